"""Describes a material in words, so that the user sees which index and which data set a name stands for.

The database often has several *data sets* for one substance, measured by different authors on different films.
"""

import optics
from optics.for_pages import HeldEnds

_NEGLIGIBLE_K = 1e-12


def index_at(material: optics.Material, wavelength_nm: float) -> complex | None:
    """Return n + ik, or None if the material has no data at this wavelength."""
    return complex(material.index(wavelength_nm)) if material.has_data(wavelength_nm) else None


def index_text(index: complex | None) -> str:
    if index is None:
        return "no data"
    return f"{index.real:.4f}" if index.imag < _NEGLIGIBLE_K else f"{index.real:.3f} + {index.imag:.3g}i"


def describe_material(material: optics.Material, wavelength_nm: float) -> str:
    """Give a material's index at one wavelength, and name its data set. For a plain index the result is empty."""
    if isinstance(material, optics.Uniaxial):
        along, across = (index_text(index_at(part, wavelength_nm)) for part in material.parts)
        return f"{material.name}: {along} along the layers and {across} across them, at {wavelength_nm:g} nm."
    data = material.data if isinstance(material, HeldEnds) else material
    if not isinstance(data, optics.Dispersive):
        return ""
    text = f"{material.name}: {index_text(index_at(material, wavelength_nm))} at {wavelength_nm:g} nm"
    if data.has_data(wavelength_nm):
        return f"{text}, from {data.data_set_at(wavelength_nm) or 'your own data'}."
    return f"{text}, which is its end value." if isinstance(material, HeldEnds) else f"{text}."


def data_set_choices(material: optics.Material, wavelength_nm: float) -> dict[str, str]:
    """Return the database's entries for this substance that have data at the wavelength.

    Each key is a label for the user, with the name of the data set and its index.
    """
    choices = {}
    for entry in optics.other_data_sets(material):
        try:
            other = optics.material(entry)
        except optics.InputError:  # Some entries cannot be used, such as those that give only k.
            continue
        if other.has_data(wavelength_nm):
            choices[f"{entry.rpartition('/')[2]}: {index_text(index_at(other, wavelength_nm))}"] = entry
    return choices
