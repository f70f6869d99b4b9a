"""Descents for `search` and `needle`: off saddles, and without holes in the bands."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from optics.merit.merit import Merit
from optics.merit.readings.request import BY_THICKNESS
from optics.merit.target import Target
from optics.model.layout import Coating, Layout
from optics.support.checks import Floats
from optics.support.watch import Watch
from optics.synthesis.holes import filled
from optics.synthesis.quasi_newton import IDLE, STORED, Room, descend, new_memory
from optics.synthesis.saddles import way_down
from optics.synthesis.unknowns import Links

_MOST_EVALUATIONS = 4000
_WORK_PER_CALL = 20_000_000  # layers × points × evaluations between looks at the clock: some 40 ms
_SADDLES = 10
_FILL_EVALUATIONS = 200
_EXCHANGES = 4  # rounds of added points that may gain nothing, as a hole only moves on
_WORTH_A_LOOK = 1.3  # times the rival's merit


def work_of(merit: Merit, layers: int) -> int:
    """What one evaluation costs, in layers × points of R."""
    rating = merit.rating
    phases = sum(t.wavelengths_nm.size * len(t.angles_deg) for t in rating.others if isinstance(t, Target))
    return (layers + 8) * (rating.samples.size + 5 * phases + 16) + 15_000 * len(rating.others)


@dataclass
class Descender:
    """Runs descents for one task, and counts what they cost."""

    merit: Merit
    layout: Layout
    watch: Watch
    evaluations: int = 0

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
            if (lower := way_down(level, slope, x, (room.lows, room.highs), scale, self.watch)) is None:
                break
            before = value
            value, x = min(self.descend(coating, room, lower, math.inf), (value, x), key=lambda found: found[0])
            if value > 0.999 * before:
                break
        return value, x

    def rate(self, coating: Coating) -> tuple[float, list[Target]]:
        """The merit with the holes in its bands, and those holes."""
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
            added += holes
            inner = Descender(merit := self.merit.with_points(added), self.layout, self.watch)
            value, x = inner.descend(merit.rating.tabulated(coating, self.layout), room, x, 0.0)
            self.evaluations += inner.evaluations

    def filled(self, coating: Coating, room: Room, value: float, x: Floats) -> tuple[float, Floats]:
        """Follow and fill the holes that added points could not close, if they are much of the merit."""
        at, chain = partial(room.links.coating, coating), (BY_THICKNESS, room.links.chain)
        scale, bounds = np.full(x.size, self.merit.centre_nm / 6), (room.lows, room.highs)
        while self.merit.bands and x.size and value > 1.1 * self.merit.rating.value(at(x)) and not self.watch.is_set():
            end, spent = filled(self.merit, self.layout, at, chain, x, bounds, scale, _FILL_EVALUATIONS, self.watch)
            self.evaluations += spent
            before, rated = value, self.rate(at(end))[0]
            if rated < value and room.load @ end <= max(float(room.load @ x), 1.0):
                value, x = rated, end
            if value > 0.9 * before:
                break
        return value, x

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
                if value > rival * (near**4 if tolerance > 1e-5 else near**0.3):
                    break
            if value > rival * near**6:
                break
        return value, x

    def _run(
        self, merit: Merit, coating: Coating, room: Room, x: Floats, tolerance: float, memory: tuple[Floats, ...]
    ) -> None:
        budget = min(max(_WORK_PER_CALL // work_of(merit, coating.order.size), 3), _MOST_EVALUATIONS)
        spent, arrived, memory[-1][IDLE] = 0, not x.size, 0
        driver, goal = (descend.py_func, merit.rating) if merit.rating.others else (descend, merit.rating.goal)
        while True:
            coating.thicknesses[room.slots] = x[room.owners] * room.ratios
            if arrived or spent >= _MOST_EVALUATIONS or self.watch.is_set():
                break
            unit = merit.rating.unit(coating)
            count, arrived = driver(coating, goal, merit.power, unit, room, x, tolerance, budget, *memory)
            spent += count
        self.evaluations += spent


def compile_descent(merit: Merit, coating: Coating) -> None:
    """Compile or load the kernels now, so that no run's seconds are spent on it."""
    none, rating = np.empty(0), merit.stages[0].rating
    merit.rating.value(coating)
    if not rating.others:
        room = Room(*Links.apart(np.empty(0, dtype=np.int64)), none, none, 1.0, none)
        descend(coating, rating.goal, rating.power, 1.0, room, none, 1.0, 0, *new_memory(0))
    elif coating.order.size:
        x, own = coating.thicknesses[:1] + 1.0, coating._replace(thicknesses=coating.thicknesses.copy())
        room = Room(*Links.apart(np.arange(1)), 0 * x, 2 * x, 1e-3, 0 * x)
        descend.py_func(own, rating, rating.power, 1.0, room, x, 1.0, 2, *new_memory(1))
