"""Decide where it matters that a data set gives no k.

Many entries of the database give only n, and their index then has k = 0. That is good enough for a thin film in the
range where the substance is transparent. It is wrong for a plate outside that range, and for a film in an absorption
band. `data_limits.py` refuses those cases, with the help of this module.

For each common substance we know roughly where it is transparent. For some we also know a *reference*: another data
set of the same substance, which does give k. Outside the transparent range, a missing k matters if

- the reference says that the layers would absorb over 1 % in one pass, or
- there is no reference, and a layer is at least 20 µm thick.

There is one exception. A short name in an old stored design may lack k. As a plate, it *borrows* the k of its
reference (`as_plate`), and a `RangeWarning` says so.
"""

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

# For each substance: the range in nm in which a few millimetres are transparent, and the page of its reference, if any.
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
_DEFAULT_TRANSPARENT_NM = (350.0, 2000.0)  # for any other substance
SLAB_NM = 20_000.0  # A layer this thick shows weak absorption, as a plate does.
_MAX_MISSED_LOSS = 0.01  # A larger error in the loss of one pass makes a result wrong.
_BLEND_WIDTH = 0.02  # The reference's k fades in over this fraction of the wavelength, so that it makes no step.
_MAX_GAS_INDEX = 1.01


@dataclass(frozen=True)
class MissingK:
    """What is known about the absorption of a data set that does not give k at all of its wavelengths."""

    known_nm: Span  # where the substance is transparent, or the data set's own table gives k
    reference: str  # the entry of a data set that gives k, or ""
    k_table_nm: Span | None = None  # the range of the data set's own table of k, if that is shorter than its data of n

    def reference_k(self, wavelengths: Floats) -> Floats:
        """Return the reference's k, faded to 0 within `known_nm`. It is NaN where no reference has data."""
        table = data_set(self.reference).k_table if self.reference else None
        if table is None:
            return np.full(wavelengths.size, np.nan)
        outside_by = np.maximum(self.known_nm[0] / wavelengths, wavelengths / self.known_nm[1]) - 1
        k = np.interp(wavelengths, table[0], table[1], left=np.nan, right=np.nan)
        return k * np.clip(outside_by / _BLEND_WIDTH, 0, 1)

    def matters(self, data: Dispersive, wavelengths: Floats, path_nm: float, is_slab: bool, borrows_k: bool) -> Bools:
        """Tell at which wavelengths `data` gives no k, although a path of `path_nm` through it may absorb."""
        if self.k_table_nm:
            lacks_k = ~covers((self.k_table_nm,), wavelengths)
        elif isinstance(data, Joined):
            lacks_k = ~data.gives_k(wavelengths)
        else:
            lacks_k = np.ones(wavelengths.size, dtype=bool)
        likely_k = np.where(covers((self.known_nm,), wavelengths), 0.0, self.reference_k(wavelengths))
        used_k = likely_k if borrows_k else data.index_with_ends_held(wavelengths).imag
        missed_loss = np.abs(likely_k - used_k) * 4 * np.pi * path_nm / wavelengths
        return lacks_k & np.where(np.isnan(likely_k), is_slab, missed_loss > _MAX_MISSED_LOSS)


@lru_cache(maxsize=256)
def missing_k(material: Material) -> MissingK | None:
    """Return None if a material gives k wherever it gives n. The user's own material without k is taken as it is."""
    if not isinstance(material, Dispersive) or not material.range_nm or material.cut_short:
        return None
    shelf, book, _ = material.entry.split("/") if material.entry.count("/") == 2 else ("", "", "")
    low, high, page = _SUBSTANCES[book] if shelf == "main" and book in _SUBSTANCES else (*_DEFAULT_TRANSPARENT_NM, "")
    if isinstance(material, Joined) and material.data_sets and material.data_sets[0].k is not None:
        page = ""  # This short name's k was already chosen to suit plates, so no other data set is better.
    reference = f"main/{book}/{page}" if page else ""
    if material.k_table is None:
        is_gas = material.index_with_ends_held(np.array(material.range_nm)).real.max() < _MAX_GAS_INDEX
        return MissingK((low, high), reference) if shelf and not is_gas else None
    first, last = material.k_table[0, [0, -1]].tolist()
    known_nm = min(low, first), max(high, last)
    if isinstance(material, Joined):
        return MissingK(known_nm if book in _SUBSTANCES else (first, last), reference)
    if covers(((first, last),), np.array(material.range_nm)).all():
        return None
    return MissingK(known_nm, reference, (first, last))


@dataclass(frozen=True)
class _WithBorrowedK(Material):
    """A material whose k is raised to that of its reference, outside the range where its own k is known."""

    material: Material
    missing: MissingK

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.material.name

    @property
    def parts(self) -> tuple[Material, ...]:
        return (self.material,)

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        index = self.material.evaluate(wavelengths_nm)
        low, high = self.missing.known_nm
        if wavelengths_nm.min() < low or wavelengths_nm.max() > high:
            index.imag = np.fmax(index.imag, self.missing.reference_k(wavelengths_nm))
        return index


def as_plate(material: Material) -> Material:
    """Return the material to use for a plate. That is the same object, unless it is a short name that borrows k."""
    data = material.data if isinstance(material, HeldEnds) else material
    missing = missing_k(data) if isinstance(data, Joined) else None
    return _WithBorrowedK(material, missing) if missing and missing.reference else material
