"""A measured spectrum."""

from collections.abc import Sequence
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
# A reader gives this note to a scan. As a note, it stays with the scan in every stored form.
FROM_BACK_NOTE = "It was lit from the other side, through the substrate. In a model of it, turn the sample round."


@dataclass(frozen=True, eq=False)
class Scan:
    """One measured curve: a quantity against wavelength, at one angle.

    The points are sorted by rising wavelength, and values at a repeated wavelength are averaged.

    Parameters
    ----------
    name
        The name that messages and plots show.
    quantity
        "T", "R", "A", "psi" or "delta".
    wavelengths_nm
        Vacuum wavelengths in nm.
    values
        Fractions for T, R and A, which noise may carry a little past 0 or 1. Degrees for "psi" and "delta".
    notes
        Sentences that say what was inferred when a file was read. There are none by default.
    angle_deg
        The angle of incidence in degrees, 0 by default.
    polarization
        "s", "p" or "unpolarized" (the default).
    sigma
        The standard error of each value, or one for all. None, the default, means that it is not known.
    unsigned
        True for a Δ that was measured as its cosine. The values are then ``|Δ|``, from 0° to 180°, and a fit compares
        them with the model's ``|Δ|``. The default is False.

    Examples
    --------
    >>> scan = optics.Scan("sample", "T", [600, 500, 400], [0.92, 0.91, 0.90])
    >>> scan.within(450, 650).values
    array([0.91, 0.92])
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
        wavelengths, values = checks.wavelengths(self.wavelengths_nm), checks.finite("values", self.values)
        sigma = None
        if self.sigma is not None:
            sigma = checks.finite("sigma", self.sigma, 0)
            if not sigma.all():
                raise InputError("sigma holds 0, but no measurement is exact. Give errors above 0, or none.")
            sigma = checks.one_each("sigma", sigma, wavelengths.size, "wavelengths")
        order = slice(None, None, 1 if wavelengths[0] < wavelengths[-1] else -1)
        if wavelengths.size == values.size and (np.diff(wavelengths[order]) > 0).all():  # Most files need no sorting.
            wavelengths, values = checks.frozen(np.array([wavelengths[order], values[order] + 0.0]))
            sigma = None if sigma is None else checks.frozen(sigma[order].copy())
        else:
            wavelengths, values, sigma = self._sorted(
                wavelengths, checks.one_each("values", values, wavelengths.size, "wavelengths"), sigma
            )
        angle = checks.number("angle_deg", self.angle_deg, 0, 90)
        vars(self).update(
            wavelengths_nm=wavelengths, values=values, notes=tuple(self.notes), angle_deg=angle, sigma=sigma
        )

    def _sorted(
        self, wavelengths: Floats, values: Floats, sigma: Floats | None
    ) -> tuple[Floats, Floats, Floats | None]:
        """Sort the points, and average the values at a repeated wavelength. Δ is unwrapped before it is averaged."""
        _, first, group, counts = np.unique(wavelengths, return_index=True, return_inverse=True, return_counts=True)
        if self.quantity == "delta":
            values = values[first][group] + wrap_degrees(values - values[first][group])
        distinct, means = sorted_table(wavelengths, values, "values")
        return distinct, means, None if sigma is None else checks.frozen(np.sqrt(np.bincount(group, sigma**2)) / counts)

    def within(self, first_nm: float, last_nm: float) -> Self:
        """Select the points in a range of wavelengths.

        Parameters
        ----------
        first_nm, last_nm
            The ends of the range in nm, which are included. A range with no point is refused.

        Returns
        -------
        Scan
            The points within the range.
        """
        low, high = sorted((checks.number("first_nm", first_nm), checks.number("last_nm", last_nm)))
        wavelengths = self.wavelengths_nm
        start, stop = wavelengths.searchsorted(low), wavelengths.searchsorted(high, "right")
        if start == stop:
            raise InputError(
                f"{shown(self.name)} has no point within {low:g}–{high:g} nm: it runs from "
                f"{wavelengths[0]:g} to {wavelengths[-1]:g} nm."
            )
        return self if stop - start == wavelengths.size else self.at(slice(start, stop))

    def at(self, selection: np.ndarray | slice) -> Self:
        """Select points by their positions.

        Parameters
        ----------
        selection
            A mask, a slice or an array of positions.

        Returns
        -------
        Scan
            The selected points.
        """
        sigma = None if self.sigma is None else self.sigma[selection]
        return replace(self, wavelengths_nm=self.wavelengths_nm[selection], values=self.values[selection], sigma=sigma)

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return isinstance(other, Scan) and all(np.array_equal(v, vars(other)[k]) for k, v in vars(self).items())

    def __hash__(self) -> int:
        return hash((self.name, self.values.tobytes()))

    def as_target(self, **options: Any) -> Target:
        """Make a target that asks for this curve, at the scan's angle and polarisation.

        Parameters
        ----------
        **options
            Other arguments of `Target`.

        Returns
        -------
        Target
            Its values are clipped to what is possible, such as 0 to 1 for T.
        """
        if self.unsigned:
            raise InputError(
                f"{shown(self.name)} holds cos Δ, which hides the sign of Δ, so it cannot be a target. Export Δ "
                "itself from the instrument. A fit can use this scan as it is."
            )
        definition, conditions = (
            QUANTITIES[self.quantity],
            {"angle_deg": self.angle_deg, "polarization": self.polarization},
        )
        values = np.clip(self.values, definition.low, definition.high)
        return Target(self.quantity, self.wavelengths_nm, values, **dict[str, Any](conditions) | options)

    def to_frame(self) -> "pd.DataFrame":
        """Return the curve as a table.

        Returns
        -------
        pandas.DataFrame
            The columns are wavelength_nm, the quantity (abs_delta for an unsigned Δ), and sigma if it is known.
        """
        errors = {} if self.sigma is None else {"sigma": self.sigma}
        heading = "abs_delta" if self.unsigned else self.quantity
        return pd.DataFrame({"wavelength_nm": self.wavelengths_nm, heading: self.values, **errors})


def lit_from_other_side(scans: Sequence[Scan]) -> list[Scan]:
    """Return the scans of one sample that were lit from its back, while others were lit from its front."""
    from_back = [scan for scan in scans if FROM_BACK_NOTE in scan.notes]
    return from_back if len(from_back) < len(scans) else []
