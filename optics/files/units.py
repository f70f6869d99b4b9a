"""Units of wavelength, length and light level, and numbers that people type with such units.

The library works in nm and in fractions. `to_nm`, `from_nm` and `to_fraction` convert numbers. The `parse_` functions
read text such as `12 µm`, `1250 cm-1`, `1 mm`, `0.5%` or `OD 4`; the number boxes of the pages use them.
"""

from __future__ import annotations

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

_NM_PER_LENGTH_UNIT = {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "pm": 1e-3, "mm": 1e6, "cm": 1e7, "m": 1e9}
# In these units, the wavelength in nm is the constant divided by the value. For eV the constant is hc/e.
_RECIPROCAL_UNITS = {"cm-1": 1e7, "eV": 1239.8419843320026}
_LEVEL_UNITS = ("fraction", "%", "dB", "OD")

# These patterns match the units in the headings of files, in lower case.
UNIT_SPELLINGS = {
    "cm-1": r"cm ?\^?[{(]?[-−–]1|1 ?/ ?cm|см ?\^?[-−–]1|1/см|wave ?numbers?|wellenzahl|волновое число|波数|파수",
    "eV": r"ev|эв|ев|electron ?volts?",
    "nm": r"nm|нм|nanomet\w+|纳米|奈米",
    "um": r"[μu]m|мкм|microns?|micromet\w+|微米",
    "angstrom": r"å|[aå]ngstr\w+|(?<=[(\[])a(?=[)\]])|ангстрем\w*",
}
# Right after a typed number, shorter spellings are safe too.
_TYPED_SPELLINGS = UNIT_SPELLINGS | {
    "cm-1": UNIT_SPELLINGS["cm-1"] + "|/ ?cm",
    "angstrom": UNIT_SPELLINGS["angstrom"] + "|a",
    "pm": "pm",
    "mm": r"mm|мм|millimet\w+",
    "cm": "cm",
    "m": "m",
}
_NUMBER_WITH_UNIT = re.compile(
    rf"(?P<number>[-+]?{NUMBER}) ?(?:(?P<unit>{'|'.join(_TYPED_SPELLINGS.values())})(?![^\W\d_]))?"
)
_SEPARATOR = re.compile(r" ?(?P<range>[-–—…]|\.\.+|to) ?| ?[;,] ?| ")
_LEVEL = re.compile(rf"(?P<od>od ?=? ?)?(?P<number>[-+]?{NUMBER}) ?(?P<unit>%|per ?cent|ppm|db|od)?")


class TypedWavelengths(NamedTuple):
    """The wavelengths that `parse_wavelengths` found in a text.

    Attributes
    ----------
    nm : tuple of float
        The wavelengths in nm, in the order in which they were typed.
    is_range : bool
        Whether they are the two ends of a range, and not single wavelengths.
    has_unit : bool
        Whether the text named a unit.
    """

    nm: tuple[float, ...]
    is_range: bool
    has_unit: bool


def to_nm(values: ArrayLike, unit: str) -> Floats:
    """Convert wavelengths, wave numbers or photon energies to wavelengths in nm.

    Parameters
    ----------
    values : float or array
        The values in `unit`.
    unit : {"nm", "um", "angstrom", "pm", "mm", "cm", "m", "cm-1", "eV"}
        The unit of the values. Any other name raises an `InputError`.

    Returns
    -------
    ndarray
        The wavelengths in nm, in the shape of `values`. A wave number or an energy of 0 gives infinity.

    See Also
    --------
    from_nm : The reverse conversion.

    Examples
    --------
    >>> optics.to_nm([1.0, 2.0], "eV").round(2).tolist()
    [1239.84, 619.92]
    >>> float(optics.to_nm(1250, "cm-1"))
    8000.0
    """
    array = np.asarray(values, dtype=np.float64)
    if checks.choice("unit", unit, _NM_PER_LENGTH_UNIT | _RECIPROCAL_UNITS) in _NM_PER_LENGTH_UNIT:
        return array * _NM_PER_LENGTH_UNIT[unit]
    with np.errstate(divide="ignore"):
        return _RECIPROCAL_UNITS[unit] / array


