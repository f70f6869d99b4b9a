"""What was understood of a file: its columns, which can be given other roles, and a small plot."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.files.choices import role_label, spelt
from dashboard.components.files.reading import FileReading, Settings
from dashboard.components.inputs.editor import Cell, Editor
from dashboard.components.page import Page
from dashboard.components.plots.chart import Chart, Curve
from optics import Column
from optics.for_pages import (
    LAYER_ROLES,
    LEFT_OUT,
    MATERIAL_ROLES,
    POWER_SCALES,
    PSI_DELTA_SCALES,
    PSI_DELTA_SYMBOLS,
    WAVELENGTH_UNITS,
    index_with_gaps,
    kind_of,
    nearest_index,
)

Role = tuple[str, str | None]
AS_THE_FILE_SAYS = "as the file says"
_ROLES: dict[str, Mapping[str, Sequence[str]]] = {
    "spectra": {
        "wavelength": WAVELENGTH_UNITS,
        "T": POWER_SCALES,
        "R": POWER_SCALES,
        "A": POWER_SCALES,
        **dict.fromkeys(PSI_DELTA_SYMBOLS, PSI_DELTA_SCALES),
        "angle": (),
        "sigma": (),
        LEFT_OUT: (),
    },
    "material": MATERIAL_ROLES,
    "layers": LAYER_ROLES,
}


def notes_of(reading: FileReading) -> list[str]:
    scans = reading.found if reading.kind == "spectra" and reading.found else ()
    told = (*(reading.account.notes if reading.account else ()), *(note for scan in scans for note in scan.notes))
    return sorted(dict.fromkeys(told), key=lambda note: kind_of(note) != "unused input")


def remarks() -> style.Message:
    """A place for a file's notes, which scrolls when there are many."""
    message = style.Message("note", (4, 0))
    message.__panel__().styles = {"max-height": "150px", "overflow-y": "auto"}
    return message


def with_roles(settings: Settings, roles: Mapping[int, Role | None]) -> Settings:
    """The settings after a change in the table of columns."""
    new = dict(settings)
    columns = {number: role for number, role in {**new.pop("columns", {}), **roles}.items() if role}
    return new | ({"columns": columns} if columns else {})


class Columns:
    """`changed` gets new roles by the columns' numbers, with None for the file's own."""

    def __init__(self, page: Page, changed: Callable[[dict[int, Role | None]], object]) -> None:
        self._page, self._changed = page, changed
        self._editors: dict[str, Editor] = {}  # Each kind of file has its own list of roles.
        self._kind, self._columns = "", list[Column]()
        self.note = style.Message("note", (0, 0, 6, 0))
        self.view = style.column(visible=False, styles={"flex": "520 1 520px", "min-width": "0"})

    @property
    def editor(self) -> Editor:
        return self._editors[self._kind]

    def _roles(self) -> dict[str, Role]:
        return {
            role_label(role, unit): (role, unit)
            for role, units in _ROLES[self._kind].items()
            for unit in (units or (None,))
        }

    def _write(self, cells: Sequence[Cell]) -> None:
        self._changed({self._columns[cell.row].number: self._roles().get(cell.text) for cell in cells})

    def show(self, kind: str | None, columns: Sequence[Column], chosen: Mapping[int, Role], message: str = "") -> None:
        self._columns = list(columns) if kind in _ROLES else []
        self.view.visible = bool(self._columns)
        if not (kind and self._columns):
            return
        self._kind = kind
        if kind not in self._editors:
            heads = {"Column": None, "Heading": None, "Read as": [AS_THE_FILE_SAYS, *self._roles()], "Why": None}
            self._editors[kind] = Editor(self._page, f"columns of {kind}", "Columns", heads, self._write)
            self.editor.body.insert(0, self.note)
            self.editor.card.styles = self.editor.card.styles | {"flex": "1 1 auto"}  # a basis would be its height
        rows = []
        for column in columns:
            role, unit = chosen.get(column.number, (column.role, None))
            unit = unit or (column.unit if role == column.role else None)
            why = "you chose so" if column.number in chosen else column.why
            rows.append((column.number, column.heading[:200], role_label(role, unit), why))
        self.editor.show(rows, "Click under “Read as” to change one.")
        self.note.show(message)
        if list(self.view) != [self.editor.card]:
            self.view[:] = [self.editor.card]


def _profile(layers: Sequence[optics.Layer], reference_nm: float) -> tuple[Any, Any]:
    edges = np.cumsum([0, *(layer.thickness_nm for layer in layers)])
    indices = {film: nearest_index(film, reference_nm) for film in {layer.material for layer in layers}}
    return np.repeat(edges, 2)[1:-1], np.repeat([indices[layer.material] for layer in layers], 2)


def _short(scan: optics.Scan) -> str:
    """An ellipsometer's scans differ at the end of their names."""
    return scan.name[-24:] if scan.quantity in PSI_DELTA_SYMBOLS else scan.name[:24]


def draw(chart: Chart, reading: FileReading, reference_nm: float) -> None:
    """Scans, n and k, or the index through the layers."""
    kind, found = reading.kind, reading.found
    chart.card.visible = bool(found)
    if not found:
        return
    if kind == "spectra":
        shown = found[: len(style.SERIES)]
        more = f"These are the first {len(shown)} of {len(found)} scans." if len(found) > len(shown) else ""
        labels = (f"{spelt(scan.quantity)}{' (°)' if scan.quantity in PSI_DELTA_SYMBOLS else ''}" for scan in shown)
        chart.label("Wavelength (nm)", ", ".join(dict.fromkeys(labels)))
        chart.show(
            Curve(f"{spelt(scan.quantity)}: {_short(scan)}", scan.wavelengths_nm, scan.values, colour, note=more)
            for scan, colour in zip(shown, style.SERIES, strict=False)
        )
        return
    if kind == "material":
        first, last = getattr(found, "range_nm", None) or (380, 780)
        x = np.geomspace(first, last, 600)
        index = index_with_gaps(found, x)
        chart.label("Wavelength (nm)", "n and k")
    else:
        layers = found.stack.layers if kind == "design" else found
        reference_nm = optics.Stack(layers).nearest_with_data(reference_nm)
        x, index = _profile(layers, reference_nm)
        chart.label("Depth from the ambient (nm)", f"n and k at {reference_nm:g} nm")
    parts = [("n", index.real), ("k", index.imag)] if (index.imag > 0).any() else [("n", index.real)]
    chart.show(Curve(name, x, y, colour) for (name, y), colour in zip(parts, style.SERIES, strict=False))
