"""The weighting of a mean, as it is shown and typed in the target table.

An `optics.MeanTarget` averages T, R or A over its wavelengths. The weighting says how much each wavelength counts: all
alike, as the eye sees them, as the sun or a black body emits them, or as in a spectrum that the user has opened.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

import optics
from optics.for_pages import weightings

_TEMPERATURE = re.compile(r"(?P<number>[-−\d.,e+]+)\s*(k|°?\s*c)?")
_ZERO_CELSIUS_K = 273.15


def weights_from_scan(scan: optics.Scan, wavelengths: np.ndarray) -> np.ndarray:
    # A negative value in a lamp's spectrum is noise, and must not become a negative weight.
    return weightings.weighting((scan.wavelengths_nm, np.maximum(scan.values, 0)), wavelengths)


def weighting_scan(target: optics.MeanTarget, scans: Sequence[optics.Scan]) -> optics.Scan | None:
    """Find the scan from which a mean has its weights. The target itself keeps only their values."""
    for scan in scans:
        is_usable = scan.values.size > 1 and scan.values.max() > 0
        if is_usable and np.array_equal(weights_from_scan(scan, target.wavelengths_nm), target.weighting):
            return scan
    return None


def weighting_text(target: optics.MeanTarget, scans: Sequence[optics.Scan]) -> str:
    if not isinstance(target.weighting, np.ndarray):
        return target.weighting_name or "flat"
    scan = weighting_scan(target, scans)
    return scan.name if scan else "curve"


def parse_weighting(text: str, wavelengths: np.ndarray, scans: Sequence[optics.Scan]) -> Any:
    """Return the argument `weighting` of an `optics.MeanTarget` for a typed text."""
    if scan := next((scan for scan in scans if scan.name.strip() == text), None):
        return weights_from_scan(scan, wavelengths)
    word = text.casefold()
    if word in (*weightings.WEIGHTINGS, "flat"):
        return None if word == "flat" else word
    if match := _TEMPERATURE.fullmatch(word):
        return optics.parse_number(match["number"], "The temperature") + (_ZERO_CELSIUS_K if word.endswith("c") else 0)
    names = "".join(f", {scan.name[:40]!r}" for scan in scans[:5]) or ", or the name of a spectrum opened under Files"
    raise optics.InputError(
        f"{text[:40]!r} is no weighting. Type flat, photopic, solar, a temperature as 300 K{names}."
    )
