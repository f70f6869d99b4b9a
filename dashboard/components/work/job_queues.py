"""The queues in which jobs wait for a thread, and the rule that shares the threads among visitors.

A queue has a fixed number of *places*, and each running job takes one. A visitor gets another place only while more
places are free than that visitor already holds. So a single visitor can take half of them, rounded up, and the next
visitor half of the rest. When a place becomes free, it goes to the waiting visitor who holds the fewest.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeVar

from optics.for_pages import cores

T = TypeVar("T")


class _Owner(Protocol):
    """The part of a `JobContext` that a queue needs: whose work it is, and whether it has been told to stop."""

    visitor: object

    def is_set(self) -> bool: ...


class _QueuedWork(NamedTuple):
    owner: _Owner
    work: Callable[[], Any]
    future: Future[Any]


def _places_held(visitor: object, running: list[_QueuedWork]) -> int:
    return sum(entry.owner.visitor is visitor for entry in running)


class JobQueue(ThreadPoolExecutor):
    """A pool of threads that runs up to `places` pieces of work at once, and shares them fairly among visitors."""

    def __init__(self, places: int, name: str = "job") -> None:
        super().__init__(places, name)
        self._places = places
        self._waiting: list[_QueuedWork] = []
        self._running: list[_QueuedWork] = []
        self._lock = threading.Lock()

    def add(self, owner: _Owner, work: Callable[[], T]) -> Future[T]:
        """Put work in the queue. Until the work starts, cancelling the future takes it out again."""
        future = Future[T]()
        with self._lock:
            self._waiting.append(_QueuedWork(owner, work, future))
        self.submit(self._run_waiting_work)
        return future

    def reason_to_wait(self, visitor: object) -> str:
        """Return a sentence that says why new work of this visitor would have to wait, or "" if it would start."""
        with self._lock:  # Work that has been told to stop does not count, because it will soon free its place.
            running = [entry for entry in self._running if not entry.owner.is_set()]
            waiting = [entry for entry in self._waiting if not entry.owner.is_set()]
        for entry in waiting:
            if self._has_place(entry.owner.visitor, running):
                running.append(entry)
        if self._has_place(visitor, running):
            return ""
        if _places_held(visitor, running):
            return "Waiting for your other runs to end…"
        return "Waiting for a free place on the server…"

    def _has_place(self, visitor: object, running: list[_QueuedWork]) -> bool:
        return _places_held(visitor, running) < self._places - len(running)

    def _take_next(self) -> _QueuedWork | None:
        """Give a place to the next work and return it, or return None if no waiting work may start now."""
        with self._lock:
            while self._waiting:
                entry = min(self._waiting, key=lambda each: _places_held(each.owner.visitor, self._running))
                if not self._has_place(entry.owner.visitor, self._running):
                    break
                self._waiting.remove(entry)
                if entry.future.set_running_or_notify_cancel():
                    self._running.append(entry)
                    return entry
        return None

    def _run_waiting_work(self) -> None:
        while entry := self._take_next():
            try:
                entry.future.set_result(entry.work())
            except Exception as error:
                entry.future.set_exception(error)
            finally:
                with self._lock:
                    self._running.remove(entry)


# Short and long jobs have separate queues, so that a check of one second never waits behind searches of a minute.
SHORT_JOBS = JobQueue(max(7, cores()), "short job")
LONG_JOBS = JobQueue(max(3, cores() // 4), "long job")
# This queue is for the single runs of a race. One visitor can take half of its places, which is one for each core.
RACE_TASKS = JobQueue(max(2, 2 * cores() - 1), "task")
