"""`Objective` stands between a minimisation method and the user's function.

It does the work that all methods need, so that each method is only its own algorithm. It scales the unknowns, keeps
them within the bounds, takes finite differences, counts the calls, and records the best point of each iteration. When
a limit is reached or the run is cancelled, it ends the method by raising `Stop`.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from optics.minimizers.bound_handling import BOUND_HANDLINGS
from optics.minimizers.bounds import Bounds
from optics.minimizers.thoughts import Thought, ThoughtRecorder
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Status, Watch

_FORWARD_STEP = math.sqrt(np.finfo(float).eps)  # This step balances the rounding error and the error from curvature.
_EXTREME_VALUE = 1e30  # Values beyond this, or below its inverse, are rescaled, so that their products stay finite.


class Stop(Exception):
    """Ends a running method from within a call of its function. `status` says why."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True)
class Functions:
    """The user's functions of x, as `minimize` describes them. Finite differences replace a missing derivative."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Any] | None = None
    residuals: Callable[[Floats], Any] | None = None
    jacobian: Callable[[Floats], Any] | None = None


@dataclass(frozen=True)
class Settings:
    """The options of a run, as `minimize` describes them."""

    epsilon: float
    max_iterations: int
    max_evaluations: float
    seed: int
    memory: int = 10
    at_bounds: str = "slide"
    units: Floats | None = None
    thoughts: bool = False
    clock: Callable[[], float] = time.perf_counter


class IterationRecord(NamedTuple):
    """The best point at the end of an iteration, and the cost of the run until then."""

    value: float
    x: Floats
    calls: int
    seconds: float


class Objective:
    """The function as a method sees it.

    A method works on u = x / scale, and sees only the unknowns that their bounds do not fix. A `BoundHandling` may map
    u further, or add a penalty. Names with an x, and `lowest`, are in the user's units and have no penalty.

    Attributes
    ----------
    origin, bounds, scales
        The start, the bounds and a large move, for all unknowns and in the user's units.
    lowest_x, lowest
        The best point so far and its value. They are what the run reports.
    start, start_value, lows, highs
        The start, its value and the bounds, as the method sees them.
    best, best_value
        The best point so far and its value, as the method sees them.
    scale, large_move
        For each of the method's unknowns: what x is divided by, and a large move in u.
    recorder
        It keeps the explanations of the steps. It is None if nobody asked for them.
    """

    def __init__(
        self, functions: Functions, origin: Floats, bounds: Bounds, scales: Floats, settings: Settings, watch: Watch
    ) -> None:
        self.functions, self.settings, self.watch = functions, settings, watch
        self.origin, self.bounds, self.scales = origin, bounds, scales
        self.evaluations = self.gradient_evaluations = 0
        self.records: list[IterationRecord] = []
        self.recorder: ThoughtRecorder | None = None
        self.lowest_x, self.lowest = origin, math.inf
        self._start_time = settings.clock()
        self._varied = np.flatnonzero(bounds.lows < bounds.highs)
        # In the usual case x = u·scale exactly, so some work can be skipped in each call.
        self._is_only_scaled = settings.units is None and settings.at_bounds == "slide"
        self._central_steps: Floats | None = None  # Differences are forward ones until a restart sets these.
        if not math.isfinite(self._call_function(origin)):
            raise InputError(f"The function is not finite at the start {origin}. Choose another start.")
        self._set_up_method_view()
        if settings.thoughts:
            self.recorder = ThoughtRecorder(self.handling, self.unscaled, origin.size)
        self._record()

    def _set_up_method_view(self) -> None:
        """Scale the unknowns, the bounds and the value. The method's start becomes the lowest point so far."""
        # Division by a power of two is exact, so a point on a bound in u is exactly on the bound in x.
        natural = np.exp2(np.round(np.log2(self.scales[self._varied])))
        self.scale = natural if self.settings.units is None else self.settings.units[self._varied]
        self.large_move = natural / self.scale
        self._scaled_start, lows, highs = (x[self._varied] / self.scale for x in (self.lowest_x, *self.bounds))
        self.handling = BOUND_HANDLINGS[self.settings.at_bounds](self._scaled_start, lows, highs)
        if self.recorder:
            self.recorder.handling = self.handling
        self.start, self.lows, self.highs = self.handling.start, self.handling.lows, self.handling.highs

        size = abs(self.lowest) or 1.0
        self._value_unit = 1.0 if 1 / _EXTREME_VALUE < size < _EXTREME_VALUE else 2.0 ** math.floor(math.log2(size))
        self._penalty_weight = size / self._value_unit
        self._residual_penalty_weight = 0.0  # The first call of `residuals` sets it.
        self.start_value = self.lowest / self._value_unit
        self.best, self.best_value = self.start, self.start_value

    def evaluate_moved_start(self) -> None:
        """Update `start_value` if the sine mapping has moved the start off a bound. Call this before the method."""
        if self._is_only_scaled:
            return
        if not np.allclose(self.handling.evaluated_point(self.start), self._scaled_start, 1e-12, 1e-12):
            self.start_value = self.best_value = self.value(self.start)

    def return_to_origin(self, scales: Floats, origin_value: float) -> None:
        """Adopt new scales, and forget the trial points that were evaluated to find them."""
        self.scales = scales
        self.lowest_x, self.lowest = self.origin, origin_value
        self._set_up_method_view()
        if self.recorder:
            self.recorder.check_probes.clear()

    def restart(self, scales: Floats, steps: Floats, epsilon: float) -> None:
        """Prepare a run from the lowest point, with new scales, a new ε, and central differences over `steps`."""
        self.scales, self.settings = scales, replace(self.settings, epsilon=epsilon)
        self._set_up_method_view()
        self._central_steps = steps[self._varied] / self.scale

    def value_at(self, x: Floats) -> float:
        """Evaluate the user's function at x, with no scaling and no penalty. The call is counted."""
        self._stop_if_due()
        if self.recorder:
            self.recorder.check_probes.append(x)
        return self._call_function(x)

    def gradient_at(self, x: Floats) -> Floats:
        """Evaluate the user's gradient at x, with no scaling and no penalty. The call is counted."""
        assert self.functions.gradient is not None
        return self._call_derivative(self.functions.gradient, x)

    def clip(self, u: Floats) -> Floats:
        # Unlike np.clip, fmax and fmin also replace a NaN, which a method that has broken down may ask for.
        return np.fmin(np.fmax(u, self.lows), self.highs)

    def unscaled(self, scaled: Floats) -> Floats:
        """Multiply by the scale, and put back the unknowns that their bounds fix."""
        if scaled.size == self.origin.size:
            return scaled * self.scale
        x = self.origin.copy()
        x[self._varied] = scaled * self.scale
        return x

    def _to_x(self, u: Floats) -> Floats:
        if self._is_only_scaled:
            return self.unscaled(u)
        # With `units` that are no powers of two, rounding could put x just outside the bounds.
        x = self.unscaled(self.handling.evaluated_point(u))
        return np.minimum(np.maximum(x, self.bounds.lows), self.bounds.highs)

    def value(self, u: Floats) -> float:
        """Return the value at the nearest point within the bounds, with any penalty. NaN counts as infinity."""
        self._stop_if_due()
        u = self.clip(u)
        value = self._call_function(self._to_x(u)) / self._value_unit
        excess = self.handling.excess(u)
        if excess is not None:
            value += self._penalty_weight * float(excess @ excess)
        if value < self.best_value:
            self.best, self.best_value = u, value
        elif math.isnan(value):
            value = math.inf
        if self.recorder:
            self.recorder.add_probe(u, value)
        return value

    def gradient(self, u: Floats, value: float | None = None) -> Floats:
        """Return the gradient of `value`. If the value at u is known, passing it saves finite differences a call."""
        if self.functions.gradient is None:
            gradient = self._finite_differences(self.value, u, value)
        else:
            gradient = self._exact_derivative(self.functions.gradient, u, self._value_unit)
            excess = self.handling.excess(u)
            if excess is not None:
                gradient += 2 * self._penalty_weight * excess
        if self.recorder:
            self.recorder.add_gradient(u, gradient)
        return gradient

    def residuals(self, u: Floats) -> Floats:
        """Return the residuals at u. A penalty adds one more residual for each unknown."""
        assert self.functions.residuals is not None
        self.value(u)  # This counts the call, and keeps track of the best point.
        residuals = np.asarray(self.functions.residuals(self._to_x(self.clip(u))), dtype=float)
        excess = self.handling.excess(u)
        if excess is not None:
            self._residual_penalty_weight = self._residual_penalty_weight or float(np.linalg.norm(residuals))
            residuals = np.append(residuals, self._residual_penalty_weight * excess)
        if self.recorder and not self.recorder.is_paused:
            self.recorder.last_residuals = residuals
        return residuals

    def jacobian(self, u: Floats) -> Floats:
        """Return the derivatives of `residuals`, as (residuals, unknowns)."""
        if self.functions.jacobian is None:
            jacobian = self._finite_differences(self.residuals, u, None)
        else:
            jacobian = self._exact_derivative(self.functions.jacobian, u)
            excess = self.handling.excess(u)
            if excess is not None:
                jacobian = np.vstack([jacobian, np.diag(self._residual_penalty_weight * (excess != 0))])
        if self.recorder:
            matrix = np.atleast_2d(jacobian)
            self.recorder.add_gradient(u, np.atleast_1d(self.recorder.last_residuals) @ matrix, matrix)
        return jacobian

    def explain(self, make_thought: Callable[..., Thought], *facts: Any) -> None:
        """Say how to explain this iteration. If thoughts are kept, `make_thought(recorder, *facts)` runs at its end."""
        if self.recorder:
            self.recorder.make_next_thought = partial(make_thought, self.recorder, *facts)

    @property
    def seconds(self) -> float:
        return self.settings.clock() - self._start_time

    def end_iteration(self) -> None:
        """Record the best point and report the progress. A method calls this after each of its iterations."""
        self._record()
        iterations = len(self.records) - 1
        self.watch.report(iterations, self.lowest, x=self.lowest_x.copy())
        if iterations >= self.settings.max_iterations:
            raise Stop(Status.ITERATION_LIMIT)

    def record_last_gain(self, make_thought: Callable[..., Thought], *facts: Any) -> None:
        """If a lower point has been found since the last complete iteration, record it as one more iteration."""
        if self.lowest < self.records[-1].value:
            self.explain(make_thought, *facts)
            self._record()

    def _record(self) -> None:
        calls, seconds = self.evaluations + self.gradient_evaluations, self.seconds
        self.records.append(IterationRecord(self.lowest, self.lowest_x, calls, seconds))
        if self.recorder:
            self.recorder.finish_step()
            self._start_time += self.seconds - seconds  # The time for thoughts is not counted against the method.

    def _stop_if_due(self) -> None:
        """Raise `Stop` if the run is cancelled, or if its time or its evaluations are used up."""
        if reason := self.watch.reason():
            raise Stop(reason)
        if self.evaluations + self.gradient_evaluations >= self.settings.max_evaluations:
            raise Stop(Status.EVALUATION_LIMIT)

    def _call_function(self, x: Floats) -> float:
        self.evaluations += 1
        value = float(self.functions.value(x.copy()))
        if value < self.lowest:
            self.lowest_x, self.lowest = x, value
        return value

    def _call_derivative(self, function: Callable[[Floats], Any], x: Floats) -> Floats:
        self._stop_if_due()
        self.gradient_evaluations += 1
        result = np.asarray(function(x), dtype=float)
        if result.shape[-1:] != self.origin.shape:
            raise InputError(f"The derivative has shape {result.shape}, but there are {self.origin.size} unknowns.")
        return result

    def _exact_derivative(self, function: Callable[[Floats], Any], u: Floats, value_unit: float = 1.0) -> Floats:
        """Turn the user's derivative by x into the derivative by u, with the chain rule."""
        by_x = self._call_derivative(function, self._to_x(self.clip(u)))[..., self._varied]
        return _require_finite(by_x / value_unit * (self.scale * self.handling.evaluated_point_derivative(u)))

    def _finite_differences(self, function: Callable[[Floats], Any], u: Floats, known_at_u: Any) -> Floats:
        """Differentiate `value` or `residuals`. The last axis of the result runs over the unknowns."""
        if self.recorder:
            self.recorder.is_paused = True  # These points would only hide the ones that the method chose.
        at_u = function(u) if known_at_u is None else known_at_u
        u = self.clip(u)
        if self._central_steps is None:
            steps = _FORWARD_STEP * np.maximum(1.0, np.abs(u))
        else:
            steps = np.maximum(self._central_steps, 1e-13 * np.abs(u))
        columns = []
        for i, step in enumerate(steps):
            room_above, room_below = self.highs[i] - u[i], u[i] - self.lows[i]
            forward, backward = min(step, room_above), min(step, room_below)
            moved = u.copy()
            moved[i] += forward if forward >= backward else -backward
            other, at_other = u, at_u
            if self._central_steps is not None and min(room_above, room_below) >= step:
                other = 2 * u - moved
                at_other = function(other)
            columns.append((function(moved) - at_other) / (moved[i] - other[i]))
        if self.recorder:
            self.recorder.is_paused = False
        return _require_finite(np.array(columns).T)


def _require_finite(derivative: Floats) -> Floats:
    if not np.isfinite(derivative).all():
        raise Stop(Status.FAILED)
    return derivative
