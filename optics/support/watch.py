"""What every long call shares: a clock, a way to be cancelled, progress reports, and why it stopped."""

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

# How long work may go on once it should stop. These are CPU seconds, so a busy machine does not change what is cut off.
_STEP_SECONDS = 0.1  # for a step whose caller can do without it
RUN_SECONDS = 0.4  # for a run to reach its own next look at the clock, and to rate what it has
_CLOSING_SECONDS = 0.6  # for all that a call does outside its run
_LOADING_SECONDS = 0.2
_LONGEST_PIECE = 0.05  # a longer pause between two pieces of work is an import, or the compiler


class Status(StrEnum):
    """Why a run stopped. Whatever the reason, its result is the best point that it met."""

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
        """Whether the work came to its own end, and not to a limit or a cancellation."""
        return self in (Status.CONVERGED, Status.STALLED, Status.COMPLETED, Status.FAILED)

    def after_check(self, at_minimum: bool) -> "Status":
        """The status once it is known whether a run ended at a minimum. A limit stays the reason why it ended."""
        if not self.ended_by_itself:
            return self
        if at_minimum:
            return Status.CONVERGED
        return Status.FAILED if self == Status.FAILED else Status.STALLED

    @property
    def advice(self) -> str:
        """What to do next."""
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
    """Where a run stands. `value`, `x` and `stack` are the best so far."""

    iterations: int
    seconds: float
    value: float
    fraction: float | None  # of the time or the count allowed, where there is one
    x: Floats | None = None
    _build: Callable[[], Any] | None = field(default=None, repr=False)

    @property
    def stack(self) -> Any:
        """The design, for calls that have one. It is built only if read."""
        built = self._build() if self._build else None
        return getattr(built, "stack", built)

    @property
    def minimum(self) -> Any:
        """From `needle`, that design as a `Minimum`, which tells where its locked layers stand. Otherwise None."""
        built = self._build() if self._build else None
        return built if hasattr(built, "stack") else None


class Cancel(Protocol):
    """Anything like a `threading.Event`."""

    def is_set(self) -> bool: ...


class Stopped(Exception):
    """Raised in the middle of a step, to end work that is no longer wanted."""


_SIGNAL: ContextVar[Cancel | None] = ContextVar("stop signal", default=None)


@contextmanager
def stoppable(cancel: Cancel | None) -> Iterator[None]:
    """Once `cancel` is set, library work in this block raises `Stopped`. With None, the block always runs to its end.

    A call that is itself given this `cancel` returns its best result so far, if it has one.
    """
    token = _SIGNAL.set(cancel)
    try:
        yield
    finally:
        _SIGNAL.reset(token)


def stop_if_asked() -> None:
    """Call this between the pieces of a long step."""
    signal = _SIGNAL.get()
    if signal is not None and signal.is_set():
        raise Stopped


class _Overtime:
    """A signal that follows `cancel` after so many more seconds of work.

    So a small step ends as if nothing had happened, and only a large one is cut off.
    """

    def __init__(self, cancel: Cancel, seconds: float, spent: list[float]) -> None:
        self.cancel, self._seconds, self._spent, self._outer = cancel, seconds, spent, _SIGNAL.get()
        self._last_asked: dict[int, float] = {}  # by thread

    def is_set(self) -> bool:
        outer = self._outer
        if not self.cancel.is_set():
            # Both may be the same signal, which has been set just now.
            return outer is not None and outer.is_set() and not self.cancel.is_set()
        thread, now = threading.get_ident(), time.thread_time()
        self._spent[0] += min(max(now - self._last_asked.get(thread, now), 0.0), _LONGEST_PIECE)
        self._last_asked[thread] = now
        # A block within another uses up the overtime of both. A plain signal outside allows none, so it is not asked.
        return (isinstance(outer, _Overtime) and outer.is_set()) or self._spent[0] > self._seconds


@contextmanager
def until_stopped(cancel: Cancel, seconds: float = _STEP_SECONDS, spent: list[float] | None = None) -> Iterator[None]:
    """End this block quietly if it still works so many seconds after `cancel` was set. Blocks may share `spent`."""
    token = _SIGNAL.set(_Overtime(cancel, seconds, spent or [0.0]))
    try:
        yield
    except Stopped:
        if not cancel.is_set():  # then the signal of an outer block has raised it
            raise
    finally:
        _SIGNAL.reset(token)


