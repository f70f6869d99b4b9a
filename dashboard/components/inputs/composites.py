"""Mixtures and uniaxial materials, typed as their names are shown: `Bruggeman(TiO2: 0.7, air: 0.3)`."""

import re
from collections.abc import Iterable, Mapping

import optics
from optics.for_pages import HOLD_ENDS_PATTERN, MAX_MATERIAL_DEPTH, check_commas, has_newer_data

Known = Mapping[str, list[optics.Material]]  # several may share a name, and the first goes before the others
_CALL = re.compile(r"(mix(?:ture)?|bruggeman|maxwell[-–_ ]?garnett|linear|uniaxial)\s*\((.*)\)", re.IGNORECASE)
_RULES = {"ma": "maxwell-garnett", "li": "linear"}  # by their first letters


def split_items(text: str, comma: str = ",") -> list[str]:
    """The items between semicolons or, with none, between commas. Brackets keep theirs."""
    depth, masked = 0, []
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        masked.append("_" if depth > 0 else letter)
    mask = "".join(masked)
    cuts = [found.start() for found in re.finditer(";" if ";" in mask else comma, mask)]
    items = (text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True))
    return [item for item in items if item]


def _share(item: str) -> tuple[str, float]:
    name, colon, share = item.rpartition(":")
    if not colon or ")" in share:
        raise optics.InputError(f"{item[:40]!r} has no fraction. Write a mixture as mix(TiO2: 0.7, air: 0.3).")
    return name, optics.parse_number(share.strip().removesuffix("%"), "A fraction") / (100 if "%" in share else 1)


def by_name(materials: Iterable[optics.Material]) -> Known:
    known: dict[str, list[optics.Material]] = {}
    for material in materials:
        known.setdefault(material.name, []).append(material)
    return known


def with_stored_data(material: optics.Material, known: Known) -> optics.Material:
    """If `known` has this short name with the data that it was stored with, every spelling of it means those data."""
    return next(filter(has_newer_data, known.get(material.name, ())), material)


def typed_material(text: str, known: Known, depth: int = 0) -> optics.Material:
    """One of `known` by its name, a composite, an index, or a name in the database."""
    if text.strip() in known:
        return known[text.strip()][0]
    check_commas(text)
    if depth <= MAX_MATERIAL_DEPTH and (call := HOLD_ENDS_PATTERN.fullmatch(text)):
        return optics.hold_ends(typed_material(call[1], known, depth + 1))
    if not (call := _CALL.fullmatch(text.strip())):
        return with_stored_data(optics.material(text.strip() if depth else text), known)
    if depth >= MAX_MATERIAL_DEPTH:
        raise optics.InputError(f"Materials are nested past the limit of {MAX_MATERIAL_DEPTH}. Use fewer levels.")
    # A comma between digits is a decimal mark, if there are others to part the items.
    word, items = call[1].lower(), split_items(call[2], r",(?!\d)|(?<!\d),")
    items = items if len(items) > 1 else split_items(call[2])
    if word != "uniaxial":
        parts = [(typed_material(name, known, depth + 1), share) for name, share in map(_share, items)]
        return optics.mixture(parts, _RULES.get(word[:2], "bruggeman"))
    if len(items) != 2:
        raise optics.InputError("Give the ordinary and then the extraordinary index, as uniaxial(1.66, 1.49).")
    return optics.uniaxial(*(typed_material(item, known, depth + 1) for item in items))
