"""The parts of mixtures and uniaxial materials."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import optics
from dashboard.components.inputs.composites import listed, typed_material
from optics.model.composite import Composite

__all__ = ["listed", "mapped", "typed_material", "within"]


def within(material: optics.Material) -> Iterator[optics.Material]:
    """It, and all that it is made of."""
    yield material
    for part in material.parts:
        yield from within(part)


def mapped(material: optics.Material, change: Callable[[optics.Material], optics.Material]) -> optics.Material:
    """With `change` applied to it or, where that leaves it, to its parts."""
    if (new := change(material)) is not material or not isinstance(material, Composite):
        return new
    made: Any = material.with_parts([mapped(part, change) for part in material.parts])
    return replace(made, name="") if material.name == material.plain_name else made
