"""Cauchy's formula for n, with an exponential tail of absorption."""

from dataclasses import dataclass

import numpy as np

from optics.model.materials.base import Material, checked_name
from optics.model.materials.terms import HC_EV_NM, parameter
from optics.support import checks
from optics.support.checks import Complexes, Floats


@dataclass(frozen=True, repr=False)
class CauchyUrbach(Material):
    """Made by `cauchy_urbach`."""

    a: float
    b: float
    c: float
    k: float
    urbach_ev: float
    at_nm: float
    name: str = ""

    def __post_init__(self) -> None:
        vars(self).update(
            a=checks.positive("a", self.a),
            b=checks.number("b", self.b),
            c=checks.number("c", self.c),
            k=parameter("The k of an Urbach tail", self.k),
            urbach_ev=parameter("The Urbach energy", self.urbach_ev, positive=True),
            at_nm=checks.wavelength("The wavelength at which k is given", self.at_nm),
        )
        listed = ", ".join([f"{x:g}" for x in self.parameters.values()])
        vars(self).update(name=checked_name(self.name) or f"Cauchy–Urbach({listed})")

    @property
    def parameters(self) -> dict[str, float]:
        """Its arguments by name."""
        return {key: value for key, value in vars(self).items() if key != "name"}

    @property
    def source(self) -> str:
        """The model in words."""
        return (
            f"A model: Cauchy({self.a:g}, {self.b:g}, {self.c:g}) with λ in µm, and k = {self.k:g} at "
            f"{self.at_nm:g} nm, which grows by e in {self.urbach_ev:g} eV."
        )

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        x = 1e6 / (wavelengths_nm * wavelengths_nm)
        folds = (HC_EV_NM / wavelengths_nm - HC_EV_NM / self.at_nm) / self.urbach_ev
        # Capped short of overflow, so that a k of 0 stays 0, and a huge one is refused as such.
        return np.asarray(self.a + x * (self.b + x * self.c) + 1j * (self.k * np.exp(np.minimum(folds, 680))))


def cauchy_urbach(
    a: float, b: float = 0.0, c: float = 0.0, *, k: float, urbach_ev: float, at_nm: float = 400.0, name: str = ""
) -> CauchyUrbach:
    """n as in `cauchy`. The extinction is `k` at `at_nm`, and grows by a factor e with each `urbach_ev` of energy.

    It suits weak absorption below a gap: n does not answer to the tail, as Kramers and Kronig would have it.
    """
    return CauchyUrbach(a, b, c, k, urbach_ev, at_nm, name)
