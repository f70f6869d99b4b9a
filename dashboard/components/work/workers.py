"""The server's worker processes. Each runs one call at a time, hears its stop, and reports its progress.

A process pool cannot do this: it has no way to speak to a running task, and one killed worker fails everybody's tasks.
The lanes decide how many calls run at once. Here every call gets a process, which is kept for later calls.
"""

import contextlib
import gc
import importlib
import io
import math
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from enum import Enum, auto
from typing import Any, TypeVar

import psutil

import optics
from optics.for_pages import ONE_BLAS_THREAD, Cancel, Stopped, cores, stoppable

T = TypeVar("T")
# Every wait ends as soon as its event comes. It also wakes this often to ask the stop signal, which cannot be awaited:
# Bokeh has no event for a tab that closes.
POLL_SECONDS = 0.05
REPORT_SECONDS = 0.3  # between reports of progress
# A stopped call's time to answer. It is counted on the CPU, since a worker on a busy machine may not get to run.
_GRACE_CPU_SECONDS = 1.2
_GRACE_SECONDS = 20.0  # by the clock, for a call that hangs without working
_PICKLING_RETRIES = 20
_MOST_CORES = 8  # for one call, as a search starts a process for each
DIED = "A worker process on the server ended unexpectedly, perhaps for lack of memory."


class WorkerDied(BrokenExecutor):
    """The process ended in the middle of a call."""


def check_workers(status: optics.Status) -> None:
    """For a library call whose result is of no use if it lost a worker of its own."""
    if status == optics.Status.WORKER_DIED:
        raise WorkerDied


def _pickled(thing: object) -> bytes:
    """Jobs share a design, and pickling fails if another thread adds a cached value to it meanwhile. That is rare."""
    from loky.backend.reduction import dumps  # unlike pickle's, it takes closures

    for _ in range(_PICKLING_RETRIES):
        with contextlib.suppress(RuntimeError):
            return bytes(dumps(thing))
    return bytes(dumps(thing))


class _Order(Enum):
    """The ways to stop a call, from the gentlest."""

    HAND_IN = auto()  # return the best result so far
    ABORT = auto()
    KILL = auto()


class _Call:
    """In a worker: the call that it has been sent, and what it has been told since."""

    def __init__(self, pipe: Any, message: bytes) -> None:
        self._pipe, self._message, self._report_due = pipe, message, 0.0
        self.cancel, self.abort = threading.Event(), threading.Event()

    def _send(self, kind: str, content: Any) -> None:
        self._pipe.send_bytes(_pickled((kind, content)))

    def _report(self, news: Any) -> None:
        if time.monotonic() < self._report_due:
            return
        self._report_due = time.monotonic() + REPORT_SECONDS
        if isinstance(news, optics.Progress):
            design = news.minimum or news.stack  # what builds it would bring the whole run along
            news = replace(news, _build=lambda: design)
        self._send("news", news)

    def run(self) -> None:
        try:
            function, watched = pickle.loads(self._message)
            with stoppable(self.abort):
                self._send("result", function(progress=self._report, cancel=self.cancel) if watched else function())
        except (optics.InputError, Stopped, WorkerDied) as error:
            self._send("error", error)
        except Exception as error:
            failure = RuntimeError(repr(error))  # the error itself might not survive pickling
            failure.add_note(traceback.format_exc())
            self._send("error", failure)


def _listen(pipe: Any, calls: queue.SimpleQueue[_Call | None]) -> None:
    call = _Call(pipe, b"")
    with contextlib.suppress(EOFError, OSError):  # the server has gone
        while True:
            message = pipe.recv()
            if isinstance(message, bytes):
                call = _Call(pipe, message)
                calls.put(call)
            elif message is _Order.HAND_IN:
                call.cancel.set()
            else:  # Its `cancel` stays clear, or it would spend time on a result that nobody wants.
                call.abort.set()
    call.abort.set()
    calls.put(None)


def _serve(pipe: Any) -> None:
    """A worker's whole life."""
    from optics.for_pages import compile_kernels

    with contextlib.suppress(AttributeError, ValueError, OSError):  # sliders go first
        os.nice(int(os.environ.get("QUARTERWAVE_NICE", "0")))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to answer
    warnings.simplefilter("ignore")  # a page shows the notes instead
    gc.disable()  # Imports make a great many objects, and no garbage.
    importlib.import_module("dashboard.pages")  # the first call would otherwise wait for this
    compile_kernels()
    gc.freeze()
    gc.enable()
    # A search starts processes of its own, which a daemon may not. They must end before this one can.
    multiprocessing.current_process().daemon = False
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    calls = queue.SimpleQueue[_Call | None]()
    threading.Thread(target=_listen, args=[pipe, calls], daemon=True).start()
    with contextlib.suppress(OSError, SystemExit):  # the server has gone, or is going
        pipe.send("ready")
        for call in iter(calls.get, None):
            call.run()
    for child in multiprocessing.active_children():
        child.terminate()


