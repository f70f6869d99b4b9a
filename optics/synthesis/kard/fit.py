"""The first stage of Kard's method: the polynomial nearest to a wanted R/T, among those that a stack can have.

A(α = 0) is fixed by the outer media, which the basis builds in. A ≥ 0 must hold at every α: it is imposed at each
dip of the last solution until none is left. Each round is least squares under inequalities, solved through its
dual by non-negative least squares (Lawson and Hanson).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from optics.model.lookup import MaterialLike
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.synthesis.kard.designs import check_layer_count, kard_designs, lossless_index, lowest_point, turning_points
from optics.synthesis.kard.roots import to_chebyshev, to_powers

_RIDGE = 1e-6  # a narrow band says little of the rest of the period, where A would otherwise grow without bound


@dataclass(frozen=True, eq=False)
class KardFit:
    """A polynomial R/T that stacks of quarter waves at `reference_nm` can have."""

    coefficients: Floats
    ambient: MaterialLike
    substrate: MaterialLike
    reference_nm: float

    @cached_property
    def designs(self) -> list[Stack]:
        """Those stacks."""
        return kard_designs(self.coefficients, self.ambient, self.substrate, self.reference_nm)

    def reflectance(self, wavelengths_nm: ArrayLike) -> Floats:
        """The R that they all have."""
        x = np.cos(np.pi * self.reference_nm / checks.wavelengths(wavelengths_nm))
        ratio = np.maximum(chebyshev.chebval(x, to_chebyshev(self.coefficients)), 0)
        return ratio / (1 + ratio)


def _least_squares_above(triangle: Floats, wanted: Floats, rows: Floats, floors: Floats) -> Floats:
    """The c that brings triangle·c nearest to `wanted`, with rows·c ≥ floors."""
    tilted = np.linalg.solve(triangle.T, rows.T)
    dual = np.vstack([tilted, floors - wanted @ tilted])
    dual /= np.maximum(np.linalg.norm(tilted, axis=0), 1e-300)
    if (size := dual[-1].max()) <= 0:
        return np.linalg.solve(triangle, wanted).astype(np.float64)
    dual[-1] /= size
    goal = np.eye(len(dual))[-1]
    residual = dual @ scipy.optimize.nnls(dual, goal, maxiter=100 * dual.shape[1])[0] - goal
    return np.linalg.solve(triangle, wanted - size * residual[:-1] / residual[-1])


def kard_fit(
    wavelengths_nm: ArrayLike,
    reflectance: ArrayLike,
    layers: int,
    ambient: MaterialLike = 1.0,
    substrate: MaterialLike = 1.52,
    reference_nm: float | None = None,
    *,
    weight: ArrayLike = 1.0,
) -> KardFit:
    """From a wanted R over a band, at normal incidence, to a polynomial and its `.designs`.

    The squared error of R/T is integrated over the phase thickness α = 90°·reference_nm/λ. By default
    `reference_nm` is the middle of the band in wave number.
    """
    waves, count = checks.wavelengths(wavelengths_nm), check_layer_count(checks.whole("layers", layers, 1))
    wanted = checks.one_each("reflectance", checks.finite("reflectance", reflectance, 0, 1), waves.size, "wavelengths")
    if wanted.max() == 1:
        raise InputError("R = 1 makes R/T infinite, which no polynomial fits. Ask for less, such as 0.99.")
    reference = 2 / (1 / waves.min() + 1 / waves.max()) if reference_nm is None else reference_nm
    outer, inner = lossless_index("ambient", ambient, reference), lossless_index("substrate", substrate, reference)
    bare, doubled = math.sinh(math.log(outer / inner) / 2) ** 2, np.pi * reference / waves
    order, steps = doubled.argsort(), np.ones(waves.size)
    if np.ptp(doubled):
        gaps = np.diff(doubled[order])
        gaps = np.minimum(gaps, 4 * np.median(gaps[gaps > 0]))  # the room between two bands belongs to neither
        steps[order] = np.append(gaps, 0) + np.append(0, gaps)
    steps *= checks.one_each("weight", checks.finite("weight", weight, 0), waves.size, "wavelengths")
    if not steps.any():
        raise InputError("Every weight is 0, so nothing is fitted. Give some point a weight above 0.")

    def basis(x: Floats) -> Floats:
        return chebyshev.chebvander(x, count)[:, 1:].astype(np.float64) - 1

    roots = np.sqrt(steps / steps.sum())
    unitary, triangle = np.linalg.qr(np.vstack([roots[:, None] * basis(np.cos(doubled)), _RIDGE * np.eye(count)]))
    projected = unitary[: waves.size].T @ (roots * (wanted / (1 - wanted) - bare))
    places = np.cos(np.linspace(1e-3, np.pi, 8 * count))
    for _ in range(60):
        free = _least_squares_above(triangle, projected, basis(places), np.full(places.size, -bare))
        series = np.append(bare - free.sum(), free)
        turns = turning_points(series)
        if not (dips := turns[chebyshev.chebval(turns, series) < -1e-14 * np.abs(series).sum()]).size:
            break
        places = np.append(places, dips)
    # What is left of a dip is rounding. A little of a polynomial that keeps both conditions fills it.
    x, lowest = lowest_point(series)
    if lowest < -1e-14 * np.abs(series).sum() and x < 1:
        series[:2] += -lowest / (1 - x) * np.array([1, -1])
    return KardFit(to_powers(series), ambient, substrate, float(reference))
