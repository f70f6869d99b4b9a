"""The descent of `refine`: several runs of one minimiser, which share a clock, a budget and a history.

One run is not enough, for four reasons:

- A run is stopped when it takes a step that is too long, and a new one goes on (see `step_limits.py`).
- A run can end at a saddle point or a kink. The next one starts from a lower point nearby.
- The design can have holes between the points of a band. They are added as points (see `local_search.py`).
- A worst-case merit has a kink wherever two errors are equal. It is approached through *stages*: smooth merits of
  rising power, each of which gets its own run.

Two problems appear side by side below. `stage` is the one that the minimiser works on. `on_points` is the user's merit
at its points, whose values go into the history. Except for a worst case, they are the same.
"""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from optics.minimizers.objective import Stop
from optics.support.checks import Floats
from optics.support.watch import Progress, Status, Watch
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.local_search import PEAK_DESCENT_EVALUATIONS, LocalSearch
from optics.synthesis.step_limits import StepGuard, longest_steps, steepest_descent

_LOOSE_EPSILON = 1e-3  # With this ε, a run goes on until a step gains only 1e-8 of the merit.
_LONG_MEMORY = 40  # The valleys of a design with many layers are too narrow for the usual 10 steps of L-BFGS-B.
_MAX_UNKNOWNS_FOR_SQP = 1000  # With more, one step of SQP takes seconds and cannot be interrupted.
_SLOW_EVALUATION_S, _EVALUATIONS_BETWEEN_CHECKPOINTS = 0.1, 10
_ITERATIONS_PER_RUN = 10_000
# A slope that lasts for more runs than this has no fringes, as in a thick absorbing layer. The steps may then grow.
_RUNS_AMONG_FRINGES = 100


def given_options(**options: Any) -> dict[str, Any]:
    """Leave out the options that are None, so that the defaults of `minimize` apply."""
    return {name: value for name, value in options.items() if value is not None}


@dataclass
class Budget:
    """How many iterations and evaluations a refinement may use, and how many it has used."""

    max_iterations: float = math.inf
    max_evaluations: float = math.inf  # This limits the values and the gradients together.
    iterations: int = 0
    values: int = 0
    gradients: int = 0

    @property
    def iterations_left(self) -> float:
        return self.max_iterations - self.iterations

    @property
    def evaluations_left(self) -> float:
        return self.max_evaluations - self.values - self.gradients

    def add(self, iterations: int = 0, values: int = 0, gradients: int = 0) -> None:
        self.iterations += iterations
        self.values += values
        self.gradients += gradients

    def take_value_and_gradient(self) -> bool:
        """Count one value and one gradient if the budget allows them. Return whether it does."""
        if self.evaluations_left < 2:
            return False
        self.add(values=1, gradients=1)
        return True

    def stop_reason(self) -> Status | None:
        if self.evaluations_left < 1:
            return Status.EVALUATION_LIMIT
        return Status.ITERATION_LIMIT if self.iterations_left < 1 else None


