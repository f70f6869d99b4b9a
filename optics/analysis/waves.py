"""The plane waves in each medium of a stack, in NumPy, for the analyses that look inside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optics.model.layout import AMBIENT, BEYOND, check_ambient
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.limits import LIMITS


@dataclass(frozen=True, eq=False)
class Waves:
    """Arrays of (media, wavelengths), from the ambient through each layer to the substrate.

    As in the engine, η is q for s light and q/n² for p, so that both obey the same equations.
    """

    wavelengths: Floats
    index: Complexes
    q: Complexes  # n·cos θ
    eta: Complexes

    def phase(self, medium: int, thickness_nm: ArrayLike) -> Complexes:
        """δ across a thickness, or across each of an array of them."""
        return np.multiply.outer(thickness_nm, 2 * np.pi * self.q[medium] / self.wavelengths)

    def fresnel(self, upper: int, lower: int) -> Complexes:
        """r of the bare interface between two media."""
        return (self.eta[upper] - self.eta[lower]) / (self.eta[upper] + self.eta[lower])


def waves_in(stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float, polarization: str) -> Waves:
    layout, wavelengths = checks.instance("stack", stack, Stack).layout, checks.wavelengths(wavelengths_nm)
    checks.choice("polarization", polarization, ("s", "p"))
    LIMITS.check_grid(wavelengths.size * (len(stack.layers) + 2))
    index = np.array([material.index(wavelengths) for material in layout.materials])
    check_ambient(stack.ambient, index[AMBIENT])
    index[AMBIENT] = ambient = index[AMBIENT].real.copy()
    normal = ambient * np.sin(np.radians(90 - checks.number("angle_deg", angle_deg, 0, 90)))
    q = np.sqrt((index - ambient) * (index + ambient) + normal**2 + 0j)
    q[q == 0] = 1e-8  # exactly at a critical angle, two waves would be one
    rows = np.r_[AMBIENT, layout.coating.order, BEYOND][: len(stack.layers) + 2]
    return Waves(wavelengths, index[rows], q[rows], (q if polarization == "s" else q / index**2)[rows])


def add_interface(rho: Complexes, r: Complexes, t: Complexes, phase: Complexes) -> tuple[Complexes, Complexes]:
    """Airy's sum: r and t above an interface ρ, from those at the foot of the layer below it."""
    delay = np.exp(1j * phase)
    echo = r * delay**2
    return (rho + echo) / (1 + rho * echo), (1 + rho) * t * delay / (1 + rho * echo)


def reflections(waves: Waves, thicknesses_nm: Floats) -> Complexes:
    """r at the foot of each medium but the substrate, as seen from within it. Row 0 is the stack's own."""
    count = thicknesses_nm.size
    r = np.empty((count + 1, waves.wavelengths.size), dtype=np.complex128)
    r[count] = waves.fresnel(count, count + 1)
    for at in range(count, 0, -1):
        r[at - 1] = add_interface(waves.fresnel(at - 1, at), r[at], r[at], waves.phase(at, thicknesses_nm[at - 1]))[0]
    return r
