"""Finds the lowest point along a line. Our gradient methods, Rosenbrock's method and the check all use it.

The search first *brackets* a minimum: it finds three points of which the middle one is the lowest. It then narrows
the bracket with the vertex of the parabola through the three. That is exact on a quadratic function, which is why
conjugate directions minimise one in n steps.

Every trial point is clipped to the bounds. So the line bends along any bound that it meets, and does not end there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from optics.support.checks import Floats

_ACCURACY = 0.01  # The search ends when the step is known to this fraction.
_MOST_PARABOLAS = 15
_LONGEST_STEP = 1e12  # Without this limit, a function with no minimum would lead to an overflow.


class BoundedFunction(Protocol):
    """What the line search needs. `value` must itself clip its point to the bounds."""

    lows: Floats
    highs: Floats

    def value(self, u: Floats) -> float: ...

    def clip(self, u: Floats) -> Floats: ...


class LinePoint(NamedTuple):
    """A point of the line: its signed distance from the start, and the function's value there."""

    step: float
    value: float


Evaluate = Callable[[float], LinePoint]


def _longest_step(function: BoundedFunction, u: Floats, direction: Floats) -> float:
    """Return the step after which every moving unknown has reached a bound."""
    moving = direction != 0
    room = (np.where(direction > 0, function.highs, function.lows) - u)[moving]
    # The step is a little longer, so that rounding cannot leave the last unknown short of its bound.
    return min(float((room / direction[moving]).max()) * (1 + 1e-12), _LONGEST_STEP)


def _vertex(left: LinePoint, best: LinePoint, right: LinePoint) -> float:
    """Return the step at which the parabola through a bracket is lowest."""
    left_width, right_width = best.step - left.step, right.step - best.step
    left_weight, right_weight = left_width * (right.value - best.value), right_width * (left.value - best.value)
    total = left_weight + right_weight
    if not math.isfinite(total):  # There is no parabola, so the half with the higher end is bisected.
        return (best.step + (left.step if left.value > right.value else right.step)) / 2
    if total == 0:  # The three values are equal.
        return best.step
    return best.step + 0.5 * (right_width * right_weight - left_width * left_weight) / total


def _narrow_bracket(evaluate: Evaluate, left: LinePoint, best: LinePoint, right: LinePoint) -> LinePoint:
    """Return the lowest point that is found between `left` and `right`. `best` is the lowest of the three."""
    width = right.step - left.step
    if best.step in (left.step, right.step):  # The best point is on a bound, but one just inside may be lower.
        inside = evaluate(best.step + 1e-5 * (left.step + right.step - 2 * best.step))
        if inside.value >= best.value:
            return best
        best = inside
    for attempt in range(_MOST_PARABOLAS):
        step = _vertex(left, best, right)
        # The first vertex is tried however near it is, because on a quadratic function it is exact.
        near_enough = _ACCURACY * abs(best.step) + 1e-6 * width if attempt else 0.0
        if abs(step - best.step) <= near_enough:
            break
        new = evaluate(step)
        if new.value < best.value:
            left, best, right = (left, new, best) if step < best.step else (best, new, right)
        elif step < best.step:
            left = new
        else:
            right = new
    return best


def _search_onwards(evaluate: Evaluate, previous: LinePoint, best: LinePoint, end: float) -> LinePoint:
    """Go on past `best` in doubling strides until the function rises or the line ends. Then narrow that bracket."""
    beyond = best
    while best.step != end:
        step = best.step + 2 * (best.step - previous.step)
        beyond = evaluate(step if abs(step) < abs(end) else end)
        if beyond.value >= best.value:
            break
        previous, best = best, beyond
    left, right = (previous, beyond) if end > 0 else (beyond, previous)
    return _narrow_bracket(evaluate, left, best, right)


def _backtrack(evaluate: Evaluate, start: LinePoint, too_far: LinePoint, derivative: float, least: float) -> LinePoint:
    """Shorten a step that went too far, until it lowers the value or is as short as `least`."""
    while too_far.step > least:
        # The derivative and the two values define a parabola, whose vertex lies in the nearer half of the step.
        linear_gain = -derivative * too_far.step
        fraction = 0.5 * linear_gain / (too_far.value - start.value + linear_gain or 1.0)
        nearer = evaluate(too_far.step * max(fraction, 0.01))
        if nearer.value < start.value:
            return _narrow_bracket(evaluate, start, nearer, too_far)
        too_far = nearer
    return start


def line_search(
    function: BoundedFunction,
    u: Floats,
    value: float,
    direction: Floats,
    first_step: float,
    derivative: float | None = None,
) -> tuple[Floats, LinePoint]:
    """Search from u, where the function has this `value`, along the unit vector `direction`.

    If the `derivative` along the line is given, it must be negative, and the search only looks forwards. Otherwise it
    looks both ways. The result is the lowest point, as a vector and as a `LinePoint`. Its step is 0 if nothing is
    lower than u.
    """
    start = LinePoint(0.0, value)

    def evaluate(step: float) -> LinePoint:
        return LinePoint(step, function.value(u + step * direction)) if step else start

    end = _longest_step(function, u, direction)
    ahead = evaluate(min(first_step, end))
    if ahead.value < value:
        best = _search_onwards(evaluate, start, ahead, end)
    elif derivative is None:
        end = -_longest_step(function, u, -direction)
        behind = evaluate(max(-first_step, end))
        if behind.value < value:
            best = _search_onwards(evaluate, start, behind, end)
        else:
            best = _narrow_bracket(evaluate, behind, start, ahead)
    else:
        least = 1e-16 * max(1 + np.abs(u).max(), abs(value / derivative))  # Rounding hides any shorter step's gain.
        best = _backtrack(evaluate, start, ahead, derivative, least)
    return function.clip(u + best.step * direction), best
