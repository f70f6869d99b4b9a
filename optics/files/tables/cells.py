"""From a text file or a workbook to rows of cells, and from cells to numbers.

Every table is read here: those of spectra, materials and layers, and the numbers in instruments' files.
`csv` splits single lines, and `numpy.loadtxt` reads long runs of lines that hold only numbers.
"""

import bisect
import csv
import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.files.account import AmbiguousError
from optics.files.reading import File
from optics.support import checks, decimals
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/0|VALUE|REF|NUM|\s*[,;\t])|//|!)')
_NUMBER = re.compile(rf"(?=.{{0,59}}\Z)(?P<number>{decimals.TABLE_NUMBER})\s*(?P<unit>%|nm|[µμu]m|Å|нм|мкм|)", re.I)
_MISSING = re.compile(r"|[-–—]+|#?n/?a|[-+]?nan|null|none|#(?:div/0|value|ref|num)!", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,30})?")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－％", "0123456789.-%")
_SPACED_DECIMAL_COMMAS = re.compile(r"-?[0-9]+(?:,[0-9]+)?(?: +-?[0-9]+(?:,[0-9]+)?)+")
_PLAIN = r'-+0-9.,;|\t "%eEnNaA'  # the characters of a line of numbers, with NaN among them
# A piece of a text is a run of plain lines, or else any line with the next three plain ones, which may be headings.
_PIECE = re.compile(
    rf"(?<=\n)(?P<run>[{_PLAIN}\n]{{1,250000}})$\n?|.*\n?(?:(?:[\t ,;|]*\n){{0,1000}}[{_PLAIN}]*\n){{0,3}}",
    re.MULTILINE,
)
_SHORTEST_BLOCK = 1000  # characters


class Block(NamedTuple):
    """Many lines of plain numbers, which were read at once."""

    text: str
    delimiter: str
    first_line: int
    lines: NDArray[np.intp]  # of the rows of `values`; empty lines have none
    values: Floats
    mark: str  # which was taken as the decimal mark; empty if there is none
    shows_mark: bool  # whether any of its numbers shows that this is right

    def rows(self, first: int = 0) -> Iterator["CellRow"]:
        texts = self.text.split("\n")
        return (_row(line, texts[line - self.first_line], self.delimiter) for line in self.lines[first:].tolist())


class CellRow(NamedTuple):
    """The cells of one line. A row may also stand for a whole `block`, and then has the cells of its fullest line."""

    line: int
    cells: list[str]
    comment: bool = False
    text: str = ""  # the line as written, if it is from a text file
    block: Block | None = None

    @property
    def width(self) -> int:
        """The number of columns up to the last that is not empty."""
        if self.block:
            return self.block.values.shape[1]
        return max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def error(self, cause: str) -> InputError:
        return InputError(f"Line {self.line}: ", cause)


class Rows(Sequence[CellRow]):
    """Every row of an `outline`. The lines of its blocks are split into cells only when they are asked for."""

    def __init__(self, outline: list[CellRow]) -> None:
        self.outline = outline
        self.starts = [0, *itertools.accumulate(len(row.block.lines) if row.block else 1 for row in outline)]

    def __len__(self) -> int:
        return self.starts[-1]

    def __iter__(self) -> Iterator[CellRow]:
        return itertools.chain.from_iterable(row.block.rows() if row.block else [row] for row in self.outline)

    def __getitem__(self, at: Any) -> Any:
        at = range(len(self))[at]
        if isinstance(at, range):
            return [self[each] for each in at]
        part = bisect.bisect(self.starts, at) - 1
        row = self.outline[part]
        return next(row.block.rows(at - self.starts[part])) if row.block else row

    def lines(self) -> NDArray[np.intp]:
        return np.concatenate([row.block.lines if row.block else [row.line] for row in self.outline])


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def unit_in(cell: str) -> str:
    """The unit that follows a number in its own cell."""
    found = _NUMBER.fullmatch(cell)
    return found["unit"] if found else ""


def rough_value(cell: str) -> float:
    """A cell's number before the table's decimal mark is known, or NaN. 1,550 is taken as a decimal."""
    found = _NUMBER.fullmatch(cell)
    return decimals.table_float(found["number"], "." if "." in cell else ",") if found else math.nan


def _numbers_in(row: CellRow) -> list[str]:
    return [found["number"] for found in map(_NUMBER.fullmatch, row.cells) if found and not row.comment]


