"""Materials whose n differs from that of another material by a factor or a constant. Their k is unchanged.

Tolerancing and simulated deposition use `shifted` for the index errors of one coating run. The fit of a film with a
gradient uses `Zone` for the sublayers of that film.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import Composite
from optics.model.materials.uniaxial import Uniaxial
from optics.support.checks import Complexes, Floats

MIN_SHIFTED_N = 1e-3  # However large the error is, n stays positive.


@dataclass(frozen=True)
class Shifted(Composite):
    """The material `base`, with its n replaced by n·factor + shift."""

    base: Material
    shift: float
    factor: float = 1.0

    @property
    def default_name(self) -> str:
        times = f"× {self.factor:.4g} " if self.factor != 1 else ""
        return f"{self.base.name} with n {times}{self.shift:+.3g}"

    name = default_name

    @property
    def parts(self) -> tuple[Material, ...]:
        return (self.base,)

    def with_parts(self, parts: Sequence[Material]) -> Self:
        return replace(self, base=parts[0])

    def blend(self, indices: ArrayLike) -> Complexes:
        """Return its index for other indices of `base`, which have the shape (1, …). Compare `Mixture.blend`."""
        index = np.asarray(indices, dtype=np.complex128)[0]
        return np.asarray(np.maximum(index.real * self.factor + self.shift, MIN_SHIFTED_N) + 1j * index.imag)

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return self.blend([self.base.evaluate(wavelengths_nm)])


@dataclass(frozen=True)
class Zone(Material):
    """One sublayer of a fitted film with a gradient. Its n is that of the middle of the film, times `factor`."""

    middle: Material
    factor: float
    name = "a zone of the film"

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        index = self.middle.index(wavelengths_nm)
        return index.real * self.factor + 1j * index.imag


def shifted(material: Material, shift: float, factor: float = 1.0) -> Material:
    """Return the material with its n replaced by n·factor + shift. A constant or uniaxial one keeps its class."""
    if not shift and factor == 1:
        return material
    if isinstance(material, Constant):
        return Constant(complex(max(material.value.real * factor + shift, MIN_SHIFTED_N), material.value.imag))
    if isinstance(material, Uniaxial):
        return material.with_parts([shifted(part, shift, factor) for part in material.parts])
    return Shifted(material, shift, factor)
