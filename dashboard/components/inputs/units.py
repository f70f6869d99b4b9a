"""The units in which a page shows numbers, and how it reads those that are typed."""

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
_NAMES = {"cm-1": "Wavenumber", "eV": "Photon energy"}
_STEPS = {"nm": 10.0, "um": 0.1, "cm-1": 10.0, "eV": 0.05}
_USUAL_NM = (100, 100_000)  # a bare number outside these was probably meant in another unit


class TypedValue(NamedTuple):
    """A value, and how it was read, if that is worth saying."""

    value: float
    explanation: str = ""


def has_no_unit(text: str) -> bool:
    return re.fullmatch(r"[-+−\d\s.,eE]*", text) is not None


@dataclass(frozen=True)
class Axis:
    """How wavelengths are shown. They are always kept in nm."""

    unit: str = "nm"

    @property
    def symbol(self) -> str:
        return next(symbol for symbol, unit in AXES.items() if unit == self.unit)

    @property
    def is_reciprocal(self) -> bool:
        return self.unit in _NAMES

    def label(self, text: str = WAVELENGTH) -> str:
        """A label that was written for nm."""
        name = _NAMES.get(self.unit, "Wavelength")
        text = text.replace("Wavelength", name).replace("wavelength", name.lower())
        return text.replace("(nm)", f"({self.symbol})")

    def of(self, wavelengths_nm: Any) -> np.ndarray:
        return optics.from_nm(wavelengths_nm, self.unit)

    def nm(self, values: Any) -> np.ndarray:
        return optics.to_nm(values, self.unit)

    def ends(self, span_nm: Iterable[float]) -> tuple[float, float]:
        low, high = sorted(self.of(list(span_nm)).tolist())
        return low, high

    def number(self, wavelength_nm: float, digits: int = 7) -> str:
        return f"{self.of(wavelength_nm):.{digits}g}"

    def text(self, *wavelengths_nm: float, digits: int = 7) -> str:
        return f"{'; '.join(self.number(wave, digits) for wave in wavelengths_nm)} {self.symbol}"

    def span(self, first_nm: float, last_nm: float, digits: int = 5) -> str:
        low, high = self.ends((first_nm, last_nm))
        return f"{low:.{digits}g}–{high:.{digits}g} {self.symbol}"

    def spans(self, spans_nm: Iterable[tuple[float, float]], digits: int) -> str:
        """Ranges, of which some may be a single wavelength."""
        texts = (
            self.text(low, digits=digits) if low == high else self.span(low, high, digits) for low, high in spans_nm
        )
        return " and ".join(texts)

    def stepped(self, wavelength_nm: float, sign: int) -> float:
        """After an arrow key."""
        value = float(self.of(wavelength_nm)) + sign * _STEPS[self.unit]
        return float(self.nm(value)) if value > 0 or self.unit == "nm" else wavelength_nm

    def read(self, text: str, what: str) -> tuple[optics.TypedWavelengths, str]:
        """The wavelengths in a text, and how they were read."""
        typed = optics.parse_wavelengths(text, self.unit, what)
        if min(typed.nm) <= 0 or (not typed.has_unit and all(_USUAL_NM[0] <= x <= _USUAL_NM[1] for x in typed.nm)):
            return typed, ""
        forms = (
            axis.span(typed.nm[0], typed.nm[1], 7) if typed.is_range else axis.text(*typed.nm[:8])
            for axis in (self, Axis())
        )
        says = f"Read as {', which is '.join(dict.fromkeys(forms))}."
        other = "nm" if self.unit != "nm" else "µm" if min(typed.nm) < _USUAL_NM[0] else "Å"
        return typed, says + f" If you meant {other}, type the unit too." * (not typed.has_unit)

    def read_one(self, text: str, what: str) -> TypedValue:
        typed, says = self.read(text, what)
        if len(typed.nm) > 1:
            raise optics.InputError(f"{what} takes one number, not {text[:40]!r}.")
        return TypedValue(typed.nm[0], says)

    def read_width(self, text: str, what: str, centre_nm: float) -> float:
        """The width in nm of a band about this centre. A bare number is in the axis's unit."""
        if not (self.is_reciprocal and has_no_unit(text)):
            with contextlib.suppress(optics.InputError):  # It may still be in cm⁻¹ or eV.
                return optics.parse_length(text, "nm" if self.is_reciprocal else self.unit, what)
        if (typed_nm := self.read_one(text, what).value) <= 0:
            raise optics.InputError(f"{what} must be above 0.")
        half = 0.5 / typed_nm  # Wavenumber and energy are both proportional to 1/λ.
        if not 0 < half * centre_nm < 1:
            raise optics.InputError(f"{what} is too large for a band at {self.text(centre_nm)}. Type a smaller one.")
        return 1 / (1 / centre_nm - half) - 1 / (1 / centre_nm + half)

    def width(self, width_nm: float, centre_nm: float) -> str:
        """The reverse of `read_width`."""
        if not self.is_reciprocal:
            return self.number(width_nm)
        half = (math.hypot(1, width_nm / centre_nm) - 1) / width_nm
        return self.number(0.5 / half, 5)

    def width_text(self, width_nm: float, centre_nm: float) -> str:
        return f"{self.width(width_nm, centre_nm) if width_nm else 0} {self.symbol}"


@dataclass(frozen=True)
class DisplayUnits:
    """With `percent`, what the library keeps as a fraction is shown and typed in per cent."""

    axis: Axis = Axis()
    percent: bool = False


def typed_numbers(text: str, what: str) -> list[float]:
    """Several plain numbers, between spaces or semicolons."""
    return [optics.parse_number(word.rstrip(","), what) for word in text.replace(";", " ").split()]


def typed_length(text: str, what: str, unit: str = "nm") -> TypedValue:
    """In nm. `unit` is that of the box: "nm", "um" or "mm"."""
    length = optics.parse_length(text, unit, what)
    shown = f"{optics.from_nm(length, unit):.10g} {unit.replace('u', 'µ')}"
    return TypedValue(length, "" if has_no_unit(text) else f"Read as {shown}.")


def typed_margin(text: str, what: str) -> TypedValue:
    """A difference in a target's own unit, which for T, R and A may be typed in per cent."""
    value, unit = optics.parse_level(text, what=what)
    if unit not in ("fraction", "%"):
        raise optics.InputError(f"{what} holds for every target, each in its own unit. Leave out the {unit}.")
    value = optics.to_fraction(value, unit)
    return TypedValue(value, f"Read as {value:g}: for T, R or A that is {100 * value:g} %.")


def without_degrees(text: str) -> str:
    return re.sub(r"(?i)(?<=[\d.])\s*(?:[°º]|deg(?:rees?)?\b)", " ", text)
