"""The indices of many materials at once. Mixtures are worked out together, and each of their parts only once."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from optics.model.materials.base import Material
from optics.model.materials.mixing import RULES, mix
from optics.model.materials.mixture import Mixture
from optics.support.checks import Floats, Integers
from optics.support.limits import LIMITS
from optics.support.packs import LANES
from optics.support.watch import stop_if_asked

_NO_RECIPES: Integers = np.empty((0, 4), np.int64)
_MIXED_AT_ONCE = 1_000_000  # mixtures × wavelengths, between two chances to stop


def _aligned(size: int) -> Floats:
    """An unset array that starts on a cache line, where packs are read and written soonest."""
    buffer = np.empty(size + LANES)
    skip = -(buffer.ctypes.data // 8) % LANES
    return buffer[skip : skip + size]


class Curves:
    """Each material has a row: first those that are given, and then the other parts of their mixtures."""

    def __init__(self, materials: Sequence[Material]) -> None:
        self._materials, self._given = list(materials), len(materials)
        self._plain, self._recipes = list(range(self._given)), _NO_RECIPES  # the rows that are no mixtures
        if Mixture in map(type, materials):
            self._plan_mixtures()

    def _plan_mixtures(self) -> None:
        self._plain = []
        recipes: list[int] = []
        parts: list[int] = []
        fractions: list[float] = []
        given = dict(zip(map(id, self._materials), range(self._given), strict=True))
        others: dict[Material, int] = {}
        planned = set[int]()

        def row_of(part: Material) -> int:
            row = given[id(part)] if id(part) in given else others.setdefault(part, len(self._materials))
            if row == len(self._materials):
                self._materials.append(part)
            if row not in planned:
                plan([row])
            return row

        def plan(rows: Iterable[int]) -> None:
            """A mixture comes after its parts. The slices of a graded film share theirs, so they are found once."""
            last: tuple[Material, ...] = ()
            for row in rows:
                material = self._materials[row]
                if row in planned:
                    continue
                planned.add(row)
                if type(material) is not Mixture:
                    self._plain.append(row)
                    continue
                if material.materials != last:
                    last, own = material.materials, [row_of(part) for part in material.materials]
                recipes.extend((row, RULES[material.rule], len(parts), len(parts) + len(own)))
                parts.extend(own)
                fractions.extend(material.fractions)

        plan(range(self._given))
        self._recipes = np.fromiter(recipes, np.int64, len(recipes)).reshape(-1, 4)
        self._parts, self._fractions = np.fromiter(parts, np.int64, len(parts)), np.fromiter(fractions, float)

    def at(self, wavelengths_nm: Floats) -> Floats:
        """n and k of the given materials, as (materials, 2, wavelengths)."""
        advice = "Use fewer wavelengths or fewer slices, or split the wavelengths into several calls."
        LIMITS.check_table(len(self._materials), wavelengths_nm.size, "indices (materials × wavelengths)", advice)
        shape = len(self._materials), 2, wavelengths_nm.size
        curves = _aligned(math.prod(shape)).reshape(shape) if self._recipes.size else np.empty(shape)

        def ask(rows: Sequence[int]) -> None:
            for row in rows:
                index = self._materials[row].index(wavelengths_nm)
                curves[row, 0], curves[row, 1] = index.real, index.imag

        ask(self._plain)
        step = 1 + _MIXED_AT_ONCE // max(wavelengths_nm.size, 1)
        for first in range(0, len(self._recipes), step):
            stop_if_asked()
            recipes = self._recipes[first : first + step]
            # Passive parts make a passive mixture, so what lies below 0 is rounding.
            doubtful = mix(curves.ravel(), wavelengths_nm.size, recipes, self._parts, self._fractions, 0.0)
            ask(recipes[doubtful, 0].tolist())  # Each finds its index in a slower way, or says why it has none.
        return curves[: self._given]
