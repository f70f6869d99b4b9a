"""The wavelengths at which a monitor watches: those that the user gave, or those that are proposed for the strategy."""

import math

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.data_gaps import range_with_data
from optics.making.steps import PlanStep, step_signals
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import Span
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name

_CANDIDATES = 161
_BROADBAND_POINTS, _MOST_BROADBAND_POINTS = 48, 4096
_SILICON_DETECTOR_NM = 400.0, 1000.0
_GOOD_ENOUGH = 0.5  # The previous layer's wavelength is kept while it has this fraction of the best merit.
_UNUSABLE_PENALTY = 1.2  # This is a little worse than a layer that ends midway between turning points.


def _with_data(stack: Stack, wavelengths: Floats) -> Floats:
    """Return the wavelengths at which all materials have data, or raise if there are none."""
    has_data = stack.has_data(wavelengths)
    if not has_data.any():
        stack.check_data(wavelengths)
    return wavelengths[has_data]


def _quarter_wave_wavelength(step: PlanStep, quarter_waves: int, limits: Span) -> float:
    """Return the wavelength at which a layer is so many quarter waves thick. Dispersion makes this an iteration."""
    wavelength = 8 * step.thickness_nm / quarter_waves
    for _ in range(30):
        n = with_ends_held(step.material).index(np.clip(wavelength, *limits)).real
        wavelength = float(np.clip(4 * n * step.thickness_nm / quarter_waves, *limits))
    return wavelength


def _default_range(stack: Stack, steps: list[PlanStep]) -> Span:
    """Return a range around where a typical layer is a quarter wave, or a silicon detector's if that suits it."""
    low, high = limits = stack.layout.limits.extent_nm
    typical = sorted(steps, key=lambda step: step.thickness_nm)[len(steps) * 2 // 3]
    middle = _quarter_wave_wavelength(typical, 1, limits)
    first, last = _SILICON_DETECTOR_NM if 100 < middle < 900 else (0.65 * middle, 1.4 * middle)
    first, last = max(first, low), min(last, high)
    return range_with_data(stack, (first, last) if first < last else (low, min(high, 2 * low)), middle)


def _for_turning_points(stack: Stack, steps: list[PlanStep], range_nm: Span | None, quantity: str) -> Floats:
    """Propose the wavelength at which most layers end on a turning point.

    It is the same for all layers, because only then do they correct each other's errors.
    """
    limits, usual = range_nm or stack.layout.limits.extent_nm, range_nm or _default_range(stack, steps)
    different_steps = list({(step.material, step.thickness_nm): step for step in steps}.values())[:40]
    exact = [_quarter_wave_wavelength(step, count, limits) for step in different_steps for count in (1, 2)]
    wavelengths = _with_data(stack, np.unique([*exact, *np.geomspace(*usual, _CANDIDATES)]))
    penalties = np.where((wavelengths < usual[0]) | (wavelengths > usual[1]), 0.1 * len(steps), 0.0)
    for signal in step_signals(stack, steps, wavelengths, quantity):
        # Among equally good wavelengths, the one with the fewest turning points wins.
        penalties += np.where(signal.is_usable, signal.steepness**0.5 + 0.01 * signal.quarter_waves, _UNUSABLE_PENALTY)
    return np.full(len(steps), wavelengths[penalties.argmin()])


def _for_levels(stack: Stack, steps: list[PlanStep], range_nm: Span | None, quantity: str) -> Floats:
    """Propose for each layer a wavelength at which the signal is steep at the cut, and far from a turning point."""
    low, high = range_nm or _default_range(stack, steps)
    wavelengths = np.geomspace(low, high, _CANDIDATES)
    wavelengths = _with_data(stack, np.unique(wavelengths.round() if low > 100 else wavelengths).clip(low, high))
    chosen: list[int] = []
    for signal in step_signals(stack, steps, wavelengths, quantity):
        # A bright signal far from a resonance is the least disturbed by the errors of earlier layers.
        sharpness = np.abs(signal.slope) * signal.steepness * np.minimum(signal.quarter_waves, 1.0)
        merits = sharpness * signal.is_usable / wavelengths
        can_keep = chosen and merits[chosen[-1]] >= _GOOD_ENOUGH * merits.max()
        chosen.append(chosen[-1] if can_keep else int(merits.argmax()))
    return wavelengths[chosen]


def _broadband(stack: Stack, steps: list[PlanStep], given: Floats | None, range_nm: Span | None) -> Floats:
    """Return all the wavelengths of a broadband monitor. The user may give its middle, its ends, or all of them."""
    if given is None:
        return np.linspace(*(range_nm or _default_range(stack, steps)), _BROADBAND_POINTS)
    if given.size == 1:
        return np.linspace(*range_with_data(stack, (0.7 * given[0], 1.3 * given[0])), _BROADBAND_POINTS)
    band = np.linspace(given[0], given[1], _BROADBAND_POINTS) if given.size == 2 else np.unique(given)
    if band.size > _MOST_BROADBAND_POINTS:
        raise InputError(
            f"A monitor of {band.size} wavelengths is past the limit of {_MOST_BROADBAND_POINTS}. "
            "Give a range, or fewer."
        )
    return band


def monitor_wavelengths(
    stack: Stack, steps: list[PlanStep], strategy: str, monitor_nm: ArrayLike | None, range_nm: Span | None,
    quantity: str,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Return each step's wavelength, and the band of a broadband monitor, which is empty for other strategies."""
    given = None if monitor_nm is None else checks.wavelengths(monitor_nm, "monitor_nm")
    if given is not None:
        stack.check_data(given)
    if strategy == "broadband":
        band = _broadband(stack, steps, given, range_nm)
        shown = given[0] if given is not None and given.size == 1 else math.sqrt(band.min() * band.max())
        return np.full(len(steps), shown), band
    if given is None:
        propose = _for_turning_points if strategy == "turning-point" else _for_levels
        return propose(stack, steps, range_nm, quantity), np.empty(0)
    if given.size not in (1, len(stack.layers)):
        raise InputError(
            python_name("monitor_nm"),
            f" has {given.size} values. Give one, or one for each of the {len(stack.layers)} layers.",
        )
    return np.broadcast_to(given, len(stack.layers))[[step.positions[0] for step in steps]], np.empty(0)
