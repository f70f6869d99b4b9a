"""`needle`: from a target and some materials to a design, layer count and all."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from optics.merit.merit import Merit
from optics.model.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.support.watch import Cancel, Reporter, Watch
from optics.support.workers import results_of
from optics.synthesis.descent import compile_descent, work_of
from optics.synthesis.needle.function import Film, Palette
from optics.synthesis.needle.steps import Grower, Rated, Rules, merged
from optics.synthesis.refine import with_notes
from optics.synthesis.results import Campaign, GrowthResult, Minimum

_ELITE = 30
_WORK_PER_TASK = 1_000_000  # layers × points × evaluations of one descent, over a task's starts: some 20 ms
_Start = tuple[Film | None, bool, int]  # what to grow from, whether to shake it first, and a seed
_Found = tuple[dict[int, Rated], int]


def _grow(palette: Palette, rules: Rules, rivals: dict[int, float], starts: list[_Start], watch: Watch) -> list[_Found]:
    finds = list[_Found]()
    for parent, shake, seed in starts:
        if finds and watch.is_set():
            break
        grower = Grower(palette, rules, rivals, seed, watch)
        grower.grow(grower.fresh() if parent is None else grower.shaken(parent) if shake else parent, not shake)
        finds.append((grower.found, grower.descender.evaluations))
    return finds


def _broken_rules(palette: Palette, film: Film, rules: Rules) -> list[str]:
    count, thinnest = film.media.size, film.thicknesses.min(initial=math.inf)
    optical = film.thicknesses @ palette.indices[film.media]
    breaches = {
        f"{count} layers where {rules.max_layers} are allowed": count > rules.max_layers,
        f"a layer of {thinnest:.3g} nm where {rules.min_thickness_nm:g} is the least": thinnest
        < rules.min_thickness_nm,
        f"{optical:.0f} nm of optical thickness where {rules.max_optical_nm:g} is the most": optical
        > rules.max_optical_nm,
    }
    return [text for text, broken in breaches.items() if broken]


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
        Limits that every returned design keeps. Σ n·d takes each material's largest n over the targets.
    seconds, starts, executor, tasks, progress, cancel
        As for `search`. A start is one growth from a new or a shaken design.
    """
    palette, optical = Palette(stack, merit, materials), max_optical_thickness_nm
    if palette.needles.size < 2:
        raise InputError("Needle synthesis needs two different materials or more, such as [2.3, 1.46].")
    rules = Rules(
        checks.whole("max_layers", max_layers, 1, LIMITS.layers),
        checks.thickness("min_thickness_nm", min_thickness_nm),
        math.inf if optical is None else checks.positive("max_optical_thickness_nm", optical),
    )
    if rules.min_thickness_nm * palette.indices[palette.needles].min() > rules.max_optical_nm:
        raise InputError(
            f"Not one layer of {rules.min_thickness_nm:g} nm fits in an optical thickness of "
            f"{rules.max_optical_nm:g} nm. Lower min_thickness_nm, or raise max_optical_thickness_nm."
        )
    rng = np.random.default_rng(checks.whole("seed", seed))
    compile_descent(merit, palette.coating(palette.start))
    campaign = Campaign(seconds, starts, tasks, progress, cancel)
    watch, elite = campaign.watch, list[Rated]()
    # Like neighbours, as in (0.5H L 0.5H)^8, are one layer when it comes to limits.
    joined = merged(palette.start, palette.start.thicknesses > 0)
    broken = _broken_rules(palette, joined, rules)
    first = Film(joined.media[:0], np.empty(0)) if broken else joined
    best = (merit.value(palette.stack(first)), first)
    ladder = {first.media.size: best}

    def beginnings() -> Iterator[_Start]:
        for begun in itertools.islice(itertools.count(), campaign.starts):
            parent: Film | None = palette.start if begun < 2 else None
            if elite and (chance := rng.random()) > 0.3:
                rungs = [*ladder.values()]
                parent = (
                    rungs[rng.integers(len(rungs))] if chance < 0.45 else elite[int(len(elite) * rng.random() ** 2)]
                )[1]
            yield parent, begun >= 2, int(rng.integers(2**62))

    def jobs() -> Iterator[Callable[[], list[_Found]]]:
        waiting = beginnings()
        descent = work_of(merit, rules.max_layers) * (20 + 2 * rules.max_layers)
        for number in itertools.count():
            # Tasks start small, so that a short run learns from its first results too.
            if not (own := list(itertools.islice(waiting, 1 + min(_WORK_PER_TASK // descent, number // 8, 8)))):
                return
            rivals = {count: value for count, (value, _) in ladder.items()}
            yield partial(_grow, palette, rules, rivals, own, watch)

    campaign.record(best[0])
    with watch:
        for found, evaluations in itertools.chain.from_iterable(results_of(jobs(), executor, watch, campaign.tasks)):
            campaign.evaluations += evaluations
            ladder |= {count: rated for count, rated in found.items() if rated[0] < ladder.get(count, (math.inf,))[0]}
            top = min(found.values(), key=lambda rated: rated[0])
            if all(abs(top[0] - value) > 1e-3 * value for value, _ in elite):
                bisect.insort(elite, top, key=lambda rated: rated[0])
                del elite[_ELITE:]
            best = min(ladder.values(), key=lambda rated: (rated[0], rated[1].media.size))
            campaign.record(best[0])
            campaign.report(partial(palette.stack, best[1]))
            if best[0] == 0:
                break
    designs = {count: Minimum(palette.stack(ladder[count][1]), ladder[count][0]) for count in sorted(ladder)}
    winner = min(designs.values(), key=lambda design: design.value)
    designs = {count: design for count, design in designs.items() if count or design is winner}
    losses = []
    if broken and (before := merit.value(stack)) < winner.value * (1 - 1e-6):
        losses.append(
            f"This design ({winner.value:.5g}) is worse than the one it began from ({before:.5g}), which was given "
            f"up because it has {' and '.join(broken)}."
        )
    return with_notes(GrowthResult(designs=designs, **campaign.outcome(winner)), merit, losses)
