"""Applies the typed or pasted cells of the target table to their targets.

An edit changes only what its cell stands for, and is not made from the texts of the whole row. So a measured curve,
which the table cannot show, survives a new weight or a new angle.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import optics
from dashboard.components.inputs.editor import Cell, cell_text
from dashboard.components.inputs.units import DisplayUnits, typed_numbers, without_degrees
from dashboard.components.plots.spectrum_chart import POWERS
from dashboard.pages.workbench.layer_rows import all_layers
from dashboard.pages.workbench.targets.cells import (
    BEAMS,
    COLOUR_QUANTITIES,
    DENSITY_QUANTITIES,
    FROM,
    OTHER_QUANTITIES,
    POLARIZATIONS,
    STEP,
    TO,
    as_plain_target,
    has_beam,
    target_row,
)
from dashboard.pages.workbench.targets.value_edits import (
    COLOUR_IS_FIXED,
    TargetEdit,
    with_tolerance_or_scale,
    with_unit,
    with_value,
)
from dashboard.pages.workbench.targets.wavelength_edits import with_wavelengths
from dashboard.pages.workbench.targets.weighting import parse_weighting

_APPLIED_FIRST = ("Quantity", "Unit", "Kind")  # They decide what the other cells of a pasted row mean.


def _single_weight(target: Any) -> float:
    if np.ptp(target.weight):
        raise optics.InputError("A mean or a colour has one weight. Type one in place of this row's curve first.")
    return float(np.max(target.weight))


def _with_quantity(target: Any, quantity: str, design: optics.Design) -> Any:
    """Change the quantity. The wavelengths and the light stay, and between T, R and A the value stays too."""
    if quantity in COLOUR_QUANTITIES:
        power = COLOUR_QUANTITIES[quantity]
        if isinstance(target, optics.ColorTarget):
            return target.replace(quantity=power)
        weight = _single_weight(target)
        return optics.ColorTarget((None, 0, 0), power, target.angle_deg, target.polarization, weight, step_nm=2.0)
    layer = target.layer if quantity in ("A", "field") else None
    if quantity in POWERS and target.is_power_ratio:
        return target.replace(quantity=quantity, layer=layer)
    scale, value = OTHER_QUANTITIES.get(quantity, (1.0, 1.0 if quantity == "T" else 0.0))
    changes = {"value": value, "unit": "fraction", "tolerance": None, "scale": scale, "kind": "equal", "layer": layer}
    if quantity == "field":
        if not all_layers(design.stack):
            raise optics.InputError("The field is that in one layer, and there is none yet. Add one under Layers.")
        changes |= {"layer": layer or 0, "kind": "at most"}
    if quantity in ("phase", "GD", "GDD") and target.polarization == "unpolarized":
        changes["polarization"] = "s"  # Unpolarised light has no phase.
    if quantity in (*POWERS, "field"):
        changes |= {"of": "r", "whole": False}  # These are the defaults, since such a quantity has no beam to choose.
    elif target.quantity == "T":
        changes |= {"of": "t", "whole": True}
    return as_plain_target(target).replace(quantity=quantity, **changes)


def _with_weighting(target: Any, text: str, scans: Sequence[optics.Scan]) -> Any:
    """A weighting makes a mean, and an empty cell undoes that. For a colour it is the illuminant and the observer."""
    if isinstance(target, optics.ColorTarget):
        illuminant, _, observer = (part.strip() for part in text.replace(",", ";").partition(";"))
        return target.replace(illuminant=illuminant.upper() or "D65", observer=observer or target.observer)
    if text.casefold() in ("", "none", "no"):
        return as_plain_target(target)
    weighting = parse_weighting(text, target.wavelengths_nm, scans)
    if isinstance(target, optics.MeanTarget):
        return target.replace(weighting=weighting)
    if target.unit != "fraction" or np.ptp(target.value):
        raise optics.InputError("A weighted mean is of T, R or A, as a fraction, and has one value with no ramp.")
    kept = {
        name: getattr(target, name) for name in ("angle_deg", "polarization", "kind", "tolerance", "scale", "layer")
    }
    return optics.MeanTarget(
        target.quantity,
        target.wavelengths_nm,
        target.value[0],
        weight=_single_weight(target),
        weighting=weighting,
        **kept,
    )


def _with_layer(target: Any, text: str, design: optics.Design) -> Any:
    if not text and target.quantity != "field":
        return target.replace(layer=None)
    if target.quantity not in ("A", "field"):
        raise optics.InputError("Only A and the field can be asked of one layer. Choose one of them under Quantity.")
    number, count = optics.parse_number(text, "The layer"), len(all_layers(design.stack))
    if not number.is_integer() or not 1 <= number <= count:
        raise optics.InputError(f"The layer must be one of the table's numbers, from 1 to {count}.")
    return target.replace(layer=int(number) - 1)


def _with_simple_cell(target: Any, column: str, text: str, design: optics.Design) -> Any:
    """Apply a cell that has no unit of the user's, and needs no feedback."""
    match column:
        case "Quantity" if text in DENSITY_QUANTITIES:
            return with_unit(_with_quantity(target, DENSITY_QUANTITIES[text], design), "OD")
        case "Quantity" if text in POWERS and target.unit == "OD":
            return _with_quantity(with_unit(target, "fraction"), text, design)
        case "Quantity":
            return _with_quantity(target, text, design)
        case "Kind":
            if isinstance(target, optics.ColorTarget):
                raise optics.InputError(COLOUR_IS_FIXED)
            return target.replace(kind=text)
        case "Light":
            return target.replace(polarization=POLARIZATIONS.get(text, text))
        case "Angles (°)":
            return target.replace(angle_deg=typed_numbers(without_degrees(text), "An angle"))
        case "Weight":
            return target.replace(weight=optics.parse_number(text, column))
        case "Of":
            if not has_beam(target):
                raise optics.InputError("Only a phase, and what follows from it, is of reflected or transmitted light.")
            return target.replace(of=BEAMS[text][0], whole=BEAMS[text][1])
        case "Layer":
            return _with_layer(target, text, design)
    return _with_weighting(target, text, design.scans)


