"""A quarter-wave mirror's peak reflectance and stop band, computed and in closed form."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optics.analysis.bloch import band_edges, mirror_period, normal_material
from optics.analysis.filters.curves import first_crossing
from optics.analysis.front_coating import front
from optics.analysis.phasors import reflection_by_interface
from optics.analysis.recurrence import periodic_reflection
from optics.analysis.waves import add_interface, waves_in
from optics.engine.spectra import unchecked_spectrum
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError


@dataclass(frozen=True)
class MirrorFigures:
    """The peak and the width of a mirror, as `mirror_figures` returns them.

    The closed forms are exact at any angle, for any two thicknesses, and with dispersion. They describe the coating
    alone, while `peak` and `width_nm` include the light from the back of a plate.

    Attributes
    ----------
    centre_nm : float
        The wavelength at which one period is half a wave.
    peak : float
        The largest R in the stop band.
    peak_closed_form : float
        R at the centre, where lossless quarter waves have their peak.
    width_nm : float
        The distance between the points where R falls to half its peak.
    width_closed_form_nm : float
        The width of the stop band of an infinite stack, to which `width_nm` tends.
    stop_band_nm : tuple of float
        The edges of that band, as `stop_bands` gives them.
    """

    centre_nm: float
    peak: float
    peak_closed_form: float
    width_nm: float
    width_closed_form_nm: float
    stop_band_nm: tuple[float, float]


def _refined_peak(reflectance: Callable[[Floats], Floats], low: float, high: float) -> float:
    for _ in range(4):
        values = reflectance(waves := np.linspace(low, high, 33))
        low, high = waves[np.clip(values.argmax() + np.array([-1, 1]), 0, 32)]
    return float(values.max())


def _edge(reflectance: Callable[[Floats], Floats], waves: Floats, level: float) -> float:
    """Find where R first falls to `level` along `waves`. It stops there, as a material may have no index beyond."""
    for start in range(0, waves.size - 1, 128):
        if (below := np.flatnonzero(reflectance(waves[start : start + 129]) < level)).size:
            past = start + int(below[0])
            fine = np.linspace(waves[max(past - 1, 0)], waves[past], 129)
            return first_crossing(fine, reflectance(fine), 0, 1, level)
    return math.nan


def _centre_and_band(stack: Stack, angle_deg: float, polarization: str) -> tuple[Stack, float, Floats]:
    """Return the mirror with its materials' data extended, its centre, and the edges of its stop band."""
    checks.choice("polarization", polarization, ("s", "p"))
    # The search passes wavelengths on which no result depends, so those need no data.
    extended = checks.instance("stack", stack, Stack).with_ends_held()
    media = [extended.ambient, *(layer.material for layer in mirror_period(extended)), extended.substrate]
    thicknesses, centre = stack.thicknesses_nm[:2], 550.0
    cosine = max(math.sin(math.radians(90 - checks.number("angle_deg", angle_deg, 0, 90))), 1e-30)
    for iteration in range(100):  # The centre depends on the indices, and dispersive indices depend on the centre.
        indices = np.array([float(medium.index(centre).real) for medium in media])
        normal = (
            np.array([float(normal_material(m).index(centre).real) for m in media]) if polarization == "p" else indices
        )
        squares = (normal**2 - indices[0] ** 2 + (indices[0] * cosine) ** 2) * (indices / normal) ** 2
        if squares.min() <= 0:
            raise InputError(f"At {angle_deg:g}° light does not travel through every medium. Use a smaller angle.")
        before, centre = centre, 2 * float(np.sqrt(squares[1:3]) @ thicknesses)
        if abs(centre - before) <= 1e-12 * centre:
            break
        centre = (centre + before) / 2 if iteration > 3 else centre  # This damps an oscillation.
    edges = band_edges(extended, np.array([math.sin(math.radians(angle_deg))]), centre)
    return extended, centre, edges["sp".index(polarization), :, 0]


