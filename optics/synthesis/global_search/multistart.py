"""The many descents of `search`.

Descents begin at fresh starts, and at variations of an *elite* of the best distinct minima. An elite tends to
settle into one family of designs, so when it has stopped improving it is dissolved and another is raised.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optics.minimizers.bounds import Bounds
from optics.support import checks
from optics.support.checks import Floats
from optics.support.watch import RUN_SECONDS, Watch, stoppable, until_stopped
from optics.synthesis.campaign import Campaign
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.descent import WORTH_A_LOOK, Descender, QuickSearch, work_of
from optics.synthesis.global_search.moves import Moves, Widening
from optics.synthesis.quasi_newton import SearchSpace
from optics.synthesis.results import Minimum, SearchResult

_WORK_PER_TASK = 8_000_000  # layers × points × evaluations: some 20 ms
_ELITE, _LISTED = 24, 20
_NOTHING = 1e-14
_Found = tuple[int, list[tuple[float, Floats]], int]  # the elite's number, the minima, and the evaluations


@dataclass
class _RankedMinimum:
    value: float
    x: Floats
    found: int = 1


class _Ranking:
    """The best few minima, of which no two are the same design."""

    def __init__(self, size: int, apart_nm: float) -> None:
        self.entries: list[_RankedMinimum] = []
        self._size, self._apart_nm = size, apart_nm

    def add(self, value: float, x: Floats) -> None:
        entries, new = self.entries, _RankedMinimum(value, x)
        if len(entries) == self._size and value > entries[-1].value:
            return
        # A vanished layer leaves its neighbours free to trade thickness, so equal merits count as one design.
        same = [at for at, entry in enumerate(entries) if abs(entry.value - value) <= 2e-5 * value + _NOTHING]
        if entries and not same:
            same = np.flatnonzero(np.abs([entry.x for entry in entries] - x).max(axis=1) < self._apart_nm).tolist()
        if same:
            old = entries.pop(same[0])
            # A layer that is thicker by some half waves may do just as well, and is no better design.
            tie = abs(value - old.value) <= 2e-5 * value + _NOTHING and abs(x.sum() - old.x.sum()) > 30 * self._apart_nm
            new = new if (x.sum() < old.x.sum() if tie else value < old.value) else old
            new.found = old.found + 1
        bisect.insort(entries, new, key=lambda entry: entry.value)
        del entries[self._size :]

    @property
    def best(self) -> float:
        return self.entries[0].value if self.entries else math.inf


def work_of_a_start(problem: CoatingProblem) -> int:
    """What one descent costs, roughly, in layers × points × evaluations."""
    return work_of(problem.merit, problem.coating.order.size) * (20 + 2 * problem.start.size) + 100_000


class _Task(NamedTuple):
    """Some descents: from `given` first, then from fresh starts and variations of `parents`."""

    problem: CoatingProblem
    starts: int
    given: list[Floats]
    parents: Floats
    rival: float
    reach: Floats
    era: int
    seed: tuple[int, int]
    watch: Watch

    def run(self) -> _Found:
        problem, minima = self.problem, list[tuple[float, Floats]]()
        moves, descender = Moves(problem, self.seed), Descender(problem.merit, self.watch)
        room = SearchSpace(
            *problem.unknowns.links, problem.lows, problem.highs, 0.3 * moves.scale, np.zeros(moves.size)
        )
        while len(minima) < self.starts and not self.watch.is_set():
            is_given = len(minima) < len(self.given)
            start = self.given[len(minima)] if is_given else moves.next_start(self.parents, self.reach)
            with until_stopped(self.watch, RUN_SECONDS):
                value, x = descender.descend(problem.coating, room, start, self.rival)
                local = QuickSearch(problem, descender, room)
                if is_given:  # A regular design, unlike a random one, may lie on a saddle.
                    with until_stopped(self.watch):
                        value, x = local.off_saddles(x)
                if problem.merit.bands and value <= WORTH_A_LOOK * self.rival:
                    is_closed = local.close_holes(x, [], self.rival)
                    if not is_closed and (is_given or local.value < self.rival < math.inf):
                        with until_stopped(self.watch):
                            local.fill_holes()
                    value, x = local.value, local.best
                minima.append((value, x))
        return self.era, minima, descender.evaluations


def deepest_minima(
    problem: CoatingProblem, campaign: Campaign, seed: int, executor: Executor | None, hints: Iterable[Floats] = ()
) -> list[Minimum]:
    """The deepest distinct ones, best first."""
    size, watch, limit = problem.start.size, campaign.watch, campaign.starts_left
    checks.integer("seed", seed)
    listed, elite = _Ranking(_LISTED, problem.centre_nm / 300), _Ranking(_ELITE, problem.centre_nm / 60)
    per_start = work_of_a_start(problem)
    with watch.required():
        best, widening = (
            _RankedMinimum(problem.merit.value(problem.stack(problem.start)), problem.start),
            Widening(problem),
        )
    start_value, era, age, improved = best.value, 0, 0, 0
    founders, patience = 40 + 2 * size, 200 + 25 * size

    def tasks() -> Iterator[Callable[[], _Found]]:
        begun, given = 0, [problem.start, *hints]
        for number in itertools.count():
            # Tasks start small, so that a short run learns from its first results too.
            starts = int(min(max(_WORK_PER_TASK // per_start, 1), 2 + number // 6, limit - begun))
            if not (size and starts):
                return
            parents = np.array([entry.x for entry in elite.entries if age >= founders])
            rival = min(elite.best, 2 * best.value) if number else math.inf
            yield _Task(
                problem, starts, given[begun:], parents, rival, widening.reach(begun), era, (seed, number), watch
            ).run
            begun += starts

    if not campaign.history:
        campaign.record(best.value)
    with watch:
        for born, minima, evaluations in campaign.results(tasks(), executor, problem.merit, per_start):
            campaign.evaluations += evaluations
            for value, x in minima:
                best = _RankedMinimum(value, x) if value < best.value else best
                campaign.record(best.value)
                listed.add(value, x)
                if born == era:
                    age += 1
                    improved = age if value < 0.999 * elite.best else improved
                    elite.add(value, x)
            if age - improved > patience:
                era, age, improved, elite = era + 1, 0, 0, _Ranking(_ELITE, problem.centre_nm / 60)
            campaign.report(partial(problem.stack, best.x), best.x)
            if best.value == 0:  # every target is met
                break
    if best.value < listed.best * (1 - 2e-5) - _NOTHING:
        listed.add(best.value, best.x)
    found = []
    with until_stopped(watch, RUN_SECONDS):  # The lesser ones were rated by their points alone.
        for entry in listed.entries:
            stack = problem.stack(entry.x)
            found.append(Minimum(stack, problem.merit.value(stack), entry.found))
    found = found or [Minimum(problem.stack(best.x), best.value)]
    found.sort(key=lambda minimum: minimum.value if problem.merit.bands else 0)
    if found[0].value > start_value:  # a thinner design that ties with the start may be a little worse
        found[0] = Minimum(problem.stack(problem.start), start_value)
    return found


def search_result(problem: CoatingProblem, campaign: Campaign, found: list[Minimum]) -> SearchResult:
    with stoppable(None):  # it asks the materials for one wavelength only
        reach = Widening(problem).reach(len(campaign.history) // 2)  # the last reach is thinly sown
    covered = Bounds(problem.unknowns.links.values(problem.lows), problem.unknowns.links.values(reach))
    return SearchResult(minima=tuple(found), covered_nm=covered, **campaign.outcome(found[0]))


def run_search(
    problem: CoatingProblem, campaign: Campaign, seed: int, executor: Executor | None, hints: Iterable[Floats] = ()
) -> SearchResult:
    """The merit's deepest minimum, whatever the limits. `hints` are starts to try first, after the problem's own."""
    return search_result(problem, campaign, deepest_minima(problem, campaign, seed, executor, hints))
