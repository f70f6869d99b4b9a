"""Materials whose ε is a constant plus a sum of terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optics.model.materials.base import Material, checked_name
from optics.model.materials.terms import HC_EV_NM, CodyLorentz, TaucLorentz, Term, parameter
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, shown

MOST_TERMS = 64


@dataclass(frozen=True, repr=False)
class Oscillators(Material):
    """Made by `oscillators`, `tauc_lorentz` and `cody_lorentz`: (n + ik)² = `eps_inf` + the sum of `terms`."""

    eps_inf: float
    terms: tuple[Term, ...]
    name: str = ""

    def __post_init__(self) -> None:
        terms = tuple(self.terms) if isinstance(self.terms, Iterable) else (self.terms,)
        for term in terms:
            if not isinstance(term, Term):
                raise InputError(f"Each term must be an optics.Term, such as Lorentz or Drude, not {shown(term)}.")
        if len(terms) > MOST_TERMS:
            raise InputError(f"A material of {len(terms)} terms is past the limit of {MOST_TERMS}. Use fewer terms.")
        vars(self).update(eps_inf=parameter("ε∞", self.eps_inf, positive=not terms), terms=terms)
        vars(self).update(name=checked_name(self.name) or self._written("g"))

    def _written(self, form: str) -> str:
        terms = (f"{term.title}({', '.join([format(x, form) for x in vars(term).values()])})" for term in self.terms)
        return " + ".join([f"ε∞ {self.eps_inf:{form}}", *terms])

    @property
    def source(self) -> str:
        """The model in words."""
        return f"A model, with energies in eV: {self._written('.6g')}."

    @property
    def gap_ev(self) -> float | None:
        """The lowest gap of its Tauc–Lorentz and Cody–Lorentz terms, if it has any."""
        edges = (term for term in self.terms if isinstance(term, TaucLorentz | CodyLorentz) and term.amplitude_ev)
        return min((term.gap_ev for term in edges), default=None)

    @property
    def parameters(self) -> dict[str, float]:
        """`eps_inf`, and each term's arguments under names such as "terms[0].width_ev"."""
        each = {f"terms[{at}].{key}": x for at, term in enumerate(self.terms) for key, x in term.parameters.items()}
        return {"eps_inf": self.eps_inf} | each

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        energies = HC_EV_NM / wavelengths_nm
        eps = np.full(energies.shape, complex(self.eps_inf))  # its +0 keeps a negative ε on the absorbing branch
        for term in self.terms:
            eps += term.susceptibility(energies)
        return np.sqrt(eps)


def oscillators(eps_inf: float, terms: Iterable[Term], *, name: str = "") -> Oscillators:
    """ε∞ plus any `Lorentz`, `Gauss`, `Drude`, `Pole`, `TaucLorentz` and `CodyLorentz` terms."""
    return Oscillators(eps_inf, terms, name)  # type: ignore[arg-type]


def _triples(given: Any) -> list[tuple[float, float, float]]:
    try:
        rows = list(given)
        rows = [rows] if rows and not isinstance(rows[0], Iterable) else rows
        if triples := [(amplitude, centre, width) for amplitude, centre, width in rows]:
            return triples
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"Give the amplitude, centre and width in eV for each oscillator, as [(122, 3.45, 2.54)], not {shown(given)}."
    )


def tauc_lorentz(
    eps_inf: float, gap_ev: float, oscillators: Iterable[Sequence[float]], *, name: str = ""
) -> Oscillators:
    """Jellison and Modine's model of an amorphous film: ε∞, the gap, and (A, E₀, C) in eV for each oscillator."""
    return Oscillators(eps_inf, tuple(TaucLorentz(gap_ev, *each) for each in _triples(oscillators)), name)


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
    """Ferlauto's model: ε∞, the gap, and (A, E₀, Γ) in eV for each oscillator.

    The edge turns into the oscillators about `ep_ev` above the gap. Below the energy `et_ev` lies an Urbach tail
    that falls by e in `eu_ev`; give both or neither.
    """
    if et_ev is None and eu_ev:
        raise InputError("An Urbach tail needs Et, the energy at which it meets the band, as well as Eu.")
    edge = ep_ev, gap_ev if et_ev is None else et_ev, eu_ev
    return Oscillators(eps_inf, tuple(CodyLorentz(gap_ev, *each, *edge) for each in _triples(oscillators)), name)
