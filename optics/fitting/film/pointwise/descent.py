"""The misfit of a film whose index is free at each wavelength, and its descent within the constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optics.fitting.data import Data
from optics.fitting.film.pointwise.shapes import PointwiseFilm, Quadratic, Shapes
from optics.fitting.film.sample import with_unknown_film
from optics.fitting.instrument import IDEAL, Illumination, measured_with_slopes
from optics.fitting.marquardt import Iteration, StepRule, levenberg_marquardt
from optics.merit.readings.request import WITH_N_AND_K
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.watch import Cancel

HIGHEST_N = 8.0  # above any dielectric's or semiconductor's; without it a thinner film could always stand in
_STIFFNESS = 30.0  # errors for each unit of n beyond that


class FilmPoint(NamedTuple):
    value: float  # χ²
    x: Floats
    turn: int

    @property
    def thickness(self) -> float:
        return float(self.x[0])


class _Visit(NamedTuple):
    """A point of a descent, with what `Landscape.read` gave there."""

    value: float
    x: Floats
    turn: int
    residuals: Floats
    slopes: Floats


class Landscape:
    """χ² of some data against the vectors of `shapes`. It writes into its own coatings, so it serves one thread."""

    def __init__(self, bare: Stack, data: Data, span: tuple[float, float], knots: tuple[int, int] = (48, 100)) -> None:
        """`knots` are how many the curves of n and of k have."""
        waves, self._rows = np.unique(data.wavelengths, return_inverse=True)
        self.data, self.span, self.shapes, self.evaluations = data, span, Shapes(waves, *knots), 0
        self._beams = [
            Illumination(group, tuple(IDEAL.values()), lambda own: with_unknown_film(bare, own)[0], None)
            for group in data.groups
        ]
        coating, self._curve = with_unknown_film(bare, waves[:1])
        # Three parameters: the film's thickness, its n and its k.
        self._by_thickness, self._by_index = (
            np.zeros((3, coating.order.size)),
            np.zeros((3, coating.order.size + 1, 1), complex),
        )
        self._by_thickness[0, 0], self._by_index[1, 0], self._by_index[2, 0] = 1, 1, 1j

    def read(self, x: Floats) -> tuple[Floats, Floats]:
        """The residuals, and their slopes by d at a fixed path and by the path's two parts, each at its own point."""
        data, film = self.data, self.shapes.film(x)
        for beam in self._beams:
            own = film.index[film.wavelengths.searchsorted(beam.waves)]
            beam.coating.curves.reshape(-1, 2, own.size)[self._curve] = own.real, own.imag
            beam.coating.thicknesses[0] = film.thickness
        found = [beam.readings(WITH_N_AND_K, self._by_thickness, self._by_index) for beam in self._beams]
        (model, slopes), index = measured_with_slopes(data, found), film.index[self._rows]
        slopes[1:] /= film.thickness
        slopes[0] -= slopes[1] * index.real + slopes[2] * index.imag
        self.evaluations += 1
        return data.residuals(model), data.jacobian(model, slopes)

    def _excess(self, x: Floats) -> tuple[float, Floats]:
        """One more residual, for an n that is too high, and its slopes."""
        shapes, row = self.shapes, np.zeros(x.size)
        n = shapes.real[0] @ x[shapes.n] / x[0]
        if n > HIGHEST_N:
            row[0], row[shapes.n] = -n, shapes.real[0]
        return _STIFFNESS * max(n - HIGHEST_N, 0.0), _STIFFNESS * row / x[0]

    def visit(self, x: Floats, turn: int) -> "_Visit":
        residuals, slopes = self.read(x)
        value = float(np.nan_to_num(residuals @ residuals + self._excess(x)[0] ** 2, nan=math.inf))
        return _Visit(value, x, turn, residuals, slopes)

    def normal(self, x: Floats, residuals: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Gauss and Newton's matrix and slope. Points at one wavelength are summed first."""
        shapes, (excess, row) = self.shapes, self._excess(x)
        parts = [(slice(0, 1), np.ones((shapes.waves.size, 1))), (shapes.n, shapes.real), (shapes.k, shapes.imag)]
        normal, slope = np.zeros((x.size, x.size)), excess * row
        for i, (rows, left) in enumerate(parts):
            slope[rows] += np.bincount(self._rows, slopes[i] * residuals) @ left
            for j, (columns, right) in enumerate(parts[: i + 1]):
                normal[rows, columns] = left.T @ (np.bincount(self._rows, slopes[i] * slopes[j])[:, None] * right)
                normal[columns, rows] = normal[rows, columns].T
        return normal + np.outer(row, row), slope

    def metric(self, x: Floats) -> Floats:
        metric = self.shapes.metric.copy()
        metric[0, 0] = 0.02 / x[0] ** 2
        return metric

    def best_turn(self, model: Quadratic, turn: int, span: tuple[float, float], far: bool) -> int:
        """By the quadratic model: among the neighbours, or all over; and on from there while it gains."""
        last = self.shapes.turns
        changes: dict[int, float] = {}
        wanted = {turn, *(np.linspace(0, last, 7).astype(int).tolist() if far else ())}
        reach = max(last // 24, 1)
        while wanted:
            changes |= {each: model.least(each, span)[0] for each in sorted(wanted)}
            turn = min(changes, key=lambda each: changes[each] + 1e-3 * (each != turn))
            wanted = {max(turn - reach, 0), min(turn + reach, last)} - set(changes)
        return turn

    def descend(
        self, x: Floats, turn: int, cancel: Cancel, tolerance: float, held: bool = False, iterations: int = 40,
        rival: float = math.inf,
    ) -> FilmPoint:  # fmt: skip
        """Until a step gains under `tolerance` of χ² for each point, or `rival` is plainly out of reach."""
        end = self.visit(x, turn)
        if end.value < math.inf:
            rule = _ConstrainedSteps(self, tolerance, held, rival)
            end = levenberg_marquardt(rule, end, 1e-5 if held else 1e-4, iterations, cancel)[0]
        return FilmPoint(end.value, end.x, end.turn)

    def from_film(
        self, film: PointwiseFilm, cancel: Cancel, tolerance: float, rival: float = math.inf, held: bool = False
    ) -> FilmPoint:
        return self.descend(*self.shapes.nearest(film), cancel, tolerance, held, rival=rival)

    def at(
        self, thickness: float, start: FilmPoint, cancel: Cancel, tolerance: float, rival: float = math.inf
    ) -> FilmPoint:
        """The best film of one thickness, from the path of another."""
        x = start.x.copy()
        x[0], x[1] = thickness, max(x[1], thickness)
        return self.descend(x, start.turn, cancel, tolerance, True, 25, rival)


@dataclass
class _ConstrainedSteps(StepRule[_Visit]):
    """Each step goes to the lowest allowed point of the quadratic model. Now and then the inflection of k may move."""

    landscape: Landscape
    tolerance: float
    held: bool  # whether the thickness stays as it is
    rival: float
    _stalled = False  # in the iteration before
    _turn_moved = False  # in the latest step

    def _enough(self, value: float) -> float:
        return self.tolerance * max(value / self.landscape.data.size, 0.1)

    def linearize(self, point: _Visit, number: int) -> Callable[[float], tuple[_Visit, float]]:
        landscape, x = self.landscape, point.x
        span = (float(x[0]), float(x[0])) if self.held else landscape.span
        normal, slope = landscape.normal(x, point.residuals, point.slopes)
        metric = landscape.metric(x) * (np.sum((point.slopes[1:] * landscape.data.wavelengths) ** 2) + 1)
        may_turn = self._stalled or (not self.held and number % 4 == 1)

        def step_with(damping: float) -> tuple[_Visit, float]:
            nonlocal may_turn
            model = Quadratic(landscape.shapes, x, normal + damping * metric, slope)
            turn = landscape.best_turn(model, point.turn, span, not self.held) if may_turn else point.turn
            may_turn, self._turn_moved = False, turn != point.turn  # Only the first attempt moves it.
            change, trial = model.least(turn, span)
            return landscape.visit(trial, turn), -change

        return step_with

    def is_negligible(self, promised: float, value: float) -> bool:
        return promised < 0.1 * self._enough(value)

    def has_converged(self, last: Iteration) -> bool:
        """It must stall twice, because after the first time the inflection may move once more."""
        held_back_by_damping = last.damping > 2e-7 and last.gain > 0.6 * last.promised > 0
        stalled_before = self._stalled
        self._stalled = not (last.gain > self._enough(last.value) or held_back_by_damping)
        return self._stalled and stalled_before and not (self._turn_moved and last.gain > 0)

    def is_hopeless(self, last: Iteration) -> bool:
        return last.number > 3 and last.value - 12 * last.gain > self.rival
