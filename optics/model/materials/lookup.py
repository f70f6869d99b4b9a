"""Find the material that a user means by a number, a text or a `Material`.

Every function of the library that takes a material passes it through `material`.
"""

from __future__ import annotations

import re
from typing import Any, TypeAlias

import numpy as np

from optics.model.database.data_sets import from_database
from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import with_ends_held
from optics.support.decimals import with_points

MaterialLike: TypeAlias = Material | complex | str
# This matches a name such as "hold_ends(ITO)". Its group is the name inside.
HOLD_ENDS_PATTERN = re.compile(r"\s*hold[ _]?ends\s*\(\s*['\"]?(.*?)['\"]?\s*\)\s*", re.IGNORECASE)
_MAX_TEXT_LENGTH = 200  # The patterns could be slow on a very long text.


def _parse_index(text: str) -> complex | None:
    """Read an index as people write it, such as "air", "1,52" or "n = 2.3 + i0.01". Other text gives None."""
    if text.strip().casefold() in ("air", "vacuum"):
        return 1.0
    if len(text) > _MAX_TEXT_LENGTH:
        return None
    text = re.sub(r"\s*([-+])\s*", r"\1", with_points(text.strip()))  # no spaces around a sign
    text = re.sub(r"^[nN]\s*=\s*", "", text)  # no "n ="
    text = re.sub(r"([-+])[ijIJ]\s*[*·×]?\s*([\d.]+(?:[eE][-+]?\d+)?)(\)?)$", r"\1\2j\3", text)  # +i*0.01 → +0.01j
    text = re.sub(r"(?<=[\d.+-])\s*[*·×]?\s*[ijIJ](\)?)$", r"j\1", text)  # 0.01*i → 0.01j
    try:
        return complex(text)
    except ValueError:
        return None


def material(source: MaterialLike) -> Material:
    """Return the material for an index or a name.

    Every function that takes a material accepts the same values. See *Materials* in the manual.

    Parameters
    ----------
    source : Material, complex or str
        One of these:

        - an index n + ik, as a number (1.52, 0.18+3.4j) or as text ("2,3 + i0,01", "air");
        - a short name ("SiO2", "gold"), in which case, spaces, dashes and subscripts make no difference;
        - the name of a Schott glass ("N-SF11"), or of a substance with only one data set ("Borofloat 33");
        - an entry of the refractiveindex.info database ("main/SiO2/Malitson");
        - any of those names within "hold_ends(…)";
        - a `Material`, which is returned as it is.

    Returns
    -------
    Material
        A `Constant` for an index, and a `Dispersive` for a name.

    Raises
    ------
    InputError
        If the name is unknown or could mean two materials, or if the index has a negative n or k.

    See Also
    --------
    find_materials : Search the database.

    Examples
    --------
    >>> print(f"{optics.material('N-BK7').index(587.56).real:.4f}")
    1.5168
    """
    if isinstance(source, Material):
        return source
    if isinstance(source, str):
        call = HOLD_ENDS_PATTERN.fullmatch(source) if len(source) <= _MAX_TEXT_LENGTH else None
        if call:
            return hold_ends(call[1])
        index = _parse_index(source)
        return from_database(source) if index is None else Constant(index)
    value: Any = source.item() if isinstance(source, np.ndarray) and source.ndim == 0 else source
    return Constant(value)


def hold_ends(source: MaterialLike) -> Material:
    """Let a material keep its end values beyond its data, where it would otherwise be refused.

    A gap in the data is interpolated. These values are a guess. They are your own choice, so nothing warns of them.
    The choice is saved with the material, and shows in its name, such as "hold_ends(ITO)". `material` reads that too.

    Parameters
    ----------
    source : Material, complex or str
        The material. Of a mixture or a uniaxial material, the ends of each part are held.

    Returns
    -------
    Material
        A material that has an index at every wavelength. Within the data, its index is unchanged.

    Examples
    --------
    >>> film = optics.tabulated([400, 800], [2.2, 2.0])
    >>> print(optics.hold_ends(film).index(1550).real)
    2.0
    """
    return with_ends_held(material(source))
