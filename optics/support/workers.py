"""Running work on more than one core or machine, through any `concurrent.futures.Executor`.

Compiled work releases the interpreter's lock, so threads serve it. Work that is mostly Python needs processes, which
take seconds to start. So a call that is given no executor gets processes if it expects to be long, and else threads.
"""

import atexit
import functools
import itertools
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import numba

from optics.support.errors import InputError, shown
from optics.support.relay import Relay
from optics.support.watch import Stopped, Watch, stop_if_asked

T = TypeVar("T")

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.8  # for running tasks to hand in what they have, once told to stop
_LONG_SECONDS = 4.0  # Work of this length is worth starting the processes for.
_BRIEF_SECONDS = 0.3  # Shorter work is not even worth sending to processes that are running.
ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


@functools.cache
def _granted_cores() -> int:
    import loky

    return int(loky.cpu_count())


def cores() -> int:
    """How many cores this process may use, within a container's quota. The variable NUMBA_NUM_THREADS lowers it."""
    return min(int(numba.config.NUMBA_NUM_THREADS), _granted_cores())


def _end_with(parent: int) -> None:
    """A parent that is killed, as a notebook's kernel is, cannot dismiss its workers."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _prepare_worker(parent: int) -> None:
    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    with suppress(AttributeError, ValueError, OSError):  # a server lets its sliders go first
        os.nice(int(os.environ.get("QUARTERWAVE_NICE", "0")))


class _Processes(Executor):
    """One pool for all threads; loky's own reusable one is per thread. It is replaced if a worker is killed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pools: dict[int, Executor] = {}  # by process id, as a fork cannot use its parent's
        atexit.register(self._pools.clear)  # loky complains of a pool that outlasts its modules

    @property
    def _max_workers(self) -> int:
        return cores()

    @property
    def is_running(self) -> bool:
        return os.getpid() in self._pools

    def submit(self, function: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        import loky

        with self._lock:
            if pool := self._pools.get(os.getpid()):
                with suppress(BrokenExecutor):
                    return pool.submit(function, *arguments, **options)
            self._pools[os.getpid()] = pool = loky.ProcessPoolExecutor(
                self._max_workers,
                timeout=3600,
                initializer=_prepare_worker,
                initargs=[os.getpid()],
                env=ONE_BLAS_THREAD,
            )
            return pool.submit(function, *arguments, **options)


_PROCESSES = _Processes()


def process_pool() -> Executor:
    """A pool of one process per core, shared and kept between calls.

    Unlike the standard library's, it does not run the caller's script again, so that needs no main guard.
    """
    return _PROCESSES


def _unpickle(data: bytes) -> None:
    pickle.loads(data)


def _load_in_process(task: Callable[[], Any]) -> Future[None]:
    """It fails if no process can be started, or if none can load this task, as with some materials of a user's own."""
    import cloudpickle

    try:
        return process_pool().submit(_unpickle, cloudpickle.dumps(task))
    except Exception as error:
        failed = Future[None]()
        failed.set_exception(error)
        return failed


def worker_died(error: BaseException | None) -> bool:
    """Whether a future's error says that its process was lost. Dask's is known by name, as Dask is optional."""
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _attempt(task: Callable[[], T], relay: Relay) -> list[T]:
    """The task's result, or nothing if it was stopped before it had one."""
    if not relay.is_set():
        with Watch(cancel=relay):
            return [task()]
    return []


def _result(future: Future[list[T]], watch: Watch) -> list[T]:
    try:
        return future.result()
    except Stopped:  # the executor itself has ended the task
        watch.interrupted |= not watch.is_set()
        return []
    except Exception as error:
        # A cluster that shuts down cancels its futures.
        if not (worker_died(error) or isinstance(error, CancelledError)):
            raise
    watch.note_dead_worker()
    return []


def results_of(
    tasks: Iterable[Callable[[], T]],
    executor: Executor | None,
    watch: Watch,
    ahead: int | None = None,
    ordered: bool = True,
    expected_seconds: float = 0.0,
) -> Iterator[T]:
    """Each task's result, in the order of the tasks or else as they finish. By default they run on the local cores.

    Task k is drawn from `tasks` only once result k − `ahead` has been consumed. So with `ahead` fixed, tasks may
    depend on earlier results and still be the same on any executor. When the watch says stop, so do the tasks,
    and the results that arrive at once are still given. A worker that dies stops the watch.

    `expected_seconds` is roughly how long the tasks will take on one core. Compiled tasks leave it at 0, as they have
    no need of processes.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {shown(executor)}.")
    is_long = expected_seconds > (_BRIEF_SECONDS if _PROCESSES.is_running else _LONG_SECONDS)
    wants_processes = executor is None and is_long and cores() > 1
    ahead = ahead or 4 * (cores() if executor is None else getattr(executor, "_max_workers", 16))
    remaining, pending = iter(tasks), deque[Future[list[T]]]()
    drawn, loaded = deque(itertools.islice(remaining, ahead if wants_processes else 0)), None
    # The caller works by itself until the processes are ready. A search that meets its targets at once starts none.
    while drawn and not watch.is_set() and not (loaded and loaded.done()):
        if not loaded and (_PROCESSES.is_running or watch.seconds > _BRIEF_SECONDS):
            loaded = _load_in_process(drawn[0])
        yield drawn.popleft()()
        drawn.extend(itertools.islice(remaining, 1))
    remaining = itertools.chain(drawn, remaining)
    watch.relay = relay = Relay(watch.is_set, watch.deadline)
    with ExitStack() as cleanup:
        if loaded and loaded.done() and not loaded.exception():
            executor = process_pool()
        elif executor is None:
            executor = ThreadPoolExecutor(cores())
            cleanup.callback(executor.shutdown, wait=False)
        if not isinstance(executor, ThreadPoolExecutor):
            relay.reach_other_processes()
        cleanup.callback(relay.close)
        cleanup.callback(lambda: [future.cancel() for future in pending])
        while not watch.is_set():
            try:
                stop_if_asked()
                while len(pending) < ahead and (task := next(remaining, None)):
                    pending.append(executor.submit(functools.partial(_attempt, task, relay)))
                if not pending:
                    return
                awaited = [pending[0]] if ordered else pending
                wait(awaited, _POLL_SECONDS, FIRST_COMPLETED)
            except KeyboardInterrupt:
                watch.interrupted = True
                break
            except BrokenExecutor:
                watch.note_dead_worker()
                break
            for future in [future for future in awaited if future.done()]:
                pending.remove(future)
                yield from _result(future, watch)
        relay.close()
        # Dask's executor marks no future as running, and to cancel one there would drop the work that is under way.
        # Its waiting tasks are left to begin, and return at once.
        marks_running = any(future.running() for future in pending)
        begun = [future for future in pending if not (future.cancelled() or (marks_running and future.cancel()))]
        finished = wait(begun, _GRACE_SECONDS).done
        for future in begun:
            if future in finished:
                yield from _result(future, watch)
