"""Finding fringes in a scan, on any scale, and measuring their phase.

A film has the order m = 2·q·d/λ, where q = √(n² − sin²θ). So its fringes are evenly spaced in the variable u = 2·q/λ,
and a periodogram against u has a peak at d. For a known material u is known. For an unknown one we try
u = (1 + chirp·(λ_shortest/λ)²)·2/λ with many values of the *chirp*, which stands for the dispersion.

The sum runs over the measured points themselves, with no interpolation. So it also finds fringes that are closer than
the points, unless the points are evenly spaced in u. Then several peaks are equally high, and they are *aliases*.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optics.fitting.data import FitData
from optics.fitting.selection import distinct, lowest_dips
from optics.merit.scan import Scan
from optics.support.checks import Floats

FEWEST_POINTS = 40
FEWEST_FRINGES = 4.5  # Fewer cannot be told from a smooth baseline.
_TREND_DEGREE = 5
_CHIRPS = np.concatenate([[-0.03, -0.015, -0.006], 0.3 * np.linspace(0, 1, 24) ** 2])
_CELLS_PER_FRINGE = 5
_STEP = 0.5  # in fringes; the FFT is padded to twice the length of the scan
_MOST_FRINGES = 20_000
_SIGNIFICANT = 26.0  # times the median power nearby; noise passes this in one of 70 million independent trials
_RIVAL_POWER = 0.4  # A peak with this share of the highest power may be the true one.
_LOWEST_ALIAS = 0.7  # as a share of the highest power
_MOST_PEAKS = 8
_MOST_NODES = 40


class Fringes(NamedTuple):
    """One peak of the periodogram, with the phase of its fringes at some wavelengths, which are called nodes."""

    scan: int  # the position of the scan
    number: float  # of the fringes within the scan
    path_nm: float  # the optical thickness that their mean spacing gives; it has the group index in place of n
    power: float  # relative to the noise
    nodes_nm: Floats
    phases: Floats  # The scan varies as the cosine of these. They are known only up to a whole number of turns.
    weights: Floats  # They are large where the fringes are strong, and their sum is 1.


def oscillating_part(scan: Scan, values: Floats) -> Floats:
    """Return values of a scan in a form that has no jumps. Only Δ needs a change."""
    return np.cos(np.radians(values)) if scan.quantity == "delta" else values


def _positions_and_weights(scan: Scan, sigma: Floats) -> tuple[Floats, Floats]:
    """Return each point's wave number, scaled to run from −1 to 1, and a weight that is below 1 where it is noisy."""
    wave_numbers = 1 / scan.wavelengths_nm
    return 2 * (wave_numbers - wave_numbers[-1]) / np.ptp(wave_numbers) - 1, np.minimum(np.median(sigma) / sigma, 1.0)


def without_trend(scan: Scan, values: Floats, sigma: Floats) -> Floats:
    """Return values at the points of a scan, less their smooth part, and times the weight of each point."""
    position, weights = _positions_and_weights(scan, sigma)
    trends = legendre.legvander(position, _TREND_DEGREE) * weights[:, None]
    return np.asarray(values * weights - trends @ np.linalg.lstsq(trends, values * weights)[0])


class _Peak(NamedTuple):
    power: float
    noise: float
    number: float
    chirp: float


