"""The cells of the layer table: what each shows, and what typing into it does.

`row_values` turns the rows of a design into the table's cells, and `with_cells` applies typed or pasted cells to them.
The table numbers layers from 1.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import optics
from dashboard.components.inputs.editor import Cell, by_row
from dashboard.components.inputs.units import typed_length, typed_numbers
from dashboard.pages.workbench.layer_rows import LayerRow, unused_link_group
from dashboard.pages.workbench.material_text import index_text
from optics.for_pages import check_commas, indices_at, nearest_index

_LINK, _MIN, _MAX = "Linked with", "Min (nm)", "Max (nm)"
RARE_COLUMNS = ("Thick", _MIN, _MAX, _LINK)
# Each column has its choices. An empty tuple means that it takes any text, and None that it cannot be edited.
COLUMNS: dict[str, tuple[str, ...] | None] = {
    "Layer": None,
    "Material": (),
    "Thickness (nm)": (),
    "Quarter waves": (),
    "Locked": ("no", "yes"),
    "Thick": ("no", "yes"),
    _MIN: (),
    _MAX: (),
    _LINK: (),
    "n + ik": None,
}
_FIRST_LAYER_INDEX = 1.38  # This is the index of MgF2, the usual single-layer coating.
MaterialReader = Callable[[str], optics.Material]


def _layer_numbers_text(positions: Sequence[int]) -> str:
    """Write positions as the table's numbers. Three or more in a row are shortened, as in "1; 3; 5–9"."""
    runs: list[list[int]] = []
    for number in (position + 1 for position in positions):
        if not runs or runs[-1][-1] != number - 1:
            runs.append([])
        runs[-1].append(number)
    return "; ".join(f"{run[0]}–{run[-1]}" if len(run) > 2 else "; ".join(map(str, run)) for run in runs)


def _yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def row_values(design: optics.Design, rows: Sequence[LayerRow]) -> list[tuple[Any, ...]]:
    """Return the cells of each row, in the order of `COLUMNS`."""
    reference_nm, groups = design.reference_nm, [_layer_numbers_text(group) for group in design.linked]
    indices = indices_at((row.layer.material for row in rows), reference_nm)

    def values(row: LayerRow) -> tuple[Any, ...]:
        layer, index = row.layer, indices.get(row.layer.material)
        quarter_waves = "" if index is None else round(4 * index.real * layer.thickness_nm / reference_nm, 4)
        return (
            "plate" if row.old_position is None else row.old_position + 1,
            layer.material.name,
            layer.thickness_nm,
            quarter_waves if layer.coherent else "thick",
            "" if row.is_plate else _yes_or_no(row.locked),
            _yes_or_no(not layer.coherent),
            *(bound if math.isfinite(bound) else "" for bound in (row.min_nm, row.max_nm)),
            "" if row.link_group is None else groups[row.link_group],
            index_text(index),
        )

    return [values(row) for row in rows]


def link_rows(rows: Sequence[LayerRow], chosen: Collection[int]) -> list[LayerRow]:
    """Return the rows with the `chosen` ones, and all that are linked to those, in one group."""
    if any(not rows[number].layer.coherent for number in chosen):
        raise optics.InputError("No optimisation changes a plate or a thick layer, so it cannot be linked.")
    old_groups, group = {rows[number].link_group for number in chosen} - {None}, unused_link_group(rows)
    return [
        replace(row, link_group=group) if number in chosen or row.link_group in old_groups else row
        for number, row in enumerate(rows)
    ]


def unlink_rows(rows: Sequence[LayerRow], chosen: Collection[int]) -> list[LayerRow]:
    return [replace(row, link_group=None) if number in chosen else row for number, row in enumerate(rows)]


def _parse_layer_numbers(text: str, rows: Sequence[LayerRow]) -> set[int]:
    """Return the rows that a text such as "1; 3; 5–9" names. The plate has a row, but no number."""
    row_by_number = {row.old_position + 1: index for index, row in enumerate(rows) if row.old_position is not None}
    named: set[int] = set()
    for word in check_commas(text).replace(",", " ").replace(";", " ").split():
        ends = typed_numbers(word.replace("–", " ").replace("-", " "), "A layer's number")
        if not 0 < len(ends) <= 2 or any(end not in row_by_number for end in ends):
            raise optics.InputError(
                f"{word[:40]!r} is no layer. Type numbers from 1 to {len(row_by_number)}, as 1; 3; 5–9."
            )
        named |= {index for number, index in row_by_number.items() if min(ends) <= number <= max(ends)}
    return named


