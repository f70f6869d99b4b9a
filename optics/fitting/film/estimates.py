"""Films whose n and k are plain arrays with no formula, and fast ways to compare them with the data.

Such a `FilmEstimate` is how one stage of the search hands a film to the next, whatever model each of them uses. A
`FilmEvaluator` computes the residuals of many at once. `LinearResiduals` approximates the residuals near one of them.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from optics.fitting.baseline import Baseline, baseline_coefficients
from optics.fitting.data import FitData
from optics.fitting.descent import best_first
from optics.fitting.film.samples import coating_with_blank_film
from optics.fitting.instrument import ideal_signals, measured_values, true_angles
from optics.fitting.selection import distinct
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats

_INDEX_STEP, _THICKNESS_STEP_NM = 1e-7, 1e-5  # for finite differences


class FilmEstimate(NamedTuple):
    """A film that roughly explains the data. If it comes from a model, it has that model's values and residuals."""

    index: Complexes  # type: ignore[assignment]  # at the evaluator's wavelengths
    thicknesses: Floats  # on each sample
    chi_squared: float = np.inf
    values: Mapping[str, float] | None = None
    residuals: Floats | None = None


class FilmEvaluator:
    """Computes the residuals of any film on the bare stacks, for an instrument with no bandwidth or unevenness.

    Attributes
    ----------
    wavelengths
        The distinct wavelengths of the data, at which a film's index is given.
    lows, highs
        The bounds of the thickness on each sample.
    wavelength_of_point, sample_of_point
        For each point of the data, its position in `wavelengths`, and its sample.
    """

    def __init__(self, data: FitData, bare: Sequence[Stack], bounds: Floats, angle_offset_deg: float) -> None:
        self.data, self._angle_offset_deg = data, angle_offset_deg
        self.lows, self.highs = bounds.T
        self.wavelengths, self.wavelength_of_point = np.unique(data.wavelengths, return_inverse=True)
        self.sample_of_point = np.repeat(data.samples, [scan.values.size for scan in data.scans])
        self._baseline: tuple[Baseline, Floats] | None = None
        self._coatings = [coating_with_blank_film(bare[group.sample], group.wavelengths) for group in data.groups]

    def with_baseline(self, values: Mapping[str, float]) -> "FilmEvaluator":
        """Return an evaluator whose instrument has the fixed baseline that is among these values."""
        coefficients = baseline_coefficients(values)
        if not coefficients:
            return self
        changed = copy.copy(self)
        changed._baseline = Baseline(list(coefficients), self.data), np.array(list(coefficients.values()))
        return changed

    def residuals(self, indices: Complexes, thicknesses: Floats) -> Floats:
        """Combine every row of indices with every row of thicknesses. The shape is (thicknesses, indices, points)."""
        count, signals = len(indices), []
        for group, (coating, film_curve) in zip(self.data.groups, self._coatings, strict=True):
            wavelengths, angles = group.wavelengths, true_angles(group, self._angle_offset_deg)
            # All the indices go through the engine in one call, as one film over the wavelengths repeated.
            curves = np.tile(coating.curves.reshape(-1, 2, wavelengths.size), count)
            film = indices[:, self.wavelengths.searchsorted(wavelengths)].ravel()
            curves[film_curve, 0], curves[film_curve, 1] = film.real, film.imag
            sets = np.tile(coating.thicknesses, (len(thicknesses), 1))
            sets[:, 0] = thicknesses[:, group.sample]
            joined = ideal_signals(
                coating._replace(curves=curves.ravel()), np.tile(wavelengths, count), angles, group, sets
            )
            signals.append(joined.reshape(len(thicknesses), -1, count, wavelengths.size * angles.size).swapaxes(1, 2))
        models = measured_values(self.data, signals)
        if self._baseline:
            baseline, coefficients = self._baseline
            models = baseline.apply(coefficients, models)
        return self.data.residuals(models)

    def shift_orders(self, estimate: FilmEstimate, shifts: Iterable[int]) -> list[FilmEstimate]:
        """Return the films that are so many half waves thicker, and within the bounds.

        Their index keeps the fringes in place and the absorption the same. It does not change where the film is opaque.
        """
        index, wavelengths, sample = estimate.index, self.wavelengths, int(estimate.thicknesses.argmax())
        old, shifted = max(estimate.thicknesses[sample], 1e-3), []
        transmitted = np.exp(-np.minimum(2 * np.pi * index.imag * old / wavelengths, 50))  # as an amplitude
        half_wave = np.average(wavelengths / 2 / np.maximum(index.real, 0.5), weights=transmitted**2)
        for orders in shifts:
            step = orders * half_wave
            if max(self.lows[sample], 1.0) <= old + step <= self.highs[sample]:
                same_fringes = (index * old + orders * wavelengths / 2) / (old + step)
                new = index + np.minimum(3 * transmitted, 1) * (same_fringes - index)
                thicknesses = np.clip(estimate.thicknesses * (1 + step / old), self.lows, self.highs)
                shifted.append(
                    FilmEstimate(np.maximum(new.real, 0.05) + 1j * new.imag, thicknesses, values=estimate.values)
                )
        return shifted

    def fringe_nm(self, estimate: FilmEstimate) -> float:
        """Return the smallest change of thickness that moves the film's fringes by one order."""
        return float(np.min(self.wavelengths / 2 / np.maximum(np.abs(estimate.index), 1)))

    def differ_in_thickness(self, one: FilmEstimate, other: FilmEstimate) -> bool:
        """Whether two films differ by a good part of a fringe or, if they are thin, by over 12 %."""
        least = np.minimum(0.4 * self.fringe_nm(one), 0.12 * one.thicknesses + 0.1)
        return bool((np.abs(one.thicknesses - other.thicknesses) > least).any())

    def best_distinct(self, estimates: Sequence[FilmEstimate], count: int) -> list[FilmEstimate]:
        """Return the `count` best estimates that differ in thickness."""
        return distinct(best_first(estimates), self.differ_in_thickness, count)


