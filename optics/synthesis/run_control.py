"""The stopping rule and the history of a run that consists of many starts.

`search`, `needle` and `regularize` each make one `RunControl`. It knows when the run must stop, hands the run's tasks
to an executor, and records the best merit after each start.
"""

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
from optics.synthesis.inside_limits import has_only_one_sided_targets, misses_limits, move_inside_limits
from optics.synthesis.refinement import Budget
from optics.synthesis.results import Minimum

T = TypeVar("T")
_DEFAULT_SECONDS = 10.0
_COST_PER_SECOND = 400_000_000  # One core does about this many layers × points × evaluations in a second.
_COST_PER_BAND = 1_000_000  # This is what one start spends on looking for the holes of one band.
_LONG_START_S = 0.15


class RunControl:
    """The stopping rule and the history of one run. The arguments are those of `search`.

    Attributes
    ----------
    max_starts
        The number of starts that was asked for, or None if only the time limits the run.
    tasks
        How many tasks may be running or waiting at the same time.
    watch
        The clock of the run, which also knows whether the run was cancelled.
    history, times
        The best merit and the elapsed seconds, first for the given design and then after each start.
    evaluations
        How often the merit has been evaluated.
    """

    def __init__(
        self, seconds: float | None, starts: int | None, tasks: int | None, progress: Reporter, cancel: Cancel | None
    ) -> None:
        self.max_starts = None if starts is None else checks.integer("starts", starts, 1)
        # The result depends on the number of tasks. A run with a fixed number of starts must give the same result on
        # every machine, so its default does not depend on the number of cores.
        default_tasks = 16 if starts else 2 * cores() + 4
        self.tasks = default_tasks if tasks is None else checks.integer("tasks", tasks, 1, 100_000)
        self.watch = Watch(_DEFAULT_SECONDS if seconds is None and starts is None else seconds, progress, cancel)
        self.history: list[float] = []
        self.times: list[float] = []
        self.evaluations = 0
        self._cancel = cancel

    @property
    def starts_left(self) -> float:
        return (self.max_starts or math.inf) - max(len(self.history) - 1, 0)

    def run_tasks(
        self, tasks: Iterable[Callable[[], T]], executor: Executor | None, merit: Merit, cost_per_start: float
    ) -> Iterator[T]:
        """Run the tasks, and yield their results in the order of the tasks.

        Without an executor, the expected duration decides whether it pays to start worker processes.
        """
        seconds_per_start = (cost_per_start + _COST_PER_BAND * len(merit.bands)) / _COST_PER_SECOND
        expected = min(self.watch.time_limit, seconds_per_start * self.starts_left)
        if seconds_per_start >= _LONG_START_S:
            # A long start spends nearly all its time in compiled code, which threads can run in parallel.
            expected = 0.0
        return results_of(tasks, executor, self.watch, self.tasks, expected_seconds=expected)

    def needs_stricter_search(self, stack: Stack, merit: Merit) -> bool:
        """Tell whether the merit reached 0 with time to spare, although `verify` still finds a limit missed."""
        if self.history[-1] > 0 or self.watch.is_set() or not self.starts_left or not has_only_one_sided_targets(merit):
            return False
        with until_stopped(self.watch):
            return misses_limits(stack, merit)
        return False

    def move_inside_limits(self, problem: CoatingProblem) -> Floats | None:
        """Move the best design, which is the start of `problem`, inside the limits that it misses.

        The result is None if that is not needed or does not succeed. A run has usually used up its time by now, so
        this step gets overtime: a tenth of the time limit, but at least 0.3 s and at most 1 s.
        """
        if self.watch.reason() not in (None, Status.TIME_LIMIT):
            return None
        overtime = float(np.clip(0.1 * self.watch.time_limit, 0.3, 1.0))
        seconds = max(self.watch.time_limit - self.watch.seconds, overtime)
        budget, inside = Budget(), None
        with Watch(seconds if seconds < math.inf else None, None, self._cancel) as watch, until_stopped(watch):
            inside = move_inside_limits(problem, watch, budget, at_minimum=True)
        self.evaluations += budget.values
        return inside

    def record(self, value: float) -> None:
        """Add an entry to the history, which never rises."""
        self.history.append(min([value, *self.history[-1:]]))
        self.times.append(self.watch.seconds)

    def report_progress(self, build_best: Callable[[], Stack | Minimum], x: Floats | None = None) -> None:
        self.watch.report(len(self.history) - 1, self.history[-1], self.max_starts, x, build_best)

    def finish(self, best: Minimum) -> dict[str, Any]:
        """End the history at the best design, and return the fields that `SearchResult` and `GrowthResult` share."""
        if best.value < self.history[-1] * (1 - 1e-9) and self.starts_left > 0:
            self.record(best.value)
        self.history[-1] = min(best.value, self.history[-1])
        reason = self.watch.reason()
        if reason is None or (reason == Status.TIME_LIMIT and self.starts_left <= 0):
            reason = Status.COMPLETED
        return {
            "stack": best.stack,
            "value": best.value,
            "iterations": len(self.history) - 1,
            "evaluations": self.evaluations,
            "gradient_evaluations": self.evaluations,
            "seconds": self.watch.seconds,
            "status": reason,
            "notes": self.watch.notes,
            # A move inside a limit can raise the merit. The history must not promise more than the result has.
            "history": np.maximum(self.history, best.value),
            "times": np.array(self.times),
        }
