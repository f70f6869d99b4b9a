"""`Merit`: how far a stack is from its targets, as one number with exact derivatives."""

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


def _by_layer(derivatives: Floats, stack: Stack, whole: bool) -> Floats:
    """Select the rows of the layers from derivatives that have a row for each slot of the coating."""
    coating = stack.layout.coating
    rows = derivatives.reshape(-1, coating.order.size + 1, *derivatives.shape[1:])
    return (rows[:, layer_slots(coating)] if whole else rows[:, : len(stack.layers)]).reshape(
        -1, *derivatives.shape[1:]
    )


@dataclass(frozen=True, init=False)
class Merit:
    """The merit function: one number that says how far a stack is from its targets. Lower is better.

    It is ``(Σ w·|error|^power / Σ w)^(1/power)`` over all points of all targets, which is the RMS error by default.

    A band also counts each wavelength at which the stack is much worse than at the points on either side. So such a
    hole counts by its depth, however narrow it is. The bands of `f1_merit` and `f2_merit` are integrated instead.

    Parameters
    ----------
    targets
        One `Target`, `MeanTarget` or `ColorTarget`, or several. Each error is divided by its target's scale.
    power
        1 or more, and 2 by default. `math.inf` gives the worst case: the largest error, after each is multiplied by its
        weight and divided by the largest weight.
    summed
        True gives the plain sum ``Σ w·|error|^power``, the form that most papers print. It has the same minima. The
        default is False.

    Examples
    --------
    >>> merit = optics.Merit(optics.Target.band("R", 450, 650, 0.0))
    >>> round(merit.value(optics.Stack([], substrate=1.5)), 6)
    0.04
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
        is_worst_case = isinstance(power, float) and power == math.inf
        if is_worst_case and summed:
            raise InputError(
                "A worst-case merit (power=inf) is no sum. Leave out summed=True.", kind="worst case is no sum"
            )
        if is_worst_case:  # It is not an integral, so the widths of the steps must not count.
            listed = tuple(each.as_plain_band() if isinstance(each, IntegralBand) else each for each in listed)
        exponent = math.inf if is_worst_case else checks.number("power", power, 1)
        vars(self).update(targets=listed, power=exponent, summed=bool(summed))

    @property
    def wavelengths_nm(self) -> Floats:
        """The wavelength of each point in nm: target by target, and within a target angle by angle.

        A mean or a colour is one point, in the middle of its range.
        """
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
        """Compute the merit of a stack.

        Parameters
        ----------
        stack
            The design.

        Returns
        -------
        float
            The merit. Lower is better.
        """
        rating = self.resolved(stack).rating
        return rating.value(rating.coating(stack))

    def value_and_gradient(self, stack: Stack, *, indices: bool = False, whole: bool = False) -> tuple[float, Floats]:
        """Compute the merit and its exact gradient.

        Parameters
        ----------
        stack
            The design.
        indices
            Whether the derivatives by the real part of each layer's index follow those by thickness. The default is
            False.
        whole
            Whether the back layers are included, after the front layers. The default is False.

        Returns
        -------
        tuple of (float, numpy.ndarray)
            The merit, and its derivative by each layer's thickness, per nm.
        """
        rating = self.resolved(stack).rating
        value, gradient = rating.value_and_gradient(rating.coating(stack), WITH_N if indices else BY_THICKNESS)
        return value, _by_layer(gradient, stack, whole)

    def resolved(self, stack: Stack) -> "Merit":
        """Turn the bands into the points at which one stack is rated.

        Parameters
        ----------
        stack
            The design.

        Returns
        -------
        Merit
            A merit with no bands, which has the same value for this stack. The holes in the bands are targets of their
            own.
        """
        if not self.bands:
            return self
        layout = checks.instance("stack", stack, Stack).layout
        for band in self.bands:
            if band.layer is not None:
                band.check(stack)
        return self.with_points(self.holes(layout, layout.coating))

    def errors(self, stack: Stack) -> Floats:
        """Compute the error at each of the targets' own points, in the order of `wavelengths_nm`.

        Parameters
        ----------
        stack
            The design.

        Returns
        -------
        numpy.ndarray
            The value minus the wanted value, in the target's unit, divided by its scale and not weighted. It is 0 on
            the good side of a limit.
        """
        return self.rating.errors(self.rating.coating(stack))

    def errors_and_jacobian(self, stack: Stack, *, indices: bool = False, whole: bool = False) -> tuple[Floats, Floats]:
        """Compute the `errors` and their exact derivatives.

        Parameters
        ----------
        stack
            The design.
        indices
            Whether the derivatives by the real part of each layer's index follow those by thickness. The default is
            False.
        whole
            Whether the back layers are included, after the front layers. The default is False.

        Returns
        -------
        tuple of numpy.ndarray
            The errors, and a matrix with a row for each. Its columns are those of the gradient in `value_and_gradient`.
        """
        errors, derivatives = self.rating.read(self.rating.coating(stack), WITH_N if indices else BY_THICKNESS)
        return errors, _by_layer(derivatives, stack, whole).T

    # The rest is for the library's own packages, and may change.

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached merit of points. It is large, and quicker to rebuild than to send."""
        return {name: value for name, value in vars(self).items() if name != "_points_only"}

    def with_targets(self, targets: Iterable[BaseTarget]) -> "Merit":
        """Make a merit of the same form for other targets.

        Parameters
        ----------
        targets
            The new targets.

        Returns
        -------
        Merit
            It has the same `power` and `summed`.
        """
        return Merit(targets, self.power, summed=self.summed)

    @cached_property
    def rating(self) -> Rating:
        """The evaluator that works on the kernels' arrays, for the library's own use."""
        return Rating(self.targets, self.power, self.summed)

    def holes(self, layout: Layout, coating: CoatingArrays) -> list[Target]:
        """Find the points that the bands must add for one coating, for the library's own use.

        Parameters
        ----------
        layout
            The layout that holds the materials.
        coating
            The arrays of a coating made of these materials.

        Returns
        -------
        list of Target
            The holes of each band, and Gauss points for each integral that its own points get wrong.
        """
        found: list[Target] = []
        for band in self.bands:
            if isinstance(band, IntegralBand):
                found += gauss_points(band, layout, coating, self.power)
            else:
                found += find_holes(band, layout, coating, self.power == math.inf)
        return found

    def with_points(self, extra_points: Sequence[Target]) -> "Merit":
        """Make a merit of the targets' own points and some more, for the library's own use.

        Parameters
        ----------
        extra_points
            Targets as `holes` returns them. Gauss points replace the points of their band; if there are several sets,
            the last is used.

        Returns
        -------
        Merit
            A merit with no bands.
        """
        if not extra_points:
            return self._points_only
        gauss = {(each.source, each.angle_deg): each for each in extra_points if isinstance(each, GaussPoints)}
        targets = []
        for target, plain in zip(self.targets, self._points_only.targets, strict=True):
            is_replaced = bool(gauss) and (target, target.angles_deg[0]) in gauss
            targets += [gauss[target, angle] for angle in target.angles_deg] if is_replaced else [plain]
        holes = [each for each in extra_points if not isinstance(each, GaussPoints)]
        return self.with_targets([*targets, *holes])

    @cached_property
    def _points_only(self) -> "Merit":
        return self.with_targets(target.as_points() for target in self.targets)

    @cached_property
    def stages(self) -> tuple["Merit", ...]:
        """Smooth merits to minimise in turn, which lead to the minimum of this one.

        The worst case is not smooth, but a sum tends to it as the power grows. Any other merit is its own only stage.
        """
        if self.power < math.inf:
            return (self,)
        largest = self.rating.weights.max()
        return tuple(
            Merit([target.replace(weight=(target.weight / largest) ** power) for target in self.targets], power)
            for power in (4, 16, 64, 512)
        )
