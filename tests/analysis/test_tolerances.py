import numpy as np
import pytest

import optics
from optics.examples.sveshnikov import EXAMPLES
from tests.oracles import random_stack

WAVES = np.linspace(450, 650, 11)


@pytest.mark.parametrize("kind", ["thickness_nm", "thickness_relative", "index", "index_relative"])
@pytest.mark.parametrize(("distribution", "spread"), [("normal", 1.0), ("uniform", 3**-0.5)])
def test_small_errors_spread_as_the_gradient_says(kind, distribution, spread, rng):
    stack, merit = random_stack(rng, 5), optics.Merit(optics.Target("T", WAVES, 0.2, 30))
    by_thickness, by_index = merit.value_and_gradient(stack, indices=True)[1].reshape(2, -1)
    slopes = {
        "thickness_nm": by_thickness,
        "thickness_relative": by_thickness * stack.thicknesses_nm,
        "index": by_index,
        "index_relative": by_index * stack.indices(500).real,
    }[kind]
    result = optics.monte_carlo(stack, merit, optics.Tolerance(**{kind: 1e-4}, distribution=distribution), 8000)
    assert result.values.std() == pytest.approx(1e-4 * spread * np.linalg.norm(slopes), rel=0.03)


def test_yield_and_band_describe_the_same_copies():
    stack = optics.quarter_wave_stack(2.3, 1.38, 5, 550)
    nominal = optics.spectrum(stack, 650).R[0]
    merit = optics.Merit(optics.Target("R", 650, nominal, kind="at least"))
    result = optics.monte_carlo(stack, merit, optics.Tolerance(0.5), 2000, seed=4)
    low, high = result.band([650], "R", coverage=0.8)
    assert low[0] < nominal < high[0] and result.yield_within() == pytest.approx(0.5, abs=0.05)
    assert result.yield_within(nominal - low[0]) == pytest.approx(0.9, abs=0.001)


def test_sensitivity_is_what_moving_one_layer_does(rng):
    stack, merit = random_stack(rng, 4), optics.Merit(optics.Target("T", WAVES, 1.0))
    table = optics.sensitivity(stack, merit, optics.Tolerance(2.0))
    for step, rise in zip(2 * np.eye(4), table["thickness_rise"], strict=True):
        moved = max(merit.value(stack.with_thicknesses(stack.thicknesses_nm + side * step)) for side in (1, -1))
        assert rise == pytest.approx(moved - merit.value(stack))


def test_a_robust_design_is_better_on_fresh_errors():
    example, tolerance = EXAMPLES["polarizer"], optics.Tolerance(thickness_relative=0.02)
    merit = example.rms()
    sharp = optics.refine(example.start(), merit, bounds_nm=(0, 300)).stack
    robust = optics.refine_robust(sharp, merit, tolerance, bounds_nm=(0, 300), samples=100, max_iterations=40).stack
    before, after = (optics.monte_carlo(stack, merit, tolerance, 3000, seed=9).mean for stack in (sharp, robust))
    assert after < 0.95 * before


def test_sveshnikovs_argument_holds_for_the_mirror_at_its_edge():
    wanted = optics.Merit(
        [
            optics.Target("T", 390, 0.95, 60, "p", kind="at least"),
            optics.Target("T", 390, 0.002, 60, "s", kind="at most"),
        ]
    )
    designs = (optics.quarter_wave_stack(2.3, 1.38, 25, 397.3), EXAMPLES["polarizer"].printed())
    plain, synthesised = (
        optics.monte_carlo(stack, wanted, optics.Tolerance(thickness_relative=0.02), 10_000) for stack in designs
    )
    assert plain.nominal == synthesised.nominal == 0
    assert plain.yield_within() < 0.4 and synthesised.yield_within() > 0.94


@pytest.mark.parametrize("made_by", ["monte_carlo", "deposit"])
def test_the_band_of_copies_is_of_any_quantity_and_does_not_jump_at_half_a_turn(made_by):
    stack = optics.Stack([optics.Layer(2.3, 550 / 4 / 2.3)])  # A quarter wave reflects with a phase of 180°.
    if made_by == "deposit":
        copies = optics.deposit(stack, "quartz", noise=0.02, runs=30)
    else:
        copies = optics.monte_carlo(stack, optics.Merit(optics.Target("R", 550, 0.3)), optics.Tolerance(1.0), 30)
    phases = [optics.phase(each, 550).phase_deg[0] % 360 for each in copies.stacks]
    deltas = [optics.ellipsometry(each, 800, 70).delta_deg[0] for each in copies.stacks]
    peaks = [optics.field(each, 550, depths_nm=[each.thicknesses_nm[0] - 1e-9]).intensity[0] for each in copies.stacks]
    assert np.ravel(copies.band(550, "phase", coverage=1)) % 360 == pytest.approx([min(phases), max(phases)])
    assert np.ravel(copies.band(800, "delta", 70, coverage=1)) == pytest.approx([min(deltas), max(deltas)])
    assert np.ravel(copies.band(550, "field", coverage=1, layer=0)) == pytest.approx([min(peaks), max(peaks)])
    assert min(deltas) > 180 and min(phases) < 180 < max(phases)
