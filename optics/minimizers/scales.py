"""Chooses the scale of each unknown for `minimize`, when the user gives none.

A *scale* is a large move in one unknown. Methods work on x / scale, so that all unknowns count alike. The width of the
bounds or the size of the start is usually a good scale. It is misleading in two cases, which are corrected here: a tiny
start that only stands for 0, and a start that is very far from the minimum.
"""

import numpy as np

from optics.minimizers.objective import Objective
from optics.support.checks import Floats

_GROWTH = 8  # Each trial step is this many times as long as the one before.
_HARMFUL_FACTOR = 64  # A scale that is wrong by a smaller factor does little harm.
_RELATIVE_NOISE = 1e-14


def natural_scales(start: Floats, lows: Floats, highs: Floats) -> Floats:
    """Return the width of the bounds. Where that is over 1000 times the size of the start, return that size."""
    size = np.where(np.abs(start) > 1e-300, np.abs(start), 1.0)
    width = highs - lows
    return np.where((width > 0) & (width <= 1e3 * size), width, size)


def _linear_range(objective: Objective, i: int, start_value: float) -> float:
    """Measure how far the function stays linear along axis i, up to 1. The result is 0 if it is level.

    The trial steps lead away from 0, because the function may not be defined on the other side.
    """
    start, (lows, highs) = objective.origin, objective.bounds
    noise = _RELATIVE_NOISE * abs(start_value)
    linear_range, last_rise, step = 0.0, 0.0, abs(start[i])
    while step <= 1:
        x = start.copy()
        x[i] += np.sign(start[i]) * step
        if not lows[i] <= x[i] <= highs[i]:
            break
        rise = objective.value_at(x) - start_value
        if abs(last_rise) > noise:
            # The ratio is 1 for a linear function. One that falls ever more steeply is also accepted.
            ratio = rise / (_GROWTH * last_rise)
            if not (ratio > 0.5 and (ratio < 1.5 or rise < 0)):
                break
        linear_range, last_rise = step, rise
        step *= _GROWTH
    return linear_range if abs(last_rise) > noise else 0.0


def widen_small_scales(objective: Objective) -> None:
    """Widen the scales that come from a tiny start, if the function is linear far beyond that start.

    A start of 1e-9 may be a length in metres, and is then a good scale. But it may also just stand for 0.
    """
    start, start_value, scales = objective.origin, objective.lowest, objective.scales.copy()
    small = np.flatnonzero((scales == np.abs(start)) & (_HARMFUL_FACTOR * scales <= 1))
    for i in small:
        linear_range = _linear_range(objective, int(i), start_value)
        if linear_range < _HARMFUL_FACTOR * scales[i]:
            continue
        scales[i] = min(_GROWTH * linear_range, 1.0)
        if _HARMFUL_FACTOR * linear_range >= 1:  # This start stood for 0, so the other small ones probably do too.
            scales[small] = 1.0
            break
    objective.return_to_origin(scales, start_value)


def narrowed_scales(scales: Floats, x: Floats) -> Floats:
    """Return the scales for checking the end point x. The scale of a very distant start would hide all detail."""
    sizes = np.maximum(np.abs(x), 1.0)
    return np.where(scales > _HARMFUL_FACTOR * sizes, sizes, scales)
