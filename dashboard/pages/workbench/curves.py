"""What the workbench's spectrum shows: the design's curves, and the targets, scans and pins that belong with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.inputs.download import csv_file
from dashboard.components.inputs.units import Axis
from dashboard.components.page import Page
from dashboard.components.plots.chart import Curve, Span, envelope
from dashboard.components.plots.spectrum_chart import (
    SpectrumChart,
    cached_spectrum,
    in_scale,
    quantity_label,
    spectrum_notes,
    target_curves,
)
from dashboard.components.work.limits import announce_cost
from dashboard.components.work.now_or_in_job import NowOrInJob
from dashboard.pages.workbench.layer_rows import targets_of
from optics import Note
from optics.for_pages import Description, join_notes, spectrum_cost

_MOST_SCANS, _MOST_NAMED = 14, 4
_CELL_COST = 1e-6  # of writing one number of a table
_DASHES = ("solid", "dashed", "dotted")
_PINS = (style.START, style.PRINTED, "#A6761D", "#7570B3")


class CurveSubject(NamedTuple):
    """What one curve is of."""

    quantity: str
    angle_deg: float
    light: str

    def __str__(self) -> str:
        return f"{self.quantity}, {self.angle_deg:g}°, {style.POLARIZATION_NAMES[self.light]}"

    def shows(self, quantity: str, angles_deg: Sequence[float], light: str) -> bool:
        """Along the normal, all light is alike."""
        return (
            quantity == self.quantity and self.angle_deg in angles_deg and (light == self.light or not self.angle_deg)
        )

    def of(self, spectrum: optics.Spectrum) -> np.ndarray:
        own = spectrum if self.light == spectrum.polarization else getattr(spectrum, self.light)
        return np.asarray(getattr(own, self.quantity))


class PlottedLine(NamedTuple):
    """A computed curve, before it has wavelengths."""

    name: str
    stack: optics.Stack
    trace: CurveSubject
    look: Curve


@dataclass(frozen=True)
class Picture:
    """The settings at one moment. The first quantity and the first angle are the main ones."""

    design: optics.Design
    quantities: Sequence[str]
    angles_deg: Sequence[float]
    lights: Sequence[str]
    pins: Sequence[optics.Design] = ()
    preview: optics.Stack | None = None

    @property
    def traces(self) -> list[CurveSubject]:
        return [CurveSubject(*each) for each in product(self.quantities, self.angles_deg, self.lights)]

    @property
    def _families(self) -> list[tuple[str, float]]:
        return list(product(self.quantities, self.angles_deg))

    def _colour(self, trace: CurveSubject) -> str:
        families = self._families
        return (
            style.POLARIZATION_COLORS[trace.light]
            if len(families) == 1
            else style.SERIES[families.index(trace[:2]) % 7]
        )

    def _told_apart(self, trace: CurveSubject, with_light: bool = True) -> list[str]:
        """The words in which it differs from other curves."""
        counts = len(self.quantities), len(self.angles_deg), len(self.lights) * with_light
        return [word for word, count in zip(str(trace).split(", "), counts, strict=True) if count > 1]

    def lines(self) -> list[PlottedLine]:
        name, families = "best so far" if self.preview else self.design.name[:60], self._families
        lines, pinned, lights = [], [], len(self.lights) > 1
        for trace in self.traces:
            words, dash = self._told_apart(trace), _DASHES[self.lights.index(trace.light)]
            main = trace[:2] == families[0]
            label = (
                ", ".join(filter(None, (name, style.POLARIZATION_NAMES[trace.light] * lights))) if main else str(trace)
            )
            look = Curve(label or style.POLARIZATION_NAMES[trace.light], (), (), self._colour(trace))
            if len(families) > 1:
                again = not lights and families.index(trace[:2]) >= len(style.SERIES)  # its colour is used twice
                look = replace(look, dash="dashed" if again else dash, legend=", ".join(words))
            lines.append(PlottedLine(name, self.preview or self.design.stack, trace, look))
            for pin, colour in zip(self.pins if main else (), _PINS, strict=False):
                look = Curve(", ".join([pin.name, *words]), (), (), colour, dash, 1.3)
                pinned.append(PlottedLine(pin.name, pin.stack, trace, look))
        return [*lines, *pinned]

    def curves(self, span: Span) -> list[Curve]:
        light, curves = self.lights[0] if len(self.lights) == 1 else "unpolarized", []
        spectra: dict[tuple[int, float], optics.Spectrum] = {}  # Many curves share each one.
        for name, stack, trace, look in self.lines():
            key = id(stack), trace.angle_deg
            if key not in spectra:
                spectra[key] = cached_spectrum(stack, span, trace.angle_deg, light)
            spectrum = spectra[key]
            note = spectrum_notes(spectrum)
            if note and stack != (self.preview or self.design.stack):
                note = Note(f"For “{name}”: ", note)
            curves.append(replace(look, x=spectrum.wavelengths_nm, y=trace.of(spectrum), note=note))
        return curves

    def targets(self) -> tuple[list[Curve], str]:
        """Each is drawn only with a curve that it is about. The note names the others."""
        groups, missing, traces = dict[tuple[str, str, str], list[Any]](), [], self.traces
        for number, target in enumerate(targets_of(self.design), 1):
            if not target.is_on_spectrum:
                continue
            own = [t for t in traces if t.shows(target.quantity, target.angles_deg, target.polarization)]
            if not own:
                words = Description(target, polarization_in_subject=False)
                missing.append(f"{number} ({target.quantity}, {words.conditions()})")
                continue
            apart = zip(*(self._told_apart(trace, bool(trace.angle_deg)) for trace in own), strict=False)
            shared = ", ".join(words[0] for words in apart if len(set(words)) == 1)
            colours = {self._colour(trace) for trace in own}
            colour = colours.pop() if shared and len(colours) == 1 else style.TARGET
            groups.setdefault((target.quantity, shared, colour), []).append(target)
        curves = [
            replace(curve, color=colour, alpha=0.4 if curve.alpha < 1 else 1, legend=f"{curve.label}: {shared}")
            if shared
            else curve
            for (quantity, shared, colour), own in groups.items()
            for curve in target_curves(own, quantity)
        ]
        more = f" and {len(missing) - _MOST_NAMED} more" * (len(missing) > _MOST_NAMED)
        named = f"target{'s' * (len(missing) > 1)} {', '.join(missing[:_MOST_NAMED])}{more}"
        return curves, f"Not drawn, as the plot shows another quantity, angle or light: {named}." if missing else ""

    @property
    def measured(self) -> list[tuple[optics.Scan, CurveSubject]]:
        scans = [scan for scan in self.design.scans if scan.quantity in self.quantities][-_MOST_SCANS:]
        return [(scan, CurveSubject(scan.quantity, scan.angle_deg, scan.polarization)) for scan in scans]

    def scans(self) -> tuple[list[Curve], str]:
        """All are drawn. The note names those that were not measured as any curve is computed."""
        curves, unlike, traces = [], [], self.traces
        for at, (scan, own) in enumerate(self.measured):
            name, matched = scan.name[:40], any(t.shows(own.quantity, [own.angle_deg], own.light) for t in traces)
            look = style.SERIES[(at + len(self._families) - 1) % 7], "dashed" if at < 7 else "dotted", 1.5
            legend = "" if matched and len(traces) == 1 else f"{name}: {own}"
            curves.append(Curve(name, scan.wavelengths_nm, scan.values, *look, legend=legend))
            unlike += [f"“{name}” ({own})"] * (not matched)
        named = ", ".join(unlike[:_MOST_NAMED]) + " and more" * (len(unlike) > _MOST_NAMED)
        return curves, f"Measured at another angle or in other light than any curve here: {named}." * bool(unlike)

    def table(self, band: Sequence[Curve], view: Span, scale: str, axis: Axis) -> pd.DataFrame:
        """Computed curves are exact in every row. A scan or a band fills the rows of its own wavelengths."""
        lines, columns = self.lines(), list[tuple[str, Any, Any]]()
        curves = self.curves(view)
        announce_cost(_CELL_COST * len(curves) * max(np.size(curve.x) for curve in curves))
        computed = np.unique(np.concatenate([envelope(curve, view).x for curve in curves]))

        def heading(trace: CurveSubject, name: str) -> str:
            unit = quantity_label(trace.quantity, scale).partition("(")[2].rstrip(")") or "fraction"
            return str(trace).replace(",", f" ({unit}),", 1) + (f": {name}" if name else "")

        for curve in band:
            own = lines[0].trace._replace(light=lines[0].trace.light if len(self.lights) == 1 else "unpolarized")
            columns.append((heading(own, f"{curve.label}, from"), curve.x, in_scale(curve.y, scale)))
            columns.append((heading(own, f"{curve.label}, to"), curve.x, in_scale(curve.top, scale)))
        for scan, own in self.measured:
            inside = (scan.wavelengths_nm >= computed[0]) & (scan.wavelengths_nm <= computed[-1])
            values = in_scale(scan.values[inside], scale)
            columns.append((heading(own, f"{scan.name} (measured)"), scan.wavelengths_nm[inside], values))
        waves = np.unique(np.concatenate([computed, *(x for _, x, _ in columns)]))
        cost = _CELL_COST * waves.size * (1 + len(lines) + len(columns))
        cost += sum(spectrum_cost(line.stack, waves.size) for line in lines)
        announce_cost(cost, "This table is too large. Plot fewer curves, or a narrower range.")
        parts = [pd.Series(axis.of(waves), waves, name=axis.label())]
        for name, stack, trace, _ in lines:
            known = waves[stack.has_data(waves)]
            values = trace.of(optics.spectrum(stack, known, trace.angle_deg, trace.light)) if known.size else known
            parts.append(pd.Series(in_scale(values, scale), known, name=heading(trace, name)))
        parts += [pd.Series(y, x, name=name).groupby(level=0).mean() for name, x, y in columns]
        return pd.concat(parts, axis=1).sort_index(ascending=not axis.is_reciprocal).reset_index(drop=True)


class DesignChart(SpectrumChart):
    """Its table has a column for each curve."""

    def __init__(self, page: Page, height: int, basis: int) -> None:
        super().__init__(page, height=height, basis=basis)
        self._shown: tuple[Picture, Sequence[Curve], Span, str] | None = None
        self._export = NowOrInJob(page, self.card)
        self.saving.csv.act = self._save_table

    def present(self, picture: Picture, band: Sequence[Curve], span: Span, scale: str, zoom: bool) -> None:
        def curves(view: Span) -> list[Curve]:
            (targets, absent), (scans, unlike) = picture.targets(), picture.scans()
            first, *others = picture.curves(view)
            note = join_notes([first.note, absent, unlike])
            return [*band, *targets, *scans, replace(first, note=note), *others]

        subject = None if band else picture
        self.trace(curves, span, ", ".join(picture.quantities), scale, zoom, picture.preview is not None, subject)
        self._shown = picture, band, span, scale

    def empty(self, span: Span, quantity: str, scale: str) -> None:
        self.trace(lambda _: [], span, quantity, scale)
        self._shown = None

    def _table_maker(self) -> Callable[[], pd.DataFrame]:
        """For the present settings, also while the plot waits for its curves."""
        if self._shown is None:
            return partial(pd.DataFrame, columns=[self.axis.label()])
        picture, band, span, scale = self._shown
        return partial(picture.table, band, self.in_view(span), scale, self.axis)

    def to_frame(self) -> pd.DataFrame:
        return self._table_maker()()

    def _save_table(self, _: str) -> None:
        title, table = self.title.lower(), self._table_maker()
        self._export.run(lambda: csv_file(title, table()), self.saving.csv.send)
