"""Cauchy's formula for n, with an exponential absorption tail (Urbach's rule) for k.

This is the usual model for a film that absorbs only weakly, at the short end of the measured range.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optics.model.materials.base import Material, checked_name
from optics.model.materials.terms import HC_EV_NM, checked_parameter
from optics.support import checks
from optics.support.checks import Complexes, Floats


@dataclass(frozen=True, repr=False)
class CauchyUrbach(Material):
    """A material with Cauchy's n and an exponential tail of k. Create one with `cauchy_urbach`.

    Attributes
    ----------
    a, b, c : float
        The coefficients of n = a + b/λ² + c/λ⁴, with λ in µm.
    k : float
        The extinction coefficient at `at_nm`.
    urbach_ev : float
        The photon energy in eV over which k grows by a factor e.
    at_nm : float
        The wavelength in nm at which `k` is given.
    name : str
        Its name.
    """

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
            k=checked_parameter("The k of an Urbach tail", self.k),
            urbach_ev=checked_parameter("The Urbach energy", self.urbach_ev, positive=True),
            at_nm=checks.wavelength("The wavelength at which k is given", self.at_nm),
        )
        listed = ", ".join([f"{x:g}" for x in self.parameters.values()])
        vars(self).update(name=checked_name(self.name) or f"Cauchy–Urbach({listed})")

    @property
    def parameters(self) -> dict[str, float]:
        """A dict of its six parameters by name."""
        return {key: value for key, value in vars(self).items() if key != "name"}

    @property
    def source(self) -> str:
        """A sentence that describes the model and its parameters."""
        return (
            f"A model: Cauchy({self.a:g}, {self.b:g}, {self.c:g}) with λ in µm, and k = {self.k:g} at "
            f"{self.at_nm:g} nm, which grows by e in {self.urbach_ev:g} eV."
        )

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        x = 1e6 / (wavelengths_nm * wavelengths_nm)  # 1/λ², with λ in µm
        exponent = (HC_EV_NM / wavelengths_nm - HC_EV_NM / self.at_nm) / self.urbach_ev
        # The exponential must not overflow, so that a k of 0 stays 0, and a huge k is refused for its size.
        k = self.k * np.exp(np.minimum(exponent, 680))
        return np.asarray(self.a + x * (self.b + x * self.c) + 1j * k)


def cauchy_urbach(
    a: float, b: float = 0.0, c: float = 0.0, *, k: float, urbach_ev: float, at_nm: float = 400.0, name: str = ""
) -> CauchyUrbach:
    """Make a material with Cauchy's formula for n, and an exponential tail of absorption.

    n does not depend on k here, as the Kramers–Kronig relations would demand. So this model suits only weak absorption
    below a band gap.

    Parameters
    ----------
    a, b, c : float
        The coefficients of n = a + b/λ² + c/λ⁴, with λ in µm, as in `cauchy`. `b` and `c` are 0 by default.
    k : float
        The extinction coefficient at `at_nm`.
    urbach_ev : float
        The photon energy in eV over which k grows by a factor e.
    at_nm : float, default 400
        The wavelength in nm at which `k` is given.
    name : str, optional
        Its name. The default lists the parameters.

    Returns
    -------
    CauchyUrbach
        A material that has an index at every wavelength.
    """
    return CauchyUrbach(a, b, c, k, urbach_ev, at_nm, name)
