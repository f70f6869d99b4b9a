"""Where a monitor cuts a layer, from the readings so far.

It knows the design's own readings, and a clock that runs at the designed rate. From the noisy readings up to each
moment it judges by how much the layer is behind the design. It cuts when the clock has reached the designed thickness
plus that. A reading after the cut never counts.

At one wavelength, 1/T is a constant plus a sinusoid in the thickness, whose extremes are the turning points. So a
sinusoid is fitted to the last quarter wave of readings: turning-point monitoring follows its phase alone, and level
monitoring asks where it will cross the planned level. Broadband monitoring finds the thickness at which the design's
spectrum is nearest to the reading.
"""

import math
from typing import NamedTuple

import numpy as np

from optics.support.checks import Floats

PER_QUARTER = 48  # readings; a monitor that takes more has them averaged down to these
_FEWEST = 6
_OFFSETS = np.linspace(-3.5, 3.5, 15)  # of the frequencies that are tried, in standard deviations
_AVERAGED = 4  # broadband readings


class Swing(NamedTuple):
    """At each reading, the sinusoid through those before it."""

    middle: Floats
    size: Floats
    phase: Floats
    pace: Floats  # its frequency, over the design's


def _inverted(readings: Floats, quantity: str) -> Floats:
    return 1 / np.maximum(readings if quantity == "T" else 1 - readings, 1e-100)


def _windowed(terms: np.ndarray, axis: int) -> Floats:
    sums = np.moveaxis(np.cumsum(terms, axis), axis, 0)
    sums[PER_QUARTER + 1 :] -= sums[: -PER_QUARTER - 1].copy()
    return np.moveaxis(sums, 0, axis)


def _fitted(curves: Floats, pace: float) -> Floats:
    """Four planes: the middle, the amplitude's real and imaginary part at each reading, and the squared misfit."""
    turn = pace * np.pi * np.arange(curves.shape[-1]) / PER_QUARTER
    basis, start = np.stack([np.ones(turn.size), np.cos(turn), -np.sin(turn)], axis=-1), curves[:, :1]
    sums = _windowed((curves - start)[..., None] * basis, 1)
    parts = np.einsum("mij,rmj->rmi", np.linalg.pinv(_windowed(basis[:, :, None] * basis[:, None], 0)), sums)
    local = (parts[..., 1] + 1j * parts[..., 2]) * np.exp(1j * turn)
    misfit = _windowed((curves - start) ** 2, 1) - (parts * sums).sum(axis=-1)
    return np.array([parts[..., 0] + start, local.real, local.imag, np.maximum(misfit, 0)])


def swing_of(readings: Floats, quantity: str, spread: float) -> Swing:
    """`spread` is the share by which the coater's rate times its index is known to vary. The fit allows for as much."""
    curves = _inverted(readings, quantity)
    if not (spread := min(spread, 0.1)):
        middle, real, imag, _ = _fitted(curves, 1.0)
        return Swing(middle, np.hypot(real, imag), np.arctan2(imag, real), np.ones(curves.shape))
    fits = np.stack([_fitted(curves, 1 + off * spread) for off in _OFFSETS], axis=1)
    noise = fits[3].min(axis=0) / np.clip(np.arange(curves.shape[-1]) - 3, 1, PER_QUARTER - 3)
    fits[3] += noise * _OFFSETS[:, None, None] ** 2
    best = fits[3].argmin(axis=0).clip(1, _OFFSETS.size - 2)
    slow, found, fast = (np.take_along_axis(fits, best[None, None] + side, 1)[:, 0] for side in (-1, 0, 1))
    slope, bend = (fast - slow) / 2, (fast + slow) / 2 - found
    off = np.clip(-slope[3] / (2 * np.maximum(bend[3], 1e-300)), -1, 1)
    middle, real, imag, _ = found + off * (slope + off * bend)
    pace = 1 + spread * (_OFFSETS[best] + off * (_OFFSETS[1] - _OFFSETS[0]))
    return Swing(middle, np.hypot(real, imag), np.arctan2(imag, real), pace)


def _behind(lag: Floats, period: float, seen: Swing, planned: Swing, end: float) -> Floats:
    """In readings, as (runs, readings), for a lag of the phase that is known but for whole periods."""
    left, nearest = end - np.arange(lag.shape[-1]), lag - period * np.round(lag / period)
    return (left * planned.pace + nearest * PER_QUARTER / math.pi) / seen.pace - left


def behind_by_phase(seen: Swing, planned: Swing, end: float) -> Floats:
    """For a design that ends after `end` readings. The nearest turning point counts, of whichever kind it is."""
    return _behind(planned.phase - seen.phase, math.pi, seen, planned, end)


def behind_by_level(seen: Swing, planned: Swing, end: float, quantity: str, level: float) -> Floats:
    """A level that is out of reach is cut where the signal turns."""
    left, wanted = end - np.arange(seen.phase.shape[-1]), _inverted(np.array(level), quantity)
    side = np.where(np.sin(planned.phase + math.pi * left * planned.pace / PER_QUARTER) >= 0, 1, -1)
    ahead = [
        side * np.arccos(np.clip((wanted - each.middle) / np.maximum(each.size, 1e-300), -1, 1)) - each.phase
        for each in (seen, planned)
    ]
    return _behind(ahead[0] - ahead[1], 2 * math.pi, seen, planned, end)


def behind_by_spectrum(readings: Floats, planned: Floats, first: int) -> Floats:
    """`planned` is (1, places, wavelengths), and `readings` are those from its place `first` on."""

    def places(spectra: Floats) -> Floats:
        own = first + np.arange(spectra.shape[1])[:, None]
        misfits = (planned[0] ** 2).sum(axis=1) - 2 * spectra @ planned[0].T
        near = np.abs(np.arange(planned.shape[1]) - own) <= PER_QUARTER // 2
        best = np.where(near, misfits, np.inf).argmin(axis=2).clip(1, planned.shape[1] - 2)[..., None]
        low, middle, high = (np.take_along_axis(misfits, best + side, 2)[..., 0] for side in (-1, 0, 1))
        return best[..., 0] + np.clip((low - high) / np.maximum(2 * (low + high - 2 * middle), 1e-14), -1, 1)

    lags = places(planned[:, first : first + readings.shape[1]]) - places(readings)
    sums = np.cumsum(lags, axis=1)
    sums[:, _AVERAGED:] -= sums[:, :-_AVERAGED].copy()
    return sums / np.minimum(np.arange(lags.shape[1]) + 1, _AVERAGED)


def first_trusted(end: float) -> int:
    """The reading from which a cut may be made: within half a quarter wave of the plan, and past half the layer."""
    return min(max(math.ceil(end - PER_QUARTER / 2), math.ceil(end / 2), _FEWEST), math.floor(end))


def cut(behind: Floats, first: int, end: float) -> Floats:
    """For each run, the clock at the cut, in readings. `behind` begins at the reading `first`."""
    now, due = first + np.arange(behind.shape[1]), end + behind
    ready = due < now + 1
    ready[:, -1] = True  # the longest that an operator would wait
    at = ready.argmax(axis=1)
    return np.clip(due[np.arange(len(due)), at], now[at], now[at] + 1)
