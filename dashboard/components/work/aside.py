"""A long call in Python, in a process of its own, with progress and Stop.

On a thread it would hold the interpreter's lock against every visitor. In the shared pool it could be neither heard
nor stopped, and would take the place of others' short work. A process that has finished is kept for the next call.
"""

import contextlib
import os
import signal
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pipe
from types import SimpleNamespace
from typing import Any, TypeVar

import threadpoolctl

import optics
from dashboard.components.work.jobs import Stopped, Ticket

T = TypeVar("T")
_GRACE_SECONDS = 20  # for a call that was told to stop to hand in what it has
_IDLE: list[tuple[Any, Any]] = []


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(AttributeError, ValueError, OSError):
        os.nice(int(os.environ.get("QUARTERWAVE_NICE", "0")))
    threadpoolctl.threadpool_limits(1)
    warnings.simplefilter("ignore")  # a page shows the notes instead

    def report(news: optics.Progress) -> None:
        pipe.send(("news", replace(news, _build=None)))

    with contextlib.suppress(EOFError, OSError):  # the server has gone
        while True:
            if (call := pipe.recv()) is None:  # a Stop, which stays unread until its call has ended
                continue
            try:
                answer = "done", call(progress=report, cancel=SimpleNamespace(is_set=pipe.poll))
            except optics.InputError as error:
                answer = "failed", optics.InputError(str(error))
            except Exception as error:
                answer = "failed", RuntimeError(repr(error))
            pipe.send(answer)


def _worker() -> tuple[Any, Any]:
    from loky.backend import get_context

    with contextlib.suppress(IndexError):
        while not (worker := _IDLE.pop())[0].is_alive():
            worker[1].close()
        return worker
    ours, theirs = Pipe()
    process = get_context("loky").Process(target=_serve, args=[theirs], daemon=True)
    process.start()
    theirs.close()
    return process, ours


def make_ready() -> None:
    """Have a process waiting, as one takes seconds to start."""
    _IDLE.append(_worker())


def aside(ticket: Ticket, call: Callable[..., T]) -> T:
    """The result of `call(progress=, cancel=)`."""
    (process, pipe), told = _worker(), None
    try:
        pipe.send(call)
        while True:
            if told is None and ticket.is_set():
                pipe.send(None)
                told = time.monotonic()
            if told is not None and time.monotonic() > told + _GRACE_SECONDS:
                raise Stopped
            if pipe.poll(0.05):
                kind, answer = pipe.recv()
                if kind != "news":
                    break
                ticket.report(answer)
    except BaseException:
        process.terminate()
        pipe.close()
        raise
    _IDLE.append((process, pipe))
    if kind == "failed":
        raise answer
    return answer
