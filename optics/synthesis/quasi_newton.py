"""The local descent inside `search` and `needle`, compiled whole so that threads can run thousands of them.

It is limited-memory BFGS with a long memory, projected onto the bounds. It works on the logarithm of the merit,
which makes its tolerance a share of the merit however small that becomes. For a merit that the compiled kernel cannot
rate alone, the same driver runs in Python, and its steps stay compiled.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import overload

from optics.merit.kernel import sum_errors
from optics.model.layout import CoatingArrays
from optics.support.checks import Floats, Integers
from optics.support.packs import kernel

MEMORY = 48
_STIFFNESS = 1e4  # of the wall at the largest optical thickness
STORED, _STEP, IDLE = range(3)  # what a descent remembers between calls
_SLOPE, _NEW_SLOPE, _DIRECTION, _TRIAL, _MOVING = range(5)  # rows of its working array


class SearchSpace(NamedTuple):
    """Where a descent may go. It begins with the fields of `Links`."""

    slots: Integers
    owners: Integers
    ratios: Floats
    lows: Floats
    highs: Floats
    stride: float  # the longest step of one unknown
    load: Floats  # the unknowns, weighted by this, should sum to at most 1


def new_memory(size: int) -> tuple[Floats, ...]:
    """The moves, the gradient's turns over them, their curvatures, and the state."""
    return np.empty((MEMORY, size)), np.empty((MEMORY, size)), np.empty(MEMORY), np.array([0.0, 1.0, 0.0])


@njit(fastmath={"reassoc", "contract"})
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def _total(coating: CoatingArrays, goal: Any, power: float, unit: float, gradient: Floats) -> float:
    """In Python, `goal` is a `Rating`."""
    return goal.total(coating, unit, gradient)


@overload(_total)
def _compiled_total(coating, goal, power, unit, gradient):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    """numba compares the two signatures, annotations and all."""
    return lambda coating, goal, power, unit, gradient: sum_errors(
        coating[0], coating[1], coating[2], coating[3], goal.points, goal.groups, power, unit, np.empty(0), gradient
    )


@kernel
def _place(thicknesses: Floats, slots: Integers, owners: Integers, ratios: Floats, x: Floats) -> None:
    for i in range(len(slots)):
        thicknesses[slots[i]] = x[owners[i]] * ratios[i]


@kernel
def _level(
    total: float, gradient: Floats, power: float, slots: Integers, owners: Integers, ratios: Floats, load: Floats,
    x: Floats, slope: Floats,
) -> float:  # fmt: skip
    """The logarithm of the merit, with the wall, and its slope."""
    total, excess = total + 1e-300, max(_dot(load, x) - 1.0, 0.0)
    for i in range(len(x)):
        slope[i] = 2 * _STIFFNESS * excess * load[i]
    for i in range(len(slots)):
        slope[owners[i]] += gradient[slots[i], 0] * ratios[i] / (power * total)
    return math.log(total) / power + _STIFFNESS * excess * excess


@njit(error_model="numpy")
def _newton_step(direction: Floats, moves: Floats, turns: Floats, curvatures: Floats, stored: int, step: float) -> None:
    """Multiply by the inverse Hessian that the stored moves, and the gradient's turns over them, imply."""
    shares = np.empty(MEMORY)
    for k in range(stored - 1, max(stored - MEMORY, 0) - 1, -1):
        at = k % MEMORY
        shares[at] = share = _dot(moves[at], direction) / curvatures[at]
        for i in range(len(direction)):
            direction[i] -= share * turns[at, i]
    for i in range(len(direction)):
        direction[i] *= step
    for k in range(max(stored - MEMORY, 0), stored):
        at = k % MEMORY
        share = shares[at] - _dot(turns[at], direction) / curvatures[at]
        for i in range(len(direction)):
            direction[i] += share * moves[at, i]


