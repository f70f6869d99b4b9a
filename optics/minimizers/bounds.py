"""Reads the bounds that a user gives. Every function of the library that takes bounds calls `read_bounds`.

Three forms are accepted: (lows, highs), SciPy's list with one pair (low, high) for each unknown, and a `Bounds`.
With two unknowns the first two forms look alike, since both are two pairs of numbers. Each way to understand them is
called a *reading*, and the numbers and the start must then tell which reading was meant.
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
    """Lower and upper bounds, as a tuple that is never mistaken for SciPy's pairs (low, high).

    A plain tuple (lows, highs) usually does as well. Use this class when there are exactly two unknowns, because four
    numbers can be read in both ways. See *Giving bounds* in the manual.

    Attributes
    ----------
    lows, highs
        One number for all unknowns, or one for each, in the unit of the unknowns. None, the default, means no bound.

    Examples
    --------
    >>> bounds = optics.Bounds(lows=[0, 1], highs=[2, 3])
    >>> optics.minimize(sum, [0.5, 2.5], bounds=bounds).x.tolist()
    [0.0, 1.0]
    """

    lows: Any = None
    highs: Any = None


BoundsLike: TypeAlias = Any  # This stands for any form that `read_bounds` accepts.


def _is_sequence(given: Any) -> bool:
    return isinstance(given, tuple | list) or np.ndim(given) > 0


def _items(given: Any) -> list[Any]:
    """Return the items of a sequence. A single value has none."""
    if not _is_sequence(given):
        return []
    LIMITS.check_grid(len(given))
    # A loop over a DataFrame would give the names of its columns, and not its rows.
    return list(np.asarray(given) if hasattr(given, "to_numpy") else given)


def _possible_readings(name: str, given: BoundsLike) -> list[Bounds]:
    """List the readings that the shape of `given` allows. If there are two, the first is (lows, highs)."""
    if given is None or isinstance(given, Bounds):
        return [given or Bounds()]
    if hasattr(given, "lb") and hasattr(given, "ub"):  # This recognises SciPy's Bounds without the slow import.
        return [Bounds(given.lb, given.ub)]
    items = list(given) if isinstance(given, zip) else _items(given)
    pairs = [_items(item) for item in items]
    readings = [Bounds(*items)] if len(items) == 2 else []
    if pairs and all(len(pair) == 2 for pair in pairs):
        readings.append(Bounds(*zip(*pairs, strict=True)))
    if not readings:
        raise InputError(f"{name} must be a pair (lows, highs), or a pair (low, high) for each, not {shown(given)}.")
    return readings


def listed_count(name: str, given: BoundsLike) -> int:
    """Count the unknowns that the bounds list one by one. The count is 0 if each side is one number or None."""
    return max(len(_items(side)) for side in _possible_readings(name, given)[0])


def _side_as_array(name: str, side: Any, missing: float, count: int, noun: str) -> Floats:
    """Turn the lows or the highs into `count` numbers, with `missing` in place of each None."""
    if not (isinstance(side, np.ndarray) and side.dtype != object):
        ends = _items(side) if _is_sequence(side) else [side]
        side = [missing if end is None else end for end in ends]
    return checks.one_each(name, checks.reals(name, side), count, noun)


def _validated(name: str, reading: Bounds, count: int, noun: str) -> Bounds:
    lows = _side_as_array(name, reading.lows, -math.inf, count, noun)
    highs = _side_as_array(name, reading.highs, math.inf, count, noun)
    is_empty = ~((lows <= highs) & (lows < math.inf) & (highs > -math.inf))
    if is_empty.any():
        low, high = lows[is_empty][0], highs[is_empty][0]
        raise checks.refusal(name, f"runs from {low:g} to {high:g}, which holds no number. Give the lower end first.")
    return Bounds(lows, highs)


def _as_python(bounds: Bounds) -> str:
    """Write the bounds as code that the user can copy."""
    lows, highs = (", ".join(f"{end:.12g}".replace("inf", "np.inf") for end in side) for side in bounds)
    return f"Bounds([{lows}], [{highs}])"


def read_bounds(
    name: str, given: BoundsLike, start: Floats, noun: str = "unknowns", *, none_in_sides: bool = False
) -> Bounds:
    """Return the lows and the highs as arrays of the size of `start`. A missing bound is infinite.

    Error messages call the argument `name`, and the unknowns `noun`, such as "layers". An element of `start` that is
    NaN counts as within any bounds. A None among four numbers suggests SciPy's pairs, where it is usual. Set
    `none_in_sides` if it is just as usual in (lows, highs).
    """
    readings = _possible_readings(name, given)
    valid = []
    for reading in readings:
        with suppress(InputError):
            valid.append(_validated(name, reading, start.size, noun))
    if not valid:
        return _validated(name, readings[0], start.size, noun)  # This raises the first reading's error again.
    if len(valid) == 1 or np.array_equal(valid[0], valid[1]):
        return valid[0]

    as_sides, as_pairs = valid
    containing_start = [each for each in valid if not ((start < each.lows) | (start > each.highs)).any()]
    if not none_in_sides and any(end is None for side in readings[1] for end in side):
        # The None suggests pairs. But if the start suggests the other reading, neither can be trusted.
        start_disagrees = len(containing_start) == 1 and containing_start[0] is as_sides
        likely = valid if start_disagrees else [as_pairs]
    else:
        # If the start does not decide, a reading that leaves nothing to vary cannot be the one that was meant.
        likely = containing_start or [each for each in valid if (each.lows < each.highs).any()]
    if len(likely) != 1:
        raise InputError(
            f"With two {noun}, {name} has two readings, and the start does not tell which you mean. For (lows, highs) "
            f"write {_as_python(as_sides)}. For a pair (low, high) each, write {_as_python(as_pairs)}.",
            for_programs(" Both optics.Bounds and scipy.optimize.Bounds will do."),
        )
    return likely[0]
