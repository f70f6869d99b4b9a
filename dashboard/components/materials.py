"""Finding the materials of a part."""

from collections.abc import Iterable
from dataclasses import replace

import optics


def materials_in(stack: optics.Stack) -> list[optics.Material]:
    """Also those that are parts of others."""
    layers = stack.layers + stack.back_layers
    used = (stack.ambient, stack.substrate, *(layer.material for layer in layers), stack.exit_medium)
    return list(
        dict.fromkeys(part for material in dict.fromkeys(used) if material for part in material.itself_and_parts())
    )


def own_materials_in(stack: optics.Stack) -> list[optics.Material]:
    """Those that bring their own data: no plain index, no mixture, and nothing from the database."""
    plain = (each for each in materials_in(stack) if not each.parts and not isinstance(each, optics.Constant))
    return [each for each in plain if not getattr(each, "entry", "")]


def under_free_name(material: optics.Material, others: Iterable[optics.Material]) -> optics.Material:
    """With a number after its name, if another material has that name already."""
    taken, renamed, number = {each.name: each for each in others}, material, 1
    while taken.get(renamed.name, renamed) != renamed:
        number += 1
        renamed = replace(material, name=f"{material.name} {number}")  # type: ignore[type-var]
    return renamed
