"""Rows of cells, and the numbers in them. Every table is held in this form, whatever file it came from.

A `CellRow` holds the cells of one line as text. A `CellSheet` holds the rows of a text file or of one worksheet. It
decides once whether the decimal mark is a point or a comma, and then turns cells into numbers.

Splitting a large table cell by cell would be slow. So a long run of lines that hold only numbers is converted at once
into a `NumberBlock`, and a single `CellRow` stands for all of it. A list with such rows is called *compact*. The code
that looks for headings walks through the few compact rows. `ExpandedRows` gives the single lines where they are needed.
"""

import bisect
import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.files.account import AmbiguousError
from optics.support import checks, decimals
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

# A comment starts with #, // or !. But "#N/A" is a spreadsheet's error, and a lone "#" heads a column of row numbers.
COMMENT_START = re.compile(r'\s*"?(#(?!N/A|DIV/0|VALUE|REF|NUM|\s*[,;\t])|//|!)')
# A cell counts as a number if it has under 60 characters, and at most a unit follows the number.
_NUMBER = re.compile(rf"(?=.{{0,59}}\Z)(?P<number>{decimals.TABLE_NUMBER})\s*(?P<unit>%|nm|[µμu]m|Å|нм|мкм|)", re.I)
_MISSING = re.compile(r"|[-–—]+|#?n/?a|[-+]?nan|null|none|#(?:div/0|value|ref|num)!", re.IGNORECASE)
_SIMPLE_NUMBER = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,30})?")
_FULL_WIDTH_DIGITS = str.maketrans("０１２３４５６７８９．－％", "0123456789.-%")
# Where spaces separate the cells, quoted text is one cell, and a unit stays with its heading or its number.
_SPACE_SEPARATED_CELL = re.compile(
    r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^()]{0,20}\)|\[[^\[\]]{0,20}\])|\s+(?:%|nm|нм)(?!\S))?|\S+'
)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or marks a missing value with a dash, NaN or a spreadsheet's error."""
    return _MISSING.fullmatch(cell) is not None


def unit_in_cell(cell: str) -> str:
    """Return the unit that follows a number within its cell, such as "%" or "nm", or an empty string."""
    match = _NUMBER.fullmatch(cell)
    return match["unit"] if match else ""


