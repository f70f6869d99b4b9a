"""From whatever a caller calls a material to the material itself."""

from typing import Any, TypeAlias

import numpy as np

from optics.model.materials import Constant, Material

MaterialLike: TypeAlias = Material | complex | str


def material(source: MaterialLike) -> Material:
    """The material that a number stands for."""
    if isinstance(source, Material):
        return source
    value: Any = source.item() if isinstance(source, np.ndarray) and source.ndim == 0 else source
    return Constant(value)
