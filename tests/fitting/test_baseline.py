"""Scans from an instrument that is not exact, and samples that are not as they were described."""

import re

import numpy as np
import pytest
import tmm
from numpy.testing import assert_allclose

import optics
from optics import InputError, Layer, Scan, Stack

WAVES = np.linspace(400, 1000, 151)
FILM = optics.cauchy(2.1, 0.021)
BARE = Stack(substrate="N-BK7", substrate_thickness_nm=1e6)


def by_tmm(stack, quantity="T"):
    """The spectrum of a stack on a plate, by another library."""
    media = [layer.material.index(WAVES) for layer in stack.layers] + [stack.substrate.index(WAVES)]
    depths = [np.inf, *stack.thicknesses_nm, stack.substrate_thickness_nm, np.inf]
    kinds = ["i", *"c" * len(stack.layers), "i", "i"]
    rows = zip(WAVES, *media, strict=True)
    return np.array([tmm.inc_tmm("s", [1, *indices, 1], depths, kinds, 0, nm)[quantity] for nm, *indices in rows])


def coated(thickness=437.0, film=FILM):
    return BARE.replace(layers=[Layer(film, thickness)])


def measured(values, quantity="T", seed=0, noise=0.002):
    return [Scan("run", quantity, WAVES, values + np.random.default_rng(seed).normal(0, noise, WAVES.size))]


def errors_off(fit, thickness):
    return abs(fit["d"] - thickness) / fit.errors["d"]


@pytest.fixture(scope="module")
def exact():
    return by_tmm(coated())


@pytest.mark.parametrize("seed", range(8))
def test_a_miscalibrated_film_is_within_its_errors(seed):
    rng = np.random.default_rng([7, seed])
    thickness, quantity = rng.uniform(60, 1500), "TR"[seed % 2]
    film, factor = optics.cauchy(rng.uniform(1.7, 2.4), 0.02), np.linspace(*rng.uniform(0.97, 1.03, 2), WAVES.size)
    fit = optics.fit_film(measured(by_tmm(coated(thickness, film), quantity) * factor, quantity, seed), BARE)
    assert errors_off(fit, thickness) < 3 and fit.errors["d"] < 0.03 * thickness and fit.verdict == "good"


def test_the_baseline_is_found_and_named(exact):
    factor = np.linspace(0.97, 1.01, WAVES.size)
    fit = optics.fit_film(measured(exact * factor), BARE)
    assert (fit.model, fit.baseline) == ("cauchy", "smooth") and "linear baseline" in fit.why
    assert abs(fit["baseline_scale"] - 0.99) < 3 * fit.errors["baseline_scale"] < 0.003
    assert abs(fit["baseline_slope"] - 0.02) < 3 * fit.errors["baseline_slope"] < 0.003
    assert_allclose(fit.baseline_curves()["factor"], factor, atol=0.002)
    assert_allclose(fit.curves()[0].values, exact * factor, atol=0.002)


def test_an_exact_scan_gets_no_baseline_and_hardly_a_wider_error(exact):
    auto, none = (optics.fit_film(measured(exact), BARE, baseline=kind) for kind in ("auto", "none"))
    assert auto.baseline == "none" and auto["d"] == pytest.approx(none["d"], abs=1e-3) and not auto.notes
    assert none.errors["d"] <= auto.errors["d"] < 1.3 * none.errors["d"]


def test_a_scale_alone_may_also_be_a_denser_glass():
    dense = by_tmm(coated().replace(substrate=optics.cauchy(1.61, 0.004)))
    fit = optics.fit_film(measured(dense), BARE, "cauchy")
    assert fit.baseline == "scale" and 2 < errors_off(fit, 437) < 3 and "If its n were 1.6" in fit.notes[0]


def test_a_thin_film_cannot_rule_out_a_baseline():
    fit = optics.fit_film(measured(0.975 * by_tmm(coated(45.0))), BARE, "cauchy")
    assert errors_off(fit, 45.0) < 3


