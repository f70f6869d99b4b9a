"""Finds the depth in a layer at which the standing wave is strongest.

Let δ = δ′ + iδ″ be the layer's phase thickness, and x the depth as a fraction of its thickness. For one polarisation,

    |E|² = a·exp(−2δ″x) + b·exp(−2δ″(1 − x)) + Re(c·exp(2iδ′x)).

The first two terms are convex and the third is periodic, so the maximum lies within one period of a face. In a
birefringent layer s and p light have different periods. Their sum beats, so the whole depth is searched.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.support.checks import Complexes, Floats
from optics.support.limits import LIMITS

_SAMPLES_PER_PERIOD = 16


class FieldProfile(NamedTuple):
    """The coefficients a, b, c and δ of the formula above, for each wavelength."""

    down: Floats
    up: Floats
    interference: Complexes
    phase: Complexes

    def at(self, x: Floats, points: Any = slice(None)) -> Floats:
        """Return |E|² and its first two derivatives by x. `points` selects wavelengths."""
        decay, wave_number = 2 * self.phase.imag[points], 2 * self.phase.real[points]
        down, up = self.down[points] * np.exp(-decay * x), self.up[points] * np.exp(decay * (x - 1))
        ripple, both = self.interference[points] * np.exp(1j * wave_number * x), down + up
        slope = decay * (up - down) - wave_number * ripple.imag
        return np.array([both + ripple.real, slope, decay**2 * both - wave_number**2 * ripple.real])


def depth_of_peak(profiles: Sequence[FieldProfile]) -> Floats:
    """For each wavelength, return the x of the highest maximum of the profiles' sum, or 0 if none lies inside."""
    first = profiles[0]
    periods = np.max([np.abs(each.phase.real) for each in profiles], axis=0) / np.pi
    same_period = all(np.array_equal(each.phase, first.phase) for each in profiles[1:])
    if same_period:
        profiles = [FieldProfile._make([*(sum(each[part] for each in profiles) for part in range(3)), first.phase])]
    if same_period and periods.max() > 2:
        near = np.linspace(0, 1, _SAMPLES_PER_PERIOD + 1)[:, None] / np.maximum(periods, 2)
        grid = np.vstack([near, 1 - near[::-1]])
    else:
        count = int(_SAMPLES_PER_PERIOD * periods.max()) + 8
        LIMITS.check_grid(count * periods.size)
        grid = np.repeat(np.linspace(0, 1, count)[:, None], periods.size, axis=1)
    slopes: Any = sum(each.at(grid)[1] for each in profiles)
    # A maximum lies wherever the slope changes from rising to falling. Newton's method refines it within its cell.
    cells, points = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    low, high, before, after = (rows[cells + step, points] for rows in (grid, slopes) for step in (0, 1))
    x = low + (high - low) * before / (before - after)
    for _ in range(4):
        value, slope, curvature = np.sum([each.at(x, points) for each in profiles], axis=0)
        low, high = np.where(slope > 0, x, low), np.where(slope > 0, high, x)
        x = np.where(
            curvature < 0, (x - slope / np.where(curvature < 0, curvature, 1)).clip(low, high), (low + high) / 2
        )
    best, order = np.zeros(periods.size), value.argsort()
    best[points[order]] = x[order]  # The highest maximum is written last, so it stays.
    return best
