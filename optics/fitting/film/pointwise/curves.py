"""The curves of n and k that the constraints allow, as sums of fixed curves with weights that are not negative.

The unknowns describe the complex *path* (n + ik)·d, and not the index. The fringes and the absorption fix the path
almost whatever d is. So the valley of χ² along d is straight, and the constraints are still linear.

A vector x holds d, then the numbers of n·d, and then those of k·d. Each of these two curves is given by its value at
the longest wavelength, and by how steeply it falls at each of some wavelengths, the *knots*. For n that slope must
shrink with the wavelength, which makes n convex. For k it grows up to one knot, the *inflection*, and then shrinks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from optics.support.checks import Complexes, Floats


@dataclass(frozen=True, eq=False)
class PointwiseFilm:
    """A film whose n + ik is given at each wavelength."""

    thickness: float
    wavelengths: Floats
    index: Complexes

    def at(self, wavelengths: Floats) -> Complexes:
        return np.interp(wavelengths, self.wavelengths, self.index)


def even_in_energy(wavelengths: Floats, count: int) -> np.ndarray:
    """Pick about `count` of some rising wavelengths, evenly spaced in energy, with both ends.

    Return their positions.
    """
    if wavelengths.size <= count:
        return np.arange(wavelengths.size)
    positions = np.interp(
        np.linspace(-1 / wavelengths[0], -1 / wavelengths[-1], count), -1 / wavelengths, np.arange(wavelengths.size)
    )
    return np.unique(positions.round().astype(np.int64))


def _falling_basis(wavelengths: Floats, knots: int, power: float) -> Floats:
    """Return the matrix that turns a curve's last value and its slopes at the knots into its value at each wavelength.

    Between knots, the slope is linear in this `power` of the photon energy.
    """
    middles = (wavelengths[1:] + wavelengths[:-1]) / 2
    positions = -((middles[0] / middles) ** power)
    at_knots = positions[even_in_energy(middles, knots)]
    slopes = np.column_stack([np.interp(positions, at_knots, row) for row in np.eye(at_knots.size)])
    drops = np.vstack([slopes * (np.diff(wavelengths) / np.ptp(wavelengths))[:, None], np.zeros(at_knots.size)])
    return np.column_stack([np.ones(wavelengths.size), drops[::-1].cumsum(axis=0)[::-1]])


def _peaked_steps(inflection: int, knots: int) -> Floats:
    """Return steps as columns. Any sum of them with positive weights rises up to the inflection, and then falls."""
    rows, columns = np.indices((knots, knots))
    return 1.0 * np.where(
        columns < inflection, (columns <= rows) & (rows < inflection), (inflection <= rows) & (rows <= columns)
    )


class AllowedCurves:
    """The allowed curves at some wavelengths. `n` and `k` are the slices of a vector x that belong to each curve."""

    def __init__(self, wavelengths: Floats, n_knots: int, k_knots: int) -> None:
        # The slope of Cauchy's term b/λ² is linear in the third power of the energy, so that term needs no knots.
        self.wavelengths = wavelengths
        self.n_basis = _falling_basis(wavelengths, n_knots, 3)
        self.k_basis = _falling_basis(wavelengths, k_knots, 1)
        first_k = 1 + self.n_basis.shape[1]
        self.size, self.n, self.k = first_k + self.k_basis.shape[1], slice(1, first_k), slice(first_k, None)
        self.last_inflection, self._cones = self.k_basis.shape[1] - 1, dict[int, Floats]()

    def film(self, x: Floats) -> PointwiseFilm:
        index = (self.n_basis @ x[self.n] + 1j * np.maximum(self.k_basis @ x[self.k], 0.0)) / x[0]
        return PointwiseFilm(float(x[0]), self.wavelengths, index)

    def count_unknowns(self, x: Floats) -> int:
        """Count the weights that are not zero, since only those are free to follow the data."""
        slopes = (np.append(x[part][1:], 0.0) for part in (self.n, self.k))
        return 3 + sum(int(np.sum(np.abs(np.diff(each)) > 1e-9 * each.max())) for each in slopes)

    def cone(self, inflection: int) -> Floats:
        """Return the matrix whose columns, summed with weights that are not negative, give every allowed vector x."""
        if inflection not in self._cones:
            cone = scipy.linalg.block_diag(
                1.0,
                1.0,
                _peaked_steps(0, self.n_basis.shape[1] - 1),
                1.0,
                _peaked_steps(inflection, self.last_inflection),
            )
            cone[1, 0] = 1.0  # The path includes d itself, so n is at least 1.
            self._cones[inflection] = cone
        return self._cones[inflection]

    @cached_property
    def metric(self) -> Floats:
        """The matrix that gives the mean square of a change of the path, in units of the wavelength."""
        parts = (curves / self.wavelengths[:, None] for curves in (self.n_basis, self.k_basis))
        return scipy.linalg.block_diag(0.0, *(part.T @ part / self.wavelengths.size for part in parts))

    def nearest(self, film: PointwiseFilm) -> tuple[Floats, int]:
        """Return the allowed vector x that is closest to any film, and its inflection."""
        path, x = film.at(self.wavelengths) * film.thickness / self.wavelengths**2, np.zeros(self.size)
        x[0] = x[1] = film.thickness
        target_gradient = (
            np.concatenate([[0.0], path.real @ self.n_basis, path.imag @ self.k_basis]) / self.wavelengths.size
        )
        model = QuadraticModel(self, x, self.metric, self.metric @ x - target_gradient)
        tried = np.unique(np.linspace(0, self.last_inflection, 9).astype(int)).tolist()
        minima = {each: model.minimum(each, (x[0], x[0])) for each in tried}
        inflection = min(minima, key=lambda each: minima[each][0])
        return minima[inflection][1], inflection


class QuadraticModel:
    """The change of χ² for a step from x, approximated as 2·gradient·step + step·normal_matrix·step."""

    def __init__(self, curves: AllowedCurves, x: Floats, normal_matrix: Floats, gradient: Floats) -> None:
        self.curves, self.x = curves, x
        self.cholesky = np.linalg.cholesky(normal_matrix + np.diag(1e-12 * normal_matrix.diagonal() + 1e-30)).T
        self.offset = self.whitened(gradient)

    def whitened(self, gradient: Floats) -> Floats:
        """Return a gradient in the coordinates in which the normal matrix is the identity."""
        return scipy.linalg.solve_triangular(self.cholesky, gradient, trans="T", check_finite=False)

    def change(self, x: Floats) -> float:
        step = self.cholesky @ (x - self.x)
        return float(step @ (step + 2 * self.offset))

    def minimum(
        self, inflection: int, bounds_nm: tuple[float, float], tilt: Floats | float = 0.0
    ) -> tuple[float, Floats]:
        """Return the change of χ² at the lowest allowed point with d within its bounds, and that point.

        `tilt` is a further `whitened` gradient, with which `errors` pushes the film away from the best fit.
        """
        cone, (low, high) = self.curves.cone(inflection), bounds_nm
        # The first column is that of d, which starts at its lower bound. It is left out if d is fixed.
        base, columns = cone[:, 0] * low, cone[:, 1:] if low == high else cone
        matrix = self.cholesky @ columns
        norms = np.linalg.norm(matrix, axis=0)
        try:
            weights = scipy.optimize.nnls(
                matrix / norms, self.cholesky @ (self.x - base) - self.offset - tilt, maxiter=30 * norms.size
            )[0]
        except RuntimeError:  # Rounding errors have made the solver cycle.
            return 0.0, self.x
        x = base + columns @ (weights / norms)
        return self.minimum(inflection, (high, high), tilt) if x[0] > high else (self.change(x), x)
