"""The errors of the fitted parameters.

The textbook covariance of least squares, (JᵀJ)⁻¹, is right only under three assumptions. Each is checked here, and
where one fails the errors are made wider:

1. The noise is as large as σ says. If it is not, the residuals show its size, point by point (`covariance`).
2. The noise of neighbouring points is independent. If it is not, only one point in each *correlation length* counts
   (`residual_statistics`).
3. The model is linear within the errors, so that χ² is a parabola. If it is not, we follow χ² until it has really
   risen (`profile_errors`).

Under the first two assumptions, χ² rises by 1 at a distance of one error from the minimum. In general it rises by
another amount, which this package calls the *unit rise*. Two errors away it has risen by four times that.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from optics.fitting.baseline import baseline_kind
from optics.fitting.data import LEAST_NOISE, FitData, estimate_noise, full_scale, root_mean_square, scan_kind
from optics.fitting.descent import descend
from optics.fitting.misfit import Misfit
from optics.merit.scan import Scan
from optics.merit.series import ScanSeries
from optics.support.checks import Floats
from optics.support.watch import Cancel
from optics.unknowns import with_value

# These three are rises of χ² above its minimum, in unit rises.
TWO_ERRORS = 4.0
ABOUT_AS_GOOD = 14.0  # Noise puts the true parameters higher than this less than once in a hundred fits.
_END_OF_VALLEY = 20.0

# A parameter is undetermined if its error exceeds this fraction of its range. Knowing only the bounds gives 0.29.
UNDETERMINED_FRACTION = 0.13
# A value that is spread evenly over a range of 1 has the variance 1/12.
INFORMATION_IN_BOUNDS = 12
# A systematic RMS difference above these is the fault of the model, and not only of the instrument.
_POOR_FIT = {"power": 0.008, "angle": 1.0}
_SMOOTH_DEGREE = 6
_UNEXPLAINED_FRINGES = 0.4
_ROUNDING_ERROR = 1e-7
_FEWEST_FOR_STRUCTURE = 12  # Fewer residuals cannot show whether they are systematic.
_SIGNIFICANT_CORRELATION = 3.3  # in standard errors
_MOST_PROFILED_PARAMETERS = 14
_LOOSE_THICKNESS = 0.04  # From this relative error on, the valley of a thickness is followed.
_VALLEY_STEP = 1.25  # a factor on the thickness


class ResidualStatistics(NamedTuple):
    variance: float  # of one residual; it is 1 if σ is right
    correlation_length: float  # how many neighbouring points count as one; it is exactly 1 for white noise
    is_poor: bool  # whether the model plainly does not fit
    is_negligible: bool = False  # whether the residuals are smaller than any instrument could show

    @property
    def is_only_noise(self) -> bool:
        """Whether the residuals are noise of a believable size, or too small to matter."""
        return self.is_negligible or (self.verdict == "good" and self.variance < 10)

    @property
    def verdict(self) -> str:
        if self.is_poor:
            return "poor"
        return "good" if self.correlation_length == 1 else "approximate"


class Covariance(NamedTuple):
    matrix: Floats
    statistics: ResidualStatistics
    unit_rise: float


def _correlation_length(curves: list[Floats]) -> float:
    """Return the integrated autocorrelation of some curves together, or 1 if they may be white noise."""
    size, sum_of_squares = sum(curve.size for curve in curves), sum(curve @ curve for curve in curves)
    longest = max(curve.size for curve in curves)
    if size < _FEWEST_FOR_STRUCTURE or longest < 2 or not sum_of_squares:
        return 1.0
    power_spectrum = sum(np.abs(np.fft.rfft(curve, 2 * longest)) ** 2 for curve in curves)
    correlations = np.fft.irfft(power_spectrum)[1:longest] / sum_of_squares  # at the lags 1, 2, 3 and so on
    # A slow drift under much noise shows only in a sum over many lags.
    sums = [correlations[:lags].sum() / math.sqrt(lags) for lags in (1, 4, 16) if lags == 1 or 12 * lags < longest]
    if max(sums) < _SIGNIFICANT_CORRELATION / math.sqrt(size):
        return 1.0
    if_exponential = (1 + correlations[0]) / max(1 - correlations[0], 1e-9)
    until_first_zero = correlations[: np.argmax(np.append(correlations, 0) <= 0)]
    # The usual factor on the sum is 2. It is doubled because the fit has absorbed the slowest part of the residuals.
    return float(np.clip(max(if_exponential, 1 + 4 * until_first_zero.sum()), 1.5, longest))


def _is_poorly_fitted(series: ScanSeries, residuals: Floats, sigma: Floats) -> bool:
    scan = series.scan
    # Where σ was estimated, a stretch that is far noisier than the rest must not count for more.
    differences = residuals * (np.median(sigma) if scan.sigma is None else sigma)
    limit, limited = _POOR_FIT[scan_kind(scan)] * full_scale(series), differences
    if scan.quantity == "delta":  # Δ means little where Ψ is near 0, so its largest differences are cut down.
        limited = np.minimum(np.abs(differences), 3 * np.median(np.abs(differences)))
    rms = root_mean_square(limited)
    if scan.sigma is not None:
        return rms > limit / 2 and root_mean_square(residuals) > 3
    if scan_kind(scan) == "angle" and limited.size < _FEWEST_FOR_STRUCTURE:
        return rms > limit  # No ellipsometer has so much noise.
    noise_variance = np.mean(np.diff(limited) ** 2) / 2 if limited.size > 1 else 0.0
    is_systematic = _correlation_length([differences]) > 1
    return bool(rms > 5 * limit or (is_systematic and rms**2 - noise_variance > limit**2))


def _is_negligible(scan: Scan, differences: Floats) -> bool:
    """Only simulated data get here. More terms would follow their last digits, at any thickness."""
    return scan.sigma is None and root_mean_square(differences) < LEAST_NOISE[scan_kind(scan)] / 3


def _follows_fringes(series: ScanSeries, residuals: Floats, sigma: Floats) -> bool:
    """Whether the residuals are small beside the fringes, which are the part of the scan that no polynomial follows."""
    scan = series.scan
    if scan_kind(scan) != "power" or scan.values.size < 5 * _SMOOTH_DEGREE:
        return False
    smooth = Legendre.fit(scan.wavelengths_nm, scan.values, _SMOOTH_DEGREE, w=1 / sigma)
    fringes = (scan.values - smooth(scan.wavelengths_nm)) / sigma
    return bool(np.median(np.abs(residuals)) < _UNEXPLAINED_FRINGES * np.median(np.abs(fringes)))


def residual_statistics(
    data: FitData, residuals: Floats, parameter_count: int, only_fringes: bool = False
) -> ResidualStatistics:
    """Examine the residuals at a minimum. If the scans came with their own σ, the variance is never below 1."""
    differences = residuals * data.sigma
    variance = float(residuals @ residuals) / max(data.size - parameter_count, 1)
    if np.abs(differences).max() < _ROUNDING_ERROR:
        return ResidualStatistics(1.0 if data.is_noise_known else variance, 1.0, False)
    by_series = [(each, residuals[points], data.sigma[points]) for each, points in data.series_and_points]
    return ResidualStatistics(
        max(variance, 1.0) if data.is_noise_known else variance,
        _correlation_length([residuals[points] for points in data.points_of_series]),
        any(_is_poorly_fitted(*each) and not (only_fringes and _follows_fringes(*each)) for each in by_series),
        all(_is_negligible(each.scan, differences[points]) for each, points in data.series_and_points),
    )


def misfit_statistics(misfit: Misfit, residuals: Floats) -> ResidualStatistics:
    """Return the `residual_statistics` of a model that has parameters."""
    parameters = misfit.parameters
    # With a free baseline and known indices, the places of the fringes alone give the thicknesses.
    is_free = baseline_kind(parameters.baseline_bounds) == "free"
    only_fringes = is_free and len(parameters.thickness_rates) == parameters.baseline_start
    return residual_statistics(misfit.data, residuals, len(parameters.names), only_fringes)


def reweighted_by_residuals(misfit: Misfit, x: Floats) -> Misfit:
    """Return a misfit in which each scan that came without a σ takes it from its own residuals at x.

    If there is nothing to weigh against each other, the same object is returned.
    """
    data, keys, residuals = misfit.data, misfit.data.noise_groups, misfit.residuals(x)
    assert residuals is not None
    if len(set(keys)) == 1:
        return misfit
    factors = {}
    for key in set(keys) - {None}:
        curves = [residuals[points] for each, points in data.series_and_points if keys[each.positions[0]] == key]
        if sum(curve.size for curve in curves) >= 12 + 2 * x.size:  # Fewer points say too little about their noise.
            factors[key] = max(root_mean_square(np.concatenate(curves)), *map(estimate_noise, curves), 1e-3)
    mean_factor = float(np.mean(list(factors.values()) or [1.0]))
    scan_factors = [1.0 if key is None else factors.get(key, mean_factor) for key in keys]
    return Misfit(misfit.parameters, data.with_scaled_noise(scan_factors))


def with_errors(matrix: Floats, errors: Sequence[float] | Floats) -> Floats:
    """Return a covariance with the same correlations but these errors. Where an error is unknown, the old one stays."""
    old_errors = np.sqrt(matrix.diagonal())
    factors = np.divide(errors, old_errors, out=np.ones(old_errors.size), where=np.isfinite(errors) & (old_errors > 0))
    return matrix * np.outer(factors, factors)


def _student_factor(degrees_of_freedom: float) -> float:
    """Return about how much wider Student's 95 % interval is than the normal one.

    The errors need this factor when the noise was estimated from few points.
    """
    return 1 + 1.25 / degrees_of_freedom + 1.5 / degrees_of_freedom**2 + 3.2 / degrees_of_freedom**3


def covariance(misfit: Misfit, x: Floats) -> Covariance:
    """Return the covariance at the minimum x, for a model that is linear there.

    The bounds count as knowledge too, so a parameter that the data do not determine gets a finite error.
    """
    data, widths = misfit.data, misfit.parameters.widths
    residuals, jacobian = misfit.residuals_and_jacobian(x)
    statistics = misfit_statistics(misfit, residuals)
    inflation = statistics.correlation_length
    if not data.is_noise_known:
        inflation *= _student_factor(max(data.size - x.size, 1)) ** 2
    unit_rise = max(statistics.variance, 1e-24) * inflation
    if data.size == x.size and not data.is_noise_known:  # No point is left from which to estimate the noise.
        unit_rise = 1e4

    # Parameters are measured in fractions of their ranges. Forming JᵀJ would lose the directions that the data hardly
    # see, so we use the singular values s of J = U·diag(s)·Vᵀ.
    u, s, v_transposed = np.linalg.svd((jacobian * widths[:, None]).T / math.sqrt(unit_rise), full_matrices=False)
    s = np.where(s > 1e-7 * s.max(initial=0), s, 0.0)
    information = s**2 + INFORMATION_IN_BOUNDS
    textbook = (v_transposed.T / information) @ v_transposed

    # The sandwich estimate takes each point's own residual as its noise. It is used wherever it gives the larger error.
    # A point's leverage is the part of its noise that the fit absorbs.
    leverage = np.minimum(u**2 @ (s**2 / information), 0.9)
    noise = residuals * np.sqrt(inflation / unit_rise / (1 - leverage))
    shifts_by_point = (u * (s / information)) @ v_transposed * noise[:, None]
    factors = np.sqrt(np.maximum((shifts_by_point**2).sum(axis=0) / textbook.diagonal(), 1.0)) * widths
    return Covariance(textbook * np.outer(factors, factors), statistics, unit_rise)


@dataclass
class _Profile:
    """χ² around the minimum x: one parameter is moved, and the others are fitted again."""

    misfit: Misfit
    x: Floats
    chi_squared: float  # at x
    unit_rise: float
    cancel: Cancel

    def is_parabola(self, two_errors: Floats) -> bool:
        """Whether χ² rises by about four unit rises on both sides, when x moves by this vector."""
        parameters = self.misfit.parameters
        ends = (np.clip(self.x + sign * two_errors, parameters.lows, parameters.highs) for sign in (1, -1))
        return all(3.2 < (self.misfit.chi_squared(end) - self.chi_squared) / self.unit_rise < 6 for end in ends)

    def _refit(self, start: Floats, fixed: int, accuracy: float, iterations: int) -> tuple[Floats, float]:
        """Fit all parameters but one. Return the result, and its rise. That and the `accuracy` are in unit rises."""
        tolerance = accuracy * self.unit_rise / (self.chi_squared + self.unit_rise)
        end = descend(self.misfit, start, self.cancel, tolerance=tolerance, iterations=iterations, fixed=fixed)
        return end.x, (end.chi_squared - self.chi_squared) / self.unit_rise

    def error_on_one_side(self, parameter: int, step: Floats) -> float:
        """Return half the distance at which χ² has risen by `TWO_ERRORS`. The first `step` gives the direction."""
        bounds = self.misfit.parameters.lows[parameter], self.misfit.parameters.highs[parameter]
        point, error = self.x, 0.0
        for _ in range(5):
            point, rise = self._refit(point + step, parameter, accuracy=0.03, iterations=12)
            error = max(error, abs(point[parameter] - self.x[parameter]) / math.sqrt(max(rise, TWO_ERRORS)))
            if rise > 0.8 * TWO_ERRORS or point[parameter] in bounds:
                break
            # The next step aims at where a parabola through this point would have risen enough.
            step = (point - self.x) * min(2 / math.sqrt(max(rise, 0.0) + 0.1) - 1, 1.5)
        return error

    def errors_along_valley(self, parameter: int, factor: float) -> Floats:
        """Multiply a thickness by `factor` again and again. Return the errors that span the good fits on the way.

        A thin film trades thickness against index, along a valley that is too long and curved for a few large steps.
        """
        parameters = self.misfit.parameters
        width = parameters.widths[parameter]
        # The walk ends at 0.2 nm. A parameter with a small range is not in nm, so its end follows from that range.
        thinnest = max(1e-4 * width if width < 10 else 0.2, parameters.lows[parameter])
        point, errors = self.x, np.zeros(self.x.size)
        while not self.cancel.is_set():
            thickness = max(point[parameter], thinnest) * factor
            if not thinnest < thickness <= parameters.highs[parameter]:
                break
            point, rise = self._refit(with_value(point, parameter, thickness), parameter, accuracy=0.1, iterations=15)
            if not rise < _END_OF_VALLEY:
                break
            if rise < ABOUT_AS_GOOD:
                errors = np.maximum(errors, np.abs(point - self.x) / math.sqrt(max(rise, TWO_ERRORS)))
        return errors


def profile_errors(misfit: Misfit, x: Floats, linear: Covariance, cancel: Cancel) -> Floats:
    """Return the errors of the `linear` covariance, made wider wherever χ² rises more slowly than its parabola."""
    parameters, linear_errors = misfit.parameters, np.sqrt(linear.matrix.diagonal())
    if parameters.baseline_start > _MOST_PROFILED_PARAMETERS:
        return linear_errors
    profile, errors = _Profile(misfit, x, misfit.chi_squared(x), linear.unit_rise, cancel), linear_errors.copy()
    for parameter, error in enumerate(linear_errors[: parameters.baseline_start]):
        # This vector moves the parameter by two errors, and the others as they are correlated with it.
        two_errors = 2 * linear.matrix[parameter] / error
        if cancel.is_set() or error < _ROUNDING_ERROR * parameters.widths[parameter] or profile.is_parabola(two_errors):
            continue
        errors[parameter] = max(error, *(profile.error_on_one_side(parameter, sign * two_errors) for sign in (1, -1)))
    loose = [each for each in parameters.thickness_rates if errors[each] > _LOOSE_THICKNESS * x[each]]
    for parameter, factor in itertools.product(loose, (_VALLEY_STEP, 1 / _VALLEY_STEP)):
        errors = np.maximum(errors, profile.errors_along_valley(parameter, factor))
    return errors
