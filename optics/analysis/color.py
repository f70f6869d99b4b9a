"""The colour of a coating, for the CIE's 2° and 10° observers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import POLARIZATIONS, unchecked_spectrum
from optics.model.stack import Stack
from optics.model.weightings import VISIBLE_NM, lab, observer_degrees, visible_weights
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, option
from optics.support.limits import LIMITS

_MAX_HALVINGS = 10  # of the step, down to 0.001 nm
_MAX_WORK = 2e9  # layers × points in one halving: some seconds
_MAX_SHARE_WITHOUT_DATA = 0.002  # the share of X, Y or Z that may come from wavelengths without data
_MAX_ERROR = 1e-3  # of X, Y and Z: a tenth of what the eye can see
# CIECAM02's cone responses, in which the eye adapts, and the primaries and the white of IEC 61966-2-1.
_CONES = np.array([[0.7328, 0.4296, -0.1624], [-0.7036, 1.6975, 0.0061], [0.0030, 0.0136, 0.9834]])
_SCREEN = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_SCREEN_WHITE = np.array([0.3127, 0.3290, 0.3583]) / 0.3290


def _tristimulus(stack: Stack, angles: Floats, quantity: str, polarization: str, weights: Floats) -> Floats:
    """Integrate XYZ for each angle. The step is halved until two halvings in a row change nothing."""
    from scipy.interpolate import CubicSpline

    curves = getattr(unchecked_spectrum(stack, VISIBLE_NM, angles, polarization), quantity)
    weights_at = CubicSpline(VISIBLE_NM, weights)
    cie_sums, ends = curves @ weights, curves[:, [0, -1]] @ weights[[0, -1]] / 2
    sums, errors = cie_sums - ends, np.ones((2, angles.size))  # trapezoids, and their last two changes
    for halving in range(_MAX_HALVINGS):
        at, parts = np.flatnonzero(errors.max(axis=0) > 1e-5), 2**halving
        if not at.size or (halving > 1 and at.size * parts * VISIBLE_NM.size * (len(stack.layers) + 8) > _MAX_WORK):
            break
        waves = VISIBLE_NM[0] + (np.arange((VISIBLE_NM.size - 1) * parts) + 0.5) / parts
        shares, pieces = weights_at(waves) / parts, np.array_split(at, min(at.size, 1 + at.size * waves.size // 10**6))
        middles = np.vstack(
            [
                getattr(unchecked_spectrum(stack, waves, angles[some], polarization), quantity) @ shares
                for some in pieces
            ]
        )
        change = (middles - sums[at]) / 2
        sums[at] += change
        errors[halving % 2, at] = np.abs(change).max(axis=1) / (sums[at].max(axis=1) + 1e-20)
    if errors.max() > _MAX_ERROR:
        raise InputError(
            "The spectrum has too many fringes for its colour to be found. Give a thick layer ",
            option("coherent", False),
            ", which averages its fringes as the eye does, or ask for fewer angles at a time.",
        )
    # The CIE's standard sum in steps of 1 nm is returned wherever it is accurate.
    is_accurate = np.abs(sums + ends - cie_sums).max(axis=1, keepdims=True) <= 1e-5 * cie_sums.max(
        axis=1, keepdims=True
    )
    return np.where(is_accurate, cie_sums, np.maximum(sums + ends, 0))


def _hex_codes(xyz: Floats, white: Floats) -> list[str]:
    """Return the nearest sRGB colours, for an eye that is adapted to `white`."""
    adapted = np.linalg.solve(_CONES, (_CONES @ _SCREEN_WHITE / (_CONES @ white))[:, None] * (_CONES @ xyz.T))
    linear = np.clip(_SCREEN @ adapted, 0, 1).T
    encoded = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return ["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in np.round(255 * encoded).astype(int)]


def _extended_to_visible(stack: Stack, weights: Floats) -> Stack:
    """Extend the materials' data to 380–780 nm, if they lack only the ends, which the eye hardly sees."""
    lacking = ~stack.has_data(VISIBLE_NM)
    if (weights[lacking].sum(axis=0) > _MAX_SHARE_WITHOUT_DATA * weights.sum(axis=0)).any():
        stack.check_data(VISIBLE_NM)
    return stack.with_ends_held() if lacking.any() else stack


def color(
    stack: Stack,
    angle_deg: ArrayLike = 0.0,
    quantity: str = "R",
    polarization: str = "unpolarized",
    illuminant: str = "D65",
    observer: int | str = 2,
) -> pd.DataFrame:
    """Compute the colour of a part in reflection or transmission.

    Wavelengths are added until narrow lines and fringes are resolved. The call is refused if X, Y and Z cannot be found
    to 0.1 %.

    Parameters
    ----------
    stack : Stack
        The coated part.
    angle_deg : float or array_like, default 0
        One angle of incidence, or several.
    quantity : {"R", "T"}, default "R"
        Whether the reflected or the transmitted light is seen.
    polarization : {"unpolarized", "s", "p"}, default "unpolarized"
        The polarisation of the light.
    illuminant : str, default "D65"
        The name of a standard light source, such as "D65" or "A".
    observer : {2, 10}, default 2
        The field of view in degrees: 2 is the CIE 1931 observer, and 10 is the CIE 1964 observer.

    Returns
    -------
    pandas.DataFrame
        A row for each angle. The columns are `angle_deg`; `X`, `Y` and `Z` (Y is 100 for a perfect mirror); `x` and
        `y`; `L`, `a` and `b` (CIELAB); and `hex`, the nearest sRGB colour for an eye adapted to the illuminant. sRGB
        is defined for the 2° observer, so `hex` always uses that one.

    Examples
    --------
    >>> print(optics.color(optics.Stack([], substrate=1.5)).Y[0].round(2))
    4.0
    """
    checks.choice("quantity", quantity, ("R", "T"))
    angles, weights = checks.angles(angle_deg), visible_weights(illuminant, observer)
    LIMITS.check_grid(VISIBLE_NM.size * angles.size)
    checks.choice("polarization", polarization, POLARIZATIONS)
    stack = _extended_to_visible(checks.instance("stack", stack, Stack), weights)
    xyz = _tristimulus(stack, angles, quantity, polarization, weights)
    white = weights.sum(axis=0)
    hue = np.where(xyz.any(axis=1, keepdims=True), xyz, white)  # black has the chromaticity of the lamp
    xy = hue[:, :2] / hue.sum(axis=1, keepdims=True)
    table = pd.DataFrame(np.c_[angles, 100 * xyz, xy, lab(xyz, white)[0]], columns=["angle_deg", *"XYZxyLab"])
    table.attrs["note"] = ""  # It is always empty, because a colour that cannot be resolved is refused.
    if observer_degrees(observer) != 2:
        weights = visible_weights(illuminant)
        xyz, white = _tristimulus(stack, angles, quantity, polarization, weights), weights.sum(axis=0)
    return table.assign(hex=_hex_codes(xyz, white))
