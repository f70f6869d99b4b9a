"""One refinement as several runs of a method, which share a clock, a budget and a history.

More than one run is needed to stay in the valley of the start; to leave a saddle or a kink; to close the holes that a
band hides between its points; and for a worst case, which has a kink wherever two errors tie, so that smooth merits
must lead the way.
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
from optics.synthesis.local_search import FILL_EVALUATIONS, LocalSearch
from optics.synthesis.nearest import StepGuard, follow_slope, longest_steps

_ROUGH = 1e-3  # as epsilon: such a valley is followed until a step gains 1e-8 of the merit
_LONG_MEMORY = 40  # the valleys of many layers are too narrow for L-BFGS-B's usual 10
_MOST_FOR_SQP = 1000  # unknowns; with more, one of its steps takes seconds and cannot be stopped
_SLOW_RATING_S, _RATINGS_BETWEEN_SAVES = 0.1, 10
_ITERATIONS_OF_A_RUN = 10_000
_RUNS_AMONG_FRINGES = 100  # a slope that lasts for more runs has no fringes, as in a thick layer, so the steps grow


@dataclass
class Budget:
    """What a refinement may spend, and what it has spent."""

    max_iterations: float = math.inf
    max_evaluations: float = math.inf  # of the merit and its gradient together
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

    def take_one(self) -> bool:
        """Count one value with its gradient, if enough is left."""
        if self.evaluations_left < 2:
            return False
        self.add(values=1, gradients=1)
        return True

    def reason(self) -> Status | None:
        if self.evaluations_left < 1:
            return Status.EVALUATION_LIMIT
        return Status.ITERATION_LIMIT if self.iterations_left < 1 else None


class Refinement(LocalSearch):
    """After `run`, `best` is the end and `value` its merit. `options` are for `minimize`.

    A named method stops by its own rule. With none, "l-bfgs-b" runs, and goes on until it stands at a minimum.
    """

    def __init__(
        self,
        problem: CoatingProblem,
        method: str | None,
        watch: Watch,
        budget: Budget,
        checks: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(problem, watch)
        self.checks = checks  # False leaves out the check for a minimum, where the status is not read
        self.method, self.budget, self.options = method, budget, options
        began = watch.seconds
        self.value, self._holes_at_start = self.rate(problem.start)
        self._rating_seconds, self._saved_at = watch.seconds - began, watch.seconds
        self._saved, self.history = (self.best, self.value), [self.value]
        self._longest, self._share = longest_steps(problem), 1.0
        self._runs, self._ended = 0, Status.COMPLETED
        self._stopped: Status | None = None

    @property
    def stopped(self) -> Status | None:
        """Why nothing more may run, if so."""
        return self.watch.reason() or self._stopped or self.budget.reason()

    @property
    def status(self) -> Status:
        return self.stopped or self._ended

    def _save(self, x: Floats) -> None:
        """A stop leaves no time for a slow rating, so now and then the design is rated on the way."""
        if self.watch.seconds - self._saved_at > _RATINGS_BETWEEN_SAVES * self._rating_seconds:
            self._saved = min(self._saved, (x, self.rate(x)[0]), key=lambda rated: rated[1])
            self._saved_at = self.watch.seconds

    def _record(self, x: Floats, value: float) -> None:
        if not self.problem.merit.bands:  # or else this value may be too good, until the holes have been looked for
            self.keep(x, value)
            x, value = self.best, self.value
        elif self._rating_seconds > _SLOW_RATING_S:
            self._save(x)
        self.history.append(value)
        self.watch.report(len(self.history) - 1, value, x=x, build=partial(self.problem.stack, x))

    def _follow_slope(self, goal: CoatingProblem, stage: CoatingProblem, x: Floats) -> Floats:
        if self.options.get("differences"):  # the exact gradient is not wanted
            return x
        end, self._share = follow_slope(stage, x, self._longest, self.budget.take_one, self.watch)
        if end is not x:
            self.budget.add(iterations=1)
            self._record(end, goal.value(end))
        return end

    def _run_once(
        self, goal: CoatingProblem, stage: CoatingProblem, guard: StepGuard, method: str, options: dict[str, Any]
    ) -> None:
        def record(report: Progress) -> None:
            assert report.x is not None
            if guard.accepts(report.x):
                self._record(report.x, report.value if stage is goal else goal.value(report.x))

        iterations, evaluations = self.budget.iterations_left, self.budget.evaluations_left
        run = stage.minimize(
            method,
            guard.x,
            record,
            cancel=guard,
            check=False,
            max_iterations=int(iterations) if iterations < math.inf else _ITERATIONS_OF_A_RUN,
            max_evaluations=int(evaluations) if evaluations < math.inf else None,
            **options,
        )
        self.budget.add(run.iterations, run.evaluations, run.gradient_evaluations)
        if run.status == Status.CANCELLED and not guard.is_set():  # the run has swallowed a Ctrl-C
            self.watch.interrupted = True
        if run.status == Status.ITERATION_LIMIT and stage is goal:
            self._stopped = run.status
        guard.accepts(run.x)
        self._ended = run.status

    def _minimize(self, goal: CoatingProblem, stage: CoatingProblem, x: Floats, usual: str = "l-bfgs-b") -> Floats:
        """Run the method. After a step that was too long, it runs again within a box, until it has crossed that."""
        options, boxed = self.options, False
        if self.method is None:
            rough = self._runs or len(goal.merit.targets) > len(self.problem.merit.targets)
            options = {"memory": _LONG_MEMORY} | ({"epsilon": _ROUGH} if rough else {}) | options
        self._runs += 1
        for runs in itertools.count():
            if self.stopped:
                break
            longest = self._share * self._longest
            guard = StepGuard(x, longest, boxed, self.watch)
            self._run_once(
                goal, stage.starting_at(x, longest) if boxed else stage, guard, self.method or usual, options
            )
            x = guard.x
            if not guard.stopped:
                break
            if boxed:
                self._share = 2 * self._share if runs > _RUNS_AMONG_FRINGES else min(2 * self._share, 1.0)
            boxed = not boxed
        self._share = 1.0
        return x

    def _spend(self, values: int, gradients: int) -> None:
        if reason := self.stopped:
            raise Stop(reason)
        self.budget.add(0, values, gradients)

    def _leave_saddles(self, goal: CoatingProblem, stage: CoatingProblem, x: Floats) -> Floats:
        """Check where a run has ended and, unless a method was named, go on from any lower point beside it."""
        # SQP remembers all its steps, which lets it follow a kink much further.
        usual = "l-bfgs-b" if 2 <= stage.merit.power < math.inf or x.size > _MOST_FOR_SQP else "sqp"

        def descend(lower: Floats) -> Floats:
            return self._minimize(goal, stage, self._follow_slope(goal, stage, lower), usual)

        at_minimum = None
        if self.checks and stage.value(x):
            x, at_minimum = stage.leave_saddles(x, None if self.method else descend, self._spend)
        if not stage.value(x):
            self._ended = Status.CONVERGED
        elif at_minimum is not None:
            self._ended = self._ended.after_check(at_minimum)
        return x

    def confirmed(self, points: CoatingProblem, x: Floats) -> Floats:
        is_unchecked = self._ended in (Status.COMPLETED, Status.FAILED)
        return self._leave_saddles(points, points, x) if is_unchecked else x

    def descend(self, points: CoatingProblem, x: Floats) -> Floats:
        merit = points.merit
        # Only several unknowns can get stuck at a kink. One needs no smooth merits, whose valleys may lie elsewhere.
        smooth = merit.stages if merit.power == math.inf and x.size > 1 else ()
        stages, ends = [*map(points.against, smooth), points], [x]
        for stage in stages:
            is_first = not self._runs
            x = min(ends, key=points.value) if stage is points and ends[1:] else ends[-1]
            x = self._minimize(points, stage, self._follow_slope(points, stage, x) if is_first else x)
            ends.append(self._leave_saddles(points, stage, x) if is_first and self.method is None else x)
        return min(ends, key=points.value)

    def fill_allowance(self) -> int:
        # Each evaluation is a value and a gradient, and the last line search may run 20 past the allowance.
        allowance = int(min(2 * FILL_EVALUATIONS, self.budget.evaluations_left - 40) // 2)
        if allowance < 1:
            self._stopped = Status.EVALUATION_LIMIT
        return max(allowance, 0)

    def count_fill(self, evaluations: int) -> None:
        self.budget.add(1, evaluations, evaluations)
        self._record(self.best, self.value)

    def run(self) -> None:
        if self.stopped:
            return
        holes = self._holes_at_start
        try:
            if not self.close_holes(self.descend(self.with_points(holes), self.problem.start), holes):
                self.fill_holes()
                self._ended = Status.STALLED if self.value else Status.CONVERGED  # Holes that move have no minimum.
        finally:
            if self.watch.is_set():  # A run that ends by itself must not depend on the clock.
                self.keep(*self._saved)
