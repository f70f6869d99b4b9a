"""What a material is: something that answers `index(wavelengths_nm)` with n + ik."""

import cmath
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.coverage import Spans, shared
from optics.support import checks
from optics.support.checks import Bools, Complexes, Floats
from optics.support.errors import InputError, for_programs, shown
from optics.support.watch import stop_if_asked

# Wide enough for X-rays and for metals at terahertz, narrow enough that no admittance overflows.
SMALLEST_INDEX = 1e-4
LARGEST_INDEX = 1e6


def check_index(index: complex, where: str = "The index") -> complex:
    """An index that a passive material can have."""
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
    return complex(index.real + 0.0, index.imag + 0.0)  # + 0.0 turns −0 into 0, for the square root's branch


def checked_index(material: "Material", evaluate: Callable[[Floats], Complexes], wavelengths: Floats) -> Complexes:
    """What `evaluate` gives, unless no passive material could have such an index."""
    stop_if_asked()
    with np.errstate(all="ignore"):  # a pole of a formula is reported below, by its wavelength
        index = np.asarray(evaluate(wavelengths), dtype=np.complex128)
        size = np.abs(index)
    good = (index.real >= 0) & (index.imag >= 0) & (size >= SMALLEST_INDEX) & (size <= LARGEST_INDEX)
    if not good.all():
        at = good.argmin()
        if not np.isfinite(index[at]):
            raise InputError(f"The formula of {material.name} has no value at {wavelengths[at]:g} nm, near a pole.")
        check_index(complex(index[at]), f"The index of {material.name} at {wavelengths[at]:g} nm")
    return index


def checked_name(name: object) -> str:
    """A name that a caller gave to a material. It is empty if the material is to name itself."""
    if not isinstance(name, str):
        raise InputError(f"A material's name must be text, not {shown(name)}.")
    return name.strip()


class Material(ABC):
    """A homogeneous material. A subclass gives `name` and `evaluate`."""

    name: str

    @property
    def parts(self) -> tuple["Material", ...]:
        """The materials that this one is made from, whose limits are its own too."""
        return ()

    def itself_and_parts(self) -> list["Material"]:
        """This material, followed by its parts and by theirs. It is for the library's own packages."""
        return [self, *(each for part in self.parts for each in part.itself_and_parts())]

    @property
    def spans_nm(self) -> Spans:
        """The ranges of wavelengths over which it has an index."""
        return shared(part.spans_nm for part in self.parts)

    def has_data(self, wavelengths_nm: ArrayLike) -> Bools:
        """Whether `index` answers, for each wavelength."""
        found = np.ones(np.shape(wavelengths_nm), dtype=bool)
        for part in self.parts:
            found &= part.has_data(wavelengths_nm)
        return found

    @abstractmethod
    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        """n + ik at a flat array of wavelengths that have been checked already."""

    def index(self, wavelengths_nm: ArrayLike) -> Complexes:
        """The complex index n + ik, in the shape of `wavelengths_nm`."""
        index = checked_index(self, self.evaluate, checks.wavelengths(wavelengths_nm))
        return index.reshape(np.shape(wavelengths_nm))

    def __repr__(self) -> str:
        return f"<Material {self.name}>"


@dataclass(frozen=True)
class Constant(Material):
    """A material with one index at every wavelength. A plain number stands for it anywhere."""

    value: complex

    def __post_init__(self) -> None:
        if isinstance(self.value, bool) or not isinstance(self.value, numbers.Complex):
            raise InputError(
                f"{shown(self.value)} is no material. Give an index such as 1.52 or 0.18+3.4j, a name such as 'SiO2'",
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
        return f"{self.value.real:.10g}" if self.value.imag == 0 else f"{self.value:.10g}"

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return np.full(wavelengths_nm.shape, self.value)

    def __repr__(self) -> str:
        return f"Constant({self.name})"
