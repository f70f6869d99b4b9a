"""What stands behind a material's name, in words."""

import optics
from optics.model.database import other_data_sets
from optics.model.uniaxial import Uniaxial


def index_text(index: complex) -> str:
    return f"{index.real:.4f}" if index.imag < 1e-12 else f"{index.real:.3f} + {index.imag:.3g}i"


def described(material: optics.Material, wavelength_nm: float) -> str:
    """Its index at one wavelength, and the data set that gives it. A plain index needs neither."""
    if isinstance(material, Uniaxial):
        along, across = (index_text(complex(part.index(wavelength_nm))) for part in material.parts)
        return f"{material.name}: {along} along the layers and {across} across them, at {wavelength_nm:g} nm."
    if not isinstance(material, optics.Dispersive):
        return ""
    held = " (outside its data)" * bool(material.range_note(wavelength_nm))
    index, entry = index_text(complex(material.index(wavelength_nm))), material.data_set_at(wavelength_nm)
    return f"{material.name}: {index} at {wavelength_nm:g} nm{held}, from {entry or 'your own data'}."


def alternatives(material: optics.Material, wavelength_nm: float) -> dict[str, str]:
    """From a label to the entry, for each usable data set of this substance that covers the wavelength."""
    found = {}
    for entry in other_data_sets(material):
        try:
            other = optics.material(entry)
        except optics.InputError:
            continue
        if isinstance(other, optics.Dispersive) and not other.range_note(wavelength_nm):
            found[f"{entry.rpartition('/')[2]}: {index_text(complex(other.index(wavelength_nm)))}"] = entry
    return found
