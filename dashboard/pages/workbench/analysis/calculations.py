"""Computes the curves of the Analysis tool: the field, the absorption, the phase and so on.

Each analysis is a function that takes an `AnalysisSettings`, calls the library, and arranges the result as curves.
`analyse` calls the right one. Nothing here knows the page, so it can all run in a worker process.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.inputs.units import WAVELENGTH, Axis, typed_numbers, without_degrees
from dashboard.components.plots.chart import Curve, Span, joined_with_gaps
from dashboard.components.plots.heatmap import angle_map
from dashboard.components.plots.spectrum_chart import cached_spectrum, in_scale, quantity_label, spectrum_notes
from dashboard.pages.workbench.layer_rows import all_layers
from dashboard.pages.workbench.spectrum_plot import PlotContents
from optics.for_pages import first_coherent_run, gap_notes, join_notes, kind_of

_ANGLE_STEP_DEG = 0.01
_USUAL_ELLIPSOMETER_ANGLE_DEG = 70.0
_MAP_COLUMNS = 480
_PHASE_LABELS = {
    "phase_deg": "Phase (°)",
    "group_delay_fs": "Group delay (fs)",
    "gdd_fs2": "GDD (fs²)",
    "tod_fs3": "TOD (fs³)",
}


class AnalysisSettings(NamedTuple):
    """A copy of the page's settings, which cannot change while a job runs. Most have the names that they have there.

    Attributes
    ----------
    span
        The whole range of the plot, in nm.
    wavelengths
        The wavelengths of an analysis against wavelength, in nm. They cover only the part that is zoomed in on.
    contents
        The curves for the analysis against angle.
    is_resolved
        Whether `wavelengths` are close enough together to follow every fringe.
    """

    analysis: str
    stack: optics.Stack
    span: Span
    wavelengths: np.ndarray
    probe_nm: float
    angle_deg: float
    half_angle_deg: float
    polarization: str
    quantity: str
    ellipsometer_angles: str
    back_reflection: bool
    observer: str
    axis: Axis
    scale: str
    contents: PlotContents
    is_resolved: bool = True

    @property
    def pure_polarizations(self) -> list[str]:
        """The polarisations for a field or a phase, which unpolarised light does not have."""
        if self.polarization != "unpolarized":
            return [self.polarization]
        return ["s", "p"] if self.angle_deg else ["s"]

    @property
    def angles_deg(self) -> list[float]:
        """The angles of incidence of the analysis. Only ellipsometry can have several."""
        if self.analysis != "ellipsometry":
            return [self.angle_deg]
        angles = list(dict.fromkeys(typed_numbers(without_degrees(self.ellipsometer_angles), "An angle")))
        if len(angles) > len(style.SERIES):
            raise optics.InputError(f"Up to {len(style.SERIES)} angles can be drawn at once, not {len(angles)}.")
        return angles or [self.angle_deg or _USUAL_ELLIPSOMETER_ANGLE_DEG]


class AnalysisCurves(NamedTuple):
    x_label: str
    y_label: str
    curves: list[Curve]


class AnalysisMap(NamedTuple):
    x: np.ndarray  # These are the centres of the columns, in the unit of the axis.
    values: np.ndarray
    note: str


def _notes(table: pd.DataFrame, key: str = "notes") -> str:
    """Return the library's notes on what a table leaves out."""
    return join_notes(table.attrs[key])


def _field(settings: AnalysisSettings) -> AnalysisCurves:
    curves = []
    for polarization in settings.pure_polarizations:
        table = optics.field(settings.stack, settings.probe_nm, settings.angle_deg, polarization, whole=True)
        colour = style.POLARIZATION_COLORS[polarization]
        curves.append(Curve(polarization, table["depth_nm"], table["intensity"], colour, note=_notes(table)))
    return AnalysisCurves("", "|E|² over the incident", curves)


