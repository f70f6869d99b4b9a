"""The steps of needle synthesis: settle a design within the limits, insert a needle, thicken, begin again."""

import math
from dataclasses import dataclass

import numpy as np

from optics.support.watch import Watch
from optics.synthesis.descent import Descender
from optics.synthesis.needle.function import Film, Palette
from optics.synthesis.quasi_newton import Room
from optics.synthesis.unknowns import Links

Rated = tuple[float, Film]
_WALL = 1 - 3e-4  # the descent's wall stands this far inside the limit, as it gives a little
_STEPS = 8  # in one start


@dataclass(frozen=True)
class Rules:
    max_layers: int
    min_thickness_nm: float
    max_optical_nm: float


def merged(film: Film, kept: np.ndarray) -> Film:
    """Without the other layers, and with neighbours of one material joined."""
    media, thicknesses = film.media[kept], film.thicknesses[kept]
    if not media.size:
        return Film(media, thicknesses)
    first = np.flatnonzero(np.concatenate([[True], media[1:] != media[:-1]]))
    return Film(media[first], np.add.reduceat(thicknesses, first))


def _inserted(film: Film, depth: float, medium: int, thickness: float) -> Film:
    edges = np.cumsum(film.thicknesses)
    at = int(np.searchsorted(edges, depth))
    if at == edges.size:
        return Film(np.append(film.media, medium), np.append(film.thicknesses, thickness))
    below = edges[at] - depth
    media = np.concatenate([film.media[: at + 1], [medium], film.media[at:]])
    parts = [film.thicknesses[at] - below, thickness, below]
    thicknesses = np.concatenate([film.thicknesses[:at], parts, film.thicknesses[at + 1 :]])
    return merged(Film(media, thicknesses), thicknesses > 1e-9)


