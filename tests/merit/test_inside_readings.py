"""Targets within one layer, against tmm and against differences."""

import numpy as np
import pytest
import tmm

import optics
from optics import Layer, MeanTarget, Merit, Stack, Target
from tests.engine.test_parts import WAVES, assert_exact, mixed_part, random_part
from tests.merit.test_quantities import read


def tmm_shares(stack, wave, angle, light):
    flat = stack.flattened()
    indices, sizes = [1, *flat.indices(wave), flat.substrate.value], [np.inf, *flat.thicknesses_nm, np.inf]
    kinds = ["i", *("c" if layer.coherent else "i" for layer in flat.layers), "i"]
    return np.array(tmm.inc_absorp_in_each_layer(tmm.inc_tmm(light, indices, sizes, kinds, np.radians(angle), wave)))[
        1:-1
    ]


def tmm_intensity(solved, layer, depths):
    """From tmm's two waves, since its own function takes one depth at a time."""
    (down, up), turn, angle = solved["vw_list"][layer], 1j * solved["kz_list"][layer] * depths, solved["th_list"][layer]
    down, up = down * np.exp(turn), up * np.exp(-turn)
    if solved["pol"] == "s":
        return np.abs(down + up) ** 2
    return np.abs((down - up) * np.cos(angle)) ** 2 + np.abs((down + up) * np.sin(angle)) ** 2


@pytest.mark.parametrize("seed", range(6))
def test_a_layers_absorption_agrees_with_tmm(seed):
    rng = np.random.default_rng(seed)
    stack, angle, light = random_part(rng, plate=True), rng.uniform(0, 80), "sp"[seed % 2]
    theirs = np.delete(tmm_shares(stack, 600, angle, light), len(stack.layers))
    ours = [read("A", stack, 600, angle, light, layer=at)[0] for at in range(theirs.size)]
    assert ours == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("layer", [3, 10, 11, 12, 14])
@pytest.mark.parametrize("quantity", ["A", "field"])
def test_derivatives_are_exact(quantity, layer):
    assert_exact(Merit(Target(quantity, WAVES[::4], 0.0, 50, layer=layer)), mixed_part())


def test_derivatives_of_a_mean_in_one_layer_are_exact():
    stack = Stack([Layer(1.9 + 0.01j, 80), Layer(4 + 0.4j, 300)], substrate=0.2 + 3j)
    assert_exact(Merit(MeanTarget("A", WAVES, 1.0, weighting="solar", layer=1)), stack)


@pytest.mark.parametrize("seed", range(6))
def test_the_peak_is_the_largest_field_at_any_depth(seed):
    rng = np.random.default_rng(seed)
    indices, sizes = rng.uniform(1.3, 2.5, 4) + 1j * rng.choice([0, 0.01, 0.3], 4), rng.choice([20, 150, 900], 4)
    stack, angle = Stack(map(Layer, indices, sizes), substrate=0.3 + 3j), rng.uniform(10, 80)
    both = [tmm.coh_tmm(x, [1, *indices, 0.3 + 3j], [np.inf, *sizes, np.inf], np.radians(angle), 600) for x in "sp"]
    for at, size in enumerate(sizes):
        depths = np.linspace(0, size, 20_001)
        s, p = (tmm_intensity(each, at + 1, depths) for each in both)
        ours = [read("field", stack, 600, angle, light, layer=at)[0] for light in ("s", "p", "unpolarized")]
        assert ours == pytest.approx([s.max(), p.max(), (s + p).max() / 2], rel=1e-6)


def test_the_peak_of_a_uniaxial_film_may_lie_deep_within_it():
    stack, depths = Stack([Layer(optics.uniaxial(1.5, 1.7), 6000)], substrate=0.2 + 3j), np.arange(0, 6000, 0.1)
    dense = [optics.field(stack, wave, 60, depths_nm=depths).intensity.max() for wave in WAVES[::5]]
    assert read("field", stack, WAVES[::5], 60, layer=0) == pytest.approx(dense, rel=1e-6)


def test_an_opaque_layer_takes_all_that_enters():
    for coherent in (True, False):
        stack, t = Stack([Layer(3 + 4j, 1e6, coherent), Layer(2 + 1j, 50)]), 2 / (4 + 4j)
        for quantity, wanted in (("A", 3 * abs(t) ** 2), ("field", abs(t) ** 2)):
            assert [read(quantity, stack, 500, layer=at)[0] for at in (0, 1)] == pytest.approx([wanted, 0])
            assert np.isfinite(Merit(Target(quantity, 500, 1, layer=0)).value_and_gradient(stack)[1]).all()


def test_a_thick_layer_has_its_peak_at_a_face():
    """Light that leaves glass meets its own reflection in step, which is why a window's back is damaged first."""
    window = Stack([Layer(1.5, 1e6, coherent=False)], substrate=1.0)
    assert read("field", window, 500, layer=0) == pytest.approx(0.8**2 * 1.2**2 / (1 - 0.04**2))


def test_a_gap_at_its_critical_angle_has_a_straight_field():
    stack = Stack([Layer(1.0, 200)], 2**0.5, 2**0.5)
    for angle in (45.0, np.nextafter(45, 0), np.nextafter(45, 90)):
        rise = 1 - 2j * np.pi * 200 / 500
        assert read("field", stack, 500, angle, "s", layer=0) == pytest.approx(abs(2 * rise / (1 + rise)) ** 2)


def test_thousands_of_layers_of_no_thickness_change_nothing():
    film, nothing = Layer(2 + 0.1j, 90), [Layer(1.4, 0), Layer(2.3, 0)] * 1000
    for quantity in ("A", "field"):
        few, many = (
            Merit(Target(quantity, WAVES, 0.0, 30, layer=len(pad))).value_and_gradient(Stack([*pad, film, *pad]))
            for pad in ([], nothing)
        )
        assert (many[0], many[1][2000]) == pytest.approx((few[0], few[1][0]))


def test_refine_fills_an_absorber():
    start = Stack([Layer(1.9, 40), Layer(4 + 0.5j, 2000)])
    result = optics.refine(start, Merit(Target("A", 600, 1.0, layer=1)), free=[0])
    assert read("A", result.stack, 600, layer=1) > 0.99
