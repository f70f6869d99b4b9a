"""Settings with a number, a name and a value, such as "6;Angle;45", which some instruments write above a table."""

import itertools
import re

from optics.files.tables.angles import names_angle
from optics.files.tables.cells import CellRow, is_number
from optics.files.tables.heading_rows import is_heading_row
from optics.files.tables.wavelengths import surely_names_wavelength

_NAME = re.compile(r"\W*[^\W\d_]{2}")
_MAX_SETTINGS = 200


def _heads_table(row: CellRow) -> bool:
    names_axis = surely_names_wavelength(row.cell(0)) or names_angle(row.cell(0))
    return not row.number_count and is_heading_row(row) and names_axis


def _numbering_column(columns: list[tuple[str, ...]]) -> int | None:
    """Return the only column of small whole numbers that rise, or else the only one that rises in steps of 1."""
    steps = {
        at: {int(later) - int(earlier) for earlier, later in itertools.pairwise(cells)}
        for at, cells in enumerate(columns)
        if all(re.fullmatch("[0-9]{1,2}", cell) for cell in cells)
    }
    rising = [at for at in steps if min(steps[at]) > 0]
    found = rising if len(rising) == 1 else [at for at in rising if steps[at] == {1}]
    return found[0] if len(found) == 1 else None


def in_usual_order(rows: list[list[str]]) -> list[list[str]]:
    """Put the cells of numbered settings in the order number, name, values. Rows of any other kind stay as they are."""
    settings = {
        at: cells
        for at, cells in enumerate(rows)
        if len(cells) > 2 and any(map(str.isdigit, cells)) and any(map(_NAME.match, cells))
    }
    if len(settings) < 2:
        return rows
    columns = list(zip(*settings.values(), strict=False))
    names = [at for at, cells in enumerate(columns) if all(map(_NAME.match, cells)) and len(set(cells)) == len(cells)]
    numbering = _numbering_column(columns)
    # In "Angle;45;deg" the only number is the value.
    has_values = any(sum(map(is_number, cells)) > 1 for cells in settings.values())
    if numbering is None or not names or not has_values:
        return rows
    first = (numbering, names[0])
    return [
        [cells[column] for column in sorted(range(len(cells)), key=lambda each: (each != numbering, each not in first))]
        if at in settings
        else cells
        for at, cells in enumerate(rows)
    ]


def with_settings_in_order(rows: list[CellRow]) -> list[CellRow]:
    """Return the rows of a sheet, with any numbered settings above its first headings in their usual order."""
    above = rows[: next((at for at, row in enumerate(rows[:_MAX_SETTINGS]) if _heads_table(row)), 0)]
    ordered = in_usual_order([row.cells for row in above])
    return [row._replace(cells=cells) for row, cells in zip(above, ordered, strict=True)] + rows[len(above) :]


def end_of_numbered_settings(rows: list[CellRow]) -> int:
    """Return the position of the headings below numbered settings, or 0 if there are no such settings."""
    names = set[str]()
    for position, row in enumerate(rows[:_MAX_SETTINGS]):
        if _heads_table(row):
            return position if names else 0
        if row.cell(0).isdigit() and _NAME.match(row.cell(1)) and row.cell(1) not in names:
            names.add(row.cell(1))
        elif row.number_count > 1 and not row.is_comment:
            return 0
    return 0
