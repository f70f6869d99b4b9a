"""The target table in the user's units. `target_cells` knows only nm and the library's units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import optics
from dashboard.components.inputs.editor import Cell, cell_text
from dashboard.components.inputs.units import Axis, DisplayUnits, has_no_unit, typed_length, without_degrees
from dashboard.pages.workbench.targets import target_cells
from optics.for_pages import OPPOSITE_KINDS, Description

_FROM, _TO, _STEP = "From (nm)", "To (nm)", "Step (nm)"
_LEVELS = ("Value", "Ramp to", "Tolerance", "Scale")
_FIRST = ("Quantity", "Unit", "Kind")  # They decide what the other cells of a row mean.
_SIGN = re.compile(r"\s*([<>≤≥]?)=?(.*)", re.DOTALL)


class Edit(NamedTuple):
    targets: list[Any]  # which replace the row
    percent: bool
    says: str = ""  # how the text was read


def _step_axis(axis: Axis) -> Axis:
    """A band's points are even in wavelength."""
    return Axis() if axis.is_reciprocal else axis


def titles(axis: Axis) -> dict[str, str]:
    return {_FROM: axis.label(_FROM), _TO: axis.label(_TO), _STEP: _step_axis(axis).label(_STEP)}


def cells(target: Any, scans: Sequence[optics.Scan], terms: DisplayUnits) -> dict[str, Any]:
    row, axis = target_cells.cells(target, scans), terms.axis
    if not isinstance(row[_FROM], str):
        row |= {_FROM: float(axis.of(row[_FROM])), _TO: float(axis.of(row[_TO]))}
        row[_STEP] = float(f"{_step_axis(axis).of(row[_STEP]):.4g}")
    elif axis.unit != "nm":
        row[_FROM] = "; ".join(map(axis.number, target.wavelengths_nm))
    if terms.percent and target.unit == "fraction":
        row |= {column: 100 * row[column] for column in _LEVELS if not isinstance(row[column], str)} | {"Unit": "%"}
    return row


def _wavelengths(target: Any, column: str, text: str, axis: Axis) -> tuple[str, str, str]:
    """The column and the text in nm, and how it was read."""
    if column == _STEP:
        step = typed_length(text, "The step", _step_axis(axis).unit)
        return column, repr(step.value), step.explanation
    typed, says = axis.read(text, axis.label(column))
    waves, ends = target.wavelengths_nm, list(typed.nm)
    if not typed.is_range:
        if len(ends) > 1 and column == _TO:
            raise optics.InputError("Single lines go under From, parted by semicolons.")
        if column == _FROM and len(ends) == 1 and not target_cells.is_listed(target) and ends[0] > waves.max():
            ends.append(float(f"{ends[0] * waves.max() / waves.min():.4g}"))
            says += " That lies beyond To, so the whole band has moved. Now set To."
        elif column == _TO and axis.is_reciprocal and ends[0] < waves.min():  # either end may be typed first
            ends.append(float(waves.min()))
        else:
            return column, "; ".join(map(repr, ends)), says
    return _FROM, f"{min(ends)!r}–{max(ends)!r}", says.strip()


def _width(target: Any, column: str, text: str, percent: bool) -> Edit:
    """A tolerance or a scale of R, T or A."""
    own, name = Description(target, percent).unit, column.lower()
    value, unit = optics.parse_level(text.strip().removeprefix("±"), own, f"The {name}")
    if unit.replace("%", "fraction") != target.unit:
        raise optics.InputError(f"A {name} has the unit of its row, {own}. Change that under Unit first.")
    if target.unit != "fraction":
        return Edit([target.replace(**{name: value})], percent)
    value, sign = optics.to_fraction(value, unit), "± " if column == "Tolerance" else ""
    return Edit([target.replace(**{name: value})], percent, f"Read as {sign}{100 * value:g} %.")


