"""Finding the tables of numbers in a sheet. The readers of spectra and of materials start from these tables.

A sheet may hold titles and settings, then one table or several, each under its own headings, and then remarks or an
instrument's log. `find_tables` works through a sheet in these steps:

1. If the wavelengths run along a row, it transposes the table.
2. It finds the first row of data.
3. It walks down the rows. New headings start a new table, and text after the last table is kept as remarks.

One rule holds throughout: a row of data is never skipped silently. If a row that cannot be read looks like data, the
file is refused with the number of that line.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from optics.files.tables.angles import names_angle
from optics.files.tables.cells import CellRow, CellSheet, ExpandedRows, is_missing, is_number, rough_value, unit_in_cell
from optics.files.tables.heading_rows import find_headings, is_heading_row
from optics.files.tables.numbered_settings import end_of_numbered_settings, with_settings_in_order
from optics.files.tables.wavelengths import surely_names_wavelength, unit_of_heading, unit_stated_in
from optics.files.tables.words import has_word
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_STARTS_LIKE_NUMBER = re.compile(r"[(<>~≈]?\s*[-+−]?[0-9]*[.,][0-9]|[-+]?[0-9]+[-+]")  # "<0.5" and "1.5(3)" do.
_STARTS_LIKE_VALUE = re.compile(r"\W*[0-9]")
_STARTS_WITH_WORD = re.compile(r"\W*[^\W\d_]{2}")
_SUMMARY_WORDS = r"mean|average|avg|median|min\w*|max\w*|sum|total|std\w*|sd|count|peak"
_MAX_TITLE_LINES, _MAX_REMARK_LINES = 200, 30


@dataclass
class NumberTable:
    """Numbers under their headings, with the text around them."""

    sheet: CellSheet
    rows: ExpandedRows
    values: Floats  # The shape is (rows, columns). A missing value is NaN, and so is all of a column of text.
    headings: list[str]  # A unit that stands in the cells, such as "%", is added to the heading.
    text_columns: frozenset[int]
    names_row: CellRow | None  # This row stands just above the headings, and may name groups of columns.
    notes: list[str]
    lines_above: list[str]  # These are the titles and settings, with tabs between their cells.
    lines_below: list[str] = field(default_factory=list)  # Only the single table of a sheet has these remarks.

    def stated_unit(self, column: int) -> str | None:
        """Return the unit of a column of wavelengths, if its heading or a line around the table states it."""
        heading = self.headings[column]
        return (
            unit_of_heading(heading)
            or unit_stated_in(self.lines_above, heading)
            or unit_stated_in(self.lines_below, heading)
        )


def _first_cell(row: CellRow) -> str:
    """Return the first cell that is not empty."""
    return next(filter(None, row.cells), "0")


def _not_a_row_of_numbers(row: CellRow) -> InputError:
    return row.error(f"{shown(' '.join(row.cells).strip())} is not a row of numbers.")


def _left_out_note(row: CellRow) -> str:
    return f"Line {row.line}, {shown(_first_cell(row))}, is left out: it has no wavelength."


def _possible_data_cells(row: CellRow) -> list[str]:
    """Return the cells of a row next to a table, as they would be if it were data. Comments and headings have none."""
    cells = [] if row.is_comment or is_heading_row(row) else row.filled_cells
    if len(cells) == 1 and not is_number(cells[0]):  # This row may have another delimiter than the rest.
        return re.split(r"[\s;|]+|,(?=[0-9]*\.)", cells[0], maxsplit=1)
    return cells


def _continues_wavelengths(row: CellRow, edge_rows: list[CellRow]) -> bool:
    """Whether a row next to a table starts with a wavelength that lies up to three steps beyond the table's.

    `edge_rows` are the two rows of the table that are nearest to the row, with the nearest first.
    """
    cells = _possible_data_cells(row)
    if len(cells) < 2 or len(edge_rows) < 2:
        return False
    outer, inner = (rough_value(_first_cell(edge_row)) for edge_row in edge_rows)
    return outer != inner and 0 < (rough_value(cells[0]) - outer) / (outer - inner) <= 3


def _is_like(row: CellRow, data: CellRow) -> bool:
    """Whether a row has its numbers in the same columns as a row of data, and the first of them is of similar size."""
    columns, data_columns = ([at for at, cell in enumerate(each.cells) if is_number(cell)] for each in (row, data))
    if row.is_comment or len(columns) < 2 or columns != data_columns:
        return False
    return 0.1 <= rough_value(row.cells[columns[0]]) / (rough_value(data.cells[columns[0]]) or np.nan) <= 10


def _notes_on_numbers_above(title_rows: list[CellRow], first_data: CellRow) -> list[str]:
    """Refuse data above a table's headings. Returns a note for other rows of numbers there, such as a range."""
    rows = [row for row in title_rows if not row.is_comment and sum(map(is_number, row.filled_cells[:2])) == 2]
    for row in rows:
        value, data_value = (rough_value(each.filled_cells[:2][-1]) for each in (row, first_data))
        # In a range such as "400 800", the second number is far larger than any value of the table.
        if row.block or (_is_like(row, first_data) and abs(value) <= max(3 * abs(data_value), 120)):
            raise row.error("this row of numbers stands above the headings. Move it below them, or delete it.")
    return [f"Line {row.line} is left out: its numbers stand above the table." for row in rows[:_MAX_REMARK_LINES]]


