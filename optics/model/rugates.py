"""The profile of a rugate filter.

The logarithm of the index is a sum of sines of the optical path, one for each notch. A sine in that form couples the
two waves at its own wavelength alone, where one of the index against the depth would reflect at its harmonics too.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics.model.materials.base import Constant, Material
from optics.model.materials.mixture import Mixture
from optics.model.profiles import Profile, numbers_from, shares_in
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError

_POINTS_PER_PERIOD = 64  # of the spline that joins the optical path to the depth


def quintic(t: Floats) -> Floats:
    """From 0 to 1, with no slope and no curvature at either end."""
    return np.clip(t**3 * (10 - 15 * t + 6 * t**2), 0, 1)


# Of the place in the optical path, from 0 to 1.
WINDOWS: dict[str, Callable[[Floats], Floats]] = {
    "none": np.ones_like,
    "gaussian": lambda t: np.exp(-18 * (t - 0.5) ** 2),
    "hann": lambda t: np.sin(np.pi * t) ** 2,
    "hamming": lambda t: 0.54 - 0.46 * np.cos(2 * np.pi * t),
    "blackman": lambda t: 0.42 - 0.5 * np.cos(2 * np.pi * t) + 0.08 * np.cos(4 * np.pi * t),
    "kaiser": lambda t: np.i0(12 * np.sqrt(t * (1 - t))) / np.i0(6),
    "quintic": lambda t: quintic(1 - np.abs(2 * t - 1)),
    "sine": lambda t: np.sin(np.pi * t),
    "triangle": lambda t: 1 - np.abs(2 * t - 1),
}


def apodization_window(apodization: Any) -> Callable[[Floats], Floats]:
    if callable(apodization):
        return lambda t: shares_in(numbers_from(apodization, t, "The apodization"), "The apodization")
    name = "none" if apodization is None else apodization.casefold() if isinstance(apodization, str) else apodization
    return WINDOWS[checks.choice("apodization", name, WINDOWS)]


def rugate_profile(
    pair: tuple[Material, Material],
    rule: str,
    notches_nm: Floats,
    periods: float,
    swing: Callable[[Floats], Floats],
    along: Floats,
) -> Profile:
    """`swing` is the share of the pair's range that is used, and `along` is n·sin θ at each notch."""
    from scipy.interpolate import CubicSpline

    # A level runs from 0 to 1 between the materials, evenly in the logarithm of n at the first notch.
    ends = np.array([part.index(notches_nm) for part in pair])
    for part, index in zip(pair, ends, strict=True):
        if (index.real <= np.maximum(index.imag, along)).any():
            raise InputError(
                f"Light at the notch does not travel in {part.name}. Use clear materials, or a smaller match angle."
            )
    if abs(ends[0, 0].real - ends[1, 0].real) < 1e-9:
        raise InputError(f"{pair[0].name} and {pair[1].name} have the same n at the notch. Use two that differ.")
    shares, plain = np.linspace(0, 1, 33), all(isinstance(part, Constant) for part in pair)

    def between_constants(level: Floats) -> NDArray[Any]:
        n = ends[0, 0].real * (ends[1, 0].real / ends[0, 0].real) ** level
        return np.asarray(n + 1j * (ends[0, 0].imag * (1 - level) + ends[1, 0].imag * level))

    if plain:
        indices = between_constants(shares)[:, None] * np.ones(notches_nm.size)
    else:
        indices = np.array([Mixture(pair, (1 - share, share), rule).blend(ends) for share in shares.tolist()])
    logs = np.log(indices[:, 0].real)
    levels = (logs - logs[0]) / (logs[-1] - logs[0])
    if (np.diff(levels) <= 0).any():
        raise InputError(f"The n of {pair[0].name} mixed with {pair[1].name} turns back. Use clearer materials.")
    share_at, across = CubicSpline(levels, shares), CubicSpline(levels, np.sqrt(indices**2 - along**2).real)

    whole_nm, middle = periods * notches_nm[0] / 2, across(0.5)
    cycles = periods * notches_nm[0] / notches_nm.min()
    paths = np.linspace(0, whole_nm, 1 + _POINTS_PER_PERIOD * 2 ** max(math.ceil(math.log2(cycles)), 4))

    def level_at(path: Floats, rates: Floats) -> Floats:
        waves = np.sin(4 * np.pi * path[:, None] * rates / notches_nm).mean(axis=1)
        return np.clip(0.5 + 0.5 * swing(np.clip(path / whole_nm, 0, 1)) * waves, 0, 1)

    # Dispersion makes each notch's own optical path run at another rate than the first's.
    normal = across(level_at(paths, middle / middle[0]))
    rates = np.trapezoid(normal / normal[:, :1], paths, axis=0) / whole_nm
    depths = CubicSpline(paths, 1 / across(level_at(paths, rates))[:, 0]).antiderivative()(paths)
    path_at = CubicSpline(depths, paths)

    def values(depths_nm: Floats) -> NDArray[Any]:
        level = level_at(path_at(depths_nm), rates)
        return between_constants(level) if plain else np.clip(share_at(level), 0, 1)

    return Profile(values, float(depths[-1]), None if plain else pair, rule)


def quintic_ramp(first: Material, last: Material, thickness_nm: float, rule: str) -> Profile:
    """A quintic passage from one material to another: of the index between constants, or else of the fraction."""
    if isinstance(first, Constant) and isinstance(last, Constant):
        start, end = first.value, last.value
        return Profile(
            lambda depths: start + (end - start) * quintic(depths / thickness_nm), thickness_nm, is_ramp=True
        )
    return Profile(lambda depths: quintic(depths / thickness_nm), thickness_nm, (first, last), rule, is_ramp=True)
