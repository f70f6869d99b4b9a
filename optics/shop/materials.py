"""The sheet's tables of media and of materials: where each index comes from, and how much of each material is grown."""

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
from optics.shop.contents import SheetTable, printable
from optics.shop.runs import NamedMedium, media_and_films

_LONGEST_NAME = 60


def _media(stack: Stack) -> list[NamedMedium]:
    return [each for each in media_and_films(stack) if isinstance(each, NamedMedium)]


def short_names(stack: Stack) -> dict[Material, str]:
    """Give a short name to every material, and to every part of a mixture. Different materials get different names."""
    used = [layer.material for layer in stack.layers[::-1] + stack.back_layers if layer.coherent]
    used += [each.material for each in _media(stack)]
    names, seen = {}, Counter[str]()
    for material in dict.fromkeys(part for full in dict.fromkeys(used) for part in full.itself_and_parts()):
        name = printable(f"n = {material.name}" if isinstance(material, Constant) else material.name, _LONGEST_NAME)
        unique = name
        while seen[unique]:
            seen[name] += 1
            unique = f"{name} ({seen[name]})"
        seen[unique] = 1
        names[material] = unique
    return names


def with_short_names(note: str, names: Mapping[Material, str]) -> str:
    """Replace each very long name of a material in a note, so that it does not crowd out the message."""
    for material, name in names.items():
        if len(material.name) > _LONGEST_NAME:
            note = note.replace(material.name, name)
    return printable(note)


def _describe_source(material: Material, reference_nm: float) -> str:
    if isinstance(material, Constant):
        return "A constant index."
    if isinstance(material, HeldEnds):
        return f"{printable(material.data.name, _LONGEST_NAME)}, with its end values held beyond its data, by choice."
    if isinstance(material, Composite):
        return "Computed from its parts" + (
            "." if material.name == material.default_name else f": {material.default_name}."
        )
    if isinstance(material, Dispersive):
        entry, range_nm = material.data_set_at(reference_nm), material.range_nm
        sentences = [f"Database entry {entry}" if entry else "", material.source.strip().rstrip(".")]
        if not entry:
            terms = ", ".join(f"{value:.8g}" for value in material.coefficients)
            sentences.append(f"Formula {material.formula} of refractiveindex.info: {terms}" if terms else "A table")
        if range_nm:
            sentences.append(f"Data for {range_nm[0]:.7g}–{range_nm[1]:.7g} nm")
        return ". ".join(printable(part, 1300) for part in sentences if part) + "."
    if isinstance(material, Oscillators):
        terms = "; ".join(f"{type(term).__name__} ({_describe_numbers(term)})" for term in material.terms)
        return f"A model, with ε∞ {material.eps_inf:.6g}: {terms}."
    if isinstance(material, CauchyUrbach):
        return f"Cauchy's model with an Urbach tail: {_describe_numbers(material)}."
    return "Defined by a program."


def _describe_numbers(model: Any) -> str:
    values = ((field.name, getattr(model, field.name)) for field in dataclasses.fields(model))
    return ", ".join(f"{name} {value:.6g}" for name, value in values if isinstance(value, int | float))


def _n_and_k(material: Material, reference_nm: float) -> tuple[float, float]:
    index = complex(material.index(reference_nm))
    return index.real, index.imag


def media_table(stack: Stack, names: Mapping[Material, str], reference_nm: float) -> SheetTable:
    rows = [
        (
            role,
            names[material],
            "semi-infinite" if thickness_nm is None else thickness_nm / 1e6,
            *_n_and_k(material, reference_nm),
        )
        for role, material, thickness_nm in _media(stack)
    ]
    columns = {"Medium": "", "Material": "", "Thickness (mm)": ".6g", "n": ".4f", "k": ".3g"}
    caption = f"The media are in the order in which light meets them, with the index n + ik at {reference_nm:g} nm."
    caption += " The substrate's back is left out of every figure." if stack.substrate_thickness_nm is None else ""
    return SheetTable("Media", "Substrate and media", caption, columns, rows)


def materials_table(
    stack: Stack, names: Mapping[Material, str], reference_nm: float, thickness_format: str
) -> SheetTable:
    grown, rows = defaultdict(list), list[tuple[Any, ...]]()
    for layer in stack.layers + stack.back_layers:
        if layer.coherent:
            grown[layer.material].append(layer.thickness_nm)
    for material, name in names.items():
        (n, k), thicknesses = _n_and_k(material, reference_nm), grown.get(material)
        totals = (len(thicknesses), math.fsum(thicknesses), n * math.fsum(thicknesses)) if thicknesses else (None,) * 3
        full = f"In full: {printable(material.name, 400)}. " if len(material.name) > _LONGEST_NAME else ""
        rows.append((name, n, k, *totals, full + _describe_source(material, reference_nm)))
    columns = {"Material": "", "n": ".4f", "k": ".3g", "Layers": "d", "Thickness (nm)": thickness_format}
    return SheetTable(
        "Materials",
        "Materials and totals",
        f"Indices and optical thicknesses are at {reference_nm:g} nm. Totals are over all runs; each source follows.",
        columns | {"Optical (nm)": ".2f", "Source": ""},
        rows,
        ("In all", None, None, *(sum(row[at] or 0 for row in rows) for at in (3, 4, 5)), None),
        has_prose_column=True,
    )
