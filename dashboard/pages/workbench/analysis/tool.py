"""The Analysis tool, which shows what the spectrum does not: the field inside the coating, its phase, its colour.

The tool has a card for each shape of result, and shows only the card of the chosen analysis.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dashboard.components import style
from dashboard.components.inputs.units import WAVELENGTH
from dashboard.components.plots.chart import Chart, Curve, extent
from dashboard.components.plots.heatmap import MAP_ANGLES, Heatmap
from dashboard.components.plots.spectrum_chart import quantity_label
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.tables import FactsTable, Swatch
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.workbench.analysis.calculations import AnalysisCurves, AnalysisMap, AnalysisSettings, analyse
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.settings import ANALYSES
from dashboard.pages.workbench.spectrum_plot import PlotContents
from dashboard.pages.workbench.tool import Tool
from optics.for_pages import join_notes

_AT_ONE_WAVELENGTH = ("field", "admittance", "angle")


def analysed_wavelengths(bench: Bench) -> list[float]:
    """Return the wavelengths in nm at which the chosen analysis needs data, besides those of the plot."""
    if bench.analysis == "color":
        return [400.0, 700.0]  # The eye sees almost nothing outside these.
    return [bench.probe_nm] if bench.analysis in _AT_ONE_WAVELENGTH else []


class AnalysisTool(Tool):
    title = "Analysis"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.picture = StackPicture("Electric field", 260)
        self.chart = bench.follow_axis(Chart("Analysis", "", "", 260))  # It serves every analysis against wavelength.
        self.chart.on_zoom(lambda: bench.dispatcher.run(lambda: self.show(set())))
        self.against_angle = Chart("Against angle", "", "", 260)
        self.map = Heatmap("Angle × wavelength", WAVELENGTH, "Angle (°)", 260)
        self.diagram = Chart("Admittance diagram", "", "", 340, square=True)
        self.colours = {"R": FactsTable("Colour in reflection", 440), "T": FactsTable("Colour in transmission", 440)}
        self._cards: list[Any] = [self.picture, self.chart, self.against_angle, self.map, self.diagram]
        self._cards += self.colours.values()
        self._show_only()
        self.job = bench.job(SHORT_JOBS).restartable().shown_in(*self._cards)
        self.controls = [
            *bench.controls("analysis"),
            *bench.controls("probe_nm", kind="wavelength"),
            *bench.controls("half_angle_deg", "ellipsometer_angles", "back_reflection", "observer"),
        ]
        self.body = [style.row(*self._cards, margin=0), self.job]

    def _show_only(self, *shown: Any) -> None:
        for part in self._cards:
            part.card.visible = part in shown

    def show(self, changed: set[str]) -> None:
        bench, analysis = self.bench, self.bench.analysis
        bench.controls.reveal(
            probe_nm=analysis in _AT_ONE_WAVELENGTH,
            half_angle_deg=analysis == "cone",
            ellipsometer_angles=analysis == "ellipsometry",
            back_reflection=analysis == "ellipsometry" and not bench.design.stack.is_coherent,
            observer=analysis == "color",
        )
        if changed & {"first_nm", "last_nm"}:
            self.chart.unzoom()
        settings = self._copy_settings()
        self.job.start(lambda context: context.run_brief(analyse, settings), partial(self._draw, settings))

    def _copy_settings(self) -> AnalysisSettings:
        bench = self.bench
        # Against angle, s and p tell more than their mean does, so unpolarised light brings both with it.
        polarizations = list(style.POLARIZATION_NAMES) if bench.light == "unpolarized" else bench.polarizations
        return AnalysisSettings(
            analysis=bench.analysis,
            stack=bench.design.stack,
            span=bench.span,
            wavelengths=np.linspace(*self.chart.in_view(bench.span), 601),
            probe_nm=bench.probe_nm,
            angle_deg=bench.angle_deg,
            half_angle_deg=bench.half_angle_deg,
            polarization=bench.polarization,
            quantity=bench.quantity,
            ellipsometer_angles=bench.ellipsometer_angles,
            back_reflection=bench.back_reflection,
            observer=bench.observer,
            axis=bench.display_units.axis,
            scale=bench.plot_scale,
            contents=PlotContents(bench.design, bench.quantities, [0.0], polarizations, bench.pinned_designs()),
        )

    def _draw(self, settings: AnalysisSettings, result: Any) -> str:
        """Show a result in its card, and return the line of status."""
        wavelength = settings.axis.text(settings.probe_nm)
        match settings.analysis:
            case "color":
                self._show_colours(result, settings.observer)
            case "map":
                self._draw_map(result, settings)
            case "admittance":
                self._draw_admittance(result)
            case "field":
                self._show_only(self.picture)
                self.picture.title = f"Electric field at {wavelength}"
                self.picture.draw(settings.stack, settings.probe_nm, result.curves, result.y_label)
            case "angle":
                self.against_angle.title = f"Against angle, at {wavelength}"
                self._draw_curves(self.against_angle, result, (0, 90))
            case _:
                self.chart.title = next(title for title, key in ANALYSES.items() if key == settings.analysis)
                self._draw_curves(self.chart, result, settings.span)
        return join_notes(
            settings.stack.range_notes(settings.probe_nm) if settings.analysis in _AT_ONE_WAVELENGTH else []
        )

    def _draw_curves(self, chart: Chart, result: AnalysisCurves, *spans: Any) -> None:
        self._show_only(chart)
        chart.label(result.x_label, result.y_label)
        chart.show(result.curves, *spans)

    def _draw_admittance(self, result: AnalysisCurves) -> None:
        # Both axes get the same length, so that the arcs are circles.
        spans = extent(curve.x for curve in result.curves), extent(curve.y for curve in result.curves)
        half = max(high - low for low, high in spans) / 2
        self._draw_curves(self.diagram, result, *((sum(span) / 2 - half, sum(span) / 2 + half) for span in spans))

    def _draw_map(self, result: AnalysisMap, settings: AnalysisSettings) -> None:
        label = (
            f"{quantity_label(settings.quantity, settings.scale)}, {style.POLARIZATION_NAMES[settings.polarization]}"
        )
        ends, angles = result.x[[0, -1]], [settings.angle_deg, settings.angle_deg]
        self._show_only(self.map)
        self.map.label(settings.axis.label(), "Angle (°)")
        self.map.paint(result.x, MAP_ANGLES, result.values, label)
        self.map.overlay([Curve("the plot's angle", ends, angles, style.TARGET, "dashed", note=result.note)])

    def _show_colours(self, tables: dict[str, pd.DataFrame], observer: str) -> None:
        self._show_only(*self.colours.values())
        for quantity, table in tables.items():
            rows = [
                (
                    f"{colour.angle_deg:g}°",
                    Swatch(colour.hex),
                    *(round(chromaticity, 4) for chromaticity in (colour.x, colour.y)),
                    *(round(value, 1) for value in (colour.Y, colour.L, colour.a, colour.b)),
                )
                for colour in table.itertuples()
            ]
            caption = f"In daylight, D65, for the {observer}° observer."
            self.colours[quantity].show(["Angle", "sRGB", "x", "y", "Y", "L*", "a*", "b*"], rows, caption)
