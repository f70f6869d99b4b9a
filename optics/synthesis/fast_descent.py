"""The many fast descents that `search` and `needle` make, and the count of what they cost.

Most descents end at a minimum that is much worse than the best one known, so it would be wasteful to locate each one
precisely. A descent therefore first runs to a rough tolerance. It goes on to finer tolerances only if its merit is
close to the merit that it has to beat, which is called `to_beat` here.

The minimiser itself is in `quasi_newton.py`. This module calls it in short pieces, so that a run can be stopped.
"""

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
from optics.synthesis.coating_problem import CoatingProblem, error_exponent
from optics.synthesis.local_search import LocalSearch
from optics.synthesis.quasi_newton import SMALL_STEPS, STORED, Memory, SearchSpace, minimize_lbfgs
from optics.unknowns import Links

# A descent has converged when its steps lower the merit by less than this fraction.
_ROUGH, _MEDIUM, _FINE = 2e-4, 1e-5, 1e-9
_MAX_EVALUATIONS = 4000
_COST_PER_CALL = 20_000_000  # The minimiser returns after this cost, about 40 ms, so that the clock can be read.
_COST_TO_BEGIN = 50_000  # Python spends this much on setting up one descent.
_COST_PER_HOLE_SEARCH = 300_000  # Python spends this much on looking for holes in one band at one angle.
_ROUND_EVALUATIONS, _MAX_ROUNDS = 60, 100
_ROUNDS_TO_CATCH_UP = 10
# While each round lowers the errors by `_FAST_GAIN`, a descent may cost `_OVERRUN` times what it is allowed.
_FAST_GAIN, _OVERRUN = 0.05, 4
_MIN_GAIN_WITH_HOLES = 0.03
# Looking for holes is slow. It is done only for designs whose merit is within this factor of the merit to beat.
HOLE_CHECK_FACTOR = 1.3


def evaluation_cost(merit: Merit, layers: int) -> int:
    """Estimate the cost of one evaluation of the merit. The unit is R of one layer at one wavelength."""
    # Targets other than R, T and A are evaluated from Python, which is slower for each point and for each target.
    python_targets = merit.rating.other_targets
    python_points = sum(t.wavelengths_nm.size * len(t.angles_deg) for t in python_targets if isinstance(t, Target))
    return (layers + 8) * (merit.rating.samples.size + 5 * python_points + 16) + 15_000 * len(python_targets)


def _can_run_compiled(merit: Merit, coating: CoatingArrays) -> bool:
    # Compiled code cannot be interrupted, and one call may need 14 evaluations. So each of them has to be cheap.
    return not merit.rating.other_targets and evaluation_cost(merit, coating.order.size) <= _COST_PER_CALL // 4


def _with_own_thicknesses(coating: CoatingArrays) -> CoatingArrays:
    """Return a copy whose thicknesses the minimiser may overwrite."""
    return coating._replace(thicknesses=coating.thicknesses.copy())


