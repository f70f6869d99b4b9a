"""What a coating should do."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import POLARIZATIONS
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS

# Each quantity as offset + a·R + b·T.
QUANTITIES = {"T": (0.0, 0.0, 1.0), "R": (0.0, 1.0, 0.0), "A": (1.0, -1.0, -1.0)}
KINDS = ("equal", "at least", "at most")
# A logarithmic unit is this factor times log₁₀ of the fraction.
UNITS = {"fraction": 0.0, "dB": 10.0, "OD": -1.0}
_RANGES = {
    "fraction": (0.0, 1.0, "a fraction between 0 and 1 (write 60 % as 0.6)"),
    "dB": (-3000.0, 0.0, "between −3000 and 0 dB (a thousandth is −30 dB)"),
    "OD": (0.0, 300.0, "an optical density between 0 and 300 (a thousandth is OD 3)"),
}


def in_unit(fractions: ArrayLike, unit: str) -> Floats:
    """Fractions as "fraction", "dB" or "OD". Zero counts as 1e-300, so that the result stays finite."""
    factor = UNITS[checks.choice("unit", unit, UNITS)]
    values = np.asarray(fractions, dtype=np.float64)
    return factor * np.log10(np.maximum(values, 1e-300)) if factor else values


@dataclass(frozen=True, init=False, eq=False)
class Target:
    """A wanted value of T, R or A over some wavelengths.

    Parameters
    ----------
    quantity
        "T", "R" or "A".
    value, weight
        One number, or one for each wavelength.
    angle_deg
        One angle, or several, at all of which the target holds.
    kind
        "equal", or "at least" or "at most", which count an error only on the wrong side of `value`.
    unit
        "fraction", "dB" or "OD". The value, the kind and the error are all taken in this unit, so "at least"
        OD 4 means T ≤ 1e-4.
    """

    quantity: str
    wavelengths_nm: Floats
    value: Floats
    angle_deg: float | tuple[float, ...]
    polarization: str
    weight: Floats
    kind: str
    unit: str

    def __init__(
        self,
        quantity: str,
        wavelengths_nm: ArrayLike,
        value: ArrayLike,
        angle_deg: ArrayLike = 0.0,
        polarization: str = "unpolarized",
        weight: ArrayLike = 1.0,
        *,
        kind: str = "equal",
        unit: str = "fraction",
    ) -> None:
        wavelengths, angles = checks.wavelengths(wavelengths_nm), checks.angles(angle_deg)
        LIMITS.check_grid(wavelengths.size * angles.size)
        values = checks.reals("value", value)
        low, high, meaning = _RANGES[checks.choice("unit", unit, UNITS)]
        for bad in values[~((values >= low) & (values <= high))][:1]:
            raise InputError(f"The target value {bad:g} cannot be reached: it must be {meaning}.")
        weights = checks.finite("weight", weight, 0)
        vars(self).update(
            quantity=checks.choice("quantity", quantity, QUANTITIES),
            wavelengths_nm=checks.frozen(wavelengths),
            value=checks.frozen(checks.one_each("value", values, wavelengths.size, "wavelengths")),
            angle_deg=float(angles[0]) if np.ndim(angle_deg) == 0 else tuple(angles.tolist()),
            polarization=checks.choice("polarization", polarization, POLARIZATIONS),
            weight=checks.frozen(checks.one_each("weight", weights, wavelengths.size, "wavelengths")),
            kind=checks.choice("kind", kind, KINDS),
            unit=unit,
        )

    @classmethod
    def ramp(cls, quantity: str, wavelengths_nm: ArrayLike, first: float, last: float, **options: Any) -> Self:
        """A target that runs in a straight line from `first` at the shortest wavelength to `last` at the longest."""
        wavelengths = checks.wavelengths(wavelengths_nm)
        ends = [checks.number("first", first), checks.number("last", last)]
        values = np.interp(wavelengths, [wavelengths.min(), wavelengths.max()], ends)
        return cls(quantity, wavelengths, np.clip(values, min(ends), max(ends)), **options)

    @property
    def angles_deg(self) -> tuple[float, ...]:
        """The angles as a tuple, also when there is one."""
        return self.angle_deg if isinstance(self.angle_deg, tuple) else (self.angle_deg,)

    @property
    def fractions(self) -> Floats:
        """The wanted values as fractions, whatever the unit."""
        return 10 ** (self.value / UNITS[self.unit]) if UNITS[self.unit] else self.value

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        return type(self)(**{field.name: getattr(self, field.name) for field in fields(self)} | changes)

    def _key(self) -> tuple[object, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return tuple(value.tobytes() if isinstance(value, np.ndarray) else value for value in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Target) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        waves, low, high = self.wavelengths_nm, self.value.min(), self.value.max()
        value = f"{low:g}" if low == high else f"{low:g}…{high:g}"
        sign, unit = "=≥≤"[KINDS.index(self.kind)], f" {self.unit}" if UNITS[self.unit] else ""
        angles = ", ".join(f"{angle:g}°" for angle in self.angles_deg)
        return (
            f"<Target {self.quantity} {sign} {value}{unit} at {waves.size} wavelengths, "
            f"{waves.min():g}–{waves.max():g} nm, {angles}, {self.polarization}>"
        )
