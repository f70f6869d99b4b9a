"""The main loop of `search`: many descents, whose results decide where the later ones begin.

The loop keeps an *elite*, which is a short list of the best distinct minima. The first descents begin at fresh random
points. After that, most begin at variations of the elite. An elite tends to fill up with designs of one kind. So when
it has stopped improving, it is thrown away and a new *generation* begins with fresh points.

Descents are grouped into tasks that can run in parallel. Each task has its own seed, and the results are read in the
order of the tasks. So the outcome does not depend on which task finishes first.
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
from optics.support.watch import RUN_SECONDS, Status, Watch, stoppable, until_stopped
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.fast_descent import HOLE_CHECK_FACTOR, Descender, FastLocalSearch, evaluation_cost
from optics.synthesis.global_search.starting_points import GrowingRange, StartingPoints
from optics.synthesis.quasi_newton import SearchSpace
from optics.synthesis.results import Minimum, SearchResult
from optics.synthesis.run_control import RunControl

_COST_PER_TASK = 8_000_000  # This takes about 20 ms.
_ELITE_SIZE, _REPORTED_MINIMA = 24, 20
_RELATIVE_TIE, _ABSOLUTE_TIE = 2e-5, 1e-14  # Merits that differ by less than this count as equal.


@dataclass
class _RankedMinimum:
    value: float
    x: Floats
    times_found: int = 1


class _Ranking:
    """A list of the best minima, best first, in which no design stands twice.

    Two minima are the same design if no thickness differs by `distinct_nm` or more, or if their merits are equal. The
    second rule is needed because the neighbours of a vanished layer can trade thickness freely.
    """

    def __init__(self, size: int, distinct_nm: float) -> None:
        self.entries: list[_RankedMinimum] = []
        self._size, self._distinct_nm = size, distinct_nm

    def add(self, value: float, x: Floats) -> None:
        entries, new = self.entries, _RankedMinimum(value, x)
        if len(entries) == self._size and value > entries[-1].value:
            return
        tie = _RELATIVE_TIE * value + _ABSOLUTE_TIE
        same = [rank for rank, entry in enumerate(entries) if abs(entry.value - value) <= tie]
        if entries and not same:
            distances = np.abs([entry.x for entry in entries] - x).max(axis=1)
            same = np.flatnonzero(distances < self._distinct_nm).tolist()
        if same:
            old = entries.pop(same[0])
            # A layer that is thicker by some half waves can do just as well. Then the thinner design is kept.
            differs_in_thickness = abs(value - old.value) <= tie and abs(x.sum() - old.x.sum()) > 30 * self._distinct_nm
            is_better = x.sum() < old.x.sum() if differs_in_thickness else value < old.value
            new = new if is_better else old
            new.times_found = old.times_found + 1
        bisect.insort(entries, new, key=lambda entry: entry.value)
        del entries[self._size :]

    @property
    def best_value(self) -> float:
        return self.entries[0].value if self.entries else math.inf


class _Generation:
    """An elite, and the count of the descents that have contributed to it."""

    def __init__(self, problem: CoatingProblem, number: int) -> None:
        self.number, self.elite = number, _Ranking(_ELITE_SIZE, problem.centre_nm / 60)
        self._unknowns, self._descents, self._last_improvement = problem.start.size, 0, 0

    def add(self, value: float, x: Floats) -> None:
        self._descents += 1
        if value < 0.999 * self.elite.best_value:
            self._last_improvement = self._descents
        self.elite.add(value, x)

    def parents(self) -> Floats:
        """Return the designs to vary. There are none until enough fresh starts have given the elite some variety."""
        return np.array([entry.x for entry in self.elite.entries] if self._descents >= 40 + 2 * self._unknowns else [])

    def has_stagnated(self) -> bool:
        return self._descents - self._last_improvement > 200 + 25 * self._unknowns


def cost_of_a_start(problem: CoatingProblem) -> int:
    """Estimate the cost of one descent. It needs about 20 evaluations, and two more for each unknown."""
    return evaluation_cost(problem.merit, problem.coating.order.size) * (20 + 2 * problem.start.size) + 100_000


class _TaskResult(NamedTuple):
    generation: int
    minima: list[tuple[float, Floats]]  # Each is a merit and its x.
    evaluations: int


class _DescentTask(NamedTuple):
    """A number of descents. They begin at `given_points`, and then at fresh points or variations of `parents`."""

    problem: CoatingProblem
    starts: int
    given_points: list[Floats]
    parents: Floats
    to_beat: float
    grown_highs: Floats
    generation: int
    seed: tuple[int, int]
    watch: Watch

    def run(self) -> _TaskResult:
        problem, minima = self.problem, list[tuple[float, Floats]]()
        points, descender = StartingPoints(problem, self.seed), Descender(problem.merit, self.watch)
        max_step, no_penalty = 0.3 * points.quarter_wave_nm, np.zeros(problem.start.size)
        space = SearchSpace(*problem.unknowns.links, problem.lows, problem.highs, max_step, no_penalty)
        while len(minima) < self.starts and not self.watch.is_set():
            is_given = len(minima) < len(self.given_points)
            start = self.given_points[len(minima)] if is_given else points.draw(self.parents, self.grown_highs)
            with until_stopped(self.watch, RUN_SECONDS):
                minima.append(self._find_minimum(descender, space, start, is_given))
        return _TaskResult(self.generation, minima, descender.evaluations)

    def _find_minimum(
        self, descender: Descender, space: SearchSpace, start: Floats, is_given: bool
    ) -> tuple[float, Floats]:
        value, x = descender.descend(self.problem.coating, space, start, self.to_beat)
        local = FastLocalSearch(self.problem, descender, space)
        if is_given:
            # A regular design, unlike a random one, may lie on a saddle point.
            with until_stopped(self.watch):
                value, x = local.leave_saddles(x)
        if not self.problem.merit.bands or value > HOLE_CHECK_FACTOR * self.to_beat:
            return value, x
        is_closed = local.close_holes(x, [], self.to_beat)
        if not is_closed and (is_given or local.best_value < self.to_beat < math.inf):
            with until_stopped(self.watch):
                local.lower_peaks()
        return local.best_value, local.best


def deepest_minima(
    problem: CoatingProblem, control: RunControl, seed: int, executor: Executor | None, hints: Iterable[Floats] = ()
) -> list[Minimum]:
    """Search until `control` says stop, and return the deepest distinct minima, best first.

    The first descents begin at the start of the problem and at the `hints`.
    """
    checks.integer("seed", seed)
    watch, max_starts, cost = control.watch, control.starts_left, cost_of_a_start(problem)
    with watch.required():
        start_value = problem.merit.value(problem.stack(problem.start))
        growing_range = GrowingRange(problem)
    best = _RankedMinimum(start_value, problem.start)
    reported, generation = _Ranking(_REPORTED_MINIMA, problem.centre_nm / 300), _Generation(problem, 0)

    def tasks() -> Iterator[Callable[[], _TaskResult]]:
        """Make each task only when it is needed, so that it sees the latest results."""
        begun, given_points = 0, [problem.start, *hints]
        for number in itertools.count():
            # The first tasks are small, so that a short run can learn from its first results too.
            starts = int(min(max(_COST_PER_TASK // cost, 1), 2 + number // 6, max_starts - begun))
            if not problem.start.size or not starts:
                return
            yield _DescentTask(
                problem,
                starts,
                given_points[begun:],
                generation.parents(),
                to_beat=min(generation.elite.best_value, 2 * best.value) if number else math.inf,
                grown_highs=growing_range.highs_after(begun),
                generation=generation.number,
                seed=(seed, number),
                watch=watch,
            ).run
            begun += starts

    if not control.history:
        control.record(start_value)
    with watch:
        for result in control.run_tasks(tasks(), executor, problem.merit, cost):
            control.evaluations += result.evaluations
            for value, x in result.minima:
                best = _RankedMinimum(value, x) if value < best.value else best
                control.record(best.value)
                reported.add(value, x)
                if result.generation == generation.number:
                    generation.add(value, x)
            if generation.has_stagnated():
                generation = _Generation(problem, generation.number + 1)
            control.report_progress(partial(problem.stack, best.x), best.x)
            if best.value == 0:  # Every target is met.
                break
    return _as_minima(problem, reported, best, start_value, watch)


def _as_minima(
    problem: CoatingProblem, ranking: _Ranking, best: _RankedMinimum, start_value: float, watch: Watch
) -> list[Minimum]:
    """Build the designs of a ranking, and give each its full merit. Most were judged only at the points so far."""
    if best.value < ranking.best_value * (1 - _RELATIVE_TIE) - _ABSOLUTE_TIE:
        ranking.add(best.value, best.x)
    minima = []
    with until_stopped(watch, RUN_SECONDS):
        for entry in ranking.entries:
            stack = problem.stack(entry.x)
            minima.append(Minimum(stack, problem.merit.value(stack), entry.times_found))
    minima = minima or [Minimum(problem.stack(best.x), best.value)]
    if problem.merit.bands:
        minima.sort(key=lambda minimum: minimum.value)
    if minima[0].value > start_value:
        # A thinner design that ties with the start can be slightly worse, but a result must never be.
        minima[0] = Minimum(problem.stack(problem.start), start_value)
    return minima


def search_result(problem: CoatingProblem, control: RunControl, minima: list[Minimum]) -> SearchResult:
    with stoppable(None):  # This is fast, and must work after a stop too.
        # The newest part of the range has had few starts, so only the range of half the run counts as covered.
        highs = GrowingRange(problem).highs_after(len(control.history) // 2)
    covered = Bounds(problem.unknowns.links.values(problem.lows), problem.unknowns.links.values(highs))
    return SearchResult(minima=tuple(minima), covered_nm=covered, **control.finish(minima[0]))


def inner_search(
    problem: CoatingProblem,
    starts: int,
    tasks: int | None,
    watch: Watch,
    seed: int,
    executor: Executor | None,
    hints: Iterable[Floats] = (),
) -> SearchResult:
    """Search as one step of a longer call, which owns `watch`. The result is not moved inside limits or checked."""
    control = RunControl(None, starts, tasks, None, watch)
    result = search_result(problem, control, deepest_minima(problem, control, seed, executor, hints))
    # If the search has caught a Ctrl-C, that was meant for the longer call too.
    watch.interrupted |= result.status == Status.CANCELLED and not watch.is_set()
    return result
