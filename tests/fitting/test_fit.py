"""`fit` and `fit_coating`, on measurements that tmm simulates."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tmm

import optics
from optics import Layer, Scan, Stack

WAVES = np.linspace(400, 900, 126)
BOUNDS = {"d": (0, 3000), "a": (1.3, 3), "b": (0, 0.2)}


def on_glass(d, a, b):
    return Stack([Layer(optics.cauchy(a, b), d)], substrate=1.52, substrate_thickness_nm=1e6)


def on_silicon(d, a, b):
    return Stack([Layer(optics.cauchy(a, b), d)], substrate="Si")


def scan(stack, rng, quantity="T", noise=0.002, waves=WAVES, **light):
    values = getattr(
        optics.spectrum(stack, waves, light.get("angle_deg", 0), light.get("polarization", "unpolarized")), quantity
    )
    return Scan(quantity, quantity, waves, values + rng.normal(0, noise, waves.size), **light)


def ellipsometer(stack, rng, angle, noise=(0.02, 0.05)):
    sizes, outer = [np.inf, *stack.thicknesses_nm, np.inf], stack.substrate.index(WAVES)
    found = [
        tmm.ellips([1, *stack.indices(w), n], sizes, np.radians(angle), w) for w, n in zip(WAVES, outer, strict=True)
    ]
    psi, delta = np.degrees([(row["psi"], np.pi - row["Delta"]) for row in found]).T
    psi, delta = psi + rng.normal(0, noise[0], psi.size), (delta + rng.normal(0, noise[1], psi.size)) % 360
    return [Scan("Ψ", "psi", WAVES, psi, angle_deg=angle), Scan("Δ", "delta", WAVES, delta, angle_deg=angle)]


def holds(fit, truth, errors=4):
    return all(abs(fit.values[name] - value) < errors * fit.errors[name] for name, value in truth.items())


@pytest.mark.parametrize("d", [45, 333, 1410, 2790])
def test_a_film_is_found_with_no_guess(d, rng):
    truth = {"d": d, "a": 2.1, "b": 0.03}
    by_power = optics.fit(on_glass, [scan(on_glass(**truth), rng)], BOUNDS)
    by_phase = optics.fit(on_silicon, ellipsometer(on_silicon(**truth), rng, 70), BOUNDS)
    for fit in (by_power, by_phase):
        assert holds(fit, truth) and fit.verdict == "good" and fit.errors["d"] < 5
    assert by_phase.errors["d"] < 1e-3 * d and not by_phase.notes
    assert by_phase.stack.layers[0].thickness_nm == by_phase["d"]


@pytest.mark.parametrize("kind", ["white", "uneven", "drifting"])
def test_the_truth_lies_within_two_errors_95_times_in_100(kind, rng):
    truth, hits = {"d": 520.0, "a": 2.0, "b": 0.02}, []
    clean = optics.spectrum(on_glass(**truth), WAVES).T
    for _ in range(70):
        noise = rng.normal(0, 0.002, WAVES.size + 7)
        noise = np.convolve(noise, np.ones(8) / 3, "valid") if kind == "drifting" else noise[7:]
        noise *= np.geomspace(6, 0.3, WAVES.size) if kind == "uneven" else 1
        fit = optics.fit(on_glass, [Scan("T", "T", WAVES, clean + noise)], BOUNDS, start=truth, effort=0)
        hits += [abs(fit[name] - truth[name]) / fit.errors[name] for name in truth]
        assert ("not noise" in " ".join(fit.notes)) == (fit.verdict == "approximate")
    assert np.mean(np.array(hits) < 2) > 0.89 and np.median(hits) > 0.3


def test_samples_and_quantities_share_parameters(rng):
    def both(thin, thick, a, b):
        return {"wafer": on_silicon(thin, a, b), "plate": on_glass(thick, a, b)}

    truth = {"thin": 62.0, "thick": 1180.0, "a": 1.95, "b": 0.015}
    wafer, plate = both(**truth).values()
    scans = {
        "wafer": [*ellipsometer(wafer, rng, 60), *ellipsometer(wafer, rng, 75)],
        "plate": [scan(plate, rng), scan(plate, rng, "R", 0.01, angle_deg=30, polarization="p")],
    }
    fit = optics.fit(both, scans, {"thin": (0, 2000), "thick": (0, 2000), "a": (1.3, 3), "b": (0, 0.2)})
    assert holds(fit, truth) and fit.stacks["plate"].layers[0].thickness_nm == fit["thick"]
    assert fit.correlation.loc["a", "b"] < 0
    measured = np.concatenate([each.values for own in scans.values() for each in own])
    assert fit.residuals()["measured"].tolist() == measured.tolist()


def test_delta_from_its_cosine_is_fitted_without_its_sign(rng):
    truth = {"d": 333, "a": 2.1, "b": 0.03}
    psi, delta = ellipsometer(on_silicon(**truth), rng, 70)
    folded = Scan("Δ", "delta", WAVES, 180 - np.abs(180 - delta.values), angle_deg=70, unsigned=True)
    assert holds(optics.fit(on_silicon, [psi, folded], BOUNDS), truth)


def test_a_plates_back_counts_in_psi_and_delta():
    truth = {"d": 240.0, "a": 2.2, "b": 0.02}
    table = optics.ellipsometry(on_glass(**truth), WAVES[::3], 60, whole=True)
    scans = [Scan(name, name, WAVES[::3], table[f"{name}_deg"], angle_deg=60) for name in ("psi", "delta")]
    assert optics.fit(on_glass, scans, BOUNDS | {"d": (0, 600)}).values == pytest.approx(truth, rel=1e-5)


def test_the_instrument_is_fitted_too(rng):
    truth, fine = {"d": 1500.0, "a": 2.2, "b": 0.02}, np.arange(370, 930, 0.25)
    sizes = 1 + 0.006 * np.linspace(-4, 4, 41)
    spectra = [optics.spectrum(on_glass(1500 * size, 2.2, 0.02), fine, 40.6, "s").T for size in sizes]
    uneven = np.average(spectra, axis=0, weights=np.exp(-(((sizes - 1) / 0.006) ** 2) / 2))
    slit = 2.0 ** -(((fine - WAVES[:, None]) / 3) ** 2)
    seen = Scan("T", "T", WAVES, slit @ uneven / slit.sum(axis=1), angle_deg=40, polarization="s")
    settings = {"bandwidth_nm": (0, 15), "angle_offset_deg": (-2, 2), "unevenness": (0, 0.02)}
    fit = optics.fit(on_glass, [seen], BOUNDS, start=truth, effort=0, **settings)
    wanted = truth | {"bandwidth_nm": 6, "angle_offset_deg": 0.6, "unevenness": 0.006}
    assert fit.values == pytest.approx(wanted, rel=0.01)


def test_a_substrate_and_birefringence_can_be_unknown():
    def sample(d, ordinary, across, substrate):
        return Stack([Layer(optics.uniaxial(ordinary, across), d)], substrate=substrate + 0.2j)

    truth, scans = {"d": 310.0, "ordinary": 1.7, "across": 1.55, "substrate": 3.6}, []
    for angle in (50, 70):
        table = optics.ellipsometry(sample(**truth), WAVES, angle)
        scans += [Scan(name, name, WAVES, table[f"{name}_deg"], angle_deg=angle) for name in ("psi", "delta")]
    bounds = {"d": (0, 1000), "ordinary": (1.3, 2.2), "across": (1.3, 2.2), "substrate": (3, 4.5)}
    assert optics.fit(sample, scans, bounds).values == pytest.approx(truth, rel=1e-6)


def test_one_wavelength_leaves_every_order_open():
    def oxide(d):
        return Stack([Layer(1.46, d)], substrate=3.88 + 0.02j)

    table, period = optics.ellipsometry(oxide(100), 632.8, 70), 316.4 / np.sqrt(1.46**2 - np.sin(np.radians(70)) ** 2)
    scans = [Scan(name, name, 632.8, table[f"{name}_deg"], angle_deg=70, sigma=0.05) for name in ("psi", "delta")]
    fit = optics.fit(oxide, scans, {"d": (0, 1100)})
    assert sorted(each["d"] for each in (fit, *fit.alternatives)) == pytest.approx(
        100 + period * np.arange(4), abs=0.01
    )
    others = "; ".join(f"d = {each['d']:.5g}" for each in fit.alternatives)
    assert fit.notes[0].startswith(f"Other solutions fit about as well: {others}. The errors hold for this one alone.")


def test_what_the_data_cannot_tell_is_named(rng):
    def split(upper, lower, a):
        return on_glass(upper + lower, a, 0.02)

    scans = [scan(on_glass(400, 2.1, 0.02), rng)]
    fit = optics.fit(split, scans, {"upper": (0, 400), "lower": (0, 400), "a": (1.5, 2.099)})
    assert fit.undetermined == ("upper", "lower") and fit.correlation.loc["upper", "lower"] < -0.99
    fit = optics.fit(on_glass, scans, BOUNDS | {"a": (1.5, 2.09), "b": 0.02})
    assert fit.at_bounds == ("a",) and fit.errors["b"] == 0 and fit["a"] == 2.09
    assert fit.notes[-1].startswith("a sits on its upper bound, 2.09. If the true value could lie beyond it, widen")


def test_a_model_that_does_not_fit_is_called_that(rng):
    dark = Stack([Layer(2.1 + 0.05j, 400)], substrate_thickness_nm=1e6)
    with pytest.warns(optics.AccuracyWarning, match="does not fit"):
        assert optics.fit(on_glass, [scan(dark, rng)], BOUNDS, effort=0.2).verdict == "poor"


def test_the_misfit_against_thickness_and_the_bands_of_n(rng):
    fit = optics.fit(on_glass, [scan(on_glass(900, 2.1, 0.02), rng)], BOUNDS)
    curve, band = fit.profile("d"), fit.index([500])
    assert curve.value[curve.rms.idxmin()] == fit["d"] and (np.diff(np.sign(np.diff(curve.rms))) > 0).sum() > 10
    slopes = np.array([0, 1, 4])
    assert band.n_error[0] == pytest.approx(np.sqrt(slopes @ fit.covariance @ slopes), rel=1e-4)


def test_a_seed_repeats_on_an_executor_and_a_run_can_be_cancelled(rng):
    scans, seen, stop = [scan(on_glass(700, 2.1, 0.02), rng)], [], threading.Event()
    with ThreadPoolExecutor(2) as pool:
        pooled = optics.fit(on_glass, scans, BOUNDS, 3, executor=pool, progress=seen.append)
    assert pooled.values == optics.fit(on_glass, scans, BOUNDS, 3).values
    assert seen[-1].stack.layers[0].thickness_nm == pytest.approx(700, abs=2)
    stop.set()
    early = optics.fit(on_glass, scans, BOUNDS, cancel=stop)
    assert early.status == optics.Status.CANCELLED and "stopped early" in " ".join(early.notes)


@pytest.mark.parametrize(
    ("model", "scans", "bounds", "cause"),
    [
        (on_glass, [Scan("T", "T", [500, 600], [0.9, 0.8])], BOUNDS, "fewer points"),
        (on_silicon, [Scan("R", "R", [5, 6, 7, 8], [0.1] * 4)], BOUNDS, "does not overlap"),
        (on_silicon, [Scan("Ψ", "psi", WAVES, 20)], BOUNDS, "angle_deg"),
        (on_glass, [], BOUNDS, "nothing to fit"),
        (on_glass, "run.csv", BOUNDS, "read_spectra"),
        (on_glass, [Scan("T", "T", WAVES, 0.9)], {"d": (0, 10)}, "do not match"),
        (on_glass, [Scan("T", "T", WAVES, 0.9)], BOUNDS | {"d": (10, 0)}, "bounds of d"),
        (on_glass, [Scan("T", "T", WAVES, 0.9)], BOUNDS | {"d": (-9, -1)}, "no valid stack anywhere"),
        (lambda d: d, [Scan("T", "T", WAVES, 0.9)], {"d": (0, 10)}, "must return"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, scans, bounds, cause):
    with pytest.raises(optics.InputError, match=cause):
        optics.fit(model, scans, bounds)


def mirror():
    return Stack.from_formula("(HL)^5 H", {"H": 2.3, "L": 1.46}, 600, substrate_thickness_nm=1e6)


def test_a_made_coating_gives_its_tooling(rng):
    made = mirror().with_thicknesses(mirror().thicknesses_nm * np.resize([1.06, 0.97], 11))
    fit = optics.fit_coating(mirror(), [scan(made, rng)], by="material")
    assert holds(fit, {"2.3": 1.06, "1.46": 0.97}) and max(fit.errors.values()) < 0.002


def test_normal_incidence_alone_cannot_tell_each_layer(rng):
    factors = 1 + rng.normal(0, 0.03, 11)
    made = mirror().with_thicknesses(mirror().thicknesses_nm * factors)
    narrow = optics.fit_coating(mirror(), [scan(made, rng, waves=WAVES[25:85])])
    assert "Normal incidence alone cannot tell" in narrow.notes[-1]
    loaded = optics.SavedFit.from_dict(optics.SavedFit.of(narrow).to_dict()).solutions[0]
    for fresh, again in zip((narrow, *narrow.alternatives), (loaded, *loaded.alternatives), strict=True):
        assert again.layers.equals(fresh.layers)
    oblique = [scan(made, rng, angle_deg=55, polarization=light) for light in "sp"]
    table = optics.fit_coating(mirror(), [scan(made, rng), *oblique]).layers
    assert (np.abs(table.made_nm - made.thicknesses_nm) < 4 * table.sigma_nm).all() and table.sigma_nm.max() < 1.5


BENT = {
    "a lower limit": (lambda d: max(d, 800), 900),
    "a limit near the end": (lambda d: max(d, 985), 992),
    "an upper limit": (lambda d: 3 * min(d, 40) + 500, 25),
    "both limits": (lambda d: 4 * np.clip(d, 300, 330), 320),
    "a narrow bump that no probe meets": (lambda d: d + 2 * max(12 - abs(d - 150), 0), 141),
    "a logarithm": (lambda d: 10 ** (d / 300), 950),
}


@pytest.mark.parametrize("name", BENT)
def test_a_thickness_may_be_any_function_of_its_parameter(name):
    thickness, truth = BENT[name]

    def model(d, cap=0.0):
        return Stack([Layer(1.38, cap), Layer(2.1, thickness(d))])

    data = scan(model(truth, 60), np.random.default_rng(1))
    found = optics.fit(model, [data], {"d": (0, 1000), "cap": (0, 150)})
    plain = optics.fit(
        lambda d, cap: Stack([Layer(1.38, cap), Layer(2.1, d)]), [data], {"d": (0, 3000), "cap": (0, 150)}
    )
    slope = (thickness(truth + 0.01) - thickness(truth)) / 0.01
    assert thickness(found["d"]) == pytest.approx(plain["d"], abs=0.01)
    assert plain["d"] == pytest.approx(thickness(truth), abs=1)
    assert found.errors["d"] * slope == pytest.approx(plain.errors["d"], rel=0.05)


def test_an_index_may_follow_the_thickness_in_a_part_of_its_range():
    def model(d):
        return Stack([Layer(2.0 + max(d - 950, 0) / 200, d)])

    found = optics.fit(model, [scan(model(980), np.random.default_rng(1))], {"d": (0, 1000)})
    assert found["d"] == pytest.approx(980, abs=0.1) and found.verdict == "good"


def test_a_known_noise_gives_the_textbook_error_and_residuals():
    """For one parameter and a known σ, the error is σ over the length of the vector of derivatives."""

    def reflectance(d):
        return np.array([tmm.coh_tmm("s", [1, 2.1, 1.52], [np.inf, d, np.inf], 0, wave)["R"] for wave in WAVES[::5]])

    values = reflectance(300)
    values[3] += 0.001
    fit = optics.fit(
        lambda d: Stack([Layer(2.1, d)]), [Scan("R", "R", WAVES[::5], values, sigma=0.002)], {"d": (0, 900)}
    )
    derivatives = (reflectance(300.01) - reflectance(299.99)) / 0.02
    assert fit.errors["d"] == pytest.approx(0.002 / np.linalg.norm(derivatives), rel=1e-3)
    differences = values - reflectance(fit["d"])
    assert fit.residuals()["residual"].to_numpy() == pytest.approx(differences, abs=1e-12)
    assert fit.rms == pytest.approx(np.sqrt(np.mean(differences**2)))
    assert fit.misfit == pytest.approx(np.sum((differences / 0.002) ** 2) / 25)


def test_the_noise_of_a_scan_without_sigma_is_estimated_from_its_scatter(rng):
    waves, truth = np.linspace(400, 900, 2000), {"d": 300, "a": 2.1, "b": 0.02}
    fit = optics.fit(on_glass, [scan(on_glass(**truth), rng, waves=waves)], BOUNDS, start=truth, effort=0)
    assert fit.misfit == pytest.approx(1, abs=0.15)
