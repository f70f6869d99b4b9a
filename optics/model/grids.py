"""Make an even grid of wavelengths, and find the separate bands within a list of wavelengths.

A target or a measurement may list wavelengths from several bands, such as 400–500 and 600–700 nm. An integral over
them must not cross the gap, so `separate_ranges` finds it.
"""

from __future__ import annotations

import itertools

import numpy as np

from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits

_GAP_RATIO = 2.5  # Between even grids, a gap is at least this many times as long as the steps beside it.
_UNEVEN_GAP_RATIO = 8  # Among wavelengths that are drawn at random, a step this many times as long is very rare.
_NEIGHBOURS = 20  # An uneven step is compared with so many steps on each side.
_EVEN_TOLERANCE = 0.02  # Steps that differ by this fraction count as equal, since wavelengths are often rounded.


def grid(first_nm: float, last_nm: float, step_nm: float, limits: Limits = LIMITS) -> Floats:
    """Return evenly spaced wavelengths that include both ends.

    Parameters
    ----------
    first_nm, last_nm : float
        The shortest and the longest wavelength in nm. They may be equal.
    step_nm : float
        The spacing in nm. If it does not divide the range, the nearest spacing that does is used.
    limits : Limits, optional
        A grid with more points than `limits.grid_points` is refused. The default allows 50 million.

    Returns
    -------
    ndarray
        The wavelengths in nm, in rising order.

    Examples
    --------
    >>> optics.grid(400, 700, 100).tolist()
    [400.0, 500.0, 600.0, 700.0]
    """
    first = checks.wavelength("The first wavelength", first_nm)
    last = checks.wavelength("The last wavelength", last_nm)
    if last < first:
        raise InputError(f"The band runs from {first:g} down to {last:g} nm. Give the shorter wavelength first.")
    steps = round(min((last - first) / checks.positive("The step", step_nm), 1e18))  # `round` refuses infinity.
    points = max(steps + 1, 2 if last > first else 1)
    limits.check_grid(points)
    return np.linspace(first, last, points)


def _is_even(wavelengths: Floats) -> bool:
    """Tell whether the wavelengths are evenly spaced in λ, in 1/λ or in ln λ."""
    steps = np.abs(np.diff([wavelengths, 1 / wavelengths, np.log(wavelengths)]))
    return wavelengths.size < 3 or bool((np.ptp(steps, axis=1) <= _EVEN_TOLERANCE * steps.max(axis=1)).any())


def separate_ranges(wavelengths_nm: Floats) -> list[slice]:
    """Split a rising list of distinct wavelengths at its gaps, and return a slice for each band.

    If the list consists of even grids, a gap is a step that is several times as long as the two beside it. Among
    uneven steps, a gap must be far longer than all steps near it.
    """
    steps = np.diff(np.log(wavelengths_nm))
    is_long = steps > _GAP_RATIO * np.maximum(np.append(0.0, steps[:-1]), np.append(steps[1:], 0.0))
    starts = (np.flatnonzero(is_long) + 1).tolist() if steps.size > 2 else []
    bands = np.split(wavelengths_nm, starts)
    if max(band.size for band in bands) < 3 or not all(_is_even(band) for band in bands):
        ordinary_steps = np.where(is_long, 0.0, steps)
        longest_nearby = {i: ordinary_steps[max(i - 1 - _NEIGHBOURS, 0) : i + _NEIGHBOURS].max() for i in starts}
        starts = [i for i in starts if steps[i - 1] > _UNEVEN_GAP_RATIO * longest_nearby[i]]
    return [slice(start, stop) for start, stop in itertools.pairwise([0, *starts, wavelengths_nm.size])]
