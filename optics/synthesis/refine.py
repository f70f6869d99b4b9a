"""`refine`: the nearest minimum to a given design."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.minimizers.catalogue import METHODS
from optics.model.stack import Stack
from optics.support import checks
from optics.support.watch import Cancel, Reporter, Status, Watch
from optics.synthesis.inside_limits import final_design, moved_inside
from optics.synthesis.layer_unknowns import Linked
from optics.synthesis.problem import Problem
from optics.synthesis.refinement import Budget, Refinement
from optics.synthesis.results import Result, with_notes


def _budget(max_iterations: int | None, max_evaluations: int | None) -> Budget:
    return Budget(
        math.inf if max_iterations is None else checks.integer("max_iterations", max_iterations, 1),
        math.inf if max_evaluations is None else checks.integer("max_evaluations", max_evaluations, 1),
    )


def refine(
    stack: Stack,
    merit: Merit,
    method: str | None = None,
    bounds_nm: BoundsLike = None,
    free: Iterable[int] | None = None,
    *,
    index_bounds: BoundsLike = None,
    linked: Linked = None,
    max_iterations: int | None = None,
    max_evaluations: int | None = None,
    seconds: float | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> Result:
    """Improve a design, down to the nearest minimum: the one to which small steps downhill lead.

    If a target's limit is missed there and can be met nearby, the design is then moved inside it. To look in other
    valleys, use `search`.

    Parameters
    ----------
    method
        One of `optics.METHODS`, which stops wherever its own rule says. The status is "stalled" if that is no minimum.
        By default "l-bfgs-b" runs, and goes on if it has stopped at a saddle or a kink.
    bounds_nm
        As `minimize` takes bounds: for all layers, or for each layer and then each back layer. A free layer outside
        its bounds starts on them. With no lower bound, a layer does not get thinner than 1 nm, or than it was given.
    free
        The positions that may change, in `stack.layers` and on through `back_layers`. By default they are all the
        coherent layers, or those of the front if the bounds list those alone.
    linked
        Groups of positions. The thicknesses in each keep their ratios.
    index_bounds
        Bounds for the free layers' indices, which makes them unknowns beside the thicknesses.
    max_iterations, max_evaluations, seconds, progress, cancel
        As for `optics.minimize`, but for the whole refinement.
    options
        As for `optics.minimize`: `differences`, `epsilon`, `memory` and `seed`.
    """
    watch = Watch(seconds, progress, cancel)
    with watch.required():
        problem = Problem(stack, merit, bounds_nm, free, index_bounds=index_bounds, linked=linked, as_made=True)
    if method is not None:
        checks.choice("method", method, METHODS)
    budget = _budget(max_iterations, max_evaluations)
    with watch.loading():
        problem.value(problem.start)
    with watch.required():
        refinement = Refinement(problem, method, watch, budget, **options)
    inside = None
    with watch:
        refinement.run()
        if not budget.reason():
            at_minimum = refinement.status == Status.CONVERGED
            end, quiet = problem.starting_at(refinement.best), Watch(cancel=watch)
            inside = moved_inside(end, quiet, budget, at_minimum)
    x, value, history = refinement.best, refinement.value, refinement.history
    found = problem.stack(x)
    with watch.optional():
        final = final_design(problem.start, x, inside, lambda x: (problem.stack(x), merit))
        design = found if final is x else problem.stack(final)
        x, found, value = final, design, merit.value(design)
    if min(history) != value:
        history.append(value)
    result = Result(
        stack=found,
        value=value,
        iterations=len(history) - 1,
        evaluations=budget.values,
        gradient_evaluations=budget.gradients,
        seconds=watch.seconds,
        status=Status.CONVERGED if inside is not None and not value else refinement.status,
        history=np.maximum(np.minimum.accumulate(history), value),
    )
    return with_notes(result, merit, watch, problem.given_up(value), problem.remarks(x))
