"""Estimate the first three derivatives of a table of n or k by the frequency ω, with their errors.

The group delay and its dispersion need these derivatives. Differences between neighbouring rows would show only the
table's rounding and noise, so a smooth function is fitted to a *window* of rows around each wavelength instead:

1. The function is a series in ω² with one term in 1/ω². That is the shape which absorption in the ultraviolet and in
   the infrared gives to n.
2. The noise near each wavelength is estimated from narrow fits, and from the table's last digit.
3. The window is widened step by step, which lowers the statistical error. A fit is accepted only if its residuals are
   no larger than the noise, and its second derivative agrees with those of the narrower fits.
4. The accepted fit with the smallest error is used. If that is not yet precise, step 3 is repeated with fewer terms.

A table has two rows: the wavelengths, and the values.
"""

from typing import NamedTuple

import numpy as np

from optics.support.checks import Bools, Floats, Integers

_GOAL = np.array([[2e-4], [5e-3]])  # Widening ends at these relative errors of the second and the third derivative.
_MAX_FITTED_POINTS = 64  # A wider window skips points.
_NOISE_NEIGHBOURS = 12  # The noise is averaged over so many points on each side.
_MAX_REJECTIONS = 3  # Widening ends after so many rejected fits in a row.


class _LocalFits(NamedTuple):
    """The results of one fit for each wavelength."""

    derivatives: Floats  # with the shape (3, wavelengths)
    unit_errors: Floats  # the standard errors that the derivatives would have for a noise of 1
    residual: Floats  # the root mean square


def _rounding_step(values: Floats) -> float:
    """Return the step to which the values were rounded, such as 0.001, or 0 if they were not."""
    for digits in range(2, 10):
        if np.abs(values - values.round(digits)).max() < 1e-13:
            return 10.0**-digits
    return 0.0


def _without_interpolated_points(table: Floats) -> Floats:
    """If most points were filled in by linear interpolation, keep only the corners, which are the real data."""
    slopes = np.diff(table[1]) / np.diff(table[0])
    straight = (np.abs(np.diff(slopes)) < 1e-9 * np.abs(slopes[1:])) & (slopes[1:] != 0)
    return table[:, np.r_[True, ~straight, True]] if straight.sum() > table.shape[1] / 2 else table


def _without_repeated_values(table: Floats) -> Floats:
    """If rounding has made the table a staircase, keep only the middle of each step, where the error is smallest."""
    step_number = np.r_[0, np.cumsum(np.diff(table[1]) != 0)]
    if not 4 <= step_number[-1] < 0.7 * table.shape[1]:
        return table
    return np.array([np.bincount(step_number, row) / np.bincount(step_number) for row in table])


