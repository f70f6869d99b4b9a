"""A quick misfit for one thick and even film, whose fringes are damped.

A bandwidth and an unevenness both spread the phase φ of the round trip, by a Gaussian of some variance v. That
multiplies the m-th harmonic of the fringes by exp(−m²·v/2). So it is enough to compute the signals at a few phases
within one fringe, and to add them with the right weights. `instrument.Illumination` needs up to thousands of spectra
for the same average, because it assumes nothing about the stack.

The phase is moved by changing the wavelength a little, while every index keeps its value.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optics.fitting.data import FitData, ScanGroup
from optics.fitting.film.models import IndexModel
from optics.fitting.film.samples import coating_with_blank_film
from optics.fitting.instrument import (
    FWHM_PER_SIGMA,
    Illumination,
    InstrumentSettings,
    measured_values,
    measured_with_derivatives,
)
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.uncertainty import ResidualStatistics, residual_statistics
from optics.merit.readings.request import WITH_N_AND_K, Reading
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Stack
from optics.support.checks import Complexes, Floats

DAMPINGS = ("bandwidth_nm", "unevenness")
_WAVELENGTH_STEP = 1e-5  # relative, for the group index
_PARAMETER_STEP = 1e-6  # as a share of the parameter's range
_HIGH_INDEX = 2.0  # Above this, the fringes have more harmonics.


def film_index(model: IndexModel, values: Mapping[str, float], wavelengths: Floats) -> Complexes:
    return with_ends_held(model.material(values)).index(wavelengths)


def sine_squared(bare: Stack, angle_deg: float, wavelengths: Floats) -> Floats:
    """Return (n·sin θ)², which is the same in every layer."""
    return np.asarray((with_ends_held(bare.ambient).index(wavelengths).real * math.sin(math.radians(angle_deg))) ** 2)


def normal_index(index: Complexes, sines_squared: Floats) -> Floats:
    """Return q = n·cos θ in the film. The lower limit keeps a phase defined where no wave runs through the film."""
    return np.maximum(np.sqrt(index**2 - sines_squared + 0j).real, 0.1)


class _Average(NamedTuple):
    """How one group's signals are averaged. The weights have the shape (phases, wavelengths)."""

    light: Illumination
    weights: Floats
    weights_by_variance: Floats
    variance_by: dict[str, Floats]  # the derivatives of the variance with respect to the dampings


class ThickFilmData:
    """The data on their bare stack, with what all misfits of them share."""

    def __init__(self, data: FitData, bare: Stack) -> None:
        self.data, self.bare = data, bare
        self.coatings = [coating_with_blank_film(bare, group.wavelengths) for group in data.groups]
        self.sines_squared = [sine_squared(bare, group.angle_deg, group.wavelengths) for group in data.groups]

    def light(self, position: int, index: Complexes, thickness: float, shifts: Floats, offset: float) -> Illumination:
        """Return the light of one group, with its wavelengths repeated for each of these shifts of the phase."""
        group, (coating, film_curve) = self.data.groups[position], self.coatings[position]
        phase = 4 * np.pi * normal_index(index, self.sines_squared[position]) * thickness / group.wavelengths
        wavelengths = (group.wavelengths / (1 + shifts[:, None] / np.maximum(phase, 2 * np.pi))).ravel()
        curves = coating.curves.reshape(-1, 2, index.size).copy()
        curves[film_curve] = index.real, index.imag
        thicknesses = np.append(thickness, coating.thicknesses[1:])
        coating = coating._replace(curves=np.tile(curves, shifts.size).ravel(), thicknesses=thicknesses)
        settings = InstrumentSettings(angle_offset_deg=offset)
        return Illumination(group._replace(wavelengths=wavelengths), settings, lambda _: coating)


