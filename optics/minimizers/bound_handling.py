"""Three ways to keep a method within bounds. The argument `at_bounds` of `minimize` chooses one.

- "slide": The method knows the bounds. A point beyond a bound is moved onto it, so a line bends along the bound.
- "penalty": The method knows no bounds. Beyond a bound it gets the value on the bound, plus a multiple of the square
  of the excess.
- "sine": The method knows no bounds. It varies an angle, and the sine of that angle spans the bounds.

In all three, the function is evaluated only within the bounds. Here u is the point as the method sees it.
"""

import numpy as np

from optics.support.checks import Floats

_LARGEST = 1e50  # A method that has broken down may ask for any point, and the square of the excess must stay finite.
_ANGLE_FROM_BOUND = 0.01  # With the sine, a start on a bound is moved inside by this many radians.


class BoundHandling:
    """Maps the method's point u to the scaled unknowns. This base class is "slide", where both are the same.

    Attributes
    ----------
    start, lows, highs
        The start and the bounds that the method is given.
    box
        The lows and the highs of a range of u that covers every allowed point. Differential evolution needs it.
    """

    def __init__(self, start: Floats, lows: Floats, highs: Floats) -> None:
        self.start, self.lows, self.highs = start, lows, highs
        self.box = (lows, highs)

    def position(self, u: Floats) -> Floats:
        """Return the scaled unknowns that u stands for. With a penalty, they may lie outside the bounds."""
        return u

    def position_derivative(self, u: Floats) -> Floats | float:
        return 1.0

    def evaluated_point(self, u: Floats) -> Floats:
        """Return the scaled unknowns at which the function is evaluated. u must lie within `lows` and `highs`."""
        return u

    def evaluated_point_derivative(self, u: Floats) -> Floats | float:
        return self.position_derivative(u)

    def excess(self, u: Floats) -> Floats | None:
        """Return how far each unknown lies beyond its bounds, or None if there is no penalty."""
        return None


class _HiddenBounds(BoundHandling):
    """Gives the method infinite bounds, and keeps the true ones to itself."""

    def __init__(self, start: Floats, lows: Floats, highs: Floats) -> None:
        super().__init__(start, np.full(start.size, -np.inf), np.full(start.size, np.inf))
        self.box = (lows, highs)
        self._true_lows, self._true_highs = lows, highs

    def position(self, u: Floats) -> Floats:
        return np.fmin(np.fmax(u, -_LARGEST), _LARGEST)

    def evaluated_point(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(self.position(u), self._true_lows), self._true_highs)


class QuadraticPenalty(_HiddenBounds):
    """Reports the excess beyond the bounds. `Objective` adds its square to the value."""

    def evaluated_point_derivative(self, u: Floats) -> Floats:
        # A point that only rounding has put beyond a bound counts as on it. Otherwise no gradient would lead back in.
        return (np.abs(self.excess(u)) <= 1e-12 * (1 + np.abs(u))).astype(float)

    def excess(self, u: Floats) -> Floats:
        return self.position(u) - self.evaluated_point(u)


class SineMapping(_HiddenBounds):
    """Maps every u to a point within the bounds.

    Between two bounds, x = middle + half_width·sin(u / half_width). The derivative in the middle is 1, so the scaling
    is kept. With only one bound, x lies √(1 + u²) − 1 away from it. On a bound the derivative is 0 and no gradient
    could lead away, so a start there is moved a little inside.
    """

    def __init__(self, start: Floats, lows: Floats, highs: Floats) -> None:
        super().__init__(start.copy(), lows, highs)
        has_low, has_high = np.isfinite(lows), np.isfinite(highs)
        self._two_sided = two_sided = has_low & has_high
        self._one_sided = one_sided = has_low ^ has_high

        self._middle = (highs[two_sided] + lows[two_sided]) / 2
        self._half_width = (highs[two_sided] - lows[two_sided]) / 2
        angles = np.arcsin(np.clip((start[two_sided] - self._middle) / self._half_width, -1, 1))
        largest_angle = np.pi / 2 - _ANGLE_FROM_BOUND
        self.start[two_sided] = self._half_width * np.clip(angles, -largest_angle, largest_angle)

        self._only_bound = np.where(has_low, lows, highs)[one_sided]
        self._inward = np.where(has_low, 1.0, -1.0)[one_sided]
        distance = np.abs(start[one_sided] - self._only_bound)
        self.start[one_sided] = np.maximum(np.sqrt(distance * (distance + 2)), _ANGLE_FROM_BOUND)

        self.box = box_lows, box_highs = np.where(one_sided, 0.0, -np.inf), self.highs.copy()
        box_lows[two_sided], box_highs[two_sided] = -np.pi / 2 * self._half_width, np.pi / 2 * self._half_width

    def position(self, u: Floats) -> Floats:
        x = super().position(u)
        x[self._two_sided] = self._middle + self._half_width * np.sin(x[self._two_sided] / self._half_width)
        x[self._one_sided] = self._only_bound + self._inward * (np.hypot(1, x[self._one_sided]) - 1)
        return x

    def position_derivative(self, u: Floats) -> Floats:
        u, derivative = super().position(u), np.ones(u.size)
        derivative[self._two_sided] = np.cos(u[self._two_sided] / self._half_width)
        derivative[self._one_sided] = self._inward * u[self._one_sided] / np.hypot(1, u[self._one_sided])
        return derivative


BOUND_HANDLINGS = {"slide": BoundHandling, "penalty": QuadraticPenalty, "sine": SineMapping}
