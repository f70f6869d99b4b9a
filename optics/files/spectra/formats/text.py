"""What instruments' text files share: a header, then rows of numbers in the marks of the PC's language."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.files.tables.cells import CellRow, CellSheet, Rows, delimiter_of, is_number, split, text_rows, unit_in
from optics.support.checks import Floats
from optics.support.decimals import MARKS, to_float
from optics.support.errors import InputError, shown

_GAP = re.compile(r"|[-?\ufffd]+|#?n/?a|[-+]?(nan|inf(inity)?|∞)", re.IGNORECASE)
_ROW = re.compile(r"""[\s"']*[-+−]?[.,]?[0-9]""")


class Numbers(NamedTuple):
    values: Floats  # rows × columns
    lines: NDArray[np.intp]  # from 1


def is_row(line: str) -> bool:
    return _ROW.match(line) is not None


def is_blank(line: str) -> bool:
    return not line.strip(' \t\xa0,;"')


def cells_of(line: str) -> list[str]:
    """A line of a header, parted by tabs, semicolons or commas."""
    return split(line, next((mark for mark in ";\t" if mark in line), ","))


def headings_of(line: str) -> list[str]:
    cells = cells_of(line)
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
    """Instruments do not part thousands, so any mark within a number is the decimal mark."""
    marks = set[str]()
    for row in rows:
        marks.update(mark for mark in MARKS if mark in (row.block.mark if row.block else "".join(row.cells)))
        if len(marks) > 1:
            raise row.error("points and commas are both used in numbers. Export the file again.")
    return marks.pop() if marks else "."


def numbers_in(lines: list[str], start: int, stop: int, width: int | None = None) -> Numbers:
    """The numbers of these lines, which must all be as wide. Without a `width`, the first row gives it."""
    text = "\n".join("" if is_blank(line) or line.startswith("# ") else line for line in lines[start:stop])
    text = _with_clear_delimiter(text, width)
    outline = [row for row in text_rows(text, delimiter_of(text), start + 1) if any(row.cells)]
    if not outline:
        raise InputError(f"Line {start}: no numbers follow. The file is cut short, or the scan was empty.")
    rows, width = Rows(outline), max(width or outline[0].width, 2)
    # A block that has gaps may hide a short row, so then each row is looked at.
    has_gaps = any(row.block and (row.width != width or np.isnan(row.block.values).any()) for row in outline)
    for row in rows if has_gaps else outline:
        if row.comment or not row.width <= width <= len(row.cells):
            raise row.error(
                f"{shown(lines[row.line - 1].strip())} is no row of {width} numbers. The file is damaged or cut short."
            )
    values, units = CellSheet(outline, _decimal_mark(outline)).numbers(rows, width, _GAP)
    if any(unit != "" for unit in units):
        odd = ((row, cell) for row in rows for cell in row.cells if unit_in(cell) or not is_number(cell))
        row, cell = next((row, cell) for row, cell in odd if not _GAP.fullmatch(cell))
        raise row.error(f"{shown(cell)} is not a number.")
    # If a spreadsheet has parted the thousands, the wavelength after 999 was read as 1.000.
    sizes = np.log10(np.abs(values[:, 0]) + 1)
    for at in np.flatnonzero(np.abs(np.diff(sizes)) > 0.5)[:20]:
        pair = " ".join(sorted((rows[at].cell(0), rows[at + 1].cell(0)), key=len))
        if re.fullmatch(r"[0-9]{3} [1-9][.,][0-9]{3}", pair):
            raise rows[at + 1].error("a spreadsheet has grouped the thousands. Export the file again.")
    return Numbers(values, rows.lines())


def end_of_rows(lines: list[str], start: int) -> int:
    """Where a log follows the numbers. A damaged line among them is not that place, and stays to be refused."""
    filled = [at for at in range(start, len(lines)) if not is_blank(lines[at])]
    texts = (place for place, at in enumerate(filled) if not is_row(lines[at]) and not lines[at].startswith("# "))
    place = next(texts, None)
    if place is None:
        return len(lines)
    at, rest = filled[place], "".join("r" if is_row(lines[at]) else "t" for at in filled[place:])
    if lines[at].lstrip('" ').startswith("##"):
        return at
    like_a_row = not is_blank(lines[at - 1]) and np.isfinite(to_float(re.split(r"[\s;,]", lines[at].strip())[-1]))
    return len(lines) if like_a_row or rest.startswith("tr") or "rrr" in rest else at


def counted(block: Numbers, stated: str, lines: list[str]) -> tuple[Numbers, list[str]]:
    """Notes it if the header counts other rows. A last row that may be cut within a number is dropped."""
    promised, found = to_float(stated), len(block.lines)
    if not promised > 0 or promised == found:
        return block, []
    if found < promised and block.lines[-1] == len(lines) and found > 1:
        block = Numbers(block.values[:-1], block.lines[:-1])
    fault = "it is cut short" if found < promised else "it was edited"
    return block, [f"The header counts {promised:g} points, but the file holds {len(block.lines)}: {fault}."]
