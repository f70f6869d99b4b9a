"""Work that many visitors ask for alike is done once, in another process, and its result is kept."""

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any

import optics
from dashboard.components.work.jobs import Stopped, Ticket
from optics.support.workers import cores

_MOST_KEPT = 256
_FUTURES: dict[Hashable, Future[Any]] = {}
_WAITING = Counter[Future[Any]]()
_LOCK = threading.Lock()


def _claim(key: Hashable, work: Callable[[], Any]) -> Future[Any] | None:
    """None while the workers are taken by work that nobody waits for any more.

    What a pool has queued cannot be recalled, so a held arrow key would put a search for each step before the last.
    """
    with _LOCK:
        future = _FUTURES.pop(key, None)
        if future is None or future.cancelled() or (future.done() and future.exception()):
            if sum(not each.done() and each not in _WAITING for each in _FUTURES.values()) >= max(cores() - 1, 1):
                return None
            future = optics.process_pool().submit(work)
        _FUTURES[key] = future
        _WAITING[future] += 1
        if len(_FUTURES) > _MOST_KEPT:
            del _FUTURES[next(iter(_FUTURES))]
        return future


def shared(key: Hashable, ticket: Ticket, work: Callable[[], Any]) -> Any:
    """Like `ticket.elsewhere(work)`. The key must decide the result, which nobody may change."""
    while (future := _claim(key, work)) is None:
        time.sleep(0.05)
        if ticket.is_set():
            raise Stopped
    try:
        while not ticket.is_set():
            with contextlib.suppress(TimeoutError):
                return future.result(0.05)
        raise Stopped
    finally:
        with _LOCK:
            _WAITING[future] -= 1
            if not _WAITING[future]:
                del _WAITING[future]
                future.cancel()
