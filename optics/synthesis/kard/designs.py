"""Kard's exact synthesis of layers of equal optical thickness, whose unknowns are the indices.

With the phase thickness α and u = e^{2iα}, N such layers have r = a(u)/b(u), polynomials of degree N with
|a|² = R/T = A(cos²α) and |b|² = 1 + A. A root x = cos 2α of either gives the factor 1 − w·u or its reverse u − w,
where w + 1/w = 2x and |w| ≤ 1; both have the same size on |u| = 1. For b only the first leads to real indices,
while for a each choice gives another design. The outermost interface reflects ρ = a(0)/b(0), and taking it away
leaves (a − ρb)/u and b − ρa, the polynomials of a stack one layer shorter.
"""

from __future__ import annotations

import itertools
import math
from functools import reduce

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike

from optics.model.materials.lookup import MaterialLike, material
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Floats
from optics.support.errors import InputError, python_name
from optics.synthesis.kard.roots import NODES, noise, roots_of, to_chebyshev, to_powers

MOST_LAYERS = 14  # This gives 2^14 variants. With more, double precision cannot hold the coefficients well enough.
_MAX_ERROR = 2e-4  # This is an error of R. Coefficients that were rounded for print stay within it.
_CIRCLE = np.exp(1j * np.arccos(NODES))


def check_layer_count(layers: int) -> int:
    if layers > MOST_LAYERS:
        raise InputError(
            f"{layers} layers are past the limit of {MOST_LAYERS} for Kard's method, whose variants grow as 2^N. "
            "Use fewer layers."
        )
    return layers


def lossless_index(name: str, medium: MaterialLike, wavelength_nm: float) -> float:
    index = complex(material(medium).index(checks.wavelength("reference_nm", wavelength_nm)))
    if index.imag >= 1e-4 or not index.real:
        raise InputError(f"The {name} absorbs (k = {index.imag:g}), but Kard's method is for lossless media.")
    return index.real


def lowest_point(series: Floats) -> tuple[float, float]:
    """Return the x between −1 and 1 at which a Chebyshev series is lowest, and its value there."""
    places = turning_points(series)
    values = chebyshev.chebval(places, series)
    return float(places[values.argmin()]), float(values.min())


def turning_points(series: Floats) -> Floats:
    """Return every x between −1 and 1 at which a Chebyshev series may have an extremum, including both ends."""
    derivative = chebyshev.chebtrim(chebyshev.chebder(series), 1e-15 * np.abs(series).max())
    return np.append(np.clip(chebyshev.chebroots(derivative).real, -1, 1), [-1.0, 1.0])


def _checked_polynomial(coefficients: ArrayLike) -> tuple[Floats, Floats, float]:
    """Check that R/T is nowhere negative. Return the coefficients, their Chebyshev series, and the rounding allowed."""
    powers = checks.finite("coefficients", coefficients, -1e100, 1e100)
    if not powers.size:
        raise InputError("There are no coefficients. Give A_0 … A_N of R/T in powers of cos²α.")
    check_layer_count(powers.size - 1)
    series = to_chebyshev(powers)
    slack = 1e-7 + 1e-6 * min(np.abs(series).sum(), 1.0) + 10 * float(noise(powers, series, 1.0))
    x, lowest = lowest_point(series)
    if lowest < -slack:
        raise InputError(
            f"R/T cannot be negative, but these coefficients give {lowest:.4g} at α = "
            f"{math.degrees(math.acos(x)) / 2:.4g}° (cos²α = {(x + 1) / 2:.4g}). Use ",
            python_name("kard_fit"),
            ", which keeps A ≥ 0.",
        )
    return powers, series, slack


def _root_in_unit_disc(x: complex) -> complex:
    """Solve w + 1/w = 2x for the w with a modulus of at most 1."""
    root = np.sqrt(complex(x) - 1) * np.sqrt(complex(x) + 1)
    return 1 / max(x + root, x - root, key=abs)


