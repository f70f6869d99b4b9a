"""Three ways to keep a method within bounds. In all of them the function is evaluated within the bounds only.

"slide"    The method knows the bounds. A point beyond one is moved onto it, so a line bends along it.
"penalty"  The method knows none. Beyond one it meets the value on the bound, plus the square of the excess.
"sine"     The method knows none. It moves an angle whose sine spans the bounds.
"""

import numpy as np

from optics.support.checks import Floats

_FAR = 1e50  # a method that has broken down may ask for anything, and the square must stay finite
_OFF_THE_CREST = 0.01  # radians


class Fence:
    """Sliding. `lows`, `highs` and `start` are what the method is told; `box` is where it finds every point."""

    def __init__(self, start: Floats, lows: Floats, highs: Floats) -> None:
        self.start, self.lows, self.highs = start, lows, highs
        self.box = (lows, highs)

    def place(self, u: Floats) -> Floats:
        """Where the method's point lies among the scaled unknowns. Under a penalty that may be out of bounds."""
        return u

    def inside(self, u: Floats) -> Floats:
        """Where the function is evaluated, for a point within `lows` and `highs`."""
        return u

    def slopes(self, u: Floats) -> Floats | float:
        """The derivative of `inside`, for each unknown."""
        return 1.0

    def stretch(self, u: Floats) -> Floats | float:
        """The derivative of `place`."""
        return 1.0

    def excess(self, u: Floats) -> Floats | None:
        """What is penalised, if anything is."""
        return None


class _Unbounded(Fence):
    def __init__(self, start: Floats, lows: Floats, highs: Floats) -> None:
        super().__init__(start, np.full(start.size, -np.inf), np.full(start.size, np.inf))
        self.box = self._bounds = (lows, highs)

    def inside(self, u: Floats) -> Floats:
        return np.minimum(np.maximum(self.place(u), self._bounds[0]), self._bounds[1])

    def place(self, u: Floats) -> Floats:
        return np.fmin(np.fmax(u, -_FAR), _FAR)


class Penalty(_Unbounded):
    def slopes(self, u: Floats) -> Floats:
        # A point that rounding has put beyond a bound is on it, or the way back in would show no slope.
        return (np.abs(self.excess(u)) <= 1e-12 * (1 + np.abs(u))).astype(float)

    def excess(self, u: Floats) -> Floats:
        return self.place(u) - self.inside(u)


class Sine(_Unbounded):
    """x = middle + half·sin(u/half), whose slope in the middle is 1, so that the scaling is kept.

    With one bound, x lies √(1 + u²) − 1 from it. On a bound the slope is 0 and no gradient leads away, so a start
    there is moved a little inside.
    """

    def __init__(self, start: Floats, lows: Floats, highs: Floats) -> None:
        super().__init__(start.copy(), lows, highs)
        below, above = np.isfinite(lows), np.isfinite(highs)
        self._two, self._one = two, one = below & above, below ^ above
        self._middle, self._half = (highs[two] + lows[two]) / 2, (highs[two] - lows[two]) / 2
        self._edge, self._inward = np.where(below, lows, highs)[one], np.where(below, 1.0, -1.0)[one]
        angles = np.arcsin(np.clip((start[two] - self._middle) / self._half, -1, 1))
        self.start[two] = self._half * np.clip(angles, _OFF_THE_CREST - np.pi / 2, np.pi / 2 - _OFF_THE_CREST)
        away = np.abs(start[one] - self._edge)
        self.start[one] = np.maximum(np.sqrt(away * (away + 2)), _OFF_THE_CREST)
        self.box = (np.where(one, 0.0, -np.inf), self.highs.copy())
        self.box[0][two], self.box[1][two] = -np.pi / 2 * self._half, np.pi / 2 * self._half

    def place(self, u: Floats) -> Floats:
        x = super().place(u)
        x[self._two] = self._middle + self._half * np.sin(x[self._two] / self._half)
        x[self._one] = self._edge + self._inward * (np.hypot(1, x[self._one]) - 1)
        return x

    def slopes(self, u: Floats) -> Floats:
        u, slopes = super().place(u), np.ones(u.size)
        slopes[self._two] = np.cos(u[self._two] / self._half)
        slopes[self._one] = self._inward * u[self._one] / np.hypot(1, u[self._one])
        return slopes

    def stretch(self, u: Floats) -> Floats:
        return self.slopes(u)


FENCES = {"slide": Fence, "penalty": Penalty, "sine": Sine}
