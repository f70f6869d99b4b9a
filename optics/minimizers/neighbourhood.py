"""Measures a function along lines through the point where a run has stopped.

This module has the tools for `check.py`, which chooses the lines and decides whether the point is a minimum.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optics.minimizers.bounds import Bounds
from optics.minimizers.line_search import line_search
from optics.support.checks import Floats

USUAL_STEP = 1e-4  # Steps are fractions of each unknown's size.
SIGNIFICANT = 8  # A change of the value is real only if it is this many times the rounding noise.
_LONGEST_STEP = 1e12  # A function that is level over such a step does not depend on that direction.
_MACHINE_EPSILON = float(np.finfo(float).eps)


class CentralDifferences(NamedTuple):
    """The differences along a line, where F₊ and F₋ are the values one `step` ahead and one behind."""

    step: float
    second: float  # F₊ + F₋ − 2·F measures the curvature.
    first: float  # F₊ − F₋ measures the derivative.


class Neighbourhood:
    """A function around a current point, which moves whenever a lower point is found.

    The point moves only along lines that lead downhill from it, so it stays in its own valley.

    Attributes
    ----------
    size
        The typical size of each unknown. All points here are scaled: u = x / size.
    u, lowest
        The current point, and the value there.
    noise
        The rounding error of the value, as `measure_noise` last found it.
    small_change
        A change of the value that is small enough for a parabola to describe it.
    """

    def __init__(
        self,
        function: Callable[[Floats], float],
        gradient: Callable[[Floats], Any] | None,
        x: Floats,
        value: float,
        bounds: Bounds,
        scale: Floats,
        small_change: float,
    ) -> None:
        self._function, self._gradient = function, gradient
        self.small_change = small_change
        widths = np.where(bounds.highs > bounds.lows, bounds.highs - bounds.lows, np.inf)
        # Division by a power of two is exact, so a point on a bound in u is exactly on the bound in x.
        self.size = np.exp2(np.round(np.log2(np.minimum(np.maximum(np.abs(x), scale), widths))))
        self.u, self.lowest = x / self.size, value
        self.lows, self.highs = bounds.lows / self.size, bounds.highs / self.size
        self.rng = np.random.default_rng(0)
        self.noise = 0.0

    @property
    def has_gradient(self) -> bool:
        return self._gradient is not None

    def clip(self, u: Floats) -> Floats:
        return np.fmin(np.fmax(u, self.lows), self.highs)

    def value(self, u: Floats) -> float:
        """Evaluate the function at the nearest point within the bounds. NaN counts as infinity."""
        u = self.clip(u)
        if (u == self.u).all():
            return self.lowest
        try:
            value = float(self._function(u * self.size))
        except OverflowError:  # The check follows a level direction much further than the method has gone.
            return math.inf
        return math.inf if math.isnan(value) else value

    def gradient(self, u: Floats, steps: Floats) -> Floats:
        """Return dF/du. Without an exact gradient, take differences over `steps`, and 0 where a step is 0."""
        u = self.clip(u)
        if self._gradient is not None:
            return np.asarray(self._gradient(u * self.size), dtype=float) * self.size
        value, gradient = self.value(u), np.zeros(u.size)
        for i in np.flatnonzero(steps):
            moved = u.copy()
            moved[i] += steps[i] if self.highs[i] - u[i] >= u[i] - self.lows[i] else -steps[i]
            if step := self.clip(moved)[i] - u[i]:
                gradient[i] = (self.value(moved) - value) / step
        return gradient

    def directional_derivatives(self, u: Floats, moves: Floats, fraction: float) -> Floats:
        """Return the derivative along each row of `moves`.

        Without an exact gradient, it is a central difference over this `fraction` of the row.
        """
        if self.has_gradient:
            return moves @ self.gradient(u, moves[0])  # An exact gradient ignores the steps.
        return np.array([self.value(u + move) - self.value(u - move) for move in fraction * moves]) / (2 * fraction)

    def measure_noise(self) -> None:
        """Set `noise` to the median change of the value when only the last digits of the unknowns change."""
        perturbed = self.u * (1 + 4 * _MACHINE_EPSILON * self.rng.normal(size=(3, self.u.size)))
        median = sorted(abs(self.value(u) - self.lowest) for u in perturbed)[1]
        self.noise = max(median if median < math.inf else 0.0, _MACHINE_EPSILON * abs(self.lowest), 1e-300)

    def rises(self, move: Floats) -> tuple[float, float]:
        """Return how much the value rises at u + move, and how much at u − move."""
        return self.value(self.u + move) - self.lowest, self.value(self.u - move) - self.lowest

    def descend_along(self, direction: Floats, first_step: float) -> None:
        """Move to the lowest point of a line. The line bends along any bound that it meets."""
        self.u, best = line_search(self, self.u, self.lowest, direction, first_step)
        self.lowest = best.value

    def try_move(self, move: Floats, expected_gain: float) -> None:
        """Shorten a move until it lowers the value, and descend along it. Give up when noise would hide the gain."""
        length = float(np.abs(move).max())
        if not 0 < length < math.inf:
            return
        fraction = min(1.0, 10 * USUAL_STEP / length)  # A long first step could jump over a ridge.
        for _ in range(12):
            if fraction * expected_gain < self.noise:
                return
            if self.value(self.u + fraction * move) < self.lowest:
                self.descend_along(move / length, fraction * length)
                return
            fraction /= 4

    def explore(self, direction: Floats, step: float) -> CentralDifferences:
        """Measure the differences along a line, and descend along it if one side is lower.

        The `step` is adapted until the second difference is small, but well above the noise. It then suits the
        function, whatever the units of the unknowns are. The largest element of `direction` must be ±1.
        """
        least, most = 1e3 * self.noise, max(1e5 * self.noise, self.small_change)
        moving = direction != 0
        shortest = max(1e3 * _MACHINE_EPSILON * float(np.abs(self.u * direction).max()), 1e-30)
        longest = min(float(((self.highs - self.lows)[moving] / np.abs(direction[moving])).max()), _LONGEST_STEP)
        too_short, too_long = 0.0, math.inf
        while True:
            step = min(max(step, shortest), longest)
            ahead, behind = self.rises(step * direction)
            second = abs(ahead + behind)
            # The second difference of a parabola grows with the square of the step, which gives the factors.
            if not second <= most and step > shortest:
                too_long = step
                factor = max(math.sqrt(most / second) / 3, 1e-4) if second < math.inf else 1e-2
            elif second < least and min(ahead, behind) > -most and step < longest:
                too_short = step
                factor = min(3 * math.sqrt(least / max(second, self.noise)), 100.0)
            else:
                break
            if too_long < (1 + 1e-13) * too_short:  # At the sharp edge of a plateau, no step is in between.
                break
            step = math.sqrt(too_short * too_long) if too_short and too_long < math.inf else step * factor
        if min(ahead, behind) < -SIGNIFICANT * self.noise:
            self.descend_along(direction if ahead < behind else -direction, step)
        elif second < least and step == longest:  # The function is level along the whole line.
            return CentralDifferences(min(USUAL_STEP, longest), 0.0, 0.0)
        return CentralDifferences(step, ahead + behind, ahead - behind)
