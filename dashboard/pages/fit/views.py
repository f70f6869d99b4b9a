"""The plots and tables that show the data and one solution of a fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.inputs.units import WAVELENGTH
from dashboard.components.plots.chart import Chart, Curve, error_bars, extent
from dashboard.components.tables import FactsTable, Table
from dashboard.pages.fit import result_text as words
from dashboard.pages.fit.parameters.names import label
from dashboard.pages.fit.scan_plots import (
    FIT_COLOUR,
    HAND_COLOUR,
    Model,
    model_of,
    plot_baseline,
    plot_series,
    sorted_by_axes,
)
from dashboard.pages.fit.settings import model_label
from optics.for_pages import ELLIPSOMETRIC_ANGLES, NO_FILM_PLOTS, SavableFit, ScanSeries, join_notes, with_ends_held

# A longer table would push the residuals off the screen.
_PARAMETERS_IN_VIEW, _PARAMETERS_HEIGHT = 6, "13.2em"
_LONGEST_AXIS_IN_NM = 20_000  # The misfit of thicker films is drawn against µm.
_SMALL_CARD = 245  # Four cards of this width stand side by side on a laptop.
_TAUC_NOTE = (
    "The Tauc gap's error is that of the straight line alone. A real edge is curved, so this gap can differ by more "
    "than that from a model's own."
)
_MISFIT_NOTE = (
    "Each dip of the Misfit plot is a thickness at which the model's fringes partly line up with the measured ones. "
    "A local fit stays in the dip nearest its start, so this fit searches them all. The plot keeps n and k fixed."
)


class Moved(NamedTuple):
    """A solution with some values moved by hand. `film_index` is the film's n + ik, or None if only d has moved."""

    values: Mapping[str, float]
    model: Model
    rms: float
    film_index: Any


def moved_by_hand(solution: SavableFit, values: Mapping[str, float]) -> Moved | None:
    """Compute the model with these values in place of the fitted ones. Return None if nothing is moved."""
    if not values:
        return None
    curves, index = solution.curves(values), None
    if isinstance(solution, optics.FilmFit) and values.keys() - {"d"}:
        index = with_ends_held(solution.formula_at(values)).index(solution.plots.index[0])
    return Moved(values, model_of(solution, curves, values), solution.rms_of(curves), index)


def _index_curves(wavelengths: Any, values: Any, errors: Any, by_hand: Any) -> list[Curve]:
    """Return the curves of n or k, of which the last two may be None. A single wavelength gets a dot with a bar."""
    kind, curves = "line" if wavelengths.size > 1 else "points", []
    if errors is not None:
        low, high = np.maximum(values - 2 * errors, 0), values + 2 * errors
        band = Curve("± 2 errors", wavelengths, low, FIT_COLOUR, kind="band", top=high)
        bar = Curve(band.label, wavelengths.repeat(2), np.r_[low, high], FIT_COLOUR)
        curves.append(band if kind == "line" else bar)
    curves.append(Curve("", wavelengths, values, FIT_COLOUR, width=1.5, kind=kind))
    return curves if by_hand is None else [*curves, Curve("by hand", wavelengths, by_hand, HAND_COLOUR, kind=kind)]


