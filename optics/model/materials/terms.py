"""The terms that add up to a dielectric function. Each obeys the Kramers–Kronig relations. Energies are in eV."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from optics.model.materials.band_edges import cody_lorentz_term, tauc_lorentz_term
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError

HC_EV_NM = 1239.841984
_LEAST, _MOST = 1e-12, 1e12  # so that no power of a parameter overflows


def parameter(what: str, value: float, positive: bool = False) -> float:
    """A model's number, which is never negative."""
    if type(value) is float and _LEAST <= value <= _MOST:
        return value
    value = checks.positive(what, value) if positive else checks.number(what, value, 0)
    return checks.number(what, value, _LEAST if positive else 0, _MOST) + 0.0


@dataclass(frozen=True)
class Term(ABC):
    """One term of `oscillators`. Its fields are its parameters."""

    title: ClassVar[str]
    positive: ClassVar[tuple[str, ...]] = ("centre_ev", "width_ev")

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            vars(self)[key] = parameter(f"The {_WORDS[key]} of a {self.title} term", value, key in self.positive)

    @property
    def parameters(self) -> dict[str, float]:
        """Its arguments by name."""
        return dict(vars(self))

    @abstractmethod
    def susceptibility(self, energies_ev: Floats) -> Complexes:
        """What it adds to ε = (n + ik)² at a flat array of photon energies."""


_WORDS = {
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
    """strength / (centre² − E² − i·width·E). It adds strength/centre² to the static ε."""

    strength_ev2: float
    centre_ev: float
    width_ev: float
    title = "Lorentz"
    positive = ("centre_ev",)

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        detuned = (self.centre_ev - energies_ev) * (self.centre_ev + energies_ev)
        return np.asarray(self.strength_ev2 / (detuned - 1j * self.width_ev * energies_ev))


@dataclass(frozen=True)
class Pole(Term):
    """strength / (centre² − E²): absorption that lies outside the spectrum, as in Sellmeier's formula."""

    strength_ev2: float
    centre_ev: float
    title = "Pole"
    positive = ()

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return np.asarray(self.strength_ev2 / ((self.centre_ev - energies_ev) * (self.centre_ev + energies_ev)) + 0j)


@dataclass(frozen=True)
class Drude(Term):
    """−plasma² / (E² + i·width·E): free carriers. The plasma energy is the unscreened one."""

    plasma_ev: float
    width_ev: float
    title = "Drude"
    positive = ()

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return np.asarray(-(self.plasma_ev**2) / (energies_ev * (energies_ev + 1j * self.width_ev)))


@dataclass(frozen=True)
class Gauss(Term):
    """A Gaussian in ε₂ of this height and full width at half height, less its mirror image at −centre."""

    amplitude: float
    centre_ev: float
    width_ev: float
    title = "Gauss"

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        from scipy.special import dawsn

        sigma = self.width_ev / (2 * math.sqrt(math.log(2)))
        x, centre = energies_ev / sigma, self.centre_ev / sigma
        real = 2 / math.sqrt(math.pi) * (dawsn(x + centre) - dawsn(x - centre))
        return np.asarray(self.amplitude * (real - 1j * np.exp(-((x - centre) ** 2)) * np.expm1(-4 * x * centre)))


@dataclass(frozen=True)
class TaucLorentz(Term):
    """ε₂ = A·E₀·C·(E − gap)² / (E·((E² − E₀²)² + C²E²)) above the gap, and 0 below. The arguments: gap, A, E₀, C."""

    gap_ev: float
    amplitude_ev: float
    centre_ev: float
    width_ev: float
    title = "Tauc–Lorentz"

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return tauc_lorentz_term(energies_ev, self.gap_ev, self.amplitude_ev, self.centre_ev, self.width_ev)


@dataclass(frozen=True)
class CodyLorentz(Term):
    """Ferlauto's term. The arguments: gap, A, E₀, Γ, Ep, Et, Eu.

    Above Et, ε₂ = (E − gap)²/((E − gap)² + Ep²) · A·E₀·Γ·E/((E² − E₀²)² + Γ²E²). Below it an Urbach tail carries
    E·ε₂ on as exp(E/Eu). Et is counted from 0, not from the gap; with Et at the gap there is no tail.
    """

    gap_ev: float
    amplitude_ev: float
    centre_ev: float
    width_ev: float
    ep_ev: float
    et_ev: float
    eu_ev: float
    title = "Cody–Lorentz"
    positive = ("centre_ev", "width_ev", "ep_ev")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.et_ev < self.gap_ev:
            raise InputError(
                f"The Et of a Cody–Lorentz term is {self.et_ev:g} eV, below its gap of {self.gap_ev:g} eV. Et is the "
                "energy at which the tail meets the band: if your source counts it from the gap, add the gap."
            )
        if self.et_ev > self.gap_ev:
            parameter("The Eu of a Cody–Lorentz term whose Et lies above its gap", self.eu_ev, True)

    def susceptibility(self, energies_ev: Floats) -> Complexes:
        return cody_lorentz_term(energies_ev, *vars(self).values())
