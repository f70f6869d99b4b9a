"""The arguments and the result of every function that computes a quantity.

Such a function takes the arrays of a coating, a `Request`, and `kinds`: how many kinds of derivative to compute. The
kinds are by thickness, by n and by k, in this order. Each kind has a row for every *slot* of the coating, that is, for
each of its layers and for the medium behind them.
"""

from typing import NamedTuple

from optics.support.checks import Floats

# These are the values of `kinds`.
NO_DERIVATIVES, BY_THICKNESS, WITH_N, WITH_N_AND_K = range(4)


class Request(NamedTuple):
    """The light, and which amplitude or layer is meant."""

    wavelengths: Floats
    angle_deg: float
    polarization: str = "unpolarized"
    of: str = "r"  # The amplitude is "r" or "t".
    layer: int | None = None  # Positions count through `layers`, and on through `back_layers`.
    whole: bool = False  # If this is True, an amplitude includes a plate and its back.


class Reading(NamedTuple):
    values: Floats
    derivatives: Floats  # The shape is (kinds × slots, values).
