"""The one rule for whether a target also holds between its wavelengths.

=====  ========================  ================  ===========================
Name   Wavelengths               Synthesis sees    `verify` and yields see
=====  ========================  ================  ===========================
band   any, marked `continuous`  every wavelength  every wavelength
grid   four or more, even steps  the points        every wavelength
list   any others                the points        the points
=====  ========================  ================  ===========================

A target's `is_range` is true for a band and a grid. Its `as_band` and `as_points` turn one into the other.
"""

import numpy as np

from optics.support.checks import Floats

FEWEST_IN_A_GRID = 4
_MAX_LASER_LINES = 10


def is_grid(wavelengths: Floats) -> bool:
    """Whether there are four or more wavelengths, evenly spaced in λ, 1/λ or ln λ."""
    waves = np.unique(wavelengths)
    if waves.size < FEWEST_IN_A_GRID:
        return False
    # Points that were rounded for print are a little uneven; a few laser lines may be nearly even by chance.
    slack = 0.25 if waves.size > _MAX_LASER_LINES else 0.01
    return any(np.ptp(steps) <= slack * abs(steps.mean()) for steps in np.diff([waves, 1 / waves, np.log(waves)]))


def are_laser_lines(wavelengths: Floats) -> bool:
    """Whether these are a few laser lines. A mean sums such lines, and integrates over any other wavelengths."""
    return wavelengths.size <= _MAX_LASER_LINES and not is_grid(wavelengths)
