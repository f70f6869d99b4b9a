"""The global minimum in one or two unknowns: a map that is fine enough for every valley, and then ever closer looks."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from optics.support.checks import Floats
from optics.support.limits import LIMITS

_MOST_VALLEYS = 5000
_MOST_MOVES = 3  # for each look
_EQUAL = 3e-6  # as a share of the map's range of values


def lowest_points(function: Callable[[Floats], Floats], counts: Sequence[int], looks: int, spare: int = 0) -> Floats:
    """The bottoms of the valleys that may be the deepest, best first. Of equal ones, the nearest to 0 comes first.

    `function` rates rows of numbers from 0 to 1, and `counts` are the map's points along each axis. A valley is dropped
    once it lies above the best by more than its walls suggest that it can fall. A resonance can be much deeper than
    its walls tell, so the `spare` lowest valleys are never dropped.
    """
    LIMITS.check_grid(int(np.prod(counts, dtype=float)))
    size, steps = len(counts), 1 / np.maximum(np.array(counts) - 1, 1)
    grid = np.stack(np.meshgrid(*(np.linspace(0, 1, count) for count in counts), indexing="ij"), axis=-1)
    heights = function(grid.reshape(-1, size)).reshape(counts)
    floors = scipy.ndimage.label(heights == scipy.ndimage.minimum_filter(heights, 3), np.ones([3] * size))[0].ravel()
    labels, firsts = np.unique(floors, return_index=True)  # a flat floor is one valley
    at, equal = firsts[labels > 0], _EQUAL * np.ptp(heights)
    points, values = grid.reshape(-1, size)[at], heights.ravel()[at]
    walls = scipy.ndimage.maximum_filter(heights, 3).ravel()[at]
    parts = 4 if size == 1 else 2  # into which each look cuts a step
    around = np.linspace(-1, 1, 2 * parts + 1) if size == 1 else np.array([0.0, -0.5, 0.5])
    offsets, depths = np.array(list(itertools.product(around, repeat=size))), np.zeros(len(points), dtype=int)
    for _ in range(_MOST_MOVES * looks + 1):
        hopes = values - (walls - values) * (1 if size == 1 else _MOST_MOVES)
        hopeful = hopes <= values.min() + equal
        hopeful[values.argsort(kind="stable")[:spare]] = True
        kept = np.flatnonzero(hopeful)[hopes[hopeful].argsort(kind="stable")[:_MOST_VALLEYS]]
        points, values, walls, depths = points[kept], values[kept], walls[kept], depths[kept]
        if not (active := np.flatnonzero(depths < looks)).size:
            break
        trials = np.clip(points[active, None] + offsets * steps / parts ** depths[active, None, None], 0, 1)
        found = function(trials.reshape(-1, size)).reshape(trials.shape[:2])
        best = found.argmin(axis=1)
        points[active], values[active] = trials[np.arange(active.size), best], found.min(axis=1)
        walls[active] = found.max(axis=1)
        # In two unknowns a valley may run aslant, so it is followed for as long as it falls.
        depths[active] += (best == 0) | (size == 1)
    return points[np.lexsort((points.sum(axis=1), np.maximum(values, values.min() + equal)))]
