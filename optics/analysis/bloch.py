"""The first stop band of an endless stack of two layers, against the angle.

A period multiplies a Bloch wave by e^{iKΛ}, with cos KΛ = cos δ₁·cos δ₂ − ½(η₁/η₂ + η₂/η₁)·sin δ₁·sin δ₂. The first
band ends where that is −1, which factors into tan(δ₁/2)·tan(δ₂/2) = η₁/η₂ or η₂/η₁: one root each. Past its critical
angle a layer's δ and η are both imaginary, so the same equations hold, and stay real.
"""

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
    """`s_nm` and `p_nm` have two rows, the short edge and the long one, and a column for each angle.

    Where light travels in neither layer, every wavelength is totally reflected, and the edges are 0 and infinity.
    """

    angles_deg: Floats
    s_nm: Floats
    p_nm: Floats
    brewster_deg: float | None  # in the ambient, where the p band closes; None if no angle there reaches it
    omnidirectional_nm: tuple[float, float] | None  # what is stopped from 0° to 90° in both lights, if anything


def across(medium: Material) -> Material:
    """What gives the index for a field along the normal."""
    return medium.extraordinary if isinstance(medium, Uniaxial) else medium


def mirror_period(stack: Stack) -> tuple[Layer, ...]:
    """The two layers that a mirror repeats."""
    check_films(stack)
    layers = stack.layers
    if len(layers) < 2 or layers[2:] != layers[:-2] or not stack.thicknesses_nm.all():
        raise InputError("A mirror needs two layers or more that alternate, as in '(HL)^7 H'.")
    return layers[:2]


def _media(stack: Stack) -> list[Material]:
    """The ambient, the two layers, and the two layers across them, which only p light sees."""
    films = [layer.material for layer in stack.layers[:2]]
    return [stack.ambient, *films, *map(across, films)]


def _indices(stack: Stack, waves: Floats) -> Floats:
    """Of `_media`. A search passes wavelengths that no figure rests on, so the materials' ranges are not checked."""
    media = _media(stack)
    known = {medium: with_ends_held(medium).index(waves.ravel()).real.reshape(waves.shape) for medium in set(media)}
    return np.array([known[medium] for medium in media])


def _check_ranges(stack: Stack, waves: Floats) -> None:
    """Ask the materials for the wavelengths that a result does rest on."""
    waves = waves[(waves > 0) & np.isfinite(waves)]
    for medium in dict.fromkeys(_media(stack)) if waves.size else ():
        medium.index([waves.min(), waves.max()])


def _roots(indices: Floats, thicknesses: Floats, sines: Floats) -> Floats:
    """Wavelengths as (light, root, angle), from the indices at each of them. NaN where neither layer carries light."""
    seen = np.stack([indices[1:3, 0], indices[3:, 1]], axis=1)
    squares = (seen**2 - (indices[0] * sines) ** 2) * (indices[1:3] / seen) ** 2
    q = np.sqrt(np.where(squares == 0, 1e-30, squares) + 0j)
    etas, halves = q.copy(), np.pi * q * thicknesses[:, None, None, None]  # δ/2 for each unit of 1/λ
    etas[:, 1] /= indices[1:3, 1] ** 2
    # The layer of the larger phase comes first, so light travels in it if it does in either.
    first, second = np.where(halves[1].real > halves[0].real, halves[::-1], halves)
    ratio = etas[0] / etas[1]
    ratio[:, 1] = 1 / ratio[:, 1]
    travels = first.real > 0
    share = second / np.where(travels, first.real, 1)

    def excess(half: Floats) -> Floats:
        """δ₁/2 less its value at the edge. It changes sign once."""
        return half + np.arctan((ratio * np.tan(share * half)).real) - np.pi / 2

    low, step = np.zeros(first.shape), np.where(second.real > 0, np.pi / 2, np.pi)
    for _ in range(22):
        step = step / 2
        low += step * (excess(low + step) < 0)
    below, above = excess(low), excess(low + step * (1 - 1e-9))
    half = low + step * (below / (below - above)).clip(0, 1)
    return np.where(travels, first.real / np.maximum(half, 1e-300), np.nan)


def band_edges(stack: Stack, sines: Floats, guess_nm: float) -> Floats:
    """A mirror's first stop band as (s and p, short and long edge, angle), for these sines in the ambient."""
    waves, thicknesses = np.full((2, 2, sines.size), guess_nm), stack.thicknesses_nm[:2]
    indices, last_waves, last_found = _indices(stack, waves), waves, waves
    for turn in range(100):  # the edges depend on the indices, which may depend on them
        edges = _roots(indices, thicknesses, sines)
        found = np.where(np.isnan(edges), waves, edges.clip(checks.SHORTEST_NM, checks.LONGEST_NM))
        # A secant step, as strong dispersion would make plain repetition swing.
        moved = np.where(waves == last_waves, np.inf, waves - last_waves)
        slope = ((found - last_found) / moved).clip(-20, 0.5 if turn < 20 else -1)
        last_waves, last_found, waves = waves, found, np.maximum(waves + (found - waves) / (1 - slope), found / 2)
        before, indices = indices, _indices(stack, waves)
        if np.abs(indices / before - 1).max() < 1e-11:
            return np.where(np.isnan(edges).any(axis=1, keepdims=True), [[0.0], [np.inf]], np.sort(edges, axis=1))
    raise InputError(
        "The indices change too fast with the wavelength for the band's edges to be found. Use constant indices, or "
        "read the band from the spectrum."
    )


def _closing(indices: Floats, thicknesses: Floats) -> tuple[float, float]:
    """The sine in the ambient and the wavelength at which both layers have the same η for p light; NaN if none."""
    along, seen = indices[1:3], indices[3:]
    with np.errstate(divide="ignore", invalid="ignore"):
        square = (np.diff(along**-2.0) / np.diff((along * seen) ** -2.0))[0]
        return float(np.sqrt(square) / indices[0]), float(2 * (along * np.sqrt(1 - square / seen**2)) @ thicknesses)


def _brewster_deg(stack: Stack, guess_nm: float) -> float | None:
    wavelength = np.array([guess_nm])
    indices = _indices(stack, wavelength)
    for _ in range(50):
        sine, found = _closing(indices[:, 0], stack.thicknesses_nm[:2])
        if not found > 0:
            return None
        wavelength = (wavelength + found) / 2
        before, indices = indices, _indices(stack, wavelength)
        if np.array_equal(before, indices):
            break
    return math.degrees(math.asin(sine)) if sine <= 1 else None


def stop_bands(stack: Stack, angles_deg: ArrayLike) -> StopBands:
    """The exact edges of the first stop band, were this mirror's two layers repeated without end. k is left out.

    The ambient may be of any index. Past a layer's critical angle, light tunnels through that layer.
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
    asked, outer, shared = edges[:, :, : angles.size], edges[:, :, angles.size :], None
    # On the way to total reflection the band leaves every wavelength behind.
    if ends and np.isfinite(outer).all() and outer[:, 0].max() < outer[:, 1].min():
        shared = float(outer[:, 0].max()), float(outer[:, 1].min())
    _check_ranges(stack, np.r_[asked.ravel(), shared or ()])
    return StopBands(angles, asked[0], asked[1], brewster, shared)
