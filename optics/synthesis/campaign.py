"""The budget and the history of a run of many starts, as in `search` and `needle`."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from optics.merit.merit import Merit
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.watch import Cancel, Reporter, Status, Watch, until_stopped
from optics.support.workers import cores, results_of
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.inside_limits import misses_limits, moved_inside, only_one_sided
from optics.synthesis.refinement import Budget
from optics.synthesis.results import Minimum

T = TypeVar("T")
_WORK_PER_SECOND = 400_000_000  # layers × points × evaluations
_WORK_PER_BAND = 1_000_000  # to look for holes in it, in one start
_LONGEST_START_S = 0.15
_TASKS_OUT = 16
_OVERTIME = 0.1  # as a share of the time allowed
_LEAST_OVERTIME_S, _MOST_OVERTIME_S = 0.3, 1.0


class Campaign:
    """The budget and the history of a run of many starts."""

    def __init__(
        self, seconds: float | None, starts: int | None, tasks: int | None, progress: Reporter, cancel: Cancel | None
    ) -> None:
        self.starts = None if starts is None else checks.integer("starts", starts, 1)
        # What a task is given depends on how many are out, so a counted run must not ask the machine.
        usual = _TASKS_OUT if starts else 2 * cores() + 4
        self.tasks = usual if tasks is None else checks.integer("tasks", tasks, 1, 100_000)
        self.watch = Watch(10.0 if seconds is None and starts is None else seconds, progress, cancel)
        self.history: list[float] = []
        self.times: list[float] = []
        self.evaluations, self._cancel = 0, cancel

    @property
    def limit(self) -> float:
        return self.starts or math.inf

    @property
    def starts_left(self) -> float:
        return self.limit - max(len(self.history) - 1, 0)

    def results(
        self, tasks: Iterable[Callable[[], T]], executor: Executor | None, merit: Merit, work_per_start: float
    ) -> Iterator[T]:
        """The results of the tasks, in their order."""
        each = (work_per_start + _WORK_PER_BAND * len(merit.bands)) / _WORK_PER_SECOND
        # A long start spends nearly all its time in compiled code, so threads serve it.
        seconds = min(self.watch.time_limit, each * self.starts_left) if each < _LONGEST_START_S else 0.0
        return results_of(tasks, executor, self.watch, self.tasks, expected_seconds=seconds)

    def may_go_on(self, stack: Stack, merit: Merit) -> bool:
        """Whether the merit has reached 0 before the budget ended, although a limit is still missed."""
        if self.history[-1] or self.watch.is_set() or not self.starts_left or not only_one_sided(merit):
            return False
        with until_stopped(self.watch):
            return misses_limits(stack, merit)
        return False

    def moved_inside(self, problem: CoatingProblem) -> Floats | None:
        """The best design, which is the problem's start, moved inside a limit that it misses; or else None.

        A run uses up its time, so this may take a little more.
        """
        watch, budget, found = self.watch, Budget(), None
        if watch.reason() not in (None, Status.TIME_LIMIT):
            return None
        seconds = max(
            watch.time_limit - watch.seconds, min(_OVERTIME * watch.time_limit, _MOST_OVERTIME_S), _LEAST_OVERTIME_S
        )
        with Watch(seconds if seconds < math.inf else None, None, self._cancel) as own, until_stopped(own):
            found = moved_inside(problem, own, budget, at_minimum=True)
        self.evaluations += budget.values
        return found

    def record(self, best: float) -> None:
        self.history.append(min([best, *self.history[-1:]]))
        self.times.append(self.watch.seconds)

    def report(self, build: Callable[[], Stack | Minimum], x: Floats | None = None) -> None:
        self.watch.report(len(self.history) - 1, self.history[-1], self.starts, x, build)

    def outcome(self, best: Minimum) -> dict[str, Any]:
        """The fields that all such results share."""
        if best.value < self.history[-1] * (1 - 1e-9) and self.starts_left > 0:
            self.record(best.value)
        self.history[-1] = min(best.value, self.history[-1])
        reason = self.watch.reason()
        finished = reason in (None, Status.TIME_LIMIT) and len(self.history) > self.limit
        return {
            "stack": best.stack,
            "value": best.value,
            "iterations": len(self.history) - 1,
            "evaluations": self.evaluations,
            "gradient_evaluations": self.evaluations,
            "seconds": self.watch.seconds,
            "status": Status.COMPLETED if finished or not reason else reason,
            "notes": self.watch.notes,
            "history": np.maximum(self.history, best.value),
            "times": np.array(self.times),
        }
