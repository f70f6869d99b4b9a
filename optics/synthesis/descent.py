"""The local descent inside `search` and `needle`, compiled whole so that threads can run thousands of them.

It is limited-memory BFGS with a long memory, projected onto the bounds. It works on the logarithm of the merit,
which makes its tolerance a share of the merit however small that becomes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from optics.engine.packs import kernel
from optics.engine.sampling import retabulated
from optics.merit.kernel import Goal, assess
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.layout import Coating, Layout
from optics.support.checks import Floats, Integers
from optics.support.watch import Watch
from optics.synthesis.holes import filled
from optics.synthesis.saddles import way_down

_MEMORY = 48
_MOST_EVALUATIONS = 4000
_WORK_PER_CALL = 20_000_000  # layers × points × evaluations between looks at the clock: some 40 ms
_STIFFNESS = 1e4  # of the wall at the largest optical thickness
_SADDLES = 10
_FILL_EVALUATIONS = 200
_EXCHANGES = 4  # rounds of added points that may gain nothing, as a hole only moves on
_WORTH_A_LOOK = 1.3  # times the rival's merit
_STORED, _STEP, _IDLE = range(3)  # what a descent remembers between calls


class Room(NamedTuple):
    """Where a descent may go."""

    free: Integers
    lows: Floats
    highs: Floats
    stride: float  # the longest step of one layer
    load: Floats  # the thicknesses of the free layers, weighted by this, should sum to at most 1


@njit(fastmath={"reassoc", "contract"})
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@njit(error_model="numpy")
def _objective(coating: Coating, goal: Goal, power: float, unit: float, room: Room, x: Floats, slope: Floats) -> float:
    for i in range(len(x)):
        coating.thicknesses[room.free[i]] = x[i]
    gradient = np.empty((1, coating.front))
    total = assess(coating, goal, power, unit, np.empty(0), gradient) + 1e-300
    excess = max(_dot(room.load, x) - 1.0, 0.0)
    for i in range(len(x)):
        slope[i] = gradient[0, room.free[i]] / (power * total) + 2 * _STIFFNESS * excess * room.load[i]
    return math.log(total) / power + _STIFFNESS * excess * excess


@njit(error_model="numpy")
def _newton_step(direction: Floats, moves: Floats, turns: Floats, curvatures: Floats, stored: int, step: float) -> None:
    """Multiply by the inverse Hessian that the stored moves, and the gradient's turns over them, imply."""
    shares = np.empty(_MEMORY)
    for k in range(stored - 1, max(stored - _MEMORY, 0) - 1, -1):
        at = k % _MEMORY
        shares[at] = share = _dot(moves[at], direction) / curvatures[at]
        for i in range(len(direction)):
            direction[i] -= share * turns[at, i]
    for i in range(len(direction)):
        direction[i] *= step
    for k in range(max(stored - _MEMORY, 0), stored):
        at = k % _MEMORY
        share = shares[at] - _dot(turns[at], direction) / curvatures[at]
        for i in range(len(direction)):
            direction[i] += share * moves[at, i]


@kernel
def _descend(
    coating: Coating, goal: Goal, power: float, unit: float, room: Room, x: Floats, tolerance: float, budget: int,
    moves: Floats, turns: Floats, curvatures: Floats, state: Floats,
) -> tuple[int, bool]:  # fmt: skip
    """Move `x` downhill for about `budget` evaluations. Returns how many it took, and whether it has arrived."""
    n = len(x)
    slope, new_slope, direction, trial, moving = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    value, evaluations = _objective(coating, goal, power, unit, room, x, slope), 1
    while evaluations < budget:
        stored = int(state[_STORED])
        for i in range(n):
            held = x[i] <= room.lows[i] if slope[i] > 0 else x[i] >= room.highs[i]
            moving[i] = 0.0 if held else 1.0
            direction[i] = -slope[i] * moving[i]
        _newton_step(direction, moves, turns, curvatures, stored, state[_STEP])
        longest = 0.0
        for i in range(n):
            direction[i] *= moving[i]
            longest = max(longest, abs(direction[i]))
        if not 0 < longest < math.inf:
            return evaluations, True
        length, gain = min(1.0 if stored else math.inf, room.stride / longest), -1.0
        for _ in range(12):
            promised = 0.0
            for i in range(n):
                trial[i] = min(max(x[i] + length * direction[i], room.lows[i]), room.highs[i])
                promised -= slope[i] * (trial[i] - x[i])
            gain = value - _objective(coating, goal, power, unit, room, trial, new_slope)
            evaluations += 1
            if gain > 0 and gain >= 1e-4 * promised:
                break
            vertex = promised / (2 * (promised - gain))  # of the parabola through what is known
            length *= min(vertex, 0.5) if vertex > 0.1 else 0.1
        if not gain > 0:
            if not stored:
                return evaluations, True
            state[_STORED] = 0.0
            continue
        for i in range(n):
            direction[i] = trial[i] - x[i]
            moving[i] = new_slope[i] - slope[i] if direction[i] else 0.0
            x[i], slope[i] = trial[i], new_slope[i]
        value -= gain
        curvature, at = _dot(direction, moving), stored % _MEMORY
        if curvature > 1e-10 * gain:
            for i in range(n):
                moves[at, i], turns[at, i] = direction[i], moving[i]
            curvatures[at], state[_STORED], state[_STEP] = curvature, stored + 1, curvature / _dot(moving, moving)
        else:  # the ground curves down, so longer steps are due
            state[_STEP] *= 4
        state[_IDLE] = state[_IDLE] + 1 if gain < tolerance else 0
        if state[_IDLE] >= 4:
            return evaluations, True
    return evaluations, False


