"""Small tools with which the searches pick a few good and different candidates out of many."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from optics.support.checks import Floats

T = TypeVar("T")


def lowest_dips(curve: Floats, count: int) -> np.ndarray:
    """Return the positions of the `count` lowest local minima of a curve, lowest first. Its ends can be minima too."""
    padded = np.pad(curve, 1, constant_values=np.inf)
    positions = np.flatnonzero((curve <= padded[:-2]) & (curve < padded[2:]))
    return positions[curve[positions].argsort()[:count]]


def distinct(items: Iterable[T], differ: Callable[[T, T], object], most: float = math.inf) -> list[T]:
    """Go through the items in order, and keep each one that differs from all that were kept before it."""
    kept: list[T] = []
    for item in items:
        if len(kept) < most and all(differ(earlier, item) for earlier in kept):
            kept.append(item)
    return kept


def latin_hypercube(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """Return `count` random points, with coordinates from 0 to `count`.

    Along each axis there is exactly one point between each two whole numbers, so a few points cover every range well.
    """
    return rng.random((dimensions, count)).argsort().T + rng.random((count, dimensions))
