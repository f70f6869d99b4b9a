"""Dispersion models in a design file, where they stand as their parameters."""

from typing import Any

from optics.files.json_text import listed, record
from optics.model.oscillators import Oscillators
from optics.model.terms import CodyLorentz, Drude, Gauss, Lorentz, Pole, TaucLorentz, Term
from optics.model.urbach import CauchyUrbach
from optics.support import checks
from optics.support.errors import InputError, Note, shown

Model = Oscillators | CauchyUrbach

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


def model_data(model: Model) -> dict[str, Any]:
    if isinstance(model, CauchyUrbach):
        values = dict(zip(_CAUCHY_URBACH, model.parameters.values(), strict=True))
        return {"name": model.name, "model": "cauchy-urbach", **values}
    terms = [_term_data(term, model.name) for term in model.terms]
    return {"name": model.name, "model": "oscillators", "eps_inf": model.eps_inf, "terms": terms}


def model_from(data: dict[str, Any]) -> Model:
    if checks.choice("model", data["model"], ("oscillators", "cauchy-urbach")) == "cauchy-urbach":
        record(data, "A material", ["name", "model", *_CAUCHY_URBACH])
        return CauchyUrbach(*(data[key] for key in (*_CAUCHY_URBACH, "name")))
    record(data, "A material", ["name", "model", "eps_inf", "terms"])
    return Oscillators(data["eps_inf"], tuple(map(_term_from, listed(data["terms"], "terms"))), data["name"])
