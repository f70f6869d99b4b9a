"""Starting values for a model's parameters, from a film that is roughly known.

Near that film the residuals are linear in ε. So for any shape (see `models`), the amplitudes and the thicknesses follow
from one small linear least squares. That is cheap enough to try many random shapes. It is also better than fitting the
model to the rough n and k, because it weights them by how much they affect the data.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optics.fitting.film.estimates import LinearResiduals, non_negative_minimum
from optics.fitting.film.models import IndexModel, amplitude_from_factor, factor_from_amplitude
from optics.fitting.film.samples import thickness_names
from optics.fitting.selection import distinct, latin_hypercube
from optics.model.materials.coverage import Span
from optics.model.materials.terms import HC_EV_NM
from optics.support.checks import Floats

_DRAWS_PER_PARAMETER = 30


class ModelStart(NamedTuple):
    chi_squared: float  # in the linear approximation
    values: dict[str, float]


class _ShapeSpace:
    """The shapes of one model, as points in a unit cube. Parameters that span decades have a logarithmic axis."""

    def __init__(
        self, model: IndexModel, bounds: Mapping[str, Span], linear: LinearResiduals, closeness: float
    ) -> None:
        self.model, self.bounds, self.linear, amplitudes = model, bounds, linear, model.amplitudes()
        shape_names = [name for name in model.bounds() if name not in amplitudes]
        self.names = [name for name in shape_names if bounds[name][0] < bounds[name][1]]
        self._fixed = {name: bounds[name][0] for name in shape_names}
        ends = np.array([bounds[name] for name in self.names]).reshape(-1, 2)
        self._is_logarithmic = (ends[:, 0] > 0) & np.array([name != "gap_ev" for name in self.names], bool)
        ends[self._is_logarithmic] = np.log(ends[self._is_logarithmic])
        self._lows, self._widths = ends[:, 0], ends[:, 1] - ends[:, 0]
        self._lowest_factors, self._highest_factors = np.array(
            [[factor_from_amplitude(name, end) for end in bounds[name]] for name in amplitudes]
        ).T
        # The linear approximation fails sooner where the data are sensitive, so distance then costs more.
        self._distance_weight = 3 * np.sqrt(np.mean(linear.residuals**2)) + closeness * linear.sensitivity

    def _shape(self, point: Floats) -> dict[str, float]:
        values = self._lows + self._widths * point
        values[self._is_logarithmic] = np.exp(values[self._is_logarithmic])
        return self._fixed | dict(zip(self.names, values.tolist(), strict=True))

    def point(self, values: Mapping[str, float]) -> Floats:
        """Return the point of the shape with these values. A parameter that they do not name gets NaN."""
        coordinates = np.array([np.clip(values.get(name, np.nan), *self.bounds[name]) for name in self.names])
        coordinates[self._is_logarithmic] = np.log(coordinates[self._is_logarithmic])
        return np.asarray(np.clip((coordinates - self._lows) / self._widths, 0, 1))

    def random_points(self, count: int, rng: np.random.Generator) -> Floats:
        """Half of the points have their bands within the data, because a band is found only from a start near it."""
        highest_ev, lowest_ev = HC_EV_NM / self.linear.evaluator.wavelengths[[0, -1]]
        within = {"centre": (lowest_ev, 1.1 * highest_ev), "width": (0.04 * (highest_ev - lowest_ev), 0.5 * highest_ev)}
        ends = [{n: span[at] for key, span in within.items() for n in self.names if key in n} for at in (0, 1)]
        lows, highs = np.nan_to_num(self.point(ends[0])), np.nan_to_num(self.point(ends[1]), nan=1.0)
        points = latin_hypercube(rng, count, lows.size) / count
        points[::2] = lows + (highs - lows) * points[::2]
        return np.asarray(points)

    def _solve_amplitudes(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the best amplitudes and thicknesses for a shape, each minus its lower bound, and their residuals."""
        curves = self.model.basis_curves(self._shape(point), self.linear.evaluator.wavelengths)
        free = self._highest_factors > self._lowest_factors
        misfit, distance = self.linear.matrices(
            curves * free[:, None], self._lowest_factors @ curves, self.model.adds_to_epsilon
        )
        matrix = np.hstack([misfit, self._distance_weight * distance])
        solution = non_negative_minimum(matrix @ matrix.T)
        solution[: free.size] = np.minimum(solution[: free.size], self._highest_factors - self._lowest_factors)
        return solution, solution @ matrix[:-1] + matrix[-1]

    def residuals(self, point: Floats) -> Floats:
        return self._solve_amplitudes(point)[1]

    def start(self, point: Floats) -> ModelStart:
        (solution, residuals), names = self._solve_amplitudes(point), self.model.amplitudes()
        thicknesses = self.linear.thicknesses(solution).tolist()
        amplitudes = map(amplitude_from_factor, names, (self._lowest_factors + solution[: len(names)]).tolist())
        named = zip([*names, *thickness_names(len(thicknesses))], [*amplitudes, *thicknesses], strict=True)
        return ModelStart(float(residuals @ residuals), self._shape(point) | dict(named))


def model_starts(
    model: IndexModel, bounds: Mapping[str, Span], linear: LinearResiduals, rng: np.random.Generator, count: int,
    known: Mapping[str, float], closeness: float = 0.01,
) -> list[ModelStart]:  # fmt: skip
    """Return up to `count` different sets of starting values, best first.

    The search begins with the `known` part of the shape, which usually comes from a smaller model. With a `closeness`
    near 1, the starts keep to the estimate's n and k even where the data hardly depend on them.
    """
    from scipy.optimize import least_squares

    if not model.amplitudes():
        thicknesses = linear.estimate.thicknesses.tolist()
        return [ModelStart(0.0, dict(zip(thickness_names(len(thicknesses)), thicknesses, strict=True)))]
    space = _ShapeSpace(model, bounds, linear, closeness)
    if not space.names:
        return [space.start(np.empty(0))]
    given = space.point(known)
    is_new = np.isnan(given)
    points = np.where(is_new, space.random_points(max(_DRAWS_PER_PARAMETER * int(is_new.sum()), 1), rng), given)
    best_first = sorted(points, key=lambda point: float(np.sum(space.residuals(point) ** 2)))
    ends = [
        least_squares(space.residuals, point, bounds=(0, 1), ftol=1e-2, diff_step=1e-5, max_nfev=15).x
        for point in distinct(best_first, lambda a, b: np.abs(a - b).max() > 0.15, count)
    ]
    found = distinct(ends, lambda a, b: np.abs(a - b).max() > 0.03)
    return sorted(map(space.start, found), key=lambda start: start.chi_squared)
