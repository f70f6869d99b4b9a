"""The material of a row in a table of layers. An n or k that the row states wins over the name that it gives."""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

import numpy as np

from optics.files.layers.columns import BLANK, LayerColumns
from optics.files.tables.cells import CellRow
from optics.files.tables.column_roles import normalised
from optics.files.writing import unescape_formula
from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.lookup import material
from optics.support.errors import InputError, Note, shown


def _rounding(value: float) -> float:
    """Half of the last digit. Spreadsheets drop final zeros, so 2.4 counts as 2.40, and 0 as 0.00000."""
    decimals = -int(Decimal(repr(value)).as_tuple().exponent) if value else 5
    return 0.501 * 10.0 ** -min(max(decimals, 2), 12)


def _agrees(named: Material, n: float | None, k: float | None, wavelength_nm: float) -> bool:
    """Whether the stated numbers are the material's own at this wavelength, rounded."""
    try:
        index = complex(named.index(wavelength_nm))
    except InputError:  # It has no data there.
        return False
    return all(
        value is None or abs(value - own) <= _rounding(value) for value, own in ((n, index.real), (k, index.imag))
    )


def _is_metal(named: Material) -> bool:
    """Whether it absorbs throughout its data from the visible on. A semiconductor is clear in the infrared."""
    first, last = getattr(named, "range_nm", None) or (400.0, 2000.0)
    return bool(with_ends_held(named).index(np.geomspace(min(max(first, 400.0), last), last, 50)).imag.min() > 0.1)


def _name_and_index(table: LayerColumns, row: CellRow) -> tuple[str, float | None, float | None]:
    """The row's name, n and k. An empty cell states nothing, and one cell may hold both numbers as n + ik."""
    name, n_cell = (unescape_formula(table.cell(row, role)) for role in ("material", "n"))
    has_n, has_k = (not BLANK.fullmatch(normalised(table.cell(row, role))) for role in "nk")
    k = table.number(row, "k") if has_k else None
    if not has_n or not (name or re.match(r"\(?[0-9.]", n_cell)):  # The column of n may hold a name.
        return name or n_cell, None, k
    if k is None and re.fullmatch(r"\(?[0-9.].*[ij].*", n_cell):
        with suppress(InputError):
            index = complex(material(n_cell).index(550.0))
            return name, index.real, index.imag
    return name, table.number(row, "n"), k


def _looked_up(row: CellRow, name_or_index: str | complex) -> Material:
    try:
        return material(name_or_index)
    except InputError as error:
        raise row.error(str(error)) from None


def material_in(
    table: LayerColumns, row: CellRow, own: Mapping[str, Material], reference_nm: float | None, is_layer: bool = True
) -> Material:
    """`own` has the caller's materials by their names in small letters. An unknown name warns only in a layer."""
    name, n, k = _name_and_index(table, row)
    named = own.get(name.casefold())
    if n is None:
        named = named or _looked_up(row, name)
        if k is None or _agrees(named, None, k, reference_nm or 550.0):
            return named
        if isinstance(named, Constant) and not named.value.imag:
            return _looked_up(row, named.value + 1j * k)
        cause = f"{named.name} has another k than the table's {k:g}. Add a column of n, or leave out that of k."
        raise table.ask_roles(row.line, cause, [{}], table.having("k"))

    # Without a wavelength, a name of the database cannot be checked against the numbers.
    at_nm = reference_nm or (550.0 if named else None)
    stated = _looked_up(row, complex(n, k or 0.0))
    with suppress(InputError):  # The numbers need no name.
        named = named or material(name)
    if named and at_nm and _agrees(named, n, k, at_nm):
        if isinstance(named, Constant):
            return stated
        table.notes.append(f"{named.name} has the table's index at {at_nm:g} nm, so its dispersion is used.")
        return named
    if named and k is None and _is_metal(named):
        cause = f"{named.name} absorbs, but the table gives it n and no k. Add a column of k, or leave out that of n."
        raise table.ask_roles(row.line, cause, [{}], table.having("n"))
    if named:
        table.notes.append(f"{shown(name)} has the table's index, {stated.name}, at all wavelengths.")
    elif name:
        note = f"{shown(name)} is unknown, so it has the table's {stated.name} at all wavelengths."
        table.notes.append(Note(note, kind="unused input") if is_layer else note)
    return stated
