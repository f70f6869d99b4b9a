"""Sveshnikov, Tikhonravov and Yanshin's functionals, integrals over the wave number k = 2π/λ in rad/µm.

    F₁ = ∫ v·(T − T̂)² dk,    F₂ = β·∫ v₁·(T_s − T̂_s)² dk + (1 − β)·∫ v₂·(T_p − T̂_p)² dk.

Each target is one band, integrated by the trapezoid rule on its own wavelengths; gaps between bands count for
nothing. The weight function is the target's weight, times a function of k if one is given.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.merit import Merit
from optics.merit.target import Target
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError

WeightFunction: TypeAlias = Callable[[Floats], ArrayLike] | None
Bands: TypeAlias = Target | Iterable[Target]


def _integrated(bands: Bands, polarization: str, share: float, function: WeightFunction) -> list[Target]:
    result = []
    for band in bands if isinstance(bands, Iterable) else [bands]:
        k = 2e3 * np.pi / checks.instance("Each band", band, Target).wavelengths_nm
        if k.min() == k.max():
            raise InputError("An integral over a single wavelength is 0. Give each band two or more.")
        order = np.argsort(k)
        halves = np.diff(k[order]) / 2
        steps = np.empty_like(k)
        steps[order] = np.append(halves, 0) + np.append(0, halves)
        values = checks.finite("The weight function", function(k) if function else 1.0, 0)
        weight = share * steps * band.weight * checks.one_each("The weight function", values, k.size, "points")
        result.append(band.replace(polarization=polarization, weight=weight))
    return result if share else []


def f1_merit(bands: Bands, weight: WeightFunction = None) -> Merit:
    """F₁, for unpolarised light."""
    return Merit(_integrated(bands, "unpolarized", 1.0, weight), summed=True)


def f2_merit(
    s_bands: Bands,
    p_bands: Bands,
    beta: float = 0.5,
    s_weight: WeightFunction = None,
    p_weight: WeightFunction = None,
) -> Merit:
    """F₂, where s light counts β and p light 1 − β. At β = 0 or 1 only one polarisation is computed."""
    share = checks.number("beta", beta, 0, 1)
    targets = _integrated(s_bands, "s", share, s_weight) + _integrated(p_bands, "p", 1 - share, p_weight)
    return Merit(targets, summed=True)
