"""The merit of a coating as a function of a vector x of unknowns.

A minimiser knows only vectors. `CoatingProblem` turns a vector into the arrays that the compiled kernels need, and
applies the chain rule to their derivatives. All methods of synthesis use it. Users meet it as the base of `Problem`.
"""

from __future__ import annotations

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

_SPOT_CHECKS = 40


def error_exponent(merit: Merit) -> float:
    """Return p such that the merit grows by a factor of fᵖ when all errors grow by a factor of f."""
    return merit.power if merit.summed else 1


class CoatingProblem(RaceProblem):
    """A merit as a function of some unknowns.

    Parameters
    ----------
    merit
        What is minimised.
    layout
        The layout of the stack, which holds its materials.
    coating
        The stack as arrays, with the indices of its materials at the wavelengths of the merit.
    unknowns
        The unknowns, their bounds, and how the layers depend on them.
    """

    def __init__(self, merit: Merit, layout: Layout, coating: CoatingArrays, unknowns: LinearUnknowns) -> None:
        self.merit, self.centre_nm, self.layout = merit, merit.centre_nm, layout
        self.unknowns, self.coating = unknowns, unknowns.prepared(coating)
        self.labels, self.start, self.scale = tuple(unknowns.names), unknowns.start, unknowns.scale
        self.lows, self.highs = unknowns.lows, unknowns.highs

    def arrays_at(self, x: Floats) -> CoatingArrays:
        """For the library's own use: return the design in the form that the kernels take.

        Parameters
        ----------
        x
            The values of the unknowns.

        Returns
        -------
        CoatingArrays
            The arrays. They are much faster to make than a `Stack`.
        """
        return self.unknowns.coating(self.coating, np.asarray(x))

    def stack(self, x: ArrayLike) -> Stack:
        """Build the design that a vector stands for.

        Parameters
        ----------
        x
            The values of the unknowns, in the order of `labels`. Thicknesses are in nm.

        Returns
        -------
        Stack
            The design.
        """
        return self.unknowns.stack(np.asarray(x, dtype=float))

    def with_merit(self, merit: Merit) -> Self:
        """For the library's own use: return a problem with the same unknowns and another merit.

        Parameters
        ----------
        merit
            The new merit.

        Returns
        -------
        Problem
            A copy. This problem does not change.
        """
        other = copy.copy(self)
        other.merit, other.coating = merit, merit.rating.tabulated(self.coating, self.layout)
        return other

    def simplified(self) -> Self:
        """For the library's own use: return a faster problem, in which a band counts only at its listed points.

        Returns
        -------
        Problem
            A copy, or this problem itself if its merit has no band.
        """
        return self.with_merit(self.merit.with_points([])) if self.merit.bands else self

    def resolved(self, x: Floats) -> Self:
        """For the library's own use: return a problem with no bands that has the same value as this one at x.

        Parameters
        ----------
        x
            The values of the unknowns. The holes that this design has in its bands become points of the merit.

        Returns
        -------
        Problem
            A copy, or this problem itself if its merit has no band.
        """
        if not self.merit.bands:
            return self
        return self.with_merit(self.merit.with_points(self.merit.holes(self.layout, self.arrays_at(x))))

    def value(self, x: Floats) -> float:
        """Compute the merit of a design.

        Parameters
        ----------
        x
            The values of the unknowns, in the order of `labels`. Thicknesses are in nm.

        Returns
        -------
        float
            The merit, including what lies between the points of its bands.
        """
        resolved = self.resolved(x)
        return resolved.merit.rating.value(resolved.arrays_at(x))

    def values(self, points: Floats) -> Floats:
        """Compute the merits of many designs.

        For speed, bands count only at their listed points if that makes no difference for the best design and for 40
        others that are picked at random.

        Parameters
        ----------
        points
            A row of unknowns for each design.

        Returns
        -------
        numpy.ndarray
            The merit of each design.
        """
        simplified = self.simplified()
        values = RaceProblem.values(simplified, points)
        if simplified is self or not values.size:
            return values
        rows = [values.argmin(), *np.random.default_rng(0).integers(values.size, size=_SPOT_CHECKS)]
        if all(math.isclose(self.value(points[row]), values[row], rel_tol=self.tolerance) for row in rows):
            return values
        return super().values(points)

    def gradient(self, x: Floats) -> Floats:
        """Compute the exact gradient of the merit.

        Parameters
        ----------
        x
            The values of the unknowns, in the order of `labels`. Thicknesses are in nm.

        Returns
        -------
        numpy.ndarray
            The derivative with respect to each unknown. For a thickness it is per nm.
        """
        resolved = self.resolved(x)
        _, by_layer = resolved.merit.rating.value_and_gradient(resolved.arrays_at(x), self.unknowns.kinds)
        return self.unknowns.chain_rule(by_layer)

    def _residuals(self, x: Floats) -> Floats:
        """Return the vector whose sum of squares is Σ weight·|error|^power."""
        errors = self.merit.rating.errors(self.arrays_at(x))
        return np.sqrt(self.merit.weights) * np.sign(errors) * np.abs(errors) ** (self.merit.power / 2)

    def _jacobian(self, x: Floats) -> Floats:
        """Return the derivatives of `_residuals`, with a row for each residual."""
        errors, jacobian = self.merit.rating.read(self.arrays_at(x), self.unknowns.kinds)
        exponent = self.merit.power / 2
        by_error = np.sqrt(self.merit.weights) * exponent * np.maximum(np.abs(errors), 1e-16) ** (exponent - 1)
        return by_error[:, None] * self.unknowns.chain_rule(jacobian).T

    @property
    def _is_least_squares(self) -> bool:
        # Above a power of 8, the residuals span too many orders of magnitude to be useful.
        return self.merit.power <= 8

    def minimize(
        self,
        method: str = "l-bfgs-b",
        start: ArrayLike | None = None,
        progress: Reporter = None,
        *,
        scaling: str = "natural",
        bounds: str = "slide",
        check: bool = True,
        **options: Any,
    ) -> Run:
        """Run one minimiser once, as `compare` does in a race.

        Unlike `refine`, this lets the method take steps of any length, so it may jump into another valley. For speed,
        the method sees only the listed points of a band. The design at which it ends is then evaluated in full.

        Parameters
        ----------
        method
            One of `optics.METHODS`. The default is "l-bfgs-b".
        start
            The values of the unknowns at which to begin. The default is the problem's own `start`.
        progress
            A function that is called with a `Progress` after each iteration, or True for a progress bar.
        scaling
            With "natural", the default, the method measures each unknown in units of its `scale`. With "none" it works
            on nm and on the bare index, or for a `GradedProblem` on Å and the index.
        bounds
            How the method treats the bounds. By default it can "slide" along them. They can also be hidden from it,
            behind a quadratic "penalty" or a "sine" transformation.
        check
            Whether to check afterwards that the run ended at a minimum, which makes the status "converged" or
            "stalled". The default is True. The check is not counted in the evaluations or the time.
        **options
            Settings of `optics.minimize`: `differences`, `epsilon`, `memory`, `seed`, `thoughts`, `max_iterations`,
            `max_evaluations`, `seconds`, `clock` and `cancel`.

        Returns
        -------
        Run
            The best point `x`, its `value`, the `path` and the counters. The design is ``problem.stack(run.x)``.

        Raises
        ------
        InputError
            If the method is unknown, or `start` does not have one number for each unknown.
        """

        def report_with_stack(report: Progress) -> None:
            assert callable(progress) and report.x is not None
            progress(replace(report, _build=partial(self.stack, report.x)))

        if self._is_least_squares:
            options |= {"residuals": self._residuals, "jacobian": self._jacobian}
        reporter = report_with_stack if callable(progress) else progress
        return super().minimize(method, start, reporter, scaling=scaling, bounds=bounds, check=check, **options)

    @property
    def negligible(self) -> float:
        """The fraction of the starting merit that counts as 0. It is reached when the errors fall a millionfold."""
        return max(1e-6 ** error_exponent(self.merit), 1e-12)
