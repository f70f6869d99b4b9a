"""Applies a typed value, unit, tolerance or scale to a target.

T, R and A can be typed as a fraction, in per cent, in dB or as an optical density (OD = −log₁₀ T). The library knows no
per cent: such a target holds fractions, and the page's setting `percent` only changes how they are shown.
"""

import re
from typing import Any, NamedTuple

import numpy as np

import optics
from dashboard.components.inputs.units import has_no_unit, without_degrees
from dashboard.components.plots.spectrum_chart import POWERS
from dashboard.pages.workbench.targets.cells import COLUMNS, ramp, ramp_ends
from optics.for_pages import Description

COLOUR_IS_FIXED = "A colour is met as nearly as it can be, over 380–780 nm. Its value is L*; a*; b*."
_MEAN_IS_ONE_FRACTION = "A mean is one fraction. Empty “Weighting” for a target at each wavelength."
_SIGN_AND_NUMBER = re.compile(r"\s*([<>≤≥]?)=?(.*)", re.DOTALL)
_LEAST_FRACTION = 1e-6  # Zero has no value in dB or OD, so this takes its place.


class TargetEdit(NamedTuple):
    """The result of an edit: the targets that replace the row, the new setting `percent`, and a note for the user."""

    targets: list[Any]
    percent: bool
    feedback: str = ""


def _library_unit(unit: str) -> str:
    return "fraction" if unit == "%" else unit


def _check_is_plain(target: Any) -> None:
    if not isinstance(target, optics.Target):
        raise optics.InputError(COLOUR_IS_FIXED if isinstance(target, optics.ColorTarget) else _MEAN_IS_ONE_FRACTION)


def with_unit(target: Any, unit: str) -> Any:
    """Return a target that asks for the same in another unit."""
    unit = _library_unit(unit)
    if unit == target.unit:
        return target
    _check_is_plain(target)
    if target.quantity not in POWERS:
        raise optics.InputError(f"{target.quantity} has its own unit, and takes no other.")
    if unit not in COLUMNS["Unit"]:
        raise optics.InputError(f"Choose one of: {'; '.join(COLUMNS['Unit'])}.")
    fractions = target.fractions if unit == "fraction" else np.maximum(target.fractions, _LEAST_FRACTION)
    # A tolerance and a scale are small differences, so they are converted with the derivative at the median value.
    median = max(float(np.median(fractions)), _LEAST_FRACTION)
    derivatives = {"fraction": 1.0, "dB": 10 / np.log(10) / median, "OD": 1 / np.log(10) / median}
    factor = derivatives[unit] / derivatives[target.unit]
    return target.replace(
        unit=unit,
        value=optics.in_unit(fractions, unit) + 0.0,  # Adding 0.0 turns −0.0 into 0.0.
        kind=target.kind_in(unit),
        tolerance=None if target.tolerance is None else float(f"{target.tolerance * factor:.3g}"),
        scale=1.0 if target.scale == 1 else float(f"{target.scale * factor:.3g}"),
    )


def _with_number(target: Any, column: str, number: float | None) -> Any:
    """Set Value or "Ramp to" to a number in the target's own unit. None ends a ramp."""
    if isinstance(target, optics.MeanTarget):
        return target.replace(value=number)
    ends: Any = ramp_ends(target)
    if column == "Value":
        ends = number, ends[1] if ends and ends[1] != ends[0] else number
    elif ends:
        ends = ends[0], ends[0] if number is None else number
    else:
        raise optics.InputError("This target is a curve. Give it a value first, to make it a ramp.")
    return target.replace(value=ramp(target.wavelengths_nm, ends))


def _parse_in_own_unit(target: Any, column: str, text: str) -> float:
    """Read a number, which may be followed by the target's unit, such as ° or fs²."""
    if target.unit == "deg":
        return optics.parse_number(without_degrees(text), column)
    return optics.parse_number(text.replace("fs^2", "fs²").replace("fs2", "fs²").removesuffix(target.unit), column)


