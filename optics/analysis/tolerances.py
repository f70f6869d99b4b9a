"""Whether a design survives being made: each layer's sensitivity, and Monte Carlo over manufacturing errors."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.packs import kernel
from optics.merit.kernel import Goal, assess
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.layout import FILM, FIRST_FILM, GAIN, Coating, Layout, N, forms, layer_slots, with_own_media
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Status, Watch
from optics.support.workers import results_of

if TYPE_CHECKING:
    import pandas as pd

_WORK_PER_TASK = 12_000_000  # layers × points × samples: some 15 ms
_TRIALS = 24  # copies in which holes are looked for
_BAND_SAMPLES = 2000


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


def layer_count(stack: Stack) -> int:
    return len(checks.instance("stack", stack, Stack).layers) + len(stack.back_layers)


def as_made(coating: Coating, errors: Floats) -> Floats:
    """For a coating with its own media: thickness, n and gain as (samples, 3, slots). No layer goes below 0 nm."""
    if (thick := forms(coating) != FILM).any():
        errors, drawn = np.zeros((len(errors), 4, thick.size)), errors
        errors[..., layer_slots(coating)] = drawn
        errors[..., thick] = 0.0
    own, stretch = coating.media[FIRST_FILM:], 1 + errors[:, 3]
    thicknesses = np.maximum(coating.thicknesses * (1 + errors[:, 1]) + errors[:, 0], 0.0)
    return np.stack([thicknesses, own[:, N] * stretch + errors[:, 2], own[:, GAIN] * stretch], axis=1)


def copies(coating: Coating, errors: Floats) -> Iterator[Coating]:
    """Each imperfect copy of a coating with its own media. They share their arrays, so each lasts until the next."""
    copy = coating._replace(media=coating.media.copy(), thicknesses=coating.thicknesses.copy())
    for made in as_made(coating, errors):
        copy.thicknesses[:], copy.media[FIRST_FILM:, N], copy.media[FIRST_FILM:, GAIN] = made
        yield copy


@kernel
def _fill_errors(coating: Coating, goal: Goal, made: Floats, out: Floats) -> None:
    (media, curves, order, thicknesses), no_derivatives = coating, np.empty((0, 0))
    for sample in range(len(made)):
        for layer in range(len(order)):
            thicknesses[layer] = made[sample, 0, layer]
            media[order[layer], N] = made[sample, 1, layer]
            media[order[layer], GAIN] = made[sample, 2, layer]
        assess(media, curves, order, thicknesses, goal.points, goal.runs, 2.0, 1.0, out[sample], no_derivatives)


def _errors(coating: Coating, merit: Merit, errors: Floats) -> Floats:
    """Each sample's error at each of the merit's points."""
    if merit.rating.others:
        return np.array([merit.rating.errors(copy) for copy in copies(coating, errors)])
    out = np.empty((len(errors), merit.rating.weights.size))
    scratch = coating._replace(media=coating.media.copy(), thicknesses=coating.thicknesses.copy())
    _fill_errors(scratch, merit.rating.goal, as_made(coating, errors), out)
    return out


def _rate(coating: Coating, merit: Merit, errors: Floats) -> tuple[Floats, Floats]:
    """Each sample's merit, and its largest error at a point that counts."""
    sizes = np.abs(_errors(coating, merit, errors)) * (merit.weights > 0)
    worst = sizes.max(axis=1)
    if merit.power == math.inf:
        return (sizes * merit.rating.importance).max(axis=1), worst
    unit = np.where(worst > 0, worst, 1.0)
    return merit.rating.from_total(
        np.einsum("ij,j", (sizes / unit[:, None]) ** merit.power, merit.weights), unit
    ), worst


def _rate_with_holes(layout: Layout, coating: Coating, merit: Merit, errors: Floats) -> tuple[Floats, Floats]:
    """The same, with each sample's own holes in the bands. That takes a hundred times as long."""
    rated = []
    for copy in copies(coating, errors):
        whole = merit.with_points(merit.holes(layout, copy))
        rated.append(_rate(whole.rating.tabulated(copy, layout), whole, 0 * errors[:1]))
    values, worst = np.concatenate(rated, axis=1)
    return values, worst


_Rater = Callable[[Floats], tuple[Floats, Floats]]


def _rater(stack: Stack, merit: Merit, trials: Floats) -> _Rater:
    """The quick way, unless the bands' points miss something in the design or in these trial copies."""
    coating = with_own_media(merit.rating.coating(stack))
    quick, careful = partial(_rate, coating, merit), partial(_rate_with_holes, stack.layout, coating, merit)
    if not merit.bands:
        return quick
    trials = np.concatenate([trials, 0 * trials[:1]])
    return quick if np.allclose(quick(trials), careful(trials), rtol=0.03, atol=1e-9) else careful


