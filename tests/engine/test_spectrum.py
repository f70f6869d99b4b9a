from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import optics
from optics import Layer, Stack, spectrum
from tests.oracles import by_mpmath, by_tmm, random_stack

WAVES = np.linspace(400, 900, 13)
PAIR = [Layer(2.3, 59.78), Layer(1.38, 99.64)]

HARD = {
    "Brewster's angle": (Stack(), 550, np.degrees(np.arctan(1.52))),
    "total reflection": (Stack([Layer(1.38, 100)], 1.6, 1.0), 550, 50),
    "frustrated total reflection": (Stack([Layer(1, 300)], 1.52, 1.52), 633, 55),
    "wide evanescent gap": (Stack([Layer(1, 2e5)], 1.52, 1.52), 633, 55),
    "layer at its critical angle": (Stack([Layer(1, 150)], 2, 2), 600, 30.000000000000004),
    "grazing": (Stack([Layer(2.3, 60)]), 550, 89.999),
    "opaque metal": (Stack([Layer(3.5 + 2.8j, 1000), Layer(1.46, 100)], 1, 3.5 + 2.8j), 600, 20),
    "a millimetre of metal": (Stack([Layer(0.06 + 4.3j, 1e6)]), 633, 45),
    "bare gold": (Stack([], 1, 0.18 + 3.4j), 633, 60),
    "plasmon": (Stack([Layer(3.719 + 4.362j, 5), Layer(0.13 + 3.162j, 30)], 1.517, 1), 633, 45),
    "laser mirror": (Stack([Layer(2.09 + 5e-8j, 127.27), Layer(1.45 + 3e-8j, 183.45)] * 19, 1, 1.44 + 3e-8j), 1064, 0),
    "1300 dB": (Stack(PAIR * 300), 550, 0),
    "4000 layers": (Stack(PAIR * 2000), 550, 0),
    "no thickness": (Stack([Layer(2.3, 0), Layer(1.38, 100)]), 550, 30),
    "absorbing substrate": (Stack([Layer(4.3 + 0.45j, 272)], 1, 3.9 + 0.02j), 620, 0),
}


@pytest.mark.parametrize("light", "sp")
@pytest.mark.parametrize("case", HARD)
def test_hard_stacks_against_sixty_digits(case, light):
    stack, wavelength, angle = HARD[case]
    result, (reflected, passed) = (
        spectrum(stack, [wavelength], angle, light),
        by_mpmath(stack, wavelength, angle, light),
    )
    assert result.R[0] == pytest.approx(reflected, abs=1e-12)
    assert result.T[0] == pytest.approx(passed, rel=1e-10, abs=0)


@pytest.mark.parametrize("light", "sp")
@pytest.mark.parametrize("absorbing", [False, True])
def test_against_tmm(rng, absorbing, light):
    for _ in range(15):
        stack, angle = random_stack(rng, absorbing=absorbing), rng.uniform(0, 88)
        result, expected = spectrum(stack, WAVES, angle, light), [by_tmm(stack, w, angle, light) for w in WAVES]
        for name in "rtRT":
            assert_allclose(getattr(result, name), [point[name] for point in expected], atol=1e-11)


def test_quarter_wave_closed_form():
    stack = Stack.from_formula("(HL)^7 H", {"H": 2.3, "L": 1.38}, 550)
    admittance = (2.3 / 1.38) ** 14 * 2.3**2 / 1.52
    assert spectrum(stack, [550]).R[0] == pytest.approx(((1 - admittance) / (1 + admittance)) ** 2, abs=1e-14)


@pytest.mark.parametrize("stack", [Stack(), Stack(PAIR), Stack([Layer(1.0, 50), Layer(0.2 + 3j, 20)])])
def test_all_is_reflected_at_ninety_degrees(stack):
    result = spectrum(stack, WAVES, 90)
    assert_allclose(result.R, 1)
    assert_allclose(result.T, 0, atol=1e-12)


def test_energy_is_conserved(rng):
    for _ in range(30):
        result = spectrum(random_stack(rng), WAVES, np.linspace(0, 90, 7))
        assert_allclose(result.R + result.T, 1, atol=1e-12)
        lossy = spectrum(random_stack(rng, absorbing=True), WAVES, np.linspace(0, 90, 7))
        assert (lossy.R + lossy.T <= 1 + 1e-12).all()


def test_transmission_is_reciprocal(rng):
    for _ in range(20):
        stack, angle = random_stack(rng, absorbing=True, ambient=1.0, substrate=1.6), rng.uniform(0, 85)
        inside = np.degrees(np.arcsin(np.sin(np.radians(angle)) / 1.6))
        back = Stack(stack.layers[::-1], 1.6, 1.0)
        assert_allclose(spectrum(stack, WAVES, angle).T, spectrum(back, WAVES, inside).T, rtol=1e-10)


@pytest.mark.parametrize("light", "sp")
def test_splitting_layers_changes_nothing(rng, light):
    stack = random_stack(rng, 9, absorbing=True)
    parts = [Layer(layer.material, share * layer.thickness_nm) for layer in stack.layers for share in (0.3, 0.7)]
    whole, split = (spectrum(each, WAVES, 50, light) for each in (stack, stack.replace(layers=parts)))
    assert_allclose([whole.r, whole.t], [split.r, split.t], atol=1e-13)


def test_a_half_wave_layer_is_absent(rng):
    stack = random_stack(rng, 6, ambient=1.0)
    half = Layer(2.0, 2 * optics.quarter_wave_nm(2.0, 600, 40))
    longer = stack.replace(layers=[*stack.layers[:3], half, *stack.layers[3:]])
    assert_allclose(spectrum(longer, [600], 40).R, spectrum(stack, [600], 40).R, atol=1e-13)


def test_shapes_and_the_unpolarised_mean():
    result = spectrum(Stack(PAIR), WAVES, [0, 30, 60])
    assert result.R.shape == result.A.shape == result.s.r.shape == (3, 13)
    assert_allclose(result.T[2], (spectrum(Stack(PAIR), WAVES, 60, "s").T + result.p.T[2]) / 2)
    assert_allclose(result.p.r[0], -result.s.r[0])
    table = result.to_frame().set_index(["angle_deg", "wavelength_nm"])
    assert len(table) == 39
    assert list(table.loc[30, WAVES[4]]) == [result.R[1, 4], result.T[1, 4], result.A[1, 4]]
    with pytest.raises(optics.InputError, match="no single r"):
        _ = result.r


def test_threads_change_no_bit(rng):
    stack, waves, angles = random_stack(rng, 40, absorbing=True), np.linspace(400, 900, 1003), np.arange(90)
    alone = spectrum(stack, waves, angles, threads=1).R
    with ThreadPoolExecutor(3) as users:
        for result in users.map(lambda threads: spectrum(stack, waves, angles, threads=threads).R, (2, 3, 7)):
            assert_array_equal(result, alone)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 500],), "positive"),
        (([500, np.nan],), "positive"),
        (([],), "empty"),
        ((["500"],), "real numbers"),
        (([500], 91), "between 0 and 90"),
        (([500], [-1]), "between 0 and 90"),
        (([500], 0, "unpolarised"), "Did you mean 'unpolarized'"),
        ((np.ones(10**6), np.zeros(51)), "limit"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(optics.InputError, match=cause):
        spectrum(Stack(), *arguments)
