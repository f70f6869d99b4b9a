"""A mixture of materials whose grains are far smaller than the wavelength.

Such a mixture acts as one homogeneous *effective medium*. It describes porous films, rough surfaces and the slices of a
graded film. This module checks and names a mixture. Its index is computed in `mixing.py`.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.base import Material
from optics.model.materials.composite import Composite
from optics.model.materials.lookup import MaterialLike, material
from optics.model.materials.mixing import RULES, mixed_index
from optics.model.materials.uniaxial import Uniaxial
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, shown
from optics.support.lazy import lazy

_SUM_TOLERANCE = 1e-6  # The fractions must sum to 1 within this.


def checked_rule(rule: Any) -> str:
    """Return the key of `RULES` that the user means. "Maxwell Garnett" gives "maxwell-garnett"."""
    if isinstance(rule, str) and rule not in RULES:
        rule = "-".join(rule.casefold().replace("_", " ").replace("–", " ").split())
    return checks.choice("mixing rule", rule, RULES)


@dataclass(frozen=True, repr=False)
class Mixture(Composite):
    """An effective medium of several materials. Create one with `mixture`.

    Attributes
    ----------
    materials : tuple of Material
        Its parts. `parts` is the same tuple.
    fractions : tuple of float
        The fraction of the volume that each part takes.
    rule : {"bruggeman", "maxwell-garnett", "linear"}
        The mixing rule.
    name : str
        Its name, such as "Bruggeman(TiO2: 0.7, air: 0.3)".
    """

    materials: tuple[Material, ...]
    fractions: tuple[float, ...]
    rule: str = "bruggeman"
    name: str = ""

    def __post_init__(self) -> None:
        parts = tuple(material(part) for part in self.materials)
        if not parts or len(parts) != len(self.fractions):
            raise InputError(
                f"A mixture has {len(parts)} materials and {len(self.fractions)} fractions. "
                "Give at least one material, and a fraction for each."
            )
        for part in parts:
            if isinstance(part, Uniaxial):
                raise InputError(f"{part.name} is uniaxial, but the rules for mixtures hold for isotropic parts only.")
        # A fraction that was computed as 1 − a − b may round to just below 0.
        fractions = tuple(
            checks.number(f"The fraction of {part.name}", 0.0 if _is_rounded_zero(fraction) else fraction, 0)
            for part, fraction in zip(parts, self.fractions, strict=True)
        )
        if abs(sum(fractions) - 1) > _SUM_TOLERANCE:
            raise InputError(
                f"The fractions of a mixture sum to {sum(fractions):.7g}, but must sum to 1. "
                "Give each part's share of the volume, so 30 % is 0.3, and list voids as air."
            )
        vars(self).update(materials=parts, fractions=fractions, rule=checked_rule(self.rule))
        self._check_size_and_set_name()
        with contextlib.suppress(TypeError):  # A material that the user defined may not be hashable.
            vars(self).update(_hash=hash((parts, fractions)))

    @lazy
    def _hash(self) -> int:
        """The hash is stored, because a stack looks up each of a graded film's many slices in a dict."""
        return hash((self.materials, self.fractions))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Leave the stored hash out of a pickle, because the hash of a part's name differs between processes."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    @property
    def default_name(self) -> str:
        names = ("air" if part.name == "1" else part.name for part in self.materials)
        listed = ", ".join(f"{name}: {fraction:.6g}" for name, fraction in zip(names, self.fractions, strict=True))
        return f"{self.rule.title()}({listed})"

    @property
    def parts(self) -> tuple[Material, ...]:
        return self.materials

    def with_parts(self, parts: Sequence[Material]) -> Self:
        return replace(self, materials=tuple(parts))

    def blend(self, indices: ArrayLike) -> Complexes:
        """For the library's own use: apply the mixing rule to other indices of the parts.

        The result is analytic in each index, so it can be differentiated numerically.

        Parameters
        ----------
        indices : array_like of complex
            The parts' indices, with the shape (parts, …).

        Returns
        -------
        ndarray of complex
            The mixture's index, with the shape of one row.
        """
        given = np.asarray(indices, dtype=np.complex128)
        if given.shape[:1] != (len(self.materials),):
            raise InputError(f"{self.name} has {len(self.materials)} parts. Give a row of indices for each.")
        return mixed_index(self.rule, self.fractions, given.reshape(len(given), -1)).reshape(given.shape[1:])

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        index = self.blend([part.index(wavelengths_nm) for part in self.materials])
        # Parts without gain make a mixture without gain, so an n or k below 0 is only rounding.
        return np.asarray(np.maximum(index.real, 0) + 1j * np.maximum(index.imag, 0))


def _is_rounded_zero(fraction: object) -> bool:
    return isinstance(fraction, float) and -1e-12 < fraction <= 0


def mixture(
    fractions: Mapping[Any, float] | Iterable[tuple[MaterialLike, float]], rule: str = "bruggeman", *, name: str = ""
) -> Mixture:
    """Mix materials by volume into one effective medium.

    The grains must be far smaller than the wavelength, as scattering is not modelled. See *Mixtures* in the manual.

    Parameters
    ----------
    fractions : dict or list of pairs
        Each material with its fraction of the volume, such as ``{"TiO2": 0.7, "air": 0.3}``. The fractions must sum to
        1 within 1e-6. A part may itself be a mixture, up to 8 levels and 64 materials in all. It cannot be uniaxial.
    rule : {"bruggeman", "maxwell-garnett", "linear"}, default "bruggeman"
        "bruggeman" treats the grains of all parts alike. "maxwell-garnett" is for separate spheres in a host, which is
        the first part. "linear" takes the mean of ε, as for plates or needles along the electric field.
    name : str, optional
        Its name. The default lists the rule, the parts and the fractions.

    Returns
    -------
    Mixture
        A material that has data where all of its parts have.

    Examples
    --------
    With the linear rule, n² = 0.5·2² + 0.5·1² = 2.5:

    >>> print(f"{optics.mixture({2.0: 0.5, 'air': 0.5}, 'linear').index(550).real ** 2:.3f}")
    2.500
    >>> print(f"{optics.mixture({2.0: 0.5, 'air': 0.5}).index(550).real:.4f}")
    1.4735
    """
    given: Any = fractions.items() if hasattr(fractions, "items") else fractions
    pairs = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(
            f"A mixture needs materials with their fractions, as {{'TiO2': 0.7, 'air': 0.3}}, not {shown(fractions)}."
        )
    return Mixture(tuple(part for part, _ in pairs), tuple(fraction for _, fraction in pairs), rule, name)
