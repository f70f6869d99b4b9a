"""Which heading names the wavelengths, and in what unit."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from optics.support import checks
from optics.support.checks import Floats

EV_NM = 1239.8419843320026
_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
SPELLINGS = {
    "cm-1": r"cm ?\^?[{(]?[-−–]1|1 ?/ ?cm|см ?\^?[-−–]1|1/см|wave ?numbers?|wellenzahl|волновое число|波数|파수",
    "eV": r"ev|эв|ев",
    "nm": r"nm|нм|nanomet\w+|纳米|奈米",
    "um": r"[μu]m|мкм|microns?|micromet\w+|微米",
    "angstrom": r"å|[aå]ngstr\w+|(?<=[(\[])a(?=[)\]])|ангстрем\w*",
}
WAVELENGTH_UNITS = ("nm", "um", "angstrom", "cm-1", "eV", "m")
_LENGTH = (
    r"wave[ _]?lengths?|wl|wvl|wave|lambda|λ|длина волны|довжина хвилі|wellenl(?:ä|ae)nge|longueur d.onde|"
    r"longitud de onda|lunghezza d.onda|comprimento de onda|golflengte|波[长長]|파장"
)
_ENERGY = r"(?:photon[ _]?)?energy|energie|энергия"
_AXIS = f"{_LENGTH}|{_ENERGY}"
_ANY_UNIT = "|".join(SPELLINGS.values())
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
    return next(unit for unit, pattern in SPELLINGS.items() if says(heading, pattern))


def axis_unit(heading: str) -> str | None:
    """A unit in brackets comes before one among the words, and one that follows a number belongs to a name."""
    heading = re.sub(rf"(?<![-−–^])[0-9]{{2}} ?(?:{_ANY_UNIT})", "", folded(heading))
    bracketed = unit_of(" ".join(re.findall(r"[(\[][^()\[\]]*[)\]]", heading)))
    return bracketed or unit_of(heading) or ("m" if re.search(_METRES, heading) else None)


def unit_stated_in(lines: Iterable[str], heading: str) -> str | None:
    """The unit that lines around a table give its wavelengths. That of a slit or a thickness is none."""
    units = set()
    for line in map(folded, lines):
        if re.fullmatch(rf"\W*(?:{_ANY_UNIT}|met(?:er|re)s)\W*", line):
            units.add(axis_unit(line))
        units |= {axis_unit(f"({unit.rstrip(')]')})") for unit in re.findall(_DECLARED, line)}
    unit = units.pop() if len(units) == 1 else None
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


def inferred_unit(values: Floats, heading: str) -> tuple[str | None, str]:
    """The only unit that these wavelengths can have, if there is one, and a note that says so."""
    low, high, length = np.nanmin(values), np.nanmax(values), says(heading, _LENGTH)
    if re.search(r"[(\[]\s*[^\s()\[\]]", heading) or says(heading, f"{_ENERGY}|freq\\w*|[tg]hz|mm|pm|cm|pixels?"):
        return None, ""
    nm = 150 <= low < 1500 and high <= (3500 if length else 2600)
    unit = "nm" if nm else "um" if length and low >= 0.1 and high <= 30 else None
    return unit, f"The file states no unit; {low:g} to {high:g} can only be {unit}."


def to_nm(values: Floats, unit: str) -> Floats:
    if unit in ("cm-1", "eV"):
        return np.round((1e7 if unit == "cm-1" else EV_NM) / values, 9)
    return np.round(values * {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "m": 1e9}[unit], 9)
