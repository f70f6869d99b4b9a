"""How far a stack is from its targets, as one number with exact derivatives."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optics.merit.base_target import BaseTarget
from optics.merit.between_points import find_holes
from optics.merit.quadrature import GaussPoints, IntegralBand, gauss_points
from optics.merit.rating import Rating
from optics.merit.readings.request import BY_THICKNESS, WITH_N
from optics.merit.target import Target
from optics.model.layout import CoatingArrays, Layout, layer_slots
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS


def _by_layer(slopes: Floats, stack: Stack, whole: bool) -> Floats:
    """From a row for each kind and slot, to one for each kind and layer."""
    coating = stack.layout.coating
    rows = slopes.reshape(-1, coating.order.size + 1, *slopes.shape[1:])
    return (rows[:, layer_slots(coating)] if whole else rows[:, : len(stack.layers)]).reshape(-1, *slopes.shape[1:])


@dataclass(frozen=True, init=False)
class Merit:
    """(Σ w·|error|^power / Σ w)^(1/power) over all points of all targets: the RMS error by default.

    A band also counts each wavelength at which the stack is much worse than at the points on either side. So a hole
    weighs by its depth, however narrow it is. The bands of `f1_merit` and `f2_merit` are integrated instead.

    Parameters
    ----------
    targets
        One `Target`, `MeanTarget` or `ColorTarget`, or several. Each error counts over its target's scale.
    power
        1 or more. `math.inf` gives the worst case: the largest error, each scaled by its weight over the
        largest weight.
    summed
        True gives the plain sum Σ w·|error|^power, the form that most papers print. Its minima are the same.
    """

    targets: tuple[Any, ...]
    power: float
    summed: bool

    def __init__(self, targets: BaseTarget | Iterable[BaseTarget], power: float = 2, *, summed: bool = False) -> None:
        listed = tuple(targets) if isinstance(targets, Iterable) else (targets,)
        if not listed:
            raise InputError("A merit needs at least one target.")
        for target in listed:
            if not isinstance(target, BaseTarget):
                checks.instance("Each target", target, Target)
        LIMITS.check_grid(sum(target.wavelengths_nm.size * len(target.angles_deg) for target in listed))
        if not any(np.any(target.weight) for target in listed):
            raise InputError("Every weight is 0, so nothing is measured. Give some point a weight above 0.")
        worst = isinstance(power, float) and power == math.inf
        if worst and summed:
            raise InputError(
                "A worst-case merit (power=inf) is no sum. Leave out summed=True.", kind="worst case is no sum"
            )
        if worst:  # the worst case is no integral, so the widths of the steps do not count in it
            listed = tuple(each.as_plain_band() if isinstance(each, IntegralBand) else each for each in listed)
        exponent = math.inf if worst else checks.number("power", power, 1)
        vars(self).update(targets=listed, power=exponent, summed=bool(summed))

    @property
    def wavelengths_nm(self) -> Floats:
        """Each point's wavelength: target by target, and within a target angle by angle. A mean has its middle."""
        return self.rating.wavelengths.copy()

    @property
    def weights(self) -> Floats:
        """Each point's weight."""
        return self.rating.weights.copy()

    @cached_property
    def bands(self) -> tuple[Target, ...]:
        """The targets that also hold between their points."""
        return tuple(target for target in self.targets if target.continuous and target.weight.any())

    @cached_property
    def centre_nm(self) -> float:
        """The wavelength of the points' mean wave number."""
        return float(1 / np.average(1 / self.wavelengths_nm, weights=self.weights))

    def value(self, stack: Stack) -> float:
        """The merit; lower is better."""
        rating = self.resolved(stack).rating
        return rating.value(rating.coating(stack))

    def value_and_gradient(self, stack: Stack, *, indices: bool = False, whole: bool = False) -> tuple[float, Floats]:
        """The merit and its derivative by each layer's thickness, per nm; with `whole`, each back layer's too.

        With `indices`, the derivatives by the real part of each layer's index follow, in the same array.
        """
        rating = self.resolved(stack).rating
        value, gradient = rating.value_and_gradient(rating.coating(stack), WITH_N if indices else BY_THICKNESS)
        return value, _by_layer(gradient, stack, whole)

    def resolved(self, stack: Stack) -> "Merit":
        """A merit of points alone that rates `stack` as this one does: with the holes in its bands as targets."""
        if not self.bands:
            return self
        layout = checks.instance("stack", stack, Stack).layout
        for band in self.bands:
            if band.layer is not None:
                band.check(stack)
        return self.with_points(self.holes(layout, layout.coating))

    def errors(self, stack: Stack) -> Floats:
        """Each point's value less its target, unweighted, in the target's unit and divided by its scale."""
        return self.rating.errors(self.rating.coating(stack))

    def errors_and_jacobian(self, stack: Stack, *, indices: bool = False, whole: bool = False) -> tuple[Floats, Floats]:
        """The errors, and their derivatives with a row for each, as `value_and_gradient` has them."""
        errors, slopes = self.rating.read(self.rating.coating(stack), WITH_N if indices else BY_THICKNESS)
        return errors, _by_layer(slopes, stack, whole).T

    # The rest is for the library's own packages, and may change.

    def __getstate__(self) -> dict[str, Any]:
        """The bands' plain copies are several times as large as the bands, and are sooner made again than sent."""
        return {name: value for name, value in vars(self).items() if name != "_plain"}

    def with_targets(self, targets: Iterable[BaseTarget]) -> "Merit":
        """The same kind of merit, of other targets."""
        return Merit(targets, self.power, summed=self.summed)

    @cached_property
    def rating(self) -> Rating:
        return Rating(self.targets, self.power, self.summed)

    def holes(self, layout: Layout, coating: CoatingArrays) -> list[Target]:
        """What the bands' points miss in a coating of this layout's materials: holes, or some of an integral."""
        found: list[Target] = []
        for band in self.bands:
            if isinstance(band, IntegralBand):
                found += gauss_points(band, layout, coating, self.power)
            else:
                found += find_holes(band, layout, coating, self.power == math.inf)
        return found

    def with_points(self, more: Sequence[Target]) -> "Merit":
        """The bands as their points, and `more`. An integral has the last of its Gauss's points in place of its own."""
        if not more:
            return self._plain
        finer = {(each.source, each.angle_deg): each for each in more if isinstance(each, GaussPoints)}
        targets = []
        for target, plain in zip(self.targets, self._plain.targets, strict=True):
            is_replaced = bool(finer) and (target, target.angles_deg[0]) in finer
            targets += [finer[target, angle] for angle in target.angles_deg] if is_replaced else [plain]
        holes = [each for each in more if not isinstance(each, GaussPoints)]
        return self.with_targets([*targets, *holes])

    @cached_property
    def _plain(self) -> "Merit":
        return self.with_targets(target.as_points() for target in self.targets)

    @cached_property
    def stages(self) -> tuple["Merit", ...]:
        """The smooth merits that lead to this one's minimum. A sum tends to the worst case as its power grows."""
        if self.power < math.inf:
            return (self,)
        largest = self.rating.weights.max()
        return tuple(
            Merit([target.replace(weight=(target.weight / largest) ** power) for target in self.targets], power)
            for power in (4, 16, 64, 512)
        )
