"""The contents of a sheet, with no formatting.

The page and the workbook write the same contents, so they always agree.
"""

import re
from typing import Any, NamedTuple

from optics.support.checks import Floats

COLOURS = ("0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "555555")
PASS, FAIL, AIM = "pass", "FAIL", "aim"
# These are control characters, characters that XML cannot hold, and marks that reverse the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def printable(text: str, longest: int = 2000) -> str:
    """Return a user's text as one line of limited length, which any page or cell can hold."""
    line = _UNPRINTABLE.sub("\ufffd", " ".join(text.split()))
    return line if len(line) <= longest else line[: longest - 1] + "…"


class SheetTable(NamedTuple):
    """A table whose cells are text, numbers or None. The last cell of a row may be a tuple of numbers."""

    tab: str  # the name of its worksheet
    title: str
    caption: str
    columns: dict[str, str]  # each heading with the format of its numbers; empty for text
    rows: list[tuple[Any, ...]]
    total: tuple[Any, ...] = ()
    has_prose_column: bool = False  # The web page prints such a last column under its row.


class SheetCurve(NamedTuple):
    label: str
    x: Floats
    y: Floats  # A NaN breaks the line.
    colour: str
    kind: str = "curve"  # A target is drawn as a "range" or as "points".


class Figure(NamedTuple):
    title: str
    y_label: str
    range_nm: tuple[float, float]
    y_limits: tuple[float, float]
    lines: list[SheetCurve]


class Contents(NamedTuple):
    title: str
    facts: list[tuple[str, Any]]
    alerts: list[str]  # what rounding did, which the reader must not miss
    notes: list[str]
    tables: list[SheetTable]
    figures: list[Figure]
