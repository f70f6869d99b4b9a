import numpy as np
import pytest
from numpy.polynomial import polynomial

import optics

CHECK = [0.00974969, 0.21707525, 0.43882726, -0.62117852]
WAVES = 550 * 90 / np.linspace(1, 179, 90)
Z = np.cos(np.pi / 2 * 550 / WAVES) ** 2


def quarter_waves(indices, ambient=1.0, substrate=1.52):
    return optics.Stack([optics.Layer(n, 550 / 4 / n) for n in indices], ambient, substrate)


def indices_of(designs):
    return np.array([design.indices(550).real for design in designs])


def assert_one_spectrum(designs, coefficients, tolerance=1e-7):
    ratio = polynomial.polyval(Z, coefficients)
    assert designs
    for design in designs[:: 1 + len(designs) // 16]:
        np.testing.assert_allclose(optics.spectrum(design, WAVES).R, ratio / (1 + ratio), atol=tolerance)


def test_the_checked_example():
    assert optics.kard_coefficients(quarter_waves([1.38, 2.1, 1.7])) == pytest.approx(CHECK, abs=1e-8)
    designs = optics.kard_designs(CHECK)
    assert len(designs) == 8
    for known in ([1.38, 2.1, 1.7], [1.193197, 1.989558, 1.862744], [1.664012, 1.997014, 1.632900]):
        assert np.abs(indices_of(designs) - known).max(axis=1).min() < 2e-6
    assert_one_spectrum(designs, CHECK)


@pytest.mark.parametrize("outer", [(1.0, 1.52), (1.5, 1.5), (1.7, 1.0)])
@pytest.mark.parametrize("layers", range(1, 13))
def test_a_random_stack_is_among_its_polynomials_variants(layers, outer, rng):
    for _ in range(4):
        indices = rng.uniform(1.3, 2.5, layers)
        coefficients = optics.kard_coefficients(quarter_waves(indices, *outer))
        designs = optics.kard_designs(coefficients, *outer)
        assert np.abs(indices_of(designs) - indices).max(axis=1).min() < 1e-5
        assert_one_spectrum(designs, coefficients, 1e-6)


@pytest.mark.parametrize(
    ("indices", "outer"),
    [
        ([1.52**0.5], (1, 1.52)),  # a root at z = 0
        ([2.3, 1.38, 2.3, 1.38, 2.3], (1.38, 1.38)),  # z = 1 and double roots
        ([2.3, 1.38] * 5 + [2.3], (1, 1.52)),
        ([2.3, 1.38, 1.38, 2.3], (1, 1)),
        ([1.0, 2.0, 1.52], (1, 1.52)),  # roots at infinity
        ([1.5, 1.5], (1.5, 1.5)),  # nothing reflects
        ([2.0, 2.0, 2.0, 2.0], (1, 4)),
    ],
)
def test_special_stacks_come_back(indices, outer):
    coefficients = optics.kard_coefficients(quarter_waves(indices, *outer))
    designs = optics.kard_designs(coefficients, *outer)
    assert np.abs(indices_of(designs) - indices).max(axis=1).min() < 1e-5
    assert_one_spectrum(designs, coefficients)


@pytest.mark.parametrize(
    ("roots", "variants"),
    [
        ([0] * 6, 1),
        ([0.3] * 4, 1),
        ([0.2, 0.2, 0.7, 0.7, 0], 1),
        ([-0.5] * 3, 4),
        ([1.5, 1.5, -1], 6),
        ([0.5 + 0.4j, 0.5 - 0.4j] * 2, 3),
    ],
)
def test_multiple_roots_give_each_variant_once(roots, variants):
    shape = polynomial.polyfromroots(roots).real
    coefficients = shape / shape.sum() * np.sinh(np.log(4) / 2) ** 2
    designs = optics.kard_designs(coefficients, 1.0, 4.0)
    assert len(designs) == variants == optics.kard_roots(coefficients)["choices"].prod()
    assert_one_spectrum(designs, coefficients, 1e-9)


@pytest.mark.parametrize("layers", range(1, 15))
@pytest.mark.parametrize(("wanted", "substrate"), [(0.0, 4.0), (0.5, 1.52), (0.9, 1.0), ("step", 1.52), ("step", 1.0)])
def test_the_fit_keeps_both_conditions_and_can_be_built(layers, wanted, substrate):
    waves = 550 * 90 / np.linspace(*((20, 90) if wanted == "step" else (60, 120)), 121)
    fit = optics.kard_fit(waves, 0.8 * (waves < 750) if wanted == "step" else wanted, layers, 1.0, substrate, 550)
    rounding = 1e-10 + 1e-15 * np.abs(fit.coefficients).sum()
    assert fit.coefficients.sum() == pytest.approx(np.sinh(np.log(substrate) / 2) ** 2, abs=rounding)
    assert polynomial.polyval(np.linspace(0, 1, 20001), fit.coefficients).min() > -rounding
    for design in fit.designs[:4]:
        np.testing.assert_allclose(optics.spectrum(design, waves).R, fit.reflectance(waves), atol=1e-7 + 10 * rounding)


def test_the_fit_is_as_good_as_refining_the_indices():
    waves = 550 * 90 / np.linspace(60, 120, 241)
    fit = optics.kard_fit(waves, 0.0, 3, 1.0, 4.0)

    def misfit(indices):
        result = optics.spectrum(quarter_waves(indices, 1.0, 4.0), waves)
        return np.sqrt(np.trapezoid((result.R / result.T) ** 2) / 240)

    best = optics.minimize(misfit, [1.2, 2.0, 3.3], "nelder-mead", bounds=(1, 4), epsilon=1e-12)
    assert misfit(indices_of(fit.designs)[0]) == pytest.approx(best.value, rel=1e-3)


@pytest.mark.parametrize(
    ("coefficients", "words"),
    [
        ([-0.1, 0.14447368], "negative.*α = 90°"),
        ([0.1, 0.2], "must sum to"),
        ([0.0] * 40, "limit of 14"),
        ([], "no coef"),
    ],
)
def test_impossible_coefficients_name_the_condition(coefficients, words):
    with pytest.raises(optics.InputError, match=words):
        optics.kard_designs(coefficients)


def test_the_reference_is_chosen_with_the_fit():
    waves = optics.grid(600, 1200, 5)
    wanted = 0.9 * (waves > 900)
    fit = optics.kard_fit(waves, wanted, 8)
    for design in fit.designs[::8]:
        np.testing.assert_allclose(optics.spectrum(design, waves).R, fit.reflectance(waves), atol=1e-8)
    errors = fit.reflectance(waves) - wanted
    assert np.abs(errors[np.abs(waves - 900) > 50]).max() < 0.1 and np.sqrt(np.mean(errors**2)) < 0.09
    again = optics.kard_fit(waves, wanted, 8, reference_nm=fit.reference_nm, measure="R")
    np.testing.assert_array_equal(again.coefficients, fit.coefficients)


@pytest.mark.parametrize("layers", [3, 7])
def test_the_fit_finds_the_reference_of_a_stack_from_its_spectrum(layers, rng):
    waves, reference = rng.permutation(optics.grid(450, 900, 3)), rng.uniform(350, 1800)
    stack = optics.Stack([optics.Layer(n, reference / 4 / n) for n in rng.uniform(1.3, 2.6, layers)])
    wanted = optics.spectrum(stack, waves).R
    fit = optics.kard_fit(waves, wanted, layers)
    assert fit.reference_nm == pytest.approx(reference, rel=1e-4)
    np.testing.assert_allclose(optics.spectrum(fit.designs[0], waves).R, wanted, atol=3e-4)


def test_a_fit_holds_between_coarse_points_and_reports_its_real_spectrum():
    fit = optics.kard_fit(np.linspace(500, 1000, 6), 0.3, 8, substrate="BK7", reference_nm=700)
    real = optics.spectrum(fit.designs[0], waves := np.linspace(500, 1000, 200)).R
    np.testing.assert_allclose(fit.reflectance(waves), real, atol=1e-12)
    np.testing.assert_allclose(real, 0.3, atol=0.005)
    with pytest.raises(optics.InputError, match="needs media of one index"):
        optics.kard_fit(np.linspace(400, 2000, 50), 0.0, 3, substrate="Si", reference_nm=1500)
    with pytest.raises(optics.InputError, match="no plate"):
        optics.kard_coefficients(quarter_waves([2.0]).replace(substrate_thickness_nm=1e6))


def test_a_fit_that_real_materials_can_have_beats_a_slightly_closer_one():
    waves = np.linspace(600, 1200, 41)
    wanted = np.where(waves > 900, 0.9, 0.0)
    chosen, closer = (optics.kard_fit(waves, wanted, 3, reference_nm=at, measure="R") for at in (None, 1421))

    def is_realistic(fit):
        return any(all(1 <= n <= 6 for n in design.indices(900).real) for design in fit.designs)

    errors = [np.linalg.norm(fit.reflectance(waves) - wanted) for fit in (chosen, closer)]
    assert is_realistic(chosen) and not is_realistic(closer)
    assert errors[1] < errors[0] < 1.5 * errors[1]
