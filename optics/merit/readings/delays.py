"""The third-order dispersion (TOD), and the uncertainty that tables of n and k give to the GDD and the TOD.

The engine gives the GDD exactly. The TOD is its derivative by frequency, taken here as a central difference.
"""

from typing import Any

import numpy as np

from optics.engine.admittances import P_ONLY, S_ONLY
from optics.engine.amplitudes import LOG_ELECTRIC_T, LOG_R, Amplitude, compute_amplitude
from optics.engine.runs import Path
from optics.merit.readings.phases import LIGHT_NM_PER_FS, paths_of, phase
from optics.merit.readings.request import NO_DERIVATIVES, Request
from optics.model.layout import Layout
from optics.model.materials.dispersion import Dispersive
from optics.model.materials.index_derivatives import (
    ERROR_ROWS,
    as_taylor_curves,
    data_set_sensitivities,
    index_derivatives,
)
from optics.support.checks import Complexes, Floats
from optics.support.errors import Note, in_nm

_STEPS = 3e-4 / 8.0 ** np.arange(11)  # These are relative steps δω/ω, from the largest to the smallest.
_MAX_RELATIVE_ERROR = 0.1
# For each order: its words, and the uncertainty below which a value always counts as known.
_WORDS = {2: ("second", "GDD", "fs²", 0.5), 3: ("third", "TOD", "fs³", 2.0)}


