"""The merit of each of many copies, including the holes that each copy has between the points of a band."""

import math
from typing import NamedTuple

import numpy as np

from optics.analysis.copies.layer_errors import CopyEvaluator, as_stack, perturbed_coatings
from optics.analysis.copies.screens import VALUES_AT_ONCE, Screen, Screening, screens
from optics.merit.between_points import MUCH_WORSE
from optics.merit.merit import Merit
from optics.merit.quadrature import IntegralBand
from optics.model.stack import Stack
from optics.support.checks import Floats, Integers


class Ratings(NamedTuple):
    values: Floats  # each copy's merit
    bounds: Floats  # of its excess over each band, as (copies, bands, 2), which its verdicts can use again


def joined(parts: list[Ratings]) -> Ratings:
    return Ratings(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _peak_heights(waves: Floats, sizes: Floats, copy: Integers, at: Integers) -> Floats:
    """Estimate the peak in each interval, from the parabola through its higher end and that end's neighbours."""
    left, right = sizes[copy, at], sizes[copy, at + 1]
    three = (at + (right > left)).clip(1, waves.size - 2)[:, None] + [-1, 0, 1]
    x, y = waves[three].T, sizes[copy[:, None], three].T
    before, after = np.diff(y, axis=0) / np.diff(x, axis=0)
    curvature = np.minimum((after - before) / (x[2] - x[0]), -1e-100)
    top = ((x[0] + x[1]) / 2 - before / (2 * curvature)).clip(waves[at], waves[at + 1])
    return np.maximum(y[0] + (top - x[0]) * (before + curvature * (top - x[1])), np.maximum(left, right))


def _holes(screen: Screen, screening: Screening, worse: float) -> tuple[Floats, Floats, np.ndarray]:
    """Find holes as `hidden_points` does. Return errors and weights as (copies, intervals), and doubtful copies."""
    trace, ends = screen.trace, np.flatnonzero(screen.trace.own)
    seen = np.maximum(screening.at_samples[:, ends], 0.0)
    threshold = np.maximum(worse * np.maximum(seen[:, :-1], seen[:, 1:]), seen.mean(axis=1, keepdims=True)) + 1e-12
    interval = np.cumsum(trace.own[:-1]) - 1  # Each interval of the screen lies in one of the band's own.
    copy, at = np.nonzero(screening.within > threshold[:, interval])
    peaks, in_doubt = np.zeros(threshold.shape), ~screening.smooth
    np.maximum.at(
        peaks,
        (copy, interval[at]),
        _peak_heights(trace.wavelengths, screen.target.excess(screening.differences), copy, at),
    )
    in_doubt[copy[trace.doubt[at] > 1e-12]] = True  # No parabola follows a step in the wanted value.
    with_hole = np.flatnonzero((peaks > threshold).any(axis=0))
    weights = (trace.weights[ends[with_hole]] + trace.weights[ends[with_hole + 1]]) / 2
    return peaks[:, with_hole] / screen.target.scale, weights * (peaks > threshold)[:, with_hole], in_doubt


def _merit_values(merit: Merit, sizes: Floats, weights: Floats) -> Floats:
    """Return each copy's merit, from the sizes of its errors and their weights."""
    if merit.power == math.inf:
        return (sizes * weights).max(axis=1) / merit.weights.max()
    sizes = sizes * (weights > 0)
    # A high power of a small error underflows, unless errors are measured against the largest.
    unit = np.maximum(sizes.max(axis=1), 1e-300)
    total = np.einsum("ij,ij->i", (sizes / unit[:, None]) ** merit.power, weights)
    return merit.rating.from_total(total, unit, weights.sum(axis=1))


class CopyRater:
    """Computes each copy's merit from its layer errors. A screen finds the holes, or a full search if in doubt."""

    def __init__(self, stack: Stack, merit: Merit) -> None:
        self._stack, self._merit, self._evaluator = stack, merit, CopyEvaluator(stack, merit)
        self._screens = [screens(stack, band) for band in merit.bands]

    def __call__(self, errors: Floats) -> Ratings:
        sizes = [screen.trace.wavelengths.size for own in self._screens for screen in own]
        step = max(VALUES_AT_ONCE // max(sizes), 1) if sizes else len(errors)
        return joined([self._rate(errors[at : at + step]) for at in range(0, len(errors), step)])

    def _rate(self, errors: Floats) -> Ratings:
        merit, layout = self._merit, self._stack.layout
        sizes = np.abs(self._evaluator.errors(errors))
        weights, in_doubt = np.broadcast_to(merit.weights, sizes.shape), np.zeros(len(errors), dtype=bool)
        in_doubt |= any(isinstance(band, IntegralBand) for band in merit.bands)  # A screen gives no integral.
        bounds = np.full((len(errors), len(self._screens), 2), -np.inf)
        for band, own in enumerate(self._screens):
            for screen in own:
                screening = screen.apply(errors)
                bounds[:, band] = np.maximum(bounds[:, band], screening.bounds)
                depths, shares, unsure = _holes(screen, screening, 1.0 if merit.power == math.inf else MUCH_WORSE)
                sizes, weights, in_doubt = np.hstack([sizes, depths]), np.hstack([weights, shares]), in_doubt | unsure
        values = _merit_values(merit, sizes, weights)
        for at, copy in zip(
            np.flatnonzero(in_doubt), perturbed_coatings(self._evaluator.coating, errors[in_doubt]), strict=True
        ):
            rating = merit.with_points(merit.holes(layout, copy)).rating
            values[at] = rating.value(rating.tabulated(copy, layout))
        for at in np.flatnonzero(self._evaluator.is_clipped(errors)):
            values[at] = merit.value(as_stack(self._stack, errors[at]))
        return Ratings(values, bounds)