@dataclass
class Descender:
    """Runs descents for one task, and counts what they cost."""

    merit: Merit
    layout: Layout
    watch: Watch
    evaluations: int = 0

    def off_saddle(self, coating: Coating, room: Room, value: float, x: Floats) -> tuple[float, Floats]:
        """Go on from where a descent has ended, for as long as that is a saddle."""
        coating = coating._replace(thicknesses=coating.thicknesses.copy())

        def at(trial: Floats) -> Coating:
            self.evaluations += 1
            coating.thicknesses[room.free] = trial
            return coating

        def level(trial: Floats) -> float:
            return self.merit._value(at(trial)) if room.load @ trial <= max(float(room.load @ x), 1.0) else math.inf

        def slope(trial: Floats) -> Floats:
            return self.merit._value_and_gradient(at(trial))[1][room.free]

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
            return self.merit._value(coating), holes
        merit = self.merit.with_points(holes)
        return merit._value(retabulated(coating, self.layout, merit.wavelengths_nm)), holes

    def without_holes(
        self, coating: Coating, room: Room, value: float, x: Floats, rival: float
    ) -> tuple[float, Floats]:
        """Add points where the bands hide holes, and descend again. Only a design that nears `rival` is examined."""
        if not self.merit.bands or value > rival * _WORTH_A_LOOK:
            return value, x
        coating, added, best = coating._replace(thicknesses=coating.thicknesses.copy()), list[Target](), (math.inf, x)
        left = _EXCHANGES
        while True:
            coating.thicknesses[room.free] = x
            rated, holes = self.rate(coating)
            left = _EXCHANGES if rated < 0.9 * best[0] else left - 1
            best = min(best, (rated, x), key=lambda found: found[0])
            if rated <= 1.05 * value or value > min(rival, best[0]) or not left or self.watch.is_set():
                return best
            added += holes
            inner = Descender(merit := self.merit.with_points(added), self.layout, self.watch)
            value, x = inner.descend(retabulated(coating, self.layout, merit.wavelengths_nm), room, x, 0.0)
            self.evaluations += inner.evaluations

    def filled(self, coating: Coating, room: Room, value: float, x: Floats) -> tuple[float, Floats]:
        """Follow and fill the holes that added points could not close, if they are much of the merit."""

        def at(trial: Floats) -> Coating:
            thicknesses = coating.thicknesses.copy()
            thicknesses[room.free] = trial
            return coating._replace(thicknesses=thicknesses)

        scale, bounds = np.full(x.size, self.merit.centre_nm / 6), (room.lows, room.highs)
        while self.merit.bands and x.size and value > 1.1 * self.merit._value(at(x)) and not self.watch.is_set():
            end, spent = filled(self.merit, self.layout, at, room.free, x, bounds, scale, _FILL_EVALUATIONS, self.watch)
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
        memory = (
            np.empty((_MEMORY, x.size)),
            np.empty((_MEMORY, x.size)),
            np.empty(_MEMORY),
            np.array([0.0, 1.0, 0.0]),
        )
        near = 1.1 ** (self.merit.power if self.merit.summed else 1)
        for merit in self.merit._stages:
            memory[-1][_STORED] = 0
            for tolerance in (2e-4, 1e-5, 1e-9):
                self._run(merit, coating, room, x, tolerance, memory)
                value = self.merit._value(coating)
                if value > rival * (near**4 if tolerance > 1e-5 else near**0.3):
                    break
            if value > rival * near**6:
                break
        return value, x

    def _run(
        self, merit: Merit, coating: Coating, room: Room, x: Floats, tolerance: float, memory: tuple[Floats, ...]
    ) -> None:
        budget = min(max(_WORK_PER_CALL // ((coating.front + 4) * merit._goal.points.shape[1]), 3), _MOST_EVALUATIONS)
        spent, arrived, memory[-1][_IDLE] = 0, not x.size, 0
        coating.thicknesses[room.free] = x
        while not arrived and spent < _MOST_EVALUATIONS and not self.watch.is_set():
            unit = merit._unit(coating)
            count, arrived = _descend(coating, merit._goal, merit.power, unit, room, x, tolerance, budget, *memory)
            spent += count
            coating.thicknesses[room.free] = x
        self.evaluations += spent


def compile_descent(merit: Merit, coating: Coating) -> None:
    """Compile or load the kernels now, so that no run's seconds are spent on it."""
    none, smooth = np.empty(0), merit._stages[0]
    room, table = Room(np.empty(0, dtype=np.int64), none, none, 1.0, none), np.empty((0, 0))
    merit._value(coating)
    _descend(coating, smooth._goal, smooth.power, 1.0, room, none, 1.0, 0, table, table, none, np.zeros(3))
