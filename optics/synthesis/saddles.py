"""Telling a minimum from a saddle.

A symmetric design, such as one of quarter waves under a symmetric target, often has no gradient although it is no
minimum. The curvature tells: Lanczos's method finds the directions in which it is least from differences of the exact
gradient. The merit itself is then tried along them, which also finds a way down where the curvature is 0.
"""

from collections.abc import Callable

import numpy as np

from optics.support.checks import Floats
from optics.support.watch import Cancel

_MOST_DIRECTIONS = 150
_DIFFERENCE = 1e-7  # of an unknown's scale, as are the steps
_STEPS = 1e-6 * 4.0 ** np.arange(9)
_GAIN = 1e-6


def _flattest(gradient: Callable[[Floats], Floats], x: Floats, scale: Floats, cancel: Cancel) -> Floats:
    """Rows of up to three moves, the least curved first. An unknown whose scale is 0 stays."""
    here, count = gradient(x), min(int(np.count_nonzero(scale)), _MOST_DIRECTIONS)
    rng, basis, products = np.random.default_rng(0), np.zeros((count, x.size)), np.zeros((count, x.size))
    for at in range(count):
        if cancel.is_set():
            return basis[:0]
        last = products[at - 1]
        # The noise carries the search on where symmetry would close it in a subspace.
        move = last / (np.linalg.norm(last) or 1.0) + 1e-6 * rng.normal(size=x.size) * (scale > 0)
        for _ in range(2):
            move -= (basis * move).sum(axis=1) @ basis
        basis[at] = move / np.linalg.norm(move)
        products[at] = scale * (gradient(x + _DIFFERENCE * scale * basis[at]) - here)
    if not np.isfinite(curvatures := basis @ products.T).all():
        return basis[:0]
    return scale * (np.linalg.eigh(curvatures + curvatures.T)[1][:, :3].T @ basis)


def way_down(
    value: Callable[[Floats], float],
    gradient: Callable[[Floats], Floats],
    x: Floats,
    bounds: tuple[Floats, Floats],
    scale: Floats,
    cancel: Cancel,
) -> Floats | None:
    """A lower point near `x`, where a descent has come to rest. None if it is a minimum."""
    (lows, highs), level, slope = bounds, value(x), gradient(x) * scale
    pressed = np.where(slope > 0, x <= lows, x >= highs) & (np.abs(slope) > _GAIN * abs(level))
    if level == 0 or not (moving := (lows < highs) & ~pressed).any():
        return None
    best, lowest = None, level - _GAIN * abs(level) - 1e-15
    for move in _flattest(gradient, x, scale * moving, cancel):
        for sign in (1, -1):
            for step in _STEPS:
                trial = np.clip(x + sign * step * move, lows, highs)
                if (found := value(trial)) < lowest:
                    best, lowest = trial, found
                elif found > level + 1e-3 * abs(level):
                    break
    return best
