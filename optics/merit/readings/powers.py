"""R, T and A of the whole part, from the compiled merit kernel."""

import numpy as np

from optics.engine.admittances import S_ONLY
from optics.engine.spectra import POLARIZATIONS
from optics.merit.interruptible import sum_errors_interruptibly
from optics.merit.kernel import WAVELENGTH, PackedTargets
from optics.merit.readings.request import Reading, Request
from optics.model.layout import CoatingArrays
from optics.support.limits import LIMITS

# Each quantity is offset + a·R + b·T. These are its (offset, a, b).
POWERS = {"T": (0.0, 0.0, 1.0), "R": (0.0, 1.0, 0.0), "A": (1.0, -1.0, -1.0)}


def polarization_code(polarization: str, angle_deg: float) -> int:
    """Return the kernels' code for a polarisation. At normal incidence s and p are the same, so s is enough."""
    return POLARIZATIONS[polarization] if angle_deg else S_ONLY


def read_power(quantity: str, coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """Compute R, T or A. The kernel returns errors, and the error against a target of 0 is the value itself."""
    size, angle = request.wavelengths.size, request.angle_deg
    points = np.zeros((4, size))
    points[WAVELENGTH] = request.wavelengths
    group = [0, size, angle, polarization_code(request.polarization, angle), *POWERS[quantity], 0.0, 1.0]
    rows = kinds * (coating.order.size + 1)
    LIMITS.check_derivatives(rows, size)
    values, derivatives = np.empty(size), np.empty((rows, size))
    sum_errors_interruptibly(coating, PackedTargets(points, np.array([group])), 2.0, 1.0, values, derivatives)
    return Reading(values, derivatives)
