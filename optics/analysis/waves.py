"""The plane waves in each medium of a stack, in NumPy, for the analyses that look inside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import check_films, front
from optics.engine.spectra import POLARIZATIONS
from optics.merit.readings.illumination import Lighting, lightings, medium
from optics.merit.readings.request import Request
from optics.model.layout import AMBIENT, BEYOND, UNIAXIAL, CoatingArrays, indices_of
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats, Integers
from optics.support.limits import LIMITS
from optics.support.watch import stop_if_asked


@dataclass(frozen=True, eq=False)
class Waves:
    """Arrays of (media, wavelengths), from the ambient through each layer to the substrate.

    As in the engine, η is q for s light and q/n² for p, so that both obey the same equations.
    """

    wavelengths: Floats
    index: Complexes
    q: Complexes  # n·cos θ
    eta: Complexes
    across: Complexes  # the index for a field along the normal, which p light has

    @property
    def absorbs(self) -> np.ndarray:
        return (self.index.imag > 0) | (self.across.imag > 0)

    def rows(self, media: Integers) -> "Waves":
        """Select some media, in the given order."""
        taken = []
        for array in (self.index, self.q, self.eta, self.across):
            stop_if_asked()
            taken.append(array[media])
        return Waves(self.wavelengths, *taken)

    def phase(self, medium: int, thickness_nm: ArrayLike) -> Complexes:
        """Return the phase thickness δ for one thickness, or for each of an array."""
        stop_if_asked()
        return np.multiply.outer(thickness_nm, 2 * np.pi * self.q[medium] / self.wavelengths)

    def fresnel(self, upper: int, lower: int) -> Complexes:
        """Return r of the bare interface between two media."""
        return (self.eta[upper] - self.eta[lower]) / (self.eta[upper] + self.eta[lower])


def _waves(coating: CoatingArrays, wavelengths: Floats, angle_deg: float, is_p: bool) -> Waves:
    LIMITS.check_grid(wavelengths.size * (coating.order.size + 2))
    index = indices_of(coating, wavelengths.size)
    across = indices_of(coating, wavelengths.size, True) if coating.media[:, UNIAXIAL].any() else None
    found = medium(index, across, index[AMBIENT].real, angle_deg, is_p, 1e-8)
    return Waves(wavelengths, index, *found).rows(np.r_[AMBIENT, coating.order, BEYOND])


def waves_in(stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float, polarization: str) -> Waves:
    """Return the waves in the front coating, which must have no thick layer, on a semi-infinite substrate."""
    check_films(stack)
    wavelengths, angle = checks.wavelengths(wavelengths_nm), checks.number("angle_deg", angle_deg, 0, 90)
    is_p = checks.choice("polarization", polarization, ("s", "p")) == "p"
    return _waves(front(stack).layout.at(wavelengths), wavelengths, angle, is_p)


def lit_part(
    stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float, polarization: str
) -> list[tuple[Lighting, Waves]]:
    """Return the lighting and the waves of the whole part, for s, p or both. Slot i has row i + 1 of the waves."""
    wavelengths, angle = checks.wavelengths(wavelengths_nm), checks.number("angle_deg", angle_deg, 0, 90)
    request = Request(wavelengths, angle, checks.choice("polarization", polarization, POLARIZATIONS))
    checks.instance("stack", stack, Stack).check_plate(wavelengths, np.array([angle]))
    coating = stack.layout.at(wavelengths)
    return [(lit, _waves(coating, wavelengths, angle, lit.is_p)) for lit in lightings(coating, request)]


def add_interface(rho: Complexes, r: Complexes, t: Complexes, phase: Complexes) -> tuple[Complexes, Complexes]:
    """Return r and t above an interface ρ, from those at the bottom of the layer below it (Airy's sum)."""
    delay = np.exp(1j * phase)
    echo = r * delay**2
    return (rho + echo) / (1 + rho * echo), (1 + rho) * t * delay / (1 + rho * echo)


def reflections(waves: Waves, thicknesses_nm: Floats) -> Complexes:
    """Return r at the bottom of each medium but the substrate, seen from within it. Row 0 is the stack's r."""
    count = thicknesses_nm.size
    r = np.empty((count + 1, waves.wavelengths.size), dtype=np.complex128)
    r[count] = waves.fresnel(count, count + 1)
    for at in range(count, 0, -1):
        r[at - 1] = add_interface(waves.fresnel(at - 1, at), r[at], r[at], waves.phase(at, thicknesses_nm[at - 1]))[0]
    return r


def amplitudes(waves: Waves, thicknesses_nm: Floats) -> tuple[Complexes, Complexes]:
    """Return each medium's downward wave at its top and upward wave at its bottom, where neither can overflow."""
    r = np.vstack([reflections(waves, thicknesses_nm), np.zeros_like(waves.q[:1])])
    delays = np.exp(2j * np.pi * np.r_[0, thicknesses_nm, 0][:, None] * waves.q / waves.wavelengths)
    rhos = (waves.eta[:-1] - waves.eta[1:]) / (waves.eta[:-1] + waves.eta[1:])
    steps = delays[:-1] * (1 + rhos) / (1 + rhos * r[1:] * delays[1:] ** 2)
    down = np.vstack([np.ones_like(r[:1]), np.cumprod(steps, axis=0)])
    return down, down * delays * r
