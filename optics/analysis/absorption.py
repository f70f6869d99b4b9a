"""Where in a part the light is absorbed."""

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.waves import amplitudes, lit_part
from optics.engine.grid import interruptible_slices
from optics.merit.readings.inside import Beam, film_absorbs, thick_absorbs
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.limits import LIMITS

_WORK_IN_NUMPY = 20  # for one layer at one wavelength, against the compiled sweep


def layer_absorption(
    stack: Stack,
    wavelengths_nm: ArrayLike,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    *,
    whole: bool = False,
) -> Floats:
    """The share of the incident power that each layer absorbs, as (layers, wavelengths), over all its passes.

    With `whole`, a plate and then its back layers have rows as well. The rows of the whole part sum to A.
    """
    checks.flag("whole", whole)
    wavelengths = checks.wavelengths(wavelengths_nm)
    slots = checks.instance("stack", stack, Stack).layout.coating.order.size + 2
    LIMITS.check_table(slots, wavelengths.size, "shares (layers × wavelengths)", "Use fewer wavelengths.")
    pieces = interruptible_slices(0, wavelengths.size, _WORK_IN_NUMPY * slots)
    shares = np.hstack([_shares(stack, wavelengths[some], angle_deg, polarization) for some in pieces])
    return shares[: None if whole else len(stack.layers)]


def _shares(stack: Stack, wavelengths_nm: Floats, angle_deg: float, polarization: str) -> Floats:
    shares = []
    for lit, waves in lit_part(stack, wavelengths_nm, angle_deg, polarization):
        sizes = lit.coating.thicknesses
        powers = np.zeros((sizes.size, waves.wavelengths.size))
        for (start, end), strength in lit.arriving.items():
            slots = np.arange(start, end, 1 if end > start else -1)[1:]
            run = waves.rows(np.r_[start, slots, end] + 1)
            down, up = amplitudes(run, sizes[slots])
            phases = 2 * np.pi * sizes[slots, None] * run.q[1:-1] / run.wavelengths
            powers[slots] += film_absorbs(Beam(strength, down[1:-1], up[1:-1]), run.eta[1:-1], phases)
        for slot in lit.joints[1:-1]:
            powers[slot] = thick_absorbs(lit, slot)
        enters = lit.angle_deg < 90
        shares.append(np.maximum(powers / lit.incident, 0) * (waves.absorbs[1:-1] & enters))
    return np.mean(shares, axis=0)
