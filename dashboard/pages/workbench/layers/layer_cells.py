"""The cells of the layer table: what each shows, and what typing into it does."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import optics
from dashboard.components.inputs.editor import Cell, by_row
from dashboard.components.inputs.units import typed_length, typed_numbers
from dashboard.pages.workbench.data_sets import index_text
from dashboard.pages.workbench.layer_rows import LayerRow, new_group
from optics.for_pages import check_commas, indices_at, nearest_index

_NO_YES, _LINK, _ENDS = ("no", "yes"), "Linked with", {"Min (nm)": "low", "Max (nm)": "high"}
RARE = ("Thick", *_ENDS, _LINK)
COLUMNS: dict[str, tuple[str, ...] | None] = {
    "Layer": None,
    "Material": (),
    "Thickness (nm)": (),
    "Quarter waves": (),
    "Locked": _NO_YES,
    "Thick": _NO_YES,
    **dict.fromkeys((*_ENDS, _LINK), ()),
    "n + ik": None,
}


def _numbers(positions: Sequence[int]) -> str:
    """Counted from 1, with a long run as its ends."""
    runs: list[list[int]] = []
    for at in positions:
        if not runs or runs[-1][-1] != at:
            runs.append([])
        runs[-1].append(at + 1)
    return "; ".join(f"{run[0]}–{run[-1]}" if len(run) > 2 else "; ".join(map(str, run)) for run in runs)


def cells(design: optics.Design, rows: Sequence[LayerRow]) -> list[tuple[Any, ...]]:
    reference, groups = design.reference_nm, [_numbers(group) for group in design.linked]
    indices = indices_at((row.layer.material for row in rows), reference)

    def of(row: LayerRow) -> tuple[Any, ...]:
        layer, index = row.layer, indices.get(row.layer.material)
        quarters = "" if index is None else round(4 * index.real * layer.thickness_nm / reference, 4)
        return (
            "plate" if row.origin is None else row.origin + 1,
            layer.material.name,
            layer.thickness_nm,
            quarters if layer.coherent else "thick",
            "" if row.is_plate else _NO_YES[row.locked],
            _NO_YES[not layer.coherent],
            *(end if math.isfinite(end) else "" for end in (row.low, row.high)),
            "" if row.group is None else groups[row.group],
            index_text(index),
        )

    return [of(row) for row in rows]


def linked(rows: Sequence[LayerRow], places: Collection[int]) -> list[LayerRow]:
    """With the rows at these places, and all that are linked to them, as one group."""
    if any(rows[at].is_plate or not rows[at].layer.coherent for at in places):
        raise optics.InputError("A run keeps the thickness of a plate or a thick layer, so it cannot be linked.")
    joined, group = {rows[at].group for at in places} - {None}, new_group(rows)
    return [replace(row, group=group) if at in places or row.group in joined else row for at, row in enumerate(rows)]


def _typed_places(text: str, rows: Sequence[LayerRow]) -> set[int]:
    places, found = {row.origin + 1: at for at, row in enumerate(rows) if row.origin is not None}, set[int]()
    for word in check_commas(text).replace(",", " ").replace(";", " ").split():
        ends = typed_numbers(word.replace("–", " ").replace("-", " "), "A layer's number")
        if not 0 < len(ends) <= 2 or not places.keys() >= set(ends):
            raise optics.InputError(f"{word[:40]!r} is no layer. Type numbers from 1 to {len(places)}, as 1; 3; 5–9.")
        found |= {at for number, at in places.items() if min(ends) <= number <= max(ends)}
    return found


def _relinked(rows: Sequence[LayerRow], at: int, text: str) -> list[LayerRow]:
    """The cell lists the whole group. Emptied, it takes this layer out, and leaves the others linked."""
    if not (places := _typed_places(text, rows)):
        return [replace(row, group=None) if place == at else row for place, row in enumerate(rows)]
    return linked([replace(row, group=None) if row.group == rows[at].group else row for row in rows], places | {at})


def _edited(
    rows: Sequence[LayerRow],
    at: int,
    column: str,
    text: str,
    typed: Callable[[str], optics.Material],
    reference_nm: float,
) -> list[LayerRow]:
    row = rows[at]
    if row.is_plate and column not in ("Material", "Thickness (nm)"):
        raise optics.InputError("The plate is always thick, and no run changes it. Type its material or thickness.")
    if column == _LINK:
        return _relinked(rows, at, text)
    if column == "Material":
        row = row.with_layer(material=typed(text))
    elif column == "Locked":
        row = replace(row, locked=text == "yes")
    elif column == "Thick":
        if text == "yes" and row.group is not None:
            raise optics.InputError(f"A run keeps the thickness of a thick layer. Empty its “{_LINK}” first.")
        row = row.with_layer(coherent=text != "yes")
    elif column in _ENDS:
        end: Any = getattr(LayerRow, _ENDS[column])
        if text.strip() and (end := typed_length(text, column).value) < 0:
            raise optics.InputError(f"{column} cannot be negative. Empty it for no bound.")
        row = replace(row, **{_ENDS[column]: end})
        if row.low > row.high:
            raise optics.InputError(
                f"Min ({row.low:g} nm) would be above Max ({row.high:g} nm). Change the other first."
            )
    elif column == "Thickness (nm)":
        row = row.with_layer(thickness_nm=typed_length(text, column).value)
    else:
        unit = optics.quarter_wave_nm(row.layer.material, reference_nm)
        row = row.with_layer(thickness_nm=unit * optics.parse_number(text, column))
    return [*rows[:at], row, *rows[at + 1 :]]


def new_row(
    rows: Sequence[LayerRow], at: int, reference_nm: float, material: optics.Material | None = None
) -> LayerRow:
    """A quarter wave for this place. Unless its material is given, it continues the alternation."""
    if material is None:
        thin = [row.layer.material for row in rows if row.layer.coherent]
        before = sum(row.layer.coherent for row in rows[:at])
        material = thin[before - 2 if before > 1 else before % len(thin)] if thin else optics.material(1.38)
    # The thickness is only a start, so the nearest data serve.
    return LayerRow(optics.Layer(material, reference_nm / 4 / max(nearest_index(material, reference_nm).real, 1)))


def _check_quarter_waves(layer: optics.Layer, text: str, reference_nm: float) -> None:
    """A pasted row may give both a thickness and its quarter waves, of which only one can be used."""
    if text in ("", "thick"):
        return
    quarters = layer.thickness_nm / optics.quarter_wave_nm(layer.material, reference_nm)
    if not math.isclose(optics.parse_number(text, "Quarter waves"), quarters, rel_tol=0.005, abs_tol=0.005):
        raise optics.InputError(
            f"{layer.thickness_nm:g} nm is {quarters:.4g} quarter waves, not {text}. Paste only one of the two columns."
        )


def written(
    old: Sequence[LayerRow], block: Sequence[Cell], typed: Callable[[str], optics.Material], reference_nm: float
) -> list[LayerRow]:
    """The rows with these cells. A block stays on its side of the plate, and adds layers where that side ends."""
    rows, typed = list(old), cache(typed)
    end = next((at for at, row in enumerate(rows) if row.is_plate and at > block[0].row), len(rows))
    for at, given in by_row(block).items():
        while at >= end:
            material = None
            if at == end and "Material" in given:
                with given["Material"].named_in_errors():
                    material = typed(given["Material"].text)
            rows.insert(end, new_row(rows, end, reference_nm, material))
            end += 1
        if given.keys() >= _ENDS.keys():  # The new Min need not lie below the old Max.
            rows[at] = replace(rows[at], high=math.inf)
        for cell in given.values():
            with cell.named_in_errors():
                if cell.column == "Quarter waves" and "Thickness (nm)" in given:
                    _check_quarter_waves(rows[at].layer, cell.text, reference_nm)
                else:
                    rows = _edited(rows, at, cell.column, cell.text, typed, reference_nm)
    return rows
