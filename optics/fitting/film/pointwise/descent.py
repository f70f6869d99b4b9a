"""χ² of a pointwise film, and the Levenberg–Marquardt descent that keeps to the constraints.

For a given inflection of k, the constraints say only that some weights are not negative (see `curves`). So each step is
one non-negative least squares. The inflection is moved between steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optics.fitting.data import FitData
from optics.fitting.film.pointwise.curves import AllowedCurves, PointwiseFilm, QuadraticModel
from optics.fitting.film.samples import coating_with_blank_film
from optics.fitting.instrument import Illumination, InstrumentSettings, measured_with_derivatives
from optics.fitting.marquardt import Iteration, StepRule, levenberg_marquardt
from optics.merit.readings.request import WITH_N_AND_K
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.watch import Cancel

# No dielectric or semiconductor has a higher n. With no limit, a thinner film of higher index would always fit too.
HIGHEST_N = 8.0
_PENALTY_WEIGHT = 30.0  # the residual for each unit of n beyond that limit


class FilmPoint(NamedTuple):
    """A vector x of `AllowedCurves`, with its χ² and the knot at which k has its inflection."""

    chi_squared: float
    x: Floats
    inflection: int

    @property
    def thickness(self) -> float:
        return float(self.x[0])


class _EvaluatedPoint(NamedTuple):
    """A `FilmPoint` that keeps its residuals and their derivatives for the next step."""

    chi_squared: float
    x: Floats
    inflection: int
    residuals: Floats
    derivatives: Floats


class PointwiseMisfit:
    """χ² of some data as a function of the vector x. It overwrites its own arrays, so only one thread may use it."""

    def __init__(
        self, bare: Stack, data: FitData, bounds_nm: tuple[float, float], knots: tuple[int, int] = (48, 100)
    ) -> None:
        """`knots` holds the number of knots for n, and that for k."""
        wavelengths, self._wavelength_of_point = np.unique(data.wavelengths, return_inverse=True)
        self.data = data
        self.bounds_nm = bounds_nm
        self.curves = AllowedCurves(wavelengths, *knots)
        self.evaluations = 0
        self._beams = [
            Illumination(group, InstrumentSettings(), lambda grid: coating_with_blank_film(bare, grid)[0])
            for group in data.groups
        ]
        coating, self._film_curve = coating_with_blank_film(bare, wavelengths[:1])
        # The engine is asked for derivatives with respect to three things: the film's thickness, its n and its k.
        self._by_thickness = np.zeros((3, coating.order.size))
        self._by_index = np.zeros((3, coating.order.size + 1, 1), complex)
        self._by_thickness[0, 0], self._by_index[1, 0], self._by_index[2, 0] = 1, 1, 1j

    def residuals_and_derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the residuals, and three rows of derivatives: by d at a fixed path, by n·d and by k·d.

        Each point depends only on the path at its own wavelength, so one row is enough for each curve.
        """
        data, film = self.data, self.curves.film(x)
        for beam in self._beams:
            at_beam = film.index[film.wavelengths.searchsorted(beam.wavelengths)]
            beam.coating.curves.reshape(-1, 2, at_beam.size)[self._film_curve] = at_beam.real, at_beam.imag
            beam.coating.thicknesses[0] = film.thickness
        found = [
            beam.signals_with_derivatives(WITH_N_AND_K, self._by_thickness, self._by_index) for beam in self._beams
        ]
        (model, derivatives), index = measured_with_derivatives(data, found), film.index[self._wavelength_of_point]
        # The chain rule leads from (d, n, k) to (d, n·d, k·d).
        derivatives[1:] /= film.thickness
        derivatives[0] -= derivatives[1] * index.real + derivatives[2] * index.imag
        self.evaluations += 1
        return data.residuals(model), data.jacobian(model, derivatives)

    def _penalty(self, x: Floats) -> tuple[float, Floats]:
        """Return one more residual, which is 0 unless n exceeds `HIGHEST_N`, and its derivatives."""
        curves, row = self.curves, np.zeros(x.size)
        n = curves.n_basis[0] @ x[curves.n] / x[0]
        if n > HIGHEST_N:
            row[0], row[curves.n] = -n, curves.n_basis[0]
        return _PENALTY_WEIGHT * max(n - HIGHEST_N, 0.0), _PENALTY_WEIGHT * row / x[0]

    def evaluate(self, x: Floats, inflection: int) -> _EvaluatedPoint:
        residuals, derivatives = self.residuals_and_derivatives(x)
        chi_squared = float(np.nan_to_num(residuals @ residuals + self._penalty(x)[0] ** 2, nan=math.inf))
        return _EvaluatedPoint(chi_squared, x, inflection, residuals, derivatives)

    def normal_equations(self, x: Floats, residuals: Floats, derivatives: Floats) -> tuple[Floats, Floats]:
        """Return JᵀJ and Jᵀr for the Gauss–Newton step. Points at the same wavelength are summed first, for speed."""
        curves, (penalty, row) = self.curves, self._penalty(x)
        parts = [
            (slice(0, 1), np.ones((curves.wavelengths.size, 1))),
            (curves.n, curves.n_basis),
            (curves.k, curves.k_basis),
        ]
        normal_matrix, gradient = np.zeros((x.size, x.size)), penalty * row
        for i, (rows, left) in enumerate(parts):
            gradient[rows] += np.bincount(self._wavelength_of_point, derivatives[i] * residuals) @ left
            for j, (columns, right) in enumerate(parts[: i + 1]):
                normal_matrix[rows, columns] = left.T @ (
                    np.bincount(self._wavelength_of_point, derivatives[i] * derivatives[j])[:, None] * right
                )
                normal_matrix[columns, rows] = normal_matrix[rows, columns].T
        return normal_matrix + np.outer(row, row), gradient

    def metric(self, x: Floats) -> Floats:
        """Return the matrix that measures the length of a step from x. It weights the damping."""
        metric = self.curves.metric.copy()
        metric[0, 0] = 0.02 / x[0] ** 2
        return metric

    def best_inflection(
        self, model: QuadraticModel, inflection: int, bounds_nm: tuple[float, float], search_everywhere: bool
    ) -> int:
        """Find the inflection at which the quadratic model is lowest. In a near tie, the present one stays."""
        last = self.curves.last_inflection
        changes: dict[int, float] = {}
        to_try = {inflection, *(np.linspace(0, last, 7).astype(int).tolist() if search_everywhere else ())}
        stride = max(last // 24, 1)
        while to_try:
            changes |= {each: model.minimum(each, bounds_nm)[0] for each in sorted(to_try)}
            inflection = min(changes, key=lambda each: changes[each] + (0.0 if each == inflection else 1e-3))
            to_try = {max(inflection - stride, 0), min(inflection + stride, last)} - set(changes)
        return inflection

    def descend(
        self, x: Floats, inflection: int, cancel: Cancel, tolerance: float, fix_thickness: bool = False,
        iterations: int = 40, best_known: float = math.inf,
    ) -> FilmPoint:  # fmt: skip
        """Descend until a step gains less than `tolerance` times χ² per point, or `best_known` is out of reach."""
        end = self.evaluate(x, inflection)
        if end.chi_squared < math.inf:
            rule = _ConstrainedSteps(self, tolerance, fix_thickness, best_known)
            end = levenberg_marquardt(rule, end, 1e-5 if fix_thickness else 1e-4, iterations, cancel)[0]
        return FilmPoint(end.chi_squared, end.x, end.inflection)

    def descend_from_film(
        self,
        film: PointwiseFilm,
        cancel: Cancel,
        tolerance: float,
        best_known: float = math.inf,
        fix_thickness: bool = False,
    ) -> FilmPoint:
        return self.descend(*self.curves.nearest(film), cancel, tolerance, fix_thickness, best_known=best_known)

    def best_at_thickness(
        self, thickness: float, start: FilmPoint, cancel: Cancel, tolerance: float, best_known: float = math.inf
    ) -> FilmPoint:
        """Fit the film at one fixed thickness, starting from the path of another."""
        x = start.x.copy()
        x[0], x[1] = thickness, max(x[1], thickness)
        return self.descend(
            x, start.inflection, cancel, tolerance, fix_thickness=True, iterations=25, best_known=best_known
        )


@dataclass
class _ConstrainedSteps(StepRule[_EvaluatedPoint]):
    """Each step goes to the lowest allowed point of the quadratic model. Now and then the inflection of k may move."""

    misfit: PointwiseMisfit
    tolerance: float
    fix_thickness: bool
    best_known: float
    _stalled = False  # whether the previous iteration gained too little
    _inflection_moved = False  # in the latest step

    def _small_gain(self, chi_squared: float) -> float:
        return self.tolerance * max(chi_squared / self.misfit.data.size, 0.1)

    def linearize(self, point: _EvaluatedPoint, iteration: int) -> Callable[[float], tuple[_EvaluatedPoint, float]]:
        misfit, x = self.misfit, point.x
        bounds_nm = (float(x[0]), float(x[0])) if self.fix_thickness else misfit.bounds_nm
        normal_matrix, gradient = misfit.normal_equations(x, point.residuals, point.derivatives)
        metric = misfit.metric(x) * (np.sum((point.derivatives[1:] * misfit.data.wavelengths) ** 2) + 1)
        may_move_inflection = self._stalled or (not self.fix_thickness and iteration % 4 == 1)

        def take_step(damping: float) -> tuple[_EvaluatedPoint, float]:
            nonlocal may_move_inflection
            model = QuadraticModel(misfit.curves, x, normal_matrix + damping * metric, gradient)
            inflection = point.inflection
            if may_move_inflection:
                inflection = misfit.best_inflection(model, inflection, bounds_nm, not self.fix_thickness)
            # Only the first attempt moves it.
            may_move_inflection = False
            self._inflection_moved = inflection != point.inflection
            change, trial = model.minimum(inflection, bounds_nm)
            return misfit.evaluate(trial, inflection), -change

        return take_step

    def is_negligible(self, predicted_gain: float, chi_squared: float) -> bool:
        return predicted_gain < 0.1 * self._small_gain(chi_squared)

    def has_converged(self, last: Iteration) -> bool:
        """It must stall twice in a row, because after the first time the inflection may move once more."""
        held_back_by_damping = last.damping > 2e-7 and last.gain > 0.6 * last.predicted_gain > 0
        stalled_before = self._stalled
        self._stalled = not (last.gain > self._small_gain(last.chi_squared) or held_back_by_damping)
        return self._stalled and stalled_before and not (self._inflection_moved and last.gain > 0)

    def is_hopeless(self, last: Iteration) -> bool:
        return last.number > 3 and last.chi_squared - 12 * last.gain > self.best_known
