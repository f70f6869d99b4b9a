"""The table that lists the columns of an opened file, and in which the user can correct what each one holds.

A column's *role* is what it holds, such as "wavelength" or "T". Most roles go with a unit.
"""

from collections.abc import Callable, Mapping, Sequence

import optics
from dashboard.components import style
from dashboard.components.files.choices import AS_THE_FILE_SAYS, role_label
from dashboard.components.files.reading import ReadOptions
from dashboard.components.inputs.editor import Cell, Editor
from dashboard.components.page import Page
from optics.for_pages import (
    LAYER_ROLES,
    LEFT_OUT,
    MATERIAL_ROLES,
    POWER_SCALES,
    PSI_DELTA_SCALES,
    PSI_DELTA_SYMBOLS,
    WAVELENGTH_UNITS,
)

RoleAndUnit = tuple[str, str | None]
# For each kind of file, these are the roles that a column can have, each with its possible units.
_ROLES: dict[str, Mapping[str, Sequence[str]]] = {
    "spectra": {
        "wavelength": WAVELENGTH_UNITS,
        **dict.fromkeys(("T", "R", "A"), POWER_SCALES),
        **dict.fromkeys(PSI_DELTA_SYMBOLS, PSI_DELTA_SCALES),
        **dict.fromkeys(("angle", "sigma", LEFT_OUT), ()),
    },
    "material": MATERIAL_ROLES,
    "layers": LAYER_ROLES,
}


def _roles_by_label(kind: str) -> dict[str, RoleAndUnit]:
    return {role_label(role, unit): (role, unit) for role, units in _ROLES[kind].items() for unit in units or (None,)}


def with_roles(options: ReadOptions, roles: Mapping[int, RoleAndUnit | None]) -> ReadOptions:
    """Return the options after an edit of the table. A role of None leaves that column to the reader again."""
    new = dict(options)
    columns = {number: role for number, role in {**new.pop("columns", {}), **roles}.items() if role}
    return new | ({"columns": columns} if columns else {})


class ColumnTable:
    """The table of a file's columns. After an edit, `on_edit` gets the new roles by the columns' numbers."""

    def __init__(self, page: Page, on_edit: Callable[[dict[int, RoleAndUnit | None]], object]) -> None:
        self._page, self._on_edit = page, on_edit
        self._editors: dict[str, Editor] = {}  # Each kind of file needs its own, since their lists of roles differ.
        self._kind = ""
        self._columns: Sequence[optics.Column] = ()
        self.question = style.Message("note", (0, 0, 6, 0))
        self.view = style.column(visible=False, styles={"flex": "520 1 520px", "min-width": "0"})

    @property
    def editor(self) -> Editor:
        """The editor for the kind of file that is shown."""
        return self._editors[self._kind]

    def _make_editor(self, kind: str) -> Editor:
        headings = {"Column": None, "Heading": None, "Read as": [AS_THE_FILE_SAYS, *_roles_by_label(kind)], "Why": None}
        editor = Editor(self._page, f"columns of {kind}", "Columns", headings, self._write)
        editor.body.insert(0, self.question)
        # The card stands in a column here, where its usual flex basis would become its height.
        editor.card.styles = editor.card.styles | {"flex": "1 1 auto"}
        return editor

    def _write(self, cells: Sequence[Cell]) -> None:
        roles = _roles_by_label(self._kind)
        self._on_edit({self._columns[cell.row].number: roles.get(cell.text) for cell in cells})

    def show(
        self, kind: str | None, columns: Sequence[optics.Column], options: ReadOptions, question: str = ""
    ) -> None:
        """List the columns as the reader understood them, but with the roles that the user has chosen in `options`."""
        self._columns = columns if kind in _ROLES else ()
        self.view.visible = bool(self._columns)
        if not (kind and self._columns):
            return
        self._kind = kind
        if kind not in self._editors:
            self._editors[kind] = self._make_editor(kind)
        chosen, rows = options.get("columns", {}), []
        for column in columns:
            role, unit = chosen.get(column.number, (column.role, None))
            if role == column.role:
                unit = unit or column.unit
            why = "you chose so" if column.number in chosen else column.why
            rows.append((column.number, column.heading[:200], role_label(role, unit), why))
        self.editor.show(rows, "To change what a column holds, click under “Read as”.")
        self.question.show(question)
        if list(self.view) != [self.editor.card]:
            self.view[:] = [self.editor.card]
