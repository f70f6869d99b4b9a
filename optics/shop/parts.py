"""What a sheet is made of. The page and the workbook write the same parts, so they cannot disagree."""

import re
from typing import Any, NamedTuple

from optics.support.checks import Floats

COLOURS = ("0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "555555")
PASS, FAIL, AIM = "pass", "FAIL", "aim"
# Control characters, what XML cannot hold, and marks that would turn the text around them backwards.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def plain(text: str, most: int = 2000) -> str:
    """One line that any page or cell can hold."""
    line = _UNPRINTABLE.sub("\ufffd", " ".join(text.split()))
    return line if len(line) <= most else line[: most - 1] + "…"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


class SheetTable(NamedTuple):
    """A cell is text, a number or None. The last of a row may be a tuple of numbers."""

    tab: str  # its worksheet
    title: str
    caption: str
    columns: dict[str, str]  # each heading with the format of its numbers; empty for text
    rows: list[tuple[Any, ...]]
    total: tuple[Any, ...] = ()
    wordy: bool = False  # the last column is prose, which a page sets under its row


class SheetCurve(NamedTuple):
    label: str
    x: Floats
    y: Floats  # NaN breaks the line
    colour: str
    kind: str = "curve"  # a target is a "range" or "points"


class Figure(NamedTuple):
    title: str
    axis: str
    span: tuple[float, float]
    limits: tuple[float, float]
    lines: list[SheetCurve]


class Contents(NamedTuple):
    title: str
    facts: list[tuple[str, Any]]
    alerts: list[str]  # what rounding did, which the reader must not miss
    notes: list[str]
    tables: list[SheetTable]
    figures: list[Figure]
