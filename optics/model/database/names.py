"""The ways in which people write the short names."""

import re
import unicodedata

from optics.model.database.data_set_text import read_data_sets
from optics.model.database.short_names import DATA_SETS

SHORT_NAMES = {name: read_data_sets(text)[0].entry for name, text in DATA_SETS.items()}

_WORDS = {
    "SiO2": "silica, silicon dioxide", "TiO2": "titania, titanium dioxide, titanium oxide",
    "Ta2O5": "tantala, tantalum pentoxide, tantalum oxide", "Nb2O5": "niobia, niobium pentoxide, niobium oxide",
    "HfO2": "hafnia, hafnium dioxide, hafnium oxide", "ZrO2": "zirconia, zirconium dioxide, zirconium oxide",
    "Al2O3": "alumina, aluminium oxide", "Y2O3": "yttria, yttrium oxide", "MgO": "magnesia, magnesium oxide",
    "SiO": "silicon monoxide", "Si3N4": "silicon nitride", "MgF2": "magnesium fluoride",
    "CaF2": "calcium fluoride, fluorite", "BaF2": "barium fluoride", "LaF3": "lanthanum fluoride",
    "YbF3": "ytterbium fluoride", "LiF": "lithium fluoride", "ZnS": "zinc sulfide", "ZnSe": "zinc selenide",
    "Ge": "germanium", "Si": "silicon, c-Si, crystalline silicon", "a-Si": "amorphous silicon, α-Si",
    "GaAs": "gallium arsenide", "AlAs": "aluminium arsenide", "Ag": "silver", "Au": "gold", "Al": "aluminium",
    "Cu": "copper", "Cr": "chromium, chrome", "Ni": "nickel", "Ti": "titanium", "ITO": "indium tin oxide",
    "fused silica": "fused quartz, quartz glass, silica glass, UV fused silica, UVFS",
    "crystal quartz": "crystalline quartz, quartz crystal", "soda-lime": "soda-lime glass, float glass",
    "BK7": "BK7 glass, Schott BK7", "N-BK7": "Schott N-BK7", "B270": "Schott B270", "water": "H2O",
}  # fmt: skip
# Names that are used for two things, and how to write each.
AMBIGUOUS = {
    "quartz": "Write 'fused silica' for the glass, or 'crystal quartz' for the crystal's ordinary ray.",
    "siliconoxide": "Write 'SiO2' for the dioxide, or 'SiO' for the monoxide.",
    "sin": "Write 'Si3N4' for the pure nitride, or 'main/Si3N4/Vogt-2.13' for a film that is rich in silicon.",
}
SYMBOL = r"(?<![^\s;,=])[^\s;,=]+"  # the H of "H = Ta2O5"
SEPARATORS = ";,:()|│∣/"  # between names in typed text
_LOOK_ALIKES = str.maketrans("АВСЕНКМОРТХІаеорсухі", "ABCEHKMOPTXIaeopcyxi")


def spelled(text: str) -> str:
    """In plain characters: subscripts as digits, and Cyrillic look-alikes as Latin letters."""
    return unicodedata.normalize("NFKC", text[:200]).translate(_LOOK_ALIKES).strip()


def name_key(text: str) -> str:
    """Without what makes no difference to a name: case, spaces, dashes and national spellings."""
    bare = re.sub(r"[\s_{}$®\-‐-―−]", "", spelled(text).casefold())
    return bare.replace("aluminum", "aluminium").replace("sulph", "sulf").replace("caesium", "cesium")


SPELLINGS = {name_key(word): name for name in SHORT_NAMES for word in [name, *_WORDS.get(name, name).split(", ")]}


def short_names_in(text: str) -> set[str]:
    """The short names in a typed list, mixture or formula, however they are spelled."""
    words = map(name_key, re.split(rf"{SYMBOL}\s*=|[{SEPARATORS}]", text))
    return {SPELLINGS[word] for word in words if word in SPELLINGS}


def _one_slip(typed: str, word: str) -> bool:
    at = next((at for at, pair in enumerate(zip(typed, word, strict=False)) if pair[0] != pair[1]), None)
    if at is None:
        return len(word) - len(typed) == 1  # a letter more at the end makes another word: silicone
    a, b = typed[at:], word[at:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a[1::-1] + a[2:] == b


def meant(text: str) -> str:
    """The short name of which `text` is a slip of the hand, or nothing. One letter off a formula is no slip."""
    typed, alike = name_key(text), str.maketrans("01", "ol")
    found = {
        name
        for word, name in SPELLINGS.items()
        if typed.translate(alike) == word.translate(alike)
        or typed.replace("flour", "fluor") == word
        or (word.isalpha() and len(word) > 4 and _one_slip(typed, word))
    }
    return found.pop() if len(found) == 1 else ""