def rough_value(cell: str) -> float:
    """Return a cell's number, or NaN, without knowing the table's decimal mark. "1,550" is taken as 1.55."""
    match = _NUMBER.fullmatch(cell)
    return decimals.table_float(match["number"], "." if "." in cell else ",") if match else math.nan


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without the spaces and quotes around them."""
    if delimiter == " ":
        cells = _SPACE_SEPARATED_CELL.findall(line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    if line.isascii() and '"' not in line and "'" not in line:
        return [cell.strip() for cell in cells]
    cells = [re.sub(r'^=?"([^"]*)"$', r"\1", cell.strip()).strip().strip("\u200b") for cell in cells]
    # Spreadsheets keep a number as text behind an apostrophe, and East Asian keyboards type wide digits.
    cleaned_cells = (cell.strip("'").translate(_FULL_WIDTH_DIGITS) for cell in cells)
    return [cleaned if is_number(cleaned) else cell for cell, cleaned in zip(cells, cleaned_cells, strict=True)]


class NumberBlock(NamedTuple):
    """A run of lines that hold only numbers, and that were converted at once."""

    text: str
    delimiter: str
    first_line: int  # This is the line of the file at which `text` starts.
    lines: NDArray[np.intp]  # Each row of `values` has its line here. Empty lines have no row.
    values: Floats
    decimal_mark: str  # The values were converted with this mark. It is empty if no number has a mark.
    proves_mark: bool  # This is False if the mark could also separate the thousands in every number.

    def rows(self, first: int = 0) -> Iterator["CellRow"]:
        """Split the lines into cells, starting with row `first` of the values."""
        texts = self.text.split("\n")
        for line in self.lines[first:].tolist():
            yield row_from_text(line, texts[line - self.first_line], self.delimiter)


class CellRow(NamedTuple):
    """The cells of one line. A row that stands for a `block` has the cells of the block's fullest line."""

    line: int  # Lines are counted from 1, as an editor shows them.
    cells: list[str]
    is_comment: bool = False
    text: str = ""  # This is the line as it was written. A row of a workbook has none.
    block: NumberBlock | None = None

    @property
    def width(self) -> int:
        """The number of columns up to the last one that is not empty."""
        if self.block:
            return self.block.values.shape[1]
        return max((count for count, cell in enumerate(self.cells, 1) if cell), default=0)

    @property
    def filled_cells(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def number_count(self) -> int:
        return sum(map(is_number, self.cells))

    def cell(self, column: int) -> str:
        """Return the cell in a column, counted from 0. Past the end of the row it is empty."""
        return self.cells[column] if column < len(self.cells) else ""

    def error(self, cause: str) -> InputError:
        return InputError(f"Line {self.line}: ", cause)

    @contextmanager
    def errors_with_line(self) -> Iterator[None]:
        """Put this row's line in front of any `InputError` within the `with` block."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None


def row_from_text(line: int, text: str, delimiter: str) -> CellRow:
    # A comment is split too, because many programs write their headings as a comment.
    is_comment = COMMENT_START.match(text) is not None
    text = text.lstrip("#/! ") if is_comment else text
    return CellRow(line, split_line(text, delimiter), is_comment, text)


class ExpandedRows(Sequence[CellRow]):
    """A view of compact rows with one row for each line. A block's lines are split only when they are asked for."""

    def __init__(self, compact_rows: list[CellRow]) -> None:
        self.compact_rows = compact_rows
        # For each compact row, this is its first position in the view. The last entry is the length of the view.
        self.starts = [0, *itertools.accumulate(len(row.block.lines) if row.block else 1 for row in compact_rows)]

    def __len__(self) -> int:
        return self.starts[-1]

    def __iter__(self) -> Iterator[CellRow]:
        return itertools.chain.from_iterable(row.block.rows() if row.block else [row] for row in self.compact_rows)

    def __getitem__(self, key: Any) -> Any:
        position = range(len(self))[key]  # A range resolves negative positions and slices.
        if isinstance(position, range):
            return [self[each] for each in position]
        compact_position = bisect.bisect(self.starts, position) - 1
        row = self.compact_rows[compact_position]
        return next(row.block.rows(position - self.starts[compact_position])) if row.block else row

    def lines(self) -> NDArray[np.intp]:
        """Return the line of the file for each row."""
        return np.concatenate([row.block.lines if row.block else [row.line] for row in self.compact_rows])


def _number_texts(row: CellRow) -> list[str]:
    return [match["number"] for match in map(_NUMBER.fullmatch, row.cells) if match and not row.is_comment]


def _proven_decimal_marks(rows: list[CellRow]) -> set[str]:
    """Return the marks that some number proves to be decimal: "0,5" does, but "1,550" does not."""
    marks = {row.block.decimal_mark for row in rows if row.block and row.block.proves_mark}
    for row in rows:
        if any(mark in "".join(row.cells) for mark in set(decimals.MARKS) - marks):
            numbers = _number_texts(row)
            # A lone number may be a setting or a version, so it does not count against the others.
            if len(numbers) > 1 or not marks:
                marks.update(filter(None, map(decimals.own_mark, numbers)))
    return marks


class CellSheet:
    """The rows of a text file or a worksheet that are not empty, with their decimal mark.

    The mark is the user's `decimal`, or else the one that the numbers prove, or else `likely_mark`. If it stays
    unknown, the user is asked as soon as a number such as "1,550" has to be converted.

    In a sheet that `is_space_separated`, an empty cell leaves no trace, and a heading of two words looks like two
    cells. The readers take special care with such sheets.
    """

    def __init__(
        self,
        rows: Iterable[CellRow],
        decimal: str | None = None,
        likely_mark: str = "",
        is_space_separated: bool = False,
        name: str = "",
    ) -> None:
        rows = [row for row in rows if any(row.cells)]
        self.is_space_separated, self.name = is_space_separated, name
        if decimal:
            self._mark = checks.choice("decimal mark", decimal, decimals.MARKS)
        else:
            marks = _proven_decimal_marks(rows) or {likely_mark}
            self._mark = marks.pop() if len(marks) == 1 else ""
        self.compact_rows: list[CellRow] = []
        for row in rows:
            if row.block and row.block.decimal_mark not in ("", self._mark or "."):
                self.compact_rows += row.block.rows()  # The block assumed another mark, so its values are not used.
            else:
                self.compact_rows.append(row)

    @cached_property
    def rows(self) -> list[CellRow]:
        """One row for each line. This is slow for a large table."""
        return list(ExpandedRows(self.compact_rows))

    def first_ambiguous_number(self) -> str:
        """Return the first number such as "1,550", or an empty string. "1.550" counts if any number has a comma."""
        numbers = [number for row in self.rows for number in _number_texts(row)]
        return next(filter(decimals.has_two_readings, numbers), "") if "," in "".join(numbers) else ""

    def number(self, row: CellRow, column: int) -> float:
        """Convert one cell. It is refused if it holds no finite number."""
        cell = row.cell(column)
        if self._mark != "," and _SIMPLE_NUMBER.fullmatch(cell):  # This is the common case, and the fastest.
            return float(cell)
        match = _NUMBER.fullmatch(cell)
        if match and not self._mark and "," in cell and decimals.has_two_readings(match["number"]):
            cause = f"Line {row.line}: the comma in {cell!r} may be a decimal mark, or it may separate the thousands."
            raise AmbiguousError(cause, "decimal", decimals.MARKS)
        value = decimals.table_float(match["number"], self._mark or ".") if match else math.nan
        if not math.isfinite(value):
            fault = "too large" if math.isinf(value) else "not a number"
            raise row.error(f"{shown(cell)} in column {column + 1} is {fault}.")
        return value

    def numbers(
        self, rows: ExpandedRows, width: int, missing: re.Pattern[str] = _MISSING
    ) -> tuple[Floats, list[str | None]]:
        """Convert `width` columns of these rows, and return the values and the unit in each column's cells.

        A cell that matches `missing` gives NaN. A column of text is all NaN, and its unit is None.
        """
        values = np.full((len(rows), width), np.nan, order="F")
        placed_rows = list(zip(rows.starts, rows.compact_rows, strict=False))
        for start, row in placed_rows:
            if row.block:
                values[start : start + len(row.block.lines), : row.width] = row.block.values
        return values, [self._fill_column(placed_rows, column, values[:, column], missing) for column in range(width)]

    def _fill_column(
        self, placed_rows: list[tuple[int, CellRow]], column: int, values: Floats, missing: re.Pattern[str]
    ) -> str | None:
        """Write the numbers that stand outside the blocks into `values`, and return the unit of the column."""
        filled = [(position, row) for position, row in placed_rows if not missing.fullmatch(row.cell(column))]
        units = [
            match["unit"].casefold() for match in (_NUMBER.fullmatch(row.cell(column)) for _, row in filled) if match
        ]
        if 2 * len(units) < len(filled) and np.isnan(values).all():
            return None  # Most cells are not numbers, so this is a column of text.
        for position, row in filled:
            if not row.block:
                values[position] = self.number(row, column)
        if len(set(units)) > 1:
            odd_row = next(row for (_, row), unit in zip(filled, units, strict=True) if unit != units[0])
            raise odd_row.error(f"column {column + 1} mixes units. Write all its values alike.")
        return units[0] if units else ""
