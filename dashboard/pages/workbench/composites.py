"""The parts of mixtures and uniaxial materials."""

from collections.abc import Callable

import optics
from optics.model.composite import Composite


def mapped(material: optics.Material, change: Callable[[optics.Material], optics.Material]) -> optics.Material:
    """With `change` applied to it or, where that leaves it, to its parts."""
    if (new := change(material)) is not material or not isinstance(material, Composite):
        return new
    return material.remade([mapped(part, change) for part in material.parts])
