"""Phases and what follows from them.

Behind a thick medium there is no one phase. So r is the first run's, and t is that of one pass straight through.
But Ψ and Δ of the whole part's r hold all its reflections.
"""

import itertools
import math

import numpy as np

from optics.engine.admittances import P_ONLY, S_ONLY
from optics.engine.amplitudes import LOG_ELECTRIC_T, LOG_R, Amplitude, compute_amplitude
from optics.engine.runs import Path, path_between
from optics.merit.readings.mueller import delta_from, mueller_sums
from optics.merit.readings.request import Reading, Request
from optics.model.layout import PLATE, CoatingArrays, forms

LIGHT_NM_PER_FS = 299.792458


def paths_of(coating: CoatingArrays, request: Request) -> list[Path]:
    """The first run; for t, each run and each thick medium in turn. A path within one medium has no interface."""
    kinds = forms(coating)
    joints = [-1, *kinds.nonzero()[0].tolist(), kinds.size]
    paths = []
    for before, after in itertools.pairwise(joints):
        paths.append(path_between(before, after))
        if request.of == "r" or after == kinds.size or (kinds[after] == PLATE and not request.whole):
            break
        paths.append(Path(after, 1, 1, after, after))
    return paths


def _factors(coating: CoatingArrays, request: Request, light: int, order: int, kinds: int) -> list[Amplitude]:
    of, waves, angle = LOG_R if request.of == "r" else LOG_ELECTRIC_T, request.wavelengths, request.angle_deg
    return [
        compute_amplitude(coating, path, waves, angle, light, of, order, kinds) for path in paths_of(coating, request)
    ]


def wrap_degrees(degrees: np.ndarray) -> np.ndarray:
    """Within ±180."""
    return degrees - 360 * np.round(degrees / 360)


def phase(order: int, coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The phase in degrees, or its first or second derivative by angular frequency, in fs or fs²."""
    first, *rest = _factors(coating, request, P_ONLY if request.polarization == "p" else S_ONLY, order, kinds)
    values = sum((each.phase for each in rest), first.phase)
    slopes = sum((each.phase_derivatives for each in rest), first.phase_derivatives)
    if not order:
        return Reading(wrap_degrees(np.degrees(values)), np.degrees(slopes))
    factor = order * (request.wavelengths / (2 * math.pi * LIGHT_NM_PER_FS)) ** order  # order!, up to 2
    return Reading(values * factor, slopes * factor)


def _log_ratio(coating: CoatingArrays, request: Request, kinds: int) -> tuple[np.ndarray, np.ndarray]:
    """ln(p/s) of the amplitudes, and its slopes."""
    pairs = list(zip(*(_factors(coating, request, light, 0, kinds) for light in (P_ONLY, S_ONLY)), strict=True))
    return np.sum([p.log - s.log for p, s in pairs], axis=0), np.sum(
        [p.derivatives - s.derivatives for p, s in pairs], axis=0
    )


def has_echoes(coating: CoatingArrays, request: Request) -> bool:
    """Whether several reflections that do not interfere are asked for."""
    return request.whole and request.of == "r" and bool(forms(coating).any())


def retardance(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The phase of p less that of s, within ±180°."""
    if has_echoes(coating, request):
        return mueller_sums(coating, request, kinds).retardance()
    ratio, slopes = _log_ratio(coating, request, kinds)
    return Reading(wrap_degrees(np.degrees(ratio.imag)), np.degrees(slopes.imag))


def delta(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    values, slopes = retardance(coating, request, kinds)
    return Reading(delta_from(values.round(11)), -slopes)  # A rounding error must not turn 0° into 360°.


def psi(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    if has_echoes(coating, request):
        return mueller_sums(coating, request, kinds).psi()
    ratio, slopes = _log_ratio(coating, request, kinds)
    angle = np.arctan(np.exp(ratio.real.clip(-700, 700)))
    return Reading(np.degrees(angle), np.degrees(np.sin(2 * angle) / 2) * slopes.real)
