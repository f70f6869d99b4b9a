"""What a running job holds: its stop signal, its line to the page, and its ways to work in another process."""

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
_BRIEF_SECONDS = 0.1  # of CPU time, which one piece of work may spend in the server's own process


class JobContext:
    """It is the `cancel` of library calls, and `report` is their `progress`.

    Work on a job's thread holds the interpreter's lock against every visitor, and runs at the server's priority. So
    all that can last goes through one of the methods below. In a script or a notebook they call it on the spot.
    """

    def __init__(
        self, dispatcher: Dispatcher, deliver: Callable[["JobContext", Any], None], slow: bool = False
    ) -> None:
        self.stopped, self.abandoned, self.deadline = False, False, math.inf
        self.slow = slow  # whether this work was not brief the last time
        self.visitor: object = getattr(dispatcher, "visitor", None)
        self.cause = dispatcher.cause or object()
        self._dispatcher, self._deliver, self._report_due = dispatcher, deliver, 0.0

    def _is_unwanted(self) -> bool:
        return self.abandoned or self._dispatcher.is_tab_closed or not threading.main_thread().is_alive()

    def is_set(self) -> bool:
        return self.stopped or self._is_unwanted() or time.monotonic() > self.deadline

    def report(self, news: Any) -> None:
        """Pass news to the page, unless it had some a moment ago."""
        if time.monotonic() >= self._report_due:
            self._report_due = time.monotonic() + REPORT_SECONDS
            self._deliver(self, news)

    def run_with_progress(self, call: Callable[..., T]) -> T:
        """`call(progress=, cancel=)` in a worker process. After Stop it may still return its best result so far."""
        unwanted = SimpleNamespace(is_set=self._is_unwanted)
        if self.visitor is None:
            with stoppable(unwanted):
                return call(progress=self.report, cancel=self)
        return in_worker(call, self, unwanted, partial(self._deliver, self))

    def run_in_worker(self, function: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """A function's result from a worker process, or `Stopped`."""
        call = partial(function, *arguments, **options)
        return call() if self.visitor is None else in_worker(call, self, self)

    def run_brief(self, function: Callable[..., T], *arguments: Any, cost: float = 0.0) -> T:
        """The same for work that is usually brief. It starts on this thread, and again in a worker if it lasts.

        Work whose estimated `cost` is high goes to a worker at once.
        """
        if self.visitor is None:
            return function(*arguments)
        if not self.slow and cost <= _BRIEF_SECONDS:
            with contextlib.suppress(Stopped), stoppable(_Briefly(self)):
                return function(*arguments)
            self.slow = not self.is_set()
        result, seconds = self.run_in_worker(_timed, function, *arguments)
        self.slow = seconds > _BRIEF_SECONDS
        return result

    @property
    def executor(self) -> Executor | None:
        """For library calls that only hand out tasks, and gather their results."""
        return None if self.visitor is None else _Tasks(self)


def _timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    began = time.process_time()
    return function(*arguments), time.process_time() - began


class _Briefly:
    """A stop signal that is also set once the threads that ask it have worked for long enough."""

    def __init__(self, context: JobContext) -> None:
        self._ticket, self._spent, self._thread = context, 0.0, threading.local()
        self._thread.seconds = time.thread_time()  # the library's threads are new, so theirs begin at zero

    def is_set(self) -> bool:
        seconds = time.thread_time()
        self._spent += seconds - getattr(self._thread, "seconds", 0.0)
        self._thread.seconds = seconds
        return self._spent > _BRIEF_SECONDS or self._ticket.is_set()


class _Tasks(Executor):
    """Runs a job's tasks in worker processes, in turn with those of other visitors."""

    def __init__(self, context: JobContext) -> None:
        self._ticket, self._max_workers = context, cores()

    def submit(self, function: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        return RACE_TASKS.queue(self._ticket, partial(self._ticket.run_in_worker, function, *arguments, **options))
