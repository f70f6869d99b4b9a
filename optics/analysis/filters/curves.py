"""Heights, crossings and slopes of a sampled curve. A clean curve is interpolated, and a noisy one is averaged."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from optics.support.checks import Floats

_MIN_POINTS_FOR_NOISE = 30  # With fewer points, noise cannot be told from shape.
_NEARBY = 40  # So many points on each side of a place give the noise there.
_ROUNDING = 1e-12
_MEDIAN_OF_NORMAL = 0.6745  # This is the median of |x| for normal noise with a standard deviation of 1.


def first_crossing(wavelengths: Floats, values: Floats, start: int, step: int, level: float) -> float:
    """Walk from position `start`, and return the wavelength at which the interpolated curve first crosses `level`."""
    side = values[start::step] >= level
    if side.all() or not side.any():
        return math.nan
    past = start + step * int(np.argmax(side != side[0]))
    slope = (values[past] - values[past - step]) / (wavelengths[past] - wavelengths[past - step])
    return float(wavelengths[past] + (level - values[past]) / slope)


def _scatter(waves: Floats, values: Floats, order: int) -> float:
    """Estimate the standard deviation of white noise from the median finite difference of this order."""
    starts = np.arange(0, waves.size - order, 1 + waves.size // 300)
    rows = starts[:, None] + np.arange(order + 1)
    x = waves[rows] / (waves[starts + order] - waves[starts])[:, None]
    # A divided difference gives point i the weight 1 / Π(xᵢ − xⱼ). The unit matrix leaves out the factor with j = i.
    gaps = x[:, :, None] - x[:, None, :] + np.eye(order + 1)
    weights = 1 / gaps.prod(axis=2)
    # With weights of unit length, a difference has the same standard deviation as the noise.
    differences = (weights * values[rows]).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(np.median(np.abs(differences))) / _MEDIAN_OF_NORMAL


def _nearest_root(coefficients: Floats, low: float, high: float) -> float:
    """The real root between `low` and `high` that is nearest to 0, or NaN."""
    roots = polynomial.polyroots(polynomial.polytrim(coefficients, 1e-10 * np.abs(coefficients).max()))
    inside = (root.real for root in roots if not root.imag and low - 1e-9 <= root.real <= high + 1e-9)
    return float(min(inside, key=abs, default=math.nan))


def _interpolate(x: Floats, y: Floats, places: Floats) -> Floats:
    """Evaluate the polynomial that passes through all the points (x, y) at other places."""
    coefficients = np.linalg.solve(polynomial.polyvander(x, x.size - 1), y)
    return np.asarray(polynomial.polyval(places, coefficients))


class Height(NamedTuple):
    value: float
    wavelength_nm: float
    uncertainty: float


class _Fit(NamedTuple):
    """A polynomial to be fitted to some points, and the wavelengths between which it can be trusted."""

    points: slice
    degree: int
    span: tuple[float, float]


class SampledCurve(NamedTuple):
    """Values at rising wavelengths. A computed curve is known to have no noise."""

    wavelengths: Floats
    values: Floats
    is_computed: bool = False

    def noise(self, start: int = 0, end: int | None = None) -> float:
        """The standard deviation of the noise between two positions; 0 if the curve is smooth there."""
        waves, values = self.wavelengths[start:end], self.values[start:end]
        if self.is_computed or waves.size < _MIN_POINTS_FOR_NOISE:
            return 0.0
        # The differences of a smooth curve shrink as their order grows, and those of noise do not.
        fourth, eighth = (_scatter(waves, values, order) for order in (4, 8))
        return fourth if eighth > 0.35 * fourth and fourth > _ROUNDING * np.abs(values).max() else 0.0

    def _noise_near(self, at: int) -> float:
        """Return the largest noise before, around and after a position, as noise may grow with the signal."""
        starts = [self._window_start(at - back, _NEARBY) for back in (_NEARBY, _NEARBY // 2, 0)]
        noise = max(self.noise(start, start + _NEARBY) for start in starts)
        # An instrument smooths its noise, which then shows only in the means of several points. Ripple would too, so
        # this is for curves that dip below 0, as no clean one does, and takes the quieter side.
        if self.values.min() < -_ROUNDING:
            for group_size in (4, 16):
                length = min(group_size * _NEARBY, self.wavelengths.size // group_size * group_size)
                before = self._noise_of_means(at - length, length, group_size)
                after = self._noise_of_means(at, length, group_size)
                noise = max(noise, math.sqrt(group_size) * min(before, after))
        return noise

    def _window_start(self, start: int, length: int) -> int:
        """Move the start of a window of `length` points so that the window lies within the curve."""
        return max(min(start, self.wavelengths.size - length), 0)

    def _noise_of_means(self, start: int, length: int, group_size: int) -> float:
        """Average the points of a window in groups, and return the noise of those means."""
        start = self._window_start(start, length)
        waves = self.wavelengths[start : start + length].reshape(-1, group_size).mean(axis=1)
        values = self.values[start : start + length].reshape(-1, group_size).mean(axis=1)
        return SampledCurve(waves, values).noise()

    def extreme(self, start: int, end: int, sign: int) -> Height:
        """The highest value between two positions, or with `sign` −1 the lowest.

        The highest of many noisy points is too high. So this takes the run of points whose mean is most surely high.
        """
        values = sign * self.values[start:end]
        first, count = int(values.argmax()), 1
        # Few points give only a rough figure for the noise, and too low a one would let a stray point win.
        around = start + max(first - 4 * _NEARBY, 0), min(start + first + 4 * _NEARBY, end)
        mean, noise = float(values[first]), max(self._noise_near(start + first), self.noise(*around))
        if noise:
            noise_bound = noise * (1 + math.sqrt(2 * math.log(values.size)))  # Noise is unlikely to exceed this.
            sums = np.r_[0, np.cumsum(values)]
            for size in (2**power for power in range(1, values.size.bit_length())):
                means = (sums[size:] - sums[:-size]) / size
                sure_height = means.max() - noise_bound / math.sqrt(size)
                best_sure_height = mean - noise_bound / math.sqrt(count)
                if sure_height > best_sure_height:
                    first, count, mean = int(means.argmax()), size, float(means.max())
        return Height(sign * mean, float(self.wavelengths[start + first + count // 2]), noise / math.sqrt(count))

    def refined_peak(self, top: Height) -> Height:
        """Estimate the height of a smooth peak between two points. A corner or a flat top stays as it is."""
        at = int(np.searchsorted(self.wavelengths, top.wavelength_nm))
        values = self.values[at - 2 : at + 3]
        if not 2 <= at < self.wavelengths.size - 2 or values.min() <= 0:
            return top
        if top.value != values.max():  # It is a mean through noise, so the peak is many points wide.
            return top
        step = (self.wavelengths[at + 1] - self.wavelengths[at - 1]) / 2
        x = (self.wavelengths[at - 2 : at + 3] - self.wavelengths[at]) / step
        fine, guesses = np.linspace(-0.6, 0.6, 241), []
        # 1/T of a Lorentzian is a parabola, and so is ln T of a Gaussian. Three points and five must agree.
        for transform, back in ((np.reciprocal, np.reciprocal), (np.log, np.exp)):
            parabola = back(_interpolate(x[1:4], transform(values[1:4]), fine))
            quartic = back(_interpolate(x, transform(values), fine))
            guesses.append((abs(parabola.max() - quartic.max()), float(quartic.max()), fine[quartic.argmax()]))
        disagreement, height, place = min(guesses)
        if height - top.value < max(5 * disagreement, 1e-3 * top.value, 3 * top.uncertainty):
            return top
        return Height(height, float(self.wavelengths[at] + place * step), top.uncertainty)

    def edge(self, start: int, step: int, level: float) -> tuple[float, float]:
        """Walk from position `start`. Return where the curve first falls below `level`, and its slope there."""
        below = self.values[start::step] < level
        if below[0] or not below.any():
            return math.nan, math.nan
        left = start + step * int(below.argmax()) - (1 if step > 0 else 0)
        # The crossing lies between the points `left` and `left + 1`. With noise, the widest good fit is tried first.
        noise = self._noise_near(left)
        noisy_fits = self._through_noise(left, noise) if noise else []
        fits = [noisy_fits[-1]] if noisy_fits else []
        fits.append(self._through_neighbours(left))
        centre = first_crossing(self.wavelengths, self.values, left, 1, level)
        for points, degree, (low, high) in fits:
            reach = np.abs(self.wavelengths[points] - centre).max()
            powers = polynomial.polyvander((self.wavelengths[points] - centre) / reach, degree)
            fit = np.asarray(np.linalg.lstsq(powers, self.values[points] - level)[0], dtype=np.float64)
            root = _nearest_root(fit, (low - centre) / reach, (high - centre) / reach)
            slope = float(polynomial.polyval(root, polynomial.polyder(fit)) / reach)
            if slope * step < 0:
                return float(centre + root * reach), slope
        # No polynomial falls through the level, so the straight line between the two points is used.
        rise = self.values[left + 1] - self.values[left]
        return centre, float(rise / (self.wavelengths[left + 1] - self.wavelengths[left]))

    def _through_neighbours(self, left: int) -> _Fit:
        """Up to six points around an interval. They stop at a corner or a gap, so that a drawn ramp stays straight."""
        waves, values, ends = self.wavelengths, self.values, [left, left + 1]
        width, rise = waves[left + 1] - waves[left], values[left + 1] - values[left]
        for side, step in ((0, -1), (1, 1)) * 2:  # Each end may move outwards twice.
            beyond = ends[side] + step
            if 0 <= beyond < waves.size:
                goes_on = (values[beyond] - values[ends[side]]) * step / rise > 0.02
                if goes_on and width / 4 < abs(waves[beyond] - waves[ends[side]]) < 4 * width:
                    ends[side] = beyond
        return _Fit(slice(ends[0], ends[1] + 1), ends[1] - ends[0], (waves[left], waves[left + 1]))

    def _through_noise(self, left: int, noise: float) -> list[_Fit]:
        """List the windows around an interval in which a cubic fits within the noise, from narrow to wide.

        Each is then fitted to the fifth degree, which removes most of the error that the cubic would leave.
        """
        fits, half = [], 4
        while half < self.wavelengths.size:
            points = slice(max(left + 1 - half, 0), left + 1 + half)
            waves, values = self.wavelengths[points], self.values[points]
            half += 1 + half // 6
            if waves.size < 8:
                continue
            # The columns of the basis are orthonormal polynomials of the degrees 0 to 7.
            basis = np.linalg.qr(legendre.legvander(2 * (waves - waves[0]) / np.ptp(waves) - 1, 7))[0]
            coefficients = basis.T @ values
            beyond_cubic = np.linalg.norm(coefficients[4:]) / noise  # This is about 2 for noise alone.
            if beyond_cubic > 30:
                break
            if beyond_cubic < 5 and np.std(values - basis @ coefficients) < 2 * noise:
                fits.append(_Fit(points, 5, (waves[0], waves[-1])))
        return fits
