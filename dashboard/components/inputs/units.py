"""The units in which a page shows numbers, and reading the numbers that the user types.

Inside the program, wavelengths and thicknesses are always in nm. A page can show wavelengths in µm, cm⁻¹ or eV instead,
and an `Axis` converts to and from that unit. The user may also type any value with a unit of its own, such as "1.55
µm". The page then says how it has read the text.

In the functions here, `what` is the label of the box, which error messages name.
"""

import contextlib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import optics

AXES = {"nm": "nm", "µm": "um", "cm⁻¹": "cm-1", "eV": "eV"}
WAVELENGTH = "Wavelength (nm)"
_RECIPROCAL_NAMES = {"cm-1": "Wavenumber", "eV": "Photon energy"}
_ARROW_KEY_STEPS = {"nm": 10.0, "um": 0.1, "cm-1": 10.0, "eV": 0.05}
_USUAL_NM = (100, 100_000)  # A number without a unit outside this range was probably meant in another unit.


class TypedValue(NamedTuple):
    """A value that was read from text, with a sentence that says how it was read, or "" if that is obvious."""

    value: float
    explanation: str = ""


def has_no_unit(text: str) -> bool:
    return re.fullmatch(r"[-+−\d\s.,eE]*", text) is not None


@dataclass(frozen=True)
class Axis:
    """The unit in which wavelengths are shown: "nm", "um", "cm-1" or "eV". Its methods take and return values in nm."""

    unit: str = "nm"

    @property
    def symbol(self) -> str:
        return next(symbol for symbol, unit in AXES.items() if unit == self.unit)

    @property
    def is_reciprocal(self) -> bool:
        """Whether the unit is proportional to 1/λ, so that longer wavelengths have smaller values."""
        return self.unit in _RECIPROCAL_NAMES

    def label(self, text: str = WAVELENGTH) -> str:
        """Adapt a label that was written for nm. For example, "Wavelength (nm)" may become "Photon energy (eV)"."""
        name = _RECIPROCAL_NAMES.get(self.unit, "Wavelength")
        text = text.replace("Wavelength", name).replace("wavelength", name.lower())
        return text.replace("(nm)", f"({self.symbol})")

    def of(self, wavelengths_nm: Any) -> np.ndarray:
        """Convert wavelengths from nm to this unit."""
        return optics.from_nm(wavelengths_nm, self.unit)

    def nm(self, values: Any) -> np.ndarray:
        """Convert values from this unit to nm."""
        return optics.to_nm(values, self.unit)

    def ends(self, span_nm: Iterable[float]) -> tuple[float, float]:
        """Convert a range to this unit, with its lower end first."""
        low, high = sorted(self.of(list(span_nm)).tolist())
        return low, high

    def number(self, wavelength_nm: float, digits: int = 7) -> str:
        """Write a wavelength as a number in this unit, without the unit's symbol."""
        return f"{self.of(wavelength_nm):.{digits}g}"

    def text(self, *wavelengths_nm: float, digits: int = 7) -> str:
        """Write one or more wavelengths with the unit's symbol, such as "1.31; 1.55 µm"."""
        return f"{'; '.join(self.number(wave, digits) for wave in wavelengths_nm)} {self.symbol}"

    def span(self, first_nm: float, last_nm: float, digits: int = 5) -> str:
        """Write a range, such as "400–700 nm"."""
        low, high = self.ends((first_nm, last_nm))
        return f"{low:.{digits}g}–{high:.{digits}g} {self.symbol}"

    def spans(self, spans_nm: Iterable[tuple[float, float]], digits: int) -> str:
        """Write several ranges, joined by "and". A range of zero width is written as one wavelength."""
        texts = (
            self.text(low, digits=digits) if low == high else self.span(low, high, digits) for low, high in spans_nm
        )
        return " and ".join(texts)

    def stepped(self, wavelength_nm: float, sign: int) -> float:
        """Return the wavelength after one press of the up (`sign` 1) or down (−1) arrow key."""
        value = float(self.of(wavelength_nm)) + sign * _ARROW_KEY_STEPS[self.unit]
        return float(self.nm(value)) if value > 0 or self.unit == "nm" else wavelength_nm

    def read(self, text: str, what: str) -> tuple[optics.TypedWavelengths, str]:
        """Read a wavelength, a list or a range. Also return a sentence on how it was read, or "" if that is obvious."""
        typed = optics.parse_wavelengths(text, self.unit, what)
        if min(typed.nm) <= 0 or (not typed.has_unit and all(_USUAL_NM[0] <= x <= _USUAL_NM[1] for x in typed.nm)):
            return typed, ""
        forms = (
            axis.span(typed.nm[0], typed.nm[1], 7) if typed.is_range else axis.text(*typed.nm[:8])
            for axis in (self, Axis())
        )
        explanation = f"Read as {', which is '.join(dict.fromkeys(forms))}."
        if typed.has_unit:
            return typed, explanation
        likely_unit = "µm" if min(typed.nm) < _USUAL_NM[0] else "Å"
        return typed, f"{explanation} If you meant {likely_unit if self.unit == 'nm' else 'nm'}, type the unit too."

    def read_one(self, text: str, what: str) -> TypedValue:
        """Read exactly one wavelength."""
        typed, explanation = self.read(text, what)
        if len(typed.nm) > 1:
            raise optics.InputError(f"{what} takes one number, not {text[:40]!r}.")
        return TypedValue(typed.nm[0], explanation)

    def read_width(self, text: str, what: str, centre_nm: float) -> float:
        """Read the width of a band about this centre, and return it in nm. A number without a unit is in this unit."""
        if not (self.is_reciprocal and has_no_unit(text)):
            with contextlib.suppress(optics.InputError):  # It may still be in cm⁻¹ or eV.
                return optics.parse_length(text, "nm" if self.is_reciprocal else self.unit, what)
        typed_nm = self.read_one(text, what).value
        if typed_nm <= 0:
            raise optics.InputError(f"{what} must be above 0.")
        # Wave number and energy are both proportional to 1/λ, so the band is symmetric in 1/λ, with this half-width.
        half_width = 0.5 / typed_nm
        if not 0 < half_width * centre_nm < 1:
            raise optics.InputError(f"{what} is too large for a band at {self.text(centre_nm)}. Type a smaller one.")
        return 1 / (1 / centre_nm - half_width) - 1 / (1 / centre_nm + half_width)

    def width(self, width_nm: float, centre_nm: float) -> str:
        """Write the width of a band as a number in this unit. This reverses `read_width`."""
        if not self.is_reciprocal:
            return self.number(width_nm)
        half_width = (math.hypot(1, width_nm / centre_nm) - 1) / width_nm  # This solves the last line of `read_width`.
        return self.number(0.5 / half_width, 5)

    def width_text(self, width_nm: float, centre_nm: float) -> str:
        return f"{self.width(width_nm, centre_nm) if width_nm else 0} {self.symbol}"


