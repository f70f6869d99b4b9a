"""The table beside the spectrum that gives a filter's centre, width, edges, peak, ripple and blocking.

`optics.band_figures` computes them from T. This module tells it where to look: the *pass bands* and the *blocked bands*
are those that the design's targets ask for, so the figures do not change when the user zooms the plot.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import optics
from dashboard.components import style
from dashboard.components.inputs.units import Axis
from dashboard.components.page import Page
from dashboard.components.plots.chart import Span
from dashboard.components.plots.spectrum_chart import affordable_points
from dashboard.components.tables import FactsTable
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.workbench.default_view import filter_bands, lies_beyond
from dashboard.pages.workbench.layer_rows import targets_of
from dashboard.pages.workbench.spectrum_plot import PlotContents
from optics.for_pages import join_notes, range_with_data

_COLUMNS = ("T at", "Centre", "Width", "Edges", "Peak", "Ripple", "Blocking")
_NO_VALUE = "–"


class _FilterCase(NamedTuple):
    """A stack in one kind of light. It gets one row of the table."""

    stack: optics.Stack
    angle_deg: float
    polarization: str

    def bands(self, design: optics.Design) -> tuple[list[Span], list[Span]]:
        """Return the pass bands and the blocked bands of the targets for this light, or else those of all targets."""
        any_polarization = not self.angle_deg or self.polarization == "unpolarized"
        targets = [target for target in targets_of(design) if target.is_on_spectrum]
        own_pass, own_blocked = filter_bands(
            [
                target
                for target in targets
                if self.angle_deg in target.angles_deg
                and (any_polarization or target.polarization in (self.polarization, "unpolarized"))
            ]
        )
        all_pass, all_blocked = filter_bands(targets)
        return own_pass or all_pass, own_blocked or all_blocked

    def figures(
        self, kind: str, pass_bands: list[Span], blocked_bands: list[Span], plotted: Span
    ) -> optics.BandFigures:
        def over(wavelengths: list[float]) -> optics.BandFigures:
            return optics.band_figures(
                self.stack,
                min(wavelengths),
                max(wavelengths),
                self.angle_deg,
                self.polarization,
                kind,
                affordable_points(self.stack),
                passed_nm=pass_bands or None,
                blocked_nm=blocked_bands,
            )

        # The plot's range is searched too only if no edge lies between the targets.
        band_ends = [end for band in (*pass_bands, *blocked_bands) for end in band]
        if lies_beyond(pass_bands, blocked_bands) or lies_beyond(blocked_bands, pass_bands):
            figures = over(band_ends)
            if figures.kind:
                return figures
        figures = over([*band_ends, *range_with_data(self.stack, plotted)])
        # With no target, only a band-pass has a pass band with two ends. Any other ripple would depend on the plot.
        return figures if pass_bands or figures.kind == "band-pass" else replace(figures, ripple=math.nan)


class _MeasuredFilters(NamedTuple):
    figures: dict[str, optics.BandFigures]  # The keys are the labels of the rows.
    pass_bands: list[Span]
    blocked_bands: list[Span]
    errors: list[str]


def _measure(cases: dict[str, _FilterCase], design: optics.Design, plotted: Span, kind: str) -> _MeasuredFilters:
    measured = _MeasuredFilters({}, [], [], [])
    for label, case in cases.items():
        pass_bands, blocked_bands = case.bands(design)
        measured.pass_bands.extend(pass_bands)
        measured.blocked_bands.extend(blocked_bands)
        try:
            measured.figures[label] = case.figures(kind, pass_bands, blocked_bands, plotted)
        except optics.InputError as error:  # A pin that has no data here must not hide the design's figures.
            whose = "the design" if case.stack == design.stack else f"“{label}”"
            measured.errors.append(optics.Note(f"There are no figures for {whose}. ", error))
    return measured


def _percent_text(fraction: float) -> str:
    return _NO_VALUE if math.isnan(fraction) else f"{100 * fraction:.2f}\xa0%"


def _optical_density_text(fraction: float) -> str:
    if math.isnan(fraction):
        return _NO_VALUE
    # The subtraction from 0.0 keeps T = 1 from being written as −0.00.
    return "OD\xa0> 30" if fraction < 1e-30 else f"OD\xa0{0.0 - math.log10(fraction):.2f}"


def _cells(figures: optics.BandFigures, axis: Axis) -> list[str]:
    """Write one row. The centre and the width are found in the axis's unit: midway in cm⁻¹ is not midway in nm."""
    levels = [_percent_text(figures.peak), _percent_text(figures.ripple), _optical_density_text(figures.leak)]
    if not figures.kind:
        return [_NO_VALUE, _NO_VALUE, _NO_VALUE, *levels]
    edges = sorted(axis.of(figures.edges_nm).tolist())
    width = edges[-1] - edges[0]  # It is 0 for an edge filter, which has only one edge.
    digits = max(5, 3 + int(math.log10(edges[-1] / width))) if width else 5  # A narrow band needs more digits.
    return [
        f"{sum(edges) / 2:.{digits}g}" if width else _NO_VALUE,
        f"{width:.4g}" if width else _NO_VALUE,
        "; ".join(f"{edge:.{digits}g}" for edge in edges),
        *levels,
    ]