def _outer_block_is_stopping() -> bool:
    signal = _SIGNAL.get()
    return signal is not None and (signal.cancel if isinstance(signal, _Overtime) else signal).is_set()


_ALREADY_SET = threading.Event()
_ALREADY_SET.set()

Reporter: TypeAlias = Callable[[Progress], object] | bool | None


class Watch:
    """Use as a context around the run, whose loops ask `is_set`. A step that is too long for that is cut off.

    That ends the block quietly, and so does Ctrl-C, as a cancellation. Work before and after the run goes in a
    `required` or an `optional` block.
    """

    def __init__(self, seconds: float | None = None, progress: Reporter = None, cancel: Cancel | None = None) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be a function of one argument, or True, not {shown(progress)}.")
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise InputError(f"cancel must be a threading.Event, not {shown(cancel)}.")
        self.time_limit = math.inf if seconds is None else checks.positive("seconds", seconds)
        self.interrupted = self._worker_died = False
        # What a copy in another process follows. A copy hands it on, as Dask's scheduler copies each task again.
        self.relay = cancel if isinstance(cancel, Relay) else None
        self._blocks: list[ExitStack] = []
        self._closing = [0.0]
        self._progress, self._cancel = progress, cancel
        self._bar: Any = None
        self._began = time.perf_counter()

    def __enter__(self) -> Self:
        if self._progress is True:
            from tqdm import tqdm  # its text bar also redraws in a notebook, and needs no widget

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
        self.interrupted |= kind is not None  # so that tasks still running elsewhere stop too
        return kind is KeyboardInterrupt

    def optional(self) -> AbstractContextManager[None]:
        """For work that the result can do without. The block ends quietly if it would make the call late."""
        return until_stopped(self, _CLOSING_SECONDS, self._closing)

    @contextmanager
    def required(self) -> Iterator[None]:
        """For work without which there is no result. If it would make the call late, the call is refused."""
        with self.optional():
            yield
            return
        raise self.refusal()

    def refusal(self) -> Exception:
        """What a stopped call raises if it has no result. Within a block that is stopping too, that block decides."""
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
        """For a trial that compiles or loads the kernels. The clock does not count it, and a large one is cut short."""
        began = time.perf_counter()
        with until_stopped(_ALREADY_SET, _LOADING_SECONDS):
            yield
        self._began += time.perf_counter() - began

    def note_dead_worker(self) -> None:
        """This ends the run, and every run that it is a part of."""
        self._worker_died = True
        if isinstance(self._cancel, Watch):
            self._cancel.note_dead_worker()

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result's notes say of how its run ended."""
        return (Status.WORKER_DIED.advice,) if self._worker_died else ()

    @property
    def deadline(self) -> float:
        """When the time is up, as `time.time` counts."""
        own = time.time() + self.time_limit - self.seconds
        return min(own, self._cancel.deadline) if isinstance(self._cancel, Watch) else own

    def __reduce__(self) -> tuple[Any, ...]:
        return Watch, (None, None, self.relay or Relay(self.is_set, self.deadline))

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def is_set(self) -> bool:
        """Whether to stop. This lets a watch stand as the `cancel` of an inner call."""
        return self.reason() is not None

    def reason(self) -> Status | None:
        """Why to stop now, if at all."""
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
        """Tell the caller, if one listens. `total` is the number of iterations planned."""
        if not self._progress:
            return
        shares = [iterations / total] if total else []
        shares += [self.seconds / self.time_limit] if self.time_limit < math.inf else []
        fraction = min(max(shares), 1.0) if shares else None
        if callable(self._progress):
            self._progress(Progress(iterations, self.seconds, value, fraction, x, build))
        elif self._bar is not None:
            best = "" if math.isnan(value) else f", best {value:.6g}"
            self._bar.set_postfix_str(f"{iterations} done{best}", refresh=False)
            self._bar.update((fraction or 0.0) - self._bar.n)
