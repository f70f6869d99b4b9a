"""How far a model is from the data, with the Jacobian.

The engine gives exact slopes by each layer's thickness, n and k. Only the model's own function is differenced, to see
how its parameters move those. A parameter that does anything else has the whole reading differenced.
"""

import math
from functools import partial

import numpy as np

from optics.fitting.data import Data
from optics.fitting.instrument import Illumination, measured, measured_with_slopes
from optics.fitting.parameters import ModelError, Parameters, Trial
from optics.merit.readings.phases import wrap_degrees
from optics.merit.readings.request import BY_THICKNESS, WITH_N_AND_K
from optics.model.layout import BEYOND, UNIAXIAL, CoatingArrays, forms, indices_of
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS
from optics.unknowns import with_value

_STEP = 3e-8  # of a parameter's range
_BLOCK = 400_000  # trials × points held at once


def _indices(coating: CoatingArrays, points: int) -> tuple[Complexes, Complexes]:
    """Of each slot; and what must stay for those alone to tell a change: the ambient, and any birefringence."""
    index = indices_of(coating, points)
    rows = np.append(coating.order, BEYOND)
    if not coating.media[:, UNIAXIAL].any():
        return index[rows], index[:1]
    return index[rows], np.vstack([index[:1], (indices_of(coating, points, True) - index)[rows]])


class Misfit:
    """Residuals are the model less the data, over the errors."""

    def __init__(self, parameters: Parameters, data: Data) -> None:
        self.parameters, self.data, self.evaluations = parameters, data, 0

    def beams(self, trial: Trial) -> list[Illumination]:
        known: dict[tuple[int, bytes], CoatingArrays] = {}

        def tabulate(sample: int, waves: Floats) -> CoatingArrays:
            if (key := (sample, waves.tobytes())) not in known:
                known[key] = self.parameters.coating(trial.layouts[sample], waves)
            return known[key]

        uneven = self.parameters.uneven
        return [
            Illumination(g, trial.settings, partial(tabulate, g.sample), uneven[g.sample]) for g in self.data.groups
        ]

    def _model(self, beams: list[Illumination], sizes: list[Floats]) -> Floats:
        self.evaluations += len(sizes[0])
        return measured(self.data, [beam.signals(sizes[beam.group.sample]) for beam in beams])

    def model(self, x: Floats) -> Floats:
        trial = self.parameters.trial(x)
        return self._model(self.beams(trial), [sizes[None] for sizes in trial.thicknesses])[0]

    def residuals(self, x: Floats) -> Floats | None:
        """None where the model gives no part."""
        try:
            return self.data.residuals(self.model(x))
        except ModelError:
            raise
        except InputError:
            return None

    def value(self, x: Floats) -> float:
        """χ²."""
        residuals = self.residuals(x)
        return math.inf if residuals is None else float(np.nan_to_num(residuals @ residuals, nan=math.inf))

    def along(self, x: Floats, at: int, places: Floats) -> Floats:
        """A row of residuals for each value of one parameter. One that only adds to thicknesses needs no new parts."""
        if at not in self.parameters.lengths:
            found = (self.residuals(with_value(x, at, place)) for place in places)
            return np.array([np.full(self.data.size, 1e100) if row is None else row for row in found])
        trial, rows = self.parameters.trial(x), []
        beams, rates = self.beams(trial), self.parameters.lengths[at]
        points = max(self.data.size, *(beam.waves.size for beam in beams))  # a bandwidth multiplies the points
        for some in np.array_split(places - x[at], min(1 + places.size * points // _BLOCK, places.size)):
            sizes = [
                np.maximum(d + np.outer(some, rate), 0.0) for d, rate in zip(trial.thicknesses, rates, strict=True)
            ]
            rows.append(self.data.residuals(self._model(beams, sizes)))
        return np.vstack(rows)

    def neighbours(self, x: Floats, here: Trial) -> dict[int, tuple[float, Trial]]:
        """A step, and the trial there, for each parameter that needs a new part. One that cannot move is left out."""
        parameters, found = self.parameters, {}
        for at in range(x.size):
            rates = parameters.lengths.get(at)
            if rates and all(rate.size == sizes.size for rate, sizes in zip(rates, here.thicknesses, strict=True)):
                continue
            size = _STEP * max(min(parameters.widths[at], 30 * abs(x[at]) + 0.01 * parameters.widths[at]), abs(x[at]))
            for step in (size, -size):
                moved = x.copy()
                moved[at] += step
                if parameters.lows[at] <= moved[at] <= parameters.highs[at]:
                    try:
                        found[at] = moved[at] - x[at], parameters.trial(moved)
                        break
                    except InputError:
                        continue
        return found

    def rates(
        self, here: Trial, near: dict[int, tuple[float, Trial]], sample: int, coating: CoatingArrays, waves: Floats
    ) -> tuple[Floats, Complexes | None, set[int]]:
        """How each parameter moves a sample's thicknesses and indices, and which do more than that."""
        count, slots = len(self.parameters.names), coating.order.size
        by_thickness, other = np.zeros((count, slots)), set[int]()
        for at, rates in self.parameters.lengths.items():
            if at not in near and rates[sample].size == slots:
                by_thickness[at] = rates[sample]
        if not near:
            return by_thickness, None, other
        advice = "Use fewer points, zones or parameters, or leave out the bandwidth."
        LIMITS.check_table(count, 2 * (slots + 1) * waves.size, "derivatives of the layers' indices", advice)
        by_index, (index, rest) = np.zeros((count, slots + 1, waves.size), complex), _indices(coating, waves.size)
        for at, (step, there) in near.items():
            try:
                moved = self.parameters.coating(there.layouts[sample], waves)
            except InputError:
                continue
            new, kept = _indices(moved, waves.size)
            same = there.settings == here.settings and np.array_equal(forms(moved), forms(coating))
            if same and kept.shape == rest.shape and np.abs(kept - rest).max() < 1e-14:
                by_thickness[at], by_index[at] = (moved.thicknesses - coating.thicknesses) / step, (new - index) / step
            else:
                other.add(at)
        return by_thickness, by_index, other

    def linear(self, x: Floats) -> tuple[Floats, Floats]:
        """The residuals, and their Jacobian as (parameters, points)."""
        data, here = self.data, self.parameters.trial(x)
        near, beams, found = self.neighbours(x, here), self.beams(here), []
        known: dict[int, tuple[Floats, Complexes | None, set[int]]] = {}
        for beam in beams:
            if id(beam.coating) not in known or not beam.coating.curves.size:
                known[id(beam.coating)] = self.rates(here, near, beam.group.sample, beam.coating, beam.waves)
            by_thickness, by_index, _ = known[id(beam.coating)]
            found.append(beam.readings(BY_THICKNESS if by_index is None else WITH_N_AND_K, by_thickness, by_index))
        model, jacobian = measured_with_slopes(data, found)
        if others := set().union(*(rates[2] for rates in known.values())):
            plain = self._model(beams, [sizes[None] for sizes in here.thicknesses])[0]
            for at in others:
                step, there = near[at]
                change = self._model(self.beams(there), [sizes[None] for sizes in there.thicknesses])[0] - plain
                jacobian[at] = wrap_degrees(change) / step
        self.evaluations += 1
        return data.residuals(model), data.jacobian(model, jacobian)
