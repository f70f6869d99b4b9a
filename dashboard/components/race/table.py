"""The ranking table of a race, and the wording of its figures. `runs` is always a table from `optics.compare`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dashboard.components.race.method_marks import method_style
from dashboard.components.tables import Table

TABLE_CSS_CLASS = "race-table"  # The player's script finds the table by this CSS class.
_ONLY_IN_FILE = ["Of which gradients", "Why it stopped"]
_FIRST_SHOWN = ["Method", "Start", "F", "Evaluations", "Ends at"]  # A phone or a projector has no room for all.
_STYLE = """
.tabulator .tabulator-row.tabulator-selected svg { stroke: #fff; }
.tabulator .tabulator-row.lit:not(.tabulator-selected) { background: #f5d794 !important; }
.tabulator .tabulator-row.lit:not(.tabulator-selected) .tabulator-cell { color: #111 !important; }
"""


def calls(runs: pd.DataFrame) -> pd.Series:
    """Count each run's calls of F and of its gradient together."""
    return runs["evaluations"] + runs["gradient_evaluations"]


def ranking(runs: pd.DataFrame) -> list[int]:
    """Return the row numbers, with the best run first.

    The runs that reached the optimum come first, and the others follow by F. Among runs that reached the optimum, or
    whose F is the same after rounding, the one with the fewest calls comes first.
    """
    digits, sign = (7, -1) if runs.attrs["higher_is_better"] else (4, 1)
    rounded = sign * np.array([float(f"{value:.{digits}g}") for value in runs["F"]])
    return np.lexsort((calls(runs), np.where(runs["reached"], -np.inf, rounded))).tolist()


def digits_of_f(runs: pd.DataFrame) -> int:
    """Return the format of F for `Table.show`: 7 decimals if F is maximised and lies near 1, or else 5 digits."""
    return 7 if runs.attrs["higher_is_better"] else -5


def format_f(runs: pd.DataFrame, value: float) -> str:
    """Write a value of F for a sentence, exactly as the table shows it: 0.9478393 or 1.9765e+0."""
    if runs.attrs["higher_is_better"]:
        return f"{value:.7f}"
    return np.format_float_scientific(value, precision=4, unique=False, exp_digits=1)


def which_is_better(runs: pd.DataFrame) -> str:
    return "higher is better" if runs.attrs["higher_is_better"] else "lower is better"


def verdicts(runs: pd.DataFrame) -> pd.Series:
    """Return the verdicts, with "maximum" in place of "minimum" if higher is better."""
    return runs["verdict"].str.replace("minimum", "maximum") if runs.attrs["higher_is_better"] else runs["verdict"]


class RaceTable(Table):
    """The runs of a race, with the best first.

    `on_select` and `mark` use the number of a row in `runs`, and not its place in the ranking.
    """

    def __init__(self, on_select: Callable[[int], object], max_height: int) -> None:
        super().__init__("Ranking", lambda rank: on_select(self._order[rank]), max_height)
        self._order: list[int] = []
        self.grid.param.update(
            stylesheets=[*self.grid.stylesheets, _STYLE], css_classes=[TABLE_CSS_CLASS], hidden_columns=_ONLY_IN_FILE
        )

    def mark(self, row: int) -> None:
        self.select(self._order.index(row))

    def show_runs(self, runs: pd.DataFrame, selected: int | None = None) -> None:
        self._order = ranking(runs)
        columns = {
            "Method": [method_style(method).badge for method in runs["method"]],
            "Start": runs["start"],
            "Iterations": runs["iterations"],
            "Evaluations": calls(runs),
            "Of which gradients": runs["gradient_evaluations"],
            "Time (ms)": 1000 * runs["seconds"],
            "F": runs["F"],
            "Ends at": verdicts(runs),
            "Why it stopped": runs["status"],
        }
        if runs["start"].nunique() < 2:
            del columns["Start"]
        best = format_f(runs, runs.attrs["optimum"])
        caption = f"{which_is_better(runs)}; a global search finds F = {best}"
        rank = None if selected is None else self._order.index(selected)
        digits = {"Time (ms)": 1, "F": digits_of_f(runs)}
        ranked = pd.DataFrame(columns).iloc[self._order].reset_index(drop=True)
        shown = [name for name in dict.fromkeys([*_FIRST_SHOWN, *columns]) if name in columns]
        self.show(ranked[shown], digits, caption, rank)
        if "Method" not in self.grid.formatters:
            self.grid.formatters = self.grid.formatters | {"Method": {"type": "html"}}
        # The CSV file gets the plain titles, without the HTML of the markers.
        self.frame = ranked.assign(Method=[method_style(method).title for method in runs["method"].iloc[self._order]])
