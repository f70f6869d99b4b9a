"""Whether a design survives being made: each layer's sensitivity, and Monte Carlo over manufacturing errors."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from functools import cached_property, partial

import numpy as np

from optics.analysis.copies.base import Copies, in_batches
from optics.analysis.copies.layer_errors import layer_count
from optics.analysis.copies.rating import CopyRater, Rated, joined
from optics.analysis.copies.verdicts import Source, Verdicts
from optics.merit.merit import Merit
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Watch

_WORK_PER_TASK = 12_000_000  # layers × points × samples: some 15 ms
_BLOCK = 100  # copies that are drawn together


@dataclass(frozen=True)
class Tolerance:
    """Independent errors of each coherent layer, front and back, as standard deviations.

    A relative one is a share: 0.01 is 1 %. With the distribution "uniform" they are half-widths.
    """

    thickness_nm: float = 0.0
    thickness_relative: float = 0.0
    index: float = 0.0
    index_relative: float = 0.0
    distribution: str = "normal"

    def __post_init__(self) -> None:
        checks.choice("distribution", self.distribution, ("normal", "uniform"))
        for item in fields(self)[:4]:
            checks.number(item.name, getattr(self, item.name), 0, 1e6 if item.name == "thickness_nm" else 0.5)

    def draw(self, seed: int | tuple[int, int], samples: int, layers: int) -> Floats:
        """Errors of shape (samples, the four kinds, layers)."""
        rng, shape = np.random.default_rng(seed), (samples, 4, layers)
        sizes = np.array([[self.thickness_nm], [self.thickness_relative], [self.index], [self.index_relative]])
        return sizes * (rng.standard_normal(shape) if self.distribution == "normal" else rng.uniform(-1, 1, shape))


def _drawn(tolerance: Tolerance, seed: int, layers: int, first: int, stop: int) -> Floats:
    starts = range(first - first % _BLOCK, stop, _BLOCK)
    blocks = [tolerance.draw((seed, 1 + start // _BLOCK), min(_BLOCK, stop - start), layers) for start in starts]
    return np.concatenate(blocks)[first % _BLOCK :]


def random_errors(stack: Stack, tolerance: Tolerance, seed: int) -> Source:
    """A seed gives the same copies whatever the targets are, and however the work is shared out."""
    checks.instance("tolerance", tolerance, Tolerance)
    return partial(_drawn, tolerance, checks.integer("seed", seed), layer_count(stack))


def _batch(rate: CopyRater, source: Source, first: int, stop: int) -> Rated:
    return rate(source(first, stop))


@dataclass(frozen=True, eq=False)
class MonteCarlo(Copies):
    """Many copies of one design, with random errors."""

    merit: Merit = field(repr=False)
    tolerance: Tolerance
    _rated: Rated = field(repr=False)

    @cached_property
    def values(self) -> Floats:
        """Each copy's merit."""
        return self._rated.values

    @cached_property
    def _verdicts(self) -> Verdicts:
        known = {band: self._rated.bounds[:, at] for at, band in enumerate(self.merit.bands)}
        return Verdicts(self.stack, self.merit.targets, self._count, self._errors, known)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each copy: its value, its worst error and, if there is a limit, whether it passed."""
        return pd.DataFrame(self._columns()).rename_axis("copy")


def monte_carlo(
    stack: Stack,
    merit: Merit,
    tolerance: Tolerance,
    samples: int = 1000,
    seed: int = 0,
    *,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> MonteCarlo:
    """Make `samples` copies with random errors. A seed gives the same copies on any executor."""
    checks.instance("merit", merit, Merit)
    source = random_errors(stack, tolerance, seed)
    LIMITS.check_grid(checks.integer("samples", samples, 1))
    watch = Watch(None, progress, cancel)
    with watch.required():
        rate = CopyRater(stack, merit)
    size = max(_WORK_PER_TASK // ((layer_count(stack) + 8) * (merit.rating.samples.size + 32)), 1)
    size = min(size, _BLOCK) if merit.bands else size
    size -= size % _BLOCK if size > _BLOCK else 0
    make = partial(_batch, rate, source)
    batches, status = in_batches(make, samples, size, executor, watch, 1e-4 * size * len(merit.rating.other_targets))
    rated = joined(batches)
    return MonteCarlo(stack, merit, watch.seconds, status, rated.values.size, source, tolerance, rated)


def sensitivity(
    stack: Stack, merit: Merit, tolerance: Tolerance | None = None, *, whole: bool = False
) -> "pd.DataFrame":
    """For each layer: the merit's slopes, and its larger rise when that layer alone is off by the tolerance.

    At a minimum the slopes vanish, so the rises tell more. The tolerance is 1 nm and 0.01 in index by default.
    With `whole`, or with no front layer, the back layers follow. A thick layer is taken as exact, and has no rise.
    """
    limits = checks.instance("tolerance", tolerance or Tolerance(1.0, index=0.01), Tolerance)
    gradient = checks.instance("merit", merit, Merit).value_and_gradient(stack, indices=True, whole=True)[1]
    if not (count := layer_count(stack)):
        raise InputError("A bare substrate has no layer to be sensitive. Add a layer.")
    rate, rises = CopyRater(stack, merit), np.empty((count, 2))
    value = float(rate(np.zeros((1, 4, count))).values[0])
    both = Stack(stack.layers + stack.back_layers)
    by_thickness = np.hypot(limits.thickness_nm, limits.thickness_relative * both.thicknesses_nm)
    by_index = np.hypot(limits.index, limits.index_relative * both.with_ends_held().indices(merit.centre_nm).real)
    for at in range(count):
        errors = np.zeros((4, 4, count))
        errors[:2, 0, at], errors[2:, 2, at] = np.outer([by_thickness[at], by_index[at]], [1, -1])
        rises[at] = rate(errors).values.reshape(2, 2).max(axis=1) - value
    columns = ["slope_per_nm", "slope_per_index", "thickness_rise", "index_rise"]
    frame = pd.DataFrame(np.c_[gradient.reshape(2, -1).T, rises], pd.RangeIndex(1, count + 1, name="layer"), columns)
    return frame if whole or not stack.layers else frame.iloc[: len(stack.layers)]
