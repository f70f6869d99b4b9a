"""What `MonteCarlo` and `Deposition` share."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.copies.layer_errors import Reader, as_stack, layer_count
from optics.analysis.copies.verdicts import Source, Verdicts, has_limit
from optics.merit.merit import Merit
from optics.merit.readings.request import NO_DERIVATIVES
from optics.merit.target import Target
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Status, Watch
from optics.support.workers import results_of

T = TypeVar("T")
_BAND_COPIES = 2000


def in_batches(
    make: Callable[[int, int], T],
    count: int,
    size: int,
    executor: Executor | None,
    watch: Watch,
    python_seconds: float,
) -> tuple[list[T], Status]:
    """`make(first, stop)` for each batch of `size` copies, in order, until there are `count` or the watch says stop.

    `python_seconds` is roughly how long one batch spends outside compiled code.
    """
    tasks = [partial(make, first, min(first + size, count)) for first in range(0, count, size)]
    # The first batch runs here. It compiles the kernels, and a cancelled call still has a result.
    with watch.required():
        batches = [tasks[0]()]
    with watch:
        watch.report(min(size, count), math.nan, count)
        for batch in results_of(tasks[1:], executor, watch, expected_seconds=python_seconds * len(tasks)):
            if not watch.is_set():  # Batches that arrive after the stop may have gaps between them.
                batches.append(batch)
                watch.report(min(len(batches) * size, count), math.nan, count)
    return batches, Status.COMPLETED if len(batches) == len(tasks) else watch.reason() or Status.CANCELLED


@dataclass(frozen=True, eq=False)
class Copies:
    """Imperfect copies of one design. They are rated and judged when that is first asked for."""

    stack: Stack = field(repr=False)
    merit: Merit | None = field(repr=False)
    seconds: float
    status: Status
    _count: int = field(repr=False)
    _errors: Source = field(repr=False)

    def _own_merit(self) -> Merit:
        if self.merit is None:
            raise InputError("These runs have no targets to be judged by. Give deposit a merit.")
        return self.merit

    @cached_property
    def stacks(self) -> tuple[Stack, ...]:
        """Each copy, as made."""
        LIMITS.check_grid(self._count * layer_count(self.stack))
        return tuple(as_stack(self.stack, errors) for errors in self._errors(0, self._count))

    def __getstate__(self) -> dict[str, object]:
        """The stacks are many objects, and are sooner built again than sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "stacks"}

    def made(self, number: int) -> Stack:
        """One of `stacks`, without building the others."""
        number = range(self._count)[number]
        return as_stack(self.stack, self._errors(number, number + 1)[0])

    @cached_property
    def nominal(self) -> float:
        """The merit of the design itself."""
        return self._own_merit().value(self.stack)

    @cached_property
    def values(self) -> Floats:
        """Each copy's merit."""
        return np.array([self._own_merit().value(stack) for stack in self.stacks])

    @property
    def mean(self) -> float:
        """The expected merit."""
        return float(self.values.mean())

    @cached_property
    def _verdicts(self) -> Verdicts:
        return Verdicts(self.stack, self._own_merit().targets, self._count, self._errors)

    @cached_property
    def passed(self) -> np.ndarray:
        """For each copy, whether `verify` would call every limit met. Aims do not count."""
        return checks.frozen(np.asarray(self._verdicts.met().all(axis=1)))

    @property
    def yield_by_target(self) -> Floats:
        """For each target, the share of copies that meet it. An aim has NaN."""
        return self._verdicts.met().mean(axis=0).filled(np.nan)

    def judge(self, allowance: float | None = None, *, cancel: Cancel | None = None) -> np.ma.MaskedArray:
        """The `met` of `verify(copy, merit, within=allowance)`, as (copies, targets), with the aims masked.

        If `cancel` is set on the way, it has the copies that were judged by then.
        """
        return self._verdicts.met(allowance, cancel)

    def yield_within(self, allowance: float | None = None, merit: Merit | None = None) -> float:
        """The share of copies that pass `verify(copy, merit, within=allowance)`, by their own merit or another.

        With no allowance it is the share that has `passed`.
        """
        if merit is None:
            verdicts = self._verdicts
        else:
            verdicts = Verdicts(self.stack, checks.instance("merit", merit, Merit).targets, self._count, self._errors)
        return float(verdicts.met(allowance).all(axis=1).mean())

    @cached_property
    def worst_errors(self) -> Floats:
        """Each copy's largest error, between the targets' points too, over its target's scale. It is good to 1 %."""
        return self._verdicts.worst_errors()

    def _columns(self) -> dict[str, np.ndarray]:
        columns = {"value": self.values, "worst_error": self.worst_errors}
        return columns | {"passed": self.passed} if has_limit(self._own_merit().targets) else columns

    def band(
        self,
        wavelengths_nm: ArrayLike,
        quantity: str = "T",
        angle_deg: float = 0.0,
        polarization: str = "unpolarized",
        coverage: float = 0.9,
        *,
        unit: str = "fraction",
        of: str = "r",
        whole: bool = False,
        layer: int | None = None,
    ) -> tuple[Floats, Floats]:
        """The curves between which `coverage` of the copies lie at each wavelength, from the first 2000 copies.

        The quantity and the options after `coverage` are as for a `Target`. A phase is
        given within half a turn of the design's own value.
        """
        angle = checks.number("angle_deg", angle_deg)
        probe = Target(quantity, wavelengths_nm, 0.0, angle, polarization, unit=unit, of=of, whole=whole, layer=layer)
        count, tail = min(self._count, _BAND_COPIES), (1 - checks.number("coverage", coverage, 0, 1)) / 2
        LIMITS.check_grid(probe.wavelengths_nm.size * count)
        if probe.definition.wraps:
            probe.check(self.stack)
            coating = self.stack.layout.at(probe.wavelengths_nm)
            probe = probe.replace(value=probe.read(coating, angle, NO_DERIVATIVES).values)
        merit, errors = Merit(probe), self._errors(0, count)
        reader = Reader(self.stack, merit)
        curves = reader.read(errors)
        for at in np.flatnonzero(reader.misread(errors)):
            curves[at] = merit.errors(as_stack(self.stack, errors[at]))
        low, high = probe.value + np.quantile(curves, [tail, 1 - tail], axis=0)
        return low, high
