"""The material of one row in a table of layers.

A row may give a name, or n and k, or both. Stated numbers win over the name, and hold at all wavelengths. The one
exception is numbers that equal the named material's own index at the reference wavelength: that material is then used,
with its dispersion.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

import numpy as np

from optics.files.layers.columns import LayerColumns
from optics.files.layers.headings import BLANK
from optics.files.tables.cells import CellRow
from optics.files.tables.words import normalise
from optics.files.writing import unescape_formula
from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.lookup import material
from optics.support.errors import InputError, Note, shown


def _rounding_error(value: float) -> float:
    """Return half of the last digit. Spreadsheets drop final zeros, so 2.4 counts as 2.40, and 0 as 0.00000."""
    decimals = -int(Decimal(repr(value)).as_tuple().exponent) if value else 5
    return 0.501 * 10.0 ** -min(max(decimals, 2), 12)


def _agrees_with(by_name: Material, n: float | None, k: float | None, wavelength_nm: float) -> bool:
    """Whether the stated numbers are the material's own at this wavelength, rounded."""
    try:
        index = complex(by_name.index(wavelength_nm))
    except InputError:  # It has no data there.
        return False
    return all(
        value is None or abs(value - own_materials) <= _rounding_error(value)
        for value, own_materials in ((n, index.real), (k, index.imag))
    )


def _is_metal(by_name: Material) -> bool:
    """Whether it absorbs throughout its data from the visible on. A semiconductor is clear in the infrared."""
    first, last = getattr(by_name, "range_nm", None) or (400.0, 2000.0)
    return bool(with_ends_held(by_name).index(np.geomspace(min(max(first, 400.0), last), last, 50)).imag.min() > 0.1)


def _name_and_index(table: LayerColumns, row: CellRow) -> tuple[str, float | None, float | None]:
    """Return the name, n and k of a row. An empty cell gives None, and one cell may hold n + ik."""
    name, n_cell = (unescape_formula(table.cell(row, role)) for role in ("material", "n"))
    has_n, has_k = (not BLANK.fullmatch(normalise(table.cell(row, role))) for role in "nk")
    k = table.number(row, "k") if has_k else None
    if not has_n or not (name or re.match(r"\(?[0-9.]", n_cell)):  # The column of n may hold a name.
        return name or n_cell, None, k
    if k is None and re.fullmatch(r"\(?[0-9.].*[ij].*", n_cell):
        with suppress(InputError):
            index = complex(material(n_cell).index(550.0))
            return name, index.real, index.imag
    return name, table.number(row, "n"), k


def _look_up(row: CellRow, name_or_index: str | complex) -> Material:
    try:
        return material(name_or_index)
    except InputError as error:
        raise row.error(str(error)) from None


def material_of_row(
    table: LayerColumns,
    row: CellRow,
    own_materials: Mapping[str, Material],
    reference_nm: float | None,
    is_layer: bool = True,
) -> Material:
    """Return the material of a row. `own_materials` holds the user's materials by their names in lower case.

    An unknown name beside stated numbers gives a warning only if the row `is_layer`.
    """
    name, n, k = _name_and_index(table, row)
    by_name = own_materials.get(name.casefold())
    if n is None:
        by_name = by_name or _look_up(row, name)
        if k is None or _agrees_with(by_name, None, k, reference_nm or 550.0):
            return by_name
        if isinstance(by_name, Constant) and not by_name.value.imag:
            return _look_up(row, by_name.value + 1j * k)
        cause = f"{by_name.name} has another k than the table's {k:g}. Add a column of n, or leave out that of k."
        raise table.role_question(row.line, cause, [{}], table.with_role("k"))

    # Without a wavelength, a name of the database cannot be checked against the numbers.
    compare_at_nm = reference_nm or (550.0 if by_name else None)
    stated = _look_up(row, complex(n, k or 0.0))
    with suppress(InputError):  # The numbers need no name.
        by_name = by_name or material(name)
    if by_name and compare_at_nm and _agrees_with(by_name, n, k, compare_at_nm):
        if isinstance(by_name, Constant):
            return stated
        table.notes.append(f"{by_name.name} has the table's index at {compare_at_nm:g} nm, so its dispersion is used.")
        return by_name
    if by_name and k is None and _is_metal(by_name):
        cause = f"{by_name.name} absorbs, but the table gives it n and no k. Add a column of k, or leave out n."
        raise table.role_question(row.line, cause, [{}], table.with_role("n"))
    if by_name:
        table.notes.append(f"{shown(name)} has the table's index, {stated.name}, at all wavelengths.")
    elif name:
        note = f"{shown(name)} is unknown, so it has the table's {stated.name} at all wavelengths."
        table.notes.append(Note(note, kind="unused input") if is_layer else note)
    return stated
