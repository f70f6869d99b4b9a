"""How a target is put into words. Its `repr`, the notes, the coating shop's sheet and the pages print these.

A new kind of target names itself in its own `name_of`. A new condition, such as a cone, gets its words in `conditions`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from optics.support.checks import Floats

SIGNS = {"equal": "=", "at least": "≥", "at most": "≤"}
SYMBOLS = {"psi": "Ψ", "delta": "Δ", "field": "peak |E|²"}
# Any other unit follows a number after a space. OD and ΔE are already in the subject, as in "OD ≥ 3".
_SUFFIXES = {"fraction": "", "OD": "", "ΔE": "", "deg": "°"}
_MAX_LISTED_WAVELENGTHS = 4


def density_name(name: str) -> str:
    """Name the optical density of a quantity.

    OD is worded as a quantity, not as a unit, because "T ≥ 3 OD" would seem to ask for more light and not for less.
    """
    return "OD" if name == "T" else f"OD of {name}"


@dataclass(frozen=True)
class Description:
    """The parts of a target's description, in the units of the place that prints them.

    Parameters
    ----------
    target
        The target to describe. Its `curve` says which quantity is read, for which light and in which layer.
    percent
        Whether fractions are printed in per cent.
    layer_name
        What to call the layer at a position.
    polarization_in_subject
        Whether s or p light is named in the `subject`, as in "Rs". If not, it is named in the `conditions`.
    """

    target: Any
    percent: bool = False
    layer_name: Callable[[int], str] = lambda position: f"layer {position + 1}"
    polarization_in_subject: bool = True

    @property
    def subject(self) -> str:
        """What the target is about, such as "Rs", "OD", "GDD of r" or "solar mean of A in layer 2"."""
        curve = self.target.curve
        name = SYMBOLS.get(curve.quantity, curve.quantity)
        light = curve.polarization if self.polarization_in_subject and curve.polarization != "unpolarized" else ""
        if curve.layer is not None:
            name += (f" ({light})" if light else "") + f" in {self.layer_name(curve.layer)}"
        elif curve.is_power_ratio:
            name += light
        else:  # The quantity belongs to an amplitude, r or t. With `whole`, that includes a plate and its back.
            name += f" of {curve.of}{light}" + (" with the back" if curve.whole else "")
        return self.target.name_of(name)

    @property
    def unit(self) -> str:
        return "%" if self.percent and self.target.unit == "fraction" else self.target.unit

    @property
    def factor(self) -> float:
        """A value of the target is multiplied by this to be in `unit`."""
        return 100.0 if self.unit == "%" else 1.0

    @property
    def suffix(self) -> str:
        """The unit as it follows a number."""
        return _SUFFIXES.get(self.unit, f" {self.unit}")

    def amount(self, value: float, digits: int = 4) -> str:
        """A value of the target, with its unit."""
        return f"{self.factor * value:.{digits}g}{self.suffix}"

    @property
    def demand(self) -> str:
        """What is asked, such as "T ≥ 90 %" or "phase of rp = 170 ± 2°"."""
        target = self.target
        # Adding 0.0 turns −0.0 into 0.0, which prints without a sign.
        low, high = self.factor * np.min(target.value) + 0.0, self.factor * np.max(target.value) + 0.0
        wanted = f"{low:.7g}" if low == high else f"{low:.4g}…{high:.4g}"
        if target.kind == "equal" and target.tolerance:
            wanted += f" ± {self.factor * target.tolerance:g}"
        return f"{self.subject} {SIGNS[target.kind]} {wanted}{self.suffix}"

    def wavelengths(self, from_nm: Callable[[Floats], Floats] = np.asarray, digits: int = 7) -> str:
        """Where it is asked, with no unit: "500–600" for a range, and "532; 1064" for single lines."""
        waves = np.unique(from_nm(self.target.wavelengths_nm))
        span = f"{waves[0]:.{digits}g}–{waves[-1]:.{digits}g}"
        if self.target.is_range:
            return span
        if waves.size > _MAX_LISTED_WAVELENGTHS:
            return f"{waves.size} points in {span}"
        return "; ".join(f"{wave:.{digits}g}" for wave in waves)

    def conditions(self, angle_deg: float | None = None) -> str:
        """How the part is lit, such as "0°, 45°" or "45°, s". With `angle_deg`, it is for that angle alone."""
        angles = self.target.angles_deg if angle_deg is None else (angle_deg,)
        words = [f"{angle:g}°" for angle in angles]
        compares_s_and_p = self.target.curve.definition.polarizations == "both"
        if not self.polarization_in_subject and any(angles) and not compares_s_and_p:
            words.append(self.target.polarization)
        return ", ".join(words)

    @property
    def axis_label(self) -> str:
        """For a plot of the target's values, which may hold several lights and layers."""
        target = self.target
        name = SYMBOLS.get(target.quantity, target.quantity) + ("" if target.layer is None else " in one layer")
        name = target.name_of(name)
        return name[0].upper() + name[1:] + (f" ({self.suffix.strip()})" if self.suffix else "")
