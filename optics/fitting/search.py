"""The global search of a fit, which finds the lowest minimum of χ² with no starting guess.

χ² has a local minimum for every order of the fringes (see `fringes`), so a single descent needs a lucky start. The
search works on a thinned set of the points, and repeats these steps in rounds:

1. It runs two independent tasks. Each finds a few `starting_points` and descends from them. The first task uses all the
   wavelengths at once. The second begins with the long wavelengths, where fringes are few and the dispersion is weak,
   and then widens its window.
2. If the best film is thin, it tries other thicknesses along the valley in which thickness trades against index.
3. From each good minimum it tries the neighbouring orders of the fringes. At one wavelength, far orders fit almost as
   well as near ones, so it tries them all.
4. With Δ, it scans the thickness finely around the best minimum. Where r_s or r_p nearly vanishes,
   Δ turns by 180° within a few nm, and χ² has many small minima close to the true one.

It stops when the residuals are only noise, when the best minimum has been found again and again, or after its last
round. `solver` then refines the best minima on all the points.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import TypeVar

import numpy as np

from optics.fitting.data import FitData, estimate_noise, scan_kind
from optics.fitting.descent import FitPoint, best_first, descend
from optics.fitting.fringes import QUARTER_FRINGE, phase_rates, shift_order, values_to_scan
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.selection import lowest_dips
from optics.fitting.starting_points import MOST_SCANNED_PARAMETERS, starting_points
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Watch, until_stopped
from optics.support.workers import results_of
from optics.unknowns import with_value

T = TypeVar("T")
_ROUNDS = 10  # with an effort of 1
_FEWEST_POINTS = 64  # of each scan, in the thinned data
_ROUGH_TOLERANCE = 3e-3  # This is enough to rank the minima.
_EXACT = 1e-6  # A χ² below this is only rounding.
_MOST_MINIMA = 50
_MOST_LEADING_MINIMA = 8  # Neighbouring orders are tried only from this many of the best.
_MOST_ORDER_SHIFTS = 12  # in one round
_MOST_ORDERS = 20  # At one wavelength, this many of the thinnest dips are tried, and as many of the lowest.
_FINE_STEPS = 41  # in each scan around the best minimum
_FINE_SPANS = (1.0, 0.15, 0.02, 0.003)  # how far those scans reach to each side, in quarters of a fringe
_PHASE_SHARE_IN_SWEEP = 0.3  # A sweep of the angle changes the phase of a film by up to about this share.
_THIN_FILM_PHASE = 25.0  # A film is thin if its round trip has fewer radians, at the highest index that was tried.
_THINNER, _THICKER = (0.7, 0.5, 0.3), (1.4, 2.0, 3.0)  # factors on the thickness of a thin film
_INSTRUMENT_ACCURACY = {"power": 0.003, "angle": 0.3}  # A typical instrument has systematic errors of this size.
_SECONDS_AFTER_STOP = 0.2  # This leaves the caller time to build a result from what was found.


def run_tasks(tasks: Sequence[Callable[[], T]], executor: Executor | None, watch: Watch) -> Iterator[T]:
    """Yield the result of each task, until the watch says stop.

    With no executor the tasks run in this thread. Other threads would gain nothing, because the model is Python code,
    and other processes need a model that can be pickled.
    """
    return results_of(tasks, executor, watch) if executor else (task() for task in tasks if not watch.is_set())


def _descend_roughly(misfit: Misfit, x: Floats, watch: Watch, best_known: float) -> FitPoint:
    return descend(misfit, x, watch, tolerance=_ROUGH_TOLERANCE, iterations=20 + 3 * x.size, best_known=best_known)


def _descend_from_new_starts(
    parameters: Parameters, windows: Sequence[FitData], near: Floats | None, best_known: float, seed: tuple[int, int],
    watch: Watch,
) -> tuple[list[FitPoint], int]:  # fmt: skip
    """Run one task of the search, perhaps in another process. Return its minima and its number of evaluations.

    The starts are found on the first of the `windows`. Each then descends on one window after another.
    """
    misfits, minima = [Misfit(parameters, data) for data in windows], []
    with until_stopped(watch):
        for x in starting_points(misfits[0], near, np.random.default_rng(seed), watch):
            for misfit in misfits[:-1]:
                x = descend(misfit, x, watch, tolerance=2e-2, iterations=8).x
            minima.append(_descend_roughly(misfits[-1], x, watch, best_known))
            best_known = min(best_known, minima[-1].chi_squared)
    return minima, sum(misfit.evaluations for misfit in misfits)


def _largest_phase_rates(parameters: Parameters, data: FitData) -> Floats:
    """Return the largest `phase_rates` among the points at which the model is known to give a stack."""
    misfit, rates = Misfit(parameters, data.thinned(_FEWEST_POINTS)), np.zeros(parameters.lows.size)
    for x in parameters.valid_points:
        try:
            rates = np.maximum(rates, phase_rates(misfit, x))
        except InputError:
            continue
    return rates


def _long_wavelength_windows(data: FitData, points: int, parameter_count: int) -> list[FitData]:
    """Return the data in the lowest 30 % and 60 % of their range of photon energy, if those have enough points."""
    shortest, longest = data.range_nm
    windows = (data.thinned(points, 1 / (share / shortest + (1 - share) / longest)) for share in (0.3, 0.6))
    return [window for window in windows if window.size > 8 + parameter_count]


class Search:
    """One global search. Call `run`, and then read `minima`.

    Attributes
    ----------
    minima
        The distinct minima that have been found, best first.
    misfit
        The misfit on the thinned data, to which the χ² of the `minima` refer.
    """

    def __init__(self, parameters: Parameters, data: FitData, watch: Watch, effort: float) -> None:
        self.parameters, self.watch = parameters, watch
        self.minima: list[FitPoint] = []
        self._rounds = math.ceil(_ROUNDS * effort)
        self._task_evaluations = 0
        self._shifted_from: list[Floats] = []  # the minima whose neighbouring orders have been tried

        self._phase_rates = _largest_phase_rates(parameters, data)
        self._phase_ranges = self._phase_rates * parameters.widths
        self._widest_parameters = self._phase_ranges.argsort()[::-1][:MOST_SCANNED_PARAMETERS]

        # The thickest film within the bounds has most fringes. Each of them gets about 2.5 points.
        shortest, longest = data.range_nm
        phase_across_spectrum = self._phase_ranges.max() * (1 - shortest / longest)
        count = len(parameters.names)
        points = max(_FEWEST_POINTS, 4 * count, round(0.4 * phase_across_spectrum))
        if data.has_sweep:
            points = max(points, round(0.4 * _PHASE_SHARE_IN_SWEEP * self._phase_ranges.max()))
        self.misfit = Misfit(parameters, data.thinned(points))
        # With fewer than about three fringes, nothing is gained by beginning on a part of the spectrum.
        self._windows = _long_wavelength_windows(data, points // 2, count) if phase_across_spectrum > 20 else []

    @property
    def best_chi_squared(self) -> float:
        return self.minima[0].chi_squared if self.minima else math.inf

    @property
    def evaluations(self) -> int:
        return self._task_evaluations + self.misfit.evaluations

    def add(self, point: FitPoint) -> None:
        """Add a point to `minima`. Of several points in the same minimum, only the lowest is kept."""
        if point.chi_squared < math.inf:
            same = [known for known in self.minima if self._is_same_minimum(point.x, known.x)]
            others = [known for known in self.minima if not any(known is each for each in same)]
            lowest = best_first([point, *same])[0]
            self.minima = best_first([*others, lowest])[:_MOST_MINIMA]

    def run(self, hints: Sequence[Floats], seed: int, executor: Executor | None) -> None:
        """Descend from each of the `hints`, and then search in rounds as the module's docstring describes."""
        with until_stopped(self.watch, _SECONDS_AFTER_STOP):
            for x in hints:
                best = self.best_chi_squared
                self.add(descend(self.misfit, x, self.watch, iterations=40 + 3 * x.size, best_known=best))
            times_found = 0  # how many descents have ended about as low as the best minimum
            for number in range(self._rounds):
                best_before = self.best_chi_squared
                new_minima = self._run_two_tasks(number, seed, executor)
                if not self.minima:
                    continue
                if self.best_chi_squared < 0.99 * best_before:
                    self._follow_thin_film_valley()
                self._try_neighbouring_orders((1, -1) if number == 0 else (1, -1, 2, -2))
                if number == 0 or self.best_chi_squared < 0.99 * best_before:
                    self._scan_around_best()
                if self.best_chi_squared <= 0.9 * best_before:  # This is a new best minimum.
                    times_found = 0
                times_found += sum(point.chi_squared < 1.05 * self.best_chi_squared for point in new_minima)
                self._report(number + 1)
                if self.watch.is_set() or self._leaves_only_noise() or times_found >= self._confirmations_needed():
                    return

    def explore_nearby(self) -> None:
        """Look for more minima around those that are known, with no new random starts."""
        if self.minima:
            self._follow_thin_film_valley()
            self._try_neighbouring_orders((1, -1))

    def _run_two_tasks(self, round_number: int, seed: int, executor: Executor | None) -> list[FitPoint]:
        """Add the minima from new starting points, and return them. In every second round, some start near the best."""
        data, best = self.misfit.data, self.best_chi_squared
        near = self.minima[0].x if self.minima and round_number % 2 else None
        task = partial(_descend_from_new_starts, self.parameters, best_known=best, watch=self.watch)
        tasks = [
            partial(task, [data], near, seed=(seed, 2 * round_number)),
            partial(task, [*self._windows, data], None, seed=(seed, 2 * round_number + 1)),
        ]
        new_minima = []
        for minima, evaluations in run_tasks(tasks, executor, self.watch):
            new_minima += minima
            self._task_evaluations += evaluations
        for point in new_minima:
            self.add(point)
        return new_minima

    def _is_same_minimum(self, x: Floats, other: Floats) -> bool:
        """Whether every parameter agrees within a small part of a fringe, and within 5 % of its range."""
        distances = np.abs(x - other)
        return bool((distances * self._phase_rates < 0.4).all() and (distances < 0.05 * self.parameters.widths).all())

    def _next_minimum_to_shift(self) -> Floats | None:
        """Return the best of the good minima whose neighbouring orders have not been tried yet."""
        for point in self.minima[:_MOST_LEADING_MINIMA]:
            is_good = point.chi_squared < 1.5 * self.best_chi_squared
            if is_good and not any(self._is_same_minimum(point.x, x) for x in self._shifted_from):
                return point.x
        return None

    def _try_neighbouring_orders(self, shifts: Sequence[int]) -> None:
        """Descend so many orders away from each good minimum. New good minima are treated in the same way."""
        with_fringes = [parameter for parameter in self._widest_parameters if self._phase_ranges[parameter] > math.pi]
        for _ in range(_MOST_ORDER_SHIFTS):
            x = self._next_minimum_to_shift()
            if x is None or self.watch.is_set():
                return
            self._shifted_from.append(x)
            for parameter, orders in itertools.product(with_fringes, shifts):
                start = shift_order(self.misfit, x, parameter, orders)
                if start is not None:
                    self.add(_descend_roughly(self.misfit, start, self.watch, self.best_chi_squared))

    @property
    def _scanned_thicknesses(self) -> list[int]:
        return [each for each in self._widest_parameters.tolist() if each in self.parameters.thickness_rates]

    def _chi_squared_along(self, x: Floats, parameter: int, values: Floats) -> Floats:
        return np.asarray(np.sum(self.misfit.residuals_along(x, parameter, values) ** 2, axis=1))

    def _scan_around_best(self) -> None:
        """Scan the thicknesses of the best minimum, and do so again for as long as that leads to a better one."""
        for _ in range(_MOST_ORDER_SHIFTS):
            before = self.best_chi_squared
            self._try_every_order()
            self._scan_finely()
            if before <= 1.05 * self.best_chi_squared + _EXACT or self.watch.is_set():
                return

    def _try_every_order(self) -> None:
        """At one wavelength, scan each thickness with the best film's index, and descend from the dips."""
        data = self.misfit.data
        for parameter in self._scanned_thicknesses if data.has_one_wavelength else ():
            x = self.minima[0].x
            rate = phase_rates(self.misfit, x)[parameter]
            values = values_to_scan(self.parameters, parameter, rate, QUARTER_FRINGE / 4)
            chi_squared = self._chi_squared_along(x, parameter, values)
            dips = lowest_dips(chi_squared, values.size)
            dips = dips[~np.isclose(chi_squared[dips], chi_squared[dips - 1], rtol=1e-6, atol=0)]  # Not where opaque.
            for dip in dict.fromkeys([*dips[:_MOST_ORDERS], *np.sort(dips)[:_MOST_ORDERS]]):
                start = with_value(x, parameter, values[dip])
                self.add(_descend_roughly(self.misfit, start, self.watch, self.best_chi_squared + data.size))

    def _scan_finely(self) -> None:
        """Scan each thickness on both sides of the best minimum, ever more finely. Descend if that gains."""
        has_delta = any(series.scan.quantity == "delta" for series in self.misfit.data.series)
        for parameter in self._scanned_thicknesses if has_delta else ():
            x, lows, highs = self.minima[0].x, self.parameters.lows, self.parameters.highs
            rate = max(phase_rates(self.misfit, x)[parameter], 1 / self.parameters.widths[parameter])
            phases = QUARTER_FRINGE * np.outer(_FINE_SPANS, np.linspace(-1, 1, _FINE_STEPS)).ravel()
            values = np.clip(x[parameter] + phases / rate, lows[parameter], highs[parameter])
            chi_squared = self._chi_squared_along(x, parameter, values)
            if chi_squared.min() < 0.99 * self.best_chi_squared:
                start = with_value(x, parameter, values[chi_squared.argmin()])
                self.add(_descend_roughly(self.misfit, start, self.watch, self.best_chi_squared))

    def _follow_thin_film_valley(self) -> None:
        """If the best film is thin, descend from several thinner and thicker ones.

        A film with hardly a fringe looks much like a thicker film of lower index. So χ² has a long, curved valley,
        which may hold several minima. To stay in it, each new thickness is first fixed while the other parameters
        adapt, and only then released.
        """
        best_x, parameter = self.minima[0].x, self._widest_parameters[0]
        is_thin = self._phase_rates[parameter] * abs(best_x[parameter]) < _THIN_FILM_PHASE
        if not (is_thin and self._phase_ranges[parameter] > QUARTER_FRINGE):
            return
        for factors in (_THINNER, _THICKER):
            x = best_x
            for factor in factors:
                start, best = with_value(x, parameter, factor * best_x[parameter]), self.best_chi_squared
                descend_from = partial(descend, self.misfit, cancel=self.watch, best_known=best)
                chi_squared, x, _ = descend_from(start, tolerance=1e-2, iterations=6, fixed=parameter)
                if chi_squared > 3 * best:
                    break
                self.add(descend_from(x, tolerance=_ROUGH_TOLERANCE, iterations=20))

    def _leaves_only_noise(self) -> bool:
        """Whether the best χ² is about what the noise alone explains, so that no minimum can be much better."""
        residuals = self.misfit.residuals(self.minima[0].x)
        assert residuals is not None
        by_series = (residuals[points] for points in self.misfit.data.points_of_series)
        from_noise = sum(estimate_noise(each) ** 2 * each.size for each in by_series)
        # Fringes that the model misses can look like noise, so the estimate may not be much larger than σ says.
        return self.best_chi_squared < 1.5 * min(from_noise, 1.5 * residuals.size) + _EXACT

    def _confirmations_needed(self) -> int:
        """Return how often the best minimum must be found. Fewer times will do if it is as good as an instrument."""
        distances = np.abs(self.misfit.differences(self.minima[0].x))
        is_close = all(
            np.median(distances[points]) < _INSTRUMENT_ACCURACY[scan_kind(series.scan)]
            for series, points in self.misfit.data.series_and_points
        )
        return 3 if is_close else 8

    def _report(self, rounds_done: int) -> None:
        x, rms_residual = self.minima[0].x, math.sqrt(self.best_chi_squared / self.misfit.data.size)
        self.watch.report(rounds_done, rms_residual, self._rounds, x, lambda: self.parameters.stack(x))
