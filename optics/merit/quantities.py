"""The quantities that a target may ask for."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from optics.merit.readings import inside, phases
from optics.merit.readings.powers import POWERS, read_power
from optics.merit.readings.request import Reading, Request
from optics.model.layout import CoatingArrays


class Quantity(NamedTuple):
    """How one quantity is computed, and which values it can have."""

    read: Callable[[CoatingArrays, Request, int], Reading]
    unit: str
    low: float = -math.inf
    high: float = math.inf
    wraps: bool = False  # It is an angle, so 360° equals 0°.
    by_frequency: bool = False  # It needs the derivatives of the indices by frequency.
    polarizations: str = "any"  # "one" needs s or p light alone, and "both" compares the two.


QUANTITIES = {name: Quantity(partial(read_power, name), "fraction", 0, 1) for name in POWERS} | {
    "phase": Quantity(partial(phases.phase, 0), "deg", wraps=True, polarizations="one"),
    "GD": Quantity(partial(phases.phase, 1), "fs", by_frequency=True, polarizations="one"),
    "GDD": Quantity(partial(phases.phase, 2), "fs²", by_frequency=True, polarizations="one"),
    "retardance": Quantity(phases.retardance, "deg", wraps=True, polarizations="both"),
    "psi": Quantity(phases.psi, "deg", 0, 90, polarizations="both"),
    "delta": Quantity(phases.delta, "deg", wraps=True, polarizations="both"),
}
# These quantities belong to one layer.
IN_A_LAYER = {
    "A": Quantity(inside.absorption, "fraction", 0, 1),
    "field": Quantity(inside.peak_field, "× incident", 0),
}
