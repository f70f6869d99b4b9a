"""The quarter-wave stack of two materials: the classic mirror, and the start of most design methods."""

from __future__ import annotations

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
    """Make a stack of quarter-wave layers of two materials in turn.

    Parameters
    ----------
    first, second : Material, complex or str
        The two materials. `first` is next to the ambient.
    layers : int
        The number of layers, which may be odd or 0.
    reference_nm : float
        The wavelength in nm at which each layer is a quarter wave.
    ambient : Material, complex or str, default 1.0
        The medium from which the light comes.
    substrate : Material, complex or str, default 1.52
        The medium behind the layers.
    match_angle_deg : float, default 0
        The angle of incidence, in degrees in the ambient, at which the layers are quarter waves.

    Returns
    -------
    Stack
        The coating.

    See Also
    --------
    Stack.from_formula : Any sequence of quarter waves and their multiples.

    Examples
    --------
    At the reference wavelength, R = ((1 − Y)/(1 + Y))² with Y = 2.3⁶/(1.38⁴·1.52):

    >>> mirror = optics.quarter_wave_stack(2.3, 1.38, 5, 550)
    >>> print(f"{optics.spectrum(mirror, 550).R[0]:.3f}")
    0.862
    """
    pairs, odd = divmod(checks.integer("layers", layers), 2)
    formula, materials = f"(AB)^{pairs} A^{odd}", {"A": first, "B": second}
    return Stack.from_formula(formula, materials, reference_nm, ambient, substrate, match_angle_deg=match_angle_deg)
