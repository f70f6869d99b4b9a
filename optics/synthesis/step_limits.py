"""Limits on the length of a step, which keep `refine` in the valley where it starts.

A minimiser accepts any step that lowers the merit, even one that jumps over a hill into another valley. Two measures
prevent that. First `steepest_descent` goes down to the floor of the valley in short steps. Then the chosen minimiser
follows the floor, and a `StepGuard` rejects any step that is too long.
"""

from collections.abc import Callable

import numpy as np

from optics.support.checks import Floats
from optics.support.watch import Cancel
from optics.synthesis.coating_problem import CoatingProblem

_STEPS_PER_WAVE = 16  # A fringe is half a wave of optical thickness, so it takes eight steps to cross one.
_MAX_INDEX_STEP = 0.1
_MAX_TRIALS = 80


def longest_steps(problem: CoatingProblem) -> Floats:
    """Return how far each unknown may move in one step: by 1/16 of the shortest wavelength, in optical thickness."""
    links, layout, wavelengths = problem.unknowns.links, problem.layout, problem.merit.rating.samples
    ends_nm = np.array([wavelengths.min(), wavelengths.max()])
    indices = np.array([max(np.abs(material.index(ends_nm)).max(), 1.0) for material in layout.materials])
    optical_step_nm = ends_nm[0] / _STEPS_PER_WAVE
    # The layers of a linked group move together, so their optical thicknesses add up.
    steps = optical_step_nm / np.bincount(links.owners, indices[layout.coating.order[links.slots]] * links.ratios)
    if steps.size == problem.start.size:
        return steps
    index_steps = optical_step_nm / np.maximum(links.values(problem.start), optical_step_nm / _MAX_INDEX_STEP)
    return np.append(steps, index_steps)


def steepest_descent(
    problem: CoatingProblem, x: Floats, longest: Floats, take_evaluation: Callable[[], bool], cancel: Cancel
) -> tuple[Floats, float]:
    """Go downhill in short steps, until the path begins to zigzag across the floor of the valley.

    `take_evaluation` is called before each evaluation, and tells whether the budget allows it. Return the end, and
    the fraction of `longest` that is a safe step there. That fraction is small beside a sharp resonance.
    """

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        value, by_layer = problem.merit.rating.value_and_gradient(problem.arrays_at(x), problem.unknowns.kinds)
        return value, problem.unknowns.chain_rule(by_layer)

    if not x.size or not take_evaluation():
        return x, 1.0
    value, gradient = value_and_gradient(x)
    step, largest_step = 1 / 16, 0.0  # Both are fractions of `longest`.
    # A zigzag shows in a step that has to shrink. One unknown cannot zigzag, so it is followed to the bottom.
    final_shrinkage = 1 / 4 if x.size > 1 else 1 / 128
    for _ in range(_MAX_TRIALS):
        is_blocked = np.where(gradient > 0, x <= problem.lows, x >= problem.highs)
        direction = np.where(is_blocked, 0.0, -gradient * problem.scale**2)
        length = float(np.linalg.norm(direction / longest))
        has_arrived = not 0 < length < np.inf or step < max(final_shrinkage * largest_step, 1e-4)
        if has_arrived or cancel.is_set() or not take_evaluation():
            break
        trial = np.clip(x + step / length * direction, problem.lows, problem.highs)
        trial_value, trial_gradient = value_and_gradient(trial)
        slope_before, slope_after = float(gradient @ (trial - x)), float(trial_gradient @ (trial - x))
        # If the derivatives at both ends do not explain the change of the merit, a hill may lie between them.
        unexplained = abs(trial_value - value - (slope_before + slope_after) / 2)
        if trial_value >= value or unexplained > max(-slope_before, abs(slope_after)) / 4:
            step /= 2
            continue
        x, value, gradient = trial, trial_value, trial_gradient
        largest_step = max(largest_step, step)
        if slope_after < slope_before / 2:  # The way down is still steep.
            step = min(2 * step, 0.5)
        elif slope_after >= 0:  # The step has crossed the floor.
            step /= 2
    return x, min(32 * step, 1.0)


class StepGuard:
    """Watches the points of one run of a minimiser, and stops the run by acting as its `cancel`.

    A normal run is stopped at its first step that is longer than `longest`, and that step is rejected. A run that
    `is_boxed` has bounds at the distance `longest` from its start. It is stopped when it comes near them.

    `x` is the last point that was accepted, and `has_stopped` tells whether this guard has stopped the run.
    """

    def __init__(self, start: Floats, longest: Floats, is_boxed: bool, cancel: Cancel) -> None:
        self.x, self.has_stopped = start, False
        self._start, self._longest, self._is_boxed, self._cancel = start, longest, is_boxed, cancel

    def offer(self, x: Floats) -> bool:
        """Show the guard the next point of the run. Return whether it is accepted."""
        if self._is_boxed:
            self.has_stopped |= bool((np.abs(x - self._start) > 0.9 * self._longest).any())
        elif self.has_stopped or (np.abs(x - self.x) > self._longest).any():
            self.has_stopped = True
            return False
        self.x = x
        return True

    def is_set(self) -> bool:
        return self.has_stopped or self._cancel.is_set()
