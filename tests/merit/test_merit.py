import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import optics
from optics import InputError, Layer, Merit, Stack, Target, spectrum
from tests.oracles import differences, random_stack

WAVES = np.linspace(450, 750, 19)


@pytest.mark.parametrize("power", [1, 2, 3.5, 40])
def test_value_is_the_weighted_power_mean(rng, power):
    stack, wanted, weights = random_stack(rng, absorbing=True), rng.random(19), rng.random(19)
    merit = Merit([Target("T", WAVES, wanted, 30, "p", weights), Target("A", [500], 0.2, weight=3)], power)
    errors = np.append(spectrum(stack, WAVES, 30, "p").T - wanted, spectrum(stack, [500]).A - 0.2)
    assert_allclose(merit.errors(stack), errors, atol=1e-14)
    assert merit.value(stack) == pytest.approx(np.average(abs(errors) ** power, weights=[*weights, 3]) ** (1 / power))


@pytest.mark.parametrize("plate", [None, 1e5])
@pytest.mark.parametrize("light", ["s", "p", "unpolarized"])
@pytest.mark.parametrize("quantity", "RTA")
def test_derivatives_against_differences(rng, quantity, light, plate):
    for power in (1, 2, 7, math.inf):
        stack = random_stack(rng, absorbing=True, substrate=1.8 + 1e-4j, substrate_thickness_nm=plate)
        merit = Merit(Target(quantity, WAVES, rng.random(19), rng.uniform(0, 80), light, rng.random(19)), power)
        count, indices = len(stack.layers), stack.indices(500)

        def design(x, stack=stack, count=count, k=1j * indices.imag):
            return stack.replace(layers=list(map(Layer, x[count:] + k, x[:count])))

        x = np.append(stack.thicknesses_nm, indices.real)
        expected = differences(
            lambda x, merit=merit: np.append(merit.errors(design(x)), merit.value(design(x))), x, 1e-6
        )
        assert_allclose(merit.value_and_gradient(stack, indices=True)[1], expected[-1], atol=2e-8, rtol=1e-5)
        assert_allclose(merit.value_and_gradient(stack)[1], expected[-1, :count], atol=2e-8)
        assert_allclose(merit.errors_and_jacobian(stack, indices=True)[1], expected[:-1], atol=2e-7, rtol=1e-5)


def test_gradient_of_a_long_mirror_in_decibels():
    stack = optics.quarter_wave_stack(2.3, 1.38, 300, 520)
    merit = Merit(Target("T", [550], -700, unit="dB"))
    expected = differences(lambda d: merit.value(stack.with_thicknesses(d)), stack.thicknesses_nm, 1e-3)
    assert_allclose(merit.value_and_gradient(stack)[1], expected, atol=1e-8)


def test_a_perfect_design_has_a_zero_gradient():
    value, gradient = Merit(Target("R", WAVES, 0.5, kind="at most")).value_and_gradient(Stack([Layer(1.38, 100)]))
    assert (value, gradient.tolist()) == (0, [0])


def test_targets_that_engineers_write(rng):
    stack = random_stack(rng, 8, ambient=1.0)
    passed = spectrum(stack, WAVES, [0, 40]).T
    cases = {
        Target("T", WAVES, 0.6, [0, 40], kind="at least"): np.minimum(passed - 0.6, 0),
        Target("T", WAVES, -2, [0, 40], kind="at most", unit="dB"): np.maximum(10 * np.log10(passed) + 2, 0),
        Target("T", WAVES, 1, [0, 40], unit="OD"): -np.log10(passed) - 1,
        Target.ramp("T", WAVES, 0.2, 0.8, angle_deg=[0, 40]): passed - np.linspace(0.2, 0.8, 19),
    }
    for target, errors in cases.items():
        merit = Merit(target)
        assert_allclose(merit.errors(stack), errors.ravel(), atol=1e-12)
        assert Merit(target, math.inf).value(stack) == pytest.approx(abs(errors).max())
        expected = differences(lambda d, merit=merit: merit.value(stack.with_thicknesses(d)), stack.thicknesses_nm)
        assert_allclose(merit.value_and_gradient(stack)[1], expected, atol=1e-8)


def test_more_optical_density_is_less_light():
    blocked = Target("T", 500, 3, kind="at least", unit="OD")
    assert blocked.fractions == pytest.approx([0.001])
    assert [blocked.kind_in(unit) for unit in ("fraction", "dB", "OD")] == ["at most", "at most", "at least"]
    assert Target("T", 500, 0.001, kind="at most").kind_in("OD") == "at least"


def test_a_merit_computed_in_pieces_has_the_whole_gradient(rng, monkeypatch):
    monkeypatch.setattr("optics.merit.interruptible.WORK_PER_PIECE", 1)
    stack, merit = random_stack(rng, 5, ambient=1.0), Merit(Target("T", WAVES, 0.3, [0, 40]))

    def rms(thicknesses):
        return np.sqrt(np.mean((spectrum(stack.with_thicknesses(thicknesses), WAVES, [0, 40]).T - 0.3) ** 2))

    value, gradient = merit.value_and_gradient(stack)
    assert value == pytest.approx(rms(stack.thicknesses_nm))
    assert_allclose(gradient, differences(rms, stack.thicknesses_nm), atol=1e-8)


def test_f1_and_f2_are_integrals_over_wave_number():
    stack, band = Stack([Layer(2.3, 70), Layer(1.4, 90)]), Target("T", np.linspace(400, 700, 1501), 0.6, 45)

    def integral(light, weight=lambda k: 1):
        def error(k):
            return weight(k) * (spectrum(stack, [2e3 * np.pi / k], 45, light).T[0] - 0.6) ** 2

        return quad(error, 2 * np.pi / 0.7, 2 * np.pi / 0.4)[0]

    assert optics.f1_merit(band, np.sqrt).value(stack) == pytest.approx(integral("unpolarized", np.sqrt), rel=1e-5)
    assert optics.f2_merit(band, band, 0.3).value(stack) == pytest.approx(
        0.3 * integral("s") + 0.7 * integral("p"), rel=1e-5
    )
    assert [target.polarization for target in optics.f2_merit(band, band, 1).targets] == ["s"]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Target("T", WAVES, 60), "write 60 % as 0.6"),
        (lambda: Target("T", WAVES, np.nan), "between 0 and 1"),
        (lambda: Target("T", WAVES, [0.1, 0.2]), "one for each"),
        (lambda: Target("X", WAVES, 1), "Unknown quantity"),
        (lambda: Target("T", WAVES, 1, weight=-1), "weight"),
        (lambda: Merit([]), "at least one"),
        (lambda: Merit(Target("T", WAVES, 1, weight=0)), "Every weight"),
        (lambda: Merit(Target("T", WAVES, 1), power=0.5), "power"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
