"""A stack as the plain arrays that the compiled kernels read.

`Stack.layout` builds a `Layout` once. `Layout.at(wavelengths)` then adds the indices at those wavelengths, and gives
the `CoatingArrays` that are passed to a kernel. The terms used here and in the engine are:

Slot
    A layer's position in the part. The front layers, the plate if there is one, and the back layers form one row. One
    more slot stands for the last medium.
Run
    A group of neighbouring thin films, within which light interferes. Thick layers and the plate separate the runs.
Medium
    A distinct material, which is one row of the table `media`. Its admittances are computed once, however many layers
    use it.
Curve
    The n and k of one dispersive material at every wavelength.

The index of a medium is ``(N + GAIN·curve_n) + i(K + curve_k)``, where N, K and GAIN are columns of `media`. A constant
material has no curve. A dispersive one has N = K = 0 and GAIN = 1. So an error in an index can be simulated by changing
N or GAIN, without copying a curve. A uniaxial medium has its extraordinary index in the next curve.
"""

import itertools
from collections.abc import Sequence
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

# The rows of the table `media`. BEYOND is the last medium: the substrate, or the exit medium behind a plate.
AMBIENT, BEYOND, FIRST_FILM = range(3)
# Its columns. CURVE is the number of the medium's curve, or NO_CURVE. UNIAXIAL is 1 or 0.
N, K, GAIN, CURVE, FORM, UNIAXIAL = range(6)
# The values in the column FORM: a thin film, a layer too thick to interfere, and the substrate as a plate.
FILM, THICK, PLATE = range(3)
NO_CURVE = -1.0


class CoatingArrays(NamedTuple):
    """All that a kernel knows about a stack at given wavelengths."""

    media: Floats  # with the shape (media, 6)
    curves: Floats  # flat: for each curve, n at every wavelength and then k at every wavelength
    order: Integers  # for each slot, its row in `media`
    thicknesses: Floats  # for each slot, in nm


def forms(coating: CoatingArrays) -> Floats:
    """Return FILM, THICK or PLATE for each slot."""
    return coating.media[coating.order, FORM]


def layer_slots(coating: CoatingArrays) -> Integers:
    """Return the slots of a stack's `layers` and then of its `back_layers`. Only the plate's slot is left out."""
    return np.flatnonzero(forms(coating) != PLATE)


def indices_of(coating: CoatingArrays, points: int, extraordinary: bool = False) -> Complexes:
    """Return the complex index of each medium, with the shape (media, wavelengths).

    `points` is the number of wavelengths. `extraordinary` selects the second index of uniaxial media.
    """
    media, curves = coating.media, coating.curves.reshape(-1, 2, points)
    index = np.repeat((media[:, N] + 1j * media[:, K])[:, None], points, axis=1)
    rows = np.flatnonzero(media[:, CURVE] != NO_CURVE)
    curve_numbers = media[rows, CURVE] + media[rows, UNIAXIAL] if extraordinary else media[rows, CURVE]
    row_curves = curves[curve_numbers.astype(np.int64)]
    index[rows] += media[rows, GAIN, None] * row_curves[:, 0] + 1j * row_curves[:, 1]
    index[AMBIENT] = index[AMBIENT].real  # The ambient's negligible k is dropped.
    return index


def with_own_media(coating: CoatingArrays) -> CoatingArrays:
    """Return a copy in which each layer has its own row of `media`, so that its index can vary separately."""
    media = np.vstack([coating.media[:FIRST_FILM], coating.media[coating.order]])
    return coating._replace(media=media, order=FIRST_FILM + np.arange(coating.order.size))


def check_ambient(ambient: Material, index: Complexes) -> None:
    """Refuse an ambient that absorbs, because R and T have no meaning for a wave that is absorbed on its way in."""
    k = index.imag.max()
    if k >= NEGLIGIBLE_K or index.real.min() <= 0:
        raise InputError(
            f"The ambient {ambient.name} absorbs (k = {k:g}), so R and T are not defined. Use a transparent "
            f"ambient (k under {NEGLIGIBLE_K:g} is dropped), or make the absorber a layer."
        )


