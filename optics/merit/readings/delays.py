"""What lies past the exact GDD: its slope, which is the TOD, and how far tables of n and k can be trusted for both."""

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

_STEPS = 3e-4 / 8.0 ** np.arange(11)  # in δω/ω
_DOUBT_SHARE = 0.1
# By order: the names, and the size that twice the standard error must also pass to be worth a note.
_WORDS = {2: ("second", "GDD", "fs²", 0.5), 3: ("third", "TOD", "fs³", 2.0)}


class Delays:
    """One amplitude of a part, close beside each of a request's wavelengths."""

    def __init__(self, layout: Layout, request: Request) -> None:
        waves = request.wavelengths
        self.layout, self.request, self.omega = layout, request, 2 * np.pi * LIGHT_NM_PER_FS / waves
        values = layout.at(waves).curves.reshape(-1, 2, waves.size)
        found = np.array([index_derivatives(material, waves)[:3] for material in layout.dispersive])
        # Each curve's index and its three derivatives by δω/ω, as (4, curves, wavelengths).
        self.series = np.vstack([[values[:, 0] + 1j * values[:, 1]], found.reshape(-1, 3, waves.size).swapaxes(0, 1)])
        self.coating = layout.coating._replace(curves=as_taylor_curves(self.series))
        self.paths = paths_of(self.coating, request)

    def _amplitude(self, path: Path, series: Complexes, waves: Floats) -> Amplitude:
        light = P_ONLY if self.request.polarization == "p" else S_ONLY
        of = LOG_R if self.request.of == "r" else LOG_ELECTRIC_T
        coating = self.coating._replace(curves=as_taylor_curves(series))
        return compute_amplitude(coating, path, waves, self.request.angle_deg, light, of, 2)

    def vanishes(self) -> Any:
        """Where there is no reflection to have a phase."""
        size = np.abs(self._amplitude(self.paths[0], self.series, self.request.wavelengths).value)
        return (size < 1e-50) & (self.request.of == "r")

    def _beside(self, path: Path, step: float, points: Any) -> Complexes:
        """The first two Taylor coefficients of the amplitude's logarithm, at a frequency (1 + step) times as high."""
        index, first, second, third = self.series[:, :, points]
        moved = index + step * (first + step * (second + step * third / 3) / 2)
        moved.imag = np.maximum(moved.imag, 0)
        slope, bend, scale = first + step * (second + step * third / 2), second + step * third, 1 + step
        series = np.array([moved, slope * scale, bend * scale**2])
        rows = self._amplitude(path, series, self.request.wavelengths[points] / scale).rows
        return np.asarray((rows[1:3, 0] + 1j * rows[1:3, 1]) / [[scale], [scale**2]], np.complex128)

    def tod(self) -> Floats:
        """In fs³, as the slope of the exact GDD.

        No one step suits both a thick plate and a sharp resonance. Each wavelength takes the first over which the
        complex curvature is straight: unlike the GDD, that cannot look so by chance at the centre of a resonance.
        """
        total = np.zeros(self.omega.size)
        for path in self.paths:
            live, found = np.arange(total.size), np.empty(total.size)
            first, centre = self._beside(path, 0.0, live)
            rounding = 1e-14 * (1 + np.abs(first) ** 2 + np.abs(centre))
            for step in _STEPS:
                above, below = (self._beside(path, side * step, live)[1] for side in (1, -1))
                found[live] = (above - below).imag / step
                live = live[np.abs(above + below - 2 * centre[live]) > 1e-3 * np.abs(above - below) + rounding[live]]
                if not live.size:
                    break
            total += found
        return total / self.omega**3

    def _bend(self, series: Complexes) -> Floats:
        """ω² times the GDD."""
        return 2 * np.sum([self._amplitude(path, series, self.request.wavelengths).phase for path in self.paths], 0)

    def _doubt(self, order: int, errors: Complexes, shares: Complexes) -> Floats:
        """Twice the standard error that one table gives the GDD or the TOD."""
        centre, doubt = self._bend(self.series), np.zeros(self.omega.size)

        def pull(derivative: int, change: Complexes) -> Floats:
            series = self.series.copy()
            series[derivative] += 1e-3 * change
            return (self._bend(series) - centre) / 1e-3

        for unit, (second, third) in ((1, errors.real), (1j, errors.imag)):
            if second.any():
                # The highest derivative acts alike in each order, and the next 3/2 as much in the TOD as in the GDD.
                doubt = np.hypot(doubt, pull(2, unit * shares) * (second if order == 2 else third))
                if order == 3:
                    doubt = np.hypot(doubt, 1.5 * pull(1, unit * shares) * second)
        return 2 * doubt / self.omega**order

    def doubts(self, order: int, values: Floats) -> tuple[list[str], Any]:
        """Which tables are too coarse for these values of the GDD (order 2) or the TOD (3), and at which of them."""
        waves, tables = self.request.wavelengths, dict[Dispersive, Complexes]()
        for curve, material in enumerate(self.layout.dispersive):
            for data, share in data_set_sensitivities(material, waves):
                if data not in tables:
                    tables[data] = np.zeros_like(self.series[0])
                tables[data][curve] += share
        notes, (ordinal, name, unit, least) = list[str](), _WORDS[order]
        unknown = np.zeros(waves.size, dtype=bool)
        for data, shares in tables.items():
            if not (errors := index_derivatives(data, waves)[ERROR_ROWS]).any():
                continue
            doubt = self._doubt(order, errors, shares)
            if (bad := doubt > np.maximum(_DOUBT_SHARE * np.abs(values), least)).any():
                unknown |= bad
                where = in_nm(waves[bad].min(), waves[bad].max())
                cause = Note(f"The table of {data.name} is too coarse for a {ordinal} derivative at ", where)
                effect = f": the {name} is not known there, as it may be off by {doubt[bad].max():.3g} {unit} or more."
                way_out = " Use a data set with a formula, or with more digits."
                notes.append(Note(cause, effect, way_out, kind="coarse table", material=data.name, quantity=name))
        return notes, unknown


def table_doubts(layout: Layout, request: Request) -> tuple[list[str], Any]:
    """Which tables are too coarse for the GDD, and at which of the request's wavelengths."""
    delays = Delays(layout, request)
    return delays.doubts(2, phase(2, delays.coating, request, NO_DERIVATIVES).values)
