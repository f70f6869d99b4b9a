"""The local minimiser of `search` and `needle`: limited-memory BFGS (L-BFGS) within bounds.

It is compiled as a whole, so that threads can run thousands of descents in parallel. One iteration has these steps:

1. Unknowns that sit on a bound and are pushed against it are fixed for this iteration.
2. The two-loop recursion of L-BFGS turns the gradient into a search direction. It estimates the inverse Hessian from
   the last steps, and from the change of the gradient over each of them.
3. A backtracking line search shortens the step until the objective falls enough (Armijo's condition). Each trial is
   clipped to the bounds.

The objective is the logarithm of the merit, so a tolerance is a fraction of the merit however small that becomes. A
quadratic penalty is added when the total optical thickness exceeds its limit.

The compiled kernel can evaluate only targets on R, T and A. For other merits the same loop runs in Python, as
``minimize_lbfgs.py_func``, and only its single steps are compiled.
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

_MEMORY_LENGTH = 48
_PENALTY = 1e4
_MAX_TRIALS = 12
# These are the entries of `Memory.state`.
STORED, _HESSIAN_SCALE, SMALL_STEPS = range(3)
# These are the rows of the working array. The row `_IS_FREE` is 0 for an unknown that is fixed at a bound, or else 1.
_GRADIENT, _TRIAL_GRADIENT, _DIRECTION, _TRIAL, _IS_FREE = range(5)


class SearchSpace(NamedTuple):
    """Where a descent may go.

    Attributes
    ----------
    slots, owners, ratios
        As in `Links`: the layer ``slots[i]`` of the coating has the thickness ``x[owners[i]] * ratios[i]``.
    lows, highs
        The bounds of the unknowns, in nm.
    max_step
        The most that one unknown may change in one step, in nm.
    penalty_weights
        The penalty begins where ``penalty_weights @ x`` exceeds 1. With weights of 0 there is no penalty.
    """

    slots: Integers
    owners: Integers
    ratios: Floats
    lows: Floats
    highs: Floats
    max_step: float
    penalty_weights: Floats

    def clip(self, x: Floats) -> Floats:
        """Return a copy of x within the bounds."""
        return np.minimum(np.maximum(x, self.lows), self.highs)


class Memory(NamedTuple):
    """What the minimiser remembers from one call to the next.

    Attributes
    ----------
    steps, changes, curvatures
        Ring buffers of the last steps s, the changes y of the gradient over them, and the products s·y.
    state
        The number of steps that were stored, the scale of the inverse Hessian, and the number of small steps in a row.
    """

    steps: Floats
    changes: Floats
    curvatures: Floats
    state: Floats

    @classmethod
    def empty(cls, unknowns: int) -> "Memory":
        shape = _MEMORY_LENGTH, unknowns
        return cls(np.empty(shape), np.empty(shape), np.empty(_MEMORY_LENGTH), np.array([0.0, 1.0, 0.0]))


@njit(fastmath={"reassoc", "contract"})
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def _error_sum(coating: CoatingArrays, goal: Any, power: float, unit: float, gradient: Floats) -> float:
    """Return Σ weight·|error/unit|^power, and write its derivative for each layer into `gradient`.

    This version runs in Python, where `goal` is a `Rating`. Compiled code uses the overload below.
    """
    return goal.total(coating, unit, gradient)


# This has no annotations, because numba requires its signature to equal that of the lambda.
@overload(_error_sum)
def _compiled_error_sum(coating, goal, power, unit, gradient):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return lambda coating, goal, power, unit, gradient: sum_errors(
        coating[0], coating[1], coating[2], coating[3], goal.points, goal.groups, power, unit, np.empty(0), gradient
    )


@kernel
def _set_thicknesses(thicknesses: Floats, slots: Integers, owners: Integers, ratios: Floats, x: Floats) -> None:
    for i in range(len(slots)):
        thicknesses[slots[i]] = x[owners[i]] * ratios[i]


@kernel
def _objective(
    error_sum: float, by_layer: Floats, power: float, slots: Integers, owners: Integers, ratios: Floats,
    penalty_weights: Floats, x: Floats, gradient: Floats,
) -> float:  # fmt: skip
    """Return the logarithm of the merit plus the penalty, and write its derivatives by x into `gradient`.

    `by_layer` holds the derivatives of `error_sum` by each layer's thickness.
    """
    error_sum += 1e-300  # A perfect design must have a logarithm too.
    excess = max(_dot(penalty_weights, x) - 1.0, 0.0)
    for i in range(len(x)):
        gradient[i] = 2 * _PENALTY * excess * penalty_weights[i]
    for i in range(len(slots)):
        gradient[owners[i]] += by_layer[slots[i], 0] * ratios[i] / (power * error_sum)
    return math.log(error_sum) / power + _PENALTY * excess * excess


@njit(error_model="numpy")
def _apply_inverse_hessian(
    vector: Floats, steps: Floats, changes: Floats, curvatures: Floats, stored: int, scale: float
) -> None:
    """Multiply `vector` in place by the estimate of the inverse Hessian. This is the two-loop recursion."""
    alphas, oldest = np.empty(_MEMORY_LENGTH), max(stored - _MEMORY_LENGTH, 0)
    for k in range(stored - 1, oldest - 1, -1):
        row = k % _MEMORY_LENGTH
        alphas[row] = alpha = _dot(steps[row], vector) / curvatures[row]
        for i in range(len(vector)):
            vector[i] -= alpha * changes[row, i]
    for i in range(len(vector)):
        vector[i] *= scale
    for k in range(oldest, stored):
        row = k % _MEMORY_LENGTH
        correction = alphas[row] - _dot(changes[row], vector) / curvatures[row]
        for i in range(len(vector)):
            vector[i] += correction * steps[row, i]


@kernel
def _set_direction(
    x: Floats, lows: Floats, highs: Floats, work: Floats, steps: Floats, changes: Floats, curvatures: Floats,
    state: Floats,
) -> float:  # fmt: skip
    """Write the search direction into `work`, and return the size of its largest component."""
    gradient, direction, is_free = work[_GRADIENT], work[_DIRECTION], work[_IS_FREE]
    for i in range(len(x)):
        is_blocked = x[i] <= lows[i] if gradient[i] > 0 else x[i] >= highs[i]
        is_free[i] = 0.0 if is_blocked else 1.0
        direction[i] = -gradient[i] * is_free[i]
    _apply_inverse_hessian(direction, steps, changes, curvatures, int(state[STORED]), state[_HESSIAN_SCALE])
    largest = 0.0
    for i in range(len(x)):
        direction[i] *= is_free[i]
        largest = max(largest, abs(direction[i]))
    return largest


@kernel
def _set_trial(x: Floats, lows: Floats, highs: Floats, work: Floats, length: float) -> float:
    """Write the trial point into `work`, and return the fall of the objective that the gradient predicts there."""
    predicted = 0.0
    for i in range(len(x)):
        work[_TRIAL, i] = min(max(x[i] + length * work[_DIRECTION, i], lows[i]), highs[i])
        predicted -= work[_GRADIENT, i] * (work[_TRIAL, i] - x[i])
    return predicted


@kernel
def _accept_trial(
    x: Floats, fall: float, work: Floats, steps: Floats, changes: Floats, curvatures: Floats, state: Floats
) -> None:
    """Move x to the trial point, and store the step in the memory."""
    step, change = work[_DIRECTION], work[_IS_FREE]  # These two rows are no longer needed, so they are reused.
    for i in range(len(x)):
        step[i] = work[_TRIAL, i] - x[i]
        change[i] = work[_TRIAL_GRADIENT, i] - work[_GRADIENT, i] if step[i] else 0.0
        x[i], work[_GRADIENT, i] = work[_TRIAL, i], work[_TRIAL_GRADIENT, i]
    curvature, row = _dot(step, change), int(state[STORED]) % _MEMORY_LENGTH
    if curvature > 1e-10 * fall:
        for i in range(len(x)):
            steps[row, i], changes[row, i] = step[i], change[i]
        curvatures[row], state[_HESSIAN_SCALE] = curvature, curvature / _dot(change, change)
        state[STORED] += 1
    else:
        # BFGS cannot use a negative curvature. The slope is getting steeper, so the next step should be longer.
        state[_HESSIAN_SCALE] *= 4


@kernel
def minimize_lbfgs(
    coating: CoatingArrays, goal: Any, power: float, unit: float, space: SearchSpace, x: Floats, tolerance: float,
    max_evaluations: int, steps: Floats, changes: Floats, curvatures: Floats, state: Floats,
) -> tuple[int, bool]:  # fmt: skip
    """Move `x` downhill in place, for about `max_evaluations` evaluations.

    `goal`, `power` and `unit` describe the merit, and the last four arguments are the fields of a `Memory`. Return the
    number of evaluations, and whether the descent has converged. It has if there is no way down, or if four steps in a
    row lower the objective by less than `tolerance`.
    """
    slots, owners, ratios, lows, highs, max_step, weights = space
    work, by_layer = np.empty((5, len(x))), np.empty((len(coating.order) + 1, 1))
    trial, trial_gradient = work[_TRIAL], work[_TRIAL_GRADIENT]
    _set_thicknesses(coating.thicknesses, slots, owners, ratios, x)
    error_sum, evaluations = _error_sum(coating, goal, power, unit, by_layer), 1
    value = _objective(error_sum, by_layer, power, slots, owners, ratios, weights, x, work[_GRADIENT])
    while evaluations < max_evaluations:
        largest = _set_direction(x, lows, highs, work, steps, changes, curvatures, state)
        if not 0 < largest < math.inf:
            return evaluations, True
        # With an empty memory the length of the direction means nothing, so the longest step is tried first.
        length, fall = min(1.0 if state[STORED] else math.inf, max_step / largest), -1.0
        for _ in range(_MAX_TRIALS):
            predicted = _set_trial(x, lows, highs, work, length)
            _set_thicknesses(coating.thicknesses, slots, owners, ratios, trial)
            error_sum = _error_sum(coating, goal, power, unit, by_layer)
            evaluations += 1
            fall = value - _objective(error_sum, by_layer, power, slots, owners, ratios, weights, trial, trial_gradient)
            if fall > 0 and fall >= 1e-4 * predicted:
                break
            # The next trial is at the vertex of the parabola that fits both values and the first gradient.
            vertex = predicted / (2 * (predicted - fall)) if predicted != fall else 0.0
            length *= min(vertex, 0.5) if vertex > 0.1 else 0.1
        if not fall > 0:
            if not state[STORED]:
                return evaluations, True
            state[STORED] = 0.0  # The memory may have misled the search, so it tries again along the plain gradient.
            continue
        _accept_trial(x, fall, work, steps, changes, curvatures, state)
        value -= fall
        state[SMALL_STEPS] = state[SMALL_STEPS] + 1 if fall < tolerance else 0
        if state[SMALL_STEPS] >= 4:
            return evaluations, True
    return evaluations, False
