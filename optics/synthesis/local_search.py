"""The way from a start to a true minimum, which `refine`, `search` and `needle` share.

A descent sees only the points of a merit, and stops wherever the gradient is 0. So its end may be wrong in two ways. It
may be a saddle, which `RaceProblem.leave_saddles` finds. Or a band may have a *hole* there: a wavelength between its
points at which the design is much worse. Holes are added to the merit as points, and the descent runs again.

A point that is added at a narrow resonance often only pushes it aside. Such holes are *filled*: the peaks of the error
are looked for again in every trial design, so that the gradient is that of their height. This is slow, so `search` and
`needle` do it only for their best designs.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy

from optics.merit.between_points import find_error_peaks, find_holes
from optics.merit.merit import Merit
from optics.merit.quadrature import IntegralBand, gauss_points
from optics.merit.target import Target
from optics.model.layout import CoatingArrays, Layout
from optics.support.checks import Floats
from optics.support.watch import Status, Watch
from optics.synthesis.coating_problem import CoatingProblem

_CLOSED = 1.002  # Holes are closed if the whole merit is at most this many times that of the points.
_PROGRESS = 0.98  # A round makes progress if it lowers the whole merit to this share.
_ROUNDS_WITHOUT_PROGRESS = 8  # After so many, the added points only move the holes on.
_MOST_FILLS, FILL_EVALUATIONS = 6, 400
_FIRST_STEP = 0.03  # of an unknown's scale
_NUDGE = 0.003  # of a first step; a balanced cavity is as leaky as can be, and so has no gradient
_POWER_FOR_WORST = 16


def value_and_holes(merit: Merit, layout: Layout, coating: CoatingArrays) -> tuple[float, list[Target]]:
    """The whole merit of a coating, and the holes in its bands."""
    holes = merit.holes(layout, coating)
    if not holes:
        return merit.rating.value(coating), holes
    rating = merit.with_points(holes).rating
    return rating.value(rating.tabulated(coating, layout)), holes


class LocalSearch(ABC):
    """`best` is the best point that has been rated with its holes, and `value` is its whole merit.

    A subclass says how to descend on a merit of points, and keeps account of the work.
    """

    def __init__(self, problem: CoatingProblem, watch: Watch) -> None:
        self.problem, self.watch = problem, watch
        self.best, self.value = problem.start, math.inf

    @property
    @abstractmethod
    def stopped(self) -> Status | None:
        """Why nothing more may run, if so."""

    @abstractmethod
    def descend(self, points: CoatingProblem, x: Floats) -> Floats:
        """Where a descent from x ends. `points` is the problem under a merit that has no bands."""

    @abstractmethod
    def count_fill(self, evaluations: int) -> None:
        """Called after each descent of `fill_holes`."""

    def fill_allowance(self) -> int:
        """How many evaluations the next descent of `fill_holes` may make."""
        return FILL_EVALUATIONS

    def confirmed(self, points: CoatingProblem, x: Floats) -> Floats:
        """Called once the holes at x are closed. It may return a lower point, which is then examined in its turn."""
        return x

    def rate(self, x: Floats) -> tuple[float, list[Target]]:
        return value_and_holes(self.problem.merit, self.problem.layout, self.problem.at(x))

    def keep(self, x: Floats, value: float) -> None:
        if value < self.value:
            self.best, self.value = x, value

    def with_points(self, holes: list[Target]) -> CoatingProblem:
        """The problem with each band as its own points and these holes."""
        merit = self.problem.merit
        return self.problem.against(merit.with_points(holes)) if merit.bands else self.problem

    def close_holes(self, x: Floats, added: list[Target], rival: float = math.inf) -> bool:
        """Go on from x, where a descent with the `added` holes has ended. Returns whether the holes were closed.

        It gives up once the points alone are worse than `rival`, as holes only add to that.
        """
        points, rounds_left = self.with_points(added), _ROUNDS_WITHOUT_PROGRESS
        while True:
            value, holes = self.rate(x)
            if value <= _CLOSED * points.value(x):
                before, x = x, self.confirmed(points, x)
                value, holes = (value, holes) if x is before else self.rate(x)
            rounds_left = _ROUNDS_WITHOUT_PROGRESS if value < _PROGRESS * self.value else rounds_left - 1
            self.keep(x, value)
            on_points = points.value(x)
            is_closed = value <= _CLOSED * on_points
            if is_closed or on_points > rival or not rounds_left or self.stopped:
                return is_closed
            added = added + holes
            points = self.with_points(added)
            x = self.descend(points, x)

    def fill_holes(self) -> None:
        """Fill the holes of the best point, for as long as that makes progress."""
        for _ in range(_MOST_FILLS):
            if self.stopped or not self.best.size or not self.rate(self.best)[1] or not self.fill_allowance():
                return
            before = self.value
            x, evaluations = self._follow_peaks(self.best)
            self.keep(x, self.rate(x)[0])
            self.count_fill(evaluations)
            if self.value > _PROGRESS * before:
                return

    def _follow_peaks(self, x: Floats) -> tuple[Floats, int]:
        """A descent that follows the peaks in those bands that have holes. Returns its end and its evaluations."""
        problem = self.problem
        merit, layout, unknowns = problem.merit, problem.layout, problem.unknowns
        integrals = [band for band in merit.bands if isinstance(band, IntegralBand)]
        others = (band for band in merit.bands if not isinstance(band, IntegralBand))
        watched = [band for band in others if any(find_holes(band, layout, problem.at(x)))]
        step, power = _FIRST_STEP * problem.scale, min(merit.power, _POWER_FOR_WORST)

        def log_merit(steps: Floats) -> tuple[float, Floats]:
            coating = problem.at(np.clip(steps * step, *problem.bounds))
            more = [points for band in watched for points in find_error_peaks(band, layout, coating)]
            more += [points for band in integrals for points in gauss_points(band, layout, coating, power)]
            # It is a sum, because a mean would jump whenever a new peak appears.
            rating = Merit(merit.with_points(more).targets, power, summed=True).rating
            value, gradient = rating.value_and_gradient(rating.tabulated(coating, layout), unknowns.kinds)
            return math.log(value + 1e-300) / power, unknowns.chain_rule(gradient) * step / (power * value + 1e-300)

        def stop_if_told(intermediate_result: Any) -> None:
            if self.watch.is_set():
                raise StopIteration

        found = scipy.optimize.minimize(
            log_merit,
            x / step + np.random.default_rng(0).normal(0, _NUDGE, x.size),
            method="L-BFGS-B",
            jac=True,
            bounds=scipy.optimize.Bounds(problem.lows / step, problem.highs / step),
            callback=stop_if_told,
            options={"maxcor": 50, "maxfun": self.fill_allowance(), "maxls": 10, "ftol": 1e-6},
        )
        return np.clip(found.x * step, *problem.bounds), found.nfev
