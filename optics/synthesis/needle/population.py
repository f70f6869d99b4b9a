"""The designs that a run has met, and the choice of where to begin next."""

import bisect
import math
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from optics.support.watch import RUN_SECONDS, Watch, until_stopped
from optics.synthesis.needle import families
from optics.synthesis.needle.constraints import Rules
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.palette import Palette, PaletteDesign
from optics.synthesis.needle.settling import Rated
from optics.synthesis.needle.steps import Grower

_ELITE = 30
_NEW_EVALUATIONS, _MORE_EVALUATIONS = 500, 1500  # of a start, and of one that is taken up again
_IN_REACH = 2.5  # times the best merit, for a design that was cut short to be taken up again
RANDOM, SHAKEN, RESUMED = "random", "shaken", "resumed"
_FAMILIES = {
    family.__name__: family
    for family in (families.cavities, families.mirrors, families.periods, families.chirp, families.cells)
}


class GrowthStart(NamedTuple):
    source: str  # one of the above, or a family
    origin: str  # the source that first made its design
    parent: PaletteDesign
    seed: int
    evaluations: float  # that it is allowed
    before: float | None = None  # if the parent is to grow on as it is, its merit; infinite for the given design


class Harvest(NamedTuple):
    start: GrowthStart
    found: dict[int, Rated]
    unfinished: Rated | None
    evaluations: int
    work: int


def _grown(grower: Grower, demands: Demands, start: GrowthStart) -> Rated | None:
    source, film = start.source, start.parent
    if start.before == math.inf:
        return grower.grow(grower.trimmed(film), start.evaluations, saddles=True)
    if start.before is not None:
        return grower.grow(film, start.evaluations)
    if source in _FAMILIES:
        film = grower.drawn(film, demands, _FAMILIES[source])
    else:
        film = grower.fresh(film) if source == RANDOM else grower.shaken(film)
    return grower.grow(film, start.evaluations, patient=source == RANDOM)


def harvest(
    palette: Palette, rules: Rules, demands: Demands, rivals: dict[int, float], starts: list[GrowthStart], watch: Watch
) -> list[Harvest]:
    """One task."""
    harvests = list[Harvest]()
    for start in starts:
        if watch.is_set():
            break
        grower, unfinished = Grower(palette, rules, rivals, start.seed, watch), None
        with until_stopped(watch, RUN_SECONDS):
            unfinished = _grown(grower, demands, start)
        if grower.found:
            spent = grower.descender
            harvests.append(Harvest(start, grower.found, unfinished, spent.evaluations, spent.work))
    return harvests


@dataclass
class _Account:
    """How a source of starts has fared."""

    begun: int = 0
    ended: int = 0
    work: int = 0
    best: float = math.inf


class Population:
    """`ladder` holds the best design for each layer count. Work, never time, steers it, so that a run repeats."""

    def __init__(
        self, palette: Palette, rules: Rules, demands: Demands, first: Rated, given: PaletteDesign, seed: int
    ) -> None:
        self._palette, self._rules, self._rng = palette, rules, np.random.default_rng(seed)
        self._root = 1 / palette.merit.power if palette.merit.summed else 1.0
        self.ladder, self.best, self._elite = {palette.count(first[1]): first}, first, list[Rated]()
        unfit = {"cavities": not demands.windows, "mirrors": not demands.stops, "cells": not demands.stops}
        drawable = len(demands.clear) > 1 and rules.max_layers >= 4  # two pairs, or nothing is periodic
        self._new = [RANDOM, *(name for name in _FAMILIES if drawable and not unfit.get(name))]
        self._accounts = {source: _Account() for source in (*self._new, RESUMED, SHAKEN)}
        # Designs that were cut short: those that are still growing from few layers, and the rest, best first.
        self._growing: list[Rated] = [(math.inf, given)]
        self._waiting: list[tuple[float, PaletteDesign, str]] = []

    def _behind(self, value: float, best: float) -> float:
        return (value / best) ** self._root if value > best > 0 else 1.0

    def _shares(self) -> dict[str, float]:
        """Of the work. A family's falls with its distance from the best of them, but none is ever dropped."""
        bests = {source: self._accounts[source].best for source in self._new}
        lead = min(bests.values())
        shares = {s: max(self._behind(b, lead) ** -2, 0.04) if b < math.inf else 1.0 for s, b in bests.items()}
        shares[RANDOM] = max(2 * shares[RANDOM], 0.5)  # growth from few layers shows its worth late
        total = sum(shares.values())
        if self._waiting and self._behind(self._waiting[0][0], self.best[0]) < _IN_REACH:
            shares[RESUMED] = total
        return shares | {SHAKEN: total} if self._elite else shares

    def _source(self) -> str:
        """The one that is furthest behind its share. Starts that are still out count as usual ones."""
        accounts, shares = self._accounts, self._shares()
        usual = (sum(a.work for a in accounts.values()) + 1) / (sum(a.ended for a in accounts.values()) + 1)
        spent = {source: (a.work + usual) / (a.ended + 1) * a.begun for source, a in accounts.items()}
        return min(shares, key=lambda source: spent[source] / shares[source])

    def next(self, last: bool) -> GrowthStart:
        """A `last` start cannot be taken up again, so it is not cut short."""
        rng, source = self._rng, self._source()
        self._accounts[source].begun += 1
        origin, parent, before = source, self._palette.start, None
        if source == RESUMED:
            before, parent, origin = self._waiting.pop(0)
        elif source == RANDOM and self._growing:
            before, parent = self._growing.pop(0)
        elif source == SHAKEN and rng.random() < 0.15:
            parent = [*self.ladder.values()][rng.integers(len(self.ladder))][1]
        elif source == SHAKEN:
            # Until the elite has had some generations, its tail is only what came first.
            size = min(len(self._elite), 2 + self._accounts[SHAKEN].ended // 8)
            parent = self._elite[int(size * rng.random() ** 2)][1]
        elif rng.random() < 0.5:  # in a part of several stretches, the others keep what has been gained
            parent = self.best[1]
        evaluations = math.inf if last else _NEW_EVALUATIONS if before is None else _MORE_EVALUATIONS
        return GrowthStart(source, origin, parent, int(rng.integers(2**62)), evaluations, before)

    def add(self, crop: Harvest) -> None:
        ladder, start, top = self.ladder, crop.start, min(crop.found.values(), key=itemgetter(0))
        ladder |= {count: rated for count, rated in crop.found.items() if rated[0] < ladder.get(count, (math.inf,))[0]}
        self.best = min(ladder.values(), key=lambda rated: (rated[0], rated[1].media.size))
        if all(abs(top[0] - value) > 1e-3 * value for value, _ in self._elite):
            bisect.insort(self._elite, top, key=itemgetter(0))
            del self._elite[_ELITE:]
        payer, maker = self._accounts[start.source], self._accounts[start.origin]
        payer.ended, payer.work, maker.best = payer.ended + 1, payer.work + crop.work, min(maker.best, top[0])
        if crop.unfinished is None:
            return
        value, film = crop.unfinished
        if start.before is not None and self._behind(start.before, value) < (1.001 if value <= self.best[0] else 1.03):
            return
        near = self._behind(value, self.best[0]) < 1.2
        if start.source == RANDOM and not near and self._palette.count(film) < self._rules.max_layers - 1:
            self._growing.append(crop.unfinished)
        elif all(abs(value - other[0]) > 1e-2 * value for other in self._waiting) or value <= self.best[0]:
            bisect.insort(self._waiting, (value, film, start.origin), key=itemgetter(0))
            del self._waiting[_ELITE:]
