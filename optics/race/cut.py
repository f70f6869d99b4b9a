"""Lays a plane through a problem with many unknowns, so that it can be drawn as a map.

Such a plane is called a *cut*. It is chosen by principal component analysis of the paths of some runs: its two axes are
the directions along which the points of the paths spread most. The Compare page draws a race on it.
"""

from __future__ import annotations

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

_MARGIN = 0.15  # The map reaches beyond the paths by this fraction of their extent.


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """The result of `cut`: F on a plane through a problem with many unknowns.

    The coordinates (u, v) on the plane have the unit of the unknown with the largest scale, such as nm. Paths leave the
    plane. So the F of the map at a projected point is not the F of that point.

    Attributes
    ----------
    first, second
        The values of u and of v on the grid.
    values
        F on the grid, as an array of (second, first). It is NaN outside the bounds.
    share
        The fraction of the paths' variance that lies in the plane, from 0 to 1.
    origin
        The point x at (0, 0). It is the best of the paths' ends.
    directions
        The directions of u and v, as two orthonormal rows, in the space of `x / units`.
    units
        The scale of each unknown, divided by the largest scale.
    """

    first: Floats = field(repr=False)
    second: Floats = field(repr=False)
    values: Floats = field(repr=False)
    share: float
    origin: Floats
    directions: Floats = field(repr=False)
    units: Floats = field(repr=False)

    def project(self, xs: ArrayLike) -> Floats:
        """Project points onto the plane.

        Parameters
        ----------
        xs
            One point x, or an array with a point in each row.

        Returns
        -------
        numpy.ndarray
            The coordinates (u, v) of the point, or a row of them for each point.
        """
        points = np.asarray(xs, dtype=float)
        if points.shape[-1:] != self.origin.shape:
            raise InputError(f"A point of this cut has {self.origin.size} numbers, but the shape is {points.shape}.")
        return (points - self.origin) / self.units @ self.directions.T

    def point(self, u: ArrayLike, v: ArrayLike) -> Floats:
        """Return the point x at a place on the plane.

        Parameters
        ----------
        u, v
            The coordinates, as numbers or as arrays that broadcast together.

        Returns
        -------
        numpy.ndarray
            The point, with the unknowns along the last axis. It may lie outside the bounds.
        """
        return self.origin + np.stack(np.broadcast_arrays(u, v), axis=-1) @ self.directions * self.units


def _checked_paths(problem: RaceProblem, paths: Iterable[ArrayLike | Run]) -> list[Floats]:
    size = problem.start.size
    try:
        arrays = [np.array(each.path if isinstance(each, Run) else each, dtype=float, ndmin=2) for each in paths]
    except (TypeError, ValueError):
        arrays = []
    if not arrays or not all(path.shape[1:] == (size,) and path.size and np.isfinite(path).all() for path in arrays):
        raise InputError(f"paths must be a list of runs, or of finite arrays of (steps, {size}).")
    return arrays


def _principal_directions(points: Floats) -> tuple[Floats, float]:
    """Return the two directions of greatest variance, as rows, and the fraction of the variance that they hold."""
    centred = points - points.mean(axis=0)
    variances, eigenvectors = np.linalg.eigh(centred.T @ centred)
    directions = eigenvectors.T[[-1, -2]]
    # The sign of an eigenvector is arbitrary. Its largest element is made positive, so that the map does not flip.
    directions *= np.sign(directions[[0, 1], np.abs(directions).argmax(axis=1)])[:, None]
    share = min(float(variances[-2:].sum() / variances.sum()), 1.0) if variances.sum() > 0 else 1.0
    return directions, share


def _grid_axis(coordinates: Floats, least_width: float, points: int) -> Floats:
    """Return evenly spaced values that cover the coordinates with a margin."""
    low, high = coordinates.min(), coordinates.max()
    margin = max(_MARGIN * (high - low), (least_width - (high - low)) / 2)
    axis = np.linspace(low - margin, high + margin, points)
    # If the margin allows it, the axis is shifted so that the best point, at 0, lies on the grid.
    nearest_to_zero = axis[np.abs(axis).argmin()]
    return axis - nearest_to_zero if abs(nearest_to_zero) < margin else axis


def cut(problem: RaceProblem, paths: Iterable[ArrayLike | Run], points: int = 71) -> Cut:
    """Compute F on the plane that shows the most of some paths.

    The plane lies along the two principal directions of the paths, and passes through the best of their ends. Each
    unknown is divided by its scale first, so that thicknesses and indices count alike.

    Parameters
    ----------
    problem
        A `Problem` with at least two unknowns.
    paths
        Runs, such as the column "run" of `compare`, or arrays of (steps, unknowns).
    points
        The number of grid points along each axis, at least 2. The default is 71.

    Returns
    -------
    Cut
        F on the plane as `values`, with the methods `project` and `point` to go between the plane and the unknowns.

    See Also
    --------
    basins : Can start its runs on this plane.
    """
    if checked_problem(problem).start.size < 2:
        raise InputError("A cut needs at least two unknowns. Free more of them.")
    LIMITS.check_grid(checks.integer("points", points, 2) ** 2 * problem.start.size)
    arrays = _checked_paths(problem, paths)
    units = problem.scale / problem.scale.max()
    origin = min((np.clip(path[-1], problem.lows, problem.highs) for path in arrays), key=problem.value)
    offsets = (np.vstack(arrays) - origin) / units
    directions, share = _principal_directions(offsets)
    projected = offsets @ directions.T
    # Paths that are straight or very short still get a map of a useful width.
    least_width = max(0.3 * np.ptp(projected[:, 0]), 0.1 * problem.scale.max())
    first, second = (_grid_axis(coordinates, least_width, points) for coordinates in projected.T)
    values = np.full((points, points), np.nan)
    plane = Cut(
        first=first, second=second, values=values, share=share, origin=origin, directions=directions, units=units
    )
    grid = plane.point(*np.meshgrid(first, second))
    inside = problem.contains(grid)
    values[inside] = problem.values(np.clip(grid[inside], problem.lows, problem.highs))
    return replace(plane, values=problem.figure(values))
