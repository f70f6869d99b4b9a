"""A stack as the plain arrays that the compiled kernels read.

The whole part is one row of layers: those of the front, the plate if there is one, and those of its back. Thick layers
cut the row into coherent *runs*. A layer's place in the row is its *slot*; one more slot stands for the last medium.

Each distinct material is one *medium*, so that its admittances are worked out once however many layers use it.
A medium's index is ``(n + gain·curve_n) + i(k + curve_k)``: a constant material has no curve, a dispersive one
has n = k = 0 and gain 1, and an index error changes n or the gain without copying a curve. A uniaxial medium has its
extraordinary index in the next curve.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optics.model.data_limits import DataLimits
from optics.model.materials.base import Constant, Material
from optics.model.materials.curves import Curves
from optics.model.materials.dispersion import NEGLIGIBLE_K, Dispersive
from optics.model.materials.mixture import Mixture
from optics.model.materials.shifted import Zone
from optics.model.materials.uniaxial import Uniaxial
from optics.model.materials.unknown_k import as_plate
from optics.support.checks import Complexes, Floats, Integers
from optics.support.errors import InputError
from optics.support.lazy import lazy

AMBIENT, BEYOND, FIRST_FILM = range(3)  # rows of the media table; BEYOND is the substrate, or what is behind a plate
N, K, GAIN, CURVE, FORM, UNIAXIAL = range(6)  # its columns
FILM, THICK, PLATE = range(3)  # a medium's FORM
NO_CURVE = -1.0


class CoatingArrays(NamedTuple):
    """What a kernel knows of a stack at given wavelengths."""

    media: Floats  # (media, 6)
    curves: Floats  # flat: for each dispersive material, n at every wavelength, then k
    order: Integers  # each layer's medium
    thicknesses: Floats


def forms(coating: CoatingArrays) -> Floats:
    """For each layer, FILM, THICK or PLATE."""
    return coating.media[coating.order, FORM]


def layer_slots(coating: CoatingArrays) -> Integers:
    """The slots of a stack's `layers` and then of its `back_layers`: all but the plate's."""
    return np.flatnonzero(forms(coating) != PLATE)


def indices_of(coating: CoatingArrays, points: int, extraordinary: bool = False) -> Complexes:
    """Each medium's index, as (media, wavelengths)."""
    media, curves = coating.media, coating.curves.reshape(-1, 2, points)
    index = np.repeat((media[:, N] + 1j * media[:, K])[:, None], points, axis=1)
    rows = np.flatnonzero(media[:, CURVE] != NO_CURVE)
    own = curves[(media[rows, CURVE] + extraordinary * media[rows, UNIAXIAL]).astype(np.int64)]
    index[rows] += media[rows, GAIN, None] * own[:, 0] + 1j * own[:, 1]
    index[AMBIENT] = index[AMBIENT].real
    return index


def with_own_media(coating: CoatingArrays) -> CoatingArrays:
    """A copy in which each layer has a medium to itself, at the end of the table, so that its index can vary."""
    media = np.vstack([coating.media[:FIRST_FILM], coating.media[coating.order]])
    return coating._replace(media=media, order=FIRST_FILM + np.arange(coating.order.size))


def check_ambient(ambient: Material, index: Complexes) -> None:
    """R and T have no meaning for a wave that is absorbed on its way in."""
    if (k := index.imag.max()) >= NEGLIGIBLE_K or index.real.min() <= 0:
        raise InputError(
            f"The ambient {ambient.name} absorbs (k = {k:g}), so R and T are not defined. Use a transparent "
            f"ambient (k under {NEGLIGIBLE_K:g} is dropped), or make the absorber a layer."
        )


def data_sets_in(material: Material) -> Iterator[Dispersive]:
    """The material itself if it is measured data, or else those that it is made from."""
    if isinstance(material, Dispersive):
        yield material
    for part in material.parts:
        yield from data_sets_in(part)


@dataclass(frozen=True)
class Layout:
    """The part of a `CoatingArrays` that does not depend on the wavelengths."""

    coating: CoatingArrays
    materials: tuple[Material, ...]  # of each medium
    dispersive: tuple[Material, ...]  # of each curve

    @property
    def thicknesses(self) -> Floats:
        return self.coating.thicknesses

    @lazy
    def limits(self) -> DataLimits:
        return DataLimits(self.materials, self.coating.media[:, FORM] != FILM, self.coating.order, self.thicknesses)

    @lazy
    def curves(self) -> Curves:
        return Curves(self.dispersive)

    def at(self, wavelengths_nm: Floats) -> CoatingArrays:
        if not self.dispersive:
            return self.coating
        curves, (media, _, order, thicknesses) = self.curves.at(wavelengths_nm), self.coating
        if self.dispersive[0] is self.materials[AMBIENT]:
            check_ambient(self.dispersive[0], curves[0, 0] + 1j * curves[0, 1])
        self.limits.check_absorption(wavelengths_nm)
        return CoatingArrays(media, curves.ravel(), order, thicknesses)


def lay_out(
    ambient: Material, beyond: Material, layers: Sequence[tuple[Material, int]], thicknesses_nm: Sequence[float]
) -> Layout:
    """Number the distinct media of a part. Each layer is a material and its FORM."""
    films: dict[tuple[Material, int], int] = {}
    order = [films.setdefault(layer, FIRST_FILM + len(films)) for layer in layers]
    curves: list[Material] = []
    first_curve: dict[Material, int] = {}

    def medium(material: Material, form: int) -> tuple[float, ...]:
        # `isinstance` is slow for an abstract class, and a graded film has a thousand media.
        if type(material) is Constant:
            return material.value.real, material.value.imag, 0.0, NO_CURVE, form, False
        if type(material) is Zone and material.factor > 0 and type(material.middle) is not Uniaxial:
            n, k, gain, *rest = medium(material.middle, form)
            return n * material.factor, k, gain * material.factor, *rest
        if type(material) is Mixture:  # Looking it up among the others would cost more than its curve.
            curves.append(material)
            return 0.0, 0.0, 1.0, len(curves) - 1, form, False
        material = material if form == FILM else as_plate(material)
        is_uniaxial = type(material) is Uniaxial
        if (curve := first_curve.setdefault(material, len(curves))) == len(curves):
            curves.extend(material.parts if is_uniaxial else [material])
        return 0.0, 0.0, 1.0, curve, form, is_uniaxial

    rows = itertools.starmap(medium, ((ambient, FILM), (beyond, FILM), *films))
    media = np.fromiter(itertools.chain.from_iterable(rows), np.float64).reshape(-1, 6)
    coating = CoatingArrays(
        media, np.empty(0), np.array(order, dtype=np.int64), np.array(thicknesses_nm, dtype=np.float64)
    )
    return Layout(coating, (ambient, beyond, *(material for material, _ in films)), tuple(curves))
