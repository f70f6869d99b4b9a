"""`resolved_spectrum`: a spectrum that chooses its own wavelengths."""

from dataclasses import dataclass

import numpy as np

from optics.analysis.filters.curves import SampledCurve
from optics.engine.sampling import Probe, WorkCallback, parabola_vertices, resolve_wavelengths
from optics.engine.spectra import POLARIZATIONS, Spectrum
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, join_notes, warn_of
from optics.support.limits import LIMITS


@dataclass(eq=False, repr=False)
class ResolvedSpectrum(Spectrum):
    """A spectrum on wavelengths that were chosen to show every peak and dip."""

    notes: tuple[str, ...] = ()  # what could not be resolved


def _extrema(wavelengths: Floats, powers: Floats) -> Floats:
    """Return the wavelengths of the extrema of R, T and A. The curves are clipped, so that rounding makes none."""
    if len(powers) == 4:
        powers = np.vstack([powers, (powers[:2] + powers[2:]) / 2])
    reflected, transmitted = powers[::2], powers[1::2]
    curves = np.vstack(
        [reflected.clip(1e-16, 1 - 1e-9), transmitted.clip(0, 1 - 1e-9), (1 - reflected - transmitted).clip(1e-12)]
    )
    return parabola_vertices(wavelengths, curves, 1e-6)[0]


def resolved_spectrum(
    stack: Stack,
    first_nm: float,
    last_nm: float,
    angle_deg: float = 0.0,
    polarization: str = "unpolarized",
    points: int = 801,
    most_points: int = 200_000,
) -> ResolvedSpectrum:
    """Compute a spectrum at as many wavelengths as it takes to show every peak and dip at its true height.

    Parameters
    ----------
    stack : Stack
        The coated part.
    first_nm, last_nm : float
        The shortest and the longest wavelength.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"unpolarized", "s", "p"}, default "unpolarized"
        The polarisation of the light.
    points : int, default 801
        The number of evenly spaced wavelengths to start with.
    most_points : int, default 200000
        The limit on the number of wavelengths. If it is too low, there is a warning.

    Returns
    -------
    Spectrum
        R, T and A at the chosen `wavelengths_nm`. Its `notes` say what could not be resolved.
    """
    found = resolve_quietly(stack, first_nm, last_nm, angle_deg, polarization, points, most_points)
    warn_of(found.notes)
    return found


def resolve_quietly(
    stack: Stack,
    first_nm: float,
    last_nm: float,
    angle_deg: float,
    polarization: str,
    points: int,
    most_points: int,
    meter: WorkCallback | None = None,
) -> ResolvedSpectrum:
    """Do what `resolved_spectrum` does without its warning, for a caller that reads the notes."""
    layout = checks.instance("stack", stack, Stack).layout
    first, last = checks.wavelength("first_nm", first_nm), checks.wavelength("last_nm", last_nm)
    if first >= last:
        raise InputError(f"The range runs from {first:g} to {last:g} nm. Give the shorter wavelength first.")
    angle = checks.number("angle_deg", angle_deg, 0, 90)
    light = POLARIZATIONS[checks.choice("polarization", polarization, POLARIZATIONS)]
    LIMITS.check_grid(max(checks.integer("points", points, 2), checks.integer("most_points", most_points, 2)))
    stack.check_plate(np.array([first, last]), np.array([angle]))
    probe = Probe(layout, layout.coating, angle, light if angle else POLARIZATIONS["s"], meter)
    samples = resolve_wavelengths(probe, np.unique(np.linspace(first, last, points)), _extrema, most_points)
    return ResolvedSpectrum(stack, samples.wavelengths, angle, polarization, samples.powers, notes=samples.notes)


def resolved_transmittance(spectrum: Spectrum) -> SampledCurve:
    """Return T of a resolved spectrum as a curve. Refuse it if a peak or a dip may be missing."""
    if notes := getattr(spectrum, "notes", ()):
        raise InputError("The filter's figures cannot be found. ", join_notes(notes))
    return SampledCurve(spectrum.wavelengths_nm, spectrum.T, is_computed=True)
