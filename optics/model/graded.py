"""A film whose index changes linearly with depth, as a staircase of equal zones."""

import numpy as np

from optics.model.stack import Layer
from optics.support import checks
from optics.support.limits import LIMITS


def graded_layers(inner_index: float, outer_index: float, thickness_nm: float, zones: int = 10) -> list[Layer]:
    """Zones from the ambient side, which has `outer_index`, to the substrate side, which has `inner_index`.

    A single zone takes the mean of the two.
    """
    inner, outer = checks.positive("inner_index", inner_index), checks.positive("outer_index", outer_index)
    LIMITS.check_layers(count := checks.integer("zones", zones, 1))
    each = checks.thickness("thickness_nm", thickness_nm) / count
    indices = np.linspace(outer, inner, count).tolist() if count > 1 else [(inner + outer) / 2]
    return [Layer(index, each) for index in indices]
