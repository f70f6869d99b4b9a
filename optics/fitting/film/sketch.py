"""A film's thickness, n and k in rough, before any model is chosen.

ε is taken as a sum, with no negative amplitude, of many fixed terms that each obey Kramers and Kronig. The *stiff* ones
(poles, free carriers, edges) cannot mimic fringes, so they find the thickness; Gaussians then add what bands there are.
A library of plausible materials is scanned over the thickness. Each good match within a part of the spectrum is
fitted there, and the window is widened, since a film is simplest where it is clear.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from optics.fitting.film.probe import Anchor, FilmProbe, Tangent, least
from optics.fitting.marquardt import Iteration, StepRule, levenberg_marquardt
from optics.fitting.search import dips, run_all
from optics.model.materials.terms import HC_EV_NM, Drude, Gauss, Lorentz, Pole, TaucLorentz, Term
from optics.support.checks import Complexes, Floats
from optics.support.watch import Watch

_BANDS = 16
_KINDS = 4  # of material in the library
_SCANNED = 7e6  # materials × thicknesses × points
_MOST_PLACES = 1500
_WINDOWS = ((0.0, 0.3), (0.25, 0.6), (0.65, 1.0), (0.0, 1.0))  # as shares of the points, from the red end
_SEEDS = 6  # in each window, besides the best of each kind
_NOISE = 1.5  # χ² for each point


def _terms(low: float, high: float) -> Iterator[Term]:
    yield from (Pole(1.0, high * factor) for factor in (1.1, 1.4, 2.2))
    yield from (Drude(1.0, low * factor) for factor in (0.01, 0.15, 0.6, 2.0))
    yield from (Lorentz(1.0, centre, centre) for centre in np.linspace(low, 1.2 * high, 4).tolist())
    for gap in np.linspace(0.8 * low, high, 13)[:-1].tolist():
        centres = (high * factor for factor in (0.6, 0.8, 1.05, 1.5))
        yield from (TaucLorentz(gap, 1.0, centre, 0.5 * centre) for centre in centres if centre > 1.25 * gap)
    step = max(high - low, 0.01 * high) / (_BANDS - 1)
    yield from (Gauss(1.0, centre, 1.7 * step) for centre in np.linspace(low, high, _BANDS).tolist())


def _library(energies: Floats, count: int, rng: np.random.Generator) -> Complexes:
    """In turn a clear material, a semiconductor, a conducting oxide or a metal, and a broad absorber."""
    low, high, rows = energies.min(), energies.max(), []
    for at, (a, b, c, e) in enumerate(rng.random((count, 4)).tolist()):
        static = (1.3 * 3.2 ** ((at // _KINDS + a) / (count / _KINDS))) ** 2
        term: Term = Pole(1.0, high * (1.15 + 3 * b * b))
        if at % _KINDS == 1:
            gap = 0.7 * low + b * (high - 0.7 * low)
            term = TaucLorentz(gap, 1.0, gap * (1.3 + 1.5 * c), gap * (0.3 + 1.7 * e))
        elif at % _KINDS == 3:
            term = Lorentz(1.0, centre := low + b * (1.2 * high - low), centre * (0.2 + 2 * c))
        if at % _KINDS == 2:
            plasma = low * (12 * max(high, 1.0) / 3 / low) ** a
            rows.append(1.5 + 4 * b + Drude(plasma, 0.04 * 40 ** (c * c)).susceptibility(energies))
        else:
            share = (static - 1) * (e if at % _KINDS == 3 else 1.0)
            shape = term.susceptibility(np.append(energies, 0.3 * low))
            rows.append(static - share + share * shape[:-1] / shape[-1].real)
    return np.sqrt(np.array(rows))


@dataclass
class _AmplitudeSteps(StepRule[Anchor]):
    """Each step solves for the amplitudes of the terms and for the thicknesses. The damping holds back n and k."""

    probe: FilmProbe
    terms: Complexes  # a row of ε for each
    weights: Floats | float
    attempts = 5

    def linearize(self, point: Anchor, number: int) -> Callable[[float], tuple[Anchor, float]]:
        probe, tangent = self.probe, Tangent(self.probe, point, self.weights)
        fit, distance = (part @ part.T for part in tangent.system(self.terms, 0.0, True))
        level = (tangent.residuals @ tangent.residuals + 1e-3 * probe.data.size) / probe.waves.size

        def step_with(damping: float) -> tuple[Anchor, float]:
            solution = least(fit + damping * level * distance)
            index, sizes = np.sqrt(solution[: len(self.terms)] @ self.terms + 1e-6j), tangent.sizes(solution)
            residuals = probe.residuals(index[None], sizes[None])[0, 0] * self.weights
            return Anchor(index, sizes, float(residuals @ residuals)), np.nan

        return step_with

    def next_damping(self, last: Iteration) -> float:
        """A sketch starts far from any minimum, where a promise says little. So none is made, and every gain counts."""
        return last.damping / 5

    def has_converged(self, last: Iteration) -> bool:
        return not last.gain > 0 or (last.gain < 0.01 * last.value and last.damping < 50)


class Sketch:
    def __init__(self, probe: FilmProbe, watch: Watch) -> None:
        self.probe, self.watch, self.energies = probe, watch, HC_EV_NM / probe.waves
        terms = _terms(float(self.energies.min()), float(self.energies.max()))
        self._supple = np.array([np.ones(probe.waves.size), *(term.susceptibility(self.energies) for term in terms)])
        self._stiff = self._supple[:-_BANDS]
        self._shares = 1 - (probe.places + 0.5) / probe.waves.size
        # A quarter of a fringe at a high index; a metal has done all that it will within the first few.
        step, width = float(np.median(probe.waves)) / 30, probe.highs - probe.lows
        count = min(int(width.max() / step), _MOST_PLACES) + 4
        thin = np.minimum(np.geomspace(0.1, 4, 12)[:, None] * step, width)
        self._places = probe.lows + np.sort(np.vstack([thin, np.linspace(0, width, count)[1:]]), axis=0)

    def _within(self, low: float, high: float) -> Floats:
        return ((self._shares >= low) & (self._shares <= high)).astype(float)

    def descend(self, anchor: Anchor, supple: bool, steps: int, weights: Floats | float = 1.0) -> Anchor:
        """The start counts as infinitely bad, so that the first step always leads to a sum of the terms."""
        rule = _AmplitudeSteps(self.probe, self._supple if supple else self._stiff, weights)
        return levenberg_marquardt(rule, Anchor(anchor.index, anchor.sizes), 30.0, steps, self.watch)[0]

    def _costs(self, indices: Complexes, windows: list[Floats]) -> Floats:
        """χ² as (thicknesses, indices, samples, windows)."""
        probe, rows = self.probe, []
        masks = np.array([[w * (probe.samples == at) for w in windows] for at in range(probe.lows.size)])
        for sizes in np.array_split(self._places, 1 + len(self._places) * len(indices) * probe.data.size // 100_000):
            if self.watch.is_set() or not sizes.size:
                rows.append(np.zeros((len(sizes), len(indices), *masks.shape[:2])))
            else:
                rows.append(np.tensordot(probe.residuals(indices, sizes) ** 2, masks, (2, 2)))
        return np.nan_to_num(np.vstack(rows), nan=np.inf)

    def _seeds(self, rng: np.random.Generator) -> Iterator[tuple[Anchor, tuple[float, float]]]:
        count = int(np.clip(_SCANNED / len(self._places) / self.probe.data.size / _KINDS, 12, 60)) * _KINDS
        library, samples = _library(self.energies, count, rng), np.arange(self.probe.lows.size)
        costs = self._costs(library, [self._within(*window) for window in _WINDOWS])
        for window, cost in zip(_WINDOWS, np.moveaxis(costs, -1, 0), strict=True):
            totals = cost[..., 0] + cost[..., 1:].min(axis=0).sum(axis=-1)  # the other samples at their best
            picks = [(int(at), int(totals[at].argmin())) for at in dips(totals.min(axis=1), _SEEDS)]
            for kind in range(_KINDS):
                at, row = divmod(int(totals[:, kind::_KINDS].argmin()), count // _KINDS)
                picks.append((at, kind + _KINDS * row))
            for at, row in dict.fromkeys(picks):
                places = np.append(at, cost[:, row, 1:].argmin(axis=0))
                yield Anchor(library[row], self._places[places, samples]), window

    def _grown(self, anchor: Anchor, window: tuple[float, float], supple: bool) -> Anchor:
        for share in (0.0, 0.2, 0.45, 0.7) if window != (0, 1) else ():
            weights = self._within(window[0] * (1 - share), window[1] + share * (1 - window[1]))
            anchor = self.descend(anchor, supple and share > 0, 3 if share else 6, weights)
        return self.descend(anchor, supple, 8)

    def _rescanned(self, anchor: Anchor) -> Anchor:
        """Each sample at the thickness that suits this index best."""
        places = self._costs(anchor.index[None], [self._within(0, 1)])[:, 0, :, 0].argmin(axis=0)
        return Anchor(anchor.index, self._places[places, np.arange(places.size)])

    def _settled(self, anchors: list[Anchor], supple: bool) -> list[Anchor]:
        """The best ones followed to their ends, and on through the orders beside them while that gains."""
        probe = self.probe
        found = probe.distinct([self.descend(each, supple, 25) for each in probe.distinct(anchors, 6)], 6)
        for _ in range(8 if found else 0):
            best = found[0]
            starts = [self._rescanned(best), *(probe.hopped(best, orders) for orders in (1, -1, 2, -2))]
            found = probe.distinct([*found, *(self.descend(each, supple, 15) for each in starts if each)], 6)
            if not probe.apart(best, found[0]) or found[0].value > 0.9 * best.value:
                break
        return found

    def run(self, hints: list[Anchor], rng: np.random.Generator, executor: Executor | None) -> list[Anchor]:
        """Films of different thicknesses, the likeliest first."""
        seeds, found = [*self._seeds(rng), *((hint, _WINDOWS[0]) for hint in hints)], list[Anchor]()
        for supple in (False, True):
            tasks = [partial(self._grown, *seed, supple) for seed in seeds]
            grown = list(run_all(tasks, executor, self.watch))
            own = self._settled([*grown, *(self.descend(each, True, 12) for each in found)], supple)
            if not found or (own and own[0].value < 0.3 * found[0].value):
                found = [*own[:3], *found[:1], *own[3:]]
            else:
                found = [*found[:2], *own[:2], *found[2:]]
            if not found or found[0].value < _NOISE * self.probe.data.size:
                break
        return [each for each in found if each.value < np.inf]
