"""A quarter-wave mirror's peak reflectance and stop band, computed and in closed form."""

import math
from dataclasses import dataclass

import numpy as np

from optics.analysis.filters import crossing
from optics.engine.spectra import spectrum
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError


@dataclass(frozen=True)
class MirrorFigures:
    """The closed forms are exact for layers that are quarter waves at the angle used, and near it otherwise."""

    centre_nm: float  # where one period is half a wave
    peak: float  # the largest R in the stop band
    peak_closed_form: float
    width_nm: float  # between the points where R falls to half its peak
    width_closed_form_nm: float  # of the stop band of an endless stack, which `width_nm` tends to


def mirror_figures(stack: Stack, angle_deg: float = 0.0, polarization: str = "s") -> MirrorFigures:
    """The figures of a stack that alternates two lossless layers, for s or p light.

    With admittances η, each quarter wave turns the admittance Y below it into η²/Y, and R = ((η₀ − Y)/(η₀ + Y))².
    The stop band spans λ_c/λ = 1 ± (2/π)·asin(|η₁ − η₂|/(η₁ + η₂)).
    """
    checks.choice("polarization", polarization, ("s", "p"))
    layers = checks.instance("stack", stack, Stack).layers
    if len(layers) < 2 or layers[2:] != layers[:-2] or not stack.thicknesses_nm.all():
        raise InputError("A mirror needs two layers or more that alternate, as in '(HL)^7 H'.")
    media = (stack.ambient, layers[0].material, layers[1].material, stack.substrate)
    thicknesses, centre = stack.thicknesses_nm[:2], 550.0
    cosine = max(math.sin(math.radians(90 - checks.number("angle_deg", angle_deg, 0, 90))), 1e-30)
    for _ in range(4):  # the centre depends on the indices, which may depend on it
        indices = np.array([float(medium.index(centre).real) for medium in media])
        squares = indices**2 - indices[0] ** 2 + (indices[0] * cosine) ** 2
        if squares.min() <= 0:
            raise InputError(f"At {angle_deg:g}° light does not travel through every medium. Use a smaller angle.")
        centre = 2 * float(np.sqrt(squares[1:3]) @ thicknesses)
    ambient, first, second, substrate = np.log(squares) / 2 - (2 * np.log(indices) if polarization == "p" else 0)
    pairs, odd = divmod(len(layers), 2)
    below = 2 * pairs * (first - second) + (2 * first - substrate if odd else substrate)
    half = 2 / math.pi * math.asin(math.tanh(abs(first - second) / 2))

    # The first dips beside the stop band lie within about 1/N² of it, and are narrower still.
    beside = half + np.linspace(0, min(100 / len(layers) ** 2, 0.1), min(200 + 4 * len(layers), 4000))
    ratios = np.unique(np.clip(np.r_[np.linspace(0.05, 1.95, 1521), 1 - beside, 1 + beside], 0.05, 1.95))[::-1]
    curve = spectrum(stack, centre / ratios, angle_deg, polarization)
    band = np.flatnonzero(np.abs(ratios - 1) <= half + 1e-9)
    top = int(band[curve.R[band].argmax()])
    low, high = (crossing(curve.wavelengths_nm, curve.R, top, step, curve.R[top] / 2)[0] for step in (-1, 1))
    return MirrorFigures(
        centre_nm=centre,
        peak=float(curve.R[top]),
        peak_closed_form=math.tanh((ambient - below) / 2) ** 2,
        width_nm=high - low,
        width_closed_form_nm=centre * 2 * half / (1 - half**2) if half < 1 else math.inf,
    )
