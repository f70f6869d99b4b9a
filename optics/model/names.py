"""What materials are called: the short names with their data sets, and the other ways in which people write them."""

import re
import unicodedata

# Data of thin films where there are any, over as wide a range as coatings use. Links store the long names.
SHORT_NAMES = {
    name: f"main/{name}/{page}"
    for name, page in {
        "SiO2": "Malitson", "TiO2": "Sarkar", "Ta2O5": "Gao", "Nb2O5": "Lemarchand", "HfO2": "Al-Kuhaili",
        "ZrO2": "Wood", "Al2O3": "Malitson-o", "Y2O3": "Nigara", "MgO": "Stephens", "SiO": "Hass", "Si3N4": "Luke",
        "MgF2": "Dodge-o", "CaF2": "Li", "BaF2": "Li", "LaF3": "Rodriguez-de_Marcos", "YbF3": "Amotchkina", "LiF": "Li",
        "ZnS": "Debenham", "ZnSe": "Connolly", "Ge": "Li-293K", "Si": "Franta-25C", "GaAs": "Papatryfonos",
        "AlAs": "Rakic", "Ag": "Johnson",
        "Au": "Johnson", "Al": "Rakic", "Cu": "Johnson", "Cr": "Johnson", "Ni": "Johnson", "Ti": "Johnson",
    }.items()
} | {
    "a-Si": "main/Si/Pierce",
    "ITO": "other/In2O3-SnO2/Konig",
    "N-BK7": "specs/SCHOTT-optical/N-BK7",
    "BK7": "specs/SCHOTT-optical/N-BK7",
    "B270": "specs/SCHOTT-misc/B270",
    "fused silica": "main/SiO2/Malitson",
    "crystal quartz": "main/SiO2/Ghosh-o",
    "sapphire": "main/Al2O3/Malitson-o",
    "soda-lime": "glass/soda-lime/Rubin-clear",
    "water": "main/H2O/Hale",
}  # fmt: skip

REACH_NM = (200.0, 14000.0)
# The data sets that carry a short name's entry on to shorter and to longer wavelengths, the nearest first.
# "page<nm" takes n alone, up to that wavelength.
CARRIED_ON = {
    "main/SiO2/Malitson": ("Franta", "Franta"),
    "main/TiO2/Sarkar": ("Franta", "Franta"),
    "main/Ta2O5/Gao": ("Franta-2025", "Franta-2025"),
    "main/Nb2O5/Lemarchand": ("Franta", "Franta"),
    "main/HfO2/Al-Kuhaili": ("", "Franta"),
    "main/ZrO2/Wood": ("Synowicki", "Synowicki"),
    "main/Al2O3/Malitson-o": ("", "Querry-o<8000 Querry-o"),  # short of 8 µm its k is the noise of a reflectance
    "main/MgO/Stephens": ("Synowicki", "Synowicki"),
    "main/Si3N4/Luke": ("Beliaev", "Kischkat"),
    "main/MgF2/Dodge-o": ("", "Franta"),
    "main/CaF2/Li": ("", "Kaiser"),
    "main/LaF3/Rodriguez-de_Marcos": ("", "Amotchkina"),
    "main/YbF3/Amotchkina": ("", ""),
    "main/ZnS/Debenham": ("Querry", "Querry"),
    "main/ZnSe/Connolly": ("Marple Adachi", ""),  # Adachi's model absorbs below the band gap, where ZnSe is clear
    "main/Ge/Li-293K": ("Nunley", ""),
    "main/Si/Pierce": ("", "Franta"),
    "main/GaAs/Papatryfonos": ("Aspnes", "Franta-300K"),
    "main/Ag/Johnson": ("", "Yang"),
    "main/Au/Johnson": ("", "Olmon-ev"),
    "main/Cu/Johnson": ("", "Ordal"),
    "main/Cr/Johnson": ("", "Rakic-BB"),
    "main/Ni/Johnson": ("", "Ordal"),
    "main/Ti/Johnson": ("", "Ordal"),
    "other/In2O3-SnO2/Konig": ("Minenkov-glass", "Minenkov-glass"),
    "specs/SCHOTT-optical/N-BK7": ("", "glass/BK7-Schott/Lane"),
    "glass/soda-lime/Rubin-clear": ("Kamptner", "Rubin-IR"),
}
# Formulas that stand in for the slope and curvature of a short name's table, where it has too few digits for them.
FINER = {"water": "main/H2O/Daimon-20.0C"}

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
# A name that is used for two things: how it is read, and how to write the other.
AMBIGUOUS = {
    "quartz": ("fused silica", "For the crystal's ordinary ray, write 'crystal quartz'."),
    "siliconoxide": ("SiO2", "For the monoxide, write 'SiO'."),
    "sin": ("Si3N4", "A film that is rich in silicon has a higher index."),
}
_LOOK_ALIKES = str.maketrans("АВСЕНКМОРТХІаеорсухі", "ABCEHKMOPTXIaeopcyxi")


def spelled(text: str) -> str:
    """In plain characters: subscripts as digits, and Cyrillic look-alikes as Latin letters."""
    return unicodedata.normalize("NFKC", text[:200]).translate(_LOOK_ALIKES).strip()


def folded(text: str) -> str:
    """Without what makes no difference to a name: case, spaces, dashes and national spellings."""
    bare = re.sub(r"[\s_{}$®\-‐-―−]", "", spelled(text).casefold())
    return bare.replace("aluminum", "aluminium").replace("sulph", "sulf").replace("caesium", "cesium")


SPELLINGS = {folded(word): name for name in SHORT_NAMES for word in [name, *_WORDS.get(name, name).split(", ")]}


def _one_slip(typed: str, word: str) -> bool:
    at = next((at for at, pair in enumerate(zip(typed, word, strict=False)) if pair[0] != pair[1]), None)
    if at is None:
        return len(word) - len(typed) == 1  # a letter more at the end makes another word: silicone
    a, b = typed[at:], word[at:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a[1::-1] + a[2:] == b


def meant(text: str) -> str:
    """The short name of which `text` is a slip of the hand, or nothing. One letter off a formula is no slip."""
    typed, alike = folded(text), str.maketrans("01", "ol")
    found = {
        name
        for word, name in SPELLINGS.items()
        if typed.translate(alike) == word.translate(alike)
        or typed.replace("flour", "fluor") == word
        or (word.isalpha() and len(word) > 4 and _one_slip(typed, word))
    }
    return found.pop() if len(found) == 1 else ""
