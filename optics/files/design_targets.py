"""Targets and merits as plain values for a design file, and back. docs/files.md describes the format."""

from typing import Any, NamedTuple

import numpy as np

from optics.files.json_text import listed, record
from optics.merit.aim import Aim
from optics.merit.merit import Merit
from optics.merit.spanning import ColorTarget, MeanTarget
from optics.merit.target import Target
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import Limits


class _Form(NamedTuple):
    """A type of target, with its constructor's arguments as keys."""

    kind: type[Aim]
    required: tuple[str, ...]
    usual: tuple[str, ...]
    rare: dict[str, Any]  # written only where they differ from these defaults


_OVER, _LIGHT = ("quantity", "wavelengths_nm", "value"), ("weight", "angle_deg", "polarization")
_FORMS = {
    "spectrum": _Form(
        Target,
        _OVER,
        (*_LIGHT, "kind", "unit"),
        {"continuous": False, "tolerance": None, "of": "r", "whole": False, "layer": None},
    ),
    "mean": _Form(MeanTarget, _OVER, (*_LIGHT, "kind"), {"weighting": None, "tolerance": None, "layer": None}),
    "color": _Form(
        ColorTarget, ("quantity", "lab"), (*_LIGHT, "illuminant", "observer"), {"tolerance": None, "step_nm": 1.0}
    ),
}


def _series(values: Floats) -> Any:
    """One number if all are the same, the ends if they are evenly spaced, or else all."""
    if (values == values[0]).all():
        return float(values[0])
    if values.size > 2 and np.array_equal(values, np.linspace(values[0], values[-1], values.size)):
        return {"from": float(values[0]), "to": float(values[-1]), "points": values.size}
    return values.tolist()


def _plain(key: str, value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return list(value) if isinstance(value, tuple) else value
    # As one number, a weighting would be a temperature, and equal wavelengths would lose their count.
    return value.tolist() if key == "weighting" or (key == "wavelengths_nm" and not np.ptp(value)) else _series(value)


def _target_data(target: Aim) -> dict[str, Any]:
    for name, form in _FORMS.items():
        if isinstance(target, form.kind):
            data = {key: _plain(key, getattr(target, key)) for key in (*form.required, *form.usual, *form.rare)}
            used = {key: value for key, value in data.items() if key not in form.rare or value != form.rare[key]}
            return used if form.kind is Target else {"type": name} | used
    raise InputError(f"A {type(target).__name__} is code, which a file cannot hold.")


def _target_from(item: Any, limits: Limits, points: int) -> Aim:
    """`points` is how many the targets before it have."""
    form = _FORMS[checks.choice("type", item.get("type", "spectrum") if isinstance(item, dict) else "spectrum", _FORMS)]
    given = dict(record(item, "A target", form.required, ["type", *form.usual, *form.rare]))
    given.pop("type", None)
    angles = checks.angles(given.get("angle_deg", 0)).size
    for key in ("wavelengths_nm", "value", "weight"):
        if isinstance(even := given.get(key), dict):
            count = checks.whole("points", record(even, f"The {key}", ["from", "to", "points"])["points"], 1)
            limits.check_grid(points + count * angles)
            first, last = (checks.number(end, even[end], -1e100, 1e100) for end in ("from", "to"))
            given[key] = np.linspace(first, last, count)
    for key in ("continuous", "whole"):
        if not isinstance(given.get(key, False), bool):
            raise InputError(f"{key} must be true or false, not {shown(given[key])}.")
    for key in (key for key in ("lab", "weighting") if isinstance(given.get(key), list)):
        if not given[key] or any(isinstance(part, list | dict) for part in given[key]):
            raise InputError(f"{key} must be a list of numbers, not {shown(given[key])}.")
    if "wavelengths_nm" in given:
        limits.check_grid(points + checks.reals("wavelengths_nm", given["wavelengths_nm"]).size * angles)
    return form.kind(**given)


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
            raise InputError(f"Target {number}: {error}") from None
    power, summed = data.get("power", 2), data.get("summed", False)
    if not isinstance(summed, bool):
        raise InputError(f"summed must be true or false, not {shown(summed)}.")
    return Merit(targets, np.inf if power == "worst" else power, summed=summed)