def _possible_factors(x: complex, count: int) -> list[Floats]:
    """Return the possible factors of the polynomial a, for a root x of multiplicity `count`."""
    w = _root_in_unit_disc(x)
    if not x.imag and abs(x) <= 1:  # On the unit circle, a factor is its own reverse.
        factor, count = ([1, -x.real], count) if abs(x) == 1 else ([1, -2 * x.real, 1], count // 2)
        return [reduce(np.convolve, [factor] * count, np.ones(1))]
    factor = [1, -2 * w.real, abs(w) ** 2] if x.imag else [1, -w.real]
    return [reduce(np.convolve, [factor] * (count - k) + [factor[::-1]] * k, np.ones(1)) for k in range(count + 1)]


def _scaled(polynomials: Floats, squares: Floats) -> Floats:
    """Scale polynomials of equal modulus, so that their squared modulus on the unit circle best fits `squares`."""
    shape = np.abs(polynomial.polyval(_CIRCLE, polynomials[0])) ** 2
    return polynomials * math.sqrt(max(shape @ squares, 0) / (shape @ shape))


def _interface_reflections(a: Floats, b: Floats) -> Floats:
    """Remove one interface after another. Return their ρ from the ambient on, with a row for each variant."""
    rhos = np.empty(a.shape)
    for at in range(a.shape[1]):
        rhos[:, at : at + 1] = rho = a[:, :1] / b[:, :1]
        a, b = (a - rho * b)[:, 1:], (b - rho * a)[:, :-1]
    return rhos


def variant_indices(coefficients: ArrayLike, outer: float, inner: float) -> Floats:
    """Return the indices of every variant between these media, with a row for each, ordered as in `kard_designs`."""
    powers, series, slack = _checked_polynomial(coefficients)
    bare = math.sinh(math.log(outer / inner) / 2)
    if abs(series.sum() - bare**2) > slack:
        raise InputError(
            f"At α = 0 the layers vanish, so the coefficients must sum to R/T of the bare substrate, "
            f"sinh²(½·ln(n₀/n_s)) = {bare**2:.8g}; these sum to {series.sum():.8g}. Correct them or the outer media."
        )
    values, count, roots = chebyshev.chebval(NODES, series), powers.size - 1, roots_of(powers)
    # The missing roots lie at infinity. They stand for layers with the index of an outer medium.
    missing = count - sum(n * (2 if x.imag else 1) for x, n in roots)
    choices = [*(_possible_factors(*root) for root in roots), list(np.eye(missing + 1))]
    a = _scaled(
        np.array([reduce(np.convolve, factors) for factors in itertools.product(*choices)]), np.asarray(values, float)
    )
    # The sign of a is that of the bare substrate's r. Between equal media both signs serve.
    a = np.vstack([a, -a]) if any(x == 1 for x, _ in roots) or not bare else a * np.sign(bare * a.sum(axis=1))[:, None]
    a_squared = np.correlate(a[0], a[0], "full")[count:] * np.r_[1, [2] * count]  # |a|² as a Chebyshev series
    zeros = chebyshev.chebroots(chebyshev.chebtrim(chebyshev.chebadd(a_squared, [1]), 1e-16 * (1 + a_squared[0])))
    b = np.atleast_1d(np.poly([_root_in_unit_disc(x) for x in zeros])).real
    b = _scaled(np.pad(b, (0, count + 1 - b.size))[None], 1 + chebyshev.chebval(NODES, a_squared))
    with np.errstate(all="ignore"):  # A failure shows in the check below.
        rhos = _interface_reflections(a, b)
        indices = outer * np.cumprod((1 - rhos) / (1 + rhos), axis=1)[:, :-1]
        media = np.c_[np.full(len(a), outer), indices, np.full(len(a), inner)]
        # As a check, the recurrence for r computes the spectrum of every variant.
        places = np.append(NODES, turning_points(series))  # Rounding shows most in a narrow dip of R.
        r, turns = np.zeros((len(a), 1), dtype=complex), np.exp(1j * np.arccos(places))
        for rho in (-np.diff(media) / (media[:, 1:] + media[:, :-1])).T[::-1, :, None]:
            r = (rho + r * turns) / (1 + rho * r * turns)
        ratios = np.maximum(chebyshev.chebval(places, series), 0)
        miss = np.nan_to_num(np.abs(np.abs(r) ** 2 - ratios / (1 + ratios)).max(), nan=1.0)
    if miss > _MAX_ERROR:
        raise InputError(
            f"These coefficients are too large to be factored precisely: the designs miss their R by {miss:.1g}. "
            "Use fewer layers, or ask for less reflectance."
        )
    distinct = indices[np.unique(indices.round(7), axis=0, return_index=True)[1]] if count else indices[:1]
    usable = [row for row in distinct.tolist() if all(1e-4 < n < 1e6 for n in row)]
    if not usable:
        raise InputError("Every variant has an index under 1e-4 or over 1e6. Use fewer layers, or a wider band.")
    usable.sort(key=lambda row: (min(row, default=1) < 1, round(max(row, default=1) / min(row, default=1), 9)))
    return np.array(usable)


def kard_designs(
    coefficients: ArrayLike, ambient: MaterialLike = 1.0, substrate: MaterialLike = 1.52, reference_nm: float = 550
) -> list[Stack]:
    """Find every stack of quarter waves whose R/T is a given polynomial. See *Exact synthesis* in the manual.

    Parameters
    ----------
    coefficients
        A₀ … A_N of R/T in powers of cos²α, where α is the phase thickness of a layer. N is at most 14.
    ambient, substrate
        The lossless outer media, each a material, a name or an index. The defaults are 1.0 and 1.52.
    reference_nm
        The wavelength at which the layers are quarter waves. The default is 550 nm.

    Returns
    -------
    list of Stack
        All have the same R at normal incidence. Those with the narrowest spread of indices come first, and those
        with an index below 1 come last.

    Raises
    ------
    InputError
        If the polynomial is negative somewhere, if its coefficients do not sum to R/T of the bare substrate, or if
        rounding would put R off by over 2e-4.

    Examples
    --------
    One layer with R = 0 at α = 90° has the index √1.52:

    >>> (design,) = optics.kard_designs([0.0, 0.52**2 / (4 * 1.52)])
    >>> print(design.indices(550).real.round(4))
    [1.2329]
    """
    outer = lossless_index("ambient", ambient, reference_nm)
    rows = variant_indices(coefficients, outer, lossless_index("substrate", substrate, reference_nm)).tolist()
    return [Stack([Layer(n, reference_nm / (4 * n)) for n in row], ambient, substrate) for row in rows]


def kard_roots(coefficients: ArrayLike) -> pd.DataFrame:
    """List the roots of Kard's polynomial, which decide how many stacks have it.

    Parameters
    ----------
    coefficients
        A₀ … A_N of R/T in powers of cos²α, where α is the phase thickness of a layer. N is at most 14.

    Returns
    -------
    pandas.DataFrame
        A row for each root or complex pair: `z` = cos²α, its `multiplicity`, its `kind`, and how many `choices` it
        gives. The kind is "inside" or "outside" the range 0–1, at an "end" of it, or a "complex pair".
    """

    def kind(x: complex) -> str:
        if x.imag:
            return "complex pair"
        if abs(x) == 1:
            return "end"
        return "inside" if abs(x) < 1 else "outside"

    roots = roots_of(_checked_polynomial(coefficients)[0])
    rows = [(complex(x + 1) / 2, count, kind(x), len(_possible_factors(x, count))) for x, count in roots]
    return pd.DataFrame(rows, columns=["z", "multiplicity", "kind", "choices"])


def kard_coefficients(stack: Stack, reference_nm: float = 550) -> Floats:
    """Compute Kard's polynomial of a stack.

    Parameters
    ----------
    stack
        Up to 14 lossless, coherent layers that all have the same optical thickness. Any other stack is refused.
    reference_nm
        The wavelength at which the indices are taken. The default is 550 nm.

    Returns
    -------
    numpy.ndarray
        A₀ … A_N of R/T in powers of cos²α, where α is the phase thickness of a layer.
    """
    check_layer_count(len(checks.instance("stack", stack, Stack).layers))
    if not stack.is_coherent:
        raise InputError(
            "Kard's polynomial allows no plate and no thick layer. Give the coating on a semi-infinite substrate."
        )
    media = [stack.ambient, *(layer.material for layer in stack.layers), stack.substrate]
    indices = np.array([lossless_index("stack", medium, reference_nm) for medium in media])
    optical = indices[1:-1] * stack.thicknesses_nm
    if not np.allclose(optical, optical[:1], rtol=1e-4):
        raise InputError(
            f"The optical thicknesses run from {optical.min():g} to {optical.max():g} nm, but must be equal."
        )
    a, b = np.zeros(0), np.zeros(0)
    for step in (np.log(indices[:-1] / indices[1:]) / 2)[::-1]:
        a, b = np.append(0, a), np.append(b, 0 if b.size else 1)
        a, b = a * np.cosh(step) + b * np.sinh(step), b * np.cosh(step) + a * np.sinh(step)
    return to_powers(np.correlate(a, a, "full")[a.size - 1 :] * np.r_[1, [2] * (a.size - 1)])
