"""Where a made filter's pass band lies, however narrow it is and however far it has moved."""

import math

import numpy as np

from optics.analysis.filters.curves import first_crossing
from optics.analysis.resolved import resolved_spectrum
from optics.engine.spectra import spectrum
from optics.model.stack import Stack

_COARSE, _FINE = 65, 33
_DARKEST = 1e-6


def pass_band(
    stack: Stack, first_nm: float, last_nm: float, angle_deg: float, polarization: str
) -> tuple[float, float, float]:
    """Its centre, its width and its highest T. The edges are the outermost places where T is half of that.

    For one peak they are the edges of `band_figures`. Errors can split a band in two, and here both halves count,
    where `band_figures` would choose one. So the centre does not jump from one copy to the next.

    The centre is midway between them in frequency, in which quarter waves are symmetric. With an edge outside the
    range, it and the width are NaN.
    """
    whole = resolved_spectrum(stack, first_nm, last_nm, angle_deg, polarization, _COARSE)
    waves, height = whole.wavelengths_nm, float(whole.T.max())
    above = np.flatnonzero(height / 2 <= whole.T)
    if height < _DARKEST or above[0] == 0 or above[-1] == waves.size - 1:
        return math.nan, math.nan, height
    flanks = np.linspace(waves[[above[0] - 1, above[-1] + 1]], waves[above[[0, -1]]], _FINE).T
    values = spectrum(stack, flanks.ravel(), angle_deg, polarization).T.reshape(2, -1)
    low, high = (first_crossing(*flank, 0, 1, height / 2) for flank in zip(flanks, values, strict=True))
    return 2 / (1 / low + 1 / high), high - low, height
