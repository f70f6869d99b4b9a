"""What a coating should do."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import POLARIZATIONS
from optics.model.grids import grid
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, shown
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
    continuous
        True for a band, as `Target.band` makes: the target also holds between its wavelengths.
    """

    quantity: str
    wavelengths_nm: Floats
    value: Floats
    angle_deg: float | tuple[float, ...]
    polarization: str
    weight: Floats
    kind: str
    unit: str
    continuous: bool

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
        continuous: bool = False,
    ) -> None:
        if not isinstance(continuous, bool | np.bool_):
            raise InputError(f"continuous must be true or false, not {shown(continuous)}.")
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
            continuous=bool(continuous and np.ptp(wavelengths)),
        )

    @classmethod
    def band(
        cls,
        quantity: str,
        first_nm: float,
        last_nm: float,
        value: ArrayLike,
        step_nm: float | None = None,
        **options: Any,
    ) -> Self:
        """A target for every wavelength from `first_nm` to `last_nm`. The options are the constructor's.

        It begins with points `step_nm` apart, by default a 400th of the wavelength. A merit adds points wherever a
        stack is worse between them. Several values or weights are spread evenly over the band, so a pair is a ramp.
        """
        first, last = checks.wavelength("first_nm", first_nm), checks.wavelength("last_nm", last_nm)
        if step_nm is None:
            width = abs(last - first)
            step_nm = min(max(math.sqrt(first * last) / 400, width / 2000), width / 20) or 1.0
        wavelengths = grid(first, last, step_nm)

        def spread(name: str, given: ArrayLike) -> Floats:
            if not (values := checks.reals(name, given)).size:
                raise InputError(f"{name} is empty. Give one number, or several to spread over the band.")
            return np.interp(wavelengths, np.linspace(first, last, values.size), values)

        weight = spread("weight", options.pop("weight", 1.0))
        return cls(quantity, wavelengths, spread("value", value), weight=weight, continuous=True, **options)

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

    @cached_property
    def is_range(self) -> bool:
        """Whether it stands for a range: a band, or four or more points evenly spaced in λ, 1/λ or ln λ."""
        waves = np.unique(self.wavelengths_nm)
        if self.continuous or waves.size < 4:
            return self.continuous
        # Points that were rounded for print are a little uneven; a few laser lines may be nearly even by chance.
        slack = 0.25 if waves.size > 10 else 0.01
        return any(np.ptp(steps) <= slack * abs(steps.mean()) for steps in np.diff([waves, 1 / waves, np.log(waves)]))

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
        where = "over" if self.continuous else f"at {waves.size} wavelengths,"
        return (
            f"<Target {self.quantity} {sign} {value}{unit} {where} "
            f"{waves.min():g}–{waves.max():g} nm, {angles}, {self.polarization}>"
        )