@dataclass
class Descender:
    """Runs the descents of one task, and adds up their evaluations and their cost.

    Each kind of descent returns the merit of the points and the vector x at which it ended.
    """

    merit: Merit
    watch: Watch
    evaluations: int = 0
    cost: int = 0
    max_cost: float = math.inf  # Only `descend_while_promising` keeps to this.

    def count_hole_searches(self, coating: CoatingArrays, count: int = 1) -> None:
        """Add the cost of looking for holes in all bands, `count` times."""
        spectra = sum(len(band.angles_deg) for band in self.merit.bands)
        if spectra:
            per_search = spectra * _COST_PER_HOLE_SEARCH + 10 * evaluation_cost(self.merit, coating.order.size)
            self.cost += count * per_search

    def descend_briefly(
        self, coating: CoatingArrays, space: SearchSpace, start: Floats, evaluations: int
    ) -> tuple[float, Floats]:
        """Descend for about so many evaluations. For a worst-case merit, the value is that of its smoothest stage."""
        coating, x = _with_own_thicknesses(coating), space.clip(start)
        merit = self.merit.stages[0]
        self._run_minimizer(merit, coating, space, x, _ROUGH, Memory.empty(x.size), evaluations)
        return merit.rating.value(coating), x

    def descend(
        self, coating: CoatingArrays, space: SearchSpace, start: Floats, to_beat: float
    ) -> tuple[float, Floats]:
        """Descend to the nearest minimum. It is located precisely only if its merit comes close to `to_beat`.

        A worst-case merit has kinks, so it is approached through its `stages`: smooth merits of rising power. Any
        other merit is its own only stage.
        """
        coating, x = _with_own_thicknesses(coating), space.clip(start)
        memory = Memory.empty(x.size)
        # The merit grows by this factor when the errors grow by 10 %.
        tenth_worse = 1.1 ** error_exponent(self.merit)
        for stage in self.merit.stages:
            memory.state[STORED] = 0  # The curvature of the last stage does not hold for this one.
            for tolerance in (_ROUGH, _MEDIUM, _FINE):
                self._run_minimizer(stage, coating, space, x, tolerance, memory)
                value = self.merit.rating.value(coating)
                if self.watch.is_set():
                    return value, x
                # A finer tolerance is worth it if the errors are within 46 % of the best, and later within 3 %.
                if value > to_beat * tenth_worse ** (4 if tolerance == _ROUGH else 0.3):
                    break
            # The next stage is worth it if they are within 77 %.
            if value > to_beat * tenth_worse**6:
                break
        return value, x

    def descend_while_promising(
        self, coating: CoatingArrays, space: SearchSpace, start: Floats, to_beat: float, min_gain: float
    ) -> tuple[float, Floats]:
        """Descend in short rounds, and give up early if the progress is too slow.

        The *gain* of a round is the fall of ln(errors) in it. While the merit is above `to_beat`, the descent stops if
        ten more such rounds would not catch up. Once it is below, it stops when the gain is less than `min_gain`. It
        also stops when the cost exceeds `max_cost`.
        """
        if len(self.merit.stages) > 1:
            # The progress on a smooth stage says little about how far the worst case will fall.
            return self.descend(coating, space, start, to_beat)
        coating, x = _with_own_thicknesses(coating), space.clip(start)
        memory, exponent = Memory.empty(x.size), error_exponent(self.merit)
        tolerance, finest_tolerance = _ROUGH, _MEDIUM if min_gain else _FINE
        value = math.inf
        for _ in range(_MAX_ROUNDS):
            evaluations = _ROUND_EVALUATIONS + x.size
            has_converged = self._run_minimizer(self.merit, coating, space, x, tolerance, memory, evaluations)
            previous, value = value, self.merit.rating.value(coating)
            if value == 0 or self.watch.is_set():
                break
            gain = math.log(previous / value + 1e-300) / exponent
            lag = math.log(value / (to_beat or 1e-300) + 1e-300) / exponent
            is_too_slow = _ROUNDS_TO_CATCH_UP * gain < lag if lag > 0 else gain < min_gain
            is_too_costly = self.cost > self.max_cost * (_OVERRUN if gain > _FAST_GAIN else 1)
            if is_too_costly or (is_too_slow and not has_converged):
                break
            if has_converged:
                # As in `descend`, a finer tolerance is worth it only close to the merit to beat.
                if tolerance == finest_tolerance or lag > (0.4 if tolerance == _ROUGH else 0.03):
                    break
                tolerance = _MEDIUM if tolerance == _ROUGH else _FINE
                value = math.inf  # The first round at the new tolerance is not judged by its gain.
        return value, x

    def _run_minimizer(
        self,
        merit: Merit,
        coating: CoatingArrays,
        space: SearchSpace,
        x: Floats,
        tolerance: float,
        memory: Memory,
        max_evaluations: int = _MAX_EVALUATIONS,
    ) -> bool:
        """Move `x` and the thicknesses of `coating` downhill, in place. Return whether the minimiser has converged."""
        cost = evaluation_cost(merit, coating.order.size)
        per_call = min(max(_COST_PER_CALL // cost, 3), max_evaluations)
        is_compiled = _can_run_compiled(merit, coating)
        minimizer, goal = (
            (minimize_lbfgs, merit.rating.packed) if is_compiled else (minimize_lbfgs.py_func, merit.rating)
        )
        evaluations, has_converged = 0, x.size == 0
        memory.state[SMALL_STEPS] = 0
        while True:
            # The minimiser leaves its last trial in the coating, which need not be the point that it accepted.
            coating.thicknesses[space.slots] = x[space.owners] * space.ratios
            if has_converged or evaluations >= max_evaluations or self.watch.is_set():
                break
            stop_if_asked()
            # In Python the minimiser can be cut off in the middle. Then x is the last point that it accepted.
            with nullcontext() if is_compiled else until_stopped(self.watch, 0.0):
                unit = merit.rating.unit(coating)
                used, has_converged = minimizer(
                    coating, goal, merit.power, unit, space, x, tolerance, per_call, *memory
                )
                evaluations += used
        self.evaluations += evaluations
        self.cost += evaluations * cost + _COST_TO_BEGIN
        return has_converged


class FastLocalSearch(LocalSearch):
    """A `LocalSearch` whose descents are the fast ones. Its cost is added to `descender`, which has the same merit."""

    def __init__(
        self, problem: CoatingProblem, descender: Descender, space: SearchSpace, to_beat: float = math.inf
    ) -> None:
        super().__init__(problem, descender.watch)
        self._descender, self._space, self._to_beat = descender, space, to_beat

    @property
    def stop_reason(self) -> Status | None:
        is_too_costly = self._descender.cost > _OVERRUN * self._descender.max_cost
        return Status.EVALUATION_LIMIT if is_too_costly else self.watch.reason()

    def descend(self, on_points: CoatingProblem, x: Floats) -> Floats:
        inner = Descender(on_points.merit, self.watch)
        if self._descender.max_cost == math.inf:
            # No merit can beat 0, so this descent stops at the rough tolerance.
            _, x = inner.descend(on_points.coating, self._space, x, 0.0)
        else:
            to_beat = min(self._to_beat, self.best_value)
            _, x = inner.descend_while_promising(on_points.coating, self._space, x, to_beat, _MIN_GAIN_WITH_HOLES)
        self._descender.evaluations += inner.evaluations
        self._descender.cost += inner.cost
        return x

    def evaluate(self, x: Floats) -> tuple[float, list[Target]]:
        self._descender.count_hole_searches(self.problem.coating)
        return super().evaluate(x)

    def count_peak_descent(self, evaluations: int) -> None:
        self._descender.evaluations += evaluations
        self._descender.count_hole_searches(self.problem.coating, evaluations)

    def leave_saddles(self, x: Floats) -> tuple[float, Floats]:
        """Go on from x until it is a true minimum of the merit of the points. Return that merit and the new x."""

        def descend(lower_point: Floats) -> Floats:
            return self._descender.descend(self.problem.coating, self._space, lower_point, math.inf)[1]

        def count_evaluations(values: int, gradients: int) -> None:
            if reason := self.watch.reason():
                raise Stop(reason)
            self._descender.evaluations += values + gradients

        on_points = self.problem.simplified()
        x, _ = on_points.leave_saddles(x, descend, count_evaluations)
        return on_points.value(x), x


def compile_descent(merit: Merit, coating: CoatingArrays, watch: Watch) -> None:
    """Compile or load the kernels of a descent with the clock stopped, by making a descent that does nothing."""
    with watch.loading():
        merit.rating.value(coating)
        rating = merit.stages[0].rating
        if _can_run_compiled(merit, coating):
            empty = np.empty(0)
            space = SearchSpace(*Links.one_to_one(np.empty(0, dtype=np.int64)), empty, empty, 1.0, empty)
            minimize_lbfgs(coating, rating.packed, rating.power, 1.0, space, empty, 1.0, 0, *Memory.empty(0))
        elif coating.order.size:
            # In Python, only a real step reaches all the kernels. So the first layer takes one, on a copy.
            x, scratch = coating.thicknesses[:1] + 1.0, _with_own_thicknesses(coating)
            space = SearchSpace(*Links.one_to_one(np.arange(1)), 0 * x, 2 * x, 1e-3, 0 * x)
            minimize_lbfgs.py_func(scratch, rating, rating.power, 1.0, space, x, 1.0, 2, *Memory.empty(1))
