"""Levenberg and Marquardt's descent within bounds.

A search runs dozens of short ones, most of them hopeless. So this one can give up early, steps back from parameters
that give no part, and can hold one parameter still.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.fitting.misfit import Misfit
from optics.support.checks import Floats
from optics.support.watch import Cancel, until_stopped


class Found(NamedTuple):
    value: float  # χ²
    x: Floats
    settled: bool = False


def _step(normal: Floats, slope: Floats, damping: Floats, room: tuple[Floats, Floats], free: np.ndarray) -> Floats:
    """The damped Gauss–Newton step. Whatever it would carry past a bound stops there, and the rest is solved again."""
    step, free, matrix = np.zeros(slope.size), free.copy(), normal + np.diag(damping)
    while free.any():
        step[free] = 0.0
        step[free] = -np.linalg.solve(matrix[free][:, free], (slope + matrix @ step)[free])
        if not (past := free & ((step < room[0]) | (step > room[1]))).any():
            break
        step, free = np.clip(step, *room), free & ~past
    return step


def descend(
    misfit: Misfit, x: Floats, cancel: Cancel, tolerance: float = 1e-3, iterations: int = 25, rival: float = math.inf,
    held: int | None = None,
) -> Found:  # fmt: skip
    """Until a step gains less than `tolerance` of χ², or it is plain that `rival` is out of reach."""
    lows, highs, widths = misfit.parameters.lows, misfit.parameters.highs, misfit.parameters.widths
    x, damping = np.clip(x, lows, highs), 1e-3
    if (value := misfit.value(x)) == math.inf:
        return Found(value, x)
    with until_stopped(cancel):
        for iteration in range(iterations):
            if cancel.is_set():
                break
            residuals, jacobian = misfit.linear(x)
            jacobian *= widths[:, None]
            normal, slope = jacobian @ jacobian.T, jacobian @ residuals
            free = ~np.where(slope > 0, x <= lows, x >= highs) & (np.arange(x.size) != held)
            # A parameter that hardly matters here must not leap across its range.
            scale, room = normal.diagonal() + 1e-3 * value + 1e-200, ((lows - x) / widths, (highs - x) / widths)
            for _ in range(10):
                step = _step(normal, slope, damping * scale, room, free)
                trial = np.clip(x + step * widths, lows, highs)
                trial = np.where(step == room[0], lows, np.where(step == room[1], highs, trial))
                promised = -(2 * slope + normal @ step) @ step
                if (gain := value - misfit.value(trial)) > 0 or 0 <= promised < 1e-3 * tolerance * value:
                    break
                damping = max(damping * 8, 1e-7)
            if not gain > 0:
                return Found(value, x, True)
            x, value = trial, value - gain
            # Heavy damping makes small steps far from any minimum.
            if gain < tolerance * value + 1e-16 and (damping < 1e-4 or gain < 0.01 * tolerance * value):
                return Found(value, x, True)
            if iteration > 1 and value * (value / (value + gain)) ** 8 > 3 * rival:
                break
            damping = max(damping * (0.08 if gain > 0.5 * promised else 0.6 if gain > 0.1 * promised else 3), 1e-14)
    return Found(value, x)
