"""The workbench's main plot: the design's spectrum, with its targets, measured scans and pinned designs.

The plot has a curve for each combination of the chosen quantities, angles and polarisations. `PlotContents` decides
which curves there are and how they look. It knows nothing of the page, so a worker process can use it. `DesignChart`
draws them.
"""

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
from optics.for_pages import Description, join_notes, spectrum_cost

_MOST_SCANS = 2 * len(style.SERIES)  # Each colour is used once dashed, and once dotted.
_MOST_NAMED = 4  # A note names this many targets or scans, and counts the rest.
_SECONDS_PER_CELL = 1e-6  # Writing one number of a table costs about this much.
_DASHES = ("solid", "dashed", "dotted")
_PIN_COLOURS = (style.START, style.PRINTED, "#A6761D", "#7570B3")


def _first_few(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


class CurveSubject(NamedTuple):
    """What one curve shows, such as R at 45° for s-polarised light."""

    quantity: str
    angle_deg: float
    polarization: str

    @property
    def words(self) -> tuple[str, str, str]:
        return self.quantity, f"{self.angle_deg:g}°", style.POLARIZATION_NAMES[self.polarization]

    def __str__(self) -> str:
        return ", ".join(self.words)

    def matches(self, quantity: str, angles_deg: Sequence[float], polarization: str) -> bool:
        """Say whether a target or a scan belongs with this curve. At normal incidence, any polarisation does."""
        same_light = polarization == self.polarization or not self.angle_deg
        return quantity == self.quantity and self.angle_deg in angles_deg and same_light

    def values_in(self, spectrum: optics.Spectrum) -> np.ndarray:
        """Read the curve from a spectrum of its own polarisation, or from an unpolarised one, which holds s and p."""
        if self.polarization != spectrum.polarization:
            spectrum = getattr(spectrum, self.polarization)
        return np.asarray(getattr(spectrum, self.quantity))

    def column_heading(self, scale: str, name: str) -> str:
        """Return its heading in a table, such as "R (%), 45°, s: my mirror"."""
        quantity, angle, polarization = self.words
        unit = quantity_label(quantity, scale).partition("(")[2].rstrip(")") or "fraction"
        return f"{quantity} ({unit}), {angle}, {polarization}" + (f": {name}" if name else "")


class PlottedLine(NamedTuple):
    """A curve that has yet to be computed. `blank` has its label, colour and dash, but no points."""

    design_name: str
    stack: optics.Stack
    subject: CurveSubject
    blank: Curve


@dataclass(frozen=True)
class PlotContents:
    """What the plot is to show. The first of the quantities and the first of the angles are the main ones.

    With one quantity at one angle, each polarisation has its usual colour. With several, each pair of a quantity and an
    angle has a colour, and the polarisations differ by their dashes. `best_so_far` is drawn in place of the design's
    stack while an optimisation runs.
    """

    design: optics.Design
    quantities: Sequence[str]
    angles_deg: Sequence[float]
    polarizations: Sequence[str]
    pins: Sequence[optics.Design] = ()
    best_so_far: optics.Stack | None = None

    @property
    def subjects(self) -> list[CurveSubject]:
        return [CurveSubject(*each) for each in product(self.quantities, self.angles_deg, self.polarizations)]

    @property
    def _pair_count(self) -> int:
        return len(self.quantities) * len(self.angles_deg)

    def _pair_number(self, subject: CurveSubject) -> int:
        """Return the number of a curve's pair of a quantity and an angle. The main pair has 0."""
        return self.quantities.index(subject.quantity) * len(self.angles_deg) + self.angles_deg.index(subject.angle_deg)

    def _colour(self, subject: CurveSubject) -> str:
        if self._pair_count == 1:
            return style.POLARIZATION_COLORS[subject.polarization]
        return style.SERIES[self._pair_number(subject) % len(style.SERIES)]

    def _distinguishing_words(self, subject: CurveSubject, with_polarization: bool = True) -> list[str]:
        """Return those of a curve's words that are not the same for all curves."""
        varies = len(self.quantities) > 1, len(self.angles_deg) > 1, with_polarization and len(self.polarizations) > 1
        return [word for word, is_needed in zip(subject.words, varies, strict=True) if is_needed]

    def lines(self) -> list[PlottedLine]:
        """List the curves of the design and then those of the pins, which get only the main quantity and angle."""
        name = "best so far" if self.best_so_far else self.design.name[:60]
        has_several_polarizations = len(self.polarizations) > 1
        of_design, of_pins = [], []
        for subject in self.subjects:
            pair, words = self._pair_number(subject), self._distinguishing_words(subject)
            dash = _DASHES[self.polarizations.index(subject.polarization)]
            if pair > 0:
                label = str(subject)
            elif has_several_polarizations or not name:
                label = ", ".join(filter(None, (name, style.POLARIZATION_NAMES[subject.polarization])))
            else:
                label = name
            blank = Curve(label, (), (), self._colour(subject))
            if self._pair_count > 1:
                repeats_colour = pair >= len(style.SERIES) and not has_several_polarizations
                blank = replace(blank, dash="dashed" if repeats_colour else dash, legend=", ".join(words))
            of_design.append(PlottedLine(name, self.best_so_far or self.design.stack, subject, blank))
            for pin, colour in zip(self.pins if pair == 0 else (), _PIN_COLOURS, strict=False):
                blank = Curve(", ".join([pin.name, *words]), (), (), colour, dash, width=1.3)
                of_pins.append(PlottedLine(pin.name, pin.stack, subject, blank))
        return [*of_design, *of_pins]

    @property
    def _computed_polarization(self) -> str:
        """An unpolarised spectrum also holds s and p, so it serves for any several polarisations."""
        return self.polarizations[0] if len(self.polarizations) == 1 else "unpolarized"

    def computed_curves(self, span: Span) -> list[Curve]:
        """Compute the `lines` over a range of wavelengths."""
        curves = []
        spectra: dict[tuple[int, float], optics.Spectrum] = {}  # All curves of one stack at one angle share one.
        for name, stack, subject, blank in self.lines():
            key = id(stack), subject.angle_deg
            if key not in spectra:
                spectra[key] = cached_spectrum(stack, span, subject.angle_deg, self._computed_polarization)
            spectrum, note = spectra[key], spectrum_notes(spectra[key])
            if note and stack != (self.best_so_far or self.design.stack):
                note = optics.Note(f"For “{name}”: ", note)
            curves.append(replace(blank, x=spectrum.wavelengths_nm, y=subject.values_in(spectrum), note=note))
        return curves

    def _target_legend_and_colour(self, subjects: list[CurveSubject]) -> tuple[str, str]:
        """Return the words that a target's curves have in common, and their colour if they all have the same."""
        words = (self._distinguishing_words(subject, bool(subject.angle_deg)) for subject in subjects)
        common = ", ".join(column[0] for column in zip(*words, strict=False) if len(set(column)) == 1)
        colours = {self._colour(subject) for subject in subjects}
        return common, colours.pop() if common and len(colours) == 1 else style.TARGET

    def target_marks(self) -> tuple[list[Curve], str]:
        """Return the curves of the targets, and a note that names those for which the plot has no matching curve."""
        groups: dict[tuple[str, str, str], list[Any]] = {}
        not_drawn, subjects = [], self.subjects
        for number, target in enumerate(targets_of(self.design), 1):
            if not target.is_on_spectrum:
                continue
            matching = [s for s in subjects if s.matches(target.quantity, target.angles_deg, target.polarization)]
            if matching:
                groups.setdefault((target.quantity, *self._target_legend_and_colour(matching)), []).append(target)
            else:
                conditions = Description(target, polarization_in_subject=False).conditions()
                not_drawn.append(f"{number} ({target.quantity}, {conditions})")
        curves = []
        for (quantity, words, colour), targets in groups.items():
            for curve in target_curves(targets, quantity):
                alpha = 0.4 if curve.alpha < 1 else 1
                curves.append(
                    replace(curve, color=colour, alpha=alpha, legend=f"{curve.label}: {words}") if words else curve
                )
        named = f"{'targets' if len(not_drawn) > 1 else 'target'} {_first_few(not_drawn)}"
        note = f"The plot shows another quantity, angle or polarisation, so it leaves out {named}."
        return curves, note if not_drawn else ""

    @property
    def _plotted_scans(self) -> list[tuple[optics.Scan, CurveSubject]]:
        scans = [scan for scan in self.design.scans if scan.quantity in self.quantities][-_MOST_SCANS:]
        return [(scan, CurveSubject(scan.quantity, scan.angle_deg, scan.polarization)) for scan in scans]

    def scan_curves(self) -> tuple[list[Curve], str]:
        """Return the curves of the scans, and a note that names those for which the plot has no matching curve."""
        curves, unmatched, subjects = [], [], self.subjects
        for number, (scan, measured) in enumerate(self._plotted_scans):
            name = scan.name[:40]
            is_matched = any(each.matches(scan.quantity, [scan.angle_deg], scan.polarization) for each in subjects)
            colour = style.SERIES[(number + self._pair_count - 1) % len(style.SERIES)]
            dash = "dashed" if number < len(style.SERIES) else "dotted"
            legend = "" if is_matched and len(subjects) == 1 else f"{name}: {measured}"
            curves.append(Curve(name, scan.wavelengths_nm, scan.values, colour, dash, width=1.5, legend=legend))
            if not is_matched:
                unmatched.append(f"“{name}” ({measured})")
        note = f"No curve here has the angle and polarisation at which these were measured: {_first_few(unmatched)}."
        return curves, note if unmatched else ""

    def _given_columns(self, band: Sequence[Curve], span: Span, scale: str) -> list[pd.Series]:
        """Return the table's columns for the tolerance band and the scans, each at its own wavelengths."""
        main, columns = self.subjects[0]._replace(polarization=self._computed_polarization), []
        for curve in band:
            for edge, values in (("from", curve.y), ("to", curve.top)):
                heading = main.column_heading(scale, f"{curve.label}, {edge}")
                columns.append(pd.Series(in_scale(values, scale), curve.x, name=heading))
        for scan, measured in self._plotted_scans:
            inside = (scan.wavelengths_nm >= span[0]) & (scan.wavelengths_nm <= span[1])
            heading = measured.column_heading(scale, f"{scan.name} (measured)")
            columns.append(pd.Series(in_scale(scan.values[inside], scale), scan.wavelengths_nm[inside], name=heading))
        return columns

    def table(self, band: Sequence[Curve], span: Span, scale: str, axis: Axis) -> pd.DataFrame:
        """Return the plot's numbers, with a column for each curve.

        The design and the pins are computed for every row, so nothing is interpolated. A scan or a band fills only the
        rows of its own wavelengths.
        """
        lines, curves = self.lines(), self.computed_curves(span)
        announce_cost(_SECONDS_PER_CELL * len(curves) * max(np.size(curve.x) for curve in curves))
        plotted = np.unique(np.concatenate([envelope(curve, span).x for curve in curves]))
        given = self._given_columns(band, (plotted[0], plotted[-1]), scale)
        wavelengths = np.unique(np.concatenate([plotted, *(column.index for column in given)]))
        cost = _SECONDS_PER_CELL * wavelengths.size * (1 + len(lines) + len(given))
        cost += sum(spectrum_cost(line.stack, wavelengths.size) for line in lines)
        announce_cost(cost, "This table is too large. Plot fewer curves, or a narrower range.")
        columns = [pd.Series(axis.of(wavelengths), wavelengths, name=axis.label())]
        for name, stack, subject, _ in lines:
            with_data, values = wavelengths[stack.has_data(wavelengths)], np.empty(0)
            if with_data.size:
                values = subject.values_in(optics.spectrum(stack, with_data, subject.angle_deg, subject.polarization))
            columns.append(pd.Series(in_scale(values, scale), with_data, name=subject.column_heading(scale, name)))
        columns += [column.groupby(level=0).mean() for column in given]  # A row's wavelength must be unique.
        return pd.concat(columns, axis=1).sort_index(ascending=not axis.is_reciprocal).reset_index(drop=True)


class DesignChart(SpectrumChart):
    """The chart of a `PlotContents`. Its CSV button saves `PlotContents.table`."""

    def __init__(self, page: Page, height: int, basis: int) -> None:
        super().__init__(page, height=height, basis=basis)
        self._drawn: tuple[PlotContents, Sequence[Curve], Span, str] | None = None
        self._export = NowOrInJob(page, self.card)
        self.saving.csv.act = self._save_table

    def draw_design(self, contents: PlotContents, band: Sequence[Curve], span: Span, scale: str, zoom: bool) -> None:
        """Draw the contents over a tolerance band. With `zoom`, the vertical axis is fitted to the curves."""

        def curves(in_view: Span) -> list[Curve]:
            targets, target_note = contents.target_marks()
            scans, scan_note = contents.scan_curves()
            main, *others = contents.computed_curves(in_view)
            main = replace(main, note=join_notes([main.note, target_note, scan_note]))
            return [*band, *targets, *scans, main, *others]

        is_running = contents.best_so_far is not None
        self.trace(curves, span, ", ".join(contents.quantities), scale, zoom, is_running, None if band else contents)
        self._drawn = contents, band, span, scale

    def draw_nothing(self, span: Span, quantity: str, scale: str) -> None:
        self.trace(lambda _: [], span, quantity, scale)
        self._drawn = None

    def _table_maker(self) -> Callable[[], pd.DataFrame]:
        """Return a function that makes the table for the present settings, even if the plot still waits for a job."""
        if self._drawn is None:
            return partial(pd.DataFrame, columns=[self.axis.label()])
        contents, band, span, scale = self._drawn
        return partial(contents.table, band, self.in_view(span), scale, self.axis)

    def to_frame(self) -> pd.DataFrame:
        return self._table_maker()()

    def _save_table(self, _: str) -> None:
        title, make_table = self.title.lower(), self._table_maker()
        self._export.run(lambda: csv_file(title, make_table()), self.saving.csv.send)
