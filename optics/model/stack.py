"""Layers and stacks."""

import cmath
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from optics.model import thickness_checks
from optics.model.formula import check_formula, parse_formula
from optics.model.formula_media import only_reading, read_media
from optics.model.layout import FILM, PLATE, THICK, Layout, check_ambient, lay_out
from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import nearest_index, with_ends_held
from optics.model.materials.coverage import Span
from optics.model.materials.curves import Curves
from optics.model.materials.lookup import MaterialLike
from optics.model.materials.lookup import material as find_material
from optics.model.materials.uniaxial import Uniaxial
from optics.support import checks, display
from optics.support import lazy_pandas as pd
from optics.support.checks import Bools, Floats, Integers
from optics.support.errors import InputError, Note, python_name, shown, warn_of
from optics.support.lazy import lazy
from optics.support.limits import LIMITS, Limits


@dataclass(frozen=True, init=False)
class Layer:
    """A homogeneous film: a material and a physical thickness.

    With `coherent=False` it is too thick to interfere, like a plate: powers add over its round trips.
    """

    material: Material
    thickness_nm: float
    coherent: bool = True

    def __init__(self, material: MaterialLike, thickness_nm: float, coherent: bool = True) -> None:
        object.__setattr__(self, "material", find_material(material))
        object.__setattr__(self, "thickness_nm", checks.thickness("thickness_nm", thickness_nm))
        if coherent is not True:
            object.__setattr__(self, "coherent", checks.flag("coherent", coherent))


def quarter_wave_nm(
    material: MaterialLike, reference_nm: float, match_angle_deg: float = 0.0, ambient: MaterialLike = 1.0
) -> float:
    """The thickness whose phase is 90° at `reference_nm`, for light that arrives at `match_angle_deg`."""
    reference = checks.wavelength("reference_nm", reference_nm)
    angle = math.radians(checks.number("match_angle_deg", match_angle_deg, 0, 90))
    film = find_material(material)
    index = complex(film.index(reference))
    along = float(find_material(ambient).index(reference).real) * math.sin(angle) if angle else 0.0
    across = cmath.sqrt(index**2 - along**2).real
    if across < 1e-9:
        raise InputError(
            f"Light at {match_angle_deg:g}° does not travel in {film.name}, so it has no quarter wave. "
            "Use a smaller match angle or a higher index."
        )
    return reference / (4 * across)


def _layers(name: str, layers: Iterable[Layer]) -> tuple[Layer, ...]:
    if type(layers) in (list, tuple) and all(type(layer) is Layer for layer in layers):
        return tuple(layers)  # the usual case, in a tenth of the time
    if isinstance(layers, str) or not isinstance(layers, Iterable):
        raise InputError(
            f"{name} must be a list of optics.Layer, not {shown(layers)}. For a formula use Stack.from_formula."
        )
    if isinstance(layers, Sized):
        LIMITS.check_layers(len(layers))
    result = tuple(itertools.islice(layers, LIMITS.layers + 1))
    LIMITS.check_layers(len(result))
    for layer in result:
        checks.instance(f"Each of {name}", layer, Layer)
    return result


