"""The plots and tables of one solution."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from bokeh.models import Line

import optics
from dashboard.components import style
from dashboard.components.files.choices import display_name
from dashboard.components.plots.chart import Chart, Curve, extent, extremes, joined_with_gaps
from dashboard.components.tables import FactsTable, Table
from dashboard.pages.fit import result_text as words
from optics.for_pages import ELLIPSOMETRIC_ANGLES, NO_FILM_PLOTS, SavableFit, join_notes, with_ends_held

_NM, _FIT, _HAND = "Wavelength (nm)", style.SERIES[0], style.POLARIZATION_COLORS["p"]
_MOST_DOTS, _MOST_SCANS = 2000, 14
_TAUC = (
    "The Tauc gap's error is that of the straight line alone. A real edge is curved, so this gap can differ by more "
    "than that from a model's own."
)
_TRAPS = (
    "Each dip is a thickness at which the model's fringes partly line up with the measured ones. A local fit slides "
    "into the dip nearest its start and stays there, so this one searches them all. Here n and k are held."
)


def _name(scan: optics.Scan) -> str:
    light = "" if scan.polarization == "unpolarized" else f", {scan.polarization}"
    return display_name(scan.quantity) + (f" {scan.angle_deg:g}°{light}" if scan.angle_deg else "")


def _dots(label: str, x: Any, y: Any, colour: str, note: str = "") -> Curve:
    look: dict[str, Any] = {"kind": "points", "width": 0.7} if len(x) <= _MOST_DOTS else {"width": 1}
    return Curve(label, x, y, colour, alpha=0.5, note=note, **look)


def _line(label: str, scans: Sequence[optics.Scan], values: Sequence[Any], colour: str, **look: Any) -> Curve:
    """One curve for all scans, broken where Δ wraps."""
    xs, ys = [], []
    for scan, own in zip(scans, values, strict=True):
        drawn = extremes(scan.wavelengths_nm, own)
        cuts = np.flatnonzero(np.abs(np.diff(own[drawn])) > 180) + 1
        xs.append(np.insert(scan.wavelengths_nm[drawn], cuts, np.nan))
        ys.append(np.insert(own[drawn], cuts, np.nan))
    return Curve(label, joined_with_gaps(xs)[:-1], joined_with_gaps(ys)[:-1], colour, **look)


class Moved(NamedTuple):
    """A solution with some values moved by hand. `film_index` is the film's, if that has moved."""

    values: Mapping[str, float]
    curves: list[optics.Scan]
    rms: float
    film_index: Any


def moved_by_hand(one: SavableFit, values: Mapping[str, float]) -> Moved | None:
    if not values:
        return None
    curves, index = one.curves(values), None
    if isinstance(one, optics.FilmFit) and values.keys() - {"d"}:
        index = with_ends_held(one.formula_at(values)).index(one.plots.index[0])
    return Moved(values, curves, one.rms_of(curves), index)


