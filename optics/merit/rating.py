"""Evaluates a merit on the kernels' arrays, so that a run prepares its targets once and not for every trial design.

Targets on R, T and A of the whole part are packed into arrays, and go to the compiled kernel together. Every other
target computes its own errors, in Python.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from optics.merit.base_target import UNITS, BaseTarget, limits_of
from optics.merit.interruptible import sum_errors_interruptibly
from optics.merit.kernel import ANGLE, STOP, WAVELENGTH, WEIGHT, PackedTargets
from optics.merit.readings.powers import POWERS, polarization_code
from optics.merit.readings.request import BY_THICKNESS, NO_DERIVATIVES, Reading
from optics.merit.target import Target
from optics.model.layout import CoatingArrays, Layout
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.limits import LIMITS

_NO_ERRORS, _NO_DERIVATIVE_ROWS = np.empty(0), np.empty((0, 0))


def _is_packable(target: BaseTarget) -> bool:
    return isinstance(target, Target) and target.is_on_spectrum


def _pack(targets: Sequence[Any]) -> PackedTargets:
    """Pack targets for the kernel. Neighbouring blocks of points with the same settings form one group."""
    blocks, groups, stop = [np.empty((4, 0))], [[0.0]], 0
    for target in targets:
        weights = target.points[1]
        for angle in target.angles_deg:
            blocks.append(np.array([target.wavelengths_nm, *limits_of(target.kind, target.value), weights]))
            polarization, scale = polarization_code(target.polarization, angle), 1 / target.scale
            shared = [angle, polarization, *POWERS[target.quantity], UNITS[target.unit], scale]
            if groups[-1][ANGLE:] != shared:
                groups.append([stop, stop, *shared])
            groups[-1][STOP] = stop = stop + target.value.size
    return PackedTargets(np.hstack(blocks), np.array(groups[1:], dtype=np.float64, ndmin=2)[: len(groups) - 1])


class Rating:
    """Computes the errors, the merit and their derivatives from `CoatingArrays`.

    Points come target by target, and within a target angle by angle. `readings/request.py` explains `kinds` and the
    rows of the derivatives.
    """

    def __init__(self, targets: Sequence[BaseTarget], power: float, summed: bool) -> None:
        self.targets, self.power, self.summed = targets, power, summed
        self.packed = _pack([target for target in targets if _is_packable(target)])
        self.other_targets = [target for target in targets if not _is_packable(target)]
        self.wavelengths, self.weights = self.packed.points[WAVELENGTH], self.packed.points[WEIGHT]
        self.samples = self.wavelengths  # These are all the wavelengths at which the part is computed.
        if self.other_targets:
            blocks = [(*target.points, _is_packable(target)) for target in targets for _ in target.angles_deg]
            self.wavelengths, self.weights = (np.concatenate([block[row] for block in blocks]) for row in (0, 1))
            self._is_packed = np.concatenate([np.full(waves.size, is_packed) for waves, _, is_packed in blocks])
            self._curve_edges = np.cumsum(
                [self.samples.size, *(target.curve_size for target in self.other_targets)]
            ).tolist()
            other_samples = (target.wavelengths_nm for target in self.other_targets for _ in target.angles_deg)
            self.samples = np.concatenate([self.samples, *other_samples])
        self._total_weight = float(self.weights.sum())
        # Each error is multiplied by its importance before the largest is taken.
        self.importance = self.weights / self.weights.max() if power == math.inf else (self.weights > 0).astype(float)

    def coating(self, stack: Stack) -> CoatingArrays:
        """Check a stack against the targets, and return its arrays with the indices tabulated."""
        layout = checks.instance("stack", stack, Stack).layout
        if not stack.is_coherent and self.packed.groups.size:
            stack.check_plate(self.packed.points[WAVELENGTH], np.unique(self.packed.groups[:, ANGLE]))
        for target in self.other_targets:
            target.check(stack)
        return self.tabulated(layout.coating, layout)

    def tabulated(self, coating: CoatingArrays, layout: Layout) -> CoatingArrays:
        """Give a coating the index curves of the packed targets, followed by those of each other target."""
        if not layout.dispersive:
            return coating
        blocks = [layout.at(self.packed.points[WAVELENGTH]).curves] if self.packed.groups.size else []
        return coating._replace(
            curves=np.concatenate([*blocks, *(target.curves(layout) for target in self.other_targets)])
        )

    def _readings(self, coating: CoatingArrays, kinds: int) -> Iterator[tuple[BaseTarget, Reading]]:
        """Yield the errors of each target that is not packed, angle by angle."""
        media, curves, order, thicknesses = coating
        rows = curves.size // self._curve_edges[-1]
        for target, start, stop in zip(self.other_targets, self._curve_edges, self._curve_edges[1:], strict=False):
            own = CoatingArrays(media, curves[rows * start : rows * stop], order, thicknesses)
            for angle in target.angles_deg:
                yield target, target.errors(own, angle, kinds)

    def read(self, coating: CoatingArrays, kinds: int = NO_DERIVATIVES) -> Reading:
        """Return the error at each point, and its derivatives."""
        errors = np.empty(self.packed.points.shape[1])
        rows = kinds * (coating.order.size + 1)
        LIMITS.check_derivatives(rows, self.weights.size)
        derivatives = np.empty((rows, errors.size))
        if errors.size:
            sum_errors_interruptibly(coating, self.packed, 2.0, 1.0, errors, derivatives)
        if not self.other_targets:
            return Reading(errors, derivatives)
        table, is_packed = np.empty((1 + len(derivatives), self.weights.size)), self._is_packed
        table[0, is_packed], table[1:, is_packed] = errors, derivatives
        table[:, ~is_packed] = np.hstack([np.vstack(reading) for _, reading in self._readings(coating, kinds)])
        return Reading(table[0], table[1:])

    def errors(self, coating: CoatingArrays) -> Floats:
        return self.read(coating).values

    def unit(self, coating: CoatingArrays) -> float:
        """Return the size by which errors are divided, so that a high power of a small error does not underflow."""
        if self.power <= 4:
            return 1.0
        return float((self.weights ** (1 / self.power) * np.abs(self.errors(coating))).max()) or 1.0

    def total(self, coating: CoatingArrays, unit: float, gradient: Floats = _NO_DERIVATIVE_ROWS) -> float:
        """Return Σ w·|error/unit|^power. If `gradient` is given, of shape (kinds × slots, 1), fill it too."""
        if not self.other_targets:
            return sum_errors_interruptibly(coating, self.packed, self.power, unit, _NO_ERRORS, gradient)
        gradient[:] = 0.0
        total = 0.0
        if self.packed.groups.size:
            total = sum_errors_interruptibly(coating, self.packed, self.power, unit, _NO_ERRORS, gradient)
        for target, (errors, derivatives) in self._readings(coating, len(gradient) // (coating.order.size + 1)):
            weights = target.points[1]
            if self.power == 2:
                penalty_derivative = weights * errors / unit
            else:
                penalty_derivative = (
                    weights * np.sign(errors) * np.abs(errors * (weights > 0) / unit) ** (self.power - 1)
                )
            total += float(penalty_derivative @ errors) / unit
            if len(gradient):
                gradient[:, 0] += derivatives @ penalty_derivative * (self.power / unit)
        return total

    def from_total(self, total: Any, unit: Any, weight: Any = None) -> Any:
        """Turn `total` into the merit, for one design or an array of them. Give `weight`, Σ w, if points were added."""
        if self.summed:
            return total * unit**self.power
        return unit * (total / (self._total_weight if weight is None else weight)) ** (1 / self.power)

    def value(self, coating: CoatingArrays) -> float:
        if self.power == math.inf:
            return float((self.importance * np.abs(self.errors(coating))).max())
        unit = self.unit(coating)
        return self.from_total(self.total(coating, unit), unit)

    def value_and_gradient(self, coating: CoatingArrays, kinds: int = BY_THICKNESS) -> tuple[float, Floats]:
        gradient = np.empty((kinds * (coating.order.size + 1), 1))
        if self.power == math.inf:
            return self._worst_case(coating, kinds, gradient)
        unit = self.unit(coating)
        total = self.total(coating, unit, gradient)
        value = self.from_total(total, unit)
        merit_by_total = value / total / (1 if self.summed else self.power) if total else 0.0
        return value, gradient[:, 0] * merit_by_total

    def _worst_case(self, coating: CoatingArrays, kinds: int, gradient: Floats) -> tuple[float, Floats]:
        """Return the largest weighted error, and the gradient of that one point."""
        errors, derivatives = self.read(coating, kinds if self.other_targets else NO_DERIVATIVES)
        weighted = self.importance * np.abs(errors)
        worst = weighted.argmax()
        if self.other_targets:
            return float(weighted[worst]), derivatives[:, worst] * (self.importance[worst] * np.sign(errors[worst]))
        points = self.packed.points.copy()
        points[WEIGHT] = np.where(np.arange(weighted.size) == worst, self.importance, 0.0)
        sum_errors_interruptibly(coating, PackedTargets(points, self.packed.groups), 1.0, 1.0, _NO_ERRORS, gradient)
        return float(weighted[worst]), gradient[:, 0]
