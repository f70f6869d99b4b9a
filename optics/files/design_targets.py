"""Targets and merits as plain values for a design file, and back. docs/files.md describes the format."""

from typing import Any

import numpy as np

from optics.files.json_text import listed, record
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

_TARGET_OPTIONS = ("angle_deg", "polarization", "kind", "unit")


def _series(values: Floats) -> Any:
    """One number if all are the same, the ends if they are evenly spaced, or else all."""
    if (values == values[0]).all():
        return float(values[0])
    if values.size > 2 and np.array_equal(values, np.linspace(values[0], values[-1], values.size)):
        return {"from": float(values[0]), "to": float(values[-1]), "points": values.size}
    return values.tolist()


def merit_data(merit: Merit) -> dict[str, Any]:
    targets = [
        {
            "quantity": target.quantity,
            "wavelengths_nm": _series(waves) if np.ptp(waves := target.wavelengths_nm) else waves.tolist(),
            "value": _series(target.value),
            "weight": _series(target.weight),
            **{key: list(v) if isinstance(v := getattr(target, key), tuple) else v for key in _TARGET_OPTIONS},
            **({"continuous": True} if target.continuous else {}),
        }
        for target in merit.targets
    ]
    return {"power": "worst" if merit.power == np.inf else merit.power, "summed": merit.summed, "targets": targets}


def merit_from(data: Any, limits: Limits) -> Merit:
    record(data, "The merit", ["targets"], ["power", "summed"])
    targets, points = [], 0
    for item in listed(data["targets"], "The targets"):
        optional = ["weight", "continuous", *_TARGET_OPTIONS]
        given = dict(record(item, "A target", ["quantity", "wavelengths_nm", "value"], optional))
        angles = checks.angles(given.get("angle_deg", 0)).size
        for key in ("wavelengths_nm", "value", "weight"):
            if isinstance(even := given.get(key), dict):
                count = checks.whole("points", record(even, f"The {key}", ["from", "to", "points"])["points"], 1)
                limits.check_grid(points + count * angles)
                first, last = (checks.number(end, even[end], -1e100, 1e100) for end in ("from", "to"))
                given[key] = np.linspace(first, last, count)
        limits.check_grid(points := points + checks.reals("wavelengths_nm", given["wavelengths_nm"]).size * angles)
        targets.append(Target(**given))
    power, summed = data.get("power", 2), data.get("summed", False)
    if not isinstance(summed, bool):
        raise InputError(f"summed must be true or false, not {shown(summed)}.")
    return Merit(targets, np.inf if power == "worst" else power, summed=summed)
