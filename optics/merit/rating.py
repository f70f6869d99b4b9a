"""A merit at work on the kernels' arrays, so that a run prepares them once and not for every trial design.

Targets of R, T and A go to the compiled kernel together, as its `Goal`. Any other is asked for its own errors.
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

_NO_ERRORS, _NO_SLOPES = np.empty(0), np.empty((0, 0))


def is_plain(target: BaseTarget) -> bool:
    return isinstance(target, Target) and target.is_on_spectrum


def _as_goal(targets: Sequence[Any]) -> PackedTargets:
    """The points in the order of the targets, and within a target angle by angle."""
    blocks, runs, stop = [np.empty((4, 0))], [[0.0]], 0
    for target in targets:
        weights = target.points[1]
        for angle in target.angles_deg:
            blocks.append(np.array([target.wavelengths_nm, *limits_of(target.kind, target.value), weights]))
            light, scale = polarization_code(target.polarization, angle), 1 / target.scale
            shared = [angle, light, *POWERS[target.quantity], UNITS[target.unit], scale]
            if runs[-1][ANGLE:] != shared:
                runs.append([stop, stop, *shared])
            runs[-1][STOP] = stop = stop + target.value.size
    return PackedTargets(np.hstack(blocks), np.array(runs[1:], dtype=np.float64, ndmin=2)[: len(runs) - 1])


class Rating:
    """Points come target by target, and within a target angle by angle. Slopes have a row for each kind and slot."""

    def __init__(self, targets: Sequence[BaseTarget], power: float, summed: bool) -> None:
        self.targets, self.power, self.summed = targets, power, summed
        self.packed = _as_goal([target for target in targets if is_plain(target)])
        self.other_targets = [target for target in targets if not is_plain(target)]
        self.wavelengths, self.weights = self.packed.points[WAVELENGTH], self.packed.points[WEIGHT]
        self.samples = self.wavelengths  # every wavelength at which the part is worked out
        if self.other_targets:
            blocks = [(*target.points, is_plain(target)) for target in targets for _ in target.angles_deg]
            self.wavelengths, self.weights = (np.concatenate([block[row] for block in blocks]) for row in (0, 1))
            self._plain = np.concatenate([np.full(waves.size, plain) for waves, _, plain in blocks])
            self._edges = np.cumsum([self.samples.size, *(target.curve_size for target in self.other_targets)]).tolist()
            more = (target.wavelengths_nm for target in self.other_targets for _ in target.angles_deg)
            self.samples = np.concatenate([self.samples, *more])
        self._total_weight = float(self.weights.sum())
        # What each error is multiplied by before the largest is taken.
        self.importance = self.weights / self.weights.max() if power == math.inf else (self.weights > 0).astype(float)

    def coating(self, stack: Stack) -> CoatingArrays:
        layout = checks.instance("stack", stack, Stack).layout
        if not stack.is_coherent and self.packed.groups.size:
            stack.check_plate(self.packed.points[WAVELENGTH], np.unique(self.packed.groups[:, ANGLE]))
        for target in self.other_targets:
            target.check(stack)
        return self.tabulated(layout.coating, layout)

    def tabulated(self, coating: CoatingArrays, layout: Layout) -> CoatingArrays:
        """A coating of this layout's materials, with the curves of the goal and then those of each other target."""
        if not layout.dispersive:
            return coating
        blocks = [layout.at(self.packed.points[WAVELENGTH]).curves] if self.packed.groups.size else []
        return coating._replace(
            curves=np.concatenate([*blocks, *(target.curves(layout) for target in self.other_targets)])
        )

    def _readings(self, coating: CoatingArrays, kinds: int) -> Iterator[tuple[BaseTarget, Reading]]:
        media, curves, order, thicknesses = coating
        rows = curves.size // self._edges[-1]
        for target, start, stop in zip(self.other_targets, self._edges, self._edges[1:], strict=False):
            own = CoatingArrays(media, curves[rows * start : rows * stop], order, thicknesses)
            for angle in target.angles_deg:
                yield target, target.errors(own, angle, kinds)

    def read(self, coating: CoatingArrays, kinds: int = NO_DERIVATIVES) -> Reading:
        """Each point's error, with its slopes."""
        errors = np.empty(self.packed.points.shape[1])
        rows = kinds * (coating.order.size + 1)
        LIMITS.check_derivatives(rows, self.weights.size)
        slopes = np.empty((rows, errors.size))
        if errors.size:
            sum_errors_interruptibly(coating, self.packed, 2.0, 1.0, errors, slopes)
        if not self.other_targets:
            return Reading(errors, slopes)
        whole, plain = np.empty((1 + len(slopes), self.weights.size)), self._plain
        whole[0, plain], whole[1:, plain] = errors, slopes
        whole[:, ~plain] = np.hstack([np.vstack(reading) for _, reading in self._readings(coating, kinds)])
        return Reading(whole[0], whole[1:])

    def errors(self, coating: CoatingArrays) -> Floats:
        return self.read(coating).values

    def unit(self, coating: CoatingArrays) -> float:
        """A high power of a small error underflows, unless errors are measured against the largest."""
        if self.power <= 4:
            return 1.0
        return float((self.weights ** (1 / self.power) * np.abs(self.errors(coating))).max()) or 1.0

    def total(self, coating: CoatingArrays, unit: float, gradient: Floats = _NO_SLOPES) -> float:
        """Σ w·|error/unit|^power. Its gradient goes to an array of (kinds × slots, 1), if one is given."""
        if not self.other_targets:
            return sum_errors_interruptibly(coating, self.packed, self.power, unit, _NO_ERRORS, gradient)
        gradient[:] = 0.0
        total = (
            sum_errors_interruptibly(coating, self.packed, self.power, unit, _NO_ERRORS, gradient)
            if self.packed.groups.size
            else 0.0
        )
        for target, (errors, slopes) in self._readings(coating, len(gradient) // (coating.order.size + 1)):
            weights = target.points[1]
            if self.power == 2:
                pull = weights * errors / unit
            else:
                pull = weights * np.sign(errors) * np.abs(errors * (weights > 0) / unit) ** (self.power - 1)
            total += float(pull @ errors) / unit
            if len(gradient):
                gradient[:, 0] += slopes @ pull * (self.power / unit)
        return total

    def from_total(self, total: Any, unit: Any, weight: Any = None) -> Any:
        """The merit from `total`, for one design or an array of them. `weight` is Σ w, if points were added."""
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
            return self._worst(coating, kinds, gradient)
        unit = self.unit(coating)
        total = self.total(coating, unit, gradient)
        value = self.from_total(total, unit)
        return value, gradient[:, 0] * (value / total / (1 if self.summed else self.power) if total else 0.0)

    def _worst(self, coating: CoatingArrays, kinds: int, gradient: Floats) -> tuple[float, Floats]:
        """Only the worst point counts."""
        errors, slopes = self.read(coating, kinds if self.other_targets else NO_DERIVATIVES)
        at = (sizes := self.importance * np.abs(errors)).argmax()
        if self.other_targets:
            return float(sizes[at]), slopes[:, at] * (self.importance[at] * np.sign(errors[at]))
        points = self.packed.points.copy()
        points[WEIGHT] = np.where(np.arange(sizes.size) == at, self.importance, 0.0)
        sum_errors_interruptibly(coating, PackedTargets(points, self.packed.groups), 1.0, 1.0, _NO_ERRORS, gradient)
        return float(sizes[at]), gradient[:, 0]
