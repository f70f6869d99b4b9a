"""Saddles, holes between a target's points, unbounded searches, and limits that cost merit."""

import numpy as np
import pytest

import optics
from optics import Layer, Merit, Stack, Target

INDICES = {"H": 2.3, "L": 1.45}


def quarter_waves():
    """At their own wavelength they have no gradient, whatever is asked."""
    return Stack.from_formula("(HL)^3 2H (LH)^3", INDICES, 1000), Merit(Target("T", [1000], 0.5))


def test_a_start_with_no_gradient_is_left_unless_a_method_is_named():
    stack, merit = Stack([Layer(1.38, 550 / 2 / 1.38)]), Merit(Target("R", [550], 0.0))
    least = ((1.52 - 1.38**2) / (1.52 + 1.38**2)) ** 2
    assert optics.refine(stack, merit).value == pytest.approx(least)
    assert optics.search(stack, merit, starts=1).value == pytest.approx(least)
    assert optics.refine(stack.with_thicknesses([0]), merit).value == pytest.approx(least)
    assert optics.refine(stack.with_thicknesses([0]), merit, "l-bfgs-b").value == pytest.approx(merit.value(stack))


@pytest.mark.parametrize(
    "run",
    [
        optics.refine,
        lambda stack, merit: optics.refine(stack, Merit(merit.targets, np.inf)),
        lambda stack, merit: optics.search(stack, merit, starts=1),
        lambda stack, merit: optics.needle(stack, merit, [2.3, 1.45], len(stack.layers), starts=1),
    ],
)
def test_quarter_waves_do_not_stop_at_their_saddle(run):
    stack, merit = quarter_waves()
    assert np.abs(merit.value_and_gradient(stack)[1]).max() < 1e-12
    result = run(stack, merit)
    assert merit.value(result.stack) < 0.2 * merit.value(stack)
    assert all(np.diff(result.history) <= 0) and result.history[-1] == result.value


def test_a_true_minimum_stays_and_budgets_hold():
    stack, merit = Stack([Layer(1.38, 550 / 4 / 1.38)]), Merit(Target("R", [550], 0.0))
    result = optics.refine(stack, merit)
    assert result.status == "converged" and result.stack.thicknesses_nm == pytest.approx(stack.thicknesses_nm)
    for budget in (5, 40):
        result = optics.refine(*quarter_waves(), max_evaluations=budget)
        assert result.evaluations + result.gradient_evaluations <= budget and result.status == "evaluation limit"


def mirror_with_a_hole():
    return Stack.from_formula("(HL)^6 2H (LH)^6", INDICES, 601.3)


def test_a_result_says_what_its_points_hide():
    merit = Merit(Target("R", optics.grid(570, 640, 10), 1.0))
    with pytest.warns(optics.AccuracyWarning, match="much worse between"):
        result = optics.refine(mirror_with_a_hole(), merit, free=[])
    assert "601.3 nm" in result.notes[0] and "601.3 nm" in result._repr_html_()
    assert optics.refine(mirror_with_a_hole(), Merit(Target("R", [570, 590, 640], 1.0)), free=[]).notes == ()


@pytest.mark.parametrize(
    "run",
    [
        optics.refine,
        lambda stack, merit: optics.refine(stack, merit, "sqp"),
        lambda stack, merit: optics.search(stack, merit, (0, 300), starts=8),
        lambda stack, merit: optics.needle(stack, merit, [2.3, 1.45], 25, starts=3),
    ],
)
def test_synthesis_closes_the_holes_of_a_band(run):
    merit = Merit(Target.band("R", 570, 640, 1.0, step_nm=10))
    result = run(mirror_with_a_hole(), merit)
    assert optics.spectrum(result.stack, np.linspace(570, 640, 200_001)).R.min() > 0.999
    assert result.value == pytest.approx(merit.value(result.stack))


@pytest.mark.parametrize(("truth", "guess"), [(1234.5, 500), (3210.0, 50), (80.0, 2000)])
def test_a_search_without_bounds_widens_and_says_how_far(truth, guess):
    waves, film = optics.grid(400, 800, 5), Stack([Layer("SiO2", truth)], substrate="Si")
    merit = Merit(Target("R", waves, optics.spectrum(film, waves).R.round(6)))
    result = optics.search(film.with_thicknesses([guess]), merit, starts=400)
    assert result.stack.thicknesses_nm[0] == pytest.approx(truth, abs=0.01)
    assert result.covered_nm[1][0] > truth and f"{result.covered_nm[1][0]:.0f} nm" in result.notes[0]


def test_of_equal_designs_a_wide_search_keeps_the_thinnest():
    result = optics.search(Stack([Layer(1.38, 60)]), Merit(Target("R", [550], 0.0)), starts=300)
    assert result.stack.thicknesses_nm[0] == pytest.approx(550 / 4 / 1.38, abs=0.01)


def test_limits_that_cost_merit_are_named():
    mirror, merit = Stack.from_formula("(HL)^8 H", INDICES, 550), Merit(Target("R", [540, 550], 1.0))
    with pytest.warns(optics.AccuracyWarning, match="worse than .* 17 layers where 5 are allowed"):
        result = optics.needle(mirror, merit, [2.3, 1.45], 5, starts=2)
    assert len(result.stack.layers) <= 5 and any("17 layers where 5 are allowed" in note for note in result.notes)
    for run in (optics.refine, lambda *problem, bounds_nm: optics.search(*problem, bounds_nm, starts=2)):
        with pytest.warns(optics.AccuracyWarning, match="worse than .* outside the bounds"):
            run(mirror, merit, bounds_nm=(0, 30))


def test_under_a_plain_mean_a_hole_is_a_note_alone():
    result = optics.refine(mirror_with_a_hole(), Merit(Target("R", optics.grid(570, 640, 10), 1.0), 1), free=[])
    assert "much worse between" in repr(result)
