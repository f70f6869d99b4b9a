"""The limits that every design keeps, on each side that grows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optics.merit.merit import Merit
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name
from optics.synthesis.needle.palette import Palette, PaletteDesign
from optics.synthesis.problem import thinnest_nm

_USUAL_LAYERS, _MORE_LAYERS = 20, 4
_USUAL_THINNEST = 5  # times the thinnest layer that can be made at all
_MORE_THICKNESS = 1.25


@dataclass(frozen=True)
class Rules:
    max_layers: int
    min_thickness_nm: float
    max_optical_nm: float

    @classmethod
    def following(
        cls, palette: Palette, max_layers: int | None, min_thickness_nm: float | None, max_optical_nm: float | None
    ) -> "Rules":
        """With the limits that are None chosen so that the given design has room to grow, and can still be made."""
        film = palette.merged(palette.start, palette.start.thicknesses > 0)
        sides, loose, optical = palette.sides(film), ~palette.fixed[film.media], palette.optical(film)
        if max_layers is None:
            max_layers = max(_USUAL_LAYERS, *(side.stop - side.start + _MORE_LAYERS for side in sides))
        if min_thickness_nm is None:
            least = thinnest_nm(palette.merit)
            min_thickness_nm = max(float(film.thicknesses[loose].min(initial=_USUAL_THINNEST * least)), least)
        if max_optical_nm is None:
            # A half wave for each layer is twice what a mirror needs, and four more leave room for a thick cavity.
            half_wave = max(palette.merit.rating.samples.max() / 2, 2 * min_thickness_nm * palette.indices.max())
            usual = (max_layers + 4) * half_wave
            max_optical_nm = max(
                float(optical[side] @ ~loose[side] + max(usual, _MORE_THICKNESS * optical[side] @ loose[side]))
                for side in sides
            )
        return cls(max_layers, min_thickness_nm, max_optical_nm)

    def least(self, palette: Palette, film: PaletteDesign) -> Floats:
        """How thin each layer may become."""
        return np.where(palette.fixed[film.media], film.thicknesses, self.min_thickness_nm)

    def thickest(self, palette: Palette, film: PaletteDesign, side: slice, share: float = 1 - 1e-9) -> Floats:
        """The thicknesses of a side when its loose layers swell alike, until this share of their room is full."""
        loose, optical = ~palette.fixed[film.media[side]], palette.optical(film)[side]
        if self.max_optical_nm == math.inf:
            return np.full(loose.size, math.inf)
        left = max(share * (self.max_optical_nm - optical @ ~loose), 1e-9)
        return film.thicknesses[side] * left / (optical @ loose or 1.0)

    def is_nearly_full(self, palette: Palette, film: PaletteDesign) -> bool:
        return any(palette.optical(film)[side].sum() > 0.99 * self.max_optical_nm for side in palette.sides(film))

    def broken(self, palette: Palette, film: PaletteDesign) -> list[list[str]]:
        """For each side. Like neighbours, as in (0.5H L 0.5H)^8, are one layer when it comes to limits."""
        film, found = palette.merged(film, film.thicknesses > 0), []
        for side in palette.sides(film):
            count, optical = side.stop - side.start, palette.optical(film)[side].sum()
            thinnest = film.thicknesses[side][~palette.fixed[film.media[side]]].min(initial=math.inf)
            least, most = self.min_thickness_nm, self.max_optical_nm
            breaches = {
                f"{count} layers where {self.max_layers} are allowed": count > self.max_layers,
                f"a layer of {thinnest:.3g} nm where {least:g} is the least": thinnest < least,
                f"{optical:.0f} nm of optical thickness where {most:g} is the most": optical > most,
            }
            found.append([text for text, broken in breaches.items() if broken])
        return found

    def kept_of(self, palette: Palette, film: PaletteDesign) -> PaletteDesign:
        """The film, with each side that breaks a limit stripped to the least that must stay."""
        film = palette.merged(film, film.thicknesses > 0)
        kept, thicknesses = np.ones(film.media.size, bool), film.thicknesses.copy()
        for side, broken in zip(palette.sides(film), self.broken(palette, film), strict=True):
            if broken:
                kept[side], thicknesses[side] = False, self.least(palette, film)[side]
        return palette.merged(PaletteDesign(film.media, thicknesses), kept)

    def check(self, palette: Palette) -> None:
        """Refuse limits that no design can keep."""
        if palette.needles.size < 2:
            raise InputError("Needle synthesis needs two different materials or more, such as [2.3, 1.46].")
        if self.min_thickness_nm * palette.indices[palette.needles].min() > self.max_optical_nm:
            raise InputError(
                f"Not one layer of {self.min_thickness_nm:g} nm fits in an optical thickness of "
                f"{self.max_optical_nm:g} nm. Lower ",
                python_name("min_thickness_nm"),
                ", or raise ",
                python_name("max_optical_thickness_nm"),
                ".",
            )
        for broken in filter(None, self.broken(palette, self.kept_of(palette, palette.start))):
            raise InputError(
                f"The layers that must stay already make {' and '.join(broken)}. Raise the limit, or lock fewer layers."
            )


def default_needle_constraints(
    stack: Stack, merit: Merit, locked: Iterable[int] | None, max_layers: int | None, min_thickness_nm: float | None
) -> Rules:
    """Return the constraints that `needle` would choose for this design, so that a page can show them."""
    return Rules.following(Palette(stack, merit, (), locked), max_layers, min_thickness_nm, None)