class CellSheet:
    """The rows that are not empty, and their decimal mark. In `outline`, a block is one row.

    The mark is the user's `decimal`, or else the one that the numbers show, or else the `hint`.
    """

    def __init__(
        self, rows: Iterable[CellRow], decimal: str | None = None, hint: str = "", spaced: bool = False, name: str = ""
    ) -> None:
        rows = [row for row in rows if any(row.cells)]
        self.spaced = spaced  # Spaces part the cells, so an empty cell leaves no trace.
        self.name = name
        marks = {checks.choice("decimal mark", decimal, decimals.MARKS)} if decimal else _marks_shown(rows) or {hint}
        self._mark = marks.pop() if len(marks) == 1 else ""
        self.outline = list[CellRow]()
        for row in rows:
            # A block that was read with another mark is read again, cell by cell.
            self.outline += row.block.rows() if row.block and row.block.mark not in ("", self._mark or ".") else [row]

    @cached_property
    def rows(self) -> list[CellRow]:
        return list(Rows(self.outline))

    def first_ambiguous_number(self) -> str:
        """A number such as 1,550, or 1.550 if any number has a comma. Empty if there is none."""
        numbers = [number for row in self.rows for number in _numbers_in(row)]
        return next(filter(decimals.has_two_readings, numbers), "") if "," in "".join(numbers) else ""

    def number(self, row: CellRow, column: int) -> float:
        cell = row.cell(column)
        if self._mark != "," and _PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        found = _NUMBER.fullmatch(cell)
        if found and not self._mark and "," in cell and decimals.has_two_readings(found["number"]):
            cause = f"Line {row.line}: {cell!r} may be a decimal or a thousand, as the decimal mark is not clear."
            raise AmbiguousError(cause, "decimal", decimals.MARKS)
        value = decimals.table_float(found["number"], self._mark or ".") if found else math.nan
        if not math.isfinite(value):
            fault = "too large" if math.isinf(value) else "not a number"
            raise row.error(f"{shown(cell)} in column {column + 1} is {fault}.")
        return value

    def numbers(self, rows: Rows, width: int, missing: re.Pattern[str] = _MISSING) -> tuple[Floats, list[str | None]]:
        """The values of these rows, with NaN for `missing` cells, and the unit in each column's cells.

        A column of text has None for its unit, and no values.
        """
        values = np.full((len(rows), width), np.nan, order="F")
        placed = list(zip(rows.starts, rows.outline, strict=False))
        for start, row in placed:
            if row.block:
                values[start : start + len(row.block.lines), : row.width] = row.block.values
        return values, [self._fill(placed, column, values[:, column], missing) for column in range(width)]

    def _fill(
        self, placed: list[tuple[int, CellRow]], column: int, values: Floats, missing: re.Pattern[str]
    ) -> str | None:
        """Add the numbers from outside the blocks to one column, and return its unit."""
        filled = [(at, row) for at, row in placed if not missing.fullmatch(row.cell(column))]
        units = [found["unit"].casefold() for _, row in filled if (found := _NUMBER.fullmatch(row.cell(column)))]
        if 2 * len(units) < len(filled) and np.isnan(values).all():
            return None
        for at, row in filled:
            if not row.block:
                values[at] = self.number(row, column)
        if len(set(units)) > 1:
            odd = next(row for (_, row), unit in zip(filled, units, strict=True) if unit != units[0])
            raise odd.error(f"column {column + 1} mixes units. Write all its values alike.")
        return units[0] if units else ""