def _closed_form(stack: Stack, wavelength: float, angle_deg: float, polarization: str) -> float:
    """Compute R from Abelès's formula for the whole periods, and from Airy's for a layer that is left over."""
    pairs, odd = divmod(len(stack.layers), 2)
    period = front(stack).replace(layers=stack.layers[:2][:: -1 if odd else 1])
    r = periodic_reflection(period, pairs, wavelength, angle_deg, polarization)
    if odd:
        waves = waves_in(period, wavelength, angle_deg, polarization)
        r = add_interface(waves.fresnel(2, 0), r, r, 0 * r)[0]  # as seen from within that layer
        r = add_interface(waves.fresnel(0, 2), r, r, waves.phase(2, stack.layers[0].thickness_nm))[0]
    return min(float(np.abs(r[0]) ** 2), 1.0)


def peak_by_layers(stack: Stack, angle_deg: float = 0.0, polarization: str = "s") -> Floats:
    """Compute how the peak reflectance of a mirror grows with the number of layers.

    Parameters
    ----------
    stack : Stack
        A mirror of two layers that alternate.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.

    Returns
    -------
    numpy.ndarray
        The largest R in the stop band with only the first 1, 2, … layers, on a semi-infinite substrate.
    """
    short, long = _centre_and_band(stack, angle_deg, polarization)[2]
    waves = waves_in(stack, 1 / np.linspace(1 / long, 1 / short, 201), angle_deg, polarization)
    amplitudes = [above + added for above, added in reflection_by_interface(waves, stack.thicknesses_nm, -1)]
    values = np.abs(amplitudes[1:]) ** 2
    tops = values.argmax(axis=1)
    left, top, right = (values[np.arange(tops.size), tops.clip(1, 199) + step] for step in (-1, 0, 1))
    bend = np.where((tops % 200 > 0) & (2 * top > left + right), 2 * top - left - right, np.inf)
    return np.minimum(values.max(axis=1) + (right - left) ** 2 / (8 * bend), 1)  # the vertex between the points


def mirror_figures(stack: Stack, angle_deg: float = 0.0, polarization: str = "s") -> MirrorFigures:
    """Compute the peak reflectance and the width of a mirror, both from its spectrum and in closed form.

    For lossless quarter waves the closed forms are the textbook's. Each one turns the admittance Y below it into η²/Y,
    and R = ((η₀ − Y)/(η₀ + Y))². Without dispersion, the band spans ``λ_c/λ = 1 ± (2/π)·asin(|η₁ − η₂|/(η₁ + η₂))``.

    Parameters
    ----------
    stack : Stack
        A mirror of two layers that alternate.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.

    Returns
    -------
    MirrorFigures
        The centre, the peak, the width and the exact stop band.

    Examples
    --------
    >>> mirror = optics.Stack.from_formula("(HL)^7 H", {"H": 2.3, "L": 1.38}, 550)
    >>> print(round(optics.mirror_figures(mirror).peak, 4))
    0.9991
    """
    extended, centre, (short, long) = _centre_and_band(stack, angle_deg, polarization)
    layers = stack.layers
    # The first dips beside the stop band lie within about 1/N² of it, and are narrower still.
    beside = np.linspace(0, min(100 / len(layers) ** 2, 0.1), min(200 + 4 * len(layers), 4000))
    ratios = np.r_[np.linspace(0.05, 1.95, 1521), centre / long - beside, centre / short + beside]
    waves = centre / np.unique(np.clip(ratios, 0.05, 1.95))[::-1]
    band = np.flatnonzero((waves >= short * (1 - 1e-9)) & (waves <= long * (1 + 1e-9)))

    def reflectance(wavelengths: Floats) -> Floats:
        return unchecked_spectrum(
            extended, np.ascontiguousarray(wavelengths), np.array([float(angle_deg)]), polarization
        ).R[0]

    values = reflectance(waves[band])
    top = int(band[values.argmax()])
    peak = max(
        float(values.max()), _refined_peak(reflectance, waves[max(top - 1, band[0])], waves[min(top + 1, band[-1])])
    )
    # Without contrast R is rounding, and has no width.
    low, high = (_edge(reflectance, waves[top::step], peak / 2) if peak > 1e-24 else math.nan for step in (-1, 1))
    stack.check_data([wavelength for wavelength in (low, short, centre, long, high) if not math.isnan(wavelength)])
    return MirrorFigures(
        centre_nm=centre,
        peak=peak,
        peak_closed_form=_closed_form(extended, centre, angle_deg, polarization),
        width_nm=high - low,
        width_closed_form_nm=float(long - short),
        stop_band_nm=(float(short), float(long)),
    )
