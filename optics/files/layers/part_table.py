"""Our own CSV table of a complete part, which `to_csv` writes and `read_layers` reads back.

It has a row for each medium and layer, in the order in which the light meets them. Below those, rows of JSON define the
materials as a design file does. The last row gives the version of that format, so old tables are upgraded by the same
steps as old designs.
"""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from optics.files.layers.coating import Coating
from optics.files.layers.headings import is_coherent
from optics.files.reading import File
from optics.files.saved.design import Design
from optics.files.saved.design_references import MaterialTable
from optics.files.saved.json_text import checked_object, parse_json
from optics.files.saved.migrations import DESIGN_FORMAT
from optics.files.tables.cells import CellRow, CellSheet, is_number, unit_in_cell
from optics.files.tables.sheets import read_sheets
from optics.files.writing import escape_formula, unescape_formula
from optics.model.materials.base import Constant, Material
from optics.model.materials.lookup import material
from optics.model.stack import Layer, Stack
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

PART_TABLE_FORMAT = "a Quarterwave table of a whole part"
HEADINGS = ("layer", "material", "thickness_nm", "coherent", "definition")
_LONGEST_CELL = 30_000  # Excel cuts a cell off at 32,767 characters.
_COMPLEX = re.compile(r"[0-9.,eE+-]+[ij]")


def _looks_like_index(text: str) -> bool:
    return is_number(text) or _COMPLEX.fullmatch(text) is not None


class _Definitions:
    """Gives each material a label of its own, and gathers the rows that say what the labels stand for."""

    def __init__(self) -> None:
        self._table = MaterialTable()
        self._labels: dict[str, str] = {}  # The key is the JSON of the design file's reference.
        self._taken: dict[str, int] = {}  # This counts the materials that wanted each label.
        self._composites: dict[str, Any] = {}

    def _label_for(self, reference: Any, name: str) -> str:
        key = json.dumps(reference)
        if key not in self._labels:
            label = wanted = " ".join(name.split())[:200]
            while label in self._taken or _looks_like_index(label):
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


def write_part_table(stack: Stack, longest_cell: int = _LONGEST_CELL) -> str:
    """Return the part as CSV text. A definition that is longer than `longest_cell` continues in the next row."""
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
    csv.writer(text).writerows([escape_formula(cell) for cell in row] for row in rows)
    return text.getvalue()


def _heading_key(heading: str) -> str:
    """Simplify a heading, so that "Thickness (nm)" becomes "thickness_nm"."""
    return "_".join(re.findall(r"[a-z]+", heading[:50].casefold()))


def _is_heading(cells: list[str]) -> bool:
    return set(map(_heading_key, cells[:50])) >= set(HEADINGS)


def _find_delimiter(text: str) -> str | None:
    """Find the delimiter from the headings alone, because the commas within the definitions would mislead."""
    heads = [line for line in text.split("\n", 50)[:50] if len(line) < 2000 and HEADINGS[-1] in line.casefold()]
    return next((mark for mark in ",;\t|" for line in heads if _is_heading(line.split(mark))), None)


def is_part_table(text: str) -> bool:
    return _find_delimiter(text) is not None


