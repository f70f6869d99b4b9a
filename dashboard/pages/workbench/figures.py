"""A filter's centre, width, edges, ripple and blocking, beside the spectrum."""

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
from dashboard.pages.workbench.curves import CurveSubject, Picture
from dashboard.pages.workbench.default_view import filter_bands, lies_beyond
from dashboard.pages.workbench.layer_rows import targets_of
from optics import Note
from optics.for_pages import join_notes, range_with_data

_COLUMNS = ("T at", "Centre", "Width", "Edges", "Peak", "Ripple", "Blocking")


class _Row(NamedTuple):
    """What one row of figures is read from."""

    stack: optics.Stack
    angle_deg: float
    light: str
    plotted: Span
    passed: list[Span]
    stopped: list[Span]

    @classmethod
    def of(cls, stack: optics.Stack, trace: CurveSubject, design: optics.Design, plotted: Span) -> "_Row":
        """The bands are those of the targets for this angle and light, or else of all."""
        targets = [target for target in targets_of(design) if target.is_on_spectrum]
        lights = (
            (trace.light, "unpolarized")
            if trace.angle_deg and trace.light != "unpolarized"
            else style.POLARIZATION_COLORS
        )
        own = [target for target in targets if trace.angle_deg in target.angles_deg and target.polarization in lights]
        passed, stopped = (mine or every for mine, every in zip(filter_bands(own), filter_bands(targets), strict=True))
        return cls(stack, trace.angle_deg, trace.light, range_with_data(stack, plotted), passed, stopped)

    def figures(self, kind: str) -> optics.BandFigures:
        def over(ends: list[float]) -> optics.BandFigures:
            settings = self.angle_deg, self.light, kind, affordable_points(self.stack)
            return optics.band_figures(
                self.stack, min(ends), max(ends), *settings, passed_nm=self.passed or None, blocked_nm=self.stopped
            )

        # The plot helps to find the edges only where they do not lie between the targets.
        ends = [end for band in (*self.passed, *self.stopped) for end in band]
        if lies_beyond(self.passed, self.stopped) or lies_beyond(self.stopped, self.passed):
            found = over(ends)
            if found.kind:
                return found
        found = over([*ends, *self.plotted])
        # Only a band-pass ends its own pass band. Any other would end where the plot does.
        return found if self.passed or found.kind == "band-pass" else replace(found, ripple=math.nan)


def _percent(fraction: float) -> str:
    return "–" if math.isnan(fraction) else f"{100 * fraction:.2f}\xa0%"


def _density(fraction: float) -> str:
    if math.isnan(fraction):
        return "–"
    return "OD\xa0> 30" if fraction < 1e-30 else f"OD\xa0{0.0 - math.log10(fraction):.2f}"


def _cells(found: optics.BandFigures, axis: Axis) -> list[str]:
    """The centre and the width are taken on the axis: midway in cm⁻¹ is not midway in nm."""
    levels = [_percent(found.peak), _percent(found.ripple), _density(found.leak)]
    if not found.kind:
        return ["–", "–", "–", *levels]
    edges = sorted(axis.of(found.edges_nm).tolist())
    width = edges[-1] - edges[0]
    digits = max(5, 3 + int(math.log10(edges[-1] / width))) if width else 5
    return [
        f"{sum(edges) / 2:.{digits}g}" if width else "–",
        f"{width:.4g}" if width else "–",
        "; ".join(f"{edge:.{digits}g}" for edge in edges),
        *levels,
    ]


def _caption(kinds: list[str], rows: list[_Row], axis: Axis) -> str:
    def listed(bands: list[Span]) -> str:
        names = [axis.span(low, high) if low < high else axis.text(low) for low, high in sorted(set(bands))]
        return " and ".join(names) if len(names) <= 2 else "the targets' bands"

    passed, stopped = [band for row in rows for band in row.passed], [band for row in rows for band in row.stopped]
    sentences = [f"{', '.join(kinds).capitalize()}, in {axis.symbol} at half the peak."] if kinds else []
    if passed:
        sentences.append(f"Ripple over {listed(passed)}.")
    elif kinds != ["band-pass"]:
        sentences.append("For the ripple, add a target that passes light.")
    sentences.append(
        f"Least OD over {listed(stopped)}." if stopped else "For the blocking, add a target that stops light."
    )
    return " ".join(sentences)


class Figures(FactsTable):
    """A row for each angle and light of the plot, and for each pinned design."""

    def __init__(self, page: Page) -> None:
        super().__init__("Filter figures", 440)
        self.job, self.doubts = page.job(SHORT_JOBS).shown_in(self), style.Message("note", (6, 0, 0, 0))
        self.card.extend([self.doubts, self.job.error])
        self.card.visible = False
        self._asked: Any = None

    def measure(self, picture: Picture, span: Span, kind: str, axis: Axis) -> None:
        self.card.visible = kind != "none"
        if kind == "none":
            if self._asked:
                self._asked = None
                self.job.drop()
            return
        pins, curves = {pin.name for pin in picture.pins}, dict[str, tuple[optics.Stack, CurveSubject]]()
        for name, stack, trace, _ in picture.lines():
            _, angle, light = trace
            words = [name if name in pins else "", f"{angle:g}°", light if light != "unpolarized" and angle > 0 else ""]
            curves[", ".join(filter(None, words))] = stack, trace._replace(quantity="T")
        asked = curves, picture.design.merit, span, kind, axis
        if asked == self._asked:
            return
        self._asked = asked

        def work() -> tuple[dict[str, optics.BandFigures], list[_Row], list[str]]:
            found, rows, refusals = {}, [], list[str]()
            for name, (stack, trace) in curves.items():
                rows.append(row := _Row.of(stack, trace, picture.design, span))
                try:
                    found[name] = row.figures(kind)
                except optics.InputError as error:  # A pin without data here must not hide the design's figures.
                    whose = "the design" if row.stack == picture.design.stack else f"“{name}”"
                    refusals.append(Note(f"There are no figures for {whose}. ", error))
            return found, rows, refusals

        def done(measured: tuple[dict[str, optics.BandFigures], list[_Row], list[str]]) -> str:
            found, rows, refusals = measured
            kinds = list(dict.fromkeys(each.kind for each in found.values() if each.kind))
            mixed = len(kinds) > 1
            table = [(f"{name} ({own.kind})" if mixed else name, *_cells(own, axis)) for name, own in found.items()]
            self.show(_COLUMNS, table, _caption(kinds, rows, axis))
            notes = [*refusals, *(note for own in found.values() for note in own.notes)]
            self.doubts.show(join_notes(dict.fromkeys(notes), "\n"))
            return ""

        self.job.start(lambda context: context.run_brief(work), done)
