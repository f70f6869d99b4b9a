"""The ways in which people write the short names of materials.

"SiO₂", "sio2" and "silicon dioxide" all mean the short name "SiO2". `name_key` removes the differences that do not
matter, and `SPELLINGS` maps each key to its short name. For a name with a typing error, `intended_name` gives a hint.
"""

import re
import unicodedata

from optics.model.database.data_set_text import read_data_sets
from optics.model.database.short_names import DATA_SETS

# The entry of each short name's main data set.
SHORT_NAMES = {name: read_data_sets(text)[0].entry for name, text in DATA_SETS.items()}

_SYNONYMS = {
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
# These names are used for two materials. The sentence tells the user how to write each of them.
AMBIGUOUS = {
    "quartz": "Write 'fused silica' for the glass, or 'crystal quartz' for the crystal's ordinary ray.",
    "siliconoxide": "Write 'SiO2' for the dioxide, or 'SiO' for the monoxide.",
    "sin": "Write 'Si3N4' for the pure nitride, or 'main/Si3N4/Vogt-2.13' for a film that is rich in silicon.",
}
SYMBOL = r"(?<![^\s;,=])[^\s;,=]+"  # This matches the H of "H = Ta2O5".
SEPARATORS = ";,:()|│∣/"  # These stand between the names in a typed text.
_CYRILLIC_TO_LATIN = str.maketrans("АВСЕНКМОРТХІаеорсухі", "ABCEHKMOPTXIaeopcyxi")


def plain_characters(text: str) -> str:
    """Replace subscripts by digits, and Cyrillic letters by the Latin ones that look the same."""
    return unicodedata.normalize("NFKC", text[:200]).translate(_CYRILLIC_TO_LATIN).strip()


def name_key(text: str) -> str:
    """Remove what makes no difference to a name: case, spaces, dashes, and British or American spelling."""
    bare = re.sub(r"[\s_{}$®\-‐-―−]", "", plain_characters(text).casefold())
    return bare.replace("aluminum", "aluminium").replace("sulph", "sulf").replace("caesium", "cesium")


SPELLINGS = {name_key(word): name for name in SHORT_NAMES for word in [name, *_SYNONYMS.get(name, name).split(", ")]}


def short_names_in(text: str) -> set[str]:
    """Return the short names in a typed list, mixture or formula, however they are spelled."""
    words = map(name_key, re.split(rf"{SYMBOL}\s*=|[{SEPARATORS}]", text))
    return {SPELLINGS[word] for word in words if word in SPELLINGS}


def _differs_by_one_typo(typed: str, word: str) -> bool:
    """Tell whether one letter is added, wrong or missing, or two neighbouring letters are swapped."""
    differences = [i for i, (one, other) in enumerate(zip(typed, word, strict=False)) if one != other]
    if not differences:
        return len(word) - len(typed) == 1  # One more letter at the end may make another word, such as "silicone".
    typed, word = typed[differences[0] :], word[differences[0] :]
    return typed[1:] in (word, word[1:]) or typed == word[1:] or typed[1::-1] + typed[2:] == word


def intended_name(text: str) -> str:
    """Return the one short name of which `text` is a misspelling, or else an empty string.

    A chemical formula with one letter changed is another substance. So in formulas, only 0 for O and 1 for l count.
    """
    typed, digits_as_letters = name_key(text), str.maketrans("01", "ol")
    candidates = {
        name
        for word, name in SPELLINGS.items()
        if typed.translate(digits_as_letters) == word.translate(digits_as_letters)
        or typed.replace("flour", "fluor") == word
        or (word.isalpha() and len(word) > 4 and _differs_by_one_typo(typed, word))
    }
    return candidates.pop() if len(candidates) == 1 else ""
