"""Run tasks on several cores or machines, through any `concurrent.futures.Executor`.

Searches, races and tolerance runs split their work into tasks, and pass them to `results_of`. If the user gave no
executor, this module chooses one:

- Compiled work releases Python's global interpreter lock, so threads are enough for it.
- Work that is mostly Python needs processes, which take seconds to start. It gets them only if it is expected to be
  long. While they start, the caller runs the first tasks itself.

Each task carries a `Relay`, through which it learns that the run should stop.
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
from collections.abc import Callable, Generator, Iterable, Iterator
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

POLL_SECONDS = 0.05  # A stop signal cannot be awaited, so whoever waits for a worker checks it this often.
_GRACE_SECONDS = 0.8  # After a stop, running tasks have this long to return what they have.
_LONG_SECONDS = 4.0  # Work of this length is worth starting the processes for.
_BRIEF_SECONDS = 0.3  # Shorter work is not even worth sending to processes that are running.
# There is one worker on each core, so more threads for linear algebra would only compete with each other.
ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


@functools.cache
def _granted_cores() -> int:
    import loky

    return int(loky.cpu_count())


def cores() -> int:
    """Return the number of cores that this process may use, within a container's quota and NUMBA_NUM_THREADS."""
    return min(int(numba.config.NUMBA_NUM_THREADS), _granted_cores())


def _exit_with_parent(parent_id: int) -> None:
    """End this worker when its parent is gone. A killed parent, such as a notebook's kernel, cannot do that."""
    while os.getppid() == parent_id:
        time.sleep(1)
    os._exit(1)