def from_nm(wavelengths_nm: ArrayLike, unit: str) -> Floats:
    """Convert wavelengths in nm to another unit of length, to wave numbers or to photon energies.

    Parameters
    ----------
    wavelengths_nm : float or array
        The wavelengths in nm.
    unit : {"nm", "um", "angstrom", "pm", "mm", "cm", "m", "cm-1", "eV"}
        The unit of the result. Any other name raises an `InputError`.

    Returns
    -------
    ndarray
        The values in `unit`, in the shape of `wavelengths_nm`.

    See Also
    --------
    to_nm : The reverse conversion.
    """
    if checks.choice("unit", unit, _NM_PER_LENGTH_UNIT | _RECIPROCAL_UNITS) in _RECIPROCAL_UNITS:
        return to_nm(wavelengths_nm, unit)  # Dividing a constant by the value is its own inverse.
    return np.asarray(wavelengths_nm, dtype=np.float64) / _NM_PER_LENGTH_UNIT[unit]


def _simplify(text: str) -> str:
    """Return the text in lower case, with single spaces and with ordinary digits and minus signs."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().replace("−", "-").split())


def _typed_float(number: str) -> float:
    return to_float(check_commas(number))


def parse_number(text: str, what: str = "A value") -> float:
    """Read a typed number that has a decimal point or a decimal comma.

    Parameters
    ----------
    text : str
        The number without a unit, such as "1.5", "1,5" or "2e-3".
    what : str, default "A value"
        How an error message names the text.

    Returns
    -------
    float
        The number.

    Raises
    ------
    InputError
        If the text is not one finite number. "1,550" is refused, because it could mean 1550 or 1.55. So is "1 550".

    Examples
    --------
    >>> optics.parse_number("1,5")
    1.5
    """
    simple = _simplify(text)
    value = _typed_float(simple) if re.fullmatch(rf"[-+]?{NUMBER}", simple) else math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number, not {str(text)[:40]!r}.")
    return value


def _not_a_number(what: str, text: str, examples: str) -> InputError:
    return InputError(f"{what} must be a number, not {str(text)[:40]!r}. It may have a unit, as {examples}.")


def _numbers_with_units(text: str) -> tuple[list[tuple[float, str | None]], bool]:
    """Return each number with the unit that follows it, and whether they form a range.

    The list is empty if the text cannot be read.
    """
    simple = _simplify(text)
    if re.match(r"[1-9]\d? \d{3}(?!\d)", simple):
        raise InputError(f"{simple[:40]!r} could be one number or two. Leave out the space, or type a semicolon.")
    numbers: list[tuple[float, str | None]] = []
    position, is_range = 0, False
    while match := _NUMBER_WITH_UNIT.match(simple, position):
        units = (unit for unit, pattern in _TYPED_SPELLINGS.items() if re.fullmatch(pattern, match["unit"] or ""))
        numbers.append((_typed_float(match["number"]), next(units, None)))
        if not simple[match.end() :].strip(" ;"):  # This was the last number.
            is_valid = all(math.isfinite(value) for value, _ in numbers) and (len(numbers) == 2 or not is_range)
            return (numbers if is_valid else []), is_range
        separator = _SEPARATOR.match(simple, match.end("unit" if match["unit"] else "number"))
        if not separator:
            break
        position, is_range = separator.end(), is_range or bool(separator["range"])
    return [], False


def _to_rounded_nm(value: float, unit: str) -> float:
    """Convert to nm and round to 15 digits, so that 1.064 µm is exactly 1064 nm."""
    return float(f"{to_nm(value, unit):.15g}")


def parse_wavelengths(text: str, unit: str = "nm", what: str = "A wavelength") -> TypedWavelengths:
    """Read one typed wavelength, several of them, or a range.

    Parameters
    ----------
    text : str
        One wavelength ("2.1 eV"), several ("532; 1064") or a range ("8-12 µm", "800 nm to 1.2 µm"). A number without
        a unit takes the next unit that the text names. Decimal commas are accepted.
    unit : str, default "nm"
        The unit of numbers that no unit follows. It is one of the units of `to_nm`.
    what : str, default "A wavelength"
        How an error message names the text.

    Returns
    -------
    TypedWavelengths
        The wavelengths as `nm`, with the flags `is_range` and `has_unit`.

    Raises
    ------
    InputError
        If the text cannot be read, or if an energy or a wave number is not positive. "1,550" and "1 550" are refused,
        because each can be read in two ways.

    Examples
    --------
    >>> optics.parse_wavelengths("8-12 µm")
    TypedWavelengths(nm=(8000.0, 12000.0), is_range=True, has_unit=True)
    >>> optics.parse_wavelengths("532; 632,8").nm
    (532.0, 632.8)
    """
    numbers, is_range = _numbers_with_units(text)
    if not numbers:
        raise _not_a_number(what, text, "12 µm, 1250 cm-1 or 2.1 eV")
    wavelengths_nm = []
    for value, typed_unit in reversed(numbers):  # Going backwards hands each unit on to the numbers before it.
        unit = typed_unit or unit
        if unit in _RECIPROCAL_UNITS and value <= 0:
            raise InputError(f"{what} must be above 0 {unit}, not {value:g}.")
        wavelengths_nm.append(_to_rounded_nm(value, unit))
    return TypedWavelengths(tuple(reversed(wavelengths_nm)), is_range, any(typed_unit for _, typed_unit in numbers))


def parse_length(text: str, unit: str = "nm", what: str = "A length") -> float:
    """Read a typed length, such as a thickness.

    Parameters
    ----------
    text : str
        One number, with or without a unit of length, such as "250 Å" or "1 mm".
    unit : {"nm", "um", "angstrom", "pm", "mm", "cm", "m"}, default "nm"
        The unit of a number that has none.
    what : str, default "A length"
        How an error message names the text.

    Returns
    -------
    float
        The length in nm.

    Raises
    ------
    InputError
        If the text is not one length, or if it can be read in two ways, as "1,550" can.

    Examples
    --------
    >>> optics.parse_length("250 Å")
    25.0
    """
    numbers, _ = _numbers_with_units(text)
    if len(numbers) != 1 or numbers[0][1] in _RECIPROCAL_UNITS:
        raise _not_a_number(what, text, "250 Å, 1.2 µm or 1 mm")
    value, typed_unit = numbers[0]
    return _to_rounded_nm(value, typed_unit or checks.choice("unit", unit, _NM_PER_LENGTH_UNIT))


def parse_level(text: str, unit: str = "fraction", what: str = "A value") -> tuple[float, str]:
    """Read a typed level of light, such as a transmittance.

    Parameters
    ----------
    text : str
        One number, with or without a unit, such as "0.5%", "20 ppm", "-3 dB" or "OD 4".
    unit : {"fraction", "%", "dB", "OD"}, default "fraction"
        The unit of a number that has none.
    what : str, default "A value"
        How an error message names the text.

    Returns
    -------
    value : float
        The number. Parts per million are converted to per cent.
    unit : {"fraction", "%", "dB", "OD"}
        The unit of that number. `to_fraction` takes this pair.

    Raises
    ------
    InputError
        If the text is not one level, or if it can be read in two ways, as "1,550" can.

    Examples
    --------
    >>> optics.parse_level("OD 4")
    (4.0, 'OD')
    """
    match = _LEVEL.fullmatch(_simplify(text))
    if not match or (match["od"] and match["unit"]) or not math.isfinite(_typed_float(match["number"])):
        raise _not_a_number(what, text, "0.5%, 3 dB or OD 4")
    value, typed_unit = _typed_float(match["number"]), "od" if match["od"] else match["unit"]
    if typed_unit is None:
        return value, checks.choice("unit", unit, _LEVEL_UNITS)
    return (value / 1e4 if typed_unit == "ppm" else value), {"od": "OD", "db": "dB"}.get(typed_unit, "%")


def to_fraction(value: float, unit: str) -> float:
    """Convert a level of light to a fraction of the incident light.

    Parameters
    ----------
    value : float
        The level in `unit`. A coating never amplifies, so 3 dB and −3 dB both mean a loss.
    unit : {"fraction", "%", "dB", "OD"}
        The unit of the level. "OD" is the optical density, −log₁₀ of the fraction.

    Returns
    -------
    float
        The fraction.

    Raises
    ------
    InputError
        If the unit is unknown, or if an optical density is negative.

    See Also
    --------
    in_unit : The reverse conversion, to dB or OD.

    Examples
    --------
    >>> round(optics.to_fraction(3, "dB"), 3)
    0.501
    """
    if checks.choice("unit", unit, _LEVEL_UNITS) in ("fraction", "%"):
        return float(f"{value / 100:.15g}") if unit == "%" else value  # The rounding makes 0.7 % exactly 0.007.
    if unit == "OD" and value < 0:
        raise InputError(f"An optical density cannot be negative, as {value:g} is.")
    return float(10 ** -abs(value / 10 if unit == "dB" else value))
