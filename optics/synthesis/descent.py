"""Descents for `search` and `needle`: off saddles, and without holes in the bands."""

import math
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from optics.merit.merit import Merit
from optics.merit.readings.request import BY_THICKNESS
from optics.merit.target import Target
from optics.model.layout import Coating, Layout
from optics.support.checks import Floats
from optics.support.watch import Watch, stop_if_asked, until_stopped
from optics.synthesis.holes import filled
from optics.synthesis.quasi_newton import IDLE, STORED, Room, descend, new_memory
from optics.synthesis.saddles import way_down
from optics.synthesis.unknowns import Links

_MOST_EVALUATIONS = 4000
_WORK_PER_CALL = 20_000_000  # layers × points × evaluations between looks at the clock: some 40 ms
_WORK_TO_BEGIN = 50_000  # Python's part in a descent
_WORK_PER_SWEEP = 300_000  # Python's part in looking for holes in one band at one angle
_LAP, _MOST_LAPS = 60, 100  # a lap has one more evaluation for each unknown
_HOPE = 10  # laps' worth of its present gain that a descent may still be expected to make
_BRISK, _OVERTIME = 0.05, 4  # while laps gain this share, a descent may spend so many allowances
_SADDLES = 10
_FILL_EVALUATIONS = 200
_EXCHANGES = 4  # rounds of added points that may gain nothing, as a hole only moves on
_EXCHANGE_PACE = 0.03
_WORTH_A_LOOK = 1.3  # times the rival's merit


def work_of(merit: Merit, layers: int) -> int:
    """What one evaluation costs, in layers × points of R."""
    rating = merit.rating
    phases = sum(t.wavelengths_nm.size * len(t.angles_deg) for t in rating.others if isinstance(t, Target))
    return (layers + 8) * (rating.samples.size + 5 * phases + 16) + 15_000 * len(rating.others)


def _is_compiled(merit: Merit, coating: Coating) -> bool:
    """The compiled driver cannot be stopped, and its shortest call may make 14 evaluations. So it gets small ones."""
    return not merit.rating.others and work_of(merit, coating.order.size) <= _WORK_PER_CALL // 4


