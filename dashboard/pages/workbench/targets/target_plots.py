"""A plot for each quantity that has a target but no place on the spectrum, such as a phase or one layer's share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, Span, extent
from dashboard.components.plots.spectrum_chart import cached_spectrum, point_target_curves, spectrum_notes
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.pages.workbench.bench import Bench
from optics.for_pages import Description, join_notes, wanted_and_weight_at

_MOST_CURVES, _MOST_POINTS = 7, 1500


def values_of(target: optics.Target, stack: optics.Stack, waves: np.ndarray, angle_deg: float) -> np.ndarray:
    """The quantity as the merit reads it. An angle is taken on the turn that is nearest to the wanted one."""
    wanted = wanted_and_weight_at(target, waves)[0]
    return wanted + optics.Merit(target.as_probe(waves, wanted, angle_deg)).errors(stack)


def _left_out(target: optics.Target, stack: optics.Stack, angle_deg: float) -> str:
    """Which piece of the part a phase describes, and where tables are too coarse for a GDD."""
    echoes = target.whole and target.of == "r" and target.definition.polarizations == "both"
    if target.layer is not None or echoes or (stack.is_coherent and target.quantity != "GDD"):
        return ""
    waves, light = target.wavelengths_nm, "p" if target.polarization == "p" else "s"
    return join_notes(optics.phase(stack, waves, angle_deg, light, target.of, whole=target.whole).attrs["notes"])


def _drawing(targets: Sequence[optics.Target], stack: optics.Stack) -> tuple[list[Curve], Span, Span]:
    low, high = extent((target.wavelengths_nm for target in targets), margin=0)
    margin = max(0.1 * (high - low), 0.005 * low)
    span, asked = (max(low - margin, low / 2), high + margin), dict[str, tuple[optics.Target, float]]()
    for target, angle in ((each, angle) for each in targets for angle in each.angles_deg):
        words = Description(target)
        asked.setdefault(f"{words.subject}, {words.conditions(angle)}" if angle else words.subject, (target, angle))
    curves, inside = [], [target.sorted_points()[1] for target in targets]
    for (label, (target, angle)), color in zip(asked.items(), style.SERIES, strict=False):
        spectrum = cached_spectrum(stack, span, angle, "unpolarized", 301, _MOST_POINTS)
        waves, known = spectrum.wavelengths_nm, np.isfinite(spectrum.R)
        values = np.full(waves.size, np.nan)
        if known.any():
            values[known] = values_of(target, stack, waves[known], angle)
        inside.append(values[(waves >= low) & (waves <= high)])
        if target.definition.wraps:  # no line across a turn
            values = np.where(np.abs(np.diff(values, prepend=values[0])) > 180, np.nan, values)
        remarks = [] if known.all() else [spectrum_notes(spectrum)]
        if stack.has_data(target.wavelengths_nm).all():
            remarks.append(_left_out(target, stack, angle))
        note = f"Only the first {_MOST_CURVES} curves are drawn." if len(asked) > _MOST_CURVES else ""
        note = join_notes([note, *remarks])
        curves.append(Curve(label, waves, values, color, note=note))
    inside += [t.value + side * (t.tolerance or 0) for t in targets for side in (-1, 1)]
    # Beside a mirror's band the GDD swings by thousands, which must not flatten the part that is asked for.
    return [*point_target_curves(targets), *curves], span, extent(inside, margin=0.15)


class TargetPlots:
    """Most designs have no such target, so a chart is made when it is first needed."""

    def __init__(self, page: Bench) -> None:
        self.job, self.charts = page.job(SHORT_JOBS), dict[str, Chart]()
        self._on_axis = page.on_axis
        self._row = style.row(margin=0)
        self.view = style.column(self._row, self.job.error, visible=False, margin=(0, 0, 6, 0))
        self._asked: Any = None

    def show(self, stack: optics.Stack, targets: Sequence[Any], passing: bool = False) -> None:
        """A `passing` design, such as a run's best so far, is skipped while the last one is being drawn."""
        groups: dict[str, list[optics.Target]] = {}
        for target in targets:
            if isinstance(target, optics.Target) and not target.is_on_spectrum:
                groups.setdefault(Description(target).axis_label, []).append(target)
        if (passing and self.job.running) or (stack, groups) == self._asked:
            return
        self._asked, self.view.visible = (stack, groups), bool(groups)
        for axis in (axis for axis in groups if axis not in self.charts):
            self.charts[axis] = Chart(f"{axis.partition(' (')[0]} and its target", "Wavelength (nm)", axis, 180, 320)
            self._row.append(self._on_axis(self.charts[axis]))
        for axis, chart in self.charts.items():
            chart.card.visible = axis in groups

        def work() -> dict[str, tuple[list[Curve], Span, Span]]:
            return {axis: _drawing(own, stack) for axis, own in groups.items()}

        def done(drawings: dict[str, tuple[list[Curve], Span, Span]]) -> str:
            for axis, drawing in drawings.items():
                self.charts[axis].show(*drawing)
            self.job.mark_as_current(*self.charts.values())
            return ""

        if groups:
            self.job.shown_in(*(() if passing else self.charts.values()))
            self.job.start(lambda context: context.run_brief(work), done)
        else:
            self.job.drop()
