"""The table that holds a whole part: a row for each medium and layer, and then the definitions of its materials.

A material is defined as in a design file, so the table has that file's version, and the same steps bring it up to date.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from optics.files.layers.coating import Coating
from optics.files.layers.columns import is_coherent
from optics.files.reading import File
from optics.files.saved.design import Design
from optics.files.saved.design_references import MaterialTable
from optics.files.saved.json_text import parse_json, record
from optics.files.saved.migrations import DESIGN_FORMAT
from optics.files.tables.cells import CellRow, CellSheet, is_number, sheets_of, unit_in
from optics.files.writing import guarded, unescape_formula
from optics.model.materials.base import Constant, Material
from optics.model.materials.lookup import material
from optics.model.stack import Layer, Stack
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

FORMAT = "a Quarterwave table of a whole part"
HEADINGS = ("layer", "material", "thickness_nm", "coherent", "definition")
_LONGEST_CELL = 30_000  # Excel cuts a cell off at 32,767 characters
_COMPLEX = re.compile(r"[0-9.,eE+-]+[ij]")


def _is_index(text: str) -> bool:
    return is_number(text) or _COMPLEX.fullmatch(text) is not None


class _Definitions:
    """Gives each material a label of its own, and gathers the rows that say what the labels stand for."""

    def __init__(self) -> None:
        self._table = MaterialTable()
        self._labels: dict[str, str] = {}  # by the JSON of the design file's reference
        self._taken: dict[str, int] = {}  # with how many materials have asked for each
        self._composites: dict[str, Any] = {}

    def _label_for(self, reference: Any, name: str) -> str:
        if (key := json.dumps(reference)) not in self._labels:
            label = wanted = " ".join(name.split())[:200]
            while label in self._taken or _is_index(label):
                self._taken[wanted] = self._taken.get(wanted, 1) + 1
                label = f"{wanted} ({self._taken[wanted]})"
            self._taken.setdefault(label, 1)
            self._labels[key] = label
        return self._labels[key]

    def label(self, medium: Material) -> str:
        if isinstance(medium, Constant):
            n, k = medium.value.real, medium.value.imag
            return f"{n!r}+{k!r}j" if k else repr(n)
        reference = self._table.reference(medium)
        label = self._label_for(reference, medium.name)
        if not isinstance(reference, str):
            self._composites[label] = reference
        return label

    def rows(self) -> Iterator[tuple[str, str, Any]]:
        for label, reference in self._composites.items():
            yield "composite", label, reference
        for key, data in self._table.data(brief=True).items():
            label = self._label_for(key, key)
            yield "material", label, data if label == key else {"key": key} | data
        yield "format", "", DESIGN_FORMAT.header()


def whole_table(stack: Stack, longest_cell: int = _LONGEST_CELL) -> str:
    """The part as CSV text. A definition that is longer than `longest_cell` goes on in the next row."""
    definitions = _Definitions()

    def rows_of(layers: tuple[Layer, ...], first: int) -> list[tuple[Any, ...]]:
        return [
            (number, definitions.label(layer.material), layer.thickness_nm, "yes" if layer.coherent else "no", "")
            for number, layer in enumerate(layers, first)
        ]

    rows = [HEADINGS, ("ambient", definitions.label(stack.ambient), "", "", ""), *rows_of(stack.layers, 1)]
    if stack.substrate_thickness_nm is None:
        rows.append(("substrate", definitions.label(stack.substrate), "", "", ""))
    else:
        rows.append(("plate", definitions.label(stack.substrate), stack.substrate_thickness_nm, "no", ""))
    rows += rows_of(stack.back_layers, len(stack.layers) + 1)
    if stack.exit_medium is not None:
        rows.append(("exit", definitions.label(stack.exit_medium), "", "", ""))
    for kind, label, data in definitions.rows():
        # A piece that starts with a comma is plain text to a spreadsheet.
        pieces = re.findall(rf".{{1,{longest_cell}}}(?=, |$)|.+?(?=, |$)", json.dumps(data))
        rows += [(kind, label, "", "", piece) for piece in pieces]
    text = io.StringIO()
    csv.writer(text).writerows([guarded(cell) for cell in row] for row in rows)
    return text.getvalue()


def _plain(heading: str) -> str:
    """So that "Thickness (nm)" is "thickness_nm"."""
    return "_".join(re.findall(r"[a-z]+", heading[:50].casefold()))


def _is_heading(cells: list[str]) -> bool:
    return set(map(_plain, cells[:50])) >= set(HEADINGS)


def _delimiter(text: str) -> str | None:
    """The headings show it, where the commas within the definitions would hide it."""
    heads = [line for line in text.split("\n", 50)[:50] if len(line) < 2000 and HEADINGS[-1] in line.casefold()]
    return next((mark for mark in ",;\t|" for line in heads if _is_heading(line.split(mark))), None)


def has_whole_headings(text: str) -> bool:
    return _delimiter(text) is not None


def _text_sheet(text: str, decimal: str | None) -> CellSheet | None:
    if (delimiter := _delimiter(text)) is None:
        return None
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [CellRow(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num}: this is not CSV ({error}).") from None
    return CellSheet(rows, decimal, "." if delimiter == "," else "")


def whole_sheet(file: File, limits: Limits, decimal: str | None) -> CellSheet | None:
    """The rows under the headings, with their cells in the order of `HEADINGS`; None if this is another table."""
    for sheet in filter(None, sheets_of(file, limits, decimal) if file.is_zip else [_text_sheet(file.text(), decimal)]):
        for at, head in enumerate(sheet.outline[:50]):
            if _is_heading(head.cells):
                columns = [list(map(_plain, head.cells)).index(heading) for heading in HEADINGS]
                rows = (CellRow(row.line, [row.cell(column) for column in columns]) for row in sheet.outline[at + 1 :])
                sheet.outline = [row for row in rows if any(row.cells)]
                return sheet
    return None


def _defined_materials(rows: list[CellRow], used: set[str], limits: Limits) -> dict[str, Material]:
    """The materials of the labels that are used. A design is made of them, so that its reader does all the work."""
    pieces: dict[tuple[str, str], list[CellRow]] = {}
    for row in rows:
        pieces.setdefault((row.cell(0).casefold(), unescape_formula(row.cell(1))), []).append(row)
    header, references, table = None, dict[str, Any](), dict[str, Any]()
    for (kind, label), own in pieces.items():
        try:
            data = parse_json("".join(row.cell(4) for row in own))
        except InputError:
            raise own[0].error(
                f"the definition of {shown(label or kind)} is damaged. Export the table again."
            ) from None
        if kind == "format":
            header = record(data, "The format", ["format", "version"])
        elif kind == "composite":
            references[label] = data
        else:
            references[label] = key = str(data.pop("key", label)) if isinstance(data, dict) else label
            table[key] = data
    if header is None:
        raise InputError(
            "The table is cut short: it lacks its last row, 'format', so its materials may be missing too. Use the "
            "whole table. To take the materials by their names alone, delete the column 'definition' and the rows "
            "that use it."
        )
    labels = [label for label in references if label in used]
    layers = [{"material": references[label], "thickness_nm": 0} for label in labels]
    design = header | {"stack": {"ambient": 1, "layers": layers, "substrate": 1}, "materials": table}
    found = Design.from_dict(design, limits=replace(limits, layers=limits.layers + 3)).stack  # for the three media
    return {label: layer.material for label, layer in zip(labels, found.layers, strict=True)}


def read_whole(sheet: CellSheet, named: Callable[[str], Material], limits: Limits) -> Coating:
    """The part. A material that was typed in later has no definition, and is found by `named`."""
    definitions, rows = list[CellRow](), list[CellRow]()
    for row in sheet.outline:
        is_definition = row.cell(0).casefold() in ("material", "composite", "format")
        (definitions if is_definition else rows).append(row)
    limits.check_layers(len(rows) - 3)
    defined = _defined_materials(definitions, {unescape_formula(row.cell(1)) for row in rows}, limits)

    def medium_of(row: CellRow) -> Material:
        label = unescape_formula(row.cell(1))
        index = sheet.number(row, 1) if is_number(label) else None
        try:
            return defined.get(label) or (named(label) if index is None else material(index))
        except InputError as error:
            raise row.error(str(error)) from None

    def layer_of(row: CellRow) -> Layer:
        film, size = medium_of(row), sheet.number(row, 2)
        try:
            if unit_in(row.cell(2)) not in ("", "nm"):
                raise InputError(f"{shown(row.cell(2))} is not in nm, as this column must be.")
            return Layer(film, size, is_coherent(row.cell(3)))
        except InputError as error:
            raise row.error(str(error)) from None

    part: dict[str, Any] = {"layers": [], "back_layers": []}
    last_number = 0.0
    for row in rows:
        kind, behind = row.cell(0).casefold(), "substrate" in part
        among_layers = "ambient" in part and "exit_medium" not in part
        if kind == "ambient" and "ambient" not in part:
            part["ambient"] = medium_of(row)
        elif kind in ("substrate", "plate") and among_layers and not behind:
            part["substrate"] = medium_of(row)
            if kind == "plate" or row.cell(2):
                part["substrate_thickness_nm"] = layer_of(row).thickness_nm
        elif kind == "exit" and among_layers and behind:
            part["exit_medium"] = medium_of(row)
        elif among_layers and (not kind or (is_number(kind) and sheet.number(row, 0) > last_number)):
            last_number = sheet.number(row, 0) if kind else last_number
            part["back_layers" if behind else "layers"].append(layer_of(row))
        else:
            raise row.error(
                f"the row {shown(row.cell(0))} is out of place. The order is: ambient, layers with rising numbers or "
                "none, substrate or plate, back layers, exit."
            )
    if "substrate" not in part:
        raise InputError("The table lacks the row of its substrate or plate. Add it after the layers.")
    limits.check_layers(len(part["layers"]) + len(part["back_layers"]))
    return Coating.of(Stack(**part))
