"""Reading a typed description of a sample without its film. The fit page and the command `quarterwave fit` share it.

The `known` materials are the user's own, which the text may name. This module must not import Panel.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import optics
from dashboard.components.inputs.composites import by_name, split_items, typed_material
from dashboard.components.inputs.units import typed_length
from dashboard.components.work.limits import LIMITS
from optics.for_pages import ELLIPSOMETRIC_ANGLES, THICK_LAYER_NM, check_commas

USUAL_PLATE_MM = 1.0
_MOST_CHARACTERS = 50 * LIMITS.layers


def sample_material(text: str, known: Sequence[optics.Material] = ()) -> optics.Material:
    """Read a material as any page does, or as `cauchy(A, B, C)`."""
    cauchy = re.fullmatch(r"cauchy\s*\((.*)\)", text.strip(), re.IGNORECASE)
    # The name of a stored Cauchy material has rounded terms, so it must not be read as a formula.
    if not cauchy or text.strip() in by_name(known):
        return typed_material(text.strip(), by_name(known))
    terms = split_items(check_commas(cauchy[1]))
    if not 1 <= len(terms) <= 3:
        raise optics.InputError("Give one to three terms, for λ in µm, as cauchy(1.45, 0.0036).")
    a, b, c = [*(optics.parse_number(term, "A term of Cauchy's formula") for term in terms), 0.0, 0.0][:3]
    return optics.cauchy(a, b, c)


def bare_stack(settings: Mapping[str, Any], known: Sequence[optics.Material] = ()) -> optics.Stack:
    """Return the sample without the unknown film: the substrate, and the known layers on it.

    `settings` has the keys "substrate", "beneath", "back" and "plate_mm". Without an "ambient", the sample is in air.
    """
    if not settings["substrate"].strip():
        raise optics.InputError("Name the substrate, such as N-BK7, SiO2, Si or 1.52.")
    if len(settings["substrate"]) + len(settings["beneath"]) > _MOST_CHARACTERS:
        raise optics.InputError(f"The sample is described in over {_MOST_CHARACTERS:,} characters. Use fewer layers.")
    layers, items = [], split_items(settings["beneath"], ";")
    LIMITS.check_layers(len(items))
    material = cache(partial(sample_material, known=known))
    for item in items:
        name, colon, thickness = item.rpartition(":")
        if not colon or ")" in thickness:
            raise optics.InputError(
                f"{item[:40]!r} has no thickness. Write the layers beneath as SiO2: 100; Ta2O5: 50."
            )
        layers.append(optics.Layer(material(name), typed_length(thickness, "A thickness").value))
    ambient = material(settings["ambient"]) if settings.get("ambient", "").strip() else 1.0
    stack = optics.Stack(layers, ambient, material(settings["substrate"]))
    if settings["back"] == "polished" and not is_free_standing(stack):
        return stack.replace(substrate_thickness_nm=1e6 * settings["plate_mm"])
    return stack


def is_free_standing(stack: optics.Stack) -> bool:
    """Whether there is no plate behind the layers, but only air or the ambient."""
    return stack.substrate in (stack.ambient, optics.material("air"))


def lacks_back_for(scans: Sequence[optics.Scan], stack: optics.Stack) -> bool:
    """Whether T was measured, although no light can leave this sample through its back."""
    has_no_exit = stack.substrate_thickness_nm is None and not is_free_standing(stack)
    return has_no_exit and any(scan.quantity == "T" for scan in scans)


def reference_stack(text: str, settings: Mapping[str, Any], known: Sequence[optics.Material] = ()) -> optics.Stack:
    """Read the surface against which the scans were measured, such as "Si" or "SiO2: 100; Al".

    It has the ambient and the back of the sample in `settings`, unless it ends as "N-BK7: 2 mm" or "N-BK7: ground".
    """
    *layers, substrate = split_items(text, ";") or [""]
    name, colon, back = substrate.rpartition(":")
    own = {"beneath": "; ".join(layers), "substrate": substrate}
    if not substrate:
        raise optics.InputError("Name the surface against which the scans were measured, such as Si or SiO2: 100; Al.")
    if not colon or ")" in back:
        return bare_stack({**settings, **own}, known)
    if back.strip().casefold() in ("ground", "polished"):
        return bare_stack({**settings, **own, "substrate": name, "back": back.strip().casefold()}, known)
    plate_nm = typed_length(back, "A thickness").value
    if plate_nm < THICK_LAYER_NM:
        raise optics.InputError("End with a substrate, as in SiO2: 100; Al, or with a plate, as in N-BK7: 2 mm.")
    return bare_stack({**settings, **own, "substrate": name, "back": "polished", "plate_mm": plate_nm / 1e6}, known)


def usual_back(scans: Sequence[optics.Scan]) -> str:
    """Guess the back of the sample.

    An ellipsometer's samples are mostly opaque or ground, and a spectrometer's are mostly clear plates.
    """
    return "ground" if scans and all(scan.quantity in ELLIPSOMETRIC_ANGLES for scan in scans) else "polished"
