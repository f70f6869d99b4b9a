"""From whatever a caller calls a material to the material itself."""

import re
from typing import Any, TypeAlias

import numpy as np

from optics.model.database.data_sets import from_database
from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import with_ends_held
from optics.support.decimals import with_points

MaterialLike: TypeAlias = Material | complex | str
HOLD_ENDS_PATTERN = re.compile(r"\s*hold[ _]?ends\s*\(\s*['\"]?(.*?)['\"]?\s*\)\s*", re.IGNORECASE)


def _index_in(text: str) -> complex | None:
    if text.strip().casefold() in ("air", "vacuum"):
        return 1.0
    try:
        written = re.sub(r"\s*([-+])\s*", r"\1", with_points(text[:200].strip()))
        written = re.sub(r"^[nN]\s*=\s*", "", written)
        written = re.sub(r"([-+])[ijIJ]\s*[*·×]?\s*([\d.]+(?:[eE][-+]?\d+)?)(\)?)$", r"\1\2j\3", written)
        return complex(re.sub(r"(?<=[\d.+-])\s*[*·×]?\s*[ijIJ](\)?)$", r"j\1", written)) if len(text) <= 200 else None
    except ValueError:
        return None


def material(source: MaterialLike) -> Material:
    """The material for an index (1.52, 0.18+3.4j), a short name ("SiO2") or an entry ("main/SiO2/Malitson")."""
    if isinstance(source, Material):
        return source
    if isinstance(source, str):
        if len(source) <= 200 and (call := HOLD_ENDS_PATTERN.fullmatch(source)):
            return hold_ends(call[1])
        return from_database(source) if (index := _index_in(source)) is None else Constant(index)
    value: Any = source.item() if isinstance(source, np.ndarray) and source.ndim == 0 else source
    return Constant(value)


def hold_ends(source: MaterialLike) -> Material:
    """The material with its end values held beyond its data, where it would otherwise be refused.

    Those values are a guess, and you take them as your own. The choice is saved with the material, whose name becomes
    "hold_ends(ITO)". `material` reads that name too. Of a mixture or a uniaxial material, each part is held.
    """
    return with_ends_held(material(source))
