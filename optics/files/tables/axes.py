"""Which heading names the wavelengths, and in what unit."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from optics.files import units
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import shown

_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
WAVELENGTH_UNITS = ("nm", "um", "angstrom", "cm-1", "eV", "m")
_LENGTH = (
    r"wave[ _]?lengths?|wl|wvl|wave|lambda|λ|длина волны|довжина хвилі|wellenl(?:ä|ae)nge|longueur d.onde|"
    r"longitud de onda|lunghezza d.onda|comprimento de onda|golflengte|波[长長]|파장"
)
_ENERGY = r"(?:photon[ _]?)?energy|energie|энергия"
_AXIS = f"{_LENGTH}|{_ENERGY}"
_ANY_UNIT = "|".join(units.SPELLINGS.values())
_METRES = r"(?:[(\[/,_]| in) ?m ?[)\]]?$| m$|(?<![a-z])met(?:er|re)s?(?![a-z])"
_DECLARED = (
    rf"(?:(?:^|\bx[-_ ]?)units?|\bx[-_ ]?(?:axis|mode|values)|^x|abscissa|{_WORD.format(_AXIS)})"
    rf"(?:\W|_|units?|is|are|given|in)*((?:{_ANY_UNIT}|m|met(?:er|re)s?)(?![^\W\d_])[)\]]?)(?![\s:=,;]*[0-9])"
)


def folded(text: str) -> str:
    """As words are compared: in lower case, and parted where "SampleName" or "WavelengthNm" joins them."""
    return re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:300])).casefold().strip()


def says(text: str, pattern: str) -> bool:
    """Whether a heading holds one of these words."""
    return re.search(_WORD.format(pattern), unicodedata.normalize("NFKC", text[:300]).casefold()) is not None


def unit_of(heading: str) -> str | None:
    if not says(heading, _ANY_UNIT):
        return None
    return next(unit for unit, pattern in units.SPELLINGS.items() if says(heading, pattern))


@lru_cache(256)  # A wide table repeats its heading of wavelengths for every scan.
def axis_unit(heading: str) -> str | None:
    """A unit in brackets comes before one among the words, and one that follows a number belongs to a name."""
    heading = re.sub(rf"(?<![-−–^])[0-9]{{2}} ?(?:{_ANY_UNIT})", "", folded(heading))
    bracketed = unit_of(" ".join(re.findall(r"[(\[][^()\[\]]*[)\]]", heading)))
    return bracketed or unit_of(heading) or ("m" if re.search(_METRES, heading) else None)


def unit_stated_in(lines: Iterable[str], heading: str) -> str | None:
    """The unit that lines around a table give its wavelengths. That of a slit or a thickness is none."""
    stated = set()
    for line in map(folded, lines):
        if re.fullmatch(rf"\W*(?:{_ANY_UNIT}|met(?:er|re)s)\W*", line):
            stated.add(axis_unit(line))
        stated |= {axis_unit(f"({unit.rstrip(')]')})") for unit in re.findall(_DECLARED, line)}
    unit = stated.pop() if len(stated) == 1 else None
    return None if says(heading, _LENGTH if unit in ("eV", "cm-1") else _ENERGY) else unit


def is_axis(heading: str) -> bool:
    """Whether a heading may name the wavelength. "LP 550 nm" is the name of a sample."""
    unit_alone = says(heading, _ANY_UNIT) and not re.search(r"[0-9] ?(nm|[µμu]m|нм)", heading, re.IGNORECASE)
    return unit_alone or says(folded(heading), _AXIS)


def is_surely_axis(heading: str) -> bool:
    """Whether it can name nothing else, as "Wave plate" and "Slit (nm)" can."""
    unit = rf"(?:\W|_|in)*(?:{_ANY_UNIT}|m)"
    count = r"[\W_]*(?:[0-9]{1,2}(?![0-9])|\.[0-9]+)?[\W_]*"  # "Lambda 950" is an instrument
    whole = rf"\W*(?:(?:{_AXIS}){count}(?:{unit})?|{unit}|.*[\W\d_](?:{_AXIS}){unit})(?:{unit})?{count}"
    return len(heading) < 80 and re.fullmatch(whole, re.sub(r"([\W_])[\W_]+", r"\1", folded(heading))) is not None


def chosen_unit(unit: object) -> str:
    return checks.choice("unit", unit_of(str(unit)) or unit, WAVELENGTH_UNITS)


def may_be_garbled_unit(words: str) -> bool:
    """Whether the unknown words of a heading may hold a unit such as µm or Å, read in a wrong encoding."""
    return any(len(word) <= 3 and not word.isascii() for word in re.findall(r"[a-z\x80-\U0010ffff]+", words))


def inferred_unit(values: Floats, heading: str) -> tuple[str | None, str]:
    """The only unit that these wavelengths can have, if there is one, and a note that says so."""
    low, high, length = np.nanmin(values), np.nanmax(values), says(heading, _LENGTH)
    other = re.search(r"[(\[]\s*[^\s()\[\]]", heading) or says(heading, f"{_ENERGY}|freq\\w*|[tg]hz|mm|pm|cm|pixels?")
    if other or may_be_garbled_unit(re.sub(_LENGTH, "", folded(heading))):
        return None, ""
    nm = 150 <= low < 1500 and high <= (3500 if length else 2600)
    unit = "nm" if nm else "um" if length and low >= 0.1 and high <= 30 else None
    return unit, f"The file states no unit; {low:g} to {high:g} can only be {unit}."


def unit_question(values: Floats, heading: str, number: int) -> str:
    """Why the reader asks for the unit of these wavelengths, which stand in the column of this number."""
    return (
        f"the unit of {shown(heading) if heading else f'column {number}'} is ambiguous: "
        f"{np.nanmin(values):g} to {np.nanmax(values):g} may be nm, um, angstrom, cm-1 or eV."
    )


def to_nm(values: Floats, unit: str) -> Floats:
    """Rounded, so that 0.55 µm is 550 nm to the last bit."""
    return np.round(units.to_nm(values, unit), 9)
