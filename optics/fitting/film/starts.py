"""A model's parameters from a film that is known in rough.

Near that film the residuals are linear in ε, so a model's amplitudes and the thicknesses follow from one small solve
for each shape. That is cheap enough to search the shapes at random, and it weighs n and k as far as the data see them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optics.fitting.film.models import Model, linear, unlinear
from optics.fitting.film.probe import Tangent, least
from optics.fitting.film.sample import thickness_names
from optics.fitting.search import distinct
from optics.model.materials.coverage import Span
from optics.model.materials.terms import HC_EV_NM
from optics.support.checks import Floats

_DRAWS = 30  # for each parameter of the shape that is new


class ModelStart(NamedTuple):
    cost: float  # χ² in the linear form
    values: dict[str, float]


class _Shapes:
    """A point of the unit cube stands for a shape; widths, which span decades, go by their logarithm."""

    def __init__(self, model: Model, bounds: Mapping[str, Span], tangent: Tangent, firmness: float) -> None:
        self.model, self.bounds, self.tangent, amplitudes = model, bounds, tangent, model.amplitudes()
        shapes = [name for name in model.bounds() if name not in amplitudes]
        self.names = [name for name in shapes if bounds[name][0] < bounds[name][1]]
        self._fixed = {name: bounds[name][0] for name in shapes}
        ends = np.array([bounds[name] for name in self.names]).reshape(-1, 2)
        self._logs = (ends[:, 0] > 0) & np.array([name != "gap_ev" for name in self.names], bool)
        ends[self._logs] = np.log(ends[self._logs])
        self._lows, self._widths = ends[:, 0], ends[:, 1] - ends[:, 0]
        self._least, self._most = np.array([[linear(name, end) for end in bounds[name]] for name in amplitudes]).T
        # How far the linear form is trusted: less where the data are keen, as it fails sooner there.
        self._trust = 3 * np.sqrt(np.mean(tangent.residuals**2)) + firmness * tangent.sensitivity

    def _shape(self, point: Floats) -> dict[str, float]:
        values = self._lows + self._widths * point
        values[self._logs] = np.exp(values[self._logs])
        return self._fixed | dict(zip(self.names, values.tolist(), strict=True))

    def point(self, values: Mapping[str, float]) -> Floats:
        """NaN for what they lack."""
        own = np.array([np.clip(values.get(name, np.nan), *self.bounds[name]) for name in self.names])
        own[self._logs] = np.log(own[self._logs])
        return np.asarray(np.clip((own - self._lows) / self._widths, 0, 1))

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        """At random. Half have their bands within the data, where a band must be nearly hit to be found."""
        top, bottom = HC_EV_NM / self.tangent.probe.waves[[0, -1]]
        within = {"centre": (bottom, 1.1 * top), "width": (0.04 * (top - bottom), 0.5 * top)}
        ends = [{n: span[at] for key, span in within.items() for n in self.names if key in n} for at in (0, 1)]
        lows, highs = np.nan_to_num(self.point(ends[0])), np.nan_to_num(self.point(ends[1]), nan=1.0)
        points = (rng.random((lows.size, count)).argsort().T + rng.random((count, lows.size))) / count
        points[::2] = lows + (highs - lows) * points[::2]
        return np.asarray(points)

    def _solved(self, point: Floats) -> tuple[Floats, Floats]:
        columns, free = self.model.columns(self._shape(point), self.tangent.probe.waves), self._most > self._least
        fit, distance = self.tangent.system(columns * free[:, None], self._least @ columns, self.model.squared)
        matrix = np.hstack([fit, self._trust * distance])
        solution = least(matrix @ matrix.T)
        solution[: free.size] = np.minimum(solution[: free.size], self._most - self._least)
        return solution, solution @ matrix[:-1] + matrix[-1]

    def residuals(self, point: Floats) -> Floats:
        return self._solved(point)[1]

    def start(self, point: Floats) -> ModelStart:
        (solution, residuals), names = self._solved(point), self.model.amplitudes()
        sizes = self.tangent.sizes(solution).tolist()
        amplitudes = map(unlinear, names, (self._least + solution[: len(names)]).tolist())
        named = zip([*names, *thickness_names(len(sizes))], [*amplitudes, *sizes], strict=True)
        return ModelStart(float(residuals @ residuals), self._shape(point) | dict(named))


def starts(
    model: Model, bounds: Mapping[str, Span], tangent: Tangent, rng: np.random.Generator, count: int,
    known: Mapping[str, float], firmness: float = 0.01,
) -> list[ModelStart]:  # fmt: skip
    """Up to `count` sets of parameters. What is `known` of the shape, from a smaller model, is where it sets out.

    With a `firmness` near 1 they keep to the anchor's n and k, even where the data hardly see those.
    """
    from scipy.optimize import least_squares

    if not model.amplitudes():
        sizes = tangent.anchor.sizes.tolist()
        return [ModelStart(0.0, dict(zip(thickness_names(len(sizes)), sizes, strict=True)))]
    shapes = _Shapes(model, bounds, tangent, firmness)
    if not shapes.names:
        return [shapes.start(np.empty(0))]
    given = shapes.point(known)
    new = np.isnan(given)
    points = np.where(new, shapes.drawn(max(_DRAWS * int(new.sum()), 1), rng), given)
    best_first = sorted(points, key=lambda point: float(np.sum(shapes.residuals(point) ** 2)))
    ends = [
        least_squares(shapes.residuals, point, bounds=(0, 1), ftol=1e-2, diff_step=1e-5, max_nfev=15).x
        for point in distinct(best_first, lambda a, b: np.abs(a - b).max() > 0.15, count)
    ]
    found = distinct(ends, lambda a, b: np.abs(a - b).max() > 0.03)
    return sorted(map(shapes.start, found), key=lambda start: start.cost)
