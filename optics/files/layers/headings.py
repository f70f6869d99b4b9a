"""The words in a table of layers: what a heading names, and in which unit it gives the thicknesses.

A thickness is physical or optical. The optical thickness n·d may be given as a length, in quarter waves (QWOT), or in
full waves (FWOT) of a reference wavelength.
"""

import re

from optics.files.account import LEFT_OUT
from optics.files.tables.cells import CellSheet, is_number
from optics.files.tables.wavelengths import may_name_wavelength, unit_named_in
from optics.files.tables.words import has_word, normalise
from optics.support.errors import InputError, shown

THICKNESS_UNITS = ("nm", "um", "angstrom", "QWOT", "FWOT", "optical nm")
NM_PER_UNIT = {"nm": 1.0, "um": 1000.0, "angstrom": 0.1, "kÅ": 100.0}
BLANK = re.compile(r"-*|n/?a|nan")
AMBIENT_WORDS = r"(?:incident|incidence|entrance|input|ambient)(?: medium)?|medium|superstrate|среда|umgebung"
SUBSTRATE_WORDS = r"substrate?|sub|plate|подложка|підкладка"
EXIT_WORDS = r"(?:exit|emergent|output)(?: medium)?"
_YES, _NO = ("true", "yes", "1", "wahr", "истина"), ("false", "no", "0", "falsch", "ложь")
_QUARTER = r"qwots?|quarter.?waves?|qw|(?:λ|lambda) ?0? ?/ ?4"
_FULL = r"fwots?|full.?waves?|fw|waves|wavelengths|(?<=[(\[/])(?:λ|lambda|wave) ?0?"
_OPTICAL = r"optical|opt(?=\.? ?th)|ot|n ?[*·×]? ?d|оптическая|оптична|optische"
_THICKNESS_WORDS = r"thick\w*|thk|d|толщина|товщина|\w*dicke|épaisseur|[qf]wot|qw|quarter.?waves?|厚度|膜厚"
_LAYER_WORDS = r"layers?|слой|шар|schicht"
# A heading gets the first role whose words it has, so "Min thickness" is left out.
_ROLE_WORDS = {
    "coherent": r"(?:in|non.?)?coherent|coherence",
    LEFT_OUT: r"min|max|minimum|maximum|total|cumulative|tolerance|error|lock\w*"
    r"|optimi[sz]e\w*|density|rate|monitor\w*",
    "thickness": rf"{_THICKNESS_WORDS}|th|physical|{_QUARTER}|fwots?|full.?waves?|"
    r"optical(?! (?:const|ind|mat))|оптическая|оптична",
    "material": r"materials?|mat|matériau|substance|материал|матеріал|вещество|材料",
    "k": r"k|κ|kappa|extinction|ext|im",
    "layer": rf"^(?:{_LAYER_WORDS}|no|nr|num|number)(?! (?:refr|index))",
    "n": r"n|index|ri|indice|brechzahl|brechungsindex|преломления|заломлення|折射率|屈折率",
}


def thickness_unit(text: str) -> str:
    """Return the unit of thickness that a heading names, or an empty string.

    The result is a length ("nm"), a kind of optical thickness ("QWOT", "FWOT", or just "optical"), or a kind and a
    length ("optical um"). Units that the reader later refuses, such as "mm", are returned too. A reference wavelength,
    as in "QWOT @ 550 nm", is ignored.
    """
    text = re.sub(r"(?:@|\bat\b|=) ?[0-9.,]+ ?(?:nm|[μu]m)?|(?<=wot)[ (]+[0-9.,]+ ?(?:nm|[μu]m)", "", normalise(text))
    length = unit_named_in(text) or next(
        (unit for unit in ("mm", "cm", "m", "mil", "mils") if has_word(text, unit)), ""
    )
    if has_word(text, "ka|kå"):
        length = "kÅ"
    if has_word(text, _QUARTER):
        return f"QWOT {length}".strip()
    if has_word(text, _FULL):
        return "FWOT" if not has_word(text, r"physical|geometric\w*") else "physical waves"
    return f"optical {length}".strip() if has_word(text, _OPTICAL) else length


def is_coherent(cell: str, heading: str = "coherent") -> bool:
    """Whether a cell says that its layer is coherent. Under the heading "incoherent", yes means that it is not."""
    text = normalise(cell)
    if text in ("", "coherent", "c", "incoherent", "i"):
        return not text.startswith("i")
    if text not in _YES + _NO:
        raise InputError(f"{shown(cell)} does not say whether the layer is coherent. Write yes or no.")
    return (text in _YES) != bool(has_word(normalise(heading), r"(?:in|non.?)coherent|thick"))


def has_headings(sheet: CellSheet) -> bool:
    return any(are_layer_headings(row.cells) for row in sheet.rows[:200])


def layer_role(heading: str) -> str:
    """Return the role that a heading names, or an empty string."""
    text = normalise(heading)
    return "layer" if text == "#" else next((role for role, words in _ROLE_WORDS.items() if has_word(text, words)), "")


def are_layer_headings(cells: list[str]) -> bool:
    """Whether these cells are the headings of a table of layers."""
    roles = set() if any(map(is_number, cells)) else set(map(layer_role, cells[:60]))
    return "thickness" in roles and bool(roles & {"material", "n", "layer"})


def surely_heads_layers(headings: list[str]) -> bool:
    """Whether one heading names thicknesses, another names films, and none names wavelengths.

    This is stricter than `are_layer_headings`, because it must not match the title of a spectrum.
    """
    thicknesses = [cell for cell in headings if has_word(cell, _THICKNESS_WORDS) and "%" not in cell]
    others = [cell for cell in headings if cell not in thicknesses]
    # A unit on its own after the first cell may have been split off from "Thickness".
    lone_unit = r"[(\[]?(?:nm|[µμu]m|å)[)\]]?"
    has_wavelengths = any(
        may_name_wavelength(cell) and (cell == headings[0] or not re.fullmatch(lone_unit, cell.lower()))
        for cell in others
    )
    film_words = f"{_ROLE_WORDS['material']}|{_LAYER_WORDS}|{_ROLE_WORDS['n']}"
    return bool(thicknesses) and any(has_word(cell, film_words) for cell in others) and not has_wavelengths