def test_the_errors_are_those_of_least_squares_with_the_scale_as_a_parameter(exact):
    def plate(d, a):
        return coated(d, optics.cauchy(a, 0.021))

    scan = Scan("run", "T", WAVES, 0.98 * exact, sigma=0.002)
    fit = optics.fit(plate, [scan], {"d": (300, 600), "a": (1.8, 2.4)}, baseline="scale")
    rows = [(by_tmm(plate(437 + 1e-3, 2.1)) - exact) * 980, (by_tmm(plate(437, 2.1 + 1e-6)) - exact) * 0.98e6, exact]
    expected = 0.002 * np.sqrt(np.linalg.inv(np.inner(rows, rows)).diagonal())
    assert_allclose(list(fit.values.values()), [437, 2.1, 0.98], rtol=1e-6)
    assert_allclose(list(fit.errors.values()), expected, rtol=0.01)


@pytest.mark.parametrize(
    "film",
    [optics.cauchy_urbach(2.1, 0.02, k=0.02, urbach_ev=0.3), optics.oscillators(3.9, [optics.Drude(1.2, 0.1)])],
    ids=["an edge", "free carriers"],
)
def test_a_baseline_swallows_no_absorption(film):
    fit = optics.fit_film(measured(by_tmm(coated(620.0, film))), BARE)
    assert fit.baseline == "none" and errors_off(fit, 620) < 3 and fit.errors["d"] < 3
    assert_allclose(fit.material.index([410, 990]).imag, film.index([410, 990]).imag, atol=0.002)


def test_a_hazy_film(exact):
    fit = optics.fit_film(measured(exact * np.linspace(0.68, 0.8, WAVES.size)), BARE)
    assert fit.baseline == "smooth" and errors_off(fit, 437) < 3 and fit.errors["d"] < 4


def test_haze_that_cannot_be_told_from_absorption_is_called_so():
    fit = optics.fit_film(measured(0.9 * by_tmm(coated(700.0, optics.cauchy(1.6, 0.005)))), BARE)
    assert any("cannot tell absorption in the film from haze" in note for note in fit.notes)
    assert errors_off(fit, 700) < 3


@pytest.mark.parametrize("baseline", ["auto", "free"])
def test_a_film_in_air_on_the_scale_of_its_lamp(baseline):
    water, air = optics.cauchy(1.33, 0.003), Stack(substrate=1.0)
    lamp = 3 + 2 * np.sin(WAVES / 110)
    values = lamp * optics.spectrum(air.replace(layers=[Layer(water, 2890)]), WAVES).R + 0.05
    fit = optics.fit_film(measured(values, "R"), air, water, baseline=baseline)
    assert fit.baseline == "free" and errors_off(fit, 2890) < 3 and fit.errors["d"] < 3


def test_a_stretch_of_noise_does_not_spoil_the_fit(exact):
    noise = np.where(WAVES < 480, 0.2, 0.001)
    fit = optics.fit_film(measured(exact, noise=noise), BARE, "cauchy", baseline="none")
    assert fit.verdict == "good" and errors_off(fit, 437) < 3 and fit.errors["d"] < 0.3


def test_a_relative_scan_is_refused_and_the_offer_leads_to_the_film(exact):
    scans = measured(exact / by_tmm(BARE))
    with pytest.raises(InputError, match="relative_to='bare'"):
        optics.fit_film(scans, BARE)
    fit = optics.fit_film(scans, BARE, relative_to="bare")
    assert fit.baseline == "none" and errors_off(fit, 437) < 3 and fit.errors["d"] < 0.5
    assert_allclose(fit.curves()[0].values, exact / by_tmm(BARE), atol=0.002)


def test_r_against_a_wafer_is_fitted_and_saved():
    wafer = Stack(substrate="Si")
    silicon = wafer.substrate.index(WAVES)
    values = 0.98 * by_tmm(coated(), "R") / np.abs((1 - silicon) / (1 + silicon)) ** 2
    fit = optics.fit_film(measured(values, "R"), BARE, "cauchy", relative_to=wafer, baseline="scale")
    assert errors_off(fit, 437) < 3 and fit["baseline_scale"] == pytest.approx(0.98, abs=0.005)
    loaded = optics.SavedFit.from_dict(optics.SavedFit.of(fit).to_dict()).solutions[0]
    assert loaded.values == fit.values and loaded.baseline == "scale" and not loaded.change
    assert_allclose(loaded.curves()[0].values, fit.curves()[0].values, rtol=1e-12)


