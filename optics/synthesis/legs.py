"""One refinement as several runs of a method, which share a clock, a budget and a history.

More than one run is needed to leave a saddle; to close the holes that a band hides between its points; and for a worst
case, which has a kink wherever two errors tie, so that smooth merits must lead the way.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.minimizers.minimize import Outcome, Run
from optics.support.checks import Floats
from optics.support.watch import Cancel, Progress, Reporter, Status, Watch
from optics.synthesis.problem import Problem
from optics.synthesis.saddles import way_down

_SADDLES = 20
_EXCHANGES = 8  # rounds of added points that may gain nothing, as a hole only moves on
_FILLS, _FILL_EVALUATIONS = 6, 400
_ROUGH = 1e-3  # as epsilon: such a valley is followed until a step gains 1e-8 of the merit
_LONG_MEMORY = 40  # the valleys below a saddle of many layers are too narrow for L-BFGS-B's usual 10


class _Legs:
    def __init__(self, problem: Problem, method: str | None, watch: Watch, options: dict[str, Any]) -> None:
        self.problem, self.method, self.watch, self.options = problem, method, watch, options
        self.runs: list[Run] = []
        self.status: Status | None = None  # set once nothing more may run
        self.probes = [0, 0]  # values and gradients that went into looking for saddles
        self.best, self.value = problem.start, self.rate(problem.start)[0]
        self.history = [self.value]

    def rate(self, x: Floats) -> tuple[float, list[Target]]:
        """The merit with the holes in its bands, and those holes."""
        merit = self.problem.merit
        if not merit.bands:
            return self.problem.value(x), []
        layout = self.problem.stack(x).layout
        holes = merit.holes(layout, layout.coating)
        return self.problem.against(merit.with_points(holes)).value(x), holes

    def keep(self, x: Floats, value: float) -> None:
        if value < self.value:
            self.best, self.value = x, value

    def _record(self, goal: Problem, stage: Problem, report: Progress) -> None:
        assert report.x is not None
        x, value = report.x, report.value if stage is goal else goal.value(report.x)
        if not self.problem.merit.bands:  # or else this value may be too good, until the holes have been looked for
            self.keep(x, value)
            x, value = self.best, self.value
        self.history.append(value)
        self.watch.report(len(self.history) - 1, value, x=x, build=partial(goal.stack, x))

    def _spend(self, name: str, amount: int, status: Status) -> None:
        if self.options.get(name):
            self.options[name] -= amount
            if self.options[name] < 1:
                self.status = self.status or status

    def _run(self, goal: Problem, stage: Problem, start: Floats) -> Run:
        record, options = partial(self._record, goal, stage), self.options
        if self.method is None and (self.runs or len(goal.merit.targets) > len(self.problem.merit.targets)):
            options = {"memory": _LONG_MEMORY, "epsilon": _ROUGH} | options
        self.runs.append(run := stage.minimize(self.method or "l-bfgs-b", start, record, cancel=self.watch, **options))
        if run.status not in (Status.CONVERGED, Status.FAILED) and (stage is goal or run.status == Status.CANCELLED):
            self.status = run.status
        self._spend("max_iterations", run.iterations, Status.ITERATION_LIMIT)
        self._spend("max_evaluations", run.evaluations + run.gradient_evaluations, Status.EVALUATION_LIMIT)
        return run

    def _way_down(self, stage: Problem, x: Floats) -> Floats | None:
        def counted(kind: int, function: Any, trial: Floats) -> Any:
            self.probes[kind] += 1
            self._spend("max_evaluations", 1, Status.EVALUATION_LIMIT)
            return function(trial)

        if (self.options.get("max_evaluations") or math.inf) <= x.size + 60:
            self.status = Status.EVALUATION_LIMIT  # too few are left to tell a minimum from a saddle
            return None
        value, gradient = partial(counted, 0, stage.value), partial(counted, 1, stage.gradient)
        return way_down(value, gradient, x, (stage.lows, stage.highs), stage.scale, self.watch)

    def descend(self, merit: Merit, x: Floats, saddles: bool) -> tuple[Floats, float]:
        """To the nearest minimum of a merit of points, and its value there."""
        goal = self.problem if merit is self.problem.merit else self.problem.against(merit)
        stages = [goal] if merit.power < math.inf else [*(goal.against(smooth) for smooth in merit.stages), goal]
        ends = [x]
        for stage in stages:
            run = self._run(goal, stage, min(ends, key=goal.value) if stage is goal and ends[1:] else ends[-1])
            for _ in range(_SADDLES if saddles and stage is stages[0] else 0):
                if self.status or (lower := self._way_down(stage, run.x)) is None:
                    break
                before, run = run.value, self._run(goal, stage, lower)
                if run.value > 0.9999 * before:
                    break
            ends.append(run.x)
            if self.status:
                break
        return min(((end, goal.value(end)) for end in ends), key=lambda found: found[1])

    def _fill(self) -> None:
        problem = self.problem
        for _ in range(_FILLS):
            if self.watch.is_set() or self.status or not self.rate(self.best)[1]:
                return
            if (budget := min(_FILL_EVALUATIONS, (self.options.get("max_evaluations") or math.inf) // 2 - 20)) < 1:
                self.status = Status.EVALUATION_LIMIT
                return
            before, (x, spent) = self.value, problem.filled(self.best, int(budget), self.watch)
            self.probes = [count + spent for count in self.probes]
            self.keep(x, self.rate(x)[0])
            self.history.append(self.value)
            self.watch.report(len(self.history) - 1, self.value, x=self.best, build=partial(problem.stack, self.best))
            self._spend("max_evaluations", 2 * spent, Status.EVALUATION_LIMIT)
            self._spend("max_iterations", 1, Status.ITERATION_LIMIT)
            if self.value > 0.98 * before:
                return

    def go(self) -> None:
        merit, x, left = self.problem.merit, self.problem.start, _EXCHANGES
        added = self.rate(x)[1]
        while left and not self.status:
            points = merit.with_points(added) if merit.bands else merit
            x, seen = self.descend(points, x, self.method is None and not self.runs)
            value, holes = self.rate(x)
            left = _EXCHANGES if value < 0.98 * self.value else left - 1
            self.keep(x, value)
            if value <= 1.002 * seen:
                return
            added += holes
        self._fill()


def in_legs(
    problem: Problem,
    method: str | None,
    seconds: float | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> tuple[Outcome, Floats]:
    """The outcome and its x. With no `method`, "l-bfgs-b" runs and saddles are left."""
    problem.value(problem.start)  # compiles the kernel if need be, before the clock starts
    legs = _Legs(problem, method, Watch(seconds, progress, cancel), options)
    with legs.watch as watch:
        legs.go()
    history = np.maximum(np.minimum.accumulate(legs.history), legs.value)
    history = history if history[-1] == legs.value else np.append(history, legs.value)
    ended = legs.runs[-1].status if legs.runs else Status.CANCELLED
    if ended == Status.FAILED and legs.probes[0]:  # a start at a minimum gives the line search nothing to find
        ended = Status.CONVERGED
    outcome = Outcome(
        value=legs.value,
        iterations=history.size - 1,
        evaluations=sum(run.evaluations for run in legs.runs) + legs.probes[0],
        gradient_evaluations=sum(run.gradient_evaluations for run in legs.runs) + legs.probes[1],
        seconds=watch.seconds,
        status=watch.reason() or legs.status or ended,
        history=history,
    )
    return outcome, legs.best
