"""A design problem: which numbers of a stack may change, within what, and how the result is judged."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.minimizers.minimize import Run
from optics.model.layout import Coating
from optics.model.stack import Stack
from optics.race.problem import Candidates, RaceProblem
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import Note
from optics.support.watch import Progress, Reporter, Watch
from optics.synthesis.unknowns import LayerUnknowns, Linked, Unknowns

_SAMPLES = 40


def thinnest_nm(merit: Merit) -> float:
    """The thinnest layer that can be made: a few atoms or, for X-rays, a hundredth of the wavelength."""
    return min(1.0, merit.centre_nm / 100)


class Problem(RaceProblem):
    """A stack, a merit and bounds, as a function of a vector x that any method can minimise.

    x holds the thicknesses of the free layers, from the ambient. With `index_bounds`, their indices follow.
    Its value is the merit's. For speed, the methods of `minimize` see a band's own points only, and the design at which
    they end is rated in full. `refine` and `search` also descend on what lies between the points.

    Parameters
    ----------
    bounds_nm
        In any form that `minimize` takes, for all layers at once or for each layer of the stack.
    free
        The positions that may change, in `stack.layers` and on through `back_layers`. By default they are the coherent
        layers of the front or, if it is bare, of the back.
    linked
        Groups of positions, each of which keeps its ratios and is one unknown: the thickness of its thickest layer.
    as_made
        True poses it as `refine` and `search` do: the back layers are free by default too, and a layer with no lower
        bound does not get thinner than 1 nm, or than it was given.
    index_bounds
        Bounds of the same form for the real part of the free layers' indices, which makes them unknowns too.
    """

    fewest_map_points = 2  # along each axis of the map that `optimum` makes

    def __init__(
        self,
        stack: Stack,
        merit: Merit,
        bounds_nm: BoundsLike = None,
        free: Iterable[int] | None = None,
        *,
        index_bounds: BoundsLike = None,
        linked: Linked = None,
        as_made: bool = False,
    ) -> None:
        self.template, self.merit = checks.instance("stack", stack, Stack), checks.instance("merit", merit, Merit)
        self.centre_nm = merit.centre_nm
        thinnest = thinnest_nm(merit) if as_made else 0.0
        self.layers = LayerUnknowns(stack, self.centre_nm, bounds_nm, free, linked, index_bounds, as_made, thinnest)
        self.free = self.layers.free
        self._pose(self.layers)

    def _pose(self, unknowns: Unknowns) -> None:
        self.unknowns, self.coating = unknowns, unknowns.prepared(self.merit.rating.coating(self.template))
        self.labels, self.start, self.scale = unknowns.labels, unknowns.start, unknowns.scale
        self.lows, self.highs = unknowns.lows, unknowns.highs

    def at(self, x: Floats) -> Coating:
        """The kernels' arrays for x."""
        return self.unknowns.coating(self.coating, np.asarray(x))

    def stack(self, x: ArrayLike) -> Stack:
        """The design that x stands for."""
        return self.unknowns.stack(np.asarray(x, dtype=float))

    def against(self, merit: Merit) -> Self:
        """The same unknowns under another merit."""
        other = copy.copy(self)
        other.merit, other.coating = merit, merit.rating.tabulated(self.coating, self.template.layout)
        return other

    def simplified(self) -> Self:
        """The same problem with each band as its own points, which is quick."""
        return self.against(self.merit.with_points([])) if self.merit.bands else self

    def resolved(self, x: Floats) -> Self:
        """The same problem under a merit of points that rates x as this one does."""
        if not self.merit.bands:
            return self
        return self.against(self.merit.with_points(self.merit.holes(self.template.layout, self.at(x))))

    def given_up(self, value: float) -> list[str]:
        """What to say if the bounds have cost more than a run that ended at `value` has won."""
        layers = self.layers
        outside = np.count_nonzero((layers.given < self.lows) | (layers.given > self.highs))
        if not outside or (before := self.merit.value(self.template)) >= value * (1 - 1e-6):
            return []
        text = (
            f"This design ({value:.5g}) is worse than the one it began from ({before:.5g}), which was given up "
            f"because it lies outside the bounds in {outside} of its numbers."
        )
        return [Note(text, kind="worse than given")]

    def remarks(self, x: Floats) -> list[str]:
        """What to say of layers that would vanish if they could."""
        layers = self.layers
        if not (resting := (layers.floors > 0) & np.isclose(layers.thicknesses(x), layers.floors, 1e-6, 0)).any():
            return []
        sizes = np.array([layer.thickness_nm for layer in layers.layers])
        sizes[layers.free] = layers.thicknesses(x) * ~resting
        without, names = self.merit.value(self.stack(x).with_thicknesses(sizes)), layers.free[resting] + 1
        least = thinnest_nm(self.merit)
        held = f"{least:g} nm or less" if layers.floors[resting].min() < least else f"{least:g} nm"
        return [
            f"Held at {held}, the thinnest that can be made: layer{'s' if names.size > 1 else ''} "
            f"{', '.join(map(str, names))}. Taken out, the merit is {without:.5g}."
        ]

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
        return self.unknowns.chain(own.merit.rating.value_and_gradient(own.at(x), self.unknowns.kinds)[1])

    def _residuals(self, x: Floats) -> Floats:
        errors = self.merit.rating.errors(self.at(x))
        return np.sqrt(self.merit.weights) * np.sign(errors) * np.abs(errors) ** (self.merit.power / 2)

    def _jacobian(self, x: Floats) -> Floats:
        errors, jacobian = self.merit.rating.read(self.at(x), self.unknowns.kinds)
        half = self.merit.power / 2
        slopes = np.sqrt(self.merit.weights) * half * np.maximum(np.abs(errors), 1e-16) ** (half - 1)
        return slopes[:, None] * self.unknowns.chain(jacobian).T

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

    def searches(self, starts: int | None, seed: int, watch: Watch) -> Iterator[Candidates]:
        from optics.synthesis.global_search import coating_searches  # The search itself stands on this class.

        return coating_searches(self, starts, seed, watch)
