"""The rules by which an optical monitor decides when to cut a layer.

The monitor knows the design's own signal, and has a clock that runs at the designed rate. Time is counted in readings.
From the noisy readings so far, it estimates the *lag*: by how many readings the layer is behind the design. It cuts
when the clock reaches the designed `end` plus that lag. A reading after the cut never counts.

At one wavelength, 1/T is a constant plus a sinusoid in the thickness, and its extremes are the turning points. So a
sinusoid is fitted to the last quarter wave of readings. Turning-point monitoring follows only its phase, and level
monitoring predicts where it will cross the planned level. Broadband monitoring instead finds the thickness at which
the design's spectrum is nearest to the reading.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.support.checks import Floats

READINGS_PER_QUARTER_WAVE = 48  # The readings of a faster monitor are averaged down to this many.
_FEWEST_READINGS = 6
_FREQUENCY_OFFSETS = np.linspace(-3.5, 3.5, 15)  # in standard deviations of the rate
_BROADBAND_AVERAGE = 4  # This many of its latest readings are averaged.


class Sinusoid(NamedTuple):
    """For each run and each reading, the sinusoid that fits the readings up to then."""

    middle: Floats
    amplitude: Floats
    phase: Floats
    frequency: Floats  # relative to that of the design


def _inverse_transmittance(readings: Floats, quantity: str) -> Floats:
    return 1 / np.maximum(readings if quantity == "T" else 1 - readings, 1e-100)


def _sums_over_last_quarter_wave(terms: np.ndarray, axis: int) -> Floats:
    sums = np.moveaxis(np.cumsum(terms, axis), axis, 0)
    sums[READINGS_PER_QUARTER_WAVE + 1 :] -= sums[: -READINGS_PER_QUARTER_WAVE - 1].copy()
    return np.moveaxis(sums, 0, axis)


def _fit_at_frequency(curves: Floats, frequency: float) -> Floats:
    """Return four arrays: the mean, the real and imaginary parts of the amplitude, and the sum of squared residuals."""
    angles = frequency * np.pi * np.arange(curves.shape[-1]) / READINGS_PER_QUARTER_WAVE
    basis, start = np.stack([np.ones(angles.size), np.cos(angles), -np.sin(angles)], axis=-1), curves[:, :1]
    sums = _sums_over_last_quarter_wave((curves - start)[..., None] * basis, 1)
    coefficients = np.einsum(
        "mij,rmj->rmi", np.linalg.pinv(_sums_over_last_quarter_wave(basis[:, :, None] * basis[:, None], 0)), sums
    )
    local = (coefficients[..., 1] + 1j * coefficients[..., 2]) * np.exp(1j * angles)
    misfit = _sums_over_last_quarter_wave((curves - start) ** 2, 1) - (coefficients * sums).sum(axis=-1)
    return np.array([coefficients[..., 0] + start, local.real, local.imag, np.maximum(misfit, 0)])


def fit_sinusoids(readings: Floats, quantity: str, spread: float) -> Sinusoid:
    """Fit the readings. `spread` is the relative scatter of rate times index, by which the frequency may differ."""
    curves = _inverse_transmittance(readings, quantity)
    spread = min(spread, 0.1)
    if not spread:
        middle, real, imag, _ = _fit_at_frequency(curves, 1.0)
        return Sinusoid(middle, np.hypot(real, imag), np.arctan2(imag, real), np.ones(curves.shape))
    fits = np.stack([_fit_at_frequency(curves, 1 + offset * spread) for offset in _FREQUENCY_OFFSETS], axis=1)
    # An unlikely frequency gets a penalty. A parabola through the best three then gives the minimum between them.
    noise = fits[3].min(axis=0) / np.clip(np.arange(curves.shape[-1]) - 3, 1, READINGS_PER_QUARTER_WAVE - 3)
    fits[3] += noise * _FREQUENCY_OFFSETS[:, None, None] ** 2
    best = fits[3].argmin(axis=0).clip(1, _FREQUENCY_OFFSETS.size - 2)
    slow, found, fast = (np.take_along_axis(fits, best[None, None] + side, 1)[:, 0] for side in (-1, 0, 1))
    slope, curvature = (fast - slow) / 2, (fast + slow) / 2 - found
    offset = np.clip(-slope[3] / (2 * np.maximum(curvature[3], 1e-300)), -1, 1)
    middle, real, imag, _ = found + offset * (slope + offset * curvature)
    frequency = 1 + spread * (_FREQUENCY_OFFSETS[best] + offset * (_FREQUENCY_OFFSETS[1] - _FREQUENCY_OFFSETS[0]))
    return Sinusoid(middle, np.hypot(real, imag), np.arctan2(imag, real), frequency)


def _lag_in_readings(phase_lag: Floats, period: float, seen: Sinusoid, planned: Sinusoid, end: float) -> Floats:
    """Turn a lag of the phase, which is known only up to whole periods, into a lag in readings."""
    remaining, nearest = end - np.arange(phase_lag.shape[-1]), phase_lag - period * np.round(phase_lag / period)
    return (remaining * planned.frequency + nearest * READINGS_PER_QUARTER_WAVE / math.pi) / seen.frequency - remaining


def lag_by_phase(seen: Sinusoid, planned: Sinusoid, end: float) -> Floats:
    """Return the lag behind the nearest turning point, whether that is a maximum or a minimum."""
    return _lag_in_readings(planned.phase - seen.phase, math.pi, seen, planned, end)


def lag_by_level(seen: Sinusoid, planned: Sinusoid, end: float, quantity: str, level: float) -> Floats:
    """Return the lag in reaching the planned level.

    If that is out of reach, the layer is cut where the signal turns.
    """
    remaining, wanted = end - np.arange(seen.phase.shape[-1]), _inverse_transmittance(np.array(level), quantity)
    side = np.where(
        np.sin(planned.phase + math.pi * remaining * planned.frequency / READINGS_PER_QUARTER_WAVE) >= 0, 1, -1
    )
    ahead = [
        side * np.arccos(np.clip((wanted - each.middle) / np.maximum(each.amplitude, 1e-300), -1, 1)) - each.phase
        for each in (seen, planned)
    ]
    return _lag_in_readings(ahead[0] - ahead[1], 2 * math.pi, seen, planned, end)


def lag_by_spectrum(readings: Floats, planned: Floats, first: int) -> Floats:
    """Return the lag of each spectrum. `planned` is (1, readings, wavelengths), and `readings` begin at `first`."""

    def best_matches(spectra: Floats) -> Floats:
        reading_numbers = first + np.arange(spectra.shape[1])[:, None]
        misfits = (planned[0] ** 2).sum(axis=1) - 2 * spectra @ planned[0].T
        near = np.abs(np.arange(planned.shape[1]) - reading_numbers) <= READINGS_PER_QUARTER_WAVE // 2
        best = np.where(near, misfits, np.inf).argmin(axis=2).clip(1, planned.shape[1] - 2)[..., None]
        low, middle, high = (np.take_along_axis(misfits, best + side, 2)[..., 0] for side in (-1, 0, 1))
        return best[..., 0] + np.clip((low - high) / np.maximum(2 * (low + high - 2 * middle), 1e-14), -1, 1)

    lags = best_matches(planned[:, first : first + readings.shape[1]]) - best_matches(readings)
    sums = np.cumsum(lags, axis=1)
    sums[:, _BROADBAND_AVERAGE:] -= sums[:, :-_BROADBAND_AVERAGE].copy()
    return sums / np.minimum(np.arange(lags.shape[1]) + 1, _BROADBAND_AVERAGE)


def first_trusted_reading(end: float) -> int:
    """Return the first reading that may end the layer: half a quarter wave before the plan, but past half the layer."""
    return min(
        max(math.ceil(end - READINGS_PER_QUARTER_WAVE / 2), math.ceil(end / 2), _FEWEST_READINGS), math.floor(end)
    )


def time_of_cut(lag: Floats, first: int, end: float) -> Floats:
    """Return the clock at the cut in each run. `lag` begins at the reading `first`."""
    now, due = first + np.arange(lag.shape[1]), end + lag
    is_due = due < now + 1
    is_due[:, -1] = True  # An operator would wait no longer than this.
    at = is_due.argmax(axis=1)
    return np.clip(due[np.arange(len(due)), at], now[at], now[at] + 1)
