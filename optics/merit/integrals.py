"""Sveshnikov, Tikhonravov and Yanshin's functionals, integrals over the wave number k = 2π/λ in rad/µm.

    F₁ = ∫ v·(T − T̂)² dk,    F₂ = β·∫ v₁·(T_s − T̂_s)² dk + (1 − β)·∫ v₂·(T_p − T̂_p)² dk.

A target stands for the range that its wavelengths cover, or for several separate ranges. Between its wavelengths the
wanted value and the weight run straight. The weight v is the target's weight, times a function of k if one is given.
"""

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

_FEWEST_STEPS = 20  # a search begins on a band's own points, so a band that is given by its ends gets more
_WEIGHT_ACCURACY, _PROBES = 2e-5, 4000
_MOST_HALVINGS, _MOST_POINTS = 20, 20_000


def _ranges(target: Target) -> list[Target]:
    """A target for each separate range, in rising wavelengths. A wavelength that is listed twice begins a new one."""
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


def _sampled(band: Target, function: WeightFunction) -> tuple[Floats, Floats]:
    """Enough wavelengths that the weight v runs straight between them, and v at each."""

    def weight_at(waves: Floats) -> Floats:
        values = checks.finite("The weight function", function(wave_numbers(waves)) if function else 1.0, 0)
        return wanted_and_weight_at(band, waves)[1] * checks.one_each(
            "The weight function", values, waves.size, "points"
        )

    own = band.wavelengths_nm
    # A single weight of 0, as at the foot of a ramp, is no gap.
    counts = np.pad(band.weight > 0, 1, constant_values=True)
    band = band.replace(weight=np.maximum(band.weight, 1e-15 * band.weight.max() * (counts[:-2] & counts[2:])))
    pieces = -(-_FEWEST_STEPS // (own.size - 1))
    waves = np.interp(np.arange((own.size - 1) * pieces + 1) / pieces, np.arange(own.size), own)
    weights = weight_at(waves)
    for _ in range(_MOST_HALVINGS if function else 0):
        middles = (waves[1:] + waves[:-1]) / 2
        probes = np.append(middles, np.linspace(own[0], own[-1], _PROBES)[1:-1])
        true = weight_at(probes)
        allowed = _WEIGHT_ACCURACY * (true + 0.01 * true[middles.size :].mean())
        off = probes[np.abs(true - weights_between(probes, waves, weights)) > allowed]
        halved = np.diff(weights > 0)  # a gap would otherwise reach to the next point
        halved[np.searchsorted(waves, off) - 1] = True
        if not halved.any() or waves.size + halved.sum() > _MOST_POINTS:
            break
        waves = np.union1d(waves, middles[halved])
        weights = weight_at(waves)
    return waves, weights


def _integrated(bands: Bands, polarization: str | None, share: float, function: WeightFunction) -> list[Target]:
    """With no `polarization`, each band keeps its own."""
    result: list[Target] = []
    for target in bands if isinstance(bands, Iterable) else [bands]:
        own = checks.instance("Each band", target, Target).polarization
        if polarization and own not in (polarization, "unpolarized") and any(target.angles_deg):
            raise InputError(
                f"{polarization}_bands holds a target for {own} light. Give the bands for s first and those for p "
                "second, or leave out the target's polarization."
            )
        for band in _ranges(target):
            waves, weights = _sampled(band, function)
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
    """F₁, in each band's own light, which is unpolarised unless the band says otherwise."""
    return Merit(_integrated(bands, None, 1.0, weight), summed=True)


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