def _parse_colour(text: str) -> list[float | None]:
    words = [word.rstrip(",") for word in text.strip("() ").replace(";", " ").split()]
    if len(words) != 3:
        raise optics.InputError("A colour is L*; a*; b*, as 55; 30; -20. Type any; 0; 0 for a neutral one.")
    return [None if word.casefold() == "any" else optics.parse_number(word, "A colour") for word in words]


def _with_power(target: Any, column: str, text: str, percent: bool) -> TargetEdit:
    """Set a value of T, R or A. A unit after it becomes the row's unit, and a < or > before it sets the row's kind."""
    sign, number_text = _SIGN_AND_NUMBER.findall(text)[0]
    number, unit = optics.parse_level(number_text, Description(target, percent).unit, column)
    if unit == "%" and not 0 <= number <= 100:
        raise optics.InputError(f"{number:g} % cannot be reached: it must be between 0 and 100 %.")
    if unit == "fraction" and 1 < number <= 100:
        raise optics.InputError(f"This row is in fractions, from 0 to 1. Type {number:g}% or {number / 100:g}.")
    fraction, old_kind = optics.to_fraction(number, unit), target.kind
    if column == "Value" and isinstance(target, optics.Target):
        target = with_unit(target, unit)
    if sign:
        # A higher OD, or a higher loss in dB, means less light. So it reverses the sign, and so does a row in OD.
        means_less_light = unit == "OD" or (unit == "dB" and number > 0)
        is_reversed = means_less_light != (target.unit == "OD")
        target = target.replace(kind="at most" if (sign in "<≤") != is_reversed else "at least")
    if unit == target.unit:  # The typed number is then used as it is, since a conversion would add rounding errors.
        value = -abs(number) if unit == "dB" else number
    else:
        value = float(optics.in_unit(fraction, target.unit))
    target = _with_number(target, column, value + 0.0)

    feedback = f"Read as {Description(target, percent=True).demand}"
    if target.unit != "fraction" and column == "Value":
        limit = "" if target.kind == "equal" else f"{target.kind_in('fraction')} "
        feedback += f", which is {limit}{100 * fraction:.4g} % of the light"
    feedback += "."
    if not sign and target.kind != old_kind:
        feedback += f" OD runs the other way, so Kind is now “{target.kind}”."
    if has_no_unit(number_text) and 0 < number <= 1 and target.unit == "fraction":  # It could be meant either way.
        feedback += (
            f" For {number:g} %, type {number:g}%." if unit == "fraction" else f" For {100 * number:g} %, type that."
        )
    return TargetEdit([target], percent or unit == "%", feedback)


def with_value(target: Any, column: str, text: str, percent: bool) -> TargetEdit:
    """Apply a text in the column Value or "Ramp to"."""
    if column == "Ramp to":
        _check_is_plain(target)
    if isinstance(target, optics.ColorTarget):
        return TargetEdit([target.replace(lab=_parse_colour(text))], percent)
    if target.is_power_ratio and text:
        return _with_power(target, column, text, percent)
    number = None if column == "Ramp to" and not text else _parse_in_own_unit(target, column, text)
    return TargetEdit([_with_number(target, column, number)], percent)


def with_tolerance_or_scale(target: Any, column: str, text: str, percent: bool) -> TargetEdit:
    name, feedback = column.lower(), ""
    if not text:
        number = None if name == "tolerance" else 1.0
    elif name == "tolerance" and target.kind != "equal":
        raise optics.InputError(
            f"An “{target.kind}” target takes no tolerance, since its value is the limit. Change the value to move "
            "the limit, or the weight to make the row count more."
        )
    elif not target.is_power_ratio:
        number = _parse_in_own_unit(target, column, text)
    else:
        row_unit = Description(target, percent).unit
        number, unit = optics.parse_level(text.removeprefix("±"), row_unit, f"The {name}")
        if _library_unit(unit) != target.unit:
            raise optics.InputError(f"A {name} has the unit of its row, {row_unit}. Change that under Unit first.")
        if target.unit == "fraction":
            number = optics.to_fraction(number, unit)
            feedback = f"Read as {'± ' if name == 'tolerance' else ''}{100 * number:g} %."
    return TargetEdit([target.replace(**{name: number})], percent, feedback)