def _admittance(settings: AnalysisSettings) -> AnalysisCurves:
    """Draw the path of the admittance Y from the substrate to the surface, with a colour for each material."""
    stack, polarization = settings.stack, settings.pure_polarizations[0]
    locus = optics.admittance_locus(stack, settings.probe_nm, settings.angle_deg, polarization)
    arcs_by_material: dict[str, list[np.ndarray]] = {}
    for number, rows in list(locus.groupby("layer"))[:-1]:  # The last group is the substrate, which has no arc.
        name = stack.layers[number - 1].material.name if len(arcs_by_material) < len(style.SERIES) else "others"
        arcs_by_material.setdefault(name, []).append(rows["admittance"].to_numpy())
    curves = []
    for number, (name, arcs) in enumerate(arcs_by_material.items()):
        path = joined_with_gaps(arc.real for arc in arcs), joined_with_gaps(arc.imag for arc in arcs)
        curves.append(Curve(name, *path, style.SERIES[number % len(style.SERIES)]))
    start = "substrate" if all(layer.coherent for layer in stack.layers) else "thick layer"
    for name, row, colour in ((start, 0, style.START), ("surface", -1, style.TARGET)):
        y = locus["admittance"].iloc[row]
        curves.append(Curve(name, [y.real], [y.imag], colour, width=2.5, kind="points", note=_notes(locus)))
    return AnalysisCurves(f"Re Y, {polarization} light", "Im Y", curves)


def _against_angle(settings: AnalysisSettings) -> AnalysisCurves:
    angles, lines, curves = np.linspace(0, 90, round(90 / _ANGLE_STEP_DEG) + 1), settings.contents.lines(), []
    spectra = {stack: optics.spectrum(stack, settings.probe_nm, angles) for stack in {line.stack for line in lines}}
    coarse_note = f"The curve has detail finer than its steps of {_ANGLE_STEP_DEG:g}°, so a peak may be cut short."
    for _, stack, subject, blank in lines:
        values = subject.values_in(spectra[stack]).ravel()
        # A large second difference means that the curve turns within one step.
        note = coarse_note if np.abs(np.diff(values, 2)).max() > 0.05 else ""
        label = style.POLARIZATION_NAMES[subject.polarization] if stack is settings.stack else blank.label
        curves.append(
            replace(blank, label=blank.legend or label, x=angles, y=in_scale(values, settings.scale), note=note)
        )
    return AnalysisCurves("Angle (°)", quantity_label(", ".join(settings.contents.quantities), settings.scale), curves)


def _map(settings: AnalysisSettings) -> AnalysisMap:
    """Compute the quantity against both angle and wavelength. The columns are evenly spaced in the unit of the axis."""
    stack, axis = settings.stack, settings.axis
    x = np.linspace(*axis.ends(settings.span), _MAP_COLUMNS)
    wavelengths = axis.nm(x)
    values, has_fine_fringes = angle_map(stack, wavelengths, settings.polarization, settings.quantity)
    # A single narrow peak can fall between two cells, so the row for 0° is also compared with the exact spectrum.
    exact, order = cached_spectrum(stack, settings.span, 0.0, settings.polarization), wavelengths.argsort()
    mapped = np.interp(exact.wavelengths_nm, wavelengths[order], values[0, order])
    misses_a_peak = (np.abs(mapped - getattr(exact, settings.quantity)) > 0.1).any()
    notes: list[str] = [*gap_notes(stack, *settings.span)]
    if has_fine_fringes or misses_a_peak:
        notes.append(
            f"Some detail is finer than the map's cells of {x[1] - x[0]:.2g} {axis.symbol} × 1°, so its fine pattern "
            "is not real. Each cell is exact at its centre. Narrow From and To to see more."
        )
    return AnalysisMap(x, in_scale(values, settings.scale), join_notes(notes))


