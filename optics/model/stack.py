"""Layers and stacks: the description of a coated part that every calculation starts from.

A `Layer` is a material and a thickness. A `Stack` lists layers from the ambient to the substrate, and may also describe
a plate with a coated back side. Both are immutable, so every method that changes a stack returns a new one. A stack can
also be written as a formula such as ``(HL)^7 H``, which `read_formula` reads with the help of `formula.py`.
"""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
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

_NO_PLATE_PROBLEM = thickness_checks.PlateProblem()


@dataclass(frozen=True, init=False)
class Layer:
    """A homogeneous film: a material and a physical thickness.

    Parameters
    ----------
    material : Material, complex or str
        A material, an index n + ik, or a name such as "SiO2". The attribute of this name is always a `Material`.
    thickness_nm : float
        The physical thickness in nm, 0 or more.
    coherent : bool, default True
        False marks a layer that is too thick to show interference, like a plate. The powers of its multiple reflections
        are then added, instead of their amplitudes.

    Examples
    --------
    A quarter wave of 1.38 lowers the reflectance of glass from 4.3 % to 1.26 %:

    >>> film = optics.Layer(1.38, 550 / (4 * 1.38))
    >>> print(f"{optics.spectrum(optics.Stack([film]), 550).R[0]:.6f}")
    0.012601
    """

    material: Material
    thickness_nm: float
    coherent: bool = True

    def __init__(self, material: MaterialLike, thickness_nm: float, coherent: bool = True) -> None:
        object.__setattr__(self, "material", find_material(material))
        object.__setattr__(self, "thickness_nm", checks.thickness("thickness_nm", thickness_nm))
        if coherent is not True:  # The class's default serves the usual case, which saves time.
            object.__setattr__(self, "coherent", checks.flag("coherent", coherent))


def quarter_wave_nm(
    material: MaterialLike, reference_nm: float, match_angle_deg: float = 0.0, ambient: MaterialLike = 1.0
) -> float:
    """Return the physical thickness of a quarter-wave layer, λ/(4n·cos θ), where θ is the angle in the layer.

    Parameters
    ----------
    material : Material, complex or str
        The material of the layer.
    reference_nm : float
        The wavelength λ in nm.
    match_angle_deg : float, default 0
        The angle of incidence in degrees, in the ambient.
    ambient : Material, complex or str, default 1.0
        The medium in which that angle is measured.

    Returns
    -------
    float
        The thickness in nm.

    Raises
    ------
    InputError
        If the light cannot propagate in the material, as beyond the critical angle.

    Examples
    --------
    >>> optics.quarter_wave_nm(2.5, 550)
    55.0
    """
    reference = checks.wavelength("reference_nm", reference_nm)
    angle = math.radians(checks.number("match_angle_deg", match_angle_deg, 0, 90))
    film = find_material(material)
    index = complex(film.index(reference))
    n_sin_theta = float(find_material(ambient).index(reference).real) * math.sin(angle) if angle else 0.0
    n_cos_theta = cmath.sqrt(index**2 - n_sin_theta**2).real
    if n_cos_theta < 1e-9:
        raise InputError(
            f"Light at {match_angle_deg:g}° does not travel in {film.name}, so it has no quarter wave. "
            "Use a smaller match angle or a higher index."
        )
    return reference / (4 * n_cos_theta)


def _checked_layers(name: str, layers: Iterable[Layer]) -> tuple[Layer, ...]:
    if type(layers) in (list, tuple) and all(type(layer) is Layer for layer in layers):
        return tuple(layers)  # This is the usual case, and takes a tenth of the time of the general one.
    if isinstance(layers, str) or not isinstance(layers, Iterable):
        raise InputError(
            f"{name} must be a list of optics.Layer, not {shown(layers)}. For a formula use Stack.from_formula."
        )
    if isinstance(layers, Sized):
        LIMITS.check_layers(len(layers))
    result = tuple(itertools.islice(layers, LIMITS.layers + 1))  # An iterator may be endless.
    LIMITS.check_layers(len(result))
    for layer in result:
        checks.instance(f"Each of {name}", layer, Layer)
    return result


