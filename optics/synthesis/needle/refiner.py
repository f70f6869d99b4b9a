"""Refining one design of needle synthesis to the nearest minimum that keeps the constraints.

`Refiner.refine` has four steps:

1. It descends with no lower bound on the thicknesses, so that useless layers can shrink to nothing.
2. It removes the layers that have become too thin or are too many, and descends again, until none is left to remove.
3. It closes the holes in the bands, if the design is among the best.
4. It scales the design down if its optical thickness is still a little over the maximum.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.support.checks import Floats
from optics.support.watch import Watch
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.fast_descent import HOLE_CHECK_FACTOR, Descender, FastLocalSearch, evaluation_cost
from optics.synthesis.local_search import full_merit_and_holes
from optics.synthesis.needle.constraints import Constraints
from optics.synthesis.needle.palette import Palette, PaletteDesign, layer_count
from optics.synthesis.quasi_newton import SearchSpace
from optics.unknowns import LinearUnknowns, Links

EXTRA_LAYERS = 4  # The first descent may have so many layers too many. It shows which ones can be spared.
_PENALTY_ONSET = 1 - 3e-4  # The penalty begins at this fraction of the maximum optical thickness, because it is soft.
_TRIAL_COST = 50_000  # Python spends this much on building one trial design.
_MIN_GAIN = 0.03  # When a round of a descent gains less than this, a new needle is likely to gain more.
_TYPICAL_EVALUATIONS = 500  # One descent takes about so many.


class RatedDesign(NamedTuple):
    value: float
    design: PaletteDesign


def merit_value(rated: RatedDesign) -> float:
    return rated.value


class Refiner:
    """Refines the designs of one start.

    Attributes
    ----------
    to_beat
        The best merit of the whole run for each number of layers.
    found
        The best design of this start for each number of layers.
    merits_with_open_holes
        The merits of those designs whose holes could not be closed.
    affordable_trials
        How many trial designs can be built and evaluated for the cost of one descent.
    """

    def __init__(
        self, palette: Palette, constraints: Constraints, to_beat: dict[int, float], seed: int, watch: Watch
    ) -> None:
        self.palette, self.constraints, self.to_beat, self.watch = palette, constraints, dict(to_beat), watch
        self.rng, self.descender = np.random.default_rng(seed), Descender(palette.merit, watch)
        self.found: dict[int, RatedDesign] = {}
        self.merits_with_open_holes: set[float] = set()
        cost = evaluation_cost(palette.merit, constraints.max_layers)
        self.affordable_trials = min(max(_TYPICAL_EVALUATIONS * cost // (_TRIAL_COST + cost // 2), 8), 200)

    def _descender_for(self, design: PaletteDesign) -> Descender:
        self.descender.merit = self.palette.merit_of(design)
        return self.descender

    def layers_left(self, design: PaletteDesign) -> int:
        """Return how many more layers the design may have."""
        return sum(self.constraints.max_layers - layer_count(side) for side in self.palette.sides(design))

    def quick_merit(self, design: PaletteDesign, weights: Floats | None = None) -> float:
        """Return the merit of the points, with no refinement. With `weights`, return Σ weight·error² instead."""
        descender = self._descender_for(design)
        descender.evaluations += 1
        descender.cost += _TRIAL_COST
        rating, coating = descender.merit.stages[0].rating, self.palette.coating(design)
        return rating.value(coating) if weights is None else float(weights @ rating.errors(coating) ** 2)

    def best_of(self, designs: list[PaletteDesign]) -> PaletteDesign:
        return min(designs, key=self.quick_merit) if len(designs) > 1 else designs[0]

    def _search_space(self, design: PaletteDesign, thinnest_nm: float, penalised_side: int = 0) -> SearchSpace:
        """Set up the bounds of a descent, and its penalty on the optical thickness.

        A descent can have that penalty on only one side. The layers of the other side get upper bounds instead.
        """
        palette, size, max_optical_nm = self.palette, design.entries.size, self.constraints.max_optical_nm
        is_free, weights, highs = ~palette.is_fixed[design.entries], np.zeros(size), np.full(size, math.inf)
        for number, side in enumerate(palette.sides(design) if max_optical_nm < math.inf else ()):
            if number == penalised_side:
                fixed_nm = palette.optical_thicknesses(design)[side] @ ~is_free[side]
                room_nm = max(_PENALTY_ONSET * (max_optical_nm - fixed_nm), 1e-9)
                weights[side] = palette.indices[design.entries[side]] / room_nm
            else:
                thickest = self.constraints.max_thicknesses(palette, design, side, _PENALTY_ONSET)
                highs[side] = np.maximum(thickest, thinnest_nm)
        slots, max_step = np.flatnonzero(is_free), palette.merit.centre_nm / 20
        lows = np.full(slots.size, thinnest_nm)
        return SearchSpace(*Links.one_to_one(slots), lows, highs[slots], max_step, weights[slots])

    @staticmethod
    def _starting_point(design: PaletteDesign, space: SearchSpace) -> Floats:
        """Return the free thicknesses, scaled down if the penalty would apply to them."""
        x = design.thicknesses[space.slots]
        x[space.penalty_weights > 0] /= max(float(space.penalty_weights @ x), 1.0)
        return x

    def refine_briefly(self, design: PaletteDesign, evaluations: int) -> RatedDesign:
        """Take the first steps of a descent. They show how promising a design is, better than its own merit does."""
        space, coating = self._search_space(design, 0.0), self.palette.coating(design)
        start = self._starting_point(design, space)
        value, x = self._descender_for(design).descend_briefly(coating, space, start, evaluations)
        return RatedDesign(value, design.with_thicknesses(space.slots, x))

    def _descend(self, design: PaletteDesign, thinnest_nm: float, finish: bool, leave_saddles: bool) -> RatedDesign:
        descender, count = self._descender_for(design), self.palette.count(design)
        min_gain = 0.0 if finish or self.layers_left(design) < 2 else _MIN_GAIN
        to_beat = min((value for layers, value in self.to_beat.items() if layers <= count), default=math.inf)
        for penalised_side in range(sum(self.palette.side_grows)):
            space, coating = self._search_space(design, thinnest_nm, penalised_side), self.palette.coating(design)
            start = self._starting_point(design, space)
            value, x = descender.descend_while_promising(coating, space, start, to_beat, min_gain)
            if leave_saddles:
                value, x = self._local_search(design, space).leave_saddles(x)
            design = design.with_thicknesses(space.slots, x)
            if not self.constraints.is_nearly_too_thick(self.palette, design) and (x < space.highs).all():
                break  # No constraint was in the way, so the other side needs no turn with the penalty.
        return RatedDesign(value, design)

    def _without_layer(self, design: PaletteDesign, slot: int) -> PaletteDesign:
        """Remove a layer, and give its optical thickness to a neighbour, so that all other layers keep their phase."""
        palette, entries, thicknesses = self.palette, design.entries, design.thicknesses.copy()
        optical_nm = thicknesses[slot] * palette.indices[entries[slot]]
        for neighbour in (slot + 1, slot - 1):
            if 0 <= neighbour < entries.size and not palette.is_pinned[entries[neighbour]]:
                thicknesses[neighbour] += optical_nm / max(palette.indices[entries[neighbour]], 1)
                break
        return palette.merged(PaletteDesign(entries, thicknesses), np.arange(entries.size) != slot)

    def _with_fewer_layers(self, design: PaletteDesign, side: slice, excess: int) -> PaletteDesign:
        """Remove one layer, or several if there are far too many. The optically thinnest are most likely to go."""
        slots = side.start + np.flatnonzero(~self.palette.is_pinned[design.entries[side]])
        noisy_thicknesses = self.palette.optical_thicknesses(design)[slots] * self.rng.lognormal(0, 0.7, slots.size)
        candidates = slots[noisy_thicknesses.argsort()]
        if excess >= 8:
            return self.palette.merged(design, ~np.isin(np.arange(design.entries.size), candidates[: excess // 4]))
        trials = max(self.affordable_trials // 16, 1)
        return self.best_of([self._without_layer(design, slot) for slot in candidates[:trials]])

    def prune_side(
        self, design: PaletteDesign, side_number: int, max_layers: int, max_optical_nm: float = math.inf
    ) -> PaletteDesign:
        """Remove layers until the side has at most `max_layers`, which at their thinnest fit in `max_optical_nm`."""
        palette = self.palette
        while True:
            side = palette.sides(design)[side_number]
            entries, excess = design.entries[side], layer_count(side) - max_layers
            fits = self.constraints.min_thicknesses(palette, design)[side] @ palette.indices[entries] <= max_optical_nm
            if (excess <= 0 and fits) or palette.is_pinned[entries].all():
                return design
            design = self._with_fewer_layers(design, side, excess)

    def prune(self, design: PaletteDesign, max_layers: int, max_optical_nm: float = math.inf) -> PaletteDesign:
        for side_number in range(sum(self.palette.side_grows)):
            design = self.prune_side(design, side_number, max_layers, max_optical_nm)
        return design

    def _scaled_to_fit(self, design: PaletteDesign) -> PaletteDesign | None:
        """Thin the layers down to the maximum optical thickness. Return None if the design is already within it."""
        limit, minimum = self.constraints.max_optical_nm, self.constraints.min_thicknesses(self.palette, design)
        surplus, indices = design.thicknesses - minimum, self.palette.indices[design.entries]
        factors = np.ones(minimum.size)
        for side in self.palette.sides(design):
            if design.thicknesses[side] @ indices[side] > limit:
                room_nm = max(float(limit - minimum[side] @ indices[side]), 0.0)
                factors[side] = room_nm / (surplus[side] @ indices[side] or math.inf) * (1 - 1e-12)
        return PaletteDesign(design.entries, minimum + surplus * factors) if (factors < 1).any() else None

    def refine(self, design: PaletteDesign, *, finish: bool = False, leave_saddles: bool = False) -> RatedDesign:
        """Return the nearest minimum that keeps the constraints, and record it in `found`.

        While there is room for another needle, a slow descent ends early unless `finish` is set. `leave_saddles` is
        for a regular design, which unlike a random one may lie on a saddle point.
        """
        palette, constraints = self.palette, self.constraints
        design = self.prune(palette.merged(design), constraints.max_layers + EXTRA_LAYERS)
        value, design = self._descend(design, 0.0, finish, leave_saddles)
        while True:
            # A layer of under half the minimum thickness is removed. A thicker one is raised to the minimum.
            cleaned = palette.merged(design, design.thicknesses > max(constraints.min_thickness_nm / 2, 1e-6))
            cleaned = self.prune(cleaned, constraints.max_layers, _PENALTY_ONSET * constraints.max_optical_nm)
            is_thick_enough = (design.thicknesses >= constraints.min_thicknesses(palette, design)).all()
            if is_thick_enough and cleaned.entries.size == design.entries.size:
                break
            value, design = self._descend(cleaned, constraints.min_thickness_nm, finish, leave_saddles=False)
        if palette.merit.bands:
            value, design = self._close_holes(value, design)
        if scaled := self._scaled_to_fit(design):
            value, design = self._full_merit(scaled), scaled
        return self._record(value, design)

    def _local_search(self, design: PaletteDesign, space: SearchSpace, to_beat: float = math.inf) -> FastLocalSearch:
        descender, palette = self._descender_for(design), self.palette
        unknowns = LinearUnknowns(
            lambda x: palette.stack(design.with_thicknesses(space.slots, x)),
            [f"Slot {slot}" for slot in space.slots.tolist()],
            space.lows,
            space.highs,
            start=design.thicknesses[space.slots],
            scale=np.full(space.slots.size, descender.merit.centre_nm / 6),
            links=Links.one_to_one(space.slots),
        )
        problem = CoatingProblem(descender.merit, palette.layout, palette.coating(design), unknowns)
        return FastLocalSearch(problem, descender, space, to_beat)

    def _full_merit(self, design: PaletteDesign) -> float:
        descender, coating = self._descender_for(design), self.palette.coating(design)
        descender.count_hole_searches(coating)
        return full_merit_and_holes(descender.merit, self.palette.layout, coating)[0]

    def _close_holes(self, value: float, design: PaletteDesign) -> RatedDesign:
        """Give the full merit to a design that may be returned, and close its holes if it is near the very best."""
        if value > HOLE_CHECK_FACTOR * self.to_beat.get(self.palette.count(design), math.inf):
            return RatedDesign(value, design)
        best_value = min(self.to_beat.values())
        if value > HOLE_CHECK_FACTOR * best_value:
            return RatedDesign(self._full_merit(design), design)
        space = self._search_space(design, self.constraints.min_thickness_nm)
        local = self._local_search(design, space, best_value)
        if not local.close_holes(design.thicknesses[space.slots], [], best_value):
            self.merits_with_open_holes.add(local.best_value)
        return RatedDesign(local.best_value, design.with_thicknesses(space.slots, local.best))

    def lower_peaks(self, value: float, design: PaletteDesign) -> None:
        """Use the slow method on the holes that remain in a design, and record the result."""
        space = self._search_space(design, self.constraints.min_thickness_nm)
        local = self._local_search(design, space)
        local.keep_if_best(design.thicknesses[space.slots], value)
        local.lower_peaks()
        improved = design.with_thicknesses(space.slots, local.best)
        if self._scaled_to_fit(improved) is None:  # That method does not know the maximum optical thickness.
            self._record(local.best_value, improved)

    def _record(self, value: float, design: PaletteDesign) -> RatedDesign:
        count, rated = self.palette.count(design), RatedDesign(value, design)
        if value < (self.found[count].value if count in self.found else math.inf):
            self.found[count] = rated
            self.to_beat[count] = min(value, self.to_beat.get(count, math.inf))
        return rated
