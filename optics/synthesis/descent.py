"""The many quick descents of `search` and `needle`, and the count of their work."""

import math
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.minimizers.objective import Stop
from optics.model.layout import CoatingArrays
from optics.support.checks import Floats
from optics.support.watch import Status, Watch, stop_if_asked, until_stopped
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.local_search import LocalSearch
from optics.synthesis.quasi_newton import IDLE, STORED, SearchSpace, descend, new_memory
from optics.unknowns import Links

_MOST_EVALUATIONS = 4000
_WORK_PER_CALL = 20_000_000  # layers × points × evaluations between looks at the clock: some 40 ms
_WORK_TO_BEGIN = 50_000  # Python's part in a descent
_WORK_PER_SWEEP = 300_000  # Python's part in looking for holes in one band at one angle
_LAP, _MOST_LAPS = 60, 100  # a lap has one more evaluation for each unknown
_HOPE = 10  # laps' worth of its present gain that a descent may still be expected to make
_BRISK, _OVERTIME = 0.05, 4  # while laps gain this share, a descent may spend so many allowances
_PACE_WITH_HOLES = 0.03
WORTH_A_LOOK = 1.3  # Only designs within this many times the rival's merit are examined for holes.


def work_of(merit: Merit, layers: int) -> int:
    """What one evaluation costs, in layers × points of R."""
    rating = merit.rating
    phases = sum(t.wavelengths_nm.size * len(t.angles_deg) for t in rating.other_targets if isinstance(t, Target))
    return (layers + 8) * (rating.samples.size + 5 * phases + 16) + 15_000 * len(rating.other_targets)


def _is_compiled(merit: Merit, coating: CoatingArrays) -> bool:
    """The compiled driver cannot be stopped, and its shortest call may make 14 evaluations. So it gets small ones."""
    return not merit.rating.other_targets and work_of(merit, coating.order.size) <= _WORK_PER_CALL // 4


