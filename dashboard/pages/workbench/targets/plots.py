"""Draws the targets that have no place on the spectrum, such as a phase or the absorption in one layer.

Each such quantity gets a small chart under the spectrum, with its targets and the design's curve.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, Span, extent
from dashboard.components.plots.spectrum_chart import cached_spectrum, point_target_curves, spectrum_notes
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.workbench.bench import Bench
from optics.for_pages import Description, join_notes, wanted_and_weight_at

_FEWEST_POINTS, _MOST_POINTS = 301, 1500


class _TargetDrawing(NamedTuple):
    curves: list[Curve]
    x_span: Span
    y_span: Span


def _quantity_values(
    target: optics.Target, stack: optics.Stack, wavelengths: np.ndarray, angle_deg: float
) -> np.ndarray:
    """Compute a target's quantity as its wanted value plus its error. A phase then lies within 180° of the target."""
    wanted = wanted_and_weight_at(target, wavelengths)[0]
    return wanted + optics.Merit(target.as_probe(wavelengths, wanted, angle_deg)).errors(stack)


def _phase_notes(target: optics.Target, stack: optics.Stack, angle_deg: float) -> str:
    """Say which part of the stack a phase describes, and where a material's table is too coarse for a GDD."""
    includes_all_reflections = target.whole and target.of == "r" and target.definition.polarizations == "both"
    if target.layer is not None or includes_all_reflections or (stack.is_coherent and target.quantity != "GDD"):
        return ""
    polarization = "p" if target.polarization == "p" else "s"
    table = optics.phase(stack, target.wavelengths_nm, angle_deg, polarization, target.of, whole=target.whole)
    return join_notes(table.attrs["notes"])


def _draw_targets(targets: Sequence[optics.Target], stack: optics.Stack) -> _TargetDrawing:
    """Compute the chart for the targets on one quantity. Targets in the same light share a curve."""
    low, high = extent((target.wavelengths_nm for target in targets), margin=0)
    margin = max(0.1 * (high - low), 0.005 * low)
    span = max(low - margin, low / 2), high + margin
    cases: dict[str, tuple[optics.Target, float]] = {}
    for target in targets:
        words = Description(target)
        for angle in target.angles_deg:
            cases.setdefault(f"{words.subject}, {words.conditions(angle)}" if angle else words.subject, (target, angle))
    too_many = f"Only the first {len(style.SERIES)} curves are drawn." if len(cases) > len(style.SERIES) else ""
    # Beside a mirror's band the GDD swings by thousands. So the y axis is fitted only within the targets' range.
    values_in_view = [target.value + side * (target.tolerance or 0) for target in targets for side in (-1, 1)]
    curves = point_target_curves(targets)
    for (label, (target, angle)), colour in zip(cases.items(), style.SERIES, strict=False):
        spectrum = cached_spectrum(stack, span, angle, "unpolarized", _FEWEST_POINTS, _MOST_POINTS)
        wavelengths, has_data = spectrum.wavelengths_nm, np.isfinite(spectrum.R)
        values = np.full(wavelengths.size, np.nan)
        if has_data.any():
            values[has_data] = _quantity_values(target, stack, wavelengths[has_data], angle)
        values_in_view.append(values[(wavelengths >= low) & (wavelengths <= high)])
        if target.definition.wraps:  # The line is broken where an angle jumps by a whole turn.
            values = np.where(np.abs(np.diff(values, prepend=values[0])) > 180, np.nan, values)
        notes = [too_many, "" if has_data.all() else spectrum_notes(spectrum)]
        if stack.has_data(target.wavelengths_nm).all():
            notes.append(_phase_notes(target, stack, angle))
        curves.append(Curve(label, wavelengths, values, colour, note=join_notes(notes)))
    return _TargetDrawing(curves, span, extent(values_in_view, margin=0.15))


class TargetPlots:
    """The charts, by the labels of their y axes. Most designs need none, so each is made when it is first needed."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self.job = bench, bench.job(SHORT_JOBS)
        self.charts: dict[str, Chart] = {}
        self._row = style.row(margin=0)
        self.view = style.column(self._row, self.job.error, visible=False, margin=(0, 0, 6, 0))
        self._last_request: Any = None

    def show(self, stack: optics.Stack, targets: Sequence[Any], is_running: bool = False) -> None:
        """Draw the charts in a job. While an optimisation `is_running`, a stack is skipped if that job is busy."""
        groups: dict[str, list[optics.Target]] = {}
        for target in targets:
            if isinstance(target, optics.Target) and not target.is_on_spectrum:
                groups.setdefault(Description(target).axis_label, []).append(target)
        if (is_running and self.job.running) or (stack, groups) == self._last_request:
            return
        self._last_request, self.view.visible = (stack, groups), bool(groups)
        for label in (label for label in groups if label not in self.charts):
            self.charts[label] = Chart(f"{label.partition(' (')[0]} and its target", "Wavelength (nm)", label, 180, 320)
            self._row.append(self._bench.follow_axis(self.charts[label]))
        for label, chart in self.charts.items():
            chart.card.visible = label in groups

        def work() -> dict[str, _TargetDrawing]:
            return {label: _draw_targets(group, stack) for label, group in groups.items()}

        def done(drawings: dict[str, _TargetDrawing]) -> str:
            for label, drawing in drawings.items():
                self.charts[label].show(*drawing)
            self.job.mark_as_current(*self.charts.values())
            return ""

        if groups:
            self.job.shown_in(*(() if is_running else self.charts.values()))  # Greying would flicker during a run.
            self.job.start(lambda context: context.run_brief(work), done)
        else:
            self.job.drop()