def _level(target: Any, column: str, text: str, design: optics.Design, percent: bool) -> Edit:
    """A value with a unit gives its row that unit, and one with < or > its kind."""
    sign, number = _SIGN.findall(text)[0]
    own = Description(target, percent).unit
    value, unit = optics.parse_level(number, own, column)
    if unit == "%" and not 0 <= value <= 100:
        raise optics.InputError(f"{value:g} % cannot be reached: it must be between 0 and 100 %.")
    if unit == "fraction" and 1 < value <= 100:
        raise optics.InputError(f"This row is in fractions, from 0 to 1. Type {value:g}% or {value / 100:g}.")
    share, kept, before = optics.to_fraction(value, unit), unit.replace("%", "fraction"), target.kind
    if column == "Value" and isinstance(target, optics.Target):
        target = target_cells.edited(target, "Unit", kept, design)[0]
    if sign:
        kind = "at most" if sign in "<≤" else "at least"
        # More OD, or more loss, is less light.
        turned = ((unit == "OD") != (target.unit == "OD")) != (unit == "dB" and value > 0)
        target = target.replace(kind=OPPOSITE_KINDS[kind] if turned else kind)
    exact = -abs(value) if unit == "dB" else value if unit == "OD" else share
    wanted = exact if kept == target.unit else float(optics.in_unit(share, target.unit))
    new = target_cells.edited(target, column, repr(wanted + 0.0), design)
    percent = percent or unit == "%"
    says = f"Read as {Description(new[0], percent=True).demand}"
    if new[0].unit != "fraction" and column == "Value":
        limit = "" if new[0].kind == "equal" else f"{new[0].kind_in('fraction')} "
        says += f", which is {limit}{100 * share:.4g} % of the light"
    says += f". OD runs the other way, so Kind is now “{target.kind}”." if not sign and target.kind != before else "."
    if has_no_unit(number) and 0 < value <= 1 and target.unit == "fraction":
        says += f" For {value:g} %, type {value:g}%." if unit == "fraction" else f" For {100 * value:g} %, type that."
    return Edit(new, percent, says)


def edited(target: Any, column: str, text: str, design: optics.Design, terms: DisplayUnits) -> Edit:
    percent, says, typed = terms.percent, "", bool(text.strip()) and text != "curve"
    if typed and column == "Tolerance" and target.kind != "equal":
        raise optics.InputError(
            f"An “{target.kind}” target takes no tolerance, since its value is the limit. Change the value to move "
            "the limit, or the weight to make the row count more."
        )
    if typed and column in (_FROM, _TO, _STEP):
        column, text, says = _wavelengths(target, column, text, terms.axis)
    elif typed and column in _LEVELS and target.is_power_ratio:
        if column in ("Tolerance", "Scale"):
            return _width(target, column, text, percent)
        return _level(target, column, text, design, percent)
    elif column == "Angles (°)" or (column in _LEVELS and target.unit == "deg"):
        text = without_degrees(text)
    elif column in _LEVELS:
        text = text.strip().replace("fs^2", "fs²").replace("fs2", "fs²").removesuffix(target.unit)
    elif column == "Unit" and text in ("%", "fraction"):
        percent = text == "%"
    return Edit(target_cells.edited(target, column, text, design), percent, says)


def written(target: Any, given: Mapping[str, Cell], design: optics.Design, terms: DisplayUnits) -> Edit:
    """With one or several cells of its row, by their columns."""
    edit = Edit([target], terms.percent)
    for column in dict.fromkeys([*(name for name in _FIRST if name in given), *given]):
        cell, now = given[column], replace(terms, percent=edit.percent)
        # A whole row repeats cells that cannot be typed, such as a colour's wavelengths.
        if len(given) > 1 and cell.text == cell_text(cells(edit.targets[0], design.scans, now)[column]):
            continue
        with cell.named_in_errors():
            parts = [edited(each, column, cell.text, design, now) for each in edit.targets]
        edit = parts[0]._replace(targets=[each for part in parts for each in part.targets])
    return edit
