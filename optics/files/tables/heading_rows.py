"""Finding the headings of a table of numbers among the rows of text above it.

The main row of headings is the last one that names the wavelengths or the angles. Up to three rows below it may add
units or the names of samples; each column's cells are joined into one heading. The row above it may name groups of
columns. All other rows are titles.
"""

import re
from typing import NamedTuple

from optics.files.tables.angles import names_angle
from optics.files.tables.cells import CellRow, is_missing, is_number, split_line
from optics.files.tables.wavelengths import may_name_wavelength, surely_names_wavelength, unit_of_heading
from optics.support.errors import shown

_MAX_ROWS_ABOVE = 40  # The headings are sought in so many rows above the numbers.
_MAX_ANGLE_COLUMN = 8  # A table that runs over angles has them among its first columns.


class TableHeadings(NamedTuple):
    headings: list[str]  # There is one for each column.
    names_row: CellRow | None  # This is the row just above the headings.
    title_rows: list[CellRow]  # These are all the rows that are not headings, including `names_row`.


def _heads_angles(cells: list[str]) -> bool:
    """Whether the cells are headings with one of angles among them. "Angle, 45°" and "Angle: normal" are settings."""
    is_setting = any(
        re.fullmatch(r"=|.*[:=]|(?i:normal|fixed|variable|none)|[-+0-9.,]+ ?(?:°|deg\w*)?", cell) for cell in cells[:2]
    )
    return any(map(names_angle, cells[:_MAX_ANGLE_COLUMN])) and not is_setting


def is_heading_row(row: CellRow) -> bool:
    """Whether a row has several cells, does not start with two numbers, and may name the wavelengths or angles."""
    cells = row.filled_cells
    if len(cells) < 2 or all(map(is_number, cells[:2])):
        return False
    return any(may_name_wavelength(cell) for cell in cells if not is_number(cell)) or _heads_angles(cells)


def _split_to_width(row: CellRow, width: int, is_space_separated: bool) -> CellRow:
    """Split a row of text in another way, if that gives one heading for each of `width` columns.

    Headings may have another delimiter than their numbers, and a heading may have spaces within it.
    """
    if not row.text or row.width == width or (row.width > 1 and not is_space_separated):
        return row
    splits = [split_line(row.text, delimiter) for delimiter in "\t;,"]
    splits += [re.split(r"\s{2,}", row.text.strip()), re.split(r"(?<=[)\]])\s+", row.text.strip())]
    if not is_space_separated:
        splits.append(split_line(row.text, " "))
    elif width == 2 and surely_names_wavelength(row.cells[0]):
        # The first heading has one word or two, and all other words make the second heading.
        words = 2 if surely_names_wavelength(" ".join(row.cells[:2])) else 1
        splits.append([" ".join(row.cells[:words]), " ".join(row.cells[words:])])
    for cells in splits:
        if len(cells) == width and all(cells) and (any(map(surely_names_wavelength, cells)) or _heads_angles(cells)):
            return row._replace(cells=cells)
    is_title = is_space_separated and not row.number_count and not is_heading_row(row)
    return row._replace(cells=[row.text.strip()]) if is_title else row


def _names_wavelength_above_unit(upper: CellRow, lower: CellRow) -> bool:
    """Whether a cell such as "Wavelength" stands above one such as "nm"."""
    return any(
        surely_names_wavelength(name)
        and not unit_of_heading(name)
        and unit_of_heading(unit)
        and surely_names_wavelength(f"{name} {unit}")
        for name, unit in zip(upper.cells, lower.cells, strict=False)
    )


def _refuse_damaged_data(headings: CellRow, rows_below: list[CellRow]) -> None:
    """Refuse a row between the headings and the numbers that was meant as data."""
    wavelength_column = next(
        column for column, cell in enumerate(headings.cells) if may_name_wavelength(cell) or names_angle(cell)
    )
    for row in rows_below:
        if row.number_count and re.match(r"\W*[0-9]|.[0-9]|.*[0-9][0-9.]", row.cell(wavelength_column)):
            raise row.error(f"{shown(' '.join(row.cells))} is neither a heading nor a full row of numbers.")
        if 0 < row.number_count == len(row.filled_cells):
            raise row.error(f"{shown(' '.join(row.cells).strip())} has no wavelength.")


def _heading_rows(rows: list[CellRow]) -> list[CellRow]:
    """Return the main row of headings, and the rows below it that add to the headings."""
    last = next((position for position in reversed(range(len(rows))) if is_heading_row(rows[position])), None)
    if last is None:  # No row names the wavelengths, so only the row just above the numbers can hold headings.
        return [row for row in rows[-1:] if len(row.filled_cells) > 1]
    # That row may hold only the units, and the main row is then one of the two above it.
    earlier = range(max(last - 2, 0), last)
    main = next((position for position in earlier if _names_wavelength_above_unit(rows[position], rows[last])), last)
    _refuse_damaged_data(rows[main], rows[main + 1 :])
    additions = [
        row
        for row in rows[main + 1 :]
        if row.width > 1 and not row.number_count and not all(map(is_missing, row.cells))
    ]
    return [rows[main], *additions[:3]]


def _matching_columns(heading_rows: list[CellRow], width: int) -> list[CellRow]:
    """In a space-separated table, keep only the rows of headings whose cells can be matched to the columns."""
    main, *additions = heading_rows
    if main.width > width > 2 and not main.number_count and surely_names_wavelength(main.cell(0)):
        raise main.error("spaces do not show which heading is whose. Separate the columns with tabs or commas.")
    if main.width == width or (main.width < width and is_heading_row(main)):
        return [main, *(row for row in additions if row.width == width)]
    return []


def find_headings(rows_above: list[CellRow], width: int, is_space_separated: bool) -> TableHeadings:
    """Find the headings for `width` columns of numbers. A column without one gets an empty heading."""
    candidates = [_split_to_width(row, width, is_space_separated) for row in rows_above[-_MAX_ROWS_ABOVE:]]
    candidates = [row for row in candidates if not row.is_comment or (is_heading_row(row) and row.width >= width)]
    heading_rows = _heading_rows(candidates)
    if heading_rows and is_space_separated:
        heading_rows = _matching_columns(heading_rows, width)
    if not heading_rows:
        return TableHeadings([""] * width, None, rows_above)
    main, *additions = heading_rows
    headings = [
        " ".join(
            [main.cell(column), *(row.cell(column) for row in additions if not is_missing(row.cell(column)))]
        ).strip()
        for column in range(max(width, main.width))
    ]
    position, heading_lines = candidates.index(main), {row.line for row in heading_rows}
    title_rows = [row for row in rows_above if row.line not in heading_lines]
    return TableHeadings(headings, candidates[position - 1] if position else None, title_rows)
