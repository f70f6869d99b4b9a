"""Trading s against p, after Sveshnikov, Tikhonravov and Yanshin.

F₂ = β·F_s + (1 − β)·F_p, so a design's two integrals rate it at every β. All designs go into one pool, and each β takes
the one that is best for it. So no row can beat another at that one's β, and the trade never turns back.
"""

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
from optics.synthesis.campaign import Campaign
from optics.synthesis.descent import compile_descent
from optics.synthesis.global_search.multistart import run_search, work_of_a_start
from optics.synthesis.problem import Problem

_WORK = 250_000_000  # layers × points × evaluations, for one search at every β: under a second
_FEWEST_STARTS, _MOST_STARTS = 80, 500
_PASSES = 3
_SHARED = 4  # so many of its best designs each β hands on, and takes from the others
_MOST_ROUNDS = 20
_TASKS = 8  # with more of them out at once, a short search would learn too late from its results
_SAME, _GAIN = 1e-6, 1e-4  # as shares of F


class _Pool:
    """The designs that were found at any β, each with its F_s and F_p."""

    def __init__(
        self, problems: dict[float, Problem], sides: list[Merit], seed: int, executor: Executor | None, watch: Watch
    ) -> None:
        self.problems, self.sides, self.executor, self.watch = problems, sides, executor, watch
        self._seeds = np.random.default_rng(seed)
        self.designs: list[Stack] = []
        self.integrals = np.empty((0, 2))
        self._tried: dict[float, set[int]] = {beta: set() for beta in problems}

    def rate(self, design: Stack) -> Floats:
        return np.array([side.value(design) for side in self.sides])

    def add(self, design: Stack) -> int:
        """Its place in the pool, where it may already be."""
        integrals = self.rate(design)
        same = np.flatnonzero(np.isclose(self.integrals, integrals, _SAME, 0).all(axis=1))
        if same.size:
            return int(same[0])
        self.designs.append(design)
        self.integrals = np.vstack([self.integrals, integrals])
        return len(self.designs) - 1

    def ranking(self, beta: float) -> list[int]:
        """Best first. At β = 0 or 1, the other polarisation decides between equals."""
        return np.lexsort((self.integrals.sum(axis=1), self.integrals @ [beta, 1 - beta])).tolist()

    def lowest(self, beta: float) -> float:
        return float((self.integrals @ [beta, 1 - beta]).min(initial=math.inf))

    def search(self, beta: float, starts: int = 0) -> bool:
        """Descend from the pool's best designs and from `starts` more starts. Returns whether this β has gained."""
        problem, tried, before = self.problems[beta], self._tried[beta], self.lowest(beta)
        # A search varies the best designs that it has met, so it gets those that this β has tried too.
        new = [at for at in self.ranking(beta)[:_SHARED] if starts or at not in tried]
        hints = [problem.unknowns.vector_of(self.designs[at]) for at in new]
        if not starts:
            if not hints:
                return False
            problem, starts = problem.starting_at(hints.pop(0)), 1
        campaign = Campaign(None, starts + len(hints), _TASKS, None, self.watch)
        result = run_search(problem, campaign, int(self._seeds.integers(2**31)), self.executor, hints)
        # The search swallows a Ctrl-C, which was meant for the whole sweep.
        self.watch.interrupted |= result.status == Status.CANCELLED and not self.watch.is_set()
        tried.update(new, (self.add(minimum.stack) for minimum in result.minima[:_SHARED]))
        return self.lowest(beta) < (1 - _GAIN) * before

    def share(self) -> None:
        """Hand the designs from β to β, up and down, until none gains any more."""
        betas = list(self.problems)
        for _ in range(_MOST_ROUNDS):
            betas.reverse()
            gains = [self.search(beta) for beta in betas if not self.watch.is_set()]
            if not any(gains):
                return


def _usual_starts(problem: Problem, count: int) -> int:
    affordable = int(np.clip(_WORK // (work_of_a_start(problem) * count), _FEWEST_STARTS, _MOST_STARTS))
    return min(affordable, 5 * (problem.start.size + 1) ** 2)  # a few layers have few minima


def _check_known(design: Stack, problem: Problem) -> Stack:
    given = checks.instance("Each known design", design, Stack)
    if len(given.layers + given.back_layers) == len(problem.layers.layers):
        x = problem.unknowns.vector_of(given)
        if problem.stack(x) == given and (x >= problem.lows).all() and (x <= problem.highs).all():
            return given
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
) -> "pd.DataFrame":
    """The best trade between s and p that these materials allow: a search against F₂ at each β.

    The values of β share their designs. The search is seeded and counted, so it repeats.

    Parameters
    ----------
    starts
        Of the first search at each β. Longer ones follow for as long as they gain. By default the whole sweep takes a
        few seconds; with dozens of layers, more starts may find a better trade.
    known
        Other designs with the materials of `stack`. They change the result only if they beat it.
    cancel
        Cancelling returns the rows of the values of β that have been searched.

    Returns
    -------
    A row for each β: beta, F, rms_s and rms_p (over the wave number), worst_s and worst_p (also between the targets'
    points), and stack. `table.attrs["status"]` says whether the sweep was completed.
    """
    values, rows = checks.finite("betas", list(betas), 0, 1).tolist(), []
    if not values:
        raise InputError("betas is empty. Give at least one value from 0 to 1.")
    bands = [list(each) if isinstance(each, Iterable) else [each] for each in (s_bands, p_bands)]
    sides = [f2_merit(bands[0], bands[1], share) for share in (1.0, 0.0)]
    watch = Watch(None, progress, cancel)
    with watch.required():
        problems = {b: Problem(stack, f2_merit(bands[0], bands[1], b), bounds_nm, as_made=True) for b in sorted(values)}
    first = problems[values[0]]
    others, seed = [_check_known(design, first) for design in known], checks.integer("seed", seed)
    count = _usual_starts(first, len(problems)) if starts is None else checks.integer("starts", starts, 1)
    compile_descent(first.merit, first.coating, watch)
    pool, searched = _Pool(problems, sides, seed, executor, watch), list[float]()
    with watch:
        for beta in problems:
            pool.search(beta, count)
            if watch.reason() == Status.CANCELLED:
                break
            searched.append(beta)
            watch.report(len(searched), math.nan, len(problems) + _PASSES)
            if watch.is_set():  # a worker has died, and this β keeps its best design
                break
        pool.share()
        # A gain at any β shows that this problem is a hard one, so all of them are searched again.
        for number in range(1, _PASSES + 1):
            gains = [pool.search(beta, 3 * count) for beta in searched if not watch.is_set()]
            pool.share()
            watch.report(len(searched) + number, math.nan, len(problems) + _PASSES)
            if not any(gains):
                break
        for design, integrals in ((design, pool.rate(design)) for design in others):
            if any(integrals @ [beta, 1 - beta] < (1 - _GAIN) * pool.lowest(beta) for beta in searched):
                pool.add(design)
                pool.share()
    means = [Merit(side.targets) for side in sides]
    worst = [Merit([t.replace(weight=np.sign(t.weight)) for t in side.targets], math.inf) for side in sides]
    with watch.optional():
        for beta in (beta for beta in values if beta in searched):
            design = pool.designs[pool.ranking(beta)[0]]
            rows.append((beta, pool.lowest(beta), *(merit.value(design) for merit in means + worst), design))
    table = pd.DataFrame(rows, columns=["beta", "F", "rms_s", "rms_p", "worst_s", "worst_p", "stack"])
    table.attrs["status"] = watch.reason() or Status.COMPLETED
    return table
