"""Errors that hold.

The covariance of least squares is right for white noise of known size, on a model that is linear over that range. Each
of those is checked here, and where one fails the errors widen: to the noise that the residuals show, point by point; by
the length over which residuals keep their sign; and to where χ² has really risen, if its valley bends or flattens.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optics.fitting.data import Data, family, roughness
from optics.fitting.descent import descend
from optics.fitting.misfit import Misfit
from optics.support.checks import Floats
from optics.support.watch import Cancel
from optics.unknowns import with_value

_EXACT = 1e-7  # an RMS below which residuals are rounding
_SIGNIFICANT = 3.3  # standard errors of a correlation
# Beyond these RMS residuals that are not noise, the model is at fault, and not just the instrument.
_POOR = {"power": 0.008, "angle": 1.0}
_MOST_PROFILED = 14
AS_GOOD = 14.0  # a rise of χ², in errors squared, that chance gives the truth less than once in a hundred times
UNDETERMINED = 0.13  # an error, as a share of the range; knowing nothing but the bounds gives 0.29
_LOOSE, _STRIDE = 0.04, 1.25  # of a thickness: an error from which its valley is walked, and a step
_RIDGE = 20.0  # the rise of χ² at which a walk ends


class Residue(NamedTuple):
    """What the residuals are like."""

    variance: float  # of one, as a multiple of the assumed errors squared
    length: float  # how many neighbours count as one; 1 for noise
    poor: bool


def _length(series: list[Floats]) -> float:
    """The integrated autocorrelation of some series together."""
    size, power = sum(part.size for part in series), sum(part @ part for part in series)
    if size < 12 or not power:
        return 1.0
    longest = max(part.size for part in series)
    spectra = sum(np.abs(np.fft.rfft(part, 2 * longest)) ** 2 for part in series)
    correlations = np.fft.irfft(spectra)[1:longest] / power
    if not correlations.size:
        return 1.0
    # A slow drift under much noise shows only over many lags.
    sums = [correlations[:lags].sum() / math.sqrt(lags) for lags in (1, 4, 16) if lags == 1 or 12 * lags < longest]
    if max(sums) < _SIGNIFICANT / math.sqrt(size):
        return 1.0
    first, positive = correlations[0], correlations[: np.argmax(np.append(correlations, 0) <= 0)]
    # The fit has swallowed the slowest part of the residuals, which the factor of two makes up for.
    return float(np.clip(max((1 + first) / max(1 - first, 1e-9), 1 + 4 * positive.sum()), 1.5, longest))


def residue(data: Data, residuals: Floats, unknowns: int) -> Residue:
    gaps, freedom = residuals * data.sigma, max(data.size - unknowns, 1)
    variance, known = float(residuals @ residuals) / freedom, all(scan.sigma is not None for scan in data.scans)
    if np.abs(gaps).max() < _EXACT:
        return Residue(1.0 if known else variance, 1.0, False)
    length, poor = _length([residuals[span] for span in data.spans]), False
    for scan, span in zip(data.scans, data.spans, strict=True):
        own = gaps[span]
        if scan.quantity == "delta":  # where Ψ is near 0, Δ means little
            own = np.minimum(np.abs(own), 3 * np.median(np.abs(own)))
        size, noisy = math.sqrt(np.mean(own**2)), _length([gaps[span]]) == 1
        if scan.sigma is not None:
            poor |= size > _POOR[family(scan)] / 2 and float(np.mean(residuals[span] ** 2)) > 9
        else:
            noise = math.sqrt(np.mean(np.diff(own) ** 2) / 2) if own.size > 1 else 0.0
            poor |= size > 5 * _POOR[family(scan)] or (not noisy and size**2 - noise**2 > _POOR[family(scan)] ** 2)
    return Residue(max(variance, 1.0) if known else variance, length, bool(poor))


def balanced(misfit: Misfit, x: Floats) -> Misfit:
    """The same misfit, with each scan that has no errors of its own weighted by its residuals at `x`."""
    data, keys, residuals = misfit.data, misfit.data.noise_groups, misfit.residuals(x)
    assert residuals is not None
    if len(set(keys)) == 1:
        return misfit
    factors = {}
    for key in set(keys) - {None}:
        own = [residuals[span] for span, other in zip(data.spans, keys, strict=True) if other == key]
        if sum(part.size for part in own) >= 12 + 2 * x.size:
            factors[key] = max(math.sqrt(np.mean(np.concatenate(own) ** 2)), *map(roughness, own), 1e-3)
    usual = float(np.mean(list(factors.values()) or [1.0]))
    return Misfit(misfit.parameters, data.reweighted([1.0 if key is None else factors.get(key, usual) for key in keys]))


def with_errors(matrix: Floats, errors: Sequence[float] | Floats) -> Floats:
    """A covariance with the same correlations and these errors. Where an error is unknown, the old one stays."""
    old = np.sqrt(matrix.diagonal())
    stretch = np.divide(errors, old, out=np.ones(old.size), where=np.isfinite(errors) & (old > 0))
    return matrix * np.outer(stretch, stretch)


def _student(freedom: float) -> float:
    """How much further than two errors one must go for 95 %, where the noise was judged from few points."""
    return 1 + 1.25 / freedom + 1.5 / freedom**2 + 3.2 / freedom**3


def covariance(misfit: Misfit, x: Floats) -> tuple[Floats, Residue, float]:
    """Also the residue, and the rise of χ² at one error. The bounds limit a parameter that the data do not."""
    data, widths, (residuals, jacobian) = misfit.data, misfit.parameters.widths, misfit.linear(x)
    left, jacobian = residue(data, residuals, x.size), jacobian * widths[:, None]
    known = all(scan.sigma is not None for scan in data.scans)
    margin = left.length * (1.0 if known else _student(max(data.size - x.size, 1)) ** 2)
    unit = max(left.variance, 1e-24) * margin
    if data.size == x.size and not known:  # nothing is left from which to judge the noise
        unit = 1e4
    # By singular values, as a sum of squares would lose the directions that the data hardly see.
    basis, sizes, turn = np.linalg.svd(jacobian.T / math.sqrt(unit), full_matrices=False)
    sizes = np.where(sizes > 1e-7 * sizes.max(initial=0), sizes, 0.0)
    plain = (turn.T / (sizes**2 + 12)) @ turn
    # The sandwich estimate takes each point's own residual for its noise.
    leverage = np.minimum(basis**2 @ (sizes**2 / (sizes**2 + 12)), 0.9)
    pulls = (basis * (sizes / (sizes**2 + 12))) @ turn * (residuals * np.sqrt(margin / unit / (1 - leverage)))[:, None]
    stretch = np.sqrt(np.maximum((pulls**2).sum(axis=0) / plain.diagonal(), 1.0)) * widths
    return plain * np.outer(stretch, stretch), left, unit


def profiled(misfit: Misfit, x: Floats, matrix: Floats, unit: float, cancel: Cancel) -> Floats:
    """The errors, widened to half the distance at which χ² has risen by four units, with the others fitted anew."""
    errors, lows, highs = np.sqrt(matrix.diagonal()), misfit.parameters.lows, misfit.parameters.highs
    if x.size > _MOST_PROFILED:
        return errors
    level, widened = misfit.value(x), errors.copy()

    def rise(point: Floats) -> float:
        return (misfit.value(np.clip(point, lows, highs)) - level) / unit

    for at, error in enumerate(errors):
        way = 2 * matrix[at] / error
        if (
            cancel.is_set()
            or error < 1e-7 * (highs[at] - lows[at])
            or all(3.2 < rise(x + s * way) < 6 for s in (1, -1))
        ):
            continue
        for sign in (1, -1):
            point, step = x, sign * way
            for _ in range(5):
                found = descend(misfit, point + step, cancel, 0.03 * unit / (level + unit), 12, held=at)
                gone, height = abs(found.x[at] - x[at]), max(found.value - level, 0.0) / unit
                if height < math.inf:
                    widened[at] = max(widened[at], gone / max(math.sqrt(height), 2.0))
                if height > 3.2 or found.x[at] in (lows[at], highs[at]):
                    break
                point, step = found.x, (found.x - x) * min(2 / math.sqrt(height + 0.1) - 1, 1.5)
    return _along_valleys(misfit, x, widened, unit, cancel)


def _along_valleys(misfit: Misfit, x: Floats, errors: Floats, unit: float, cancel: Cancel) -> Floats:
    """A thin film trades thickness for index along a valley so bent and long that it must be walked."""
    parameters, level = misfit.parameters, misfit.value(x)
    for at in [at for at in parameters.lengths if errors[at] > _LOOSE * x[at]]:
        least = max(1e-4 * parameters.widths[at] if parameters.widths[at] < 10 else 0.2, parameters.lows[at])
        for ratio in (_STRIDE, 1 / _STRIDE):
            point = x
            while not cancel.is_set() and least < (size := max(point[at], least) * ratio) <= parameters.highs[at]:
                start = with_value(point, at, size)
                value, point, _ = descend(misfit, start, cancel, 0.1 * unit / (level + unit), 15, held=at)
                if not (rise := (value - level) / unit) < _RIDGE:
                    break
                if rise < AS_GOOD:
                    errors = np.maximum(errors, np.abs(point - x) / math.sqrt(max(rise, 4.0)))
    return errors
