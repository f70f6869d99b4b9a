"""Small tools with which the searches pick a few good and different candidates out of many."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from optics.support.checks import Floats

T = TypeVar("T")
# At least this many points count as independent, however systematic the residuals are.
_FEWEST_INDEPENDENT, _FEWEST_INDEPENDENT_IF_POOR = 10, 60
_POOR_FIT_PENALTY = 15.0  # A model that does not fit is no answer, however simple it is.
_EXACT_FIT = 1e-6  # Below this χ² per point, no fit is better than another.


def independent_points(size: int, correlation_length: float, is_poor: bool) -> float:
    """Return how many of the `size` points count in an `information_score`, from the residuals of the closest fit."""
    return max(size / correlation_length, min(_FEWEST_INDEPENDENT_IF_POOR if is_poor else _FEWEST_INDEPENDENT, size))


def information_score(
    chi_squared: float, size: int, independent: float, unknowns: int, is_poor: bool,
    cost_per_unknown: float | None = None,
) -> float:  # fmt: skip
    """Rate a model, so that models of different sizes can be compared. Lower is better.

    A model with more parameters always fits at least as well. For p free parameters and m independent points,

        score = m·ln χ² + p·(ln m + 2).

    This is Schwarz's criterion, with a margin of 2 for each parameter. A `cost_per_unknown` of 2 gives Akaike's.
    """
    cost = math.log(independent) + 2 if cost_per_unknown is None else cost_per_unknown
    cost *= size / max(size - unknowns - 1, 0.5)  # With few points to spare, a small residual says little.
    lack_of_fit = independent * math.log(chi_squared / size + _EXACT_FIT)
    return lack_of_fit + cost * unknowns + (_POOR_FIT_PENALTY if is_poor else 0.0)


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
