"""The terms that add up to the dielectric function ε = ε₁ + iε₂ of an oscillator model.

Each term is a frozen dataclass of its parameters, with a method `susceptibility` that gives its contribution to ε at
photon energies E in eV. Each obeys the Kramers–Kronig relations. `oscillators.py` makes a material from a list of them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from optics.model.materials.band_edges import cody_lorentz_term, tauc_lorentz_term
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError

HC_EV_NM = 1239.841984  # A photon's energy in eV is this number divided by its wavelength in nm.
_SMALLEST, _LARGEST = 1e-12, 1e12  # Within these limits, no power of a parameter overflows.


def checked_parameter(what: str, value: float, positive: bool = False) -> float:
    """Return a model's parameter as a float. It must not be negative, and with `positive` it must not be 0."""
    if type(value) is float and _SMALLEST <= value <= _LARGEST:  # Fits make many terms, so this case is quick.
        return value
    value = checks.positive(what, value) if positive else checks.number(what, value, 0)
    return checks.number(what, value, _SMALLEST if positive else 0, _LARGEST) + 0.0  # Adding 0 turns −0 into +0.


@dataclass(frozen=True)
class Term(ABC):
    """The base class of the terms that `oscillators` adds to the dielectric function ε = ε₁ + iε₂.

    The terms are `Lorentz`, `Pole`, `Drude`, `Gauss`, `TaucLorentz` and `CodyLorentz`. In their formulas, E is the
    photon energy in eV. No parameter of a term may be negative.
    """

    title: ClassVar[str]
    _must_be_positive: ClassVar[tuple[str, ...]] = ("centre_ev", "width_ev")  # The other parameters may be 0.

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            what = f"The {_NAMES_IN_MESSAGES[key]} of a {self.title} term"
            vars(self)[key] = checked_parameter(what, value, key in self._must_be_positive)

    @property
    def parameters(self) -> dict[str, float]:
        """A dict of the term's parameters by name."""
        return dict(vars(self))

    @abstractmethod
    def susceptibility(self, energies_ev: Floats) -> Complexes:
        """Compute what this term adds to ε = (n + ik)².

        Parameters
        ----------
        energies_ev : ndarray
            A flat array of photon energies in eV.

        Returns
        -------
        ndarray of complex
            The contribution at each energy.
        """


_NAMES_IN_MESSAGES = {
    "strength_ev2": "strength",
    "amplitude": "amplitude",
    "amplitude_ev": "amplitude",
    "centre_ev": "centre",
    "width_ev": "width",
    "plasma_ev": "plasma energy",
    "gap_ev": "gap",
    "ep_ev": "Ep",
    "et_ev": "Et",
    "eu_ev": "Eu",
}


@dataclass(frozen=True)
class Lorentz(Term):
    """A Lorentz oscillator, which adds S/(E₀² − E² − iΓE) to ε. At low energies, that is S/E₀².

    Parameters
    ----------
    strength_ev2 : float
        The strength S in eV².
    centre_ev : float
        The resonance energy E₀ in eV, above 0.
    width_ev : float
        The damping Γ in eV.
    """

    strength_ev2: float
    centre_ev: float
    width_ev: float
    title = "Lorentz"
    _must_be_positive = ("centre_ev",)

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        detuned = (self.centre_ev - energies_ev) * (self.centre_ev + energies_ev)
        return np.asarray(self.strength_ev2 / (detuned - 1j * self.width_ev * energies_ev))


@dataclass(frozen=True)
class Pole(Term):
    """An undamped oscillator, which adds S/(E₀² − E²) to ε.

    It stands for absorption outside the measured range, like a term of Sellmeier's formula.

    Parameters
    ----------
    strength_ev2 : float
        The strength S in eV².
    centre_ev : float
        The resonance energy E₀ in eV.
    """

    strength_ev2: float
    centre_ev: float
    title = "Pole"
    _must_be_positive = ()

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return np.asarray(self.strength_ev2 / ((self.centre_ev - energies_ev) * (self.centre_ev + energies_ev)) + 0j)