def _refuse_if_data(row: CellRow, edge_rows: list[CellRow]) -> None:
    """Refuse a row next to a table if it looks like damaged data, so that it is not taken for a title or a remark."""
    cells, neighbour = _possible_data_cells(row), edge_rows[0]
    if len(cells) < 2 or not is_number(_first_cell(neighbour)):
        return
    has_similar_wavelength = 0.1 <= rough_value(cells[0]) / (rough_value(_first_cell(neighbour)) or np.nan) <= 10
    has_damaged_value = (
        has_similar_wavelength and _STARTS_LIKE_NUMBER.match(cells[1]) and not all(map(is_number, cells))
    )
    has_damaged_wavelength = (  # An example is "6o0" in a row that is otherwise like its neighbour.
        re.fullmatch(r"[0-9][^/\s]{0,8}", cells[0])
        and not is_number(cells[0])
        and len(cells) == neighbour.number_count == 1 + sum(map(is_number, cells))
    )
    lacks_wavelength = (is_missing(cells[0]) or re.fullmatch(r"(?i)[-+]?inf(?:inity)?", cells[0])) and all(
        map(is_number, cells[1:])
    )
    if lacks_wavelength or has_damaged_value or has_damaged_wavelength or _continues_wavelengths(row, edge_rows):
        raise _not_a_row_of_numbers(row)


def _curves_below(head: CellRow, rows: list[CellRow]) -> list[CellRow]:
    """Return the first of these rows that hold values. A row with a single value must adjoin the row above it."""
    curves: list[CellRow] = []
    for above, row in itertools.pairwise([head, *rows]):
        is_named = re.search(r"[^\W\d_]", row.cell(0)) and not row.cell(0).endswith(":") and not row.is_comment
        has_only_values = row.width <= head.width and all(is_number(cell) or is_missing(cell) for cell in row.cells[1:])
        has_one_value = row.number_count == 1 and is_named and has_only_values and not is_heading_row(row)
        if not (row.number_count > 1 or (has_one_value and row.line == above.line + 1)):
            break
        curves.append(row)
    return curves


def _transposed_if_needed(rows: list[CellRow]) -> tuple[list[CellRow], list[CellRow]]:
    """Transpose a table that has its wavelengths along a row and a named curve in each row below.

    Returns the rows up to the end of that table, and the remarks below it. Any other sheet is returned whole.
    """
    wide_rows = (position for position, row in enumerate(rows[:200]) if not row.is_comment and row.number_count > 2)
    start = next(wide_rows, None)
    if start is None or is_number(rows[start].cell(0)) or rows[start].number_count != rows[start].width - 1:
        return rows, []
    head = rows[start]
    curves = _curves_below(head, rows[start + 1 :])
    # Without a label such as "Wavelength", only a long row of numbers with no headings above it is trusted.
    holds_wavelengths = len(set(head.cells)) >= head.width and (
        surely_names_wavelength(head.cell(0))
        or names_angle(head.cell(0))
        or (head.number_count > 7 and not any(map(is_heading_row, rows[:start])))
    )
    are_named_curves = all(
        re.search(r"[^\W\d_]", row.cell(0))
        and not is_number(row.cell(0))
        and row.width <= head.width
        and not (is_heading_row(row) and surely_names_wavelength(row.cell(0)))
        for row in curves
    )
    remarks = rows[start + 1 + len(curves) :]
    has_curve = any(row.number_count > 1 for row in curves)
    if not (holds_wavelengths and has_curve and are_named_curves) or any(row.number_count > 1 for row in remarks):
        return rows, []
    transposed = [CellRow(head.line, [row.cell(column) for row in (head, *curves)]) for column in range(head.width)]
    return rows[:start] + transposed, remarks[:_MAX_REMARK_LINES]


