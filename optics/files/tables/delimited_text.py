"""From the text of a table to rows of cells.

`find_delimiter` decides whether tabs, semicolons, commas, bars or spaces separate the cells. `rows_from_text` then cuts
the text into pieces. A long piece that holds only numbers is converted at once by `numpy.loadtxt`, and becomes one
compact row (see `cells.py`). Every other line is split on its own. Both ways give the same numbers.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from optics.files.tables.cells import (
    COMMENT_START,
    CellRow,
    CellSheet,
    NumberBlock,
    is_number,
    row_from_text,
    split_line,
)
from optics.support import decimals

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SPACES_AND_DECIMAL_COMMAS = re.compile(r"-?[0-9]+(?:,[0-9]+)?(?: +-?[0-9]+(?:,[0-9]+)?)+")
_NUMERIC = r'-+0-9.,;|\t "%eEnNaA'  # A line of numbers, with NaN among them, has only these characters.
# A piece is either a run of numeric lines, or any other line with up to three numeric lines after it. Those three stay
# out of the run because they may be headings, such as a row of angles.
_PIECE = re.compile(
    rf"(?<=\n)(?P<run>[{_NUMERIC}\n]{{1,250000}})$\n?|.*\n?(?:(?:[\t ,;|]*\n){{0,1000}}[{_NUMERIC}]*\n){{0,3}}",
    re.MULTILINE,
)
_MIN_BLOCK_CHARACTERS = 1000  # A shorter run is split faster line by line.


def _with_nan_in_gaps(text: str, delimiter: str) -> list[str]:
    """Return the lines with "nan" in their empty cells and all of one width, as `numpy.loadtxt` needs them."""
    text = re.sub(rf" (?<![^{delimiter}\n] ) *", "", text) if " " in text else text  # A cell of spaces is empty too.
    lines = (text.replace('""', "") if '"' in text else text).split("\n")
    counts = [line.count(delimiter) for line in lines]
    most = max(counts)
    if delimiter == " " or most * len(lines) > 4 * len(text):
        raise ValueError("Spaces do not show the gaps, or one line is far wider than the others.")
    # With a delimiter at both ends of a line, every empty cell is two delimiters in a row. Neighbouring gaps share a
    # delimiter, so it takes two passes to fill them all.
    padded = (delimiter + line + delimiter * (most - count + 1) for line, count in zip(lines, counts, strict=True))
    gap, filled_gap = delimiter + delimiter, f"{delimiter}nan{delimiter}"
    return [line.replace(gap, filled_gap).replace(gap, filled_gap)[1:-1] for line in padded]


def _without_percent_signs(text: str, delimiter: str) -> str:
    """Remove the per cent signs. Raises a `ValueError` unless they follow the numbers of the same columns."""
    if "%" not in text:
        return text
    skeletons = set(text.translate(dict.fromkeys(b'-+0123456789. "eEnNaA')).split("\n")) - {""}
    if len(skeletons) > 1 or delimiter == " " or re.search(rf'%[^{delimiter}"\n]|%(?<![0-9 ]%)', text):
        raise ValueError("The per cent signs are not alike in all lines.")
    return text.replace("%", "")


def _with_decimal_points(text: str, delimiter: str) -> tuple[str, str]:
    """Return the text with decimal points, and the mark that it had. Raises a `ValueError` if it had both marks."""
    if delimiter != ",":
        converted = decimals.with_points(text)
    else:  # A decimal comma can then stand only within quotes.
        converted = re.sub(r',(?=[0-9][^",\n]*")', ".", text) if '"' in text else text
    if converted == text:
        return text, "." if "." in text else ""
    if "." in text:
        raise ValueError("There are both decimal marks.")
    return converted, ","


def _block_row(text: str, first_line: int, delimiter: str) -> CellRow:
    """Convert a run of lines at once. Raises a `ValueError` unless they hold only numbers that are written alike."""
    if not re.search("[0-9]", text):
        raise ValueError("There are no numbers.")
    converted, decimal_mark = _with_decimal_points(text, delimiter)
    converted = _without_percent_signs(converted, delimiter)
    options: dict[str, Any] = {"delimiter": delimiter.strip(" ") or None, "comments": None, "quotechar": '"'}
    lines = converted.split("\n")
    try:
        values = np.loadtxt(lines, ndmin=2, **options)
    except ValueError:
        values = np.loadtxt(_with_nan_in_gaps(converted, delimiter), ndmin=2, **options)

    # `loadtxt` skips empty lines, so find the line within the run that each row of values came from.
    offsets = np.arange(len(lines)) if len(values) == len(lines) else np.flatnonzero([*map(str.strip, lines)])
    has_value = ~np.isnan(values)
    counts = has_value.sum(axis=1)
    if np.isinf(values).any() or len(offsets) != len(values) or counts.max() < 2:
        raise ValueError("A number is too large, or no line holds two.")
    width = np.flatnonzero(has_value.any(axis=0))[-1] + 1
    block = NumberBlock(
        text,
        delimiter,
        first_line,
        lines=first_line + offsets[counts > 0],
        values=values[counts > 0, :width],
        decimal_mark=decimal_mark,
        proves_mark=decimals.shows_decimal_point(converted),
    )
    fullest = offsets[counts.argmax()]
    cells = split_line(text.split("\n", fullest + 1)[fullest], delimiter)
    return CellRow(int(block.lines[-1]), [cell if is_number(cell) else "" for cell in cells], block=block)


def _rows_of_piece(text: str, first_line: int, delimiter: str, is_numeric: bool) -> list[CellRow]:
    if not is_numeric or len(text) < _MIN_BLOCK_CHARACTERS or "\n" not in text:
        return [row_from_text(line, each, delimiter) for line, each in enumerate(text.split("\n"), first_line)]
    try:
        return [_block_row(text, first_line, delimiter)]
    except ValueError:
        # Each half is tried again, so that one odd line does not slow down all the others.
        lines = text.split("\n")
        half = len(lines) // 2
        first_half = _rows_of_piece("\n".join(lines[:half]), first_line, delimiter, is_numeric)
        return first_half + _rows_of_piece("\n".join(lines[half:]), first_line + half, delimiter, is_numeric)


def rows_from_text(text: str, delimiter: str, line: int = 1) -> Iterator[CellRow]:
    """Yield the compact rows of a text that starts at this `line` of its file."""
    for piece in _PIECE.finditer(text):
        yield from _rows_of_piece(piece[0].removesuffix("\n"), line, delimiter, is_numeric=bool(piece["run"]))
        line += piece[0].count("\n")


def _sample_lines(text: str) -> list[str]:
    """Return the starts of up to 300 lines from all over the text, or of about 60 if it is long, without comments."""
    if len(text) < 20_000:
        lines = [line for line in text.split("\n") if line.strip()]
        lines = [line[:2000] for line in lines[:: 1 + len(lines) // 300]]
    else:
        starts = {text.rfind("\n", 0, position) + 1 for position in range(0, len(text), len(text) // 60)}
        lines = [text[start : start + 200].partition("\n")[0] for start in sorted(starts)]
    return [line for line in lines if not COMMENT_START.match(line)]


def find_delimiter(text: str) -> str:
    """Return the delimiter that splits the text into the most numbers.

    `csv.Sniffer` cannot do this, because it takes decimal commas for delimiters.
    """
    lines = _sample_lines(text)
    # For each delimiter and each line that it splits, this is the share of the cells that are numbers.
    shares: dict[str, list[float]] = {}
    for delimiter in _DELIMITERS:
        rows = (split_line(line, delimiter) for line in lines if delimiter in line or delimiter == " ")
        filled_rows = (list(filter(None, cells)) for cells in rows)
        shares[delimiter] = [sum(map(is_number, cells)) / len(cells) for cells in filled_rows if len(cells) > 1]
    best = max(_DELIMITERS, key=lambda delimiter: round(sum(shares[delimiter]), 6))
    numeric_lines = {delimiter: shares[delimiter].count(1) for delimiter in _DELIMITERS}
    if best == " " and max(numeric_lines.values()) > 1:
        # The many lines of an instrument's log must not outvote its table, so only all-numeric lines count here.
        return max(_DELIMITERS, key=lambda delimiter: numeric_lines[delimiter])
    # "1,46 100" holds the numbers 1.46 and 100, and not 1 and 46 100.
    lines_with_decimal_commas = sum(bool(_SPACES_AND_DECIMAL_COMMAS.fullmatch(line.strip())) for line in lines)
    return " " if best == "," and lines_with_decimal_commas >= max(numeric_lines[","], 1) else best


def sheet_from_text(text: str, decimal: str | None = None, delimiter: str | None = None) -> CellSheet:
    """Split a text into cells. The decimal mark and the delimiter are detected, unless they are given."""
    delimiter = delimiter or find_delimiter(text)
    likely_mark = "." if delimiter == "," or "," not in text else ""
    # Spreadsheets use semicolons where the comma is the decimal mark.
    if delimiter == ";" and not likely_mark and not re.search(r"\.(?<=[0-9]\.)[0-9]", text):
        likely_mark = ","
    return CellSheet(rows_from_text(text, delimiter), decimal, likely_mark, is_space_separated=delimiter == " ")
