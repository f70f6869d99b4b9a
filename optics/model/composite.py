"""What materials that are made from other materials have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

from optics.model.dispersion import Span
from optics.model.materials import Material
from optics.support.errors import InputError, shown

DEEPEST = 8  # composites within composites
MOST_PARTS = 64  # at all depths together


def _extent(material: Material) -> tuple[int, int]:
    """How deeply it is nested, and how many plain materials it holds."""
    if not (inner := [_extent(part) for part in material.parts]):
        return 0, 1
    return 1 + max(depth for depth, _ in inner), sum(count for _, count in inner)


def check_depth(depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"Materials are nested within each other past the limit of {DEEPEST}. Use fewer levels.")


class Composite(Material):
    """A subclass gives `parts`, `plain_name` and `with_parts`, and calls `check` once it is made."""

    @property
    @abstractmethod
    def plain_name(self) -> str:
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

    def check(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"A material's name must be text, not {shown(self.name)}.")
        depth, count = _extent(self)
        check_depth(depth)
        if count > MOST_PARTS:
            raise InputError(f"A material of {count} parts is past the limit of {MOST_PARTS}. Use fewer parts.")