def _fit(table: Floats, centres: Integers, wavelengths: Floats, width: int, terms: int) -> _LocalFits:
    """For each wavelength, fit `terms` terms to the `width` points around the table's point `centres`.

    With x = ω/ω₀ for the wavelength's own ω₀, and u = x², the terms are tʲ/u. Here t is u − 1, scaled to lie within ±1.
    """
    picks = np.linspace(0, width - 1, min(width, _MAX_FITTED_POINTS)).round().astype(int)
    window = np.clip(centres - width // 2, 0, table.shape[1] - width)[:, None] + picks
    u, y = (wavelengths[:, None] / table[0][window]) ** 2, table[1][window]
    scale = np.abs(u - 1).max(axis=1, keepdims=True)
    t = (u - 1) / scale
    basis = [1 / u]
    for _ in range(terms - 1):
        basis.append(basis[-1] * t)
    # Least squares by QR. The subscripts are w for wavelength, p for point, t for term and d for derivative.
    q, r = np.linalg.qr(np.stack(basis, axis=-1))
    y = y - y.mean(axis=1, keepdims=True)
    projections = np.einsum("wpt,wp->wt", q, y)
    squared_residuals = ((y - np.einsum("wpt,wt->wp", q, projections)) ** 2).sum(axis=1)
    # These are the first three derivatives of each term by x, at x = 1. They are 0 for j > 3.
    of_terms = np.zeros((wavelengths.size, max(terms, 4), 3))
    of_terms[:, 0], of_terms[:, 1] = (-2, 6, -24), [2, -6, 24] / scale
    of_terms[:, 2], of_terms[:, 3] = [0, 8, -24] / scale**2, [0, 0, 48] / scale**3
    # The tiny diagonal keeps a singular fit from raising an error. Its errors become huge instead.
    gains = np.linalg.solve(r.transpose(0, 2, 1) + 1e-300 * np.eye(terms), of_terms[:, :terms])
    residual = np.sqrt(squared_residuals / max(picks.size - terms, 1))
    return _LocalFits(np.einsum("wt,wtd->dw", projections, gains), np.sqrt((gains**2).sum(axis=1)).T, residual)


def _noise(table: Floats, centres: Integers, rounding_step: float) -> Floats:
    """Estimate the standard deviation of the values near each of `centres`, from the residuals of narrow fits."""
    size = table.shape[1]
    neighbours = np.clip(centres[:, None] + np.arange(-_NOISE_NEIGHBOURS, _NOISE_NEIGHBOURS + 1, 3), 0, size - 1)
    distinct, inverse = np.unique(neighbours, return_inverse=True)
    residual = _fit(table, distinct, table[0][distinct], width=min(size, 9), terms=min(max(size - 2, 3), 6)).residual
    noise = np.sqrt(np.mean(residual[inverse.reshape(neighbours.shape)] ** 2, axis=1))
    return np.maximum(noise, max(rounding_step / 12**0.5, 1e-15 * np.abs(table[1]).max()))


def _is_imprecise(estimates: Floats) -> Bools:
    return np.asarray((estimates[3:] > _GOAL * np.abs(estimates[1:3])).any(axis=0))


def _best_fits(table: Floats, wavelengths: Floats, rounding_step: float) -> Floats:
    """Carry out steps 2 to 4 of the method, and return the same five rows as `derivatives`."""
    size = table.shape[1]
    centres = np.interp(wavelengths, table[0], np.arange(size)).round().astype(np.int64)
    noise = _noise(table, centres, rounding_step)
    best = np.repeat([[0.0], [0.0], [0.0], [np.inf], [np.inf]], wavelengths.size, axis=1)
    # All fits that were accepted so far allow a second derivative between these bounds.
    low, high = np.full(wavelengths.size, -np.inf), np.full(wavelengths.size, np.inf)
    for terms in dict.fromkeys(min(max(size - 1, 3), most) for most in (6, 4)):
        active, width = np.flatnonzero(_is_imprecise(best)), min(terms + 1, size)
        rejections = np.zeros(wavelengths.size, dtype=int)
        while active.size:
            fits = _fit(table, centres[active], wavelengths[active], width, terms)
            second, root_count = fits.derivatives[1], min(width, _MAX_FITTED_POINTS) ** 0.5
            errors = fits.unit_errors[1:] * np.maximum(noise[active], fits.residual)
            accepted = fits.residual <= noise[active] * (1.15 + 2 / root_count)  # The residual itself is uncertain.
            accepted &= (second + errors[0] >= low[active]) & (second - errors[0] <= high[active])
            accepted |= np.isinf(best[3, active])  # The first fit is always accepted.
            better = accepted & (errors[0] < best[3, active])
            best[:, active[better]] = np.vstack([fits.derivatives, errors])[:, better]
            # Rounding errors are not random along a smooth curve, so a fit may be wrong by their worst case.
            margin = np.maximum(3 * errors[0], 0.4 * rounding_step * fits.unit_errors[1] * root_count)
            low[active] = np.where(accepted, np.maximum(low[active], second - margin), low[active])
            high[active] = np.where(accepted, np.minimum(high[active], second + margin), high[active])
            # With random noise, one or two rejections may be chance. With rounding alone, the first is final.
            penalty = np.where(noise[active] > rounding_step, 1, _MAX_REJECTIONS)
            rejections[active] = np.where(accepted, 0, rejections[active] + penalty)
            active = active[(rejections[active] < _MAX_REJECTIONS) & _is_imprecise(best[:, active])]
            if width == size:
                break
            width = min((int(1.35 * width) + 1) | 1, size)  # An odd width keeps the window centred.
    return best


def derivatives(table: Floats, wavelengths: Floats) -> Floats:
    """Return five rows: ω·dy/dω, ω²·d²y/dω², ω³·d³y/dω³, and the standard errors of the last two."""
    if not np.ptp(table[1]):
        return np.zeros((5, wavelengths.size))
    rounding_step = _rounding_step(table[1])
    table = _without_repeated_values(table) if rounding_step else _without_interpolated_points(table)
    if table.shape[1] < 3:  # Two points give a straight line in λ, and say nothing about the curvature.
        first = -wavelengths * np.diff(table[1]) / np.diff(table[0])
        return np.array([first, -2 * first, 6 * first, 3 * np.abs(first), 12 * np.abs(first)])
    best = _best_fits(table, wavelengths, rounding_step)
    best[3:] *= 2  # The widest accepted fit has about as much bias as statistical error.
    if table.shape[1] < 5:  # There are too few points to test whether the function has the right shape.
        best[3:] = np.maximum(best[3:], np.abs(best[1:3]) / 2)
    return best