def _marks_shown(rows: list[CellRow]) -> set[str]:
    marks = {row.block.mark for row in rows if row.block and row.block.shows_mark}
    for row in rows:
        if any(mark in "".join(row.cells) for mark in set(decimals.MARKS) - marks):
            numbers = _numbers_in(row)
            # A lone number may be a setting or a version, so it does not count against the others.
            if len(numbers) > 1 or not marks:
                marks.update(filter(None, map(decimals.own_mark, numbers)))
    return marks


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the spaces and quotes around them."""
    if delimiter == " ":  # A unit stays with its heading or its number.
        cells = re.findall(
            r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^()]{0,20}\)|\[[^\[\]]{0,20}\])|\s+(?:%|nm|нм)(?!\S))?|\S+', line
        )
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    if line.isascii() and '"' not in line and "'" not in line:
        return [cell.strip() for cell in cells]
    cells = [re.sub(r'^=?"([^"]*)"$', r"\1", cell.strip()).strip().strip("\u200b") for cell in cells]
    # Spreadsheets keep a number as text behind an apostrophe, and East Asian keyboards type wide digits.
    bare = (cell.strip("'").translate(_FULL_WIDTH) for cell in cells)
    return [number if is_number(number) else cell for cell, number in zip(cells, bare, strict=True)]


def _row(line: int, text: str, delimiter: str) -> CellRow:
    comment = _COMMENT.match(text) is not None
    text = text.lstrip("#/! ") if comment else text
    return CellRow(line, split(text, delimiter), comment, text)


def _with_nan_in_gaps(text: str, delimiter: str) -> list[str]:
    """The lines with NaN in their empty cells, and all of one width, as `numpy.loadtxt` needs them."""
    text = re.sub(rf" (?<![^{delimiter}\n] ) *", "", text) if " " in text else text
    lines = (text.replace('""', "") if '"' in text else text).split("\n")
    counts = [line.count(delimiter) for line in lines]
    most, gap, filled = max(counts), 2 * delimiter, f"{delimiter}nan{delimiter}"
    if delimiter == " " or most * len(lines) > 4 * len(text):
        raise ValueError("Spaces do not show the gaps, or one line is far wider than the others.")
    framed = (delimiter + line + delimiter * (most - count + 1) for line, count in zip(lines, counts, strict=True))
    return [line.replace(gap, filled).replace(gap, filled)[1:-1] for line in framed]


def _block(text: str, first_line: int, delimiter: str) -> CellRow:
    """One row for a run of lines. Raises a `ValueError` unless they are all plain numbers that are written alike."""
    if delimiter != ",":
        plain = decimals.with_points(text)
    else:  # A decimal comma can then stand only within quotes.
        plain = re.sub(r',(?=[0-9][^",\n]*")', ".", text) if '"' in text else text
    mark = "," if plain != text else "." if "." in text else ""
    if (mark == "," and "." in text) or not re.search("[0-9]", text):
        raise ValueError("There are both marks, or no numbers.")
    if "%" in plain:
        shapes = set(plain.translate(dict.fromkeys(b'-+0123456789. "eEnNaA')).split("\n")) - {""}
        if len(shapes) > 1 or delimiter == " " or re.search(rf'%[^{delimiter}"\n]|%(?<![0-9 ]%)', plain):
            raise ValueError("The per cent signs are not alike in all lines.")
        plain = plain.replace("%", "")
    options: dict[str, Any] = {"delimiter": delimiter.strip(" ") or None, "comments": None, "quotechar": '"'}
    lines = plain.split("\n")
    try:
        values = np.loadtxt(lines, ndmin=2, **options)
    except ValueError:
        values = np.loadtxt(_with_nan_in_gaps(plain, delimiter), ndmin=2, **options)
    # `loadtxt` passes over empty lines.
    places = np.arange(len(lines)) if len(values) == len(lines) else np.flatnonzero([*map(str.strip, lines)])
    known = ~np.isnan(values)
    counts = known.sum(axis=1)
    if np.isinf(values).any() or len(places) != len(values) or counts.max() < 2:
        raise ValueError("A number is too large, or no line holds two.")
    place = places[counts.argmax()]
    fullest = split(text.split("\n", place + 1)[place], delimiter)
    numbers, values = first_line + places[counts > 0], values[counts > 0, : np.flatnonzero(known.any(axis=0))[-1] + 1]
    block = Block(text, delimiter, first_line, numbers, values, mark, decimals.shows_decimal_point(plain))
    return CellRow(int(numbers[-1]), [cell if is_number(cell) else "" for cell in fullest], block=block)


def _rows_of_piece(text: str, line: int, delimiter: str, is_run: bool) -> list[CellRow]:
    if not is_run or len(text) < _SHORTEST_BLOCK or "\n" not in text:
        return [_row(number, each, delimiter) for number, each in enumerate(text.split("\n"), line)]
    try:
        return [_block(text, line, delimiter)]
    except ValueError:
        # Each half is tried again, so that one odd line does not slow all the others.
        lines = text.split("\n")
        half = len(lines) // 2
        first = _rows_of_piece("\n".join(lines[:half]), line, delimiter, is_run)
        return first + _rows_of_piece("\n".join(lines[half:]), line + half, delimiter, is_run)


def text_rows(text: str, delimiter: str, line: int = 1) -> Iterator[CellRow]:
    """The rows of a text that starts at this `line` of its file."""
    for piece in _PIECE.finditer(text):
        yield from _rows_of_piece(piece[0].removesuffix("\n"), line, delimiter, bool(piece["run"]))
        line += piece[0].count("\n")


def _sample(text: str) -> list[str]:
    """The starts of lines from all over the text."""
    if len(text) < 20_000:
        lines = [line for line in text.split("\n") if line.strip()]
        lines = [line[:2000] for line in lines[:: 1 + len(lines) // 300]]
    else:
        starts = {text.rfind("\n", 0, at) + 1 for at in range(0, len(text), len(text) // 60)}
        lines = [text[start : start + 200].partition("\n")[0] for start in sorted(starts)]
    return [line for line in lines if not _COMMENT.match(line)]


def delimiter_of(text: str) -> str:
    """The delimiter that parts the text into the most numbers. `csv.Sniffer` takes decimal commas for delimiters."""
    lines, shares = _sample(text), dict[str, list[float]]()
    for delimiter in _DELIMITERS:
        rows = (list(filter(None, split(line, delimiter))) for line in lines if delimiter in line or delimiter == " ")
        shares[delimiter] = [sum(map(is_number, row)) / len(row) for row in rows if len(row) > 1]
    best = max(_DELIMITERS, key=lambda each: round(sum(shares[each]), 6))
    rival = max(_DELIMITERS, key=lambda each: shares[each].count(1))
    if best == " " and shares[rival].count(1) > 1:
        return rival  # The words of an instrument's log must not outvote its table.
    spaced = sum(bool(_SPACED_DECIMAL_COMMAS.fullmatch(line.strip())) for line in lines)
    # "1,46 100" is not the two numbers 1 and 46 100.
    return " " if best == "," and spaced >= max(shares[","].count(1), 1) else best


def sheet_from_text(text: str, decimal: str | None = None, delimiter: str | None = None) -> CellSheet:
    delimiter = delimiter or delimiter_of(text)
    hint = "." if delimiter == "," or "," not in text else ""
    # Spreadsheets use semicolons where the comma is the decimal mark.
    if delimiter == ";" and not hint and not re.search(r"\.(?<=[0-9]\.)[0-9]", text):
        hint = ","
    return CellSheet(text_rows(text, delimiter), decimal, hint, delimiter == " ")


def _cell_text(cell: Any) -> str:
    """A workbook's cell, as a text file would hold it."""
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value).strip()
    number, unit = (f"{100 * cell.value:.15g}", "%") if "%" in cell.number_format else (repr(cell.value), "")
    # With a fourth decimal, 1.234 cannot be taken for a thousand.
    return f"{number}0{unit}" if decimals.has_two_readings(number) else f"{number}{unit}"


