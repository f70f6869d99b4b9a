"""Materials that are made from other materials, and the holding of a material's end values.

`Composite` is the base class of mixtures, uniaxial materials and materials with a shifted index. Its *parts* are the
materials that it is made from, and they may be composites too.

A table or a formula refuses wavelengths outside its data. To *hold its ends* is to use its first and its last value
there instead. Users ask for that with `hold_ends`. The library does it too, with `with_ends_held`, where a search only
passes through such wavelengths and no result depends on them.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.model.materials.base import Material, checked_name
from optics.model.materials.coverage import EVERYWHERE, Span, Spans
from optics.model.materials.dispersion import Dispersive
from optics.support.checks import Bools, Complexes, Floats
from optics.support.errors import InputError

MAX_MATERIAL_DEPTH = 8  # levels of composites within composites
_MAX_PARTS = 64  # at all levels together


def _depth_and_count(material: Material) -> tuple[int, int]:
    """Return how many levels of composites a material has, and how many simple materials it contains."""
    if isinstance(material, HeldEnds) or not material.parts:
        return 0, 1
    depths, counts = zip(*map(_depth_and_count, material.parts), strict=True)
    return 1 + max(depths), sum(counts)


def check_depth(depth: int) -> None:
    if depth > MAX_MATERIAL_DEPTH:
        raise InputError(f"Materials are nested past the limit of {MAX_MATERIAL_DEPTH}. Use fewer levels.")


class Composite(Material):
    """A material that is made from others.

    A subclass is a frozen dataclass that defines `parts`, `default_name` and `with_parts`. If users can create it, it
    calls `_check_size_and_set_name` at the end of its `__post_init__`.
    """

    @property
    @abstractmethod
    def default_name(self) -> str:
        """The name that it has unless the user gives another. It lists the parts."""

    @abstractmethod
    def with_parts(self, parts: Sequence[Material]) -> Self:
        """For the library's own use: make a copy with other parts, and keep its name.

        Parameters
        ----------
        parts : sequence of Material
            One replacement for each of its `parts`.

        Returns
        -------
        Material
            A material of the same class.
        """

    @property
    def range_nm(self) -> Span | None:
        """The first and last wavelength at which all parts have data. It is None without limits or overlap."""
        spans = list(filter(None, (getattr(part, "range_nm", None) for part in self.parts)))
        low, high = max((span[0] for span in spans), default=0), min((span[1] for span in spans), default=0)
        return (low, high) if low < high else None

    def _check_size_and_set_name(self) -> None:
        depth, count = _depth_and_count(self)
        check_depth(depth)
        if count > _MAX_PARTS:
            raise InputError(f"A material of {count} parts is past the limit of {_MAX_PARTS}. Use fewer parts.")
        vars(self).update(name=checked_name(self.name) or self.default_name)

    def rebuilt_from(self, parts: Sequence[Material]) -> Material:
        """For the library's own use: like `with_parts`, but a default name is updated to list the new parts.

        Parameters
        ----------
        parts : sequence of Material
            One replacement for each of its `parts`.

        Returns
        -------
        Material
            The new material.
        """
        rebuilt: Any = self.with_parts(parts)
        stores_name = any(field.name == "name" for field in fields(rebuilt))
        return replace(rebuilt, name="") if stores_name and self.name == self.default_name else rebuilt


@dataclass(frozen=True, repr=False)
class HeldEnds(Composite):
    """A table or a formula that keeps its end values beyond its data, and is interpolated across a gap in them."""

    data: Dispersive

    @property
    def default_name(self) -> str:
        return f"hold_ends({self.data.name})"

    name = default_name

    @property
    def parts(self) -> tuple[Material, ...]:
        return (self.data,)

    @property
    def source(self) -> str:
        return self.data.source

    @property
    def spans_nm(self) -> Spans:
        return EVERYWHERE

    def has_data(self, wavelengths_nm: ArrayLike) -> Bools:
        return np.ones(np.shape(wavelengths_nm), dtype=bool)

    def with_parts(self, parts: Sequence[Material]) -> Any:
        return with_ends_held(parts[0])

    def rebuilt_from(self, parts: Sequence[Material]) -> Material:
        return with_ends_held(parts[0])

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return self.data.index_with_ends_held(wavelengths_nm)


def with_ends_held(material: Material) -> Material:
    """Hold the ends of every table and formula in a material. If there is nothing to hold, return the same object."""
    if isinstance(material, Dispersive):
        return material if material.spans_nm == EVERYWHERE or material.cut_short else HeldEnds(material)
    if isinstance(material, HeldEnds) or not isinstance(material, Composite):
        return material
    parts = [with_ends_held(part) for part in material.parts]
    if all(new is old for new, old in zip(parts, material.parts, strict=True)):
        return material
    rebuilt: Any = material.rebuilt_from(parts)
    # If the user named the material, the new one needs another name, so that the two can be told apart.
    return replace(rebuilt, name=f"hold_ends({material.name})") if rebuilt.name == material.name else rebuilt


def nearest_index(material: Material, wavelength_nm: float) -> complex:
    """Return the index at the nearest wavelength with data, or 1 if there is none. Use it for pictures and guesses."""
    extended = with_ends_held(material)
    return complex(extended.index(wavelength_nm)) if extended.has_data(wavelength_nm) else 1.0


def limiting_data_sets(material: Material) -> Iterator[Dispersive]:
    """Yield the tables and formulas that limit a material's range: all those whose ends are not held."""
    if isinstance(material, Dispersive):
        yield material
    elif material.parts and not isinstance(material, HeldEnds):
        for part in material.parts:
            yield from limiting_data_sets(part)
