"""The cells of the target table: what each shows, and what typing into it does."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.inputs.units import typed_numbers
from dashboard.components.plots.spectrum_chart import POWERS
from dashboard.components.work.limits import LIMITS, MOST_ROWS
from dashboard.pages.workbench.layer_rows import films
from optics.for_pages import FEWEST_IN_A_GRID, TARGET_KINDS, density_name, weightings

_LIGHTS = {name: key for key, name in style.POLARIZATION_NAMES.items()}
_COLOURS = {"colour of R": "R", "colour of T": "T"}
DENSITIES = {density_name(name): name for name in POWERS}
# A scale that is usual for each, and a first value. Without one, an error in fs² would swamp all others.
_OTHERS = {
    "phase": (1.0, 0.0),
    "retardance": (1.0, 90.0),
    "GD": (1.0, 0.0),
    "GDD": (10.0, 0.0),
    "psi": (1.0, 45.0),
    "delta": (1.0, 180.0),
    "field": (0.1, 1.0),
}
_WAYS = {
    "reflected": ("r", False),
    "reflected, with the back": ("r", True),
    "transmitted": ("t", True),
    "transmitted, front only": ("t", False),
}
_MOST_LISTED = 30  # wavelengths in one cell
_MEAN, _NO_MEAN = "Weighting", ("", "none", "no")
RARE = ("Tolerance", "Scale", "Of", "Layer", _MEAN)
COLUMNS: dict[str, tuple[str, ...]] = {
    "Quantity": (*POWERS, *DENSITIES, *_OTHERS, *_COLOURS),
    "Kind": TARGET_KINDS,
    **dict.fromkeys(("Value", "Ramp to"), ()),
    "Unit": ("fraction", "%", "dB", "OD"),
    **dict.fromkeys(("From (nm)", "To (nm)", "Step (nm)", "Angles (°)"), ()),
    "Light": tuple(_LIGHTS),
    **dict.fromkeys(("Weight", "Tolerance", "Scale"), ()),
    "Of": tuple(_WAYS),
    **dict.fromkeys(("Layer", _MEAN), ()),
}


def is_listed(target: Any) -> bool:
    """Whether its row lists each wavelength under From. Any other row shows From, To and Step."""
    return not target.is_range and target.wavelengths_nm.size <= _MOST_LISTED


def _has_a_way(target: Any) -> bool:
    return target.quantity in _OTHERS and target.layer is None


def _scan_weights(scan: optics.Scan, waves: np.ndarray) -> np.ndarray:
    # Noise about a dark level is no negative light.
    return weightings.weighting((scan.wavelengths_nm, np.maximum(scan.values, 0)), waves)


def _scan_behind(target: optics.MeanTarget, scans: Sequence[optics.Scan]) -> optics.Scan | None:
    lit = (scan for scan in scans if scan.values.size > 1 and scan.values.max() > 0)
    return next((s for s in lit if np.array_equal(_scan_weights(s, target.wavelengths_nm), target.weighting)), None)


def _weighting_text(target: optics.MeanTarget, scans: Sequence[optics.Scan]) -> str:
    if isinstance(target.weighting, np.ndarray):
        return scan.name if (scan := _scan_behind(target, scans)) else "curve"
    return target.weighting_name or "flat"


def _typed_weighting(text: str, waves: np.ndarray, scans: Sequence[optics.Scan]) -> Any:
    if scan := next((scan for scan in scans if scan.name.strip() == text.strip()), None):
        return _scan_weights(scan, waves)
    if (word := text.strip().casefold()) in (*weightings.WEIGHTINGS, "flat"):
        return None if word == "flat" else word
    if heat := re.fullmatch(r"([-−\d.,e+]+)\s*(k|°?\s*c)?", word):
        return optics.parse_number(heat[1], "The temperature") + 273.15 * word.endswith("c")
    names = "".join(f", {scan.name[:40]!r}" for scan in scans[:5]) or ", or the name of a spectrum opened under Files"
    raise optics.InputError(
        f"{text[:40]!r} is no weighting. Type flat, photopic, solar, a temperature as 300 K{names}."
    )


def _spectral_cells(target: optics.Target) -> dict[str, Any]:
    waves = target.wavelengths_nm
    first, last = (float(target.value[at]) for at in (waves.argmin(), waves.argmax()))
    straight = not np.ptp(target.value) or np.allclose(
        target.value, np.interp(waves, [waves.min(), waves.max()], [first, last]), atol=1e-12
    )
    if is_listed(target):
        row: dict[str, Any] = {"From (nm)": "; ".join(f"{wave:.10g}" for wave in waves)}
    else:
        step = float(np.ptp(waves) / (waves.size - 1)) if np.ptp(waves) else 1.0
        row = {"From (nm)": float(waves.min()), "To (nm)": float(waves.max()), "Step (nm)": step}
    if _has_a_way(target):
        row["Of"] = next(name for name, way in _WAYS.items() if way == (target.of, target.whole))
    return row | {
        "Value": first if straight else "curve",
        "Ramp to": last if straight and last != first else "",
        "Weight": "curve" if np.ptp(target.weight) else float(target.weight[0]),
    }


def _as_spectrum(target: Any) -> optics.Target:
    """A mean or a colour as a target at each of its wavelengths."""
    if isinstance(target, optics.Target):
        return target
    curve = target.curve.replace(weight=target.weight)
    if isinstance(target, optics.MeanTarget):
        curve = curve.replace(value=target.value, kind=target.kind, tolerance=target.tolerance, scale=target.scale)
    return curve.as_band()


def cells(target: Any, scans: Sequence[optics.Scan] = ()) -> dict[str, Any]:
    name = target.curve.name_of(target.quantity)
    row = dict.fromkeys(COLUMNS, "") | _spectral_cells(_as_spectrum(target))
    if isinstance(target, optics.MeanTarget):
        row[_MEAN] = _weighting_text(target, scans)
    elif isinstance(target, optics.ColorTarget):
        row["Value"] = target.lab_text
        row[_MEAN] = f"{target.illuminant}; {target.observer}°"
    return row | {
        "Quantity": f"colour of {name}" if isinstance(target, optics.ColorTarget) else name,
        "Kind": target.kind,
        "Unit": target.unit,
        "Angles (°)": "; ".join(f"{angle:g}" for angle in target.angles_deg),
        "Light": style.POLARIZATION_NAMES[target.polarization],
        "Tolerance": target.tolerance if target.tolerance and target.kind == "equal" else "",
        "Scale": "" if target.scale == 1 else target.scale,
        "Layer": "" if target.layer is None else target.layer + 1,
    }


def _moved(target: optics.Target, column: str, text: str) -> tuple[np.ndarray, bool]:
    """The wavelengths after an edit of From, To or Step, and whether they are a band."""
    waves, lines = target.wavelengths_nm, is_listed(target)
    first, last, step = waves.min(), waves.max(), None if lines else cells(target)["Step (nm)"]
    if column == "From (nm)" and "–" in text:  # both ends: as many points as before, wherever they now lie
        first, last = (optics.parse_number(end, column) for end in text.split("–", 1))
        step = None if lines or waves.size < 20 or first == last else (last - first) / (waves.size - 1)
    elif column == "From (nm)":
        typed = typed_numbers(text, column) or [optics.parse_number(text, column)]
        if lines or len(typed) > 1:
            return np.unique(typed), False
        first = typed[0]
    elif column == "To (nm)":
        last = optics.parse_number(text, column) if text.strip() else first
    else:
        step = optics.parse_number(text, column) if text.strip() else None
    if first == last or (lines and not text.strip()):
        return waves if lines and not text.strip() else np.array([first]), False
    if step is not None:
        optics.grid(first, last, step, LIMITS)  # refuses more points than a visitor may ask for
    return optics.Target.band("T", first, last, 0.0, step).wavelengths_nm, True


def _rows(target: optics.Target, lines: bool) -> list[optics.Target]:
    """Four or more lines at even steps would be read as a band, so they go into rows of three."""
    if not (lines and target.is_range):
        return [target.as_band()]
    most = FEWEST_IN_A_GRID - 1
    parts = [slice(at, at + most) for at in range(0, target.value.size, most)]
    if len(parts) > MOST_ROWS:
        raise optics.InputError(f"{target.value.size:,} lines at even steps are too many. Give From, To and Step.")
    return [
        target.replace(wavelengths_nm=target.wavelengths_nm[at], value=target.value[at], weight=target.weight[at])
        for at in parts
    ]


def _one_weight(target: Any) -> float:
    if np.ptp(target.weight):
        raise optics.InputError("A mean or a colour has one weight. Type one in place of this row's curve first.")
    return float(np.max(target.weight))


def _of_quantity(target: Any, name: str, design: optics.Design) -> Any:
    """What still has its meaning is kept: the wavelengths and the light, and within one unit the value too."""
    if isinstance(target, optics.ColorTarget) and name in _COLOURS:
        return target.replace(quantity=_COLOURS[name])
    if name in _COLOURS:
        light = target.angle_deg, target.polarization, _one_weight(target)
        return optics.ColorTarget((None, 0, 0), _COLOURS[name], *light, step_nm=2.0)
    layer = target.layer if name in ("A", "field") else None
    if name in POWERS and target.is_power_ratio:
        return target.replace(quantity=name, layer=layer)
    scale, value = _OTHERS.get(name, (1.0, float(name == "T")))
    new = {
        "quantity": name,
        "value": value,
        "unit": "fraction",
        "tolerance": None,
        "scale": scale,
        "kind": "equal",
        "layer": layer,
    }
    if name == "field":
        if not films(design.stack):
            raise optics.InputError("The field is that in one layer, and there is none yet. Add one under Layers.")
        new |= {"layer": layer or 0, "kind": "at most"}
    elif name in ("phase", "GD", "GDD") and target.polarization == "unpolarized":
        new["polarization"] = "s"
    if name in _OTHERS and name != "field":
        if target.quantity == "T":
            new |= {"of": "t", "whole": True}
    else:
        new |= {"of": "r", "whole": False}
    return _as_spectrum(target).replace(**new)


def _weighted(target: Any, text: str, scans: Sequence[optics.Scan]) -> Any:
    if isinstance(target, optics.ColorTarget):
        lamp, _, eye = (part.strip() for part in text.replace(",", ";").partition(";"))
        return target.replace(illuminant=lamp.upper() or "D65", observer=eye or target.observer)
    if text.strip().casefold() in _NO_MEAN:
        return _as_spectrum(target)
    weighting = _typed_weighting(text, target.wavelengths_nm, scans)
    if isinstance(target, optics.MeanTarget):
        return target.replace(weighting=weighting)
    if target.unit != "fraction" or np.ptp(target.value):
        raise optics.InputError("A weighted mean is of T, R or A, as a fraction, and has one value with no ramp.")
    given = target.quantity, target.wavelengths_nm, target.value[0], target.angle_deg, target.polarization
    options = {"kind": target.kind, "tolerance": target.tolerance, "scale": target.scale, "layer": target.layer}
    return optics.MeanTarget(*given, _one_weight(target), weighting=weighting, **options)


def _in_layer(target: Any, text: str, design: optics.Design) -> Any:
    count = len(films(design.stack))
    if not text.strip() and target.quantity != "field":
        return target if target.layer is None else target.replace(layer=None)
    if target.quantity not in ("A", "field"):
        raise optics.InputError("Only A and the field can be asked of one layer. Choose one of them under Quantity.")
    if (number := optics.parse_number(text, "The layer")) % 1 or not 1 <= number <= count:
        raise optics.InputError(f"The layer must be one of the table's numbers, from 1 to {count}.")
    return target.replace(layer=int(number) - 1)


def _edited_colour(target: optics.ColorTarget, column: str, text: str) -> optics.ColorTarget:
    if column == "Step (nm)":
        return target.replace(step_nm=optics.parse_number(text, column))
    if column != "Value":
        raise optics.InputError("A colour is met as nearly as it can be, over 380–780 nm. Its value is L*; a*; b*.")
    words = [word.rstrip(",") for word in text.strip("() ").replace(";", " ").split()]
    if len(words) != 3:
        raise optics.InputError("A colour is L*; a*; b*, as 55; 30; -20. Type any; 0; 0 for a neutral one.")
    return target.replace(
        lab=[None if word.casefold() == "any" else optics.parse_number(word, "A colour") for word in words]
    )


def _edited_mean(target: optics.MeanTarget, column: str, text: str, scans: Sequence[optics.Scan]) -> optics.MeanTarget:
    if column == "Value":
        return target.replace(value=optics.parse_number(text, column))
    if not column.endswith("(nm)"):
        raise optics.InputError(f"A mean is one fraction. Empty “{_MEAN}” for a target at each wavelength.")
    (waves, _), weighting = _moved(_as_spectrum(target), column, text), target.weighting
    if isinstance(weighting, np.ndarray):
        scan = _scan_behind(target, scans)
        weighting = _scan_weights(scan, waves) if scan else (target.wavelengths_nm, weighting)
    return target.replace(wavelengths_nm=waves, weighting=weighting)


def _in_unit(target: optics.Target, unit: str) -> optics.Target:
    if target.quantity not in POWERS:
        raise optics.InputError(f"{target.quantity} has its own unit, and takes no other.")
    if unit not in COLUMNS["Unit"]:
        raise optics.InputError(f"Choose one of: {'; '.join(COLUMNS['Unit'])}.")
    fractions = target.fractions if unit == "fraction" else np.maximum(target.fractions, 1e-6)
    tolerance, scale = target.tolerance, target.scale
    if unit != target.unit:  # Each stays as wide as it was, at the middle value.
        middle = max(float(np.median(fractions)), 1e-6)
        slopes = {"fraction": 1.0, "dB": 10 / np.log(10) / middle, "OD": 1 / np.log(10) / middle}
        factor = slopes[unit] / slopes[target.unit]
        tolerance = None if tolerance is None else float(f"{tolerance * factor:.3g}")
        scale = 1.0 if scale == 1 else float(f"{scale * factor:.3g}")
    value = optics.in_unit(fractions, unit) + 0.0
    return target.replace(unit=unit, value=value, kind=target.kind_in(unit), tolerance=tolerance, scale=scale)


def _edited_spectrum(target: optics.Target, column: str, text: str) -> optics.Target:
    if column == "Unit":
        return _in_unit(target, text)
    row = cells(target)
    waves, order, band = target.wavelengths_nm, target.wavelengths_nm.argsort(), target.continuous
    if column.endswith("(nm)"):
        waves, band = _moved(target, column, text)
    else:
        row[column] = "" if column == "Ramp to" and not text.strip() else optics.parse_number(text, column)
    value, weight = (
        np.interp(waves, target.wavelengths_nm[order], old[order]) for old in (target.value, target.weight)
    )
    if row["Value"] != "curve":
        value = np.interp(
            waves, [waves.min(), waves.max()], [row["Value"], row["Value" if row["Ramp to"] == "" else "Ramp to"]]
        )
    elif column == "Ramp to":
        raise optics.InputError("This target is a curve. Give it a value first, to make it a ramp.")
    return target.replace(wavelengths_nm=waves, value=value, weight=weight, continuous=band)


def _edited(target: Any, column: str, text: str, design: optics.Design) -> Any:
    match column:
        case _ if text == cells(target, design.scans)[column]:
            return target
        case "Quantity" if text in DENSITIES:
            return _edited(_of_quantity(target, DENSITIES[text], design), "Unit", "OD", design)
        case "Quantity" if text in POWERS and target.unit == "OD":
            return _of_quantity(_in_unit(target, "fraction"), text, design)
        case "Quantity":
            return _of_quantity(target, text, design)
        case "Kind" if not isinstance(target, optics.ColorTarget):
            return target.replace(kind=text)
        case "Light":
            return target.replace(polarization=_LIGHTS.get(text, text))
        case "Angles (°)":
            return target.replace(angle_deg=typed_numbers(text, "An angle"))
        case "Weight":
            return target.replace(weight=optics.parse_number(text, column))
        case "Tolerance":
            return target.replace(tolerance=optics.parse_number(text, column) if text.strip() else None)
        case "Scale":
            return target.replace(scale=optics.parse_number(text, column) if text.strip() else 1.0)
        case "Of" if _has_a_way(target):
            return target.replace(of=_WAYS[text][0], whole=_WAYS[text][1])
        case "Of":
            raise optics.InputError("Only a phase, and what follows from it, is of reflected or transmitted light.")
        case "Layer":
            return _in_layer(target, text, design)
        case "Weighting":
            return _weighted(target, text, design.scans)
    if isinstance(target, optics.ColorTarget):
        return _edited_colour(target, column, text)
    if isinstance(target, optics.MeanTarget):
        return _edited_mean(target, column, text, design.scans)
    return _edited_spectrum(target, column, text)


def edited(target: Any, column: str, text: str, design: optics.Design) -> list[Any]:
    """The rows that replace it. Only what the cell stands for changes, so a measured curve survives a new weight."""
    new = _edited(target, column, "fraction" if (column, text) == ("Unit", "%") else text, design)
    return _rows(new, column == "From (nm)" and not new.continuous) if isinstance(new, optics.Target) else [new]
