"""A cache of results that all visitors share.

When a whole class opens the same example, its result is computed once, in a worker process. The other visitors' jobs
wait for that result, and later visitors get it at once.
"""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

from dashboard.components.work.job_context import JobContext
from optics.for_pages import POLL_SECONDS, stop_if_asked


@lru_cache(maxsize=256)
def _cache_entry(key: Hashable) -> tuple[threading.Lock, list[Any]]:
    """Return the lock for this key, and a list that is empty until it holds the result."""
    return threading.Lock(), []


def compute_once(key: Hashable, context: JobContext, work: Callable[[], Any]) -> Any:
    """Return the result of `work`, from the cache or else from a worker process.

    The key must determine the result, and no caller may modify that result. If the job that does the work is stopped,
    the next waiting job starts the work again.
    """
    lock, results = _cache_entry(key)
    while not lock.acquire(timeout=POLL_SECONDS):
        stop_if_asked()
    try:
        if not results:
            results.append(context.run_in_worker(work))
        return results[0]
    finally:
        lock.release()
