"""The scales on which files give the ellipsometric angles Ψ and Δ, and their conversion to degrees.

The scale "tan/cos" means that the file holds tan Ψ and cos Δ.
"""

import re
from collections.abc import Sequence

import numpy as np

from optics.support.checks import Floats

PSI_DELTA_SCALES = ("degrees", "radians", "tan/cos")
PSI_DELTA_SYMBOLS = {"psi": "Ψ", "delta": "Δ"}
ONE_TURN_IN_RADIANS = 6.3  # This is 2π, with a margin for noise.
# Ψ ends at 90°. Δ may have been unwrapped through two turns. Each limit has a margin for noise.
_LARGEST = {
    "psi": {"degrees": 91, "radians": 1.59, "tan/cos": np.inf},
    "delta": {"degrees": 720, "radians": 12.6, "tan/cos": 1.05},
}


def names_unsigned_delta(heading: str) -> bool:
    """Whether a heading names the absolute value of Δ, as `Scan.to_frame` does for a Δ that has lost its sign."""
    return re.fullmatch(r"(?i)abs[ _]delta|\|(?:Δ|delta)\|", heading.strip()) is not None


def surely_degrees(values: Floats) -> bool:
    """Whether the values are too large for radians, a tangent or a cosine."""
    return bool(np.nanmedian(np.abs(values)) > ONE_TURN_IN_RADIANS)


def is_plausible(quantity: str, scale: str, values: Floats) -> bool:
    """Whether at least 90 % of the values lie in the range that this quantity has on this scale."""
    largest = _LARGEST[quantity][scale]
    smallest = -largest if quantity == "delta" else -0.01
    return bool(np.mean((values > largest) | (values < smallest)) <= 0.1)


def to_degrees(quantity: str, scale: str, values: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """Convert the values and their errors to degrees."""
    if scale == "degrees":
        return values, sigma
    if scale == "radians":
        return np.degrees(values), np.degrees(sigma)
    if quantity == "psi":  # The derivative of arctan is 1/(1 + y²). `hypot` avoids an overflow of y².
        return np.degrees(np.arctan(values)), np.degrees(sigma / np.hypot(1, values) / np.hypot(1, values))
    # The derivative of arccos is infinite at ±1, so the error is half of the range that cos Δ ± σ covers.
    cosines = np.clip(values, -1, 1)
    middle, low, high = np.degrees(np.arccos(np.clip([cosines, cosines + sigma, cosines - sigma], -1, 1)))
    return middle, (high - low) / 2


def psi_delta_from_ncs(n: Floats, c: Floats, s: Floats) -> tuple[Floats, Floats]:
    """Return Ψ and Δ in degrees for N = cos 2Ψ, C = sin 2Ψ cos Δ and S = sin 2Ψ sin Δ. Δ is from 0° to 360°.

    Only the ratios of the three are used. So a sample that depolarises, and makes all three smaller, keeps its Ψ and Δ.
    """
    psi = np.degrees(np.arctan2(np.hypot(c, s), n)) / 2
    return psi, np.degrees(np.arctan2(s, c)) % 360


def psi_delta_errors_from_ncs(ncs: Sequence[Floats], errors: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return the errors of Ψ and Δ in degrees, to first order, for independent errors of N, C and S."""
    (n, c, s), (n_error, c_error, s_error) = ncs, errors
    sine, delta = np.hypot(c, s), np.arctan2(s, c)
    # The point (C, S) has the angle Δ. Its error along the radius changes Ψ, and its error across the radius changes Δ.
    along = np.hypot(np.cos(delta) * c_error, np.sin(delta) * s_error)
    across = np.hypot(np.sin(delta) * c_error, np.cos(delta) * s_error)
    with np.errstate(divide="ignore", invalid="ignore"):
        psi_error = np.hypot(n * along, sine * n_error) / (n**2 + sine**2) / 2
        delta_error = np.minimum(across / sine, np.pi)  # Where Ψ is 0° or 90°, Δ may be anything.
    return np.degrees(psi_error), np.degrees(delta_error)