def _rows_with_numbers(rows: list[CellRow]) -> Iterator[int]:
    """Yield the positions of the rows that may be data."""
    for position, row in enumerate(rows):
        if not row.is_comment and row.number_count > 1 and not is_heading_row(row):
            yield position


def _stands_under_headings(rows: list[CellRow], position: int) -> bool:
    row, headings = rows[position], list(filter(is_heading_row, rows[max(position - 2, 0) : position]))
    if is_number(_first_cell(row)):
        return bool(headings)
    # A row may start with the name of its sample. It must then have a number under the heading of the wavelengths.
    return any(
        surely_names_wavelength(cell) and is_number(row.cell(column))
        for heading in headings
        if not heading.number_count
        for column, cell in enumerate(heading.cells)
    )


def _starts_numbers(rows: list[CellRow], position: int) -> bool:
    """Whether a block, or three rows that hold only numbers, start here."""
    return bool(rows[position].block) or all(row.number_count == row.width > 1 for row in rows[position : position + 3])


def _likely_first_data_row(rows: list[CellRow]) -> int:
    candidates = list(itertools.islice(_rows_with_numbers(rows), 50))
    if not candidates:
        raise rows[0].error("there is no row here or below with a wavelength and a value.")
    # Rows of settings may hold numbers too, but no headings stand just above them.
    headed = next((position for position in candidates if _stands_under_headings(rows, position)), None)
    if headed is not None and not any(_starts_numbers(rows, position) for position in range(headed - 2)):
        return headed
    without_text = (
        position
        for position in _rows_with_numbers(rows)
        if all(is_number(cell) or is_missing(cell) for cell in rows[position].cells)
    )
    start = next(without_text, candidates[0])
    # A row of numbers with an empty first cell holds headings, such as the angles of the columns.
    has_empty_corner = [bool(row.cell(0)) for row in rows[start : start + 3]] == [False, True, True]
    return start + 1 if has_empty_corner else start


def _has_headings_above(rows: list[CellRow], position: int) -> bool:
    """Whether a row that starts with a name can be data. If no headings are above it, it may hold them itself."""
    headings = [row for row in rows[:_MAX_TITLE_LINES][:position] if not row.number_count and is_heading_row(row)]
    return any(_stands_under_headings([row, rows[position]], 1) for row in headings[-2:])


def _first_data_row(rows: list[CellRow]) -> int:
    """Return the position of the first row of data. Rows above the likely one count if they are like it."""
    settings = end_of_numbered_settings(rows)
    for start in range(settings + _likely_first_data_row(rows[settings:]), 0, -1):
        above, edge_rows = rows[start - 1], ExpandedRows(rows[start : start + 2])[:2]
        if _continues_wavelengths(above, edge_rows):
            continue
        _refuse_if_data(above, edge_rows)
        if not (_is_like(above, edge_rows[0]) and (is_number(above.cell(0)) or _has_headings_above(rows, start - 1))):
            return start
    return 0


def _as_lines(sheet: CellSheet, rows: list[CellRow]) -> list[str]:
    return [(" " if sheet.is_space_separated else "\t").join(row.filled_cells) for row in rows]


