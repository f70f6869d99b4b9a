"""The position of a filter's pass band as it was made, however narrow the band is and however far it has moved."""

import math

import numpy as np

from optics.analysis.filters.curves import first_crossing
from optics.analysis.resolved import resolved_spectrum
from optics.engine.spectra import spectrum
from optics.model.stack import Stack

_FIRST_POINTS, _POINTS_PER_EDGE = 65, 33
_LEAST_HEIGHT = 1e-6


def pass_band(
    stack: Stack, first_nm: float, last_nm: float, angle_deg: float, polarization: str
) -> tuple[float, float, float]:
    """Return the band's centre, its width and its height. Its edges are the outermost places at half that height.

    For one peak these are the edges that `band_figures` finds. But errors can split a band in two, and `band_figures`
    would choose one half. Here both count, so the centre does not jump from one run to the next.

    The centre is midway between the edges in frequency, because quarter-wave filters are symmetric in frequency. If an
    edge is outside the range, the centre and the width are NaN.
    """
    resolved = resolved_spectrum(stack, first_nm, last_nm, angle_deg, polarization, _FIRST_POINTS)
    wavelengths, height = resolved.wavelengths_nm, float(resolved.T.max())
    above = np.flatnonzero(height / 2 <= resolved.T)
    if height < _LEAST_HEIGHT or above[0] == 0 or above[-1] == wavelengths.size - 1:
        return math.nan, math.nan, height
    flanks = np.linspace(wavelengths[[above[0] - 1, above[-1] + 1]], wavelengths[above[[0, -1]]], _POINTS_PER_EDGE).T
    values = spectrum(stack, flanks.ravel(), angle_deg, polarization).T.reshape(2, -1)
    low, high = (first_crossing(*flank, 0, 1, height / 2) for flank in zip(flanks, values, strict=True))
    return 2 / (1 / low + 1 / high), high - low, height
