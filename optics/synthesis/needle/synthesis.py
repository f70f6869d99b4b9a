"""`needle`: from a target and some materials to a design, layer count and all."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial

from optics.merit.merit import Merit
from optics.model.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter
from optics.support.workers import results_of
from optics.synthesis.descent import compile_descent, work_of
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.palette import Film, Palette
from optics.synthesis.needle.population import Harvest, Population, harvest
from optics.synthesis.needle.rules import Rules
from optics.synthesis.refine import with_notes
from optics.synthesis.results import Campaign, GrowthResult, Minimum

_WORK_PER_TASK = 1_000_000  # layers × points × evaluations of one descent, over a task's starts: some 20 ms


def _design(palette: Palette, value: float, film: Film) -> Minimum:
    return Minimum(palette.stack(film), value, locked=palette.locked(film), merit=palette.merit_of(film))


def needle(
    stack: Stack,
    merit: Merit,
    materials: Iterable[MaterialLike],
    max_layers: int = 20,
    min_thickness_nm: float = 5,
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
    optical = max_optical_thickness_nm
    rules = Rules(
        checks.whole("max_layers", max_layers, 1, LIMITS.layers),
        checks.thickness("min_thickness_nm", min_thickness_nm),
        math.inf if optical is None else checks.positive("max_optical_thickness_nm", optical),
    )
    palette, remarks = Palette(stack, merit, materials, locked, sides), []
    if sides is None and palette.grows[1] and (broken := rules.broken(palette, palette.start)[1]):
        remarks.append(f"The back coating was left as it is, because it has {' and '.join(broken)}.")
        needles = [palette.materials[entry] for entry in palette.needles]
        palette = Palette(stack, merit, needles, palette.locked(palette.start), "front")
    rules.check(palette)
    seed, demands = checks.whole("seed", seed), Demands(palette)
    compile_descent(merit, palette.coating(palette.start))
    campaign = Campaign(seconds, starts, tasks, progress, cancel)
    watch, first = campaign.watch, rules.kept_of(palette, palette.start)
    rated = palette.merit_of(first).value(palette.stack(first)), first
    population = Population(palette, rules, demands, rated, seed)
    ladder = population.ladder

    def jobs() -> Iterator[Callable[[], list[Harvest]]]:
        numbers = itertools.islice(itertools.count(), campaign.starts)
        waiting = (population.next(number + campaign.tasks >= campaign.limit) for number in numbers)
        descent = work_of(merit, rules.max_layers) * (20 + 2 * rules.max_layers)
        for number in itertools.count():
            # Tasks start small, so that a short run learns from its first results too.
            if not (own := list(itertools.islice(waiting, 1 + min(_WORK_PER_TASK // descent, number // 8, 8)))):
                return
            rivals = {count: value for count, (value, _) in ladder.items()}
            yield partial(harvest, palette, rules, demands, rivals, own, watch)

    campaign.record(population.best[0])
    with watch:
        for crop in itertools.chain.from_iterable(results_of(jobs(), executor, watch, campaign.tasks)):
            campaign.evaluations += crop.evaluations
            population.add(crop)
            campaign.record(population.best[0])
            campaign.report(partial(palette.stack, population.best[1]))
            if population.best[0] == 0:
                break
    designs = {count: _design(palette, *ladder[count]) for count in sorted(ladder)}
    winner = min(designs.values(), key=lambda design: design.value)
    designs = {count: design for count, design in designs.items() if count or design is winner}
    losses, broken = [], [*itertools.chain(*rules.broken(palette, palette.start))]
    if broken and (before := merit.value(stack)) < winner.value * (1 - 1e-6):
        losses.append(
            f"This design ({winner.value:.5g}) is worse than the one it began from ({before:.5g}), which was given "
            f"up because it has {' and '.join(broken)}."
        )
    result = GrowthResult(designs=designs, locked=winner.locked, merit=winner.merit, **campaign.outcome(winner))
    return with_notes(result, winner.merit or merit, losses, remarks)
