"""Timing a run so that only the method's own work counts, however busy the machine is."""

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

# A thread's own time leaves out its waits for a core. Windows counts it in steps of 16 ms, longer than most runs.
_now = time.perf_counter if os.name == "nt" else time.thread_time


class OwnClock:
    """The time for which this thread has computed, without Python's garbage collection.

    One collection can take longer than ten runs, and it falls on whichever run happens to be going.
    """

    def __init__(self) -> None:
        self._thread, self._collecting = threading.get_ident(), 0.0

    def __call__(self) -> float:
        return _now() - self._collecting

    def on_collection(self, phase: str, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._collecting += _now() if phase == "stop" else -_now()


@cache
def _thread_pools() -> Any:
    import scipy.optimize  # noqa: F401  SciPy has a BLAS of its own, which is only found once it is loaded.
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def one_blas_thread() -> Any:
    """A threaded BLAS can be a hundred times slower on small matrices, most of all when it waits for a busy core."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _turn(process: int) -> threading.Lock:
    """Threads that run side by side lose time by handing the interpreter to each other. A fork has its own lock."""
    return threading.Lock()


@cache
def _rehearse(method: str) -> None:
    """A method's first run in a process also loads modules and fills caches."""
    for residuals in (None, np.copy):
        minimize(lambda x: float(x @ x), [1, 2], method, residuals=residuals, max_iterations=2, check=False)


@contextmanager
def fair_clock(method: str) -> Iterator[OwnClock]:
    """For runs of this method in this thread, which may be one of any executor."""
    clock = OwnClock()
    with _turn(os.getpid()), one_blas_thread():
        _rehearse(method)
        gc.callbacks.append(clock.on_collection)
        try:
            yield clock
        finally:
            gc.callbacks.remove(clock.on_collection)
