"""The materials that the gallery chooses from, and the checks of those that the user names.

Each table lists materials in order of preference, with the wavelengths over which they are commonly used.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from optics.engine.spectra import spectrum
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.lookup import MaterialLike, material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError, Note, in_nm

# In order of choice, each with the nm over which it is used. Oxides end where water and their lattice begin to absorb.
HIGH = {
    "Ta2O5": (370, 2600), "TiO2": (400, 2600), "HfO2": (235, 2000), "Al2O3": (195, 2600), "Ge": (1900, 18000),
    "ZnS": (420, 13000), "ZnSe": (550, 18000), "LaF3": (150, 9000),
}  # fmt: skip
LOW = {"SiO2": (235, 2600), "MgF2": (150, 5500), "YbF3": (400, 9000), "BaF2": (200, 15000)}
LOWEST = {name: LOW[name] for name in ("MgF2", "YbF3", "BaF2")}
BESIDE_GERMANIUM = {"ZnS": HIGH["ZnS"], "ZnSe": HIGH["ZnSe"]}  # Thick fluorides crack, and these give enough contrast.
COVERS = {"SiO2": LOW["SiO2"], "MgF2": LOW["MgF2"], "ZnS": (420, 14000), "BaF2": LOW["BaF2"]}  # These protect metals.
SUBSTRATES = {
    "N-BK7": (360, 2000), "fused silica": (200, 2500), "CaF2": (150, 7000), "ZnSe": (600, 16000), "BaF2": (200, 10000),
}  # fmt: skip
_ABSORBS, _OPAQUE = 1e-3, 0.05  # A film with a larger k gets a note, or is refused.


class WavelengthRange(NamedTuple):
    first_nm: float
    last_nm: float

    @classmethod
    def of(cls, first_nm: float, last_nm: float) -> WavelengthRange:
        """Check two wavelengths, in either order. The same wavelength twice is a laser line."""
        return cls(
            *sorted((checks.wavelength("The wavelength", first_nm), checks.wavelength("The wavelength", last_nm)))
        )

    @classmethod
    def around(cls, centre_nm: float, width_nm: float) -> WavelengthRange:
        centre, width = checks.wavelength("The centre", centre_nm), checks.number("The width", width_nm, 0)
        if width >= centre:
            raise InputError(f"A width of {width:g} nm is too much for a centre of {centre:g} nm.")
        return cls(centre - width / 2, centre + width / 2)

    @property
    def middle_nm(self) -> float:
        """The middle in wave number, in which the bands of a coating are symmetric."""
        return 2 / (1 / self.first_nm + 1 / self.last_nm)

    @property
    def waves(self) -> Floats:
        return np.geomspace(*self, 41)

    @property
    def width_nm(self) -> float:
        return self.last_nm - self.first_nm

    def indices(self, medium: Material) -> Complexes:
        return medium.index(self.waves)

    def where_largest(self, values: Floats) -> Note:
        """Word the wavelength at which `values` is largest. There is one value for each of `waves`."""
        return in_nm(self.waves[values.argmax()], digits=5)

    def __str__(self) -> str:
        return in_nm(*self)


def suitable(stock: dict[str, tuple[int, int]], band: WavelengthRange) -> list[Material]:
    return [material(name) for name, (first, last) in stock.items() if first <= band.first_nm and band.last_nm <= last]


def choose(stock: dict[str, tuple[int, int]], band: WavelengthRange, what: str, most_k: float = _OPAQUE) -> Material:
    """Return the first material that suits the band and has a k of at most `most_k`, or else the first that suits."""
    if not (found := suitable(stock, band)):
        raise InputError(f"No usual {what} is clear over {band}. Check that these are nm, or name your own.")
    return next((each for each in found if band.indices(each).imag.max() <= most_k), found[0])


def checked_film(given: MaterialLike, band: WavelengthRange) -> Material:
    """Look up a material for a film, and refuse it if it is opaque in the band."""
    medium = material(given)
    k = band.indices(medium).imag
    if k.max() > _OPAQUE:
        raise InputError(
            f"{medium.name} absorbs at {band.waves[k.argmax()]:.5g} nm, where its k is {k.max():.2g}. Name another "
            "material, or leave it out to have one chosen."
        )
    return medium


def choose_pair(
    high: MaterialLike | None,
    low: MaterialLike | None,
    band: WavelengthRange,
    clear: WavelengthRange | None = None,
    *,
    most_k: float = _OPAQUE,
    lowest: bool = False,
) -> tuple[Material, Material]:
    """Return the materials of high and of low index. With `lowest`, the low one is a fluoride.

    A material that the user names has to be transparent only over `clear`, because absorption helps to block.
    """
    first = choose(HIGH, band, "high-index film", most_k) if high is None else checked_film(high, clear or band)
    stock = LOWEST if lowest else LOW
    if not lowest and band.indices(first).real.mean() > 3.8 and suitable(BESIDE_GERMANIUM, band):
        stock = BESIDE_GERMANIUM
    second = choose(stock, band, "low-index film", most_k) if low is None else checked_film(low, clear or band)
    ratio = band.indices(first).real.mean() / band.indices(second).real.mean()
    if max(ratio, 1 / ratio) < 1.05:
        raise InputError(
            f"{first.name} and {second.name} have nearly the same index over {band}. Name two that differ."
        )
    return (first, second) if ratio > 1 else (second, first)


def _plate_absorptance(medium: Material, band: WavelengthRange, thickness_nm: float) -> Floats:
    """Return the fraction of the entering light that a plate absorbs, at each of `band.waves`."""
    found = spectrum(Stack(substrate=with_ends_held(medium), substrate_thickness_nm=thickness_nm), band.waves)
    return found.A / (1 - found.R)


def choose_substrate(given: MaterialLike | None, band: WavelengthRange, crossed_nm: float | None = 1e6) -> Material:
    """Return the substrate. The light must be able to cross `crossed_nm` of it, unless that is None."""
    if given is None:
        return choose(SUBSTRATES, band, "substrate") if crossed_nm or suitable(SUBSTRATES, band) else material("Si")
    medium = material(given)
    band.indices(medium)  # This refuses a substrate that has no data here.
    lost = _plate_absorptance(medium, band, crossed_nm) if crossed_nm else np.zeros(1)
    if crossed_nm and lost.max() > 0.9:
        raise InputError(
            f"{crossed_nm / 1e6:g} mm of {medium.name} is opaque at {band.waves[lost.argmax()]:.5g} nm, where light is "
            "to pass. Name another substrate, or leave it out to have one chosen."
        )
    return medium


def film_notes(films: Iterable[Material], band: WavelengthRange) -> list[str]:
    peaks = {medium.name: band.indices(medium).imag for medium in films}
    return [
        Note(f"{name} absorbs: its k is {k.max():.2g} at ", band.where_largest(k), ".")
        for name, k in peaks.items()
        if k.max() > _ABSORBS
    ]


def substrate_notes(stack: Stack, band: WavelengthRange, angle_deg: float, polarization: str) -> list[str]:
    """Return notes on the losses that a semi-infinite substrate leaves out: its absorption and its back side."""
    name, lost = stack.substrate.name, _plate_absorptance(stack.substrate, band, 1e6)
    notes: list[str] = []
    if lost.max() > 0.02:
        where = band.where_largest(lost)
        notes.append(Note(f"Each mm of {name} absorbs {lost.max():.0%} at ", where, ", which is left out."))
    if stack.ambient == stack.substrate:
        return [*notes, "The cube's outer faces and its cement are left out."]
    back = spectrum(Stack(substrate=stack.substrate), band.middle_nm, angle_deg, polarization).R.item()
    said = f"The back of the {name} is left out. Uncoated, it reflects {100 * back:.2g} %."
    return [*notes, said] if lost.min() < 0.9 and back > 1e-3 else notes
