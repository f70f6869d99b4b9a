"""Materials as plain values for a design file, and back. docs/files.md describes the format."""

from typing import Any

from optics.files.design_models import Model, model_data, model_from
from optics.files.json_text import listed, record
from optics.model.data_set_text import MOST_DATA_SETS, data_sets_text, read_data_sets
from optics.model.database import made_of
from optics.model.dispersion import Dispersive, span_of, table_of, whole_terms
from optics.model.joined import DataSet, Joined, join
from optics.model.materials import Constant, Material
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, Note


def _is_made_of(material: Dispersive, data_sets: tuple[DataSet, ...]) -> bool:
    """A file's numbers may have been edited, and then they count."""
    try:
        return bool(material.entry and data_sets) and made_of(material.name, data_sets) == material
    except InputError:
        return False


def material_data(material: Material, brief: bool) -> dict[str, Any]:
    if isinstance(material, Model):
        return model_data(material)
    if not isinstance(material, Dispersive):
        raise InputError(
            f"{material.name} is code, which a file cannot hold. ",
            Note("Make a table of it with optics.tabulated.", kind="make a table"),
        )
    if isinstance(material, Joined):
        named = {"data_sets": data_sets_text(material.data_sets)} if material.data_sets else {}
        if brief and _is_made_of(material, material.data_sets):
            return {"name": material.name} | named
        core, *others = (
            material_data(piece, False) | {"range_nm": list(piece.range_nm or ())}
            for piece in (material.core, *material.others)
        )
        return core | named | {"carried_on": others}
    if brief and _is_made_of(material, (DataSet(material.entry),)):
        return {"name": material.name, "entry": material.entry}
    data: dict[str, Any] = {
        key: getattr(material, key) for key in ("name", "entry", "source", "cut_short") if getattr(material, key)
    }
    if material.n_table is None:
        span = material.range_nm and list(material.range_nm)
        data |= {"formula": material.formula, "coefficients": list(material.coefficients), "range_nm": span}
    for letter, table in (("n", material.n_table), ("k", material.k_table)):
        if table is not None:
            data[letter] = {"wavelengths_nm": table[0].tolist(), "values": table[1].tolist()}
    if "n" in data and "k" in data and data["k"]["wavelengths_nm"] == data["n"]["wavelengths_nm"]:
        del data["k"]["wavelengths_nm"]
    return data


def material_from(data: Any) -> Material:
    if isinstance(data, dict) and "model" in data:
        return model_from(data)
    if isinstance(data, dict) and "carried_on" in data:
        own = {key: value for key, value in data.items() if key not in ("carried_on", "data_sets")}
        core = _data_set_from(own, cut="range_nm" in own)
        if len(others := listed(data["carried_on"], "carried_on")) > MOST_DATA_SETS:
            raise InputError(f"{core.name} is carried on by {len(others)} data sets; the limit is {MOST_DATA_SETS}.")
        data_sets = read_data_sets(data["data_sets"]) if "data_sets" in data else ()
        return join(core, tuple(_data_set_from(other, cut=True) for other in others), core.source, data_sets)
    if isinstance(data, dict) and "data_sets" in data:
        record(data, "A material", ["name", "data_sets"])
        return made_of(_name(data), read_data_sets(data["data_sets"]))
    return _data_set_from(data)


def _name(data: dict[str, Any]) -> str:
    return checks.instance("A material's name", data["name"], str)


def _table_from(data: dict[str, Any], letter: str, usual_nm: Any) -> Floats | None:
    """A table without wavelengths of its own has those of `usual_nm`."""
    if letter not in data:
        return None
    required = ["wavelengths_nm", "values"] if usual_nm is None else ["values"]
    table = record(data[letter], f"The table of {letter}", required, ["wavelengths_nm"])
    return table_of(table.get("wavelengths_nm", usual_nm), table["values"], letter)


def _data_set_from(data: Any, cut: bool = False) -> Dispersive:
    """With `cut`, a table's range is given, as it has rows to spare."""
    optional = ["entry", "source", "formula", "coefficients", "cut_short", "range_nm", "n", "k"]
    record(data, "A material", ["name"], optional)
    if data.keys() == {"name", "entry"}:
        return made_of(_name(data), (DataSet(str(data["entry"])),))
    n = _table_from(data, "n", None)
    k = _table_from(data, "k", None if n is None else data["n"]["wavelengths_nm"])
    span = span_of(data.get("range_nm") if n is None or cut else n[0, [0, -1]])
    formula = (
        (data.get("formula"), tuple(checks.finite("coefficients", data.get("coefficients", [])).tolist()))
        if n is None
        else (0, ())
    )
    # Stored designs must open, so here alone a formula that is cut short is padded.
    whole = whole_terms(formula[0], formula[1]) if isinstance(formula[0], int) else formula[1]
    cut_short = n is None and (whole != formula[1] or bool(data.get("cut_short")))
    source, entry = data.get("source", ""), data.get("entry", "")
    return Dispersive(data["name"], span, formula[0], whole, n, k, source, entry, cut_short)


def index_data(material: Constant) -> Any:
    return {"n": material.value.real, "k": material.value.imag} if material.value.imag else material.value.real


def index_from(data: Any) -> Constant:
    if isinstance(data, dict):
        return Constant(complex(*(checks.number(x, record(data, "An index", "nk")[x]) for x in "nk")))
    return Constant(data)
