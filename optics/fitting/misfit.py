"""How far a model is from the data: the residuals, χ² and the Jacobian at any vector x of parameters.

The Jacobian comes from the chain rule. The engine gives exact derivatives of the signals with respect to each layer's
thickness, n and k. The derivatives of those with respect to x come from finite differences of the user's model, which
is cheap because it computes no spectrum.

Some parameters change something else, such as the ambient, a birefringence or a setting of the instrument. Only for
those is the whole spectrum computed a second time, for a finite difference. The baseline acts on the finished
spectrum, so its derivatives need no spectrum at all.

The engine gives derivatives at one angle in each call, but values at many. So with a sweep of the angle, finite
differences are far quicker, and they are used for all the parameters.
"""

import contextlib
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from optics.fitting.baseline import Baseline
from optics.fitting.data import FitData
from optics.fitting.instrument import Illumination, measured_values, measured_with_derivatives
from optics.fitting.parameters import ModelError, Parameters, Trial
from optics.merit.readings.phases import wrap_degrees
from optics.merit.readings.request import BY_THICKNESS, WITH_N_AND_K
from optics.model.layout import BEYOND, UNIAXIAL, CoatingArrays, forms, indices_of
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError
from optics.support.lazy import lazy
from optics.support.limits import LIMITS
from optics.unknowns import with_value

INVALID_RESIDUAL = 1e100  # `residuals_along` gives this where the model has no valid stack.
_DIFFERENCE_STEP = 3e-8  # relative to the size of a parameter
_MOST_VALUES_AT_ONCE = 400_000  # trials × points; this limits the memory


class Neighbour(NamedTuple):
    """The trial that lies a small step away from x in one parameter, for a finite difference."""

    step: float
    trial: Trial


class LayerDerivatives(NamedTuple):
    """The derivatives of one sample's layers with respect to the parameters."""

    of_thickness: Floats  # (parameters, layers)
    of_index: Complexes | None  # (parameters, layers + 1, wavelengths), or None if no index changes
    other_parameters: set[int]  # These change something besides the layers, so their rows above are 0.


def _split_indices(coating: CoatingArrays, wavelength_count: int) -> tuple[Complexes, Complexes]:
    """Return the indices for which the engine has derivatives, and then those for which it has none.

    The first are those of the layers and of the medium behind them. The others are the ambient and any birefringence.
    """
    index = indices_of(coating, wavelength_count)
    layers = np.append(coating.order, BEYOND)
    if not coating.media[:, UNIAXIAL].any():
        return index[layers], index[:1]
    birefringence = indices_of(coating, wavelength_count, True) - index
    return index[layers], np.vstack([index[:1], birefringence[layers]])