@dataclass(frozen=True, init=False)
class Stack:
    """Layers between an ambient and a substrate, listed from the ambient.

    Parameters
    ----------
    layers
        The coating, from the ambient to the substrate. Any of them may be thick (`coherent=False`).
    ambient, substrate
        The media on either side. The ambient must not absorb; a k under 1e-4 is dropped.
    substrate_thickness_nm
        None for a substrate without end. A number makes it a plate, too thick to interfere, whose back side
        reflects as well.
    back_layers
        The coating of a plate's back side, from the substrate to the exit medium.
    exit_medium
        What lies behind a plate; the ambient unless given.
    """

    layers: tuple[Layer, ...]
    ambient: Material
    substrate: Material
    substrate_thickness_nm: float | None
    back_layers: tuple[Layer, ...]
    exit_medium: Material | None

    def __init__(
        self,
        layers: Iterable[Layer] = (),
        ambient: MaterialLike = 1.0,
        substrate: MaterialLike = 1.52,
        substrate_thickness_nm: float | None = None,
        back_layers: Iterable[Layer] = (),
        exit_medium: MaterialLike | None = None,
    ) -> None:
        plate = substrate_thickness_nm
        vars(self).update(
            layers=_layers("layers", layers),
            ambient=find_material(ambient),
            substrate=find_material(substrate),
            substrate_thickness_nm=None if plate is None else checks.thickness("substrate_thickness_nm", plate),
            back_layers=_layers("back_layers", back_layers),
            exit_medium=None if exit_medium is None else find_material(exit_medium),
        )
        LIMITS.check_layers(len(self.layers) + len(self.back_layers))
        if isinstance(self.ambient, Constant):
            check_ambient(self.ambient, np.array([self.ambient.value]))
        if isinstance(self.ambient, Uniaxial):
            raise InputError(
                f"The ambient {self.ambient.name} is uniaxial, so s and p light would not share an angle. Make it a "
                "thick layer, with an isotropic ambient before it."
            )
        if plate is None and (self.back_layers or exit_medium is not None):
            raise InputError(
                "A substrate without end has no back side. Give substrate_thickness_nm as well.", kind="no back side"
            )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        materials: Mapping[str, MaterialLike],
        reference_nm: float,
        ambient: MaterialLike | None = None,
        substrate: MaterialLike | None = None,
        *,
        match_angle_deg: float = 0.0,
        substrate_thickness_nm: float | None = None,
        limits: Limits = LIMITS,
    ) -> Self:
        """A stack from a formula such as ``0.5H (LH)^7 2L``, written from the ambient to the substrate.

        Each symbol is a quarter wave of its material at `reference_nm` and `match_angle_deg`. The formula may name
        its media, as in ``Air | (HL)^7 | Glass``; `ambient` and `substrate` must then agree with it. Named in
        neither place, they are 1.0 and 1.52. A formula with two readings is refused, with a spelling for each.
        """
        reading = read_formula(
            formula, materials, reference_nm, ambient, substrate, match_angle_deg=match_angle_deg, limits=limits
        )
        return cls(reading.stack.layers, reading.stack.ambient, reading.stack.substrate, substrate_thickness_nm)

    def merged(self) -> Self:
        """The same coating with like neighbours as one layer, and none of no thickness."""

        def join(layers: tuple[Layer, ...]) -> list[Layer]:
            kept = (layer for layer in layers if layer.thickness_nm)
            runs = itertools.groupby(kept, lambda layer: (layer.material, layer.coherent))
            return [Layer(m, sum(layer.thickness_nm for layer in run), coherent) for (m, coherent), run in runs]

        return self.replace(layers=join(self.layers), back_layers=join(self.back_layers))

    def reversed(self) -> Self:
        """The same part, lit from behind. Angles then count in what was its last medium, which must be clear."""
        try:
            if (plate := self.substrate_thickness_nm) is None:
                return type(self)(self.layers[::-1], self.substrate, self.ambient)
            ambient, behind = self.exit_medium or self.ambient, self.exit_medium and self.ambient
            return type(self)(self.back_layers[::-1], ambient, self.substrate, plate, self.layers[::-1], behind)
        except InputError as error:
            advice = Note(" To light it through the substrate, give ", python_name("substrate_thickness_nm"), ".")
            raise InputError("This part cannot be lit from behind. ", error, advice if plate is None else "") from None

    def flattened(self) -> Self:
        """The same part with a plate as a thick layer, so that `layers` holds everything."""
        if self.substrate_thickness_nm is None:
            return self
        plate = Layer(self.substrate, self.substrate_thickness_nm, coherent=False)
        return type(self)([*self.layers, plate, *self.back_layers], self.ambient, self.exit_medium or self.ambient)

    @lazy
    def is_coherent(self) -> bool:
        """Whether it is one coherent run, with neither a plate nor a thick layer, and so has an r and a t."""
        return self.substrate_thickness_nm is None and all(layer.coherent for layer in self.layers)

    @property
    def thicknesses_nm(self) -> Floats:
        """The layers' thicknesses, as a new array."""
        return self.layout.thicknesses[: len(self.layers)].copy()

    def with_thicknesses(self, thicknesses_nm: ArrayLike) -> Self:
        """The same stack with other thicknesses: for its layers, or for those and then its back layers."""
        values, both = checks.reals("thicknesses_nm", thicknesses_nm).tolist(), self.layers + self.back_layers
        if len(values) not in (len(self.layers), len(both)):
            raise InputError(f"{len(values)} thicknesses for {len(self.layers)} layers. Give one for each.")
        new = [Layer(old.material, d, old.coherent) for old, d in zip(both, values, strict=False)]
        return self.with_layers([*new, *both[len(new) :]])

    def with_layers(self, both: Sequence[Layer]) -> Self:
        """A copy in which these replace, one for one, its layers and then its back layers."""
        return self.replace(layers=both[: len(self.layers)], back_layers=both[len(self.layers) :])

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        return type(self)(**{name: getattr(self, name) for name in self.__dataclass_fields__} | changes)

    def indices(self, wavelength_nm: float) -> checks.Complexes:
        """Each layer's index at one wavelength."""
        rows: dict[Material, int] = {}
        order = [rows.setdefault(layer.material, len(rows)) for layer in self.layers]
        n, k = Curves(list(rows)).at(checks.wavelengths(wavelength_nm))[order].reshape(len(order), 2).T
        return n + 1j * k

    def optical_thickness_nm(self, wavelength_nm: float) -> float:
        """Σ n·d over the layers, at one wavelength."""
        return float(self.indices(wavelength_nm).real @ self.thicknesses_nm)

    def has_data(self, wavelengths_nm: ArrayLike) -> Bools:
        """For each wavelength, whether every material has the data that a spectrum needs."""
        return self.layout.limits.has_data(checks.wavelengths(wavelengths_nm)).reshape(np.shape(wavelengths_nm))

    def check_data(self, wavelengths_nm: ArrayLike) -> None:
        """Refuse these wavelengths if a material has no data at one of them."""
        if refusals := self.layout.limits.refusals(checks.wavelengths(wavelengths_nm)):
            raise InputError(next(iter(refusals.values())))

    def spans_with_data(self, first_nm: float, last_nm: float) -> list[Span]:
        """The stretches of this range in which every material has data."""
        first, last = sorted((checks.wavelength("first_nm", first_nm), checks.wavelength("last_nm", last_nm)))
        return self.layout.limits.spans_within(first, last)

    def nearest_with_data(self, wavelength_nm: float) -> float:
        """The nearest wavelength at which every material has an index, or this one if there is none."""
        wavelength = checks.wavelength("wavelength_nm", wavelength_nm)
        nearest = (min(max(wavelength, low), high) for low, high in self.layout.limits.spans_nm)
        return min(nearest, key=lambda other: abs(math.log(other / wavelength)), default=wavelength)

    def with_ends_held(self) -> Self:
        """The same part with `hold_ends` applied to every material."""
        new = {material: with_ends_held(material) for material in self.layout.materials}
        if all(material is same for material, same in new.items()):
            return self
        layers = [Layer(new[x.material], x.thickness_nm, x.coherent) for x in self.layers + self.back_layers]
        media = {name: new.get(getattr(self, name)) for name in ("ambient", "substrate", "exit_medium")}
        return self.with_layers(layers).replace(**media)

    def range_notes(self, wavelengths_nm: ArrayLike) -> list[str]:
        """What `spectrum` would say of the materials' data at these wavelengths, and whether a plate is too thin."""
        wavelengths = checks.wavelengths(wavelengths_nm)
        plate, _ = self._thin_plate(wavelengths, np.zeros(1))
        return [note for note in (plate, *self.layout.limits.notes(wavelengths)) if note]

    def fringe_note(self, wavelengths_nm: ArrayLike, angle_deg: ArrayLike = 0.0) -> str:
        """What `spectrum` would warn of a thick layer whose fringes fall between these wavelengths, or else nothing."""
        grid = checks.wavelengths(wavelengths_nm), checks.angles(angle_deg)
        notes = (thickness_checks.unresolved_fringes(m, d, self.ambient, *grid) for m, d in self.thick_layers.items())
        return next(filter(None, notes), "")

    @lazy
    def thick_layers(self) -> Mapping[Material, float]:
        """For each material, its thickest layer of over 10 µm that has an interface on both sides, and so fringes."""
        sizes, thick = self.layout.thicknesses, dict[Material, float]()
        if not sizes.size or sizes.item(sizes.argmax()) <= thickness_checks.THICK_LAYER_NM:
            return thick
        whole = self.flattened().merged()
        media = [whole.ambient, *(layer.material for layer in whole.layers), whole.substrate]
        for at, layer in enumerate(whole.layers):
            fringes = layer.coherent and layer.material not in (media[at], media[at + 2])
            if fringes and layer.thickness_nm > thick.get(layer.material, thickness_checks.THICK_LAYER_NM):
                thick[layer.material] = layer.thickness_nm
        return thick

    @lazy
    def is_thin(self) -> bool:
        """Whether nothing in it is thick enough to need a check against the wavelengths."""
        return self.is_coherent and not self.thick_layers

    def check_plate(self, wavelengths_nm: Floats, angles_deg: Floats) -> None:
        """Refuse a plate or a thick layer that is too thin to add powers on this grid, and warn of one that nearly is.

        This is not done when a stack is made, as it depends on the light, and as a stored design must open.
        """
        note, fatal = self._thin_plate(wavelengths_nm, angles_deg)
        if fatal:
            raise InputError(note)
        if note:
            warn_of([note], stacklevel=3)

    def _thin_plate(self, wavelengths: Floats, angles: Floats) -> tuple[str, bool]:
        safe = thickness_checks.SAFE_WAVELENGTHS * wavelengths.item(wavelengths.argmax())
        faults = (
            thickness_checks.thin_plate(material, size, self.ambient, wavelengths, angles, is_plate)
            for material, size, is_plate in self._incoherent
            if size < safe
        )
        return max(faults, key=lambda fault: (fault[1], bool(fault[0])), default=("", False))

    @lazy
    def _incoherent(self) -> list[tuple[Material, float, bool]]:
        layers = [(x.material, x.thickness_nm, False) for x in self.layers + self.back_layers if not x.coherent]
        plate = self.substrate_thickness_nm
        return layers if plate is None else [*layers, (self.substrate, plate, True)]

    def to_frame(self) -> "pd.DataFrame":
        """The layers as a table, numbered from 1 at the ambient."""
        columns = {
            "material": [layer.material.name for layer in self.layers],
            "thickness_nm": self.thicknesses_nm,
        }
        if not all(coherent := [layer.coherent for layer in self.layers]):
            columns["coherent"] = coherent
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(self.layers) + 1, name="layer"))

    def _repr_html_(self) -> str:
        whole, plate = self.flattened(), len(self.layers) + 1
        films = whole.thicknesses_nm * [layer.coherent for layer in whole.layers]
        caption = f"{self.ambient.name} | {len(self.layers)} layers, {self.thicknesses_nm.sum():.6g} nm | "
        caption += self.substrate.name
        if whole is not self:
            caption += f" plate | {len(self.back_layers)} back layers | {whole.substrate.name}"
        labels = [*range(1, plate), "plate", *(f"back {at + 1}" for at in range(len(self.back_layers)))]
        rows = [
            (label, layer.material.name + ("" if layer.coherent else ", thick"), layer.thickness_nm)
            for label, layer in zip(labels, whole.layers, strict=False)
        ]
        # To scale, a thick medium would leave no room for the films.
        widths = np.where([layer.coherent for layer in whole.layers], films, films.sum() / 5 or 1)
        wavelength = self.nearest_with_data(550.0)
        heights = {material: nearest_index(material, wavelength).real for material in self.layout.materials}
        picture = display.bars(caption, widths, np.array([heights[layer.material] for layer in whole.layers]))
        return picture + display.table(["layer", "material", "nm"], rows)

    @lazy
    def layout(self) -> Layout:
        """The arrays that the engine reads. It is for the library's own packages, and may change."""
        whole = self.flattened()
        layers = [(layer.material, FILM if layer.coherent else THICK) for layer in whole.layers]
        if whole is not self:
            layers[len(self.layers)] = (self.substrate, PLATE)
        return lay_out(self.ambient, whole.substrate, layers, [layer.thickness_nm for layer in whole.layers])


