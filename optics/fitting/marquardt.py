"""The Levenberg–Marquardt method, which every fit uses to descend to a minimum of χ².

Each iteration treats the residuals r as linear in the unknowns, with the Jacobian J, and solves

    (JᵀJ + damping·D)·step = −Jᵀr.

With no damping this is the Gauss–Newton step. More damping gives a shorter and safer step. The damping is raised until
a step lowers χ², and it is lowered again when a step gains about as much as the linear model predicted.

This module holds only that loop. A `StepRule` says what the unknowns and D are, how a step keeps to the constraints,
and when to stop.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from optics.support.watch import Cancel, until_stopped


class HasChiSquared(Protocol):
    @property
    def chi_squared(self) -> float: ...


Point = TypeVar("Point", bound=HasChiSquared)


class Iteration(NamedTuple):
    """The outcome of one iteration. If `gain` is not positive, no step was taken."""

    number: int
    chi_squared: float  # after the iteration
    gain: float  # by how much χ² fell
    predicted_gain: float  # by how much it would fall if the residuals were linear
    damping: float


class StepRule(ABC, Generic[Point]):
    """The part of the method that depends on the problem."""

    attempts = 10  # One iteration tries at most this many steps, each with more damping.

    @abstractmethod
    def linearize(self, point: Point, iteration: int) -> Callable[[float], tuple[Point, float]]:
        """Return a function that takes a damping, and gives the point after that step and its predicted gain."""

    @abstractmethod
    def has_converged(self, last: Iteration) -> bool: ...

    def is_negligible(self, predicted_gain: float, chi_squared: float) -> bool:
        """Whether a failed step predicted so little gain that a shorter step is not worth trying."""
        return False

    def is_hopeless(self, last: Iteration) -> bool:
        """Whether the descent is too slow to get as low as a minimum that is already known."""
        return False

    def next_damping(self, last: Iteration) -> float:
        """Return the damping after a successful step. The better the prediction was, the less damping is needed."""
        if last.gain > 0.5 * last.predicted_gain:
            return max(0.08 * last.damping, 1e-14)
        if last.gain > 0.1 * last.predicted_gain:
            return 0.6 * last.damping
        return 3 * last.damping


def levenberg_marquardt(
    rule: StepRule[Point], point: Point, damping: float, iterations: int, cancel: Cancel
) -> tuple[Point, bool]:
    """Descend from `point`. Return the lowest point that was reached, and whether the descent converged there."""
    with until_stopped(cancel):
        for number in range(iterations):
            if cancel.is_set():
                break
            take_step = rule.linearize(point, number)
            for _ in range(rule.attempts):
                trial, predicted_gain = take_step(damping)
                gain = point.chi_squared - trial.chi_squared
                if gain > 0 or rule.is_negligible(predicted_gain, point.chi_squared):
                    break
                damping = max(8 * damping, 1e-7)
            point = trial if gain > 0 else point
            last = Iteration(number, point.chi_squared, gain, predicted_gain, damping)
            if rule.has_converged(last):
                return point, True
            if rule.is_hopeless(last):
                break
            damping = rule.next_damping(last) if gain > 0 else damping
    return point, False
