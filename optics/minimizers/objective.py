"""The function as a method sees it: scaled, held within its bounds, counted, and able to stop the run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Status, Watch

_DIFFERENCE = math.sqrt(np.finfo(float).eps)


class Stop(Exception):
    """Raised through a method to end it."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True)
class Functions:
    """What is minimised. Missing derivatives are taken by differences."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Any] | None = None
    residuals: Callable[[Floats], Any] | None = None  # whose sum of squares rises and falls with the value
    jacobian: Callable[[Floats], Any] | None = None


@dataclass(frozen=True)
class Settings:
    """When to stop, and the seed of a method that draws random numbers."""

    epsilon: float
    max_iterations: int
    max_evaluations: float
    seed: int
    memory: int = 10


@dataclass
class Objective:
    """Methods work on u = x/scale, over the unknowns whose bounds leave them room.

    Each scale is a power of two, so that a bound in u is exactly the bound in x.
    """

    functions: Functions
    origin: Floats
    bounds: tuple[Floats, Floats]
    scales: Floats
    settings: Settings
    watch: Watch
    evaluations: int = 0
    gradient_evaluations: int = 0
    records: list[tuple[float, Floats, int, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._moving = np.flatnonzero(self.bounds[0] < self.bounds[1])
        self.scale = np.exp2(np.round(np.log2(self.scales[self._moving])))
        self.start, self.lows, self.highs = (x[self._moving] / self.scale for x in (self.origin, *self.bounds))
        self.best, self.best_value = self.start, math.inf
        self.start_value = self._call(self.start)
        if not math.isfinite(self.start_value):
            raise InputError(f"The function is not finite at the start {self.origin}. Choose another start.")
        self._record()

    def clip(self, u: Floats) -> Floats:
        # fmax and fmin also replace a NaN, which a method that has broken down may ask for.
        return np.fmin(np.fmax(u, self.lows), self.highs)

    def unscaled(self, u: Floats) -> Floats:
        if u.size == self.origin.size:
            return u * self.scale
        x = self.origin.copy()
        x[self._moving] = u * self.scale
        return x

    def value(self, u: Floats) -> float:
        """The function at the nearest point within the bounds. Where it is NaN, it counts as infinite."""
        self._spend()
        return self._call(self.clip(u))

    def gradient(self, u: Floats, value: float | None = None) -> Floats:
        """The gradient. Pass the `value` at `u` where it is known: differences need it."""
        if self.functions.gradient is None:
            return self._differences(self.value, u, self.value(u) if value is None else value)
        return self._derivative(self.functions.gradient, u)

    def residuals(self, u: Floats) -> Floats:
        assert self.functions.residuals is not None
        self.value(u)
        return np.asarray(self.functions.residuals(self.unscaled(self.clip(u))), dtype=float)

    def jacobian(self, u: Floats) -> Floats:
        if self.functions.jacobian is None:
            return self._differences(self.residuals, u, self.residuals(u))
        return self._derivative(self.functions.jacobian, u)

    def end_iteration(self) -> None:
        """A method calls this after each of its iterations."""
        self._record()
        iterations = len(self.records) - 1
        self.watch.report(iterations, self.best_value, x=self.records[-1][1].copy())
        if iterations >= self.settings.max_iterations:
            raise Stop(Status.ITERATION_LIMIT)

    def close(self) -> None:
        """Progress made in an iteration that was cut short counts as one more."""
        if self.best_value < self.records[-1][0]:
            self._record()

    def _record(self) -> None:
        calls = self.evaluations + self.gradient_evaluations
        self.records.append((self.best_value, self.unscaled(self.best), calls, self.watch.seconds))

    def _spend(self) -> None:
        if reason := self.watch.reason():
            raise Stop(reason)
        if self.evaluations + self.gradient_evaluations >= self.settings.max_evaluations:
            raise Stop(Status.EVALUATION_LIMIT)

    def _call(self, u: Floats) -> float:
        self.evaluations += 1
        value = float(self.functions.value(self.unscaled(u)))
        if value < self.best_value:
            self.best, self.best_value = u, value
        return math.inf if math.isnan(value) else value

    def _derivative(self, function: Callable[[Floats], Any], u: Floats) -> Floats:
        self._spend()
        self.gradient_evaluations += 1
        result = np.asarray(function(self.unscaled(self.clip(u))), dtype=float)
        if result.shape[-1:] != self.origin.shape:
            raise InputError(f"The derivative has shape {result.shape}, but there are {self.origin.size} unknowns.")
        return self._finite(result[..., self._moving] * self.scale)

    def _differences(self, function: Callable[[Floats], Any], u: Floats, here: Any) -> Floats:
        u, columns = self.clip(u), []
        for i, size in enumerate(_DIFFERENCE * np.maximum(1.0, np.abs(u))):
            above, below = self.highs[i] - u[i], u[i] - self.lows[i]
            moved = u.copy()
            moved[i] += min(size, above) if above >= min(size, below) else -min(size, below)
            columns.append((function(moved) - here) / (moved[i] - u[i]))
        return self._finite(np.array(columns).T)

    @staticmethod
    def _finite(derivative: Floats) -> Floats:
        if not np.isfinite(derivative).all():
            raise Stop(Status.FAILED)
        return derivative
