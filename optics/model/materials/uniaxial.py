"""A birefringent material whose optic axis is the normal of the coating.

With the axis in that direction, s and p light do not mix. s light sees only the ordinary index, and p light at an angle
sees both. The engine takes the two indices from `parts`.
"""

from __future__ import annotations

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
    """A birefringent material whose optic axis is the normal. Create one with `uniaxial`.

    Its `index` is the ordinary index, which is all that s light and light at normal incidence see.

    Attributes
    ----------
    ordinary, extraordinary : Material
        The materials that give its two indices. `parts` is this pair.
    name : str
        Its name.
    """

    ordinary: Material
    extraordinary: Material
    name: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.ordinary, Uniaxial) or isinstance(self.extraordinary, Uniaxial):
            raise InputError("Each index of a uniaxial material must be that of an isotropic one.")
        self._check_size_and_set_name()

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
    """Make a birefringent material whose optic axis is the normal of the coating.

    Only p light at an angle sees the extraordinary index. A uniaxial material cannot be the ambient or a part of a
    mixture, and `write_zemax` refuses it.

    Parameters
    ----------
    ordinary : Material, complex or str
        The index for electric fields parallel to the layers. It may be a mixture, but not uniaxial.
    extraordinary : Material, complex or str
        The index for electric fields along the normal, in the same way.
    name : str, optional
        Its name. The default lists the two materials.

    Returns
    -------
    Uniaxial
        A material that has data where both have.
    """
    return Uniaxial(material(ordinary), material(extraordinary), name)
