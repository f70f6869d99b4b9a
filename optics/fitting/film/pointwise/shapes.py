"""The curves of n and k that the constraints allow, as sums of fixed shapes with weights that are not negative.

What is held is the *path*, (n + ik)·d, which the fringes and the absorption fix almost whatever d is.
So the valley along d is straight, and the constraints are still linear. A vector is d, then for the real and the
imaginary part its value at the longest wavelength and how steeply it falls at each knot. Those falls lessen with the
wavelength for n. For k they grow up to the *turn*, the knot of its inflection, and lessen from there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from optics.support.checks import Complexes, Floats


@dataclass(frozen=True, eq=False)
class PointwiseFilm:
    thickness: float
    wavelengths: Floats
    index: Complexes

    def at(self, wavelengths: Floats) -> Complexes:
        return np.interp(wavelengths, self.wavelengths, self.index)


def spread(waves: Floats, count: int) -> np.ndarray:
    """The positions of about that many of some rising wavelengths, even in energy, with both ends."""
    if waves.size <= count:
        return np.arange(waves.size)
    places = np.interp(np.linspace(-1 / waves[0], -1 / waves[-1], count), -1 / waves, np.arange(waves.size))
    return np.unique(places.round().astype(np.int64))


def _curves(waves: Floats, knots: int, power: float) -> Floats:
    """As (wavelengths, 1 + knots). Between knots the fall is linear in that power of the energy."""
    middles = (waves[1:] + waves[:-1]) / 2
    along = -((middles[0] / middles) ** power)
    own = along[spread(middles, knots)]
    falls = np.column_stack([np.interp(along, own, row) for row in np.eye(own.size)])
    drops = np.vstack([falls * (np.diff(waves) / np.ptp(waves))[:, None], np.zeros(own.size)])
    return np.column_stack([np.ones(waves.size), drops[::-1].cumsum(axis=0)[::-1]])


def _rising_to(turn: int, knots: int) -> Floats:
    """Steps, as columns, whose sums rise up to a knot and fall from there."""
    rows, columns = np.indices((knots, knots))
    return 1.0 * np.where(columns < turn, (columns <= rows) & (rows < turn), (turn <= rows) & (rows <= columns))


class Shapes:
    def __init__(self, waves: Floats, n_knots: int, k_knots: int) -> None:
        # With the third power, Cauchy's term needs no knots.
        self.waves, self.real, self.imag = waves, _curves(waves, n_knots, 3), _curves(waves, k_knots, 1)
        edge = 1 + self.real.shape[1]
        self.size, self.n, self.k = edge + self.imag.shape[1], slice(1, edge), slice(edge, None)
        self.turns, self._cones = self.imag.shape[1] - 1, dict[int, Floats]()

    def film(self, x: Floats) -> PointwiseFilm:
        index = (self.real @ x[self.n] + 1j * np.maximum(self.imag @ x[self.k], 0.0)) / x[0]
        return PointwiseFilm(float(x[0]), self.waves, index)

    def unknowns(self, x: Floats) -> int:
        """How many of the weights are in use."""
        falls = (np.append(x[part][1:], 0.0) for part in (self.n, self.k))
        return 3 + sum(int(np.sum(np.abs(np.diff(own)) > 1e-9 * own.max())) for own in falls)

    def cone(self, turn: int) -> Floats:
        """Its columns, with weights that are not negative, sum to all that is allowed."""
        if turn not in self._cones:
            cone = scipy.linalg.block_diag(
                1.0, 1.0, _rising_to(0, self.real.shape[1] - 1), 1.0, _rising_to(turn, self.turns)
            )
            cone[1, 0] = 1.0  # n is at least 1
            self._cones[turn] = cone
        return self._cones[turn]

    @cached_property
    def metric(self) -> Floats:
        """Of the mean square of a change of the path, in wavelengths."""
        parts = (curves / self.waves[:, None] for curves in (self.real, self.imag))
        return scipy.linalg.block_diag(0.0, *(part.T @ part / self.waves.size for part in parts))

    def nearest(self, film: PointwiseFilm) -> tuple[Floats, int]:
        """The allowed vector that is closest to any film, and its turn."""
        path, x = film.at(self.waves) * film.thickness / self.waves**2, np.zeros(self.size)
        x[0] = x[1] = film.thickness
        pull = np.concatenate([[0.0], path.real @ self.real, path.imag @ self.imag]) / self.waves.size
        model = Quadratic(self, x, self.metric, self.metric @ x - pull)
        turns = np.unique(np.linspace(0, self.turns, 9).astype(int)).tolist()
        _, x, turn = min(((*model.least(turn, (x[0], x[0])), turn) for turn in turns), key=lambda each: each[0])
        return x, turn


class Quadratic:
    """2·slope·step + step·normal·step, for a step from x."""

    def __init__(self, shapes: Shapes, x: Floats, normal: Floats, slope: Floats) -> None:
        self.shapes, self.x = shapes, x
        self.root = np.linalg.cholesky(normal + np.diag(1e-12 * normal.diagonal() + 1e-30)).T
        self.offset = self.whitened(slope)

    def whitened(self, slope: Floats) -> Floats:
        return scipy.linalg.solve_triangular(self.root, slope, trans="T", check_finite=False)

    def change(self, x: Floats) -> float:
        step = self.root @ (x - self.x)
        return float(step @ (step + 2 * self.offset))

    def least(self, turn: int, span: tuple[float, float], tilt: Floats | float = 0.0) -> tuple[float, Floats]:
        """The change at the lowest allowed point with d in a span, and that point. `tilt` is a whitened slope more."""
        cone, (low, high) = self.shapes.cone(turn), span
        base, columns = cone[:, 0] * low, cone[:, int(low == high) :]
        matrix = self.root @ columns
        sizes = np.linalg.norm(matrix, axis=0)
        try:
            weights = scipy.optimize.nnls(
                matrix / sizes, self.root @ (self.x - base) - self.offset - tilt, maxiter=30 * sizes.size
            )[0]
        except RuntimeError:  # rounding has made it cycle
            return 0.0, self.x
        x = base + columns @ (weights / sizes)
        return self.least(turn, (high, high), tilt) if x[0] > high else (self.change(x), x)
