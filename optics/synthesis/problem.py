"""A design problem: which numbers of a stack may change, within what, and how the result is judged."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.merit import Merit
from optics.minimizers.bounds import Bounds, BoundsLike
from optics.minimizers.check import Finding, Tolerance, check_minimum
from optics.minimizers.fences import FENCES
from optics.minimizers.minimize import Run, minimize
from optics.minimizers.objective import Stop
from optics.model.layout import Coating
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Progress, Reporter, Status, Watch
from optics.synthesis.holes import filled
from optics.synthesis.unknowns import LayerUnknowns, Linked, Unknowns

SCALINGS = ("natural", "none")
_SAMPLES = 40


def thinnest_nm(merit: Merit) -> float:
    """The thinnest layer that can be made: a few atoms or, for X-rays, a hundredth of the wavelength."""
    return min(1.0, merit.centre_nm / 100)


class Problem:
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

    higher_is_better = False
    tolerance = 1e-3  # how near to the optimum, as a share of it, a run must end to have reached it
    units: ArrayLike = 1.0  # in which an unscaled method counts the unknowns: nm, and the index itself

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

    @property
    def bounds(self) -> Bounds:
        """The lows and the highs of x."""
        return Bounds(self.lows, self.highs)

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

    def on_points(self) -> Self:
        """The same problem with each band as its own points, which is quick."""
        return self.against(self.merit.with_points([])) if self.merit.bands else self

    def resolved(self, x: Floats) -> Self:
        """The same problem under a merit of points that rates x as this one does."""
        if not self.merit.bands:
            return self
        return self.against(self.merit.with_points(self.merit.holes(self.template.layout, self.at(x))))

    def starting_at(self, x: Floats, within: Floats | float = math.inf) -> Self:
        """The same problem with another start, and perhaps with bounds at most this far from it."""
        other = copy.copy(self)
        other.start, other.lows, other.highs = x, np.maximum(self.lows, x - within), np.minimum(self.highs, x + within)
        return other

    def filled(self, x: Floats, evaluations: int, cancel: Cancel) -> tuple[Floats, int]:
        """A descent from x that follows the holes in the bands: its end, and its evaluations."""
        chain, box = (self.unknowns.kinds, self.unknowns.chain), (self.lows, self.highs)
        return filled(self.merit, self.template.layout, self.at, chain, x, box, self.scale, evaluations, cancel)

    def given_up(self, value: float) -> list[str]:
        """What to say if the bounds have cost more than a run that ended at `value` has won."""
        layers = self.layers
        outside = np.count_nonzero((layers.given < self.lows) | (layers.given > self.highs))
        if not outside or (before := self.merit.value(self.template)) >= value * (1 - 1e-6):
            return []
        return [
            f"This design ({value:.5g}) is worse than the one it began from ({before:.5g}), which was given up "
            f"because it lies outside the bounds in {outside} of its numbers."
        ]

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
        quick = self.on_points()
        found = np.array([quick.value(x) for x in points])
        if quick is self or not found.size:
            return found
        samples = [found.argmin(), *np.random.default_rng(0).integers(found.size, size=_SAMPLES)]
        if all(math.isclose(self.value(points[at]), found[at], rel_tol=self.tolerance) for at in samples):
            return found
        return np.array([self.value(x) for x in points])

    def gradient(self, x: Floats) -> Floats:
        """Its exact gradient."""
        own = self.resolved(x)
        return self.unknowns.chain(own.merit.rating.value_and_gradient(own.at(x), self.unknowns.kinds)[1])

    def rated(self, run: Run) -> Run:
        """A run on some of the merit's points, with the whole merit's value at its end."""
        if not self.merit.bands or (value := self.value(run.x)) == run.value:
            return run
        return replace(run, value=value, history=np.append(np.maximum(run.history[:-1], value), value))

    def figure(self, value: Any) -> Any:
        """F as the problem's source defines it, from the minimised value."""
        return -value if self.higher_is_better else value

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
        """Run one method from `start`. `scaling` and `bounds` are as in `compare`, and the rest as in `minimize`.

        As in a race, the method runs once, and the check of its end is left out of the counts and the time.
        """

        def relay(report: Progress) -> None:
            assert callable(progress) and report.x is not None
            progress(replace(report, _build=partial(self.stack, report.x)))

        origin = self.start if start is None else checks.finite("start", start)
        if origin.size != self.start.size:
            raise InputError(f"The start has {origin.size} numbers, but the problem has {self.start.size} unknowns.")
        own = self.on_points()
        watch = Watch(options.get("seconds"), None, options.get("cancel"))
        with watch.loading():
            own.value(self.start)
        if self._is_least_squares:
            options |= {"residuals": self._residuals, "jacobian": self._jacobian}
        reporter = relay if callable(progress) else progress
        if checks.choice("scaling", scaling, SCALINGS) == "none":
            options["units"] = self.units
        options.setdefault("at_bounds", checks.choice("bounds", bounds, FENCES))
        options |= {"scale": self.scale, "progress": reporter, "check": False}
        run = minimize(own.value, origin, method, own.gradient, self.bounds, **options)
        with watch.required():
            run = self.rated(run)
        if not check or not run.status.by_itself:
            return run
        found = None
        with watch:
            found = self.check(run, watch)
        status = run.status.after_check(found.at_minimum) if found else watch.reason()
        return replace(run, status=status or Status.CANCELLED)

    def margin(self, value: float, at_start: float) -> float:
        """How far above `value` still counts as there."""
        # Where the value is 0, a share of it says nothing. Then errors of a millionth of those at the start count as 0.
        floor = 1e-6 ** (self.merit.power if self.merit.summed else 1)
        return max(self.tolerance * abs(value), max(floor, 1e-12) * abs(at_start))

    def check_tolerance(self, value: float, at_start: float) -> Tolerance:
        """What a design may still gain and yet be at a minimum: the margin, or anything within a millionth of it."""
        return Tolerance(self.margin(value, at_start), 1e-6, abs(value))

    def check(self, run: Run, watch: Watch) -> Finding | None:
        """Whether a run has ended at a minimum. None if the watch stopped the check."""
        own = self.resolved(run.x)

        def value(x: Floats) -> float:
            if reason := watch.reason():
                raise Stop(reason)
            return own.value(x)

        tolerance = self.check_tolerance(run.value, run.history[0])
        try:
            return check_minimum(value, own.gradient, run.x, run.value, self.bounds, self.scale, tolerance)
        except Stop:
            return None

    def optimum(self, *, starts: int | None = None, seed: int = 0, cancel: Cancel | None = None) -> Run:
        """The deepest minimum that a global search finds. Its F is `figure(run.value)`.

        The search is seeded and counted, so it repeats. By default it makes as many `starts` as take about a second;
        with dozens of unknowns, more may find a deeper minimum. One or two unknowns with upper bounds are also mapped,
        fringe by fringe. The counters are the whole search's.
        """
        from optics.synthesis.race.optimum import global_optimum  # the search itself stands on this class

        return global_optimum(self, starts, seed, cancel)

    def random_starts(self, count: int, seed: int = 0) -> Floats:
        """Starts drawn evenly within the bounds; where there is no upper bound, within three scales of the lower."""
        LIMITS.check_grid(checks.whole("The count of starts", count, 1) * self.start.size)
        highs = np.where(self.highs < math.inf, self.highs, self.lows + 3 * self.scale)
        return np.random.default_rng(checks.whole("seed", seed)).uniform(self.lows, highs, (count, self.start.size))

    def landscape(self, points: int = 101) -> tuple[Floats, Floats, Floats]:
        """F over the bounds of a problem with two unknowns: both axes, and an array of (second, first)."""
        if self.start.size != 2 or not np.isfinite(self.highs).all():
            raise InputError("A landscape needs exactly two unknowns, with bounds. Set free and bounds_nm.")
        LIMITS.check_grid(checks.whole("points", points, 2) ** 2)
        first, second = np.linspace(self.lows, self.highs, points).T
        grid = np.stack(np.meshgrid(first, second), axis=-1)
        return first, second, self.figure(self.values(grid.reshape(-1, 2)).reshape(points, points))