class _Pieces(io.BytesIO):
    """Unpickling holds the interpreter's lock. It reads in small pieces, and a read in Python lets other threads in."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size)


class _Worker:
    """In the server: one worker process."""

    def __init__(self) -> None:
        from loky.backend import get_context

        self._pipe, theirs = multiprocessing.Pipe()
        # A BLAS reads its variable when it loads, which holds for SciPy's as well as NumPy's.
        variables = ONE_BLAS_THREAD | {"NUMBA_NUM_THREADS": str(min(cores(), _MOST_CORES))}
        self._process = get_context("loky").Process(target=_serve, args=[theirs], daemon=True, env=variables)
        self._process.start()
        theirs.close()
        self._usage = psutil.Process(self._process.pid)
        self.is_ready = self.has_searched = False
        self._starting = threading.Thread(target=self._await_start, daemon=True)
        self._starting.start()

    def is_alive(self) -> bool:
        return not self._pipe.closed and self._process.is_alive()

    def _await_start(self) -> None:
        with contextlib.suppress(EOFError, OSError):  # It has died.
            self.is_ready = self._pipe.recv() == "ready"
        with _IDLE_CHANGED:
            _IDLE_CHANGED.notify_all()

    def kill(self) -> None:
        with contextlib.suppress(psutil.Error):
            for process in [*self._usage.children(recursive=True), self._usage]:
                process.kill()
        self._process.join()
        self._starting.join()
        self._pipe.close()

    def _cpu_seconds(self) -> float:
        return sum(self._usage.cpu_times()[:2])

    def ask(self, pickled: bytes, cancel: Cancel, abort: Cancel, report: Callable[[Any], object]) -> tuple[str, Any]:
        """Send a call, and wait for its "result" or "error". Each order that it does not obey brings the next."""
        orders, cpu_due, due = list(_Order), -math.inf, math.inf
        self._pipe.send(pickled)
        while True:
            if _Order.ABORT in orders and abort.is_set():
                orders, cpu_due = [_Order.ABORT, _Order.KILL], -math.inf
            if cancel.is_set() and (self._cpu_seconds() > cpu_due or time.monotonic() > due):
                order = orders.pop(0)
                if order is _Order.KILL:
                    raise Stopped
                self._pipe.send(order)
                cpu_due, due = self._cpu_seconds() + _GRACE_CPU_SECONDS, time.monotonic() + _GRACE_SECONDS
            if self._pipe.poll(POLL_SECONDS):
                kind, content = pickle.load(_Pieces(self._pipe.recv_bytes()))
                if kind != "news":
                    return kind, content
                report(content)


_IDLE: list[_Worker] = []  # also those that are still starting
_IDLE_CHANGED = threading.Condition()


def start_workers() -> None:
    """Have processes waiting, as one takes seconds to start."""
    with _IDLE_CHANGED:
        _IDLE.extend(_Worker() for _ in range(min(cores(), _MOST_CORES) - len(_IDLE)))


def _take(cancel: Cancel, may_search: bool) -> _Worker:
    """The first worker to be ready, whether new or just set free. One more is always kept in reserve."""
    with _IDLE_CHANGED:
        while not cancel.is_set():
            dead = [worker for worker in _IDLE if not worker.is_alive()]
            for worker in dead:
                _IDLE.remove(worker)
            ready = [worker for worker in _IDLE if worker.is_ready]
            if not ready and not all(worker.is_ready for worker in dead):
                raise WorkerDied  # it could not start, so another might not either
            # A search leaves its own processes with its worker. Those take memory, so few workers should have them.
            chosen = max(reversed(ready), key=lambda worker: worker.has_searched == may_search, default=None)
            if all(worker is chosen for worker in _IDLE):
                _IDLE.append(_Worker())
            if chosen is not None:
                _IDLE.remove(chosen)
                chosen.has_searched |= may_search
                return chosen
            _IDLE_CHANGED.wait(POLL_SECONDS)
    raise Stopped


def in_worker(
    function: Callable[..., T], cancel: Cancel, abort: Cancel, report: Callable[[Any], object] | None = None
) -> T:
    """The result of `function()` or, if there is a `report`, of `function(progress=, cancel=)`.

    Once `cancel` is set, the function has a moment to return. Once `abort` is set too, it is ended with `Stopped`.
    """
    pickled = _pickled((function, report is not None))
    worker = _take(cancel, may_search=report is not None)
    try:
        kind, content = worker.ask(pickled, cancel, abort, report or (lambda _: None))
    except BaseException as error:
        worker.kill()
        if isinstance(error, EOFError | OSError | psutil.Error):
            raise WorkerDied from error
        raise
    with _IDLE_CHANGED:
        _IDLE.append(worker)
        _IDLE_CHANGED.notify()
    if kind == "error":
        raise content
    return content
