"""The coherent runs of a part, and the ways through them."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from optics.model.layout import AMBIENT, BEYOND, FILM, FORM, CoatingArrays
from optics.support.checks import Integers


class Path(NamedTuple):
    """The layers that light meets, in order, and the slots of the media before and after them. The ambient's is −1."""

    top: int
    step: int
    layers: int
    before: int
    after: int


@register_jitable
def path_between(before: int, after: int) -> Path:
    """From one slot to another, downwards or upwards."""
    step = 1 if after > before else -1
    return Path(before + step, step, (after - before) * step - 1, before, after)


@register_jitable(_nrt=False)
def medium_of(coating: CoatingArrays, slot: int) -> int:
    return AMBIENT if slot < 0 else BEYOND if slot >= len(coating.order) else coating.order[slot]


@register_jitable
def run_boundaries(coating: CoatingArrays) -> Integers:
    """The slots between which the runs lie: the ambient's, each thick layer's, and the last medium's."""
    joints, count = np.empty(len(coating.order) + 2, np.int64), 1
    joints[0] = -1
    for slot in range(len(coating.order)):
        if coating.media[coating.order[slot], FORM] != FILM:
            joints[count] = slot
            count += 1
    joints[count] = len(coating.order)
    return joints[: count + 1]