class Refinement(LocalSearch):
    """One refinement. Call `run`, and then read `best`, `best_value`, `history` and `status`.

    Parameters
    ----------
    problem, watch, budget
        What is minimised, and when to stop.
    method
        A minimiser, which stops by its own rule. With None, "l-bfgs-b" runs and goes on until it is at a minimum.
    check_minimum
        False saves the check that the end is a true minimum. It is for callers that do not read the status.
    **options
        These are passed on to `minimize`.
    """

    def __init__(
        self,
        problem: CoatingProblem,
        method: str | None,
        watch: Watch,
        budget: Budget,
        check_minimum: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(problem, watch)
        self._method, self._budget, self._check_minimum, self._options = method, budget, check_minimum, options
        began = watch.seconds
        self.best_value, self._holes_at_start = self.evaluate(problem.start)
        self._evaluation_seconds = watch.seconds - began
        self._checkpoint, self._checkpoint_time = (self.best, self.best_value), watch.seconds
        self.history = [self.best_value]
        self._longest_steps, self._step_fraction = longest_steps(problem), 1.0
        self._has_descended = False
        self._end_status = Status.COMPLETED
        self._limit_reached: Status | None = None

    @property
    def stop_reason(self) -> Status | None:
        return self.watch.reason() or self._limit_reached or self._budget.stop_reason()

    @property
    def status(self) -> Status:
        return self.stop_reason or self._end_status

    def run(self) -> None:
        if self.stop_reason:
            return
        try:
            end = self.descend(self.problem_on_points(self._holes_at_start), self.problem.start)
            if not self.close_holes(end, self._holes_at_start):
                self.lower_peaks()
                # While holes keep moving, the design is not at a minimum.
                self._end_status = Status.STALLED if self.best_value else Status.CONVERGED
        finally:
            # Checkpoints depend on the clock. So a refinement that ends by itself ignores them, and can be repeated.
            if self.watch.is_set():
                self.keep_if_best(*self._checkpoint)

    def descend(self, on_points: CoatingProblem, x: Floats) -> Floats:
        merit = on_points.merit
        # One unknown cannot get stuck at a kink. It skips the smooth merits, whose valleys may lie elsewhere.
        smooth_merits = merit.stages if merit.power == math.inf and x.size > 1 else ()
        ends = [x]
        for stage in (*map(on_points.with_merit, smooth_merits), on_points):
            is_first = not self._has_descended
            x = min(ends, key=on_points.value) if stage is on_points and smooth_merits else ends[-1]
            if is_first:
                x = self._steepest_descent(on_points, stage, x)
            x = self._minimize(on_points, stage, x)
            ends.append(self._leave_saddles(on_points, stage, x) if is_first and self._method is None else x)
        return min(ends, key=on_points.value)

    def confirm_minimum(self, on_points: CoatingProblem, x: Floats) -> Floats:
        is_unchecked = self._end_status in (Status.COMPLETED, Status.FAILED)
        return self._leave_saddles(on_points, on_points, x) if is_unchecked else x

    def max_peak_evaluations(self) -> int:
        # Each evaluation is a value and a gradient, and SciPy's last line search may make 20 more than it is allowed.
        allowed = int(min(2 * PEAK_DESCENT_EVALUATIONS, self._budget.evaluations_left - 40) // 2)
        if allowed < 1:
            self._limit_reached = Status.EVALUATION_LIMIT
        return max(allowed, 0)

    def count_peak_descent(self, evaluations: int) -> None:
        self._budget.add(1, evaluations, evaluations)
        self._record(self.best, self.best_value)

    def _save_checkpoint(self, x: Floats) -> None:
        """Compute the full merit now and then, because a stop would leave no time for such a slow evaluation."""
        if self.watch.seconds - self._checkpoint_time > _EVALUATIONS_BETWEEN_CHECKPOINTS * self._evaluation_seconds:
            self._checkpoint = min(self._checkpoint, (x, self.evaluate(x)[0]), key=lambda checkpoint: checkpoint[1])
            self._checkpoint_time = self.watch.seconds

    def _record(self, x: Floats, value: float) -> None:
        """Add an iteration to the history, and report it."""
        # With bands, this value leaves out the holes and may be too good. So it cannot count as the best.
        if not self.problem.merit.bands:
            self.keep_if_best(x, value)
            x, value = self.best, self.best_value
        elif self._evaluation_seconds > _SLOW_EVALUATION_S:
            self._save_checkpoint(x)
        self.history.append(value)
        self.watch.report(len(self.history) - 1, value, x=x, build=partial(self.problem.stack, x))

    def _steepest_descent(self, on_points: CoatingProblem, stage: CoatingProblem, x: Floats) -> Floats:
        """Go down to the floor of the valley, which counts as one iteration."""
        if self._options.get("differences"):
            return x  # This step needs the exact gradient, which the user has declined.
        take_evaluation = self._budget.take_value_and_gradient
        end, self._step_fraction = steepest_descent(stage, x, self._longest_steps, take_evaluation, self.watch)
        if end is not x:
            self._budget.add(iterations=1)
            self._record(end, on_points.value(end))
        return end

    def _run_once(
        self, on_points: CoatingProblem, stage: CoatingProblem, guard: StepGuard, method: str, options: dict[str, Any]
    ) -> None:
        """Run the minimiser from `guard.x` until it ends or the guard stops it. Its end is the new `guard.x`."""

        def record(report: Progress) -> None:
            assert report.x is not None
            if guard.offer(report.x):
                self._record(report.x, report.value if stage is on_points else on_points.value(report.x))

        iterations, evaluations = self._budget.iterations_left, self._budget.evaluations_left
        run = stage.minimize(
            method,
            guard.x,
            record,
            cancel=guard,
            check=False,
            max_iterations=int(iterations) if iterations < math.inf else _ITERATIONS_PER_RUN,
            max_evaluations=int(evaluations) if evaluations < math.inf else None,
            **options,
        )
        self._budget.add(run.iterations, run.evaluations, run.gradient_evaluations)
        if run.status == Status.CANCELLED and not guard.is_set():
            self.watch.interrupted = True  # The run has caught a Ctrl-C that was meant for the whole refinement.
        if run.status == Status.ITERATION_LIMIT and stage is on_points:
            self._limit_reached = run.status
        guard.offer(run.x)
        self._end_status = run.status

    def _minimize(
        self, on_points: CoatingProblem, stage: CoatingProblem, x: Floats, default_method: str = "l-bfgs-b"
    ) -> Floats:
        """Run the minimiser to its end, without letting it leave the valley.

        After a step that was too long, it runs within a small box around the last good point. Once it reaches the edge
        of that box, it runs freely again.
        """
        options = self._options
        if self._method is None:
            has_added_holes = len(on_points.merit.targets) > len(self.problem.merit.targets)
            epsilon = _LOOSE_EPSILON if self._has_descended or has_added_holes else None
            options = given_options(memory=_LONG_MEMORY, epsilon=epsilon) | options
        self._has_descended, is_boxed = True, False
        for runs in itertools.count():
            if self.stop_reason:
                break
            longest = self._step_fraction * self._longest_steps
            guard = StepGuard(x, longest, is_boxed, self.watch)
            problem = stage.starting_at(x, longest) if is_boxed else stage
            self._run_once(on_points, problem, guard, self._method or default_method, options)
            x = guard.x
            if not guard.has_stopped:
                break
            if is_boxed:
                self._step_fraction = min(2 * self._step_fraction, math.inf if runs > _RUNS_AMONG_FRINGES else 1.0)
            is_boxed = not is_boxed
        self._step_fraction = 1.0
        return x

    def _count_evaluations(self, values: int, gradients: int) -> None:
        if reason := self.stop_reason:
            raise Stop(reason)
        self._budget.add(0, values, gradients)

    def _leave_saddles(self, on_points: CoatingProblem, stage: CoatingProblem, x: Floats) -> Floats:
        """Check whether x is a minimum, and set the status. Unless a method was named, go on from any lower point."""
        # SQP remembers all its steps, so it can follow a kink much further than L-BFGS-B can.
        is_smooth = 2 <= stage.merit.power < math.inf
        method = "l-bfgs-b" if is_smooth or x.size > _MAX_UNKNOWNS_FOR_SQP else "sqp"

        def descend(lower_point: Floats) -> Floats:
            return self._minimize(on_points, stage, self._steepest_descent(on_points, stage, lower_point), method)

        at_minimum = None
        if self._check_minimum and stage.value(x) != 0:
            x, at_minimum = stage.leave_saddles(x, None if self._method else descend, self._count_evaluations)
        if stage.value(x) == 0:
            self._end_status = Status.CONVERGED
        elif at_minimum is not None:
            self._end_status = self._end_status.after_check(at_minimum)
        return x
