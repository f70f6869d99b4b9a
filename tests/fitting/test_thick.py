"""Thick films, from their fringes. The films are simulated, so their thickness is known."""

import numpy as np
import pytest

import optics
from optics import Layer, Scan
from tests.benchmarks.thick_films import BARE_STACKS, damped_spectrum, random_thick_film

SILICON, GLASS = BARE_STACKS["silicon"], BARE_STACKS["glass"]
RESIST = optics.cauchy(1.58, 0.008)
WAVES = np.linspace(400, 1000, 1201)
EITHER_MODEL = pytest.mark.parametrize("model", [RESIST, "auto"], ids=["known", "unknown"])


def measured(thickness, bare=SILICON, wavelengths=WAVES, factor=1.0, offset=0.0, **instrument):
    values = damped_spectrum(bare, RESIST, thickness, "R", wavelengths, **instrument)
    values += np.random.default_rng(0).normal(0, 0.001, values.size)
    return Scan("R", "R", wavelengths, factor * values + offset, angle_deg=instrument.get("angle", 0.0))


def assert_found(fit, thickness, largest_error):
    assert abs(fit["d"] - thickness) < 3.5 * fit.errors["d"] < 3.5 * largest_error


def note_of(fit, kind):
    (note,) = (note for note in fit.notes if getattr(note, "kind", "") == kind)
    return note


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scale", ["calibrated", "lamp"])
def test_a_random_film_of_a_known_material_is_found_on_any_scale(seed, scale):
    case = random_thick_film(seed, scale)
    assert_found(optics.fit_film([case.scan], case.bare, case.material), case.thickness_nm, 0.03 * case.thickness_nm)


@pytest.mark.parametrize("thickness", [6000, 20_000, 95_000])
def test_an_unknown_material_gives_its_thickness_and_index(thickness):
    fit = optics.fit_film([measured(thickness)], SILICON)
    assert_found(fit, thickness, 0.003 * thickness)
    assert (fit.verdict, fit.baseline) == ("good", "none")
    assert fit["a"] == pytest.approx(1.58, abs=0.005)


def test_the_quick_average_agrees_with_the_general_one_and_survives_a_file(tmp_path):
    offsets = np.linspace(-4, 4, 33)
    spectra = [damped_spectrum(SILICON, RESIST, 30_000, "R", WAVES + 0.5 * offset) for offset in offsets]
    values = np.average(spectra, axis=0, weights=np.exp(-(offsets**2) / 2))
    scan = Scan("R", "R", WAVES, values + np.random.default_rng(0).normal(0, 0.001, WAVES.size))
    made = optics.fit_film([scan], SILICON, RESIST)
    assert_found(made, 30_000, 0.2)
    assert made["bandwidth_nm"] == pytest.approx(0.5 * np.sqrt(8 * np.log(2)), rel=0.01)
    assert made.rms < 0.00105  # The general model computes this, at the values that the quick one found.
    assert note_of(made, "damped fringes")
    optics.SavedFit.of(made).save(tmp_path / "fit.json")
    assert not optics.SavedFit.load(tmp_path / "fit.json").solutions[0].change


def test_a_free_scale_gives_only_the_optical_thickness():
    fit = optics.fit_film([measured(40_000, factor=3e4, offset=900)], SILICON)
    note = note_of(fit, "only optical thickness")
    index = RESIST.index(note.data["wavelength_nm"]).real.item()
    assert note.data["optical_thickness_nm"] == pytest.approx(40_000 * index, abs=max(3 * note.data["error_nm"], 1))
    assert "d" in fit.undetermined
    assert abs(fit["d"] - 40_000) < fit.errors["d"]
    assert abs(fit["a"] - 1.58) < fit.errors["a"]


@EITHER_MODEL
def test_wide_bounds_find_thin_and_thick_films(model):
    assert_found(optics.fit_film([measured(640, GLASS)], GLASS, model, (0, 150_000)), 640, 1)
    assert_found(optics.fit_film([measured(64_000, GLASS)], GLASS, model, (0, 150_000)), 64_000, 500)


@EITHER_MODEL
@pytest.mark.parametrize("wavelengths", [np.linspace(400, 1000, 201), 1 / np.linspace(1 / 400, 1 / 1000, 201)])
def test_an_undersampled_film_is_never_taken_for_another(model, wavelengths):
    fit = optics.fit_film([measured(80_000, wavelengths=wavelengths)], SILICON, model)
    assert_found(fit, 80_000, 1e5)
    assert note_of(fit, "undersampled fringes")


def test_washed_out_fringes_give_no_confident_thin_film():
    spectrum = optics.spectrum(SILICON.replace(layers=[Layer(RESIST, 80_000, coherent=False)]), WAVES[::10])
    scan = Scan("R", "R", WAVES[::10], spectrum.R + np.random.default_rng(0).normal(0, 0.001, 121))
    fit = optics.fit_film([scan], SILICON, RESIST)
    assert_found(fit, 80_000, 1e5)
    assert "washed out" in fit.notes[0]
    with pytest.raises(optics.InputError, match=r"no fringes.*bandwidth of the scan cannot show"):
        optics.fit_film([scan], SILICON, RESIST, (50_000, 150_000), bandwidth_nm=20)


def test_an_index_that_is_slightly_wrong_widens_the_error():
    assert_found(optics.fit_film([measured(20_000)], SILICON, optics.cauchy(1.585, 0.008)), 20_000, 200)


def test_a_second_angle_tells_the_index_on_a_free_scale():
    scans = [measured(20_000, factor=50, offset=2), measured(20_000, factor=70, angle=60.0)]
    assert_found(optics.fit_film(scans, SILICON, baseline="free"), 20_000, 20)


def test_few_fringes_in_the_infrared_widen_the_range():
    scan = measured(8000, wavelengths=np.linspace(8000, 14_000, 100))
    assert_found(optics.fit_film([scan], SILICON, RESIST), 8000, 5)


def test_several_samples_start_from_their_own_fringes():
    fit = optics.fit_film([[measured(20_000)], [measured(9000)]], SILICON, RESIST)
    assert [fit["d"], fit["d2"]] == pytest.approx([20_000, 9000], abs=0.3)


def test_psi_and_delta_give_a_thick_film():
    table = optics.ellipsometry(SILICON.replace(layers=[Layer(RESIST, 12_000)]), WAVES, 70)
    noise = np.random.default_rng(0).normal(0, 0.05, WAVES.size)
    scans = [Scan(name, name, WAVES, table[f"{name}_deg"] + noise, angle_deg=70) for name in ("psi", "delta")]
    assert_found(optics.fit_film(scans, SILICON), 12_000, 5)
