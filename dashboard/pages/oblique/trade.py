"""Plots the trade-off between s and p polarisation.

The merit F₂ gives the error of s the weight β, and the error of p the weight 1 − β. A sweep finds the best design for
each β. This plot shows the two errors of those designs against each other.
"""

import pandas as pd

from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve

_COLUMNS = {
    "beta": "β",
    "F": "F₂",
    "rms_s": "RMS error of s",
    "rms_p": "RMS error of p",
    "worst_s": "Worst error of s",
    "worst_p": "Worst error of p",
}


class TradeChart(Chart):
    """The RMS error of p against that of s, from a table of `optics.sweep_beta`. Its CSV has a row for each β."""

    def __init__(self) -> None:
        super().__init__("The trade between s and p", "RMS error of s", "RMS error of p", log="xy")
        self.show_table(pd.DataFrame(columns=[*_COLUMNS, "stack"]))

    def show_table(self, table: pd.DataFrame) -> None:
        self.table, self.card.visible = table, not table.empty
        s, p = table["rms_s"].to_numpy(float), table["rms_p"].to_numpy(float)
        marked = [row for row, beta in enumerate(table["beta"]) if beta in (0.001, 0.1, 0.5, 0.9, 0.999)]
        points = [
            Curve(f"β = {table['beta'][row]:g}", s[[row]], p[[row]], style.SERIES[number], kind="points", width=2.5)
            for number, row in enumerate(marked)
        ]
        self.show([Curve("", s, p, style.START), *points])
        self.note.show(
            "Here the RMS is taken over the wave number, as in F₂. The table above takes it over wavelength."
        )

    def to_frame(self) -> pd.DataFrame:
        return self.table[list(_COLUMNS)].rename(columns=_COLUMNS)
