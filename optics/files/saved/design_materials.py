"""Converting single materials to plain values for a design file, and back. See *Files* in the manual for the keys.

A material is a dispersion model, a formula or table, or several data sets that are joined. For the last, the main data
set comes first, and "carried_on" lists those that extend its range. In the *brief* form, which links use, a material of
the database is only named. `design_references.py` handles constants and mixtures.
"""

from typing import Any

from optics.files.saved.json_text import checked_list, checked_object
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


def _term_to_dict(term: Term, material_name: str) -> dict[str, Any]:
    for name, (kind, keys) in _TERMS.items():
        if type(term) is kind:
            return {"type": name, **dict(zip(keys, term.parameters.values(), strict=True))}
    raise InputError(
        f"{material_name} is code, which a file cannot hold. ",
        Note("Make a table of it with optics.tabulated.", kind="make a table"),
    )


def _term_from_dict(data: Any) -> Term:
    if not isinstance(data, dict) or "type" not in data:
        raise InputError(f"A term must be an object with a 'type', not {shown(data)}.")
    kind, keys = _TERMS[checks.choice("type of term", data["type"], _TERMS)]
    checked_object(data, "A term", ["type", *keys])
    return kind(*(data[key] for key in keys))


def _model_to_dict(model: Oscillators | CauchyUrbach) -> dict[str, Any]:
    if isinstance(model, CauchyUrbach):
        values = dict(zip(_CAUCHY_URBACH, model.parameters.values(), strict=True))
        return {"name": model.name, "model": "cauchy-urbach", **values}
    terms = [_term_to_dict(term, model.name) for term in model.terms]
    return {"name": model.name, "model": "oscillators", "eps_inf": model.eps_inf, "terms": terms}


def _model_from_dict(data: dict[str, Any]) -> Oscillators | CauchyUrbach:
    if checks.choice("model", data["model"], ("oscillators", "cauchy-urbach")) == "cauchy-urbach":
        checked_object(data, "A material", ["name", "model", *_CAUCHY_URBACH])
        return CauchyUrbach(*(data[key] for key in (*_CAUCHY_URBACH, "name")))
    checked_object(data, "A material", ["name", "model", "eps_inf", "terms"])
    return Oscillators(data["eps_inf"], tuple(map(_term_from_dict, checked_list(data["terms"], "terms"))), data["name"])


def _is_made_of(material: Dispersive, data_sets: tuple[DataSet, ...]) -> bool:
    """Whether the database gives this same material. If the user has edited its numbers, they must be saved in full."""
    try:
        return bool(material.entry and data_sets) and joined_material(material.name, data_sets) == material
    except InputError:
        return False


def material_to_dict(material: Material, brief: bool) -> dict[str, Any]:
    if isinstance(material, Oscillators | CauchyUrbach):
        return _model_to_dict(material)
    if not isinstance(material, Dispersive):
        raise InputError(
            f"{material.name} is code, which a file cannot hold. ",
            Note("Make a table of it with optics.tabulated.", kind="make a table"),
        )
    if isinstance(material, Joined):
        data_set_names = {"data_sets": data_sets_text(material.data_sets)} if material.data_sets else {}
        if brief and _is_made_of(material, material.data_sets):
            return {"name": material.name} | data_set_names
        core, *others = (
            material_to_dict(piece, False) | {"range_nm": list(piece.range_nm or ())}
            for piece in (material.core, *material.others)
        )
        return core | data_set_names | {"carried_on": others}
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
        return _model_from_dict(data)
    if isinstance(data, dict) and "carried_on" in data:
        core_data = {key: value for key, value in data.items() if key not in ("carried_on", "data_sets")}
        core = _data_set_from_dict(core_data, has_own_range="range_nm" in core_data)
        others = checked_list(data["carried_on"], "carried_on")
        if len(others) > MAX_DATA_SETS:
            raise InputError(f"{core.name} is carried on by {len(others)} data sets; the limit is {MAX_DATA_SETS}.")
        data_sets = read_data_sets(data["data_sets"]) if "data_sets" in data else ()
        return join_data_sets(
            core, tuple(_data_set_from_dict(other, has_own_range=True) for other in others), core.source, data_sets
        )
    if isinstance(data, dict) and "data_sets" in data:
        checked_object(data, "A material", ["name", "data_sets"])
        return joined_material(_name(data), read_data_sets(data["data_sets"]))
    return _data_set_from_dict(data)


def _name(data: dict[str, Any]) -> str:
    return checks.instance("A material's name", data["name"], str)


def _table_from_dict(data: dict[str, Any], letter: str, default_nm: Any) -> Floats | None:
    """Return the table of n or k, if there is one. A table without wavelengths of its own has `default_nm`."""
    if letter not in data:
        return None
    required = ["wavelengths_nm", "values"] if default_nm is None else ["values"]
    table = checked_object(data[letter], f"The table of {letter}", required, ["wavelengths_nm"])
    return sorted_table(table.get("wavelengths_nm", default_nm), table["values"], letter)


def _data_set_from_dict(data: Any, has_own_range: bool = False) -> Dispersive:
    """Return one formula or table. With `has_own_range`, a table is used only over its stated range."""
    optional = ["entry", "source", "formula", "coefficients", "cut_short", "range_nm", "n", "k"]
    checked_object(data, "A material", ["name"], optional)
    if data.keys() == {"name", "entry"}:
        return joined_material(_name(data), (DataSet(str(data["entry"])),))
    n = _table_from_dict(data, "n", None)
    k = _table_from_dict(data, "k", None if n is None else data["n"]["wavelengths_nm"])
    span = checked_range(data.get("range_nm") if n is None or has_own_range else n[0, [0, -1]])
    formula = data.get("formula") if n is None else 0
    stored_coefficients = (
        tuple(checks.finite("coefficients", data.get("coefficients", [])).tolist()) if n is None else ()
    )
    # Stored designs must open, so here alone a formula that is cut short is padded.
    coefficients = (
        completed_coefficients(formula, stored_coefficients) if isinstance(formula, int) else stored_coefficients
    )
    cut_short = n is None and (coefficients != stored_coefficients or bool(data.get("cut_short")))
    return Dispersive(
        data["name"], span, formula, coefficients, n, k, data.get("source", ""), data.get("entry", ""), cut_short
    )
