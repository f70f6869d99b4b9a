"""`search`: the best thicknesses that descents from many starting points can find.

This module is the public call. It runs the loop of `multistart.py`, moves the best design inside its limits, and adds
the notes.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from optics.merit.merit import Merit
from optics.minimizers.bounds import BoundsLike
from optics.model.stack import Stack
from optics.support.watch import Cancel, Reporter
from optics.synthesis.fast_descent import compile_descent
from optics.synthesis.global_search.multistart import deepest_minima, search_result
from optics.synthesis.inside_limits import choose_final_design, strict_band_merit
from optics.synthesis.layer_unknowns import Linked
from optics.synthesis.problem import Problem, notes_on_bounds, notes_on_thin_layers
from optics.synthesis.results import Minimum, SearchResult, with_notes
from optics.synthesis.run_control import RunControl


def _meet_limits(problem: Problem, control: RunControl, best: Minimum, seed: int, executor: Executor | None) -> Minimum:
    """Return a design that `verify` passes if one can be found, or else `best`."""
    merit = problem.merit
    if control.needs_stricter_search(best.stack, merit):
        with control.watch.optional():
            stricter = problem.with_merit(strict_band_merit(merit)).starting_at(problem.unknowns.vector_of(best.stack))
            candidate = deepest_minima(stricter, control, seed, executor)[0]
            if merit.value(candidate.stack) == 0:
                best = replace(candidate, value=0.0)
    x = problem.unknowns.vector_of(best.stack)
    inside = control.move_inside_limits(problem.starting_at(x))
    with control.watch.optional():
        final_x = choose_final_design(problem.start, x, inside, lambda x: (problem.stack(x), merit))
        if final_x is not x:
            return replace(best, stack=problem.stack(final_x), value=merit.value(problem.stack(final_x)))
    return best


def _notes_on_range(problem: Problem, result: SearchResult) -> Iterator[str]:
    """Yield a note on how far the search went, if some layer had no upper bound."""
    links, (lows, highs) = problem.unknowns.links, result.covered_nm
    is_unbounded = np.isinf(problem.highs)[links.owners]
    if is_unbounded.any() and result.iterations > 1 and result.value > 0:
        low, high = lows[is_unbounded].min(), highs[is_unbounded & (links.ratios == 1)].min()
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
    """Search for the best thicknesses, by descending from many starting points.

    The materials and the number of layers stay as they are. The search ends early if the merit reaches 0. If the best
    design just misses a limit, it is moved inside. See *Refinement, search and needles* in the manual.

    Parameters
    ----------
    stack
        The sequence of materials, and the first starting point.
    merit
        What is minimised.
    bounds_nm
        The bounds of the thicknesses, as for `refine`. With no upper bound, the range of the starts grows as the
        search goes on, and the result's `covered_nm` says how far.
    free
        The positions of the layers that may change, as for `refine`. The default is all coherent layers.
    seconds
        A time limit. It is 10 seconds if neither this nor `starts` is given.
    seed
        The seed of the random starting points. The default is 0.
    linked
        Groups of positions whose thicknesses keep their ratios, as for `refine`.
    starts
        The number of descents. With `starts` and no `seconds`, a seed always gives the same result, on any executor.
    executor
        A `concurrent.futures.Executor` on which the work runs. The default is the cores of this machine.
    tasks
        How many tasks may be under way at once. The result depends on it. The default is 16 if `starts` is given, and
        otherwise follows the number of local cores. For a cluster, use twice its number of cores.
    progress
        A function that is called with a `Progress` as results come in, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the best design so far.

    Returns
    -------
    SearchResult
        The best design as `stack` and its merit as `value`. Its `minima` list the other good designs too.

    Raises
    ------
    InputError
        If a position does not exist, or the bounds or the links contradict each other.
    NoResultError
        If the call is stopped before it has evaluated the given design.

    Warns
    -----
    AccuracyWarning
        If the result is much worse between the points of a target, or the bounds have ruled out a better start.

    See Also
    --------
    refine : Go only to the nearest minimum.
    needle : Also choose the materials and the number of layers.

    Examples
    --------
    Find the thickness of a film from its spectrum, although the first guess is many fringes away:

    >>> wavelengths = optics.grid(400, 800, 10)
    >>> film = optics.Stack([optics.Layer(2.3, 850)], substrate=1.52)
    >>> merit = optics.Merit(optics.Target("R", wavelengths, optics.spectrum(film, wavelengths).R))
    >>> result = optics.search(film.with_thicknesses([100]), merit, bounds_nm=(0, 1000), starts=100)
    >>> print(result.stack.thicknesses_nm.round(1))
    [850.]
    """
    control = RunControl(seconds, starts, tasks, progress, cancel)
    with control.watch.required():
        problem = Problem(stack, merit, bounds_nm, free, linked=linked, as_made=True)
    compile_descent(merit, problem.coating, control.watch)
    best, *others = deepest_minima(problem, control, seed, executor)
    result = search_result(problem, control, [_meet_limits(problem, control, best, seed, executor), *others])
    x = problem.unknowns.vector_of(result.stack)
    remarks = itertools.chain(notes_on_thin_layers(problem, x), _notes_on_range(problem, result))
    return with_notes(result, merit, control.watch, notes_on_bounds(problem, result.value), remarks)