class Views:
    def __init__(self, select: Callable[[int], object]) -> None:
        self.chart, self.residuals = Chart("Data and model", _NM, "T", 195, 580), Chart("Residuals", _NM, "", 150, 310)
        # Powers and angles share no axis, so data of both kinds take a second pair.
        self.angles, self.angle_residuals = Chart("Ψ and Δ", _NM, "", 195, 580), Chart("Their residuals", _NM, "", 195)
        self.n, self.k = Chart("Index", _NM, "n", 150, 310), Chart("Extinction", _NM, "k", 190)
        self.misfit = Chart("Misfit", "Thickness (nm)", "RMS residual", 150, 310)
        self.tauc, self.made = (
            Chart("Tauc plot", "Photon energy (eV)", "", 190),
            Chart("As made", "Layer", "", 150, 620),
        )
        self.values, self.tried = FactsTable("Parameters", 400), FactsTable("Models tried", 520)
        self.solutions = Table("Solutions", select, 200, 420)
        self.answer, self.by_hand = style.markup(margin=(0, 0, 6, 0)), style.Message("error", (0, 0, 6, 0))
        self.notes, self.why = style.Message("note", (0, 0, 6, 0)), style.Message("source", (0, 0, 6, 0))
        self.traps, self.no_gap = style.Message("source", (0, 0, 8, 0)), style.Message("source", (0, 0, 8, 0))
        self.parts = [part for part in vars(self).values() if hasattr(part, "card")]
        self.body = [
            self.answer,
            self.by_hand,
            style.row(self.chart, self.values, margin=(0, 0, 6, 0)),
            style.row(self.residuals, self.n, self.misfit, self.made, margin=(0, 0, 6, 0)),
            self.notes,
            self.why,
            self.traps,
            style.row(self.angles, self.angle_residuals, margin=(0, 0, 6, 0)),
            style.row(self.k, self.tauc, margin=(0, 0, 6, 0)),
            self.no_gap,
            style.row(self.solutions, self.tried),
        ]

    def spectra(self, scans: Sequence[optics.Scan], fitted: Any = None, by_hand: Any = None) -> None:
        kinds = [
            [at for at, scan in enumerate(scans) if (scan.quantity in ELLIPSOMETRIC_ANGLES) == kind]
            for kind in (False, True)
        ]
        first, second = kinds if kinds[0] else kinds[::-1]
        self.angles.card.visible, self.angle_residuals.card.visible = bool(second), bool(second and fitted)
        for chart, below, places in ((self.chart, self.residuals, first), (self.angles, self.angle_residuals, second)):
            note = f"These are the first {_MOST_SCANS} of {len(places)} scans." if len(places) > _MOST_SCANS else ""
            own = [scans[at] for at in places[:_MOST_SCANS]]
            colours = [style.SERIES[1 + at % 6] if len(own) > 1 else style.START for at in range(len(own))]
            degrees = bool(own) and own[0].quantity in ELLIPSOMETRIC_ANGLES
            chart.label(
                _NM, ", ".join(dict.fromkeys(display_name(scan.quantity) for scan in own)) + (" (°)" if degrees else "")
            )
            curves = [_dots(_name(s), s.wavelengths_nm, s.values, c, note) for s, c in zip(own, colours, strict=True)]
            left = []
            if fitted and own:
                best, shown = ([rows[at].values for at in places[:_MOST_SCANS]] for rows in (fitted, by_hand or fitted))
                curves.append(_line("the fit", own, best, _FIT, width=1.5, dash="dotted" if by_hand else "solid"))
                curves += [_line("by hand", own, shown, _HAND)] if by_hand else []
                for scan, model, colour in zip(own, shown, colours, strict=True):
                    gaps = (scan.values - model) * (1 if degrees else 100)
                    left.append(_dots(_name(scan), scan.wavelengths_nm, gaps, _HAND if by_hand else colour))
            chart.show(curves)
            drawn: Any = chart.figure.renderers  # dense points would hide the model's line
            if (ordered := sorted(drawn, key=lambda slot: isinstance(slot.glyph, Line))) != list(drawn):
                chart.figure.renderers = ordered
            below.label(_NM, f"Data − {'hand' if by_hand else 'fit'} ({'°' if degrees else '%'})")
            below.show(left, legend=False)

    def data_alone(self, scans: Sequence[optics.Scan], unopened: bool) -> None:
        for part in self.parts:
            part.card.visible = part in (self.chart, self.values)
        for message in (self.by_hand, self.notes, self.why, self.traps, self.no_gap):
            message.show()
        self.answer.object = ""
        advice = "There is no fit yet. Name the substrate, choose the range, and press Fit."
        self.values.show([], [], "" if unopened else advice)
        self.spectra(scans)

    def move(self, one: SavableFit, fitted: Any, by_hand: Moved | None) -> None:
        """All that follows a slider."""
        moved, moved_curves, rms, index = by_hand or ({}, None, one.rms, None)
        self.spectra(one.scans, fitted, moved_curves)
        sizes = f"{words.residual(one, rms)}, against the fit's {words.residual(one, one.rms)}"
        self.by_hand.show(
            f"The orange curve is moved by hand, and is not the fit: its RMS is {sizes}." if moved else ""
        )
        if not isinstance(one, optics.FilmFit):
            return
        waves, n, k, n_error, k_error = one.plots.index
        for chart, y, error, part in ((self.n, n, n_error, np.real), (self.k, k, k_error, np.imag)):
            band = Curve("± 2 errors", waves, np.maximum(y - 2 * error, 0), _FIT, kind="band", top=y + 2 * error)
            hand = [] if index is None else [Curve("by hand", waves, part(index), _HAND)]
            chart.show([*([band] if one.verdict != "poor" else []), Curve("", waves, y, _FIT, width=1.5), *hand])
        factor, unit = words.residual_unit(one)
        curves = [
            Curve("", one.plots.profile[0], factor * one.plots.profile[1], style.START, width=1.3),
            Curve("the fit", [one.values["d"]], [factor * one.rms], _FIT, kind="points"),
        ]
        if moved:
            curves.append(Curve("hand", [moved.get("d", one.values["d"])], [factor * rms], _HAND, kind="points"))
        self.misfit.label("Thickness (nm)", f"RMS ({unit.strip()})" if unit else "RMS residual")
        self.misfit.show(curves, y=extent([curve.y for curve in curves], margin=0.1))

    def show(self, solutions: Sequence[SavableFit], at: int, gap: str, change: str) -> None:
        one, best = solutions[at], solutions[0]
        is_film = isinstance(one, optics.FilmFit)
        plots, why, model = (
            (one.plots, one.why, one.model) if isinstance(one, optics.FilmFit) else (NO_FILM_PLOTS, "", "")
        )
        tried = best.tried if isinstance(best, optics.FilmFit) else ()
        absorbs, remarks = bool(plots.index[2].any()), one.remarks
        shown = {self.n: is_film, self.k: absorbs, self.misfit: plots.profile.size, self.made: not is_film}
        shown |= {self.tried: len(tried) > 1, self.solutions: len(solutions) > 1, self.residuals: True}
        for part, visible in shown.items():
            part.card.visible = bool(visible)
        self.answer.object = words.headline(one, len(solutions) - 1, bool(change))
        rows = [
            (words.label(name, one), *words.rounded(value, one.errors[name]), remarks.get(name, ""))
            for name, value in one.values.items()
            if value or name in one.bounds
        ]
        below = f"{style.counted(len(one.base.layers))} on " if one.base.layers else ""
        model = tried[0].description if tried and not at else model
        model = f"{model}, on {below}{one.base.substrate.name}. " if is_film else ""
        self.values.show(["Parameter", "Value", "± error", "Remark"], rows, f"{model}An error is one σ.")
        which = (
            [f"This is solution {at + 1}, and not the best. The notes on the best one follow its own."] if at else []
        )
        notes = dict.fromkeys([*which, change, *one.original_notes, *best.original_notes])
        self.notes.show(join_notes(notes, "\n"))
        read = " ".join(dict.fromkeys(note for scan in one.scans for note in scan.notes))
        self.why.show(f"{why} {read and 'On reading the data: '}{read[:1000]}".strip())
        self.traps.show(_TRAPS if plots.profile.size else "")
        models = [(x.description, x.unknowns, f"{x.thickness_nm:.5g}", words.residual(best, x.rms)) for x in tried[:8]]
        self.tried.show(["Model", "Unknowns", "d (nm)", "RMS"], models, "The best for its size comes first.")
        listed = [
            (number, ", ".join(f"{k} = {v:.5g}" for k, v in list(x.values.items())[:3]), words.residual(x, x.rms))
            for number, x in enumerate(solutions, 1)
        ]
        frame = pd.DataFrame(listed, columns=["Solution", "Values", "RMS"])
        self.solutions.show(frame, {}, "They fit about as well. Select one to see it.", at)
        self._gap(plots.tauc.get(gap, ""), absorbs)
        if isinstance(one, optics.CoatingFit):
            self._errors(one)

    def _gap(self, plot: Any, absorbs: bool) -> None:
        self.tauc.card.visible = not isinstance(plot, str)
        if isinstance(plot, str):
            self.no_gap.show(
                plot if absorbs or not plot else "In this model the film is clear: k is 0, with no Tauc plot."
            )
            return
        self.no_gap.show(_TAUC)
        ends = np.array([plot.gap_ev, plot.window_ev[1]])
        gap = f"gap {words.with_error(plot.gap_ev, plot.gap_error_ev)} eV"
        self.tauc.label("Photon energy (eV)", "(αE)², in (eV/cm)²" if plot.power == 2 else "√(αE), in √(eV/cm)")
        line = Curve(gap, ends, plot.slope * (ends - plot.gap_ev), style.TARGET, "dashed")
        self.tauc.show([Curve("the film", plot.energies_ev, plot.values, _FIT), line])

    def _errors(self, one: optics.CoatingFit) -> None:
        fitted = one.layers[[bool(name) for name in one.build.owners]]
        x, y, error = fitted.index.to_numpy(float), fitted["error_nm"].to_numpy(), 2 * fitted["sigma_nm"].to_numpy()
        bars = Curve("± 2 errors", joined_with_gaps(np.c_[x, x]), joined_with_gaps(np.c_[y - error, y + error]), _FIT)
        self.made.label("Layer, from the ambient", "Off by (nm)")
        self.made.show(
            [
                *([bars] if one.verdict != "poor" else []),
                Curve("made − designed", x, y, _FIT, width=1.5, kind="points"),
            ]
        )
