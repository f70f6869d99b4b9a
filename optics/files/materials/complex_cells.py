"""Tables that hold n and k, or both parts of ε, in one cell, such as 2.9-0.5j, (2.9+0.5i) or 2.9 - i0.5.

Each such column is split into two, so that the general reader of material tables can take over.
"""

import re

from optics.files.materials.headings import PERMITTIVITY
from optics.files.tables.cells import CellRow, CellSheet, is_number
from optics.files.tables.wavelengths import may_name_wavelength
from optics.support.decimals import NUMBER

_COMPLEX = re.compile(rf"\(?([-+]?{NUMBER}) ?([-+]) ?(?:({NUMBER}) ?\*?[ij]|[ij] ?\*?({NUMBER}))\)?", re.IGNORECASE)


def _complex_parts(cell: str) -> tuple[str, str, str] | None:
    """Return the real part, the sign and the size of the imaginary part, or None if the cell is not complex."""
    found = _COMPLEX.fullmatch(cell.replace("−", "-")) if len(cell) < 80 else None
    return (found[1], found[2], found[3] or found[4]) if found else None


def _cells_of_row(row: CellRow, sheet: CellSheet) -> list[str]:
    """Return the cells of a row. In a space-separated table, the spaces within a complex number do not split it."""
    if (
        not sheet.is_space_separated
        or len(row.text) > 2000
        or not re.search(r"[-+] ?[0-9.,e+-]*[ij](?![a-z])", row.text)
    ):
        return row.cells
    return [found[0] for found in re.finditer(rf"(?i){_COMPLEX.pattern}(?!\S)|\S+", row.text)]


def _as_two_cells(cell: str, is_heading: bool) -> list[str]:
    if parts := _complex_parts(cell):
        return [parts[0], parts[2]]
    if is_number(cell):
        return [cell, "0"]
    if is_heading and cell:
        return ["eps1", "eps2"] if re.search(rf"(?i)ε|eps|{PERMITTIVITY}", cell) else ["n", "k"]
    return [cell, ""]


def split_complex_columns(sheet: CellSheet, decimal: str | None) -> CellSheet:
    """Return the sheet with two columns in place of each column of complex numbers.

    No material amplifies, so the sign only shows whether the file writes n + ik or n − ik. A column must keep one sign.
    """
    signs: dict[int, dict[str, CellRow]] = {}
    for row in sheet.compact_rows:
        for position, parts in enumerate(map(_complex_parts, [] if row.is_comment else _cells_of_row(row, sheet))):
            if parts:
                row_by_sign = signs.setdefault(position, {})
                if re.match(r"[0.,]*[1-9]", parts[2]):
                    row_by_sign.setdefault(parts[1], row)
    if not signs:
        return sheet
    for row_by_sign in signs.values():
        if len(row_by_sign) > 1:
            raise [*row_by_sign.values()][1].error(
                "the imaginary part changes its sign, so it would amplify. Give it one sign."
            )
    width = max(signs) + 1
    rows = []
    for row in sheet.rows:
        original_cells = _cells_of_row(row, sheet)
        is_data = any(is_number(cell) or _complex_parts(cell) for cell in original_cells) and len(original_cells) > 1
        is_heading = not is_data and any(map(may_name_wavelength, original_cells))
        if len(original_cells) >= width and (is_heading or is_data):
            cells = [
                _as_two_cells(cell, is_heading) if position in signs else [cell]
                for position, cell in enumerate(original_cells)
            ]
            row = CellRow(row.line, [part for cell in cells for part in cell], row.is_comment)
        rows.append(row)
    return CellSheet(rows, decimal, "", sheet.is_space_separated, sheet.name)
