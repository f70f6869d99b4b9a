"""The steps of needle synthesis: begin from a drawn, a random or a shaken design, insert needles, thicken."""

import math

import numpy as np

from optics.synthesis.descent import work_of
from optics.synthesis.needle.demands import Demands
from optics.synthesis.needle.families import Dice, Family, cavities
from optics.synthesis.needle.function import cuts_of
from optics.synthesis.needle.palette import PaletteDesign
from optics.synthesis.needle.settling import EXTRA_LAYERS, Rated, Settler

_STEPS = 8  # in one start
_LEAST_WORK = 25_000  # that an evaluation is allowed, so that small problems are seldom cut short
_MOST_DRAWN = 300  # layers, until designs of half as many have been met
_MOST_RUNS = 12
_PROBE = 60  # evaluations


def _first(rated: Rated) -> float:
    return rated[0]


class Grower(Settler):
    """One start's work."""

    def _gap(self, film: PaletteDesign) -> tuple[int, int]:
        gaps = self.palette.gaps(film)
        return gaps[self.rng.integers(len(gaps))]

    def _quarter(self, entries: np.ndarray) -> np.ndarray:
        return self.palette.merit.centre_nm / 4 / np.maximum(self.palette.indices[entries], 1.0)

    def with_needles(self, film: PaletteDesign) -> PaletteDesign | None:
        """With needles at some of the deepest dips of the needle function, if it has any: one, unless there is room."""
        slots, depths, slopes = cuts_of(self.palette, film, 16, smooth=True)
        padded = np.concatenate([slopes[:1], slopes, slopes[-1:]])
        rows, columns = np.nonzero((slopes < 0) & (slopes <= padded[:-2]) & (slopes <= padded[2:]))
        if not rows.size:
            return None
        number = 1 + self.rng.integers(max(min(self.spare(film) // 6, film.media.size // 6), 0) + 1)
        ranks = np.minimum(self.rng.geometric(0.5, number).cumsum(), rows.size) - 1
        picks = slopes[rows, columns].argsort()[ranks]
        thickness = np.array([max(self.rules.min_thickness_nm, self.palette.merit.centre_nm / 1000)])
        # From the substrate up, and never in neighbours, so that each leaves the places of the rest as they were.
        below = math.inf
        for row, column in sorted(zip(rows[picks], columns[picks], strict=True), reverse=True):
            if slots[row] < below - 1:
                needle = PaletteDesign(self.palette.needles[[column]], thickness)
                film = self.palette.inserted(film, below := slots[row], depths[row], needle)
        return film

    def thickened(self, film: PaletteDesign) -> PaletteDesign:
        """Gradual evolution: a thick layer at either end or within, for later needles to work on."""
        rng, medium, (start, stop) = self.rng, self.rng.choice(self.palette.needles, 1), self._gap(film)
        slot, depth = (start, stop)[rng.integers(2)], 0.0
        if stop > start and rng.random() < 1 / 3:
            edges = film.thicknesses[start:stop].cumsum()
            slot = start + int(np.searchsorted(edges, edges[-1] * rng.random()))
            depth = film.thicknesses[slot] * rng.random()
        quarters = rng.choice([1, 2, rng.uniform(0.4, 4.0)])
        return self.palette.inserted(film, slot, depth, PaletteDesign(medium, quarters * self._quarter(medium)))

    def _repeated(self, film: PaletteDesign, most: int) -> PaletteDesign:
        """With some pairs of layers said twice, which strengthens a mirror or adds a cavity."""
        start, stop = self._gap(film)
        if (pairs := min(stop - start, most) // 2) < 1:
            return self.thickened(film)
        size = 2 * (1 + int(self.rng.random() ** 2 * pairs))
        at = int(self.rng.integers(start, stop - size + 1))
        return self.palette.inserted(
            film, at, 0.0, PaletteDesign(film.media[at : at + size], film.thicknesses[at : at + size])
        )

    def _cut(self, film: PaletteDesign, size: int) -> PaletteDesign:
        count = film.media.size
        return self.palette.merged(film, (np.arange(count) - self.rng.integers(count)) % count >= min(size, count - 1))

    def _best(self, films: list[PaletteDesign]) -> PaletteDesign:
        return min(films, key=self.look) if films[1:] else films[0]

    def _changed(self, film: PaletteDesign, move: int) -> PaletteDesign:
        rng, palette, count = self.rng, self.palette, film.media.size
        free = ~palette.fixed[film.media]
        match move:
            case 0:
                return self.thickened(film)
            case 1:
                most = max(side.stop - side.start for side in palette.sides(film))
                return self.pruned(film, most - int(rng.integers(1, 5)) % most)
            case 2:
                return self._cut(film, int(rng.integers(1, 5)))
            case 3:
                factors = rng.lognormal(0, rng.uniform(0.05, 0.4), count)
                return PaletteDesign(film.media, film.thicknesses * np.where(free, factors, 1.0))
            case 4:  # a half wave more or less leaves the middle of the spectrum alone, and changes its slopes
                at, thicknesses = rng.choice(np.flatnonzero(free)), film.thicknesses.copy()
                half = 2 * self._quarter(film.media[at]) * rng.uniform(0.85, 1.15)
                thicknesses[at] += -half if thicknesses[at] > half and rng.random() < 0.5 else half
                return PaletteDesign(film.media, thicknesses)
            case _:
                film = film if self.spare(film) > 1 else self._cut(film, 2)
                return self._repeated(film, self.spare(film))

    def shaken(self, film: PaletteDesign) -> PaletteDesign:
        """A good design, changed enough to lead elsewhere. Where descents are dear, several changes compete."""
        move = int(self.rng.integers(7)) if np.count_nonzero(~self.palette.pinned[film.media]) > 2 else 0
        if self.looks < 50:
            return self._changed(film, move)
        each = 1 if move in (1, 3) else int(self.rng.integers(1, self.looks // 16))
        trials = (self._best([self._changed(film, move) for _ in range(each)]) for _ in range(3))
        return min((self.probe(trial, _PROBE // 2) for trial in trials), key=_first)[1]

    def trimmed(self, film: PaletteDesign) -> PaletteDesign:
        """Of a design with far too many layers, a run of neighbours, if that promises more than pruning it does."""
        most, film = self.rules.max_layers, self.palette.merged(film, film.thicknesses > 0)
        for number in range(sum(self.palette.grows)):
            side, slots = self.palette.sides(film)[number], np.arange(film.media.size)
            if (over := side.stop - side.start - most) > min(EXTRA_LAYERS, most):
                others = (slots < side.start) | (slots >= side.stop)
                firsts = side.start + self.rng.permutation(over + 1)[:_MOST_RUNS]
                runs = [self.palette.merged(film, others | (slots >= at) & (slots < at + most)) for at in firsts]
                film = min(
                    (self.probe(self.thinned_to(each, most, number), _PROBE) for each in (film, *runs)), key=_first
                )[1]
        return film

    def _vacated(self, base: PaletteDesign) -> tuple[PaletteDesign, int, int, float]:
        """Without one stretch between its pinned layers: where that was, and the layers and thickness left for it."""
        start, stop = self._gap(base)
        film = base.spliced(start, stop, PaletteDesign(base.media[:0], np.empty(0)))
        side = next(side for side in self.palette.sides(film) if side.start <= start <= side.stop)
        optical = self.rules.max_optical_nm - self.palette.optical(film)[side].sum()
        return film, start, max(self.rules.max_layers - (side.stop - side.start), 1), max(optical, 1.0)

    def fresh(self, base: PaletteDesign) -> PaletteDesign:
        """With a few thick layers in one stretch, or many thin ones, of any total thickness that the rules allow."""
        rng, (film, at, most, optical) = self.rng, self._vacated(base)
        most = min(most, 2 * max(self.rivals) + 10)
        count, kinds = 1 if rng.random() < 0.3 else int(rng.integers(1, most + 1)), self.palette.needles.size
        media = self.palette.needles[(rng.integers(kinds) + np.cumsum(rng.integers(1, kinds, count))) % kinds]
        total = min(optical, 0.3 * most * self.palette.merit.centre_nm) * rng.random() ** 0.5
        shares = rng.dirichlet(np.full(count, rng.choice([2.0, 30.0])))
        return film.spliced(at, at, PaletteDesign(media, total * shares / np.maximum(self.palette.indices[media], 1.0)))

    def drawn(self, base: PaletteDesign, demands: Demands, family: Family) -> PaletteDesign:
        """With the most promising of many designs of a family in one stretch."""
        rng, (film, at, most, optical) = self.rng, self._vacated(base)
        most, clear = min(most, max(_MOST_DRAWN, 2 * max(self.rivals))), demands.clear
        optical = min(optical, demands.thickest_nm(most))
        spans = demands.windows if family is cavities else demands.stops
        # One count for all attempts, as a probe flatters the design that has fewer layers to settle.
        wanted = most if rng.random() < 0.75 else math.ceil(most * rng.uniform(0.4, 1))

        def attempt() -> Rated:
            pair = (0, -1) if rng.random() < 0.7 else np.sort(rng.choice(len(clear), 2, replace=False))
            view = demands.view((clear[pair[0]], clear[pair[1]]), spans[rng.integers(len(spans))] if spans else None)
            entries, quarters = np.array(view.entries), np.array(view.quarters)
            # Ripple is soon refined away, and a missing mirror is not, but the merit counts them alike.
            weights = demands.strict_weights if rng.random() < 0.6 else None

            def trial(dice: Dice) -> tuple[float, PaletteDesign, Dice]:
                count = wanted
                while True:
                    layers = family(view, count, dice)
                    kinds = np.flatnonzero(layers) % 2
                    new = PaletteDesign(entries[kinds], layers[layers != 0] * quarters[kinds])
                    if count == 1 or (excess := self.palette.optical(new).sum() / optical) <= 1:
                        return self.look(whole := film.spliced(at, at, new), weights), whole, dice
                    count = max(int(count / excess), 1)

            best = trial(Dice(rng))
            for number in range(looks := int(self.looks * rng.uniform(0.2, 1) ** 2)):
                if self.watch.is_set():
                    break
                best = min(best, trial(Dice(rng) if number < looks // 3 else best[2].varied()), key=lambda t: t[0])
            return self.probe(best[1], _PROBE)

        return min((attempt() for _ in range(1 + self.looks // 80)), key=_first)[1]

    def grow(
        self, film: PaletteDesign, evaluations: float, saddles: bool = False, patient: bool = True
    ) -> Rated | None:
        """Insert needles while they help, and thicken when they do not. Returns the design if it is cut short.

        Unless `patient`, a design that is far behind, and has little room to grow, is given up.
        """
        leader, descender = min(self.rivals.values()), self.descender
        work = evaluations * work_of(self.palette.merit, self.rules.max_layers)
        descender.allowance = descender.work + max(work, evaluations * _LEAST_WORK)
        (value, film), failures = self.settle(film, saddles), 0
        for _ in range(_STEPS + 2 * self.spare(film)):
            if failures > 2 or value == 0 or descender.work > descender.allowance or self.watch.is_set():
                break
            if not patient and self.looks >= 50 and value > 1.5 * leader and 5 * self.spare(film) < film.media.size:
                break
            trial = self.with_needles(film) if failures < 2 else None
            new_value, new = self.settle(self.thickened(film) if trial is None else trial)
            failures = 0 if new_value < 0.998 * value else failures + 1
            if new_value < value:
                value, film = new_value, new
        cut_short = descender.work > descender.allowance
        if value < leader and not cut_short and self.spare(film) > 1:
            self.polishing = True
            value, film = min((value, film), self.settle(film), key=_first)
        # A new design that is cut short has more to gain by growing on.
        if value < leader and value in self.merits_with_open_holes and not cut_short:
            self.fill(value, film)
        return (value, film) if cut_short else None
