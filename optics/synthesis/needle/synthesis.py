"""`needle`: from targets and a choice of materials to a complete design, including its number of layers.

This module is the public call. It sets up the constraints, hands out the starts that `Population` chooses, moves the
best design inside the limits of its targets, and builds the result.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from optics.merit.merit import Merit
from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter
from optics.synthesis.fast_descent import compile_descent, evaluation_cost
from optics.synthesis.inside_limits import choose_final_design, strict_band_merit
from optics.synthesis.needle.constraints import Constraints
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.grower import MIN_EVALUATION_COST
from optics.synthesis.needle.palette import Palette, PaletteDesign
from optics.synthesis.needle.population import Population, StartResult, run_starts
from optics.synthesis.needle.refiner import RatedDesign
from optics.synthesis.problem import Problem
from optics.synthesis.results import GrowthResult, Minimum, note_if_worse_than_given, with_notes
from optics.synthesis.run_control import RunControl

_COST_PER_TASK = 1_000_000  # A task gets so many starts that one descent of each costs this much in all.
_EVALUATIONS_PER_START = 250  # This is a rough mean, used only to foresee how long a run will take.


def _as_minimum(palette: Palette, value: float, design: PaletteDesign) -> Minimum:
    return Minimum(
        palette.stack(design), value, locked=palette.locked_positions(design), merit=palette.merit_of(design)
    )


def _rate(palette: Palette, design: PaletteDesign) -> RatedDesign:
    return RatedDesign(palette.merit_of(design).value(palette.stack(design)), design)


def _best_by_count(
    palette: Palette,
    constraints: Constraints,
    first: PaletteDesign,
    given: PaletteDesign,
    control: RunControl,
    seed: int,
    executor: Executor | None,
) -> dict[int, RatedDesign]:
    """Run starts until `control` says stop, and return the best design for each number of layers.

    `first` is the design to beat, and `given` is the design that the first start grows.
    """
    watch, max_starts = control.watch, control.starts_left
    with watch.required():
        demands = Demands(palette)
        population = Population(palette, constraints, demands, _rate(palette, first), given, seed)
    cost = evaluation_cost(palette.merit, constraints.max_layers)

    def tasks() -> Iterator[Callable[[], list[StartResult]]]:
        """Make each task only when it is needed, so that it sees the latest results."""
        begun, descent_cost = 0, cost * (20 + 2 * constraints.max_layers)
        for number in itertools.count():
            # The first tasks are small, so that a short run can learn from its first results too.
            count = int(min(1 + min(_COST_PER_TASK // descent_cost, number // 8, 8), max_starts - begun))
            if count <= 0:
                return
            starts = [population.next_start(is_last=begun + i + control.tasks >= max_starts) for i in range(count)]
            to_beat = {layers: rated.value for layers, rated in population.best_by_count.items()}
            yield partial(run_starts, palette, constraints, demands, to_beat, starts, watch)
            begun += count

    if not control.history:
        control.record(population.best.value)
    cost_per_start = _EVALUATIONS_PER_START * max(cost, MIN_EVALUATION_COST)
    with watch:
        for result in itertools.chain.from_iterable(
            control.run_tasks(tasks(), executor, palette.merit, cost_per_start)
        ):
            control.evaluations += result.evaluations
            population.add(result)
            control.record(population.best.value)
            control.report_progress(partial(_as_minimum, palette, *population.best))
            if population.best.value == 0:
                break
    return population.best_by_count


def _best_of_all(by_count: dict[int, RatedDesign]) -> RatedDesign:
    """Return the design with the lowest merit. Of equal ones, it is the one with the fewest layers."""
    return by_count[min(by_count, key=lambda count: (by_count[count].value, count))]


def _move_inside_limits(
    palette: Palette, constraints: Constraints, design: PaletteDesign, control: RunControl
) -> PaletteDesign | None:
    """Move the design inside the limits of its targets. Return None if that is not needed or does not succeed."""
    problem, bounds = None, (constraints.min_thickness_nm, None)
    with control.watch.optional():
        problem = Problem(palette.stack(design), palette.merit_of(design), bounds, palette.free_positions(design))
    if problem is None:
        return None
    # These upper bounds keep each side within its maximum optical thickness.
    is_free = ~palette.is_fixed[design.entries]
    highs = [constraints.max_thicknesses(palette, design, side)[is_free[side]] for side in palette.sides(design)]
    problem.highs = np.maximum(np.concatenate(highs), problem.start)
    x = control.move_inside_limits(problem)
    return None if x is None else design.with_thicknesses(is_free, x)


def needle(
    stack: Stack,
    merit: Merit,
    materials: Iterable[MaterialLike],
    max_layers: int | None = None,
    min_thickness_nm: float | None = None,
    max_optical_thickness_nm: float | None = None,
    seconds: float | None = None,
    seed: int = 0,
    *,
    locked: Iterable[int] | None = None,
    sides: str | None = None,
    starts: int | None = None,
    executor: Executor | None = None,
    tasks: int | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> GrowthResult:
    """Design a coating by needle synthesis, which also chooses the materials and the number of layers.

    It inserts thin layers wherever they lower the merit, refines the design, and repeats. It does so from many starts:
    the given design, random ones, changed copies of the best ones, and textbook designs for the targets. The three
    constraints hold for each side of a plate separately. See *Refinement, search and needles* in the manual.

    Parameters
    ----------
    stack
        The first design, which also gives the ambient and the substrate. It may have one layer, or none.
    merit
        What is minimised.
    materials
        Two or more materials of which new layers are made, each as a material, a name or an index.
    max_layers
        The most layers, including locked and thick ones. The default is 20, or 4 more than `stack` has.
    min_thickness_nm
        The thinnest layer, except for locked ones. The default is 5 nm, or the thinnest layer of `stack` down to 1 nm.
        Both shrink in proportion for wavelengths below 100 nm.
    max_optical_thickness_nm
        The largest Σ n·d, with the largest n of each material over the targets. Locked layers count, and thick ones do
        not. The default is half the longest wavelength for each allowed layer and for four more, or a quarter more than
        `stack` has, plus the locked layers. `math.inf` removes the constraint.
    seconds
        A time limit. It is 10 seconds if neither this nor `starts` is given.
    seed
        The seed of the random choices. The default is 0.
    locked
        The positions of layers that are never changed, split, merged or removed. They are counted from 0 through
        `stack.layers` and then `back_layers`. Thick layers are always treated so. A layer that a target is on also
        stays whole, but its thickness may change unless it is locked.
    sides
        Which sides of a plate grow: "front", "back" or "both". By default the front grows, and so does the back if it
        has a coating that keeps the constraints. On a side with thick layers, the surfaces that grow are those that
        have a film, even one of 0 nm, or else the outermost surface.
    starts
        The number of starts. With `starts` and no `seconds`, a seed always gives the same result, on any executor.
    executor, tasks
        Where the work runs, as for `search`.
    progress
        A function that is called with a `Progress` after each start, or True for a progress bar.
    cancel
        A `threading.Event`. Setting it, like pressing Ctrl-C, returns the best design so far.

    Returns
    -------
    GrowthResult
        The best design as `stack` and its merit as `value`. Its `designs` hold the best design for each number of front
        layers, or of back layers if only the back grows. Its `locked` tells where the locked layers now are, and its
        `merit` has each target on a layer at that layer's new position.

    Raises
    ------
    InputError
        If there are fewer than two different materials, or no design can keep the constraints.
    NoResultError
        If the call is stopped before it has evaluated the given design.

    Warns
    -----
    AccuracyWarning
        If the result is much worse between the points of a target, or your constraints have ruled out a better start.

    See Also
    --------
    search : Keep the materials and the number of layers.
    needle_function : Where a needle would help.

    Examples
    --------
    On bare glass, one layer can at best be a quarter wave of 1.38, with R = 1.26 %. Two layers can cancel R:

    >>> merit = optics.Merit(optics.Target("R", 550, 0.0))
    >>> one, two = (optics.needle(optics.Stack(), merit, [2.3, 1.38], max_layers=n, starts=8) for n in (1, 2))
    >>> print(round(one.value, 4), round(two.value, 4))
    0.0126 0.0
    """
    if max_layers is not None:
        max_layers = checks.integer("max_layers", max_layers, 1, LIMITS.layers)
    if min_thickness_nm is not None:
        min_thickness_nm = checks.thickness("min_thickness_nm", min_thickness_nm)
    max_optical_nm = max_optical_thickness_nm
    if max_optical_nm is not None and not (isinstance(max_optical_nm, float) and max_optical_nm == math.inf):
        max_optical_nm = checks.positive("max_optical_thickness_nm", max_optical_nm)
    # Only a constraint that the user has set can rule out the given design. A default never does.
    users_constraints = Constraints(max_layers or LIMITS.layers, min_thickness_nm or 0.0, max_optical_nm or math.inf)
    control = RunControl(seconds, starts, tasks, progress, cancel)
    watch, remarks = control.watch, []
    with watch.required():
        palette = Palette(stack, merit, materials, locked, sides)
        # The arguments may have been iterators, so they are read back from the palette.
        materials, locked = [palette.materials[e] for e in palette.needles], palette.locked_positions(palette.given)
        violations = users_constraints.violations(palette, palette.given)
        if sides is None and palette.side_grows[1] and violations[1]:
            remarks.append(f"The back coating was left as it is, because it has {violations.pop()}.")
            palette, sides = Palette(stack, merit, materials, locked, "front"), "front"
        constraints = Constraints.with_defaults(palette, max_layers, min_thickness_nm, max_optical_nm)
        constraints.check_feasible(palette)
    seed, violation = checks.integer("seed", seed), " and ".join(filter(None, violations))
    compile_descent(merit, palette.coating(palette.given), watch)
    with watch.required():
        first = (constraints if violation else users_constraints).strip_violating_sides(palette, palette.given)
        given_value = merit.value(stack) if violation else math.inf

    by_count = _best_by_count(palette, constraints, first, palette.given, control, seed, executor)
    value, design = _best_of_all(by_count)
    if control.needs_stricter_search(palette.stack(design), palette.merit_of(design)):
        with watch.optional():
            stricter = Palette(stack, strict_band_merit(merit), materials, locked, sides)
            candidate = _best_of_all(
                _best_by_count(stricter, constraints, design, design, control, seed, executor)
            ).design
            design = candidate if _rate(palette, candidate).value == 0 else design
    inside = _move_inside_limits(palette, constraints, design, control)
    with watch.optional():
        final = choose_final_design(first, design, inside, lambda each: (palette.stack(each), palette.merit_of(each)))
        value, design = _rate(palette, final)
    if design is not inside and value > control.history[0]:
        # The run evaluates designs on its own arrays, so rounding can make its best slightly worse than the start.
        value, design = control.history[0], first

    best = _as_minimum(palette, value, design)
    designs = {count: _as_minimum(palette, *rated) for count, rated in by_count.items() if count}
    designs = dict(sorted((designs | {palette.count(design): best}).items()))
    if max_optical_nm is None and value > 0 and constraints.is_nearly_too_thick(palette, design):
        remarks.append(
            f"The optical thickness is at its default limit of {constraints.max_optical_nm:.0f} nm. A higher limit "
            "may give a better design."
        )
    result = GrowthResult(designs=designs, locked=best.locked, merit=best.merit, **control.finish(best))
    warnings = note_if_worse_than_given(value, given_value, f"has {violation}")
    return with_notes(result, best.merit or merit, watch, warnings, remarks)
