"""Deciding whether a T, R or A whose scale is not stated is in fractions or in per cent.

This is the one rule for the instruments' formats and for general tables. It looks at the bulk of the values, and never
at the largest alone: where a lamp gives no light, fractions scatter far past 1. The *high* values are those that a
fraction does not reach. Where both scales make sense, nothing is decided, and the reader asks the user.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optics.files.spectra.raw_scans import RawScan
from optics.support.checks import Floats

_FEW = 0.05  # A smaller share of the points than this can be outliers.
_MAX_ABSORBANCE = 10


class InferredScale(NamedTuple):
    scale: str | None = None
    note: str = ""


def _are_noise(y: Floats, is_high: NDArray[np.bool_]) -> bool:
    """Whether the high values jump from point to point, although they are few or the points lie close."""
    high = np.flatnonzero(is_high)
    steps = np.abs(y[high] - y[np.where(high > 0, high - 1, min(1, y.size - 1))])
    # A narrow line is steep too, but turns only once. Up to three points cannot show that.
    slopes = np.sign(np.diff(y, prepend=0, append=0))
    turns_often = high.size <= 3 or np.mean(slopes[high] != slopes[high + 1]) > 0.4
    return bool((is_high.mean() < _FEW or y.size >= 100) and turns_often and np.median(steps / y[high]) > 0.3)


def _has_smooth_top(y: Floats) -> bool:
    """Whether three points in a row pass 10 and nearly agree. Noise seldom does that, but a band in per cent does."""
    is_steady = (y[1:] > _MAX_ABSORBANCE) & (np.abs(np.diff(y)) < 0.25 * y[1:])
    return bool((is_steady[1:] & is_steady[:-1]).any())


def _scale_of_values(y: Floats, quantity: str | None, usually_fraction: bool) -> str | None:
    """Return the scale that the size of the values points to. A fraction may still be an absorbance."""
    # Without a standard that asks for fractions, values a little over 1 are as likely an antireflection coating's R.
    is_high = y > (1.5 if usually_fraction else 1.1)
    share, largest, median = is_high.mean(), y.max(), np.median(y)
    if not share:
        return "fraction" if median >= -0.2 else None
    if share >= 0.5:
        # A fraction of a darker reference may reach 3, and values up to 10 with a doubtful label may be absorbance.
        return "percent" if largest > (3 if usually_fraction and quantity else _MAX_ABSORBANCE) else None
    if _are_noise(y, is_high):
        # Over a low floor, a narrow line in per cent looks the same as noise on fractions.
        return "fraction" if np.median(y[~is_high]) >= 0.3 and not _has_smooth_top(y) else None
    if share >= _FEW:
        return "percent" if largest > _MAX_ABSORBANCE else None
    is_clear = median >= 0.5  # In per cent, this would be a poor floor for a filter.
    if largest > _MAX_ABSORBANCE:
        return None if is_clear else "percent"
    if usually_fraction:
        return "fraction" if is_clear or largest <= 3 else None
    # An R in per cent often rises smoothly past 1 at the ends of an antireflection coating's range.
    return "fraction" if is_clear and largest <= 3 and quantity == "T" else None


def _infer_scale(scan: RawScan) -> InferredScale:
    if scan.scale or scan.never_infer_scale:
        return InferredScale()
    y = scan.column_values[~np.isnan(scan.column_values)]
    largest = y.max()
    if scan.usual_scale == "percent":
        note = f"The values stay under {largest:g}. They are per cent, as this program writes them, not fractions."
        return InferredScale("percent", note if largest <= 1.5 else "")
    scale = _scale_of_values(y, scan.quantity, scan.usual_scale == "fraction")
    if scale == "percent":
        return InferredScale(scale, f"The file states no scale; values up to {largest:g} can only be per cent.")
    # Small values of an unknown quantity, or under the heading A, may be absorbance.
    if scale is None or not (scan.quantity in ("T", "R") or scan.usual_scale):
        return InferredScale()
    return InferredScale(scale, f"The values are fractions, although some reach {largest:g}." if largest > 1.1 else "")


def infer_power_scales(scans: list[RawScan]) -> list[InferredScale]:
    """Return what can be inferred for each scan of one file. It is nothing for a scan whose scale is stated."""
    # The many scans of a column that is split into angles or curves have one scale, which is inferred once.
    keys = [(id(scan.column_values), scan.quantity, scan.scale, scan.never_infer_scale) for scan in scans]
    by_key = {key: _infer_scale(scan) for key, scan in dict(zip(keys, scans, strict=True)).items()}
    inferred = [by_key[key] for key in keys]
    # Beside a scan that is or may be in per cent, small values may be those of a filter that blocks the light.
    may_have_percent = any(
        each.scale == "percent"
        or (scan.quantity in ("T", "R") and not (each.scale or scan.scale or scan.never_infer_scale))
        for scan, each in zip(scans, inferred, strict=True)
    )
    return [InferredScale() if may_have_percent and each.scale == "fraction" else each for each in inferred]
