"""Finds the global minimum of a function of one or two unknowns, by a grid search.

The function is first evaluated on a grid, which the caller makes fine enough to have a point in every valley. Each
local minimum of the grid is then refined: the function is evaluated on a small grid around it, the best of those
points is kept, and the small grid shrinks. Valleys that can no longer become the deepest are dropped on the way.

The race uses this for the global optimum, and recurrent synthesis and Kard's fit for their small searches.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from optics.support.checks import Floats, Integers
from optics.support.limits import LIMITS

_MOST_VALLEYS = 5000
_MOVES_PER_REFINEMENT = 3  # With two unknowns, the small grid may move about this often before it shrinks.
_EQUAL = 3e-6  # Two values count as equal if they differ by less than this fraction of the grid's range of values.


def _local_minima(heights: Floats) -> Integers:
    """Return the flat index of each local minimum of a grid. Neighbours of the same height count as one."""
    is_minimum = heights == scipy.ndimage.minimum_filter(heights, 3)
    regions = scipy.ndimage.label(is_minimum, np.ones([3] * heights.ndim))[0].ravel()
    labels, first_indices = np.unique(regions, return_index=True)
    return first_indices[labels > 0]


def lowest_points(
    function: Callable[[Floats], Floats], counts: Sequence[int], refinements: int, always_kept: int = 0
) -> Floats:
    """Return the bottom of each valley that may be the deepest, as rows, with the best first.

    Of equally deep points, the one that is nearest to 0 comes first.

    Parameters
    ----------
    function
        It takes points as rows of numbers from 0 to 1, and returns a value for each row.
    counts
        The number of grid points along each axis.
    refinements
        How often the small grid around each minimum shrinks.
    always_kept
        So many of the lowest valleys are never dropped. A narrow resonance can be much deeper than it first looks.
    """
    LIMITS.check_grid(int(np.prod(counts, dtype=float)))
    dimensions, spacings = len(counts), 1 / np.maximum(np.array(counts) - 1, 1)
    axes = (np.linspace(0, 1, count) for count in counts)
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimensions)
    heights = function(grid).reshape(counts)
    equal = _EQUAL * np.ptp(heights)

    # Each valley has its lowest point, the value there, the highest value beside it, and its count of refinements.
    minima = _local_minima(heights)
    points, values = grid[minima], heights.ravel()[minima]
    walls = scipy.ndimage.maximum_filter(heights, 3).ravel()[minima]
    levels = np.zeros(len(points), dtype=int)

    if dimensions == 1:
        shrink_factor, moves, offsets_per_axis = 4, 1, np.linspace(-1, 1, 9)
    else:
        shrink_factor, moves, offsets_per_axis = 2, _MOVES_PER_REFINEMENT, np.array([0.0, -0.5, 0.5])
    offsets = np.array(list(itertools.product(offsets_per_axis, repeat=dimensions)))

    for _ in range(_MOVES_PER_REFINEMENT * refinements + 1):
        # With each move, a valley is assumed to fall by no more than the height of its walls.
        lowest_possible = values - (walls - values) * moves
        may_win = lowest_possible <= values.min() + equal
        may_win[values.argsort(kind="stable")[:always_kept]] = True
        kept = np.flatnonzero(may_win)[lowest_possible[may_win].argsort(kind="stable")[:_MOST_VALLEYS]]
        points, values, walls, levels = points[kept], values[kept], walls[kept], levels[kept]

        active = np.flatnonzero(levels < refinements)
        if not active.size:
            break
        trials = np.clip(points[active, None] + offsets * spacings / shrink_factor ** levels[active, None, None], 0, 1)
        trial_values = function(trials.reshape(-1, dimensions)).reshape(trials.shape[:2])
        best = trial_values.argmin(axis=1)
        points[active] = trials[np.arange(active.size), best]
        values[active], walls[active] = trial_values.min(axis=1), trial_values.max(axis=1)
        # With two unknowns a valley may run diagonally. So the grid shrinks only when its centre, trial 0, is best.
        levels[active] += (best == 0) | (dimensions == 1)
    return points[np.lexsort((points.sum(axis=1), np.maximum(values, values.min() + equal)))]
