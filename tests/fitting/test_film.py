"""`fit_film` on films whose spectra come from `tmm`, or from Swanepoel's closed form."""

import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tmm

import optics
from optics import InputError, Layer, Scan, Stack, fit_film

PLATE, GLASS = Stack(substrate=1.51, substrate_thickness_nm=1e6), Stack(substrate=1.51)
SILICON = optics.tauc_lorentz(1.15, 1.2, [(122, 3.45, 2.54)])
OXIDE, WAVES = optics.cauchy(2.1, 0.03), np.linspace(400, 1000, 101)


def transmitted(index, d, waves, seed=0, noise=0.002):
    """A film on a clear plate, by Airy's sum and the plate's round trips."""
    s, turn = 1.51, np.exp(2j * np.pi * index * d / waves)
    top, bottom, back = (1 - index) / (1 + index), (index - s) / (index + s), ((s - 1) / (s + 1)) ** 2
    below = 1 + top * bottom * turn**2
    through = s * np.abs((1 + top) * (1 + bottom) * turn / below) ** 2
    values = through * (1 - back) / (1 - back * np.abs((bottom + top * turn**2) / below) ** 2)
    return [Scan("T", "T", waves, values + noise * np.random.default_rng(seed).normal(size=waves.size))]


def angles(layers, waves, below=1.51, incidence=(55, 70), noise=0.03):
    """Ψ and Δ of (index, thickness) pairs."""
    rng, scans = np.random.default_rng(1), []
    indices = np.array([np.broadcast_to(index, waves.shape) for index in (1, *(n for n, _ in layers), below)]).T
    sizes = [np.inf, *(d for _, d in layers), np.inf]
    for angle in incidence:
        found = [tmm.ellips(row, sizes, np.radians(angle), wave) for row, wave in zip(indices, waves, strict=True)]
        psi, delta = (np.degrees([each[key] for each in found]) for key in ("psi", "Delta"))
        for quantity, values in (("psi", psi), ("delta", (180 - delta) % 360)):
            scans.append(Scan(quantity, quantity, waves, values + noise * rng.normal(size=waves.size), angle_deg=angle))
    return scans


def holds(fit, truth, name="d", within=np.inf):
    return abs(fit[name] - truth) < min(3.5 * fit.errors[name], within)


@pytest.fixture(scope="module")
def clear():
    return fit_film(transmitted(OXIDE.index(WAVES), 640, WAVES), PLATE, name="run 7")


@pytest.fixture(scope="module")
def silicon():
    waves = np.linspace(300, 1200, 60)
    return fit_film(angles([(SILICON.index(waves), 130)], waves), GLASS, "tauc-lorentz", (0, 2000))


def test_a_clear_film_gets_the_simplest_model_and_the_reason(clear):
    assert (clear.model, clear.verdict, clear["c"]) == ("cauchy", "good", 0)
    assert holds(clear, 640, within=2) and holds(clear, 2.1, "a") and holds(clear, 0.03, "b")
    assert clear.thickness_nm == clear.values["thickness_nm"] == clear.stack.layers[0].thickness_nm
    assert "The model is Cauchy with 2 terms, the simplest that the data support. It leaves only noise." in str(clear)
    assert clear.tried[0].score == 0 < clear.tried[1].score and "cauchy-urbach" in {x.model for x in clear.tried}
    assert pickle.loads(pickle.dumps(clear)).values["thickness_nm"] == clear["d"]


@pytest.mark.parametrize("which", ["clear", "silicon"])
def test_the_material_is_saved_and_ends_with_the_data(which, request, tmp_path):
    fit = request.getfixturevalue(which)
    waves = np.linspace(*fit.material.range_nm, 777)
    assert fit.material.range_nm == tuple(fit.scans[0].wavelengths_nm[[0, -1]])
    assert fit.material is fit.stack.layers[0].material and fit.stack == fit.detailed
    np.testing.assert_allclose(fit.material.index(waves), fit.formula.index(waves), rtol=2e-5)
    optics.Design(fit.stack).save(tmp_path / "film.json")
    assert optics.Design.load(tmp_path / "film.json").stack == fit.stack
    for outside in (lambda: optics.spectrum(fit.stack, 1500), lambda: fit.index([600, 1500])):
        with pytest.raises(optics.InputError, match="has no data at 1500 nm"):
            outside()


