"""Draws the scans with their model, their residuals and their baseline, against the wavelength or the angle."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import Line

import optics
from dashboard.components import style
from dashboard.components.files.choices import display_name
from dashboard.components.inputs.units import WAVELENGTH
from dashboard.components.plots.chart import Chart, Curve, extent, extremes, joined_with_gaps
from dashboard.pages.fit.parameters.names import light_label
from optics.for_pages import ELLIPSOMETRIC_ANGLES, SavableFit, ScanSeries, series_of

FIT_COLOUR, HAND_COLOUR = style.SERIES[0], style.POLARIZATION_COLORS["p"]
_ANGLE = "Angle of incidence (°)"
_MOST_DOTS = 2000  # A scan with more points is drawn as a line.
_MOST_SERIES = 14
_MOST_CLEAR_FRINGES = 50
_BASELINE_POINTS = 60  # A baseline is smooth, so these are enough to draw it.


class Model(NamedTuple):
    """What a fit computes. Each list has an array for each scan, and `baseline` is empty if there is none."""

    values: list[Any]
    baseline: dict[str, list[Any]]  # Its keys are "factor" and perhaps "offset".


def model_of(solution: SavableFit, curves: Sequence[optics.Scan], moved: Mapping[str, float]) -> Model:
    """Add the baseline to the `curves` that a solution gives with these values moved."""
    values = [curve.values for curve in curves]
    if solution.baseline == "none":
        return Model(values, {})
    table, cuts = solution.baseline_curves(moved), np.cumsum([each.size for each in values])[:-1]
    parts = ("factor", "offset") if solution.baseline == "free" else ("factor",)
    return Model(values, {part: np.split(table[part].to_numpy(), cuts) for part in parts})


def sorted_by_axes(scans: Sequence[optics.Scan]) -> list[list[ScanSeries]]:
    """Return the series in groups that can share a chart. T and R come first, and spectra before sweeps."""
    groups: dict[tuple[bool, bool], list[ScanSeries]] = {}
    for series in series_of(scans):
        groups.setdefault((series.scan.quantity in ELLIPSOMETRIC_ANGLES, series.is_sweep), []).append(series)
    return [groups[axes] for axes in sorted(groups)]


class _Trace:
    """One series as it is drawn."""

    def __init__(self, series: ScanSeries, colour: str) -> None:
        self.label, self.colour = light_label(series.scan), colour
        self.x, self.measured, self._positions = series.axis, series.values, series.positions

    def of(self, arrays: Sequence[Any]) -> Any:
        """Pick this series' points from an array for each scan."""
        return np.concatenate([arrays[at] for at in self._positions])


def _traces(group: Sequence[ScanSeries], colour_of_one: str) -> list[_Trace]:
    colours = [style.SERIES[1 + at % 6] if len(group) > 1 else colour_of_one for at in range(_MOST_SERIES)]
    return [_Trace(series, colour) for series, colour in zip(group, colours, strict=False)]


def _x_label(group: Sequence[ScanSeries]) -> str:
    return _ANGLE if group and group[0].is_sweep else WAVELENGTH


def _count_peaks(values: Any) -> int:
    rises = np.diff(values) > 0
    return int((rises[:-1] & ~rises[1:]).sum())


def _dots(label: str, x: Any, y: Any, colour: str, note: str = "") -> Curve:
    visuals: dict[str, Any] = {"kind": "points", "width": 0.7} if len(x) <= _MOST_DOTS else {"width": 1}
    return Curve(label, x, y, colour, alpha=0.5, note=note, **visuals)


def _line(label: str, traces: Sequence[_Trace], model: Model, colour: str, **visuals: Any) -> Curve:
    """Join the model's values for all series into one curve, with a gap wherever Δ jumps by a whole turn."""
    xs, ys = [], []
    for trace in traces:
        values = trace.of(model.values)
        drawn = extremes(trace.x, values)
        cuts = np.flatnonzero(np.abs(np.diff(values[drawn])) > 180) + 1
        xs.append(np.insert(trace.x[drawn], cuts, np.nan))
        ys.append(np.insert(values[drawn], cuts, np.nan))
    return Curve(label, joined_with_gaps(xs)[:-1], joined_with_gaps(ys)[:-1], colour, **visuals)


