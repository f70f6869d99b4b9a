"""Recurrences for a stack's r, after Sultanov, Bagmanov and Kostrov, and the bounds on R that follow from them.

For r, the substrate is semi-infinite. Thick layers are refused, except by the locus, which stops at the first one.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import first_coherent_run
from optics.analysis.waves import reflections, waves_in
from optics.model.materials.dispersion import NEGLIGIBLE_K
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Complexes
from optics.support.errors import InputError, Note, warn_of
from optics.support.limits import LIMITS


def reflection_recurrence(
    stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s"
) -> Complexes:
    """Compute r as the layers are added to the substrate one by one.

    Each step is r ← (ρ + r·e^{2iδ})/(1 + ρ·r·e^{2iδ}), where ρ is Fresnel's coefficient of the new interface.

    Parameters
    ----------
    stack : Stack
        The coating. All its front layers must be coherent.
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.

    Returns
    -------
    numpy.ndarray
        Complex, with the shape (layers + 1, wavelengths). Row j has j layers, seen from the medium that comes next.
        The last row is the r of the whole coating.
    """
    return reflections(waves_in(stack, wavelengths_nm, angle_deg, polarization), stack.thicknesses_nm)[::-1]


def admittance_locus(
    stack: Stack, wavelength_nm: float, angle_deg: float = 0.0, polarization: str = "s", points: int = 40
) -> pd.DataFrame:
    """Follow the admittance Y = H/E as the coating grows from the substrate.

    A layer turns Y into (Y − iη·tan δ)/(1 − i(Y/η)·tan δ), where η is n·cos θ for s light and n/cos θ for p.

    Parameters
    ----------
    stack : Stack
        The coated part.
    wavelength_nm : float
        The wavelength in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.
    points : int, default 40
        The number of rows for each half wave of a layer, for up to 20 half waves.

    Returns
    -------
    pandas.DataFrame
        The columns are `layer` (from 1 at the ambient), `height_nm`, `admittance`, and the `r` that the ambient would
        see. The locus starts on the first thick medium, and ``attrs["notes"]`` says if that leaves light out.
    """
    stack, notes = first_coherent_run(stack)
    waves = waves_in(stack, checks.wavelength("wavelength_nm", wavelength_nm), angle_deg, polarization)
    etas = waves.eta[:, 0] if polarization == "s" else 1 / waves.eta[:, 0]
    halves = np.clip(np.abs(2 * waves.q[1:-1, 0] * stack.thicknesses_nm / wavelength_nm), 0.25, 20)
    counts = np.ceil(checks.integer("points", points, 1) * halves).astype(int) + 1
    LIMITS.check_grid(int(counts.sum()))
    phases = 2 * np.pi * waves.q[1:-1, 0] * stack.thicknesses_nm / wavelength_nm
    coarse = np.flatnonzero((phases.real / np.pi > np.maximum(counts / 4, 20)) & (phases.imag < 7))
    if coarse.size:
        note = f"Layer {coarse[0] + 1} is too thick for its rows to follow each turn of the locus. Raise points."
        notes.append(Note(note, kind="unresolved", layer=int(coarse[0]) + 1))
    warn_of(notes)
    layers, heights, loci = [np.array([counts.size + 1])], [np.zeros(1)], [etas[-1:]]
    for at in range(counts.size, 0, -1):
        grown, below, eta = np.linspace(0, stack.layers[at - 1].thickness_nm, counts[at - 1]), loci[-1][-1], etas[at]
        tangent = np.tan(waves.phase(at, grown)[:, 0])
        loci.append((below - 1j * eta * tangent) / (1 - 1j * below / eta * tangent))
        heights.append(heights[-1][-1] + grown)
        layers.append(np.full(grown.size, at))
    locus = np.concatenate(loci)
    r = (etas[0] - locus) / (etas[0] + locus) * (1 if polarization == "s" else -1)
    frame = pd.DataFrame(
        {"layer": np.concatenate(layers), "height_nm": np.concatenate(heights), "admittance": locus, "r": r}
    )
    frame.attrs["notes"] = notes
    return frame


def periodic_reflection(
    period: Stack, repeats: int, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s"
) -> Complexes:
    """Compute r of a repeated period in closed form, at a cost that does not grow with the repeats.

    Abelès's formula is Mᴺ = U_{N−1}(x)·M − U_{N−2}(x)·I, with x = ½·tr M. The U are Chebyshev's polynomials of the
    second kind.

    Parameters
    ----------
    period : Stack
        One period, with the ambient and the substrate.
    repeats : int
        The number of periods, N.
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.

    Returns
    -------
    numpy.ndarray
        The complex r at each wavelength.
    """
    waves, count = waves_in(period, wavelengths_nm, angle_deg, polarization), checks.integer("repeats", repeats)
    ambient, substrate = waves.eta[0], waves.eta[-1]
    matrix, shrink = np.tile(np.eye(2, dtype=complex), (ambient.size, 1, 1)), np.ones(ambient.size, dtype=complex)
    for at, thickness in enumerate(period.thicknesses_nm, 1):  # each matrix times e^{iδ}, which cannot overflow
        delay, eta = np.exp(1j * waves.phase(at, thickness)), waves.eta[at]
        cos, minus_i_sin = (1 + delay**2) / 2, (1 - delay**2) / 2
        matrix = matrix @ np.moveaxis(np.array([[cos, minus_i_sin / eta], [minus_i_sin * eta, cos]]), 2, 0)
        shrink *= delay
    half_trace = (matrix[:, 0, 0] + matrix[:, 1, 1]) / 2
    root = np.sqrt(half_trace**2 - shrink**2)
    larger = half_trace + np.where((half_trace * root.conj()).real < 0, -root, root)
    logarithm = 2 * np.log(np.where(shrink == 0, 1e-300, shrink) / larger)  # of the ratio of the two eigenvalues
    logarithm = np.where(
        logarithm == 0, -1e-30, logarithm - 2j * np.pi * np.round(logarithm.imag / (2 * np.pi)) - 1e-30
    )
    # U_{N−1} and U_{N−2}, times a common factor that cancels in r.
    first, second = np.expm1(count * logarithm), np.expm1((count - 1) * logarithm) * shrink**2 / larger
    u, v = (first * (matrix[:, i, 0] + matrix[:, i, 1] * substrate) - second * x for i, x in enumerate((1, substrate)))
    return (ambient * u - v) / (ambient * u + v) if count else waves.fresnel(0, -1)


def reflectance_bound(layers: int, low: float, high: float) -> float:
    """Compute the highest R that a number of lossless layers can reach at normal incidence.

    Parameters
    ----------
    layers : int
        The number of layers.
    low, high : float
        The range of all indices, including those of the ambient and the substrate.

    Returns
    -------
    float
        The bound, tanh²(½·(layers + 1)·ln(high/low)).
    """
    contrast = abs(math.log(checks.positive("high", high) / checks.positive("low", low)))
    return math.tanh((checks.integer("layers", layers) + 1) * contrast / 2) ** 2


def interface_bound(stack: Stack, wavelength_nm: float) -> float:
    """Compute the highest R that this sequence of materials can reach at normal incidence, with any thicknesses.

    The bound is ``tanh²(½·Σ|ln(n/n′)|)``, summed over the interfaces. Each side of a plate has one, and their R/T add.

    Parameters
    ----------
    stack : Stack
        A part of lossless materials.
    wavelength_nm : float
        The wavelength in vacuum.

    Returns
    -------
    float
        The bound on R.
    """
    wavelength, ratio = checks.wavelength("wavelength_nm", wavelength_nm), 0.0
    sides = [checks.instance("stack", stack, Stack)]
    if stack.substrate_thickness_nm is not None:
        sides.append(stack.reversed())
    for side in sides:
        indices = waves_in(side, wavelength, 0.0, "s").index[:, 0]
        if indices.imag.max() > NEGLIGIBLE_K:
            raise InputError(f"The bound holds for lossless media, but here k reaches {indices.imag.max():g}.")
        ratio += math.sinh(min(np.abs(np.diff(np.log(indices.real))).sum() / 2, 100)) ** 2
    return ratio / (1 + ratio)