def _colours(settings: AnalysisSettings) -> dict[str, pd.DataFrame]:
    """Compute a table of the colour against angle, for R and for T."""
    angles = np.arange(0.0, 81.0, 10.0)
    return {
        quantity: optics.color(settings.stack, angles, quantity, settings.polarization, observer=settings.observer)
        for quantity in ("R", "T")
    }


def _absorption(settings: AnalysisSettings) -> AnalysisCurves:
    """Draw the absorption of the whole part, and that of as many of the strongest absorbers as there are colours."""
    stack, wavelengths = settings.stack, settings.wavelengths
    absorbed = optics.layer_absorption(stack, wavelengths, settings.angle_deg, settings.polarization, whole=True)
    strongest = sorted(np.argsort(-absorbed.max(axis=1))[: len(style.SERIES)])
    names = [f"{number}: {layer.material.name}" for number, layer in enumerate(all_layers(stack), 1)]
    if stack.substrate_thickness_nm is not None:
        names.insert(len(stack.layers), f"plate: {stack.substrate.name}")
    curves = [
        Curve(names[row], wavelengths, absorbed[row], colour)
        for row, colour in zip(strongest, style.SERIES, strict=False)
        if absorbed[row].any()
    ]
    total_label = "all layers" if absorbed.any() else "no layer absorbs"
    total = Curve(total_label, wavelengths, absorbed.sum(axis=0), style.START, "dashed")
    return AnalysisCurves(WAVELENGTH, "Share absorbed", [*curves, total])


def _phase(settings: AnalysisSettings) -> AnalysisCurves:
    """Draw the phase or one of its derivatives. It is that of t if the spectrum shows T, and otherwise that of r."""
    stack, wavelengths, curves = settings.stack, settings.wavelengths, []
    amplitude, is_phase = "t" if settings.quantity == "T" else "r", settings.analysis == "phase_deg"
    for polarization in settings.pure_polarizations:
        table = optics.phase(stack, wavelengths, settings.angle_deg, polarization, amplitude, whole=True)
        note = _notes(table)
        if settings.analysis == "tod_fs3":
            note = join_notes([note, _notes(table, "tod_notes")])
        elif is_phase and stack.is_coherent:
            note = ""  # The notes on such a stack are all about the derivatives.
        elif is_phase and amplitude == "t":
            # Through a plate the phase turns thousands of times, which no plot could show. So only the front is drawn.
            front, left_out = first_coherent_run(stack)
            table = optics.phase(front, wavelengths, settings.angle_deg, polarization, amplitude)
            note = " ".join([*left_out, "The group delay and its dispersion are those of the whole part."])
        values = table[settings.analysis].to_numpy()
        if is_phase and settings.is_resolved:  # Whole turns can be counted only if no fringe is missed.
            values = np.unwrap(values, period=360)
        colour = style.POLARIZATION_COLORS[polarization]
        curves.append(Curve(f"of {amplitude}, {polarization}", wavelengths, values, colour, note=note))
    return AnalysisCurves(WAVELENGTH, _PHASE_LABELS[settings.analysis], curves)


def _ellipsometry(settings: AnalysisSettings) -> AnalysisCurves:
    """Draw Ψ and Δ. At one angle each has a colour. At several, each angle has a colour and Δ is dashed."""
    angles, curves = settings.angles_deg, []
    table = optics.ellipsometry(settings.stack, settings.wavelengths, angles, whole=settings.back_reflection)
    note = _notes(table)
    if settings.back_reflection and not settings.stack.is_coherent:
        most_percent = 100 * table["depolarization"].max()
        note = join_notes([note, f"All reflections count, and depolarise by up to {most_percent:.2g} %."])
    for symbol, column, colour, dash in (
        ("Ψ", "psi_deg", style.SERIES[0], "solid"),
        ("Δ", "delta_deg", style.SERIES[1], "dashed"),
    ):
        for number, values in enumerate(table[column].to_numpy().reshape(len(angles), -1)):
            curve = Curve(symbol, settings.wavelengths, values, colour, note=note.strip())
            if len(angles) > 1:
                curve = replace(curve, label=f"{symbol}, {angles[number]:g}°", color=style.SERIES[number], dash=dash)
            curves.append(curve)
    return AnalysisCurves(WAVELENGTH, f"Ψ and Δ at {angles[0]:g}° (°)" if len(angles) == 1 else "Ψ and Δ (°)", curves)


