"""Fits of Ψ and Δ, in a liquid, and of scans against the angle. The data come from tmm."""

import numpy as np
import pytest
import tmm

import optics
from optics import Layer, Scan, Stack, fit_film
from optics.for_pages import series_of

LASER, GOLD = 632.8, 0.18 + 3.4j
SILICON = Stack(substrate="Si")


def psi_and_delta(stack, waves, angles, noise=0.0, unsigned=False):
    media = [stack.ambient, *(layer.material for layer in stack.layers), stack.substrate]
    indices = np.array([medium.index(waves) for medium in media])
    indices[0] = indices[0].real
    sizes = [np.inf, *(layer.thickness_nm for layer in stack.layers), np.inf]
    rng, scans = np.random.default_rng(0), []
    for angle in angles:
        points = [(index, sizes, np.radians(angle), wave) for index, wave in zip(indices.T, waves, strict=True)]
        ratio = np.array([tmm.coh_tmm("p", *point)["r"] / tmm.coh_tmm("s", *point)["r"] for point in points])
        psi = np.degrees(np.arctan(abs(ratio))) + rng.normal(0, noise, ratio.size)
        delta = -np.angle(ratio, deg=True) + rng.normal(0, noise, ratio.size)
        scans.append(Scan("Ψ", "psi", waves, psi, angle_deg=angle))
        scans.append(Scan("Δ", "delta", waves, abs(delta) if unsigned else delta, angle_deg=angle, unsigned=unsigned))
    return scans


def plasmon(index, d, count, scale=1.0):
    angles, rng = np.linspace(38, 55, count), np.random.default_rng(1)
    dip = [tmm.coh_tmm("p", [1.515, index, 1], [np.inf, d, np.inf], np.radians(a), LASER)["R"] for a in angles]
    values = scale * np.array(dip) + rng.normal(0, 0.003, count)
    return [
        Scan("Rp", "R", [LASER], [values[i]], angle_deg=angles[i], polarization="p") for i in rng.permutation(count)
    ]


def oxide(d):
    return Stack([Layer("SiO2", d)], substrate="Si")


@pytest.mark.parametrize("d", [1, 158, 180, 190, 201, 431, 442, 595, 2000])
def test_an_unsigned_delta_gives_the_thickness(d):
    scans = psi_and_delta(oxide(d), np.linspace(400, 900, 101), [70], unsigned=True)
    assert optics.fit(oxide, scans, {"d": (0, 5000)})["d"] == pytest.approx(d, abs=0.02)


def test_exact_data_do_not_lead_to_oscillators():
    fit = fit_film(psi_and_delta(oxide(20), np.linspace(400, 900, 51), [70], unsigned=True), SILICON)
    assert fit.model in ("cauchy", "sellmeier") and fit["d"] == pytest.approx(20, abs=0.05)


def test_a_liquid_is_fitted_and_its_absence_is_noticed():
    cell = Stack(substrate="Si", ambient="water")
    made = cell.replace(layers=[Layer(optics.cauchy(1.38, 0.004), 60)])
    scans = psi_and_delta(made, np.linspace(400, 900, 51), [70], 0.02)
    wet, dry = fit_film(scans, cell), fit_film(scans, SILICON)
    assert wet.verdict == "good" and abs(wet["d"] - 60) < 3 * wet.errors["d"] < 3
    assert dry.verdict != "good" and any("n = 1.33, such as water" in note for note in dry.notes)


def test_a_very_thin_film_is_held_at_silica_with_an_error_for_any_index():
    waves = np.linspace(400, 900, 8)
    fit = fit_film(psi_and_delta(oxide(1.6), waves, [70], 0.03), SILICON)
    assert fit["d"] == pytest.approx(1.6, abs=0.02) and "held at" in fit.notes[0]
    other = fit_film(psi_and_delta(Stack([Layer(2.0, 1.6)], substrate="Si"), waves, [70], 0.03), SILICON)
    row = other.index([600]).iloc[0]
    assert abs(other["d"] - 1.6) < 3 * other.errors["d"] and abs(row["n"] - 2.0) < 3 * row["n_error"]


