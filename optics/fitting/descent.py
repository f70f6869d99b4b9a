"""The descent of a model's parameters within their bounds.

A search runs dozens of short descents, and most of them are hopeless. So this one can give up early. It also steps
back from parameters that give no part, and can hold one parameter still.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optics.fitting.marquardt import Iteration, StepRule, levenberg_marquardt
from optics.fitting.misfit import Misfit
from optics.support.checks import Floats
from optics.support.watch import Cancel


class Found(NamedTuple):
    value: float  # χ²
    x: Floats
    settled: bool = False


def _step(normal: Floats, slope: Floats, damping: Floats, room: tuple[Floats, Floats], free: np.ndarray) -> Floats:
    """The damped Gauss–Newton step. Whatever it would carry past a bound stops there, and the rest is solved again."""
    step, free, matrix = np.zeros(slope.size), free.copy(), normal + np.diag(damping)
    while free.any():
        step[free] = 0.0
        step[free] = -np.linalg.solve(matrix[free][:, free], (slope + matrix @ step)[free])
        past = free & ((step < room[0]) | (step > room[1]))
        if not past.any():
            break
        step, free = np.clip(step, *room), free & ~past
    return step


@dataclass
class _BoundedSteps(StepRule[Found]):
    """Steps are measured in shares of each parameter's range."""

    misfit: Misfit
    tolerance: float
    rival: float
    held: int | None

    def linearize(self, point: Found, number: int) -> Callable[[float], tuple[Found, float]]:
        x, parameters = point.x, self.misfit.parameters
        lows, highs, widths = parameters.lows, parameters.highs, parameters.widths
        residuals, jacobian = self.misfit.linear(x)
        jacobian *= widths[:, None]
        normal, slope = jacobian @ jacobian.T, jacobian @ residuals
        free = ~np.where(slope > 0, x <= lows, x >= highs) & (np.arange(x.size) != self.held)
        # A parameter that hardly matters here must not leap across its range.
        scale, room = normal.diagonal() + 1e-3 * point.value + 1e-200, ((lows - x) / widths, (highs - x) / widths)

        def step_with(damping: float) -> tuple[Found, float]:
            step = _step(normal, slope, damping * scale, room, free)
            trial = np.clip(x + step * widths, lows, highs)
            trial = np.where(step == room[0], lows, np.where(step == room[1], highs, trial))
            return Found(self.misfit.value(trial), trial), float(-(2 * slope + normal @ step) @ step)

        return step_with

    def is_negligible(self, promised: float, value: float) -> bool:
        return 0 <= promised < 1e-3 * self.tolerance * value

    def has_converged(self, last: Iteration) -> bool:
        enough = self.tolerance * last.value
        # Heavy damping makes small steps far from any minimum, so the gain must then be smaller still.
        return not last.gain > 0 or last.gain < (enough + 1e-16 if last.damping < 1e-4 else 0.01 * enough)

    def is_hopeless(self, last: Iteration) -> bool:
        return last.number > 1 and last.value * (last.value / (last.value + last.gain)) ** 8 > 3 * self.rival


def descend(
    misfit: Misfit, x: Floats, cancel: Cancel, tolerance: float = 1e-3, iterations: int = 25, rival: float = math.inf,
    held: int | None = None,
) -> Found:  # fmt: skip
    """Descend until a step gains less than the share `tolerance` of χ², or the χ² of `rival` is out of reach."""
    x = np.clip(x, misfit.parameters.lows, misfit.parameters.highs)
    start = Found(misfit.value(x), x)
    if start.value == math.inf:
        return start
    end, settled = levenberg_marquardt(_BoundedSteps(misfit, tolerance, rival, held), start, 1e-3, iterations, cancel)
    return Found(end.value, end.x, settled)
