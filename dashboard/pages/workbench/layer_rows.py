"""A design as a list of rows, so that locks, bounds, links and targets stay with their layers through any edit.

An `optics.Design` names layers by their *positions*: it counts the front layers from 0, and then the back layers. Those
numbers go wrong as soon as a layer is added, moved or removed. So every edit of the layers takes three steps:

1. `table_rows` turns the design into `LayerRow` objects, each of which carries all that belongs to its layer.
2. The caller adds, moves, changes or removes rows, as in any list.
3. `with_rows` makes a design of the rows, and numbers everything anew.

A *plate* is a substrate with a thickness. It has a row between the front and the back layers, but it has no position.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import optics
from dashboard.pages.workbench.layer_matching import matching_pairs
from optics.for_pages import THICK_LAYER_NM, counted


@dataclass(frozen=True)
class LayerRow:
    """A layer with what the design says about it.

    Attributes
    ----------
    locked
        Whether an optimisation must leave its thickness alone.
    min_nm, max_nm
        The bounds of its thickness. They are infinite where it has none.
    link_group
        Rows with the same number are linked, so that an optimisation keeps the ratios of their thicknesses.
    old_position
        Its position in the design that it came from, by which targets name it. It is None for a new row.
    """

    layer: optics.Layer
    locked: bool = False
    min_nm: float = -math.inf
    max_nm: float = math.inf
    link_group: int | None = None
    old_position: int | None = None
    is_plate: bool = False

    def with_layer(self, **changes: Any) -> "LayerRow":
        """Return the row with these fields of its layer replaced."""
        return replace(self, layer=replace(self.layer, **changes))

    @property
    def has_bound_or_link(self) -> bool:
        return self.link_group is not None or math.isfinite(self.min_nm) or math.isfinite(self.max_nm)


def all_layers(stack: optics.Stack) -> tuple[optics.Layer, ...]:
    """Return the layers in the order of their positions: the front ones, and then the back ones."""
    return stack.layers + stack.back_layers


def targets_of(design: optics.Design) -> tuple[Any, ...]:
    return design.merit.targets if design.merit else ()


def target_wavelengths(design: optics.Design) -> np.ndarray:
    """Return the wavelengths of all targets, in nm."""
    return np.concatenate([np.empty(0), *(target.wavelengths_nm for target in targets_of(design))])


def target_point_count(design: optics.Design) -> int:
    """Count the pairs of a wavelength and an angle in all targets."""
    return sum(target.wavelengths_nm.size * len(target.angles_deg) for target in targets_of(design))


def film_rows(design: optics.Design) -> list[LayerRow]:
    """Return a row for each position, and none for a plate."""
    layers, locked = all_layers(design.stack), set(design.locked)
    lows, highs = design.bounds_nm or ([-math.inf] * len(layers), [math.inf] * len(layers))
    groups = {position: number for number, group in enumerate(design.linked) for position in group}
    return [
        LayerRow(layer, position in locked, lows[position], highs[position], groups.get(position), position)
        for position, layer in enumerate(layers)
    ]


def with_plate_row(rows: list[LayerRow], stack: optics.Stack) -> list[LayerRow]:
    """Put a row for the stack's plate, if it has one, between the rows of its front and its back layers."""
    if stack.substrate_thickness_nm is None:
        return rows
    plate = LayerRow(optics.Layer(stack.substrate, stack.substrate_thickness_nm, coherent=False), is_plate=True)
    return [*rows[: len(stack.layers)], plate, *rows[len(stack.layers) :]]


def table_rows(design: optics.Design) -> list[LayerRow]:
    """Return the rows of the layer table, with the plate, in the order in which the light meets them."""
    return with_plate_row(film_rows(design), design.stack)


def unused_link_group(rows: Sequence[LayerRow]) -> int:
    return 1 + max((row.link_group for row in rows if row.link_group is not None), default=-1)


def with_rows(design: optics.Design, rows: Sequence[LayerRow], media: optics.Stack | None = None) -> optics.Design:
    """Return the design with these rows. It keeps its ambient and its substrate, or takes those of `media`.

    Raises `InputError` if a target is on a layer that is no longer among the rows.
    """
    films = [row for row in rows if not row.is_plate]
    front_count = next((number for number, row in enumerate(rows) if row.is_plate), len(rows))
    plate: dict[str, Any] = {"substrate_thickness_nm": None, "exit_medium": None}
    if front_count < len(rows):
        plate_layer = rows[front_count].layer
        plate = {"substrate": plate_layer.material, "substrate_thickness_nm": plate_layer.thickness_nm}
    layers = [row.layer for row in films]
    groups: dict[int | None, list[int]] = {}
    for position, row in enumerate(films):
        groups.setdefault(row.link_group, []).append(position)
    return replace(
        design,
        stack=(media or design.stack).replace(layers=layers[:front_count], back_layers=layers[front_count:], **plate),
        merit=_renumber_targets(design.merit, {row.old_position: position for position, row in enumerate(films)}),
        locked=[position for position, row in enumerate(films) if row.locked],
        bounds_nm=optics.Bounds([row.min_nm for row in films], [row.max_nm for row in films]) if films else None,
        linked=[group for number, group in groups.items() if number is not None],
    )