@dataclass(frozen=True)
class DisplayUnits:
    """The units that the user has chosen. With `percent`, fractions such as R and T are shown and typed in per cent."""

    axis: Axis = Axis()
    percent: bool = False


def typed_numbers(text: str, what: str) -> list[float]:
    """Read several plain numbers that are separated by spaces or semicolons."""
    return [optics.parse_number(word.rstrip(","), what) for word in text.replace(";", " ").split()]


def typed_length(text: str, what: str, unit: str = "nm") -> TypedValue:
    """Read a length, and return it in nm. A number without a unit is in `unit`, which is "nm", "um" or "mm"."""
    length = optics.parse_length(text, unit, what)
    shown = f"{optics.from_nm(length, unit):.10g} {unit.replace('u', 'µ')}"
    return TypedValue(length, "" if has_no_unit(text) else f"Read as {shown}.")


def typed_margin(text: str, what: str) -> TypedValue:
    """Read a margin by which a target may be missed, in each target's own unit, or in per cent for T, R or A."""
    value, unit = optics.parse_level(text, what=what)
    if unit not in ("fraction", "%"):
        raise optics.InputError(f"{what} holds for every target, each in its own unit. Leave out the {unit}.")
    value = optics.to_fraction(value, unit)
    return TypedValue(value, f"Read as {value:g}: for T, R or A that is {100 * value:g} %.")


def without_degrees(text: str) -> str:
    """Remove a "°", "deg" or "degrees" that follows a number."""
    return re.sub(r"(?i)(?<=[\d.])\s*(?:[°º]|deg(?:rees?)?\b)", " ", text)