class LinearResiduals:
    """The residuals near one estimate, as a linear function of the film's index and thicknesses.

    `weights` multiply the points, so that a part of the spectrum can be left out. `sensitivity` is the typical change
    of a residual for a relative change of the index.
    """

    def __init__(self, evaluator: FilmEvaluator, estimate: FilmEstimate, weights: Floats | float = 1.0) -> None:
        self.evaluator, self.estimate = evaluator, estimate
        indices = estimate.index + np.array([[0], [_INDEX_STEP], [1j * _INDEX_STEP]])
        thicknesses = estimate.thicknesses + np.array([[0], [_THICKNESS_STEP_NM]])
        (here, more_n, more_k), (thicker, _, _) = np.nan_to_num(evaluator.residuals(indices, thicknesses)) * weights
        self.residuals = here if estimate.residuals is None else estimate.residuals
        # A residual changes by the real part of this times the change of n + ik.
        self._by_index = (more_n - here - 1j * (more_k - here)) / _INDEX_STEP
        is_of_sample = evaluator.sample_of_point == np.arange(estimate.thicknesses.size)[:, None]
        self._by_thickness = (thicker - here) / _THICKNESS_STEP_NM * is_of_sample
        self.sensitivity = float(np.median(np.abs(self._by_index * estimate.index[evaluator.wavelength_of_point])))

    def matrices(self, curves: Complexes, offset: Complexes | float, is_epsilon: bool) -> tuple[Floats, Floats]:
        """Set up linear least squares for a film whose ε, or else whose index, is `offset` + Σ amplitude·curve.

        The unknown vector is u = [amplitudes, each thickness minus its lower bound, 1]. Then u times the first matrix
        gives the residuals. u times the second gives the relative distances from the estimate, which must stay small
        for the linear approximation to hold.
        """
        index = self.estimate.index
        thicknesses = self.estimate.thicknesses
        evaluator = self.evaluator
        count = len(curves)
        index_changes = np.zeros((count + thicknesses.size + 1, index.size), complex)
        index_changes[:count], index_changes[-1] = curves, offset - (index**2 if is_epsilon else index)
        if is_epsilon:
            index_changes /= 2 * index
        thickness_changes = np.zeros((len(index_changes), thicknesses.size))
        thickness_changes[count:-1] = np.diag(evaluator.highs > evaluator.lows)
        thickness_changes[-1] = evaluator.lows - thicknesses
        from_index = (index_changes[:, evaluator.wavelength_of_point] * self._by_index).real
        residuals = from_index + thickness_changes @ self._by_thickness
        residuals[-1] += self.residuals
        index_changes /= np.maximum(np.abs(index), 1.0)
        # A thickness counts as much as the index at all wavelengths together.
        relative_thicknesses = thickness_changes * np.sqrt(index.size) / (thicknesses + 2)
        return residuals, np.hstack([index_changes.real, index_changes.imag, relative_thicknesses])

    def thicknesses(self, solution: Floats) -> Floats:
        """Return the thicknesses that a solution u, without its final 1, stands for."""
        return np.minimum(self.evaluator.lows + solution[-self.evaluator.lows.size :], self.evaluator.highs)


def non_negative_minimum(gram: Floats) -> Floats:
    """Return the u ≥ 0 that minimises [u, 1]·gram·[u, 1], or zeros if the matrix is unusable."""
    from scipy.linalg.lapack import dpotrf, dtrtrs
    from scipy.optimize import nnls

    # The Cholesky factor turns the problem into a small non-negative least squares.
    scale = np.sqrt(gram.diagonal()[:-1]) + 1e-100
    cholesky, failed = dpotrf(gram[:-1, :-1] / np.outer(scale, scale) + 1e-12 * np.eye(scale.size))
    if failed or not np.isfinite(gram).all():
        return np.zeros(scale.size)
    right_side = dtrtrs(cholesky, -gram[-1, :-1] / scale, trans=1)[0]
    return np.asarray(nnls(cholesky, right_side, maxiter=100 * scale.size)[0] / scale)