def _sheet_from_csv(text: str, decimal: str | None) -> CellSheet | None:
    delimiter = _find_delimiter(text)
    if delimiter is None:
        return None
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [CellRow(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num}: this is not CSV ({error}).") from None
    return CellSheet(rows, decimal, "." if delimiter == "," else "")


def find_part_sheet(file: File, decimal: str | None) -> CellSheet | None:
    """Return the rows under the headings, with their cells in the order of `HEADINGS`, or None for another table."""
    for sheet in filter(None, read_sheets(file, decimal) if file.is_zip else [_sheet_from_csv(file.text(), decimal)]):
        for position, head in enumerate(sheet.compact_rows[:50]):
            if _is_heading(head.cells):
                columns = [list(map(_heading_key, head.cells)).index(heading) for heading in HEADINGS]
                rows = (
                    CellRow(row.line, [row.cell(column) for column in columns])
                    for row in sheet.compact_rows[position + 1 :]
                )
                sheet.compact_rows = [row for row in rows if any(row.cells)]
                return sheet
    return None


def _defined_materials(rows: list[CellRow], used: set[str], limits: Limits) -> dict[str, Material]:
    """Return the material of each label in `used`. They are put into a design, whose reader does the work."""
    pieces: dict[tuple[str, str], list[CellRow]] = {}
    for row in rows:
        pieces.setdefault((row.cell(0).casefold(), unescape_formula(row.cell(1))), []).append(row)
    header, references, table = None, dict[str, Any](), dict[str, Any]()
    for (kind, label), own_rows in pieces.items():
        try:
            data = parse_json("".join(row.cell(4) for row in own_rows))
        except InputError:
            raise own_rows[0].error(
                f"the definition of {shown(label or kind)} is damaged. Export the table again."
            ) from None
        if kind == "format":
            header = checked_object(data, "The format", ["format", "version"])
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
    found = Design.from_dict(design, limits=replace(limits, layers=limits.layers + 3)).stack  # The 3 is for the media.
    return {label: layer.material for label, layer in zip(labels, found.layers, strict=True)}


def read_part_table(sheet: CellSheet, find_material: Callable[[str], Material], limits: Limits) -> Coating:
    """Return the part. A name that was typed in later has no definition, and goes to `find_material`."""
    definitions, rows = list[CellRow](), list[CellRow]()
    for row in sheet.compact_rows:
        is_definition = row.cell(0).casefold() in ("material", "composite", "format")
        (definitions if is_definition else rows).append(row)
    limits.check_layers(len(rows) - 3)
    defined = _defined_materials(definitions, {unescape_formula(row.cell(1)) for row in rows}, limits)

    def medium_of(row: CellRow) -> Material:
        label = unescape_formula(row.cell(1))
        index = sheet.number(row, 1) if is_number(label) else None
        with row.errors_with_line():
            return defined.get(label) or (find_material(label) if index is None else material(index))

    def layer_of(row: CellRow) -> Layer:
        film, thickness_nm = medium_of(row), sheet.number(row, 2)
        with row.errors_with_line():
            if unit_in_cell(row.cell(2)) not in ("", "nm"):
                raise InputError(f"{shown(row.cell(2))} is not in nm, as this column must be.")
            return Layer(film, thickness_nm, is_coherent(row.cell(3)))

    part: dict[str, Any] = {"layers": [], "back_layers": []}
    last_number = 0.0
    for row in rows:
        kind, is_behind_substrate = row.cell(0).casefold(), "substrate" in part
        among_layers = "ambient" in part and "exit_medium" not in part
        if kind == "ambient" and "ambient" not in part:
            part["ambient"] = medium_of(row)
        elif kind in ("substrate", "plate") and among_layers and not is_behind_substrate:
            part["substrate"] = medium_of(row)
            if kind == "plate" or row.cell(2):
                part["substrate_thickness_nm"] = layer_of(row).thickness_nm
        elif kind == "exit" and among_layers and is_behind_substrate:
            part["exit_medium"] = medium_of(row)
        elif among_layers and (not kind or (is_number(kind) and sheet.number(row, 0) > last_number)):
            last_number = sheet.number(row, 0) if kind else last_number
            part["back_layers" if is_behind_substrate else "layers"].append(layer_of(row))
        else:
            raise row.error(
                f"the row {shown(row.cell(0))} is out of place. The order is: ambient, layers with rising numbers or "
                "none, substrate or plate, back layers, exit."
            )
    if "substrate" not in part:
        raise InputError("The table lacks the row of its substrate or plate. Add it after the layers.")
    limits.check_layers(len(part["layers"]) + len(part["back_layers"]))
    return Coating.of(Stack(**part))
