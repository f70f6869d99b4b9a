"""Times a run so that only the method's own work counts, however busy the machine is.

`fair_clock` removes five sources of error: waiting for a core, garbage collection, other runs in the same process, the
threads of the linear algebra library (BLAS), and the loading of modules in a method's first run.
"""

import gc
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from optics.minimizers.minimize import minimize

# A thread's CPU time leaves out its waits for a core. But Windows counts it in steps of 16 ms, which is longer than
# most runs, so there the wall clock is used.
_now = time.perf_counter if os.name == "nt" else time.thread_time


class ThreadClock:
    """A clock that gives the seconds for which this thread has computed, without Python's garbage collection.

    One collection can take longer than ten runs, and it would be charged to whichever run happens to be going.
    """

    def __init__(self) -> None:
        self._thread = threading.get_ident()
        self._collection_seconds = 0.0

    def __call__(self) -> float:
        return _now() - self._collection_seconds

    def on_collection(self, phase: str, _: Any) -> None:
        """Add up the time between the "start" and the "stop" of each collection. This goes into `gc.callbacks`."""
        if threading.get_ident() == self._thread:
            self._collection_seconds += _now() if phase == "stop" else -_now()


@cache
def _thread_pools() -> Any:
    import scipy.optimize  # noqa: F401  SciPy has a BLAS of its own, which is only found once it is loaded.
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def one_blas_thread() -> Any:
    """Limit BLAS to one thread. Used in a `with` statement, the limit ends with the block.

    On small matrices a threaded BLAS can be a hundred times slower, most of all when it waits for a busy core.
    """
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _run_lock(process_id: int) -> threading.Lock:
    """Return the lock with which the runs of one process take turns.

    Threads that run side by side lose time when they hand the interpreter to each other. The lock is cached by the
    process's id, so that a forked process does not inherit one that is locked.
    """
    return threading.Lock()


@cache
def _warm_up(method: str) -> None:
    """Run a method briefly, because its first run in a process also loads modules and fills caches."""
    for residuals in (None, np.copy):
        minimize(lambda x: float(x @ x), [1, 2], method, residuals=residuals, max_iterations=2, check=False)


@contextmanager
def fair_clock(method: str) -> Iterator[ThreadClock]:
    """Give a clock for the runs of this method that this thread makes within the `with` block."""
    clock = ThreadClock()
    with _run_lock(os.getpid()), one_blas_thread():
        _warm_up(method)
        gc.callbacks.append(clock.on_collection)
        try:
            yield clock
        finally:
            gc.callbacks.remove(clock.on_collection)