@dataclass(frozen=True, init=False)
class Stack:
    """A coating on a substrate: layers between two media, listed from the side of the light.

    A stack cannot be changed. Methods such as `replace` and `with_thicknesses` return a new one. Each argument is also
    an attribute, with tuples for the layers and a `Material` for each medium.

    Parameters
    ----------
    layers : list of Layer, default none
        The coating, from the ambient to the substrate. Any layer may be thick (`coherent=False`).
    ambient : Material, complex or str, default 1.0
        The medium from which the light comes. It must not absorb or be uniaxial. A k under 1e-4 is dropped.
    substrate : Material, complex or str, default 1.52
        The medium behind the layers.
    substrate_thickness_nm : float, optional
        By default the substrate is infinitely thick. A thickness in nm (1 mm is 1e6) makes it a *plate*: its back side
        reflects too, but it is too thick to show interference. See *Plates* in the manual.
    back_layers : list of Layer, default none
        The coating on the back side of a plate, from the substrate to the exit medium.
    exit_medium : Material, complex or str, optional
        The medium behind a plate. By default it is the ambient.

    See Also
    --------
    Stack.from_formula, quarter_wave_stack, spectrum

    Examples
    --------
    One surface of glass reflects R₁ = 4 %. A plate with two reflects 2R₁/(1 + R₁):

    >>> print(f"{optics.spectrum(optics.Stack(substrate=1.5), 550).R[0]:.4f}")
    0.0400
    >>> plate = optics.Stack(substrate=1.5, substrate_thickness_nm=1e6)
    >>> print(f"{optics.spectrum(plate, 550).R[0]:.4f}")
    0.0769

    A coating of two layers:

    >>> coated = optics.Stack([optics.Layer("MgF2", 100), optics.Layer("Al2O3", 80)], substrate="N-BK7")
    >>> coated.thicknesses_nm.tolist()
    [100.0, 80.0]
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
            layers=_checked_layers("layers", layers),
            ambient=find_material(ambient),
            substrate=find_material(substrate),
            substrate_thickness_nm=None if plate is None else checks.thickness("substrate_thickness_nm", plate),
            back_layers=_checked_layers("back_layers", back_layers),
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
                "An infinitely thick substrate has no back side. Give substrate_thickness_nm as well.",
                kind="no back side",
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
        """Make a stack from a formula such as ``0.5H (LH)^7 2L``.

        Parameters
        ----------
        formula : str
            The layers, from the ambient to the substrate. A symbol is one quarter wave. A number in front scales it,
            brackets make a group, ``^7`` repeats, and ``@450`` sets another wavelength. The formula may name its media,
            as in ``Air | (HL)^7 | Glass``. See *Stack formulas* in the manual.
        materials : dict
            The material, index or name that each symbol stands for.
        reference_nm : float
            The wavelength in nm at which the symbols are quarter waves.
        ambient, substrate : Material, complex or str, optional
            The two media. They must agree with any that the formula names. The defaults are 1.0 and 1.52.
        match_angle_deg : float, default 0
            The angle of incidence, in degrees in the ambient, at which the symbols are quarter waves.
        substrate_thickness_nm : float, optional
            A thickness in nm makes the substrate a plate.
        limits : Limits, optional
            The largest number of layers and the deepest nesting that are accepted.

        Returns
        -------
        Stack
            A stack with one layer for each symbol. `merged` joins neighbours of the same material.

        Raises
        ------
        AmbiguousFormulaError
            If the formula can be read in several ways. The error offers a spelling for each.

        See Also
        --------
        read_formula : Also tells how the formula was understood.

        Examples
        --------
        >>> cavity = optics.Stack.from_formula("HL 2H LH", {"H": 2.5, "L": 1.25}, 500)
        >>> cavity.thicknesses_nm.tolist()
        [50.0, 100.0, 100.0, 100.0, 50.0]
        """
        reading = read_formula(
            formula, materials, reference_nm, ambient, substrate, match_angle_deg=match_angle_deg, limits=limits
        )
        return cls(reading.stack.layers, reading.stack.ambient, reading.stack.substrate, substrate_thickness_nm)

    def merged(self) -> Self:
        """Join neighbouring layers of the same material, and drop layers of zero thickness.

        Returns
        -------
        Stack
            A stack with the same spectrum.
        """

        def merge(layers: tuple[Layer, ...]) -> Iterator[Layer]:
            present = (layer for layer in layers if layer.thickness_nm)
            for (material, coherent), group in itertools.groupby(present, lambda x: (x.material, x.coherent)):
                yield Layer(material, sum(layer.thickness_nm for layer in group), coherent)

        return self.replace(layers=list(merge(self.layers)), back_layers=list(merge(self.back_layers)))

    def reversed(self) -> Self:
        """Turn the part round, so that the light comes from behind.

        Returns
        -------
        Stack
            Its ambient is the former last medium, in which angles are now measured. That medium must not absorb.
        """
        plate_nm = self.substrate_thickness_nm
        try:
            if plate_nm is None:
                return type(self)(self.layers[::-1], self.substrate, self.ambient)
            ambient, exit_medium = (self.exit_medium, self.ambient) if self.exit_medium else (self.ambient, None)
            return type(self)(self.back_layers[::-1], ambient, self.substrate, plate_nm, self.layers[::-1], exit_medium)
        except InputError as error:
            advice = Note(" To light it through the substrate, give ", python_name("substrate_thickness_nm"), ".")
            cause = Note("This part cannot be lit from behind. ", error)
            raise InputError(cause, advice if plate_nm is None else "") from None

    def flattened(self) -> Self:
        """Write a plate as a thick layer, so that `layers` lists the whole part.

        Returns
        -------
        Stack
            A stack with the same spectrum, whose substrate is the exit medium. Without a plate, it is this stack.
        """
        if self.substrate_thickness_nm is None:
            return self
        plate = Layer(self.substrate, self.substrate_thickness_nm, coherent=False)
        return type(self)([*self.layers, plate, *self.back_layers], self.ambient, self.exit_medium or self.ambient)

    @lazy
    def is_coherent(self) -> bool:
        """Whether it has neither a plate nor an incoherent layer. Only then does it have the amplitudes r and t."""
        return self.substrate_thickness_nm is None and all(layer.coherent for layer in self.layers)

    @property
    def thicknesses_nm(self) -> Floats:
        """The thicknesses of `layers` in nm, as a new array."""
        return self.layout.thicknesses[: len(self.layers)].copy()

    def with_thicknesses(self, thicknesses_nm: ArrayLike) -> Self:
        """Return a copy with other thicknesses.

        Parameters
        ----------
        thicknesses_nm : array_like
            A thickness in nm for each of `layers`. Thicknesses for all `back_layers` may follow.

        Returns
        -------
        Stack
            The same materials with these thicknesses.
        """
        values, old = checks.reals("thicknesses_nm", thicknesses_nm).tolist(), self.layers + self.back_layers
        if len(values) not in (len(self.layers), len(old)):
            raise InputError(f"There are {len(values)} thicknesses for {len(self.layers)} layers. Give one for each.")
        new = [Layer(layer.material, d, layer.coherent) for layer, d in zip(old, values, strict=False)]
        return self.with_layers([*new, *old[len(new) :]])

    def with_layers(self, both: Sequence[Layer]) -> Self:
        """Return a copy in which every layer, on both sides, is replaced.

        Parameters
        ----------
        both : list of Layer
            One new layer for each of `layers`, followed by one for each of `back_layers`.

        Returns
        -------
        Stack
            The same media with these layers.
        """
        return self.replace(layers=both[: len(self.layers)], back_layers=both[len(self.layers) :])

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed, as in ``stack.replace(substrate="Si")``.

        Parameters
        ----------
        **changes
            Any arguments of `Stack`.

        Returns
        -------
        Stack
            The new stack.
        """
        return type(self)(**{name: getattr(self, name) for name in self.__dataclass_fields__} | changes)

    def indices(self, wavelength_nm: float) -> checks.Complexes:
        """Return the index of each layer at one wavelength.

        Parameters
        ----------
        wavelength_nm : float
            The wavelength in nm.

        Returns
        -------
        ndarray of complex
            n + ik for each of `layers`.
        """
        rows: dict[Material, int] = {}
        order = [rows.setdefault(layer.material, len(rows)) for layer in self.layers]
        n, k = Curves(list(rows)).at(checks.wavelengths(wavelength_nm))[order].reshape(len(order), 2).T
        return n + 1j * k

    def optical_thickness_nm(self, wavelength_nm: float) -> float:
        """Return the total optical thickness Σ n·d of `layers`, at normal incidence.

        Parameters
        ----------
        wavelength_nm : float
            The wavelength in nm.

        Returns
        -------
        float
            The optical thickness in nm.
        """
        return float(self.indices(wavelength_nm).real @ self.thicknesses_nm)

    def has_data(self, wavelengths_nm: ArrayLike) -> Bools:
        """Tell at which wavelengths every material has the data that a spectrum needs.

        See *Outside the data* in the manual.

        Parameters
        ----------
        wavelengths_nm : float or array_like
            Wavelengths in nm.

        Returns
        -------
        ndarray of bool
            It has the shape of `wavelengths_nm`.
        """
        return self.layout.limits.has_data(checks.wavelengths(wavelengths_nm)).reshape(np.shape(wavelengths_nm))

    def check_data(self, wavelengths_nm: ArrayLike) -> None:
        """Raise an `InputError` if a material has no data at one of these wavelengths.

        Parameters
        ----------
        wavelengths_nm : float or array_like
            Wavelengths in nm.
        """
        if refusals := self.layout.limits.refusals(checks.wavelengths(wavelengths_nm)):
            raise InputError(next(iter(refusals.values())))

    def spans_with_data(self, first_nm: float, last_nm: float) -> list[Span]:
        """Find the parts of a range in which every material has data.

        Parameters
        ----------
        first_nm, last_nm : float
            The ends of the range in nm, in either order.

        Returns
        -------
        list of (float, float)
            The first and the last wavelength of each part, in rising order.
        """
        first, last = sorted((checks.wavelength("first_nm", first_nm), checks.wavelength("last_nm", last_nm)))
        return self.layout.limits.spans_within(first, last)

    def nearest_with_data(self, wavelength_nm: float) -> float:
        """Find the nearest wavelength at which every material has an index.

        Parameters
        ----------
        wavelength_nm : float
            The wavelength in nm.

        Returns
        -------
        float
            That wavelength in nm. If there is none, the given one is returned.
        """
        wavelength = checks.wavelength("wavelength_nm", wavelength_nm)
        nearest = (min(max(wavelength, low), high) for low, high in self.layout.limits.spans_nm)
        return min(nearest, key=lambda other: abs(math.log(other / wavelength)), default=wavelength)

    def with_ends_held(self) -> Self:
        """Apply `hold_ends` to every material.

        Returns
        -------
        Stack
            A stack that can be computed at every wavelength.
        """
        new = {material: with_ends_held(material) for material in self.layout.materials}
        if all(material is held for material, held in new.items()):
            return self
        layers = [Layer(new[x.material], x.thickness_nm, x.coherent) for x in self.layers + self.back_layers]
        media = {name: new.get(getattr(self, name)) for name in ("ambient", "substrate", "exit_medium")}
        return self.with_layers(layers).replace(**media)

    def range_notes(self, wavelengths_nm: ArrayLike) -> list[str]:
        """List what `spectrum` would refuse or warn of about the materials' data, and about a plate that is too thin.

        Parameters
        ----------
        wavelengths_nm : float or array_like
            Wavelengths in nm.

        Returns
        -------
        list of str
            The messages, for normal incidence. The list is empty if all is well.
        """
        wavelengths = checks.wavelengths(wavelengths_nm)
        plate_note = self._worst_plate_problem(wavelengths, np.zeros(1)).note
        return [note for note in (plate_note, *self.layout.limits.notes(wavelengths)) if note]

    def fringe_note(self, wavelengths_nm: ArrayLike, angle_deg: ArrayLike = 0.0) -> str:
        """Return the warning of `spectrum` about a thick coherent layer whose fringes fall between the wavelengths.

        Parameters
        ----------
        wavelengths_nm : float or array_like
            Wavelengths in nm.
        angle_deg : float or array_like, default 0
            Angles of incidence in degrees.

        Returns
        -------
        str
            The message, or "" if there is no such layer.
        """
        wavelengths, angles = checks.wavelengths(wavelengths_nm), checks.angles(angle_deg)
        notes = (
            thickness_checks.unresolved_fringes(material, thickness_nm, self.ambient, wavelengths, angles)
            for material, thickness_nm in self.thick_layers.items()
        )
        return next(filter(None, notes), "")

    @lazy
    def thick_layers(self) -> Mapping[Material, float]:
        """For the library's own use: the thickness of each material's thickest coherent layer, if over 10 µm.

        A layer counts only if it differs from both of its neighbours, since otherwise it makes no fringes.
        """
        thicknesses, thickest = self.layout.thicknesses, dict[Material, float]()
        if not thicknesses.size or thicknesses.item(thicknesses.argmax()) <= thickness_checks.THICK_LAYER_NM:
            return thickest
        flat = self.flattened().merged()
        media = [flat.ambient, *(layer.material for layer in flat.layers), flat.substrate]
        for i, layer in enumerate(flat.layers):
            makes_fringes = layer.coherent and layer.material not in (media[i], media[i + 2])
            if makes_fringes and layer.thickness_nm > thickest.get(layer.material, thickness_checks.THICK_LAYER_NM):
                thickest[layer.material] = layer.thickness_nm
        return thickest

    @lazy
    def is_thin(self) -> bool:
        """For the library's own use: whether it has only thin films, which need no check against the wavelengths."""
        return self.is_coherent and not self.thick_layers

    def check_plate(self, wavelengths_nm: Floats, angles_deg: Floats) -> None:
        """For the library's own use: refuse or warn of a plate or an incoherent layer that is too thin.

        This is not checked when a stack is made, because it depends on the light, and a stored design must open.

        Parameters
        ----------
        wavelengths_nm, angles_deg : ndarray
            Flat arrays that have been checked already.
        """
        problem = self._worst_plate_problem(wavelengths_nm, angles_deg)
        if problem.is_fatal:
            raise InputError(problem.note)
        if problem.note:
            warn_of([problem.note], stacklevel=3)

    def _worst_plate_problem(self, wavelengths: Floats, angles: Floats) -> thickness_checks.PlateProblem:
        safe_nm = thickness_checks.SAFE_WAVELENGTHS * wavelengths.item(wavelengths.argmax())
        problems = (
            thickness_checks.check_thin_plate(material, thickness_nm, self.ambient, wavelengths, angles, is_substrate)
            for material, thickness_nm, is_substrate in self._incoherent_media
            if thickness_nm < safe_nm
        )
        return max(problems, key=lambda problem: (problem.is_fatal, bool(problem.note)), default=_NO_PLATE_PROBLEM)

    @lazy
    def _incoherent_media(self) -> list[tuple[Material, float, bool]]:
        """For each incoherent layer and for a plate: its material, its thickness, and whether it is the plate."""
        layers = [(x.material, x.thickness_nm, False) for x in self.layers + self.back_layers if not x.coherent]
        plate_nm = self.substrate_thickness_nm
        return layers if plate_nm is None else [*layers, (self.substrate, plate_nm, True)]

    def to_frame(self) -> pd.DataFrame:
        """List `layers` as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each layer, numbered from 1 at the ambient. The columns are `material` (its name) and
            `thickness_nm`, and also `coherent` if any layer is incoherent.
        """
        columns = {"material": [layer.material.name for layer in self.layers], "thickness_nm": self.thicknesses_nm}
        if not all(layer.coherent for layer in self.layers):
            columns["coherent"] = [layer.coherent for layer in self.layers]
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(self.layers) + 1, name="layer"))

    def _repr_html_(self) -> str:
        """In a notebook, show the index against the depth, and a table of the layers."""
        flat, count = self.flattened(), len(self.layers)
        caption = f"{self.ambient.name} | {count} layers, {self.thicknesses_nm.sum():.6g} nm | {self.substrate.name}"
        if self.substrate_thickness_nm is not None:
            caption += f" plate | {len(self.back_layers)} back layers | {flat.substrate.name}"
        labels = [*range(1, count + 1), "plate", *(f"back {i + 1}" for i in range(len(self.back_layers)))]
        rows = [
            (label, layer.material.name + ("" if layer.coherent else ", thick"), layer.thickness_nm)
            for label, layer in zip(labels, flat.layers, strict=False)
        ]
        # Drawn to scale, a thick medium would leave no room for the films. So it gets a fifth of their width.
        is_film = np.array([layer.coherent for layer in flat.layers], dtype=bool)
        widths = np.where(is_film, flat.thicknesses_nm, flat.thicknesses_nm[is_film].sum() / 5 or 1)
        wavelength = self.nearest_with_data(550.0)
        heights = {material: nearest_index(material, wavelength).real for material in self.layout.materials}
        picture = display.bars(caption, widths, np.array([heights[layer.material] for layer in flat.layers]))
        return picture + display.table(["layer", "material", "nm"], rows)

    @lazy
    def layout(self) -> Layout:
        """For the library's own use: the stack as the arrays that the engine reads."""
        flat = self.flattened()
        layers = [(layer.material, FILM if layer.coherent else THICK) for layer in flat.layers]
        if flat is not self:
            layers[len(self.layers)] = (self.substrate, PLATE)
        return lay_out(self.ambient, flat.substrate, layers, [layer.thickness_nm for layer in flat.layers])


