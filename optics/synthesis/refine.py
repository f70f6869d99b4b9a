"""`refine`: improving a given design until it reaches the nearest minimum of its merit.

This module is the public call. The descent is in `refinement.py`, and the last step in `inside_limits.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.minimizers.catalogue import METHODS
from optics.model.stack import Stack
from optics.support import checks
from optics.support.watch import Cancel, Reporter, Status, Watch
from optics.synthesis.inside_limits import choose_final_design, move_inside_limits
from optics.synthesis.layer_unknowns import Linked
from optics.synthesis.problem import Problem, notes_on_bounds, notes_on_thin_layers
from optics.synthesis.refinement import Budget, Refinement, given_options
from optics.synthesis.results import Result, with_notes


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
    differences: bool = False,
    epsilon: float | None = None,
    memory: int | None = None,
    seed: int = 0,
) -> Result:
    """Improve the thicknesses of a design, down to the nearest minimum of its merit.

    The nearest minimum is the one to which small steps downhill lead. If a limit such as R ≥ 0.99 is missed there and
    can be met nearby, the design is then moved inside the limit. See *Refinement, search and needles* in the manual.

    Parameters
    ----------
    stack
        The design to improve.
    merit
        What is minimised.
    method
        One of `optics.METHODS`. A method that you name stops by its own rule, and the status is "stalled" if that is
        not at a minimum. By default "l-bfgs-b" runs, and goes on if it has stopped at a saddle point or a kink.
    bounds_nm
        The bounds of the thicknesses, in any form that `minimize` takes: one pair (low, high) for all layers, or
        bounds for each layer and then each back layer. A free layer outside its bounds starts on them. With no lower
        bound, a layer does not get thinner than 1 nm, unless it was given thinner. By default there is no upper bound.
    free
        The positions of the layers that may change, counted from 0 through `stack.layers` and then `back_layers`. The
        default is all coherent layers, or only those of the front if the bounds list only those.
    index_bounds
        Bounds of the same form for the real part of the index of each free layer. Giving them makes the indices
        unknowns too. By default the indices are fixed.
    linked
        Groups of positions, such as ``[[0, 2], [1, 3]]``. The thicknesses in a group keep their ratios.
    max_iterations
        The most iterations for the whole refinement. By default each run of the method may take 10,000.
    max_evaluations
        The most evaluations of the merit and of its gradient together. By default there is no limit.
    seconds
        A time limit. By default there is none.
    progress
        A function that is called with a `Progress` after each iteration, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the best design so far.
    differences
        True makes the method use finite differences in place of the exact gradient. The default is False.
    epsilon
        The ε of the method's stopping rule. By default it is that of `minimize`, and looser where the default method
        runs again.
    memory
        How many steps "l-bfgs-b" remembers. The default is 40, or 10 if that method is named.
    seed
        The seed for a method that uses random numbers. The default is 0.

    Returns
    -------
    Result
        The design as `stack`, its merit as `value`, the `status`, the counters, and `notes`.

    Raises
    ------
    InputError
        If the method is unknown, a position does not exist, or the bounds or the links contradict each other.
    NoResultError
        If the call is stopped before it has evaluated the given design.

    Warns
    -----
    AccuracyWarning
        If the result is much worse between the points of a target, or the bounds have ruled out a better start.

    See Also
    --------
    search : Look in other valleys too.
    needle : Also choose the materials and the number of layers.
    refine_robust : Refine for the best mean merit under manufacturing errors.

    Examples
    --------
    A layer of index 1.38 on glass reflects least as a quarter wave, 550/(4·1.38) nm thick:

    >>> stack = optics.Stack([optics.Layer(1.38, 45)], substrate=1.52)
    >>> result = optics.refine(stack, optics.Merit(optics.Target("R", 550, 0.0)))
    >>> print(result.stack.thicknesses_nm.round(1), round(result.value, 6), result.status)
    [99.6] 0.012601 converged
    """
    watch = Watch(seconds, progress, cancel)
    with watch.required():
        problem = Problem(stack, merit, bounds_nm, free, index_bounds=index_bounds, linked=linked, as_made=True)
    if method is not None:
        checks.choice("method", method, METHODS)
    budget = Budget(
        math.inf if max_iterations is None else checks.integer("max_iterations", max_iterations, 1),
        math.inf if max_evaluations is None else checks.integer("max_evaluations", max_evaluations, 1),
    )
    options = given_options(differences=differences, epsilon=epsilon, memory=memory, seed=seed)
    with watch.loading():
        problem.value(problem.start)
    with watch.required():
        refinement = Refinement(problem, method, watch, budget, **options)
    inside = None
    with watch:
        refinement.run()
        if not budget.stop_reason():
            # This step works on another merit, so it gets a watch that reports no progress.
            at_end, silent_watch = problem.starting_at(refinement.best), Watch(cancel=watch)
            inside = move_inside_limits(at_end, silent_watch, budget, at_minimum=refinement.status == Status.CONVERGED)
    x, value, history = refinement.best, refinement.best_value, refinement.history
    design = problem.stack(x)
    with watch.optional():
        final_x = choose_final_design(problem.start, x, inside, lambda x: (problem.stack(x), merit))
        final_design = design if final_x is x else problem.stack(final_x)
        # This block can be cut off, so the three change together or not at all.
        x, design, value = final_x, final_design, merit.value(final_design)
    if min(history) != value:
        history.append(value)
    result = Result(
        stack=design,
        value=value,
        iterations=len(history) - 1,
        evaluations=budget.values,
        gradient_evaluations=budget.gradients,
        seconds=watch.seconds,
        status=Status.CONVERGED if inside is not None and value == 0 else refinement.status,
        history=np.maximum(np.minimum.accumulate(history), value),
    )
    return with_notes(result, merit, watch, notes_on_bounds(problem, value), notes_on_thin_layers(problem, x))
