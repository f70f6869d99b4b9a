"""The first stop band of an infinite stack of two alternating layers, against the angle.

A period multiplies a Bloch wave by e^{iKΛ}, with cos KΛ = cos δ₁·cos δ₂ − ½(η₁/η₂ + η₂/η₁)·sin δ₁·sin δ₂. The first
band ends where that is −1. This equation factors into tan(δ₁/2)·tan(δ₂/2) = η₁/η₂ or η₂/η₁, with one root each. Past a
layer's critical angle its δ and η are both imaginary, so the same equations hold and stay real.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import check_films
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS


@dataclass(frozen=True, eq=False)
class StopBands:
    """The first stop band of a mirror at each angle, as `stop_bands` returns it.

    Attributes
    ----------
    angles_deg : numpy.ndarray
        The angles of incidence.
    s_nm, p_nm : numpy.ndarray
        The short edge and the long edge as two rows, with a column for each angle. If light propagates in neither
        layer, every wavelength is totally reflected, and the edges are 0 and infinity.
    brewster_deg : float or None
        The angle in the ambient at which the p band closes. It is None if no angle reaches that point.
    omnidirectional_nm : tuple of float or None
        The range that is reflected from 0° to 90° in both polarisations, if there is one.
    """

    angles_deg: Floats
    s_nm: Floats
    p_nm: Floats
    brewster_deg: float | None
    omnidirectional_nm: tuple[float, float] | None


def normal_material(medium: Material) -> Material:
    """Return the material whose index applies to a field along the normal."""
    return medium.extraordinary if isinstance(medium, Uniaxial) else medium


def mirror_period(stack: Stack) -> tuple[Layer, ...]:
    """Return the two layers that a mirror repeats, or refuse a stack that is no such mirror."""
    check_films(stack)
    layers = stack.layers
    if len(layers) < 2 or layers[2:] != layers[:-2] or not stack.thicknesses_nm.all():
        raise InputError("A mirror needs two layers or more that alternate, as in '(HL)^7 H'.")
    return layers[:2]


def _media(stack: Stack) -> list[Material]:
    """List the ambient, the two layers, and their materials for a field along the normal, which only p light has."""
    films = [layer.material for layer in stack.layers[:2]]
    return [stack.ambient, *films, *map(normal_material, films)]


def _indices(stack: Stack, wavelengths: Floats) -> Floats:
    """Return n of `_media`. Data ranges are not checked, as a search passes wavelengths that no result uses."""
    media = _media(stack)
    known = {
        medium: with_ends_held(medium).index(wavelengths.ravel()).real.reshape(wavelengths.shape)
        for medium in set(media)
    }
    return np.array([known[medium] for medium in media])


def _check_ranges(stack: Stack, wavelengths: Floats) -> None:
    """Refuse a result that depends on wavelengths at which a material has no data."""
    wavelengths = wavelengths[(wavelengths > 0) & np.isfinite(wavelengths)]
    for medium in dict.fromkeys(_media(stack)) if wavelengths.size else ():
        medium.index([wavelengths.min(), wavelengths.max()])


def _edges_at_fixed_indices(indices: Floats, thicknesses: Floats, sines: Floats) -> Floats:
    """Find the edges by bisection, as (polarisation, root, angle). They are NaN if light propagates in no layer."""
    normal = np.stack([indices[1:3, 0], indices[3:, 1]], axis=1)
    squares = (normal**2 - (indices[0] * sines) ** 2) * (indices[1:3] / normal) ** 2
    q = np.sqrt(np.where(squares == 0, 1e-30, squares) + 0j)
    etas, halves = q.copy(), np.pi * q * thicknesses[:, None, None, None]  # δ/2 for each unit of 1/λ
    etas[:, 1] /= indices[1:3, 1] ** 2
    # The layer of the larger phase comes first, so light travels in it if it does in either.
    first, second = np.where(halves[1].real > halves[0].real, halves[::-1], halves)
    ratio = etas[0] / etas[1]
    ratio[:, 1] = 1 / ratio[:, 1]
    travels = first.real > 0
    phase_ratio = second / np.where(travels, first.real, 1)

    def excess(half: Floats) -> Floats:
        """Return δ₁/2 minus its value at the edge, which changes sign once."""
        return half + np.arctan((ratio * np.tan(phase_ratio * half)).real) - np.pi / 2

    low, step = np.zeros(first.shape), np.where(second.real > 0, np.pi / 2, np.pi)
    for _ in range(22):
        step = step / 2
        low += step * (excess(low + step) < 0)
    below, above = excess(low), excess(low + step * (1 - 1e-9))
    half = low + step * (below / (below - above)).clip(0, 1)
    return np.where(travels, first.real / np.maximum(half, 1e-300), np.nan)


def band_edges(stack: Stack, sines: Floats, guess_nm: float) -> Floats:
    """Return the first stop band as (s and p, short and long edge, angle), for these values of sin θ."""
    wavelengths, thicknesses = np.full((2, 2, sines.size), guess_nm), stack.thicknesses_nm[:2]
    indices, last_wavelengths, last_found = _indices(stack, wavelengths), wavelengths, wavelengths
    for iteration in range(100):  # The edges depend on the indices, and dispersive indices depend on the edges.
        edges = _edges_at_fixed_indices(indices, thicknesses, sines)
        found = np.where(np.isnan(edges), wavelengths, edges.clip(checks.SHORTEST_NM, checks.LONGEST_NM))
        # This is a secant step, because a fixed-point iteration oscillates if the dispersion is strong.
        moved = np.where(wavelengths == last_wavelengths, np.inf, wavelengths - last_wavelengths)
        slope = ((found - last_found) / moved).clip(-20, 0.5 if iteration < 20 else -1)
        last_wavelengths, last_found, wavelengths = (
            wavelengths,
            found,
            np.maximum(wavelengths + (found - wavelengths) / (1 - slope), found / 2),
        )
        before, indices = indices, _indices(stack, wavelengths)
        if np.abs(indices / before - 1).max() < 1e-11:
            return np.where(np.isnan(edges).any(axis=1, keepdims=True), [[0.0], [np.inf]], np.sort(edges, axis=1))
    raise InputError(
        "The indices change too fast with the wavelength for the band's edges to be found. Use constant indices, or "
        "read the band from the spectrum."
    )


def _brewster_point(indices: Floats, thicknesses: Floats) -> tuple[float, float]:
    """Return sin θ in the ambient and the wavelength at which both layers have the same η for p light, or NaN."""
    along, normal = indices[1:3], indices[3:]
    with np.errstate(divide="ignore", invalid="ignore"):
        square = (np.diff(along**-2.0) / np.diff((along * normal) ** -2.0))[0]
        return float(np.sqrt(square) / indices[0]), float(2 * (along * np.sqrt(1 - square / normal**2)) @ thicknesses)


def _brewster_deg(stack: Stack, guess_nm: float) -> float | None:
    wavelength = np.array([guess_nm])
    indices = _indices(stack, wavelength)
    for _ in range(50):
        sine, found = _brewster_point(indices[:, 0], stack.thicknesses_nm[:2])
        if not found > 0:
            return None
        wavelength = (wavelength + found) / 2
        before, indices = indices, _indices(stack, wavelength)
        if np.array_equal(before, indices):
            break
    return math.degrees(math.asin(sine)) if sine <= 1 else None


def stop_bands(stack: Stack, angles_deg: ArrayLike) -> StopBands:
    """Find the exact edges of the first stop band of a mirror whose two layers are repeated without end.

    Dispersion is included, and absorption is not. The ambient may have any index. Past the critical angle of one layer,
    light tunnels through that layer.

    Parameters
    ----------
    stack : Stack
        A mirror of two layers that alternate.
    angles_deg : array_like
        The angles of incidence, from 0 to 90.

    Returns
    -------
    StopBands
        The edges for s and p light, Brewster's angle, and any omnidirectional band.

    Examples
    --------
    >>> mirror = optics.Stack.from_formula("(HL)^7 H", {"H": 2.3, "L": 1.38}, 550)
    >>> print(optics.stop_bands(mirror, [0]).s_nm[:, 0].round())
    [474. 655.]
    """
    mirror_period(stack)
    angles = checks.finite("angles_deg", angles_deg)
    if not angles.size or angles.min() < 0 or angles.max() > 90:
        raise checks.refusal("angles_deg", "must hold one angle or more, each from 0 to 90.")
    LIMITS.check_grid(12 * angles.size)
    guess = 550.0
    for _ in range(2):
        guess = float(2 * _indices(stack, np.array([guess]))[1:3, 0] @ stack.thicknesses_nm[:2])
    brewster = _brewster_deg(stack, guess)
    # Both edges move to shorter waves as the angle grows, so 0° and 90° decide what all angles share.
    ends = [0.0, 1.0] if brewster is None else []
    edges = band_edges(stack, np.r_[np.sin(np.radians(angles)), ends], guess)
    asked, outer, omnidirectional = edges[:, :, : angles.size], edges[:, :, angles.size :], None
    # Towards total reflection the band moves to 0 nm, so no wavelength stays in it at all angles.
    if ends and np.isfinite(outer).all() and outer[:, 0].max() < outer[:, 1].min():
        omnidirectional = float(outer[:, 0].max()), float(outer[:, 1].min())
    _check_ranges(stack, np.r_[asked.ravel(), omnidirectional or ()])
    return StopBands(angles, asked[0], asked[1], brewster, omnidirectional)
