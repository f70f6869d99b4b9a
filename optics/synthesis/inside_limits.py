"""Ending inside the targets' limits.

A merit counts no error on the good side of a limit, so a descent only creeps up to it, and may stop a hair short. Other
targets can hold it further off, and `verify` also looks between a target's points. A design that misses a limit is
therefore refined once more, against limits that are a little stricter and count for much more.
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
_FIRST_MARGIN, _SEARCH_MARGIN, _LEAST_MARGIN = 1e-2, 1e-4, 1e-7  # as shares of a limit's room, like the misses
_NARROW_MISS = 1e-2  # a start that misses a limit by no more is moved inside it, even if its merit then rises
_FIRST_FACTOR, _LARGEST_FACTOR = 30.0, 1e6  # on the errors of a limit
_ROUNDS, _ITERATIONS = 20, 500
_PATIENCE = 3  # rounds in a row that may bring the design no nearer


def _limits(targets: Iterable[BaseTarget]) -> list[Any]:
    return [target for target in targets if target.is_limit and np.any(target.weight)]


def _has_aims(merit: Merit) -> bool:
    return not all(target.is_limit for target in merit.targets if np.any(target.weight))


def only_one_sided(merit: Merit) -> bool:
    """Whether all targets are "at least" or "at most", so that the merit is 0 where they are met."""
    return all(target.kind != "equal" for target in merit.targets if np.any(target.weight))


def _room(target: Any, value: Any) -> Any:
    """What a margin or a miss is measured by. For R ≥ 0.99 it is the 0.01 that may be lost."""
    if target.kind == "equal":
        return target.tolerance
    if target.unit == "fraction":
        return np.minimum(value, 1 - value)
    if target.unit in UNITS:  # in dB and OD, a share of this is the same share of the light
        return np.minimum(np.abs(value), abs(UNITS[target.unit]) / math.log(10))
    return np.maximum(np.abs(value), 1.0)


def _mean_room(target: Any) -> float:
    return float(np.mean(_room(target, target.value))) or 1.0


def _stricter(target: Any, share: float, more: float = 0.0) -> list[Any]:
    """The limit, moved inside by this share of its room and by `more`. A tolerance becomes a limit on each side."""
    if isinstance(target, ColorTarget):  # its error is already the distance that the tolerance limits
        return [target]
    margin, found = share * _room(target, target.value) + more, []
    low, high = (0.0, 1.0) if isinstance(target, MeanTarget) else target.value_range
    for kind, inward in (("at least", 1), ("at most", -1)):
        if target.kind in (kind, "equal"):
            value = target.value + inward * (margin - (target.tolerance if target.kind == "equal" else 0.0))
            found.append(target.replace(kind=kind, value=np.clip(value, low, high), tolerance=None))
    return found


def with_margin(targets: Iterable[BaseTarget], share: float) -> list[Any]:
    """The targets, with each "at least" and "at most" moved inside by this share of its room."""
    return [target if target.kind == "equal" else _stricter(target, share)[0] for target in targets]


def as_checked(merit: Merit) -> Merit:
    """For a merit of one-sided limits: one that is 0 only where `verify` calls them met."""
    return Merit(with_margin((target.as_band() for target in merit.targets), _SEARCH_MARGIN))


class _Check:
    """How a design stands to the limits. `miss` is the largest miss, as a share of its limit's room."""

    def __init__(self, stack: Stack, merit: Merit) -> None:
        self._stack, self._merit = stack, merit
        self._rows = {target: check_target(stack, target)[0] for target in _limits(merit.targets)}
        # Where a quantity has no value, there is nothing to move towards.
        self._missed = {target: row for target, row in self._rows.items() if not (row.met or np.isnan(row.worst))}
        self.met = not self._missed
        shares = (self._share(target, abs(row.worst - row.wanted), row.wanted) for target, row in self._missed.items())
        self.miss = max(shares, default=0.0)

    @staticmethod
    def _share(target: Any, error: Any, wanted: Any) -> float:
        excess = error - (target.tolerance if target.kind == "equal" else 0.0)
        return float(np.max(excess / np.maximum(_room(target, wanted), 1e-100)))

    def _miss_on_points(self, target: Any) -> float:
        errors = np.abs(Merit(target).errors(self._stack)).reshape(len(target.angles_deg), -1) * target.scale
        return self._share(target, errors * (target.weight > 0), target.value)

    def is_near(self, at_minimum: bool) -> bool:
        """Whether moving the design a little may meet the limits."""
        if _has_aims(self._merit):  # a wide miss is a real conflict between the targets, which their weights decide
            return self.miss <= 0.5
        # One-sided limits that can be met nearby leave next to no merit. The worst error of an "equal" target can
        # still fall several times from where its RMS error is least.
        most = 0.05 if only_one_sided(self._merit) else 4.0
        return not at_minimum or all(self._miss_on_points(target) <= most for target in self._missed)

    def peaks(self) -> Iterator[Target]:
        """The worst places between the points of the limits that are missed."""
        layout = self._stack.layout
        for target, row in self._missed.items():
            if isinstance(target, Target) and target.is_range:
                yield from find_error_peaks(target, layout, layout.coating)
                place = {"wavelengths_nm": row.wavelength_nm, "angle_deg": row.angle_deg}
                yield target.replace(**place, value=np.clip(row.wanted, *target.value_range), weight=1.0)

    def strict_merit(self, more_points: Iterable[Target], margin: float, factor: float) -> Merit:
        """A merit of points. Each limit must be met, so a miss by the same share of its room counts alike in all."""
        merit, heaviest = self._merit, float(self._merit.weights.max())
        targets = [target.as_points() for target in merit.targets if target.kind == "equal"]
        strength = factor * max(_mean_room(target) / target.scale for target in self._rows)
        for target in (*self._rows, *more_points):
            # `verify` takes a mean over finer wavelengths than the target's own.
            row = self._rows[target] if isinstance(target, MeanTarget) else None
            more, scale = abs(row.worst - row.worst_on_points) if row else 0.0, _mean_room(target) / strength
            for part in _stricter(target.as_points(), margin, more):
                targets.append(part.replace(scale=max(scale, 1e-30), weight=heaviest * (part.weight > 0)))
        return Merit(targets, merit.power if _has_aims(merit) else 2)


