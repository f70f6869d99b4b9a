"""The tables of media and of materials: where each index comes from, and how much of each is grown."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import Composite, HeldEnds
from optics.model.materials.dispersion import Dispersive
from optics.model.materials.oscillators import Oscillators
from optics.model.materials.urbach import CauchyUrbach
from optics.model.stack import Stack
from optics.shop.parts import SheetTable, plain
from optics.shop.runs import NamedMedium, in_order

_LONGEST_NAME = 60


def _media(stack: Stack) -> list[NamedMedium]:
    return [each for each in in_order(stack) if isinstance(each, NamedMedium)]


def names_of(stack: Stack) -> dict[Material, str]:
    """A short name for every material and every part of one. Unlike materials never share it."""
    used = [layer.material for layer in stack.layers[::-1] + stack.back_layers if layer.coherent]
    used += [each.material for each in _media(stack)]
    names, seen = {}, Counter[str]()
    for material in dict.fromkeys(part for whole in dict.fromkeys(used) for part in whole.itself_and_parts()):
        name = plain(f"n = {material.name}" if isinstance(material, Constant) else material.name, _LONGEST_NAME)
        unique = name
        while seen[unique]:
            seen[name] += 1
            unique = f"{name} ({seen[name]})"
        seen[unique] = 1
        names[material] = unique
    return names


def shortened(note: str, names: Mapping[Material, str]) -> str:
    """A note in which no very long name crowds out what it says."""
    for material, name in names.items():
        if len(material.name) > _LONGEST_NAME:
            note = note.replace(material.name, name)
    return plain(note)


def _source(material: Material, reference_nm: float) -> str:
    if isinstance(material, Constant):
        return "A constant index."
    if isinstance(material, HeldEnds):
        return f"{plain(material.data.name, _LONGEST_NAME)}, with its end values held beyond its data, by choice."
    if isinstance(material, Composite):
        return "Computed from its parts" + (
            "." if material.name == material.default_name else f": {material.default_name}."
        )
    if isinstance(material, Dispersive):
        entry, span = material.data_set_at(reference_nm), material.range_nm
        said = [f"Database entry {entry}" if entry else "", material.source.strip().rstrip(".")]
        if not entry:
            terms = ", ".join(f"{value:.8g}" for value in material.coefficients)
            said.append(f"Formula {material.formula} of refractiveindex.info: {terms}" if terms else "A table")
        if span:
            said.append(f"Data for {span[0]:.7g}–{span[1]:.7g} nm")
        return ". ".join(plain(part, 1300) for part in said if part) + "."
    if isinstance(material, Oscillators):
        terms = "; ".join(f"{type(term).__name__} ({_values(term)})" for term in material.terms)
        return f"A model, with ε∞ {material.eps_inf:.6g}: {terms}."
    if isinstance(material, CauchyUrbach):
        return f"Cauchy's model with an Urbach tail: {_values(material)}."
    return "Defined by a program."


def _values(model: Any) -> str:
    values = ((field.name, getattr(model, field.name)) for field in dataclasses.fields(model))
    return ", ".join(f"{name} {value:.6g}" for name, value in values if isinstance(value, int | float))


def _index(material: Material, reference_nm: float) -> tuple[float, float]:
    index = complex(material.index(reference_nm))
    return index.real, index.imag


def media_table(stack: Stack, names: Mapping[Material, str], reference_nm: float) -> SheetTable:
    rows = [
        (role, names[material], "without end" if size is None else size / 1e6, *_index(material, reference_nm))
        for role, material, size in _media(stack)
    ]
    columns = {"Medium": "", "Material": "", "Thickness (mm)": ".6g", "n": ".4f", "k": ".3g"}
    caption = f"As the light meets them, with the index n + ik at {reference_nm:g} nm."
    caption += " The substrate's back is left out of every figure." if stack.substrate_thickness_nm is None else ""
    return SheetTable("Media", "Substrate and media", caption, columns, rows)


def materials_table(stack: Stack, names: Mapping[Material, str], reference_nm: float, size_format: str) -> SheetTable:
    grown, rows = defaultdict(list), list[tuple[Any, ...]]()
    for layer in stack.layers + stack.back_layers:
        if layer.coherent:
            grown[layer.material].append(layer.thickness_nm)
    for material, name in names.items():
        (n, k), sizes = _index(material, reference_nm), grown.get(material)
        totals = (len(sizes), math.fsum(sizes), n * math.fsum(sizes)) if sizes else (None,) * 3
        whole = f"In full: {plain(material.name, 400)}. " if len(material.name) > _LONGEST_NAME else ""
        rows.append((name, n, k, *totals, whole + _source(material, reference_nm)))
    columns = {"Material": "", "n": ".4f", "k": ".3g", "Layers": "d", "Thickness (nm)": size_format}
    return SheetTable(
        "Materials",
        "Materials and totals",
        f"Indices and optical thicknesses are at {reference_nm:g} nm. Totals are over all runs; each source follows.",
        columns | {"Optical (nm)": ".2f", "Source": ""},
        rows,
        ("In all", None, None, *(sum(row[at] or 0 for row in rows) for at in (3, 4, 5)), None),
        wordy=True,
    )
