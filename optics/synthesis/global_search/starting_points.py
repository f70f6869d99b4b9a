"""The choice of the point at which `search` begins its next descent.

A starting point is either *fresh*, which means independent of earlier results, or a random *variation* of one of the
best minima so far. The variations make sense for any stack of layers. None is tuned to a particular problem.
"""

import numpy as np

from optics.support.checks import Floats
from optics.synthesis.coating_problem import CoatingProblem

_MAX_TOTAL_WAVES = 24  # A coating with much more optical thickness than this many wavelengths could not be made.
_MAX_HALF_WAVES_FOR_LINES = 8


def _first_highs(problem: CoatingProblem) -> Floats:
    """Return the upper ends of the range that the first starts cover."""
    without_bound = np.maximum(problem.lows + problem.centre_nm / 2, 1.5 * problem.start)
    return np.where(np.isfinite(problem.highs), problem.highs, without_bound)


class GrowingRange:
    """The range of thicknesses that the starts cover, which grows during the search if there is no upper bound.

    Minima are spread evenly over the thickness, so the range grows in proportion to the number of starts. It stops
    growing where the coating gets too thick to make. It also stops where the fringes of a layer get as fine as the
    points of the targets, because any curve can then be matched by chance.
    """

    def __init__(self, problem: CoatingProblem) -> None:
        self._first, self._unknowns = _first_highs(problem), problem.start.size
        ranges = [np.unique(target.wavelengths_nm) for target in problem.merit.targets if target.is_range]
        thickest = _MAX_HALF_WAVES_FOR_LINES * np.full(self._unknowns, problem.centre_nm / 2)
        if ranges:
            links, layout = problem.unknowns.links, problem.layout
            wave_number_step = max(np.median(-np.diff(1 / wavelengths)) for wavelengths in ranges)
            by_material = np.array([each.index(problem.merit.rating.samples).real.max() for each in layout.materials])
            indices = np.ones(self._unknowns)
            np.maximum.at(indices, links.owners, by_material[layout.coating.order[links.slots]])
            makeable_nm = _MAX_TOTAL_WAVES * problem.centre_nm / (links.slots.size or 1)
            thickest = min(1 / (4 * wave_number_step), makeable_nm) / indices
        self._last = np.where(np.isfinite(problem.highs), self._first, np.maximum(thickest, self._first))

    def highs_after(self, starts: int) -> Floats:
        """Return the upper ends of the range. It begins to grow after 8·n² starts, for n unknowns."""
        return np.minimum(self._first * max(starts / (8 * self._unknowns**2 or 1), 1.0), self._last)


class StartingPoints:
    """A seeded source of starting points."""

    def __init__(self, problem: CoatingProblem, seed: tuple[int, int]) -> None:
        self._rng = np.random.default_rng(seed)
        self._given, self._lows, self._highs = problem.start, problem.lows, _first_highs(problem)
        self._size = problem.start.size
        self.quarter_wave_nm = problem.centre_nm / 6  # This holds for a typical index of 1.5.

    def draw(self, elite: Floats, grown_highs: Floats) -> Floats:
        """Return the next starting point. `elite` has a row for each of the best minima, best first."""
        rng = self._rng
        start = self._variation(elite) if len(elite) and rng.random() < 0.85 else self._fresh()
        # Now and then, a layer or two are drawn from the grown range. A design of many layers seldom needs that.
        has_grown = np.flatnonzero(grown_highs > self._highs)
        if has_grown.size and rng.random() < 1.5 / (1 + self._size):
            chosen = rng.choice(has_grown, rng.geometric(0.5))
            start[chosen] = rng.uniform(self._lows[chosen], grown_highs[chosen])
        return start

    def _fresh(self) -> Floats:
        """Return a random point within the bounds, or the given design with a random chirp and noise."""
        rng = self._rng
        if rng.random() < 0.4:
            fractions, widths = rng.random(self._size), self._highs - self._lows
            if rng.random() >= 0.5:
                # Most of a wide range holds thick layers, which are seldom wanted. So thin ones get extra tries.
                widths = np.minimum(widths, 2 * self.quarter_wave_nm)
            return self._lows + fractions * widths
        outer, inner = rng.uniform(0.55, 1.45, 2)
        chirp = np.linspace(outer, inner, self._size)
        return self._given * chirp + rng.normal(0, 0.25 * rng.random() * self.quarter_wave_nm, self._size)

    def _variation(self, elite: Floats) -> Floats:
        """Return one of the best minima with a random change."""
        rng, size = self._rng, self._size
        # The square of a uniform random number favours the better designs, and the shorter blocks of layers.
        x, other = (elite[int(len(elite) * rng.random() ** 2)].copy() for _ in range(2))
        length = 1 + int(rng.random() ** 2 * max(size / 2, 2))
        first = int(rng.integers(max(size - length, 0) + 1))
        block = slice(first, first + length)
        move = ("add noise", "redraw", "cross", "reverse", "move pair", "move pair")[rng.integers(6)]
        if move == "add noise":
            x += rng.normal(0, rng.uniform(0.05, 0.5) * self.quarter_wave_nm, size)
        elif move == "redraw":
            x[block] = self._fresh()[block]
        elif move == "cross":
            block = block if rng.random() < 0.5 else slice(first, None)
            x[block] = other[block] + rng.normal(0, 0.05 * self.quarter_wave_nm, size)[block]
        elif move == "reverse":
            # The block has an odd length, so that each thickness stays with its material.
            block = slice(first, first + 2 * min(length, (size - first - 1) // 2) + 1)
            x[block] = x[block][::-1]
        else:
            x = self._with_pair_moved(x) if size >= 4 else self._fresh()
        return x

    def _with_pair_moved(self, x: Floats) -> Floats:
        """Remove two neighbouring layers and add two elsewhere. Thin layers matter least, so they go most often."""
        rng = self._rng
        candidates = rng.integers(self._size - 1, size=rng.integers(1, 4))
        removed = candidates[x[candidates].argmin()]
        rest = np.concatenate([x[:removed], x[removed + 2 :]])
        if 0 < removed < self._size - 2 and x[removed] < 0.2 * self.quarter_wave_nm:
            # The layer was so thin that its two neighbours already acted as one layer.
            rest[removed - 1] += x[removed + 1]
        place = int(rng.integers(rest.size - 1))
        # The new pair repeats the pair at its place, or else it splits the layer there with a thin one.
        pair = rest[place : place + 2].copy()
        if rng.random() < 0.3:
            pair[:] = rest[place] * rng.random(), 0.1 * self.quarter_wave_nm
            rest[place] -= pair[0]
        return np.concatenate([rest[:place], pair, rest[place:]])
