"""Where in a layer a standing wave is strongest.

At a share x of the depth, each light gives a·e^{−2δ″x} + b·e^{−2δ″(1−x)} + Re(c·e^{2iδ′x}). That is convex but for a
ripple of one period, so its top lies within a period of either face. Lights of unlike period beat, and are followed all
the way through.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optics.support.checks import Complexes, Floats
from optics.support.limits import LIMITS

_PER_PERIOD = 16


class FieldProfile(NamedTuple):
    down: Floats
    up: Floats
    beat: Complexes
    phase: Complexes

    def at(self, x: Floats, points: Any = slice(None)) -> Floats:
        """The value, the slope and the curvature."""
        decay, turn = 2 * self.phase.imag[points], 2 * self.phase.real[points]
        down, up = self.down[points] * np.exp(-decay * x), self.up[points] * np.exp(decay * (x - 1))
        ripple, both = self.beat[points] * np.exp(1j * turn * x), down + up
        slope = decay * (up - down) - turn * ripple.imag
        return np.array([both + ripple.real, slope, decay**2 * both - turn**2 * ripple.real])


def crest(profiles: Sequence[FieldProfile]) -> Floats:
    """For each wavelength, the x of the highest top of their sum between the faces; 0 if there is none."""
    first = profiles[0]
    periods = np.max([np.abs(each.phase.real) for each in profiles], axis=0) / np.pi
    alike = all(np.array_equal(each.phase, first.phase) for each in profiles[1:])
    if alike:
        profiles = [FieldProfile._make([*(sum(each[part] for each in profiles) for part in range(3)), first.phase])]
    if alike and periods.max() > 2:
        near = np.linspace(0, 1, _PER_PERIOD + 1)[:, None] / np.maximum(periods, 2)
        grid = np.vstack([near, 1 - near[::-1]])
    else:
        LIMITS.check_grid((count := int(_PER_PERIOD * periods.max()) + 8) * periods.size)
        grid = np.repeat(np.linspace(0, 1, count)[:, None], periods.size, axis=1)
    rises: Any = sum(each.at(grid)[1] for each in profiles)
    cells, points = np.nonzero((rises[:-1] > 0) & (rises[1:] <= 0))
    low, high, before, after = (rows[cells + step, points] for rows in (grid, rises) for step in (0, 1))
    x = low + (high - low) * before / (before - after)
    for _ in range(4):
        value, slope, bend = np.sum([each.at(x, points) for each in profiles], axis=0)
        low, high = np.where(slope > 0, x, low), np.where(slope > 0, high, x)
        x = np.where(bend < 0, (x - slope / np.where(bend < 0, bend, 1)).clip(low, high), (low + high) / 2)
    best, order = np.zeros(periods.size), value.argsort()
    best[points[order]] = x[order]  # the highest is written last
    return best