class Delays:
    """The phase of r or t as a function of frequency, near each of a request's wavelengths."""

    def __init__(self, layout: Layout, request: Request) -> None:
        waves = request.wavelengths
        self.layout, self.request, self.omega = layout, request, 2 * np.pi * LIGHT_NM_PER_FS / waves
        values = layout.at(waves).curves.reshape(-1, 2, waves.size)
        found = np.array([index_derivatives(material, waves)[:3] for material in layout.dispersive])
        # This holds each index and its three derivatives by δω/ω, with the shape (4, curves, wavelengths).
        self.series = np.vstack([[values[:, 0] + 1j * values[:, 1]], found.reshape(-1, 3, waves.size).swapaxes(0, 1)])
        self.coating = layout.coating._replace(curves=as_taylor_curves(self.series))
        self.paths = paths_of(self.coating, request)

    def _amplitude(self, path: Path, series: Complexes, waves: Floats) -> Amplitude:
        light = P_ONLY if self.request.polarization == "p" else S_ONLY
        of = LOG_R if self.request.of == "r" else LOG_ELECTRIC_T
        coating = self.coating._replace(curves=as_taylor_curves(series))
        return compute_amplitude(coating, path, waves, self.request.angle_deg, light, of, 2)

    def vanishes(self) -> Any:
        """Mark the wavelengths at which r is 0, and so has no phase."""
        size = np.abs(self._amplitude(self.paths[0], self.series, self.request.wavelengths).value)
        return (size < 1e-50) & (self.request.of == "r")

    def _shifted_coefficients(self, path: Path, step: float, points: Any) -> Complexes:
        """The first two Taylor coefficients of the amplitude's logarithm, at a frequency (1 + step) times as high."""
        index, first, second, third = self.series[:, :, points]
        moved = index + step * (first + step * (second + step * third / 3) / 2)
        moved.imag = np.maximum(moved.imag, 0)
        slope, curvature, scale = first + step * (second + step * third / 2), second + step * third, 1 + step
        series = np.array([moved, slope * scale, curvature * scale**2])
        rows = self._amplitude(path, series, self.request.wavelengths[points] / scale).rows
        return np.asarray((rows[1:3, 0] + 1j * rows[1:3, 1]) / [[scale], [scale**2]], np.complex128)

    def tod(self) -> Floats:
        """Return the TOD in fs³, as a central difference of the exact GDD.

        No single step suits both a thick plate and a sharp resonance. So each wavelength takes the largest step over
        which the second derivative of the complex logarithm is linear. The GDD alone could look linear by chance, at
        the centre of a resonance.
        """
        total = np.zeros(self.omega.size)
        for path in self.paths:
            unsettled, found = np.arange(total.size), np.empty(total.size)
            first, centre = self._shifted_coefficients(path, 0.0, unsettled)
            rounding = 1e-14 * (1 + np.abs(first) ** 2 + np.abs(centre))
            for step in _STEPS:
                above, below = (self._shifted_coefficients(path, side * step, unsettled)[1] for side in (1, -1))
                found[unsettled] = (above - below).imag / step
                unsettled = unsettled[
                    np.abs(above + below - 2 * centre[unsettled]) > 1e-3 * np.abs(above - below) + rounding[unsettled]
                ]
                if not unsettled.size:
                    break
            total += found
        return total / self.omega**3

    def _scaled_gdd(self, series: Complexes) -> Floats:
        """ω² times the GDD."""
        return 2 * np.sum([self._amplitude(path, series, self.request.wavelengths).phase for path in self.paths], 0)

    def _uncertainty(self, order: int, errors: Complexes, shares: Complexes) -> Floats:
        """Twice the standard error that one table gives the GDD or the TOD."""
        centre, uncertainty = self._scaled_gdd(self.series), np.zeros(self.omega.size)

        def response(derivative: int, change: Complexes) -> Floats:
            series = self.series.copy()
            series[derivative] += 1e-3 * change
            return (self._scaled_gdd(series) - centre) / 1e-3

        for unit, (second, third) in ((1, errors.real), (1j, errors.imag)):
            if second.any():
                # n‴ acts on the TOD as n″ does on the GDD, and n″ acts on the TOD 3/2 as much as n′ on the GDD.
                uncertainty = np.hypot(uncertainty, response(2, unit * shares) * (second if order == 2 else third))
                if order == 3:
                    uncertainty = np.hypot(uncertainty, 1.5 * response(1, unit * shares) * second)
        return 2 * uncertainty / self.omega**order

    def doubts(self, order: int, values: Floats) -> tuple[list[str], Any]:
        """Find the tables that are too coarse for these values of the GDD (order 2) or the TOD (order 3).

        Return a note for each such table, and a mask of the wavelengths at which the value is not known.
        """
        waves, tables = self.request.wavelengths, dict[Dispersive, Complexes]()
        for curve, material in enumerate(self.layout.dispersive):
            for data, share in data_set_sensitivities(material, waves):
                if data not in tables:
                    tables[data] = np.zeros_like(self.series[0])
                tables[data][curve] += share
        notes, (ordinal, name, unit, floor) = list[str](), _WORDS[order]
        unknown = np.zeros(waves.size, dtype=bool)
        for data, shares in tables.items():
            errors = index_derivatives(data, waves)[ERROR_ROWS]
            if not errors.any():
                continue
            uncertainty = self._uncertainty(order, errors, shares)
            too_uncertain = uncertainty > np.maximum(_MAX_RELATIVE_ERROR * np.abs(values), floor)
            if too_uncertain.any():
                unknown |= too_uncertain
                where = in_nm(waves[too_uncertain].min(), waves[too_uncertain].max())
                cause = Note(f"The table of {data.name} is too coarse for a {ordinal} derivative at ", where)
                largest = uncertainty[too_uncertain].max()
                effect = f": the {name} is not known there, as it may be off by {largest:.3g} {unit} or more."
                advice = " Use a data set with a formula, or with more digits."
                notes.append(Note(cause, effect, advice, kind="coarse table", material=data.name, quantity=name))
        return notes, unknown


def table_doubts(layout: Layout, request: Request) -> tuple[list[str], Any]:
    """Return a note for each table that is too coarse for the GDD, and a mask of the wavelengths concerned."""
    delays = Delays(layout, request)
    return delays.doubts(2, phase(2, delays.coating, request, NO_DERIVATIVES).values)
