"""Tables that hold n and k, or both parts of ε, in one cell: 2.9-0.5j, (2.9+0.5i) or 2.9 - i0.5."""

import re

from optics.files.materials.headings import PERMITTIVITY
from optics.files.tables.axes import is_axis
from optics.files.tables.cells import CellRow, CellSheet, is_number
from optics.support.decimals import NUMBER

_COMPLEX = re.compile(rf"\(?([-+]?{NUMBER}) ?([-+]) ?(?:({NUMBER}) ?\*?[ij]|[ij] ?\*?({NUMBER}))\)?", re.IGNORECASE)


def _parts(cell: str) -> tuple[str, str, str] | None:
    """The real part, and the imaginary part's sign and size."""
    found = _COMPLEX.fullmatch(cell.replace("−", "-")) if len(cell) < 80 else None
    return (found[1], found[2], found[3] or found[4]) if found else None


def _cells(row: CellRow, sheet: CellSheet) -> list[str]:
    """Where spaces part the cells, those within a complex number do not."""
    if not sheet.spaced or len(row.text) > 2000 or not re.search(r"[-+] ?[0-9.,e+-]*[ij](?![a-z])", row.text):
        return row.cells
    return [found[0] for found in re.finditer(rf"(?i){_COMPLEX.pattern}(?!\S)|\S+", row.text)]


def _two_cells(cell: str, is_heading: bool) -> list[str]:
    if parts := _parts(cell):
        return [parts[0], parts[2]]
    if is_number(cell):
        return [cell, "0"]
    if is_heading and cell:
        return ["eps1", "eps2"] if re.search(rf"(?i)ε|eps|{PERMITTIVITY}", cell) else ["n", "k"]
    return [cell, ""]


def with_parts_apart(sheet: CellSheet, decimal: str | None) -> CellSheet:
    """The sheet with two columns for each of complex numbers.

    No material amplifies, so their sign only shows whether the file writes n + ik or n − ik. It must keep to one.
    """
    signs: dict[int, dict[str, CellRow]] = {}
    for row in sheet.outline:
        for at, parts in enumerate(map(_parts, [] if row.comment else _cells(row, sheet))):
            if parts:
                seen = signs.setdefault(at, {})
                if re.match(r"[0.,]*[1-9]", parts[2]):
                    seen.setdefault(parts[1], row)
    if not signs:
        return sheet
    for seen in signs.values():
        if len(seen) > 1:
            raise [*seen.values()][1].error(
                "the imaginary part changes its sign, so it would amplify. Give it one sign."
            )
    width = max(signs) + 1
    rows = []
    for row in sheet.rows:
        own = _cells(row, sheet)
        is_data = any(is_number(cell) or _parts(cell) for cell in own) and len(own) > 1
        is_heading = not is_data and any(map(is_axis, own))
        if len(own) >= width and (is_heading or is_data):
            cells = [_two_cells(cell, is_heading) if at in signs else [cell] for at, cell in enumerate(own)]
            row = CellRow(row.line, [part for cell in cells for part in cell], row.comment)
        rows.append(row)
    return CellSheet(rows, decimal, "", sheet.spaced, sheet.name)
