"""What instruments' text files share: a header, then rows of numbers in the marks of the PC's language."""

import csv
import math
import re
from array import array
from typing import NamedTuple

import numpy as np

from optics.files.formats.binaries import wide_encoding
from optics.files.reading import File
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_GAP = re.compile(r"|[-?\ufffd]+|#?n/?a|[-+]?(nan|inf(inity)?|∞)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?")
_WHOLE = re.compile(r"([1-9][.,])?[0-9]{3}")  # 999 beside 1,000
_ROW = re.compile(r"""[\s"']*[-+−]?[.,]?[0-9]""")


class Block(NamedTuple):
    values: Floats  # rows × columns
    lines: list[int]  # from 1


def head_of(file: File) -> str:
    """The start of the file, enough to recognise it by, whatever its code page."""
    text = file.content[:60_000].decode(wide_encoding(file) or "utf-8", "replace")
    return re.sub(r"\r\r?\n|\r", "\n", text.replace("\0", "").replace("\ufeff", ""))


def lines_of(file: File) -> list[str]:
    """Without the NULs that some programs pad a line with."""
    padded = b"\0" in file.content and not wide_encoding(file)
    return (file._replace(content=file.content.replace(b"\0", b"")) if padded else file).text().split("\n")


def is_row(line: str) -> bool:
    return _ROW.match(line) is not None


def is_blank(line: str) -> bool:
    return not line.strip(' \t\xa0,;"')


def cells_of(line: str) -> list[str]:
    """A line of a header, parted by tabs, semicolons or commas."""
    delimiter = next((mark for mark in ";\t" if mark in line), ",")
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def headings_of(line: str) -> list[str]:
    cells = cells_of(line)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number_of(text: str) -> float | None:
    text = text.replace(",", ".").replace("−", "-").strip()
    return float(text) if len(text) < 60 and _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def _cells(line: str, width: int | None) -> list[str]:
    if ";" in line or "\t" in line or '"' in line:
        return cells_of(line)
    if re.search(r"[0-9]\s+[-+0-9]", line):
        return line.split()
    if re.search(r"[0-9],[0-9]", line) and ", " in line:
        return [cell.strip() for cell in line.split(", ")]
    cells = [cell.strip() for cell in line.split(",")]
    if width and len(cells) == 2 * width and "." not in line and all(cells):  # the comma is both marks at once
        return [f"{whole},{part}" for whole, part in zip(cells[::2], cells[1::2], strict=True)]
    return cells


def block_of(lines: list[str], start: int, stop: int, width: int | None = None) -> Block:
    """The numbers of these lines. Instruments do not group thousands, so a comma within a number is its decimal mark.

    Without a `width`, the first row gives it.
    """
    values, numbers, marks, grouped = array("d"), list[int](), set[str](), set[bool]()
    for at in range(start, stop):
        if is_blank(line := lines[at]) or line.startswith("# "):
            continue
        cells = _cells(line.strip(" "), width)
        while len(cells) > (width or 0) and not cells[-1]:
            cells.pop()
        if len(cells) != (width := width or len(cells)) or width < 2:
            raise InputError(
                f"Line {at + 1}: {shown(line.strip())} is no row of {max(width, 2)} numbers. "
                "The file is damaged or cut short."
            )
        for cell in cells:
            if (value := number_of(cell)) is None and not _GAP.fullmatch(cell):
                raise InputError(f"Line {at + 1}: {shown(cell)} is not a number.")
            values.append(math.nan if value is None else value)
        marks.update(mark for mark in ".," if mark in "".join(cells))
        if len(marks) > 1:
            raise InputError(f"Line {at + 1}: points and commas are both used in numbers. Export the file again.")
        numbers.append(at + 1)
        if whole := _WHOLE.fullmatch(cells[0]):
            grouped.add(bool(whole[1]))
        if len(grouped) > 1:
            raise InputError(f"Line {at + 1}: a spreadsheet has grouped the thousands. Export the file again.")
    if not numbers or not width:
        raise InputError(f"Line {start}: no numbers follow. The file is cut short, or the scan was empty.")
    return Block(np.asarray(values).reshape(-1, width), numbers)


def end_of_rows(lines: list[str], start: int) -> int:
    """Where a log follows the numbers. A damaged line among them is not that place, and stays to be refused."""
    filled = [at for at in range(start, len(lines)) if not is_blank(lines[at])]
    texts = (place for place, at in enumerate(filled) if not is_row(lines[at]) and not lines[at].startswith("# "))
    if (place := next(texts, None)) is None:
        return len(lines)
    at, rest = filled[place], "".join("r" if is_row(lines[at]) else "t" for at in filled[place:])
    if lines[at].lstrip('" ').startswith("##"):
        return at
    like_a_row = not is_blank(lines[at - 1]) and number_of(re.split(r"[\s;,]", lines[at].strip())[-1]) is not None
    return len(lines) if like_a_row or rest.startswith("tr") or "rrr" in rest else at


def counted(block: Block, promised: float | None, lines: list[str]) -> tuple[Block, list[str]]:
    """Notes it if the header counts other rows. A last row that may be cut within a number is dropped."""
    if not promised or promised == (found := len(block.lines)):
        return block, []
    if found < promised and block.lines[-1] == len(lines) and found > 1:
        block = Block(block.values[:-1], block.lines[:-1])
    fault = "it is cut short" if found < promised else "it was edited"
    return block, [f"The header counts {promised:g} points, but the file holds {len(block.lines)}: {fault}."]
