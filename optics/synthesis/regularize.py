"""`regularize`: the fewest layers that reach a given merit.

This is the "successive regularisation" of Sveshnikov, Tikhonravov and Yanshin. It searches with 0, 1, 2, … layers, and
stops at the first number of layers that is good enough.
"""

from __future__ import annotations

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
from optics.synthesis.fast_descent import compile_descent
from optics.synthesis.global_search.multistart import inner_search
from optics.synthesis.problem import Problem, notes_on_bounds
from optics.synthesis.results import GrowthResult, Minimum, with_notes
from optics.synthesis.run_control import RunControl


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
    """Find the design with the fewest layers whose merit is at most `delta`.

    It searches with 0, 1, 2, … layers in turn. Each search also starts from the best design with one layer fewer.

    Parameters
    ----------
    stack
        The longest design that is allowed. A search with n layers uses its n outermost layers.
    merit
        What is minimised.
    delta
        The merit that is good enough.
    bounds_nm
        The bounds of the thicknesses, as for `refine`.
    starts
        The number of starts for each number of layers. The default is 300.
    seconds
        A time limit for the whole call. By default there is none.
    seed
        The seed of the random starts. The default is 0.
    executor
        Where the work runs. The default is the cores of this machine.
    progress
        A function that is called with a `Progress` after each number of layers, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the best design so far.

    Returns
    -------
    GrowthResult
        Its `designs` hold the best design for each number of layers that was tried. The status is "converged" if
        `delta` was reached, and "layer limit" if all the layers were not enough. A result that does not reach `delta`
        is no worse than `stack`, unless that lies outside `bounds_nm`.

    Raises
    ------
    InputError
        If `stack` has no layers, or `delta` is negative.

    See Also
    --------
    needle : Also choose the order of the materials.

    Examples
    --------
    One layer of index 1.38 on glass reflects at least 1.26 %, so R ≤ 0.1 % takes two layers:

    >>> longest = optics.quarter_wave_stack(1.38, 2.3, 6, 550)
    >>> result = optics.regularize(longest, optics.Merit(optics.Target("R", 550, 0.0)), 0.001, starts=20)
    >>> print(len(result.stack.layers), round(result.designs[1].value, 4))
    2 0.0126
    """
    max_layers = len(checks.instance("stack", stack, Stack).layers)
    if not max_layers:
        raise InputError(
            "The stack has no layers. Give the longest design allowed, such as a ",
            python_name("quarter_wave_stack"),
            ".",
        )
    # Here one entry of the history stands for one number of layers.
    control = RunControl(seconds, max_layers, None, progress, cancel)
    watch, delta = control.watch, checks.number("delta", delta, 0)
    with watch.required():
        longest = Problem(stack, merit, bounds_nm, range(max_layers), as_made=True)
    compile_descent(merit, longest.coating, watch)
    bare, given = stack.replace(layers=()), longest.stack(longest.start)
    with watch.required():
        control.record(merit.value(bare))
        given_value = merit.value(given)
    designs: dict[int, Minimum] = {}
    best, notes = Minimum(stack, math.inf), []
    if control.history[0] <= delta:
        best = designs[0] = Minimum(bare, control.history[0])
        notes.append("The bare substrate already reaches this merit, so no layer is needed.")
    with watch:
        for count in range(1, max_layers + 1):
            if best.value <= delta or watch.is_set():
                break
            bounds = Bounds(longest.lows[:count], longest.highs[:count])
            problem = Problem(stack.replace(layers=stack.layers[:count]), merit, bounds)
            hints = [np.append(designs[count - 1].stack.thicknesses_nm, 0.0)] if designs else []
            result = inner_search(problem, starts, None, watch, seed, executor, hints)
            designs[count] = result.minima[0]
            best = min(designs.values(), key=lambda design: design.value)
            control.evaluations += result.evaluations
            control.record(best.value)
            control.report_progress(best.stack.replace)
    status = Status.CONVERGED if best.value <= delta else watch.reason() or Status.LAYER_LIMIT
    if best.value > delta and given_value < best.value:
        best = designs[max_layers] = Minimum(given, given_value)
    grown = replace(GrowthResult(designs=designs, **control.finish(best)), status=status)
    return with_notes(grown, merit, watch, notes_on_bounds(longest, best.value) if best.value > delta else (), notes)
