"""How much work one visitor may ask of a shared server, and where that work runs.

The *cost* of some work is its estimated time in seconds (see `optics.analysis.cost`). Work that costs up to
`AT_ONCE_SECONDS` runs at once on the serving thread. Work that costs more needs a background job, and work that costs
more than `JOB_SECONDS` is refused.

Some work learns its size only while it runs, such as the sampling of a spectrum with narrow peaks. Such work runs
within `trying_at_once`, and calls `announce_cost` before each step.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import optics

LIMITS = optics.Limits(layers=1000, grid_points=1_000_000, file_bytes=10_000_000)
AT_ONCE_SECONDS = 0.04
JOB_SECONDS = 120
MOST_ROWS = 1000  # One entry may add this many rows to the table of targets.
_MAX_TYPED_CHARACTERS = 250_000  # Typed text is read on the serving thread. A file is read in a job, and may be longer.
_COST_SO_FAR: ContextVar[float | None] = ContextVar("cost so far", default=None)  # It is set by `trying_at_once`.


class NeedsJob(Exception):
    """Work that was started on the serving thread has turned out to be too large for it."""


def check_typed(text: str) -> None:
    """Refuse typed or pasted text that is too long to read on the serving thread."""
    if len(text) > _MAX_TYPED_CHARACTERS:
        raise optics.InputError(
            f"This text has {len(text):,} characters, and up to {_MAX_TYPED_CHARACTERS:,} can be pasted. "
            "Save it as a file, and open that under Files."
        )


def runs_at_once(cost: float, refusal: str = "") -> bool:
    """Return whether work of this cost may run on the serving thread. If not, it needs a job.

    Work that is too large even for a job raises an `InputError` that begins with `refusal`. That sentence should name
    the work, and say how to make it smaller. Without a `refusal` nothing is refused, which suits saved work that must
    always open.
    """
    if refusal and cost > JOB_SECONDS:
        raise optics.InputError(f"{refusal} It would take about {cost:,.0f} s, and the limit here is {JOB_SECONDS} s.")
    return cost <= AT_ONCE_SECONDS


@contextlib.contextmanager
def trying_at_once() -> Iterator[None]:
    """Add up the costs that are announced within this block. `announce_cost` raises `NeedsJob` if they are too high."""
    token = _COST_SO_FAR.set(0.0)
    try:
        yield
    finally:
        _COST_SO_FAR.reset(token)


def announce_cost(cost: float, refusal: str = "") -> None:
    """Announce the cost of the next step of some work, before that step is taken.

    The step may be refused, as by `runs_at_once`. Within `trying_at_once`, it may also raise `NeedsJob`.
    """
    runs_at_once(cost, refusal)
    cost_so_far = _COST_SO_FAR.get()
    if cost_so_far is None:
        return
    if not runs_at_once(cost_so_far + cost):
        raise NeedsJob
    _COST_SO_FAR.set(cost_so_far + cost)
