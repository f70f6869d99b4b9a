"""Sveshnikov, Tikhonravov and Yanshin's functionals, integrals over the wave number k = 2π/λ in rad/µm.

    F₁ = ∫ v·(T − T̂)² dk,    F₂ = β·∫ v₁·(T_s − T̂_s)² dk + (1 − β)·∫ v₂·(T_p − T̂_p)² dk.

A target stands for the range that its wavelengths cover, or for several separate ranges. Between its wavelengths the
wanted value and the weight run straight. The weight v is the target's weight, times a function of k if one is given.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optics.merit.between_points import wanted_and_weight_at, weights_between
from optics.merit.merit import Merit
from optics.merit.quadrature import IntegralBand, wave_numbers
from optics.merit.target import Target
from optics.model.grids import separate_ranges
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError

WeightFunction: TypeAlias = Callable[[Floats], ArrayLike] | None
Bands: TypeAlias = Target | Iterable[Target]

_MIN_STEPS = 20  # A search starts on a band's own points, so a band with only two ends needs more.
_WEIGHT_ACCURACY, _PROBES = 2e-5, 4000
_MAX_HALVINGS, _MAX_POINTS = 20, 20_000


def _split_into_ranges(target: Target) -> list[Target]:
    """Return a target for each separate range, by rising wavelength. A wavelength listed twice starts a new range."""
    waves = target.wavelengths_nm
    listed = np.arange(waves.size)[:: 1 if waves[0] <= waves[-1] else -1]
    order = listed[np.argsort(waves[listed], kind="stable")]
    rows = np.array([waves, target.value, target.weight])[:, order]
    rows = rows[:, np.append(True, np.diff(rows).any(axis=0))]
    distinct, first = np.unique(rows[0], return_index=True)
    if distinct.size == 1:
        raise InputError("An integral over a single wavelength is 0. Give each band two or more.")
    after_gaps = first[[] if target.continuous else [each.start for each in separate_ranges(distinct)[1:]]]
    parts = np.split(rows, np.union1d(after_gaps, np.flatnonzero(np.diff(rows[0]) == 0) + 1), axis=1)
    for part in parts:
        if part.shape[1] == 1:
            raise InputError(
                f"The point at {part[0, 0]:g} nm belongs to no range of its target, and an integral over a single "
                "wavelength is 0. Leave it out or, if all the points make one range, make the target continuous."
            )
    return [target.replace(wavelengths_nm=part[0], value=part[1], weight=part[2]) for part in parts]


def _sample_weight(band: Target, function: WeightFunction) -> tuple[Floats, Floats]:
    """Return enough wavelengths to interpolate the weight v linearly between them, and v at each."""

    def weight_at(waves: Floats) -> Floats:
        values = checks.finite("The weight function", function(wave_numbers(waves)) if function else 1.0, 0)
        return wanted_and_weight_at(band, waves)[1] * checks.one_each(
            "The weight function", values, waves.size, "points"
        )

    own = band.wavelengths_nm
    # A single weight of 0, as at the foot of a ramp, is no gap.
    has_weight = np.pad(band.weight > 0, 1, constant_values=True)
    band = band.replace(weight=np.maximum(band.weight, 1e-15 * band.weight.max() * (has_weight[:-2] & has_weight[2:])))
    pieces = math.ceil(_MIN_STEPS / (own.size - 1))
    waves = np.interp(np.arange((own.size - 1) * pieces + 1) / pieces, np.arange(own.size), own)
    weights = weight_at(waves)
    for _ in range(_MAX_HALVINGS if function else 0):
        middles = (waves[1:] + waves[:-1]) / 2
        probes = np.append(middles, np.linspace(own[0], own[-1], _PROBES)[1:-1])
        exact = weight_at(probes)
        allowed = _WEIGHT_ACCURACY * (exact + 0.01 * exact[middles.size :].mean())
        inaccurate = probes[np.abs(exact - weights_between(probes, waves, weights)) > allowed]
        to_halve = np.diff(weights > 0)  # A gap would otherwise reach to the next point.
        to_halve[np.searchsorted(waves, inaccurate) - 1] = True
        if not to_halve.any() or waves.size + to_halve.sum() > _MAX_POINTS:
            break
        waves = np.union1d(waves, middles[to_halve])
        weights = weight_at(waves)
    return waves, weights


def _integral_bands(bands: Bands, polarization: str | None, share: float, function: WeightFunction) -> list[Target]:
    """Turn targets into integrals with `share` times their weight. With no `polarization`, each keeps its own."""
    result: list[Target] = []
    for target in bands if isinstance(bands, Iterable) else [bands]:
        own = checks.instance("Each band", target, Target).polarization
        if polarization and own not in (polarization, "unpolarized") and any(target.angles_deg):
            raise InputError(
                f"{polarization}_bands holds a target for {own} light. Give the bands for s first and those for p "
                "second, or leave out the target's polarization."
            )
        for band in _split_into_ranges(target):
            waves, weights = _sample_weight(band, function)
            if weights.any() and not (weights[1:] * weights[:-1]).any():
                raise InputError(
                    "Points of weight 0 make a gap that reaches to their neighbours, so nothing of the band from "
                    f"{waves[0]:g} to {waves[-1]:g} nm is left. Give it more points, or no weight of 0."
                )
            changes = {
                "wavelengths_nm": waves,
                "value": wanted_and_weight_at(band, waves)[0],
                "weight": share * weights,
            }
            result.append(IntegralBand.like(band, **changes, polarization=polarization or own, continuous=True))
    return result if share else []


def f1_merit(bands: Bands, weight: WeightFunction = None) -> Merit:
    """Make the functional F₁ = ∫ v·(T − T̂)² dk, an integral over the wave number k = 2π/λ in rad/µm.

    Parameters
    ----------
    bands
        One `Target` or several. Each stands for the range that its wavelengths cover, in its own polarisation.
    weight
        A function v(k) of the wave number in rad/µm, which multiplies the targets' weights. The default is 1.

    Returns
    -------
    Merit
        A summed merit whose value is the integral.
    """
    return Merit(_integral_bands(bands, None, 1.0, weight), summed=True)


def f2_merit(
    s_bands: Bands,
    p_bands: Bands,
    beta: float = 0.5,
    s_weight: WeightFunction = None,
    p_weight: WeightFunction = None,
) -> Merit:
    """Make the functional F₂ = β·F₁(s light) + (1 − β)·F₁(p light).

    Parameters
    ----------
    s_bands, p_bands
        The targets for s light and for p light, each as for `f1_merit`.
    beta
        The share of s light, from 0 to 1, and 0.5 by default. At 0 or 1 only one polarisation is computed.
    s_weight, p_weight
        For each polarisation, a function v(k) of the wave number in rad/µm, which multiplies the targets' weights. The
        default is 1.

    Returns
    -------
    Merit
        A summed merit whose value is F₂.
    """
    share = checks.number("beta", beta, 0, 1)
    targets = _integral_bands(s_bands, "s", share, s_weight) + _integral_bands(p_bands, "p", 1 - share, p_weight)
    return Merit(targets, summed=True)
