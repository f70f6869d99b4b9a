"""Running independent tasks so that a worker's death costs only the task that caused it.

When a process dies, a pool loses all the tasks that it holds. Each of those is then run again alone, which shows the
one that kills its worker.
"""

import functools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Generic, TypeVar

from optics.support.relay import Relay
from optics.support.watch import Status, Watch
from optics.support.workers import is_worth_processes, process_pool, results_of

T = TypeVar("T")
_QUICK_FIT_SECONDS = 0.1  # This is assumed for each task until some have been timed.


def _numbered(number: int, task: Callable[[], T]) -> tuple[int, T]:
    return number, task()


def _working(executor: Executor | None) -> Executor:
    """Return the executor if it still takes tasks, or else the library's own processes, which start again."""
    try:
        if executor is not None:
            executor.submit(int)
            return executor
    except Exception:  # Each kind of executor has its own error for this.
        pass
    return process_pool()


class TaskRunner(Generic[T]):
    """Runs numbered tasks, and calls `on_result` with the number and the result. A task that died has None."""

    def __init__(
        self, tasks: Mapping[int, Callable[[], T]], on_result: Callable[[int, T | None], None], watch: Watch
    ) -> None:
        self._waiting, self._on_result, self._watch = dict(tasks), on_result, watch

    def _attempt(self, numbers: list[int], executor: Executor | None, expected_seconds: float = 0.0) -> list[int]:
        """Run these tasks until a worker dies. Return those that were lost with it."""
        watch, begun = self._watch, list[int]()

        def tasks() -> Iterator[Callable[[], tuple[int, T]]]:
            for number in numbers:
                begun.append(number)
                yield functools.partial(_numbered, number, self._waiting[number])

        # A dead worker stops a watch and all watches around it, but it does not pass through a relay.
        seconds_left = max(watch.time_limit - watch.seconds, 1e-9)
        attempt = Watch(None if math.isinf(seconds_left) else seconds_left, cancel=Relay(watch.is_set))
        for number, result in results_of(tasks(), executor, attempt, ordered=False, expected_seconds=expected_seconds):
            del self._waiting[number]
            self._on_result(number, result)
        watch.interrupted |= attempt.interrupted
        return [number for number in begun if number in self._waiting] if attempt.reason() == Status.WORKER_DIED else []

    def _run_here_while_short(self) -> float:
        """Run tasks in this thread until the rest are worth processes. Return the expected seconds of the rest.

        Threads would gain nothing, because a fit is mostly Python.
        """
        durations: list[float] = []
        for number in list(self._waiting):
            # The first task also loads the kernels, so its time says little.
            seconds_each = sum(durations[1:]) / len(durations[1:]) if durations[1:] else _QUICK_FIT_SECONDS
            expected_seconds = seconds_each * len(self._waiting)
            if self._watch.is_set() or (len(self._waiting) > 1 and is_worth_processes(expected_seconds)):
                return expected_seconds
            began = time.perf_counter()
            result = self._waiting.pop(number)()
            durations.append(time.perf_counter() - began)
            self._on_result(number, result)
        return 0.0

    def run(self, executor: Executor | None) -> None:
        """Run all the tasks, or as many as the watch allows. Call this within the block of the watch."""
        expected_seconds = self._run_here_while_short() if executor is None else 0.0
        while self._waiting and not self._watch.is_set():
            lost = self._attempt(list(self._waiting), executor, expected_seconds)
            for number in lost:
                executor = _working(executor)
                if self._attempt([number], executor) and not self._watch.is_set():
                    del self._waiting[number]
                    self._on_result(number, None)
            if lost:
                executor = _working(executor)
