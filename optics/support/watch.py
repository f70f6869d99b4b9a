"""Time limits, cancelling and progress reports for long calls.

A long call, such as `refine` or `fit`, creates a `Watch` from its arguments `seconds`, `progress` and `cancel`. It
should then end within about a second of being told to stop, and return its best result so far::

    watch = Watch(seconds, progress, cancel)
    with watch.required():      # work without which there is no result
        ...
    with watch:                 # the run itself
        while not watch.is_set():
            ...
            watch.report(iterations, value)
    with watch.optional():      # last checks, which may be left out
        ...

Work stops in two ways. Normally the loop sees that `watch.is_set()`, and ends. But one step of the loop may be very
long. So the library's slow functions call `stop_if_asked` between their pieces of work, and that raises `Stopped`. It
does so only after a short *grace period*, so a small step ends normally and only a large one is cut off. The blocks
above catch `Stopped`. They keep their signal in a context variable, so it need not be passed to every function.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum
from types import TracebackType
from typing import Any, Protocol, Self, TypeAlias

from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, NoResultError, Note, shown
from optics.support.relay import Relay

# The grace periods are in CPU seconds, so that a busy machine does not change which work is cut off.
_STEP_SECONDS = 0.1  # for a step whose caller can do without it
RUN_SECONDS = 0.4  # for a run to reach its next check of the watch, and to evaluate its best point
_OUTSIDE_RUN_SECONDS = 0.6  # for all the `required` and `optional` blocks of a call together
_LOADING_SECONDS = 0.2  # for the trial that loads the kernels
# A longer time between two checks is spent on an import or in the compiler, and is counted only up to this.
_LONGEST_PIECE_SECONDS = 0.05


class Status(StrEnum):
    """Why a run stopped. Whatever the reason, its result is the best point that it found.

    A status is also a string, so you can write `result.status == "converged"`. Its `advice` says what to do next.

    Attributes
    ----------
    CONVERGED
        "converged": the run ended at a minimum, which may be a local one.
    STALLED
        "stalled": the method stopped at a point that is not a minimum.
    COMPLETED
        "completed": all the work that was asked for is done.
    ITERATION_LIMIT, EVALUATION_LIMIT, TIME_LIMIT, LAYER_LIMIT
        "iteration limit", "evaluation limit", "time limit" and "layer limit": the run reached that limit.
    CANCELLED
        "cancelled": `cancel` was set, or Ctrl-C was pressed.
    WORKER_DIED
        "worker died": a worker process ended unexpectedly.
    FAILED
        "failed": the method could not continue.
    """

    CONVERGED = "converged"
    STALLED = "stalled"
    COMPLETED = "completed"
    ITERATION_LIMIT = "iteration limit"
    EVALUATION_LIMIT = "evaluation limit"
    TIME_LIMIT = "time limit"
    LAYER_LIMIT = "layer limit"
    CANCELLED = "cancelled"
    WORKER_DIED = "worker died"
    FAILED = "failed"

    @property
    def ended_by_itself(self) -> bool:
        """Whether the method itself ended the run, rather than a limit, a cancellation or a dead worker."""
        return self in (Status.CONVERGED, Status.STALLED, Status.COMPLETED, Status.FAILED)

    def after_check(self, at_minimum: bool) -> "Status":
        """For the library's own use: correct the status after the end point has been checked.

        Parameters
        ----------
        at_minimum : bool
            Whether the check found a minimum at the end point.

        Returns
        -------
        Status
            "converged", "stalled" or "failed". A run that was stopped from outside keeps its status.
        """
        if not self.ended_by_itself:
            return self
        if at_minimum:
            return Status.CONVERGED
        return Status.FAILED if self == Status.FAILED else Status.STALLED

    @property
    def advice(self) -> str:
        """One or two sentences that say what to do next."""
        return {
            Status.CONVERGED: "This is a minimum. It may be a local one: try other starts.",
            Status.STALLED: "The method stopped on a slope, not at a minimum. Go on from here with another method.",
            Status.COMPLETED: "All the work that was asked for is done.",
            Status.ITERATION_LIMIT: Note("Raise max_iterations, or go on from this result.", kind="count limit"),
            Status.EVALUATION_LIMIT: Note("Raise max_evaluations, or go on from this result.", kind="count limit"),
            Status.TIME_LIMIT: Note("Give it more seconds, or go on from this result.", kind="time limit"),
            Status.LAYER_LIMIT: "Allow more layers, or ask for less.",
            Status.CANCELLED: "It was stopped early. Go on from this result if you wish.",
            Status.WORKER_DIED: (
                "A worker process ended unexpectedly, perhaps for lack of memory, so the run stopped early. "
                "What it had found by then is kept."
            ),
            Status.FAILED: "The method could not go on. Try another method or another start.",
        }[self]


@dataclass(frozen=True)
class Progress:
    """A report on a running call. The function that you pass as `progress=` receives it.

    Attributes
    ----------
    iterations : int
        The number of iterations, starts or copies that are done.
    seconds : float
        The time since the call began.
    value : float
        The best value so far, or NaN if the call has none.
    fraction : float or None
        How much of the allowed time or count is used, from 0 to 1. It is None if there is no such limit.
    x : ndarray or None
        The best point so far, for calls that have one.
    """

    iterations: int
    seconds: float
    value: float
    fraction: float | None
    x: Floats | None = None
    _build: Callable[[], Any] | None = field(default=None, repr=False)

    @property
    def stack(self) -> Any:
        """The best design so far, or None for a call that has no design. It is built only when it is read."""
        built = self._build() if self._build else None
        return getattr(built, "stack", built)

    @property
    def minimum(self) -> Any:
        """From `needle`, the best design as a `Minimum`, which tells where its locked layers are. Otherwise None."""
        built = self._build() if self._build else None
        return built if hasattr(built, "stack") else None


class Cancel(Protocol):
    """A stop signal: any object with a method `is_set`, such as a `threading.Event`."""

    def is_set(self) -> bool: ...


class Stopped(Exception):
    """The exception that ends a step in the middle, when its work is no longer wanted."""


_SIGNAL: ContextVar[Cancel | None] = ContextVar("stop signal", default=None)


@contextmanager
def stoppable(cancel: Cancel | None) -> Iterator[None]:
    """Make the library raise `Stopped` in this block as soon as `cancel` is set. With None, it never does.

    A call that is also given this `cancel` as an argument returns its best result so far instead, if it has one.
    """
    token = _SIGNAL.set(cancel)
    try:
        yield
    finally:
        _SIGNAL.reset(token)


def stop_if_asked() -> None:
    """Raise `Stopped` if the enclosing block should stop. Call this between the pieces of a long step."""
    signal = _SIGNAL.get()
    if signal is not None and signal.is_set():
        raise Stopped


class _DelayedSignal:
    """A signal that becomes set when `grace_seconds` of CPU time have been used since `cancel` was set.

    `used_seconds` is a list of one number, so that several signals can share one grace period.
    """

    def __init__(self, cancel: Cancel, grace_seconds: float, used_seconds: list[float]) -> None:
        self.cancel, self._grace_seconds, self._used_seconds = cancel, grace_seconds, used_seconds
        self._outer = _SIGNAL.get()
        self._last_check_by_thread: dict[int, float] = {}

    def is_set(self) -> bool:
        outer = self._outer
        if not self.cancel.is_set():
            # `cancel` is asked again because the outer signal may be the same one, and may have been set just now.
            return outer is not None and outer.is_set() and not self.cancel.is_set()
        thread, now = threading.get_ident(), time.thread_time()
        elapsed = max(now - self._last_check_by_thread.get(thread, now), 0.0)
        self._used_seconds[0] += min(elapsed, _LONGEST_PIECE_SECONDS)
        self._last_check_by_thread[thread] = now
        # Nested blocks use up the grace periods of both. A plain outer signal would allow none, so it is not asked.
        return (isinstance(outer, _DelayedSignal) and outer.is_set()) or self._used_seconds[0] > self._grace_seconds


@contextmanager
def until_stopped(
    cancel: Cancel, seconds: float = _STEP_SECONDS, used_seconds: list[float] | None = None
) -> Iterator[None]:
    """Leave this block, without an error, if it is still working `seconds` of CPU time after `cancel` was set.

    Blocks that are given the same list `used_seconds` share one grace period.
    """
    token = _SIGNAL.set(_DelayedSignal(cancel, seconds, used_seconds or [0.0]))
    try:
        yield
    except Stopped:
        if not cancel.is_set():  # Then the signal of an outer block raised it, and that block must catch it.
            raise
    finally:
        _SIGNAL.reset(token)


def _outer_block_is_stopping() -> bool:
    signal = _SIGNAL.get()
    return signal is not None and (signal.cancel if isinstance(signal, _DelayedSignal) else signal).is_set()


_ALREADY_SET = threading.Event()
_ALREADY_SET.set()

# The argument `progress`: a function that receives reports, or True for a progress bar.
Reporter: TypeAlias = Callable[[Progress], object] | bool | None


class Watch:
    """The clock, the stop signal and the progress reports of one call. The module's docstring shows its use.

    The block `with watch:` ends without an error if a step is cut off, or if Ctrl-C is pressed. A watch is itself a
    stop signal, so it can be the `cancel` of an inner call, also in another process.

    Attributes
    ----------
    time_limit
        The allowed time in seconds, which may be infinite.
    interrupted
        Whether Ctrl-C was pressed. A caller that catches Ctrl-C itself sets this.
    relay
        The signal that copies of this watch in other processes follow.
    """

    def __init__(self, seconds: float | None = None, progress: Reporter = None, cancel: Cancel | None = None) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be a function of one argument, or True, not {shown(progress)}.")
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise InputError(f"cancel must be a threading.Event, not {shown(cancel)}.")
        self.time_limit = math.inf if seconds is None else checks.positive("seconds", seconds)
        self.interrupted = self._worker_died = False
        # A copy passes its relay on to its own copies, because Dask's scheduler copies each task again.
        self.relay = cancel if isinstance(cancel, Relay) else None
        self._blocks: list[ExitStack] = []
        self._used_outside_run = [0.0]
        self._progress, self._cancel = progress, cancel
        self._bar: Any = None
        self._began = time.perf_counter()

    def __enter__(self) -> Self:
        if self._progress is True:
            from tqdm import tqdm  # Its text bar also works in a notebook, and needs no widget.

            self._bar = tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed}{postfix}")
        self._blocks.append(ExitStack())
        self._blocks[-1].enter_context(until_stopped(self, RUN_SECONDS))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> bool:
        if self._bar is not None:
            self._bar.close()
        self._blocks.pop().close()
        if isinstance(error, Stopped) and self.is_set():
            return True
        self.interrupted |= kind is not None  # After any error, tasks that still run elsewhere must stop too.
        return kind is KeyboardInterrupt

    def optional(self) -> AbstractContextManager[None]:
        """Mark work that the result can do without. The block ends early if it would make the call late."""
        return until_stopped(self, _OUTSIDE_RUN_SECONDS, self._used_outside_run)

    @contextmanager
    def required(self) -> Iterator[None]:
        """Mark work without which there is no result. If it would make the call late, raise `refusal()`."""
        with self.optional():
            yield
            return
        raise self.refusal()

    def refusal(self) -> Exception:
        """Return the exception for a call that was stopped before it had a result.

        If an enclosing block is stopping too, the exception is `Stopped`, so that the outer call decides what to do.
        """
        if _outer_block_is_stopping():
            return Stopped()
        if self.reason() == Status.TIME_LIMIT:
            return NoResultError(
                f"The time limit of {self.time_limit:g} s ended before there was a first result. Give more seconds, or "
                "use fewer layers or points."
            )
        if self._worker_died:
            return NoResultError(
                "A worker process ended unexpectedly, perhaps for lack of memory, before there was a first result. "
                "Try again, or use fewer layers or points."
            )
        return NoResultError("It was stopped before there was a first result. Let it run for longer, or ask for less.")

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Mark a trial run that compiles or loads the kernels. Its time is not counted, and a long one is cut off."""
        began = time.perf_counter()
        with until_stopped(_ALREADY_SET, _LOADING_SECONDS):
            yield
        self._began += time.perf_counter() - began

    def note_dead_worker(self) -> None:
        """Record that a worker process has died. This stops the run, and every run that contains it."""
        self._worker_died = True
        if isinstance(self._cancel, Watch):
            self._cancel.note_dead_worker()

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes that a result should have about how its run ended."""
        return (Status.WORKER_DIED.advice,) if self._worker_died else ()

    @property
    def deadline(self) -> float:
        """The moment at which this call or an enclosing one runs out of time, as counted by `time.time`."""
        own = time.time() + self.time_limit - self.seconds
        return min(own, self._cancel.deadline) if isinstance(self._cancel, Watch) else own

    def __reduce__(self) -> tuple[Any, ...]:
        return Watch, (None, None, self.relay or Relay(self.is_set, self.deadline))

    @property
    def seconds(self) -> float:
        """The time since the call began."""
        return time.perf_counter() - self._began

    def is_set(self) -> bool:
        """Tell whether the work should stop."""
        return self.reason() is not None

    def reason(self) -> Status | None:
        """Return the reason why the work should stop now, or None if it may continue."""
        if self._worker_died:
            return Status.WORKER_DIED
        if self.interrupted or (self._cancel is not None and self._cancel.is_set()):
            return Status.CANCELLED
        return Status.TIME_LIMIT if self.time_limit < math.inf and self.seconds >= self.time_limit else None

    def report(
        self,
        iterations: int,
        value: float,
        total: float | None = None,
        x: Floats | None = None,
        build: Callable[[], Any] | None = None,
    ) -> None:
        """Send a `Progress` to the user's function, or update the progress bar.

        `total` is the planned number of iterations. `build` makes the best design, and is called only if that is read.
        """
        if not self._progress:
            return
        fractions = [iterations / total] if total else []
        if self.time_limit < math.inf:
            fractions.append(self.seconds / self.time_limit)
        fraction = min(max(fractions), 1.0) if fractions else None
        if callable(self._progress):
            self._progress(Progress(iterations, self.seconds, value, fraction, x, build))
        elif self._bar is not None:
            best = "" if math.isnan(value) else f", best {value:.6g}"
            self._bar.set_postfix_str(f"{iterations} done{best}", refresh=False)
            self._bar.update((fraction or 0.0) - self._bar.n)
