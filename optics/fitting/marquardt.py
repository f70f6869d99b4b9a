"""The Levenberg–Marquardt descent that every fit uses.

Each iteration takes the residuals as linear in the unknowns, and steps to the minimum of that model. A damping term
shortens the step. The damping rises until a step lowers χ², and falls when a step gains what the model promised.

What the unknowns are, how a step keeps to their constraints, and when to end, is left to a `StepRule`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from optics.support.watch import Cancel, until_stopped


class HasChiSquared(Protocol):
    @property
    def value(self) -> float: ...


P = TypeVar("P", bound=HasChiSquared)


class Iteration(NamedTuple):
    """How one iteration went. If `gain` is not positive, no step was taken."""

    number: int
    value: float  # χ² after it
    gain: float  # how much χ² fell
    promised: float  # the gain in the linear model
    damping: float


class StepRule(ABC, Generic[P]):
    """One kind of descent, over points of type `P`."""

    attempts = 10  # in one iteration, each with more damping

    @abstractmethod
    def linearize(self, point: P, number: int) -> Callable[[float], tuple[P, float]]:
        """A function from a damping to the point that its step leads to, and the gain that the step promises."""

    @abstractmethod
    def has_converged(self, last: Iteration) -> bool: ...

    def is_negligible(self, promised: float, value: float) -> bool:
        """Whether a failed step promised so little that a shorter one is not worth trying."""
        return False

    def is_hopeless(self, last: Iteration) -> bool:
        """Whether the descent is too slow to reach a minimum that is known already."""
        return False

    def next_damping(self, last: Iteration) -> float:
        """After a step that gained. The nearer it came to its promise, the further the linear model is trusted."""
        if last.gain > 0.5 * last.promised:
            return max(0.08 * last.damping, 1e-14)
        return (0.6 if last.gain > 0.1 * last.promised else 3) * last.damping


def levenberg_marquardt(rule: StepRule[P], point: P, damping: float, iterations: int, cancel: Cancel) -> tuple[P, bool]:
    """The lowest point that was reached, and whether the descent converged there."""
    with until_stopped(cancel):
        for number in range(iterations):
            if cancel.is_set():
                break
            step_with = rule.linearize(point, number)
            for _ in range(rule.attempts):
                trial, promised = step_with(damping)
                gain = point.value - trial.value
                if gain > 0 or rule.is_negligible(promised, point.value):
                    break
                damping = max(8 * damping, 1e-7)
            point = trial if gain > 0 else point
            last = Iteration(number, point.value, gain, promised, damping)
            if rule.has_converged(last):
                return point, True
            if rule.is_hopeless(last):
                break
            damping = rule.next_damping(last) if gain > 0 else damping
    return point, False
