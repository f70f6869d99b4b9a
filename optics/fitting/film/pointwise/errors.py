"""How far the constraints leave a pointwise film free.

There are more unknowns than points, so there is no covariance to invert. Instead each quantity is pushed both ways,
with all else fitted anew, until χ² has risen by two errors' worth.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from optics.fitting.film.pointwise.descent import FilmPoint, Landscape
from optics.fitting.film.pointwise.shapes import Quadratic, spread
from optics.fitting.uncertainty import AS_GOOD
from optics.support.checks import Complexes, Floats
from optics.support.watch import Cancel

TWO_ERRORS = 4.0
TOLERANCE = 0.03
_FLAT, _TILTED = 0.02, 9.0  # a width, as a share of the thickness, and the rise that counts from there on
_MOST_STEPS = 30  # on each side
_PROBES = 9  # wavelengths
_FREE = 4.0  # a change of the index that counts as one error where the data say nothing


class Valley:
    """The best χ² against the thickness, around one minimum. `unit` is its rise at one error."""

    def __init__(self, landscape: Landscape, start: FilmPoint, unit: float, cancel: Cancel, floor: float) -> None:
        """It is followed until it is plainly above `floor`."""
        self.landscape, self.unit, self.points, self._cancel = landscape, unit, [start], cancel
        self.start = start
        for sign, end in zip((-1, 1), landscape.span, strict=True):
            self._walk(start, sign, end, floor)

    @property
    def best(self) -> FilmPoint:
        return min(self.points, key=lambda point: point.value)

    def _walk(self, point: FilmPoint, sign: int, end: float, floor: float) -> None:
        origin, step = point.thickness, 0.002
        for _ in range(_MOST_STEPS):
            if point.thickness == end or self._cancel.is_set():
                break
            size = float(np.clip(point.thickness * math.exp(sign * step), *self.landscape.span))
            found = self.landscape.at(size, point, self._cancel, TOLERANCE, floor + 10 * AS_GOOD * self.unit)
            rise, gone = (found.value - floor) / self.unit, abs(math.log(point.thickness / origin))
            # A flat floor ends in a wall, and a long step may fail where short ones would not.
            if rise > 2 * AS_GOOD and step > max(0.1 * gone, 1e-5):
                step /= 3
                continue
            self.points = sorted([*self.points, found], key=lambda each: each.thickness)
            if rise > AS_GOOD:
                break
            step, point = min(step * (2.0 if found.value - point.value < self.unit else 1.0), 0.15), found

    def holds(self, thickness: float) -> bool:
        return self.points[0].thickness <= thickness <= self.points[-1].thickness

    def within(self, rise: float, point: FilmPoint) -> tuple[float, float]:
        """The least and the greatest thickness at which χ² is no more than that many units above a point's."""
        rise += max(point.value - self.best.value, 0.0) / self.unit
        heights = np.sqrt((np.array([each.value for each in self.points]) - self.best.value) / self.unit)
        sizes, inside = np.array([each.thickness for each in self.points]), np.flatnonzero(heights**2 <= rise)
        pairs = [inside[0], max(inside[0] - 1, 0)], [inside[-1], min(inside[-1] + 1, sizes.size - 1)]
        low, high = (float(np.interp(math.sqrt(rise), heights[pair], sizes[pair])) for pair in pairs)
        return low, high

    def allowed(self, point: FilmPoint) -> tuple[float, float]:
        """The thicknesses within two errors of a point. Noise alone tilts a flat floor by some units of χ² more."""
        low, high = self.within(TWO_ERRORS, point)
        return self.within(_TILTED, point) if high - low > _FLAT * point.thickness else (low, high)

    def at(self, thickness: float) -> FilmPoint:
        start = min(self.points, key=lambda point: abs(point.thickness - thickness))
        return self.landscape.at(thickness, start, self._cancel, TOLERANCE)


def _extremes(landscape: Landscape, point: FilmPoint, unit: float, cancel: Cancel) -> Iterator[Complexes]:
    """At one thickness, the indices that are highest and lowest in n and in k at each of some wavelengths."""
    shapes, x, span = landscape.shapes, point.x, (point.thickness, point.thickness)
    normal, slope = landscape.normal(x, *landscape.read(x))
    prior = landscape.metric(x) * np.mean(shapes.waves**2) / (_FREE * point.thickness) ** 2
    model = Quadratic(shapes, x, normal / unit + prior, slope / unit)
    level, centre = model.least(point.turn, span)
    for row in spread(shapes.waves, _PROBES):
        for (part, curves), sign in itertools.product(((shapes.n, shapes.real), (shapes.k, shapes.imag)), (1, -1)):
            if cancel.is_set():
                return
            push = np.zeros(x.size)
            push[part] = sign * curves[row]
            tilt, moved, rise = model.whitened(push), centre, 0.0
            tilt *= 6 / np.linalg.norm(tilt)  # a third of this would do, were there no constraints
            for _ in range(5):
                change, moved = model.least(point.turn, span, tilt)
                if 0.6 * TWO_ERRORS < (rise := max(change - level, 1e-9)) < 2.5 * TWO_ERRORS:
                    break
                tilt *= min(math.sqrt(1.2 * TWO_ERRORS / rise), 20.0)
            step = (shapes.film(moved).index - shapes.film(centre).index) * min(math.sqrt(TWO_ERRORS / rise), 1.3)
            yield step


def freedom(valley: Valley, point: FilmPoint, cancel: Cancel) -> tuple[Complexes, Floats, Complexes]:
    """The errors of n and k, as one complex curve; and changes of d and of the index that the data allow, as rows."""
    shapes, level = valley.landscape.shapes, point.value + TWO_ERRORS * valley.unit
    index, (low, high) = shapes.film(point.x).index, valley.allowed(point)
    others = [valley.at(low), valley.at(high), *(other for other in valley.points if other.value <= level)]
    along = np.array([shapes.film(other.x).index - index for other in others])
    across = np.array([0 * index, *_extremes(valley.landscape, point, valley.unit, cancel)])
    probes, errors = spread(shapes.waves, _PROBES), []
    for part in (np.real, np.imag):
        reach = np.abs(part(across)).max(axis=0)
        between = np.exp(np.interp(shapes.waves, shapes.waves[probes], np.log(reach[probes] + 1e-12)))
        errors.append(np.hypot(np.maximum(reach, between), np.abs(part(along)).max(axis=0)) / 2)
    # The ends of the valley stand for one direction, and the many extremes for some few between them.
    sizes = np.concatenate([[low - point.thickness, high - point.thickness], np.zeros(len(across))])
    return errors[0] + 1j * errors[1], sizes, np.vstack([along[:2], across / math.sqrt(_PROBES / 3)])
