"""The global search of a fit.

Against a thickness, the misfit has a minimum for every order of the fringes. So a thickness is never guessed: for each
of some random sets of the other parameters it is scanned, finely enough to meet every order, and descents begin at the
dips. Every other task begins at the long wavelengths, where the dispersion is weak and the fringes are few, and widens
its window. Then the best minima *hop* to the neighbouring orders, with the indices that keep their fringes in place.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TypeVar

import numpy as np

from optics.fitting.data import Data, roughness
from optics.fitting.descent import Found, descend
from optics.fitting.instrument import round_trips
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import ModelError, Parameters
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.model.layout import indices_of
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Watch, until_stopped
from optics.support.workers import results_of
from optics.unknowns import with_value

T = TypeVar("T")
_SETS, _DESCENTS = 8, 4  # in one task
_STEP = 1.6  # of a scan, in radians of a round trip
_MOST_STEPS, _MOST_SLOW_STEPS = 30_000, 300
_FEWEST_POINTS = 64  # of each scan, while searching
_ROUNDS = 10
_HOPS = 12
_KEPT = 8
_SECONDS_TO_END = 0.2  # once it should stop; the caller still has to rate what was found
_THIN = 25.0  # radians of a round trip, at the highest index that was probed
_SLIDES = ((0.7, 0.5, 0.3), (1.4, 2.0, 3.0))


def phase_rates(misfit: Misfit, x: Floats) -> Floats:
    """For each parameter, how fast it turns the phase of a round trip by way of the thicknesses."""
    parameters, rates = misfit.parameters, np.zeros(x.size)
    here = parameters.trial(x)
    near = misfit.neighbours(x, here) if parameters.steepest.any() else {}
    for sample, waves in {
        (g.sample, id(g.wavelengths)): (g.sample, g.wavelengths) for g in misfit.data.groups
    }.values():
        coating = parameters.coating(here.layouts[sample], waves)
        by_thickness, phases = misfit.rates(here, near, sample, coating, waves)[0], round_trips(coating, waves)
        # A thickness may change faster elsewhere in the range. There a scan still gets two steps to a fringe.
        elsewhere = parameters.steepest * phases.max(initial=0) / 2
        rates = np.max([rates, np.abs(by_thickness) @ phases, elsewhere], axis=0)
    return rates


def places_for(parameters: Parameters, at: int, rate: float, step: float = _STEP) -> Floats:
    most = _MOST_STEPS if at in parameters.lengths else _MOST_SLOW_STEPS
    count, low, width = (
        min(math.ceil(parameters.widths[at] * rate / step), most) + 2,
        parameters.lows[at],
        parameters.widths[at],
    )
    # A metal has all that it will do within the first step.
    return low + width * np.concatenate([np.geomspace(0.02, 0.6, 5), np.arange(1.0, count)]) / (count - 1)


def dips(scores: Floats, count: int) -> np.ndarray:
    """The positions of the lowest local minima, best first."""
    padded = np.pad(scores, 1, constant_values=np.inf)
    places = np.flatnonzero((scores <= padded[:-2]) & (scores < padded[2:]))
    return places[scores[places].argsort()[:count]]


def distinct(items: Iterable[T], differ: Callable[[T, T], object], most: float = math.inf) -> list[T]:
    """Those items, in their order, that differ from all that were kept before them."""
    kept: list[T] = []
    for item in items:
        if len(kept) < most and all(differ(earlier, item) for earlier in kept):
            kept.append(item)
    return kept


def run_all(tasks: Sequence[Callable[[], T]], executor: Executor | None, watch: Watch) -> Iterator[T]:
    """Without an executor they run here. Threads would gain nothing, and a model may not be fit to pickle."""
    return results_of(tasks, executor, watch) if executor else (task() for task in tasks if not watch.is_set())


def _unlikeness(data: Data, residuals: Floats) -> Floats:
    """Minus the correlation of the fringes of model and data. Unlike the misfit, it is blind to their contrast."""
    total = np.zeros(len(residuals))
    for scan, span in zip(data.scans, data.spans, strict=True):
        if scan.quantity != "delta" and scan.values.size > 8:
            trends = np.linalg.qr(np.vander(scan.wavelengths_nm[0] / scan.wavelengths_nm, 3))[0]
            curves = np.vstack([scan.values, scan.values + residuals[:, span].clip(-1e30, 1e30) * data.sigma[span]])
            curves -= curves @ trends @ trends.T
            curves /= np.linalg.norm(curves, axis=1, keepdims=True) + 1e-30
            total -= curves[1:] @ curves[0]
    return total


def _random_sets(parameters: Parameters, rng: np.random.Generator, around: Floats | None) -> Floats:
    """A Latin hypercube. Where a range holds 0, the parameter is often a correction, so most sets keep it small."""
    lows, highs, size = parameters.lows, parameters.highs, parameters.lows.size
    sets = lows + parameters.widths * (rng.random((size, _SETS)).argsort().T + rng.random((_SETS, size))) / _SETS
    shrunk = (lows <= 0) & (highs >= 0) & (rng.random((_SETS, 1)) < 0.75)
    shrunk[:, list(parameters.lengths)] &= rng.random((_SETS, 1)) < 0.3
    sets = np.where(shrunk, sets * rng.random((_SETS, size)) ** 3, sets)
    if around is not None:
        sets = np.where(rng.random((_SETS, size)) < np.linspace(0, 0.6, _SETS)[:, None], sets, around)
    return sets


def _starts(misfit: Misfit, sets: Floats, rng: np.random.Generator, watch: Watch) -> list[Floats]:
    """The best of the dips, in turn by the misfit and by the likeness of the fringes."""
    parameters, ranked = misfit.parameters, (list[tuple[float, Floats]](), list[tuple[float, Floats]]())
    rates = np.zeros(sets.shape[1])
    for x in sets:
        if watch.is_set():
            break
        try:
            rates = phase_rates(misfit, x)
            turns = rates * parameters.widths
            # The longest comes last, when the others have found their places.
            long = [at for at in (turns * rng.uniform(0.5, 1, x.size)).argsort()[-3:] if turns[at] > _STEP]
            if not long:
                ranked[0].append((misfit.value(x), x))
            for at in long:
                places = places_for(parameters, at, rates[at])
                residuals = misfit.along(x, at, places)
                scores = np.einsum("ij,ij->i", residuals, residuals), _unlikeness(misfit.data, residuals)
                for found, score in zip(ranked, scores, strict=True):
                    found += [(float(score[i]), with_value(x, at, float(places[i]))) for i in dips(score, 2)]
                x = with_value(x, at, places[scores[0].argmin()])
        except ModelError:
            raise
        except InputError:
            continue
    starts: list[Floats] = []
    for found in ranked:
        wanted = len(starts) + (_DESCENTS // 2 if ranked[1] else _DESCENTS)
        best_first = [x for _, x in sorted(found, key=lambda pair: pair[0])]
        starts = distinct(
            starts + best_first, lambda a, b: not ranked[1] or (np.abs(a - b) * rates).max() >= _STEP, wanted
        )
    return starts


def _task(
    parameters: Parameters,
    windows: Sequence[Data],
    around: Floats | None,
    rival: float,
    seed: tuple[int, int],
    watch: Watch,
) -> tuple[list[Found], int]:
    rng, misfits, minima = np.random.default_rng(seed), [Misfit(parameters, data) for data in windows], []
    with until_stopped(watch):
        for x in _starts(misfits[0], _random_sets(parameters, rng, around), rng, watch):
            for misfit in misfits[:-1]:
                x = descend(misfit, x, watch, 2e-2, 8).x
            minima.append(descend(misfits[-1], x, watch, 3e-3, 20 + 3 * x.size, rival))
            rival = min(rival, minima[-1].value)
    return minima, sum(misfit.evaluations for misfit in misfits)


def _hop(misfit: Misfit, x: Floats, at: int, orders: int) -> Floats | None:
    """That many half waves thicker, with indices that add just those to the optical path, and keep the absorption."""
    parameters, here = misfit.parameters, misfit.parameters.trial(x)
    near, rows, wanted, steps = misfit.neighbours(x, here), [], [], []
    for group in misfit.data.groups:
        waves = group.wavelengths
        coating = parameters.coating(here.layouts[group.sample], waves)
        by_thickness, by_index, _ = misfit.rates(here, near, group.sample, coating, waves)
        if not (films := by_thickness[at] > 0).any():
            continue
        index = indices_of(coating, waves.size)
        q = np.sqrt(index**2 - (index[0].real * math.sin(math.radians(group.angle_deg))) ** 2)[coating.order[films]]
        sizes, growth = coating.thicknesses[films], by_thickness[at, films]
        steps.append(step := orders * float(np.mean(waves) / 2 / max(np.mean(growth @ q.real), 1e-9)))
        if by_index is not None:
            pull = index[coating.order[films]] / np.where(q == 0, 1, q) * (sizes + step * growth)[:, None]
            rows.append((by_index[:, :-1][:, films] * pull).sum(axis=1) / waves)
            wanted.append((orders * waves / 2 - step * growth @ q) / waves)
    if not steps or not parameters.lows[at] <= x[at] + steps[0] <= parameters.highs[at]:
        return None
    moved = x.copy()
    if rows:
        matrix, right = np.hstack(rows).T * parameters.widths, np.concatenate(wanted)
        both = np.vstack([matrix.real, matrix.imag, 0.05 * np.eye(x.size)])
        moved += np.linalg.lstsq(both, np.concatenate([right.real, right.imag, 0 * x]))[0] * parameters.widths
    moved[at] = x[at] + steps[0]
    return moved


class Search:
    """`minima` are distinct and best first, with the χ² of the thinned data."""

    def __init__(self, parameters: Parameters, data: Data, watch: Watch, effort: float) -> None:
        self.parameters, self.watch, self.rounds = parameters, watch, math.ceil(_ROUNDS * effort)
        self.minima: list[Found] = []
        self.evaluations, self._met, self._hopped = 0, 0, list[Floats]()
        whole = Misfit(parameters, data.thinned(_FEWEST_POINTS))
        self._rates = np.max([self._rates_at(whole, x) for x, _ in parameters.probes], axis=0)
        self._long = (self._rates * parameters.widths).argsort()[::-1][:3]
        low, high = data.span
        turns = (self._rates * parameters.widths).max()
        points = max(_FEWEST_POINTS, 4 * len(parameters.names), round(0.4 * turns * (1 - low / high)))
        self.misfit, self._windows = Misfit(parameters, data.thinned(points)), list[Data]()
        for share in (0.3, 0.6) if turns * (1 - low / high) > 20 else ():
            if (window := data.thinned(points // 2, 1 / (share / low + (1 - share) / high))).size > 8 + len(
                self._rates
            ):
                self._windows.append(window)

    @staticmethod
    def _rates_at(misfit: Misfit, x: Floats) -> Floats:
        try:
            return phase_rates(misfit, x)
        except InputError:
            return np.zeros(x.size)

    @property
    def best(self) -> float:
        return self.minima[0].value if self.minima else math.inf

    def _same(self, x: Floats, other: Floats) -> bool:
        """Within a fraction of a fringe, and of each range."""
        gaps = np.abs(x - other)
        return bool((gaps * self._rates < 0.4).all() and (gaps < 0.05 * self.parameters.widths).all())

    def add(self, found: Found) -> None:
        if found.value < math.inf:
            twins = [other for other in self.minima if self._same(found.x, other.x)]
            rest = [other for other in self.minima if not any(other is twin for twin in twins)]
            self.minima = sorted([*rest, min([found, *twins], key=lambda f: f.value)], key=lambda f: f.value)[:50]

    def _hops(self, reach: int) -> None:
        """From each good minimum to the orders beside it, and on while they are good too."""
        for _ in range(_HOPS):
            fresh = (
                f
                for f in self.minima[:_KEPT]
                if f.value < 1.5 * self.best and not any(self._same(f.x, x) for x in self._hopped)
            )
            if (found := next(fresh, None)) is None or self.watch.is_set():
                return
            self._hopped.append(found.x)
            for at in (at for at in self._long if self._rates[at] * self.parameters.widths[at] > math.pi):
                for orders in (sign * size for size in range(1, reach + 1) for sign in (1, -1)):
                    if (x := _hop(self.misfit, found.x, at, orders)) is not None:
                        self.add(descend(self.misfit, x, self.watch, 3e-3, 20 + 3 * x.size, self.best))

    def _slide(self) -> None:
        """A film with hardly a fringe trades thickness for index along a valley, which may have several low points."""
        x = self.minima[0].x
        for at in self._long[:1]:
            if self._rates[at] * abs(x[at]) < _THIN and self._rates[at] * self.parameters.widths[at] > _STEP:
                for factors in _SLIDES:
                    point = x
                    for factor in factors:
                        start = with_value(point, at, factor * x[at])
                        _, point, _ = held = descend(self.misfit, start, self.watch, 1e-2, 6, self.best, at)
                        if held.value > 3 * self.best:
                            break
                        self.add(descend(self.misfit, point, self.watch, 3e-3, 20, self.best))

    def spread(self) -> None:
        """Look only around the minima that are known."""
        if self.minima:
            self._slide()
            self._hops(1)

    def _is_noise(self) -> bool:
        """Whether no other minimum could be much better."""
        residuals = self.misfit.residuals(self.minima[0].x)
        assert residuals is not None
        noise = sum(roughness(residuals[span]) ** 2 * (span.stop - span.start) for span in self.misfit.data.spans)
        return self.best < 1.5 * min(noise, 1.5 * residuals.size) + 1e-6

    def run(self, hints: Sequence[Floats], seed: int, executor: Executor | None) -> None:
        """Rounds of two tasks, until the residuals are noise, or the best minimum has been met again and again."""
        with until_stopped(self.watch, _SECONDS_TO_END):
            self._run(hints, seed, executor)

    def _run(self, hints: Sequence[Floats], seed: int, executor: Executor | None) -> None:
        parameters, data = self.parameters, self.misfit.data
        for x in hints:
            self.add(descend(self.misfit, x, self.watch, 1e-3, 40 + 3 * x.size, self.best))
        for number in range(self.rounds):
            before, around = self.best, self.minima[0].x if self.minima and number % 2 else None
            plans = [([data], around), ([*self._windows, data], None)]
            tasks = [
                partial(_task, parameters, *plan, self.best, (seed, 2 * number + at), self.watch)
                for at, plan in enumerate(plans)
            ]
            results = list(run_all(tasks, executor, self.watch))
            minima = [found for own, _ in results for found in own]
            self.evaluations += sum(evaluations for _, evaluations in results)
            for found in minima:
                self.add(found)
            if not self.minima:
                continue
            if self.best < 0.99 * before:
                self._slide()
            self._hops(1 if number == 0 else 2)
            self._met = (self._met if self.best > 0.9 * before else 0) + sum(f.value < 1.05 * self.best for f in minima)
            self.watch.report(
                number + 1,
                math.sqrt(self.best / data.size),
                self.rounds,
                self.minima[0].x,
                lambda: parameters.stack(self.minima[0].x),
            )
            if self.watch.is_set() or self._is_noise() or self._met >= (3 if self._is_close() else 8):
                return

    def _is_close(self) -> bool:
        """Whether what is left is no more than an instrument's own faults."""
        data = self.misfit.data
        gaps = np.abs(data.gaps(self.misfit.model(self.minima[0].x)))
        return all(
            np.median(gaps[span]) < (0.3 if scan.quantity in ELLIPSOMETRIC_ANGLES else 0.003)
            for scan, span in zip(data.scans, data.spans, strict=True)
        )
