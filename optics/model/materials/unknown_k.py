"""Where a data set is silent about k, and that matters: in a plate, in a thick layer, or in an absorption band."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optics.model.database.data_sets import data_set
from optics.model.database.joined import Joined
from optics.model.materials.base import Material
from optics.model.materials.composite import HeldEnds
from optics.model.materials.coverage import Span, covers
from optics.model.materials.dispersion import Dispersive
from optics.support.checks import Bools, Complexes, Floats

# Roughly where a few millimetres of a pure substance are clear, in nm, and a data set that knows its k elsewhere.
_SUBSTANCES: dict[str, tuple[float, float, str]] = {
    "SiO2": (180, 3500, "Franta"), "Al2O3": (190, 4500, ""), "MgO": (250, 6000, "Synowicki"),
    "TiO2": (420, 4500, "Franta"), "Ta2O5": (350, 2600, "Franta-2025"), "Nb2O5": (400, 2600, "Franta"),
    "HfO2": (250, 7000, "Franta"), "ZrO2": (350, 5500, "Synowicki"), "Y2O3": (290, 7000, ""),
    "Si3N4": (310, 4500, "Kischkat"), "MgF2": (130, 6500, "Franta"), "CaF2": (135, 8500, ""),
    "BaF2": (170, 11000, ""), "LiF": (120, 5500, ""), "SrF2": (150, 9500, ""), "LaF3": (200, 9000, ""),
    "YbF3": (250, 9000, ""), "ZnS": (400, 11000, ""), "ZnSe": (500, 16000, ""), "CdTe": (900, 25000, ""),
    "Ge": (1900, 11500, "Nunley"), "Si": (1150, 6500, "Franta-25C"), "GaAs": (920, 15000, ""),
    "InP": (1000, 13000, ""), "GaP": (560, 10000, ""), "NaCl": (220, 15000, ""), "KCl": (220, 19000, ""),
    "KBr": (240, 25000, ""), "CsI": (280, 45000, ""), "C": (240, 2500, ""), "H2O": (200, 900, "Hale"),
}  # fmt: skip
_ANY_OTHER = (350.0, 2000.0)
SLAB_NM = 20_000.0  # a layer this thick shows weak absorption, as a plate does
_NOTICED = 0.01  # the loss in one pass that makes a result wrong


@dataclass(frozen=True)
class Doubt:
    """What is known of a material's absorption where its data give n alone."""

    clear_nm: Span  # where it is clear, or its own table gives k
    witness: str  # an entry with k, or nothing
    k_table_nm: Span | None = None  # for one data set whose table of k is shorter than its data of n

    def likely_k(self, waves: Floats) -> Floats:
        """What the witness has, rising from 0 at the ends of `clear_nm`. It is NaN where there is no witness."""
        if not self.witness or (table := data_set(self.witness).k_table) is None:
            return np.full(waves.size, np.nan)
        past = np.maximum(self.clear_nm[0] / waves, waves / self.clear_nm[1]) - 1
        return np.interp(waves, table[0], table[1], left=np.nan, right=np.nan) * np.clip(past / 0.02, 0, 1)

    def unknown(self, data: Dispersive, waves: Floats, path_nm: float, is_slab: bool, borrows: bool) -> Bools:
        """Where the data give no k, and this path may absorb. A plate that `borrows` has the witness's k."""
        k, clear = data.index_with_ends_held(waves).imag, covers((self.clear_nm,), waves)
        silent = ~data.gives_k(waves) if isinstance(data, Joined) else np.ones(waves.size, dtype=bool)
        if self.k_table_nm:
            silent = ~covers((self.k_table_nm,), waves)
        likely = np.where(clear, 0.0, self.likely_k(waves))
        missed = 0.0 if borrows else np.abs(likely - k) * 4 * np.pi * path_nm / waves
        return silent & np.where(np.isnan(likely), is_slab, missed > _NOTICED)


@lru_cache(maxsize=256)
def doubt_of(material: Material) -> Doubt | None:
    """None if its k is known wherever its n is. The user's own material without k is as clear as the user meant it."""
    if not isinstance(material, Dispersive) or not material.range_nm or material.cut_short:
        return None
    shelf, book, _ = material.entry.split("/") if material.entry.count("/") == 2 else ("", "", "")
    low, high, page = _SUBSTANCES.get(book, (*_ANY_OTHER, "")) if shelf == "main" else (*_ANY_OTHER, "")
    if isinstance(material, Joined) and material.data_sets and material.data_sets[0].k is not None:
        page = ""  # its k was chosen for plates, so no other data set knows better
    witness = f"main/{book}/{page}" if page else ""
    if material.k_table is None:
        is_gas = material.index_with_ends_held(np.array(material.range_nm)).real.max() < 1.01
        return Doubt((low, high), witness) if shelf and not is_gas else None
    first, last = material.k_table[0, [0, -1]].tolist()
    if isinstance(material, Joined):
        return Doubt((min(low, first), max(high, last)) if book in _SUBSTANCES else (first, last), witness)
    if covers(((first, last),), np.array(material.range_nm)).all():
        return None
    return Doubt((min(low, first), max(high, last)), witness, (first, last))


@dataclass(frozen=True)
class _Plate(Material):
    material: Material
    doubt: Doubt

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.material.name

    @property
    def parts(self) -> tuple[Material, ...]:
        return (self.material,)

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        index, (low, high) = self.material.evaluate(wavelengths_nm), self.doubt.clear_nm
        if wavelengths_nm.min() < low or wavelengths_nm.max() > high:
            index.imag = np.fmax(index.imag, self.doubt.likely_k(wavelengths_nm))
        return index


def as_plate(material: Material) -> Material:
    """A short name as a plate: with the weak absorption that its own data leave out, and that millimetres show."""
    data = material.data if isinstance(material, HeldEnds) else material
    doubt = doubt_of(data) if isinstance(data, Joined) else None
    return _Plate(material, doubt) if doubt and doubt.witness else material
