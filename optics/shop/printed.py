"""The design as it is printed: like neighbours as one layer, and thicknesses rounded."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from optics.model.stack import Layer, Stack
from optics.shop.parts import counted, plain

_MOST_NAMED = 6


class Printed(NamedTuple):
    stack: Stack
    sources: list[tuple[int, ...]]  # for each of its layers, front and back, the positions in the design
    removed: list[int]  # the positions that were rounded to nothing

    def place(self, position: int) -> int | None:
        """Where a layer of the design now is."""
        return next((at for at, own in enumerate(self.sources) if position in own), None)


def _rounded(thickness: float, step: float) -> float:
    # The slack makes 0.35 a half, as it reads; the digits make 3 × 0.1 the 0.3 that is printed.
    return float(f"{math.floor(thickness / step + 0.5 + 1e-9) * step:.14g}") if step else thickness


def as_printed(stack: Stack, step_nm: float) -> Printed:
    """Sums are rounded, and not their terms. The neighbours of a layer that is rounded away may join in turn."""
    both, front = stack.layers + stack.back_layers, len(stack.layers)

    def joined(positions: Iterable[int]) -> dict[tuple[int, ...], Layer]:
        found = {}
        for (_, material, coherent), run in itertools.groupby(
            positions, lambda at: (at < front, both[at].material, both[at].coherent)
        ):
            own = tuple(run)
            size = math.fsum(both[at].thickness_nm for at in own)
            found[own] = Layer(material, _rounded(size, step_nm * coherent), coherent)
        return found

    first = joined(at for at, layer in enumerate(both) if layer.thickness_nm)
    kept = joined(at for own, layer in first.items() if layer.thickness_nm for at in own)
    layers, count = list(kept.values()), sum(own[0] < front for own in kept)
    removed = [at for own, layer in first.items() if not layer.thickness_nm for at in own]
    return Printed(stack.replace(layers=layers[:count], back_layers=layers[count:]), list(kept), removed)


def layer_name(stack: Stack, position: int) -> str:
    """As the tables of a design count."""
    front = len(stack.layers)
    return f"layer {position + 1}" if position < front else f"back layer {position - front + 1}"


def removals(stack: Stack, printed: Printed, step_nm: float) -> list[str]:
    both, count = stack.layers + stack.back_layers, len(printed.removed)
    named = [
        f"{layer_name(stack, at)} ({plain(both[at].material.name, 40)}, {both[at].thickness_nm:.4g} nm)"
        for at in printed.removed[:_MOST_NAMED]
    ] + [f"and {count - _MOST_NAMED:,} more"] * (count > _MOST_NAMED)
    said = f"Rounding to {step_nm:g} nm removed {counted(count, 'layer')} of the design: {', '.join(named)}."
    return [said] * bool(count)
