"""A plane through a problem of many unknowns, laid so as to show the most of some paths."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from optics.minimizers.minimize import Run
from optics.race.problem import RaceProblem, checked_problem
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS

_MARGIN = 0.15  # around the paths, as a share of their extent


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """F on a plane, as `values` of (second, first), with NaN outside the bounds. The best point is at (0, 0).

    Paths leave the plane, so the F under a projected point is not that point's F. `share` says how much of the
    paths' variance lies in the plane. The axes have the unit of the unknown with the largest scale, such as nm.
    """

    first: Floats = field(repr=False)
    second: Floats = field(repr=False)
    values: Floats = field(repr=False)
    share: float
    origin: Floats
    directions: Floats = field(repr=False)  # two orthonormal rows, in x / units
    units: Floats = field(repr=False)

    def project(self, xs: ArrayLike) -> Floats:
        """(u, v) of one point, or of each row."""
        points = np.asarray(xs, dtype=float)
        if points.shape[-1:] != self.origin.shape:
            raise InputError(f"A point of this cut has {self.origin.size} numbers, but the shape is {points.shape}.")
        return (points - self.origin) / self.units @ self.directions.T

    def point(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """The x at (u, v), which may lie outside the bounds."""
        return self.origin + np.stack(np.broadcast_arrays(u, v), axis=-1) @ self.directions * self.units


def _paths(problem: RaceProblem, paths: Iterable[ArrayLike | Run]) -> list[Floats]:
    size = problem.start.size
    try:
        arrays = [np.atleast_2d(np.asarray(p.path if isinstance(p, Run) else p, dtype=float)) for p in paths]
    except (TypeError, ValueError):
        arrays = []
    if not arrays or any(a.shape[1:] != (size,) or not a.size or not np.isfinite(a).all() for a in arrays):
        raise InputError(f"paths must be a list of runs, or of finite arrays of (steps, {size}).")
    return arrays


def _axis(coordinates: Floats, least: float, points: int) -> Floats:
    low, high = coordinates.min(), coordinates.max()
    margin = max(_MARGIN * (high - low), (least - (high - low)) / 2)
    axis = np.linspace(low - margin, high + margin, points)
    nearest = axis[np.abs(axis).argmin()]
    return axis - nearest if abs(nearest) < margin else axis  # so that the best point is on the grid


def cut(problem: RaceProblem, paths: Iterable[ArrayLike | Run], points: int = 71) -> Cut:
    """The plane along the paths' two principal directions, through the best of their ends.

    Unknowns of different kinds are weighed by their natural scales.
    """
    if checked_problem(problem).start.size < 2:
        raise InputError("A cut needs at least two unknowns. Free more of them.")
    LIMITS.check_grid(checks.integer("points", points, 2) ** 2 * problem.start.size)
    arrays, units = _paths(problem, paths), problem.scale / problem.scale.max()
    origin = min((np.clip(path[-1], problem.lows, problem.highs) for path in arrays), key=problem.value)
    moves = (np.vstack(arrays) - origin) / units
    centred = moves - moves.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    directions = axes.T[[-1, -2]]
    directions *= np.sign(directions[[0, 1], np.abs(directions).argmax(axis=1)])[:, None]
    share = min(float(variances[-2:].sum() / variances.sum()), 1.0) if variances.sum() > 0 else 1.0
    flat = moves @ directions.T
    least = max(0.3 * np.ptp(flat[:, 0]), 0.1 * problem.scale.max())
    first, second = (_axis(coordinates, least, points) for coordinates in flat.T)
    values = np.full((points, points), np.nan)
    plane = Cut(
        first=first, second=second, values=values, share=share, origin=origin, directions=directions, units=units
    )
    grid = plane.point(*np.meshgrid(first, second))
    inside = problem.contains(grid)
    values[inside] = problem.values(np.clip(grid[inside], problem.lows, problem.highs))
    return replace(plane, values=problem.figure(values))
