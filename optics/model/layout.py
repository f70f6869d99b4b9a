"""A stack as the plain arrays that the compiled kernels read.

Each distinct material is one *medium*, so that its admittances are worked out once however many layers use it.
A medium's index is ``(n + gain·curve_n) + i(k + curve_k)``: a constant material has no curve, a dispersive one
has n = k = 0 and gain 1, and an index error changes n or the gain without copying a curve.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optics.model.absorption import as_plate, doubt_of
from optics.model.dispersion import Dispersive, RangeWarning
from optics.model.materials import Constant, Material
from optics.support.checks import Complexes, Floats, Integers
from optics.support.errors import InputError

AMBIENT, SUBSTRATE, EXIT, FIRST_FILM = range(4)  # rows of the media table
N, K, GAIN, CURVE = range(4)  # its columns
NO_CURVE = -1.0
ENDLESS = -1.0
NEGLIGIBLE_K = 1e-4


class Coating(NamedTuple):
    """What a kernel knows of a stack at given wavelengths."""

    media: Floats  # (media, 4)
    curves: Floats  # flat: for each dispersive material, n at every wavelength, then k
    order: Integers  # each layer's medium: the front layers, then the back layers
    thicknesses: Floats
    front: int  # how many layers are on the front
    plate_nm: float  # the substrate's thickness, or ENDLESS


def with_own_media(coating: Coating) -> Coating:
    """A copy in which each front layer has a medium to itself, at the end of the table, so that its index can vary."""
    order = coating.order.copy()
    order[: coating.front] = len(coating.media) + np.arange(coating.front)
    return coating._replace(
        media=np.vstack([coating.media, coating.media[coating.order[: coating.front]]]), order=order
    )


def check_ambient(ambient: Material, index: Complexes) -> None:
    """R and T have no meaning for a wave that is absorbed on its way in."""
    if (k := index.imag.max()) >= NEGLIGIBLE_K or index.real.min() <= 0:
        raise InputError(
            f"The ambient {ambient.name} absorbs (k = {k:g}), so R and T are not defined. Use a transparent "
            f"ambient (k under {NEGLIGIBLE_K:g} is dropped), or make the absorber a layer."
        )


@dataclass(frozen=True)
class Layout:
    """The part of a `Coating` that does not depend on the wavelengths."""

    coating: Coating
    materials: tuple[Material, ...]  # of each medium
    dispersive: tuple[Material, ...]  # of each curve

    @property
    def thicknesses(self) -> Floats:
        return self.coating.thicknesses

    def notes(self, wavelengths_nm: Floats) -> list[str]:
        """What the materials' data leave out at these wavelengths."""
        dispersive = [material for material in dict.fromkeys(self.materials) if isinstance(material, Dispersive)]
        ranges = [note for material in dispersive if (note := material.range_note(wavelengths_nm))]
        return ranges + self._absorption_notes(wavelengths_nm)

    def _absorption_notes(self, wavelengths_nm: Floats) -> list[str]:
        notes, low, high = [], wavelengths_nm.min(), wavelengths_nm.max()
        for medium, material in enumerate(self.materials):
            doubt = doubt_of(material) if isinstance(material, Dispersive) else None
            if doubt and (low < doubt.known_nm[0] or high > doubt.known_nm[1]):
                plate = medium == SUBSTRATE
                path_nm = self.coating.plate_nm if plate else self.thicknesses[self.coating.order == medium].sum()
                if path_nm > 0 and (note := doubt.note(wavelengths_nm, path_nm, plate)):
                    notes.append(note)
        return notes

    def at(self, wavelengths_nm: Floats) -> Coating:
        if not self.dispersive:
            return self.coating
        curves = np.empty((len(self.dispersive), 2, wavelengths_nm.size))
        for curve, material in zip(curves, self.dispersive, strict=True):
            index = material.index(wavelengths_nm)
            curve[0], curve[1] = index.real, index.imag
            if material == self.materials[AMBIENT]:
                check_ambient(material, index)
        for note in self._absorption_notes(wavelengths_nm):
            warnings.warn(note, RangeWarning, stacklevel=3)
        return self.coating._replace(curves=curves.ravel())


def lay_out(
    outer: tuple[Material, Material, Material],
    materials: Sequence[Material],
    thicknesses_nm: Sequence[float],
    front: int,
    plate_nm: float | None,
) -> Layout:
    """Number the distinct materials of a stack. `outer` is its ambient, substrate and exit medium."""
    films: dict[Material, int] = {}
    order = [films.setdefault(material, FIRST_FILM + len(films)) for material in materials]
    curves: dict[Material, int] = {}
    media = [
        (m.value.real, m.value.imag, 0.0, NO_CURVE)
        if isinstance(m, Constant)
        else (0.0, 0.0, 1.0, curves.setdefault(m, len(curves)))
        for m in (outer[0], outer[1] if plate_nm is None else as_plate(outer[1]), outer[2], *films)
    ]
    coating = Coating(
        np.array(media),
        np.empty(0),
        np.array(order, dtype=np.int64),
        np.array(thicknesses_nm, dtype=np.float64),
        front,
        ENDLESS if plate_nm is None else plate_nm,
    )
    return Layout(coating, (*outer, *films), tuple(curves))
