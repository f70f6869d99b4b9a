"""The first stop band of an endless stack of two layers, against the angle.

A period multiplies a Bloch wave by e^{iKΛ}, with cos KΛ = cos δ₁·cos δ₂ − ½(η₁/η₂ + η₂/η₁)·sin δ₁·sin δ₂. The first
band ends where that is −1, which factors into tan(δ₁/2)·tan(δ₂/2) = η₁/η₂ or η₂/η₁: one root each.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.mirror import across, mirror_period
from optics.model.stack import Stack
from optics.model.validity import quiet
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS


@dataclass(frozen=True, eq=False)
class StopBands:
    """`s_nm` and `p_nm` have two rows, the short edge and the long one, and a column for each angle."""

    angles_deg: Floats
    s_nm: Floats
    p_nm: Floats
    brewster_deg: float | None  # in the ambient, where the p band closes; None if no angle there reaches it
    omnidirectional_nm: tuple[float, float] | None  # what is stopped from 0° to 90° in both lights, if anything


def _roots(indices: Floats, thicknesses: Floats, sines: Floats) -> Floats:
    """Wavelengths as (light, root, angle), from the indices at each of them.

    Those are the ambient's, the two layers', and the two layers' across them, which only p light sees.
    """
    seen = np.stack([indices[1:3, 0], indices[3:, 1]], axis=1)
    squares = (seen**2 - (indices[0] * sines) ** 2) * (indices[1:3] / seen) ** 2
    if squares.min() <= 0:
        raise InputError("At steep angles light does not travel in both layers. Their indices must pass the ambient's.")
    q = np.sqrt(squares)
    ratio = q[0] / q[1]
    ratio[1] *= (indices[2, 1] / indices[1, 1]) ** 2
    ratio[:, 1] = 1 / ratio[:, 1]
    first, second = np.pi * q[0] * thicknesses[0], np.pi * q[1] * thicknesses[1]
    step = np.pi / 4 / np.maximum(first, second)  # the product rises from 0 to ∞ over twice this wave number
    number = step
    for _ in range(52):
        step = step / 2
        number = number + np.where(np.tan(first * number) * np.tan(second * number) < ratio, step, -step)
    return 1 / number


def _closing(indices: Floats, thicknesses: Floats) -> tuple[float, float]:
    """The sine in the ambient and the wavelength at which both layers have the same η for p light; NaN if none."""
    along, seen = indices[1:3], indices[3:]
    with np.errstate(divide="ignore", invalid="ignore"):
        square = (np.diff(along**-2.0) / np.diff((along * seen) ** -2.0))[0]
        return float(np.sqrt(square) / indices[0]), float(2 * (along * np.sqrt(1 - square / seen**2)) @ thicknesses)


def stop_bands(stack: Stack, angles_deg: ArrayLike) -> StopBands:
    """The exact edges of the first stop band, were this mirror's two layers repeated without end. k is left out."""
    period, angles = mirror_period(stack), checks.finite("angles_deg", angles_deg)
    if not angles.size or angles.min() < 0 or angles.max() > 90:
        raise InputError("angles_deg must hold one angle or more, each from 0 to 90.")
    LIMITS.check_grid(12 * angles.size)
    films, thicknesses = [layer.material for layer in period], stack.thicknesses_nm[:2]
    asked = (stack.ambient, *films, *map(across, films))
    media = [quiet(medium) for medium in asked]

    def indices_at(waves: Floats) -> Floats:
        return np.array([medium.index(waves.ravel()).real.reshape(waves.shape) for medium in media])

    def edges_at(sines: Floats) -> Floats:
        edges, indices = np.full((2, 2, sines.size), 550.0), None
        for turn in range(200):  # the edges depend on the indices, which may depend on them
            before, indices = indices, indices_at(edges)
            if before is not None and np.allclose(indices, before, rtol=1e-13, atol=0):
                return np.sort(edges, axis=1)
            found = _roots(indices, thicknesses, sines)
            edges = (edges + found) / 2 if turn > 3 else found  # strong dispersion makes them swing
        raise InputError("The indices change too fast with the wavelength for the band's edges to be found.")

    edges = edges_at(np.r_[0, 1, np.sin(np.radians(angles))])
    for medium in dict.fromkeys(asked):  # warn of the wavelengths that the result does rest on
        medium.index([edges.min(), edges.max()])
    # Both edges move to shorter waves as the angle grows, so 0° and 90° decide.
    short, long = float(edges[:, 0, 0].max()), float(edges[:, 1, 1].min())
    closing = edges[1, :, 1].mean(keepdims=True)
    for _ in range(50):
        sine, found = _closing(indices_at(closing)[:, 0], thicknesses)
        if math.isnan(found):
            sine = math.nan
            break
        before, closing = closing, (closing + found) / 2
        if np.array_equal(indices_at(before), indices_at(closing)):
            break
    return StopBands(
        angles_deg=angles,
        s_nm=edges[0, :, 2:],
        p_nm=edges[1, :, 2:],
        brewster_deg=math.degrees(math.asin(sine)) if sine <= 1 else None,
        omnidirectional_nm=(short, long) if short < long and not sine <= 1 else None,
    )
