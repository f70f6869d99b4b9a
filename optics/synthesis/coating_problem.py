"""A merit as a function of some unknowns. The methods of synthesis stand on this, and `Problem` poses it for users."""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.merit import Merit
from optics.minimizers.minimize import Run
from optics.model.layout import CoatingArrays, Layout
from optics.model.stack import Stack
from optics.race.problem import RaceProblem
from optics.support.checks import Floats
from optics.support.watch import Progress, Reporter
from optics.unknowns import LinearUnknowns

_SAMPLES = 40


class CoatingProblem(RaceProblem):
    """`layout` holds the part's materials, and `coating` is the part with their indices at the merit's wavelengths."""

    def __init__(self, merit: Merit, layout: Layout, coating: CoatingArrays, unknowns: LinearUnknowns) -> None:
        self.merit, self.centre_nm, self.layout = merit, merit.centre_nm, layout
        self.unknowns, self.coating = unknowns, unknowns.prepared(coating)
        self.labels, self.start, self.scale = tuple(unknowns.names), unknowns.start, unknowns.scale
        self.lows, self.highs = unknowns.lows, unknowns.highs

    def at(self, x: Floats) -> CoatingArrays:
        """The kernels' arrays for x."""
        return self.unknowns.coating(self.coating, np.asarray(x))

    def stack(self, x: ArrayLike) -> Stack:
        """The design that x stands for."""
        return self.unknowns.stack(np.asarray(x, dtype=float))

    def against(self, merit: Merit) -> Self:
        """The same unknowns under another merit."""
        other = copy.copy(self)
        other.merit, other.coating = merit, merit.rating.tabulated(self.coating, self.layout)
        return other

    def simplified(self) -> Self:
        """The same problem with each band as its own points, which is quick."""
        return self.against(self.merit.with_points([])) if self.merit.bands else self

    def resolved(self, x: Floats) -> Self:
        """The same problem under a merit of points that rates x as this one does."""
        if not self.merit.bands:
            return self
        return self.against(self.merit.with_points(self.merit.holes(self.layout, self.at(x))))

    def value(self, x: Floats) -> float:
        """What is minimised."""
        own = self.resolved(x)
        return own.merit.rating.value(own.at(x))

    def values(self, points: Floats) -> Floats:
        """The value at each of many points. Bands count by their own points, if samples show that these are enough."""
        quick = self.simplified()
        found = RaceProblem.values(quick, points)
        if quick is self or not found.size:
            return found
        samples = [found.argmin(), *np.random.default_rng(0).integers(found.size, size=_SAMPLES)]
        if all(math.isclose(self.value(points[at]), found[at], rel_tol=self.tolerance) for at in samples):
            return found
        return super().values(points)

    def gradient(self, x: Floats) -> Floats:
        """Its exact gradient."""
        own = self.resolved(x)
        return self.unknowns.chain_rule(own.merit.rating.value_and_gradient(own.at(x), self.unknowns.kinds)[1])

    def _residuals(self, x: Floats) -> Floats:
        errors = self.merit.rating.errors(self.at(x))
        return np.sqrt(self.merit.weights) * np.sign(errors) * np.abs(errors) ** (self.merit.power / 2)

    def _jacobian(self, x: Floats) -> Floats:
        errors, jacobian = self.merit.rating.read(self.at(x), self.unknowns.kinds)
        half = self.merit.power / 2
        slopes = np.sqrt(self.merit.weights) * half * np.maximum(np.abs(errors), 1e-16) ** (half - 1)
        return slopes[:, None] * self.unknowns.chain_rule(jacobian).T

    @property
    def _is_least_squares(self) -> bool:
        """Past a power of 8 the residuals span too many orders of magnitude to be of use."""
        return self.merit.power <= 8

    def minimize(
        self, method: str = "l-bfgs-b", start: ArrayLike | None = None, progress: Reporter = None, **options: Any
    ) -> Run:
        """Run one method from `start`. `scaling` and `bounds` are as in `compare`, and the rest as in `minimize`.

        As in a race, the method runs once, and the check of its end is left out of the counts and the time.
        """

        def with_stack(report: Progress) -> None:
            assert callable(progress) and report.x is not None
            progress(replace(report, _build=partial(self.stack, report.x)))

        if self._is_least_squares:
            options |= {"residuals": self._residuals, "jacobian": self._jacobian}
        return super().minimize(method, start, with_stack if callable(progress) else progress, **options)

    @property
    def negligible(self) -> float:
        """Errors of a millionth of those at the start count as 0."""
        return max(1e-6 ** (self.merit.power if self.merit.summed else 1), 1e-12)