def _without_summary(rows_above: list[CellRow], body: list[CellRow]) -> list[CellRow]:
    """Drop the rows such as "Mean" and "Max" with which a spreadsheet may end its table."""
    if not is_number(_first_cell(body[0])):  # In this table every row starts with a name.
        return body
    # NaN is not such a word. A row starts with it where the first of several scans has ended.
    wavelength_columns = [
        column for row in rows_above[-3:] for column, cell in enumerate(row.cells) if surely_names_wavelength(cell)
    ]

    def is_summary(row: CellRow) -> bool:
        cell = _first_cell(row)
        if is_missing(cell) or not _STARTS_WITH_WORD.match(cell):
            return False
        # Among numbered samples, one may have a name. Its rows have their wavelengths.
        return has_word(cell, _SUMMARY_WORDS) or not any(is_number(row.cell(each)) for each in wavelength_columns[:1])

    return body[: next(count for count in range(len(body), 0, -1) if not is_summary(body[count - 1]))]


def _check_widths(sheet: CellSheet, rows_above: list[CellRow], body: list[CellRow], table_size: int) -> None:
    # One very wide row must not make a small file allocate a huge array.
    if table_size > 20 * sum(row.block.values.size if row.block else len(row.cells) for row in body):
        raise max(rows_above[-3:] + body, key=lambda row: row.width).error("this row is far wider than the others.")
    full_width = max(row.number_count for row in body) if sheet.is_space_separated else 0
    for row in body:
        if full_width and 1 < row.width < full_width:
            raise row.error(
                "a value is missing, and spaces do not show which. Write NaN for it, or use tabs or commas."
            )


def _make_table(sheet: CellSheet, rows_above: list[CellRow], all_rows: list[CellRow]) -> NumberTable:
    body = _without_summary(rows_above, all_rows)
    rows = ExpandedRows(body)
    headings, names_row, title_rows = find_headings(
        rows_above, max(row.width for row in body), sheet.is_space_separated
    )
    _check_widths(sheet, rows_above, body, len(headings) * len(rows))
    values, units = sheet.numbers(rows, len(headings))
    headed_width = max((count for count, heading in enumerate(headings, 1) if heading), default=len(headings))
    too_wide = np.flatnonzero(~np.isnan(values[:, headed_width : headed_width + 1]))
    if too_wide.size and body[0].text:  # In a workbook, which has no `text`, a comma cannot be the cause.
        raise rows[too_wide[0]].error(
            "there are more numbers than headings. Is the comma both the decimal mark and the delimiter?"
        )
    for column, unit in enumerate(units):
        if unit and unit not in headings[column].casefold():
            headings[column] = f"{headings[column]} {unit}".strip()
    return NumberTable(
        sheet,
        rows,
        values,
        headings,
        text_columns=frozenset(column for column, unit in enumerate(units) if unit is None),
        names_row=names_row,
        notes=_notes_on_numbers_above(title_rows, rows[0]) + [_left_out_note(row) for row in all_rows[len(body) :]],
        lines_above=_as_lines(sheet, title_rows[-_MAX_TITLE_LINES:]),
    )


def _is_data_row(row: CellRow, previous: CellRow, follows_text: bool) -> bool:
    """Whether a row below the `previous` row of data is data too."""
    count = row.number_count
    if count != len(row.cells) and is_heading_row(row):
        # A remark beside a row of numbers may look like a heading. The first two columns of numbers tell them apart.
        number_columns = [column for column, cell in enumerate(previous.cells) if is_number(cell)]
        if not all(is_number(row.cell(column)) for column in number_columns[:2]):
            return False
    if count == 1:  # This may be a wavelength whose values are missing.
        is_title = unit_in_cell(_first_cell(row)) != unit_in_cell(_first_cell(previous))  # An example is "785 nm".
        return not (follows_text or is_title) and all(is_number(cell) or is_missing(cell) for cell in row.cells)
    return count > 1


def _last_two(body: list[CellRow]) -> list[CellRow]:
    """Return the last two lines of a table, with the last first."""
    return ExpandedRows(body[-2:])[-2:][::-1]


def _refuse_continuation(text_rows: list[CellRow], body: list[CellRow]) -> None:
    """Refuse a row among the text below a table that goes on with its wavelengths, however far below it is."""
    edge_rows = _last_two(body)
    for row in text_rows[:_MAX_TITLE_LINES]:
        if _continues_wavelengths(row, edge_rows) and _STARTS_LIKE_VALUE.match(_possible_data_cells(row)[1]):
            raise _not_a_row_of_numbers(row)


