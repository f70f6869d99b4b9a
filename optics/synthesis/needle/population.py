"""The designs that a run of `needle` has found, and the choice of each next start.

A start has one of these *sources*:

- "random": the given design first, and then random ones. They grow from few layers.
- The name of a family in `families.py`: a textbook design for the targets.
- "mutated": a random change of one of the best designs.
- "resumed": a promising design whose earlier start ran out of evaluations.

Each source has a share of the effort, which is larger if its designs have been good. The next start comes from the
source that is furthest behind its share. Effort is counted as cost and never as time, so a seeded run can be repeated.

The *cost* of a start is an estimate of its computing work, made from its evaluations. A *value* is a merit, and lower
is better. The *elite* are the best designs whose merits differ, and most mutations begin from them. A *section* is a
part of a design between layers that must stay in place.
"""

import bisect
import math
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from optics.support.watch import RUN_SECONDS, Watch, until_stopped
from optics.synthesis.coating_problem import error_exponent
from optics.synthesis.needle import families
from optics.synthesis.needle.constraints import Constraints
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.grower import Grower
from optics.synthesis.needle.palette import Palette, PaletteDesign
from optics.synthesis.needle.refiner import RatedDesign, merit_value

_ELITE_SIZE = 30
_NEW_EVALUATIONS, _RESUMED_EVALUATIONS = 500, 1500
_WORTH_RESUMING = 2.5  # An unfinished design is resumed if its errors are under so many times those of the best.
RANDOM, MUTATED, RESUMED = "random", "mutated", "resumed"
_FAMILIES = {
    family.__name__: family
    for family in (families.cavities, families.mirrors, families.periods, families.chirp, families.cells)
}


class GrowthStart(NamedTuple):
    """The instructions for one start."""

    source: str
    original_source: str  # For a resumed design, this is the source that first made it and gets the credit.
    parent: PaletteDesign
    seed: int
    max_evaluations: float
    # If this is not None, the parent grows on as it is, and this is its merit. It is infinite for the given design.
    resumed_value: float | None = None


class StartResult(NamedTuple):
    start: GrowthStart
    found: dict[int, RatedDesign]  # The key is the number of layers.
    unfinished: RatedDesign | None  # This is the design that was still growing when the evaluations ran out.
    evaluations: int
    cost: int


class _UnfinishedDesign(NamedTuple):
    value: float
    design: PaletteDesign
    original_source: str


def _run_start(grower: Grower, demands: Demands, start: GrowthStart) -> RatedDesign | None:
    if start.resumed_value == math.inf:
        return grower.grow(grower.trimmed(start.parent), start.max_evaluations, leave_saddles=True)
    if start.resumed_value is not None:
        return grower.grow(start.parent, start.max_evaluations)
    if start.source == RANDOM:
        return grower.grow(grower.random_design(start.parent), start.max_evaluations)
    if start.source == MUTATED:
        return grower.grow(grower.mutated(start.parent), start.max_evaluations, may_give_up=True)
    design = grower.textbook_design(start.parent, demands, _FAMILIES[start.source])
    return grower.grow(design, start.max_evaluations, may_give_up=True)


def run_starts(
    palette: Palette,
    constraints: Constraints,
    demands: Demands,
    to_beat: dict[int, float],
    starts: list[GrowthStart],
    watch: Watch,
) -> list[StartResult]:
    """Run some starts, one after another. This is one task, which may run in another process.

    `to_beat` has the best merit so far for each number of layers. After a stop, a start has `RUN_SECONDS` to end.
    """
    results = []
    for start in starts:
        if watch.is_set():
            break
        grower, unfinished = Grower(palette, constraints, to_beat, start.seed, watch), None
        with until_stopped(watch, RUN_SECONDS):
            unfinished = _run_start(grower, demands, start)
        if grower.found:
            results.append(
                StartResult(start, grower.found, unfinished, grower.descender.evaluations, grower.descender.cost)
            )
    return results


@dataclass
class _SourceRecord:
    """How many starts a source has had, what the finished ones cost, and the best merit that they reached."""

    begun: int = 0
    finished: int = 0
    cost: int = 0
    best_value: float = math.inf