def _renumber_targets(merit: optics.Merit | None, new_positions: dict[int | None, int]) -> optics.Merit | None:
    """Return the merit in which each target on a single layer names that layer's new position."""
    if merit is None or all(target.layer is None for target in merit.targets):
        return merit
    for number, target in enumerate(merit.targets, 1):
        if target.layer is not None and target.layer not in new_positions:
            raise optics.InputError(
                f"Target {number} is on layer {target.layer + 1}, which this would remove. Under Targets, give it "
                "another layer or remove it first."
            )
    return merit.with_targets(
        target if target.layer is None else target.replace(layer=new_positions[target.layer])
        for target in merit.targets
    )


def _matching_key(layer: optics.Layer) -> tuple[optics.Material, bool]:
    """An old and a new layer can be the same one if they have one material, and both or neither are thick."""
    return layer.material, not layer.coherent or layer.thickness_nm > THICK_LAYER_NM


def inherit_rows(old_rows: Sequence[LayerRow], layers: Sequence[optics.Layer]) -> list[LayerRow]:
    """Return rows for new layers that replace `old_rows`, such as those of a formula or a file.

    Where the old and the new layers have the same sequence of materials, they are taken to be the same layers, and the
    new rows inherit the locks, bounds, links and targets of the old ones.
    """
    old_keys, new_keys = [_matching_key(row.layer) for row in old_rows], [_matching_key(layer) for layer in layers]
    rows = [LayerRow(layer) for layer in layers]
    for old, new in matching_pairs(old_keys, new_keys):
        # Most layer tables do not say which layers are thick, so a layer that was marked as thick stays so.
        layer = layers[new] if old_rows[old].layer.coherent else replace(layers[new], coherent=False)
        rows[new] = replace(old_rows[old], layer=layer)
    return rows


def inherit_both_sides(design: optics.Design, stack: optics.Stack) -> list[LayerRow]:
    """Return a row for each position of a stack that replaces the design's. Each side inherits only from itself."""
    old_rows, front_count = film_rows(design), len(design.stack.layers)
    return inherit_rows(old_rows[:front_count], stack.layers) + inherit_rows(old_rows[front_count:], stack.back_layers)


def with_front_layers(
    design: optics.Design, layers: Sequence[optics.Layer], media: optics.Stack | None = None
) -> optics.Design:
    """Return the design with other front layers and, if `media` is given, with that stack's ambient and substrate."""
    old_rows, front_count = film_rows(design), len(design.stack.layers)
    stack = (media or design.stack).replace(layers=layers, back_layers=design.stack.back_layers)
    rows = inherit_rows(old_rows[:front_count], layers) + old_rows[front_count:]
    return with_rows(design, with_plate_row(rows, stack), stack)


def with_run_result(
    design: optics.Design, stack: optics.Stack, new_positions: Mapping[int, int] | None = None
) -> optics.Design:
    """Return the design with the layers that an optimisation has found.

    If the run has added and removed layers, `new_positions` says where the old layers that matter now stand.
    """
    if new_positions is None:
        rows = inherit_both_sides(design, stack)
    else:
        old_rows, rows = film_rows(design), [LayerRow(layer) for layer in all_layers(stack)]
        for old, new in new_positions.items():
            rows[new] = replace(old_rows[old], layer=rows[new].layer)
    plate, front_count = [row for row in table_rows(design) if row.is_plate], len(stack.layers)
    return with_rows(design, [*rows[:front_count], *plate, *(rows[front_count:] if plate else ())])


def _count_layer_settings(design: optics.Design) -> dict[str, int]:
    rows = film_rows(design)
    return {
        "thick layer": sum(not row.layer.coherent for row in rows),
        "lock": len(design.locked),
        "bound": sum(math.isfinite(bound) for row in rows for bound in (row.min_nm, row.max_nm)),
        "link": sum(len(group) - 1 for group in design.linked),
    }


def lost_settings_note(before: optics.Design, after: optics.Design) -> str:
    """Say how many thick layers, locks, bounds and links a change has removed. If none, the result is empty."""
    old, new = _count_layer_settings(before), _count_layer_settings(after)
    lost = [counted(old[name] - new[name], name) for name in old if old[name] > new[name]]
    return f"These were removed with the replaced layers: {', '.join(lost)}. Undo brings them back." if lost else ""
