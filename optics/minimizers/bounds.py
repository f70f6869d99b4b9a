"""The one reader of bounds: (lows, highs), SciPy's pairs (low, high), and `Bounds`.

For two unknowns the first two forms look alike, so the numbers and the start must tell which was meant.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, for_programs, shown
from optics.support.limits import LIMITS


class Bounds(NamedTuple):
    """(lows, highs), which is never taken for SciPy's pairs. Each side is a number, one for each unknown, or None."""

    lows: Any = None
    highs: Any = None


BoundsLike: TypeAlias = Any  # whatever `read_bounds` takes


def _is_list(given: Any) -> bool:
    return isinstance(given, tuple | list) or np.ndim(given) > 0


def _items(given: Any) -> list[Any]:
    if not _is_list(given):
        return []
    LIMITS.check_grid(len(given))
    return list(np.asarray(given) if hasattr(given, "to_numpy") else given)


def _readings(name: str, given: BoundsLike) -> list[Bounds]:
    """Each way in which the shape of `given` can be read. Of two, the first is as (lows, highs)."""
    if given is None or isinstance(given, Bounds):
        return [given or Bounds()]
    if hasattr(given, "lb") and hasattr(given, "ub"):  # This knows SciPy's Bounds without the slow import of SciPy.
        return [Bounds(given.lb, given.ub)]
    items = list(given) if isinstance(given, zip) else _items(given)
    rows = [_items(item) for item in items]
    readings = [Bounds(*zip(*rows, strict=True))] if rows and all(len(row) == 2 for row in rows) else []
    if len(items) == 2:
        readings.insert(0, Bounds(*items))
    if not readings:
        raise InputError(f"{name} must be a pair (lows, highs), or a pair (low, high) for each, not {shown(given)}.")
    return readings


def listed_count(name: str, given: BoundsLike) -> int:
    """How many unknowns the bounds list one by one. It is 0 if each side is one number or None."""
    return max(len(_items(side)) for side in _readings(name, given)[0])


def _side(name: str, side: Any, no_end: float, count: int, of: str) -> Floats:
    if not (isinstance(side, np.ndarray) and side.dtype != object):
        side = [no_end if end is None else end for end in (_items(side) if _is_list(side) else [side])]
    return checks.one_each(name, checks.reals(name, side), count, of)


def _checked(name: str, reading: Bounds, count: int, of: str) -> Bounds:
    lows, highs = _side(name, reading.lows, -math.inf, count, of), _side(name, reading.highs, math.inf, count, of)
    empty = ~((lows <= highs) & (lows < math.inf) & (highs > -math.inf))
    if empty.any():
        low, high = lows[empty][0], highs[empty][0]
        raise checks.refusal(name, f"runs from {low:g} to {high:g}, which holds no number. Give the lower end first.")
    return Bounds(lows, highs)


def _spelled(bounds: Bounds) -> str:
    sides = (", ".join(f"{end:.12g}".replace("inf", "np.inf") for end in side) for side in bounds)
    return "Bounds([{}], [{}])".format(*sides)


def read_bounds(
    name: str, given: BoundsLike, start: Floats, of: str = "unknowns", *, none_in_sides: bool = False
) -> Bounds:
    """The lows and the highs as arrays like `start`, infinite where there is no end.

    Where the start is NaN, any bounds hold it. A None among four numbers speaks for SciPy's pairs, in which it is
    usual, unless `none_in_sides`.
    """
    readings, valid = _readings(name, given), []
    for reading in readings:
        with suppress(InputError):
            valid.append(_checked(name, reading, start.size, of))
    if not valid:
        return _checked(name, readings[0], start.size, of)
    if len(valid) == 1 or np.array_equal(valid[0], valid[1]):
        return valid[0]
    holds = [not ((start < one.lows) | (start > one.highs)).any() for one in valid]
    if not none_in_sides and any(end is None for side in readings[1] for end in side):
        likely = valid if holds == [True, False] else valid[1:]  # The None and the start may disagree.
    elif any(holds):
        likely = [one for one, held in zip(valid, holds, strict=True) if held]
    else:  # A reading that leaves nothing to vary cannot be the one that was meant.
        likely = [one for one in valid if (one.lows < one.highs).any()]
    if len(likely) != 1:
        raise InputError(
            f"With two {of}, {name} has two readings, and the start does not tell which you mean. For (lows, highs) "
            f"write {_spelled(valid[0])}. For a pair (low, high) each, write {_spelled(valid[1])}.",
            for_programs(" Both optics.Bounds and scipy.optimize.Bounds will do."),
        )
    return likely[0]
