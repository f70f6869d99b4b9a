"""Targets and merits as plain values for a design file, and back. docs/files.md describes the format."""

from typing import Any

import numpy as np

from optics.files.json_text import listed, record, without_defaults
from optics.merit.aim import Aim
from optics.merit.merit import Merit
from optics.merit.quadrature import IntegralBand
from optics.merit.spanning import ColorTarget, MeanTarget
from optics.merit.target import Target
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

# For each type of target: the keys that it must have, and the others with the values that hold if they are missing.
# These values belong to the format, and stay as they are if the default of an argument changes.
_SHARED = {"weight": 1.0, "angle_deg": 0.0, "polarization": "unpolarized", "tolerance": None, "scale": 1.0}
_KEYS: dict[str, tuple[tuple[str, ...], dict[str, Any]]] = {
    "spectrum": (
        ("quantity", "wavelengths_nm", "value"),
        _SHARED | {"kind": "equal", "unit": "fraction", "continuous": False, "of": "r", "whole": False, "layer": None},
    ),
    "mean": (("quantity", "wavelengths_nm", "value"), _SHARED | {"kind": "equal", "weighting": None, "layer": None}),
    "color": (("quantity", "lab"), _SHARED | {"illuminant": "D65", "observer": 2, "step_nm": 1.0}),
}
_KEYS["integral"] = _KEYS["spectrum"]
_ALWAYS_WRITTEN = ("weight", "angle_deg", "polarization", "kind", "unit", "illuminant", "observer")


def _series(values: Floats) -> Any:
    """One number if all are the same, the ends if they are evenly spaced, or else all."""
    if (values == values[0]).all():
        return float(values[0])
    if values.size > 2 and np.array_equal(values, np.linspace(values[0], values[-1], values.size)):
        return {"from": float(values[0]), "to": float(values[-1]), "points": values.size}
    return values.tolist()


def _series_from(data: Any, key: str, limits: Limits, points: int, angles: int) -> Any:
    """The reverse of `_series`. The limit is checked before anything is allocated."""
    if not isinstance(data, dict):
        return data
    count = checks.whole("points", record(data, f"The {key}", ["from", "to", "points"])["points"], 1)
    limits.check_grid(points + count * angles)
    first, last = (checks.number(end, data[end], -1e100, 1e100) for end in ("from", "to"))
    return np.linspace(first, last, count)


def _wavelengths_data(wavelengths: Floats) -> Any:
    """As one number, equal wavelengths would lose their count."""
    return _series(wavelengths) if np.ptp(wavelengths) else wavelengths.tolist()


def _flat(data: Any, key: str) -> Any:
    if isinstance(data, list) and (not data or any(isinstance(part, list | dict) for part in data)):
        raise InputError(f"{key} must be a list of numbers, not {shown(data)}.")
    return data


def _flag(data: Any, key: str) -> bool:
    if not isinstance(data, bool):
        raise InputError(f"{key} must be true or false, not {shown(data)}.")
    return data


def _target_data(target: Aim) -> dict[str, Any]:
    data: dict[str, Any] = {"quantity": target.quantity}
    if isinstance(target, Target):
        name = "integral" if isinstance(target, IntegralBand) else "spectrum"
        data |= {
            "wavelengths_nm": _wavelengths_data(target.wavelengths_nm),
            "value": _series(target.value),
            "weight": _series(target.weight),
            "kind": target.kind,
            "unit": target.unit,
            "continuous": target.continuous,
            "of": target.of,
            "whole": target.whole,
            "layer": target.layer,
        }
    elif isinstance(target, MeanTarget):
        name = "mean"
        data |= {
            "wavelengths_nm": _wavelengths_data(target.wavelengths_nm),
            "value": target.value,
            "weight": target.weight,
            "kind": target.kind,
            "weighting": target.weighting.tolist() if isinstance(target.weighting, np.ndarray) else target.weighting,
            "layer": target.layer,
        }
    elif isinstance(target, ColorTarget):
        name = "color"
        data |= {
            "lab": list(target.lab),
            "weight": target.weight,
            "illuminant": target.illuminant,
            "observer": target.observer,
            "step_nm": target.step_nm,
        }
    else:
        raise InputError(f"A {type(target).__name__} is code, which a file cannot hold.")
    data |= {
        "angle_deg": list(target.angle_deg) if isinstance(target.angle_deg, tuple) else target.angle_deg,
        "polarization": target.polarization,
        "tolerance": target.tolerance,
        "scale": target.scale,
    }
    rare = {key: value for key, value in _KEYS[name][1].items() if key not in _ALWAYS_WRITTEN}
    return without_defaults({"type": name} | data, rare | {"type": "spectrum"})


def _target_from(item: Any, limits: Limits, points: int) -> Aim:
    """`points` is how many the targets before it have."""
    name = checks.choice("type", item.get("type", "spectrum") if isinstance(item, dict) else "spectrum", _KEYS)
    required, defaults = _KEYS[name]
    data = defaults | record(item, "A target", required, ["type", *defaults])
    angles = checks.angles(data["angle_deg"]).size
    shared = {
        "quantity": data["quantity"],
        "weight": _series_from(data["weight"], "weight", limits, points, angles),
        "angle_deg": data["angle_deg"],
        "polarization": data["polarization"],
        "tolerance": data["tolerance"],
        "scale": data["scale"],
    }
    if name == "color":
        lab = _flat(data["lab"], "lab")
        return ColorTarget(
            lab, illuminant=data["illuminant"], observer=data["observer"], step_nm=data["step_nm"], **shared
        )
    wavelengths = _series_from(data["wavelengths_nm"], "wavelengths_nm", limits, points, angles)
    limits.check_grid(points + checks.reals("wavelengths_nm", wavelengths).size * angles)
    shared |= {
        "wavelengths_nm": wavelengths,
        "value": _series_from(data["value"], "value", limits, points, angles),
        "kind": data["kind"],
        "layer": data["layer"],
    }
    if name == "mean":
        return MeanTarget(weighting=_flat(data["weighting"], "weighting"), **shared)
    continuous, whole = _flag(data["continuous"], "continuous"), _flag(data["whole"], "whole")
    kind = IntegralBand if name == "integral" else Target
    return kind(unit=data["unit"], continuous=continuous, of=data["of"], whole=whole, **shared)


def merit_data(merit: Merit) -> dict[str, Any]:
    targets = [_target_data(target) for target in merit.targets]
    return {"power": "worst" if merit.power == np.inf else merit.power, "summed": merit.summed, "targets": targets}


def merit_from(data: Any, limits: Limits) -> Merit:
    record(data, "The merit", ["targets"], ["power", "summed"])
    targets, points = [], 0
    for number, item in enumerate(listed(data["targets"], "The targets"), 1):
        try:
            targets.append(target := _target_from(item, limits, points))
            limits.check_grid(points := points + target.wavelengths_nm.size * len(target.angles_deg))
        except InputError as error:
            raise InputError(f"Target {number}: ", error) from None
    power, summed = data.get("power", 2), _flag(data.get("summed", False), "summed")
    return Merit(targets, np.inf if power == "worst" else power, summed=summed)
