"""The function as a method sees it: scaled, held within its bounds, counted, and able to stop the run."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from optics.minimizers.bounds import Bounds
from optics.minimizers.fences import FENCES
from optics.minimizers.thoughts import Notebook, Thought
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Status, Watch

_DIFFERENCE = math.sqrt(np.finfo(float).eps)
_ORDINARY = 1e30  # the square of a value beyond this, or below its inverse, may leave the range of floats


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
    """When to stop, the seed of a method that draws random numbers, and the other rules of a run."""

    epsilon: float
    max_iterations: int
    max_evaluations: float
    seed: int
    memory: int = 10
    at_bounds: str = "slide"
    units: Floats | None = None
    thoughts: bool = False
    clock: Callable[[], float] = time.perf_counter


@dataclass
class Objective:
    """Methods work on u = x/scale, over the unknowns whose bounds leave them room.

    Each scale is a power of two, so that a bound in u is exactly the bound in x. `units` replace the scales
    as they are. The fence stands between the method's u and the function.
    """

    functions: Functions
    origin: Floats
    bounds: Bounds
    scales: Floats
    settings: Settings
    watch: Watch
    evaluations: int = 0
    gradient_evaluations: int = 0
    records: list[tuple[float, Floats, int, float]] = field(default_factory=list)
    notes: Notebook | None = None

    def __post_init__(self) -> None:
        self._began = self.settings.clock()
        self._moving = np.flatnonzero(self.bounds[0] < self.bounds[1])
        self._plain = self.settings.units is None and self.settings.at_bounds == "slide"
        self._central_steps: Floats | None = None
        self.lowest_x, self.lowest = self.origin, math.inf
        if not math.isfinite(self._evaluate(self.origin)):
            raise InputError(f"The function is not finite at the start {self.origin}. Choose another start.")
        self._place()
        self.notes = Notebook(self.fence, self.unscaled, self.origin.size) if self.settings.thoughts else None
        self._record()

    def _place(self) -> None:
        """Set up the method's view, with its start at the lowest point."""
        natural, units = np.exp2(np.round(np.log2(self.scales[self._moving]))), self.settings.units
        self.scale = natural if units is None else units[self._moving]
        self.large_move = natural / self.scale
        self._inside, lows, highs = (x[self._moving] / self.scale for x in (self.lowest_x, *self.bounds))
        self.fence = FENCES[self.settings.at_bounds](self._inside, lows, highs)
        if self.notes:
            self.notes.fence = self.fence
        self.start, self.lows, self.highs = self.fence.start, self.fence.lows, self.fence.highs
        size = abs(self.lowest) or 1.0
        self._value_unit = 1.0 if 1 / _ORDINARY < size < _ORDINARY else 2.0 ** math.floor(math.log2(size))
        self._weight, self._residual_weight = size / self._value_unit, 0.0
        # `best` is the method's own lowest point, with any penalty. What is reported has none.
        self.start_value = self.lowest / self._value_unit
        self.best, self.best_value = self.start, self.start_value

    def begin(self) -> None:
        """Call this before the method. A fence may have moved the start off a bound, to a point with another value."""
        if not self._plain and not np.allclose(self.fence.inside(self.start), self._inside, 1e-12, 1e-12):
            self.start_value = self.best_value = self.value(self.start)

    def begin_with(self, scales: Floats, value: float) -> None:
        """Go back to the start, where the function has this value, after the trials that have found these scales."""
        self.scales, self.lowest_x, self.lowest = scales, self.origin, value
        self._place()
        if self.notes:
            self.notes.check_probes.clear()

    def start_again(self, scales: Floats, steps: Floats, epsilon: float) -> None:
        """From the lowest point, with new scales and a new ε, and with central differences over `steps`."""
        self.scales, self.settings = scales, replace(self.settings, epsilon=epsilon)
        self._place()
        self._central_steps = steps[self._moving] / self.scale

    def value_at(self, x: Floats) -> float:
        """The function itself, counted. It has no scaling and no fence."""
        self._spend()
        if self.notes:
            self.notes.check_probes.append(x)
        return self._evaluate(x)

    def gradient_at(self, x: Floats) -> Floats:
        assert self.functions.gradient is not None
        return self._counted_derivative(self.functions.gradient, x)

    def clip(self, u: Floats) -> Floats:
        # fmax and fmin also replace a NaN, which a method that has broken down may ask for.
        return np.fmin(np.fmax(u, self.lows), self.highs)

    def unscaled(self, u: Floats) -> Floats:
        if u.size == self.origin.size:
            return u * self.scale
        x = self.origin.copy()
        x[self._moving] = u * self.scale
        return x

    def _x(self, u: Floats) -> Floats:
        if self._plain:
            return self.unscaled(u)
        return np.minimum(np.maximum(self.unscaled(self.fence.inside(u)), self.bounds[0]), self.bounds[1])

    def value(self, u: Floats) -> float:
        """The function at the nearest point within the bounds. Where it is NaN, it counts as infinite."""
        self._spend()
        u = self.clip(u)
        value = self._call(u)
        if self.notes:
            self.notes.tried(u, value)
        return value

    def gradient(self, u: Floats, value: float | None = None) -> Floats:
        """The gradient. Pass the `value` at `u` where it is known: differences need it."""
        if self.functions.gradient is None:
            gradient = self._differences(self.value, u, value)
        else:
            gradient = self._derivative(self.functions.gradient, u, self._value_unit)
            if (excess := self.fence.excess(u)) is not None:
                gradient += 2 * self._weight * excess
        if self.notes:
            self.notes.sloped(u, gradient)
        return gradient

    def residuals(self, u: Floats) -> Floats:
        assert self.functions.residuals is not None
        self.value(u)
        residuals = np.asarray(self.functions.residuals(self._x(self.clip(u))), dtype=float)
        if (excess := self.fence.excess(u)) is not None:
            self._residual_weight = self._residual_weight or float(np.linalg.norm(residuals))  # those of the start
            residuals = np.append(residuals, self._residual_weight * excess)
        if self.notes and self.notes.listening:
            self.notes.residuals = residuals
        return residuals

    def jacobian(self, u: Floats) -> Floats:
        if self.functions.jacobian is None:
            jacobian = self._differences(self.residuals, u, None)
        else:
            jacobian = self._derivative(self.functions.jacobian, u)
            if (excess := self.fence.excess(u)) is not None:
                jacobian = np.vstack([jacobian, np.diag(self._residual_weight * (excess != 0))])
        if self.notes:
            self.notes.sloped(u, np.atleast_1d(self.notes.residuals) @ np.atleast_2d(jacobian), np.atleast_2d(jacobian))
        return jacobian

    def think(self, tell: Callable[..., Thought], *facts: Any) -> None:
        """Before an iteration ends: `tell(notes, *facts)` is its thought, if thoughts are kept."""
        if self.notes:
            self.notes.pending = partial(tell, self.notes, *facts)

    @property
    def seconds(self) -> float:
        return self.settings.clock() - self._began

    def end_iteration(self) -> None:
        """A method calls this after each of its iterations."""
        self._record()
        iterations = len(self.records) - 1
        self.watch.report(iterations, self.lowest, x=self.records[-1][1].copy())
        if iterations >= self.settings.max_iterations:
            raise Stop(Status.ITERATION_LIMIT)

    def record_rest(self, tell: Callable[..., Thought], *facts: Any) -> None:
        """Any progress since the last whole iteration counts as one more."""
        if self.lowest < self.records[-1][0]:
            self.think(tell, *facts)
            self._record()

    def _record(self) -> None:
        calls = self.evaluations + self.gradient_evaluations
        self.records.append((self.lowest, self.lowest_x, calls, seconds := self.seconds))
        if self.notes:
            self.notes.write()
            self._began += self.seconds - seconds  # The time for thoughts is not counted against the method.

    def _spend(self) -> None:
        if reason := self.watch.reason():
            raise Stop(reason)
        if self.evaluations + self.gradient_evaluations >= self.settings.max_evaluations:
            raise Stop(Status.EVALUATION_LIMIT)

    def _evaluate(self, x: Floats) -> float:
        self.evaluations += 1
        value = float(self.functions.value(x.copy()))
        if value < self.lowest:
            self.lowest_x, self.lowest = x, value
        return value

    def _call(self, u: Floats) -> float:
        value = self._evaluate(self._x(u)) / self._value_unit
        if not self._plain and (excess := self.fence.excess(u)) is not None:
            value += self._weight * float(excess @ excess)
        if value < self.best_value:
            self.best, self.best_value = u, value
        return math.inf if math.isnan(value) else value

    def _counted_derivative(self, function: Callable[[Floats], Any], x: Floats) -> Floats:
        self._spend()
        self.gradient_evaluations += 1
        result = np.asarray(function(x), dtype=float)
        if result.shape[-1:] != self.origin.shape:
            raise InputError(f"The derivative has shape {result.shape}, but there are {self.origin.size} unknowns.")
        return result

    def _derivative(self, function: Callable[[Floats], Any], u: Floats, unit: float = 1.0) -> Floats:
        result = self._counted_derivative(function, self._x(self.clip(u)))
        return self._finite(result[..., self._moving] / unit * (self.scale * self.fence.slopes(u)))

    def _differences(self, function: Callable[[Floats], Any], u: Floats, here: Any) -> Floats:
        if self.notes:
            self.notes.listening = False
        here = function(u) if here is None else here
        u, columns, central = self.clip(u), [], self._central_steps
        sizes = _DIFFERENCE * np.maximum(1.0, np.abs(u)) if central is None else np.maximum(central, 1e-13 * np.abs(u))
        for i, size in enumerate(sizes):
            above, below = self.highs[i] - u[i], u[i] - self.lows[i]
            moved, other, at_other = u.copy(), u, here
            moved[i] += min(size, above) if above >= min(size, below) else -min(size, below)
            if central is not None and min(above, below) >= size:
                other = 2 * u - moved
                at_other = function(other)
            columns.append((function(moved) - at_other) / (moved[i] - other[i]))
        if self.notes:
            self.notes.listening = True
        return self._finite(np.array(columns).T)

    @staticmethod
    def _finite(derivative: Floats) -> Floats:
        if not np.isfinite(derivative).all():
            raise Stop(Status.FAILED)
        return derivative
