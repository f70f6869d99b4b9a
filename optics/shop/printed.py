"""The design as the sheet prints it: neighbouring layers of one material are merged, and thicknesses are rounded.

A *position* counts the layers from the ambient, through the front coating and on through the back coating.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from optics.model.stack import Layer, Stack
from optics.shop.contents import printable
from optics.support.errors import counted

_MOST_NAMED = 6


class PrintedDesign(NamedTuple):
    stack: Stack
    sources: list[tuple[int, ...]]  # for each of its layers, front and back, the positions in the design
    removed: list[int]  # the positions that were rounded to nothing

    def printed_position(self, position: int) -> int | None:
        """Return where a layer of the design is in the printed stack, or None if it is gone."""
        return next((i for i, group in enumerate(self.sources) if position in group), None)


def _rounded(thickness: float, step: float) -> float:
    # The 1e-9 rounds 0.35 up, as a reader expects. Keeping 14 digits turns 3 × 0.1 into exactly the printed 0.3.
    return float(f"{math.floor(thickness / step + 0.5 + 1e-9) * step:.14g}") if step else thickness


def as_printed(stack: Stack, step_nm: float) -> PrintedDesign:
    """Merge, then round. If a layer is rounded to nothing, its two neighbours may then merge too."""
    all_layers, front_count = stack.layers + stack.back_layers, len(stack.layers)

    def merged(positions: Iterable[int]) -> dict[tuple[int, ...], Layer]:
        layers_by_group = {}
        for (_, material, coherent), run in itertools.groupby(
            positions, lambda i: (i < front_count, all_layers[i].material, all_layers[i].coherent)
        ):
            group = tuple(run)
            thickness = math.fsum(all_layers[i].thickness_nm for i in group)
            layers_by_group[group] = Layer(material, _rounded(thickness, step_nm if coherent else 0.0), coherent)
        return layers_by_group

    before_removal = merged(i for i, layer in enumerate(all_layers) if layer.thickness_nm)
    kept = merged(i for group, layer in before_removal.items() if layer.thickness_nm for i in group)
    layers, count = list(kept.values()), sum(group[0] < front_count for group in kept)
    removed = [i for group, layer in before_removal.items() if not layer.thickness_nm for i in group]
    return PrintedDesign(stack.replace(layers=layers[:count], back_layers=layers[count:]), list(kept), removed)


def layer_name(stack: Stack, position: int) -> str:
    """Name a layer as the tables of a design do, where front and back each count from 1."""
    front_count = len(stack.layers)
    return f"layer {position + 1}" if position < front_count else f"back layer {position - front_count + 1}"


def removal_alerts(stack: Stack, printed: PrintedDesign, step_nm: float) -> list[str]:
    """Return one sentence about the layers that rounding removed, or none if there are no such layers."""
    all_layers, count = stack.layers + stack.back_layers, len(printed.removed)
    if not count:
        return []
    named = [
        f"{layer_name(stack, i)} ({printable(all_layers[i].material.name, 40)}, {all_layers[i].thickness_nm:.4g} nm)"
        for i in printed.removed[:_MOST_NAMED]
    ]
    if count > _MOST_NAMED:
        named.append(f"and {count - _MOST_NAMED:,} more")
    return [f"Rounding to {step_nm:g} nm removed {counted(count, 'layer')} of the design: {', '.join(named)}."]
