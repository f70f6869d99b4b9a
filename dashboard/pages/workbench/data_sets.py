"""What stands behind a material's name, in words."""

import optics
from optics import Uniaxial, other_data_sets
from optics.for_pages import HeldEnds


def index_at(material: optics.Material, wavelength_nm: float) -> complex | None:
    return complex(material.index(wavelength_nm)) if material.has_data(wavelength_nm) else None


def index_text(index: complex | None) -> str:
    if index is None:
        return "no data"
    return f"{index.real:.4f}" if index.imag < 1e-12 else f"{index.real:.3f} + {index.imag:.3g}i"


def described(material: optics.Material, wavelength_nm: float) -> str:
    """Its index at one wavelength, and the data set that gives it. A plain index needs neither."""
    if isinstance(material, Uniaxial):
        along, across = (index_text(index_at(part, wavelength_nm)) for part in material.parts)
        return f"{material.name}: {along} along the layers and {across} across them, at {wavelength_nm:g} nm."
    data = material.data if isinstance(material, HeldEnds) else material
    if not isinstance(data, optics.Dispersive):
        return ""
    said = f"{material.name}: {index_text(index_at(material, wavelength_nm))} at {wavelength_nm:g} nm"
    if data.has_data(wavelength_nm):
        return f"{said}, from {data.data_set_at(wavelength_nm) or 'your own data'}."
    return f"{said}." if data is material else f"{said}, which is its end value."


def alternatives(material: optics.Material, wavelength_nm: float) -> dict[str, str]:
    """From a label to the entry, for each usable data set of this substance that covers the wavelength."""
    found = {}
    for entry in other_data_sets(material):
        try:
            other = optics.material(entry)
        except optics.InputError:
            continue
        if other.has_data(wavelength_nm):
            found[f"{entry.rpartition('/')[2]}: {index_text(complex(other.index(wavelength_nm)))}"] = entry
    return found
