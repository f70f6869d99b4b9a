"""`search`: the deepest minimum that many descents can find.

Descents begin at fresh starts, and at variations of an *elite* of the best distinct minima. An elite tends to
settle into one family of designs, so when it has stopped improving it is dissolved and another is raised.
"""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.minimize import Bounds
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.watch import Cancel, Reporter, Watch
from optics.support.workers import in_order
from optics.synthesis.descent import Descender, Room, compile_descent
from optics.synthesis.moves import Moves
from optics.synthesis.problem import Problem
from optics.synthesis.results import Campaign, Minimum, SearchResult

_STARTS_PER_TASK = 4
_ELITE, _LISTED = 24, 20
_Found = tuple[int, list[tuple[float, Floats]], int]  # the elite's number, the minima, and the evaluations


@dataclass
class _Entry:
    value: float
    x: Floats
    found: int = 1


class _Ranking:
    """The best few minima, of which no two are the same design."""

    def __init__(self, size: int, apart_nm: float) -> None:
        self.entries: list[_Entry] = []
        self._size, self._apart_nm = size, apart_nm

    def add(self, value: float, x: Floats) -> None:
        entries, new = self.entries, _Entry(value, x)
        if len(entries) == self._size and value > entries[-1].value:
            return
        # A vanished layer leaves its neighbours free to trade thickness, so equal merits count as one design.
        same = np.array([abs(entry.value - value) <= 2e-5 * value for entry in entries], dtype=bool)
        if entries and x.size:
            same |= np.abs(np.array([entry.x for entry in entries]) - x).max(axis=1) < self._apart_nm
        for at in np.flatnonzero(same)[:1]:
            old = entries.pop(at)
            new = new if value < old.value else old
            new.found = old.found + 1
        bisect.insort(entries, new, key=lambda entry: entry.value)
        del entries[self._size :]

    @property
    def best(self) -> float:
        return self.entries[0].value if self.entries else math.inf


def _descents(problem: Problem, room: Room, starts: list[Floats], rival: float, era: int, watch: Watch) -> _Found:
    descender = Descender(problem.merit, watch)
    minima = [descender.descend(problem.coating, room, start, rival) for start in starts if not watch.is_set()]
    return era, minima, descender.evaluations


def run_search(
    problem: Problem, campaign: Campaign, seed: int, executor: Executor | None, hints: Iterable[Floats] = ()
) -> SearchResult:
    """`hints` are starts to try first, after the problem's own."""
    size, watch = problem.start.size, campaign.watch
    moves, given = Moves(problem, checks.whole("seed", seed)), [problem.start, *hints]
    room = Room(problem.free, problem.lows, problem.highs, 0.3 * moves.scale, np.zeros(size))
    listed, elite = _Ranking(_LISTED, 0.02 * moves.scale), _Ranking(_ELITE, 0.1 * moves.scale)
    best = _Entry(problem.value(problem.start), problem.start)
    era = age = improved = 0
    founders, patience = 40 + 2 * size, 200 + 25 * size

    def tasks() -> Iterator[Callable[[], _Found]]:
        begun = 0
        while size and begun < campaign.limit:
            parents = [entry.x for entry in elite.entries] if age >= founders else []
            starts = [
                given.pop(0)
                if given
                else moves.varied(parents)
                if parents and moves.rng.random() < 0.85
                else moves.fresh()
                for _ in range(int(min(_STARTS_PER_TASK, campaign.limit - begun)))
            ]
            begun += len(starts)
            yield partial(_descents, problem, room, starts, min(elite.best, 2 * best.value), era, watch)

    campaign.record(best.value)
    with watch:
        for born, minima, evaluations in in_order(tasks(), executor, watch, campaign.tasks):
            campaign.evaluations += evaluations
            for value, x in minima:
                best = _Entry(value, x) if value < best.value else best
                campaign.record(best.value)
                listed.add(value, x)
                if born == era:
                    age += 1
                    improved = age if value < 0.999 * elite.best else improved
                    elite.add(value, x)
            if age - improved > patience:
                era, age, improved, elite = era + 1, 0, 0, _Ranking(_ELITE, 0.1 * moves.scale)
            campaign.report(partial(problem.stack, best.x), best.x)
            if best.value == 0:  # every target is met
                break
    if best.value < listed.best:
        listed.add(best.value, best.x)
    found = tuple(Minimum(problem.stack(entry.x), entry.value, entry.found) for entry in listed.entries)
    return SearchResult(minima=found, **campaign.outcome(found[0]))


def search(
    stack: Stack,
    merit: Merit,
    bounds_nm: Bounds | None = None,
    free: Iterable[int] | None = None,
    seconds: float | None = None,
    seed: int = 0,
    *,
    starts: int | None = None,
    executor: Executor | None = None,
    tasks: int | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> SearchResult:
    """The best thicknesses that many descents can find, and the other minima that they met.

    Parameters
    ----------
    bounds_nm, free
        As for `refine`.
    seconds, starts
        When to stop: after 10 seconds if neither is given. With `starts` alone, a seed gives the same result
        every time, on any executor.
    executor
        Where to run; a thread for each core by default.
    tasks
        How many tasks are out at once, 16 by default. Raise it to twice a cluster's cores.
    progress, cancel
        As for `minimize`. Cancelling, like Ctrl-C, returns the best design so far.
    """
    problem = Problem(stack, merit, bounds_nm, free)
    compile_descent(merit, problem.coating)
    return run_search(problem, Campaign(seconds, starts, tasks, progress, cancel), seed, executor)
