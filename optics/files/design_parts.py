"""Materials as plain values for a design file, and back. docs/files.md describes the format."""

from dataclasses import replace
from typing import Any

from optics.files.json_text import record
from optics.model.database import from_database
from optics.model.dispersion import Dispersive, span_of, table_of
from optics.model.materials import Constant, Material
from optics.support import checks
from optics.support.errors import InputError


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
