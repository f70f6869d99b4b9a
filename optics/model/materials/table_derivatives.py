"""Three derivatives of a table, as far as its precision tells them, and how far that is.

Near each row, series in ω² with one term in 1/ω² (the shape that absorption in the ultraviolet and the infrared gives)
are fitted over ever wider windows. The surest fit is taken that keeps within the table's scatter and agrees with the
narrower ones.
"""

import numpy as np

from optics.support.checks import Floats, Integers

_ENOUGH = np.array([[2e-4], [5e-3]])  # relative errors of the second and third derivative at which to stop widening
_MOST_ROWS = 64  # of one fit; a wider window skips rows
_NEIGHBOURS = 12  # on each side, over which the scatter is averaged


def _last_digit(values: Floats) -> float:
    """The step to which the values were rounded, or 0."""
    for digits in range(2, 10):
        if np.abs(values - values.round(digits)).max() < 1e-13:
            return 10.0**-digits
    return 0.0


def _corners(table: Floats) -> Floats:
    """A table that was filled in along straight lines holds no more than its corners."""
    slopes = np.diff(table[1]) / np.diff(table[0])
    straight = (np.abs(np.diff(slopes)) < 1e-9 * np.abs(slopes[1:])) & (slopes[1:] != 0)
    return table[:, np.r_[True, ~straight, True]] if straight.sum() > table.shape[1] / 2 else table


def _treads(table: Floats) -> Floats:
    """A table with more rows than its digits can tell apart is a staircase, which is truest in mid-step."""
    step = np.r_[0, np.cumsum(np.diff(table[1]) != 0)]
    if not 4 <= step[-1] < 0.7 * table.shape[1]:
        return table
    return np.array([np.bincount(step, row) / np.bincount(step) for row in table])


def _fit(table: Floats, rows: Integers, waves: Floats, width: int, terms: int) -> tuple[Floats, Floats, Floats]:
    """About each row: the derivatives at `waves`, their errors for a scatter of 1, and the scatter that is left."""
    picks = np.linspace(0, width - 1, min(width, _MOST_ROWS)).round().astype(int)
    window = np.clip(rows - width // 2, 0, table.shape[1] - width)[:, None] + picks
    u, y = (waves[:, None] / table[0][window]) ** 2, table[1][window]
    scale = np.abs(u - 1).max(axis=1, keepdims=True)
    t = (u - 1) / scale
    columns = [1 / u]
    for _ in range(terms - 1):
        columns.append(columns[-1] * t)
    q, r = np.linalg.qr(np.stack(columns, axis=-1))
    y = y - y.mean(axis=1, keepdims=True)
    parts = np.einsum("wrt,wr->wt", q, y)
    left = ((y - np.einsum("wrt,wt->wr", q, parts)) ** 2).sum(axis=1)
    # The derivatives of tʲ/u by x at x = 1, where u = x².
    weights, s = np.zeros((waves.size, max(terms, 4), 3)), scale
    weights[:, 0] = -2, 6, -24
    weights[:, 1], weights[:, 2], weights[:, 3] = [2, -6, 24] / s, [0, 8, -24] / s**2, [0, 0, 48] / s**3
    gains = np.linalg.solve(r.transpose(0, 2, 1) + 1e-300 * np.eye(terms), weights[:, :terms])
    scatter = np.sqrt(left / max(picks.size - terms, 1))
    return np.einsum("wt,wtd->dw", parts, gains), np.sqrt((gains**2).sum(axis=1)).T, scatter


def _unsure(found: Floats) -> np.ndarray:
    return (found[3:] > _ENOUGH * np.abs(found[1:3])).any(axis=0)


def derivatives(table: Floats, waves: Floats) -> Floats:
    """Rows of ω·dy/dω, ω²·d²y/dω², ω³·d³y/dω³, and the standard errors of the last two, at `waves`."""
    if not np.ptp(table[1]):
        return np.zeros((5, waves.size))
    digit = _last_digit(table[1])
    table = _treads(table) if digit else _corners(table)
    if (size := table.shape[1]) < 3:
        slope = -waves * np.diff(table[1]) / np.diff(table[0])
        return np.array([slope, -2 * slope, 6 * slope, 3 * np.abs(slope), 12 * np.abs(slope)])
    rows = np.interp(waves, table[0], np.arange(size)).round().astype(np.int64)
    near = np.clip(rows[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1, 3), 0, size - 1)
    distinct, place = np.unique(near, return_inverse=True)
    scatter = _fit(table, distinct, table[0][distinct], min(size, 9), min(max(size - 2, 3), 6))[2]
    noise = np.sqrt(np.mean(scatter[place.reshape(near.shape)] ** 2, axis=1))
    noise = np.maximum(noise, max(digit / 12**0.5, 1e-15 * np.abs(table[1]).max()))
    best = np.repeat([[0.0], [0.0], [0.0], [np.inf], [np.inf]], waves.size, axis=1)
    low, high = np.full(waves.size, -np.inf), np.full(waves.size, np.inf)
    for terms in dict.fromkeys(min(max(size - 1, 3), most) for most in (6, 4)):
        live, width = np.flatnonzero(_unsure(best)), min(terms + 1, size)
        misses = np.zeros(waves.size, dtype=int)
        while live.size:
            (slope, curve, third), gains, left = _fit(table, rows[live], waves[live], width, terms)
            error, third_error = gains[1:] * np.maximum(noise[live], left)
            fits = left <= noise[live] * (1.15 + 2 / min(width, _MOST_ROWS) ** 0.5)
            fits &= (curve + error >= low[live]) & (curve - error <= high[live])
            fits |= np.isinf(best[3, live])
            better = fits & (error < best[3, live])
            best[:, live[better]] = np.array([slope, curve, third, error, third_error])[:, better]
            # Rounding is not random along a smooth curve, so a fit may be off by as much as its worst case.
            reach = np.maximum(3 * error, 0.4 * digit * gains[1] * min(width, _MOST_ROWS) ** 0.5)[fits]
            good, curve = live[fits], curve[fits]
            low[good], high[good] = np.maximum(low[good], curve - reach), np.minimum(high[good], curve + reach)
            # In random scatter, unlike rounding, a miss or two may be chance.
            misses[live] = np.where(fits, 0, misses[live] + np.where(noise[live] > digit, 1, 3))
            live = live[(misses[live] < 3) & _unsure(best[:, live])]
            if width == size:
                break
            width = min(int(1.35 * width) + 1 | 1, size)
    best[3:] *= 2  # the widest fit that passes has about as much bias as scatter
    if size < 5:  # too few rows to test the fit's shape
        best[3:] = np.maximum(best[3:], np.abs(best[1:3]) / 2)
    return best
