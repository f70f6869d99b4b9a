"""The object through which a running job is stopped, reports its progress, and uses worker processes.

A job runs on a thread of the server's own process. There it competes with every visitor's sliders for Python's global
interpreter lock. So a job should pass all slow work on to a worker process, in one of these ways:

- `run_in_worker` is for work that is always slow.
- `run_brief` is for work that is usually quick.
- `run_with_progress` is for a library call that takes `progress` and `cancel`, such as `optics.refine`.
- `executor` is for a library call that hands out many small tasks, such as `optics.compare`.

A script or a notebook has no other visitors, so there the work stays in the same process.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

from dashboard.components.work.dispatch import Dispatcher
from dashboard.components.work.job_queues import RACE_TASKS
from dashboard.components.work.workers import REPORT_SECONDS, in_worker
from optics.for_pages import Stopped, cores, stoppable

T = TypeVar("T")
_BRIEF_SECONDS = 0.1  # One piece of work may use this much CPU time in the server's own process.


class JobContext:
    """Belongs to one run of a `Job`.

    It can be given to a library call as `cancel`, and its method `report` as `progress`. `deliver` passes a report on
    to the page. `is_slow` says that the job's last run was not brief, so that `run_brief` need not try again.
    """

    def __init__(
        self, dispatcher: Dispatcher, deliver: Callable[["JobContext", Any], None], is_slow: bool = False
    ) -> None:
        self.stopped = False  # The user has pressed Stop, and wants the best result so far.
        self.abandoned = False  # Nobody wants a result any more.
        self.deadline, self.is_slow = math.inf, is_slow
        self.visitor: object = getattr(dispatcher, "visitor", None)
        self.cause = dispatcher.cause or object()
        self._dispatcher, self._deliver, self._next_report_time = dispatcher, deliver, 0.0

    def _is_unwanted(self) -> bool:
        """Whether a result would be of no use: the run was abandoned, the tab is closed, or the server is ending."""
        return self.abandoned or self._dispatcher.is_tab_closed or not threading.main_thread().is_alive()

    def is_set(self) -> bool:
        """Whether the work should stop. The name is that of `threading.Event`, which the library expects."""
        return self.stopped or self._is_unwanted() or time.monotonic() > self.deadline

    def report(self, progress: Any) -> None:
        """Pass a report to the page, unless the page has had one less than `REPORT_SECONDS` ago."""
        if time.monotonic() >= self._next_report_time:
            self._next_report_time = time.monotonic() + REPORT_SECONDS
            self._deliver(self, progress)

    def run_with_progress(self, function: Callable[..., T]) -> T:
        """Return `function(progress=..., cancel=...)` from a worker. After Stop, that may be its best result so far."""
        abort = SimpleNamespace(is_set=self._is_unwanted)
        if self.visitor is None:
            with stoppable(abort):
                return function(progress=self.report, cancel=self)
        return in_worker(function, self, abort, partial(self._deliver, self))

    def run_in_worker(self, function: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """Return the function's result from a worker process. After Stop, this raises `Stopped`."""
        call = partial(function, *arguments, **options)
        return call() if self.visitor is None else in_worker(call, self, self)

    def run_brief(self, function: Callable[..., T], *arguments: Any, cost: float = 0.0) -> T:
        """Return the result of a function that is usually quick, without the delay of sending it to a worker.

        The function starts on this thread. If it uses more than `_BRIEF_SECONDS` of CPU time, it is stopped, and
        starts again in a worker. It goes to a worker directly if its estimated `cost` in seconds is above that limit,
        or if it was slow the last time.
        """
        if self.visitor is None:
            return function(*arguments)
        if not self.is_slow and cost <= _BRIEF_SECONDS:
            with contextlib.suppress(Stopped), stoppable(_CpuTimeLimit(self)):
                return function(*arguments)
            self.is_slow = not self.is_set()  # If the user has stopped the work, it was not necessarily slow.
        result, cpu_seconds = self.run_in_worker(_with_cpu_time, function, *arguments)
        self.is_slow = cpu_seconds > _BRIEF_SECONDS
        return result

    @property
    def executor(self) -> Executor | None:
        """The `executor` argument for a library call that only hands out tasks and gathers their results."""
        return None if self.visitor is None else _WorkerExecutor(self)


def _with_cpu_time(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


class _CpuTimeLimit:
    """A stop signal that is set when the job is stopped, or when its threads have used `_BRIEF_SECONDS` in all."""

    def __init__(self, context: JobContext) -> None:
        self._context, self._used_seconds = context, 0.0
        # Each thread has its own CPU clock. Threads that the library starts later are new, so theirs begin at zero.
        self._last_reading = threading.local()
        self._last_reading.seconds = time.thread_time()

    def is_set(self) -> bool:
        seconds = time.thread_time()
        self._used_seconds += seconds - getattr(self._last_reading, "seconds", 0.0)
        self._last_reading.seconds = seconds
        return self._used_seconds > _BRIEF_SECONDS or self._context.is_set()


class _WorkerExecutor(Executor):
    """Runs a job's tasks in worker processes. They share the queue `RACE_TASKS` with the tasks of other visitors."""

    def __init__(self, context: JobContext) -> None:
        self._context = context
        self._max_workers = cores()  # The library reads this to decide how many tasks it hands out at once.

    def submit(self, function: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        return RACE_TASKS.add(self._context, partial(self._context.run_in_worker, function, *arguments, **options))
