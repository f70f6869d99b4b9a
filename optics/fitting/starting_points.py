"""Where the descents of the global search start.

A thickness cannot be guessed, because χ² has a minimum for every order of the fringes. So we draw a few random sets of
parameters, and for each set we scan the thicknesses over their whole ranges. The best dips of those scans are the
starting points.

Dips are ranked in two ways. One is χ² itself. The other is the correlation between the fringes of the model and those
of the data, which can find the right thickness even where a wrong index gives the fringes the wrong contrast.
"""

from collections.abc import Iterator

import numpy as np

from optics.fitting.data import FitData
from optics.fitting.fringes import QUARTER_FRINGE, phase_rates, values_to_scan
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import ModelError, Parameters
from optics.fitting.selection import distinct, latin_hypercube, lowest_dips
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Watch
from optics.unknowns import with_value

MOST_SCANNED_PARAMETERS = 3
_RANDOM_SETS = 8
_STARTS = 4
_MORE_FOR_SWEEP = 3  # a factor on the last two
_DIPS_PER_SCAN = 2

_Scored = list[tuple[float, Floats]]  # vectors x, each after its score; a lower score is better


def _random_sets(parameters: Parameters, rng: np.random.Generator, near: Floats | None, count: int) -> Floats:
    """Return rows of random parameters. If `near` is given, each row keeps many of its values."""
    lows, highs = parameters.lows, parameters.highs
    shape = count, lows.size
    sets = lows + parameters.widths * latin_hypercube(rng, *shape) / count
    # A parameter whose range includes 0 is often a small correction, so most sets move it towards 0.
    is_shrunk = (lows <= 0) & (highs >= 0) & (rng.random((count, 1)) < 0.75)
    # That is less often true of a thickness.
    is_shrunk[:, list(parameters.thickness_rates)] &= rng.random((count, 1)) < 0.3
    sets = np.where(is_shrunk, sets * rng.random(shape) ** 3, sets)
    if near is None:
        return sets
    chance_of_new_value = np.linspace(0, 0.6, count)[:, None]
    return np.where(rng.random(shape) < chance_of_new_value, sets, near)


def _fringe_correlation(data: FitData, residuals: Floats) -> Floats:
    """For each row of residuals, return how well the fringes of model and data correlate, summed over the scans."""
    total = np.zeros(len(residuals))
    for series, points in data.series_and_points:
        # Δ jumps by 360°, which would look like a fringe.
        if series.scan.quantity != "delta" and series.values.size > 8:
            models = series.values + residuals[:, points].clip(-1e30, 1e30) * data.sigma[points]
            curves = np.vstack([series.values, models])
            # Subtracting the best parabola in the photon energy, or in the angle, leaves only the fringes.
            position = series.axis / 90 if series.is_sweep else series.axis[0] / series.axis
            parabolas = np.linalg.qr(np.vander(position, 3))[0]
            curves -= curves @ parabolas @ parabolas.T
            curves /= np.linalg.norm(curves, axis=1, keepdims=True) + 1e-30
            total += curves[1:] @ curves[0]
    return total


def _scan_thicknesses(
    misfit: Misfit, x: Floats, rates: Floats, rng: np.random.Generator
) -> Iterator[tuple[_Scored, _Scored]]:
    """Scan the parameters that pass through most fringes, one after another, leaving each at its best value.

    For each scan this yields the best dips by χ², and the best by the correlation. `rates` are the `phase_rates`.
    """
    phase_ranges = rates * misfit.parameters.widths
    # The widest range tends to come last, when the other parameters have found their values.
    widest = (phase_ranges * rng.uniform(0.5, 1, x.size)).argsort()[-MOST_SCANNED_PARAMETERS:]
    scanned = [parameter for parameter in widest if phase_ranges[parameter] > QUARTER_FRINGE]
    if not scanned:
        x = misfit.with_best_baseline(x)
        yield [(misfit.chi_squared(x), x)], []
    for parameter in scanned:
        values = values_to_scan(misfit.parameters, parameter, rates[parameter])
        residuals = misfit.residuals_along(x, parameter, values)
        chi_squared = np.einsum("ij,ij->i", residuals, residuals)
        by_chi_squared, by_correlation = (
            [(float(scores[i]), with_value(x, parameter, values[i])) for i in lowest_dips(scores, _DIPS_PER_SCAN)]
            for scores in (chi_squared, -_fringe_correlation(misfit.data, residuals))
        )
        yield by_chi_squared, by_correlation
        x = with_value(x, parameter, values[chi_squared.argmin()])


def _best_first(scored: _Scored) -> list[Floats]:
    return [x for _, x in sorted(scored, key=lambda pair: pair[0])]


def starting_points(misfit: Misfit, near: Floats | None, rng: np.random.Generator, watch: Watch) -> list[Floats]:
    """Return a few promising vectors x. If `near` is given, they share many of its values."""
    by_chi_squared: _Scored = []
    by_correlation: _Scored = []
    rates = np.zeros(misfit.parameters.lows.size)
    # A sweep of the angle may hold only a narrow dip, which few sets come near.
    has_index = len(misfit.parameters.thickness_rates) < misfit.parameters.baseline_start
    factor = _MORE_FOR_SWEEP if misfit.data.has_sweep and has_index else 1
    for x in _random_sets(misfit.parameters, rng, near, factor * _RANDOM_SETS):
        if watch.is_set():
            break
        try:
            rates = phase_rates(misfit, x)
            for chi_squared_dips, correlation_dips in _scan_thicknesses(misfit, x, rates, rng):
                by_chi_squared += chi_squared_dips
                by_correlation += correlation_dips
        except ModelError:
            raise
        except InputError:  # The model has no valid stack for this set.
            continue
    if not by_correlation:  # No parameter makes fringes, so nothing was scanned.
        return _best_first(by_chi_squared)[: factor * _STARTS]

    def are_in_different_dips(a: Floats, b: Floats) -> bool:
        return bool((np.abs(a - b) * rates).max() >= QUARTER_FRINGE)

    # Each ranking supplies half of the starts.
    starts = distinct(_best_first(by_chi_squared), are_in_different_dips, factor * _STARTS // 2)
    return distinct(starts + _best_first(by_correlation), are_in_different_dips, len(starts) + _STARTS // 2)
