"""The roots of Kard's polynomial A(z), with their multiplicities, from coefficients that have been rounded.

Rounding splits an m-fold root into m roots about ε^(1/m) apart, and a fit that touches zero has double roots as a
rule. So roots that the rounding cannot tell apart are joined, and then all are fitted to the polynomial again.
Powers of z = cos²α are a poor basis; the work is done in Chebyshev polynomials of x = 2z − 1 = cos 2α.
"""

from fractions import Fraction
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import chebyshev, polynomial

from optics.support.checks import Floats

Root = tuple[complex, int]  # This is x and its multiplicity. Of a complex pair, only the upper root is listed.
_EPSILON = np.finfo(float).eps
NODES = np.cos(np.pi * (np.arange(64) + 0.5) / 64)


def _exact(values: Any) -> np.ndarray:
    return np.array([Fraction(value) for value in values], dtype=object)


def to_chebyshev(coefficients: Floats) -> Floats:
    """Convert from powers of z to a Chebyshev series in x, in exact arithmetic."""
    series = _exact([0])
    for coefficient in _exact(coefficients)[::-1]:
        series = chebyshev.chebadd(chebyshev.chebmul(series, _exact([0.5, 0.5])), np.array([coefficient]))
    return np.pad(series.astype(float), (0, coefficients.size - series.size))


def to_powers(series: Floats) -> Floats:
    """Convert from a Chebyshev series in x to powers of z, in exact arithmetic."""
    powers = _exact([0])
    for coefficient in chebyshev.cheb2poly(_exact(series))[::-1]:
        powers = polynomial.polyadd(polynomial.polymul(powers, _exact([-1, 2])), np.array([coefficient]))
    return np.pad(powers.astype(float), (0, series.size - powers.size))


def noise(coefficients: Floats, series: Floats, x: Any) -> Any:
    """Estimate how far rounding may have changed A at x."""
    growth = np.abs(x + np.sqrt(x - 1 + 0j) * np.sqrt(x + 1 + 0j))
    floor = polynomial.polyval(growth, np.abs(series) + np.abs(series).max())
    return _EPSILON * (2 * polynomial.polyval(np.abs(x + 1) / 2, np.abs(coefficients)) + 30 * floor)


def _clustered_roots(coefficients: Floats, series: Floats, degree: int) -> list[Root]:
    """Find the roots, and merge each cluster that rounding cannot resolve into one multiple root.

    The largest clusters are tried first: at the two ends x = ±1, and then around each root.
    """
    roots = chebyshev.chebroots(series[: degree + 1]).astype(complex)
    lead, is_unassigned = abs(series[degree]) * 2.0 ** (degree - 1), np.ones(degree, dtype=bool)

    def nearest(centre: complex, count: int) -> np.ndarray:
        return np.flatnonzero(is_unassigned)[np.abs(roots[is_unassigned] - centre).argsort()[:count]]

    def is_one_root(members: np.ndarray, centre: complex) -> bool:
        """Tell whether A stays within its rounding error across this cluster, and no other root lies in it."""
        radius, others = np.abs(roots[members] - centre).max(), np.abs(np.delete(roots, members) - centre)
        size = lead * radius**members.size * np.maximum(others, radius).prod()
        return bool(size <= noise(coefficients, series, centre) and (others > radius).all())

    groups: list[Root] = []
    for count in range(degree, 0, -1):
        for end in (1.0, -1.0):
            members = nearest(end, count)
            if members.size == count and is_one_root(members, end):
                is_unassigned[members] = False
                groups.append((end, count))
        for at in np.flatnonzero(roots.imag >= 0):
            if not is_unassigned[at] or is_unassigned.sum() < count:
                continue
            members = nearest(roots[at], count)
            centre = complex(roots[members].mean())
            real = abs(centre.imag) <= 1e-9 * np.abs(roots[members].imag).max()
            if (real or (roots[members].imag > 0).all()) and (count == 1 or is_one_root(members, centre)):
                is_unassigned[members] = False
                is_unassigned[nearest(centre.conjugate(), 0 if real else count)] = False
                groups.append((centre.real if real else centre, count))
    return groups


def _without_sign_changes(groups: list[Root], series: Floats) -> list[Root]:
    """Where rounding lets A dip just below 0, merge the roots on both sides of the dip into a double root."""
    odd = sorted(x.real for x, count in groups if count % 2 and not x.imag and abs(x) < 1)
    kept = [(x, count - (not x.imag and x.real in odd)) for x, count in groups]
    if odd:
        sign_at_one = np.trim_zeros(series, "b")[-1] * np.prod(
            [(-1) ** n for x, n in groups if not x.imag and x.real > 1]
        )
        if sign_at_one < 0:
            odd.pop()
            kept.append((1.0, 1))
        if len(odd) % 2:
            odd.pop(0)
            kept.append((-1.0, 1))
        kept += [((low + high) / 2, 2) for low, high in zip(odd[::2], odd[1::2], strict=True)]
    return [(x, count) for x, count in kept if count]


def _refitted(groups: list[Root], target: Floats, weights: Floats) -> list[Root]:
    """Move the roots by least squares, with their multiplicities fixed, until they reproduce `target` at the nodes."""
    moving = [at for at, (x, _) in enumerate(groups) if x not in (1, -1)]
    pairs = [at for at in moving if groups[at][0].imag]

    def unpacked(numbers: Floats) -> list[Root]:
        real, imag = dict(zip(moving, numbers, strict=False)), dict(zip(pairs, numbers[len(moving) :], strict=True))
        return [(complex(real.get(at, x.real), imag.get(at, 0)), count) for at, (x, count) in enumerate(groups)]

    def residuals(numbers: Floats) -> Floats:
        shape = weights * np.prod(
            [np.abs(NODES - x) ** (n * (2 if x.imag else 1)) for x, n in unpacked(numbers)], axis=0
        )
        return shape * (shape @ (weights * target)) / (shape @ shape) - weights * target

    start = [groups[at][0].real for at in moving] + [groups[at][0].imag for at in pairs]
    if not start:
        return groups
    fitted = unpacked(
        scipy.optimize.least_squares(residuals, start, method="lm", xtol=1e-15, ftol=1e-12, max_nfev=400).x
    )
    # A simple real root may not stray into the interval, where A would change sign.
    return [(complex(np.sign(x.real)) if n % 2 and not x.imag and abs(x) < 1 else x, n) for x, n in fitted]


def roots_of(coefficients: Floats) -> list[Root]:
    """Return the roots of a polynomial that is not negative between z = 0 and 1, apart from rounding."""
    series = to_chebyshev(coefficients)
    degree = int(np.flatnonzero(np.abs(series) > 30 * _EPSILON * np.abs(series).max()).max(initial=0))
    groups = (
        _without_sign_changes(_clustered_roots(coefficients, series, degree), series[: degree + 1]) if degree else []
    )
    if any(count > 1 for _, count in groups):
        uncertainty = noise(coefficients, series, NODES)
        groups = _refitted(groups, np.asarray(chebyshev.chebval(NODES, series), float), uncertainty.min() / uncertainty)
    return groups
