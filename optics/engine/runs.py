"""The coherent runs of a part, and the paths that light takes through them.

A plate or a thick layer is too thick for light to interfere across it. Such media cut the part into *runs* of thin
layers. The thick media, the ambient and the last medium are the *boundaries* of the runs. A run is lit from above, and
also from below by light that comes back. A `Path` is a run in one of these two directions.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from optics.model.layout import AMBIENT, BEYOND, FILM, FORM, CoatingArrays
from optics.support.checks import Integers


class Path(NamedTuple):
    """The layers that light crosses, in order, and the slots of the media on both sides. The ambient has slot −1."""

    first_layer: int
    step: int  # +1 downwards, −1 upwards
    layers: int  # how many are crossed
    before: int
    after: int


@register_jitable
def path_between(before: int, after: int) -> Path:
    """Return the path from the medium in one slot to that in another, downwards or upwards."""
    step = 1 if after > before else -1
    return Path(before + step, step, (after - before) * step - 1, before, after)


@register_jitable(_nrt=False)
def medium_of(coating: CoatingArrays, slot: int) -> int:
    """Return the row of `coating.media` that belongs to a slot."""
    return AMBIENT if slot < 0 else (BEYOND if slot >= len(coating.order) else coating.order[slot])


@register_jitable
def run_boundaries(coating: CoatingArrays) -> Integers:
    """Return the slots of the ambient, of each thick layer and of the last medium. The runs lie between them."""
    boundaries, count = np.empty(len(coating.order) + 2, np.int64), 1
    boundaries[0] = -1
    for slot in range(len(coating.order)):
        if coating.media[coating.order[slot], FORM] != FILM:
            boundaries[count] = slot
            count += 1
    boundaries[count] = len(coating.order)
    return boundaries[: count + 1]
