"""`needle`: from a target and some materials to a design, layer count and all."""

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
from optics.synthesis.campaign import Campaign
from optics.synthesis.descent import compile_descent, work_of
from optics.synthesis.inside_limits import as_checked, final_design
from optics.synthesis.needle.constraints import Rules
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.palette import Palette, PaletteDesign
from optics.synthesis.needle.population import Harvest, Population, harvest
from optics.synthesis.needle.settling import Rated
from optics.synthesis.problem import Problem
from optics.synthesis.results import GrowthResult, Minimum, with_notes, worse_than_given

_WORK_PER_TASK = 1_000_000  # layers × points × evaluations of one descent, over a task's starts: some 20 ms


def _design(palette: Palette, value: float, film: PaletteDesign) -> Minimum:
    return Minimum(palette.stack(film), value, locked=palette.locked(film), merit=palette.merit_of(film))


def _rated(palette: Palette, film: PaletteDesign) -> Rated:
    return palette.merit_of(film).value(palette.stack(film)), film


def _ladder(
    palette: Palette,
    rules: Rules,
    first: PaletteDesign,
    given: PaletteDesign,
    campaign: Campaign,
    seed: int,
    executor: Executor | None,
) -> dict[int, Rated]:
    """The best design for each layer count. `first` is the one to beat, and `given` the one that grows first."""
    watch, limit = campaign.watch, campaign.starts_left
    with watch.required():
        demands = Demands(palette)
        population = Population(palette, rules, demands, _rated(palette, first), given, seed)

    per_start = 250 * max(work_of(palette.merit, rules.max_layers), 25_000)  # a rough measure of its work

    def jobs() -> Iterator[Callable[[], list[Harvest]]]:
        numbers = itertools.takewhile(lambda number: number < limit, itertools.count())
        waiting = (population.next(number + campaign.tasks >= limit) for number in numbers)
        descent = work_of(palette.merit, rules.max_layers) * (20 + 2 * rules.max_layers)
        for number in itertools.count():
            # Tasks start small, so that a short run learns from its first results too.
            if not (own := list(itertools.islice(waiting, 1 + min(_WORK_PER_TASK // descent, number // 8, 8)))):
                return
            rivals = {count: value for count, (value, _) in population.ladder.items()}
            yield partial(harvest, palette, rules, demands, rivals, own, watch)

    if not campaign.history:
        campaign.record(population.best[0])
    with watch:
        for crop in itertools.chain.from_iterable(campaign.results(jobs(), executor, palette.merit, per_start)):
            campaign.evaluations += crop.evaluations
            population.add(crop)
            campaign.record(population.best[0])
            campaign.report(partial(_design, palette, *population.best))
            if population.best[0] == 0:
                break
    return population.ladder


def _best(ladder: dict[int, Rated]) -> Rated:
    return ladder[min(ladder, key=lambda count: (ladder[count][0], count))]


def _moved_inside(palette: Palette, rules: Rules, film: PaletteDesign, campaign: Campaign) -> PaletteDesign | None:
    """The film, moved inside a target's limit that it misses; or else None."""
    loose, bounds = ~palette.fixed[film.media], (rules.min_thickness_nm, None)
    problem = None
    with campaign.watch.optional():
        problem = Problem(palette.stack(film), palette.merit_of(film), bounds, palette.free(film))
    if problem is None:
        return None
    highs = [rules.thickest(palette, film, side)[loose[side]] for side in palette.sides(film)]
    problem.highs = np.maximum(np.concatenate(highs), problem.start)
    if (x := campaign.moved_inside(problem)) is None:
        return None
    thicknesses = film.thicknesses.copy()
    thicknesses[loose] = x
    return PaletteDesign(film.media, thicknesses)


def _checked_limits(
    max_layers: int | None, min_thickness_nm: float | None, optical_nm: float | None
) -> tuple[int | None, float | None, float | None]:
    endless = isinstance(optical_nm, float) and optical_nm == math.inf
    return (
        None if max_layers is None else checks.integer("max_layers", max_layers, 1, LIMITS.layers),
        None if min_thickness_nm is None else checks.thickness("min_thickness_nm", min_thickness_nm),
        optical_nm if optical_nm is None or endless else checks.positive("max_optical_thickness_nm", optical_nm),
    )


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
    """Needle synthesis with gradual evolution and restarts. `result.designs` holds the best for each layer count.

    Parameters
    ----------
    stack
        Where to begin: one layer will do, or none. It also gives the ambient and the substrate.
    materials
        Two or more, of which needles are made.
    max_layers, min_thickness_nm, max_optical_thickness_nm
        Limits that every returned design keeps, on each side of a plate by itself. Σ n·d takes each material's largest
        n over the targets. Locked layers count as layers and as optical thickness, but may be of any thinness. Thick
        ones count as layers only. `designs` goes by the count of `layers`, or of `back_layers` if they alone grow.
        The defaults follow `stack`, which they never rule out: 20 layers, or 4 more than it has; 5 nm, or its thinnest
        layer, down to 1 nm; and half the longest wavelength for each layer allowed and for four more, or a quarter more
        than it has. `math.inf` lifts the limit on optical thickness.
    locked
        Positions, in `stack.layers` and on through `back_layers`, of layers that are neither split, changed, joined to
        a like neighbour nor removed. Thick layers never are. `result.locked` tells where the listed ones then stand,
        from the ambient on. A layer that a target is on also stays whole, but its thickness is free unless it is
        locked; `result.merit` has that target at its new position. Each of `designs` has its own `locked` and `merit`.
    sides
        "front", "back" or "both": where a plate is grown. By default the front is, and the back if it has a coating
        that keeps the limits. Where a side has thick layers, those surfaces grow that have a film, if only of 0 nm.
    seconds, starts, executor, tasks, progress, cancel
        As for `search`. A start is one spell of growth: from the given design, a shaken or a random one, or one
        drawn from the targets as a designer would.
    """
    layers, thinnest, optical = _checked_limits(max_layers, min_thickness_nm, max_optical_thickness_nm)
    asked = Rules(layers or LIMITS.layers, thinnest or 0.0, optical or math.inf)
    campaign = Campaign(seconds, starts, tasks, progress, cancel)
    watch = campaign.watch
    with watch.required():
        palette, remarks = Palette(stack, merit, materials, locked, sides), []
        needles = [palette.materials[entry] for entry in palette.needles]
        if sides is None and palette.grows[1] and (broken := asked.broken(palette, palette.start)[1]):
            remarks.append(f"The back coating was left as it is, because it has {' and '.join(broken)}.")
            palette, sides = Palette(stack, merit, needles, palette.locked(palette.start), "front"), "front"
        rules = Rules.following(palette, layers, thinnest, optical)
        rules.check(palette)
    seed = checks.integer("seed", seed)
    compile_descent(merit, palette.coating(palette.start), watch)
    # Only a limit that the user set can rule out the given design.
    broken = [*itertools.chain(*asked.broken(palette, palette.start))]
    with watch.required():
        first = (rules if broken else asked).kept_of(palette, palette.start)
        before = merit.value(stack) if broken else math.inf
    ladder = _ladder(palette, rules, first, palette.start, campaign, seed, executor)
    value, film = _best(ladder)
    if campaign.may_go_on(palette.stack(film), palette.merit_of(film)):
        with watch.optional():
            strict = Palette(stack, as_checked(merit), needles, palette.locked(palette.start), sides)
            other = _best(_ladder(strict, rules, film, film, campaign, seed, executor))[1]
            film = film if _rated(palette, other)[0] else other
    inside = _moved_inside(palette, rules, film, campaign)
    with watch.optional():
        final = final_design(first, film, inside, lambda f: (palette.stack(f), palette.merit_of(f)))
        value, film = _rated(palette, final)
    if film is not inside and value > campaign.history[0]:  # by rounding, as the run rates designs on its own arrays
        value, film = campaign.history[0], first
    count, winner = palette.count(film), _design(palette, value, film)
    designs = {n: winner if n == count else _design(palette, *ladder[n]) for n in sorted(ladder.keys() - {0} | {count})}
    if optical is None and value and rules.is_nearly_full(palette, film):
        remarks.append(
            f"The optical thickness is at its default limit of {rules.max_optical_nm:.0f} nm. A higher limit may give "
            "a better design."
        )
    losses = worse_than_given(value, before, f"has {' and '.join(broken)}")
    result = GrowthResult(designs=designs, locked=winner.locked, merit=winner.merit, **campaign.outcome(winner))
    return with_notes(result, winner.merit or merit, watch, losses, remarks)
