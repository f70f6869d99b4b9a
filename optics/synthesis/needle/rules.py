"""The limits that every design keeps, on each side that grows."""

import math
from dataclasses import dataclass

import numpy as np

from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.synthesis.needle.palette import Film, Palette


@dataclass(frozen=True)
class Rules:
    max_layers: int
    min_thickness_nm: float
    max_optical_nm: float

    def least(self, palette: Palette, film: Film) -> Floats:
        """How thin each layer may become."""
        return np.where(palette.fixed[film.media], film.thicknesses, self.min_thickness_nm)

    def broken(self, palette: Palette, film: Film) -> list[list[str]]:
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

    def kept_of(self, palette: Palette, film: Film) -> Film:
        """The film, with each side that breaks a limit stripped to the least that must stay."""
        film = palette.merged(film, film.thicknesses > 0)
        kept, thicknesses = np.ones(film.media.size, bool), film.thicknesses.copy()
        for side, broken in zip(palette.sides(film), self.broken(palette, film), strict=True):
            if broken:
                kept[side], thicknesses[side] = False, self.least(palette, film)[side]
        return palette.merged(Film(film.media, thicknesses), kept)

    def check(self, palette: Palette) -> None:
        """Refuse limits that no design can keep."""
        if palette.needles.size < 2:
            raise InputError("Needle synthesis needs two different materials or more, such as [2.3, 1.46].")
        if self.min_thickness_nm * palette.indices[palette.needles].min() > self.max_optical_nm:
            raise InputError(
                f"Not one layer of {self.min_thickness_nm:g} nm fits in an optical thickness of "
                f"{self.max_optical_nm:g} nm. Lower min_thickness_nm, or raise max_optical_thickness_nm."
            )
        for broken in filter(None, self.broken(palette, self.kept_of(palette, palette.start))):
            raise InputError(
                f"The layers that must stay already make {' and '.join(broken)}. Raise the limit, or lock fewer layers."
            )