class Views:
    """All the plots, tables and notes of the result. `select` is called with the row of a chosen solution."""

    def __init__(self, select: Callable[[int], object]) -> None:
        self.chart, self.residuals = (
            Chart("Data and model", WAVELENGTH, "T", 195, 580),
            Chart("Residuals", WAVELENGTH, "", 150, _SMALL_CARD),
        )
        # R and T cannot share an axis with Ψ and Δ, nor wavelengths with angles. So there is a second pair of charts.
        self.angles, self.angle_residuals = (
            Chart("Ψ and Δ", WAVELENGTH, "", 195, 580),
            Chart("Their residuals", WAVELENGTH, "", 195),
        )
        self.baseline = Chart("Baseline", WAVELENGTH, "Factor", 150, _SMALL_CARD)
        self.n, self.k = Chart("Index", WAVELENGTH, "n", 150, _SMALL_CARD), Chart("Extinction", WAVELENGTH, "k", 190)
        self.misfit = Chart("Misfit", "Thickness (nm)", "RMS residual", 150, _SMALL_CARD)
        self.tauc = Chart("Tauc plot", "Photon energy (eV)", "", 190)
        self.made = Chart("As made", "Layer", "", 150, 620)
        self.values, self.tried = FactsTable("Parameters", 400, _PARAMETERS_HEIGHT), FactsTable("Models tried", 520)
        self.solutions = Table("Solutions", select, 200, 420)
        self.answer, self.by_hand = style.markup(margin=(0, 0, 6, 0)), style.Message("error", (0, 0, 6, 0))
        self.notes, self.why = style.Message("note", (0, 0, 6, 0)), style.Message("source", (0, 0, 6, 0))
        self.misfit_note, self.tauc_note = style.Message("source", (0, 0, 8, 0)), style.Message("source", (0, 0, 8, 0))
        self.parts = [part for part in vars(self).values() if hasattr(part, "card")]
        self.body = [
            self.answer,
            self.by_hand,
            style.row(self.chart, self.values, margin=(0, 0, 6, 0)),
            style.row(self.residuals, self.baseline, self.n, self.misfit, self.made, margin=(0, 0, 6, 0)),
            self.notes,
            self.why,
            self.misfit_note,
            style.row(self.angles, self.angle_residuals, margin=(0, 0, 6, 0)),
            style.row(self.k, self.tauc, margin=(0, 0, 6, 0)),
            self.tauc_note,
            style.row(self.solutions, self.tried),
        ]

    def spectra(self, scans: Sequence[optics.Scan], fitted: Model | None = None, by_hand: Model | None = None) -> None:
        """Plot the scans, their residuals and their baseline."""
        groups: list[list[ScanSeries]] = [*sorted_by_axes(scans), [], []]
        first, second, *others = groups
        self.angles.card.visible, self.angle_residuals.card.visible = bool(second), bool(second and fitted)
        has_angles = bool(second) and second[0].scan.quantity in ELLIPSOMETRIC_ANGLES
        self.angles.title = "Ψ and Δ" if has_angles else "Against the angle"
        undrawn = dict.fromkeys(series.name[:40] for group in others for series in group)
        note = f"These scans are fitted too, but need other axes: {', '.join(undrawn)[:200]}." if undrawn else ""
        plot_series(self.chart, self.residuals, first, fitted, by_hand)
        plot_series(self.angles, self.angle_residuals, second, fitted, by_hand, note)
        self.baseline.card.visible = bool(fitted and fitted.baseline)
        if fitted and fitted.baseline:
            plot_baseline(self.baseline, first, fitted, by_hand)

    def data_alone(self, scans: Sequence[optics.Scan], is_explained: bool) -> None:
        """Show the scans without a fit. `is_explained` says that the page gives the reason elsewhere."""
        for part in self.parts:
            part.card.visible = part in (self.chart, self.values)
        for message in (self.by_hand, self.notes, self.why, self.misfit_note, self.tauc_note):
            message.show()
        self.answer.object = ""
        advice = "There is no fit yet. Name the substrate, choose the range, and press Fit."
        self.values.show([], [], "" if is_explained else advice)
        self.spectra(scans)

    def move(self, solution: SavableFit, fitted: Model | None, by_hand: Moved | None) -> None:
        """Draw the plots that change with the sliders: the spectra, n, k and the misfit."""
        moved, moved_model, rms, index = by_hand or ({}, None, solution.rms, None)
        self.spectra(solution.scans, fitted, moved_model)
        comparison = f"{words.residual(solution, rms)}, against the fit's {words.residual(solution, solution.rms)}"
        self.by_hand.show(
            f"The orange curve is moved by hand, and is not the fit: its RMS is {comparison}." if moved else ""
        )
        if not isinstance(solution, optics.FilmFit):
            return
        wavelengths, n, k, n_error, k_error = solution.plots.index
        for chart, y, error, part in ((self.n, n, n_error, np.real), (self.k, k, k_error, np.imag)):
            error = None if solution.verdict == "poor" or words.known_film(solution) else error
            chart.show(_index_curves(wavelengths, y, error, None if index is None else part(index)))
        factor, unit = words.residual_unit(solution)
        is_thick = solution.plots.profile[0].max(initial=0) > _LONGEST_AXIS_IN_NM
        length_unit, nm_per_unit = ("µm", 1000) if is_thick else ("nm", 1)
        curves = [
            Curve("", solution.plots.profile[0], factor * solution.plots.profile[1], style.START, width=1.3),
            Curve("the fit", [solution.values["d"]], [factor * solution.rms], FIT_COLOUR, kind="points"),
        ]
        if moved:
            curves.append(
                Curve("hand", [moved.get("d", solution.values["d"])], [factor * rms], HAND_COLOUR, kind="points")
            )
        curves = [replace(curve, x=np.divide(curve.x, nm_per_unit)) for curve in curves]
        self.misfit.label(f"Thickness ({length_unit})", f"RMS ({unit.strip()})" if unit else "RMS residual")
        # A baseline cannot match a film with no fringes. Such peaks are cut off, so that the dips stay visible.
        profile, *points = (np.asarray(curve.y) for curve in curves)
        heights = [np.minimum(profile, 3 * np.median(profile)) if profile.size else profile, *points]
        self.misfit.show(curves, y=extent(heights, margin=0.1))

    def show(self, solutions: Sequence[SavableFit], at: int, gap: str, change: str) -> None:
        """Show everything about solution number `at` that does not change with the sliders.

        `gap` is "direct" or "indirect". `change` is a note if a saved fit's model now gives other curves.
        """
        solution, best = solutions[at], solutions[0]
        is_film = isinstance(solution, optics.FilmFit)
        plots = solution.plots if isinstance(solution, optics.FilmFit) else NO_FILM_PLOTS
        tried = best.tried if isinstance(best, optics.FilmFit) else ()
        absorbs = bool(plots.index[2].any())
        shown = {self.n: is_film, self.k: absorbs, self.misfit: plots.profile.size, self.made: not is_film}
        shown |= {self.tried: len(tried) > 1, self.solutions: len(solutions) > 1, self.residuals: True}
        for part, visible in shown.items():
            part.card.visible = bool(visible)
        self.answer.object = words.headline(solution, len(solutions) - 1, bool(change))
        self._show_parameters(solution, tried[0].description if tried and at == 0 else None)
        self._show_notes(solutions, at, change)
        self.misfit_note.show(_MISFIT_NOTE if plots.profile.size else "")
        models = [
            (model.description, model.unknowns, f"{model.thickness_nm:.5g}", words.residual(best, model.rms))
            for model in tried[:8]
        ]
        self.tried.show(["Model", "Unknowns", "d (nm)", "RMS"], models, "The best for its size comes first.")
        rows = [
            (number, words.first_values(each), words.residual(each, each.rms))
            for number, each in enumerate(solutions, 1)
        ]
        frame = pd.DataFrame(rows, columns=["Solution", "Values", "RMS"])
        self.solutions.show(frame, {}, "They fit about as well. Select one to see it.", at)
        self._show_tauc_plot(plots.tauc.get(gap, ""), absorbs)
        if isinstance(solution, optics.CoatingFit):
            self._show_layer_errors(solution)

    def _show_parameters(self, solution: SavableFit, model_description: str | None) -> None:
        remarks = solution.remarks
        rows = [
            (label(name, solution), *words.rounded(value, solution.errors[name]), remarks.get(name, ""))
            for name, value in solution.values.items()
            if value or name in solution.bounds  # A parameter that is fixed at 0 is not part of the model.
        ]
        sample = ""
        if isinstance(solution, optics.FilmFit):
            film = words.known_film(solution)
            model = model_description or (film.name[:60] if film else model_label(solution.model))
            sample = f"{model}, {words.sample(solution.base)}. "
        if solution.baseline == "none" and any(scan.quantity in ("T", "R") for scan in solution.scans):
            sample += "No baseline. "
        more = f" Scroll for all {len(rows)}." if len(rows) > _PARAMETERS_IN_VIEW else ""
        caption = f"{'A' + sample[1:] if sample.startswith('a ') else sample}An error is one σ.{more}"
        self.values.show(["Parameter", "Value", "± error", "Remark"], rows, caption)

    def _show_notes(self, solutions: Sequence[SavableFit], at: int, change: str) -> None:
        solution = solutions[at]
        notes = [change, *words.labelled_notes(solution), *words.labelled_notes(solutions[0])]
        if at > 0:
            notes.insert(0, f"This is solution {at + 1}, and not the best. The notes on the best one follow its own.")
        self.notes.show(join_notes(dict.fromkeys(notes), "\n"))
        why = solution.why if isinstance(solution, optics.FilmFit) else ""
        file_notes = " ".join(dict.fromkeys(note for scan in solution.scans for note in scan.notes))
        self.why.show(f"{why} On reading the data: {file_notes[:1000]}".strip() if file_notes else why.strip())

    def _show_tauc_plot(self, plot: Any, absorbs: bool) -> None:
        """Draw the Tauc plot. If there is none, `plot` is a string that gives the reason."""
        self.tauc.card.visible = not isinstance(plot, str)
        if isinstance(plot, str):
            self.tauc_note.show(plot if absorbs or not plot else "In this model k is 0, so there is no Tauc plot.")
            return
        self.tauc_note.show(_TAUC_NOTE)
        ends = np.array([plot.gap_ev, plot.window_ev[1]])
        gap = f"gap {words.with_error(plot.gap_ev, plot.gap_error_ev)} eV"
        self.tauc.label("Photon energy (eV)", "(αE)², in (eV/cm)²" if plot.power == 2 else "√(αE), in √(eV/cm)")
        line = Curve(gap, ends, plot.slope * (ends - plot.gap_ev), style.TARGET, "dashed")
        self.tauc.show([Curve("the film", plot.energies_ev, plot.values, FIT_COLOUR), line])

    def _show_layer_errors(self, solution: optics.CoatingFit) -> None:
        """Plot the thickness error of each fitted layer of a coating."""
        fitted = solution.layers[[bool(name) for name in solution.build.owners]]
        x, y, error = fitted.index.to_numpy(float), fitted["error_nm"].to_numpy(), 2 * fitted["sigma_nm"].to_numpy()
        bars = error_bars("± 2 errors", x, y, error, FIT_COLOUR)
        self.made.label("Layer, from the ambient", "Off by (nm)")
        self.made.show(
            [
                *([bars] if solution.verdict != "poor" else []),
                Curve("made − designed", x, y, FIT_COLOUR, width=1.5, kind="points"),
            ]
        )
