"""R, T and A."""

import numpy as np

from optics.engine.admittances import S_ONLY
from optics.engine.spectra import POLARIZATIONS
from optics.merit.interruptible import sum_errors_interruptibly
from optics.merit.kernel import WAVELENGTH, PackedTargets
from optics.merit.readings.request import Reading, Request
from optics.model.layout import CoatingArrays
from optics.support.limits import LIMITS

# Each as offset + a·R + b·T.
POWERS = {"T": (0.0, 0.0, 1.0), "R": (0.0, 1.0, 0.0), "A": (1.0, -1.0, -1.0)}


def polarization_code(polarization: str, angle_deg: float) -> int:
    """Along the normal, s and p are the same wave."""
    return POLARIZATIONS[polarization] if angle_deg else S_ONLY


def read_power(quantity: str, coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """A value is its error against a target of 0."""
    size, angle = request.wavelengths.size, request.angle_deg
    points = np.zeros((4, size))
    points[WAVELENGTH] = request.wavelengths
    run = [0, size, angle, polarization_code(request.polarization, angle), *POWERS[quantity], 0.0, 1.0]
    rows = kinds * (coating.order.size + 1)
    LIMITS.check_derivatives(rows, size)
    values, slopes = np.empty(size), np.empty((rows, size))
    sum_errors_interruptibly(coating, PackedTargets(points, np.array([run])), 2.0, 1.0, values, slopes)
    return Reading(values, slopes)
