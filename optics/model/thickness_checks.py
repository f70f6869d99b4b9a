"""Check that each thick layer suits the way in which it is computed.

A layer is computed in one of two ways. In a *coherent* layer, amplitudes add, and the spectrum has fringes. In a plate
or an *incoherent* layer, powers add, which averages over the fringes. Each way can be misused:

- A plate may be so thin that any instrument would show its fringes. Often 1 was typed for 1 mm. See `check_thin_plate`.
- A coherent layer may be so thick that its fringes fall between the wavelengths. See `unresolved_fringes`.

Both checks count the *orders* of a layer: the number of wavelengths in one round trip through it.
"""

from typing import NamedTuple

import numpy as np

from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.support.checks import Floats
from optics.support.errors import Note, in_nm, option

# To keep `spectrum` quick, layers that are surely fine are not checked.
THICK_LAYER_NM = 1e4  # A coherent layer is checked only if it is thicker than this.
SAFE_WAVELENGTHS = 100  # A plate is checked only if it is thinner than so many wavelengths.
_OPAQUE = 14.0  # With this attenuation, e⁻¹⁴ of the power crosses the layer, which is under 1e-6.
_FEW_ORDERS, _MANY_ORDERS = 10, 50
_POINTS_PER_FRINGE = 3


class PlateProblem(NamedTuple):
    """What is wrong with a plate or an incoherent layer. The default says that nothing is."""

    note: str = ""
    is_fatal: bool = False  # whether no result can be given


def _round_trip(
    medium: Material, thickness_nm: float, ambient: Material, wavelengths: Floats, angles: Floats
) -> tuple[Floats, Floats]:
    """Return the orders and the attenuation a of a round trip, as (angles, wavelengths). The amplitude falls by e⁻ᵃ."""
    n_sin_theta = np.sin(np.radians(angles))[:, None] * with_ends_held(ambient).index(wavelengths).real
    path = 2 * thickness_nm * np.sqrt(with_ends_held(medium).index(wavelengths) ** 2 - n_sin_theta**2) / wavelengths
    return path.real, 2 * np.pi * np.abs(path.imag)


def check_thin_plate(
    medium: Material, thickness_nm: float, ambient: Material, wavelengths: Floats, angles: Floats, is_substrate: bool
) -> PlateProblem:
    """Check that a plate (`is_substrate`) or an incoherent layer is thick enough for its powers to be added.

    Adding powers means averaging over the phase of a round trip. That needs at least one order, unless the layer is
    opaque. With less, an absorbing plate could give out more light than it receives, and no light would tunnel through
    a gap beyond the critical angle.

    With under ten orders, the fringes are so broad that any instrument shows them, so a plate is refused. A layer with
    `coherent=False` explicitly asks for their mean, so it only gets a warning.
    """
    wavelengths, angles = wavelengths[SAFE_WAVELENGTHS * wavelengths > thickness_nm], angles[angles < 90]
    if not wavelengths.size or not angles.size:
        return PlateProblem()
    orders, attenuation = _round_trip(medium, thickness_nm, ambient, wavelengths, angles)
    orders = np.where(attenuation < _OPAQUE, orders, np.inf).min(axis=0)
    fewest_orders = orders.min()
    if fewest_orders >= _FEW_ORDERS:
        return PlateProblem()
    wavelength = float(wavelengths[orders.argmin()])
    if is_substrate:
        text = Note(
            f"A substrate of {medium.name}, {thickness_nm:g} nm thick, is too thin to be a plate at ",
            in_nm(wavelength),
            ", as a plate shows no fringes. ",
            Note("substrate_thickness_nm is in nm, so 1 mm is 1e6.", kind="unit of a plate"),
            " If it is that thin, make it a layer",
            Note(", with ", option("coherent", False), " for the mean of its fringes.") if fewest_orders >= 1 else ".",
        )
    else:
        fault = "is too thin to add powers" if fewest_orders < 1 else "would show fringes, which are left out,"
        text = Note(
            f"The thick layer of {medium.name}, {thickness_nm:g} nm, {fault} at ",
            in_nm(wavelength),
            ". Thicknesses are in nm, so 1 mm is 1e6. If it is that thin, ",
            Note("make it coherent.", kind="make coherent"),
        )
    note = Note(text, kind="too thin", material=medium.name, thickness_nm=thickness_nm, wavelength_nm=wavelength)
    return PlateProblem(note, is_fatal=is_substrate or bool(fewest_orders < 1))


def unresolved_fringes(
    medium: Material, thickness_nm: float, ambient: Material, wavelengths: Floats, angles: Floats
) -> str:
    """Return a note if most wavelength steps are too coarse for a coherent layer's fringes. Otherwise it is empty."""
    wavelengths = np.unique(wavelengths)
    if wavelengths.size < 2:
        return ""
    extreme_angles = angles[[angles.argmin(), angles.argmax()]]
    orders, attenuation = _round_trip(medium, thickness_nm, ambient, wavelengths, extreme_angles)
    fringes_per_step = np.abs(np.diff(orders))
    has_fringes = ((orders > _MANY_ORDERS) & (attenuation < _OPAQUE / 2))[:, 1:]
    is_too_coarse = has_fringes & (fringes_per_step * _POINTS_PER_FRINGE > 1)
    if 2 * is_too_coarse.sum() <= has_fringes.sum():
        return ""
    period = (np.diff(wavelengths) / np.where(is_too_coarse, fringes_per_step, 1e-30)).min()
    return Note(
        f"The coherent layer of {medium.name}, {thickness_nm:g} nm thick, has fringes {period:.2g} nm apart, which "
        f"these wavelengths cannot resolve: each value is a random point on a fringe. Use steps under "
        f"{period / 10:.1g} nm or, for their mean, make it a plate ",
        Note("(substrate_thickness_nm).", kind="where a plate is set"),
        kind="unresolved",
        material=medium.name,
        period_nm=float(period),
    )