class ThickFilmMisfit(Misfit):
    """It gives what a `Misfit` of the same parameters gives, for one film with no roughness, gradient or interlayer."""

    def __init__(self, parameters: Parameters, model: IndexModel, shared: ThickFilmData) -> None:
        super().__init__(parameters, shared.data)
        self.model, self.shared = model, shared
        self._last: tuple[bytes, Floats] = b"?", np.empty(0)

    def _average(self, position: int, values: Mapping[str, float], index: Complexes) -> _Average:
        wavelengths, sines = self.data.groups[position].wavelengths, self.shared.sines_squared[position]
        bandwidth, unevenness = (values.get(name, 0.0) for name in DAMPINGS)
        phase = 4 * np.pi * normal_index(index, sines) * values["d"] / wavelengths
        rate = np.zeros(1)
        if "bandwidth_nm" in values:
            longer = wavelengths * (1 + _WAVELENGTH_STEP)
            there = 4 * np.pi * normal_index(film_index(self.model, values, longer), sines) * values["d"] / longer
            rate = (phase - there) / (longer - wavelengths) / FWHM_PER_SIGMA
        highest = 0 if not any(name in values for name in DAMPINGS) else 5 if index.real.max() > _HIGH_INDEX else 3
        harmonics = np.arange(-highest, highest + 1)
        shifts = 2 * np.pi * harmonics / harmonics.size
        cosines = np.cos(np.outer(shifts, harmonics)) / harmonics.size
        exponents = -(harmonics[:, None] ** 2) / 2
        factors = np.exp(np.maximum(exponents * ((bandwidth * rate) ** 2 + (unevenness * phase) ** 2), -50))
        return _Average(
            self.shared.light(position, index, values["d"], shifts, values.get("angle_offset_deg", 0.0)),
            cosines @ factors,
            cosines @ (exponents * factors),
            {"bandwidth_nm": 2 * bandwidth * rate**2, "unevenness": 2 * unevenness * phase**2},
        )

    def model_before_baseline(self, x: Floats) -> Floats:
        key = x[: self.parameters.baseline_start].tobytes()
        if key != self._last[0]:
            values, signals = self.parameters.values(x), []
            for position, group in enumerate(self.data.groups):
                light, weights, _, _ = self._average(
                    position, values, film_index(self.model, values, group.wavelengths)
                )
                by_phase = light.signals(light.coating.thicknesses[None])[0].reshape(-1, *weights.shape)
                signals.append((by_phase * weights).sum(axis=1))
            self._last, self.evaluations = (key, measured_values(self.data, signals)), self.evaluations + 1
        return self._last[1]

    def _coefficients(self, x: Floats) -> Floats:
        values = self.parameters.values(x)
        return np.array([values[name] for name in self.parameters.baseline_bounds])

    def model_values(self, x: Floats) -> Floats:
        return self.baseline.apply(self._coefficients(x), self.model_before_baseline(x))

    def statistics(self, x: Floats) -> ResidualStatistics:
        """The places of the fringes give the thickness, so a fit that follows them is never poor."""
        return residual_statistics(self.data, self.data.residuals(self.model_values(x)), x.size, only_fringes=True)

    def index_derivatives(self, x: Floats, wavelengths: Floats) -> tuple[Complexes, Complexes]:
        """Return the film's index, and a row of its derivatives for each parameter."""
        parameters, values, of_model = self.parameters, self.parameters.values(x), self.model.bounds()
        index, derivatives = film_index(self.model, values, wavelengths), np.zeros((x.size, wavelengths.size), complex)
        for row, name in enumerate(parameters.names):
            if name in of_model:
                step = _PARAMETER_STEP * parameters.widths[row]
                # The effects of d and n nearly cancel, so only a central difference is exact enough.
                ends = max(x[row] - step, parameters.lows[row]), min(x[row] + step, parameters.highs[row])
                below, above = (film_index(self.model, values | {name: end}, wavelengths) for end in ends)
                derivatives[row] = (above - below) / (ends[1] - ends[0])
        return index, derivatives

    def _readings(self, position: int, group: ScanGroup, x: Floats) -> list[Reading]:
        """Return one group's averaged signals, with their derivatives with respect to the parameters."""
        names, (index, of_index) = self.parameters.names, self.index_derivatives(x, group.wavelengths)
        light, weights, by_variance, variance_by = self._average(position, self.parameters.values(x), index)
        # The engine is asked for three derivatives: by the film's d, its n and its k.
        layers = light.coating.order.size
        of_thickness, of_layers = np.zeros((3, layers)), np.zeros((3, layers + 1, 1), complex)
        of_thickness[0, 0], of_layers[1, 0], of_layers[2, 0] = 1, 1, 1j
        readings = []
        for signal, derivatives in light.signals_with_derivatives(WITH_N_AND_K, of_thickness, of_layers):
            by_phase = signal.reshape(weights.shape)
            by_d, by_n, by_k = (derivatives.reshape(3, *weights.shape) * weights).sum(axis=1)
            slope = (by_phase * by_variance).sum(axis=0)
            others = {"d": by_d} | {name: slope * variance_by[name] for name in DAMPINGS}
            rows = of_index.real * by_n + of_index.imag * by_k
            for name in others.keys() & set(names):
                rows[names.index(name)] = others[name]
            readings.append(Reading((by_phase * weights).sum(axis=0), rows))
        return readings

    def residuals_and_jacobian(self, x: Floats) -> tuple[Floats, Floats]:
        readings = [self._readings(position, group, x) for position, group in enumerate(self.data.groups)]
        model, derivatives = measured_with_derivatives(self.data, readings)
        return self._with_baseline(model, derivatives, self._coefficients(x))