@dataclass
class Descender:
    """Runs descents for one task, and counts what they cost."""

    merit: Merit
    watch: Watch
    evaluations: int = 0
    work: int = 0  # of the descents, as `work_of` counts
    allowance: float = math.inf  # of work, for races

    def count_hole_searches(self, coating: CoatingArrays, count: int = 1) -> None:
        sweeps = sum(len(band.angles_deg) for band in self.merit.bands)
        self.work += count * (sweeps * _WORK_PER_SWEEP + 10 * work_of(self.merit, coating.order.size)) if sweeps else 0

    def probe(self, coating: CoatingArrays, room: SearchSpace, start: Floats, evaluations: int) -> tuple[float, Floats]:
        """Where a descent stands after about so many evaluations, and the first of the merit's stages there."""
        coating, merit = coating._replace(thicknesses=coating.thicknesses.copy()), self.merit.stages[0]
        x = np.minimum(np.maximum(start, room.lows), room.highs)
        self._run(merit, coating, room, x, 2e-4, new_memory(x.size), evaluations)
        return merit.rating.value(coating), x

    def descend(self, coating: CoatingArrays, room: SearchSpace, start: Floats, rival: float) -> tuple[float, Floats]:
        """The merit and thicknesses at the nearest minimum. Only one that comes near `rival` is found exactly."""
        coating = coating._replace(thicknesses=coating.thicknesses.copy())
        x = np.minimum(np.maximum(start, room.lows), room.highs)
        memory = new_memory(x.size)
        near = 1.1 ** (self.merit.power if self.merit.summed else 1)
        for merit in self.merit.stages:
            memory[-1][STORED] = 0
            for tolerance in (2e-4, 1e-5, 1e-9):
                self._run(merit, coating, room, x, tolerance, memory)
                value = self.merit.rating.value(coating)
                if self.watch.is_set():
                    return value, x
                if value > rival * (near**4 if tolerance > 1e-5 else near**0.3):
                    break
            if value > rival * near**6:
                break
        return value, x

    def race(
        self, coating: CoatingArrays, room: SearchSpace, start: Floats, rival: float, pace: float
    ) -> tuple[float, Floats]:
        """As `descend`, but in laps, and given up once their gains are too small to reach `rival`.

        Once past it, it ends when a lap gains less than the share `pace`. It also ends when the allowance is spent.
        """
        if self.merit.stages[1:]:  # the smooth stages say little of how far a worst case will fall
            return self.descend(coating, room, start, rival)
        coating = coating._replace(thicknesses=coating.thicknesses.copy())
        x, power = np.minimum(np.maximum(start, room.lows), room.highs), self.merit.power if self.merit.summed else 1
        memory, value, tolerance = new_memory(x.size), math.inf, 2e-4
        for _ in range(_MOST_LAPS):
            arrived = self._run(self.merit, coating, room, x, tolerance, memory, _LAP + x.size)
            before, value = value, self.merit.rating.value(coating)
            if not value or self.watch.is_set():
                return value, x
            gain, behind = (math.log(ratio + 1e-300) / power for ratio in (before / value, value / (rival or 1e-300)))
            if self.work > self.allowance * (_OVERTIME if gain > _BRISK else 1):
                break
            if not arrived and (_HOPE * gain < behind if behind > 0 else gain < pace):
                break
            if arrived:
                if behind > (0.4 if tolerance > 1e-5 else 0.03) or tolerance < (1e-4 if pace else 1e-6):
                    break
                tolerance, value = (1e-5 if tolerance > 1e-5 else 1e-9), math.inf
        return self.merit.rating.value(coating), x

    def _run(
        self, merit: Merit, coating: CoatingArrays, room: SearchSpace, x: Floats, tolerance: float,
        memory: tuple[Floats, ...], most: int = _MOST_EVALUATIONS,
    ) -> bool:  # fmt: skip
        """Whether it arrived."""
        work = work_of(merit, coating.order.size)
        budget = min(max(_WORK_PER_CALL // work, 3), most)
        spent, arrived, memory[-1][IDLE] = 0, not x.size, 0
        compiled = _is_compiled(merit, coating)
        driver, goal = (descend, merit.rating.packed) if compiled else (descend.py_func, merit.rating)
        while True:
            coating.thicknesses[room.slots] = x[room.owners] * room.ratios
            if arrived or spent >= most or self.watch.is_set():
                break
            stop_if_asked()
            # If the driver is cut off, x is the last point that it accepted.
            with nullcontext() if compiled else until_stopped(self.watch, 0.0):
                unit = merit.rating.unit(coating)
                count, arrived = driver(coating, goal, merit.power, unit, room, x, tolerance, budget, *memory)
                spent += count
        self.evaluations += spent
        self.work += spent * work + _WORK_TO_BEGIN
        return arrived


class QuickSearch(LocalSearch):
    """A local search on the descents of a `Descender`, which has the problem's merit and counts the work."""

    def __init__(
        self, problem: CoatingProblem, descender: Descender, room: SearchSpace, rival: float = math.inf
    ) -> None:
        super().__init__(problem, descender.watch)
        self._descender, self._room, self._rival = descender, room, rival

    @property
    def stopped(self) -> Status | None:
        is_spent = self._descender.work > _OVERTIME * self._descender.allowance
        return Status.EVALUATION_LIMIT if is_spent else self.watch.reason()

    def descend(self, points: CoatingProblem, x: Floats) -> Floats:
        outer, inner = self._descender, Descender(points.merit, self.watch)
        if outer.allowance == math.inf:
            x = inner.descend(points.coating, self._room, x, 0.0)[1]
        else:
            x = inner.race(points.coating, self._room, x, min(self._rival, self.value), _PACE_WITH_HOLES)[1]
        outer.evaluations += inner.evaluations
        outer.work += inner.work
        return x

    def rate(self, x: Floats) -> tuple[float, list[Target]]:
        self._descender.count_hole_searches(self.problem.coating)
        return super().rate(x)

    def count_fill(self, evaluations: int) -> None:
        self._descender.evaluations += evaluations
        self._descender.count_hole_searches(self.problem.coating, evaluations)

    def _spend(self, values: int, gradients: int) -> None:
        if reason := self.watch.reason():
            raise Stop(reason)
        self._descender.evaluations += values + gradients

    def off_saddles(self, x: Floats) -> tuple[float, Floats]:
        """The merit of the bands' own points, and the thicknesses, at a true minimum of that merit."""
        points = self.problem.simplified()

        def descend(lower: Floats) -> Floats:
            return self._descender.descend(self.problem.coating, self._room, lower, math.inf)[1]

        x = points.leave_saddles(x, descend, self._spend)[0]
        return points.value(x), x


def compile_descent(merit: Merit, coating: CoatingArrays, watch: Watch) -> None:
    """Compile or load the kernels now, so that no run's seconds are spent on it."""
    with watch.loading():
        none, rating = np.empty(0), merit.stages[0].rating
        merit.rating.value(coating)
        if _is_compiled(merit, coating):
            room = SearchSpace(*Links.one_to_one(np.empty(0, dtype=np.int64)), none, none, 1.0, none)
            descend(coating, rating.packed, rating.power, 1.0, room, none, 1.0, 0, *new_memory(0))
        elif coating.order.size:
            x, own = coating.thicknesses[:1] + 1.0, coating._replace(thicknesses=coating.thicknesses.copy())
            room = SearchSpace(*Links.one_to_one(np.arange(1)), 0 * x, 2 * x, 1e-3, 0 * x)
            descend.py_func(own, rating, rating.power, 1.0, room, x, 1.0, 2, *new_memory(1))
