"""The local fit: a Levenberg–Marquardt descent of a model's parameters within their bounds.

A global search runs dozens of short descents, and most of them lead nowhere. So a descent can be told the best χ² that
is already known, and it gives up as soon as that is out of reach. It also steps back from parameters that give no valid
stack, and it can keep one parameter fixed.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optics.fitting.marquardt import Iteration, Point, StepRule, levenberg_marquardt
from optics.fitting.misfit import Misfit
from optics.support.checks import Floats
from optics.support.watch import Cancel

_FIRST_DAMPING = 1e-3


class FitPoint(NamedTuple):
    """A vector of parameters with its χ². Usually it is where a descent ended."""

    chi_squared: float
    x: Floats
    converged: bool = False


def best_first(points: Iterable[Point]) -> list[Point]:
    return sorted(points, key=lambda point: point.chi_squared)


def step_within_bounds(matrix: Floats, gradient: Floats, lowest: Floats, highest: Floats, free: np.ndarray) -> Floats:
    """Solve matrix·step = −gradient for the `free` elements, with the step between `lowest` and `highest`.

    An element that would pass its limit is fixed there, and the others are solved for again.
    """
    step = np.zeros(gradient.size)
    while free.any():
        step[free] = 0.0
        step[free] = -np.linalg.solve(matrix[free][:, free], (gradient + matrix @ step)[free])
        outside = free & ((step < lowest) | (step > highest))
        if not outside.any():
            break
        step, free = np.clip(step, lowest, highest), free & ~outside
    return step


@dataclass
class _BoundedSteps(StepRule[FitPoint]):
    """Steps within the bounds, measured in fractions of each parameter's range. `descend` explains the fields."""

    misfit: Misfit
    tolerance: float
    best_known: float
    fixed: int | None

    def linearize(self, point: FitPoint, iteration: int) -> Callable[[float], tuple[FitPoint, float]]:
        x, parameters = point.x, self.misfit.parameters
        lows, highs, widths = parameters.lows, parameters.highs, parameters.widths
        residuals, jacobian = self.misfit.residuals_and_jacobian(x)
        jacobian *= widths[:, None]
        normal_matrix, gradient = jacobian @ jacobian.T, jacobian @ residuals
        is_pushed_against_bound = np.where(gradient > 0, x <= lows, x >= highs)
        free = ~is_pushed_against_bound & (np.arange(x.size) != self.fixed)
        # The term with χ² damps a parameter that hardly matters here, which would otherwise leap across its range.
        damping_scale = normal_matrix.diagonal() + 1e-3 * point.chi_squared + 1e-200
        lowest, highest = (lows - x) / widths, (highs - x) / widths

        def take_step(damping: float) -> tuple[FitPoint, float]:
            damped = normal_matrix + np.diag(damping * damping_scale)
            step = step_within_bounds(damped, gradient, lowest, highest, free)
            trial = np.clip(x + step * widths, lows, highs)
            # A step to a bound must end exactly on it, in spite of rounding.
            trial = np.where(step == lowest, lows, np.where(step == highest, highs, trial))
            predicted_gain = float(-(2 * gradient + normal_matrix @ step) @ step)
            return FitPoint(self.misfit.chi_squared(trial), trial), predicted_gain

        return take_step

    def is_negligible(self, predicted_gain: float, chi_squared: float) -> bool:
        return 0 <= predicted_gain < 1e-3 * self.tolerance * chi_squared

    def has_converged(self, last: Iteration) -> bool:
        small_gain = self.tolerance * last.chi_squared
        # Heavy damping makes small steps even far from a minimum, so the gain must then be smaller still.
        return not last.gain > 0 or last.gain < (small_gain + 1e-16 if last.damping < 1e-4 else 0.01 * small_gain)

    def is_hopeless(self, last: Iteration) -> bool:
        """Whether eight more steps like the last one would still leave χ² at three times the best."""
        ratio = last.chi_squared / (last.chi_squared + last.gain)
        return last.number > 1 and last.chi_squared * ratio**8 > 3 * self.best_known


def descend(
    misfit: Misfit, x: Floats, cancel: Cancel, *, tolerance: float = 1e-3, iterations: int = 25,
    best_known: float = math.inf, fixed: int | None = None,
) -> FitPoint:  # fmt: skip
    """Descend from x to the nearest minimum of χ².

    Parameters
    ----------
    tolerance
        The descent has converged when a step lowers χ² by less than this fraction.
    best_known
        The χ² of the best minimum so far. The descent gives up if it cannot come near that.
    fixed
        The position in x of a parameter that keeps its value.
    """
    x = np.clip(x, misfit.parameters.lows, misfit.parameters.highs)
    if fixed is None or fixed < misfit.parameters.baseline_start:
        x = misfit.with_best_baseline(x)
    start = FitPoint(misfit.chi_squared(x), x)
    if start.chi_squared == math.inf:
        return start
    rule = _BoundedSteps(misfit, tolerance, best_known, fixed)
    end, converged = levenberg_marquardt(rule, start, _FIRST_DAMPING, iterations, cancel)
    return FitPoint(end.chi_squared, end.x, converged)
