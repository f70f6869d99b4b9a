"""What the fit of a film returns."""

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.fitting.film.tauc import TaucPlot, tauc_plot
from optics.fitting.result import Fit
from optics.merit.scan import ANGLES
from optics.model.composite import held
from optics.model.materials import Material
from optics.model.stack import Stack
from optics.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_OPAQUE = 6.0  # α·d


class Tried(NamedTuple):
    """One model's best fit. `score` is the information criterion less that of the chosen model: lower is better."""

    model: str
    description: str
    unknowns: int
    thickness_nm: float
    rms: float
    score: float


class _Values(dict[str, float]):
    """The thickness answers to its long name too."""

    def __missing__(self, name: str) -> float:
        if name in ("thickness_nm", "thickness"):
            return self["d"]
        raise KeyError(name)


@dataclass(frozen=True, eq=False, kw_only=True)
class FilmFit(Fit):
    """A `Fit` of one film, whose thickness is `values["d"]`. Further samples have "d2", "d3" and so on.

    Attributes
    ----------
    model, why, tried
        The model's name; the reason for it, in words; and a `Tried` for each that was fitted, best first.
    material
        The film's n and k over the range of the data, outside which it warns. With a gradient, those at half depth.
    formula
        The same as the model gives it, with no limit to its range.
    stack, detailed
        In `stack` the film is one even layer, `layers[0]`. `detailed` is what was fitted, with a rough surface and the
        zones of a gradient as layers of their own. Without those the two are equal.
    """

    model: str
    material: Material
    why: str = ""
    tried: tuple[Tried, ...] = field(default=(), repr=False)
    formula: Material = field(repr=False)
    detailed: Stack = field(repr=False)
    # The film's material in other models, each with its probability.
    _rivals: tuple[tuple[float, Material], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        vars(self).update(values=_Values(self.values), errors=_Values(self.errors))

    @classmethod
    def of(cls, fit: Fit, model: str, material: Material, **changes: Any) -> Self:
        """From a plain fit whose first layer is the film. `changes` set any other attributes."""
        own = {each.name: getattr(fit, each.name) for each in fields(Fit)}
        own |= {"formula": material, "detailed": changes.get("stack", fit.stack)}
        return cls(model=model, material=material, **own | changes)

    @property
    def thickness_nm(self) -> float:
        """Of the film, or of the first sample's."""
        return self.values["d"]

    def index(self, wavelengths_nm: ArrayLike | None = None, layer: int = 0) -> "pd.DataFrame":
        """As for a `Fit`. The film's errors also hold what other models that fit about as well would give."""
        if wavelengths_nm is not None and not layer:
            self.material.index(wavelengths_nm)  # refuses what lies outside the range that was fitted
        extra, rough = len(self.detailed.layers) - len(self.stack.layers), "roughness_nm" in self.values
        place = layer + extra if layer else rough + (extra - rough) // 2
        frame = Fit.index(replace(self, stack=self.detailed), wavelengths_nm, place)
        for weight, material in () if layer else self._rivals:
            other = held(material).index(frame["wavelength_nm"].to_numpy())
            for name, part in (("n", other.real), ("k", other.imag)):
                frame[f"{name}_error"] = np.sqrt(frame[f"{name}_error"] ** 2 + weight * (part - frame[name]) ** 2)
        return frame

    def tauc_plot(self, kind: str = "indirect") -> TaucPlot:
        """(αE)^½ against E or, for a "direct" gap, (αE)², with the line through its straight part and the gap.

        It raises an `InputError` where the film does not absorb enough.
        """
        if self.verdict == "poor" and self.stopped:
            raise InputError("The search was stopped before it found a fit, so there is no gap yet. Fit again.")
        if self.verdict == "poor":
            raise InputError("This model does not fit the data, so its k gives no gap. Fit another model first.")
        frame = self.index()
        waves, k, errors = (frame[name].to_numpy() for name in ("wavelength_nm", "k", "k_error"))
        # Where no light gets through, T alone leaves k to the model.
        passes = 4 * np.pi * k * self.thickness_nm / waves < _OPAQUE
        return tauc_plot(waves, k, errors, passes | any(scan.quantity in ANGLES for scan in self.scans), kind)

    def __str__(self) -> str:
        first, *rest = super().__str__().splitlines()
        return "\n".join([f"{first} {self.why}".strip(), *rest])
