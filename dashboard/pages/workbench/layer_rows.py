"""The whole part as rows that carry their own locks, bounds, links and targets, so that these follow any edit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.pages.workbench.layer_matching import matching_pairs
from optics.for_pages import THICK_LAYER_NM


@dataclass(frozen=True)
class LayerRow:
    layer: optics.Layer
    locked: bool = False
    low: float = -math.inf
    high: float = math.inf
    group: int | None = None  # rows of one group are linked
    origin: int | None = None  # its position in the design that it came from, which is what targets name
    is_plate: bool = False

    def with_layer(self, **changes: Any) -> "LayerRow":
        return replace(self, layer=replace(self.layer, **changes))

    @property
    def is_ruled(self) -> bool:
        """Whether it has a bound or a link."""
        return self.group is not None or math.isfinite(self.low) or math.isfinite(self.high)


def films(stack: optics.Stack) -> tuple[optics.Layer, ...]:
    """What positions count: the front layers, and then the back ones."""
    return stack.layers + stack.back_layers


def targets_of(design: optics.Design) -> tuple[Any, ...]:
    return design.merit.targets if design.merit else ()


def film_rows(design: optics.Design) -> list[LayerRow]:
    """A row for each position."""
    both, locked = films(design.stack), set(design.locked)
    lows, highs = design.bounds_nm or ([-math.inf] * len(both), [math.inf] * len(both))
    groups = {at: number for number, group in enumerate(design.linked) for at in group}
    return [LayerRow(layer, at in locked, lows[at], highs[at], groups.get(at), at) for at, layer in enumerate(both)]


def _with_plate(rows: list[LayerRow], stack: optics.Stack) -> list[LayerRow]:
    if (size := stack.substrate_thickness_nm) is None:
        return rows
    plate, front = LayerRow(optics.Layer(stack.substrate, size, coherent=False), is_plate=True), len(stack.layers)
    return [*rows[:front], plate, *rows[front:]]


def rows_of(design: optics.Design) -> list[LayerRow]:
    """In the order in which the light meets them, with a plate as a row."""
    return _with_plate(film_rows(design), design.stack)


def new_group(rows: Sequence[LayerRow]) -> int:
    return 1 + max((row.group for row in rows if row.group is not None), default=-1)


def with_rows(design: optics.Design, rows: Sequence[LayerRow], media: optics.Stack | None = None) -> optics.Design:
    """The design that has these rows, between its own media or those of another stack."""
    own, stack = [row for row in rows if not row.is_plate], media or design.stack
    front = next((at for at, row in enumerate(rows) if row.is_plate), len(rows))
    plate: dict[str, Any] = {"substrate_thickness_nm": None, "exit_medium": None}
    if front < len(rows):
        plate = {"substrate": rows[front].layer.material, "substrate_thickness_nm": rows[front].layer.thickness_nm}
    layers, groups = [row.layer for row in own], dict[int | None, list[int]]()
    for at, row in enumerate(own):
        groups.setdefault(row.group, []).append(at)
    return replace(
        design,
        stack=stack.replace(layers=layers[:front], back_layers=layers[front:], **plate),
        merit=_retargeted(design.merit, {row.origin: at for at, row in enumerate(own)}),
        locked=[at for at, row in enumerate(own) if row.locked],
        bounds_nm=optics.Bounds([row.low for row in own], [row.high for row in own]) if own else None,
        linked=[group for number, group in groups.items() if number is not None],
    )


def _retargeted(merit: optics.Merit | None, places: dict[int | None, int]) -> optics.Merit | None:
    if merit is None or all(target.layer is None for target in merit.targets):
        return merit
    for number, target in enumerate(merit.targets, 1):
        if target.layer is not None and target.layer not in places:
            raise optics.InputError(
                f"Target {number} is on layer {target.layer + 1}, which this would remove. Under Targets, give it "
                "another layer or remove it first."
            )
    targets = [t if t.layer is None else t.replace(layer=places[t.layer]) for t in merit.targets]
    return merit.with_targets(targets)


def turned(design: optics.Design) -> optics.Design:
    """The same part, lit from behind."""
    return with_rows(design, rows_of(design)[::-1], design.stack.reversed())


def _sort(layer: optics.Layer) -> tuple[optics.Material, bool]:
    return layer.material, not layer.coherent or layer.thickness_nm > THICK_LAYER_NM


def _heir(row: LayerRow, layer: optics.Layer) -> LayerRow:
    """Most tables do not say which layers are thick, so one that was stays so."""
    return replace(row, layer=layer if row.layer.coherent else replace(layer, coherent=False))


def inherited(old: Sequence[LayerRow], layers: Sequence[optics.Layer]) -> list[LayerRow]:
    """Rows for layers that replace `old`. Where the two run through the same materials, they are the same layers."""
    if [_sort(row.layer) for row in old] == [_sort(layer) for layer in layers]:
        return [_heir(row, layer) for row, layer in zip(old, layers, strict=True)]
    rows, codes = [LayerRow(layer) for layer in layers], dict[Any, int]()
    before, after = (
        [codes.setdefault(_sort(layer), len(codes)) for layer in side] for side in ([r.layer for r in old], layers)
    )
    for first, second in matching_pairs(before, after):
        rows[second] = _heir(old[first], layers[second])
    return rows


def with_front(
    design: optics.Design, layers: Sequence[optics.Layer], media: optics.Stack | None = None
) -> optics.Design:
    """With other front layers, as from a formula or a table, and perhaps the media of another stack."""
    rows, front = film_rows(design), len(design.stack.layers)
    stack = (media or design.stack).replace(layers=layers, back_layers=design.stack.back_layers)
    return with_rows(design, _with_plate(inherited(rows[:front], layers) + rows[front:], stack), stack)


def with_result(design: optics.Design, stack: optics.Stack, places: Mapping[int, int] | None = None) -> optics.Design:
    """With the layers that a run has found. If it added and removed some, `places` says where old ones now stand."""
    old, front = film_rows(design), len(design.stack.layers)
    if places is None:
        rows = inherited(old[:front], stack.layers) + inherited(old[front:], stack.back_layers)
    else:
        rows = [LayerRow(layer) for layer in films(stack)]
        for before, now in places.items():
            rows[now] = replace(old[before], layer=rows[now].layer)
    plate, front = [row for row in rows_of(design) if row.is_plate], len(stack.layers)
    return with_rows(design, [*rows[:front], *plate, *(rows[front:] if plate else ())])


def _counts(design: optics.Design) -> dict[str, int]:
    rows = film_rows(design)
    return {
        "thick layer": sum(not row.layer.coherent for row in rows),
        "lock": len(design.locked),
        "bound": sum(math.isfinite(end) for row in rows for end in (row.low, row.high)),
        "link": sum(len(group) - 1 for group in design.linked),
    }


def losses(before: optics.Design, after: optics.Design) -> str:
    """What went with the layers that were replaced, or nothing."""
    now = _counts(after)
    gone = [style.counted(count - now[name], name) for name, count in _counts(before).items() if count > now[name]]
    return f"Gone with the replaced layers: {', '.join(gone)}. Undo brings them back." if gone else ""
