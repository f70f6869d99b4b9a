"""A design problem: which numbers of a stack may change, within what, and how the result is judged."""

from collections.abc import Iterable, Iterator

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.model.stack import Stack
from optics.race.problem import Candidates
from optics.support import checks
from optics.support.checks import Floats
from optics.support.watch import Watch
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.global_search.optimum import coating_searches
from optics.synthesis.layer_unknowns import LayerUnknowns, Linked
from optics.synthesis.results import worse_than_given


def thinnest_nm(merit: Merit) -> float:
    """The thinnest layer that can be made: a few atoms or, for X-rays, a hundredth of the wavelength."""
    return min(1.0, merit.centre_nm / 100)


class Problem(CoatingProblem):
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
        thinnest = thinnest_nm(merit) if as_made else 0.0
        self.layers = LayerUnknowns(stack, merit.centre_nm, bounds_nm, free, linked, index_bounds, as_made, thinnest)
        self.free = self.layers.free
        super().__init__(merit, stack.layout, merit.rating.coating(stack), self.layers)

    def given_up(self, value: float) -> Iterator[str]:
        """What to say if the bounds have cost more than a run that ended at `value` has won."""
        outside = np.count_nonzero((self.layers.given < self.lows) | (self.layers.given > self.highs))
        if outside:
            reason = f"lies outside the bounds in {outside} of its numbers"
            yield from worse_than_given(value, self.merit.value(self.template), reason)

    def remarks(self, x: Floats) -> Iterator[str]:
        """What to say of layers that would vanish if they could."""
        layers, thicknesses = self.layers, self.layers.links.values(x)
        resting = (layers.floors > 0) & np.isclose(thicknesses, layers.floors, 1e-6, 0)
        if not resting.any():
            return
        sizes = np.array([layer.thickness_nm for layer in layers.layers])
        sizes[layers.free] = thicknesses * ~resting
        without, names = self.merit.value(self.stack(x).with_thicknesses(sizes)), layers.free[resting] + 1
        least = thinnest_nm(self.merit)
        held = f"{least:g} nm or less" if layers.floors[resting].min() < least else f"{least:g} nm"
        yield (
            f"Held at {held}, the thinnest that can be made: layer{'s' if names.size > 1 else ''} "
            f"{', '.join(map(str, names))}. Taken out, the merit is {without:.5g}."
        )

    def searches(self, starts: int | None, seed: int, watch: Watch) -> Iterator[Candidates]:
        return coating_searches(self, starts, seed, watch, self.fewest_map_points)
