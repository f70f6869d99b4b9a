"""The phase of r or t, and what follows from it: GD, GDD, the retardance, Ψ and Δ.

Beams that cross a thick medium several times have no common phase. So r is that of the first coherent run, and t is
that of a single pass through the part. Only Ψ and Δ of the whole part's r include all reflections; `mueller.py` sums
those.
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
    """Return the paths whose amplitudes multiply to give r or t.

    For r that is the first run. For t it is each run and each thick medium in turn. A path within one medium has no
    interface.
    """
    layer_forms = forms(coating)
    joints = [-1, *layer_forms.nonzero()[0].tolist(), layer_forms.size]
    paths = []
    for before, after in itertools.pairwise(joints):
        paths.append(path_between(before, after))
        if request.of == "r" or after == layer_forms.size or (layer_forms[after] == PLATE and not request.whole):
            break
        paths.append(Path(after, 1, 1, after, after))
    return paths


def _amplitude_factors(coating: CoatingArrays, request: Request, light: int, order: int, kinds: int) -> list[Amplitude]:
    of, waves, angle = LOG_R if request.of == "r" else LOG_ELECTRIC_T, request.wavelengths, request.angle_deg
    return [
        compute_amplitude(coating, path, waves, angle, light, of, order, kinds) for path in paths_of(coating, request)
    ]


def wrap_degrees(degrees: np.ndarray) -> np.ndarray:
    """Bring angles to within ±180°."""
    return degrees - 360 * np.round(degrees / 360)


def phase(order: int, coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The phase in degrees, or its first or second derivative by angular frequency, in fs or fs²."""
    first, *rest = _amplitude_factors(coating, request, P_ONLY if request.polarization == "p" else S_ONLY, order, kinds)
    values = sum((each.phase for each in rest), first.phase)
    derivatives = sum((each.phase_derivatives for each in rest), first.phase_derivatives)
    if not order:
        return Reading(wrap_degrees(np.degrees(values)), np.degrees(derivatives))
    factor = order * (request.wavelengths / (2 * math.pi * LIGHT_NM_PER_FS)) ** order  # Up to 2, order! = order.
    return Reading(values * factor, derivatives * factor)


def _log_ratio(coating: CoatingArrays, request: Request, kinds: int) -> tuple[np.ndarray, np.ndarray]:
    """ln(p/s) of the amplitudes, and its derivatives."""
    pairs = list(
        zip(*(_amplitude_factors(coating, request, light, 0, kinds) for light in (P_ONLY, S_ONLY)), strict=True)
    )
    log_ratio = np.sum([p.log - s.log for p, s in pairs], axis=0)
    return log_ratio, np.sum([p.derivatives - s.derivatives for p, s in pairs], axis=0)


def _has_incoherent_reflections(coating: CoatingArrays, request: Request) -> bool:
    """Whether several reflections that do not interfere are asked for."""
    return request.whole and request.of == "r" and bool(forms(coating).any())


def retardance(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    """The phase of p minus that of s, within ±180°."""
    if _has_incoherent_reflections(coating, request):
        return mueller_sums(coating, request, kinds).retardance()
    ratio, derivatives = _log_ratio(coating, request, kinds)
    return Reading(wrap_degrees(np.degrees(ratio.imag)), np.degrees(derivatives.imag))


def delta(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    values, derivatives = retardance(coating, request, kinds)
    return Reading(delta_from(values.round(11)), -derivatives)  # A rounding error must not turn 0° into 360°.


def psi(coating: CoatingArrays, request: Request, kinds: int) -> Reading:
    if _has_incoherent_reflections(coating, request):
        return mueller_sums(coating, request, kinds).psi()
    ratio, derivatives = _log_ratio(coating, request, kinds)
    angle = np.arctan(np.exp(ratio.real.clip(-700, 700)))
    return Reading(np.degrees(angle), np.degrees(np.sin(2 * angle) / 2) * derivatives.real)
