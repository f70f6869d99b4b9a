"""Materials and targets as plain values for a design file, and back. docs/files.md describes the format."""

from dataclasses import replace
from typing import Any

import numpy as np

from optics.files.json_text import listed, record
from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.model.database import from_database
from optics.model.dispersion import Dispersive, span_of, table_of
from optics.model.materials import Constant, Material
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
from optics.support.limits import Limits

_TARGET_OPTIONS = ("angle_deg", "polarization", "kind", "unit")


def _in_database(material: Dispersive) -> bool:
    try:
        return bool(material.entry) and from_database(material.entry) == material
    except InputError:
        return False


def material_data(material: Material, brief: bool) -> dict[str, Any]:
    if not isinstance(material, Dispersive):
        raise InputError(
            f"{material.name} is code, which a file cannot hold. Make a table of it with optics.tabulated."
        )
    if brief and _in_database(material):
        return {"name": material.name, "entry": material.entry}
    data: dict[str, Any] = {
        key: getattr(material, key) for key in ("name", "entry", "source") if getattr(material, key)
    }
    if material.n_table is None:
        span = material.range_nm and list(material.range_nm)
        data |= {"formula": material.formula, "coefficients": list(material.coefficients), "range_nm": span}
    for letter, table in (("n", material.n_table), ("k", material.k_table)):
        if table is not None:
            data[letter] = {"wavelengths_nm": table[0].tolist(), "values": table[1].tolist()}
    return data


def material_from(data: Any) -> Material:
    record(data, "A material", ["name"], ["entry", "source", "formula", "coefficients", "range_nm", "n", "k"])
    if data.keys() == {"name", "entry"}:
        return replace(from_database(str(data["entry"])), name=data["name"])
    n, k = (
        table_of(
            record(data[x], f"The table of {x}", ["wavelengths_nm", "values"])["wavelengths_nm"], data[x]["values"], x
        )
        if x in data
        else None
        for x in "nk"
    )
    span = span_of(data.get("range_nm") if n is None else n[0, [0, -1]])
    formula = (
        (data.get("formula"), tuple(checks.finite("coefficients", data.get("coefficients", [])).tolist()))
        if n is None
        else (0, ())
    )
    return Dispersive(data["name"], span, formula[0], formula[1], n, k, data.get("source", ""), data.get("entry", ""))


def index_data(material: Constant) -> Any:
    return {"n": material.value.real, "k": material.value.imag} if material.value.imag else material.value.real


def index_from(data: Any) -> Constant:
    if isinstance(data, dict):
        return Constant(complex(*(checks.number(x, record(data, "An index", "nk")[x]) for x in "nk")))
    return Constant(data)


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
        }
        for target in merit.targets
    ]
    return {"power": "worst" if merit.power == np.inf else merit.power, "summed": merit.summed, "targets": targets}


def merit_from(data: Any, limits: Limits) -> Merit:
    record(data, "The merit", ["targets"], ["power", "summed"])
    targets, points = [], 0
    for item in listed(data["targets"], "The targets"):
        given = dict(record(item, "A target", ["quantity", "wavelengths_nm", "value"], ["weight", *_TARGET_OPTIONS]))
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
