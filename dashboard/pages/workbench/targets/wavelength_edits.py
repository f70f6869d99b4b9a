"""Applies a typed From, To or Step to a target.

From takes one wavelength, a whole range such as "8-12 um", or several lines such as "532; 1064". A number under To or
Step makes a band, and an empty To leaves a single line.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components.inputs.units import Axis, typed_length
from dashboard.components.work.limits import LIMITS, MOST_ROWS
from dashboard.pages.workbench.targets.cells import (
    FROM,
    STEP,
    TO,
    as_plain_target,
    lists_lines,
    mean_step_nm,
    ramp,
    ramp_ends,
    step_axis,
)
from dashboard.pages.workbench.targets.value_edits import COLOUR_IS_FIXED
from dashboard.pages.workbench.targets.weighting import weighting_scan, weights_from_scan
from optics.for_pages import FEWEST_IN_A_GRID

_FEWEST_POINTS_KEPT = 20  # A band that moves keeps its number of points, unless it has fewer than this.


class _NewWavelengths(NamedTuple):
    nm: np.ndarray
    is_band: bool
    feedback: str


def _band(first_nm: float, last_nm: float, step_nm: float | None, feedback: str = "") -> _NewWavelengths:
    """Return the points of a band. With no step, the library chooses one."""
    if first_nm == last_nm:
        return _NewWavelengths(np.array([first_nm]), False, feedback)
    if step_nm is not None:
        optics.grid(first_nm, last_nm, step_nm, LIMITS)  # This refuses more points than a visitor may ask for.
    return _NewWavelengths(optics.Target.band("T", first_nm, last_nm, 0.0, step_nm).wavelengths_nm, True, feedback)


def _parse_wavelengths(target: optics.Target, column: str, text: str, axis: Axis) -> _NewWavelengths:
    count, has_lines = target.wavelengths_nm.size, lists_lines(target)
    first, last = float(target.wavelengths_nm.min()), float(target.wavelengths_nm.max())
    if column == STEP:
        step, feedback = typed_length(text, "The step", step_axis(axis).unit) if text else (None, "")
        return _band(first, last, step, feedback)
    if column == TO and not text:
        return _band(first, first, None)
    typed, feedback = axis.read(text, axis.label(column))
    wavelength, old_step = typed.nm[0], None if has_lines else mean_step_nm(target)
    if typed.is_range:
        first, last = min(typed.nm), max(typed.nm)
    elif column == FROM and (has_lines or len(typed.nm) > 1):
        return _NewWavelengths(np.unique(typed.nm), False, feedback)
    elif len(typed.nm) > 1:
        raise optics.InputError("Single lines go under From, separated by semicolons.")
    elif column == FROM and wavelength > last:
        first, last = wavelength, float(f"{wavelength * last / first:.4g}")
        feedback += " That lies beyond To, so the whole band has moved. Now set To."
    elif column == TO and axis.is_reciprocal and wavelength < first:  # In cm⁻¹ or eV, either end may be typed first.
        first, last = wavelength, first
    elif column == FROM:
        return _band(wavelength, last, old_step, feedback)
    else:
        return _band(first, wavelength, old_step, feedback)
    # Both ends have moved, perhaps to a far wider range, for which the old step would give too many points.
    step = None if has_lines or count < _FEWEST_POINTS_KEPT else (last - first) / (count - 1)
    return _band(first, last, step, feedback.strip())


def _in_short_rows(target: optics.Target) -> list[optics.Target]:
    """Split evenly spaced lines into rows so short that the library cannot take them for a band."""
    length = FEWEST_IN_A_GRID - 1
    parts = [slice(start, start + length) for start in range(0, target.value.size, length)]
    if len(parts) > MOST_ROWS:
        raise optics.InputError(f"{target.value.size:,} lines at even steps are too many. Give From, To and Step.")
    return [
        target.replace(wavelengths_nm=target.wavelengths_nm[part], value=target.value[part], weight=target.weight[part])
        for part in parts
    ]


def with_wavelengths(
    target: Any, column: str, text: str, axis: Axis, scans: Sequence[optics.Scan]
) -> tuple[list[Any], str]:
    """Return the targets that replace this one, and a sentence on how the text was understood."""
    if isinstance(target, optics.ColorTarget):
        if column != STEP:
            raise optics.InputError(COLOUR_IS_FIXED)
        step_nm, feedback = typed_length(text, "The step", step_axis(axis).unit)
        return [target.replace(step_nm=step_nm)], feedback
    wavelengths, is_band, feedback = _parse_wavelengths(as_plain_target(target), column, text, axis)
    if isinstance(target, optics.MeanTarget):
        weighting: Any = target.weighting
        if isinstance(weighting, np.ndarray):
            scan = weighting_scan(target, scans)
            weighting = weights_from_scan(scan, wavelengths) if scan else (target.wavelengths_nm, weighting)
        return [target.replace(wavelengths_nm=wavelengths, weighting=weighting)], feedback
    # A ramp is stretched over the new range, but a curve stays where it is.
    order, ends = target.wavelengths_nm.argsort(), ramp_ends(target)
    curve, weight = (
        np.interp(wavelengths, target.wavelengths_nm[order], old[order]) for old in (target.value, target.weight)
    )
    value = ramp(wavelengths, ends) if ends else curve
    new = target.replace(wavelengths_nm=wavelengths, value=value, weight=weight, continuous=is_band)
    return _in_short_rows(new) if new.is_range and not is_band else [new], feedback
