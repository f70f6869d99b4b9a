"""The server's worker processes, in which slow calls run without holding up the sliders.

`in_worker` runs one call in one worker. The server and the worker talk through a pipe:

- The server sends the pickled call. Later it may send a `_StopOrder`.
- The worker sends any number of "progress" messages, and then one "result" or "error".

An ordinary process pool cannot do this. It has no way to speak to a running task, and if one of its workers is killed,
the tasks of all visitors fail. The job queues decide how many calls run at once. Here every call simply gets a worker,
which is kept afterwards for later calls.

Every wait here ends as soon as its event comes. It also wakes every `POLL_SECONDS` to check the stop signal, because
Bokeh has no event for a tab that closes.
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
from optics.for_pages import ONE_BLAS_THREAD, POLL_SECONDS, Cancel, Stopped, cores, stoppable

T = TypeVar("T")
REPORT_SECONDS = 0.3  # This is the shortest time between two reports of progress.
# A call has this long to obey a stop order. The time is CPU time, since a worker on a busy machine may not get to run.
_GRACE_CPU_SECONDS = 1.2
_GRACE_CLOCK_SECONDS = 20.0  # This second limit catches a call that hangs without using the CPU.
_PICKLING_RETRIES = 20
_MAX_CORES_PER_CALL = 8  # A search starts one more process for each core that it may use.
DIED = "A worker process on the server ended unexpectedly, perhaps for lack of memory."


class WorkerDied(BrokenExecutor):
    """A worker process ended in the middle of a call."""


def check_workers(status: optics.Status) -> None:
    """Raise `WorkerDied` if a library call with this status has lost one of its own worker processes."""
    if status == optics.Status.WORKER_DIED:
        raise WorkerDied


def _pickled(value: object) -> bytes:
    """Pickle a value, which may contain lambdas and local functions.

    Several jobs can share one design. Pickling fails if another thread adds a cached value to that design at the same
    moment. This is rare, so it is enough to try again.
    """
    from loky.backend.reduction import dumps

    for _ in range(_PICKLING_RETRIES):
        with contextlib.suppress(RuntimeError):
            return bytes(dumps(value))
    return bytes(dumps(value))


class _StopOrder(Enum):
    """The ways to stop a call, from the gentlest to the hardest."""

    RETURN_BEST = auto()  # The call should return its best result so far.
    ABORT = auto()  # The call should raise `Stopped`.
    KILL = auto()  # The server ends the worker's process.


# This part runs in a worker process.


class _ReceivedCall:
    """A call that the worker has received, with the two signals that can stop it."""

    def __init__(self, pipe: Any, pickled_call: bytes) -> None:
        self._pipe, self._pickled_call, self._next_report_time = pipe, pickled_call, 0.0
        self.cancel, self.abort = threading.Event(), threading.Event()

    def _send(self, kind: str, content: Any) -> None:
        self._pipe.send_bytes(_pickled((kind, content)))

    def _report(self, progress: Any) -> None:
        if time.monotonic() < self._next_report_time:
            return
        self._next_report_time = time.monotonic() + REPORT_SECONDS
        if isinstance(progress, optics.Progress):
            # A report builds its design only on request. Pickling the function that does so would send the whole run.
            design = progress.minimum or progress.stack
            progress = replace(progress, _build=lambda: design)
        self._send("progress", progress)

    def run(self) -> None:
        try:
            function, has_progress = pickle.loads(self._pickled_call)
            options = {"progress": self._report, "cancel": self.cancel} if has_progress else {}
            with stoppable(self.abort):
                self._send("result", function(**options))
        except (optics.InputError, Stopped, WorkerDied) as error:
            self._send("error", error)
        except Exception as error:
            failure = RuntimeError(repr(error))  # It may not be possible to pickle the error itself.
            failure.add_note(traceback.format_exc())
            self._send("error", failure)


def _listen_to_server(pipe: Any, calls: queue.SimpleQueue[_ReceivedCall | None]) -> None:
    """Put each call that arrives into `calls`, and pass stop orders to the latest call. None ends the worker."""
    call = _ReceivedCall(pipe, b"")
    with contextlib.suppress(EOFError, OSError):  # These errors mean that the server has ended.
        while True:
            message = pipe.recv()
            if isinstance(message, bytes):
                call = _ReceivedCall(pipe, message)
                calls.put(call)
            elif message is _StopOrder.RETURN_BEST:
                call.cancel.set()
            else:  # `cancel` is not set, because the call would then spend time on a result that nobody wants.
                call.abort.set()
    call.abort.set()
    calls.put(None)


def _prepare_worker() -> None:
    """Lower the priority of this process, and load everything for which its first call would otherwise wait."""
    from optics.for_pages import compile_kernels

    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows has no `os.nice`.
        os.nice(int(os.environ.get("QUARTERWAVE_NICE", "0")))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server answers Ctrl-C, and then ends its workers.
    warnings.simplefilter("ignore")  # A page shows the same things as notes.
    gc.disable()  # Imports make a great many objects and no garbage, so collecting would only waste time.
    importlib.import_module("dashboard.pages")
    compile_kernels()
    gc.freeze()
    gc.enable()
    # A search starts processes of its own, which a daemon process may not do.
    multiprocessing.current_process().daemon = False
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())


def _worker_main(pipe: Any) -> None:
    """Run the server's calls one after another, until the server ends."""
    _prepare_worker()
    calls = queue.SimpleQueue[_ReceivedCall | None]()
    threading.Thread(target=_listen_to_server, args=[pipe, calls], daemon=True).start()
    with contextlib.suppress(OSError, SystemExit):  # These mean that the server has ended, or is ending.
        pipe.send("ready")
        while call := calls.get():
            call.run()
    for child in multiprocessing.active_children():  # This process cannot end before those of a search have ended.
        child.terminate()


