"""From a text file or a workbook to rows of cells, and from a cell to its number."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from optics.files.account import AmbiguousError
from optics.files.blocks import Block, blocks_and_lines
from optics.files.reading import File
from optics.support import checks
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/0|VALUE|REF|NUM|\s*[,;\t])|//|!)')
_NUMBER = re.compile(
    r"(?P<sign>[-+−–]?)(?P<digits>[0-9]{1,3}(?:[ '’\xa0\u202f\u2009][0-9]{3})+(?:[.,][0-9]*)?|[0-9.,]*[0-9]\.?)"
    r"(?:[eEdD](?P<power>[-+−]?[0-9]{1,3}))?\s*(?P<unit>%|nm|[µμu]m|Å|нм|мкм)?",
    re.IGNORECASE,
)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－％", "0123456789.-%")
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,30})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 is a thousand or a little over one
_SPACED_DECIMAL_COMMAS = re.compile(r"-?[0-9]+(?:,[0-9]+)?(?: +-?[0-9]+(?:,[0-9]+)?)+")


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False
    text: str = ""  # the line as written, if it is from a text file
    block: Block | None = None  # in a sheet's outline, the many rows that this one stands for

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def error(self, cause: str) -> InputError:
        return InputError(f"Line {self.line}: ", cause)


def _row(line: int, text: str, delimiter: str) -> Row:
    if comment := bool(_COMMENT.match(text)):
        text = text.lstrip("#/! ")
    return Row(line, split(text, delimiter), comment, text)


def rows_in(block: Block, which: slice = slice(None)) -> Iterator[Row]:
    lines = block.text.split("\n")
    return (_row(line, lines[line - block.first_line], block.delimiter) for line in block.lines[which].tolist())


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None


def unit_in(cell: str) -> str:
    """The unit that follows a number in its own cell."""
    return (found["unit"] or "") if len(cell) < 60 and (found := _NUMBER.fullmatch(cell)) else ""


class Sheet:
    """The rows that are not empty, and the decimal mark that they use. In `outline`, a block is one row."""

    def __init__(
        self, rows: Iterable[Row], decimal: str | None = None, hint: str = "", spaced: bool = False, name: str = ""
    ) -> None:
        self.outline = [row for row in rows if row.block or any(row.cells)]
        self.spaced = spaced  # spaces part the cells, so an empty one leaves no trace
        self.name = name
        self._marks = (
            {checks.choice("decimal mark", decimal, (".", ","))} if decimal else self._marks_seen() or set(hint)
        )
        # A block took its mark as decimal. Where this sheet may not, each of its cells is looked at.
        self.outline = list(self._opened(kept=("", *self._marks) if len(self._marks) == 1 else ("", ".")))

    def _opened(self, kept: tuple[str, ...]) -> Iterator[Row]:
        for row in self.outline:
            yield from rows_in(row.block) if row.block and row.block.mark not in kept else (row,)

    @cached_property
    def rows(self) -> list[Row]:
        return list(self._opened(kept=()))

    def _marks_seen(self) -> set[str]:
        marks = {row.block.mark for row in self.outline if row.block and row.block.proven}
        for row in self.outline:
            if not any(mark in cell for mark in {".", ","} - marks for cell in row.cells):
                continue
            if row.comment or (sum(map(is_number, row.cells)) < 2 and marks):
                continue
            for found in filter(None, (_NUMBER.fullmatch(cell) for cell in row.cells if len(cell) < 60)):
                digits = found["digits"]
                last = digits[max(digits.rfind("."), digits.rfind(",")) :][:1]
                if (
                    last in (".", ",")
                    and digits.count(last) == 1
                    and (found["power"] or not _GROUPED.fullmatch(digits))
                ):
                    marks.add(last)
        return marks

    def first_with_two_readings(self) -> str:
        """The digits of a number such as 1,550, or of 1.550 if any number has a comma. Empty if there is none."""
        cells = (cell for row in self.rows if not row.comment for cell in row.cells if len(cell) < 60)
        numbers = list(filter(None, map(_NUMBER.fullmatch, cells)))
        if not any("," in found["digits"] for found in numbers):
            return ""
        return next((x["digits"] for x in numbers if _GROUPED.fullmatch(x["digits"]) and not x["power"]), "")

    def number(self, row: Row, column: int) -> float:
        cell = row.cell(column)
        if _PLAIN.fullmatch(cell) and (cell[-4:-3] != "." or self._marks != {","}):
            return float(cell)
        if not (found := len(cell) < 60 and _NUMBER.fullmatch(cell)):
            raise row.error(f"{shown(cell)} in column {column + 1} is not a number.")
        digits = re.sub(r"[^0-9.,]", "", found["digits"])
        mark = digits[max(digits.rfind("."), digits.rfind(","), 0)]
        if _GROUPED.fullmatch(digits) and not found["power"]:
            if len(self._marks) != 1 and mark == ",":
                cause = f"Line {row.line}: {cell!r} may be a decimal or a thousand, as the decimal mark is not clear."
                raise AmbiguousError(cause, "decimal", (".", ","))
            mark = next(iter(self._marks)) if len(self._marks) == 1 else mark
        elif mark not in ".," or digits.count(mark) > 1:
            mark = "," if mark == "." else "."
        whole, _, fraction = digits.partition(mark)
        if not re.fullmatch(r"[0-9]*|[0-9]{1,3}([.,][0-9]{3})+", whole) or not re.fullmatch("[0-9]*", fraction):
            raise row.error(f"{cell!r} in column {column + 1} is not a number.")
        value = float(f"0{re.sub('[.,]', '', whole)}.{fraction}e{(found['power'] or '0').replace('−', '-')}")
        if math.isinf(value):
            raise row.error(f"{cell!r} in column {column + 1} is too large.")
        return -value if found["sign"] not in ("", "+") else value


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets, or a bare one, stays with its heading or its number
        cells = re.findall(
            r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^()]{0,20}\)|\[[^\[\]]{0,20}\])|\s+(?:%|nm|нм)(?!\S))?|\S+', line
        )
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    if not line.isascii():
        cells = [narrow if is_number(narrow := cell.strip().translate(_FULL_WIDTH)) else cell for cell in cells]
    if not re.search("[\"'\u200b]", line):
        return [cell.strip() for cell in cells]
    cells = [re.sub(r'^=?"([^"]*)"$', r"\1", cell.strip()).strip().strip("\u200b") for cell in cells]
    return [cell.strip("'") if is_number(cell.strip("'")) else cell for cell in cells]


def _tabular(lines: list[str], delimiter: str) -> float:
    rows = ([cell for cell in split(line, delimiter) if cell] for line in lines)
    return sum(sum(map(is_number, row)) / len(row) for row in rows if len(row) > 1)


def _delimiter(lines: list[str]) -> str:
    def all_numbers(delimiter: str) -> int:
        rows = (list(filter(None, split(line, delimiter))) for line in lines)
        return sum(len(row) > 1 and all(map(is_number, row)) for row in rows)

    best = max(_DELIMITERS, key=lambda each: round(_tabular(lines, each), 6))
    if best == " " and all_numbers(rival := max(_DELIMITERS, key=all_numbers)) > 1:
        return rival  # the words of an instrument's log must not outvote its table
    spaced = sum(bool(_SPACED_DECIMAL_COMMAS.fullmatch(line.strip())) for line in lines) if best == "," else 0
    if spaced and spaced >= all_numbers(","):
        return " "  # "1,46 100" is not the two numbers 1 and 46 100.
    return best


def _sample(text: str) -> list[str]:
    """The starts of lines from all over the text."""
    if len(text) < 20_000:
        lines = [line for line in text.split("\n") if line.strip()]
        lines = [line[:2000] for line in lines[:: 1 + len(lines) // 300]]
    else:
        starts = {text.rfind("\n", 0, at) + 1 for at in range(0, len(text), len(text) // 60)}
        lines = [text[start : start + 200].partition("\n")[0] for start in sorted(starts)]
    return [line for line in lines if not _COMMENT.match(line)]


def text_sheet(text: str, decimal: str | None = None) -> Sheet:
    delimiter = _delimiter(_sample(text))
    rows = (
        Row(int(part.lines[-1]), [], block=part) if isinstance(part, Block) else _row(*part, delimiter)
        for part in blocks_and_lines(text, delimiter)
    )
    # Semicolons are what spreadsheets use where the comma is the decimal mark.
    hint = (
        "."
        if delimiter == "," or "," not in text
        else ","
        if delimiter == ";" and not re.search(r"\.(?<=[0-9]\.)[0-9]", text)
        else ""
    )
    return Sheet(rows, decimal, hint, delimiter == " ")


def _workbook(content: bytes, limits: Limits, decimal: str | None) -> list[Sheet]:
    import openpyxl

    def written(cell: object) -> str:
        value = getattr(cell, "value", None)
        if isinstance(value, int | float) and not isinstance(value, bool):
            text, unit = (
                (f"{100 * value:.15g}", "%") if "%" in getattr(cell, "number_format", "") else (repr(value), "")
            )
            return text + "0" * bool(_GROUPED.fullmatch(text.lstrip("-"))) + unit  # a fourth digit is no thousand
        return "" if value is None else str(value).strip()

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
                    if any(texts := [written(cell) for cell in row]):
                        rows.append(Row(number, texts, bool(_COMMENT.match(texts[0] + ","))))
                sheets.append(Sheet(rows, decimal, name=page.title))
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in any of the libraries beneath
        raise InputError(
            f"This is no workbook that can be read ({shown(error)}). Save it again as xlsx or CSV."
        ) from None
    return sheets


def sheets_of(file: File, limits: Limits, decimal: str | None = None) -> list[Sheet]:
    """The sheets that hold numbers; a text file has one."""
    if file.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is a workbook of the old kind (xls), or has a password. Save it as xlsx or CSV.")
    zipped = file.content.startswith(b"PK\3\4")
    sheets = _workbook(file.content, limits, decimal) if zipped else [text_sheet(file.text(), decimal)]
    if not (kept := [s for s in sheets if any(row.block or any(map(is_number, row.cells)) for row in s.outline)]):
        raise InputError("Line 1: there is no table of numbers here or below.")
    return kept
