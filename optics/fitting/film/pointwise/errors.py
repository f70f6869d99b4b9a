"""The errors of a pointwise film, which show how much freedom the data and the constraints leave.

There are more unknowns than points, so there is no covariance to invert. Instead each quantity is pushed up and down,
with all the others fitted again, until χ² has risen as it does at two errors. `optics.fitting.uncertainty` explains the
*unit rise* in which that is measured.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from optics.fitting.film.pointwise.curves import QuadraticModel, even_in_energy
from optics.fitting.film.pointwise.descent import FilmPoint, PointwiseMisfit
from optics.fitting.uncertainty import ABOUT_AS_GOOD, TWO_ERRORS
from optics.support.checks import Complexes, Floats
from optics.support.watch import Cancel

TOLERANCE = 0.03  # for a descent
# A valley is flat if it is wider than this fraction of the thickness. Then a larger rise of χ² counts as two errors.
_FLAT_WIDTH, _FLAT_RISE = 0.02, 9.0
_MOST_STEPS = 30  # on each side of a minimum
_PUSHED_WAVELENGTHS = 9
_UNKNOWN_INDEX_ERROR = 4.0  # This change of the index counts as one error where the data say nothing.


class ThicknessValley:
    """The lowest χ² at each thickness around one minimum. Its `points` are in order of thickness."""

    def __init__(
        self, misfit: PointwiseMisfit, start: FilmPoint, unit_rise: float, cancel: Cancel, lowest: float
    ) -> None:
        """Follow the valley both ways from `start`, until it is plainly above the `lowest` χ² of the fit."""
        self.misfit, self.unit_rise, self.points, self._cancel = misfit, unit_rise, [start], cancel
        self.start = start
        for sign, end in zip((-1, 1), misfit.bounds_nm, strict=True):
            self._walk(start, sign, end, lowest)

    @property
    def best(self) -> FilmPoint:
        return min(self.points, key=lambda point: point.chi_squared)

    def _walk(self, point: FilmPoint, sign: int, end: float, lowest: float) -> None:
        """Add points towards one `end` of the bounds. A `step` is a change of the logarithm of the thickness."""
        origin, step = point.thickness, 0.002
        for _ in range(_MOST_STEPS):
            if point.thickness == end or self._cancel.is_set():
                break
            thickness = float(np.clip(point.thickness * math.exp(sign * step), *self.misfit.bounds_nm))
            found = self.misfit.best_at_thickness(
                thickness, point, self._cancel, TOLERANCE, lowest + 10 * ABOUT_AS_GOOD * self.unit_rise
            )
            rise, distance = (found.chi_squared - lowest) / self.unit_rise, abs(math.log(point.thickness / origin))
            # A flat floor ends in a wall, and a long step may fail where short ones would not.
            if rise > 2 * ABOUT_AS_GOOD and step > max(0.1 * distance, 1e-5):
                step /= 3
                continue
            self.points = sorted([*self.points, found], key=lambda each: each.thickness)
            if rise > ABOUT_AS_GOOD:
                break
            step = min(step * (2.0 if found.chi_squared - point.chi_squared < self.unit_rise else 1.0), 0.15)
            point = found

    def contains(self, thickness: float) -> bool:
        return self.points[0].thickness <= thickness <= self.points[-1].thickness

    def thickness_range(self, rise: float, point: FilmPoint) -> tuple[float, float]:
        """Return the least and the greatest thickness at which χ² is at most `rise` unit rises above the point's."""
        rise += max(point.chi_squared - self.best.chi_squared, 0.0) / self.unit_rise
        distances_in_errors = np.sqrt(
            (np.array([each.chi_squared for each in self.points]) - self.best.chi_squared) / self.unit_rise
        )
        thicknesses = np.array([each.thickness for each in self.points])
        inside = np.flatnonzero(distances_in_errors**2 <= rise)
        # Each end lies between the last point inside and the first point outside.
        pairs = [inside[0], max(inside[0] - 1, 0)], [inside[-1], min(inside[-1] + 1, thicknesses.size - 1)]
        low, high = (float(np.interp(math.sqrt(rise), distances_in_errors[pair], thicknesses[pair])) for pair in pairs)
        return low, high

    def allowed_thicknesses(self, point: FilmPoint) -> tuple[float, float]:
        """Return the range within two errors of a point.

        Noise alone tilts a flat valley, so there a larger rise counts.
        """
        low, high = self.thickness_range(TWO_ERRORS, point)
        return self.thickness_range(_FLAT_RISE, point) if high - low > _FLAT_WIDTH * point.thickness else (low, high)

    def best_at_thickness(self, thickness: float) -> FilmPoint:
        start = min(self.points, key=lambda point: abs(point.thickness - thickness))
        return self.misfit.best_at_thickness(thickness, start, self._cancel, TOLERANCE)