def test_swanepoels_film():
    waves = np.linspace(500, 1500, 251)
    index = 2.6 + 3e5 / waves**2 + 1j * 10 ** (1.5e6 / waves**2 - 8) * waves / (4 * np.pi)
    fit = fit_film(transmitted(index, 1370, waves), PLATE)
    assert fit.model == "cauchy-urbach" and holds(fit, 1370, within=0.005 * 1370)


def test_amorphous_silicon_and_its_bands_of_error(silicon):
    assert holds(silicon, 130, within=0.2) and holds(silicon, 1.2, "gap_ev") and silicon.verdict == "good"
    frame = silicon.index()
    truth = SILICON.index(frame["wavelength_nm"].to_numpy())
    assert (abs(frame["n"] - truth.real) < 4 * frame["n_error"]).all() and frame["n_error"].max() < 0.02


def test_a_conducting_oxide_is_told_from_the_other_models():
    waves, oxide = (
        np.linspace(320, 1700, 60),
        optics.oscillators(2.6, [optics.Drude(1.8, 0.12), optics.Lorentz(28, 4.8, 0.35)]),
    )
    fit = fit_film(angles([(oxide.index(waves), 155)], waves), GLASS, thickness_nm=(0, 2000))
    assert fit.model == "drude-lorentz" and holds(fit, 155, within=0.2) and holds(fit, 1.8, "plasma_ev")


def test_as_many_bands_as_there_are():
    waves, dye = (
        np.linspace(320, 900, 70),
        optics.oscillators(2.4, [optics.Gauss(0.9, 2.2, 0.3), optics.Gauss(0.5, 3.3, 0.5)]),
    )
    fit = fit_film(angles([(dye.index(waves), 120)], waves), GLASS, "gauss", (0, 500))
    assert sorted(term.centre_ev for term in fit.formula.terms) == pytest.approx([2.2, 3.3], abs=0.01)
    assert holds(fit, 120, within=0.3)


def test_the_tauc_gap_is_that_of_a_film_that_obeys_taucs_law():
    from optics.fitting.film.tauc import tauc_plot

    waves = np.linspace(350, 900, 150)
    energies = 1239.841984 / waves
    for kind, alpha in (
        ("indirect", 5e5 * (energies - 1.7).clip(0) ** 2),
        ("direct", 3e5 * (energies - 1.7).clip(0) ** 0.5),
    ):
        k = alpha / energies * waves / (4e7 * np.pi)
        plot = tauc_plot(waves, k, 0.002 * k, waves > 0, kind)
        assert plot.gap_ev == pytest.approx(1.7, abs=1e-6) and 0 < plot.gap_error_ev < 0.03
        np.testing.assert_allclose(plot.line.clip(0), plot.values, rtol=1e-6)


def test_a_tauc_plot_needs_an_edge(clear, silicon):
    assert 1.2 < silicon.tauc_plot().gap_ev < 2.0  # the oscillator bends the line, so it lies above the model's gap
    with pytest.raises(InputError, match="does not absorb enough"):
        clear.tauc_plot()


def test_a_known_material_and_a_mixture():
    porous = optics.mixture([(OXIDE, 0.8), (1.0, 0.2)])
    scans = transmitted(porous.index(WAVES), 410, WAVES)
    known, mixed = fit_film(scans, PLATE, porous), fit_film(scans, PLATE, (OXIDE, "air"), name="porous")
    assert list(known.values) == ["d"] and holds(known, 410) and known.material == porous
    assert holds(mixed, 0.2, "fraction", 0.01) and mixed.material.name == "porous"


def test_samples_share_the_material_and_keep_their_own_stacks():
    index, under = OXIDE.index(WAVES), Stack([Layer(1.46, 100)], substrate=3.9)
    scans = {"thick": transmitted(index, 900, WAVES), "thin": angles([(index, 35), (1.46, 100)], WAVES, 3.9, [70])}
    fit = fit_film(scans, {"thin": under, "thick": PLATE}, "cauchy", {"thick": (0, 2000), "thin": (0, 300)})
    assert holds(fit, 900) and holds(fit, 35, "d2", 0.2)
    assert fit.stacks["thin"].layers == (Layer(fit.material, fit["d2"]), *under.layers)