class Grower:
    """One start's work. `found` holds the best design that it met for each layer count."""

    def __init__(self, palette: Palette, rules: Rules, rivals: dict[int, float], seed: int, watch: Watch) -> None:
        self.palette, self.rules, self.rivals = palette, rules, rivals
        self.rng, self.descender = np.random.default_rng(seed), Descender(palette.merit, palette.layout, watch)
        self.wave = palette.merit.centre_nm
        self.found: dict[int, Rated] = {}

    def optical(self, film: Film) -> np.ndarray:
        return film.thicknesses * self.palette.indices[film.media]

    def _room(self, film: Film, thinnest: float) -> Room:
        count = film.media.size
        load = self.palette.indices[film.media] / (_WALL * self.rules.max_optical_nm)
        return Room(
            *Links.apart(np.arange(count)), np.full(count, thinnest), np.full(count, math.inf), self.wave / 20, load
        )

    def _rival(self, film: Film) -> float:
        return self.rivals.get(min(film.media.size, self.rules.max_layers), math.inf)

    def _refined(self, film: Film, thinnest: float, given: bool = False) -> Rated:
        room, coating = self._room(film, thinnest), self.palette.coating(film)
        start = film.thicknesses / max(float(room.load @ film.thicknesses), 1.0)
        value, thicknesses = self.descender.descend(coating, room, start, self._rival(film))
        if given:
            value, thicknesses = self.descender.off_saddle(coating, room, value, thicknesses)
        return value, Film(film.media, thicknesses)

    def _pruned(self, film: Film, most: int) -> Film:
        """With at most `most` layers. The optically thinnest go first, give or take chance."""
        while film.media.size > most:
            weights = self.optical(film) * self.rng.lognormal(0, 0.7, film.media.size)
            doomed = max((film.media.size - most) // 4, 1)
            film = merged(film, np.sort(weights.argsort()[doomed:]))
        return film

    def settle(self, film: Film, given: bool = False) -> Rated:
        """The nearest minimum that keeps every rule. A `given` design, unlike a random one, may lie on a saddle."""
        thinnest, limit = self.rules.min_thickness_nm, self.rules.max_optical_nm
        film = self._pruned(merged(film, film.thicknesses > 0), self.rules.max_layers + 4)
        value, film = self._refined(film, 0.0, given)
        while True:
            tidy = self._pruned(merged(film, film.thicknesses > max(thinnest / 2, 1e-6)), self.rules.max_layers)
            while thinnest * self.palette.indices[tidy.media].sum() > _WALL * limit:
                tidy = self._pruned(tidy, tidy.media.size - 1)
            if tidy.media.size == film.media.size and (film.thicknesses >= thinnest).all():
                break
            value, film = self._refined(tidy, thinnest)
        value, thicknesses = self.descender.without_holes(
            self.palette.coating(film), self._room(film, thinnest), value, film.thicknesses, self._rival(film)
        )
        film = Film(film.media, thicknesses)
        if (total := self.optical(film).sum()) > limit:
            least = thinnest * self.palette.indices[film.media].sum()
            share = (limit - least) / (total - least) * (1 - 1e-12)
            film = Film(film.media, thinnest + (film.thicknesses - thinnest) * share)
            value = self.descender.rate(self.palette.coating(film))[0]
        return self._kept(value, film)

    def _kept(self, value: float, film: Film) -> Rated:
        if value < self.found.get(film.media.size, (math.inf,))[0]:
            self.found[film.media.size] = (value, film)
        return value, film

    def with_needle(self, film: Film) -> Film | None:
        """With a needle at one of the deepest dips of the needle function, if it has any."""
        depths, slopes = self.palette.slopes(film, self.palette.merit.stages[:2][-1], 16)
        padded = np.concatenate([slopes[:1], slopes, slopes[-1:]])
        rows, columns = np.nonzero((slopes < 0) & (slopes <= padded[:-2]) & (slopes <= padded[2:]))
        if not rows.size:
            return None
        order = slopes[rows, columns].argsort()
        pick = order[min(self.rng.geometric(0.5), order.size) - 1]
        thickness = max(self.rules.min_thickness_nm, self.wave / 1000)
        return _inserted(film, depths[rows[pick]], self.palette.needles[columns[pick]], thickness)

    def thickened(self, film: Film) -> Film:
        """Gradual evolution: a thick layer at either end or within, for later needles to work on."""
        rng, medium = self.rng, self.rng.choice(self.palette.needles)
        depth = film.thicknesses.sum() * rng.choice([0.0, 1.0, rng.random()])
        waves = rng.choice([0.25, 0.5, rng.uniform(0.1, 1.0)])
        return _inserted(film, depth, medium, waves * self.wave / max(self.palette.indices[medium], 1.0))

    def shaken(self, film: Film) -> Film:
        """A good design, changed enough to lead elsewhere."""
        rng, count = self.rng, film.media.size
        match rng.integers(4) if count > 2 else 0:
            case 0:
                return self.thickened(film)
            case 1:
                return self._pruned(film, count - int(rng.integers(1, 5)) % count)
            case 2:
                at = rng.integers(count)
                return merged(film, (np.arange(count) - at) % count > rng.integers(min(4, count - 1)))
            case _:
                return Film(film.media, film.thicknesses * rng.lognormal(0, rng.uniform(0.05, 0.4), count))

    def fresh(self) -> Film:
        """A few thick layers, or many thin ones, of any total thickness that the rules allow."""
        rng, most = self.rng, min(self.rules.max_layers, 2 * max(self.rivals, default=0) + 10)
        count = 1 if rng.random() < 0.3 else int(rng.integers(1, most + 1))
        kinds = self.palette.needles.size
        media = self.palette.needles[(rng.integers(kinds) + np.cumsum(rng.integers(1, kinds, count))) % kinds]
        total = min(self.rules.max_optical_nm, 0.3 * most * self.wave) * rng.random() ** 0.5
        shares = rng.dirichlet(np.full(count, rng.choice([2.0, 30.0])))
        return Film(media, total * shares / np.maximum(self.palette.indices[media], 1.0))

    def grow(self, film: Film, given: bool) -> None:
        """Insert needles while they help, and thicken when they do not."""
        (value, film), failures = self.settle(film, given), 0
        for _ in range(_STEPS + 2 * (self.rules.max_layers - film.media.size)):
            if failures > 2 or value == 0 or self.descender.watch.is_set():
                break
            trial = self.with_needle(film) if failures < 2 else None
            new_value, new = self.settle(self.thickened(film) if trial is None else trial)
            failures = 0 if new_value < 0.998 * value else failures + 1
            if new_value < value:
                value, film = new_value, new
        if value < min(self.rivals.values()):
            room = self._room(film, self.rules.min_thickness_nm)
            value, thicknesses = self.descender.filled(self.palette.coating(film), room, value, film.thicknesses)
            if self.optical(film := Film(film.media, thicknesses)).sum() <= self.rules.max_optical_nm:
                self._kept(value, film)
