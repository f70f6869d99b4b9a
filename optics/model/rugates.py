"""The index profile of a rugate filter, for `optics.rugate`.

A rugate reflects narrow bands, its *notches*, with an index that oscillates smoothly between two materials. Here the
logarithm of the index is a sum of sines of the optical path, with one sine for each notch. Such a sine reflects only at
its own wavelength. A sine of the index against the physical depth would also reflect at its harmonics.

The profile is described by a *level*, which is 0 for the first material and 1 for the second, and is linear in ln n at
the first notch. At the optical path p,

    level(p) = ½ + ½·envelope(p)·mean over the notches of sin(4πp/λ).

The envelope (the *apodization*) lowers the amplitude near the ends of the film, which suppresses side lobes. The
physical depth follows by integrating dz = dp/(n·cos θ).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics.model.materials.base import Constant, Material
from optics.model.materials.mixture import Mixture
from optics.model.profiles import Profile, call_on_each, checked_fractions
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError

_POINTS_PER_PERIOD = 64  # for the spline that converts between optical path and depth
_MIXTURE_COUNT = 33  # for the splines that convert a level to a fraction and to an index


def quintic(t: Floats) -> Floats:
    """Rise from 0 at t = 0 to 1 at t = 1, with no slope and no curvature at either end."""
    return np.clip(t**3 * (10 - 15 * t + 6 * t**2), 0, 1)


# The apodizations, as functions of the position t in the optical path, from 0 to 1.
WINDOWS: dict[str, Callable[[Floats], Floats]] = {
    "none": np.ones_like,
    "gaussian": lambda t: np.exp(-18 * (t - 0.5) ** 2),  # σ = 1/6
    "hann": lambda t: np.sin(np.pi * t) ** 2,
    "hamming": lambda t: 0.54 - 0.46 * np.cos(2 * np.pi * t),
    "blackman": lambda t: 0.42 - 0.5 * np.cos(2 * np.pi * t) + 0.08 * np.cos(4 * np.pi * t),
    "kaiser": lambda t: np.i0(12 * np.sqrt(t * (1 - t))) / np.i0(6),  # β = 6
    "quintic": lambda t: quintic(1 - np.abs(2 * t - 1)),
    "sine": lambda t: np.sin(np.pi * t),
    "triangle": lambda t: 1 - np.abs(2 * t - 1),
}


def apodization_window(apodization: Any) -> Callable[[Floats], Floats]:
    """Return the function for the user's `apodization`: None, one of the names in `WINDOWS`, or a function of t."""
    if callable(apodization):
        return lambda t: checked_fractions(call_on_each(apodization, t, "The apodization"), "The apodization")
    name = apodization.casefold() if isinstance(apodization, str) else apodization
    return WINDOWS[checks.choice("apodization", "none" if name is None else name, WINDOWS)]


def _indices_at_notches(pair: tuple[Material, Material], notches_nm: Floats, n_sin_theta: Floats) -> Complexes:
    """Return the two materials' indices with the shape (2, notches), unless they cannot make a rugate."""
    indices = np.array([part.index(notches_nm) for part in pair])
    for part, index in zip(pair, indices, strict=True):
        if (index.real <= np.maximum(index.imag, n_sin_theta)).any():
            raise InputError(
                f"Light at the notch does not travel in {part.name}. Use clear materials, or a smaller match angle."
            )
    if abs(indices[0, 0].real - indices[1, 0].real) < 1e-9:
        raise InputError(f"{pair[0].name} and {pair[1].name} have the same n at the notch. Use two that differ.")
    return indices


def rugate_profile(
    pair: tuple[Material, Material],
    rule: str,
    notches_nm: Floats,
    periods: float,
    envelope: Callable[[Floats], Floats],
    n_sin_theta: Floats,
) -> Profile:
    """Return the profile of a rugate that is `periods` half waves thick at its first notch.

    Between two constant materials, the profile gives indices. Otherwise it gives mixtures by `rule`. `envelope(t)` is
    the fraction of the range between the materials that is used at the position t, from 0 to 1. `n_sin_theta` is
    Snell's invariant of the light at each notch.
    """
    from scipy.interpolate import CubicSpline

    end_indices = _indices_at_notches(pair, notches_nm, n_sin_theta)
    first, second = end_indices[:, 0]
    are_constant = all(isinstance(part, Constant) for part in pair)

    def index_between_constants(level: Floats) -> NDArray[Any]:
        n = first.real * (second.real / first.real) ** level
        return np.asarray(n + 1j * (first.imag * (1 - level) + second.imag * level))

    # Tabulate the fraction of the second material, and n·cos θ at each notch, against the level.
    fractions = np.linspace(0, 1, _MIXTURE_COUNT)
    if are_constant:
        indices = index_between_constants(fractions)[:, None] * np.ones(notches_nm.size)
    else:
        indices = np.array([Mixture(pair, (1 - f, f), rule).blend(end_indices) for f in fractions.tolist()])
    log_n = np.log(indices[:, 0].real)
    levels = (log_n - log_n[0]) / (log_n[-1] - log_n[0])
    if (np.diff(levels) <= 0).any():
        raise InputError(
            f"The n of a mixture of {pair[0].name} and {pair[1].name} does not change steadily from one to the other. "
            "Use materials that absorb less."
        )
    fraction_at = CubicSpline(levels, fractions)
    n_cos_theta_at = CubicSpline(levels, np.sqrt(indices**2 - n_sin_theta**2).real)

    total_path_nm = periods * notches_nm[0] / 2
    most_periods = periods * notches_nm[0] / notches_nm.min()
    paths = np.linspace(0, total_path_nm, 1 + _POINTS_PER_PERIOD * 2 ** max(math.ceil(math.log2(most_periods)), 4))

    def level_at(path: Floats, path_ratios: Floats) -> Floats:
        oscillation = np.sin(4 * np.pi * path[:, None] * path_ratios / notches_nm).mean(axis=1)
        return np.clip(0.5 + 0.5 * envelope(np.clip(path / total_path_nm, 0, 1)) * oscillation, 0, 1)

    # With dispersion, the optical path at each notch differs from that at the first. Their ratios are first estimated
    # at the middle level, and then averaged over the profile that this estimate gives.
    at_middle_level = n_cos_theta_at(0.5)
    estimate = n_cos_theta_at(level_at(paths, at_middle_level / at_middle_level[0]))
    path_ratios = np.trapezoid(estimate / estimate[:, :1], paths, axis=0) / total_path_nm
    depths = CubicSpline(paths, 1 / n_cos_theta_at(level_at(paths, path_ratios))[:, 0]).antiderivative()(paths)
    path_at = CubicSpline(depths, paths)

    def values(depths_nm: Floats) -> NDArray[Any]:
        level = level_at(path_at(depths_nm), path_ratios)
        return index_between_constants(level) if are_constant else np.clip(fraction_at(level), 0, 1)

    return Profile(values, float(depths[-1]), None if are_constant else pair, rule)


def quintic_ramp(first: Material, last: Material, thickness_nm: float, rule: str) -> Profile:
    """Return a smooth change between materials: of the index if both are constant, or else of the fraction."""
    if isinstance(first, Constant) and isinstance(last, Constant):
        start, end = first.value, last.value
        return Profile(
            lambda depths: start + (end - start) * quintic(depths / thickness_nm), thickness_nm, is_ramp=True
        )
    return Profile(lambda depths: quintic(depths / thickness_nm), thickness_nm, (first, last), rule, is_ramp=True)
