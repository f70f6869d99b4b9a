"""Getting from a start to a true minimum of the full merit. `refine`, `search` and `needle` share this.

A descent sees only the listed points of a merit, and it stops wherever the gradient is 0. So its end can be wrong in
two ways. It can be a saddle point, which `RaceProblem.leave_saddles` deals with. Or a band can have a *hole*: a
wavelength between its points at which the design is much worse. This module removes holes, in two ways:

1. `close_holes` adds the holes to the merit as new points and descends again, until no new holes appear.
2. A point that is added at a narrow resonance often only pushes the resonance aside. So `lower_peaks` locates the
   peaks of the error again in every trial design. The gradient is then that of their height, wherever they move.

The second way is slow, so `search` and `needle` use it only for their best designs.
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

_CLOSED = 1.002  # The holes count as closed if the full merit is at most this many times the merit of the points.
_PROGRESS = 0.98  # A round makes progress if it lowers the full merit to this fraction of the best so far.
_ROUNDS_WITHOUT_PROGRESS = 8  # After so many, it is clear that the added points only push the holes aside.
_MAX_PEAK_DESCENTS = 6
PEAK_DESCENT_EVALUATIONS = 400
_MAX_POWER = 16  # This power takes the place of a worst case, which has no smooth gradient.


def full_merit_and_holes(merit: Merit, layout: Layout, coating: CoatingArrays) -> tuple[float, list[Target]]:
    """Return the merit of a coating with the holes of its bands included, and those holes as targets."""
    holes = merit.holes(layout, coating)
    if not holes:
        return merit.rating.value(coating), holes
    rating = merit.with_points(holes).rating
    return rating.value(rating.tabulated(coating, layout)), holes


class LocalSearch(ABC):
    """A search for the minimum of the full merit near one start.

    A subclass says how to descend on a merit of points, and counts the evaluations. An argument called `on_points` is
    the problem with such a merit.

    Attributes
    ----------
    best, best_value
        The best x whose full merit is known, and that merit.
    """

    def __init__(self, problem: CoatingProblem, watch: Watch) -> None:
        self.problem, self.watch = problem, watch
        self.best, self.best_value = problem.start, math.inf

    @property
    @abstractmethod
    def stop_reason(self) -> Status | None:
        """Why the search must stop now, or None if it may go on."""

    @abstractmethod
    def descend(self, on_points: CoatingProblem, x: Floats) -> Floats:
        """Descend from x, and return the end."""

    @abstractmethod
    def count_peak_descent(self, evaluations: int) -> None:
        """Count the evaluations of a descent that `lower_peaks` has just made."""

    def max_peak_evaluations(self) -> int:
        """Return how many evaluations the next descent of `lower_peaks` may make."""
        return PEAK_DESCENT_EVALUATIONS

    def confirm_minimum(self, on_points: CoatingProblem, x: Floats) -> Floats:
        """Return x, whose holes are closed. A subclass may return a lower point if it finds that x is no minimum."""
        return x

    def evaluate(self, x: Floats) -> tuple[float, list[Target]]:
        """Return the full merit at x, and the holes."""
        return full_merit_and_holes(self.problem.merit, self.problem.layout, self.problem.arrays_at(x))

    def keep_if_best(self, x: Floats, value: float) -> None:
        if value < self.best_value:
            self.best, self.best_value = x, value

    def problem_on_points(self, holes: list[Target]) -> CoatingProblem:
        """Return the problem whose merit has only the listed points of each band, and these holes."""
        merit = self.problem.merit
        return self.problem.with_merit(merit.with_points(holes)) if merit.bands else self.problem

    def close_holes(self, x: Floats, added_holes: list[Target], to_beat: float = math.inf) -> bool:
        """Add holes as points and descend, again and again. Return whether the holes were closed.

        x is the end of a descent whose merit already had `added_holes`. The search gives up once the merit of the
        points is worse than `to_beat`, because holes can only add to it.
        """
        on_points, rounds_left = self.problem_on_points(added_holes), _ROUNDS_WITHOUT_PROGRESS
        while True:
            value, holes = self.evaluate(x)
            if value <= _CLOSED * on_points.value(x):
                unconfirmed, x = x, self.confirm_minimum(on_points, x)
                if x is not unconfirmed:
                    value, holes = self.evaluate(x)
            rounds_left = _ROUNDS_WITHOUT_PROGRESS if value < _PROGRESS * self.best_value else rounds_left - 1
            self.keep_if_best(x, value)
            value_on_points = on_points.value(x)
            is_closed = value <= _CLOSED * value_on_points
            if is_closed or value_on_points > to_beat or not rounds_left or self.stop_reason:
                return is_closed
            added_holes = added_holes + holes
            on_points = self.problem_on_points(added_holes)
            x = self.descend(on_points, x)

    def lower_peaks(self) -> None:
        """Lower the peaks of the error in the holes of the best design, for as long as that makes progress."""
        for _ in range(_MAX_PEAK_DESCENTS):
            if self.stop_reason or not self.best.size:
                return
            _, holes = self.evaluate(self.best)
            if not holes or not self.max_peak_evaluations():
                return
            before = self.best_value
            x, evaluations = self._descend_on_peaks(self.best)
            self.keep_if_best(x, self.evaluate(x)[0])
            self.count_peak_descent(evaluations)
            if self.best_value > _PROGRESS * before:
                return

    def _descend_on_peaks(self, x: Floats) -> tuple[Floats, int]:
        """Descend on a merit that includes the peaks of each trial. Return the end and the number of evaluations."""
        problem = self.problem
        merit, layout, unknowns = problem.merit, problem.layout, problem.unknowns
        integrals = [band for band in merit.bands if isinstance(band, IntegralBand)]
        bands_with_holes = [
            band
            for band in merit.bands
            if not isinstance(band, IntegralBand) and any(find_holes(band, layout, problem.arrays_at(x)))
        ]
        power = min(merit.power, _MAX_POWER)
        unit = 0.03 * problem.scale  # SciPy's first step has the length 1, which must be a small change of the design.

        def log_merit_and_gradient(scaled_x: Floats) -> tuple[float, Floats]:
            coating = problem.arrays_at(np.clip(scaled_x * unit, *problem.bounds))
            added = [target for band in bands_with_holes for target in find_error_peaks(band, layout, coating)]
            added += [target for band in integrals for target in gauss_points(band, layout, coating, power)]
            # The merit is a sum, because a mean would jump whenever a new peak appears.
            rating = Merit(merit.with_points(added).targets, power, summed=True).rating
            value, gradient = rating.value_and_gradient(rating.tabulated(coating, layout), unknowns.kinds)
            return math.log(value + 1e-300) / power, unknowns.chain_rule(gradient) * unit / (power * value + 1e-300)

        def stop_if_cancelled(intermediate_result: Any) -> None:
            if self.watch.is_set():
                raise StopIteration

        # The peak of a symmetric cavity is as high as it can be, so its gradient is 0. Noise breaks the symmetry.
        noise = np.random.default_rng(0).normal(0, 0.003, x.size)
        result = scipy.optimize.minimize(
            log_merit_and_gradient,
            x / unit + noise,
            method="L-BFGS-B",
            jac=True,
            bounds=scipy.optimize.Bounds(problem.lows / unit, problem.highs / unit),
            callback=stop_if_cancelled,
            options={"maxcor": 50, "maxfun": self.max_peak_evaluations(), "maxls": 10, "ftol": 1e-6},
        )
        return np.clip(result.x * unit, *problem.bounds), result.nfev
