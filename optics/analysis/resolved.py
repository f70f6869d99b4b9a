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
    notes: tuple[str, ...] = ()  # what could not be resolved


def _tops(wavelengths: Floats, powers: Floats) -> Floats:
    """Of R, T and A in each light. Rounding is cut off, as its peaks are not worth following."""
    if len(powers) == 4:
        powers = np.vstack([powers, (powers[:2] + powers[2:]) / 2])
    reflected, passed = powers[::2], powers[1::2]
    curves = np.vstack(
        [reflected.clip(1e-16, 1 - 1e-9), passed.clip(0, 1 - 1e-9), (1 - reflected - passed).clip(1e-12)]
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
    """A spectrum at `points` even wavelengths, and as many more as it takes to hold every peak and dip of R, T and A.

    If `most_points` are not enough, it warns, and its `notes` say the same.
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
    """The same without the warning, for a caller that reads the notes."""
    layout = checks.instance("stack", stack, Stack).layout
    first, last = checks.wavelength("first_nm", first_nm), checks.wavelength("last_nm", last_nm)
    if first >= last:
        raise InputError(f"The range runs from {first:g} to {last:g} nm. Give the shorter wavelength first.")
    angle = checks.number("angle_deg", angle_deg, 0, 90)
    light = POLARIZATIONS[checks.choice("polarization", polarization, POLARIZATIONS)]
    LIMITS.check_grid(max(checks.integer("points", points, 2), checks.integer("most_points", most_points, 2)))
    stack.check_plate(np.array([first, last]), np.array([angle]))
    probe = Probe(layout, layout.coating, angle, light if angle else POLARIZATIONS["s"], meter)
    samples = resolve_wavelengths(probe, np.unique(np.linspace(first, last, points)), _tops, most_points)
    return ResolvedSpectrum(stack, samples.wavelengths, angle, polarization, samples.powers, notes=samples.notes)


def resolved_transmittance(spectrum: Spectrum) -> SampledCurve:
    """The T of a resolved spectrum, to read figures from. It is refused if a peak or a dip may be missing."""
    if notes := getattr(spectrum, "notes", ()):
        raise InputError("The filter's figures cannot be found. ", join_notes(notes))
    return SampledCurve(spectrum.wavelengths_nm, spectrum.T, is_computed=True)