def _batch(
    rate: _Rater, tolerance: Tolerance, layers: int, seed: tuple[int, int], samples: int
) -> tuple[Floats, Floats]:
    return rate(tolerance.draw(seed, samples, layers))


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """Many imperfect copies of one design."""

    stack: Stack = field(repr=False)
    tolerance: Tolerance
    nominal: float  # the merit of the design itself
    values: Floats = field(repr=False)  # each copy's merit
    worst_errors: Floats = field(repr=False)  # each copy's largest error against the targets
    seconds: float
    status: Status
    _batches: tuple[int, int] = field(repr=False)  # the seed and the size, from which the copies can be made again

    @property
    def mean(self) -> float:
        """The expected merit."""
        return float(self.values.mean())

    def yield_within(self, allowance: float = 0.0) -> float:
        """The share of copies that miss no target by more than `allowance`, in its unit or its tolerances."""
        return float((self.worst_errors <= checks.number("allowance", allowance, 0)).mean())

    def _copies(self, most: int) -> Iterator[Floats]:
        (seed, size), count = self._batches, min(most, self.values.size)
        for batch, first in enumerate(range(0, count, size)):
            yield self.tolerance.draw((seed, batch), min(size, count - first), layer_count(self.stack))

    def band(
        self,
        wavelengths_nm: ArrayLike,
        quantity: str = "T",
        angle_deg: float = 0.0,
        polarization: str = "unpolarized",
        coverage: float = 0.9,
    ) -> tuple[Floats, Floats]:
        """The curves between which `coverage` of the copies lie at each wavelength, from the first 2000 copies."""
        probe = Merit(Target(quantity, wavelengths_nm, 0.0, checks.number("angle_deg", angle_deg), polarization))
        LIMITS.check_grid(probe.weights.size * min(self.values.size, _BAND_SAMPLES))
        tail, coating = (
            (1 - checks.number("coverage", coverage, 0, 1)) / 2,
            with_own_media(probe.rating.coating(self.stack)),
        )
        curves = np.vstack([_errors(coating, probe, errors) for errors in self._copies(_BAND_SAMPLES)])
        low, high = np.quantile(curves, [tail, 1 - tail], axis=0)
        return low, high

    def to_frame(self) -> "pd.DataFrame":
        """A row for each copy."""
        import pandas as pd

        return pd.DataFrame({"value": self.values, "worst_error": self.worst_errors}).rename_axis("copy")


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
    checks.instance("tolerance", tolerance, Tolerance)
    layers = layer_count(stack)
    rate = _rater(stack, merit, tolerance.draw(0, _TRIALS, layers))
    LIMITS.check_grid(checks.whole("samples", samples, 1))
    size = max(_WORK_PER_TASK // ((layers + 8) * (merit.rating.samples.size + 32)), 1)
    size = min(size, 25) if merit.bands else size
    batch = partial(_batch, rate, tolerance, layers)
    tasks = [partial(batch, (seed, at), min(size, samples - at * size)) for at in range(-(-samples // size))]
    # One batch runs here: it compiles the kernel, and a cancelled run still has a result.
    checks.whole("seed", seed)
    parts = [tasks[0]()]
    with Watch(None, progress, cancel) as watch:
        for part in results_of(tasks[1:], executor, watch, compiled=not merit.rating.others):
            if not watch.is_set():  # late batches may have gaps between them
                parts.append(part)
                watch.report(min(len(parts) * size, samples), math.nan, samples)
    values, worst = np.concatenate(parts, axis=1)
    status = Status.COMPLETED if values.size == samples else Status.CANCELLED
    return MonteCarlo(stack, tolerance, merit.value(stack), values, worst, watch.seconds, status, (seed, size))


def sensitivity(
    stack: Stack, merit: Merit, tolerance: Tolerance | None = None, *, whole: bool = False
) -> "pd.DataFrame":
    """For each layer: the merit's slopes, and its larger rise when that layer alone is off by the tolerance.

    At a minimum the slopes vanish, so the rises tell more. The tolerance is 1 nm and 0.01 in index by default.
    With `whole`, or with no front layer, the back layers follow. A thick layer is taken as exact, and has no rise.
    """
    import pandas as pd

    limits = checks.instance("tolerance", tolerance or Tolerance(1.0, index=0.01), Tolerance)
    value, gradient = checks.instance("merit", merit, Merit).value_and_gradient(stack, indices=True, whole=True)
    if not (count := layer_count(stack)):
        raise InputError("A bare substrate has no layer to be sensitive. Add a layer.")
    rate, rises = _rater(stack, merit, limits.draw(0, _TRIALS, count)), np.empty((count, 2))
    value = float(rate(np.zeros((1, 4, count)))[0][0]) if merit.bands else value
    both = Stack(stack.layers + stack.back_layers)
    by_thickness = np.hypot(limits.thickness_nm, limits.thickness_relative * both.thicknesses_nm)
    by_index = np.hypot(limits.index, limits.index_relative * both.indices(merit.centre_nm).real)
    for at in range(count):
        errors = np.zeros((4, 4, count))
        errors[:2, 0, at], errors[2:, 2, at] = np.outer([by_thickness[at], by_index[at]], [1, -1])
        rises[at] = rate(errors)[0].reshape(2, 2).max(axis=1) - value
    columns = ["slope_per_nm", "slope_per_index", "thickness_rise", "index_rise"]
    frame = pd.DataFrame(np.c_[gradient.reshape(2, -1).T, rises], pd.RangeIndex(1, count + 1, name="layer"), columns)
    return frame if whole or not stack.layers else frame.iloc[: len(stack.layers)]
