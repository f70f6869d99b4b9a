"""The work of one start of needle synthesis: making a first design, and then growing it.

The first design is one of four kinds: the given design (`trimmed` if it has far too many layers), a `random_design`,
a `mutated` copy of a good design, or a `textbook_design` for the targets.

`grow` then inserts needles and refines, for as long as that helps. When no needle helps, it adds a thick layer for
later needles to work on. The literature calls that step *gradual evolution*.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.synthesis.fast_descent import evaluation_cost
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.families import Family, RandomChoices, cavities
from optics.synthesis.needle.function import needle_values
from optics.synthesis.needle.palette import PaletteDesign, layer_count
from optics.synthesis.needle.refiner import EXTRA_LAYERS, RatedDesign, Refiner, merit_value

_BASE_STEPS = 8  # A start makes so many steps of growth, and two more for each layer that it may still add.
MIN_EVALUATION_COST = 25_000  # An allowed evaluation is worth at least this, so small problems are seldom cut short.
_MAX_TEXTBOOK_LAYERS = 300  # This holds until the run has found designs of half as many layers.
_MAX_EXCERPTS = 12
_BRIEF_EVALUATIONS = 60
_MANY_TRIALS = 50  # If so many trials cost no more than one descent, it pays to choose with care before descending.
_MUTATIONS = ("thicken", "prune", "cut", "add noise", "half wave", "repeat", "repeat")


class _Vacancy(NamedTuple):
    """A design from which one section was removed, where that was, and what the constraints allow in its place."""

    design: PaletteDesign
    slot: int
    max_layers: int
    max_optical_nm: float

    def filled_with(self, layers: PaletteDesign) -> PaletteDesign:
        return self.design.spliced(self.slot, self.slot, layers)


class Grower(Refiner):
    """Makes and grows the designs of one start. The best ones end up in `found`."""

    def _random_section(self, design: PaletteDesign) -> tuple[int, int]:
        sections = self.palette.open_sections(design)
        return sections[self.rng.integers(len(sections))]

    def _quarter_wave_nm(self, entries: np.ndarray) -> np.ndarray:
        return self.palette.merit.centre_nm / 4 / np.maximum(self.palette.indices[entries], 1.0)

    def _with_needles(self, design: PaletteDesign) -> PaletteDesign | None:
        """Insert needles at some of the deepest dips of the needle function. Return None if it is nowhere negative."""
        slots, depths, derivatives = needle_values(self.palette, design, 16, smooth=True)
        padded = np.concatenate([derivatives[:1], derivatives, derivatives[-1:]])
        places, materials = np.nonzero((derivatives < 0) & (derivatives <= padded[:-2]) & (derivatives <= padded[2:]))
        if not places.size:
            return None
        # A long design with much room gets several needles at once. The deepest dips are the most likely ones.
        count = 1 + self.rng.integers(max(min(self.layers_left(design), design.entries.size) // 6, 0) + 1)
        ranks = np.minimum(self.rng.geometric(0.5, count).cumsum(), places.size) - 1
        chosen = derivatives[places, materials].argsort()[ranks]
        thickness = np.array([max(self.constraints.min_thickness_nm, self.palette.merit.centre_nm / 1000)])
        # Needles go in from the substrate up, and never into neighbouring layers. So the other places stay valid.
        last_slot = math.inf
        for place, material in sorted(zip(places[chosen], materials[chosen], strict=True), reverse=True):
            if slots[place] < last_slot - 1:
                needle = PaletteDesign(self.palette.needles[[material]], thickness)
                design, last_slot = self.palette.inserted(design, slots[place], depths[place], needle), slots[place]
        return design

    def _with_thick_layer(self, design: PaletteDesign) -> PaletteDesign:
        """Add a layer of up to four quarter waves, at either end of a section or inside it."""
        rng, entry = self.rng, self.rng.choice(self.palette.needles, 1)
        start, stop = self._random_section(design)
        slot, depth_nm = rng.choice([start, stop]), 0.0
        if stop > start and rng.random() < 1 / 3:
            interfaces = design.thicknesses[start:stop].cumsum()
            slot = start + int(np.searchsorted(interfaces, interfaces[-1] * rng.random()))
            depth_nm = design.thicknesses[slot] * rng.random()
        thickness = rng.choice([1, 2, rng.uniform(0.4, 4.0)]) * self._quarter_wave_nm(entry)
        return self.palette.inserted(design, slot, depth_nm, PaletteDesign(entry, thickness))

    def _with_pairs_repeated(self, design: PaletteDesign) -> PaletteDesign:
        """Repeat some pairs of layers, which strengthens a mirror or adds a cavity."""
        start, stop = self._random_section(design)
        max_pairs = min(stop - start, self.layers_left(design)) // 2
        if max_pairs < 1:
            return self._with_thick_layer(design)
        length = 2 * (1 + int(self.rng.random() ** 2 * max_pairs))
        first = int(self.rng.integers(start, stop - length + 1))
        pairs = PaletteDesign(design.entries[first : first + length], design.thicknesses[first : first + length])
        return self.palette.inserted(design, first, 0.0, pairs)

    def _without_block(self, design: PaletteDesign, length: int) -> PaletteDesign:
        """Remove so many neighbouring layers at a random place. The block may wrap around the end."""
        size = design.entries.size
        return self.palette.merged(design, (np.arange(size) - self.rng.integers(size)) % size >= min(length, size - 1))

    def _apply_mutation(self, design: PaletteDesign, mutation: str) -> PaletteDesign:
        rng, is_free = self.rng, ~self.palette.is_fixed[design.entries]
        match mutation:
            case "thicken":
                return self._with_thick_layer(design)
            case "prune":
                layers = max(map(layer_count, self.palette.sides(design)))
                return self.prune(design, layers - int(rng.integers(1, 5)) % layers)
            case "cut":
                return self._without_block(design, int(rng.integers(1, 5)))
            case "add noise":
                factors = rng.lognormal(0, rng.uniform(0.05, 0.4), design.entries.size)
                return PaletteDesign(design.entries, design.thicknesses * np.where(is_free, factors, 1.0))
            case "half wave":
                # A half wave more or less leaves the middle of the spectrum as it is, and changes its flanks.
                slot = rng.choice(np.flatnonzero(is_free))
                half_wave = 2 * self._quarter_wave_nm(design.entries[slot]) * rng.uniform(0.85, 1.15)
                sign = -1 if design.thicknesses[slot] > half_wave and rng.random() < 0.5 else 1
                return design.with_thicknesses(slot, design.thicknesses[slot] + sign * half_wave)
            case _:
                has_room = self.layers_left(design) > 1
                return self._with_pairs_repeated(design if has_room else self._without_block(design, 2))

    def mutated(self, design: PaletteDesign) -> PaletteDesign:
        """Change a good design at random, enough to lead to another minimum.

        If descents are expensive, several changes are tried, and the most promising one is returned.
        """
        mutation = _MUTATIONS[self.rng.integers(len(_MUTATIONS))] if self._unpinned_count(design) > 2 else "thicken"
        if self.affordable_trials < _MANY_TRIALS:
            return self._apply_mutation(design, mutation)
        # Pruning makes its own trials. Among trials of noise, the weakest would always win.
        trials = 1 if mutation in ("prune", "add noise") else int(self.rng.integers(1, self.affordable_trials // 16))
        finalists = (self.best_of([self._apply_mutation(design, mutation) for _ in range(trials)]) for _ in range(3))
        return min((self.refine_briefly(each, _BRIEF_EVALUATIONS // 2) for each in finalists), key=merit_value).design

    def _unpinned_count(self, design: PaletteDesign) -> int:
        return int(np.count_nonzero(~self.palette.is_pinned[design.entries]))

    def trimmed(self, design: PaletteDesign) -> PaletteDesign:
        """Shorten a design that has far too many layers, by pruning it or by keeping one block of neighbours."""
        max_layers, design = self.constraints.max_layers, self.palette.merged(design)
        for side_number in range(sum(self.palette.side_grows)):
            side, slots = self.palette.sides(design)[side_number], np.arange(design.entries.size)
            excess = layer_count(side) - max_layers
            if excess > min(EXTRA_LAYERS, max_layers):
                is_elsewhere = (slots < side.start) | (slots >= side.stop)
                excerpts = [
                    self.palette.merged(design, is_elsewhere | (slots >= first) & (slots < first + max_layers))
                    for first in side.start + self.rng.permutation(excess + 1)[:_MAX_EXCERPTS]
                ]
                trials = (self.prune_side(each, side_number, max_layers) for each in (design, *excerpts))
                design = min((self.refine_briefly(each, _BRIEF_EVALUATIONS) for each in trials), key=merit_value).design
        return design

    def _clear_section(self, parent: PaletteDesign) -> _Vacancy:
        start, stop = self._random_section(parent)
        design = parent.spliced(start, stop, PaletteDesign(parent.entries[:0], np.empty(0)))
        side = next(side for side in self.palette.sides(design) if side.start <= start <= side.stop)
        optical_nm = self.constraints.max_optical_nm - self.palette.optical_thicknesses(design)[side].sum()
        return _Vacancy(design, start, max(self.constraints.max_layers - layer_count(side), 1), max(optical_nm, 1.0))

    def random_design(self, parent: PaletteDesign) -> PaletteDesign:
        """Fill one section of `parent` with random layers: a few thick ones or many thin ones."""
        rng, vacancy, needles = self.rng, self._clear_section(parent), self.palette.needles
        # The design is not much longer than the longest that the run has found so far.
        max_layers = min(vacancy.max_layers, 2 * max(self.to_beat) + 10)
        count = 1 if rng.random() < 0.3 else int(rng.integers(1, max_layers + 1))
        # Each layer has another material than the one before it.
        entries = needles[(rng.integers(needles.size) + np.cumsum(rng.integers(1, needles.size, count))) % needles.size]
        total_nm = min(vacancy.max_optical_nm, 0.3 * max_layers * self.palette.merit.centre_nm) * rng.random() ** 0.5
        fractions = rng.dirichlet(np.full(count, rng.choice([2.0, 30.0])))  # With 30, the layers are nearly equal.
        thicknesses = total_nm * fractions / np.maximum(self.palette.indices[entries], 1.0)
        return vacancy.filled_with(PaletteDesign(entries, thicknesses))

    def textbook_design(self, parent: PaletteDesign, demands: Demands, family: Family) -> PaletteDesign:
        """Fill one section of `parent` with the most promising of many designs of one family."""
        vacancy = self._clear_section(parent)
        max_layers = min(vacancy.max_layers, max(_MAX_TEXTBOOK_LAYERS, 2 * max(self.to_beat)))
        vacancy = vacancy._replace(max_optical_nm=min(vacancy.max_optical_nm, demands.max_optical_nm(max_layers)))
        # All attempts have the same number of layers, because a brief refinement would favour the shorter designs.
        count = max_layers if self.rng.random() < 0.75 else math.ceil(max_layers * self.rng.uniform(0.4, 1))
        attempts = (
            self._best_of_family(vacancy, demands, family, count) for _ in range(1 + self.affordable_trials // 80)
        )
        return min(attempts, key=merit_value).design

    def _best_of_family(self, vacancy: _Vacancy, demands: Demands, family: Family, count: int) -> RatedDesign:
        """Choose two materials, search among the random choices of the family, and refine the winner briefly."""
        rng, materials = self.rng, demands.transparent_entries
        # Mostly the pair is the highest and the lowest index.
        high, low = (0, -1) if rng.random() < 0.7 else np.sort(rng.choice(len(materials), 2, replace=False))
        bands = demands.windows if family is cavities else demands.stop_bands
        pair = demands.for_pair((materials[high], materials[low]), bands[rng.integers(len(bands))] if bands else None)
        entries, quarter_waves_nm = np.array(pair.entries), np.array(pair.quarter_waves_nm)
        # Refinement soon removes ripple, but it cannot add a missing mirror. So stop bands often count extra here.
        weights = demands.stop_band_weights if rng.random() < 0.6 else None

        def build(choices: RandomChoices) -> RatedDesign:
            layers = count
            while True:
                sizes = family(pair, layers, choices)
                is_low = np.flatnonzero(sizes) % 2
                section = PaletteDesign(entries[is_low], sizes[sizes != 0] * quarter_waves_nm[is_low])
                overfill = self.palette.optical_thicknesses(section).sum() / vacancy.max_optical_nm
                if layers == 1 or overfill <= 1:
                    design = vacancy.filled_with(section)
                    return RatedDesign(self.quick_merit(design, weights), design)
                layers = max(int(layers / overfill), 1)

        best_choices = RandomChoices(rng)
        best = build(best_choices)
        trials = int(self.affordable_trials * rng.uniform(0.2, 1) ** 2)
        for number in range(trials):
            if self.watch.is_set():
                break
            # The first third of the trials are independent. The others vary the best one so far.
            choices = RandomChoices(rng) if number < trials // 3 else best_choices.varied()
            trial = build(choices)
            if trial.value < best.value:
                best, best_choices = trial, choices
        return self.refine_briefly(best.design, _BRIEF_EVALUATIONS)

    def grow(
        self, design: PaletteDesign, evaluations: float, *, leave_saddles: bool = False, may_give_up: bool = False
    ) -> RatedDesign | None:
        """Refine a design and grow it, for about so many evaluations.

        If those run out, the design is returned so that a later start can resume it. Otherwise the result is None.
        With `may_give_up`, a design is abandoned when it is far behind the best and has little room to grow.
        """
        to_beat, descender = min(self.to_beat.values()), self.descender
        cost = max(evaluation_cost(self.palette.merit, self.constraints.max_layers), MIN_EVALUATION_COST)
        descender.max_cost = descender.cost + evaluations * cost
        may_give_up = may_give_up and self.affordable_trials >= _MANY_TRIALS
        best, failures = self.refine(design, leave_saddles=leave_saddles), 0
        for _ in range(_BASE_STEPS + 2 * self.layers_left(best.design)):
            is_hopeless = best.value > 1.5 * to_beat and 5 * self.layers_left(best.design) < best.design.entries.size
            is_over = failures > 2 or best.value == 0 or descender.cost > descender.max_cost or self.watch.is_set()
            if is_over or (may_give_up and is_hopeless):
                break
            # After two failures in a row, a thick layer is the last try.
            with_needles = self._with_needles(best.design) if failures < 2 else None
            trial = self.refine(with_needles or self._with_thick_layer(best.design))
            failures = 0 if trial.value < 0.998 * best.value else failures + 1
            best = min(best, trial, key=merit_value)
        if descender.cost > descender.max_cost:
            return best
        # Only a design that beats all others is worth the finishing work.
        if best.value < to_beat and self.layers_left(best.design) > 1:
            best = min(best, self.refine(best.design, finish=True), key=merit_value)
        if best.value < to_beat and best.value in self.merits_with_open_holes:
            self.lower_peaks(*best)
        return None
