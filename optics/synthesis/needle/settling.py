"""From any row of layers to the nearest minimum that keeps the limits."""

import math

import numpy as np

from optics.support.checks import Floats
from optics.support.watch import Watch
from optics.synthesis.coating_problem import CoatingProblem
from optics.synthesis.descent import WORTH_A_LOOK, Descender, QuickSearch, work_of
from optics.synthesis.local_search import value_and_holes
from optics.synthesis.needle.constraints import Rules
from optics.synthesis.needle.palette import Palette, PaletteDesign
from optics.synthesis.quasi_newton import SearchSpace
from optics.unknowns import LinearUnknowns, Links

Rated = tuple[float, PaletteDesign]
EXTRA_LAYERS = 4  # in a first descent, which shows what can be spared
_WALL = 1 - 3e-4  # the descent's wall stands this far inside the limit, as it gives a little
_TRIAL_WORK = 50_000  # what Python spends on making a trial design, as `work_of` counts
_PACE = 0.03  # the gain of a lap, below which a needle gains more
_USUAL_EVALUATIONS = 500  # of a descent


def _with(film: PaletteDesign, room: SearchSpace, x: Floats) -> PaletteDesign:
    thicknesses = film.thicknesses.copy()
    thicknesses[room.slots] = x
    return PaletteDesign(film.media, thicknesses)


