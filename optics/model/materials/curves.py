"""Compute the indices of all materials of a stack at once.

A *curve* is the n and k of one material at every wavelength. A graded film has a thousand mixtures of the same two
materials, and asking each for its index would evaluate those two a thousand times. `Curves` evaluates each part only
once, and then computes all mixtures in one compiled call.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from optics.model.materials.base import Material
from optics.model.materials.mixing import RULES, mix
from optics.model.materials.mixture import Mixture
from optics.support.checks import Floats, Integers
from optics.support.limits import LIMITS
from optics.support.packs import scratch
from optics.support.watch import stop_if_asked

_NO_RECIPES: Integers = np.empty((0, 4), np.int64)
_VALUES_PER_BATCH = 1_000_000  # Compiled code cannot be stopped, so it gets this many mixtures × wavelengths at a time.


class Curves:
    """A plan for computing the curves of some materials, at any wavelengths.

    Each material has a row in the array of curves. The given materials come first, in their order. Parts of mixtures
    that are not among them get further rows.
    """

    def __init__(self, materials: Sequence[Material]) -> None:
        self._materials, self._given_count = list(materials), len(materials)
        self._unmixed_rows, self._recipes = list(range(self._given_count)), _NO_RECIPES
        if Mixture in map(type, materials):
            self._plan_mixtures()

    def _plan_mixtures(self) -> None:
        """Write the arguments of `mix`: a recipe for each mixture, placed after the recipes of its own parts."""
        self._unmixed_rows = []
        recipes: list[int] = []
        part_rows: list[int] = []
        fractions: list[float] = []
        given_rows = dict(zip(map(id, self._materials), range(self._given_count), strict=True))
        added_rows: dict[Material, int] = {}
        planned_rows = set[int]()

        def row_of(part: Material) -> int:
            """Return the row of a part. A new part gets a row, and is planned first."""
            row = given_rows[id(part)] if id(part) in given_rows else added_rows.setdefault(part, len(self._materials))
            if row == len(self._materials):
                self._materials.append(part)
            if row not in planned_rows:
                plan([row])
            return row

        def plan(rows: Iterable[int]) -> None:
            previous_parts: tuple[Material, ...] = ()
            for row in rows:
                material = self._materials[row]
                if row in planned_rows:
                    continue
                planned_rows.add(row)
                if type(material) is not Mixture:
                    self._unmixed_rows.append(row)
                    continue
                # The slices of a graded film have the same parts, so their rows are looked up only once.
                if material.materials != previous_parts:
                    previous_parts, own_rows = material.materials, [row_of(part) for part in material.materials]
                recipes.extend((row, RULES[material.rule], len(part_rows), len(part_rows) + len(own_rows)))
                part_rows.extend(own_rows)
                fractions.extend(material.fractions)

        plan(range(self._given_count))
        self._recipes = np.fromiter(recipes, np.int64, len(recipes)).reshape(-1, 4)
        self._part_rows = np.fromiter(part_rows, np.int64, len(part_rows))
        self._fractions = np.fromiter(fractions, float)

    def at(self, wavelengths_nm: Floats) -> Floats:
        """Return n and k of the given materials, with the shape (materials, 2, wavelengths)."""
        advice = "Use fewer wavelengths or fewer slices, or split the wavelengths into several calls."
        LIMITS.check_table(len(self._materials), wavelengths_nm.size, "indices (materials × wavelengths)", advice)
        shape = len(self._materials), 2, wavelengths_nm.size
        # The kernel reads and writes fastest in an aligned array. `py_func` is `scratch` without compilation.
        curves = scratch.py_func(math.prod(shape)).reshape(shape) if self._recipes.size else np.empty(shape)

        def evaluate_separately(rows: Sequence[int]) -> None:
            for row in rows:
                index = self._materials[row].index(wavelengths_nm)
                curves[row, 0], curves[row, 1] = index.real, index.imag

        evaluate_separately(self._unmixed_rows)
        batch_size = 1 + _VALUES_PER_BATCH // max(wavelengths_nm.size, 1)
        for first in range(0, len(self._recipes), batch_size):
            stop_if_asked()
            recipes = self._recipes[first : first + batch_size]
            # Parts without gain make a mixture without gain, so an n or k below the floor of 0 is only rounding.
            failed = mix(curves.ravel(), wavelengths_nm.size, recipes, self._part_rows, self._fractions, 0.0)
            # A mixture that failed finds its index in a slower way, or raises an error that says why it has none.
            evaluate_separately(recipes[failed, 0].tolist())
        return curves[: self._given_count]
