"""`regularize`: the fewest layers that reach a merit, after Sveshnikov, Tikhonravov and Yanshin."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.bounds import Bounds, BoundsLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, python_name
from optics.support.watch import Cancel, Reporter, Status
from optics.synthesis.campaign import Campaign
from optics.synthesis.descent import compile_descent
from optics.synthesis.global_search.multistart import run_search
from optics.synthesis.problem import Problem
from optics.synthesis.results import GrowthResult, Minimum, with_notes


def regularize(
    stack: Stack,
    merit: Merit,
    delta: float,
    bounds_nm: BoundsLike = None,
    *,
    starts: int = 300,
    seconds: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> GrowthResult:
    """Successive regularisation: search with 0, 1, 2, … layers until the merit is at most `delta`.

    `stack` is the longest design allowed, of which the outermost layers are used. Each count gets `starts`
    starts, one of them the best design so far. The status is "converged" if `delta` was met. If it was not, the
    result is no worse than `stack`, unless that lies outside `bounds_nm`.
    """
    front = range(len(checks.instance("stack", stack, Stack).layers))
    if not stack.layers:
        raise InputError(
            "The stack has no layers. Give the longest design allowed, such as a ",
            python_name("quarter_wave_stack"),
            ".",
        )
    campaign, designs = Campaign(seconds, len(stack.layers), None, progress, cancel), dict[int, Minimum]()
    watch, goal = campaign.watch, checks.number("delta", delta, 0)
    with watch.required():
        whole = Problem(stack, merit, bounds_nm, front, as_made=True)
    compile_descent(merit, whole.coating, watch)
    bare, given = stack.replace(layers=()), whole.stack(whole.start)
    with watch.required():
        campaign.record(merit.value(bare))
        value = merit.value(given)
    best, remarks = Minimum(stack, math.inf), []
    if campaign.history[0] <= goal:
        best = designs[0] = Minimum(bare, campaign.history[0])
        remarks.append("No layer is needed for this delta.")
    with watch:
        for count in range(1, len(stack.layers) + 1):
            if best.value <= goal or watch.is_set():
                break
            problem = Problem(
                stack.replace(layers=stack.layers[:count]), merit, Bounds(whole.lows[:count], whole.highs[:count])
            )
            hints = [np.append(designs[count - 1].stack.thicknesses_nm, 0.0)] if designs else []
            result = run_search(problem, Campaign(None, starts, None, None, watch), seed, executor, hints)
            designs[count] = result.minima[0]
            best = min(designs.values(), key=lambda design: design.value)
            campaign.evaluations += result.evaluations
            campaign.record(best.value)
            watch.interrupted |= result.status == Status.CANCELLED and not watch.is_set()  # it has swallowed a Ctrl-C
            campaign.report(best.stack.replace)
    status = Status.CONVERGED if best.value <= goal else watch.reason() or Status.LAYER_LIMIT
    if best.value > goal and value < best.value:
        best = designs[len(given.layers)] = Minimum(given, value)
    grown = replace(GrowthResult(designs=designs, **campaign.outcome(best)), status=status)
    return with_notes(grown, merit, watch, whole.given_up(best.value) if best.value > goal else (), remarks)
