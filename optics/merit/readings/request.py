"""What a reading is asked for, and what it answers."""

from typing import NamedTuple

from optics.support.checks import Floats

# Which derivatives are wanted. Each kind takes a row for every slot of the coating.
NO_DERIVATIVES, BY_THICKNESS, WITH_N, WITH_N_AND_K = range(4)


class Request(NamedTuple):
    wavelengths: Floats
    angle_deg: float
    polarization: str = "unpolarized"
    of: str = "r"
    layer: int | None = None  # a position in `layers`, and on through `back_layers`
    whole: bool = False  # whether an amplitude takes in a plate and its back


class Reading(NamedTuple):
    values: Floats
    derivatives: Floats  # (kinds × slots, values)