def _workbook(content: bytes, limits: Limits, decimal: str | None) -> list[CellSheet]:
    import openpyxl

    sheets, cells = [], 0
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check_file(sum(part.file_size for part in archive.infolist()), "The workbook, unpacked,")
            if any(b"<!ENTITY" in archive.read(part).replace(b"\0", b"") for part in archive.infolist()):
                raise ValueError("it defines XML entities, which can expand without limit")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            for page in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # the size that a sheet claims may be anything
                rows = []
                for number, row in enumerate(page.iter_rows(), 1):
                    limits.check_file(cells := cells + 8 * len(row) + 8, "The workbook, with its empty cells,")
                    texts = [_cell_text(cell) for cell in row]
                    if any(texts):
                        rows.append(CellRow(number, texts, bool(_COMMENT.match(texts[0] + ","))))
                sheets.append(CellSheet(rows, decimal, name=page.title))
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any of the libraries beneath
        raise InputError(
            f"This is no workbook that can be read ({shown(error)}). Save it again as xlsx or CSV."
        ) from None
    return sheets


def sheets_of(file: File, limits: Limits, decimal: str | None = None) -> list[CellSheet]:
    """The sheets that hold numbers; a text file has one."""
    sheets = _workbook(file.content, limits, decimal) if file.is_zip else [sheet_from_text(file.text(), decimal)]
    sheets = [sheet for sheet in sheets if any(is_number(cell) for row in sheet.outline for cell in row.cells)]
    if not sheets:
        raise InputError("Line 1: there is no table of numbers here or below.")
    return sheets