class Misfit:
    """A model together with its data. `evaluations` counts the spectra that have been computed."""

    def __init__(self, parameters: Parameters, data: FitData) -> None:
        self.parameters, self.data, self.evaluations = parameters, data, 0

    @lazy
    def baseline(self) -> Baseline:
        return Baseline(list(self.parameters.baseline_bounds), self.data)

    @lazy
    def _baseline_ends(self) -> Floats:
        """The lower and the upper bounds of the baseline's coefficients, as two rows."""
        return np.reshape(list(self.parameters.baseline_bounds.values()), (-1, 2)).T

    def _illuminate(self, trial: Trial) -> list[Illumination]:
        """Return an `Illumination` for each group. Groups with the same sample and wavelengths share their arrays."""
        coatings: dict[tuple[int, bytes], CoatingArrays] = {}

        def coating_at(sample: int, wavelengths: Floats) -> CoatingArrays:
            key = sample, wavelengths.tobytes()
            if key not in coatings:
                coatings[key] = self.parameters.coating(trial.layouts[sample], wavelengths)
            return coatings[key]

        uneven_films = self.parameters.uneven_films
        return [
            Illumination(group, trial.instrument, partial(coating_at, group.sample), uneven_films[group.sample])
            for group in self.data.groups
        ]

    def _measure(self, beams: list[Illumination], thickness_sets: list[Floats]) -> Floats:
        """Return a row of model values for each set of thicknesses. `thickness_sets` has an array for each sample."""
        self.evaluations += len(thickness_sets[0])
        return measured_values(self.data, [beam.signals(thickness_sets[beam.group.sample]) for beam in beams])

    def _measure_trial(self, trial: Trial) -> Floats:
        return self._measure(self._illuminate(trial), [thicknesses[None] for thicknesses in trial.thicknesses])[0]

    def model_values(self, x: Floats) -> Floats:
        """Return what the instrument would show at each point of the data."""
        trial = self.parameters.trial(x)
        return self.baseline.apply(trial.baseline, self._measure_trial(trial))

    def model_before_baseline(self, x: Floats) -> Floats:
        """Return the model's values as an exact instrument would show them, or NaN if there is no valid stack at x."""
        try:
            return self._measure_trial(self.parameters.trial(x))
        except ModelError:
            raise
        except InputError:
            return np.full(self.data.size, np.nan)

    def with_best_baseline(self, x: Floats) -> Floats:
        """Return x with the baseline that suits its other parameters, which x itself may already have."""
        if self.parameters.baseline_start == x.size:
            return x
        model, (lows, highs) = self.model_before_baseline(x), self._baseline_ends
        given, is_free = lows.copy(), highs > lows
        given[is_free] = x[self.parameters.baseline_start :]
        both = np.vstack([given, self.baseline.best_coefficients(model[None], lows, highs)])
        best = both[np.sum(self.data.residuals(self.baseline.apply(both, model)) ** 2, axis=1).argmin()]
        return np.concatenate([x[: self.parameters.baseline_start], best[is_free]])

    def _residuals_with_best_baseline(self, models: Floats) -> Floats:
        if self.parameters.baseline_bounds:
            models = self.baseline.apply(self.baseline.best_coefficients(models, *self._baseline_ends), models)
        return self.data.residuals(models)

    def differences(self, x: Floats) -> Floats:
        """Return the model minus the data, in the data's own units."""
        return self.data.differences(self.model_values(x))

    def residuals(self, x: Floats) -> Floats | None:
        """Return the residuals, or None if the model has no valid stack at x."""
        try:
            return self.data.residuals(self.model_values(x))
        except ModelError:
            raise
        except InputError:
            return None

    def chi_squared(self, x: Floats) -> float:
        """Return χ², which is infinite if the model has no valid stack at x."""
        residuals = self.residuals(x)
        return math.inf if residuals is None else float(np.nan_to_num(residuals @ residuals, nan=math.inf))

    def residuals_along(self, x: Floats, parameter: int, values: Floats) -> Floats:
        """Return a row of residuals for each value of one parameter. This is fast for a thickness parameter.

        Each row has the baseline that suits it best, unless the parameter is itself part of the baseline.
        """
        rates = self.parameters.thickness_rates.get(parameter)
        if rates is None:
            points = [with_value(x, parameter, value) for value in values]
            if parameter < self.parameters.baseline_start:
                points = [self.with_best_baseline(point) for point in points]
            each = map(self.residuals, points)
            return np.array([np.full(self.data.size, INVALID_RESIDUAL) if row is None else row for row in each])
        trial = self.parameters.trial(x)
        beams, rows = self._illuminate(trial), []
        points = max(self.data.size, *(beam.wavelengths.size for beam in beams))  # A bandwidth multiplies the points.
        batch_count = min(1 + values.size * points // _MOST_VALUES_AT_ONCE, values.size)
        for changes in np.array_split(values - x[parameter], batch_count):
            thickness_sets = [
                np.maximum(thicknesses + np.outer(changes, rate), 0.0)
                for thicknesses, rate in zip(trial.thicknesses, rates, strict=True)
            ]
            rows.append(self._residuals_with_best_baseline(self._measure(beams, thickness_sets)))
        return np.vstack(rows)

    def neighbours(self, x: Floats, here: Trial, of_all: bool = False) -> dict[int, Neighbour]:
        """Take a small step from x, whose trial is `here`, in each parameter that needs a finite difference.

        A thickness parameter needs none, unless `of_all` is set. The step goes up or, if that is not possible, down. A
        parameter that can move neither way is left out.
        """
        parameters, neighbours = self.parameters, {}
        for parameter in range(parameters.baseline_start):
            value, width = x[parameter], parameters.widths[parameter]
            rates = None if of_all else parameters.thickness_rates.get(parameter)
            if rates and all(rate.size == d.size for rate, d in zip(rates, here.thicknesses, strict=True)):
                continue
            # The range sets the step, unless the value is far smaller or far larger than the range.
            step = _DIFFERENCE_STEP * max(min(width, 30 * abs(value) + 0.01 * width), abs(value))
            for moved in (value + step, value - step):
                if parameters.lows[parameter] <= moved <= parameters.highs[parameter]:
                    try:
                        trial = parameters.trial(with_value(x, parameter, moved))
                    except InputError:
                        continue
                    neighbours[parameter] = Neighbour(moved - value, trial)
                    break
        return neighbours

    def layer_derivatives(
        self, here: Trial, neighbours: dict[int, Neighbour], sample: int, coating: CoatingArrays, wavelengths: Floats
    ) -> LayerDerivatives:
        """Find how the parameters change one sample's layers. `coating` is that sample in the trial `here`."""
        count, layer_count = len(self.parameters.names), coating.order.size
        of_thickness, others = np.zeros((count, layer_count)), set[int]()
        for parameter, rates in self.parameters.thickness_rates.items():
            if parameter not in neighbours and rates[sample].size == layer_count:
                of_thickness[parameter] = rates[sample]
        if not neighbours:
            return LayerDerivatives(of_thickness, None, others)
        advice = "Use fewer points, zones or parameters, or leave out the bandwidth."
        numbers_each = 2 * (layer_count + 1) * wavelengths.size
        LIMITS.check_table(count, numbers_each, "derivatives of the layers' indices", advice)
        of_index = np.zeros((count, layer_count + 1, wavelengths.size), complex)
        index, other_indices = _split_indices(coating, wavelengths.size)
        for parameter, (step, there) in neighbours.items():
            try:
                moved = self.parameters.coating(there.layouts[sample], wavelengths)
            except InputError:
                continue
            moved_index, moved_others = _split_indices(moved, wavelengths.size)
            changes_only_layers = (
                there.instrument == here.instrument
                and np.array_equal(forms(moved), forms(coating))
                and moved_others.shape == other_indices.shape
                and np.abs(moved_others - other_indices).max() < 1e-14
            )
            if changes_only_layers:
                of_thickness[parameter] = (moved.thicknesses - coating.thicknesses) / step
                of_index[parameter] = (moved_index - index) / step
            else:
                others.add(parameter)
        return LayerDerivatives(of_thickness, of_index, others)

    def _model_and_differences(self, x: Floats, here: Trial) -> tuple[Floats, Floats]:
        """Return the model before the baseline, and its derivatives from finite differences."""
        model, derivatives = self._measure_trial(here), np.zeros((x.size, self.data.size))
        for parameter, (step, there) in self.neighbours(x, here, of_all=True).items():
            with contextlib.suppress(InputError):  # The model may have no valid index there.
                derivatives[parameter] = wrap_degrees(self._measure_trial(there) - model) / step
        return model, derivatives

    def _model_and_derivatives(self, x: Floats, here: Trial) -> tuple[Floats, Floats]:
        """Return the model before the baseline, and its derivatives by the chain rule."""
        neighbours, beams, signals = self.neighbours(x, here), self._illuminate(here), []
        by_coating: dict[int, LayerDerivatives] = {}
        for beam in beams:
            key = id(beam.coating)
            # A coating of constant indices is the same object at all wavelengths, so its entry cannot be reused.
            if key not in by_coating or not beam.coating.curves.size:
                sample = beam.group.sample
                by_coating[key] = self.layer_derivatives(here, neighbours, sample, beam.coating, beam.wavelengths)
            of_thickness, of_index, _ = by_coating[key]
            kinds = BY_THICKNESS if of_index is None else WITH_N_AND_K
            signals.append(beam.signals_with_derivatives(kinds, of_thickness, of_index))
        model, derivatives = measured_with_derivatives(self.data, signals)
        if others := set().union(*(each.other_parameters for each in by_coating.values())):
            # Both sides of a difference come from the same code, so that their rounding errors cancel.
            at_x = self._measure(beams, [thicknesses[None] for thicknesses in here.thicknesses])[0]
            for parameter in others:
                step, there = neighbours[parameter]
                derivatives[parameter] = wrap_degrees(self._measure_trial(there) - at_x) / step
        return model, derivatives

    def residuals_and_jacobian(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the residuals, and their derivatives with the shape (parameters, points)."""
        here = self.parameters.trial(x)
        differentiate = self._model_and_differences if self.data.has_sweep else self._model_and_derivatives
        model, derivatives = differentiate(x, here)
        return self._with_baseline(model, derivatives, here.baseline)

    def _with_baseline(self, model: Floats, derivatives: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        """Turn a model before its baseline, and its derivatives, into the residuals and their Jacobian."""
        if coefficients.size:
            lows, highs = self._baseline_ends
            derivatives *= self.baseline.factor(coefficients)
            derivatives[self.parameters.baseline_start :] = self.baseline.derivatives(model)[highs > lows]
            model = self.baseline.apply(coefficients, model)
        self.evaluations += 1
        return self.data.residuals(model), self.data.jacobian(model, derivatives)
