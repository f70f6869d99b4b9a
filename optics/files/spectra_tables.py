"""What each column of a general table of spectra is."""

from typing import Any

import numpy as np

from optics.files.columns import Table, is_axis, says
from optics.files.measured import WAVELENGTH, Measured, Options, Tabled, Trace

_ABSORBANCE = r"abs|absorbance|od|optical density|extinktion|оптическая плотность|оптична густина"
_QUANTITY_WORDS = {
    "T": r"t[sp]?|trans|transmi\w+|т|пропуск\w+",
    "R": r"r[sp]?|refl|refle[ckx]\w+|отражени\w|відбит\w+",
    "A": r"absorptance|absorption|поглощени\w|поглинання",
}


def _stated(heading: str, headings: list[str]) -> tuple[str | None, str | None]:
    """The quantity and the scale, as far as a heading gives them."""
    percent = "%" in heading or says(heading, r"per ?cent|pct")
    quantity = next((letter for letter, words in _QUANTITY_WORDS.items() if says(heading, words)), None)
    if says(heading, _ABSORBANCE) and not percent:
        return quantity if quantity == "R" else "T", "absorbance"
    if says(heading, "a|abs") and not quantity and (percent or {"r", "t"} <= {other.casefold() for other in headings}):
        quantity = "A"
    return quantity, "percent" if percent else "dB" if says(heading, "db") else "fraction" if says(
        heading, "fraction"
    ) else None


def _groups(table: Table, axis: int) -> dict[str, Any]:
    """A long table, such as a plot's CSV, tells its curves apart by a column on the left."""
    key = next((c for c in range(axis) if says(table.headings[c], "curve|sample|angle")), None)
    groups: dict[str, Any] = {}
    for at, row in enumerate(table.rows):
        groups.setdefault("" if key is None else row.cell(key), []).append(at)
    return groups if len(groups) > 1 else {"": slice(None)}


def measured_in(tables: list[Table], stated: Tabled, options: Options) -> Measured:
    traces, first = [], 1
    for table in tables:
        heads, lines = table.headings, np.array([row.line for row in table.rows])
        numeric = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
        axes = [c for c in numeric if options.of(first + c)[0] == WAVELENGTH]
        axes = axes or [c for c in numeric if is_axis(heads[c]) and not _stated(heads[c], [])[0]] or numeric[:1]
        columns = [c for c in numeric if c not in axes and (c > axes[0] or _stated(heads[c], [])[0])]
        for column in columns:
            axis = max((c for c in axes if c < column), default=axes[0])
            quantity, scale = _stated(heads[column], heads)
            if quantity == "A" and not scale and heads[column].casefold() == "a":
                scale = "fraction" if np.nanmax(table.values[:, column]) <= 1.1 else None
            paired = table.names and len(columns) == len(axes) and not any(table.names.cell(c) for c in columns)
            own = (
                table.names.cell(axis)
                if table.names and paired and (len(axes) > 1 or len(table.names.cells) > 2)
                else ""
            )
            title = (heads[column] or f"column {column + 1}") if len(columns) > 1 else ""
            for group, rows in _groups(table, axes[0]).items():
                name = " ".join(filter(None, (group, own or title)))
                x, y = table.values[rows, axis], table.values[rows, column]
                unit = table.unit(axis) or stated.unit
                said = unit, quantity or stated.quantity, scale or stated.scale
                where = (heads[axis], heads[column]), (first + axis, first + column), lines[rows].tolist()
                traces.append(Trace(name, x, y, *said, (), *where))
        first += len(heads)
    return Measured(stated.format, traces, (), stated.notes)
