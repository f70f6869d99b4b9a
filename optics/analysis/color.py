"""The colour of a coating, for the CIE 1931 2° observer."""

import sys
import threading
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import spectrum
from optics.model.stack import Stack
from optics.support import checks

if TYPE_CHECKING:
    import pandas as pd

VISIBLE_NM = np.arange(380.0, 781.0)
_IMPORTING = threading.Lock()


@cache
def _colour_science() -> Any:
    """Importing it changes how NumPy prints, and plants mocks of Matplotlib if that is missing. Both are undone."""
    with _IMPORTING, warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        before = set(sys.modules)
        import colour

        for name in set(sys.modules) - before:
            if type(sys.modules[name]).__name__ == "MagicMock" and not name.startswith("colour"):
                del sys.modules[name]
    return colour


def color(
    stack: Stack,
    angle_deg: ArrayLike = 0.0,
    quantity: str = "R",
    polarization: str = "unpolarized",
    illuminant: str = "D65",
) -> "pd.DataFrame":
    """The colour in reflection ("R") or transmission ("T"), with a row for each angle.

    Columns: angle_deg; X, Y, Z (Y is 100 for a perfect mirror); x, y; L, a, b (CIELAB); and hex, the nearest sRGB
    colour for an eye adapted to the illuminant.
    """
    import pandas as pd

    checks.choice("quantity", quantity, ("R", "T"))
    angles, colour = checks.angles(angle_deg), _colour_science()
    lamp = colour.SDS_ILLUMINANTS[checks.choice("illuminant", illuminant, list(colour.SDS_ILLUMINANTS))]
    eye = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    weights = (
        np.interp(VISIBLE_NM, lamp.wavelengths, lamp.values)[:, None] * eye.values[np.isin(eye.wavelengths, VISIBLE_NM)]
    )
    weights /= weights[:, 1].sum()
    xyz, white = (
        getattr(spectrum(stack, VISIBLE_NM, angles, polarization), quantity) @ weights,
        colour.XYZ_to_xy(weights.sum(axis=0)),
    )
    xy = np.where(xyz.any(axis=1, keepdims=True), colour.XYZ_to_xy(xyz), white)
    table = pd.DataFrame(
        np.c_[angles, 100 * xyz, xy, colour.XYZ_to_Lab(xyz, white)], columns=["angle_deg", *"XYZxyLab"]
    )
    screen = np.round(255 * np.clip(colour.XYZ_to_sRGB(xyz, white), 0, 1)).astype(int)
    return table.assign(hex=["#{:02x}{:02x}{:02x}".format(*rgb) for rgb in screen])
