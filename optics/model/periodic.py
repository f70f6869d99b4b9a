"""The stack that most methods start from."""

from optics.model.materials.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks


def quarter_wave_stack(
    first: MaterialLike,
    second: MaterialLike,
    layers: int,
    reference_nm: float,
    ambient: MaterialLike = 1.0,
    substrate: MaterialLike = 1.52,
    *,
    match_angle_deg: float = 0.0,
) -> Stack:
    """Quarter waves of two materials in turn, with `first` next to the ambient."""
    pairs, odd = divmod(checks.integer("layers", layers), 2)
    formula, materials = f"(AB)^{pairs} A^{odd}", {"A": first, "B": second}
    return Stack.from_formula(formula, materials, reference_nm, ambient, substrate, match_angle_deg=match_angle_deg)
