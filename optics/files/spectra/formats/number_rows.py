"""Reading the rows of numbers in an instrument's text file.

Such a file has a header, then rows of equal width, and perhaps a log. The decimal mark and the delimiter follow the
language of the PC. Unlike in a general table, any damaged row is refused.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.files.tables.cells import CellRow, CellSheet, ExpandedRows, is_number, split_line, unit_in_cell
from optics.files.tables.delimited_text import find_delimiter, rows_from_text
from optics.support.checks import Floats
from optics.support.decimals import MARKS, to_float
from optics.support.errors import InputError, shown

_GAP = re.compile(r"|[-?\ufffd]+|#?n/?a|[-+]?(nan|inf(inity)?|∞)", re.IGNORECASE)
_ROW = re.compile(r"""[\s"']*[-+−]?[.,]?[0-9]""")


class NumberRows(NamedTuple):
    values: Floats  # The shape is (rows, columns).
    lines: NDArray[np.intp]  # Each row has its line of the file here, counted from 1.


def starts_with_number(line: str) -> bool:
    return _ROW.match(line) is not None


def is_blank(line: str) -> bool:
    return not line.strip(' \t\xa0,;"')


def next_filled(lines: list[str], start: int) -> int:
    """Return the position of the first line from `start` on that is not blank. There must be one."""
    for position in range(start, len(lines)):
        if not is_blank(lines[position]):
            return position
    raise InputError(f"Line {start}: nothing follows. The file is cut short.")


def header_cells(line: str) -> list[str]:
    """Split a line of a header at its semicolons, or else at its tabs, or else at its commas."""
    return split_line(line, next((mark for mark in ";\t" if mark in line), ","))


def heading_cells(line: str) -> list[str]:
    """Split a line of a header, and drop the empty cells at its end."""
    cells = header_cells(line)
    return cells[: CellRow(0, cells).width]


def _with_clear_delimiter(text: str, width: int | None) -> str:
    """Some programs use the comma as both marks: "400,5, 10,2", or even "400,5,10,2". Those get semicolons."""
    if ", " in text and re.search(r"[0-9],[0-9]", text):
        return text.replace(", ", ";")
    if width and "." not in text:
        doubled = rf"(?m)^ *[^,;\s]+(,[^,;\s]+){{{2 * width - 1}}},? *$"
        return re.sub(doubled, lambda line: re.sub(r"(,[^,]*),", r"\1;", line[0]), text)
    return text


def _decimal_mark(rows: list[CellRow]) -> str:
    """Instruments do not separate the thousands, so any mark within a number is the decimal mark."""
    marks = set[str]()
    for row in rows:
        marks.update(mark for mark in MARKS if mark in (row.block.decimal_mark if row.block else "".join(row.cells)))
        if len(marks) > 1:
            raise row.error("points and commas are both used in numbers. Export the file again.")
    return marks.pop() if marks else "."


def read_number_rows(lines: list[str], start: int, stop: int, width: int | None = None) -> NumberRows:
    """Convert `lines[start:stop]`, which must each hold `width` numbers. By default the first row sets the width."""
    text = "\n".join("" if is_blank(line) or line.startswith("# ") else line for line in lines[start:stop])
    text = _with_clear_delimiter(text, width)
    compact_rows = [row for row in rows_from_text(text, find_delimiter(text), start + 1) if any(row.cells)]
    if not compact_rows:
        raise InputError(f"Line {start}: no numbers follow. The file is cut short, or the scan was empty.")
    rows, width = ExpandedRows(compact_rows), max(width or compact_rows[0].width, 2)
    # A block that has gaps may hide a short row, so then each row is looked at.
    has_gaps = any(row.block and (row.width != width or np.isnan(row.block.values).any()) for row in compact_rows)
    for row in rows if has_gaps else compact_rows:
        if row.is_comment or not row.width <= width <= len(row.cells):
            raise row.error(
                f"{shown(lines[row.line - 1].strip())} is not a row of {width} numbers. "
                "The file is damaged or cut short."
            )
    values, units = CellSheet(compact_rows, _decimal_mark(compact_rows)).numbers(rows, width, _GAP)
    if any(unit != "" for unit in units):
        odd_cells = ((row, cell) for row in rows for cell in row.cells if unit_in_cell(cell) or not is_number(cell))
        row, cell = next((row, cell) for row, cell in odd_cells if not _GAP.fullmatch(cell))
        raise row.error(f"{shown(cell)} is not a number.")
    _refuse_grouped_thousands(rows, values)
    return NumberRows(values, rows.lines())


def _refuse_grouped_thousands(rows: ExpandedRows, values: Floats) -> None:
    """If a spreadsheet has separated the thousands, the wavelength after 999 was misread as 1.000."""
    magnitudes = np.log10(np.abs(values[:, 0]) + 1)
    for position in np.flatnonzero(np.abs(np.diff(magnitudes)) > 0.5)[:20]:
        pair = " ".join(sorted((rows[position].cell(0), rows[position + 1].cell(0)), key=len))
        if re.fullmatch(r"[0-9]{3} [1-9][.,][0-9]{3}", pair):
            raise rows[position + 1].error("a spreadsheet has grouped the thousands. Export the file again.")


def end_of_rows(lines: list[str], start: int) -> int:
    """Return the position at which a log follows the numbers, or else the number of lines.

    A damaged row must not be mistaken for the start of the log. It stays among the rows, where it is refused.
    """
    filled = [position for position in range(start, len(lines)) if not is_blank(lines[position])]
    texts = (each for each in filled if not starts_with_number(lines[each]) and not lines[each].startswith("# "))
    first_text = next(texts, len(lines))
    if first_text == len(lines) or lines[first_text].lstrip('" ').startswith("##"):
        return first_text
    last_cell = re.split(r"[\s;,]", lines[first_text].strip())[-1]
    looks_like_row = not is_blank(lines[first_text - 1]) and np.isfinite(to_float(last_cell))
    # This has an "r" for each later row of numbers, and a "t" for each later line of text.
    later = "".join("r" if starts_with_number(lines[each]) else "t" for each in filled if each > first_text)
    return len(lines) if looks_like_row or later.startswith("r") or "rrr" in later else first_text


def check_row_count(block: NumberRows, header_value: str, lines: list[str]) -> tuple[NumberRows, list[str]]:
    """Compare the number of rows with the count in the header, and return the rows with any note.

    If the file is cut short and has no last line end, its last row is dropped, because a number in it may be cut.
    """
    stated_count, row_count = to_float(header_value), len(block.lines)
    if not stated_count > 0 or stated_count == row_count:
        return block, []
    if row_count < stated_count and block.lines[-1] == len(lines) and row_count > 1:
        block = NumberRows(block.values[:-1], block.lines[:-1])
    fault = "it is cut short" if row_count < stated_count else "it was edited"
    return block, [f"The header counts {stated_count:g} points, but the file holds {len(block.lines)}: {fault}."]
