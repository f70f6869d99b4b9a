"""The pointwise model, on films whose spectra come from `tmm` or from Swanepoel's closed form."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tmm

import optics
from optics.fitting.film.pointwise.curves import AllowedCurves, PointwiseFilm


def silicon(waves):
    """The amorphous silicon of Birgin, Chambouleyron and Martínez."""
    energy = 1240 / waves
    tail, edge = 6.5944e-6 * np.exp(9.0846 * energy) - 16.102, np.sqrt(np.abs(59.56 * energy - 102.1)) - 8.391
    alpha = np.exp(np.select([energy < 1.4, energy < 1.75], [tail, 20 * energy - 41.9], edge))
    return np.sqrt(1 + 1 / (0.09195 - 12600 / waves**2)) + 1j * alpha * waves / (4 * np.pi)


def oxide(waves):
    return 2.1 + 4e4 / waves**2 + 0.08j * np.exp((1240 / waves - 3.5) / 0.12)


def transmitted(index, size, waves, noise=0.0):
    """The scan, rounded to four digits, and the bare plate."""
    n, s = index(waves), np.sqrt(1 + 1 / (0.7568 - 7930 / waves**2))
    turn, top, foot = np.exp(2j * np.pi * n * size / waves), (1 - n) / (1 + n), (n - s) / (n + s)
    echo = 1 + top * foot * turn**2
    through, back = s * np.abs((1 + top) * (1 + foot) * turn / echo) ** 2, ((s - 1) / (s + 1)) ** 2
    values = through * (1 - back) / (1 - back * np.abs((foot + top * turn**2) / echo) ** 2)
    values = np.round(values + np.random.default_rng(1).normal(0, noise, waves.size), 4)
    bare = optics.Stack([], substrate=optics.tabulated(waves, s), substrate_thickness_nm=1e6)
    return [optics.Scan("T", "T", waves, values)], bare


def fitted(scans, bare, **options):
    return optics.fit_film(scans, bare, model="pointwise", **options)


@pytest.fixture(scope="module")
def thick():
    return transmitted(silicon, 600, np.linspace(620, 1610, 100))


@pytest.fixture(scope="module")
def fit(thick):
    return fitted(*thick)


def test_the_film_with_no_fringe():
    found = fitted(*transmitted(silicon, 100, np.linspace(540, 1530, 100)))
    assert found.verdict == "good" and not found.alternatives
    assert abs(found["d"] - 100) < 2 * found.errors["d"] < 1


def test_the_film_with_fringes_lies_within_its_bands(fit):
    assert fit.verdict == "good" and abs(fit["d"] - 600) < 2 * fit.errors["d"] < 1
    frame = fit.index()
    truth = silicon(frame["wavelength_nm"].to_numpy())
    assert (abs(frame["n"] - truth.real) < 2 * frame["n_error"]).all() and frame["n_error"].median() < 0.005
    assert (abs(frame["k"] - truth.imag) < 2 * frame["k_error"]).all() and frame["k_error"].median() < 0.001
    with pytest.raises(optics.InputError, match="has no data at 2000 nm"):
        fit.index([2000.0])


def test_the_result_serves_a_page_and_a_design(fit, thick):
    scan = thick[0][0]
    assert pytest.approx(scan.values, abs=3e-4) == optics.spectrum(fit.stack, scan.wavelengths_nm).T
    assert fit.residuals()["residual"].abs().max() < 3e-4
    assert list(fit.to_frame().index) == list(fit.correlation) == list(fit.bounds)
    assert np.linalg.eigvalsh(fit.correlation).min() > -1e-9 and fit.correlation.loc["d", "n_1610"] < 0
    moved = fit.stack_at({"d": 610, "n_1610": 3.4})
    assert moved.layers[0].thickness_nm == 610
    assert moved.layers[0].material.index([620, 1610]).real == pytest.approx([fit["n_620"], 3.4])
    assert np.abs(fit.curves({"d": 610})[0].values - scan.values).max() > 0.01
    for refit in (False, True):
        profile = fit.profile("d", refit)
        assert profile["value"][profile["rms"].idxmin()] == pytest.approx(600, abs=1)
    assert optics.Design.from_dict(optics.Design(fit.stack).to_dict()).stack == fit.stack
    assert 1.5 < fit.tauc_plot().gap_ev < 1.8
    assert pickle.loads(pickle.dumps(fit)).material == fit.material


def test_a_seed_gives_the_same_on_any_executor(fit, thick):
    reports = []
    with ThreadPoolExecutor(2) as pool:
        again = fitted(*thick, executor=pool, progress=reports.append)
    assert again.values == fit.values and again.errors == fit.errors
    assert reports[-1].fraction == 1 and reports[-1].stack.layers[0].thickness_nm == pytest.approx(600, abs=1)


def test_it_can_be_cancelled(thick):
    (stop := threading.Event()).set()
    found = fitted(*thick, cancel=stop)
    assert found.status == "cancelled" and any("stopped early" in note for note in found.notes)
    assert "d" in found.undetermined


def test_ctrl_c_keeps_the_best_so_far(thick):
    def interrupt(_):
        raise KeyboardInterrupt

    found = fitted(*thick, progress=interrupt)
    assert found.status == "cancelled" and found["d"] == pytest.approx(600, rel=0.02)


def test_a_known_thickness(thick):
    found = fitted(*thick, thickness_nm=600)
    assert found["d"] == 600 and found.errors["d"] == 0 and "d" not in found.correlation
    assert found["n_1610"] == pytest.approx(silicon(np.array(1610.0)).real, abs=2e-3)


def test_psi_and_delta_over_another_layer():
    waves, rng = np.linspace(350, 900, 80), np.random.default_rng(0)
    rows = [
        tmm.ellips([1, n, 1.46, 3.9 + 0.02j], [np.inf, 250, 40, np.inf], np.radians(70), wave)
        for n, wave in zip(oxide(waves), waves, strict=True)
    ]
    psi, delta = (np.degrees([row[key] for row in rows]) + rng.normal(0, 0.03, waves.size) for key in ("psi", "Delta"))
    scans = [optics.Scan(q, q, waves, v, angle_deg=70) for q, v in (("psi", psi), ("delta", (180 - delta) % 360))]
    found = fitted(scans, optics.Stack([optics.Layer(1.46, 40)], substrate=3.9 + 0.02j))
    assert found.verdict == "good" and abs(found["d"] - 250) < 3 * found.errors["d"] < 1


def test_delta_from_its_cosine_gives_the_same_error_as_delta_itself(rng):
    waves, bare = np.linspace(400, 800, 41), optics.Stack([], substrate=3.5 + 0.1j)
    read = optics.ellipsometry(bare.replace(layers=[optics.Layer(optics.cauchy(2.1, 0.03), 150)]), waves, 70)
    noisy = rng.normal([read.psi_deg, read.delta_deg], 0.05)
    psi, delta = (optics.Scan(q, q, waves, y, angle_deg=70) for q, y in zip(("psi", "delta"), noisy, strict=True))
    folded = optics.Scan("Δ", "delta", waves, 180 - np.abs(180 - delta.values), angle_deg=70, unsigned=True)
    assert 0.1 < np.mean(delta.values > 180) < 0.9
    signed, unsigned = (fitted([psi, scan], bare, thickness_nm=(140, 160)) for scan in (delta, folded))
    assert unsigned.errors["d"] == pytest.approx(signed.errors["d"], rel=0.1)


def test_a_thickness_that_the_constraints_leave_free_is_called_so():
    found = fitted(*transmitted(silicon, 50, np.linspace(540, 1530, 60), 0.002))
    assert "d" in found.undetermined and abs(found["d"] - 50) < 2 * found.errors["d"]
    assert any("allow any thickness" in note for note in found.notes)


def dye(waves):
    energy = 1240 / waves
    return np.sqrt(2.6 + 0.3 / (4 - energy**2 - 0.3j * energy))


@pytest.mark.parametrize(
    ("index", "size", "reason"), [(dye, 200, r"band near 6[12]\d nm"), (optics.material("Ti").index, 20, "metal")]
)
def test_a_film_that_breaks_the_constraints_is_poor(index, size, reason):
    with pytest.warns(optics.AccuracyWarning, match=reason):
        found = fitted(*transmitted(index, size, np.linspace(400, 1000, 80), 0.001), thickness_nm=(0, 500))
    assert found.verdict == "poor"


def test_data_that_cannot_be_fitted(thick):
    scans, bare = thick
    with pytest.raises(optics.InputError, match="too few"):
        fitted([scans[0].within(620, 700)], bare)
    with pytest.raises(optics.InputError, match="one sample"):
        fitted([scans, scans], bare)
    with pytest.raises(optics.InputError, match="takes no roughness"):
        fitted(scans, bare, roughness_nm=2)


@pytest.mark.parametrize("seed", range(5))
def test_any_curve_is_brought_within_the_constraints(seed):
    rng = np.random.default_rng(seed)
    waves = np.sort(rng.uniform(400, 1600, 60))
    shapes = AllowedCurves(waves, 8, 24)
    steps = rng.normal(-0.03, 0.1, (2, 60)).cumsum(axis=1)
    index = shapes.film(shapes.nearest(PointwiseFilm(100.0, waves, 4 + 2j + steps[0] + 1j * steps[1]))[0]).index
    slopes = np.diff(index) / np.diff(waves)
    assert index.real.min() > 1 - 1e-12 and index.imag.min() >= 0
    assert max(slopes.real.max(), slopes.imag.max(), -np.diff(slopes.real).min()) < 1e-12
    bends = np.diff(slopes.imag)
    assert (np.diff(np.sign(bends[np.abs(bends) > 1e-12])) >= 0).all()
