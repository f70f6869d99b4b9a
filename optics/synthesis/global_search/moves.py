"""Where `search` starts its next descent. The moves know of layers, but nothing of any one problem."""

import numpy as np

from optics.support.checks import Floats
from optics.synthesis.coating_problem import CoatingProblem

_MOST_WAVES = 24  # of optical thickness, shared among the layers; much more could not be made
_WIDEST_FOR_LINES = 8


def _first_highs(problem: CoatingProblem) -> Floats:
    endless = np.maximum(problem.lows + problem.centre_nm / 2, 1.5 * problem.start)
    return np.where(np.isfinite(problem.highs), problem.highs, endless)


class Widening:
    """How far starts reach where there is no upper bound: in proportion to their count, as minima come evenly.

    It ends where a layer's fringes get as fine as the targets' points, as any curve is then matched by chance, or
    where the coating gets too thick to make.
    """

    def __init__(self, problem: CoatingProblem) -> None:
        self._first, self._size = _first_highs(problem), problem.start.size
        ranges = [np.unique(target.wavelengths_nm) for target in problem.merit.targets if target.is_range]
        widest = _WIDEST_FOR_LINES * np.full(self._size, problem.centre_nm / 2)
        if ranges:
            gap = max(np.median(-np.diff(1 / waves)) for waves in ranges)
            indices = [m.index(problem.merit.rating.samples).real.max() for m in problem.layout.materials]
            own, (slots, owners, _) = np.ones(self._size), problem.unknowns.links
            np.maximum.at(own, owners, np.array(indices)[problem.layout.coating.order[slots]])
            widest = min(1 / (4 * gap), _MOST_WAVES * problem.centre_nm / (slots.size or 1)) / own
        self._widest = np.where(np.isfinite(problem.highs), self._first, np.maximum(widest, self._first))

    def reach(self, starts: int) -> Floats:
        return np.minimum(self._first * max(starts / (8 * self._size**2 or 1), 1.0), self._widest)


class Moves:
    def __init__(self, problem: CoatingProblem, seed: tuple[int, int]) -> None:
        self.rng, self.start, self.lows = np.random.default_rng(seed), problem.start, problem.lows
        self.scale, self.size = problem.centre_nm / 6, problem.start.size
        self.highs = _first_highs(problem)

    def next_start(self, elite: Floats, reach: Floats) -> Floats:
        """Mostly a variation of one of the best designs. Now and then a layer or two lie anywhere up to `reach`."""
        rng, wide = self.rng, np.flatnonzero(reach > self.highs)
        start = self.varied(elite) if len(elite) and rng.random() < 0.85 else self.fresh()
        # Designs of many layers seldom need a very thick one.
        if wide.size and rng.random() < 1.5 / (1 + self.size):
            some = rng.choice(wide, rng.geometric(0.5))
            start[some] = rng.uniform(self.lows[some], reach[some])
        return start

    def fresh(self) -> Floats:
        """A start that owes nothing to earlier ones: anywhere, or the given design with a noisy chirp."""
        rng = self.rng
        if rng.random() < 0.4:
            reach = self.highs - self.lows  # wide bounds are mostly thick layers, which are seldom wanted
            return self.lows + rng.random(self.size) * (
                reach if rng.random() < 0.5 else np.minimum(reach, 2 * self.scale)
            )
        outer, inner = rng.uniform(0.55, 1.45, 2)
        chirp = np.linspace(outer, inner, self.size)
        return self.start * chirp + rng.normal(0, 0.25 * rng.random() * self.scale, self.size)

    def varied(self, elite: Floats) -> Floats:
        """A change to one of the best designs, which are listed best first."""
        rng = self.rng
        x, other = (elite[int(len(elite) * rng.random() ** 2)].copy() for _ in range(2))
        length = 1 + int(rng.random() ** 2 * max(self.size / 2, 2))
        at = int(rng.integers(max(self.size - length, 0) + 1))
        block, move = slice(at, at + length), rng.integers(6)
        if move == 0:  # shake all
            x += rng.normal(0, rng.uniform(0.05, 0.5) * self.scale, self.size)
        elif move == 1:  # begin a part again
            x[block] = self.fresh()[block]
        elif move == 2:  # take a part from another design
            part = block if rng.random() < 0.5 else slice(at, None)
            x[part] = other[part] + rng.normal(0, 0.05 * self.scale, self.size)[part]
        elif move == 3:  # turn a part round; an odd length keeps each material in its place
            part = slice(at, at + (min(2 * length + 1, self.size - at) - 1 | 1 if self.size - at > 1 else 1))
            x[part] = x[part][::-1]
        else:
            self._move_pair(x)
        return x

    def _move_pair(self, x: Floats) -> None:
        """Take two layers out, and repeat two elsewhere. Thin layers, which do least, are the likeliest to go."""
        rng = self.rng
        if self.size < 4:
            x[:] = self.fresh()
            return
        candidates = rng.integers(self.size - 1, size=rng.integers(1, 4))
        gone = candidates[x[candidates].argmin()]
        rest = np.concatenate([x[:gone], x[gone + 2 :]])
        if 0 < gone < self.size - 2 and x[gone] < 0.2 * self.scale:  # its neighbours were one layer already
            rest[gone - 1] += x[gone + 1]
        at = int(rng.integers(rest.size - 1))
        pair = rest[at : at + 2].copy()
        if rng.random() < 0.3:  # or split a layer with a thin one
            pair[0], pair[1] = rest[at] * rng.random(), 0.1 * self.scale
            rest[at] -= pair[0]
        x[:] = np.concatenate([rest[:at], pair, rest[at:]])
