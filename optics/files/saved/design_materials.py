"""Materials as plain values for a design file, and back. docs/files.md describes the format."""

from typing import Any

from optics.files.saved.json_text import listed, record
from optics.model.database.data_set_text import MAX_DATA_SETS, data_sets_text, read_data_sets
from optics.model.database.data_sets import joined_material
from optics.model.database.joined import DataSet, Joined, join_data_sets
from optics.model.materials.base import Material
from optics.model.materials.dispersion import Dispersive, checked_range, completed_coefficients, sorted_table
from optics.model.materials.oscillators import Oscillators
from optics.model.materials.terms import CodyLorentz, Drude, Gauss, Lorentz, Pole, TaucLorentz, Term
from optics.model.materials.urbach import CauchyUrbach
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, shown

# These are the file's keys, in the order of the class's arguments. They stay as they are if an argument is renamed.
_CAUCHY_URBACH = ("a", "b", "c", "k", "urbach_ev", "at_nm")
_TERMS: dict[str, tuple[type[Term], tuple[str, ...]]] = {
    "lorentz": (Lorentz, ("strength_ev2", "centre_ev", "width_ev")),
    "pole": (Pole, ("strength_ev2", "centre_ev")),
    "drude": (Drude, ("plasma_ev", "width_ev")),
    "gauss": (Gauss, ("amplitude", "centre_ev", "width_ev")),
    "tauc-lorentz": (TaucLorentz, ("gap_ev", "amplitude_ev", "centre_ev", "width_ev")),
    "cody-lorentz": (CodyLorentz, ("gap_ev", "amplitude_ev", "centre_ev", "width_ev", "ep_ev", "et_ev", "eu_ev")),
}


def _term_data(term: Term, material_name: str) -> dict[str, Any]:
    for name, (kind, keys) in _TERMS.items():
        if type(term) is kind:
            return {"type": name, **dict(zip(keys, term.parameters.values(), strict=True))}
    raise InputError(
        f"{material_name} is code, which a file cannot hold. ",
        Note("Make a table of it with optics.tabulated.", kind="make a table"),
    )


def _term_from(data: Any) -> Term:
    if not isinstance(data, dict) or "type" not in data:
        raise InputError(f"A term must be an object with a 'type', not {shown(data)}.")
    kind, keys = _TERMS[checks.choice("type of term", data["type"], _TERMS)]
    record(data, "A term", ["type", *keys])
    return kind(*(data[key] for key in keys))


def _model_data(model: Oscillators | CauchyUrbach) -> dict[str, Any]:
    if isinstance(model, CauchyUrbach):
        values = dict(zip(_CAUCHY_URBACH, model.parameters.values(), strict=True))
        return {"name": model.name, "model": "cauchy-urbach", **values}
    terms = [_term_data(term, model.name) for term in model.terms]
    return {"name": model.name, "model": "oscillators", "eps_inf": model.eps_inf, "terms": terms}


def _model_from(data: dict[str, Any]) -> Oscillators | CauchyUrbach:
    if checks.choice("model", data["model"], ("oscillators", "cauchy-urbach")) == "cauchy-urbach":
        record(data, "A material", ["name", "model", *_CAUCHY_URBACH])
        return CauchyUrbach(*(data[key] for key in (*_CAUCHY_URBACH, "name")))
    record(data, "A material", ["name", "model", "eps_inf", "terms"])
    return Oscillators(data["eps_inf"], tuple(map(_term_from, listed(data["terms"], "terms"))), data["name"])


def _is_made_of(material: Dispersive, data_sets: tuple[DataSet, ...]) -> bool:
    """A file's numbers may have been edited, and then they count."""
    try:
        return bool(material.entry and data_sets) and joined_material(material.name, data_sets) == material
    except InputError:
        return False


def material_data(material: Material, brief: bool) -> dict[str, Any]:
    if isinstance(material, Oscillators | CauchyUrbach):
        return _model_data(material)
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


def material_from_dict(data: Any) -> Material:
    if isinstance(data, dict) and "model" in data:
        return _model_from(data)
    if isinstance(data, dict) and "carried_on" in data:
        own = {key: value for key, value in data.items() if key not in ("carried_on", "data_sets")}
        core = _data_set_from(own, cut="range_nm" in own)
        if len(others := listed(data["carried_on"], "carried_on")) > MAX_DATA_SETS:
            raise InputError(f"{core.name} is carried on by {len(others)} data sets; the limit is {MAX_DATA_SETS}.")
        data_sets = read_data_sets(data["data_sets"]) if "data_sets" in data else ()
        return join_data_sets(core, tuple(_data_set_from(other, cut=True) for other in others), core.source, data_sets)
    if isinstance(data, dict) and "data_sets" in data:
        record(data, "A material", ["name", "data_sets"])
        return joined_material(_name(data), read_data_sets(data["data_sets"]))
    return _data_set_from(data)


def _name(data: dict[str, Any]) -> str:
    return checks.instance("A material's name", data["name"], str)


def _table_from(data: dict[str, Any], letter: str, usual_nm: Any) -> Floats | None:
    """A table without wavelengths of its own has those of `usual_nm`."""
    if letter not in data:
        return None
    required = ["wavelengths_nm", "values"] if usual_nm is None else ["values"]
    table = record(data[letter], f"The table of {letter}", required, ["wavelengths_nm"])
    return sorted_table(table.get("wavelengths_nm", usual_nm), table["values"], letter)


def _data_set_from(data: Any, cut: bool = False) -> Dispersive:
    """With `cut`, a table's range is given, as it has rows to spare."""
    optional = ["entry", "source", "formula", "coefficients", "cut_short", "range_nm", "n", "k"]
    record(data, "A material", ["name"], optional)
    if data.keys() == {"name", "entry"}:
        return joined_material(_name(data), (DataSet(str(data["entry"])),))
    n = _table_from(data, "n", None)
    k = _table_from(data, "k", None if n is None else data["n"]["wavelengths_nm"])
    span = checked_range(data.get("range_nm") if n is None or cut else n[0, [0, -1]])
    formula = data.get("formula") if n is None else 0
    given = tuple(checks.finite("coefficients", data.get("coefficients", [])).tolist()) if n is None else ()
    # Stored designs must open, so here alone a formula that is cut short is padded.
    whole = completed_coefficients(formula, given) if isinstance(formula, int) else given
    cut_short = n is None and (whole != given or bool(data.get("cut_short")))
    return Dispersive(
        data["name"], span, formula, whole, n, k, data.get("source", ""), data.get("entry", ""), cut_short
    )