def test_a_coating_is_fitted_with_a_baseline_and_a_reference():
    design = Stack.from_formula("HLH", {"H": 2.3, "L": 1.46}, 600, substrate="N-BK7", substrate_thickness_nm=1e6)
    made = design.with_thicknesses(design.thicknesses_nm * [1.04, 1, 1.04])
    scans = measured(np.linspace(0.97, 1.0, WAVES.size) * by_tmm(made) / by_tmm(BARE))
    fit = optics.fit_coating(design, scans, "material", baseline="auto", relative_to="bare")
    assert fit.baseline == "smooth" and abs(fit["2.3"] - 1.04) < 3 * fit.errors["2.3"] < 0.02


def test_a_pointwise_fit_covers_the_film_that_a_baseline_gives(exact):
    fit = optics.fit_film(measured(0.97 * exact), BARE, "pointwise", (300, 600))
    table = fit.index([500])
    assert errors_off(fit, 437) < 2 and table["k"][0] < 2 * table["k_error"][0]
    assert "cannot tell a baseline from k" in fit.notes[0]


def test_a_scale_is_not_taken_for_a_very_thin_film():
    fit = optics.fit_film(measured(1.02 * by_tmm(BARE, "R"), "R", noise=0.0005), BARE)
    assert "d" in fit.undetermined and any(note.startswith("The data show no film") for note in fit.notes)


def test_a_coefficient_can_be_fixed(exact):
    fit = optics.fit_film(measured(0.97 * exact), BARE, "cauchy", bounds={"baseline_scale": 0.97})
    assert fit["baseline_scale"] == 0.97 and fit.errors["baseline_scale"] == 0 and errors_off(fit, 437) < 3


@pytest.mark.parametrize("baseline", ["auto", "none"])
@pytest.mark.parametrize(
    ("bare", "advice"),
    [
        (BARE.replace(substrate="SiO2"), "Check the substrate.* were 1.51"),
        (BARE.replace(layers=[Layer("SiO2", 100)]), "Check the layers beneath.* not there"),
        (BARE.replace(layers=[Layer("Ta2O5", 20)]), "Check the layers beneath.* not there"),
    ],
)
@pytest.mark.filterwarnings("ignore:The model does not fit")
def test_a_mistake_in_the_sample_is_covered_and_named(exact, bare, advice, baseline):
    fit = optics.fit_film(measured(exact), bare, baseline=baseline)
    assert errors_off(fit, 437) < 2 and fit.values.get("eps_inf", 1) >= 1
    assert any(re.match(advice, note) for note in fit.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "linear"}, "baseline"),
        ({"relative_to": "Si"}, "The reference must be"),
        ({"relative_to": Stack([Layer("Al", 300)])}, "almost no T"),
        ({"baseline": "none", "bounds": {"baseline_scale": 1}}, "baseline_scale is no parameter"),
        ({"baseline": "scale", "model": "pointwise"}, "takes no baseline"),
    ],
)
def test_bad_options_are_refused(exact, options, message):
    with pytest.raises(InputError, match=message):
        optics.fit_film(measured(exact), BARE, **options)


def test_a_plasmon_dip_that_counts_as_unpolarised_is_refused():
    angles = np.linspace(40, 52, 60)
    dip = [tmm.coh_tmm("p", [1.515, 0.18 + 3.4j, 1], [np.inf, 48, np.inf], np.radians(a), 633)["R"] for a in angles]
    dip += np.random.default_rng(0).normal(0, 0.002, 60)
    scans = [Scan("R", "R", [633], [value], angle_deg=angle) for angle, value in zip(angles, dip, strict=True)]
    with pytest.raises(InputError, match="fits far better as p light"):
        optics.fit_film(scans, Stack(ambient=1.515, substrate=1.0))


@pytest.mark.filterwarnings("ignore:The model does not fit")
def test_a_fit_with_no_baseline_offers_one(exact):
    fit = optics.fit(coated, measured(0.97 * exact), {"thickness": (300, 600)})
    assert fit.notes[1].endswith("choose baseline='auto'.")
