import numpy as np
import pytest

import optics
from optics.examples import records
from tests.oracles import random_stack

WAVES = np.linspace(450, 650, 21)


def test_germanium_antireflection():
    stack, merit = records.germanium_antireflection()
    result = optics.needle(stack, merit, **records.GERMANIUM_LIMITS, starts=200)
    assert result.value <= 0.0070 and result.value == min(design.value for design in result.designs.values())
    assert len(result.designs) > 12


def test_the_needle_function_is_the_slope_of_a_real_insertion(rng):
    stack = random_stack(rng, 3, absorbing=True)
    merit, needles = optics.Merit(optics.Target("R", WAVES, 0.3, 35)), [1.7, 2.0 + 0.3j]
    table, (first, second, third) = optics.needle_function(stack, merit, needles), stack.layers
    inside = table[(table.index > first.thickness_nm + 1e-3) & (table.index < stack.thicknesses_nm[:2].sum() - 1e-3)]
    assert len(inside)
    for depth, slopes in inside.iterrows():
        above = depth - first.thickness_nm
        for material, slope in zip(needles, slopes, strict=True):
            parts = [(second.material, above), (material, 1e-5), (second.material, second.thickness_nm - above - 1e-5)]
            changed = stack.replace(layers=[first, *(optics.Layer(*part) for part in parts), third])
            assert (merit.value(changed) - merit.value(stack)) / 1e-5 == pytest.approx(slope, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("case", range(12))
def test_every_design_keeps_every_limit(case):
    rng = np.random.default_rng(case)
    plate = (
        {"substrate_thickness_nm": 1e6, "substrate": 1.5, "back_layers": [optics.Layer(1.38, 99)]}
        if case % 4 == 0
        else {}
    )
    stack = random_stack(rng, ambient=1.0, **plate) if case % 3 else optics.Stack(**plate)
    merit = optics.Merit(optics.Target.ramp("R", WAVES, 0.1, 0.8), [1, 2, np.inf][case % 3])
    most, thinnest, optical = int(rng.integers(1, 9)), rng.choice([0, 5, 40]), rng.uniform(150, 900)
    result = optics.needle(stack, merit, [2.3, 1.38, 1.9 + 0.2j][: 2 + case % 2], most, thinnest, optical, starts=6)
    assert result.value < merit.value(stack.replace(layers=()))
    for count, design in result.designs.items():
        assert count == len(design.stack.layers) <= most and design.stack.thicknesses_nm.min() >= thinnest
        assert design.stack.optical_thickness_nm(550) <= optical
        assert design.value == pytest.approx(merit.value(design.stack))


def test_a_metal_is_used_to_absorb():
    merit = optics.Merit(optics.Target("A", WAVES, 1.0))
    assert optics.needle(optics.Stack(), merit, [1.46, 3.1 + 3.3j], 6, 2, starts=20).value < 0.01


@pytest.mark.parametrize(
    "bad", [{"materials": [2.3, 2.3]}, {"max_layers": 0}, {"max_optical_thickness_nm": 1}, {"seed": -1}]
)
def test_bad_limits_are_refused(bad):
    with pytest.raises(optics.InputError):
        optics.needle(*records.germanium_antireflection(), **records.GERMANIUM_LIMITS | bad)