@pytest.mark.parametrize("model", [1.46, "cauchy", "auto"])
def test_one_angle_gives_every_order_thinnest_first(model):
    period = LASER / 2 / np.sqrt(1.46**2 - np.sin(np.radians(70)) ** 2)
    fit = fit_film(psi_and_delta(Stack([Layer(1.46, 400)], substrate="Si"), [LASER], [70]), SILICON, model)
    found = [each["d"] for each in (fit, *fit.alternatives)]
    np.testing.assert_allclose(found[:4], 400 + period * np.arange(-1, 3), atol=0.05)


@pytest.mark.parametrize(("index", "d"), [(2.0, 700), (1.4 + 1.2j, 40)])
def test_several_angles_give_n_k_and_the_order(index, d):
    scans = psi_and_delta(Stack([Layer(index, d)], substrate="Si"), [LASER], np.linspace(45, 70, 8), 0.02)
    fit = fit_film(scans, SILICON)
    assert fit.model == "constant" and ("k" in fit.values) == bool(index.imag)
    truths = {"d": d, "n": index.real, "k": index.imag}
    # Angles alone tell an absorbing film's d, n and k apart only weakly, so its errors are about a tenth.
    share = 0.5 if index.imag else 0.002
    assert all(abs(fit[name] - truths[name]) < 3 * fit.errors[name] < share * truths[name] for name in fit.bounds)


@pytest.mark.parametrize(("index", "d", "scale"), [(GOLD, 50, 1.0), (0.056 + 4.28j, 42, 0.97)])
def test_a_plasmon_dip_gives_the_metal_and_is_saved(index, d, scale):
    fit = fit_film(plasmon(index, d, 300, scale), Stack(ambient=1.515, substrate=1.0))
    assert fit.verdict == "good" and fit.values.get("baseline_scale", 1) == pytest.approx(scale, abs=0.003)
    for name, truth in (("d", d), ("n", index.real), ("k", index.imag)):
        assert abs(fit[name] - truth) < 4 * fit.errors[name] < 0.1 * truth
    loaded = optics.SavedFit.from_dict(optics.SavedFit.of(fit).to_dict()).solutions[0]
    assert loaded.values == fit.values and loaded.scans == fit.scans and not loaded.change


def test_residuals_are_judged_along_the_angle():
    with pytest.warns(optics.AccuracyWarning):
        fit = fit_film(plasmon(GOLD, 50, 200), Stack(ambient=1.515, substrate=1.0), GOLD + 0.05j, baseline="none")
    assert fit.verdict == "poor" and fit.rms < 0.04


@pytest.mark.parametrize("waves", [[LASER], [500, 600, 700]])
def test_the_fit_sums_a_plates_reflections_as_ellipsometry_does(waves):
    def part(d):
        layers = [Layer(2 + 0.1j, d), Layer(1.4, 70), Layer(1.6 + 1e-5j, 1e4, coherent=False), Layer(2.2, 30)]
        return Stack(layers, substrate=1.5, substrate_thickness_nm=1e6, back_layers=[Layer(1.9, 55)])

    scans = []
    for angle in (45, 55, 65):
        seen = optics.ellipsometry(part(120), waves, angle, whole=True)
        scans += [Scan(name, name, waves, seen[f"{name}_deg"], angle_deg=angle) for name in ("psi", "delta")]
    fit = optics.fit(part, scans, {"d": (0, 500)})
    assert fit["d"] == pytest.approx(120, abs=1e-6) and fit.rms < 1e-7


def test_a_sweep_is_one_series_and_is_drawn_against_the_angle():
    import dashboard

    sweep, spectrum = plasmon(GOLD, 50, 20), Scan("T", "T", [500, 600], [0.9, 0.8])
    first, second = series_of([*sweep, spectrum])
    assert (first.name, first.is_sweep, second.name, second.is_sweep) == ("Rp at 632.8 nm", True, "T", False)
    drawn = dashboard.plot(sweep)
    np.testing.assert_allclose(drawn["angle_deg"], np.linspace(38, 55, 20))
    assert list(drawn["R"]) == [scan.values[0] for scan in sorted(sweep, key=lambda scan: scan.angle_deg)]
    assert len(dashboard.plot([*sweep, spectrum])) == 2
