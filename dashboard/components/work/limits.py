"""What one visitor may ask of a server that others share."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import optics

LIMITS = optics.Limits(layers=1000, grid_points=1_000_000, file_bytes=10_000_000)
JOB_SECONDS = 120  # the longest that a visitor may ask for
MOST_ROWS = 1000  # that one entry may add to the targets
_LONGEST_TYPED = 250_000  # characters, which are read at once; a file is read in a job
AT_ONCE_SECONDS = 0.04  # of estimated cost, on the thread that serves everyone
_SPENT: ContextVar[float | None] = ContextVar("cost so far", default=None)


class NeedsJob(Exception):
    """Work that was begun at once has turned out too large for that."""


def check_typed(text: str) -> None:
    if len(text) > _LONGEST_TYPED:
        raise optics.InputError(
            f"This text has {len(text):,} characters, and up to {_LONGEST_TYPED:,} can be pasted. "
            "Save it as a file, and open that under Files."
        )


def runs_at_once(cost: float, refusal: str = "") -> bool:
    """Whether work of this cost (see `optics.analysis.cost`) may run on the serving thread. If not, it needs a job.

    Work that no job could finish is refused with `refusal`, which names the work and says how to make it smaller.
    With no `refusal`, as for stored work that must always open, it is left to a job too.
    """
    if refusal and cost > JOB_SECONDS:
        raise optics.InputError(f"{refusal} It would take about {cost:,.0f} s, and the limit here is {JOB_SECONDS} s.")
    return cost <= AT_ONCE_SECONDS


@contextlib.contextmanager
def trying_at_once() -> Iterator[None]:
    """For work whose size shows only as it goes on. In this block, `spend` raises `NeedsJob` before it is too much."""
    token = _SPENT.set(0.0)
    try:
        yield
    finally:
        _SPENT.reset(token)


def announce_cost(cost: float, refusal: str = "") -> None:
    """Announce the next step of some work. Outside `trying_at_once`, as in a job, it can only be refused."""
    runs_at_once(cost, refusal)
    spent = _SPENT.get()
    if spent is None:
        return
    if not runs_at_once(spent + cost):
        raise NeedsJob
    _SPENT.set(spent + cost)
