"""A coating's reflection as a sum of phasors, one for each interface."""

from collections.abc import Iterator

import numpy as np

from optics.analysis.waves import Waves, waves_in
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats


def reflection_by_interface(
    waves: Waves, thicknesses_nm: Floats, onto: int | None = None
) -> Iterator[tuple[Complexes, Complexes]]:
    """For each interface from the surface down, yield r of the interfaces above it and what it adds to that r.

    With `onto`, the addition is that of an interface with this medium in place of the next one.
    """
    # Of the interfaces passed: r from above, r from below, and the product of t down and t up.
    above, below, through = (np.full(waves.wavelengths.size, start, dtype=np.complex128) for start in (0, 0, 1))
    for at, thickness in enumerate([0.0, *thicknesses_nm]):
        round_trip = np.exp(2j * waves.phase(at, thickness))
        below, through, rho = below * round_trip, through * round_trip, waves.fresnel(at, at + 1)
        last, echoes = rho if onto is None else waves.fresnel(at, onto), 1 - below * rho
        yield above, through * last / (1 - below * last)
        above = above + through * rho / echoes
        below = (below - rho) / echoes
        through = through * (1 - rho**2) / echoes**2


def phasors(stack: Stack, wavelength_nm: float, angle_deg: float = 0.0, polarization: str = "s") -> Complexes:
    """Compute the reflected amplitude that each interface adds.

    Phasor j is all the light that reaches interface j and goes no deeper, with its multiple reflections above. So the
    first is Fresnel's coefficient, and the first j sum to the r of the coating cut off below interface j.

    Parameters
    ----------
    stack : Stack
        The coating. All its front layers must be coherent.
    wavelength_nm : float
        The wavelength in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.

    Returns
    -------
    numpy.ndarray
        A complex number for each interface, from the surface down. They sum to the r of the front coating.
    """
    waves = waves_in(stack, checks.wavelength("wavelength_nm", wavelength_nm), angle_deg, polarization)
    return np.array([added[0] for _, added in reflection_by_interface(waves, stack.thicknesses_nm)])
