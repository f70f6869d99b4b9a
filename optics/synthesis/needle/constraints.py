"""The constraints that every design of `needle` keeps, so that it can be made.

They limit the number of layers, the thinnest layer and the total optical thickness. Each side of a plate keeps them
separately.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optics.merit.merit import Merit
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name
from optics.synthesis.needle.palette import Palette, PaletteDesign, layer_count
from optics.synthesis.problem import thinnest_nm

_DEFAULT_LAYERS, _LAYERS_TO_GROW = 20, 4
_DEFAULT_THINNEST = 5  # This is a multiple of the thinnest layer that can be made at all.
_THICKNESS_TO_GROW = 1.25


@dataclass(frozen=True)
class Constraints:
    max_layers: int
    min_thickness_nm: float
    max_optical_nm: float

    @classmethod
    def with_defaults(
        cls, palette: Palette, max_layers: int | None, min_thickness_nm: float | None, max_optical_nm: float | None
    ) -> "Constraints":
        """Choose the constraints that are None, so that the given design has room to grow and can still be made."""
        design = palette.merged(palette.given)
        sides, is_free = palette.sides(design), ~palette.is_fixed[design.entries]
        if max_layers is None:
            max_layers = max(_DEFAULT_LAYERS, *(layer_count(side) + _LAYERS_TO_GROW for side in sides))
        if min_thickness_nm is None:
            makeable = thinnest_nm(palette.merit)
            min_thickness_nm = max(
                float(design.thicknesses[is_free].min(initial=_DEFAULT_THINNEST * makeable)), makeable
            )
        if max_optical_nm is None:
            # A half wave for each layer is twice what a mirror needs, and four more leave room for a thick cavity.
            half_wave = max(palette.merit.rating.samples.max() / 2, 2 * min_thickness_nm * palette.indices.max())
            usual, optical = (max_layers + 4) * half_wave, palette.optical_thicknesses(design)
            # The fixed layers come on top of that.
            max_optical_nm = max(
                float(optical[side] @ ~is_free[side] + max(usual, _THICKNESS_TO_GROW * optical[side] @ is_free[side]))
                for side in sides
            )
        return cls(max_layers, min_thickness_nm, max_optical_nm)

    def min_thicknesses(self, palette: Palette, design: PaletteDesign) -> Floats:
        return np.where(palette.is_fixed[design.entries], design.thicknesses, self.min_thickness_nm)

    def max_thicknesses(self, palette: Palette, design: PaletteDesign, side: slice, fill: float = 1 - 1e-9) -> Floats:
        """Scale the thicknesses of a side by one factor, so that its free layers fill this fraction of their room."""
        if self.max_optical_nm == math.inf:
            return np.full(layer_count(side), math.inf)
        is_free, optical = ~palette.is_fixed[design.entries[side]], palette.optical_thicknesses(design)[side]
        room_nm = max(fill * (self.max_optical_nm - optical @ ~is_free), 1e-9)
        return design.thicknesses[side] * room_nm / (optical @ is_free or 1.0)

    def is_nearly_too_thick(self, palette: Palette, design: PaletteDesign) -> bool:
        optical = palette.optical_thicknesses(design)
        return any(optical[side].sum() > 0.99 * self.max_optical_nm for side in palette.sides(design))

    def violations(self, palette: Palette, design: PaletteDesign) -> list[str]:
        """Describe what each growing side violates, in words that can follow "it has". The text is empty if nothing.

        Neighbours of the same material, as in (0.5H L 0.5H)^8, count as one layer.
        """
        design, texts = palette.merged(design), []
        for side in palette.sides(design):
            count, optical = layer_count(side), palette.optical_thicknesses(design)[side].sum()
            thinnest = design.thicknesses[side][~palette.is_fixed[design.entries[side]]].min(initial=math.inf)
            minimum, maximum = self.min_thickness_nm, self.max_optical_nm
            is_violated = {
                f"{count} layers where {self.max_layers} are allowed": count > self.max_layers,
                f"a layer of {thinnest:.3g} nm where the minimum is {minimum:g} nm": thinnest < minimum,
                f"{optical:.0f} nm of optical thickness where the maximum is {maximum:g} nm": optical > maximum,
            }
            texts.append(" and ".join(text for text in is_violated if is_violated[text]))
        return texts

    def strip_violating_sides(self, palette: Palette, design: PaletteDesign) -> PaletteDesign:
        """Return the design with only the pinned layers, as thin as they may be, on each side that has a violation."""
        design = palette.merged(design)
        keep, thicknesses = np.ones(design.entries.size, bool), design.thicknesses.copy()
        for side, violation in zip(palette.sides(design), self.violations(palette, design), strict=True):
            if violation:
                keep[side], thicknesses[side] = False, self.min_thicknesses(palette, design)[side]
        return palette.merged(PaletteDesign(design.entries, thicknesses), keep)

    def check_feasible(self, palette: Palette) -> None:
        """Refuse materials and constraints with which no design is possible."""
        if palette.needles.size < 2:
            raise InputError("Needle synthesis needs at least two different materials, such as [2.3, 1.46].")
        if self.min_thickness_nm * palette.indices[palette.needles].min() > self.max_optical_nm:
            raise InputError(
                f"Not even one layer of {self.min_thickness_nm:g} nm fits in an optical thickness of "
                f"{self.max_optical_nm:g} nm. Lower ",
                python_name("min_thickness_nm"),
                ", or raise ",
                python_name("max_optical_thickness_nm"),
                ".",
            )
        if violation := max(self.violations(palette, self.strip_violating_sides(palette, palette.given)), key=bool):
            raise InputError(
                f"The layers that must stay already make {violation}. Raise the limit, or lock fewer layers."
            )


def default_needle_constraints(
    stack: Stack, merit: Merit, locked: Iterable[int] | None, max_layers: int | None, min_thickness_nm: float | None
) -> Constraints:
    """Return the constraints that `needle` would choose for this design, so that a page can show them."""
    return Constraints.with_defaults(Palette(stack, merit, (), locked), max_layers, min_thickness_nm, None)
