"""`Copies`, the base class of `MonteCarlo` and `Deposition`, and the loop that makes copies in batches."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.copies.layer_errors import CopyEvaluator, as_stack, layer_count
from optics.analysis.copies.verdicts import ErrorSource, Verdicts, has_limit
from optics.merit.merit import Merit
from optics.merit.readings.request import NO_DERIVATIVES
from optics.merit.target import Target
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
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
    """Call `make(first, stop)` for each batch of `size` copies, until there are `count` or the watch says stop.

    Return the batches in order, and the status. `python_seconds` is about one batch's time outside compiled code.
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
    count: int = field(repr=False)
    _errors: ErrorSource = field(repr=False)

    def _required_merit(self) -> Merit:
        if self.merit is None:
            raise InputError("These runs have no targets to be judged by. Give deposit a merit.")
        return self.merit

    @cached_property
    def stacks(self) -> tuple[Stack, ...]:
        """The stack of each copy, with its errors."""
        LIMITS.check_grid(self.count * layer_count(self.stack))
        return tuple(as_stack(self.stack, errors) for errors in self._errors(0, self.count))

    def __getstate__(self) -> dict[str, object]:
        """The stacks are left out, because building them again is faster than sending them to another process."""
        return {name: value for name, value in vars(self).items() if name != "stacks"}

    def made(self, number: int) -> Stack:
        """Build one of `stacks`, without the others.

        Parameters
        ----------
        number : int
            The number of the copy, counted from 0.

        Returns
        -------
        Stack
            The copy, with its errors.
        """
        number = range(self.count)[number]
        return as_stack(self.stack, self._errors(number, number + 1)[0])

    @cached_property
    def nominal(self) -> float:
        """The merit of the design itself."""
        return self._required_merit().value(self.stack)

    @cached_property
    def values(self) -> Floats:
        """Each copy's merit."""
        return np.array([self._required_merit().value(stack) for stack in self.stacks])

    @property
    def mean(self) -> float:
        """The expected merit."""
        return float(self.values.mean())

    @cached_property
    def _verdicts(self) -> Verdicts:
        return Verdicts(self.stack, self._required_merit().targets, self.count, self._errors)

    @cached_property
    def passed(self) -> np.ndarray:
        """For each copy, whether `verify` would call every limit met. Aims do not count."""
        return checks.frozen(np.asarray(self._verdicts.met().all(axis=1)))

    @property
    def yield_by_target(self) -> Floats:
        """For each target, the share of copies that meet it. An aim has NaN."""
        return self._verdicts.met().mean(axis=0).filled(np.nan)

    def judge(self, allowance: float | None = None, *, cancel: Cancel | None = None) -> np.ma.MaskedArray:
        """Judge each copy against each target, as ``verify(copy, merit, within=allowance)`` would.

        Parameters
        ----------
        allowance : float, optional
            By how much a target may be missed, in its own unit.
        cancel : threading.Event, optional
            Set it to stop early. The result then has the copies judged so far.

        Returns
        -------
        numpy.ma.MaskedArray
            Whether the target is met, with the shape (copies, targets). Aims are masked.
        """
        return self._verdicts.met(allowance, cancel)

    def yield_within(self, allowance: float | None = None, merit: Merit | None = None) -> float:
        """Compute the share of copies that meet every limit, as ``verify(copy, merit, within=allowance)`` has it.

        Parameters
        ----------
        allowance : float, optional
            By how much a target may be missed, in its own unit. Without it, the result is the mean of `passed`.
        merit : Merit, optional
            Other targets, in place of the copies' own.

        Returns
        -------
        float
            The yield, from 0 to 1.
        """
        if merit is None:
            verdicts = self._verdicts
        else:
            verdicts = Verdicts(self.stack, checks.instance("merit", merit, Merit).targets, self.count, self._errors)
        return float(verdicts.met(allowance).all(axis=1).mean())

    @cached_property
    def worst_errors(self) -> Floats:
        """Each copy's largest error, between the targets' points too, over its target's scale. It is good to 1 %."""
        return self._verdicts.worst_errors()

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the copies.

        Returns
        -------
        pandas.DataFrame
            A row for each copy, with its merit as `value`, its `worst_error` and, if a target sets a limit, `passed`.
        """
        columns = {"value": self.values, "worst_error": self.worst_errors}
        if has_limit(self._required_merit().targets):
            columns["passed"] = self.passed
        return pd.DataFrame(columns).rename_axis("copy")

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
        """Compute the spread of the copies' spectra, from the first 2000 copies.

        Parameters
        ----------
        wavelengths_nm : array_like
            The wavelengths in vacuum.
        quantity : str, default "T"
            Any quantity of a `Target`. A phase is given within half a turn of the design's own value.
        angle_deg : float, default 0
            The angle of incidence.
        polarization : {"unpolarized", "s", "p"}, default "unpolarized"
            The polarisation of the light.
        coverage : float, default 0.9
            The share of the copies that lie between the two curves at each wavelength.
        unit, of, whole, layer
            As for a `Target`.

        Returns
        -------
        low, high : numpy.ndarray
            The lower and the upper curve.
        """
        angle = checks.number("angle_deg", angle_deg)
        probe = Target(quantity, wavelengths_nm, 0.0, angle, polarization, unit=unit, of=of, whole=whole, layer=layer)
        count, tail = min(self.count, _BAND_COPIES), (1 - checks.number("coverage", coverage, 0, 1)) / 2
        LIMITS.check_grid(probe.wavelengths_nm.size * count)
        if probe.definition.wraps:
            probe.check(self.stack)
            coating = self.stack.layout.at(probe.wavelengths_nm)
            probe = probe.replace(value=probe.read(coating, angle, NO_DERIVATIVES).values)
        merit, errors = Merit(probe), self._errors(0, count)
        evaluator = CopyEvaluator(self.stack, merit)
        curves = evaluator.errors(errors)
        for at in np.flatnonzero(evaluator.is_clipped(errors)):
            curves[at] = merit.errors(as_stack(self.stack, errors[at]))
        low, high = probe.value + np.quantile(curves, [tail, 1 - tail], axis=0)
        return low, high
