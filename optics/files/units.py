"""Numbers as people type them, with their units: `12 µm`, `1250 cm-1`, `1 mm`, `0.5%`, `OD 4`."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optics.support import checks
from optics.support.checks import Floats
from optics.support.decimals import NUMBER, check_commas, to_float
from optics.support.errors import InputError

_NM_IN = {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "pm": 1e-3, "mm": 1e6, "cm": 1e7, "m": 1e9}
_NM_TIMES = {"cm-1": 1e7, "eV": 1239.8419843320026}
SPELLINGS = {
    "cm-1": r"cm ?\^?[{(]?[-−–]1|1 ?/ ?cm|см ?\^?[-−–]1|1/см|wave ?numbers?|wellenzahl|волновое число|波数|파수",
    "eV": r"ev|эв|ев|electron ?volts?",
    "nm": r"nm|нм|nanomet\w+|纳米|奈米",
    "um": r"[μu]m|мкм|microns?|micromet\w+|微米",
    "angstrom": r"å|[aå]ngstr\w+|(?<=[(\[])a(?=[)\]])|ангстрем\w*",
}
_SPELT = SPELLINGS | {"cm-1": SPELLINGS["cm-1"] + "|/ ?cm", "angstrom": SPELLINGS["angstrom"] + "|a"}
_SPELT |= {"pm": "pm", "mm": r"mm|мм|millimet\w+", "cm": "cm", "m": "m"}
_TERM = re.compile(rf"([-+]?{NUMBER}) ?(?:({'|'.join(_SPELT.values())})(?![^\W\d_]))?")
_BETWEEN = re.compile(r" ?(?P<range>[-–—…]|\.\.+|to) ?| ?[;,] ?| ")
_LEVEL = re.compile(rf"(od ?=? ?)?([-+]?{NUMBER}) ?(%|per ?cent|ppm|db|od)?")
_LEVEL_UNITS = ("fraction", "%", "dB", "OD")


class TypedWavelengths(NamedTuple):
    nm: tuple[float, ...]
    is_range: bool  # the two ends of a band, not single lines
    has_unit: bool  # whether the text named one


def to_nm(values: ArrayLike, unit: str) -> Floats:
    """Wavelengths from "nm", "um", "angstrom", "pm", "mm", "cm", "m", "cm-1" or "eV"."""
    given = np.asarray(values, dtype=np.float64)
    if checks.choice("unit", unit, _NM_IN | _NM_TIMES) in _NM_IN:
        return given * _NM_IN[unit]
    with np.errstate(divide="ignore"):
        return _NM_TIMES[unit] / given


def from_nm(wavelengths_nm: ArrayLike, unit: str) -> Floats:
    """The reverse of `to_nm`."""
    if checks.choice("unit", unit, _NM_IN | _NM_TIMES) in _NM_TIMES:
        return to_nm(wavelengths_nm, unit)
    return np.asarray(wavelengths_nm, dtype=np.float64) / _NM_IN[unit]


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().replace("−", "-").split())


def _number(word: str) -> float:
    return to_float(check_commas(word))


def parse_number(text: str, what: str = "A value") -> float:
    """A plain number with either decimal mark. `1,550` has two readings, and is refused."""
    plain = _plain(text)
    if not re.fullmatch(rf"[-+]?{NUMBER}", plain) or not math.isfinite(value := _number(plain)):
        raise InputError(f"{what} must be a number, not {str(text)[:40]!r}.")
    return value


def _no_number(what: str, text: str, examples: str) -> InputError:
    return InputError(f"{what} must be a number, not {str(text)[:40]!r}. It may have a unit, as {examples}.")


def _terms(text: str) -> tuple[list[tuple[float, str | None]], bool]:
    """Each number with the unit that follows it, and whether they are a range. No numbers if it cannot be read."""
    plain, at, terms, ranged = _plain(text), 0, list[tuple[float, str | None]](), False
    if re.match(r"[1-9]\d? \d{3}(?!\d)", plain):
        raise InputError(f"{plain[:40]!r} could be one number or two. Leave out the space, or type a semicolon.")
    while term := _TERM.match(plain, at):
        unit = term[2] and next(name for name, spelt in _SPELT.items() if re.fullmatch(spelt, term[2]))
        terms.append((_number(term[1]), unit))
        if not plain[term.end() :].strip(" ;"):
            usable = all(math.isfinite(value) for value, _ in terms) and (len(terms) == 2 or not ranged)
            return terms if usable else [], ranged
        if not (gap := _BETWEEN.match(plain, term.end(2 if term[2] else 1))):
            break
        at, ranged = gap.end(), ranged or bool(gap["range"])
    return [], False


def _in_nm(value: float, unit: str) -> float:
    return float(f"{to_nm(value, unit):.15g}")  # so that 1.064 µm is 1064 nm to the last bit


def parse_wavelengths(text: str, unit: str = "nm", what: str = "A wavelength") -> TypedWavelengths:
    """One wavelength (`2.1 eV`), several (`532; 1064`) or a range (`8-12 µm`), in nm.

    A bare number has the next unit that is named, or else `unit`. `what` names the text in an error.
    """
    terms, ranged = _terms(text)
    if not terms:
        raise _no_number(what, text, "12 µm, 1250 cm-1 or 2.1 eV")
    found = []
    for value, own in reversed(terms):
        if (unit := own or unit) in _NM_TIMES and value <= 0:
            raise InputError(f"{what} must be above 0 {unit}, not {value:g}.")
        found.append(_in_nm(value, unit))
    return TypedWavelengths(tuple(found[::-1]), ranged, any(own for _, own in terms))


def parse_length(text: str, unit: str = "nm", what: str = "A length") -> float:
    """A thickness such as `250 Å` or `1 mm`, in nm. A bare number is in `unit`."""
    terms, _ = _terms(text)
    if len(terms) != 1 or terms[0][1] in _NM_TIMES:
        raise _no_number(what, text, "250 Å, 1.2 µm or 1 mm")
    return _in_nm(terms[0][0], terms[0][1] or checks.choice("unit", unit, _NM_IN))


def parse_level(text: str, unit: str = "fraction", what: str = "A value") -> tuple[float, str]:
    """A share of the light, such as `0.5%`, `20 ppm`, `-3 dB` or `OD 4`: its number, and its unit.

    That is "fraction", "%", "dB" or "OD", and for a bare number `unit`. Parts per million come as per cent.
    """
    found = _LEVEL.fullmatch(_plain(text))
    if not found or (found[1] and found[3]) or not math.isfinite(value := _number(found[2])):
        raise _no_number(what, text, "0.5%, 3 dB or OD 4")
    named = "od" if found[1] else found[3]
    if named is None:
        return value, checks.choice("unit", unit, _LEVEL_UNITS)
    return value / (1e4 if named == "ppm" else 1), {"od": "OD", "db": "dB"}.get(named, "%")


def to_fraction(value: float, unit: str) -> float:
    """From "fraction", "%", "dB" or "OD". Nothing here amplifies, so 3 dB is a loss, as −3 dB is."""
    if checks.choice("unit", unit, _LEVEL_UNITS) in ("fraction", "%"):
        return float(f"{value / 100:.15g}") if unit == "%" else value
    if unit == "OD" and value < 0:
        raise InputError(f"An optical density cannot be negative, as {value:g} is.")
    return float(10 ** -abs(value / 10 if unit == "dB" else value))
