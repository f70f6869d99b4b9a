"""Work that many visitors ask for alike is done once, in another process, and its result is kept."""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

from dashboard.components.work.job_context import JobContext
from dashboard.components.work.workers import POLL_SECONDS
from optics.for_pages import stop_if_asked


@lru_cache(maxsize=256)
def _slot(key: Hashable) -> tuple[threading.Lock, list[Any]]:
    return threading.Lock(), []


def compute_once(key: Hashable, context: JobContext, work: Callable[[], Any]) -> Any:
    """Like `ticket.run_in_worker(work)`. The key must decide the result, which nobody may change.

    If the job that does the work is stopped, the next one that waits for it starts it again.
    """
    lock, results = _slot(key)
    while not lock.acquire(timeout=POLL_SECONDS):
        stop_if_asked()
    try:
        if not results:
            results.append(context.run_in_worker(work))
        return results[0]
    finally:
        lock.release()
