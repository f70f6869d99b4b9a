"""Two procedures of Sveshnikov, Tikhonravov and Yanshin: finding the fewest layers, and trading s against p."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from optics.merit.integrals import Bands, f2_merit
from optics.merit.merit import Merit
from optics.minimizers.minimize import Bounds
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError
from optics.support.watch import Cancel, Reporter, Status, Watch
from optics.synthesis.descent import compile_descent
from optics.synthesis.problem import Problem
from optics.synthesis.refine import with_notes
from optics.synthesis.results import Campaign, GrowthResult, Minimum
from optics.synthesis.search import run_search, search

if TYPE_CHECKING:
    import pandas as pd


def regularize(
    stack: Stack,
    merit: Merit,
    delta: float,
    bounds_nm: Bounds | None = None,
    *,
    starts: int = 300,
    seconds: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> GrowthResult:
    """Successive regularisation: search with 1, 2, 3, … layers until the merit is at most `delta`.

    `stack` is the longest design allowed, of which the outermost layers are used. Each count gets `starts`
    starts, one of them the best design so far. The status is "converged" if `delta` was met.
    """
    front = range(len(checks.instance("stack", stack, Stack).layers))
    whole, goal = Problem(stack, merit, bounds_nm, front, as_made=True), checks.number("delta", delta, 0)
    if not stack.layers:
        raise InputError("The stack has no layers. Give the longest design allowed, such as a quarter_wave_stack.")
    compile_descent(merit, whole.coating)
    campaign, designs = Campaign(seconds, len(stack.layers), None, progress, cancel), dict[int, Minimum]()
    campaign.record(merit.value(stack.replace(layers=())))
    with campaign.watch as watch:
        for count in range(1, len(stack.layers) + 1):
            problem = Problem(
                stack.replace(layers=stack.layers[:count]), merit, (whole.lows[:count], whole.highs[:count])
            )
            hints = [np.append(designs[count - 1].stack.thicknesses_nm, 0.0)] if designs else []
            result = run_search(problem, Campaign(None, starts, None, None, watch), seed, executor, hints)
            designs[count] = result.minima[0]
            best = min(designs.values(), key=lambda design: design.value)
            campaign.evaluations += result.evaluations
            campaign.record(best.value)
            watch.interrupted |= result.status == Status.CANCELLED and not watch.is_set()  # it has swallowed a Ctrl-C
            campaign.report(best.stack.replace)
            if best.value <= goal or watch.is_set():
                break
    status = Status.CONVERGED if best.value <= goal else watch.reason() or Status.LAYER_LIMIT
    return with_notes(replace(GrowthResult(designs=designs, **campaign.outcome(best)), status=status), merit)


def sweep_beta(
    stack: Stack,
    s_bands: Bands,
    p_bands: Bands,
    betas: Iterable[float] = (0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999),
    bounds_nm: Bounds | None = None,
    *,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> "pd.DataFrame":
    """Refine `stack` against F₂ for each β: a row of F, the RMS and worst error of s and p, and the design."""
    import pandas as pd

    values, rows = checks.finite("betas", list(betas), 0, 1), []
    bands = [list(each) if isinstance(each, Iterable) else [each] for each in (s_bands, p_bands)]
    alone = [Merit(f2_merit(bands[0], bands[1], share).targets) for share in (1.0, 0.0)]
    with Watch(None, progress, cancel) as watch:
        for beta in values:
            result = search(
                stack, f2_merit(bands[0], bands[1], beta), bounds_nm, starts=1, executor=executor, cancel=watch
            )
            if result.status == Status.CANCELLED:
                break
            worst = (np.abs(merit.errors(result.stack)).max() for merit in alone)
            rows.append((beta, result.value, *(merit.value(result.stack) for merit in alone), *worst, result.stack))
            watch.report(len(rows), np.nan, values.size)
    return pd.DataFrame(rows, columns=["beta", "F", "rms_s", "rms_p", "worst_s", "worst_p", "stack"])