class _Periodogram:
    """The power of one scan against the number of fringes within it."""

    def __init__(self, data: FitData, scan: int, normal_index: Floats | float, longest_path_nm: float) -> None:
        points = data.slices[scan]
        self.scan, self.wavelengths = scan, data.wavelengths[points]
        self._variable = normal_index / self.wavelengths
        self._span = 2 * float(np.ptp(1 / self.wavelengths))
        self._most = int(np.clip(longest_path_nm * self._span, 60, _MOST_FRINGES))
        values, sigma = oscillating_part(data.scans[scan], data.values[points]), data.sigma[points]
        position, weights = _positions_and_weights(data.scans[scan], sigma)
        rest = without_trend(data.scans[scan], values, sigma)
        # A spike or a narrow absorption band must not drown the fringes, and neither must the ends of the scan.
        limit = 3 * np.quantile(np.abs(rest), 0.9)
        self._signal = rest.clip(-limit, limit) * weights * np.minimum(5 * (1 - np.abs(position)), 1.0)
        self._correction = np.sinc(np.linspace(0, 1 / _CELLS_PER_FRINGE, 2 * self._most)) ** -3.0
        self._fewest_sampled = self._span / (4 * float(np.quantile(-np.diff(1 / self.wavelengths), 0.9)))
        self._has_fringes = limit > 1e-7 * np.abs(values).max()

    def _position(self, chirp: float) -> Floats:
        """Return u at each point, scaled to run from 0 to 1."""
        variable = self._variable * (1 + chirp * (self.wavelengths[0] / self.wavelengths) ** 2)
        return np.asarray((variable - variable.min()) / np.ptp(variable))

    def _power(self, chirp: float) -> Floats:
        """Return the power at 0, `_STEP`, 2·`_STEP` and so on fringes."""
        from scipy.fft import next_fast_len, rfft

        cells = next_fast_len(_CELLS_PER_FRINGE * self._most, real=True)
        # Each point is shared between two cells of a fine and even grid, to which the FFT applies.
        position = self._position(chirp) * cells
        cell = position.astype(np.int64)
        upper = self._signal * (position - cell)
        grid = np.bincount(cell, self._signal - upper, cells + 2) + np.bincount(cell + 1, upper, cells + 2)
        spectrum = rfft(grid.astype(np.float32), 2 * cells)[: 2 * self._most]
        # The sharing weakens close fringes. A little of that is left, so that the lowest of equal aliases comes first.
        return np.asarray(np.abs(spectrum), float) ** 2 * self._correction

    def _sharpened(self, peak: _Peak) -> _Peak:
        """Try finer chirps around that of a peak. A very thick film needs them."""
        at = int(_CHIRPS.searchsorted(peak.chirp))
        low, high = _CHIRPS[max(at - 1, 0)], _CHIRPS[min(at + 1, _CHIRPS.size - 1)]
        for chirp in np.linspace(low, high, min(int(peak.number * (high - low)), 16)).tolist():
            power = self._power(chirp)
            first = max(int((0.99 * peak.number - 2) / _STEP), 0)
            best = first + int(power[first : int((1.01 * peak.number + 2) / _STEP)].argmax())
            peak = max(peak, _Peak(power[best], peak.noise, best * _STEP, chirp))
        return peak

    def peaks(self, is_chirped: bool) -> list[_Peak]:
        """Return the peaks that stand out from the noise and are no harmonics, highest first."""
        if not self._has_fringes:
            return []
        chirps = _CHIRPS if is_chirped else np.zeros(1)
        powers, found = np.array([self._power(chirp) for chirp in chirps.tolist()]), list[_Peak]()
        highest = powers.max(axis=0)
        white_noise = math.log(2) * float(self._signal @ self._signal)
        for at in lowest_dips(-highest, 120).tolist():
            row = int(powers[:, at].argmax())
            # The rest of the trend falls with the frequency, so the noise is taken from both sides where possible.
            nearby = powers[row, max(at // 2, at - 120) : at + max(min(at // 2, 120), 60)]
            noise = float(np.median(nearby))
            # Few points raise the floor everywhere, by the fringes' own power. So they can never stand out as much.
            needed = min(_SIGNIFICANT * noise, max(0.3 * self._signal.size, 20) * white_noise)
            # Beyond two points for each fringe, the sampling repeats every true peak, though weaker or equally high.
            is_echo = at * _STEP > self._fewest_sampled and highest[at] < _LOWEST_ALIAS * highest.max()
            if not is_echo and (highest[at] > needed or (at * _STEP < FEWEST_FRINGES and not found)):
                found.append(_Peak(highest[at], noise, at * _STEP, chirps[row]))
        found = distinct(found, lambda one, other: abs(one.number - other.number) > 2 + 0.03 * one.number)
        found = [peak for peak in found if not any(_is_harmonic(peak, other) for other in found)]
        many = [peak for peak in found if peak.number >= FEWEST_FRINGES]
        rivals = [peak for peak in many if peak.power > _RIVAL_POWER * many[0].power][:_MOST_PEAKS]
        # What is left of a lamp's shape can be higher than weak fringes, but it stands out less from its neighbours.
        clearest = sorted(
            (peak for peak in many if peak.number > 2 * FEWEST_FRINGES), key=lambda peak: peak.power / peak.noise
        )[-1:]
        kept = dict.fromkeys([*found[:1], *rivals, *clearest])
        return sorted((self._sharpened(peak) if is_chirped else peak for peak in kept), reverse=True)

    def fringes(self, peak: _Peak) -> Fringes:
        """Measure the phase of a peak's fringes in overlapping stretches, where they are strong enough."""
        position = self._position(peak.chirp)
        expected = 2 * np.pi * peak.number * position
        count = int(np.clip(min(peak.number / 2.5, position.size / 12, peak.power / peak.noise / 12), 4, _MOST_NODES))
        windows = np.maximum(1 - np.abs(position * (count + 1) - np.arange(1, count + 1)[:, None]), 0.0)
        sums = windows @ (self._signal * np.cos(expected)) - 1j * (windows @ (self._signal * np.sin(expected)))
        strengths = np.abs(sums) ** 2
        is_strong = strengths >= min(max(4 * peak.noise / count, 0.01 * strengths.max()), np.sort(strengths)[-3])
        nodes = np.abs(position - np.arange(1, count + 1)[is_strong, None] / (count + 1)).argmin(axis=1)
        phases = expected[nodes] + np.unwrap(np.angle(sums[is_strong]))
        nodes, kept = np.unique(nodes, return_index=True)
        weights = strengths[is_strong][kept] / strengths[is_strong][kept].sum()
        power = peak.power / peak.noise
        return Fringes(
            self.scan, peak.number, peak.number / self._span, power, self.wavelengths[nodes], phases[kept], weights
        )


def _is_harmonic(peak: _Peak, other: _Peak) -> bool:
    """Fringes of high contrast are not sinusoidal, so they also give lower peaks at multiples of their own."""
    multiple = round(peak.number / max(other.number, 1.0))
    is_near = abs(peak.number - multiple * other.number) < 0.5 * multiple + 0.015 * peak.number
    return other.power > 1.5 * peak.power and other.number > 3.5 and 2 <= multiple <= 6 and is_near


def find_fringes(data: FitData, scan: int, normal_index: Floats | None, longest_path_nm: float) -> list[Fringes]:
    """Return the fringes that one scan may have, the likeliest first.

    `normal_index` is q at each point of the scan, or None if the material is unknown. If there are many fringes, the
    few that a smooth baseline could imitate do not compete with them.
    """
    if data.scans[scan].values.size < FEWEST_POINTS:
        return []
    periodogram = _Periodogram(data, scan, 1.0 if normal_index is None else normal_index, longest_path_nm)
    return [periodogram.fringes(peak) for peak in periodogram.peaks(is_chirped=normal_index is None)]
