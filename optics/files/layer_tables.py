"""Layers from a table, as a spreadsheet saves or copies it. `to_csv(stack)` writes one."""

from collections.abc import Iterable
from typing import Any

from optics.files.account import LEFT_OUT, Account
from optics.files.cells import Row, Sheet, is_number, sheets_of, unit_in
from optics.files.coating import Coating
from optics.files.columns import says, unit_of
from optics.files.reading import Source, opened
from optics.files.writing import unguarded
from optics.model.lookup import material
from optics.model.materials import Material
from optics.model.stack import Layer, quarter_wave_nm
from optics.support.errors import InputError, shown
from optics.support.limits import LIMITS, Limits

ORDERS = ("from ambient", "from substrate")
THICKNESS_UNITS = ("nm", "um", "angstrom", "QWOT", "FWOT", "optical nm")
# What `columns=` may call a column, and the units of each.
LAYER_ROLES: dict[str, tuple[str, ...]] = {
    "layer": (),
    "material": (),
    "n": (),
    "k": (),
    "thickness": THICKNESS_UNITS,
    LEFT_OUT: (),
}
_WORDS = {
    "quarter": r"qwot|quarter.?waves?|qw",
    "optical": r"optical|оптическая|оптична",
    "thickness": r"thickness|d|толщина|товщина|dicke|épaisseur",
    "material": r"materials?|substance|материал|матеріал|вещество",
    "k": r"k|extinction",
    "n": r"n|index|преломления",
}
_NM_PER = {"nm": 1.0, "um": 1000.0, "angstrom": 0.1}


def _roles(row: Row) -> dict[str, int]:
    roles: dict[str, int] = {}
    for column, cell in enumerate(row.cells):
        roles.setdefault(next((role for role, words in _WORDS.items() if says(cell, words)), ""), column)
    return roles


def _only_units(row: Row) -> bool:
    return all(not (word := cell.strip("-–—()[] ")) or (word.isalpha() and unit_of(word)) for cell in row.cells)


def _layout(rows: list[Row]) -> tuple[dict[str, int], Row, list[Row]]:
    """Which column is which, the headings, and the layers' rows."""
    for at, row in enumerate(rows):
        roles = _roles(row)
        if (
            roles.keys() & {"material", "n"}
            and roles.keys() & {"thickness", "quarter", "optical"}
            and not any(map(is_number, row.cells))
        ):
            body = [below for below in rows[at + 1 :] if not below.comment and below.cells != row.cells]
            if body and _only_units(body[0]):
                units = body.pop(0)
                row = Row(row.line, [f"{cell} {units.cell(column)}" for column, cell in enumerate(row.cells)])
            return _roles(row), row, body
    body = [row for row in rows if not row.comment]
    while body and sum(map(bool, body[0].cells)) < 2:  # titles
        body.pop(0)
    filled = [column for column, cell in enumerate(body[0].cells) if cell] if body else []
    if len(filled) == 3 and [row.cell(filled[0]) for row in body] == [str(n + 1) for n in range(len(body))]:
        filled.pop(0)
    if len(filled) != 2:
        raise (body or rows)[0].error("give two columns, material and thickness in nm, or head the columns so.")
    for row in (row for row in body if any(row.cells[filled[1] + 1 :])):
        raise row.error("there is more here than a material and a thickness.")
    return {"material": filled[0], "thickness": filled[1]}, Row(0, []), body


def _layer(
    sheet: Sheet, row: Row, roles: dict[str, int], head: Row, own: dict[str, Material], reference_nm: float | None
) -> Layer:
    role = next(role for role in ("thickness", "quarter", "optical") if role in roles)
    size, heading = sheet.number(row, roles[role]), head.cell(roles[role])
    column = roles.get("material", roles.get("n", 0))
    name = unguarded(row.cell(column))
    k = sheet.number(row, roles["k"]) if "k" in roles and row.cell(roles["k"]) else 0.0
    try:
        found = own.get(name.casefold()) or material(name)
        film = material(complex(found.index(1.0)) + 1j * k) if is_number(name) else found
        unit = unit_of(unit_in(row.cell(roles[role]))) or unit_of(heading) or "nm"
        if (
            unit not in _NM_PER
            or unit_in(row.cell(roles[role])) == "%"
            or says(heading, "mm|cm|m|mils?|waves?" if role != "quarter" else "$^")
        ):
            raise InputError(
                f"the thickness must be in nm, µm or Å, which {shown(heading or row.cell(roles[role]))} is not."
            )
        if role == "thickness":
            return Layer(film, round(size * _NM_PER[unit], 12) if unit != "nm" else size)
        if reference_nm is None:
            raise InputError("an optical thickness needs its wavelength. Give reference_nm.")
        quarters = size if role == "quarter" else 4 * size * _NM_PER[unit] / reference_nm
        return Layer(film, quarters * quarter_wave_nm(film, reference_nm))
    except InputError as error:
        raise row.error(str(error)) from None


def read_layers(
    path: Source,
    materials: Iterable[Material] = (),
    reference_nm: float | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    limits: Limits = LIMITS,
) -> list[Layer]:
    """A row for each layer, from the ambient: a material (a name or an index) and a thickness.

    The thickness is in nm unless its heading says µm, Å, "optical" or "quarter waves"; the last two are taken at
    `reference_nm`. `materials` are your own, which the table may name.
    """
    own = {each.name.strip().casefold(): each for each in map(material, materials)}
    with opened(path, limits, encoding) as file:
        sheet = sheets_of(file, limits, decimal)[0]
        roles, head, rows = _layout(sheet.rows)
        limits.check_layers(len(rows))
        if not rows:
            raise head.error("there is no layer under these headings.")
        for row in (row for row in rows if head.cells and any(row.cells[len(head.cells) :])):
            raise row.error("there are more cells than headings. Is the comma both marks at once?")
        return [_layer(sheet, row, roles, head, own, reference_nm) for row in rows]


def explain_layers(
    path: Source, materials: Iterable[Material] = (), reference_nm: float | None = None, **options: Any
) -> tuple[Coating, Account]:
    """What `read_layers` returns for the same options, and what it understood of the file.

    The list's `ambient` and `substrate` are the media that the table names, or None.
    """
    return Coating(read_layers(path, materials, reference_nm, **options)), Account("a table")
