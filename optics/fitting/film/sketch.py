"""A rough thickness, n and k of a film, found before any model is chosen. Such a film is called a *sketch*.

Its ε is a sum of some fifty fixed terms, with amplitudes that are not negative. Each term obeys the Kramers–Kronig
relations, so the sum does too. The steps are:

1. Random but plausible materials are scanned over the thickness, and compared with the data in a few spectral windows.
2. Each good match is fitted in its window, and the window is then widened. This works because a film is simplest where
   it is transparent.
3. The best sketches are refined, and try the neighbouring orders of the fringes.

At first only smooth terms are used: poles, Drude terms and absorption edges. They cannot mimic fringes, so they find
the right thickness. If they leave more than noise, steps 2 and 3 are repeated with Gaussian absorption bands too.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from optics.fitting.film.estimates import FilmEstimate, FilmEvaluator, LinearResiduals, non_negative_minimum
from optics.fitting.marquardt import Iteration, StepRule, levenberg_marquardt
from optics.fitting.search import run_tasks
from optics.fitting.selection import lowest_dips
from optics.model.materials.terms import HC_EV_NM, Drude, Gauss, Lorentz, Pole, TaucLorentz, Term
from optics.support.checks import Complexes, Floats
from optics.support.watch import Watch

_GAUSSIANS = 16
_MATERIAL_KINDS = 4
_TRANSPARENT, _SEMICONDUCTOR, _CONDUCTOR, _BROAD_ABSORBER = range(_MATERIAL_KINDS)
_SCAN_BUDGET = 7e6  # materials × thicknesses × points
_MOST_THICKNESSES = 1500
_WINDOWS = ((0.0, 0.3), (0.25, 0.6), (0.65, 1.0), (0.0, 1.0))  # as fractions of the spectrum, from its red end
_STARTS_PER_WINDOW = 6  # The best material of each kind is a start too.
_NOISE_LEVEL = 1.5  # A χ² per point below this needs no absorption bands.


def _fixed_terms(low: float, high: float) -> Iterator[Term]:
    """Yield the terms of a sketch for data between these photon energies in eV. The Gaussians come last."""
    yield from (Pole(1.0, high * factor) for factor in (1.1, 1.4, 2.2))
    yield from (Drude(1.0, low * factor) for factor in (0.01, 0.15, 0.6, 2.0))
    yield from (Lorentz(1.0, centre, centre) for centre in np.linspace(low, 1.2 * high, 4).tolist())
    for gap in np.linspace(0.8 * low, high, 13)[:-1].tolist():
        centres = (high * factor for factor in (0.6, 0.8, 1.05, 1.5))
        yield from (TaucLorentz(gap, 1.0, centre, 0.5 * centre) for centre in centres if centre > 1.25 * gap)
    step = max(high - low, 0.01 * high) / (_GAUSSIANS - 1)
    yield from (Gauss(1.0, centre, 1.7 * step) for centre in np.linspace(low, high, _GAUSSIANS).tolist())


def _random_materials(energies: Floats, count: int, rng: np.random.Generator) -> Complexes:
    """Return `count` rows of n + ik. The four kinds of material take turns, and a, b, c and e are random numbers."""
    low, high, rows = energies.min(), energies.max(), []
    for position, (a, b, c, e) in enumerate(rng.random((count, 4)).tolist()):
        kind = position % _MATERIAL_KINDS
        if kind == _CONDUCTOR:
            plasma = low * (12 * max(high, 1.0) / 3 / low) ** a
            rows.append(1.5 + 4 * b + Drude(plasma, 0.04 * 40 ** (c * c)).susceptibility(energies))
            continue
        # The index at low energies rises through the list from 1.3 to 4.2.
        static_epsilon = (1.3 * 3.2 ** ((position // _MATERIAL_KINDS + a) / (count / _MATERIAL_KINDS))) ** 2
        strength = static_epsilon - 1
        if kind == _TRANSPARENT:
            term: Term = Pole(1.0, high * (1.15 + 3 * b * b))
        elif kind == _SEMICONDUCTOR:
            gap = 0.7 * low + b * (high - 0.7 * low)
            term = TaucLorentz(gap, 1.0, gap * (1.3 + 1.5 * c), gap * (0.3 + 1.7 * e))
        else:
            centre = low + b * (1.2 * high - low)
            term, strength = Lorentz(1.0, centre, centre * (0.2 + 2 * c)), strength * e
        shape = term.susceptibility(np.append(energies, 0.3 * low))
        rows.append(static_epsilon - strength + strength * shape[:-1] / shape[-1].real)
    return np.sqrt(np.array(rows))


@dataclass
class _AmplitudeSteps(StepRule[FilmEstimate]):
    """Each step solves for the amplitudes of the terms and for the thicknesses.

    The damping penalises the distance from the previous film.
    """

    evaluator: FilmEvaluator
    terms: Complexes  # a row of ε for each
    weights: Floats | float
    attempts = 5

    def linearize(self, point: FilmEstimate, iteration: int) -> Callable[[float], tuple[FilmEstimate, float]]:
        evaluator, linear = self.evaluator, LinearResiduals(self.evaluator, point, self.weights)
        misfit_gram, distance_gram = (part @ part.T for part in linear.matrices(self.terms, 0.0, True))
        damping_scale = (linear.residuals @ linear.residuals + 1e-3 * evaluator.data.size) / evaluator.wavelengths.size

        def take_step(damping: float) -> tuple[FilmEstimate, float]:
            solution = non_negative_minimum(misfit_gram + damping * damping_scale * distance_gram)
            index, thicknesses = np.sqrt(solution[: len(self.terms)] @ self.terms + 1e-6j), linear.thicknesses(solution)
            residuals = evaluator.residuals(index[None], thicknesses[None])[0, 0] * self.weights
            return FilmEstimate(index, thicknesses, float(residuals @ residuals)), np.nan

        return take_step

    def next_damping(self, last: Iteration) -> float:
        """A sketch starts far from any minimum, where a predicted gain means little. So any gain lowers the damping."""
        return last.damping / 5

    def has_converged(self, last: Iteration) -> bool:
        return not last.gain > 0 or (last.gain < 0.01 * last.chi_squared and last.damping < 50)


class Sketcher:
    """Finds the sketches of one film. Call `run`."""

    def __init__(self, evaluator: FilmEvaluator, watch: Watch) -> None:
        self.evaluator, self.watch, self.energies = evaluator, watch, HC_EV_NM / evaluator.wavelengths
        terms = _fixed_terms(float(self.energies.min()), float(self.energies.max()))
        self._all_terms = np.array(
            [np.ones(evaluator.wavelengths.size), *(term.susceptibility(self.energies) for term in terms)]
        )
        self._smooth_terms = self._all_terms[:-_GAUSSIANS]
        self._spectral_position = 1 - (evaluator.wavelength_of_point + 0.5) / evaluator.wavelengths.size
        # A step is a quarter of a fringe at a high index. A metal is opaque after a few, so those are divided further.
        step, width = float(np.median(evaluator.wavelengths)) / 30, evaluator.highs - evaluator.lows
        count = min(int(width.max() / step), _MOST_THICKNESSES) + 4
        thin = np.minimum(np.geomspace(0.1, 4, 12)[:, None] * step, width)
        self._scanned_thicknesses = evaluator.lows + np.sort(
            np.vstack([thin, np.linspace(0, width, count)[1:]]), axis=0
        )

    def _window_weights(self, low: float, high: float) -> Floats:
        """Return 1 for each point within this part of the spectrum, and 0 for the others."""
        return ((self._spectral_position >= low) & (self._spectral_position <= high)).astype(float)

    def descend(
        self, estimate: FilmEstimate, with_bands: bool, steps: int, weights: Floats | float = 1.0
    ) -> FilmEstimate:
        """Improve an estimate.

        It counts as infinitely bad, so that the first step always leads to a sum of the terms.
        """
        rule = _AmplitudeSteps(self.evaluator, self._all_terms if with_bands else self._smooth_terms, weights)
        return levenberg_marquardt(rule, FilmEstimate(estimate.index, estimate.thicknesses), 30.0, steps, self.watch)[0]

    def _scan(self, indices: Complexes, windows: list[Floats]) -> Floats:
        """Return χ² at every scanned thickness, with the shape (thicknesses, indices, samples, windows)."""
        evaluator, rows = self.evaluator, []
        masks = np.array(
            [[w * (evaluator.sample_of_point == position) for w in windows] for position in range(evaluator.lows.size)]
        )
        batch_count = 1 + len(self._scanned_thicknesses) * len(indices) * evaluator.data.size // 100_000
        for thicknesses in np.array_split(self._scanned_thicknesses, batch_count):
            if self.watch.is_set() or not thicknesses.size:
                rows.append(np.zeros((len(thicknesses), len(indices), *masks.shape[:2])))
            else:
                rows.append(np.tensordot(evaluator.residuals(indices, thicknesses) ** 2, masks, (2, 2)))
        return np.nan_to_num(np.vstack(rows), nan=np.inf)

    def _starts(self, rng: np.random.Generator) -> Iterator[tuple[FilmEstimate, tuple[float, float]]]:
        """Yield the random materials and thicknesses that match the data best, each with the window of its match."""
        affordable = _SCAN_BUDGET / len(self._scanned_thicknesses) / self.evaluator.data.size
        count = int(np.clip(affordable / _MATERIAL_KINDS, 12, 60)) * _MATERIAL_KINDS
        materials, samples = _random_materials(self.energies, count, rng), np.arange(self.evaluator.lows.size)
        chi_squared = self._scan(materials, [self._window_weights(*window) for window in _WINDOWS])
        for window, cost in zip(_WINDOWS, np.moveaxis(chi_squared, -1, 0), strict=True):
            totals = cost[..., 0] + cost[..., 1:].min(axis=0).sum(axis=-1)  # Other samples take their best thickness.
            # A pick is the position of a scanned thickness, and the row of a material.
            picks = [
                (int(position), int(totals[position].argmin()))
                for position in lowest_dips(totals.min(axis=1), _STARTS_PER_WINDOW)
            ]
            for kind in range(_MATERIAL_KINDS):
                position, row = divmod(int(totals[:, kind::_MATERIAL_KINDS].argmin()), count // _MATERIAL_KINDS)
                picks.append((position, kind + _MATERIAL_KINDS * row))
            for position, row in dict.fromkeys(picks):
                rows = np.append(position, cost[:, row, 1:].argmin(axis=0))
                yield FilmEstimate(materials[row], self._scanned_thicknesses[rows, samples]), window

    def _fit_widening_window(
        self, estimate: FilmEstimate, window: tuple[float, float], with_bands: bool
    ) -> FilmEstimate:
        """Fit within the window, then take in more and more of the rest, and at last the whole spectrum."""
        shares_of_the_rest = () if window == (0, 1) else (0.0, 0.2, 0.45, 0.7)
        for share in shares_of_the_rest:
            weights = self._window_weights(window[0] * (1 - share), window[1] + share * (1 - window[1]))
            estimate = self.descend(estimate, with_bands and share > 0, 3 if share else 6, weights)
        return self.descend(estimate, with_bands, 8)

    def _with_best_thicknesses(self, estimate: FilmEstimate) -> FilmEstimate:
        """Return the same index, with the thickness that suits it best on each sample."""
        rows = self._scan(estimate.index[None], [self._window_weights(0, 1)])[:, 0, :, 0].argmin(axis=0)
        return FilmEstimate(estimate.index, self._scanned_thicknesses[rows, np.arange(rows.size)])

    def _refine(self, estimates: list[FilmEstimate], with_bands: bool) -> list[FilmEstimate]:
        """Descend fully from the best estimates, and then try neighbouring orders for as long as that gains."""
        evaluator = self.evaluator
        found = evaluator.best_distinct(
            [self.descend(each, with_bands, 25) for each in evaluator.best_distinct(estimates, 6)], 6
        )
        if not found:
            return found
        for _ in range(8):
            best = found[0]
            starts = [self._with_best_thicknesses(best), *evaluator.shift_orders(best, (1, -1, 2, -2))]
            found = evaluator.best_distinct([*found, *(self.descend(each, with_bands, 15) for each in starts)], 6)
            if not evaluator.differ_in_thickness(best, found[0]) or found[0].chi_squared > 0.9 * best.chi_squared:
                break
        return found

    def run(self, hints: list[FilmEstimate], rng: np.random.Generator, executor: Executor | None) -> list[FilmEstimate]:
        """Return sketches of different thicknesses, the likeliest first. The `hints` are further starts."""
        starts, found = [*self._starts(rng), *((hint, _WINDOWS[0]) for hint in hints)], list[FilmEstimate]()
        for with_bands in (False, True):
            tasks = [partial(self._fit_widening_window, *seed, with_bands) for seed in starts]
            fitted = list(run_tasks(tasks, executor, self.watch))
            refined = self._refine([*fitted, *(self.descend(each, True, 12) for each in found)], with_bands)
            # Bands can mimic fringes, so sketches with bands take the lead only if they fit far better.
            if not found or (refined and refined[0].chi_squared < 0.3 * found[0].chi_squared):
                found = [*refined[:3], *found[:1], *refined[3:]]
            else:
                found = [*found[:2], *refined[:2], *found[2:]]
            if not found or found[0].chi_squared < _NOISE_LEVEL * self.evaluator.data.size:
                break
        return [each for each in found if each.chi_squared < np.inf]
