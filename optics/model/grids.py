"""Wavelength grids as papers state them."""

import numpy as np

from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.limits import LIMITS, Limits


def grid(first_nm: float, last_nm: float, step_nm: float, limits: Limits = LIMITS) -> Floats:
    """Even points from first to last, both included, as near to `step_nm` apart as fits."""
    first, last = (
        checks.wavelength("The first wavelength", first_nm),
        checks.wavelength("The last wavelength", last_nm),
    )
    if last < first:
        raise InputError(f"The band runs from {first:g} down to {last:g} nm. Give the shorter wavelength first.")
    steps = max(round(min((last - first) / checks.positive("The step", step_nm), 1e18)), last > first)
    limits.check_grid(steps + 1)
    return np.linspace(first, last, steps + 1)