def test_roughness_is_kept_only_where_it_is_and_the_film_stays_on_top():
    waves = WAVES[::2]
    index, skin = OXIDE.index(waves), optics.mixture([(OXIDE, 0.5), (1.0, 0.5)]).index(waves)
    options = {"model": "cauchy", "thickness_nm": (0, 600), "roughness_nm": "auto"}
    rough = fit_film(angles([(skin, 4), (index, 198)], waves), GLASS, **options)
    assert holds(rough, 4, "roughness_nm", 0.2) and holds(rough, 200, within=0.2)
    assert rough.stack.layers == (Layer(rough.material, rough["d"]),) and len(rough.detailed.layers) == 2
    np.testing.assert_allclose(rough.index()["n"], index.real, atol=2e-3)
    assert "roughness_nm" not in fit_film(angles([(index, 200)], waves), GLASS, **options).values


def test_a_gradient_and_an_interlayer():
    waves = WAVES[::3]
    zones = [(OXIDE.index(waves) * (1 - 0.06 * (19.5 - at) / 40), 300 / 40) for at in range(40)]
    scans = angles([*zones, (1.46, 8)], waves, 3.9)
    fit = fit_film(scans, Stack(substrate=3.9), "cauchy", (0, 600), gradient=True, interlayer=1.46)
    assert holds(fit, -0.06, "gradient", 0.005) and holds(fit, 8, "interlayer_nm", 0.5) and holds(fit, 300)
    assert fit.stack.thicknesses_nm.tolist() == [fit["d"], fit["interlayer_nm"]]
    np.testing.assert_allclose(fit.index()["n"], fit.material.index(waves).real)


def test_bounds_replace_the_models_own():
    scans = transmitted(OXIDE.index(WAVES), 640, WAVES)
    fit = fit_film(scans, PLATE, "cauchy", 640, bounds={"a": 2.1, "c": (-0.01, 0.01)})
    assert fit.bounds.keys() == {"b", "c"} and fit.bounds["c"] == (-0.01, 0.01) and holds(fit, 0.03, "b")


def test_a_model_that_does_not_fit_says_so():
    with pytest.warns(optics.AccuracyWarning, match="does not fit"):
        fit = fit_film(transmitted(SILICON.index(WAVES), 200, WAVES), PLATE, 1.8, (0, 500))
    assert fit.verdict == "poor" and "No model" in fit.why


def test_progress_cancelling_and_executors(clear):
    scans, heard, stop = transmitted(OXIDE.index(WAVES), 640, WAVES), [], threading.Event()
    with ThreadPoolExecutor(2) as pool:
        assert fit_film(scans, PLATE, executor=pool, progress=heard.append).values == clear.values
    assert [x.fraction for x in heard] == sorted(x.fraction for x in heard)
    assert heard[-1].stack.layers[0].thickness_nm == pytest.approx(640, abs=2)
    stop.set()
    for model in ("auto", "tauc-lorentz"):
        with warnings.catch_warnings(action="error"):
            fit = fit_film(scans, PLATE, model, cancel=stop)
        assert fit.status == optics.Status.CANCELLED and any("stopped early" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "cauchi"}, "cauchy"),
        ({"model": (1.4, 1.5, 1.6)}, "two materials"),
        ({"thickness_nm": (500, 100)}, "low, high"),
        ({"thickness_nm": [(0, 1), (0, 2)]}, "each of the 1 samples"),
        ({"model": "cauchy", "bounds": {"gap_ev": 1}}, "gap_ev"),
        ({"model": "cauchy", "oscillators": 2}, "no oscillators"),
        ({"roughness_nm": "yes"}, "auto"),
        ({"bare_stack": "glass"}, "Stack"),
        ({"scans": [Scan("two", "T", [500, 600], [0.8, 0.9])]}, "fewer points"),
        ({"bare_stack": Stack(substrate=optics.cauchy(1.5, range_nm=(2000, 3000)))}, "does not overlap"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        fit_film(**{"scans": transmitted(2.0, 100, WAVES), "bare_stack": PLATE} | options)


def test_no_film_is_called_that():
    fit = fit_film(transmitted(2.0, 0, WAVES), PLATE, "cauchy", (0, 300))
    assert "no film" in fit.notes[0] and "d" in fit.undetermined and fit["d"] <= 2 * fit.errors["d"]


@pytest.mark.parametrize("seed", range(3))
def test_the_error_of_a_thin_film_spans_its_valley(seed):
    fit = fit_film(transmitted(1.6, 25, WAVES, seed), PLATE, "cauchy", (0, 300))
    assert holds(fit, 25) and fit.errors["d"] > 5
