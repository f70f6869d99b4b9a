"""Converting targets and merits to plain values for a design file, and back. See *Files* in the manual for the keys."""

from typing import Any

import numpy as np

from optics.files.saved.json_text import checked_list, checked_object, without_defaults
from optics.merit.base_target import BaseTarget
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.merit.merit import Merit
from optics.merit.quadrature import IntegralBand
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
# A subclass stands before its base. The keys are also the public names of its arguments and attributes.
_CLASSES: dict[str, Any] = {"integral": IntegralBand, "spectrum": Target, "mean": MeanTarget, "color": ColorTarget}
_ALWAYS_WRITTEN = ("weight", "angle_deg", "polarization", "kind", "unit", "illuminant", "observer")


def _compact_array(values: Floats) -> Any:
    """Return one number if all values are equal, the ends and the count if they are evenly spaced, or else a list."""
    if (values == values[0]).all():
        return float(values[0])
    if values.size > 2 and np.array_equal(values, np.linspace(values[0], values[-1], values.size)):
        return {"from": float(values[0]), "to": float(values[-1]), "points": values.size}
    return values.tolist()


def _expand_array(data: Any, key: str, limits: Limits, points_before: int, angle_count: int) -> Any:
    """Undo `_compact_array`. The limit on points is checked before anything is allocated."""
    if not isinstance(data, dict):
        return data
    count = checks.integer("points", checked_object(data, f"The {key}", ["from", "to", "points"])["points"], 1)
    limits.check_grid(points_before + count * angle_count)
    first, last = (checks.number(end, data[end], -1e100, 1e100) for end in ("from", "to"))
    return np.linspace(first, last, count)


def _is_flat(values: list[Any]) -> bool:
    return bool(values) and not any(isinstance(part, list | dict) for part in values)


def _plain_value(key: str, value: Any) -> Any:
    """Return an attribute of a target as the file holds it."""
    if not isinstance(value, np.ndarray):
        return list(value) if isinstance(value, tuple) else value
    # As one number, equal wavelengths would lose their count, and a weighting would be a temperature.
    is_listed = key == "weighting" or (key == "wavelengths_nm" and not np.ptp(value))
    return value.tolist() if is_listed else _compact_array(value)


def _target_to_dict(target: BaseTarget) -> dict[str, Any]:
    name = next((name for name, kind in _CLASSES.items() if isinstance(target, kind)), None)
    if name is None:
        raise InputError(f"A {type(target).__name__} is code, which a file cannot hold.")
    required, defaults = _KEYS[name]
    data = {key: _plain_value(key, getattr(target, key)) for key in (*required, *defaults)}
    optional = {key: value for key, value in defaults.items() if key not in _ALWAYS_WRITTEN}
    return without_defaults({"type": name} | data, optional | {"type": "spectrum"})


def _target_from_dict(item: Any, limits: Limits, points_before: int) -> BaseTarget:
    """Make one target. `points_before` counts the points of the earlier targets, for the limit."""
    name = checks.choice("type", item.get("type", "spectrum") if isinstance(item, dict) else "spectrum", _KEYS)
    required, defaults = _KEYS[name]
    data = defaults | checked_object(item, "A target", required, ["type", *defaults])
    angle_count = checks.angles(data["angle_deg"]).size
    for key, value in data.items():
        if key in ("wavelengths_nm", "value", "weight"):
            data[key] = _expand_array(value, key, limits, points_before, angle_count)
        elif key in ("continuous", "whole"):
            checks.flag(key, value)
        elif key in ("lab", "weighting") and isinstance(value, list) and not _is_flat(value):
            raise InputError(f"{key} must be a list of numbers, not {shown(value)}.")
    limits.check_grid(points_before + checks.reals("wavelengths_nm", data.get("wavelengths_nm", [])).size * angle_count)
    target: BaseTarget = _CLASSES[name](**{key: data[key] for key in (*required, *defaults)})
    return target


def merit_to_dict(merit: Merit) -> dict[str, Any]:
    targets = [_target_to_dict(target) for target in merit.targets]
    return {"power": "worst" if merit.power == np.inf else merit.power, "summed": merit.summed, "targets": targets}


def merit_from_dict(data: Any, limits: Limits) -> Merit:
    checked_object(data, "The merit", ["targets"], ["power", "summed"])
    targets, points_before = [], 0
    for number, item in enumerate(checked_list(data["targets"], "The targets"), 1):
        try:
            targets.append(_target_from_dict(item, limits, points_before))
            points_before += targets[-1].wavelengths_nm.size * len(targets[-1].angles_deg)
            limits.check_grid(points_before)
        except InputError as error:
            raise InputError(f"Target {number}: ", error) from None
    power, summed = data.get("power", 2), checks.flag("summed", data.get("summed", False))
    return Merit(targets, np.inf if power == "worst" else power, summed=summed)
