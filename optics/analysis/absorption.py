"""Where in a part the light is absorbed."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.waves import amplitudes, lit_part
from optics.engine.grid import interruptible_slices
from optics.merit.readings.inside import Beam, film_absorbs, thick_absorbs
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.limits import LIMITS

_WORK_IN_NUMPY = 20  # One layer at one wavelength takes this many times as long as in the compiled engine.


def layer_absorption(
    stack: Stack,
    wavelengths_nm: ArrayLike,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    *,
    whole: bool = False,
) -> Floats:
    """Compute the fraction of the incident power that each layer absorbs, over all passes of the light.

    Parameters
    ----------
    stack : Stack
        The coated part.
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"unpolarized", "s", "p"}, default "unpolarized"
        The polarisation of the light.
    whole : bool, default False
        Add rows for a plate and then for its back layers. The rows of the whole part sum to A.

    Returns
    -------
    numpy.ndarray
        The fractions, with the shape (layers, wavelengths). The layers start at the ambient.
    """
    checks.flag("whole", whole)
    wavelengths = checks.wavelengths(wavelengths_nm)
    slots = checks.instance("stack", stack, Stack).layout.coating.order.size + 2
    LIMITS.check_table(slots, wavelengths.size, "shares (layers × wavelengths)", "Use fewer wavelengths.")
    pieces = interruptible_slices(0, wavelengths.size, _WORK_IN_NUMPY * slots)
    shares = np.hstack([_absorbed_fractions(stack, wavelengths[piece], angle_deg, polarization) for piece in pieces])
    return shares[: None if whole else len(stack.layers)]


def _absorbed_fractions(stack: Stack, wavelengths_nm: Floats, angle_deg: float, polarization: str) -> Floats:
    shares = []
    for lighting, waves in lit_part(stack, wavelengths_nm, angle_deg, polarization):
        thicknesses = lighting.coating.thicknesses
        powers = np.zeros((thicknesses.size, waves.wavelengths.size))
        for (start, end), strength in lighting.arriving.items():
            slots = np.arange(start, end, 1 if end > start else -1)[1:]
            run = waves.rows(np.r_[start, slots, end] + 1)
            down, up = amplitudes(run, thicknesses[slots])
            phases = 2 * np.pi * thicknesses[slots, None] * run.q[1:-1] / run.wavelengths
            powers[slots] += film_absorbs(Beam(strength, down[1:-1], up[1:-1]), run.eta[1:-1], phases)
        for slot in lighting.joints[1:-1]:
            powers[slot] = thick_absorbs(lighting, slot)
        enters = lighting.angle_deg < 90
        shares.append(np.maximum(powers / lighting.incident, 0) * (waves.absorbs[1:-1] & enters))
    return np.mean(shares, axis=0)
