"""`search`: the deepest minimum that many descents can find."""

import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.model.stack import Stack
from optics.support.watch import Cancel, Reporter
from optics.synthesis.campaign import Campaign
from optics.synthesis.descent import compile_descent
from optics.synthesis.global_search.multistart import deepest_minima, search_result
from optics.synthesis.inside_limits import as_checked, final_design
from optics.synthesis.layer_unknowns import Linked
from optics.synthesis.problem import Problem
from optics.synthesis.results import Minimum, SearchResult, with_notes


def _inside_limits(
    problem: Problem, campaign: Campaign, best: Minimum, seed: int, executor: Executor | None
) -> Minimum:
    """The best design, or one that also passes `verify`."""
    merit, x = problem.merit, problem.unknowns.vector_of(best.stack)
    if campaign.may_go_on(best.stack, merit):
        with campaign.watch.optional():
            other = deepest_minima(problem.against(as_checked(merit)).starting_at(x), campaign, seed, executor)[0]
            if not merit.value(other.stack):
                best, x = replace(other, value=0.0), problem.unknowns.vector_of(other.stack)
    inside = campaign.moved_inside(problem.starting_at(x))
    with campaign.watch.optional():
        if (final := final_design(problem.start, x, inside, lambda x: (problem.stack(x), merit))) is not x:
            return replace(best, stack=problem.stack(final), value=merit.value(problem.stack(final)))
    return best


def _range_note(problem: Problem, result: SearchResult) -> Iterator[str]:
    links, (lows, highs) = problem.unknowns.links, result.covered_nm
    unbounded = np.isinf(problem.highs)[links.owners]
    if unbounded.any() and result.iterations > 1 and result.value > 0:
        low, high = lows[unbounded].min(), highs[unbounded & (links.ratios == 1)].min()
        yield (
            f"No upper bound was given, and the search covered thicknesses of {low:g}–{high:.0f} nm. A design with "
            "a thicker layer may be better: give bounds, or more time."
        )


def search(
    stack: Stack,
    merit: Merit,
    bounds_nm: BoundsLike = None,
    free: Iterable[int] | None = None,
    seconds: float | None = None,
    seed: int = 0,
    *,
    linked: Linked = None,
    starts: int | None = None,
    executor: Executor | None = None,
    tasks: int | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> SearchResult:
    """The best thicknesses that many descents can find, and the other minima that they met.

    Parameters
    ----------
    bounds_nm, free, linked
        As for `refine`. With no upper bound the range widens as the search goes on, and `covered_nm` says how far.
    seconds, starts
        When to stop: after 10 seconds if neither is given. With `starts` alone, a seed gives the same result
        every time, on any executor.
    executor
        Where to run; the local cores by default.
    tasks
        How many tasks are out at once. Set it to twice a cluster's cores. The result depends on it.
    progress, cancel
        As for `minimize`. Cancelling, like Ctrl-C, returns the best design so far.
    """
    campaign = Campaign(seconds, starts, tasks, progress, cancel)
    with campaign.watch.required():
        problem = Problem(stack, merit, bounds_nm, free, linked=linked, as_made=True)
    compile_descent(merit, problem.coating, campaign.watch)
    best, *others = deepest_minima(problem, campaign, seed, executor)
    result = search_result(problem, campaign, [_inside_limits(problem, campaign, best, seed, executor), *others])
    remarks = itertools.chain(problem.remarks(problem.unknowns.vector_of(result.stack)), _range_note(problem, result))
    return with_notes(result, merit, campaign.watch, problem.given_up(result.value), remarks)