@kernel
def _aim(
    x: Floats,
    lows: Floats,
    highs: Floats,
    work: Floats,
    moves: Floats,
    turns: Floats,
    curvatures: Floats,
    state: Floats,
) -> float:
    """Set the direction, and return its largest part."""
    slope, direction, moving = work[_SLOPE], work[_DIRECTION], work[_MOVING]
    for i in range(len(x)):
        held = x[i] <= lows[i] if slope[i] > 0 else x[i] >= highs[i]
        moving[i] = 0.0 if held else 1.0
        direction[i] = -slope[i] * moving[i]
    _newton_step(direction, moves, turns, curvatures, int(state[STORED]), state[_STEP])
    longest = 0.0
    for i in range(len(x)):
        direction[i] *= moving[i]
        longest = max(longest, abs(direction[i]))
    return longest


@kernel
def _try(x: Floats, lows: Floats, highs: Floats, work: Floats, length: float) -> float:
    """Set the trial, and return the gain that the slope promises."""
    promised = 0.0
    for i in range(len(x)):
        work[_TRIAL, i] = min(max(x[i] + length * work[_DIRECTION, i], lows[i]), highs[i])
        promised -= work[_SLOPE, i] * (work[_TRIAL, i] - x[i])
    return promised


@kernel
def _accept(
    x: Floats, gain: float, work: Floats, moves: Floats, turns: Floats, curvatures: Floats, state: Floats
) -> None:
    move, turn, stored = work[_DIRECTION], work[_MOVING], int(state[STORED])
    for i in range(len(x)):
        move[i] = work[_TRIAL, i] - x[i]
        turn[i] = work[_NEW_SLOPE, i] - work[_SLOPE, i] if move[i] else 0.0
        x[i], work[_SLOPE, i] = work[_TRIAL, i], work[_NEW_SLOPE, i]
    curvature, at = _dot(move, turn), stored % MEMORY
    if curvature > 1e-10 * gain:
        for i in range(len(x)):
            moves[at, i], turns[at, i] = move[i], turn[i]
        curvatures[at], state[STORED], state[_STEP] = curvature, stored + 1, curvature / _dot(turn, turn)
    else:  # the ground curves down, so longer steps are due
        state[_STEP] *= 4


@kernel
def descend(
    coating: CoatingArrays, goal: Any, power: float, unit: float, room: SearchSpace, x: Floats, tolerance: float,
    budget: int, moves: Floats, turns: Floats, curvatures: Floats, state: Floats,
) -> tuple[int, bool]:  # fmt: skip
    """Move `x` downhill for about `budget` evaluations. Returns how many it took, and whether it has arrived."""
    slots, owners, ratios, lows, highs, stride, load = room
    work, gradient = np.empty((5, len(x))), np.empty((len(coating.order) + 1, 1))
    trial, new_slope = work[_TRIAL], work[_NEW_SLOPE]
    _place(coating.thicknesses, slots, owners, ratios, x)
    total, evaluations = _total(coating, goal, power, unit, gradient), 1
    value = _level(total, gradient, power, slots, owners, ratios, load, x, work[_SLOPE])
    while evaluations < budget:
        longest = _aim(x, lows, highs, work, moves, turns, curvatures, state)
        if not 0 < longest < math.inf:
            return evaluations, True
        length, gain = min(1.0 if state[STORED] else math.inf, stride / longest), -1.0
        for _ in range(12):
            promised = _try(x, lows, highs, work, length)
            _place(coating.thicknesses, slots, owners, ratios, trial)
            total, evaluations = _total(coating, goal, power, unit, gradient), evaluations + 1
            gain = value - _level(total, gradient, power, slots, owners, ratios, load, trial, new_slope)
            if gain > 0 and gain >= 1e-4 * promised:
                break
            # The vertex of the parabola through what is known.
            vertex = promised / (2 * (promised - gain)) if promised != gain else 0.0
            length *= min(vertex, 0.5) if vertex > 0.1 else 0.1
        if not gain > 0:
            if not state[STORED]:
                return evaluations, True
            state[STORED] = 0.0
            continue
        _accept(x, gain, work, moves, turns, curvatures, state)
        value -= gain
        state[IDLE] = state[IDLE] + 1 if gain < tolerance else 0
        if state[IDLE] >= 4:
            return evaluations, True
    return evaluations, False
