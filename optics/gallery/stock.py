"""Which materials suit which wavelengths, and what is wrong with one that does not."""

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
BESIDE_GERMANIUM = {"ZnS": HIGH["ZnS"], "ZnSe": HIGH["ZnSe"]}  # thick fluorides crack, and these contrast enough
COVERS = {"SiO2": LOW["SiO2"], "MgF2": LOW["MgF2"], "ZnS": (420, 14000), "BaF2": LOW["BaF2"]}  # of a metal
SUBSTRATES = {
    "N-BK7": (360, 2000), "fused silica": (200, 2500), "CaF2": (150, 7000), "ZnSe": (600, 16000), "BaF2": (200, 10000),
}  # fmt: skip
_ABSORBS, _OPAQUE = 1e-3, 0.05  # k of a film


class WavelengthRange(NamedTuple):
    first_nm: float
    last_nm: float

    @classmethod
    def of(cls, first_nm: float, last_nm: float) -> "WavelengthRange":
        """In either order; one wavelength twice is a line."""
        return cls(
            *sorted((checks.wavelength("The wavelength", first_nm), checks.wavelength("The wavelength", last_nm)))
        )

    @classmethod
    def around(cls, centre_nm: float, width_nm: float) -> "WavelengthRange":
        centre, width = checks.wavelength("The centre", centre_nm), checks.number("The width", width_nm, 0)
        if width >= centre:
            raise InputError(f"A width of {width:g} nm is too much for a centre of {centre:g} nm.")
        return cls(centre - width / 2, centre + width / 2)

    @property
    def middle_nm(self) -> float:
        """By wave number, in which a coating's bands are symmetric."""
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
        """The wavelength, for a note. There is a value for each of `waves`."""
        return in_nm(self.waves[values.argmax()], digits=5)

    def __str__(self) -> str:
        return in_nm(*self)


def suited(stock: dict[str, tuple[int, int]], band: WavelengthRange) -> list[Material]:
    return [material(name) for name, (first, last) in stock.items() if first <= band.first_nm and band.last_nm <= last]


def choose(stock: dict[str, tuple[int, int]], band: WavelengthRange, what: str, most_k: float = _OPAQUE) -> Material:
    if not (found := suited(stock, band)):
        raise InputError(f"No usual {what} is clear over {band}. Check that these are nm, or name your own.")
    return next((each for each in found if band.indices(each).imag.max() <= most_k), found[0])


def film(given: MaterialLike, band: WavelengthRange) -> Material:
    """A material that light is to cross."""
    medium = material(given)
    if (k := band.indices(medium).imag).max() > _OPAQUE:
        raise InputError(
            f"{medium.name} absorbs at {band.waves[k.argmax()]:.5g} nm, where its k is {k.max():.2g}. Name another "
            "material, or leave it out to have one chosen."
        )
    return medium


def pair(
    high: MaterialLike | None,
    low: MaterialLike | None,
    band: WavelengthRange,
    clear: WavelengthRange | None = None,
    *,
    most_k: float = _OPAQUE,
    lowest: bool = False,
) -> tuple[Material, Material]:
    """The higher index and the lower. The user's need only be clear over `clear`, as absorption helps to block."""
    first = choose(HIGH, band, "high-index film", most_k) if high is None else film(high, clear or band)
    stock = LOWEST if lowest else LOW
    if not lowest and band.indices(first).real.mean() > 3.8 and suited(BESIDE_GERMANIUM, band):
        stock = BESIDE_GERMANIUM
    second = choose(stock, band, "low-index film", most_k) if low is None else film(low, clear or band)
    ratio = band.indices(first).real.mean() / band.indices(second).real.mean()
    if max(ratio, 1 / ratio) < 1.05:
        raise InputError(
            f"{first.name} and {second.name} have nearly the same index over {band}. Name two that differ."
        )
    return (first, second) if ratio > 1 else (second, first)


def _lost(medium: Material, band: WavelengthRange, thickness_nm: float) -> Floats:
    """The share that a plate absorbs of what enters it, as far as its data tell."""
    found = spectrum(Stack(substrate=with_ends_held(medium), substrate_thickness_nm=thickness_nm), band.waves)
    return found.A / (1 - found.R)


def base(given: MaterialLike | None, band: WavelengthRange, crossed_nm: float | None = 1e6) -> Material:
    """The substrate, of which the band has to cross so much."""
    if given is None:
        return choose(SUBSTRATES, band, "substrate") if crossed_nm or suited(SUBSTRATES, band) else material("Si")
    medium = material(given)
    band.indices(medium)  # refuses a substrate that has no data here
    if crossed_nm and (lost := _lost(medium, band, crossed_nm)).max() > 0.9:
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
    """What a substrate without end leaves out of the light that is passed."""
    name, lost = stack.substrate.name, _lost(stack.substrate, band, 1e6)
    notes: list[str] = []
    if lost.max() > 0.02:
        where = band.where_largest(lost)
        notes.append(Note(f"Each mm of {name} absorbs {lost.max():.0%} at ", where, ", which is left out."))
    if stack.ambient == stack.substrate:
        return [*notes, "The cube's outer faces and its cement are left out."]
    back = spectrum(Stack(substrate=stack.substrate), band.middle_nm, angle_deg, polarization).R.item()
    said = f"The back of the {name} is left out. Uncoated, it reflects {100 * back:.2g} %."
    return [*notes, said] if lost.min() < 0.9 and back > 1e-3 else notes