def checked_positions(name: str, given: Iterable[int], stack: Stack) -> Integers:
    """In `layers`, and on through `back_layers`. A negative one counts from the end of `layers`."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise checks.refusal(name, f"must be a list of the positions of layers, not {shown(given)}.")
    front, last = len(stack.layers), len(stack.layers) + len(stack.back_layers) - 1
    found = (checks.integer(f"A position in {name}", at, -front, last) for at in given)
    return np.array(sorted({at + front * (at < 0) for at in found}), dtype=np.int64)


@dataclass(frozen=True)
class FormulaReading:
    """How a formula was understood."""

    stack: Stack
    text: str  # its layers in the plain notation, from the ambient
    notes: tuple[str, ...]  # what was done to it, such as turning it round


def read_formula(
    formula: str,
    materials: Mapping[str, MaterialLike],
    reference_nm: float,
    ambient: MaterialLike | None = None,
    substrate: MaterialLike | None = None,
    *,
    match_angle_deg: float = 0.0,
    usual: tuple[MaterialLike, MaterialLike] = (1.0, 1.52),
    limits: Limits = LIMITS,
) -> FormulaReading:
    """As `Stack.from_formula`, with how it was read. `usual` are the media where nothing names others."""
    if not isinstance(materials, Mapping):
        raise InputError(f"materials must map symbols to materials, as {{'H': 2.3}}, not {shown(materials)}.")
    check_formula(formula, materials)
    reference = checks.wavelength("reference_nm", reference_nm)
    media = read_media(formula, materials, reference, (ambient, substrate), usual)
    parsed = only_reading(formula, media, parse_formula(media.layers, materials, limits))
    terms = parsed.layers(media.backwards)
    used = {symbol: find_material(materials[symbol]) for symbol in dict.fromkeys(term[0] for term in terms)}
    quarter = {
        (symbol, own_nm): quarter_wave_nm(
            used[symbol], reference if own_nm is None else own_nm, match_angle_deg, media.ambient
        )
        for symbol, own_nm in dict.fromkeys((term[0], term[2]) for term in terms)
    }
    made = {term: Layer(used[term[0]], term[1] * quarter[term[0], term[2]]) for term in dict.fromkeys(terms)}
    stack = Stack([made[term] for term in terms], media.ambient, media.substrate)
    notes = ("The formula is written from the substrate, so the light meets its last layer first.",)
    return FormulaReading(stack, parsed.text(media.backwards), notes if media.backwards else ())
