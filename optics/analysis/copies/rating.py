"""The merit of each of many copies, with each copy's own holes in the bands."""

import math
from typing import NamedTuple

import numpy as np

from optics.analysis.copies.layer_errors import Reader, as_stack, perturbed_coatings
from optics.analysis.copies.screens import VALUES_AT_ONCE, Screen, Survey, screens
from optics.merit.between_points import MUCH_WORSE
from optics.merit.merit import Merit
from optics.merit.quadrature import IntegralBand
from optics.model.stack import Stack
from optics.support.checks import Floats, Integers


class Rated(NamedTuple):
    values: Floats  # each copy's merit
    bounds: Floats  # of its excess over each band, as (copies, bands, 2), which its verdicts can use again


def joined(parts: list[Rated]) -> Rated:
    return Rated(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _tops(waves: Floats, sizes: Floats, copy: Integers, at: Integers) -> Floats:
    """The top of each of these intervals, from the parabola through its higher end and the samples beside that."""
    left, right = sizes[copy, at], sizes[copy, at + 1]
    three = (at + (right > left)).clip(1, waves.size - 2)[:, None] + [-1, 0, 1]
    x, y = waves[three].T, sizes[copy[:, None], three].T
    before, after = np.diff(y, axis=0) / np.diff(x, axis=0)
    curvature = np.minimum((after - before) / (x[2] - x[0]), -1e-100)
    top = ((x[0] + x[1]) / 2 - before / (2 * curvature)).clip(waves[at], waves[at + 1])
    return np.maximum(y[0] + (top - x[0]) * (before + curvature * (top - x[1])), np.maximum(left, right))


def _holes(screen: Screen, survey: Survey, worse: float) -> tuple[Floats, Floats, np.ndarray]:
    """What `hidden_points` finds: an error and a weight as (copies, intervals), and the copies that are in doubt."""
    trace, ends = screen.trace, np.flatnonzero(screen.trace.own)
    seen = np.maximum(survey.at_samples[:, ends], 0.0)
    least = np.maximum(worse * np.maximum(seen[:, :-1], seen[:, 1:]), seen.mean(axis=1, keepdims=True)) + 1e-12
    interval = np.cumsum(trace.own[:-1]) - 1  # Each interval of the screen lies in one of the band's own.
    copy, at = np.nonzero(survey.within > least[:, interval])
    tops, in_doubt = np.zeros(least.shape), ~survey.smooth
    np.maximum.at(tops, (copy, interval[at]), _tops(trace.wavelengths, screen.target.excess(survey.gaps), copy, at))
    in_doubt[copy[trace.doubt[at] > 1e-12]] = True  # No parabola follows a step in the wanted value.
    kept = np.flatnonzero((tops > least).any(axis=0))
    weights = (trace.weights[ends[kept]] + trace.weights[ends[kept + 1]]) / 2
    return tops[:, kept] / screen.target.scale, weights * (tops > least)[:, kept], in_doubt


def _values(merit: Merit, sizes: Floats, weights: Floats) -> Floats:
    """Each copy's merit, from the sizes of its errors and their weights."""
    if merit.power == math.inf:
        return (sizes * weights).max(axis=1) / merit.weights.max()
    sizes = sizes * (weights > 0)
    # A high power of a small error underflows, unless errors are measured against the largest.
    unit = np.maximum(sizes.max(axis=1), 1e-300)
    total = np.einsum("ij,ij->i", (sizes / unit[:, None]) ** merit.power, weights)
    return merit.rating.from_total(total, unit, weights.sum(axis=1))


class CopyRater:
    """Called with errors, it rates each copy. Holes are read off a screen, and searched for where that is in doubt."""

    def __init__(self, stack: Stack, merit: Merit) -> None:
        self._stack, self._merit, self._reader = stack, merit, Reader(stack, merit)
        self._screens = [screens(stack, band) for band in merit.bands]

    def __call__(self, errors: Floats) -> Rated:
        sizes = [screen.trace.wavelengths.size for own in self._screens for screen in own]
        step = max(VALUES_AT_ONCE // max(sizes), 1) if sizes else len(errors)
        return joined([self._rate(errors[at : at + step]) for at in range(0, len(errors), step)])

    def _rate(self, errors: Floats) -> Rated:
        merit, layout = self._merit, self._stack.layout
        sizes = np.abs(self._reader.read(errors))
        weights, in_doubt = np.broadcast_to(merit.weights, sizes.shape), np.zeros(len(errors), dtype=bool)
        in_doubt |= any(isinstance(band, IntegralBand) for band in merit.bands)  # A screen gives no integral.
        bounds = np.full((len(errors), len(self._screens), 2), -np.inf)
        for band, own in enumerate(self._screens):
            for screen in own:
                survey = screen.survey(errors)
                bounds[:, band] = np.maximum(bounds[:, band], survey.bounds)
                depths, shares, unsure = _holes(screen, survey, 1.0 if merit.power == math.inf else MUCH_WORSE)
                sizes, weights, in_doubt = np.hstack([sizes, depths]), np.hstack([weights, shares]), in_doubt | unsure
        values = _values(merit, sizes, weights)
        for at, copy in zip(
            np.flatnonzero(in_doubt), perturbed_coatings(self._reader.coating, errors[in_doubt]), strict=True
        ):
            rating = merit.with_points(merit.holes(layout, copy)).rating
            values[at] = rating.value(rating.tabulated(copy, layout))
        for at in np.flatnonzero(self._reader.misread(errors)):
            values[at] = merit.value(as_stack(self._stack, errors[at]))
        return Rated(values, bounds)