class Settler:
    """`found` holds the best design that it met for each layer count, and `rivals` the merits to beat."""

    def __init__(self, palette: Palette, rules: Rules, rivals: dict[int, float], seed: int, watch: Watch) -> None:
        self.palette, self.rules, self.rivals, self.watch = palette, rules, dict(rivals), watch
        self.rng, self.descender = np.random.default_rng(seed), Descender(palette.merit, watch)
        self.found: dict[int, Rated] = {}
        self.merits_with_open_holes: set[float] = set()
        self.polishing = False  # whether a descent is finished although there is room for a needle
        # How many designs can be looked at for the price of one descent.
        work = work_of(palette.merit, rules.max_layers)
        self.looks = min(max(_USUAL_EVALUATIONS * work // (_TRIAL_WORK + work // 2), 8), 200)

    def _descender(self, film: PaletteDesign) -> Descender:
        self.descender.merit = self.palette.merit_of(film)
        return self.descender

    def spare(self, film: PaletteDesign) -> int:
        """How many more layers it may have."""
        return sum(self.rules.max_layers - (side.stop - side.start) for side in self.palette.sides(film))

    def look(self, film: PaletteDesign, weights: Floats | None = None) -> float:
        """The merit of the points as the film stands, or the sum of their squared errors with other weights."""
        descender = self._descender(film)
        descender.evaluations += 1
        descender.work += _TRIAL_WORK
        rating, coating = descender.merit.stages[0].rating, self.palette.coating(film)
        return rating.value(coating) if weights is None else float(weights @ rating.errors(coating) ** 2)

    def _room(self, film: PaletteDesign, thinnest: float, walled: int = 0) -> SearchSpace:
        """A descent has one wall, so the layers of any other side may only swell until that side is full."""
        palette, size = self.palette, film.media.size
        free, load, highs = ~palette.fixed[film.media], np.zeros(size), np.full(size, math.inf)
        for number, side in enumerate(palette.sides(film) if self.rules.max_optical_nm < math.inf else ()):
            if number == walled:
                left = max(_WALL * (self.rules.max_optical_nm - palette.optical(film)[side] @ ~free[side]), 1e-9)
                load[side] = palette.indices[film.media[side]] / left
            else:
                highs[side] = np.maximum(self.rules.thickest(palette, film, side, _WALL), thinnest)
        slots, stride = np.flatnonzero(free), palette.merit.centre_nm / 20
        return SearchSpace(*Links.one_to_one(slots), np.full(slots.size, thinnest), highs[slots], stride, load[slots])

    @staticmethod
    def _within(film: PaletteDesign, room: SearchSpace) -> Floats:
        x = film.thicknesses[room.slots]
        x[room.load > 0] /= max(float(room.load @ x), 1.0)
        return x

    def probe(self, film: PaletteDesign, evaluations: int) -> Rated:
        """The first steps of a descent, which tell more of a design's promise than its merit does."""
        room = self._room(film, 0.0)
        value, x = self._descender(film).probe(self.palette.coating(film), room, self._within(film, room), evaluations)
        return value, _with(film, room, x)

    def _rival(self, film: PaletteDesign) -> float:
        """The best that has been done with no more layers."""
        own = self.palette.count(film)
        return min((value for count, value in self.rivals.items() if count <= own), default=math.inf)

    def _refined(self, film: PaletteDesign, thinnest: float, saddles: bool = False) -> Rated:
        descender, pace = self._descender(film), _PACE if self.spare(film) > 1 and not self.polishing else 0.0
        for walled in range(sum(self.palette.grows)):
            room, coating = self._room(film, thinnest, walled), self.palette.coating(film)
            value, x = descender.race(coating, room, self._within(film, room), self._rival(film), pace)
            if saddles:
                value, x = self._local_search(film, room).off_saddles(x)
            film = _with(film, room, x)
            if not self.rules.is_nearly_full(self.palette, film) and (x < room.highs).all():
                break  # no limit was in the way, so the other side needs no turn at the wall
        return value, film

    def _dissolved(self, film: PaletteDesign, slot: int) -> PaletteDesign:
        """With a layer turned into a neighbour's material, so that the phases of all the others stay."""
        palette, media, thicknesses = self.palette, film.media, film.thicknesses.copy()
        for beside in (slot + 1, slot - 1):
            if 0 <= beside < media.size and not palette.pinned[media[beside]]:
                thicknesses[beside] += (
                    thicknesses[slot] * palette.indices[media[slot]] / max(palette.indices[media[beside]], 1)
                )
                break
        return palette.merged(PaletteDesign(media, thicknesses), np.arange(media.size) != slot)

    def _thinned(self, film: PaletteDesign, side: slice, over: int) -> PaletteDesign:
        """Remove one layer, or several if it has far too many. The optically thinnest are the likeliest to go."""
        loose = side.start + np.flatnonzero(~self.palette.pinned[film.media[side]])
        doomed = loose[(self.palette.optical(film)[loose] * self.rng.lognormal(0, 0.7, loose.size)).argsort()]
        if over >= 8:
            return self.palette.merged(film, ~np.isin(np.arange(film.media.size), doomed[: over // 4]))
        trials = [self._dissolved(film, slot) for slot in doomed[: max(self.looks // 16, 1)]]
        return min(trials, key=self.look) if trials[1:] else trials[0]

    def thinned_to(self, film: PaletteDesign, most: int, number: int, limit: float = math.inf) -> PaletteDesign:
        """With at most `most` layers on one side, and no more than can fit in this optical thickness."""
        palette = self.palette
        while True:
            side = palette.sides(film)[number]
            media, over = film.media[side], side.stop - side.start - most
            fits = limit == math.inf or self.rules.least(palette, film)[side] @ palette.indices[media] <= limit
            if (over <= 0 and fits) or palette.pinned[media].all():
                return film
            film = self._thinned(film, side, over)

    def pruned(self, film: PaletteDesign, most: int, limit: float = math.inf) -> PaletteDesign:
        """The same on every side."""
        for number in range(sum(self.palette.grows)):
            film = self.thinned_to(film, most, number, limit)
        return film

    def _squeezed(self, film: PaletteDesign) -> PaletteDesign | None:
        """Within the limit on optical thickness, if it was not."""
        limit, least = self.rules.max_optical_nm, self.rules.least(self.palette, film)
        spare, indices, shares = film.thicknesses - least, self.palette.indices[film.media], np.ones(least.size)
        for side in self.palette.sides(film):
            if film.thicknesses[side] @ indices[side] > limit:
                left = max(limit - least[side] @ indices[side], 0.0)
                shares[side] = left / (spare[side] @ indices[side] or math.inf) * (1 - 1e-12)
        return PaletteDesign(film.media, least + spare * shares) if (shares < 1).any() else None

    def settle(self, film: PaletteDesign, saddles: bool = False) -> Rated:
        """The nearest minimum that keeps every rule. A regular design, unlike a random one, may lie on a saddle."""
        palette, thinnest, most = self.palette, self.rules.min_thickness_nm, self.rules.max_layers
        film = self.pruned(palette.merged(film, film.thicknesses > 0), most + EXTRA_LAYERS)
        value, film = self._refined(film, 0.0, saddles)
        while True:
            tidy = palette.merged(film, film.thicknesses > max(thinnest / 2, 1e-6))
            tidy = self.pruned(tidy, most, _WALL * self.rules.max_optical_nm)
            if tidy.media.size == film.media.size and (film.thicknesses >= self.rules.least(palette, film)).all():
                break
            value, film = self._refined(tidy, thinnest)
        if palette.merit.bands:
            value, film = self._without_holes(value, film)
        if self.rules.max_optical_nm < math.inf and (squeezed := self._squeezed(film)):
            value, film = self._whole_merit(squeezed), squeezed
        return self._kept(value, film)

    def _local_search(self, film: PaletteDesign, room: SearchSpace, rival: float = math.inf) -> QuickSearch:
        descender, palette, start = self._descender(film), self.palette, film.thicknesses[room.slots]
        unknowns = LinearUnknowns(
            lambda x: palette.stack(_with(film, room, x)),
            [f"Slot {slot}" for slot in room.slots.tolist()],
            room.lows,
            room.highs,
            start,
            np.full(start.size, descender.merit.centre_nm / 6),
            Links.one_to_one(room.slots),
        )
        problem = CoatingProblem(descender.merit, palette.layout, palette.coating(film), unknowns)
        return QuickSearch(problem, descender, room, rival)

    def _whole_merit(self, film: PaletteDesign) -> float:
        descender, coating = self._descender(film), self.palette.coating(film)
        descender.count_hole_searches(coating)
        return value_and_holes(descender.merit, self.palette.layout, coating)[0]

    def _without_holes(self, value: float, film: PaletteDesign) -> Rated:
        """Every design that may be returned is rated with its holes, but only those near the best have them closed."""
        if value > WORTH_A_LOOK * self.rivals.get(self.palette.count(film), math.inf):
            return value, film
        leader = min(self.rivals.values())
        if value > WORTH_A_LOOK * leader:
            return self._whole_merit(film), film
        room = self._room(film, self.rules.min_thickness_nm)
        local = self._local_search(film, room, leader)
        if not local.close_holes(film.thicknesses[room.slots], [], leader):
            self.merits_with_open_holes.add(local.value)
        return local.value, _with(film, room, local.best)

    def fill(self, value: float, film: PaletteDesign) -> None:
        """Spend more on the holes of a design that leads."""
        room = self._room(film, self.rules.min_thickness_nm)
        local = self._local_search(film, room)
        local.keep(film.thicknesses[room.slots], value)
        local.fill_holes()
        filled = _with(film, room, local.best)
        if not self._squeezed(filled):  # Filling knows no limit on optical thickness.
            self._kept(local.value, filled)

    def _kept(self, value: float, film: PaletteDesign) -> Rated:
        if value < self.found.get(count := self.palette.count(film), (math.inf,))[0]:
            self.found[count] = (value, film)
            self.rivals[count] = min(value, self.rivals.get(count, math.inf))
        return value, film
