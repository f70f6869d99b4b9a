"""Whether a design survives being made: each layer's sensitivity, and Monte Carlo over manufacturing errors."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from functools import cached_property, partial

import numpy as np

from optics.analysis.copies.base import Copies, in_batches
from optics.analysis.copies.layer_errors import layer_count
from optics.analysis.copies.rating import CopyRater, Ratings, joined
from optics.analysis.copies.verdicts import ErrorSource, Verdicts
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
    """Independent random errors of each coherent layer, front and back.

    Parameters
    ----------
    thickness_nm : float, default 0
        The standard deviation of a thickness.
    thickness_relative : float, default 0
        The same as a fraction of the thickness: 0.01 is 1 %. At most 0.5.
    index : float, default 0
        The standard deviation of n. At most 0.5.
    index_relative : float, default 0
        The same as a fraction of n. At most 0.5.
    distribution : {"normal", "uniform"}, default "normal"
        With "uniform", the four sizes are half-widths.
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
        """Draw random errors.

        Parameters
        ----------
        seed : int or tuple of int
            The seed of the random numbers.
        samples, layers : int
            The number of copies, and of layers in each.

        Returns
        -------
        numpy.ndarray
            The errors, with the shape (samples, 4, layers). The four kinds are in the order of this class's parameters.
        """
        rng, shape = np.random.default_rng(seed), (samples, 4, layers)
        sizes = np.array([[self.thickness_nm], [self.thickness_relative], [self.index], [self.index_relative]])
        return sizes * (rng.standard_normal(shape) if self.distribution == "normal" else rng.uniform(-1, 1, shape))


def _draw_errors(tolerance: Tolerance, seed: int, layers: int, first: int, stop: int) -> Floats:
    starts = range(first - first % _BLOCK, stop, _BLOCK)
    blocks = [tolerance.draw((seed, 1 + start // _BLOCK), min(_BLOCK, stop - start), layers) for start in starts]
    return np.concatenate(blocks)[first % _BLOCK :]


def random_errors(stack: Stack, tolerance: Tolerance, seed: int) -> ErrorSource:
    """Return a source of errors. A seed gives the same copies for any targets, however the work is divided."""
    checks.instance("tolerance", tolerance, Tolerance)
    return partial(_draw_errors, tolerance, checks.integer("seed", seed), layer_count(stack))


def _rate_batch(rate: CopyRater, source: ErrorSource, first: int, stop: int) -> Ratings:
    return rate(source(first, stop))


@dataclass(frozen=True, eq=False)
class MonteCarlo(Copies):
    """Many copies of one design with random errors, as `monte_carlo` returns them.

    The yield is ``passed.mean()``. Verdicts are computed when they are first asked for.

    Attributes
    ----------
    stack : Stack
        The design.
    merit : Merit
        The targets by which the copies are judged.
    seconds : float
        How long the simulation took.
    status : Status
        Whether all the copies were made, or the call was cancelled.
    count : int
        The number of copies that were made.
    tolerance : Tolerance
        The sizes of the errors.
    """

    merit: Merit = field(repr=False)
    tolerance: Tolerance
    _ratings: Ratings = field(repr=False)

    @cached_property
    def values(self) -> Floats:
        """Each copy's merit."""
        return self._ratings.values

    @cached_property
    def _verdicts(self) -> Verdicts:
        known = {band: self._ratings.bounds[:, at] for at, band in enumerate(self.merit.bands)}
        return Verdicts(self.stack, self.merit.targets, self.count, self._errors, known)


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
    """Simulate many copies of a design with random manufacturing errors.

    Parameters
    ----------
    stack : Stack
        The design.
    merit : Merit
        The targets by which the copies are judged.
    tolerance : Tolerance
        The sizes of the errors.
    samples : int, default 1000
        The number of copies.
    seed : int, default 0
        A seed gives the same copies for any targets and on any executor.
    executor : concurrent.futures.Executor, optional
        Workers that share the copies.
    progress : callable, optional
        It receives reports of progress, as for `refine`.
    cancel : threading.Event, optional
        Set it to stop early. The result then has the copies made so far.

    Returns
    -------
    MonteCarlo
        The copies, with their merits, verdicts and spread.

    Examples
    --------
    >>> mirror = optics.Stack.from_formula("(HL)^7 H", {"H": 2.3, "L": 1.38}, 550)
    >>> merit = optics.Merit(optics.Target("R", 550, 0.99, kind="at least"))
    >>> print(optics.monte_carlo(mirror, merit, optics.Tolerance(thickness_nm=1), samples=50).passed.mean())
    1.0
    """
    checks.instance("merit", merit, Merit)
    source = random_errors(stack, tolerance, seed)
    LIMITS.check_grid(checks.integer("samples", samples, 1))
    watch = Watch(None, progress, cancel)
    with watch.required():
        rate = CopyRater(stack, merit)
    size = max(_WORK_PER_TASK // ((layer_count(stack) + 8) * (merit.rating.samples.size + 32)), 1)
    size = min(size, _BLOCK) if merit.bands else size
    size -= size % _BLOCK if size > _BLOCK else 0
    make = partial(_rate_batch, rate, source)
    batches, status = in_batches(make, samples, size, executor, watch, 1e-4 * size * len(merit.rating.other_targets))
    ratings = joined(batches)
    return MonteCarlo(stack, merit, watch.seconds, status, ratings.values.size, source, tolerance, ratings)


def sensitivity(
    stack: Stack, merit: Merit, tolerance: Tolerance | None = None, *, whole: bool = False
) -> "pd.DataFrame":
    """Tabulate how much an error in each layer changes the merit.

    The derivatives vanish at a minimum, so there only the rises tell anything. A thick layer is exact, and has no rise.

    Parameters
    ----------
    stack : Stack
        The design.
    merit : Merit
        The targets.
    tolerance : Tolerance, optional
        The size of the error. The default is 1 nm in thickness and 0.01 in index.
    whole : bool, default False
        Add rows for the back layers. They are also added if there is no front layer.

    Returns
    -------
    pandas.DataFrame
        A row for each layer, from 1 at the ambient. `slope_per_nm` and `slope_per_index` are the merit's derivatives.
        `thickness_rise` and `index_rise` are its larger rise when that layer alone is off by plus or minus the error.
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
