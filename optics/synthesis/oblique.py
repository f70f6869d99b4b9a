"""`sweep_beta`: the trade-off between s and p light, after Sveshnikov, Tikhonravov and Yanshin.

The merit is F₂ = β·F_s + (1 − β)·F_p, where F_s and F_p are the integrals of the squared error for each polarisation.
So the two integrals of a design give its merit at every β. The sweep makes use of that:

1. It searches at each β, and puts the best designs that it finds into one common pool.
2. Each β descends from the designs of the pool that are best for it, until no β gains any more.
3. It repeats both steps with longer searches, for as long as they gain.

In the end each β takes the design of the pool that is best for it. So as β rises, the error of s can only fall, and
the error of p can only rise.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np

from optics.merit.integrals import Bands, f2_merit
from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name
from optics.support.watch import Cancel, Reporter, Status, Watch
from optics.synthesis.fast_descent import compile_descent
from optics.synthesis.global_search.multistart import cost_of_a_start, inner_search
from optics.synthesis.problem import Problem

_DEFAULT_COST = 250_000_000  # The first searches at all values of β together cost this much, which is under a second.
_MIN_STARTS, _MAX_STARTS = 80, 500
_LONGER_PASSES = 3
_SHARED_DESIGNS = 4  # Each search adds so many designs to the pool, and starts from so many of the pool's.
_MAX_EXCHANGES = 20
_TASKS = 8  # With more tasks at once, a short search would be over before it could learn from its first results.
_MIN_GAIN = 1e-4  # F must fall by this fraction to count as a gain.


class _DesignPool:
    """The designs that were found at any β. `problems` has the problem for each β, and `merits` are F_s and F_p."""

    def __init__(
        self, problems: dict[float, Problem], merits: list[Merit], seed: int, executor: Executor | None, watch: Watch
    ) -> None:
        self._problems, self._merits, self._executor, self._watch = problems, merits, executor, watch
        self._seeds = np.random.default_rng(seed)
        self.designs: list[Stack] = []
        self._integrals = np.empty((0, 2))  # Each design has a row with its F_s and F_p.
        self._tried: dict[float, set[int]] = {beta: set() for beta in problems}

    def integrals_of(self, design: Stack) -> Floats:
        return np.array([merit.value(design) for merit in self._merits])

    def add(self, design: Stack) -> int:
        """Add a design unless the pool has one with the same integrals. Return its index in `designs`."""
        integrals = self.integrals_of(design)
        same = np.flatnonzero(np.isclose(self._integrals, integrals, rtol=1e-6, atol=0).all(axis=1))
        if same.size:
            return int(same[0])
        self.designs.append(design)
        self._integrals = np.vstack([self._integrals, integrals])
        return len(self.designs) - 1

    def ranking(self, beta: float) -> list[int]:
        """Return the indices of the designs, best first. At β = 0 or 1, the other polarisation breaks ties."""
        return np.lexsort((self._integrals.sum(axis=1), self._integrals @ [beta, 1 - beta])).tolist()

    def lowest_merit(self, beta: float) -> float:
        return float((self._integrals @ [beta, 1 - beta]).min(initial=math.inf))

    def search(self, beta: float, starts: int = 0) -> bool:
        """Descend from the best designs of the pool, and from `starts` new starts. Return whether this β has gained."""
        problem, tried, before = self._problems[beta], self._tried[beta], self.lowest_merit(beta)
        # New starts are variations of the best designs, so then even those that were tried before are useful.
        chosen = [index for index in self.ranking(beta)[:_SHARED_DESIGNS] if starts or index not in tried]
        hints = [problem.unknowns.vector_of(self.designs[index]) for index in chosen]
        if not starts:
            if not hints:
                return False
            # A search always begins with the start of its problem.
            problem, starts = problem.starting_at(hints.pop(0)), 1
        seed = int(self._seeds.integers(2**31))
        result = inner_search(problem, starts + len(hints), _TASKS, self._watch, seed, self._executor, hints)
        tried.update(chosen, (self.add(minimum.stack) for minimum in result.minima[:_SHARED_DESIGNS]))
        return self.lowest_merit(beta) < (1 - _MIN_GAIN) * before

    def exchange_designs(self) -> None:
        """Let each β descend from the designs of the others, going down and up in β until none gains any more."""
        betas = list(self._problems)
        for _ in range(_MAX_EXCHANGES):
            betas.reverse()
            gains = [self.search(beta) for beta in betas if not self._watch.is_set()]
            if not any(gains):
                return


def _default_starts(problem: Problem, beta_count: int) -> int:
    affordable = int(np.clip(_DEFAULT_COST // (cost_of_a_start(problem) * beta_count), _MIN_STARTS, _MAX_STARTS))
    return min(affordable, 5 * (problem.start.size + 1) ** 2)  # A design of few layers has few minima.


def _checked_known_design(design: Stack, problem: Problem) -> Stack:
    checks.instance("Each known design", design, Stack)
    if len(design.layers + design.back_layers) == len(problem.layer_unknowns.layers):
        x = problem.unknowns.vector_of(design)
        if problem.stack(x) == design and (x >= problem.lows).all() and (x <= problem.highs).all():
            return design
    raise InputError(
        "A known design must have the materials of stack, and thicknesses within ", python_name("bounds_nm"), "."
    )


def sweep_beta(
    stack: Stack,
    s_bands: Bands,
    p_bands: Bands,
    betas: Iterable[float] = (0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999),
    bounds_nm: BoundsLike = None,
    *,
    starts: int | None = None,
    seed: int = 0,
    known: Iterable[Stack] = (),
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> pd.DataFrame:
    """Find the best trade-off between s and p light that a sequence of materials allows.

    At each β it searches for the thicknesses with the lowest F₂ = β·F_s + (1 − β)·F_p. The searches share their
    designs, so each row is the best of all designs that were found. The same call always gives the same result. See
    *Synthesis at oblique incidence* in the manual.

    Parameters
    ----------
    stack
        The sequence of materials, and the first design to try.
    s_bands, p_bands
        A `Target`, or several, for each polarisation, as `f2_merit` takes them.
    betas
        The weights of s light, each from 0 to 1. The default is nine values from 0.001 to 0.999.
    bounds_nm
        The bounds of the thicknesses, as for `refine`.
    starts
        The number of starts of the first search at each β. Longer searches follow for as long as they gain. The default
        is at most 500, and less for large problems. With dozens of layers, more starts may find a better trade-off.
    seed
        The seed of the random starts. The default is 0.
    known
        Other designs with the materials of `stack`. They change the result only if they beat it.
    executor
        Where the work runs. The default is the cores of this machine.
    progress
        A function that is called with a `Progress` from time to time, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it returns the rows of those values of β that have been searched.

    Returns
    -------
    pandas.DataFrame
        A row for each β, with these columns:

        - `beta`, and `F`, the lowest F₂ that was found;
        - `rms_s` and `rms_p`, the RMS errors over the wave number;
        - `worst_s` and `worst_p`, the largest errors, also between the points of the targets;
        - `stack`, the design.

        ``table.attrs["status"]`` says whether the sweep was completed.

    Raises
    ------
    InputError
        If `betas` is empty, or a known design has other materials or lies outside the bounds.

    See Also
    --------
    f2_merit : The merit for one β.
    search : A search with one merit.
    """
    beta_values = checks.finite("betas", list(betas), 0, 1).tolist()
    if not beta_values:
        raise InputError("betas is empty. Give at least one value from 0 to 1.")
    s_targets, p_targets = (list(bands) if isinstance(bands, Iterable) else [bands] for bands in (s_bands, p_bands))
    s_and_p = [f2_merit(s_targets, p_targets, beta) for beta in (1.0, 0.0)]
    watch = Watch(None, progress, cancel)
    with watch.required():
        problems = {
            beta: Problem(stack, f2_merit(s_targets, p_targets, beta), bounds_nm, as_made=True)
            for beta in sorted(beta_values)
        }
    first = problems[beta_values[0]]
    known = [_checked_known_design(design, first) for design in known]
    pool = _DesignPool(problems, s_and_p, checks.integer("seed", seed), executor, watch)
    starts = _default_starts(first, len(problems)) if starts is None else checks.integer("starts", starts, 1)
    compile_descent(first.merit, first.coating, watch)
    searched: list[float] = []
    steps = len(problems) + _LONGER_PASSES
    with watch:
        for beta in problems:
            pool.search(beta, starts)
            if watch.reason() == Status.CANCELLED:
                break
            searched.append(beta)
            watch.report(len(searched), math.nan, steps)
            if watch.is_set():  # A worker has died. This β still gets a row, with the best design so far.
                break
        pool.exchange_designs()
        # A gain at any β shows that the problem is a hard one, so all of them are searched again.
        for number in range(1, _LONGER_PASSES + 1):
            gains = [pool.search(beta, 3 * starts) for beta in searched if not watch.is_set()]
            pool.exchange_designs()
            watch.report(len(searched) + number, math.nan, steps)
            if not any(gains):
                break
        for design in known:
            integrals = pool.integrals_of(design)
            if any(integrals @ [beta, 1 - beta] < (1 - _MIN_GAIN) * pool.lowest_merit(beta) for beta in searched):
                pool.add(design)
                pool.exchange_designs()
    table = _result_table(pool, [beta for beta in beta_values if beta in searched], s_and_p, watch)
    table.attrs["status"] = watch.reason() or Status.COMPLETED
    return table


def _result_table(pool: _DesignPool, betas: list[float], s_and_p: list[Merit], watch: Watch) -> pd.DataFrame:
    rms = [Merit(merit.targets) for merit in s_and_p]
    worst = [Merit([t.replace(weight=np.sign(t.weight)) for t in merit.targets], math.inf) for merit in s_and_p]
    rows = []
    with watch.optional():
        for beta in betas:
            design = pool.designs[pool.ranking(beta)[0]]
            rows.append((beta, pool.lowest_merit(beta), *(merit.value(design) for merit in rms + worst), design))
    return pd.DataFrame(rows, columns=["beta", "F", "rms_s", "rms_p", "worst_s", "worst_p", "stack"])
