"""A birefringent material whose optic axis is the coating's normal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from optics.model.materials.base import Material
from optics.model.materials.composite import Composite
from optics.model.materials.lookup import MaterialLike, material
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError


@dataclass(frozen=True)
class Uniaxial(Composite):
    """Made by `uniaxial`. Its `index` is the ordinary one, which is all that s light and normal incidence see."""

    ordinary: Material
    extraordinary: Material
    name: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.ordinary, Uniaxial) or isinstance(self.extraordinary, Uniaxial):
            raise InputError("Each index of a uniaxial material must be that of an isotropic one.")
        self.finish()

    @property
    def default_name(self) -> str:
        return f"uniaxial({self.ordinary.name}, {self.extraordinary.name})"

    @property
    def parts(self) -> tuple[Material, ...]:
        return self.ordinary, self.extraordinary

    def with_parts(self, parts: Sequence[Material]) -> Self:
        return replace(self, ordinary=parts[0], extraordinary=parts[1])

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return self.ordinary.evaluate(wavelengths_nm)


def uniaxial(ordinary: MaterialLike, extraordinary: MaterialLike, *, name: str = "") -> Uniaxial:
    """A material with the index `ordinary` for fields along the layers, and `extraordinary` for those across them."""
    return Uniaxial(material(ordinary), material(extraordinary), name)