def _is_summary_row(row: CellRow, body: list[CellRow]) -> bool:
    """Whether a row starts with a word, such as "Mean", under a table whose rows start with numbers."""
    return bool(_STARTS_WITH_WORD.match(_first_cell(row))) and is_number(_first_cell(body[0]))


def _tables_in_sheet(sheet: CellSheet) -> list[NumberTable]:
    rows, remarks = _transposed_if_needed(with_settings_in_order(sheet.compact_rows))
    start = _first_data_row(rows)
    tables, rows_above = [], rows[:start]
    # `body` gathers the data of the current table. The other two gather what has come since its last row.
    body, text_rows, comments = list[CellRow](), list[CellRow](), list[CellRow]()
    for row in rows[start:]:
        if row.is_comment:
            comments.append(row)
            continue
        if body and not _is_data_row(row, body[-1], follows_text=bool(text_rows)):
            text_rows.append(row)
            continue
        if text_rows:
            _refuse_if_data(text_rows[0], _last_two(body))
            _refuse_continuation(text_rows, body)
        comment_has_headings = (
            comments and is_heading_row(comments[-1]) and surely_names_wavelength(comments[-1].cell(0))
        )
        if comment_has_headings or any(map(is_heading_row, text_rows[-3:])):
            tables.append(_make_table(sheet, rows_above, body))
            rows_above, body = sorted(text_rows + comments, key=lambda each: each.line), []
        elif text_rows and not _is_summary_row(row, body):
            raise _not_a_row_of_numbers(text_rows[0])
        else:
            body += text_rows  # These belong to a summary, which `_make_table` leaves out with a note.
        body.append(row)
        text_rows, comments = [], []
    tables.append(_make_table(sheet, rows_above, body))
    tables[-1].notes += _check_text_below(body, text_rows) + _notes_on_comments(rows, body[0])
    tables[-1].notes += [
        f"Line {row.line}, {shown(_first_cell(row))}, is not read as a curve: it stands apart from the table."
        for row in remarks
        if row.number_count
    ]
    if len(tables) == 1:
        tables[0].lines_below = _as_lines(sheet, (text_rows + comments + remarks)[:_MAX_REMARK_LINES])
    return tables


def _notes_on_comments(rows: list[CellRow], data: CellRow) -> list[str]:
    """Return a note if rows like this row of data are marked as comments. A sample may be called "#2"."""
    lines = [
        row.line
        for row in rows
        if row.is_comment and row.number_count >= max(data.number_count, 2) and row.width == data.width
    ]
    if not lines:
        return []
    others = f", and so are {len(lines) - 1} more rows of numbers" if len(lines) > 1 else ""
    return [f"Line {lines[0]} is left out as a comment{others}."]


def _check_text_below(body: list[CellRow], text_rows: list[CellRow]) -> list[str]:
    """Refuse damaged data just below the last table. Returns a note if a row of summary stands there."""
    for row in text_rows[:3]:  # An instrument's log further down may hold anything.
        _refuse_if_data(row, _last_two(body))
    _refuse_continuation(text_rows, body)
    if not (text_rows and text_rows[0].number_count and text_rows[0].line == body[-1].line + 1):
        return []
    if not _is_summary_row(text_rows[0], body):
        raise _not_a_row_of_numbers(text_rows[0])
    return [_left_out_note(text_rows[0])]


def _is_mostly_numbers(sheet: CellSheet) -> bool:
    rows = sheet.compact_rows
    return 2 * sum(row.number_count > 1 and is_number(_first_cell(row)) for row in rows) > len(rows)


def find_tables(sheets: list[CellSheet]) -> list[NumberTable]:
    """Return the tables of all sheets. A sheet of settings beside them is skipped, with a note on the first table."""
    used = [sheet for sheet in sheets if any(row.number_count > 1 for row in sheet.compact_rows)] or sheets
    headed = [sheet for sheet in used if len(used) > 1 and any(map(is_heading_row, sheet.compact_rows[:200]))]
    if headed:
        used = [sheet for sheet in used if sheet in headed or _is_mostly_numbers(sheet)]
    tables = [table for sheet in used for table in _tables_in_sheet(sheet)]
    tables[0].notes += [
        f"The sheet {shown(sheet.name)} is left out: it holds no table of wavelengths."
        for sheet in sheets
        if sheet not in used
    ]
    return tables
