"""Finding the tables of numbers in a sheet, with their headings and the text around them."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from optics.files.account import AmbiguousError
from optics.files.tables.axes import (
    WAVELENGTH_UNITS,
    axis_unit,
    chosen_unit,
    inferred_unit,
    is_axis,
    is_surely_axis,
    to_nm,
    unit_question,
    unit_stated_in,
)
from optics.files.tables.cells import CellRow, CellSheet, Rows, is_missing, is_number, rough_value, split
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

_LIKE_A_NUMBER = re.compile(r"[(<>~≈]?\s*[-+−]?[0-9]*[.,][0-9]|[-+]?[0-9]+[-+]")
_WORDS_FIRST = re.compile(r"\W*[^\W\d_]{2}")


@dataclass
class NumberTable:
    """Numbers under headings. A missing value is NaN, and so is all of a column of text."""

    rows: Rows
    values: Floats
    headings: list[str]  # with their units
    names: CellRow | None  # the row above the headings
    above: list[str] = field(default_factory=list)  # the lines above the headings, with tabs between their cells
    below: list[str] = field(default_factory=list)  # the first lines after a sheet's only table
    texts: frozenset[int] = frozenset()  # the columns of text
    sheet: str = ""
    notes: list[str] = field(default_factory=list)

    def unit(self, column: int) -> str | None:
        """The unit of a column of wavelengths, if its heading or a line around the table states it."""
        heading = self.headings[column]
        return axis_unit(heading) or unit_stated_in(self.above[-200:], heading) or unit_stated_in(self.below, heading)

    def column_nm(self, column: int, unit: str | None) -> tuple[Floats, list[str]]:
        """A column of wavelengths, and a note if its unit had to be inferred."""
        values, heading, notes = self.values[:, column], self.headings[column], []
        odd = np.flatnonzero((values <= 1e-12) | (values > 1e12))
        if odd.size:
            raise self.rows[odd[0]].error(f"the wavelength {values[odd[0]]:g} must be positive, and of a sane size.")
        unit = self.unit(column) if unit is None else chosen_unit(unit)
        if not unit:
            unit, note = inferred_unit(values, heading)
            notes.append(note)
        if not unit:
            cause = f"Line {self.rows[0].line}: {unit_question(values, heading, column + 1)}"
            raise AmbiguousError(cause, "unit", WAVELENGTH_UNITS)
        return to_nm(values, unit), notes


def _count(row: CellRow) -> int:
    return sum(map(is_number, row.cells))


def _first(row: CellRow) -> str:
    return next(filter(None, row.cells), "0")


def _is_heading(row: CellRow) -> bool:
    filled = list(filter(None, row.cells))
    return (
        len(filled) > 1 and not all(map(is_number, filled[:2])) and any(is_axis(c) for c in filled if not is_number(c))
    )


def _not_numbers(row: CellRow) -> InputError:
    return row.error(f"{shown(' '.join(row.cells).strip())} is not a row of numbers.")


def _filled(row: CellRow) -> list[str]:
    cells = [] if row.comment or _is_heading(row) else [cell for cell in row.cells if cell]
    if len(cells) == 1 and not is_number(cells[0]):  # it may be parted in another way than the rest
        return re.split(r"[\s;|]+|,(?=[0-9]*\.)", cells[0], maxsplit=1)
    return cells


def _is_next(row: CellRow, nearest: list[CellRow]) -> bool:
    """Whether a row outside a table starts with its next wavelength. `nearest` are its rows, from the outermost."""
    cells = _filled(row)
    if len(cells) < 2 or len(nearest) < 2:
        return False
    own, outer, inner = (rough_value(cell) for cell in (cells[0], _first(nearest[0]), _first(nearest[1])))
    return outer != inner and 0 < (own - outer) / (outer - inner) <= 3


def _refuse_if_data(row: CellRow, nearest: list[CellRow]) -> None:
    """A row of data that is written in an unknown way must not pass for a title or a remark."""
    cells = _filled(row)
    if len(cells) < 2 or not is_number(_first(nearest[0])):
        return
    is_near = 0.1 <= rough_value(cells[0]) / (rough_value(_first(nearest[0])) or np.nan) <= 10
    odd_value = is_near and _LIKE_A_NUMBER.match(cells[1]) and not all(map(is_number, cells))
    odd_wavelength = (
        re.fullmatch(r"[0-9][^/\s]{0,8}", cells[0])
        and not is_number(cells[0])
        and len(cells) == _count(nearest[0]) == 1 + sum(map(is_number, cells))
    )
    if odd_value or odd_wavelength or _is_next(row, nearest):
        raise _not_numbers(row)


def _first_data_row(rows: list[CellRow]) -> int:
    def data() -> Iterator[int]:
        return (at for at, row in enumerate(rows) if not row.comment and _count(row) > 1 and not _is_heading(row))

    def under_headings(at: int) -> bool:
        before = [row for row in rows[max(at - 2, 0) : at] if _is_heading(row)]
        if is_number(_first(rows[at])):
            return bool(before)
        # A long table starts each row with a name, and has its wavelengths under their heading.
        axes = (c for row in before for c, cell in enumerate(row.cells) if not _count(row) and is_surely_axis(cell))
        return any(is_number(rows[at].cell(c)) for c in axes)

    if (first := next(data(), None)) is None:
        raise rows[0].error("there is no row here or below with a wavelength and a value.")
    # Rows of settings may hold numbers too, but no heading stands just above them.
    if (headed := next(filter(under_headings, itertools.islice(data(), 50)), None)) is not None and not any(
        rows[at].block or all(_count(row) == row.width > 1 for row in rows[at : at + 3]) for at in range(headed - 2)
    ):
        return headed
    start = next((at for at in data() if all(is_number(c) or is_missing(c) for c in rows[at].cells)), first)
    # Angles or samples' numbers as headings, with an empty corner.
    corner = len(rows) > start + 2 and not rows[start].cell(0) and all(row.cell(0) for row in rows[start + 1 :][:2])
    return start + corner


def _fitted(row: CellRow, width: int, spaced: bool) -> CellRow:
    """Headings need not be parted as their numbers are, and spaces also stand within them."""
    if not row.text or row.width == width or (row.width > 1 and not spaced):
        return row
    ways = [split(row.text, mark) for mark in "\t;,"]
    ways += [re.split(r"\s{2,}", row.text.strip()), re.split(r"(?<=[)\]])\s+", row.text.strip())]
    if not spaced:
        ways.append(split(row.text, " "))
    if width == 2 and spaced and is_surely_axis(row.cells[0]):
        cut = 2 if is_surely_axis(" ".join(row.cells[:2])) else 1
        ways.append([" ".join(row.cells[:cut]), " ".join(row.cells[cut:])])
    for cells in ways:
        if len(cells) == width and all(cells) and any(map(is_surely_axis, cells)):
            return row._replace(cells=cells)
    return row._replace(cells=[row.text.strip()]) if spaced and not _count(row) and not _is_heading(row) else row


def _heading_rows(above: list[CellRow]) -> list[CellRow]:
    """The row that names the columns, and those under it that add units or samples."""
    at = next((at for at in reversed(range(len(above))) if _is_heading(above[at])), None)
    if at is None:
        return [row for row in above[-1:] if sum(map(bool, row.cells)) > 1]
    for earlier in range(max(at - 2, 0), at):  # "Wavelength" above a row of units
        pairs = zip(above[earlier].cells, above[at].cells, strict=False)
        if any(
            is_surely_axis(a) and not axis_unit(a) and axis_unit(b) and is_surely_axis(f"{a} {b}") for a, b in pairs
        ):
            at = earlier
            break
    axis = next(c for c, cell in enumerate(above[at].cells) if is_axis(cell))
    for row in above[at + 1 :]:
        if _count(row) and re.match(r"\W*[0-9]|.[0-9]|.*[0-9][0-9.]", row.cell(axis)):  # meant as data, but damaged
            raise row.error(f"{shown(' '.join(row.cells))} is neither a heading nor a full row of numbers.")
        if _count(row) and _count(row) == sum(map(bool, row.cells)):
            raise row.error(f"{shown(' '.join(row.cells).strip())} has no wavelength.")
    under = [row for row in above[at + 1 :] if row.width > 1 and not _count(row)]
    return [above[at], *[row for row in under if not all(map(is_missing, row.cells))][:3]]


def _headings(sheet: CellSheet, above: list[CellRow], width: int) -> tuple[list[str], CellRow | None, list[CellRow]]:
    """The headings, the row above them, and all the rows that are no headings."""
    near = [_fitted(row, width, sheet.spaced) for row in above[-40:]]
    near = [row for at, row in enumerate(near) if not row.comment or (_is_heading(row) and row.width >= width)]
    parts = _heading_rows(near)
    if sheet.spaced and parts and parts[0].width != width:
        if not _count(parts[0]) and sum(map(is_surely_axis, parts[0].cells[:1])) and parts[0].width > width > 2:
            raise parts[0].error("spaces do not show which heading is whose. Part the columns with tabs or commas.")
        parts = parts if parts[0].width < width and _is_heading(parts[0]) else []
    if sheet.spaced:
        parts[1:] = [row for row in parts[1:] if row.width == width]
    columns = range(max(width, parts[0].width if parts else 0))
    cells = ([row.cell(c) for row in parts] for c in columns)
    headings = [" ".join([*each[:1], *(c for c in each[1:] if not is_missing(c))]).strip() for each in cells]
    at, used = near.index(parts[0]) if parts else 0, {row.line for row in parts}
    return headings, near[at - 1] if at else None, [row for row in above if row.line not in used]


def _lines(sheet: CellSheet, rows: list[CellRow]) -> list[str]:
    return [(" " if sheet.spaced else "\t").join(filter(None, row.cells)) for row in rows]


def _table(sheet: CellSheet, above: list[CellRow], body: list[CellRow]) -> NumberTable:
    end = len(body)
    if is_number(_first(body[0])):  # A spreadsheet may end with rows such as "Mean" and "Max".
        # NaN is no such word: a row starts with it where the first of several scans has ended.
        firsts = enumerate(map(_first, body), 1)
        end = max(at for at, first in firsts if is_missing(first) or not _WORDS_FIRST.match(first))
    body, notes = body[:end], [_closing(row) for row in body[end:]]
    rows = Rows(body)
    headings, names, around = _headings(sheet, above, max(row.width for row in body))
    if len(headings) * len(rows) > 20 * sum(row.block.values.size if row.block else len(row.cells) for row in body):
        raise max(above[-3:] + body, key=lambda row: row.width).error("this row is far wider than the others.")
    if sheet.spaced:
        most = max(map(_count, body))
        if short := next((row for row in body if 1 < row.width < most), None):
            raise short.error(
                "a value is missing, and spaces do not show which. Write NaN for it, or use tabs or commas."
            )
    values, units = sheet.numbers(rows, len(headings))
    headed = max((at + 1 for at, heading in enumerate(headings) if heading), default=len(headings))
    beyond = np.flatnonzero(~np.isnan(values[:, headed : headed + 1]))
    if beyond.size and body[0].text:
        raise rows[beyond[0]].error("there are more numbers than headings. Is the comma both marks at once?")
    for column, unit in enumerate(units):
        if unit and unit not in headings[column].casefold():
            headings[column] = f"{headings[column]} {unit}".strip()
    texts = frozenset(column for column, unit in enumerate(units) if unit is None)
    return NumberTable(rows, values, headings, names, _lines(sheet, around), [], texts, sheet.name, notes)


def _closing(row: CellRow) -> str:
    return f"Line {row.line}, {shown(_first(row))}, is left out: it has no wavelength."


def _upright(rows: list[CellRow]) -> list[CellRow]:
    """A table with its wavelengths along a row and a curve in each row below, turned. Any other stays as it is."""
    at = next((at for at, row in enumerate(rows[:200]) if not row.comment and _count(row) > 2), len(rows))
    if len(rows) < at + 2 or _count(head := rows[at]) != head.width - 1 or is_number(head.cell(0)):
        return rows
    curves = list(itertools.takewhile(lambda row: _count(row) > 1, rows[at + 1 :]))
    named = is_surely_axis(head.cell(0)) or (_count(head) > 7 and not any(map(_is_heading, rows[:at])))
    if not named or not curves or any(not re.search(r"[^\W\d_]", row.cell(0)) for row in curves):
        return rows
    if any(
        is_number(row.cell(0)) or row.width > head.width or (_is_heading(row) and is_surely_axis(row.cell(0)))
        for row in curves
    ):
        return rows
    if any(_count(row) > 1 for row in rows[at + 1 + len(curves) :]) or len(set(head.cells)) < head.width:
        return rows
    turned = [CellRow(head.line, [row.cell(c) for row in (head, *curves)]) for c in range(head.width)]
    return [*rows[:at], *turned]


def _tables(sheet: CellSheet) -> list[NumberTable]:
    """Each run of numbers under its own headings. Text after the last, such as an instrument's log, is left."""
    rows = _upright(sheet.outline)
    start = _first_data_row(rows)
    while start and _is_next(rows[start - 1], Rows(rows[start : start + 2])[:2]):
        start -= 1
    if start:
        _refuse_if_data(rows[start - 1], Rows(rows[start : start + 2])[:2])
    tables, above, body, pending, comments = [], rows[:start], list[CellRow](), list[CellRow](), list[CellRow]()
    for row in rows[start:]:
        if row.comment:
            comments.append(row)
            continue
        count = _count(row)
        lone = count == 1 and all(is_number(cell) or is_missing(cell) for cell in row.cells)
        # Words beside a row of numbers are remarks, whatever they say.
        heads = count != len(row.cells) and _is_heading(row) and not (body and _continues(row, body[-1]))
        if body and ((count < 2 and not (lone and not pending)) or heads):
            pending.append(row)
            continue
        if pending:
            _refuse_if_data(pending[0], Rows(body[-2:])[:-3:-1])
        if any(map(_is_heading, pending[-3:])) or any(
            _is_heading(c) and is_surely_axis(c.cells[0]) for c in comments[-1:]
        ):
            tables.append(_table(sheet, above, body))
            above, body = sorted(pending + comments, key=lambda each: each.line), []
        elif pending and not (_WORDS_FIRST.match(_first(row)) and is_number(_first(body[0]))):
            raise _not_numbers(pending[0])
        elif pending:
            body += pending
        body.append(row)
        pending, comments = [], []
    tables.append(last := _table(sheet, above, body))
    for row in pending[:3]:  # further down stands an instrument's log
        _refuse_if_data(row, Rows(body[-2:])[:-3:-1])
    if pending and _count(pending[0]) and pending[0].line == body[-1].line + 1:
        if not _WORDS_FIRST.match(_first(pending[0])) or not is_number(_first(body[0])):
            raise _not_numbers(pending[0])
        last.notes.append(_closing(pending[0]))
    if len(tables) == 1:
        last.below = _lines(sheet, (pending + comments)[:30])
    return tables


def _continues(row: CellRow, last: CellRow) -> bool:
    """Whether a row has numbers in the first two places where the last has them."""
    places = itertools.islice((at for at, cell in enumerate(last.cells) if is_number(cell)), 2)
    return all(is_number(row.cell(at)) for at in places)


def tables_of(sheets: list[CellSheet]) -> list[NumberTable]:
    """The tables of all sheets. A sheet of notes beside them is passed over, and named in the first table's notes."""
    filled = [sheet for sheet in sheets if any(_count(row) > 1 for row in sheet.outline)] or sheets
    headed = [sheet for sheet in filled if len(filled) > 1 and any(map(_is_heading, sheet.outline[:200]))]
    used = [sheet for sheet in filled if not headed or sheet in headed or _mostly_numbers(sheet)]
    tables = [table for sheet in used for table in _tables(sheet)]
    tables[0].notes += [
        f"The sheet {shown(s.name)} is left out: it holds no table of wavelengths." for s in sheets if s not in used
    ]
    return tables


def _mostly_numbers(sheet: CellSheet) -> bool:
    return 2 * sum(_count(row) > 1 and is_number(_first(row)) for row in sheet.outline) > len(sheet.outline)