class Population:
    """The designs of a run. `best_by_count` has the best one for each number of layers, and `best` the best of all.

    `first` is the design to beat, and `given` is the design that the first start grows.
    """

    def __init__(
        self,
        palette: Palette,
        constraints: Constraints,
        demands: Demands,
        first: RatedDesign,
        given: PaletteDesign,
        seed: int,
    ) -> None:
        self._palette, self._constraints, self._rng = palette, constraints, np.random.default_rng(seed)
        self.best_by_count, self.best = {palette.count(first.design): first}, first
        self._elite: list[RatedDesign] = []
        # These families are tried only if the targets have the bands that they are made for.
        needed_bands = {"cavities": demands.windows, "mirrors": demands.stop_bands, "cells": demands.stop_bands}
        can_be_periodic = len(demands.transparent_entries) > 1 and constraints.max_layers >= 4
        self._new_sources = [RANDOM, *(name for name in _FAMILIES if can_be_periodic and needed_bands.get(name, True))]
        self._records = {source: _SourceRecord() for source in (*self._new_sources, RESUMED, MUTATED)}
        # Unfinished random designs that are still short wait their turn. All other unfinished ones are ranked by merit.
        self._still_growing = [RatedDesign(math.inf, given)]
        self._resumable: list[_UnfinishedDesign] = []

    def _error_ratio(self, value: float, best_value: float) -> float:
        """Return how many times larger the errors of one merit are than those of a better one. It is at least 1."""
        return (value / best_value) ** (1 / error_exponent(self._palette.merit)) if value > best_value > 0 else 1.0

    def _shares(self) -> dict[str, float]:
        """Return the relative share of the effort for each source that can supply a start now."""
        best_values = {source: self._records[source].best_value for source in self._new_sources}
        leader = min(best_values.values())
        # A share falls with the distance from the leading source, but no source is ever dropped.
        shares = {
            source: max(self._error_ratio(value, leader) ** -2, 0.04) if value < math.inf else 1.0
            for source, value in best_values.items()
        }
        shares[RANDOM] = max(2 * shares[RANDOM], 0.5)  # Growth from few layers shows its worth only late.
        # Resuming and mutating each get as much effort as all new designs together.
        total = sum(shares.values())
        if self._resumable and self._error_ratio(self._resumable[0].value, self.best.value) < _WORTH_RESUMING:
            shares[RESUMED] = total
        if self._elite:
            shares[MUTATED] = total
        return shares

    def _next_source(self) -> str:
        """Return the source that is furthest behind its share. The cost of a running start is estimated."""
        records, shares = self._records.values(), self._shares()
        mean_cost = (sum(record.cost for record in records) + 1) / (sum(record.finished for record in records) + 1)
        spent = {}
        for source, record in self._records.items():
            # The mean of all sources counts as one more start, so a source with no finished start has a cost too.
            cost_per_start = (record.cost + mean_cost) / (record.finished + 1)
            spent[source] = cost_per_start * record.begun
        return min(shares, key=lambda source: spent[source] / shares[source])

    def _parent_to_mutate(self) -> PaletteDesign:
        if self._rng.random() < 0.15:
            return [*self.best_by_count.values()][self._rng.integers(len(self.best_by_count))].design
        # Early in a run, the lower ranks of the elite are only what came first. So they are admitted gradually.
        admitted = min(len(self._elite), 2 + self._records[MUTATED].finished // 8)
        return self._elite[int(admitted * self._rng.random() ** 2)].design

    def next_start(self, is_last: bool) -> GrowthStart:
        """Choose a start. One of the last could never be resumed, so it gets unlimited evaluations."""
        source = self._next_source()
        self._records[source].begun += 1
        original_source, parent, resumed_value = source, self._palette.given, None
        if source == RESUMED:
            resumed_value, parent, original_source = self._resumable.pop(0)
        elif source == RANDOM and self._still_growing:
            resumed_value, parent = self._still_growing.pop(0)
        elif source == MUTATED:
            parent = self._parent_to_mutate()
        elif self._rng.random() < 0.5:
            # A new design replaces only one section of its parent. The other sections keep what has been gained.
            parent = self.best.design
        evaluations = _NEW_EVALUATIONS if resumed_value is None else _RESUMED_EVALUATIONS
        seed = int(self._rng.integers(2**62))
        return GrowthStart(source, original_source, parent, seed, math.inf if is_last else evaluations, resumed_value)

    def add(self, result: StartResult) -> None:
        """Take in the designs of a finished start, and update the record of its source."""
        for count, rated in result.found.items():
            self.best_by_count[count] = min(self.best_by_count.get(count, rated), rated, key=merit_value)
        self.best = min(self.best_by_count.values(), key=lambda rated: (rated.value, rated.design.entries.size))
        best_of_start = min(result.found.values(), key=merit_value)
        if all(abs(best_of_start.value - other.value) > 1e-3 * other.value for other in self._elite):
            bisect.insort(self._elite, best_of_start, key=merit_value)
            del self._elite[_ELITE_SIZE:]
        record, credited = self._records[result.start.source], self._records[result.start.original_source]
        record.finished, record.cost = record.finished + 1, record.cost + result.cost
        credited.best_value = min(credited.best_value, best_of_start.value)
        if result.unfinished is not None:
            self._keep_for_later(result.start, result.unfinished)

    def _keep_for_later(self, start: GrowthStart, unfinished: RatedDesign) -> None:
        value, design = unfinished
        is_best = value <= self.best.value
        min_progress = 1.001 if is_best else 1.03
        if start.resumed_value is not None and self._error_ratio(start.resumed_value, value) < min_progress:
            return  # It has been resumed before, and gained too little.
        is_near_best = self._error_ratio(value, self.best.value) < 1.2
        has_room = self._palette.count(design) < self._constraints.max_layers - 1
        if start.source == RANDOM and has_room and not is_near_best:
            self._still_growing.append(unfinished)
        elif is_best or all(abs(value - other.value) > 1e-2 * value for other in self._resumable):
            bisect.insort(
                self._resumable, _UnfinishedDesign(value, design, start.original_source), key=attrgetter("value")
            )
            del self._resumable[_ELITE_SIZE:]
