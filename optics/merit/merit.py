"""How far a stack is from its targets, as one number with exact derivatives."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from optics.merit.between import hidden_points
from optics.merit.kernel import ANGLE, WAVELENGTH, WEIGHT, Goal, as_goal, assess
from optics.merit.target import Target
from optics.model.layout import Coating, Layout
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS

NO_ERRORS, NO_DERIVATIVES = np.empty(0), np.empty((0, 0))


@dataclass(frozen=True, init=False)
class Merit:
    """(Σ w·|error|^power / Σ w)^(1/power) over all points of all targets: the RMS error by default.

    A band also counts each wavelength at which the stack is much worse than at the points on either side. So a hole
    weighs by its depth, however narrow it is.

    Parameters
    ----------
    targets
        One `Target` or several.
    power
        1 or more. `math.inf` gives the worst case: the largest error, each scaled by its weight over the
        largest weight.
    summed
        True gives the plain sum Σ w·|error|^power, the form that most papers print. Its minima are the same.
    """

    targets: tuple[Target, ...]
    power: float
    summed: bool

    def __init__(self, targets: Target | Iterable[Target], power: float = 2, *, summed: bool = False) -> None:
        listed = tuple(targets) if isinstance(targets, Iterable) else (targets,)
        if not listed:
            raise InputError("A merit needs at least one target.")
        for target in listed:
            checks.instance("Each target", target, Target)
        LIMITS.check_grid(sum(target.value.size * len(target.angles_deg) for target in listed))
        if not any(target.weight.any() for target in listed):
            raise InputError("Every weight is 0, so nothing is measured. Give some point a weight above 0.")
        worst = isinstance(power, float) and power == math.inf
        if worst and summed:
            raise InputError(f"A worst-case merit (power={shown(power)}) is no sum. Leave out summed=True.")
        exponent = math.inf if worst else checks.number("power", power, 1)
        vars(self).update(targets=listed, power=exponent, summed=bool(summed))

    @property
    def wavelengths_nm(self) -> Floats:
        """Each point's wavelength: target by target, and within a target angle by angle."""
        return self._goal.points[WAVELENGTH].copy()

    @property
    def weights(self) -> Floats:
        """Each point's weight."""
        return self._goal.points[WEIGHT].copy()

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
        merit = self.resolved(stack)
        return merit._value(merit._coating(stack))

    def value_and_gradient(self, stack: Stack, *, indices: bool = False) -> tuple[float, Floats]:
        """The merit and its derivative by each layer's thickness, per nm.

        With `indices`, the derivatives by the real part of each layer's index follow, in the same array.
        """
        merit = self.resolved(stack)
        return merit._value_and_gradient(merit._coating(stack), indices)

    def resolved(self, stack: Stack) -> "Merit":
        """A merit of points alone that rates `stack` as this one does: with the holes in its bands as targets."""
        if not self.bands:
            return self
        layout = checks.instance("stack", stack, Stack).layout
        return self.with_points(self.holes(layout, layout.coating))

    def errors(self, stack: Stack) -> Floats:
        """Each point's value less its target, unweighted, in the target's unit."""
        return self._errors(self._coating(stack))

    def errors_and_jacobian(self, stack: Stack, *, indices: bool = False) -> tuple[Floats, Floats]:
        """The errors, and their derivatives as an array of (points, layers), or (points, 2·layers) with `indices`."""
        return self._errors_and_jacobian(self._coating(stack), indices)

    # The rest works on the kernels' arrays, so that a run prepares them once and not for every trial design.

    def holes(self, layout: Layout, coating: Coating) -> list[Target]:
        """Where a coating of this layout's materials is much worse than the bands' points tell."""
        return [hole for band in self.bands for hole in hidden_points(band, layout, coating, self.power == math.inf)]

    def with_points(self, more: Sequence[Target]) -> "Merit":
        """The bands as their points, and `more`."""
        return Merit([*self._plain.targets, *more], self.power, summed=self.summed) if more else self._plain

    @cached_property
    def _plain(self) -> "Merit":
        return Merit([target.replace(continuous=False) for target in self.targets], self.power, summed=self.summed)

    @cached_property
    def _goal(self) -> Goal:
        return as_goal(self.targets)

    @cached_property
    def _total_weight(self) -> float:
        return float(self._goal.points[WEIGHT].sum())

    @cached_property
    def _importance(self) -> Floats:
        """What each error is multiplied by before the largest is taken."""
        weights = self._goal.points[WEIGHT]
        return weights / weights.max() if self.power == math.inf else (weights > 0).astype(float)

    @cached_property
    def _stages(self) -> tuple["Merit", ...]:
        """The smooth merits that lead to this one's minimum. A sum tends to the worst case as its power grows."""
        if self.power < math.inf:
            return (self,)
        largest = self._goal.points[WEIGHT].max()
        return tuple(
            Merit([target.replace(weight=(target.weight / largest) ** power) for target in self.targets], power)
            for power in (4, 16, 64, 512)
        )

    def _coating(self, stack: Stack) -> Coating:
        layout = checks.instance("stack", stack, Stack).layout
        if stack.substrate_thickness_nm is not None:
            stack.check_plate(self._goal.points[WAVELENGTH], np.unique(self._goal.runs[:, ANGLE]))
        return layout.at(self._goal.points[WAVELENGTH]) if layout.dispersive else layout.coating

    def _errors(self, coating: Coating) -> Floats:
        errors = np.empty(self._goal.points.shape[1])
        assess(coating, self._goal, 2.0, 1.0, errors, NO_DERIVATIVES)
        return errors

    def _errors_and_jacobian(self, coating: Coating, indices: bool = False) -> tuple[Floats, Floats]:
        errors = np.empty(self._goal.points.shape[1])
        jacobian = np.empty((errors.size, coating.front * (2 if indices else 1)))
        assess(coating, self._goal, 2.0, 1.0, errors, jacobian)
        return errors, jacobian

    def _worst(self, coating: Coating) -> float:
        return float((self._importance * np.abs(self._errors(coating))).max())

    def _unit(self, coating: Coating) -> float:
        """A high power of a small error underflows, unless errors are measured against the largest."""
        if self.power <= 4:
            return 1.0
        return float((self.weights ** (1 / self.power) * np.abs(self._errors(coating))).max()) or 1.0

    def _from_sum(self, total: Any, unit: Any) -> Any:
        """The merit from Σ w·(|error|/unit)^power, for one design or an array of them."""
        if self.summed:
            return total * unit**self.power
        return unit * (total / self._total_weight) ** (1 / self.power)

    def _value(self, coating: Coating) -> float:
        if self.power == math.inf:
            return self._worst(coating)
        unit = self._unit(coating)
        return self._from_sum(assess(coating, self._goal, self.power, unit, NO_ERRORS, NO_DERIVATIVES), unit)

    def _value_and_gradient(self, coating: Coating, indices: bool = False) -> tuple[float, Floats]:
        gradient = np.empty((1, coating.front * (2 if indices else 1)))
        if self.power == math.inf:  # only the worst point counts
            sizes = self._importance * np.abs(self._errors(coating))
            points = self._goal.points.copy()
            points[WEIGHT] = np.where(np.arange(sizes.size) == sizes.argmax(), self._importance, 0.0)
            assess(coating, self._goal._replace(points=points), 1.0, 1.0, NO_ERRORS, gradient)
            return float(sizes.max()), gradient[0]
        unit = self._unit(coating)
        total = assess(coating, self._goal, self.power, unit, NO_ERRORS, gradient)
        value = self._from_sum(total, unit)
        return value, gradient[0] * (value / total / (1 if self.summed else self.power) if total else 0.0)
