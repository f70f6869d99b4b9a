"""The last step of `refine`, `search` and `needle`: moving a design inside the limits that it just misses.

A limit is a target such as R ≥ 0.99. A descent can end just outside it, for three reasons:

- The error is 0 on the good side of a limit, so a descent approaches the limit from the bad side and may stop short.
- Other targets pull the design away from the limit.
- `verify` also looks between the points of a target, where the descent did not.

Such a design is refined again with a penalty method. Each limit is made stricter by a small margin, its errors are
multiplied by a large factor, and the worst places between its points are added. If that does not succeed, the step is
repeated with a smaller margin and a larger factor.

Margins and misses are measured as fractions of a limit's *headroom*. For R ≥ 0.99, that is the 0.01 that may be lost.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from optics.analysis.verify import check_target
from optics.merit.base_target import UNITS, BaseTarget
from optics.merit.between_points import find_error_peaks
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.watch import Watch
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.refinement import Budget, Refinement

T = TypeVar("T")
_FIRST_MARGIN, _SEARCH_MARGIN, _MIN_MARGIN = 1e-2, 1e-4, 1e-7
_NARROW_MISS = 1e-2  # A start that misses a limit by no more than this is moved inside it, even if its merit rises.
_FIRST_FACTOR, _MAX_FACTOR = 30.0, 1e6
_MAX_ROUNDS, _ITERATIONS_PER_ROUND = 20, 500
_ROUNDS_WITHOUT_PROGRESS = 3


def _counted_targets(merit: Merit) -> list[Any]:
    return [target for target in merit.targets if np.any(target.weight)]


def _has_only_limits(merit: Merit) -> bool:
    return all(target.is_limit for target in _counted_targets(merit))


def has_only_one_sided_targets(merit: Merit) -> bool:
    """Tell whether all targets are "at least" or "at most", so that the merit is 0 wherever they are met."""
    return all(target.kind != "equal" for target in _counted_targets(merit))


def _headroom(target: Any, value: Any) -> Any:
    """Return the size against which a margin or a miss of this limit is measured, in the unit of the target."""
    if target.kind == "equal":
        return target.tolerance
    if target.unit == "fraction":
        return np.minimum(value, 1 - value)
    if target.unit in UNITS:
        # In dB or OD, a small fraction of this headroom changes the power of the light by the same fraction.
        return np.minimum(np.abs(value), abs(UNITS[target.unit]) / math.log(10))
    return np.maximum(np.abs(value), 1.0)


def _mean_headroom(target: Any) -> float:
    return float(np.mean(_headroom(target, target.value))) or 1.0


def _tolerance(target: Any) -> float:
    return target.tolerance if target.kind == "equal" else 0.0


def _relative_miss(target: Any, error: Any, wanted: Any) -> float:
    """Return by how much the largest error exceeds the limit, as a fraction of the headroom."""
    return float(np.max((error - _tolerance(target)) / np.maximum(_headroom(target, wanted), 1e-100)))


def _stricter_limits(target: Any, margin: float, extra: float = 0.0) -> list[Any]:
    """Tighten a limit by the fraction `margin` of its headroom, plus `extra` in its own unit.

    An "equal" target with a tolerance becomes two limits, one on each side.
    """
    if isinstance(target, ColorTarget):
        return [target]  # Its error is a distance between colours, which has no sides.
    shift = margin * _headroom(target, target.value) + extra - _tolerance(target)
    low, high = (0.0, 1.0) if isinstance(target, MeanTarget) else target.value_range
    return [
        target.replace(kind=kind, value=np.clip(target.value + sign * shift, low, high), tolerance=None)
        for kind, sign in (("at least", 1), ("at most", -1))
        if target.kind in (kind, "equal")
    ]


def with_margin(targets: Iterable[BaseTarget], margin: float) -> list[Any]:
    """Return the targets with each "at least" and "at most" tightened by this fraction of its headroom."""
    return [target if target.kind == "equal" else _stricter_limits(target, margin)[0] for target in targets]


def strict_band_merit(merit: Merit) -> Merit:
    """Turn a merit of one-sided limits into one that is 0 only where `verify` finds them all met."""
    return Merit(with_margin((target.as_band() for target in merit.targets), _SEARCH_MARGIN))


class _LimitCheck:
    """The verdicts of `verify` on the limits of one design.

    `is_met` tells whether all limits are met. `largest_miss` is a fraction of the headroom of its limit.
    """

    def __init__(self, stack: Stack, merit: Merit) -> None:
        self._stack, self._merit = stack, merit
        self._verdicts = {
            target: check_target(stack, target)[0] for target in _counted_targets(merit) if target.is_limit
        }
        # Where a quantity is undefined (NaN), there is no direction in which to move the design.
        self._missed = {target: row for target, row in self._verdicts.items() if not (row.met or np.isnan(row.worst))}
        self.is_met = not self._missed
        misses = (_relative_miss(target, abs(r.worst - r.wanted), r.wanted) for target, r in self._missed.items())
        self.largest_miss = max(misses, default=0.0)

    def _miss_at_points(self, target: Any) -> float:
        errors = np.abs(Merit(target).errors(self._stack)).reshape(len(target.angles_deg), -1) * target.scale
        return _relative_miss(target, errors * (target.weight > 0), target.value)

    def is_within_reach(self, at_minimum: bool) -> bool:
        """Tell whether a small change of the design may meet the limits."""
        if not _has_only_limits(self._merit):
            # A larger miss is a real conflict with the other targets, and the user's weights decide that.
            return self.largest_miss <= 0.5
        # If one-sided limits can be met nearby, they are almost met at the minimum of the merit. But the worst error
        # of an "equal" target can still fall several times from where its RMS error is least.
        reach = 0.05 if has_only_one_sided_targets(self._merit) else 4.0
        return not at_minimum or all(self._miss_at_points(target) <= reach for target in self._missed)

    def worst_places(self) -> Iterator[Target]:
        """Yield targets at the worst wavelengths between the points of each missed limit."""
        layout = self._stack.layout
        for target, row in self._missed.items():
            if isinstance(target, Target) and target.is_range:
                yield from find_error_peaks(target, layout, layout.coating)
                value = np.clip(row.wanted, *target.value_range)
                yield target.replace(wavelengths_nm=row.wavelength_nm, angle_deg=row.angle_deg, value=value, weight=1.0)

    def penalty_merit(self, added_points: Iterable[Target], margin: float, factor: float) -> Merit:
        """Build the merit for one round: the "equal" targets as they are, and stricter limits that count much more.

        Every limit has to be met. So all get the same weight, and equal relative misses count equally.
        """
        merit, largest_weight = self._merit, float(self._merit.weights.max())
        targets = [target.as_points() for target in merit.targets if target.kind == "equal"]
        strength = factor * max(_mean_headroom(target) / target.scale for target in self._verdicts)
        for target in (*self._verdicts, *added_points):
            extra = 0.0
            if isinstance(target, MeanTarget):
                # `verify` takes the mean over finer wavelengths than the target's own, so it gets another value.
                extra = abs(self._verdicts[target].worst - self._verdicts[target].worst_on_points)
            scale = max(_mean_headroom(target) / strength, 1e-30)
            for limit in _stricter_limits(target.as_points(), margin, extra):
                targets.append(limit.replace(scale=scale, weight=largest_weight * (limit.weight > 0)))
        return Merit(targets, 2 if _has_only_limits(merit) else merit.power)


def misses_limits(stack: Stack, merit: Merit) -> bool:
    return not _LimitCheck(stack, merit).is_met


def choose_final_design(start: T, end: T, inside: T | None, stack_and_merit: Callable[[T], tuple[Stack, Merit]]) -> T:
    """Choose what a run returns: its `start`, the `end` of its descents, or that end moved `inside` the limits.

    The result has a higher merit than the start only if that is the price of a limit which the start narrowly misses.
    The designs may be of any type, and `stack_and_merit` converts them.
    """
    if inside is None:
        return end
    inside_stack, inside_merit = stack_and_merit(inside)
    start_stack, start_merit = stack_and_merit(start)
    if inside_merit.value(inside_stack) <= start_merit.value(start_stack):
        return inside
    check = _LimitCheck(start_stack, start_merit)
    if check.is_met:
        return start
    return inside if check.largest_miss <= _NARROW_MISS else end


def move_inside_limits(problem: CoatingProblem, watch: Watch, budget: Budget, at_minimum: bool) -> Floats | None:
    """Find a point near the start of `problem` that meets every limit.

    The result is None if the start already meets them, or if no such point was found. `at_minimum` tells whether the
    start is known to be a minimum of the merit.
    """
    merit, x = problem.merit, problem.start
    if not x.size or watch.is_set():
        return None
    check = _LimitCheck(problem.stack(x), merit)
    if check.is_met or not check.is_within_reach(at_minimum):
        return None
    added_points: list[Target] = []
    margin, factor = _FIRST_MARGIN, _FIRST_FACTOR
    smallest_miss, rounds_left = math.inf, _ROUNDS_WITHOUT_PROGRESS
    for _ in range(_MAX_ROUNDS):
        added_points += check.worst_places()
        penalised = problem.with_merit(check.penalty_merit(added_points, margin, factor)).starting_at(x)
        round_budget = Budget(min(budget.iterations_left, _ITERATIONS_PER_ROUND), budget.evaluations_left)
        refinement = Refinement(penalised, None, watch, round_budget, check_minimum=False)
        refinement.run()
        budget.add(round_budget.iterations, round_budget.values, round_budget.gradients)
        x = refinement.best
        check = _LimitCheck(problem.stack(x), merit)
        if check.is_met:
            return x
        rounds_left = _ROUNDS_WITHOUT_PROGRESS if check.largest_miss < 0.7 * smallest_miss else rounds_left - 1
        smallest_miss = min(smallest_miss, check.largest_miss)
        if not rounds_left or watch.is_set() or budget.stop_reason():
            break
        # The margin shrinks, because the best possible design may be less far inside the limit than that. The factor
        # grows faster, so that the other targets cannot pull the design back across the smaller margin.
        margin = max(min(margin, check.largest_miss) / 3, _MIN_MARGIN)
        factor = min(10 * factor, _MAX_FACTOR)
    return None
