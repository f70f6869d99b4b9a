"""The steps of needle synthesis: settle a design within the limits, insert a needle, thicken, begin again."""

import math

import numpy as np

from optics.support.checks import Floats
from optics.support.watch import Watch
from optics.synthesis.descent import Descender
from optics.synthesis.needle.function import cuts_of
from optics.synthesis.needle.palette import Film, Palette
from optics.synthesis.needle.rules import Rules
from optics.synthesis.quasi_newton import Room
from optics.synthesis.unknowns import Links

Rated = tuple[float, Film]
_WALL = 1 - 3e-4  # the descent's wall stands this far inside the limit, as it gives a little
_STEPS = 8  # in one start


def _with(film: Film, room: Room, x: Floats) -> Film:
    thicknesses = film.thicknesses.copy()
    thicknesses[room.slots] = x
    return Film(film.media, thicknesses)


class Grower:
    """One start's work. `found` holds the best design that it met for each layer count."""

    def __init__(self, palette: Palette, rules: Rules, rivals: dict[int, float], seed: int, watch: Watch) -> None:
        self.palette, self.rules, self.rivals = palette, rules, rivals
        self.rng, self.descender = np.random.default_rng(seed), Descender(palette.merit, palette.layout, watch)
        self.wave = palette.merit.centre_nm
        self.found: dict[int, Rated] = {}

    def _descender(self, film: Film) -> Descender:
        self.descender.merit = self.palette.merit_of(film)
        return self.descender

    def _room(self, film: Film, thinnest: float, walled: int = 0) -> Room:
        """A descent has one wall, so the layers of any other side may only swell until that side is full."""
        palette, size = self.palette, film.media.size
        free, load, highs = ~palette.fixed[film.media], np.zeros(size), np.full(size, math.inf)
        for number, side in enumerate(palette.sides(film) if self.rules.max_optical_nm < math.inf else ()):
            optical = palette.optical(film)[side]
            left = max(_WALL * (self.rules.max_optical_nm - optical @ ~free[side]), 1e-9)
            if number == walled:
                load[side] = palette.indices[film.media[side]] / left
            else:
                highs[side] = np.maximum(film.thicknesses[side] * left / (optical @ free[side] or 1.0), thinnest)
        slots = np.flatnonzero(free)
        return Room(*Links.apart(slots), np.full(slots.size, thinnest), highs[slots], self.wave / 20, load[slots])

    def _rival(self, film: Film) -> float:
        return self.rivals.get(min(self.palette.count(film), self.rules.max_layers), math.inf)

    def _refined(self, film: Film, thinnest: float, given: bool = False) -> Rated:
        descender = self._descender(film)
        for walled in range(sum(self.palette.grows) if self.rules.max_optical_nm < math.inf else 1):
            room, coating = self._room(film, thinnest, walled), self.palette.coating(film)
            x = film.thicknesses[room.slots]
            x[room.load > 0] /= max(float(room.load @ x), 1.0)
            value, x = descender.descend(coating, room, x, self._rival(film))
            if given:
                value, x = descender.off_saddle(coating, room, value, x)
            film = _with(film, room, x)
        return value, film

    def _without(self, film: Film, side: slice, count: int) -> Film:
        """The optically thinnest go first, give or take chance."""
        loose = side.start + np.flatnonzero(~self.palette.pinned[film.media[side]])
        weights = self.palette.optical(film)[loose] * self.rng.lognormal(0, 0.7, loose.size)
        kept = np.ones(film.media.size, bool)
        kept[loose[weights.argsort()[:count]]] = False
        return self.palette.merged(film, kept)

    def _pruned(self, film: Film, most: int, limit: float = math.inf) -> Film:
        """With at most `most` layers on a side, and no more than can fit in this optical thickness."""
        palette = self.palette
        for number in range(sum(palette.grows)):
            while True:
                side = palette.sides(film)[number]
                media, over = film.media[side], side.stop - side.start - most
                fits = limit == math.inf or self.rules.least(palette, film)[side] @ palette.indices[media] <= limit
                if (over <= 0 and fits) or palette.pinned[media].all():
                    break
                film = self._without(film, side, max(over // 4, 1))
        return film

    def _squeezed(self, film: Film) -> Film | None:
        """Within the limit on optical thickness, if it was not."""
        limit, least = self.rules.max_optical_nm, self.rules.least(self.palette, film)
        spare, indices, shares = film.thicknesses - least, self.palette.indices[film.media], np.ones(least.size)
        for side in self.palette.sides(film):
            if film.thicknesses[side] @ indices[side] > limit:
                left = max(limit - least[side] @ indices[side], 0.0)
                shares[side] = left / (spare[side] @ indices[side] or math.inf) * (1 - 1e-12)
        return Film(film.media, least + spare * shares) if (shares < 1).any() else None

    def settle(self, film: Film, given: bool = False) -> Rated:
        """The nearest minimum that keeps every rule. A `given` design, unlike a random one, may lie on a saddle."""
        palette, thinnest, most = self.palette, self.rules.min_thickness_nm, self.rules.max_layers
        value, film = self._refined(self._pruned(palette.merged(film, film.thicknesses > 0), most + 4), 0.0, given)
        while True:
            tidy = palette.merged(film, film.thicknesses > max(thinnest / 2, 1e-6))
            tidy = self._pruned(tidy, most, _WALL * self.rules.max_optical_nm)
            if tidy.media.size == film.media.size and (film.thicknesses >= self.rules.least(palette, film)).all():
                break
            value, film = self._refined(tidy, thinnest)
        if palette.merit.bands:
            room = self._room(film, thinnest)
            value, x = self._descender(film).without_holes(
                palette.coating(film), room, value, film.thicknesses[room.slots], self._rival(film)
            )
            film = _with(film, room, x)
        if self.rules.max_optical_nm < math.inf and (squeezed := self._squeezed(film)):
            value, film = self._descender(squeezed).rate(palette.coating(squeezed))[0], squeezed
        return self._kept(value, film)

    def _kept(self, value: float, film: Film) -> Rated:
        if value < self.found.get(count := self.palette.count(film), (math.inf,))[0]:
            self.found[count] = (value, film)
        return value, film

    def with_needle(self, film: Film) -> Film | None:
        """With a needle at one of the deepest dips of the needle function, if it has any."""
        slots, depths, slopes = cuts_of(self.palette, film, 16, smooth=True)
        padded = np.concatenate([slopes[:1], slopes, slopes[-1:]])
        rows, columns = np.nonzero((slopes < 0) & (slopes <= padded[:-2]) & (slopes <= padded[2:]))
        if not rows.size:
            return None
        order = slopes[rows, columns].argsort()
        pick = order[min(self.rng.geometric(0.5), order.size) - 1]
        thickness = max(self.rules.min_thickness_nm, self.wave / 1000)
        new = Film(self.palette.needles[[columns[pick]]], np.array([thickness]))
        return self.palette.inserted(film, slots[rows[pick]], depths[rows[pick]], new)

    def _gap(self, film: Film) -> tuple[int, int]:
        gaps = self.palette.gaps(film)
        return gaps[self.rng.integers(len(gaps))]

    def thickened(self, film: Film) -> Film:
        """Gradual evolution: a thick layer at either end or within, for later needles to work on."""
        rng, medium, (start, stop) = self.rng, self.rng.choice(self.palette.needles, 1), self._gap(film)
        slot, depth = (start, stop)[rng.integers(2)], 0.0
        if stop > start and rng.random() < 1 / 3:
            edges = film.thicknesses[start:stop].cumsum()
            slot = start + int(np.searchsorted(edges, edges[-1] * rng.random()))
            depth = film.thicknesses[slot] * rng.random()
        waves = rng.choice([0.25, 0.5, rng.uniform(0.1, 1.0)])
        new = Film(medium, waves * self.wave / np.maximum(self.palette.indices[medium], 1.0))
        return self.palette.inserted(film, slot, depth, new)

    def shaken(self, film: Film) -> Film:
        """A good design, changed enough to lead elsewhere."""
        rng, palette, count = self.rng, self.palette, film.media.size
        match rng.integers(4) if np.count_nonzero(~palette.pinned[film.media]) > 2 else 0:
            case 0:
                return self.thickened(film)
            case 1:
                most = max(side.stop - side.start for side in palette.sides(film))
                return self._pruned(film, most - int(rng.integers(1, 5)) % most)
            case 2:
                at = rng.integers(count)
                return palette.merged(film, (np.arange(count) - at) % count > rng.integers(min(4, count - 1)))
            case _:
                factors = rng.lognormal(0, rng.uniform(0.05, 0.4), count)
                return Film(film.media, film.thicknesses * np.where(palette.fixed[film.media], 1.0, factors))

    def _random(self) -> Film:
        """A few thick layers, or many thin ones, of any total thickness that the rules allow."""
        rng, most = self.rng, min(self.rules.max_layers, 2 * max(self.rivals, default=0) + 10)
        count = 1 if rng.random() < 0.3 else int(rng.integers(1, most + 1))
        kinds = self.palette.needles.size
        media = self.palette.needles[(rng.integers(kinds) + np.cumsum(rng.integers(1, kinds, count))) % kinds]
        total = min(self.rules.max_optical_nm, 0.3 * most * self.wave) * rng.random() ** 0.5
        shares = rng.dirichlet(np.full(count, rng.choice([2.0, 30.0])))
        return Film(media, total * shares / np.maximum(self.palette.indices[media], 1.0))

    def fresh(self) -> Film:
        """The given part, with one stretch between its pinned layers begun anew."""
        return self.palette.start.spliced(*self._gap(self.palette.start), self._random())

    def grow(self, film: Film, given: bool) -> None:
        """Insert needles while they help, and thicken when they do not."""
        (value, film), failures = self.settle(film, given), 0
        left = sum(self.rules.max_layers - (side.stop - side.start) for side in self.palette.sides(film))
        for _ in range(_STEPS + 2 * left):
            if failures > 2 or value == 0 or self.descender.watch.is_set():
                break
            trial = self.with_needle(film) if failures < 2 else None
            new_value, new = self.settle(self.thickened(film) if trial is None else trial)
            failures = 0 if new_value < 0.998 * value else failures + 1
            if new_value < value:
                value, film = new_value, new
        if value < min(self.rivals.values()):
            room, coating = self._room(film, self.rules.min_thickness_nm), self.palette.coating(film)
            value, x = self._descender(film).filled(coating, room, value, film.thicknesses[room.slots])
            if not self._squeezed(film := _with(film, room, x)):
                self._kept(value, film)
