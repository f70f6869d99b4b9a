"""Recognising a column of wavelengths by its heading, and finding its unit.

Here a "wavelength" may also be a wave number or a photon energy. The unit comes from the heading, or else from a line
around the table, or else from the size of the values. If none of these settles it, the reader asks the user.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from optics.files.tables.words import WHOLE_WORD, fold_case, has_word
from optics.files.units import UNIT_SPELLINGS, to_nm
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import shown

WAVELENGTH_UNITS = ("nm", "um", "angstrom", "cm-1", "eV", "m")
_WAVELENGTH_WORDS = (
    r"wave[ _]?lengths?|wl|wvl|wave|lambda|λ|длина волны|довжина хвилі|wellenl(?:ä|ae)nge|longueur d.onde|"
    r"longitud de onda|lunghezza d.onda|comprimento de onda|golflengte|波[长長]|파장"
)
_ENERGY_WORDS = r"(?:photon[ _]?)?energy|energie|энергия"
_AXIS_WORDS = f"{_WAVELENGTH_WORDS}|{_ENERGY_WORDS}"
_ANY_UNIT = "|".join(UNIT_SPELLINGS.values())
# A lone "m" means metres only where a unit can stand, as in "λ (m)" or "λ in m".
_METRES = r"(?:[(\[/,_]| in) ?m ?[)\]]?$| m$|(?<![a-z])met(?:er|re)s?(?![a-z])"
# This matches "X units: nm" and "wavelengths are in µm". It does not match a setting such as "Wavelength (nm): 550".
_UNIT_STATEMENT = (
    rf"(?:(?:^|\bx[-_ ]?)units?|\bx[-_ ]?(?:axis|mode|values)|^x|abscissa|{WHOLE_WORD.format(_AXIS_WORDS)})"
    rf"(?:\W|_|units?|is|are|given|in)*((?:{_ANY_UNIT}|m|met(?:er|re)s?)(?![^\W\d_])[)\]]?)(?![\s:=,;]*[0-9])"
)


def unit_named_in(text: str) -> str | None:
    """Return the first of cm-1, eV, nm, um and angstrom that the text names anywhere."""
    if not has_word(text, _ANY_UNIT):  # Most texts name none, and one search is faster than five.
        return None
    return next(unit for unit, pattern in UNIT_SPELLINGS.items() if has_word(text, pattern))


@lru_cache(256)  # A wide table repeats its heading of wavelengths for every scan.
def unit_of_heading(heading: str) -> str | None:
    """Return the unit of wavelength that a heading gives to its column. A unit in brackets is preferred."""
    # A unit after a number, as in "LP 550 nm", is part of a name.
    heading = re.sub(rf"(?<![-−–^])[0-9]{{2}} ?(?:{_ANY_UNIT})", "", fold_case(heading))
    in_brackets = " ".join(re.findall(r"[(\[][^()\[\]]*[)\]]", heading))
    return unit_named_in(in_brackets) or unit_named_in(heading) or ("m" if re.search(_METRES, heading) else None)


def unit_stated_in(lines: Iterable[str], heading: str) -> str | None:
    """Return the one unit that the lines around a table state for the wavelengths under this heading.

    The unit of a slit or of a thickness does not count. Nor does a unit that contradicts the heading.
    """
    units = set()
    for line in map(fold_case, lines):
        if re.fullmatch(rf"\W*(?:{_ANY_UNIT}|met(?:er|re)s)\W*", line):
            units.add(unit_of_heading(line))
        units |= {unit_of_heading(f"({unit.rstrip(')]')})") for unit in re.findall(_UNIT_STATEMENT, line)}
    unit = units.pop() if len(units) == 1 else None
    contradicting_words = _WAVELENGTH_WORDS if unit in ("eV", "cm-1") else _ENERGY_WORDS
    return None if has_word(heading, contradicting_words) else unit


def may_name_wavelength(heading: str) -> bool:
    """Whether a heading has a word or a unit of wavelength. "LP 550 nm" does not count, since it names a sample."""
    has_bare_unit = has_word(heading, _ANY_UNIT) and not re.search(r"[0-9] ?(nm|[µμu]m|нм)", heading, re.IGNORECASE)
    return has_bare_unit or has_word(fold_case(heading), _AXIS_WORDS)


def surely_names_wavelength(heading: str) -> bool:
    """Whether a heading can only name wavelengths. "Wave plate" and "Slit (nm)" do not pass this stricter test.

    The forms that pass are "Wavelength (nm)", "nm" and "Sample 3 wavelength nm".
    """
    unit = rf"(?:\W|_|in)*(?:{_ANY_UNIT}|m)"
    # A heading may be numbered, as "Wavelength 2" is. But "Lambda 950" is an instrument.
    counter = r"[\W_]*(?:[0-9]{1,2}(?![0-9])|\.[0-9]+)?[\W_]*"
    forms = rf"(?:{_AXIS_WORDS}){counter}(?:{unit})?|{unit}|.*[\W\d_](?:{_AXIS_WORDS}){unit}"
    text = re.sub(r"([\W_])[\W_]+", r"\1", fold_case(heading))  # Long runs of punctuation would make the match slow.
    return len(heading) < 80 and re.fullmatch(rf"\W*(?:{forms})(?:{unit})?{counter}", text) is not None


def checked_wavelength_unit(unit: object) -> str:
    """Return the user's unit as one of `WAVELENGTH_UNITS`. Other spellings, such as "µm" and "Å", are accepted."""
    return checks.choice("unit", unit_named_in(str(unit)) or unit, WAVELENGTH_UNITS)


def may_be_garbled_unit(words: str) -> bool:
    """Whether the unknown words of a heading may hold a unit such as µm or Å that was read in a wrong encoding."""
    return any(len(word) <= 3 and not word.isascii() for word in re.findall(r"[a-z\x80-\U0010ffff]+", words))


def infer_unit(values: Floats, heading: str) -> tuple[str | None, str]:
    """Return the only unit that wavelengths of this size can have, or None, and a note for the user."""
    has_brackets = re.search(r"[(\[]\s*[^\s()\[\]]", heading)
    has_other_unit = has_brackets or has_word(heading, f"{_ENERGY_WORDS}|freq\\w*|[tg]hz|mm|pm|cm|pixels?")
    if has_other_unit or may_be_garbled_unit(re.sub(_WAVELENGTH_WORDS, "", fold_case(heading))):
        return None, ""
    low, high = np.nanmin(values), np.nanmax(values)
    # Larger values could be Å or cm⁻¹, and smaller ones eV. The word "wavelength" rules out cm⁻¹ and eV.
    is_length = has_word(heading, _WAVELENGTH_WORDS)
    if 150 <= low < 1500 and high <= (3500 if is_length else 2600):
        unit = "nm"
    elif is_length and low >= 0.1 and high <= 30:
        unit = "um"
    else:
        return None, ""
    return unit, f"The file states no unit; {low:g} to {high:g} can only be {unit}."


def unit_question(values: Floats, heading: str, column_number: int) -> str:
    """Return the sentence with which a reader asks for the unit of these wavelengths."""
    return (
        f"the unit of {shown(heading) if heading else f'column {column_number}'} is ambiguous: "
        f"{np.nanmin(values):g} to {np.nanmax(values):g} may be nm, um, angstrom, cm-1 or eV."
    )


def to_rounded_nm(values: Floats, unit: str) -> Floats:
    """Convert to nm and round to 9 decimals, so that 0.55 µm is exactly 550 nm."""
    return np.round(to_nm(values, unit), 9)
