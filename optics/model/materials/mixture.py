"""A mixture of materials whose grains are far smaller than the wavelength."""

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

_SLACK = 1e-6  # of the sum of the fractions


def checked_rule(rule: Any) -> str:
    """One of `RULES`, in any case, and with a space or a dash."""
    if isinstance(rule, str) and rule not in RULES:
        rule = "-".join(rule.casefold().replace("_", " ").replace("–", " ").split())
    return checks.choice("mixing rule", rule, RULES)


@dataclass(frozen=True, repr=False)
class Mixture(Composite):
    """Made by `mixture`. `fractions` are the shares of the volume that `materials` take."""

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
        # 1 − a − b may round to just below 0.
        shares = tuple(
            checks.number(f"The fraction of {part.name}", 0.0 if _is_rounding(share) else share, 0)
            for part, share in zip(parts, self.fractions, strict=True)
        )
        if abs(sum(shares) - 1) > _SLACK:
            raise InputError(
                f"The fractions of a mixture sum to {sum(shares):.7g}, but must sum to 1. "
                "Give each part's share of the volume, so 30 % is 0.3, and list voids as air."
            )
        vars(self).update(materials=parts, fractions=shares, rule=checked_rule(self.rule))
        self.finish()
        with contextlib.suppress(TypeError):  # A part of the user's own may have no hash.
            vars(self).update(_hash=hash((parts, shares)))

    @lazy
    def _hash(self) -> int:
        """It is kept, as a stack looks up each of a graded film's slices."""
        return hash((self.materials, self.fractions))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """The hash of a part's name differs between processes."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    @property
    def default_name(self) -> str:
        names = ("air" if part.name == "1" else part.name for part in self.materials)
        listed = ", ".join(f"{name}: {share:.6g}" for name, share in zip(names, self.fractions, strict=True))
        return f"{self.rule.title()}({listed})"

    @property
    def parts(self) -> tuple[Material, ...]:
        return self.materials

    def with_parts(self, parts: Sequence[Material]) -> Self:
        return replace(self, materials=tuple(parts))

    def blend(self, indices: ArrayLike) -> Complexes:
        """Its index if its parts had these indices, which are shaped (parts, …). It is analytic in each of them."""
        given = np.asarray(indices, dtype=np.complex128)
        if given.shape[:1] != (len(self.materials),):
            raise InputError(f"{self.name} has {len(self.materials)} parts. Give a row of indices for each.")
        return mixed_index(self.rule, self.fractions, given.reshape(len(given), -1)).reshape(given.shape[1:])

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        index = self.blend([part.index(wavelengths_nm) for part in self.materials])
        # Passive parts make a passive mixture, so what lies below 0 is rounding.
        return np.asarray(np.maximum(index.real, 0) + 1j * np.maximum(index.imag, 0))


def _is_rounding(share: object) -> bool:
    return isinstance(share, float) and -1e-12 < share <= 0


def mixture(
    fractions: Mapping[Any, float] | Iterable[tuple[MaterialLike, float]], rule: str = "bruggeman", *, name: str = ""
) -> Mixture:
    """Materials mixed by volume, as {"TiO2": 0.7, "air": 0.3} or as a list of such pairs. The fractions sum to 1.

    `rule` is "bruggeman" (grains of all parts alike), "maxwell-garnett" (spheres that lie apart in a host, which is
    the first part), or "linear" (the mean of ε). Grains must be far smaller than the wavelength: nothing scatters.
    """
    given: Any = fractions.items() if hasattr(fractions, "items") else fractions
    pairs = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(
            f"A mixture needs materials with their fractions, as {{'TiO2': 0.7, 'air': 0.3}}, not {shown(fractions)}."
        )
    return Mixture(tuple(part for part, _ in pairs), tuple(share for _, share in pairs), rule, name)
