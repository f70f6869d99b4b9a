"""Starts that are drawn from the targets."""

import numpy as np
import pytest

import optics
from optics import Layer, Merit, Stack, Target
from optics.synthesis.needle import families
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.palette import Palette

PAIR, START = [2.2, 1.46], Stack([Layer(2.2, 800)])


def blocked(first, last, points, density=3, **options):
    return Target("T", np.linspace(first, last, points), density, kind="at least", unit="OD", weight=0.01, **options)


def passed(first, last, points, **options):
    return Target("T", np.linspace(first, last, points), 1.0, **options)


def demands_of(*targets, stack=START, materials=PAIR):
    return Demands(Palette(stack, Merit(targets), materials))


def test_stop_and_pass_bands_are_read_from_every_way_of_asking():
    waves = np.linspace(500, 600, 11)
    asked = [
        (Target("R", waves, 0.99, kind="at least"), [True]),
        (Target("T", waves, -30, unit="dB", kind="at most"), [True]),
        (blocked(500, 600, 11), [True]),
        (Target("T", waves, 0.1, unit="OD", kind="at most"), [False]),
        (Target("R", waves, 0.9, kind="at most"), []),
        (Target("T", waves, 1.0 * (waves > 550)), [True, False]),
        (Target("R", [500, 633, 1064], 1.0), [True] * 3),
        (optics.MeanTarget("T", waves, 0.9), [False]),
        (Target("GDD", waves, 0.9), []),
    ]
    for target, stops in asked:
        assert [band.is_stop for band in demands_of(target).bands] == stops


def test_quarter_waves_are_matched_to_the_angle():
    demands = demands_of(Target("R", [633], 1.0, 50, "p"))
    view = demands.for_pair(tuple(demands.transparent_entries), demands.stop_bands[0])
    assert view.quarter_waves_nm == pytest.approx([optics.quarter_wave_nm(n, 633, 50) for n in PAIR])


@pytest.mark.parametrize("case", range(20))
def test_every_family_draws_real_layers_for_any_bands(case):
    rng = np.random.default_rng(case)
    edges, angle = np.sort(rng.uniform(400, rng.choice([410, 2000]), 10)), rng.choice([0, 45, 80])
    edges[3] = edges[2] if case % 4 == 0 else edges[3]  # a laser line
    edges[4] = edges[3] if case % 3 == 0 else edges[4]  # and no room for a slope
    targets = [(passed if at % 2 else blocked)(*edges[2 * at : 2 * at + 2], 7, angle_deg=angle) for at in range(5)]
    demands = demands_of(*targets, stack=START.replace(ambient=rng.choice([1.0, 1.7])))
    for family in (families.periods, families.cells, families.chirp, families.mirrors, families.cavities):
        view = demands.for_pair(tuple(demands.transparent_entries), (demands.windows or demands.stop_bands)[0])
        for count in (1, 2, 5, 40, 41, 150):
            layers = family(view, count, families.RandomChoices(rng))
            assert np.isfinite(layers).all() and (layers[1:] > 0).all() and 0 < np.count_nonzero(layers) <= count


def test_a_narrow_window_gets_a_filter_of_cavities():
    merit = Merit([blocked(840, 847, 22), passed(849.2, 850.8, 17), blocked(853, 860, 22)])
    stack = optics.needle(START, merit, PAIR, 70, starts=12).stack
    assert optics.spectrum(stack, np.linspace(849.2, 850.8, 200)).T.min() > 0.9
    assert optics.spectrum(stack, np.r_[840:847:300j, 853:860:300j]).T.max() < 3e-3


def test_a_mirror_wider_than_one_stack_is_covered():
    merit = Merit(Target.band("R", 450, 900, 1.0, step_nm=5))
    stack = optics.needle(START, merit, PAIR, 50, starts=6).stack
    assert optics.spectrum(stack, np.linspace(450, 900, 20_001)).R.min() > 0.95


def test_frustrated_total_reflection_polarises():
    options = {"step_nm": 20, "angle_deg": [66, 70, 74]}
    merit = Merit([Target.band(q, 500, 700, 0.0, polarization=light, **options) for q, light in ("Rs", "Tp")])
    assert optics.needle(Stack(START.layers, 1.8, 1.8), merit, [2.3, 1.45], 25, starts=6).value < 1e-3


def test_a_mirror_with_too_many_layers_is_trimmed_and_keeps_its_materials():
    stack, merit = Stack.from_formula("(HL)^9 H", {"H": 3.5, "L": 1.4}, 550), Merit(Target("R", [550], 1.0))
    with pytest.warns(optics.AccuracyWarning, match="19 layers"):
        result = optics.needle(stack, merit, [1.5, 1.6], 5, starts=1)
    admittance = 3.5**6 / 1.4**4 / 1.52
    assert result.value == pytest.approx(4 * admittance / (1 + admittance) ** 2, rel=1e-3)