def _cone(settings: AnalysisSettings) -> AnalysisCurves:
    """Compare the spectrum in a cone of light with that in parallel light."""
    stack, wavelengths, quantity, scale = settings.stack, settings.wavelengths, settings.quantity, settings.scale
    cone = optics.cone_average(stack, wavelengths, settings.half_angle_deg, settings.angle_deg, settings.polarization)
    parallel = optics.spectrum(stack, wavelengths, settings.angle_deg, settings.polarization)
    colour = style.POLARIZATION_COLORS[settings.polarization]
    curves = [
        Curve("parallel light", wavelengths, in_scale(getattr(parallel, quantity), scale), style.START, "dashed"),
        Curve("cone", wavelengths, in_scale(cone[quantity], scale), colour, note=_notes(cone)),
    ]
    return AnalysisCurves(WAVELENGTH, quantity_label(quantity, scale), curves)


_AGAINST_WAVELENGTH: dict[str, Callable[[AnalysisSettings], AnalysisCurves]] = {
    "absorption": _absorption,
    "ellipsometry": _ellipsometry,
    "cone": _cone,
    **dict.fromkeys(_PHASE_LABELS, _phase),
}
_OTHER_ANALYSES: dict[str, Callable[[AnalysisSettings], Any]] = {
    "field": _field,
    "admittance": _admittance,
    "angle": _against_angle,
    "map": _map,
    "color": _colours,
}


def _most_wavelengths(settings: AnalysisSettings) -> int:
    """Limit the wavelengths of an analysis. A cone takes many angles for each, and the absorption many layers."""
    if settings.analysis == "absorption":
        return 2_000_000 // max(len(all_layers(settings.stack)), 100)
    return 4000 if settings.analysis == "cone" else 20_000


def _analyse_against_wavelength(settings: AnalysisSettings) -> AnalysisCurves:
    """Run an analysis at wavelengths that follow the spectrum's peaks and dips, since it has its own features there.

    The curves have gaps where a material has no data.
    """
    stack, angles = settings.stack, settings.angles_deg
    span, most = (settings.wavelengths[0], settings.wavelengths[-1]), _most_wavelengths(settings) // len(angles)
    spectra = [cached_spectrum(stack, span, angle, "unpolarized", settings.wavelengths.size, most) for angle in angles]
    wavelengths = np.unique(np.concatenate([spectrum.wavelengths_nm for spectrum in spectra]))
    has_data = stack.has_data(wavelengths)
    if not has_data.any():
        stack.check_data(wavelengths)  # This raises the error that names the material.
    is_resolved = not any(kind_of(note) == "unresolved" for spectrum in spectra for note in spectrum.notes)
    sampled = settings._replace(wavelengths=wavelengths[has_data], is_resolved=is_resolved)
    result = _AGAINST_WAVELENGTH[settings.analysis](sampled)
    sampling_note, curves = next(filter(None, map(spectrum_notes, spectra)), ""), []
    for curve in result.curves:
        values = np.full(wavelengths.size, np.nan)
        values[has_data] = curve.y
        curves.append(replace(curve, x=wavelengths, y=values, note=join_notes([curve.note, sampling_note])))
    return result._replace(curves=curves)


def analyse(settings: AnalysisSettings) -> Any:
    """Run the chosen analysis. The map gives an `AnalysisMap`, the colours give tables, and the rest give curves."""
    return _OTHER_ANALYSES.get(settings.analysis, _analyse_against_wavelength)(settings)
