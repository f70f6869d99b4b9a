"""What every long call shares: a clock, a way to be cancelled, progress reports, and why it stopped."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum
from types import TracebackType
from typing import Any, Protocol, Self, TypeAlias

from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown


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
    FAILED = "failed"

    @property
    def by_itself(self) -> bool:
        """Whether the work came to its own end, and not to a limit or a cancellation."""
        return self in (Status.CONVERGED, Status.STALLED, Status.COMPLETED, Status.FAILED)

    def after_check(self, at_minimum: bool) -> "Status":
        """The status once it is known whether a run ended at a minimum. A limit stays the reason why it ended."""
        if not self.by_itself:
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
            Status.ITERATION_LIMIT: "Raise max_iterations, or go on from this result.",
            Status.EVALUATION_LIMIT: "Raise max_evaluations, or go on from this result.",
            Status.TIME_LIMIT: "Give it more seconds, or go on from this result.",
            Status.LAYER_LIMIT: "Allow more layers, or ask for less.",
            Status.CANCELLED: "It was stopped early. Go on from this result if you wish.",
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


Reporter: TypeAlias = Callable[[Progress], object] | bool | None


class Watch:
    """Use as a context around the work. Ctrl-C inside it ends the block quietly, as a cancellation."""

    def __init__(self, seconds: float | None = None, progress: Reporter = None, cancel: Cancel | None = None) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be a function of one argument, or True, not {shown(progress)}.")
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise InputError(f"cancel must be a threading.Event, not {shown(cancel)}.")
        self.allowed = math.inf if seconds is None else checks.positive("seconds", seconds)
        self.interrupted = False
        self._progress, self._cancel = progress, cancel
        self._bar: Any = None
        self._began = time.perf_counter()

    def __enter__(self) -> Self:
        if self._progress is True:
            from tqdm import tqdm  # its text bar also redraws in a notebook, and needs no widget

            self._bar = tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed}{postfix}")
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> bool:
        if self._bar is not None:
            self._bar.close()
        self.interrupted |= kind is not None  # so that tasks still running elsewhere stop too
        return kind is KeyboardInterrupt

    def __reduce__(self) -> tuple[Any, ...]:
        """In another process only the time that is left is known."""
        return Watch, (None if self.allowed == math.inf else max(self.allowed - self.seconds, 1e-9),)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def is_set(self) -> bool:
        """Whether to stop. This lets a watch stand as the `cancel` of an inner call."""
        return self.reason() is not None

    def reason(self) -> Status | None:
        """Why to stop now, if at all."""
        if self.interrupted or (self._cancel is not None and self._cancel.is_set()):
            return Status.CANCELLED
        return Status.TIME_LIMIT if self.seconds >= self.allowed else None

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
        shares += [self.seconds / self.allowed] if self.allowed < math.inf else []
        fraction = min(max(shares), 1.0) if shares else None
        if callable(self._progress):
            self._progress(Progress(iterations, self.seconds, value, fraction, x, build))
        elif self._bar is not None:
            best = "" if math.isnan(value) else f", best {value:.6g}"
            self._bar.set_postfix_str(f"{iterations} done{best}", refresh=False)
            self._bar.update((fraction or 0.0) - self._bar.n)