def data_sets_in(material: Material) -> list[Dispersive]:
    """Return the tables and formulas that a material consists of. That may be the material itself."""
    return [part for part in material.itself_and_parts() if isinstance(part, Dispersive)]


@dataclass(frozen=True)
class Layout:
    """The arrays of a stack that do not depend on the wavelengths, and the materials that give the rest."""

    coating: CoatingArrays  # without curves
    materials: tuple[Material, ...]  # one for each row of `media`
    dispersive: tuple[Material, ...]  # one for each curve

    @property
    def thicknesses(self) -> Floats:
        return self.coating.thicknesses

    @lazy
    def limits(self) -> DataLimits:
        """The wavelengths at which all materials of the stack have data."""
        return DataLimits(self.materials, self.coating.media[:, FORM] != FILM, self.coating.order, self.thicknesses)

    @lazy
    def curves(self) -> Curves:
        return Curves(self.dispersive)

    def at(self, wavelengths_nm: Floats) -> CoatingArrays:
        """Return the arrays with the curves for these wavelengths. Wavelengths without data are refused."""
        if not self.dispersive:
            return self.coating
        media, _, order, thicknesses = self.coating
        curves = self.curves.at(wavelengths_nm)
        if self.dispersive[0] is self.materials[AMBIENT]:
            check_ambient(self.dispersive[0], curves[0, 0] + 1j * curves[0, 1])
        self.limits.check_absorption(wavelengths_nm)
        return CoatingArrays(media, curves.ravel(), order, thicknesses)


def lay_out(
    ambient: Material, beyond: Material, layers: Sequence[tuple[Material, int]], thicknesses_nm: Sequence[float]
) -> Layout:
    """Build the layout of a part. Each of `layers` is a material and its FORM, and `beyond` is the last medium."""
    row_of_layer: dict[tuple[Material, int], int] = {}
    order = [row_of_layer.setdefault(layer, FIRST_FILM + len(row_of_layer)) for layer in layers]
    curves: list[Material] = []
    curve_of_material: dict[Material, int] = {}

    def media_row(material: Material, form: int) -> tuple[float, ...]:
        """Return N, K, GAIN, CURVE, FORM and UNIAXIAL. A material that needs a new curve is added to `curves`."""
        # Types are compared directly: `isinstance` is slow for an abstract class, and a graded film has many media.
        if type(material) is Constant:
            return material.value.real, material.value.imag, 0.0, NO_CURVE, form, False
        if type(material) is Zone and material.factor > 0 and type(material.middle) is not Uniaxial:
            # All zones of a film share one curve, and differ only in their gain.
            n, k, gain, *other_columns = media_row(material.middle, form)
            return n * material.factor, k, gain * material.factor, *other_columns
        if type(material) is Mixture:  # Looking for an equal mixture would take longer than computing its curve.
            curves.append(material)
            return 0.0, 0.0, 1.0, len(curves) - 1, form, False
        material = material if form == FILM else as_plate(material)
        is_uniaxial = type(material) is Uniaxial
        curve = curve_of_material.setdefault(material, len(curves))
        if curve == len(curves):
            curves.extend(material.parts if is_uniaxial else [material])
        return 0.0, 0.0, 1.0, curve, form, is_uniaxial

    rows = itertools.starmap(media_row, ((ambient, FILM), (beyond, FILM), *row_of_layer))
    media = np.fromiter(itertools.chain.from_iterable(rows), np.float64).reshape(-1, 6)
    coating = CoatingArrays(
        media, np.empty(0), np.array(order, dtype=np.int64), np.array(thicknesses_nm, dtype=np.float64)
    )
    return Layout(coating, (ambient, beyond, *(material for material, _ in row_of_layer)), tuple(curves))
