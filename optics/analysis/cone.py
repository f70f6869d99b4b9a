"""A spectrum in a converging beam."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import POLARIZATIONS, spectrum
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError
from optics.support.limits import LIMITS

if TYPE_CHECKING:
    import pandas as pd


def cone_average(
    stack: Stack,
    wavelengths_nm: ArrayLike,
    half_angle_deg: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    *,
    rings: int = 16,
) -> "pd.DataFrame":
    """R, T and A averaged over a cone about `angle_deg`, as from an evenly lit pupil.

    s and p are those of the cone's axis; each ray has its own plane of incidence, and so a share of both.
    Raise `rings` if the cone shifts a filter by many times its width.
    """
    import pandas as pd

    half, tilt = checks.number("half_angle_deg", half_angle_deg, 0, 90), checks.number("angle_deg", angle_deg, 0, 90)
    if half + tilt > 90:
        raise InputError(f"A cone of {half:g}° about {tilt:g}° reaches past 90°. Narrow it, or tilt it less.")
    waves, count = checks.wavelengths(wavelengths_nm), checks.whole("rings", rings, 1, 1000)
    spokes = 2 * count if tilt else 2
    LIMITS.check_grid(waves.size * count * spokes)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    sine, turn = np.meshgrid(
        np.sin(np.radians(half)) * np.sqrt((nodes + 1) / 2), np.pi * (np.arange(spokes) + 0.5) / spokes
    )
    weights, sine, turn = np.tile(weights / 2 / spokes, spokes), sine.ravel(), turn.ravel()
    # In the cone's frame: the rays, the surface's normal, and the field of s light as a lens bends it.
    cosine, cos, sin = np.sqrt(1 - sine**2), np.cos(turn), np.sin(turn)
    rays, normal = (
        np.c_[sine * cos, sine * sin, cosine],
        np.array([np.sin(np.radians(tilt)), 0, np.cos(np.radians(tilt))]),
    )
    fields, own_s = np.c_[(cosine - 1) * cos * sin, cosine * sin**2 + cos**2, -sine * sin], np.cross(rays, normal)
    size = np.linalg.norm(own_s, axis=1)
    kept = np.minimum((fields * own_s).sum(axis=1) ** 2 / np.maximum(size**2, 1e-300), 1)
    share = {"s": kept, "p": 1 - kept}.get(checks.choice("polarization", polarization, POLARIZATIONS), 0.5)
    both = spectrum(stack, waves, np.minimum(np.degrees(np.arctan2(size, rays @ normal)), 90))
    means = {q: (weights * share) @ getattr(both.s, q) + (weights * (1 - share)) @ getattr(both.p, q) for q in "RTA"}
    return pd.DataFrame({"wavelength_nm": waves, **means})
