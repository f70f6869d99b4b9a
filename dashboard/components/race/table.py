"""The runs of a race, ranked."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dashboard.components.race.method_marks import look
from dashboard.components.tables import Table

CLASS = "race-table"
_ONLY_IN_FILE = ["Of which gradients", "Why it stopped"]
_FIRST_SHOWN = ["Method", "Start", "F", "Evaluations", "Ends at"]  # A phone or a projector has no room for all.
_STYLE = """
.tabulator .tabulator-row.tabulator-selected svg { stroke: #fff; }
.tabulator .tabulator-row.lit:not(.tabulator-selected) { background: #f5d794 !important; }
.tabulator .tabulator-row.lit:not(.tabulator-selected) .tabulator-cell { color: #111 !important; }
"""


def calls(runs: pd.DataFrame) -> pd.Series:
    return runs["evaluations"] + runs["gradient_evaluations"]


def ranking(runs: pd.DataFrame) -> list[int]:
    """Rows, best first: those that reached the optimum, then by F. Runs that end level go by their evaluations."""
    higher = runs.attrs["higher_is_better"]
    level = np.array([float(f"{value:.{7 if higher else 4}g}") for value in runs["F"]]) * (-1 if higher else 1)
    return np.lexsort((calls(runs), np.where(runs["reached"], -np.inf, level))).tolist()


def digits_of_f(runs: pd.DataFrame) -> int:
    """As `Table.show` takes them. An F that is maximised lies near 1, so it needs decimals."""
    return 7 if runs.attrs["higher_is_better"] else -5


def direction(runs: pd.DataFrame) -> str:
    return "higher is better" if runs.attrs["higher_is_better"] else "lower is better"


def verdicts(runs: pd.DataFrame) -> pd.Series:
    """In the problem's own terms."""
    return runs["verdict"].str.replace("minimum", "maximum") if runs.attrs["higher_is_better"] else runs["verdict"]


class RaceTable(Table):
    """`on_select` gets a row of the runs, whatever its rank."""

    def __init__(self, on_select: Callable[[int], object], max_height: int) -> None:
        super().__init__("Ranking", lambda rank: on_select(self._order[rank]), max_height)
        self._order: list[int] = []
        self.grid.param.update(
            stylesheets=[*self.grid.stylesheets, _STYLE], css_classes=[CLASS], hidden_columns=_ONLY_IN_FILE
        )

    def mark(self, row: int) -> None:
        self.select(self._order.index(row))

    def show_runs(self, runs: pd.DataFrame, selected: int | None = None) -> None:
        higher, self._order = runs.attrs["higher_is_better"], ranking(runs)
        columns = {
            "Method": [look(method).badge for method in runs["method"]],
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
        best = f"{runs.attrs['optimum']:{'.7f' if higher else '.4e'}}".replace("e-0", "e-")
        caption = f"{direction(runs)}; a global search finds F = {best}"
        rank = None if selected is None else self._order.index(selected)
        digits = {"Time (ms)": 1, "F": digits_of_f(runs)}
        ranked = pd.DataFrame(columns).iloc[self._order].reset_index(drop=True)
        shown = [name for name in dict.fromkeys([*_FIRST_SHOWN, *columns]) if name in columns]
        self.show(ranked[shown], digits, caption, rank)
        if "Method" not in self.grid.formatters:
            self.grid.formatters = self.grid.formatters | {"Method": {"type": "html"}}
        self.frame = ranked.assign(Method=[look(method).title for method in runs["method"].iloc[self._order]])
