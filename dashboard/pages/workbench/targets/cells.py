"""The columns of the target table, and what each shows of a target.

A row is one of three things: an `optics.Target`, which holds at each of its wavelengths, an `optics.MeanTarget` or an
`optics.ColorTarget`. Its wavelengths are either a *band*, shown as From, To and Step, or a few *lines*, which are all
listed under From. Its value is one number, a straight *ramp* from Value to "Ramp to", or any other "curve".
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.inputs.units import Axis, DisplayUnits
from dashboard.components.plots.spectrum_chart import POWERS
from dashboard.pages.workbench.targets.weighting import weighting_text
from optics.for_pages import TARGET_KINDS, density_name

FROM, TO, STEP = "From (nm)", "To (nm)", "Step (nm)"
POLARIZATIONS = {label: name for name, label in style.POLARIZATION_NAMES.items()}
COLOUR_QUANTITIES = {"colour of R": "R", "colour of T": "T"}
DENSITY_QUANTITIES = {density_name(power): power for power in POWERS}
# Each of these quantities has a usual scale and a first value. With no scale, an error in fs² would swamp all others.
OTHER_QUANTITIES = {
    "phase": (1.0, 0.0),
    "retardance": (1.0, 90.0),
    "GD": (1.0, 0.0),
    "GDD": (10.0, 0.0),
    "psi": (1.0, 45.0),
    "delta": (1.0, 180.0),
    "field": (0.1, 1.0),
}
# The column "Of" says to which beam a phase belongs. Each choice stands for a target's `of` and `whole`.
BEAMS = {
    "reflected": ("r", False),
    "reflected, with the back": ("r", True),
    "transmitted": ("t", True),
    "transmitted, front only": ("t", False),
}
RARE_COLUMNS = ("Tolerance", "Scale", "Of", "Layer", "Weighting")
# Each column has its choices. An empty tuple means that it takes any text.
COLUMNS: dict[str, tuple[str, ...]] = {
    "Quantity": (*POWERS, *DENSITY_QUANTITIES, *OTHER_QUANTITIES, *COLOUR_QUANTITIES),
    "Kind": TARGET_KINDS,
    **dict.fromkeys(("Value", "Ramp to"), ()),
    "Unit": ("fraction", "%", "dB", "OD"),
    **dict.fromkeys((FROM, TO, STEP, "Angles (°)"), ()),
    "Light": tuple(POLARIZATIONS),
    **dict.fromkeys(("Weight", "Tolerance", "Scale"), ()),
    "Of": tuple(BEAMS),
    **dict.fromkeys(("Layer", "Weighting"), ()),
}
_MOST_LINES = 30  # More wavelengths than this are too many to list in a cell.


def step_axis(axis: Axis) -> Axis:
    """Return the axis for a step. A band's points are even in wavelength, so its step cannot be in cm⁻¹ or eV."""
    return Axis() if axis.is_reciprocal else axis


def column_titles(axis: Axis) -> dict[str, str]:
    return {FROM: axis.label(FROM), TO: axis.label(TO), STEP: step_axis(axis).label(STEP)}


def lists_lines(target: optics.Target) -> bool:
    """Say whether a target's row lists each wavelength under From."""
    return not target.is_range and target.wavelengths_nm.size <= _MOST_LINES


def has_beam(target: Any) -> bool:
    return target.quantity in OTHER_QUANTITIES and target.layer is None


def mean_step_nm(target: optics.Target) -> float:
    width = np.ptp(target.wavelengths_nm)
    return float(width / (target.wavelengths_nm.size - 1)) if width else 1.0


def ramp_ends(target: optics.Target) -> tuple[float, float] | None:
    """Return the values at the shortest and the longest wavelength, or None if the values lie on no straight line."""
    wavelengths = target.wavelengths_nm
    ends = float(target.value[wavelengths.argmin()]), float(target.value[wavelengths.argmax()])
    is_straight = not np.ptp(target.value) or np.allclose(target.value, ramp(wavelengths, ends), atol=1e-12)
    return ends if is_straight else None


def ramp(wavelengths: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return np.interp(wavelengths, [wavelengths.min(), wavelengths.max()], ends)


def as_plain_target(target: Any) -> optics.Target:
    """Turn a mean or a colour into an `optics.Target` at the same wavelengths."""
    if isinstance(target, optics.Target):
        return target
    plain = target.curve.replace(weight=target.weight)
    if isinstance(target, optics.MeanTarget):
        plain = plain.replace(value=target.value, kind=target.kind, tolerance=target.tolerance, scale=target.scale)
    return plain.as_band()


def _wavelength_cells(target: optics.Target, axis: Axis) -> dict[str, Any]:
    wavelengths = target.wavelengths_nm
    if lists_lines(target):
        return {FROM: "; ".join(axis.number(line, 10 if axis.unit == "nm" else 7) for line in wavelengths)}
    step = float(f"{step_axis(axis).of(mean_step_nm(target)):.4g}")
    return {FROM: float(axis.of(wavelengths.min())), TO: float(axis.of(wavelengths.max())), STEP: step}


def target_row(target: Any, scans: Sequence[optics.Scan], units: DisplayUnits) -> dict[str, Any]:
    """Return a target's cells by their columns, in the user's units. A weighting may be named after one of `scans`."""
    plain, quantity = as_plain_target(target), target.curve.name_of(target.quantity)
    first, last = ramp_ends(plain) or ("curve", "curve")
    row: dict[str, Any] = dict.fromkeys(COLUMNS, "") | _wavelength_cells(plain, units.axis)
    row |= {
        "Quantity": quantity,
        "Kind": target.kind,
        "Value": first,
        "Ramp to": "" if last == first else last,
        "Unit": target.unit,
        "Angles (°)": "; ".join(f"{angle:g}" for angle in target.angles_deg),
        "Light": style.POLARIZATION_NAMES[target.polarization],
        "Weight": "curve" if np.ptp(plain.weight) else float(plain.weight[0]),
        "Tolerance": target.tolerance if target.tolerance and target.kind == "equal" else "",
        "Scale": "" if target.scale == 1 else target.scale,
        "Layer": "" if target.layer is None else target.layer + 1,
    }
    if has_beam(plain):
        row["Of"] = next(label for label, beam in BEAMS.items() if beam == (plain.of, plain.whole))
    if isinstance(target, optics.MeanTarget):
        row["Weighting"] = weighting_text(target, scans)
    elif isinstance(target, optics.ColorTarget):
        light = f"{target.illuminant}; {target.observer}°"
        row |= {"Quantity": f"colour of {quantity}", "Value": target.lab_text, "Weighting": light}
    if units.percent and target.unit == "fraction":
        numbers = [column for column in ("Value", "Ramp to", "Tolerance", "Scale") if not isinstance(row[column], str)]
        row |= {column: 100 * row[column] for column in numbers} | {"Unit": "%"}
    return row
