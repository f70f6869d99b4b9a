"""Fitting Kard's polynomial A = R/T to a wanted spectrum, under the two conditions that every real stack obeys.

The polynomial is a Chebyshev series in cos 2α, where α is the phase thickness of a layer.

1. A(α = 0) is R/T of the bare substrate. The basis functions cos 2kα − 1 build that in.
2. A ≥ 0 at every α. This is imposed at a grid of points, and then at each dip below 0 until none is left.

Each round is least squares under inequalities. It is solved through its dual problem, by non-negative least squares
(Lawson and Hanson).
"""

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from optics.support.checks import Floats
from optics.synthesis.kard.designs import lowest_point, turning_points

_RIDGE = 1e-6  # Without this damping, A could grow without bound outside a narrow band.
_MOST_ROUNDS = 60


def _least_squares_above(triangle: Floats, wanted: Floats, rows: Floats, floors: Floats) -> Floats:
    """Return the c that brings triangle·c nearest to `wanted`, subject to rows·c ≥ floors."""
    tilted = np.linalg.solve(triangle.T, rows.T)
    dual = np.vstack([tilted, floors - wanted @ tilted])
    dual /= np.maximum(np.linalg.norm(tilted, axis=0), 1e-300)
    size = dual[-1].max()
    if size <= 0:  # The unconstrained solution already keeps the inequalities.
        return np.linalg.solve(triangle, wanted).astype(np.float64)
    dual[-1] /= size
    goal = np.eye(len(dual))[-1]
    residual = dual @ scipy.optimize.nnls(dual, goal, maxiter=100 * dual.shape[1])[0] - goal
    return np.linalg.solve(triangle, wanted - size * residual[:-1] / residual[-1])


class PolynomialFit:
    """A fit to the R that is `wanted` at the `phases` 2α, with weights `shares` that sum to 1.

    `bare` is R/T at α = 0. The unknowns, called `terms`, are the coefficients of the series after the first.
    """

    def __init__(self, phases: Floats, wanted: Floats, shares: Floats, layers: int, bare: float) -> None:
        self._wanted, self._sqrt_weights, self._layers, self._bare = wanted, np.sqrt(shares), layers, bare
        self._rows, self._constraint_rows = self._basis(phases), self._basis(np.linspace(1e-3, np.pi, 8 * layers))

    def _basis(self, phases: Floats) -> Floats:
        return np.cos(np.outer(phases, np.arange(1, self._layers + 1))) - 1

    def _series(self, terms: Floats) -> Floats:
        return np.append(self._bare - terms.sum(), terms)

    def _ratios(self, terms: Floats) -> Floats:
        return np.maximum(self._bare + self._rows @ terms, 0.0)

    def error(self, terms: Floats) -> float:
        """Return the RMS error of R."""
        return float(np.linalg.norm(self._sqrt_weights * (1 - 1 / (1 + self._ratios(terms)) - self._wanted)))

    def _solve(self, ratios: Floats, derivatives: Floats | float, exact: bool) -> Floats:
        """Return the terms that fit these values of R/T best, with each error multiplied by its derivative.

        Unless `exact` is set, A ≥ 0 is imposed only at the grid of points, which is much faster.
        """
        factors, constraint_rows = self._sqrt_weights * derivatives, self._constraint_rows
        unitary, triangle = np.linalg.qr(np.vstack([factors[:, None] * self._rows, _RIDGE * np.eye(self._layers)]))
        projected = unitary[: factors.size].T @ (factors * (ratios - self._bare))
        for _ in range(_MOST_ROUNDS):
            terms = _least_squares_above(
                triangle, projected, constraint_rows, np.full(len(constraint_rows), -self._bare)
            )
            if not exact:
                break
            series = self._series(terms)
            turns = turning_points(series)
            dips = turns[chebyshev.chebval(turns, series) < -1e-14 * np.abs(series).sum()]
            if not dips.size:
                break
            constraint_rows = np.vstack([constraint_rows, self._basis(np.arccos(dips))])
        return terms

    def to_ratio(self) -> Floats:
        """Minimise the squared error of R/T, as Kard does."""
        return self._solve(self._wanted / (1 - self._wanted), 1.0, True)

    def to_reflectance(self, steps: int, exact: bool) -> Floats:
        """Minimise the squared error of R, by at most so many Gauss–Newton steps."""

        def step_from(ratios: Floats, exact: bool) -> Floats:
            derivatives = 1 / (1 + ratios) ** 2  # This is dR/d(R/T).
            return self._solve(ratios + (self._wanted - ratios / (1 + ratios)) / derivatives, derivatives, exact)

        terms = step_from(self._wanted / (1 - self._wanted), False)
        error = self.error(terms)
        for _ in range(steps):
            goal = step_from(self._ratios(terms), False)
            trial = min((terms + share * (goal - terms) for share in (1, 0.5, 0.2, 0)), key=self.error)
            terms, before, error = trial, error, self.error(trial)
            if error > 0.999 * before:
                break
        if not exact:
            return terms
        # The last step is repeated, now with A ≥ 0 everywhere.
        ratios = self._ratios(terms)
        return min(step_from(ratios, True), self._solve(ratios, 1 / (1 + ratios) ** 2, True), key=self.error)

    def series(self, terms: Floats) -> Floats:
        """Return the whole series. A dip below 0 that rounding has left is filled by adding a little of 1 − x."""
        series = self._series(terms)
        x, lowest = lowest_point(series)
        if lowest < -1e-14 * np.abs(series).sum() and x < 1:
            series[:2] += -lowest / (1 - x) * np.array([1, -1])
        return series
