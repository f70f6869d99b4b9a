"""Ψ and Δ from the scale of a file to degrees."""

import re

import numpy as np

from optics.support.checks import Floats

PSI_DELTA_SCALES = ("degrees", "radians", "tan/cos")
PSI_DELTA_SYMBOLS = {"psi": "Ψ", "delta": "Δ"}


def is_unsigned(heading: str) -> bool:
    """Whether the heading names Δ without its sign, as a scan's own table does."""
    return re.fullmatch(r"(?i)abs[ _]delta|\|(?:Δ|delta)\|", heading.strip()) is not None


def surely_degrees(y: Floats) -> bool:
    """Whether the values are too large for radians, a tangent or a cosine."""
    return bool(np.nanmedian(np.abs(y)) > 6.3)


def fits(quantity: str, scale: str, y: Floats) -> bool:
    """Whether most values can be this quantity on this scale."""
    top = {"degrees": (91, 720), "radians": (1.59, 12.6), "tan/cos": (np.inf, 1.05)}[scale][quantity == "delta"]
    return bool(np.mean((y > top) | (y < (-top if quantity == "delta" else -0.01))) <= 0.1)


def in_degrees(quantity: str, scale: str, y: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """The values and their errors."""
    if scale == "degrees":
        return y, sigma
    if scale == "radians":
        return np.degrees(y), np.degrees(sigma)
    if quantity == "psi":
        return np.degrees(np.arctan(y)), np.degrees(sigma / np.hypot(1, y) / np.hypot(1, y))
    # The slope of the arc cosine has no bound at ±1, so the error is half of the span.
    y = np.clip(y, -1, 1)
    middle, low, high = np.degrees(np.arccos(np.clip([y, y + sigma, y - sigma], -1, 1)))
    return middle, (high - low) / 2
