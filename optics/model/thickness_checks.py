"""Where a stack's two models end: a plate too thin to add powers, and a layer too thick to be sampled."""

import numpy as np

from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.support.checks import Floats
from optics.support.errors import Note, in_nm, option

THICK_LAYER_NM = 1e4  # no thinner layer is looked at, which keeps `spectrum` quick
SAFE_WAVELENGTHS = 100  # nor is a plate thicker than this
_OPAQUE = 14.0  # e⁻¹⁴ of the power crosses, under 1e-6
_FEW_ORDERS, _MANY_ORDERS = 10, 50
_POINTS_PER_FRINGE = 3


def _round_trip(
    medium: Material, thickness_nm: float, ambient: Material, wavelengths: Floats, angles: Floats
) -> tuple[Floats, Floats]:
    """Down and back, as (angles, wavelengths): the path in wavelengths, and the e-folds that the amplitude loses."""
    along = np.sin(np.radians(angles))[:, None] * with_ends_held(ambient).index(wavelengths).real
    path = 2 * thickness_nm * np.sqrt(with_ends_held(medium).index(wavelengths) ** 2 - along**2) / wavelengths
    return path.real, 2 * np.pi * np.abs(path.imag)


def thin_plate(
    substrate: Material, plate_nm: float, ambient: Material, wavelengths: Floats, angles: Floats, is_plate: bool
) -> tuple[str, bool]:
    """What is wrong with a plate or a thick layer, if anything, and whether that rules out a result.

    Adding powers is averaging over the phase of a round trip. That needs a whole turn of it, unless nothing returns.
    With less, an absorbing plate can give out more light than it gets, and none tunnels through an evanescent one.
    With under ten turns the fringes are so broad that any instrument shows them, so a plate's result would be wrong.
    A layer with coherent=False asks for their mean, and gets it.
    """
    wavelengths, angles = wavelengths[SAFE_WAVELENGTHS * wavelengths > plate_nm], angles[angles < 90]
    if not wavelengths.size or not angles.size:
        return "", False
    orders, loss = _round_trip(substrate, plate_nm, ambient, wavelengths, angles)
    orders = np.where(loss < _OPAQUE, orders, np.inf).min(axis=0)
    if (least := orders.min()) >= _FEW_ORDERS:
        return "", False
    wavelength = float(wavelengths[orders.argmin()])
    if is_plate:
        text = Note(
            f"A substrate of {substrate.name}, {plate_nm:g} nm thick, is too thin to be a plate at ",
            in_nm(wavelength),
            ", as a plate shows no fringes. ",
            Note("substrate_thickness_nm is in nm, so 1 mm is 1e6.", kind="unit of a plate"),
            " If it is that thin, make it a layer",
            Note(", with ", option("coherent", False), " for the mean of its fringes.") if least >= 1 else ".",
        )
    else:
        verdict = "is too thin to add powers" if least < 1 else "would show fringes, which are left out,"
        text = Note(
            f"The thick layer of {substrate.name}, {plate_nm:g} nm, {verdict} at ",
            in_nm(wavelength),
            ". Thicknesses are in nm, so 1 mm is 1e6. If it is that thin, ",
            Note("make it coherent.", kind="make coherent"),
        )
    note = Note(text, kind="too thin", material=substrate.name, thickness_nm=plate_nm, wavelength_nm=wavelength)
    return note, is_plate or bool(least < 1)


def unresolved_fringes(
    medium: Material, thickness_nm: float, ambient: Material, wavelengths: Floats, angles: Floats
) -> str:
    """What to say of a thick layer whose fringes fall between most of these wavelengths, or else nothing."""
    waves = np.unique(wavelengths)
    if waves.size < 2:
        return ""
    orders, loss = _round_trip(medium, thickness_nm, ambient, waves, angles[[angles.argmin(), angles.argmax()]])
    steps = np.abs(np.diff(orders))
    seen = ((orders > _MANY_ORDERS) & (loss < _OPAQUE / 2))[:, 1:]
    if 2 * (coarse := seen & (steps * _POINTS_PER_FRINGE > 1)).sum() <= seen.sum():
        return ""
    period = (np.diff(waves) / np.where(coarse, steps, 1e-30)).min()
    return Note(
        f"The coherent layer of {medium.name}, {thickness_nm:g} nm thick, has fringes {period:.2g} nm apart, which "
        f"these wavelengths cannot resolve: each value is a chance point on a fringe. Use steps under "
        f"{period / 10:.1g} nm or, for their mean, make it a plate ",
        Note("(substrate_thickness_nm).", kind="where a plate is set"),
        kind="unresolved",
        material=medium.name,
        period_nm=float(period),
    )
