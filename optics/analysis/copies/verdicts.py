"""What `verify` would say of each of many copies. Most are decided by a screen, and `verify` itself gets the rest."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from optics.analysis.copies.layer_errors import as_stack, layer_count
from optics.analysis.copies.screens import VALUES_AT_ONCE, IntegralScreen, Screen, integral_screens, screens
from optics.analysis.verify import allowed_excess, checked_allowance, examine, passes, rounding
from optics.merit.target import Target
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Cancel, Watch

# The errors of the copies from one number up to another.
ErrorSource = Callable[[int, int], Floats]

_WORK_AT_ONCE = 4_000_000  # layers × points × copies, after which `cancel` is asked
_FIRST_BATCH, _MAX_BATCH = 10, 500
_ROUNDING_MARGIN = 1000  # times the rounding; the screen and `verify` do their arithmetic in different orders
_WORST_ERROR_ACCURACY = 0.01  # of a worst error

NO_LIMIT = (
    "There is no yield, because no target sets a limit that a copy could pass or fail. Make a target “at least” or "
    "“at most”, or give it a tolerance."
)


def has_limit(targets: Sequence[Any], allowance: float | None = None) -> bool:
    return any(allowed_excess(target, allowance) is not None for target in targets)


class _Excesses:
    """What is known so far of each copy's largest excess over one target."""

    def __init__(self, stack: Stack, target: Any, count: int, bounds: Floats | None) -> None:
        self._stack, self._target, self._screened = stack, target, 0 if bounds is None else count
        self.bounds = np.empty((count, 2)) if bounds is None else bounds.copy()
        self._examined, self.resolved = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)

    @cached_property
    def _screens(self) -> Sequence[Screen | IntegralScreen]:
        self._target.check(self._stack)
        return (screens if isinstance(self._target, Target) else integral_screens)(self._stack, self._target)

    def screen(self, rows: slice, errors: Callable[[], Floats]) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds for these copies. Batches must come in order, and may come again."""
        if self._screened < rows.stop:
            step = max(VALUES_AT_ONCE // max(screen.trace.wavelengths.size for screen in self._screens), 1)
            for at in range(0, rows.stop - rows.start, step):
                found = [screen.bounds(errors()[at : at + step]) for screen in self._screens]
                self.bounds[rows][at : at + step] = np.max(found, axis=0)
            self._screened = rows.stop
        return self.bounds[rows, 0], self.bounds[rows, 1]

    def examine(self, rows: slice, errors: Callable[[], Floats], doubtful: np.ndarray) -> tuple[Floats, Floats]:
        """Return the bounds after the doubtful copies have been examined as `verify` does it."""
        for at in np.flatnonzero(doubtful & ~self._examined[rows]):
            found, copy = examine(as_stack(self._stack, errors()[at]), self._target), rows.start + at
            self.bounds[copy], self._examined[copy], self.resolved[copy] = found.excess, True, not found.notes
        return self.bounds[rows, 0], self.bounds[rows, 1]


class Verdicts:
    """Judges copies on demand, and remembers what it found. `bounds` has what a `CopyRater` found already."""

    def __init__(
        self,
        stack: Stack,
        targets: Sequence[Any],
        count: int,
        source: ErrorSource,
        bounds: Mapping[Any, Floats] | None = None,
    ) -> None:
        self._targets, self._count, self._source = targets, count, source
        self._known = [_Excesses(stack, target, count, (bounds or {}).get(target)) for target in targets]
        points = sum(target.wavelengths_nm.size * len(target.angles_deg) for target in targets)
        self._batch_size = min(max(_WORK_AT_ONCE // ((layer_count(stack) + 8) * (points + 32)), 1), _MAX_BATCH)

    def _batches(self) -> Iterator[tuple[slice, Callable[[], Floats]]]:
        """Yield the rows of each batch, and a function that draws their errors if they are needed."""
        first = 0
        while first < self._count:
            # They begin small, so that there are verdicts soon, even if `verify` has to look at every copy.
            rows = slice(first, min(first + min(max(3 * first, _FIRST_BATCH), self._batch_size), self._count))
            yield rows, cache(partial(self._source, rows.start, rows.stop))
            first = rows.stop

    def met(self, allowance: float | None = None, cancel: Cancel | None = None) -> np.ma.MaskedArray:
        """Whether each copy meets each target, as (copies, targets), with the columns of aims masked.

        After `cancel` there are fewer rows. If there would be none, the call is refused.
        """
        allowance = checked_allowance("allowance", allowance)
        if not has_limit(self._targets, allowance):
            raise InputError(NO_LIMIT)
        allowed = [allowed_excess(target, allowance) for target in self._targets]
        limits = {number: most for number, most in enumerate(allowed) if most is not None}
        met, done = np.zeros((self._count, len(self._targets)), dtype=bool), 0
        watch = Watch(cancel=cancel)
        with watch.optional():
            for rows, errors in self._batches():
                for number, most in limits.items():
                    known, target = self._known[number], self._targets[number]
                    (low, high), close = known.screen(rows, errors), _ROUNDING_MARGIN * rounding(target)
                    low, high = known.examine(rows, errors, (low <= most + close) & (high >= most - close))
                    met[rows, number] = passes(target, high, allowance) & known.resolved[rows]
                done = rows.stop
                if watch.is_set():
                    break
        if not done:
            raise watch.refusal()
        aims = [number not in limits for number in range(len(self._targets))]
        return np.ma.masked_array(met[:done], np.broadcast_to(aims, met[:done].shape))

    def worst_errors(self) -> Floats:
        """Each copy's largest error over its target's scale."""
        worst = np.zeros(self._count)
        for rows, errors in self._batches():
            for known, target in zip(self._known, self._targets, strict=True):
                low, high = known.screen(rows, errors)
                seen = np.maximum(worst[rows] * target.scale, low)
                low, high = known.examine(rows, errors, high > (1 + _WORST_ERROR_ACCURACY) * seen)
                worst[rows] = np.maximum(worst[rows], low / target.scale)
        return worst
