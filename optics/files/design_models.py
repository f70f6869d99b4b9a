"""Dispersion models in a design file, where they stand as their parameters."""

from dataclasses import fields
from typing import Any

from optics.files.json_text import listed, record
from optics.model.oscillators import Oscillators
from optics.model.terms import TERMS, Term
from optics.model.urbach import CauchyUrbach
from optics.support import checks
from optics.support.errors import InputError, shown

Model = Oscillators | CauchyUrbach
_TYPES = {kind: key for key, kind in TERMS.items()}


def model_data(model: Model) -> dict[str, Any]:
    if isinstance(model, CauchyUrbach):
        return {"name": model.name, "model": "cauchy-urbach", **model.parameters}
    if any(type(term) not in _TYPES for term in model.terms):
        raise InputError(f"{model.name} is code, which a file cannot hold. Make a table of it with optics.tabulated.")
    terms = [{"type": _TYPES[type(term)], **term.parameters} for term in model.terms]
    return {"name": model.name, "model": "oscillators", "eps_inf": model.eps_inf, "terms": terms}


def _made(kind: Any, data: Any, what: str, tag: str) -> Any:
    keys = [field.name for field in fields(kind)]
    record(data, what, [tag, *keys])
    return kind(*(data[key] for key in keys))


def _term_from(data: Any) -> Term:
    if not isinstance(data, dict) or "type" not in data:
        raise InputError(f"A term must be an object with a 'type', not {shown(data)}.")
    term: Term = _made(TERMS[checks.choice("type of term", data["type"], TERMS)], data, "A term", "type")
    return term


def model_from(data: dict[str, Any]) -> Model:
    if checks.choice("model", data["model"], ("oscillators", "cauchy-urbach")) == "cauchy-urbach":
        model: Model = _made(CauchyUrbach, data, "A material", "model")
        return model
    record(data, "A material", ["name", "model", "eps_inf", "terms"])
    return Oscillators(data["eps_inf"], tuple(map(_term_from, listed(data["terms"], "terms"))), data["name"])
