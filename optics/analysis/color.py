"""The colour of a coating, for the CIE's 2° and 10° observers."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import POLARIZATIONS, sample
from optics.model.stack import Stack
from optics.model.weightings import VISIBLE_NM, colour_science, observer_degrees, visible_weights
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import AccuracyWarning
from optics.support.limits import LIMITS

if TYPE_CHECKING:
    import pandas as pd

_HALVINGS = 10  # of the step, down to 0.001 nm
_MOST_WORK = 2e9  # layers × points in one halving: some seconds


def _tristimulus(stack: Stack, angles: Floats, quantity: str, light: str, weights: Floats) -> tuple[Floats, float]:
    """XYZ for each angle, and the relative error that is left. The step is halved until it twice changes nothing."""
    from scipy.interpolate import CubicSpline

    curves, between = getattr(sample(stack, VISIBLE_NM, angles, light), quantity), CubicSpline(VISIBLE_NM, weights)
    plain, ends = curves @ weights, curves[:, [0, -1]] @ weights[[0, -1]] / 2
    sums, errors = plain - ends, np.ones((2, angles.size))  # trapezoids, and their last two changes
    for halving in range(_HALVINGS):
        at, parts = np.flatnonzero(errors.max(axis=0) > 1e-5), 2**halving
        if not at.size or (halving > 1 and at.size * parts * VISIBLE_NM.size * (len(stack.layers) + 8) > _MOST_WORK):
            break
        waves = VISIBLE_NM[0] + (np.arange((VISIBLE_NM.size - 1) * parts) + 0.5) / parts
        shares, pieces = between(waves) / parts, np.array_split(at, min(at.size, 1 + at.size * waves.size // 10**6))
        middles = np.vstack([getattr(sample(stack, waves, angles[some], light), quantity) @ shares for some in pieces])
        change = (middles - sums[at]) / 2
        sums[at] += change
        errors[halving % 2, at] = np.abs(change).max(axis=1) / (sums[at].max(axis=1) + 1e-20)
    # Where the CIE's own sum at 1 nm holds, it stands.
    holds = np.abs(sums + ends - plain).max(axis=1, keepdims=True) <= 1e-5 * plain.max(axis=1, keepdims=True)
    return np.where(holds, plain, np.maximum(sums + ends, 0)), float(errors.max())


def color(
    stack: Stack,
    angle_deg: ArrayLike = 0.0,
    quantity: str = "R",
    polarization: str = "unpolarized",
    illuminant: str = "D65",
    observer: int | str = 2,
) -> "pd.DataFrame":
    """The colour in reflection ("R") or transmission ("T"), with a row for each angle.

    Columns: angle_deg; X, Y, Z (Y is 100 for a perfect mirror); x, y; L, a, b (CIELAB); and hex, the nearest sRGB
    colour for an eye adapted to the illuminant. Wavelengths are added until narrow lines and fringes are
    resolved. If they cannot be, an `AccuracyWarning` says so, and so does the table's `attrs["note"]`.

    `observer` is 2 (CIE 1931) or 10 (CIE 1964), in degrees. A screen is defined for the first, so hex is always for it.
    """
    import pandas as pd

    checks.choice("quantity", quantity, ("R", "T"))
    angles, colour, weights = checks.angles(angle_deg), colour_science(), visible_weights(illuminant, observer)
    LIMITS.check_grid(VISIBLE_NM.size * angles.size)
    light = checks.choice("polarization", polarization, POLARIZATIONS)
    xyz, error = _tristimulus(checks.instance("stack", stack, Stack), angles, quantity, light, weights)
    white, note = colour.XYZ_to_xy(weights.sum(axis=0)), ""
    if error > 1e-3:
        note = f"The spectrum is too fine for its colour to converge: X, Y and Z may be off by {100 * error:.1g} %."
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    xy = np.where(xyz.any(axis=1, keepdims=True), colour.XYZ_to_xy(xyz), white)
    table = pd.DataFrame(
        np.c_[angles, 100 * xyz, xy, colour.XYZ_to_Lab(xyz, white)], columns=["angle_deg", *"XYZxyLab"]
    )
    table.attrs["note"] = note
    if observer_degrees(observer) != 2:
        weights = visible_weights(illuminant)
        xyz, white = _tristimulus(stack, angles, quantity, light, weights)[0], colour.XYZ_to_xy(weights.sum(axis=0))
    screen = np.round(255 * np.clip(colour.XYZ_to_sRGB(xyz, white), 0, 1)).astype(int)
    return table.assign(hex=["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in screen])