def misses_limits(stack: Stack, merit: Merit) -> bool:
    return not _Check(stack, merit).met


def final_design(start: T, end: T, inside: T | None, read: Callable[[T], tuple[Stack, Merit]]) -> T:
    """Which design a run returns. Its merit lies above the start's only to meet a limit that the start just misses."""
    if inside is None:
        return end
    (stack, merit), (given, given_merit) = read(inside), read(start)
    if merit.value(stack) <= given_merit.value(given):
        return inside
    check = _Check(given, given_merit)
    if check.met:
        return start
    return inside if check.miss <= _NARROW_MISS else end


def moved_inside(problem: CoatingProblem, watch: Watch, budget: Budget, at_minimum: bool) -> Floats | None:
    """A point near the problem's start that meets every limit.

    It is None if the start meets them already, or if no such point was found.
    """
    merit, x = problem.merit, problem.start
    if not x.size or not _limits(merit.targets) or watch.is_set():
        return None
    check = _Check(problem.stack(x), merit)
    if check.met or not check.is_near(at_minimum):
        return None
    points, margin, factor = list[Target](), _FIRST_MARGIN, _FIRST_FACTOR
    least_miss, left = math.inf, _PATIENCE
    for _ in range(_ROUNDS):
        points += check.peaks()
        own = Budget(min(budget.iterations_left, _ITERATIONS), budget.evaluations_left)
        strict = problem.against(check.strict_merit(points, margin, factor))
        refinement = Refinement(strict.starting_at(x), None, watch, own, checks=False)
        refinement.run()
        budget.add(own.iterations, own.values, own.gradients)
        x = refinement.best
        check = _Check(problem.stack(x), merit)
        if check.met:
            return x
        left = _PATIENCE if check.miss < 0.7 * least_miss else left - 1
        least_miss = min(least_miss, check.miss)
        if not left or watch.is_set() or budget.reason():
            break
        # The limit may leave less room than the margin takes.
        # The factor grows faster, so aims cannot use the margin up.
        margin, factor = max(min(margin, check.miss) / 3, _LEAST_MARGIN), min(10 * factor, _LARGEST_FACTOR)
    return None