# This part runs in the server.


class _InterruptibleBytes(io.BytesIO):
    """A file from which a large result can be unpickled without blocking the serving thread.

    Unpickling holds the interpreter's lock, but it reads its file in small pieces. If `read` is written in Python,
    other threads get a chance to run at each piece.
    """

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size)


class _Worker:
    """The server's handle on one worker process."""

    def __init__(self) -> None:
        from loky.backend import get_context

        self._pipe, workers_end = multiprocessing.Pipe()
        # NumPy and SciPy each load their own BLAS library, and both read the number of threads from the environment.
        variables = ONE_BLAS_THREAD | {"NUMBA_NUM_THREADS": str(min(cores(), _MAX_CORES_PER_CALL))}
        self._process = get_context("loky").Process(target=_worker_main, args=[workers_end], daemon=True, env=variables)
        self._process.start()
        workers_end.close()
        self._system_process = psutil.Process(self._process.pid)
        self.is_ready = self.has_searched = False
        self._start_watcher = threading.Thread(target=self._wait_until_ready, daemon=True)
        self._start_watcher.start()

    def is_alive(self) -> bool:
        return not self._pipe.closed and self._process.is_alive()

    def _wait_until_ready(self) -> None:
        with contextlib.suppress(EOFError, OSError):  # These errors mean that the worker died while it was starting.
            self.is_ready = self._pipe.recv() == "ready"
        with _IDLE_CHANGED:
            _IDLE_CHANGED.notify_all()

    def kill(self) -> None:
        """End the worker, and any processes that it has started."""
        with contextlib.suppress(psutil.Error):
            for process in [*self._system_process.children(recursive=True), self._system_process]:
                process.kill()
        self._process.join()
        self._start_watcher.join()
        self._pipe.close()

    def _cpu_seconds(self) -> float:
        times = self._system_process.cpu_times()
        return times.user + times.system

    def run(self, call: bytes, cancel: Cancel, abort: Cancel, report: Callable[[Any], object]) -> tuple[str, Any]:
        """Send a pickled call, and wait for the answer: ("result", its value) or ("error", the exception).

        Once `cancel` is set, the worker is sent the gentlest stop order. Whenever it fails to obey in time, it gets
        the next one. Once `abort` is set, the first order is skipped. The last order raises `Stopped`, and the caller
        then kills the worker.
        """
        remaining_orders = list(_StopOrder)
        cpu_deadline, clock_deadline = -math.inf, math.inf  # So the first order is due as soon as `cancel` is set.
        self._pipe.send(call)
        while True:
            if _StopOrder.ABORT in remaining_orders and abort.is_set():
                remaining_orders, cpu_deadline = [_StopOrder.ABORT, _StopOrder.KILL], -math.inf
            if cancel.is_set() and (self._cpu_seconds() > cpu_deadline or time.monotonic() > clock_deadline):
                order = remaining_orders.pop(0)
                if order is _StopOrder.KILL:
                    raise Stopped
                self._pipe.send(order)
                cpu_deadline = self._cpu_seconds() + _GRACE_CPU_SECONDS
                clock_deadline = time.monotonic() + _GRACE_CLOCK_SECONDS
            if self._pipe.poll(POLL_SECONDS):
                kind, content = pickle.load(_InterruptibleBytes(self._pipe.recv_bytes()))
                if kind != "progress":
                    return kind, content
                report(content)


_IDLE: list[_Worker] = []  # These workers have no call. Some of them may still be starting.
_IDLE_CHANGED = threading.Condition()


def start_workers() -> None:
    """Start a worker for each core in advance, because a worker needs several seconds to become ready."""
    with _IDLE_CHANGED:
        _IDLE.extend(_Worker() for _ in range(min(cores(), _MAX_CORES_PER_CALL) - len(_IDLE)))


def _take_idle_worker(cancel: Cancel, may_search: bool) -> _Worker:
    """Wait for the first worker that is ready, and take it out of `_IDLE`. One more is always kept in reserve."""
    with _IDLE_CHANGED:
        while not cancel.is_set():
            dead = [worker for worker in _IDLE if not worker.is_alive()]
            for worker in dead:
                _IDLE.remove(worker)
            ready = [worker for worker in _IDLE if worker.is_ready]
            if not ready and not all(worker.is_ready for worker in dead):
                raise WorkerDied  # A worker died while it was starting, so a new one would probably die too.
            # A search leaves its own processes behind in its worker, and they take memory. So searches prefer workers
            # that have searched before, and other calls prefer the other workers.
            chosen = max(reversed(ready), key=lambda worker: worker.has_searched == may_search, default=None)
            if all(worker is chosen for worker in _IDLE):  # No worker would be left in reserve.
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
    """Call the function in a worker process, and return its result or raise its error.

    If `report` is given, the call is `function(progress=..., cancel=...)`, and `report` receives its progress.
    Otherwise the function gets no arguments. Once `cancel` is set, the function has about a second to return. Once
    `abort` is set too, it is ended with `Stopped`.
    """
    has_progress = report is not None
    call = _pickled((function, has_progress))
    worker = _take_idle_worker(cancel, may_search=has_progress)
    try:
        kind, content = worker.run(call, cancel, abort, report or (lambda _: None))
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
