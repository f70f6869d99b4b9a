"""What materials that are made from other materials have in common."""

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

MAX_MATERIAL_DEPTH = 8  # composites within composites
MOST_PARTS = 64  # at all depths together


def _extent(material: Material) -> tuple[int, int]:
    """How deeply it is nested, and how many plain materials it holds."""
    if isinstance(material, HeldEnds) or not (inner := [_extent(part) for part in material.parts]):
        return 0, 1
    return 1 + max(depth for depth, _ in inner), sum(count for _, count in inner)


def check_depth(depth: int) -> None:
    if depth > MAX_MATERIAL_DEPTH:
        raise InputError(f"Materials are nested past the limit of {MAX_MATERIAL_DEPTH}. Use fewer levels.")


class Composite(Material):
    """A subclass gives `parts`, `default_name` and `with_parts`, and calls `finish` once it is made."""

    @property
    @abstractmethod
    def default_name(self) -> str:
        """Its name, unless it was given another."""

    @abstractmethod
    def with_parts(self, parts: Sequence[Material]) -> Self:
        """The same material, under the same name, made from stand-ins for its parts."""

    @property
    def range_nm(self) -> Span | None:
        """Where all of its parts have data, if they have a limit and overlap."""
        spans = [span for part in self.parts if (span := getattr(part, "range_nm", None))]
        low, high = max((span[0] for span in spans), default=0), min((span[1] for span in spans), default=0)
        return (low, high) if low < high else None

    def finish(self) -> None:
        """Check its size, and name it after its parts unless it was given a name."""
        depth, count = _extent(self)
        check_depth(depth)
        if count > MOST_PARTS:
            raise InputError(f"A material of {count} parts is past the limit of {MOST_PARTS}. Use fewer parts.")
        vars(self).update(name=checked_name(self.name) or self.default_name)

    def rebuilt_from(self, parts: Sequence[Material]) -> Material:
        """As `with_parts`, but a name that only lists the parts follows them."""
        made: Any = self.with_parts(parts)
        has_own_name = any(field.name == "name" for field in fields(made))
        return replace(made, name="") if has_own_name and self.name == self.default_name else made


@dataclass(frozen=True, repr=False)
class HeldEnds(Composite):
    """Made by `hold_ends`: a data set that keeps its end values beyond its ends, and is interpolated across a gap."""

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
    """The material with the ends of each of its data sets held. One that has no ends is returned as it is."""
    if isinstance(material, Dispersive):
        return material if material.spans_nm == EVERYWHERE or material.cut_short else HeldEnds(material)
    if isinstance(material, HeldEnds) or not isinstance(material, Composite):
        return material
    parts = [with_ends_held(part) for part in material.parts]
    if all(new is old for new, old in zip(parts, material.parts, strict=True)):
        return material
    made: Any = material.rebuilt_from(parts)
    # A name of the user's own must not stand for both the held material and the one that is not.
    return replace(made, name=f"hold_ends({material.name})") if made.name == material.name else made


def nearest_index(material: Material, wavelength_nm: float) -> complex:
    """For a picture or a first guess, never for a result: the index from the nearest data, or 1 if there are none."""
    endless = with_ends_held(material)
    return complex(endless.index(wavelength_nm)) if endless.has_data(wavelength_nm) else 1.0


def limiting_data_sets(material: Material) -> Iterator[Dispersive]:
    """The data sets in a material whose ends are not held."""
    if isinstance(material, Dispersive):
        yield material
    elif material.parts and not isinstance(material, HeldEnds):
        for part in material.parts:
            yield from limiting_data_sets(part)
