"""A birefringent material whose optic axis is the coating's normal."""

from dataclasses import dataclass

from optics.model.lookup import MaterialLike, material
from optics.model.materials import Material
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError


@dataclass(frozen=True)
class Uniaxial(Material):
    """Made by `uniaxial`. Its `index` is the ordinary one, which is all that s light and normal incidence see."""

    ordinary: Material
    extraordinary: Material
    name: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.ordinary, Uniaxial) or isinstance(self.extraordinary, Uniaxial):
            raise InputError("Each index of a uniaxial material must be that of an isotropic one.")
        if not self.name:
            object.__setattr__(self, "name", f"uniaxial({self.ordinary.name}, {self.extraordinary.name})")

    @property
    def parts(self) -> tuple[Material, ...]:
        return self.ordinary, self.extraordinary

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return self.ordinary.evaluate(wavelengths_nm)


def uniaxial(ordinary: MaterialLike, extraordinary: MaterialLike, *, name: str = "") -> Uniaxial:
    """A material with the index `ordinary` for fields along the layers, and `extraordinary` for those across them."""
    return Uniaxial(material(ordinary), material(extraordinary), name)