@dataclass
class Descender:
    """Runs descents for one task, and counts what they cost."""

    merit: Merit
    layout: Layout
    watch: Watch
    evaluations: int = 0
    work: int = 0  # of the descents, as `work_of` counts
    allowance: float = math.inf  # of work, for races

    def off_saddle(self, coating: Coating, room: Room, value: float, x: Floats) -> tuple[float, Floats]:
        """Go on from where a descent has ended, for as long as that is a saddle."""

        def at(trial: Floats) -> Coating:
            self.evaluations += 1
            return room.links.coating(coating, trial)

        def level(trial: Floats) -> float:
            return (
                self.merit.rating.value(at(trial)) if room.load @ trial <= max(float(room.load @ x), 1.0) else math.inf
            )

        def slope(trial: Floats) -> Floats:
            return room.links.chain(self.merit.rating.value_and_gradient(at(trial))[1])

        scale = np.full(x.size, self.merit.centre_nm / 6)
        for _ in range(_SADDLES):
            if self.watch.is_set():
                break
            if (lower := way_down(level, slope, x, (room.lows, room.highs), scale, self.watch)) is None:
                break
            before = value
            value, x = min(self.descend(coating, room, lower, math.inf), (value, x), key=lambda found: found[0])
            if value > 0.999 * before:
                break
        return value, x

    def _work_of_holes(self, coating: Coating) -> int:
        """What it costs to look between the points."""
        sweeps = sum(len(band.angles_deg) for band in self.merit.bands)
        return sweeps and sweeps * _WORK_PER_SWEEP + 10 * work_of(self.merit, coating.order.size)

    def rate(self, coating: Coating) -> tuple[float, list[Target]]:
        """The merit with the holes in its bands, and those holes."""
        self.work += self._work_of_holes(coating)
        if not (holes := self.merit.holes(self.layout, coating)):
            return self.merit.rating.value(coating), holes
        merit = self.merit.with_points(holes)
        return merit.rating.value(merit.rating.tabulated(coating, self.layout)), holes

    def without_holes(
        self, coating: Coating, room: Room, value: float, x: Floats, rival: float
    ) -> tuple[float, Floats]:
        """Add points where the bands hide holes, and descend again. Only a design that nears `rival` is examined."""
        if not self.merit.bands or value > rival * _WORTH_A_LOOK:
            return value, x
        added, best, left = list[Target](), (math.inf, x), _EXCHANGES
        while True:
            rated, holes = self.rate(room.links.coating(coating, x))
            left = _EXCHANGES if rated < 0.9 * best[0] else left - 1
            best = min(best, (rated, x), key=lambda found: found[0])
            if rated <= 1.05 * value or value > min(rival, best[0]) or not left or self.watch.is_set():
                return best
            if self.work > _OVERTIME * self.allowance:
                return best
            added += holes
            inner = Descender(merit := self.merit.with_points(added), self.layout, self.watch)
            tabulated = merit.rating.tabulated(coating, self.layout)
            if self.allowance == math.inf:
                value, x = inner.descend(tabulated, room, x, 0.0)
            else:
                value, x = inner.race(tabulated, room, x, min(rival, best[0]), _EXCHANGE_PACE)
            self.evaluations, self.work = self.evaluations + inner.evaluations, self.work + inner.work

    def filled(self, coating: Coating, room: Room, value: float, x: Floats) -> tuple[float, Floats]:
        """Follow and fill the holes that added points could not close, if they are much of the merit."""
        at, chain = partial(room.links.coating, coating), (BY_THICKNESS, room.links.chain)
        scale, bounds = np.full(x.size, self.merit.centre_nm / 6), (room.lows, room.highs)
        while self.merit.bands and x.size and not self.watch.is_set() and value > 1.1 * self.merit.rating.value(at(x)):
            end, spent = filled(self.merit, self.layout, at, chain, x, bounds, scale, _FILL_EVALUATIONS, self.watch)
            self.evaluations, self.work = self.evaluations + spent, self.work + spent * self._work_of_holes(coating)
            before, rated = value, self.rate(at(end))[0]
            if rated < value and room.load @ end <= max(float(room.load @ x), 1.0):
                value, x = rated, end
            if value > 0.9 * before or self.work > _OVERTIME * self.allowance:
                break
        return value, x

    def probe(self, coating: Coating, room: Room, start: Floats, evaluations: int) -> tuple[float, Floats]:
        """Where a descent stands after about so many evaluations, and the first of the merit's stages there."""
        coating, merit = coating._replace(thicknesses=coating.thicknesses.copy()), self.merit.stages[0]
        x = np.minimum(np.maximum(start, room.lows), room.highs)
        self._run(merit, coating, room, x, 2e-4, new_memory(x.size), evaluations)
        return merit.rating.value(coating), x

    def descend(self, coating: Coating, room: Room, start: Floats, rival: float) -> tuple[float, Floats]:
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

    def race(self, coating: Coating, room: Room, start: Floats, rival: float, pace: float) -> tuple[float, Floats]:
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
        self, merit: Merit, coating: Coating, room: Room, x: Floats, tolerance: float, memory: tuple[Floats, ...],
        most: int = _MOST_EVALUATIONS,
    ) -> bool:  # fmt: skip
        """Whether it arrived."""
        work = work_of(merit, coating.order.size)
        budget = min(max(_WORK_PER_CALL // work, 3), most)
        spent, arrived, memory[-1][IDLE] = 0, not x.size, 0
        compiled = _is_compiled(merit, coating)
        driver, goal = (descend, merit.rating.goal) if compiled else (descend.py_func, merit.rating)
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


def compile_descent(merit: Merit, coating: Coating) -> None:
    """Compile or load the kernels now, so that no run's seconds are spent on it."""
    none, rating = np.empty(0), merit.stages[0].rating
    merit.rating.value(coating)
    if _is_compiled(merit, coating):
        room = Room(*Links.apart(np.empty(0, dtype=np.int64)), none, none, 1.0, none)
        descend(coating, rating.goal, rating.power, 1.0, room, none, 1.0, 0, *new_memory(0))
    elif coating.order.size:
        x, own = coating.thicknesses[:1] + 1.0, coating._replace(thicknesses=coating.thicknesses.copy())
        room = Room(*Links.apart(np.arange(1)), 0 * x, 2 * x, 1e-3, 0 * x)
        descend.py_func(own, rating, rating.power, 1.0, room, x, 1.0, 2, *new_memory(1))