@dataclass(frozen=True)
class Drude(Term):
    """The term of free carriers, as in a metal or in ITO. It adds −P²/(E² + iΓE) to ε.

    Parameters
    ----------
    plasma_ev : float
        The unscreened plasma energy P in eV.
    width_ev : float
        The damping Γ in eV.
    """

    plasma_ev: float
    width_ev: float
    title = "Drude"
    _must_be_positive = ()

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return np.asarray(-(self.plasma_ev**2) / (energies_ev * (energies_ev + 1j * self.width_ev)))


@dataclass(frozen=True)
class Gauss(Term):
    """An absorption band with a Gaussian shape.

    Its ε₂ is A·2^(−4(E − E₀)²/Γ²), minus the same expression at −E₀. Its ε₁ follows from the Kramers–Kronig relations.

    Parameters
    ----------
    amplitude : float
        The height A of the band in ε₂.
    centre_ev : float
        The centre E₀ in eV, above 0.
    width_ev : float
        The full width Γ at half height in eV, above 0.
    """

    amplitude: float
    centre_ev: float
    width_ev: float
    title = "Gauss"

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        from scipy.special import dawsn

        sigma = self.width_ev / (2 * math.sqrt(math.log(2)))
        x, centre = energies_ev / sigma, self.centre_ev / sigma
        # Dawson's function is the Kramers–Kronig transform of a Gaussian.
        real = 2 / math.sqrt(math.pi) * (dawsn(x + centre) - dawsn(x - centre))
        return np.asarray(self.amplitude * (real - 1j * np.exp(-((x - centre) ** 2)) * np.expm1(-4 * x * centre)))


@dataclass(frozen=True)
class TaucLorentz(Term):
    """Jellison and Modine's term for the absorption edge of an amorphous material.

    Above the gap, ε₂ = A·E₀·C·(E − Eg)² / (E·((E² − E₀²)² + C²E²)). Below it, ε₂ = 0. Its ε₁ is in closed form, also
    for C ≥ 2E₀, where the printed formula fails.

    Parameters
    ----------
    gap_ev : float
        The band gap Eg in eV.
    amplitude_ev : float
        The amplitude A in eV.
    centre_ev : float
        The resonance energy E₀ in eV, above 0.
    width_ev : float
        The damping C in eV, above 0.
    """

    gap_ev: float
    amplitude_ev: float
    centre_ev: float
    width_ev: float
    title = "Tauc–Lorentz"

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return tauc_lorentz_term(energies_ev, self.gap_ev, self.amplitude_ev, self.centre_ev, self.width_ev)


@dataclass(frozen=True)
class CodyLorentz(Term):
    """The term of Ferlauto and others for an absorption edge with an Urbach tail.

    Above Et, ε₂ = (E − Eg)²/((E − Eg)² + Ep²) · A·E₀·Γ·E/((E² − E₀²)² + Γ²E²). Below Et, E·ε₂ falls as exp(E/Eu).
    Its ε₁ is in closed form, also for Γ ≥ 2E₀, where the printed formula fails.

    Parameters
    ----------
    gap_ev : float
        The band gap Eg in eV.
    amplitude_ev : float
        The amplitude A in eV.
    centre_ev : float
        The resonance energy E₀ in eV, above 0.
    width_ev : float
        The damping Γ in eV, above 0.
    ep_ev : float
        The energy Ep above the gap, in eV, at which Cody's form changes into Lorentz's. It must be above 0.
    et_ev : float
        The energy Et in eV at which the tail meets the band. It counts from 0, and cannot lie below the gap. If it
        equals the gap, there is no tail.
    eu_ev : float
        The Urbach energy Eu in eV. It must be above 0 if there is a tail.
    """

    gap_ev: float
    amplitude_ev: float
    centre_ev: float
    width_ev: float
    ep_ev: float
    et_ev: float
    eu_ev: float
    title = "Cody–Lorentz"
    _must_be_positive = ("centre_ev", "width_ev", "ep_ev")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.et_ev < self.gap_ev:
            raise InputError(
                f"The Et of a Cody–Lorentz term is {self.et_ev:g} eV, below its gap of {self.gap_ev:g} eV. Et is the "
                "energy at which the tail meets the band: if your source counts it from the gap, add the gap."
            )
        if self.et_ev > self.gap_ev:
            checked_parameter("The Eu of a Cody–Lorentz term whose Et lies above its gap", self.eu_ev, True)

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return cody_lorentz_term(energies_ev, *vars(self).values())