def _prepare_worker(parent_id: int) -> None:
    if os.name == "posix":  # On other systems, `getppid` does not change when the parent ends.
        threading.Thread(target=_exit_with_parent, args=[parent_id], daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Only the parent handles Ctrl-C.
    with suppress(AttributeError, ValueError, OSError):  # A server lowers its workers' priority, to stay responsive.
        os.nice(int(os.environ.get("QUARTERWAVE_NICE", "0")))


class _Processes(Executor):
    """One pool of processes that all threads share. It starts at the first task, and again if a worker is killed.

    loky has a reusable pool of its own, but keeps one for each thread.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pools: dict[int, Executor] = {}  # The key is the process id: a fork cannot use its parent's pool.
        atexit.register(self._pools.clear)  # loky complains if a pool still exists when its modules are unloaded.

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
                timeout=3600,  # An idle worker ends after an hour.
                initializer=_prepare_worker,
                initargs=[os.getpid()],
                env=ONE_BLAS_THREAD,
            )
            return pool.submit(function, *arguments, **options)


_PROCESSES = _Processes()


def process_pool() -> Executor:
    """Return the shared pool of worker processes, to pass as `executor=`.

    The pool has one process for each core. It starts at its first task, and is kept between calls. Unlike the standard
    library's pool, it does not run your script again, so the script needs no test of `__name__`. See *More cores and
    machines* in the manual.

    Returns
    -------
    concurrent.futures.Executor
        The same pool at every call.
    """
    return _PROCESSES


def is_worth_processes(expected_seconds: float) -> bool:
    """Tell whether Python work that takes this long on one core should go to the pool of processes."""
    return expected_seconds > (_BRIEF_SECONDS if _PROCESSES.is_running else _LONG_SECONDS) and cores() > 1


def _unpickle(data: bytes) -> None:
    pickle.loads(data)


def _load_in_process(task: Callable[[], Any]) -> Future[None]:
    """Start the processes, and test whether one of them can unpickle this task without running it.

    The future fails if no process can be started, or if the task cannot be sent, as with some materials that users
    define themselves.
    """
    import cloudpickle

    try:
        return process_pool().submit(_unpickle, cloudpickle.dumps(task))
    except Exception as error:
        failed = Future[None]()
        failed.set_exception(error)
        return failed


def worker_died(error: BaseException | None) -> bool:
    """Tell whether a future's error means that its process died. Dask is optional, so its error is known by name."""
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _run_task(task: Callable[[], T], relay: Relay) -> list[T]:
    """Run in a worker: return a list with the task's result, or an empty list if it was stopped too early."""
    if not relay.is_set():
        with Watch(cancel=relay):
            return [task()]
    return []


def _collect(future: Future[list[T]], watch: Watch) -> list[T]:
    """Return the list that `_run_task` gave. If the task was lost, tell the watch, and return an empty list."""
    try:
        return future.result()
    except Stopped:  # The executor itself has stopped the task.
        watch.interrupted |= not watch.is_set()
        return []
    except Exception as error:
        # A cluster that shuts down cancels its futures.
        if not (worker_died(error) or isinstance(error, CancelledError)):
            raise
    watch.note_dead_worker()
    return []


def _run_until_processes_start(
    queue: deque[Callable[[], T]], later_tasks: Iterator[Callable[[], T]], watch: Watch
) -> Generator[T, None, bool]:
    """Run tasks from `queue` in this thread, and refill it. Return whether the processes can now take over.

    The processes are started only after a moment, so a search that meets its targets at once starts none.
    """
    loading = None
    while queue and not watch.is_set() and not (loading and loading.done()):
        if not loading and (_PROCESSES.is_running or watch.seconds > _BRIEF_SECONDS):
            loading = _load_in_process(queue[0])
        yield queue.popleft()()
        queue.extend(itertools.islice(later_tasks, 1))
    return bool(loading and loading.done() and not loading.exception())


def _results_after_stop(pending: deque[Future[list[T]]], watch: Watch) -> Iterator[T]:
    """Cancel the tasks that have not begun, and yield what the others return within the grace period."""
    # Dask's executor marks no future as running, and cancelling one there would drop work that is under way.
    # So its waiting tasks are left to begin. They see the stop signal, and return at once.
    can_cancel = any(future.running() for future in pending)
    begun = [future for future in pending if not (future.cancelled() or (can_cancel and future.cancel()))]
    finished = wait(begun, _GRACE_SECONDS).done
    for future in begun:
        if future in finished:
            yield from _collect(future, watch)


def results_of(
    tasks: Iterable[Callable[[], T]],
    executor: Executor | None,
    watch: Watch,
    ahead: int | None = None,
    ordered: bool = True,
    expected_seconds: float = 0.0,
) -> Iterator[T]:
    """Run the tasks, and yield the result of each.

    Parameters
    ----------
    tasks
        Functions without arguments. The iterable may be endless.
    executor
        Where the tasks run. With None, they run on the cores of this machine.
    watch
        When it is set, the tasks stop, and the results that arrive at once are still yielded. A worker that dies
        sets it.
    ahead
        Task k is taken from `tasks` only after result k − `ahead` has been used. So with a fixed `ahead`, tasks may
        depend on earlier results and still be the same on any executor. The default is four for each worker.
    ordered
        Whether the results come in the order of the tasks. Otherwise they come as they finish.
    expected_seconds
        Roughly how long all tasks will take on one core. Compiled tasks leave it at 0, as they need no processes.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {shown(executor)}.")
    ahead = ahead or 4 * (cores() if executor is None else getattr(executor, "_max_workers", 16))
    remaining, pending = iter(tasks), deque[Future[list[T]]]()
    if executor is None and is_worth_processes(expected_seconds):
        queue = deque(itertools.islice(remaining, ahead))
        processes_are_ready = yield from _run_until_processes_start(queue, remaining, watch)
        executor = process_pool() if processes_are_ready else None
        remaining = itertools.chain(queue, remaining)
    watch.relay = relay = Relay(watch.is_set, watch.deadline)
    with ExitStack() as cleanup:
        if executor is None:
            executor = ThreadPoolExecutor(cores())
            cleanup.callback(executor.shutdown, wait=False)
        if not isinstance(executor, ThreadPoolExecutor):
            relay.reach_other_processes()
        cleanup.callback(relay.close)
        cleanup.callback(lambda: [future.cancel() for future in pending])
        while not watch.is_set():
            try:
                stop_if_asked()
                for task in itertools.islice(remaining, ahead - len(pending)):
                    pending.append(executor.submit(functools.partial(_run_task, task, relay)))
                if not pending:
                    return
                awaited = [pending[0]] if ordered else pending
                wait(awaited, POLL_SECONDS, FIRST_COMPLETED)
            except KeyboardInterrupt:
                watch.interrupted = True
                break
            except BrokenExecutor:
                watch.note_dead_worker()
                break
            for future in [future for future in awaited if future.done()]:
                pending.remove(future)
                yield from _collect(future, watch)
        relay.close()
        yield from _results_after_stop(pending, watch)