def _caption(kinds: list[str], measured: _MeasuredFilters, axis: Axis) -> str:
    def bands_text(bands: list[Span]) -> str:
        names = [axis.span(low, high) if low < high else axis.text(low) for low, high in sorted(set(bands))]
        return " and ".join(names) if len(names) <= 2 else "the targets' bands"

    sentences = [f"{', '.join(kinds).capitalize()}, in {axis.symbol} at half the peak."] if kinds else []
    if measured.pass_bands:
        sentences.append(f"Ripple over {bands_text(measured.pass_bands)}.")
    elif kinds != ["band-pass"]:
        sentences.append("For the ripple, add a target that passes light.")
    if measured.blocked_bands:
        sentences.append(f"Least OD over {bands_text(measured.blocked_bands)}.")
    else:
        sentences.append("For the blocking, add a target that stops light.")
    return " ".join(sentences)


def _cases_on_plot(contents: PlotContents) -> dict[str, _FilterCase]:
    """Return a case for each angle and polarisation of the design and of the pins, by the label of its row."""
    pin_names, cases = {pin.name for pin in contents.pins}, {}
    for name, stack, (_, angle_deg, polarization), _ in contents.lines():
        is_polarized = polarization != "unpolarized" and angle_deg > 0
        words = [name if name in pin_names else "", f"{angle_deg:g}°", polarization if is_polarized else ""]
        cases[", ".join(filter(None, words))] = _FilterCase(stack, angle_deg, polarization)
    return cases


class FilterFiguresTable(FactsTable):
    def __init__(self, page: Page) -> None:
        super().__init__("Filter figures", 440)
        self.job, self.notes = page.job(SHORT_JOBS).shown_in(self), style.Message("note", (6, 0, 0, 0))
        self.card.extend([self.notes, self.job.error])
        self.card.visible = False
        self._last_request: Any = None

    def measure(self, contents: PlotContents, span: Span, kind: str, axis: Axis) -> None:
        """Fill the table in a job. `kind` is a kind of filter, "auto", or "none" to hide the table."""
        self.card.visible = kind != "none"
        if kind == "none":
            if self._last_request:
                self._last_request = None
                self.job.drop()
            return
        cases = _cases_on_plot(contents)
        request = cases, contents.design.merit, span, kind, axis
        if request != self._last_request:
            self._last_request = request
            self.job.start(
                lambda context: context.run_brief(_measure, cases, contents.design, span, kind),
                lambda measured: self._show_figures(measured, axis),
            )

    def _show_figures(self, measured: _MeasuredFilters, axis: Axis) -> str:
        kinds = list(dict.fromkeys(figures.kind for figures in measured.figures.values() if figures.kind))
        rows = [
            (f"{label} ({figures.kind})" if len(kinds) > 1 else label, *_cells(figures, axis))
            for label, figures in measured.figures.items()
        ]
        self.show(_COLUMNS, rows, _caption(kinds, measured, axis))
        notes = [*measured.errors, *(note for figures in measured.figures.values() for note in figures.notes)]
        self.notes.show(join_notes(dict.fromkeys(notes), "\n"))
        return ""
