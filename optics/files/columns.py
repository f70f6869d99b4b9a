"""Finding the table of numbers in a sheet, its headings, and the unit of its wavelengths."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from optics.files.account import AmbiguousError
from optics.files.cells import Row, Sheet, is_number, unit_in
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import shown

EV_NM = 1239.8419843320026
_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
_UNITS = {
    "cm-1": r"cm ?\^?[{(]?[-−–]1|1 ?/ ?cm|см ?\^?[-−–]1|1/см|wave ?numbers?|волновое число",
    "eV": r"ev|эв|ев",
    "nm": r"nm|нм|nanomet\w+",
    "um": r"[μu]m|мкм|microns?|micromet\w+",
    "angstrom": r"å|[aå]ngstr\w+|(?<=[(\[])a(?=[)\]])|ангстрем\w*",
}
WAVELENGTH_UNITS = ("nm", "um", "angstrom", "cm-1", "eV", "m")
_LENGTH = r"wave ?lengths?|wl|wvl|wave|lambda|λ|длина волны|довжина хвилі|wellenlänge|longueur d.onde"
_MISSING = re.compile(r"|[-–—]+|#?n/?a|nan|null|none", re.IGNORECASE)


def says(text: str, pattern: str) -> bool:
    """Whether a heading holds one of these words."""
    return re.search(_WORD.format(pattern), unicodedata.normalize("NFKC", text[:300]).casefold()) is not None


def unit_of(heading: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if says(heading, pattern)), None)


def is_axis(heading: str) -> bool:
    """Whether a heading names the wavelength. "LP 550 nm" is the name of a sample."""
    unit_alone = unit_of(heading) and not re.search(r"[0-9] ?(nm|[µμu]m|нм)", heading, re.IGNORECASE)
    return bool(unit_alone or says(heading, f"{_LENGTH}|energy|энергия"))


def chosen_unit(unit: object) -> str:
    return checks.choice("unit", unit_of(str(unit)) or unit, WAVELENGTH_UNITS)


def inferred_unit(values: Floats, heading: str) -> tuple[str | None, str]:
    """The only unit that these wavelengths can have, if there is one, and a note that says so."""
    low, high, length = np.nanmin(values), np.nanmax(values), says(heading, _LENGTH)
    if re.search(r"[(\[]\s*[^\s()\[\]]", heading) or says(heading, "energy"):
        return None, ""
    nm = 150 <= low < 1500 and high <= (3500 if length else 2600)
    unit = "nm" if nm else "um" if length and low >= 0.1 and high <= 30 else None
    return unit, f"The file states no unit; {low:g} to {high:g} can only be {unit}."


def to_nm(values: Floats, unit: str) -> Floats:
    if unit in ("cm-1", "eV"):
        return np.round((1e7 if unit == "cm-1" else EV_NM) / values, 9)
    return np.round(values * {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "m": 1e9}[unit], 9)


@dataclass
class Table:
    """Numbers under headings. A missing value is NaN, and so is all of a column of text."""

    rows: list[Row]
    values: Floats
    headings: list[str]  # with their units
    names: Row | None  # the row above the headings
    preamble: str = ""  # the lines above the numbers, without the headings

    def unit(self, column: int) -> str | None:
        """The unit of a column of wavelengths, if its heading or a line above the table states it."""
        if unit := unit_of(heading := self.headings[column]):
            return unit
        if re.search(r"[(\[/,]\s*m\s*[)\]]?$| m$", heading):
            return "m"
        units = {unit_of(line) for line in self.preamble.split("\n") if not re.search("[0-9]", line.replace("-1", ""))}
        return (units - {None}).pop() if len(units - {None}) == 1 else None

    def column_nm(self, column: int, unit: str | None) -> tuple[Floats, list[str]]:
        """A column of wavelengths, and a note if its unit had to be inferred."""
        values, heading, notes = self.values[:, column], self.headings[column], []
        for at in np.flatnonzero((values <= 1e-12) | (values > 1e12))[:1]:
            raise self.rows[at].error(f"the wavelength {values[at]:g} must be positive, and of a sane size.")
        if not (unit := self.unit(column) if unit is None else chosen_unit(unit)):
            unit, note = inferred_unit(values, heading)
            notes.append(note)
        if not unit:
            raise AmbiguousError(
                f"Line {self.rows[0].line}: the unit of {shown(heading) if heading else f'column {column + 1}'} is "
                f"ambiguous: {np.nanmin(values):g} to {np.nanmax(values):g} may be nm, um, angstrom, cm-1 or eV.",
                "unit",
                WAVELENGTH_UNITS,
            )
        return to_nm(values, unit), notes


def _count(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _is_heading(row: Row) -> bool:
    return any(is_axis(cell) for cell in row.cells if not is_number(cell)) and sum(map(bool, row.cells)) > 1


def _first_data_row(rows: list[Row]) -> int:
    data = [at for at, row in enumerate(rows) if _count(row) > 1 and not row.comment and not _is_heading(row)]
    if not data:
        raise rows[0].error("there is no row here or below with a wavelength and a value.")
    pure = next((at for at in data if all(is_number(cell) for cell in rows[at].cells if cell)), data[0])
    # Rows of settings may hold numbers too, but no heading stands just above them.
    return next(
        (
            at
            for at in data[:50]
            if any(map(_is_heading, rows[max(at - 2, 0) : at])) and is_number(next(filter(None, rows[at].cells)))
        ),
        pure,
    )


def _headings(above: list[Row], width: int) -> tuple[list[str], Row | None]:
    above = [row for row in above[-40:] if not row.comment or _is_heading(row)]
    at = next((at for at in reversed(range(len(above))) if _is_heading(above[at])), len(above) - 1)
    if at < 0 or sum(map(bool, above[at].cells)) < 2:
        return [""] * width, None
    at -= (
        at > 0
        and _is_heading(above[at - 1])
        and not above[at - 1].comment
        and not says(" ".join(above[at].cells), _LENGTH)
    )
    for row in above[at + 1 :]:
        if _count(row):  # meant as data, but damaged
            raise row.error(f"{shown(' '.join(row.cells))} is neither a heading nor a full row of numbers.")
    parts = [above[at], *(row for row in above[at + 1 : at + 2] if sum(map(bool, row.cells)) > 1)]
    return [" ".join(filter(None, (row.cell(c) for row in parts))) for c in range(width)], above[at - 1] if at else None


def _table(sheet: Sheet, above: list[Row], body: list[Row]) -> Table:
    width = max(max(at for at, cell in enumerate(row.cells) if cell) for row in body) + 1
    if width * len(body) > 20 * sum(len(row.cells) for row in body):
        raise max(body, key=lambda row: len(row.cells)).error("this row is far wider than the others.")
    most = max(map(_count, body)) if sheet.spaced else 0
    for row in (row for row in body if 1 < len(row.cells) < most):
        raise row.error("a value is missing, and spaces do not show which. Write NaN for it, or use tabs or commas.")
    headings, names = _headings(above, width)
    values = np.full((len(body), width), np.nan)
    for column in range(width):
        filled = [at for at, row in enumerate(body) if not _MISSING.fullmatch(row.cell(column))]
        if 2 * sum(is_number(body[at].cell(column)) for at in filled) >= len(filled) > 0:
            if any(headings) and not any(headings[column:]):
                raise body[filled[0]].error("there are more numbers than headings. Is the comma both marks at once?")
            values[filled, column] = [sheet.number(body[at], column) for at in filled]
            units = {unit_in(body[at].cell(column)).casefold() for at in filled}
            for at in (
                at
                for at in filled
                if len(units) > 1 and unit_in(body[at].cell(column)) != unit_in(body[filled[0]].cell(column))
            ):
                raise body[at].error(f"column {column + 1} mixes units. Write all its values alike.")
            unit = units.pop()
            headings[column] += f" {unit}" * (unit not in headings[column].casefold())
    lines = (" ".join(filter(None, row.cells)) for row in above if not (any(headings) and _is_heading(row)))
    return Table(body, values, [heading.strip() for heading in headings], names, "\n".join(lines))


def _tables(sheet: Sheet) -> list[Table]:
    """Each run of numbers under its own headings. Text after the last, such as an instrument's log, is left."""
    start = _first_data_row(sheet.rows)
    tables, above, body, pending = [], sheet.rows[:start], list[Row](), list[Row]()
    for row in sheet.rows[start:]:
        if row.comment:
            continue
        lone = _count(row) == 1 and all(is_number(cell) or _MISSING.fullmatch(cell) for cell in row.cells)
        if (_count(row) < 2 and not (lone and not pending)) or _is_heading(row):
            pending.append(row)
            continue
        if any(map(_is_heading, pending[-2:])):
            tables.append(_table(sheet, above, body))
            above, body = pending, []
        elif pending:
            raise pending[0].error(f"{shown(' '.join(pending[0].cells).strip())} is not a row of numbers.")
        body.append(row)
        pending = []
    if pending and _count(pending[0]) and pending[0].line == body[-1].line + 1:
        raise pending[0].error(f"{shown(' '.join(pending[0].cells).strip())} is not a row of numbers.")
    return [*tables, _table(sheet, above, body)]


def tables_of(sheets: list[Sheet]) -> list[Table]:
    """The tables of all sheets. A sheet of notes beside them is passed over."""
    filled = [sheet for sheet in sheets if any(_count(row) > 1 for row in sheet.rows)]
    return [table for sheet in filled or sheets for table in _tables(sheet)]
