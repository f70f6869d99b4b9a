"""The base class of all materials, and the material with a constant index.

A material gives the complex index n + ik at each wavelength, where k ≥ 0 absorbs. A subclass computes it in `evaluate`.
Users call `index`, which checks the wavelengths first, and afterwards checks that the result is physically possible.
"""

from __future__ import annotations

import cmath
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.coverage import Spans, common_spans
from optics.support import checks
from optics.support.checks import Bools, Complexes, Floats
from optics.support.errors import InputError, for_programs, shown
from optics.support.watch import stop_if_asked

# These limits of |n + ik| allow X-rays, and metals at terahertz, but make sure that no admittance overflows.
SMALLEST_INDEX = 1e-4
LARGEST_INDEX = 1e6


def check_index(index: complex, where: str = "The index") -> complex:
    """Return the index, unless it is impossible for a material without gain. `where` begins the message."""
    text = f"{index.real:g}" if index.imag == 0 else f"{index:g}"
    if not cmath.isfinite(index):
        raise InputError(f"{where} is {text}, but must be a finite number.")
    if index.imag < 0:
        raise InputError(
            f"{where} is {text}, with a negative k. Here the index is n + ik and k ≥ 0 absorbs; if your "
            f"source writes n − ik, use {index.conjugate():g}."
        )
    if index.real < 0 or not SMALLEST_INDEX <= np.hypot(index.real, index.imag) <= LARGEST_INDEX:
        raise InputError(
            f"{where} is {text}, but n must be positive, with |n + ik| between {SMALLEST_INDEX:g} and "
            f"{LARGEST_INDEX:g}."
        )
    # Adding 0 turns −0 into +0, so that a later square root takes the right branch.
    return complex(index.real + 0.0, index.imag + 0.0)


def checked_index(material: Material, evaluate: Callable[[Floats], Complexes], wavelengths: Floats) -> Complexes:
    """Return `evaluate(wavelengths)`. An impossible index is refused, with the material's name and the wavelength."""
    stop_if_asked()
    with np.errstate(all="ignore"):  # A pole of a formula is reported below, with its wavelength.
        index = np.asarray(evaluate(wavelengths), dtype=np.complex128)
        magnitude = np.abs(index)
    is_valid = (index.real >= 0) & (index.imag >= 0) & (magnitude >= SMALLEST_INDEX) & (magnitude <= LARGEST_INDEX)
    if not is_valid.all():
        bad = is_valid.argmin()
        if not np.isfinite(index[bad]):
            raise InputError(f"The formula of {material.name} has no value at {wavelengths[bad]:g} nm, near a pole.")
        check_index(complex(index[bad]), f"The index of {material.name} at {wavelengths[bad]:g} nm")
    return index


def checked_name(name: object) -> str:
    """Return the name that a user gave to a material. An empty name means that a default should be used."""
    if not isinstance(name, str):
        raise InputError(f"A material's name must be text, not {shown(name)}.")
    return name.strip()


class Material(ABC):
    """The base class of all materials: a homogeneous medium with an index n + ik at each wavelength.

    Wherever the library takes a material, you may also give an index or a name; see `material`. For your own model,
    make a subclass with a `name` and a method `evaluate`. It is taken to be valid at every wavelength.

    Attributes
    ----------
    name : str
        The name shown in tables and messages.

    See Also
    --------
    material, cauchy, sellmeier, tabulated, oscillators, mixture

    Examples
    --------
    >>> class Glass(optics.Material):
    ...     name = "my glass"
    ...     def evaluate(self, wavelengths_nm):
    ...         return 1.5 + 4000 / wavelengths_nm**2
    >>> print(round(float(Glass().index(500).real), 3))
    1.516
    """

    name: str

    @property
    def parts(self) -> tuple[Material, ...]:
        """The materials that this one is made from. It has data only where all of them have."""
        return ()

    def itself_and_parts(self) -> list[Material]:
        """For the library's own use: list this material and its parts, at all levels.

        Returns
        -------
        list of Material
            Each material, followed by its parts.
        """
        return [self, *(each for part in self.parts for each in part.itself_and_parts())]

    @property
    def spans_nm(self) -> Spans:
        """The ranges of wavelengths in which it has both n and k, as rising pairs (first_nm, last_nm)."""
        return common_spans(part.spans_nm for part in self.parts)

    def has_data(self, wavelengths_nm: ArrayLike) -> Bools:
        """Tell at which wavelengths `index` gives a result.

        Parameters
        ----------
        wavelengths_nm : float or array_like
            Vacuum wavelengths in nm.

        Returns
        -------
        ndarray of bool
            True within the data and up to 1 % beyond their ends. It has the shape of `wavelengths_nm`.
        """
        covered = np.ones(np.shape(wavelengths_nm), dtype=bool)
        for part in self.parts:
            covered &= part.has_data(wavelengths_nm)
        return covered

    @abstractmethod
    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        """Compute the index, without checks. A subclass defines this method, and users call `index`.

        Parameters
        ----------
        wavelengths_nm : ndarray
            A flat array of vacuum wavelengths in nm, which have been checked already.

        Returns
        -------
        ndarray of complex
            n + ik at each wavelength.
        """

    def index(self, wavelengths_nm: ArrayLike) -> Complexes:
        """Return the complex refractive index n + ik, where k ≥ 0 absorbs.

        Parameters
        ----------
        wavelengths_nm : float or array_like
            Vacuum wavelengths in nm.

        Returns
        -------
        ndarray of complex
            The index, in the shape of `wavelengths_nm`.

        Raises
        ------
        InputError
            If a wavelength is more than 1 % outside the data (see `hold_ends`), or a formula gives an impossible index.
        """
        index = checked_index(self, self.evaluate, checks.wavelengths(wavelengths_nm))
        return index.reshape(np.shape(wavelengths_nm))

    def __repr__(self) -> str:
        return f"<Material {self.name}>"


@dataclass(frozen=True)
class Constant(Material):
    """A material with the same index at every wavelength. Wherever a material is taken, a number means this.

    Parameters
    ----------
    value : complex
        The index n + ik, with n ≥ 0, k ≥ 0, and a magnitude between 1e-4 and 1e6.
    """

    value: complex

    def __post_init__(self) -> None:
        if isinstance(self.value, bool) or not isinstance(self.value, numbers.Complex):
            raise InputError(
                f"{shown(self.value)} is not a material. Give an index such as 1.52 or 0.18+3.4j, "
                "a name such as 'SiO2'",
                for_programs(", or an optics.Material"),
                ".",
            )
        try:
            value = complex(self.value)
        except OverflowError:
            value = cmath.inf
        object.__setattr__(self, "value", check_index(value))

    @property
    def name(self) -> str:  # type: ignore[override]
        """The index as text, such as "1.52"."""
        return f"{self.value.real:.10g}" if self.value.imag == 0 else f"{self.value:.10g}"

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return np.full(wavelengths_nm.shape, self.value)

    def __repr__(self) -> str:
        return f"Constant({self.name})"
