"""The table with a row for each sample, and the plot of their thicknesses."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import AdaptiveTicker

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, error_bars
from dashboard.components.tables import Table
from dashboard.components.wording import for_page
from dashboard.pages.fit import result_text as words
from optics.for_pages import table_of_saved

_COLOUR, _CHOSEN_COLOUR = style.SERIES[0], style.TARGET
_NOTE_LENGTH = 32  # The whole text appears when the row is chosen, and stands in the CSV file.
_GO_ON = "Press Fit to go on with the samples that were not reached."


def _decimals(errors: pd.Series, usual: int) -> int:
    """Return the decimals that show the typical error with two digits."""
    known = errors[(errors > 0) & (errors < math.inf)]
    return min(max(1 - math.floor(math.log10(known.median())), 0), 6) if len(known) else usual


def _caption(saved: optics.SavedFit, results: pd.DataFrame) -> str:
    with_result = int(results["thickness_nm"].notna().sum())
    how = "with one material for all" if len(saved.solutions[0].stacks) > 1 else "each by itself"
    advice = _GO_ON if (results["verdict"] == "not reached").any() else "Choose a row to see it."
    return f"{with_result} of {len(results)} have a result, fitted {how}. {advice}"


class SampleOverview:
    """`select` is called with the row that the user chooses."""

    def __init__(self, select: Callable[[int], object]) -> None:
        self.table = Table("Samples", select, 195, 580)
        self.table.exported = lambda: self.results
        self.chart = Chart("Thickness", "Sample (its number in the table)", "d (nm)", 175, 330)
        self.chart.figure.xaxis.ticker = AdaptiveTicker(min_interval=1, num_minor_ticks=0)
        self.chosen = style.Message("source", (0, 0, 4, 0))
        self.failure = style.Message("note", (0, 0, 6, 0))
        self.view = style.column(
            style.row(self.table, self.chart, margin=(0, 0, 6, 0)), self.chosen, self.failure, visible=False
        )
        self.results = pd.DataFrame()  # This has the columns of `optics.fit_films`, and is what the CSV file holds.
        self._listed: object = None

    def show(self, samples: Sequence[optics.SavedSample], saved: optics.SavedFit | None, at: int) -> None:
        """List the samples, and mark the one in row `at`. `saved` is their fit, if they have one."""
        self.view.visible = bool(samples)
        if not samples:
            return
        at = min(at, len(samples) - 1)
        listed = saved or [(each.name, len(each.positions)) for each in samples]
        if listed != self._listed:
            self._listed = listed
            self._list_results(saved) if saved else self._list_unfitted(samples)
        self.table.select(at)
        self.chosen.show(f"Sample {at + 1} of {len(samples)}, “{samples[at].name[:80]}”:")
        self.failure.show(self.results["failure"][at] if saved and not samples[at].solutions else "")
        self.chart.card.visible = saved is not None
        if saved:
            self._plot(at)

    def _list_unfitted(self, samples: Sequence[optics.SavedSample]) -> None:
        rows = [(number, each.name, len(each.positions)) for number, each in enumerate(samples, 1)]
        self.results = pd.DataFrame(rows, columns=["No.", "Sample", "Scans"])
        self.table.show(self.results, {}, "They have no fit yet. Choose a row to see its scans.")

    def _list_results(self, saved: optics.SavedFit) -> None:
        results = table_of_saved(saved).drop(columns="file")
        results.attrs.clear()
        for column in ("failure", "notes"):
            results[column] = [for_page(text) for text in results[column]]
        self.results, wavelengths = results, results["wavelength_nm"].dropna().unique()
        remarks = results["failure"].where(results["failure"] != "", results["notes"])
        fits = [each.solutions[0] if each.solutions else None for each in saved.samples]
        columns: dict[str, Any] = {
            "No.": np.arange(1, len(results) + 1),
            "Sample": results["name"],
            "d (nm)": results["thickness_nm"],
            "± (nm)": results["thickness_error_nm"].replace(math.inf, math.nan),
            "n": results["n"],
            **({"at (nm)": results["wavelength_nm"]} if wavelengths.size > 1 else {}),
            "RMS": [words.residual(fit, fit.rms) if fit else "" for fit in fits],
            "Verdict": results["verdict"],
            "Notes": [textwrap.shorten(text, _NOTE_LENGTH, placeholder="…") for text in remarks],
        }
        digits = dict.fromkeys(("d (nm)", "± (nm)"), _decimals(results["thickness_error_nm"], 1))
        digits |= {"n": _decimals(results["n_error"], 3), **({"at (nm)": 0} if wavelengths.size > 1 else {})}
        about_n = f" n is at {wavelengths[0]:g} nm." if wavelengths.size == 1 else ""
        self.table.show(pd.DataFrame(columns), digits, _caption(saved, results) + about_n)

    def _plot(self, at: int) -> None:
        y, error = self.results["thickness_nm"].to_numpy(), self.results["thickness_error_nm"].to_numpy()
        x, reach = np.arange(1.0, y.size + 1), np.where(np.isfinite(error), 2 * error, math.nan)
        self.chart.show(
            [
                error_bars("± 2 errors", x, y, reach, _COLOUR),
                Curve("chosen", x[[at]], y[[at]], _CHOSEN_COLOUR, width=3.2, kind="points", legend="d"),
                Curve("d", x, y, _COLOUR, width=1.5, kind="points"),
            ],
            x=(0.5, y.size + 0.5),
        )