def _with_links(rows: Sequence[LayerRow], edited: int, text: str) -> list[LayerRow]:
    """The cell lists the whole group. If it is emptied, its layer leaves the group, and the others stay linked."""
    named = _parse_layer_numbers(text, rows)
    if not named:
        return unlink_rows(rows, [edited])
    old_group = {number for number, row in enumerate(rows) if row.link_group == rows[edited].link_group}
    return link_rows(unlink_rows(rows, old_group), named | {edited})


def _with_bound(row: LayerRow, column: str, text: str) -> LayerRow:
    bound = -math.inf if column == _MIN else math.inf
    if text.strip():
        bound = typed_length(text, column).value
        if bound < 0:
            raise optics.InputError(f"{column} cannot be negative. Empty it for no bound.")
    row = replace(row, min_nm=bound) if column == _MIN else replace(row, max_nm=bound)
    if row.min_nm > row.max_nm:
        raise optics.InputError(
            f"Min ({row.min_nm:g} nm) would be above Max ({row.max_nm:g} nm). Change the other first."
        )
    return row


def _with_cell(row: LayerRow, column: str, text: str, material: MaterialReader, reference_nm: float) -> LayerRow:
    """Apply any cell but that of the links, which concerns other rows too."""
    match column:
        case "Material":
            return row.with_layer(material=material(text))
        case "Thickness (nm)":
            return row.with_layer(thickness_nm=typed_length(text, column).value)
        case "Quarter waves":
            quarter_wave_nm = optics.quarter_wave_nm(row.layer.material, reference_nm)
            return row.with_layer(thickness_nm=quarter_wave_nm * optics.parse_number(text, column))
        case "Locked":
            return replace(row, locked=text == "yes")
        case "Thick":
            if text == "yes" and row.link_group is not None:
                raise optics.InputError(f"A thick layer cannot be linked. Empty its “{_LINK}” first.")
            return row.with_layer(coherent=text != "yes")
    return _with_bound(row, column, text)


def new_row(
    rows: Sequence[LayerRow], place: int, reference_nm: float, material: optics.Material | None = None
) -> LayerRow:
    """Make a quarter-wave layer to insert at `place`. By default, its material continues the alternation H, L, H."""
    if material is None:
        thin = [row.layer.material for row in rows if row.layer.coherent]
        count_before = sum(row.layer.coherent for row in rows[:place])
        if count_before >= 2:
            material = thin[count_before - 2]
        else:
            material = thin[count_before % len(thin)] if thin else optics.material(_FIRST_LAYER_INDEX)
    # The thickness is only a start, so the nearest data will do. A metal's n may be far below 1.
    n = max(nearest_index(material, reference_nm).real, 1)
    return LayerRow(optics.Layer(material, reference_nm / 4 / n))


def _check_quarter_waves(layer: optics.Layer, text: str, reference_nm: float) -> None:
    """A pasted row may give both a thickness and its quarter waves. Raise `InputError` unless the two agree."""
    if text in ("", "thick"):
        return
    actual = layer.thickness_nm / optics.quarter_wave_nm(layer.material, reference_nm)
    if not math.isclose(optics.parse_number(text, "Quarter waves"), actual, rel_tol=0.005, abs_tol=0.005):
        raise optics.InputError(
            f"{layer.thickness_nm:g} nm is {actual:.4g} quarter waves, not {text}. Paste only one of the two columns."
        )


def with_cells(
    old_rows: Sequence[LayerRow], cells: Sequence[Cell], material: MaterialReader, reference_nm: float
) -> list[LayerRow]:
    """Return the rows after an edit or a paste. A paste stays on its side of the plate, and adds layers if it must."""
    rows, material = list(old_rows), cache(material)
    end_of_side = next((number for number, row in enumerate(rows) if row.is_plate and number > cells[0].row), len(rows))
    for number, row_cells in by_row(cells).items():
        while number >= end_of_side:
            new_material = None
            if number == end_of_side and "Material" in row_cells:
                with row_cells["Material"].named_in_errors():
                    new_material = material(row_cells["Material"].text)
            rows.insert(end_of_side, new_row(rows, end_of_side, reference_nm, new_material))
            end_of_side += 1
        if _MIN in row_cells and _MAX in row_cells:  # The new Min need not lie below the old Max.
            rows[number] = replace(rows[number], max_nm=math.inf)
        for cell in row_cells.values():
            with cell.named_in_errors():
                if cell.column == "Quarter waves" and "Thickness (nm)" in row_cells:
                    _check_quarter_waves(rows[number].layer, cell.text, reference_nm)
                elif rows[number].is_plate and cell.column not in ("Material", "Thickness (nm)"):
                    raise optics.InputError(
                        "The plate is always thick, and no run changes it. Type its material or thickness."
                    )
                elif cell.column == _LINK:
                    rows = _with_links(rows, number, cell.text)
                else:
                    rows[number] = _with_cell(rows[number], cell.column, cell.text, material, reference_nm)
    return rows
