"""How a design file refers to a material.

A *reference* is a constant index, or a key into the file's table of materials, or a composite such as a mixture, which
is made of further references. A composite is written out where it is used, and only its plain parts go into the table.
So the thousands of slices of a graded film share two sets of data, and no reference can lead in a circle.
"""

from collections.abc import Mapping
from typing import Any

from optics.files.saved.design_materials import material_to_dict
from optics.files.saved.json_text import checked_list, checked_object
from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import HeldEnds, check_depth, with_ends_held
from optics.model.materials.mixture import Mixture
from optics.model.materials.shifted import Shifted
from optics.model.materials.uniaxial import Uniaxial
from optics.support import checks
from optics.support.errors import InputError


class MaterialTable:
    """Gathers the materials that a design refers to by key."""

    def __init__(self) -> None:
        self._keys: dict[Material, str] = {}
        self._taken: set[str] = set()

    def reference(self, material: Material) -> Any:
        """Return what stands for this material in the file, and add it to the table if it needs a key."""
        if isinstance(material, Constant):
            return {"n": material.value.real, "k": material.value.imag} if material.value.imag else material.value.real
        if isinstance(material, HeldEnds):
            return {"hold_ends": self.reference(material.data)}
        if isinstance(material, Mixture | Uniaxial | Shifted):
            return self._composite(material)
        if material not in self._keys:
            key = material.name
            while key in self._taken:
                key += "′"
            self._keys[material] = key
            self._taken.add(key)
        return self._keys[material]

    def _composite(self, material: Mixture | Uniaxial | Shifted) -> dict[str, Any]:
        name = {} if material.name == material.default_name else {"name": material.name}
        parts = [self.reference(part) for part in material.parts]
        if isinstance(material, Mixture):
            rule = {} if material.rule == "bruggeman" else {"rule": material.rule}
            return {**name, "mixture": parts, "fractions": list(material.fractions), **rule}
        if isinstance(material, Shifted):
            return {**name, "shifted": parts, "shift": material.shift, "factor": material.factor}
        return {**name, "uniaxial": parts}

    def data(self, brief: bool) -> dict[str, Any]:
        return {key: material_to_dict(material, brief) for material, key in self._keys.items()}


def material_from_reference(reference: Any, known: Mapping[str, Material], depth: int = 0) -> Material:
    """Return the material that a reference stands for. `known` is the file's table of materials."""

    def parts_under(key: str, required: tuple[str, ...] = (), optional: tuple[str, ...] = ()) -> list[Material]:
        check_depth(depth + 1)
        checked_object(reference, "A material", [key, *required], ["name", *optional])
        return [material_from_reference(part, known, depth + 1) for part in checked_list(reference[key], key)]

    if isinstance(reference, str):
        return known[checks.choice("material", reference, known)]
    if not isinstance(reference, dict):
        return Constant(reference)
    if "hold_ends" in reference:
        check_depth(depth)
        return with_ends_held(
            material_from_reference(
                checked_object(reference, "A material", ["hold_ends"])["hold_ends"], known, depth + 1
            )
        )
    if "mixture" in reference:
        parts = parts_under("mixture", ("fractions",), ("rule",))
        fractions = tuple(checked_list(reference["fractions"], "fractions"))
        return Mixture(tuple(parts), fractions, reference.get("rule", "bruggeman"), reference.get("name", ""))
    if "uniaxial" in reference:
        parts = parts_under("uniaxial")
        if len(parts) != 2:
            raise InputError(
                f"A uniaxial material has an ordinary and an extraordinary index, not {len(parts)} indices."
            )
        return Uniaxial(parts[0], parts[1], reference.get("name", ""))
    if "shifted" in reference:
        parts = parts_under("shifted", ("shift", "factor"))
        if len(parts) != 1 or isinstance(parts[0], Uniaxial):
            raise InputError("A shifted material is made from one material, which is not uniaxial.")
        return Shifted(parts[0], *(checks.number(key, reference[key], -1e6, 1e6) for key in ("shift", "factor")))
    checked_object(reference, "An index", ["n", "k"])
    return Constant(complex(checks.number("n", reference["n"]), checks.number("k", reference["k"])))
