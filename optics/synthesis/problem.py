"""A design problem: which numbers of a stack may change, within what, and how the result is judged."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.sampling import retabulated
from optics.merit.merit import Merit
from optics.minimizers.fences import FENCES
from optics.minimizers.minimize import Bounds, Run, check_bounds, minimize
from optics.model.layout import Coating, N, with_own_media
from optics.model.materials import LARGEST_INDEX, SMALLEST_INDEX, Constant
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Floats, Integers
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Progress, Reporter
from optics.synthesis.holes import filled

SCALINGS = ("natural", "none")


def _positions(free: Iterable[int] | None, count: int) -> Integers:
    if free is None:
        return np.arange(count)
    if not isinstance(free, Iterable):
        raise InputError(f"free must be a list of positions in stack.layers, not {shown(free)}.")
    positions = {checks.whole("A position in free", at, -count, count - 1) % count for at in free}
    return np.array(sorted(positions), dtype=np.int64)


class Problem:
    """A stack, a merit and bounds, as a function of a vector x that any method can minimise.

    x holds the thicknesses of the free layers, from the ambient. With `index_bounds`, their indices follow.
    A band counts by its points alone here; `refine` and `search` add more where they are needed.

    Parameters
    ----------
    bounds_nm
        (lows, highs); each side is a number, one for each layer of the stack, or None.
    free
        The positions in `stack.layers` that may change; all by default.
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
        bounds_nm: Bounds | None = None,
        free: Iterable[int] | None = None,
        *,
        index_bounds: Bounds | None = None,
    ) -> None:
        self.template, self.merit = (
            checks.instance("stack", stack, Stack),
            checks.instance("merit", merit, Merit),
        )
        count = len(stack.layers)
        self.free = _positions(free, count)
        lows, highs = check_bounds("bounds_nm", bounds_nm, count, "layers")
        for bound in (*lows[np.isfinite(lows)], *highs[highs < 0]):
            checks.thickness("A bound in bounds_nm", bound)
        self.lows, self.highs = np.maximum(lows, 0.0)[self.free], highs[self.free]
        self.coating = merit._coating(stack)
        self.centre_nm = merit.centre_nm
        self.labels = tuple(f"Layer {at + 1} (nm)" for at in self.free)
        # About a quarter wave in a common material: the distance between features of the merit.
        self.scale = np.full(self.free.size, self.centre_nm / 6)
        start = stack.thicknesses_nm[self.free]
        self._with_indices = index_bounds is not None
        if self._with_indices:
            start = np.append(start, self._add_indices(index_bounds))
        self.start = np.clip(start, self.lows, self.highs)
        self._columns = np.append(self.free, count + self.free) if self._with_indices else self.free

    def _add_indices(self, bounds: Bounds | None) -> Floats:
        for at in self.free:
            if not isinstance(material := self.template.layers[at].material, Constant):
                raise InputError(
                    f"{material.name} is dispersive, so its index cannot vary. Leave layer {at} out of free."
                )
        sides = check_bounds("index_bounds", bounds, len(self.template.layers), "layers")
        lows, highs = (checks.finite("index_bounds", side[self.free], SMALLEST_INDEX, LARGEST_INDEX) for side in sides)
        self.lows, self.highs = np.append(self.lows, lows), np.append(self.highs, highs)
        self.labels += tuple(f"Index of layer {at + 1}" for at in self.free)
        self.scale = np.append(self.scale, np.ones(self.free.size))
        self.coating = with_own_media(self.coating)
        return self.coating.media[self.coating.order[self.free], N]

    def _coating(self, x: Floats) -> Coating:
        media, curves, order, thicknesses, front, plate_nm = self.coating
        thicknesses = thicknesses.copy()
        thicknesses[self.free] = x[: self.free.size]
        if self._with_indices:
            media = media.copy()
            media[order[self.free], N] = x[self.free.size :]
        return Coating(media, curves, order, thicknesses, front, plate_nm)

    def stack(self, x: ArrayLike) -> Stack:
        """The design that x stands for."""
        values, layers = np.asarray(x, dtype=float), list(self.template.layers)
        for i, at in enumerate(self.free):
            material = layers[at].material
            if self._with_indices and isinstance(material, Constant):
                material = Constant(complex(values[self.free.size + i], material.value.imag))
            layers[at] = Layer(material, values[i])
        return self.template.replace(layers=layers)

    def against(self, merit: Merit) -> Self:
        """The same unknowns under another merit."""
        other = copy.copy(self)
        other.merit, other.coating = merit, retabulated(self.coating, self.template.layout, merit.wavelengths_nm)
        return other

    def filled(self, x: Floats, evaluations: int, cancel: Cancel) -> tuple[Floats, int]:
        """A descent from x that follows the holes in the bands: its end, and its evaluations."""
        layout, bounds = self.template.layout, (self.lows, self.highs)
        return filled(self.merit, layout, self._coating, self._columns, x, bounds, self.scale, evaluations, cancel)

    def given_up(self, value: float) -> list[str]:
        """What to say if the bounds have cost more than a run that ended at `value` has won."""
        given, size = self.template.thicknesses_nm[self.free], self.free.size
        outside = np.count_nonzero((given < self.lows[:size]) | (given > self.highs[:size]))
        if self._with_indices:
            indices = self.template.indices(self.centre_nm).real[self.free]
            outside += np.count_nonzero((indices < self.lows[size:]) | (indices > self.highs[size:]))
        if not outside or (before := self.merit.value(self.template)) >= value * (1 - 1e-6):
            return []
        return [
            f"This design ({value:.5g}) is worse than the one it began from ({before:.5g}), which was given up "
            f"because it lies outside the bounds in {outside} of its numbers."
        ]

    def value(self, x: Floats) -> float:
        """What is minimised."""
        return self.merit._value(self._coating(x))

    def gradient(self, x: Floats) -> Floats:
        """Its exact gradient."""
        return self.merit._value_and_gradient(self._coating(x), self._with_indices)[1][self._columns]

    def figure(self, value: Any) -> Any:
        """F as the problem's source defines it, from the minimised value."""
        return -value if self.higher_is_better else value

    def _residuals(self, x: Floats) -> Floats:
        errors = self.merit._errors(self._coating(x))
        return np.sqrt(self.merit.weights) * np.sign(errors) * np.abs(errors) ** (self.merit.power / 2)

    def _jacobian(self, x: Floats) -> Floats:
        errors, jacobian = self.merit._errors_and_jacobian(self._coating(x), self._with_indices)
        half = self.merit.power / 2
        slopes = np.sqrt(self.merit.weights) * half * np.maximum(np.abs(errors), 1e-16) ** (half - 1)
        return slopes[:, None] * jacobian[:, self._columns]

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
        **options: Any,
    ) -> Run:
        """Run one method from `start`. `scaling` and `bounds` are as in `compare`, and the rest as in `minimize`."""

        def relay(report: Progress) -> None:
            assert callable(progress) and report.x is not None
            progress(replace(report, _build=partial(self.stack, report.x)))

        origin = self.start if start is None else checks.finite("start", start)
        if origin.size != self.start.size:
            raise InputError(f"The start has {origin.size} numbers, but the problem has {self.start.size} unknowns.")
        self.value(self.start)  # compiles the kernel if need be, before the clock starts
        if self._is_least_squares:
            options |= {"residuals": self._residuals, "jacobian": self._jacobian}
        reporter = relay if callable(progress) else progress
        if checks.choice("scaling", scaling, SCALINGS) == "none":
            options["units"] = self.units
        options.setdefault("at_bounds", checks.choice("bounds", bounds, FENCES))
        box = (self.lows, self.highs)
        return minimize(self.value, origin, method, self.gradient, box, scale=self.scale, progress=reporter, **options)

    def optimum(self, *, starts: int | None = None, seed: int = 0, cancel: Cancel | None = None) -> Run:
        """The deepest minimum that a global search finds. Its F is `figure(run.value)`.

        The search is seeded and counted, so it repeats. By default it makes as many `starts` as take about a second;
        with dozens of unknowns, more may find a deeper minimum. The counters are the whole search's.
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
        return first, second, self.figure(np.array([[self.value(x) for x in row] for row in grid]))
