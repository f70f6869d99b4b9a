"""Keeping a descent in the valley in which it starts.

A minimiser takes any step that leads lower, also one that jumps over a hill. Two things prevent that here. Short steps
first follow the slope to the floor of the valley. The method then goes on along that floor, and a step of it that is
too long is taken back.
"""

from collections.abc import Callable

import numpy as np

from optics.support.checks import Floats
from optics.support.watch import Cancel
from optics.synthesis.coating_problem import CoatingProblem

_STEPS_PER_WAVE = 16  # a fringe is half a wave of optical thickness, so it takes eight steps
_INDEX_STEP = 0.1
_MOST_TRIALS = 80
_NEAR_THE_EDGE = 0.9


def longest_steps(problem: CoatingProblem) -> Floats:
    """How far each unknown may move at once: by a small part of a fringe at the shortest wavelength."""
    links, shortest = problem.unknowns.links, float(problem.merit.rating.samples.min())
    layout, (slots, owners, ratios) = problem.layout, links
    waves = np.array([shortest, problem.merit.rating.samples.max()])
    indices = np.array([max(np.abs(material.index(waves)).max(), 1.0) for material in layout.materials])
    optical_nm = shortest / _STEPS_PER_WAVE
    steps = optical_nm / np.bincount(owners, indices[layout.coating.order[slots]] * ratios)
    if steps.size == problem.start.size:
        return steps
    return np.append(steps, optical_nm / np.maximum(links.values(problem.start), optical_nm / _INDEX_STEP))


def follow_slope(
    problem: CoatingProblem, x: Floats, longest: Floats, spend: Callable[[], bool], cancel: Cancel
) -> tuple[Floats, float]:
    """Steepest descent in short steps, until it zigzags across the floor of the valley.

    Returns the end, and the share of `longest` that the ground allowed as a step, which is small beside a resonance.
    `spend` is asked before each evaluation, and says whether one is left.
    """

    def read(x: Floats) -> tuple[float, Floats]:
        value, slopes = problem.merit.rating.value_and_gradient(problem.at(x), problem.unknowns.kinds)
        return value, problem.unknowns.chain_rule(slopes)

    if not x.size or not spend():
        return x, 1.0
    value, gradient = read(x)
    step, largest = 1 / 16, 0.0
    finest = 1 / 4 if x.size > 1 else 1 / 128  # one unknown cannot zigzag, so it is followed to the bottom
    for _ in range(_MOST_TRIALS):
        held = np.where(gradient > 0, x <= problem.lows, x >= problem.highs)
        direction = np.where(held, 0.0, -gradient * problem.scale**2)
        length = float(np.linalg.norm(direction / longest))
        if not 0 < length < np.inf or step < max(finest * largest, 1e-4) or cancel.is_set() or not spend():
            break
        trial = np.clip(x + step / length * direction, problem.lows, problem.highs)
        new_value, new_gradient = read(trial)
        before, after = float(gradient @ (trial - x)), float(new_gradient @ (trial - x))
        # If the slopes at both ends do not explain the change of the merit, a hill may lie between them.
        if new_value >= value or abs(new_value - value - (before + after) / 2) > max(-before, abs(after)) / 4:
            step /= 2
            continue
        x, value, gradient, largest = trial, new_value, new_gradient, max(largest, step)
        step = min(2 * step, 0.5) if after < before / 2 else step if after < 0 else step / 2
    return x, min(32 * step, 1.0)


class StepGuard:
    """Watches the points of one run, and stands as its `cancel`. `x` is the last point that is accepted.

    A free run is stopped at a step longer than `longest`. A `boxed` run has bounds at that distance from its start, and
    is stopped when it comes near them.
    """

    def __init__(self, start: Floats, longest: Floats, boxed: bool, cancel: Cancel) -> None:
        self.x, self.stopped = start, False
        self._start, self._longest, self._boxed, self._cancel = start, longest, boxed, cancel

    def accepts(self, x: Floats) -> bool:
        if self._boxed:
            self.stopped |= bool((np.abs(x - self._start) > _NEAR_THE_EDGE * self._longest).any())
        elif self.stopped or (np.abs(x - self.x) > self._longest).any():
            self.stopped = True
            return False
        self.x = x
        return True

    def is_set(self) -> bool:
        return self.stopped or self._cancel.is_set()