def _extreme_changes(
    misfit: PointwiseMisfit, point: FilmPoint, unit_rise: float, cancel: Cancel
) -> Iterator[Complexes]:
    """At a fixed thickness, yield the changes of the index that push n or k up or down at each of a few wavelengths."""
    curves, x, bounds_nm = misfit.curves, point.x, (point.thickness, point.thickness)
    normal_matrix, gradient = misfit.normal_equations(x, *misfit.residuals_and_derivatives(x))
    prior = misfit.metric(x) * np.mean(curves.wavelengths**2) / (_UNKNOWN_INDEX_ERROR * point.thickness) ** 2
    model = QuadraticModel(curves, x, normal_matrix / unit_rise + prior, gradient / unit_rise)
    lowest, centre = model.minimum(point.inflection, bounds_nm)
    for row in even_in_energy(curves.wavelengths, _PUSHED_WAVELENGTHS):
        for (part, basis), sign in itertools.product(((curves.n, curves.n_basis), (curves.k, curves.k_basis)), (1, -1)):
            if cancel.is_set():
                return
            push = np.zeros(x.size)
            push[part] = sign * basis[row]
            # The push is scaled until it raises χ² by about as much as two errors do.
            tilt, moved, rise = model.whitened(push), centre, 0.0
            tilt *= 6 / np.linalg.norm(tilt)  # With no constraints, a third of this push would be enough.
            for _ in range(5):
                change, moved = model.minimum(point.inflection, bounds_nm, tilt)
                rise = max(change - lowest, 1e-9)
                if 0.6 * TWO_ERRORS < rise < 2.5 * TWO_ERRORS:
                    break
                tilt *= min(math.sqrt(1.2 * TWO_ERRORS / rise), 20.0)
            yield (curves.film(moved).index - curves.film(centre).index) * min(math.sqrt(TWO_ERRORS / rise), 1.3)


def index_errors(valley: ThicknessValley, point: FilmPoint, cancel: Cancel) -> tuple[Complexes, Floats, Complexes]:
    """Return the errors of n and k as one complex curve, and then some changes that the data allow.

    The changes come as an array for d, and matching rows for the index. The correlations follow from them.
    """
    curves, lowest = valley.misfit.curves, point.chi_squared + TWO_ERRORS * valley.unit_rise
    index, (low, high) = curves.film(point.x).index, valley.allowed_thicknesses(point)
    others = [
        valley.best_at_thickness(low),
        valley.best_at_thickness(high),
        *(other for other in valley.points if other.chi_squared <= lowest),
    ]
    along_valley = np.array([curves.film(other.x).index - index for other in others])
    at_fixed_thickness = np.array([0 * index, *_extreme_changes(valley.misfit, point, valley.unit_rise, cancel)])
    pushed, errors = even_in_energy(curves.wavelengths, _PUSHED_WAVELENGTHS), []
    for part in (np.real, np.imag):
        largest = np.abs(part(at_fixed_thickness)).max(axis=0)
        interpolated = np.exp(
            np.interp(curves.wavelengths, curves.wavelengths[pushed], np.log(largest[pushed] + 1e-12))
        )
        errors.append(np.hypot(np.maximum(largest, interpolated), np.abs(part(along_valley)).max(axis=0)) / 2)
    # The many extremes span only a few independent directions, so they are scaled down.
    thicknesses = np.concatenate([[low - point.thickness, high - point.thickness], np.zeros(len(at_fixed_thickness))])
    changes = np.vstack([along_valley[:2], at_fixed_thickness / math.sqrt(_PUSHED_WAVELENGTHS / 3)])
    return errors[0] + 1j * errors[1], thicknesses, changes
