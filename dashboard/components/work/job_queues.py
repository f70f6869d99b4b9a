"""The places for work on a server, and how they are shared among its visitors."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeVar

from optics.for_pages import cores

T = TypeVar("T")


class Owner(Protocol):
    """Whose work it is, and whether it has been stopped."""

    visitor: object

    def is_set(self) -> bool: ...


class _QueuedWork(NamedTuple):
    owner: Owner
    work: Callable[[], Any]
    future: Future[Any]


def _held(visitor: object, entries: list[_QueuedWork]) -> int:
    return sum(entry.owner.visitor is visitor for entry in entries)


class JobQueue(ThreadPoolExecutor):
    """Runs up to `room` pieces of work at once.

    A visitor gets a place only while more are free than they already hold. So one visitor gets half of them, rounded
    up, and the next gets half of the rest. Whoever holds the fewest goes first.
    """

    def __init__(self, room: int, name: str = "job") -> None:
        super().__init__(room, name)
        self.room = room
        self._waiting: list[_QueuedWork] = []
        self._running: list[_QueuedWork] = []
        self._lock = threading.Lock()

    def queue(self, owner: Owner, work: Callable[[], T]) -> Future[T]:
        future = Future[T]()
        with self._lock:
            self._waiting.append(_QueuedWork(owner, work, future))
        self.submit(self._serve)
        return future

    def why_waiting(self, visitor: object) -> str:
        """What to tell a visitor whose work is about to join the queue, if it will have to wait."""
        with self._lock:  # Work that has been stopped is about to make room.
            running, waiting = ([e for e in each if not e.owner.is_set()] for each in (self._running, self._waiting))
        for entry in waiting:
            if self._has_place(entry.owner.visitor, running):
                running.append(entry)
        if self._has_place(visitor, running):
            return ""
        if _held(visitor, running):
            return "Waiting for your other runs to end…"
        return "Waiting for a free place on the server…"

    def _has_place(self, visitor: object, running: list[_QueuedWork]) -> bool:
        return _held(visitor, running) < self.room - len(running)

    def _next(self) -> _QueuedWork | None:
        with self._lock:
            while self._waiting:
                entry = min(self._waiting, key=lambda each: _held(each.owner.visitor, self._running))
                if not self._has_place(entry.owner.visitor, self._running):
                    break
                self._waiting.remove(entry)
                if entry.future.set_running_or_notify_cancel():
                    self._running.append(entry)
                    return entry
        return None

    def _serve(self) -> None:
        for entry in iter(self._next, None):
            try:
                entry.future.set_result(entry.work())
            except Exception as error:
                entry.future.set_exception(error)
            finally:
                with self._lock:
                    self._running.remove(entry)


# There are two lanes of jobs, so that a check of a second never waits behind searches of a minute.
SHORT_JOBS = JobQueue(max(7, cores()), "short job")
LONG_JOBS = JobQueue(max(3, cores() // 4), "long job")
RACE_TASKS = JobQueue(max(2, 2 * cores() - 1), "task")  # the runs of races; a lone visitor gets a place for each core