def checked_positions(name: str, given: Iterable[int], stack: Stack) -> Integers:
    """Return the positions of layers that a user listed in the argument `name`, sorted and without repeats.

    Positions count from 0 through `layers`, and on through `back_layers`. A negative one counts from the end of
    `layers`.
    """
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise checks.refusal(name, f"must be a list of the positions of layers, not {shown(given)}.")
    front_count, last = len(stack.layers), len(stack.layers) + len(stack.back_layers) - 1
    positions = (checks.integer(f"A position in {name}", position, -front_count, last) for position in given)
    return np.array(sorted({i + front_count if i < 0 else i for i in positions}), dtype=np.int64)


@dataclass(frozen=True)
class FormulaReading:
    """How a formula was understood. It is the result of `read_formula`.

    Attributes
    ----------
    stack : Stack
        The stack that the formula describes.
    text : str
        Its layers in the plain notation, from the ambient.
    notes : tuple of str
        What was done to the formula, such as reversing one that was written from the substrate.
    """

    stack: Stack
    text: str
    notes: tuple[str, ...]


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
    """Read a stack formula as `Stack.from_formula` does, and also tell how it was understood.

    Parameters
    ----------
    formula : str
        The layers, from the ambient to the substrate. A symbol is one quarter wave. A number in front scales it,
        brackets make a group, ``^7`` repeats, and ``@450`` sets another wavelength. The formula may name its media,
        as in ``Air | (HL)^7 | Glass``. See *Stack formulas* in the manual.
    materials : dict
        The material, index or name that each symbol stands for.
    reference_nm : float
        The wavelength in nm at which the symbols are quarter waves.
    ambient, substrate : Material, complex or str, optional
        The two media. They must agree with any that the formula names. The defaults are those of `usual`.
    match_angle_deg : float, default 0
        The angle of incidence, in degrees in the ambient, at which the symbols are quarter waves.
    usual : pair of materials, default (1.0, 1.52)
        The ambient and the substrate to use where neither the formula nor the arguments name one.
    limits : Limits, optional
        The largest number of layers and the deepest nesting that are accepted.

    Returns
    -------
    FormulaReading
        The `stack`, the formula as plain `text`, and `notes`.

    Raises
    ------
    AmbiguousFormulaError
        If the formula can be read in several ways. The error offers a spelling for each.

    Examples
    --------
    >>> optics.read_formula("Sub | H/2 (LH)3 | Air", {"H": 2.3, "L": 1.38}, 550).text
    '(H L)^3 0.5H'
    """
    if not isinstance(materials, Mapping):
        raise InputError(f"materials must map symbols to materials, as {{'H': 2.3}}, not {shown(materials)}.")
    check_formula(formula, materials)
    reference = checks.wavelength("reference_nm", reference_nm)
    media = read_media(formula, materials, reference, (ambient, substrate), usual)
    parsed = only_reading(formula, media, parse_formula(media.layers, materials, limits))
    entries = parsed.layers(media.backwards)
    # A formula may have thousands of layers but only a few distinct ones, so each is computed once.
    used = {symbol: find_material(materials[symbol]) for symbol in dict.fromkeys(entry.symbol for entry in entries)}

    @functools.cache
    def quarter_wave_of(symbol: str, wavelength_nm: float | None) -> float:
        wavelength = reference if wavelength_nm is None else wavelength_nm
        return quarter_wave_nm(used[symbol], wavelength, match_angle_deg, media.ambient)

    layer_of = {
        entry: Layer(used[entry.symbol], entry.quarter_waves * quarter_wave_of(entry.symbol, entry.wavelength_nm))
        for entry in dict.fromkeys(entries)
    }
    stack = Stack([layer_of[entry] for entry in entries], media.ambient, media.substrate)
    notes = ("The formula is written from the substrate, so the light meets its last layer first.",)
    return FormulaReading(stack, parsed.text(media.backwards), notes if media.backwards else ())
