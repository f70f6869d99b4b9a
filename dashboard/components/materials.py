"""Listing the materials of a stack, and giving a new material a name that is not in use."""

from collections.abc import Iterable
from dataclasses import replace

import optics


def materials_in(stack: optics.Stack) -> list[optics.Material]:
    """Return each material of the stack once. The components of mixtures and other composites are included."""
    layers = stack.layers + stack.back_layers
    media = dict.fromkeys((stack.ambient, stack.substrate, *(layer.material for layer in layers), stack.exit_medium))
    return list(dict.fromkeys(part for material in media if material for part in material.itself_and_parts()))


def own_materials_in(stack: optics.Stack) -> list[optics.Material]:
    """Return the materials that carry the user's own data: no constant index, no composite, none from the database."""
    return [
        material
        for material in materials_in(stack)
        if not material.parts and not isinstance(material, optics.Constant) and not getattr(material, "entry", "")
    ]


def under_free_name(material: optics.Material, others: Iterable[optics.Material]) -> optics.Material:
    """Return the material, with a number after its name if a different material already has that name."""
    by_name = {other.name: other for other in others}
    renamed, number = material, 1
    while renamed.name in by_name and by_name[renamed.name] != renamed:
        number += 1
        renamed = replace(material, name=f"{material.name} {number}")  # type: ignore[type-var]
    return renamed