def plot_series(
    chart: Chart,
    residual_chart: Chart,
    group: Sequence[ScanSeries],
    fitted: Model | None,
    by_hand: Model | None,
    note: str = "",
) -> None:
    """Plot one group of `sorted_by_axes` with its model, and its residuals."""
    if len(group) > _MOST_SERIES:
        note = f"These are the first {_MOST_SERIES} of {len(group)} scans. {note}".strip()
    traces = _traces(group, style.START)
    in_degrees = bool(group) and group[0].scan.quantity in ELLIPSOMETRIC_ANGLES
    quantities = ", ".join(dict.fromkeys(display_name(series.scan.quantity) for series in group[:_MOST_SERIES]))
    chart.label(_x_label(group), f"{quantities} (°)" if in_degrees else quantities)
    curves = [_dots(trace.label, trace.x, trace.measured, trace.colour, note) for trace in traces]
    residuals = []
    if fitted and traces:
        # Thick lines would merge the many fringes of a thick film into one patch.
        is_dense = _count_peaks(traces[0].of(fitted.values)) > _MOST_CLEAR_FRINGES
        look = {"width": 0.6 if is_dense else 1.5, "dash": "dotted" if by_hand else "solid"}
        legend = "the fit (drag over the plot to zoom in)" if is_dense else ""
        curves.append(_line("the fit", traces, fitted, FIT_COLOUR, legend=legend, **look))
        if by_hand:
            curves.append(_line("by hand", traces, by_hand, HAND_COLOUR, width=0.8 if is_dense else 2))
        for trace in traces:
            residual = (trace.measured - trace.of((by_hand or fitted).values)) * (1 if in_degrees else 100)
            residuals.append(_dots(trace.label, trace.x, residual, HAND_COLOUR if by_hand else trace.colour))
    chart.show(curves)
    # Lines are drawn last, because dense points would hide them.
    renderers: Any = chart.figure.renderers
    lines_last = sorted(renderers, key=lambda renderer: isinstance(renderer.glyph, Line))
    if lines_last != list(renderers):
        chart.figure.renderers = lines_last
    residual_chart.label(_x_label(group), f"Data − {'hand' if by_hand else 'fit'} ({'°' if in_degrees else '%'})")
    residual_chart.show(residuals, legend=False)


def plot_baseline(chart: Chart, group: Sequence[ScanSeries], fitted: Model, by_hand: Model | None) -> None:
    """Plot the factor of each series, and any offset as a dashed line. Each has the colour of its scan."""
    curves, traces = [], _traces(group, FIT_COLOUR)
    for part, arrays in fitted.baseline.items():
        dash = "dashed" if part == "offset" else "solid"
        for trace in traces:
            drawn = np.unique(np.linspace(0, trace.x.size - 1, _BASELINE_POINTS).astype(int))
            name, x, y = f"{part} of {trace.label}", trace.x[drawn], trace.of(arrays)[drawn]
            curves.append(Curve(name, x, y, trace.colour, dash, legend=part if len(traces) == 1 else name))
            moved = trace.of(by_hand.baseline[part])[drawn] if by_hand else y
            if not np.array_equal(moved, y):
                curves.append(Curve("by hand", x, moved, HAND_COLOUR, dash))
    has_offset = "offset" in fitted.baseline
    chart.label(_x_label(group), "Factor, offset" if has_offset else "Factor")
    # The axis includes 1, so that the plot shows how far the instrument is from exact.
    chart.show(curves, y=extent([[1.0], *(curve.y for curve in curves)], margin=0.1), legend=has_offset)
