"""The plane waves in each medium of a stack, in NumPy, and the matrix that carries their fields across it."""

from __future__ import annotations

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
from optics.support.errors import InputError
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

    def rows(self, media: Integers) -> Waves:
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


def admittances(waves: Waves, polarization: str) -> Complexes:
    """Return the textbook's admittance of each medium: n·cos θ for s light, and n/cos θ for p."""
    return waves.eta if polarization == "s" else 1 / waves.eta


def matrix_elements(waves: Waves, thicknesses_nm: Floats, polarization: str) -> tuple[Complexes, ...]:
    """Return M₁₁, M₁₂, M₂₁ and M₂₂ of the layers' characteristic matrix."""
    a = d = np.ones(waves.wavelengths.size, dtype=np.complex128)
    b = c = 0 * a
    etas = admittances(waves, polarization)
    with np.errstate(over="ignore", invalid="ignore"):  # An overflow is refused below.
        for at, thickness in enumerate(thicknesses_nm, 1):
            stop_if_asked()
            # At a critical angle q is tiny but never 0, so sin δ/η and η·sin δ take their limits.
            phase = waves.phase(at, thickness)
            cos, sin = np.cos(phase), -1j * np.sin(phase)
            upper, lower = sin / etas[at], sin * etas[at]
            a, b, c, d = a * cos + b * lower, a * upper + b * cos, c * cos + d * lower, c * upper + d * cos
    if not np.isfinite([a, b, c, d]).all():
        raise InputError("No light crosses these layers, so their matrix overflows. Use fewer or thinner layers.")
    return a, b, c, d


def characteristic_matrix(
    stack: Stack, wavelength_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s"
) -> Complexes:
    """Compute the characteristic matrix M of the front layers (Abelès's method).

    M turns the tangential fields (E, H) at the substrate into those at the surface. It is the product of the layers'
    matrices [[cos δ, −i·sin δ/η], [−i·η·sin δ, cos δ]], with the layer next to the ambient on the left. Here
    δ = 2π·n·d·cos θ/λ, and η is n·cos θ for s light and n/cos θ for p. The determinant of M is 1.

    Parameters
    ----------
    stack : Stack
        The coating. One layer is a stack of one, and no layers give the unit matrix. All front layers must be coherent.
        The ambient sets the angles in them. The substrate and any back layers are no part of M.
    wavelength_nm : float or array_like
        The wavelength in vacuum, or several.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p", "unpolarized"}, default "s"
        The polarisation of the light. Unpolarised light has a matrix only along the normal.

    Returns
    -------
    numpy.ndarray
        The complex matrix, of shape (2, 2) for a number, and (wavelengths, 2, 2) for an array.

    Examples
    --------
    >>> quarter_wave = optics.Stack([optics.Layer(2.0, 75)])
    >>> print(abs(optics.characteristic_matrix(quarter_wave, 600)).round(3).tolist())
    [[0.0, 0.5], [2.0, 0.0]]
    """
    wavelengths = checks.wavelengths(wavelength_nm, "wavelength_nm")
    if checks.choice("polarization", polarization, POLARIZATIONS) == "unpolarized":
        if checks.number("angle_deg", angle_deg, 0, 90) > 0:
            raise InputError("At an angle, s and p light have different matrices. Ask for each of them in turn.")
        polarization = "s"
    films = front(stack).replace(substrate=1.0)  # M does not need the substrate, so its data may end sooner.
    waves = waves_in(films, wavelengths, angle_deg, polarization)
    matrices = np.stack(matrix_elements(waves, films.thicknesses_nm, polarization), axis=-1).reshape(-1, 2, 2)
    return matrices if np.ndim(wavelength_nm) else matrices[0]
