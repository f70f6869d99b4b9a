"""Dispersion models whose dielectric function is a sum of oscillators.

    ε(E) = (n + ik)² = ε∞ + Σ χ(E)

E is the photon energy in eV, and each χ is a term from `terms.py`. Every term obeys the Kramers–Kronig relations, so n
and k are consistent with each other. These are the usual models for fitting measured films.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from optics.model.materials.base import Material, checked_name
from optics.model.materials.terms import HC_EV_NM, CodyLorentz, TaucLorentz, Term, checked_parameter
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, shown

_MAX_TERMS = 64


@dataclass(frozen=True, repr=False)
class Oscillators(Material):
    """A material whose (n + ik)² is a constant plus a sum of terms.

    Create one with `oscillators`, `tauc_lorentz` or `cody_lorentz`. It has no range: it gives an index at any
    wavelength, also far from where it was fitted.

    Attributes
    ----------
    eps_inf : float
        The constant ε∞.
    terms : tuple of Term
        The terms that are added to it.
    name : str
        Its name, which by default lists the parameters.
    """

    eps_inf: float
    terms: tuple[Term, ...]
    name: str = ""

    def __post_init__(self) -> None:
        terms = tuple(self.terms) if isinstance(self.terms, Iterable) else (self.terms,)
        for term in terms:
            if not isinstance(term, Term):
                raise InputError(f"Each term must be an optics.Term, such as Lorentz or Drude, not {shown(term)}.")
        if len(terms) > _MAX_TERMS:
            raise InputError(f"A material of {len(terms)} terms is past the limit of {_MAX_TERMS}. Use fewer terms.")
        vars(self).update(eps_inf=checked_parameter("ε∞", self.eps_inf, positive=not terms), terms=terms)
        vars(self).update(name=checked_name(self.name) or self._as_text())

    def _as_text(self) -> str:
        terms = (f"{term.title}({', '.join([f'{x:g}' for x in vars(term).values()])})" for term in self.terms)
        return " + ".join([f"ε∞ {self.eps_inf:g}", *terms])

    @property
    def source(self) -> str:
        """A sentence that lists the model and its parameters."""
        return f"A model, with energies in eV: {self._as_text()}."

    @property
    def gap_ev(self) -> float | None:
        """The lowest band gap of its Tauc–Lorentz and Cody–Lorentz terms in eV, or None if it has no such term."""
        edges = (term for term in self.terms if isinstance(term, TaucLorentz | CodyLorentz) and term.amplitude_ev)
        return min((term.gap_ev for term in edges), default=None)

    @property
    def parameters(self) -> dict[str, float]:
        """A dict of `eps_inf` and of each term's parameters, under names such as "terms[0].width_ev"."""
        of_terms = {f"terms[{i}].{key}": x for i, term in enumerate(self.terms) for key, x in term.parameters.items()}
        return {"eps_inf": self.eps_inf} | of_terms

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        energies = HC_EV_NM / wavelengths_nm
        # The imaginary part starts at +0, so the square root of a negative ε has a positive k.
        eps = np.full(energies.shape, complex(self.eps_inf))
        for term in self.terms:
            eps += term.susceptibility(energies)
        return np.sqrt(eps)


def oscillators(eps_inf: float, terms: Iterable[Term], *, name: str = "") -> Oscillators:
    """Make a material from any sum of oscillators: (n + ik)² = ε∞ + the terms.

    Parameters
    ----------
    eps_inf : float
        The constant ε∞, which must not be negative.
    terms : list of Term
        Up to 64 of `Lorentz`, `Gauss`, `Drude`, `Pole`, `TaucLorentz` and `CodyLorentz`. Their energies are in eV, with
        E = 1239.841984/λ for λ in nm.
    name : str, optional
        Its name. The default lists the parameters.

    Returns
    -------
    Oscillators
        A material that has an index at every wavelength.

    Examples
    --------
    At 1 eV, a metal with a plasma energy of 2 eV and no damping has ε = 1 − 2² = −3:

    >>> metal = optics.oscillators(1, [optics.Drude(2, 0)])
    >>> print(f"{(metal.index(1239.841984) ** 2).real:.3f}")
    -3.000
    """
    return Oscillators(eps_inf, terms, name)  # type: ignore[arg-type]


def _checked_triples(given: Any) -> list[tuple[float, float, float]]:
    """Return (amplitude, centre, width) for each oscillator. A single oscillator may be given without a list."""
    with suppress(TypeError, ValueError):
        rows = list(given)
        if rows:
            rows = rows if isinstance(rows[0], Iterable) else [rows]
            return [(amplitude, centre, width) for amplitude, centre, width in rows]
    raise InputError(
        f"Give the amplitude, centre and width in eV for each oscillator, as [(122, 3.45, 2.54)], not {shown(given)}."
    )


def tauc_lorentz(
    eps_inf: float, gap_ev: float, oscillators: Iterable[Sequence[float]], *, name: str = ""
) -> Oscillators:
    """Make a material from Jellison and Modine's Tauc–Lorentz model of an amorphous film.

    It does not absorb below the gap. `TaucLorentz` gives the formula.

    Parameters
    ----------
    eps_inf : float
        The constant ε∞.
    gap_ev : float
        The band gap in eV, which all oscillators share.
    oscillators : list of (float, float, float)
        The amplitude A, the centre E₀ and the width C of each oscillator, all in eV.
    name : str, optional
        Its name. The default lists the parameters.

    Returns
    -------
    Oscillators
        A material that has an index at every wavelength.

    Examples
    --------
    Amorphous silicon:

    >>> silicon = optics.tauc_lorentz(1.15, 1.2, [(122, 3.45, 2.54)])
    >>> print(f"{silicon.index(500):.3f}")
    4.457+1.088j
    """
    return Oscillators(eps_inf, tuple(TaucLorentz(gap_ev, *each) for each in _checked_triples(oscillators)), name)


def cody_lorentz(
    eps_inf: float,
    gap_ev: float,
    oscillators: Iterable[Sequence[float]],
    ep_ev: float,
    et_ev: float | None = None,
    eu_ev: float = 0.0,
    *,
    name: str = "",
) -> Oscillators:
    """Make a material from the Cody–Lorentz model of Ferlauto and others, with an optional Urbach tail.

    `CodyLorentz` gives the formula.

    Parameters
    ----------
    eps_inf : float
        The constant ε∞.
    gap_ev : float
        The band gap in eV, which all oscillators share.
    oscillators : list of (float, float, float)
        The amplitude A, the centre E₀ and the width Γ of each oscillator, all in eV.
    ep_ev : float
        How far above the gap, in eV, the absorption changes from Cody's form to Lorentz's.
    et_ev : float, optional
        The energy in eV below which the Urbach tail lies. It counts from 0, so if your source counts it from the gap,
        add the gap. By default there is no tail.
    eu_ev : float, default 0
        The energy in eV over which the tail falls by a factor e. Give both `et_ev` and `eu_ev`, or neither.
    name : str, optional
        Its name. The default lists the parameters.

    Returns
    -------
    Oscillators
        A material that has an index at every wavelength.
    """
    if et_ev is None and eu_ev:
        raise InputError("An Urbach tail needs Et, the energy at which it meets the band, as well as Eu.")
    et_ev = gap_ev if et_ev is None else et_ev
    terms = tuple(CodyLorentz(gap_ev, *each, ep_ev, et_ev, eu_ev) for each in _checked_triples(oscillators))
    return Oscillators(eps_inf, terms, name)
