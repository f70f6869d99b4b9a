"""A measured spectrum."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np

from optics.engine.spectra import POLARIZATIONS
from optics.merit.quantities import QUANTITIES
from optics.merit.readings.phases import wrap_degrees
from optics.merit.readings.powers import POWERS
from optics.merit.target import Target
from optics.model.materials.dispersion import sorted_table
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, shown

ELLIPSOMETRIC_ANGLES = ("psi", "delta")


@dataclass(frozen=True, eq=False)
class Scan:
    """One measured quantity at one angle, against rising nm. `notes` say what was inferred.

    "T", "R" and "A" are fractions, which noise may carry a little past 0 or 1; "psi" and "delta" are in degrees.
    `sigma` is the standard error of each value, or of all, if it is known. `unsigned` marks a Δ that was measured as
    its cosine: the values are then |Δ|, from 0° to 180°, and a fit compares them with the model's |Δ|.
    """

    name: str
    quantity: str
    wavelengths_nm: Floats = field(repr=False)
    values: Floats = field(repr=False)
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    angle_deg: float = 0.0
    polarization: str = "unpolarized"
    sigma: Any = field(default=None, repr=False)
    unsigned: bool = False

    def __post_init__(self) -> None:
        if not all(isinstance(text, str) for text in (self.name, *self.notes)):
            raise InputError(f"A scan's name and notes must be text, not {shown(self.name)} and {shown(self.notes)}.")
        checks.choice("quantity", self.quantity, (*POWERS, *ELLIPSOMETRIC_ANGLES))
        checks.choice("polarization", self.polarization, POLARIZATIONS)
        if checks.flag("unsigned", self.unsigned) and self.quantity != "delta":
            raise InputError(f"Only a scan of delta can be unsigned, and this one is of {self.quantity}.")
        waves, values = checks.wavelengths(self.wavelengths_nm), checks.finite("values", self.values)
        sigma = None
        if self.sigma is not None:
            if not (sigma := checks.finite("sigma", self.sigma, 0)).all():
                raise InputError("sigma holds 0, but no measurement is exact. Give errors above 0, or none.")
            sigma = checks.one_each("sigma", sigma, waves.size, "wavelengths")
        order = slice(None, None, 1 if waves[0] < waves[-1] else -1)
        if waves.size == values.size and (np.diff(waves[order]) > 0).all():  # spares a file's scans their sorting
            waves, values = checks.frozen(np.array([waves[order], values[order] + 0.0]))
            sigma = None if sigma is None else checks.frozen(sigma[order].copy())
        else:
            waves, values, sigma = self._sorted(
                waves, checks.one_each("values", values, waves.size, "wavelengths"), sigma
            )
        angle = checks.number("angle_deg", self.angle_deg, 0, 90)
        vars(self).update(wavelengths_nm=waves, values=values, notes=tuple(self.notes), angle_deg=angle, sigma=sigma)

    def _sorted(self, waves: Floats, values: Floats, sigma: Floats | None) -> tuple[Floats, Floats, Floats | None]:
        """Values at a repeated wavelength are averaged; those of Δ, the shorter way round."""
        _, first, group, counts = np.unique(waves, return_index=True, return_inverse=True, return_counts=True)
        if self.quantity == "delta":
            values = values[first][group] + wrap_degrees(values - values[first][group])
        distinct, means = sorted_table(waves, values, "values")
        return distinct, means, None if sigma is None else checks.frozen(np.sqrt(np.bincount(group, sigma**2)) / counts)

    def within(self, first_nm: float, last_nm: float) -> Self:
        """The points from one wavelength to another."""
        low, high = sorted((checks.number("first_nm", first_nm), checks.number("last_nm", last_nm)))
        waves = self.wavelengths_nm
        start, stop = waves.searchsorted(low), waves.searchsorted(high, "right")
        if start == stop:
            raise InputError(
                f"{shown(self.name)} has no point within {low:g}–{high:g} nm: it runs from "
                f"{waves[0]:g} to {waves[-1]:g} nm."
            )
        return self if stop - start == waves.size else self.at(slice(start, stop))

    def at(self, kept: np.ndarray | slice) -> Self:
        """The points that a mask, a slice or an array of positions picks."""
        sigma = None if self.sigma is None else self.sigma[kept]
        return replace(self, wavelengths_nm=self.wavelengths_nm[kept], values=self.values[kept], sigma=sigma)

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return isinstance(other, Scan) and all(np.array_equal(v, vars(other)[k]) for k, v in vars(self).items())

    def __hash__(self) -> int:
        return hash((self.name, self.values.tobytes()))

    def as_target(self, **options: Any) -> Target:
        """A target that asks for this curve, at its angle and within what is possible. The options are `Target`'s."""
        if self.unsigned:
            raise InputError(
                f"{shown(self.name)} holds cos Δ, which hides the sign of Δ, so it cannot be a target. Export Δ "
                "itself from the instrument. A fit can use this scan as it is."
            )
        definition, light = QUANTITIES[self.quantity], {"angle_deg": self.angle_deg, "polarization": self.polarization}
        values = np.clip(self.values, definition.low, definition.high)
        return Target(self.quantity, self.wavelengths_nm, values, **dict[str, Any](light) | options)

    def to_frame(self) -> "pd.DataFrame":
        """The curve as a table."""
        errors = {} if self.sigma is None else {"sigma": self.sigma}
        heading = "abs_delta" if self.unsigned else self.quantity
        return pd.DataFrame({"wavelength_nm": self.wavelengths_nm, heading: self.values, **errors})
