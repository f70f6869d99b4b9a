"""Reading a material that the user has typed.

The text can be an index, a name, or a *composite* that is made of other materials. A composite is typed in the form in
which its name is shown, and may contain further composites:

- `mix(TiO2: 0.7, air: 0.3)` is a mixture. `Bruggeman`, `Maxwell-Garnett` or `linear` in place of `mix` names the rule.
- `uniaxial(1.66, 1.49)` has an ordinary and an extraordinary index.
- `hold_ends(ITO)` is a material that keeps its end values beyond the range of its data.
"""

import re
from collections.abc import Iterable, Mapping

import optics
from optics.for_pages import HOLD_ENDS_PATTERN, MAX_MATERIAL_DEPTH, check_commas, has_newer_data

# Several materials can have the same name. Typing that name means the first of them.
MaterialsByName = Mapping[str, list[optics.Material]]
_COMPOSITE = re.compile(r"(mix(?:ture)?|bruggeman|maxwell[-–_ ]?garnett|linear|uniaxial)\s*\((.*)\)", re.IGNORECASE)
_MIXING_RULES = {"ma": "maxwell-garnett", "li": "linear"}  # A rule is known by its first two letters.


def split_items(text: str, comma: str = ",") -> list[str]:
    """Split the text at its semicolons or, if it has none, at the pattern `comma`. Text in brackets is never split."""
    depth, masked = 0, []
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        masked.append("_" if depth > 0 else letter)
    mask = "".join(masked)
    cuts = [separator.start() for separator in re.finditer(";" if ";" in mask else comma, mask)]
    items = (text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True))
    return [item for item in items if item]


def _name_and_fraction(item: str) -> tuple[str, float]:
    """Read one part of a mixture, such as "TiO2: 0.7" or "air: 30%"."""
    name, colon, fraction = item.rpartition(":")
    if not colon or ")" in fraction:
        raise optics.InputError(f"{item[:40]!r} has no fraction. Write a mixture as mix(TiO2: 0.7, air: 0.3).")
    number = optics.parse_number(fraction.strip().removesuffix("%"), "A fraction")
    return name, number / 100 if "%" in fraction else number


def by_name(materials: Iterable[optics.Material]) -> MaterialsByName:
    known: dict[str, list[optics.Material]] = {}
    for material in materials:
        known.setdefault(material.name, []).append(material)
    return known


def with_stored_data(material: optics.Material, known: MaterialsByName) -> optics.Material:
    """Return the version of a database material that the user's saved work has, if the database has newer data now.

    So within one design, every spelling of a name means the same data.
    """
    return next(filter(has_newer_data, known.get(material.name, ())), material)


def typed_material(text: str, known: MaterialsByName, depth: int = 0) -> optics.Material:
    """Return the material that the text means. Names in `known` go before those of the database.

    `depth` counts the composites within which this text stands.
    """
    if text.strip() in known:
        return known[text.strip()][0]
    check_commas(text)
    call = HOLD_ENDS_PATTERN.fullmatch(text)
    if call and depth <= MAX_MATERIAL_DEPTH:
        return optics.hold_ends(typed_material(call[1], known, depth + 1))
    call = _COMPOSITE.fullmatch(text.strip())
    if not call:
        return with_stored_data(optics.material(text.strip() if depth else text), known)
    if depth >= MAX_MATERIAL_DEPTH:
        raise optics.InputError(f"Materials are nested past the limit of {MAX_MATERIAL_DEPTH}. Use fewer levels.")
    # A comma between digits is a decimal mark, as long as other commas separate the items.
    function_name, items = call[1].lower(), split_items(call[2], r",(?!\d)|(?<!\d),")
    items = items if len(items) > 1 else split_items(call[2])
    if function_name != "uniaxial":
        parts = [(typed_material(name, known, depth + 1), share) for name, share in map(_name_and_fraction, items)]
        return optics.mixture(parts, _MIXING_RULES.get(function_name[:2], "bruggeman"))
    if len(items) != 2:
        raise optics.InputError("Give the ordinary and then the extraordinary index, as uniaxial(1.66, 1.49).")
    return optics.uniaxial(*(typed_material(item, known, depth + 1) for item in items))
