"""`Problem`: a stack, a merit and bounds, posed as a function of a vector that any minimiser can work on."""

from __future__ import annotations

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
from optics.synthesis.global_search.optimum import global_searches
from optics.synthesis.layer_unknowns import LayerUnknowns, Linked
from optics.synthesis.results import note_if_worse_than_given


def thinnest_nm(merit: Merit) -> float:
    """Return the thinnest layer that can be made: 1 nm, which is a few atoms, or for X-rays 1 % of the wavelength."""
    return min(1.0, merit.centre_nm / 100)


class Problem(CoatingProblem):
    """A coating as a function of a vector x, which any method can minimise.

    x holds the thicknesses of the free layers in nm, from the ambient on. With `index_bounds`, their indices follow.
    The value of the function is the merit. Use a `Problem` to study or compare minimisers. To improve a design,
    `refine` and `search` are simpler, and they also take care of what lies between the points of a band.

    Parameters
    ----------
    stack
        The design. Its thicknesses are the start.
    merit
        What is minimised.
    bounds_nm
        The bounds of the thicknesses, in any form that `minimize` takes: one pair (low, high) for all layers, or
        bounds for each layer of the stack. By default a thickness may be anything from 0 up.
    free
        The positions of the layers that may change, counted from 0 through `stack.layers` and then `back_layers`. The
        default is the coherent layers of the front, or those of the back if the front is bare.
    index_bounds
        Bounds of the same form for the real part of the index of each free layer. Giving them makes the indices
        unknowns too. By default the indices are fixed.
    linked
        Groups of positions, such as ``[[0, 2], [1, 3]]``. The thicknesses in a group keep their ratios, and the group
        is one unknown: the thickness of its thickest layer. By default no layers are linked.
    as_made
        True poses the problem as `refine` and `search` do. The back layers are then free by default too. A layer with
        no lower bound does not get thinner than 1 nm, unless it was given thinner. The default is False.

    Attributes
    ----------
    merit : Merit
        The merit, as given.
    free : numpy.ndarray
        The positions of the free layers.
    labels : tuple of str
        The name of each unknown, with its unit.
    start, lows, highs : numpy.ndarray
        The x of the given design, moved within the bounds, and the lower and upper bounds.
    scale : numpy.ndarray
        A large change of each unknown: about a quarter wave for a thickness, and 1 for an index.

    Raises
    ------
    InputError
        If a position does not exist, the bounds or the links contradict each other, or an index that is to vary
        belongs to a dispersive material.

    See Also
    --------
    refine, search : Improve a design directly.
    compare : Race several minimisers on a problem.

    Examples
    --------
    The best single layer of index 1.38 is a quarter wave, 550/(4·1.38) nm thick:

    >>> stack = optics.Stack([optics.Layer(1.38, 60)], substrate=1.52)
    >>> problem = optics.Problem(stack, optics.Merit(optics.Target("R", 550, 0.0)), bounds_nm=(0, 180))
    >>> run = problem.minimize("nelder-mead")
    >>> print(problem.labels, run.x.round(1), round(run.value, 6))
    ('Layer 1 (nm)',) [99.6] 0.012601
    """

    _min_grid_points = 2  # The grid of `optimum` has at least so many points along each axis.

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
        self.given_stack = checks.instance("stack", stack, Stack)
        checks.instance("merit", merit, Merit)
        thinnest = thinnest_nm(merit) if as_made else 0.0
        self.layer_unknowns = LayerUnknowns(
            stack, merit.centre_nm, bounds_nm, free, linked, index_bounds, back_is_free=as_made, thinnest_nm=thinnest
        )
        self.free = self.layer_unknowns.free
        super().__init__(merit, stack.layout, merit.rating.coating(stack), self.layer_unknowns)

    def searches(self, starts: int | None, seed: int, watch: Watch) -> Iterator[Candidates]:
        """For the library's own use: run the searches that `optimum` consists of.

        Parameters
        ----------
        starts, seed
            As for `optimum`.
        watch
            It tells the searches when to stop.

        Yields
        ------
        Candidates
            The best points of each search.
        """
        return global_searches(self, starts, seed, watch, self._min_grid_points)


def notes_on_bounds(problem: Problem, value: float) -> Iterator[str]:
    """Yield a note if the given design lies outside the bounds and is better than a result with the merit `value`."""
    given = problem.layer_unknowns.given
    outside = np.count_nonzero((given < problem.lows) | (given > problem.highs))
    if outside:
        reason = f"lies outside the bounds in {outside} of its numbers"
        yield from note_if_worse_than_given(value, problem.merit.value(problem.given_stack), reason)


def notes_on_thin_layers(problem: Problem, x: Floats) -> Iterator[str]:
    """Yield a note if layers have ended on the default lower bound, which means that they would rather vanish."""
    unknowns = problem.layer_unknowns
    free_thicknesses, lows = unknowns.links.values(x), unknowns.default_lows
    is_on_bound = (lows > 0) & np.isclose(free_thicknesses, lows, rtol=1e-6, atol=0)
    if not is_on_bound.any():
        return
    thicknesses = np.array([layer.thickness_nm for layer in unknowns.layers])
    thicknesses[unknowns.free] = np.where(is_on_bound, 0.0, free_thicknesses)
    merit_without = problem.merit.value(problem.stack(x).with_thicknesses(thicknesses))
    numbers, thinnest = unknowns.free[is_on_bound] + 1, thinnest_nm(problem.merit)
    subject, pronoun = ("Layers {} have", "them") if numbers.size > 1 else ("Layer {} has", "it")
    or_less = " or less" if lows[is_on_bound].min() < thinnest else ""
    yield (
        f"{subject.format(', '.join(map(str, numbers)))} ended at {thinnest:g} nm{or_less}, the thinnest that can be "
        f"made. Without {pronoun}, the merit is {merit_without:.5g}."
    )