def edit_cell(target: Any, column: str, text: str, design: optics.Design, units: DisplayUnits) -> TargetEdit:
    """Apply one cell's text to a target, or raise `InputError`. Evenly spaced wavelengths become a band."""
    text, percent = text.strip(), units.percent
    if text == target_row(target, design.scans, units)[column]:
        edit = TargetEdit([target], percent)
    elif column in (FROM, TO, STEP):
        targets, feedback = with_wavelengths(target, column, text, units.axis, design.scans)
        edit = TargetEdit(targets, percent, feedback)
    elif column in ("Value", "Ramp to"):
        edit = with_value(target, column, text, percent)
    elif column in ("Tolerance", "Scale"):
        edit = with_tolerance_or_scale(target, column, text, percent)
    elif column == "Unit":
        edit = TargetEdit([with_unit(target, text)], {"%": True, "fraction": False}.get(text, percent))
    else:
        edit = TargetEdit([_with_simple_cell(target, column, text, design)], percent)
    return edit._replace(targets=[new.as_band() if isinstance(new, optics.Target) else new for new in edit.targets])


def edit_row(target: Any, cells: Mapping[str, Cell], design: optics.Design, units: DisplayUnits) -> TargetEdit:
    """Apply one or several cells of a row, which are given by their columns."""
    edit = TargetEdit([target], units.percent)
    for column in dict.fromkeys([*(name for name in _APPLIED_FIRST if name in cells), *cells]):
        cell, units = cells[column], replace(units, percent=edit.percent)
        # A pasted row repeats cells that cannot be typed, such as a colour's wavelengths.
        if len(cells) > 1 and cell.text == cell_text(target_row(edit.targets[0], design.scans, units)[column]):
            continue
        with cell.named_in_errors():
            edits = [edit_cell(each, column, cell.text, design, units) for each in edit.targets]
        edit = edits[0]._replace(targets=[new for each in edits for new in each.targets])
    return edit
