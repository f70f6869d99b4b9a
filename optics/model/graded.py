"""A film whose index changes linearly with depth, as a staircase of equally thick layers.

For any other profile, see `optics.graded`, which also chooses the number of layers.
"""

import numpy as np

from optics.model.stack import Layer
from optics.support import checks
from optics.support.limits import LIMITS


def graded_layers(inner_index: float, outer_index: float, thickness_nm: float, zones: int = 10) -> list[Layer]:
    """Divide a film with a linear gradient of index into equally thick layers.

    Parameters
    ----------
    inner_index : float
        The index of the layer next to the substrate.
    outer_index : float
        The index of the layer next to the ambient.
    thickness_nm : float
        The thickness of the whole film in nm.
    zones : int, default 10
        The number of layers. A single layer has the mean of the two indices.

    Returns
    -------
    list of Layer
        The layers, from the ambient side.

    See Also
    --------
    graded : Any profile, with as many layers as a given accuracy needs.

    Examples
    --------
    >>> stack = optics.Stack(optics.graded_layers(inner_index=2, outer_index=1.5, thickness_nm=300, zones=3))
    >>> stack.indices(550).real.tolist()
    [1.5, 1.75, 2.0]
    """
    inner, outer = checks.positive("inner_index", inner_index), checks.positive("outer_index", outer_index)
    count = checks.integer("zones", zones, 1)
    LIMITS.check_layers(count)
    zone_nm = checks.thickness("thickness_nm", thickness_nm) / count
    indices = np.linspace(outer, inner, count).tolist() if count > 1 else [(inner + outer) / 2]
    return [Layer(index, zone_nm) for index in indices]
