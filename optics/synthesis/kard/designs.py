"""Kard's exact synthesis of layers of equal optical thickness, whose unknowns are the indices.

With the phase thickness α and u = e^{2iα}, N such layers have r = a(u)/b(u), polynomials of degree N with
|a|² = R/T = A(cos²α) and |b|² = 1 + A. A root x = cos 2α of either gives the factor 1 − w·u or its reverse u − w,
where w + 1/w = 2x and |w| ≤ 1; both have the same size on |u| = 1. For b only the first leads to real indices,
while for a each choice gives another design. The outermost interface reflects ρ = a(0)/b(0), and taking it away
leaves (a − ρb)/u and b − ρa, the polynomials of a stack one layer shorter.
"""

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

MOST_LAYERS = 14  # 2^14 variants; and past it, doubles cannot hold the coefficients well enough
_MOST_MISS = 2e-4  # in R; coefficients that were rounded for print stay within this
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
    """Where in −1 ≤ x ≤ 1 a Chebyshev series is least, and its value there."""
    places = turning_points(series)
    values = chebyshev.chebval(places, series)
    return float(places[values.argmin()]), float(values.min())


def turning_points(series: Floats) -> Floats:
    slope = chebyshev.chebtrim(chebyshev.chebder(series), 1e-15 * np.abs(series).max())
    return np.append(np.clip(chebyshev.chebroots(slope).real, -1, 1), [-1.0, 1.0])


def _checked(coefficients: ArrayLike) -> tuple[Floats, Floats, float]:
    """The coefficients, their Chebyshev series, and how far they may miss a condition by having been rounded."""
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


def _inside(x: complex) -> complex:
    root = np.sqrt(complex(x) - 1) * np.sqrt(complex(x) + 1)
    return 1 / max(x + root, x - root, key=abs)


def _choices(x: complex, count: int) -> list[Floats]:
    """The factors of a that one root allows."""
    w = _inside(x)
    if not x.imag and abs(x) <= 1:  # on the circle, a factor is its own reverse
        factor, count = ([1, -x.real], count) if abs(x) == 1 else ([1, -2 * x.real, 1], count // 2)
        return [reduce(np.convolve, [factor] * count, np.ones(1))]
    factor = [1, -2 * w.real, abs(w) ** 2] if x.imag else [1, -w.real]
    return [reduce(np.convolve, [factor] * (count - k) + [factor[::-1]] * k, np.ones(1)) for k in range(count + 1)]


def _scaled(polynomials: Floats, squares: Floats) -> Floats:
    shape = np.abs(polynomial.polyval(_CIRCLE, polynomials[0])) ** 2
    return polynomials * math.sqrt(max(shape @ squares, 0) / (shape @ shape))


def _peeled(a: Floats, b: Floats) -> Floats:
    """ρ of each interface, from the ambient, with a row for each variant."""
    rhos = np.empty(a.shape)
    for at in range(a.shape[1]):
        rhos[:, at : at + 1] = rho = a[:, :1] / b[:, :1]
        a, b = (a - rho * b)[:, 1:], (b - rho * a)[:, :-1]
    return rhos


def variant_indices(coefficients: ArrayLike, outer: float, inner: float) -> Floats:
    """The indices of every variant between these media, with a row for each, in the order of `kard_designs`."""
    powers, series, slack = _checked(coefficients)
    bare = math.sinh(math.log(outer / inner) / 2)
    if abs(series.sum() - bare**2) > slack:
        raise InputError(
            f"At α = 0 the layers vanish, so the coefficients must sum to R/T of the bare substrate, "
            f"sinh²(½·ln(n₀/n_s)) = {bare**2:.8g}; these sum to {series.sum():.8g}. Correct them or the outer media."
        )
    values, count, roots = chebyshev.chebval(NODES, series), powers.size - 1, roots_of(powers)
    missing = count - sum(n * (2 if x.imag else 1) for x, n in roots)  # roots at infinity: layers that match a side
    choices = [*(_choices(*root) for root in roots), list(np.eye(missing + 1))]
    a = _scaled(
        np.array([reduce(np.convolve, factors) for factors in itertools.product(*choices)]), np.asarray(values, float)
    )
    # The sign of a is that of the bare substrate's r. Between equal media both signs serve.
    a = np.vstack([a, -a]) if any(x == 1 for x, _ in roots) or not bare else a * np.sign(bare * a.sum(axis=1))[:, None]
    own = np.correlate(a[0], a[0], "full")[count:] * np.r_[1, [2] * count]  # |a|² as a Chebyshev series
    zeros = chebyshev.chebroots(chebyshev.chebtrim(chebyshev.chebadd(own, [1]), 1e-16 * (1 + own[0])))
    b = np.atleast_1d(np.poly([_inside(x) for x in zeros])).real
    b = _scaled(np.pad(b, (0, count + 1 - b.size))[None], 1 + chebyshev.chebval(NODES, own))
    with np.errstate(all="ignore"):  # a failure shows in the check below
        rhos = _peeled(a, b)
        indices = outer * np.cumprod((1 - rhos) / (1 + rhos), axis=1)[:, :-1]
        media = np.c_[np.full(len(a), outer), indices, np.full(len(a), inner)]
        places = np.append(NODES, turning_points(series))  # rounding shows most in a narrow dip of R
        r, turns = np.zeros((len(a), 1), dtype=complex), np.exp(1j * np.arccos(places))
        for rho in (-np.diff(media) / (media[:, 1:] + media[:, :-1])).T[::-1, :, None]:
            r = (rho + r * turns) / (1 + rho * r * turns)
        ratios = np.maximum(chebyshev.chebval(places, series), 0)
        miss = np.nan_to_num(np.abs(np.abs(r) ** 2 - ratios / (1 + ratios)).max(), nan=1.0)
    if miss > _MOST_MISS:
        raise InputError(
            f"These coefficients are too large for their digits: the designs miss their R by {miss:.1g}. "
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
    """Every stack of quarter waves whose R/T is A_0 + A_1·cos²α + … + A_N·cos^{2N}α, for N up to 14.

    Those with the narrowest spread of indices come first, and those with an index below 1 last.
    """
    outer = lossless_index("ambient", ambient, reference_nm)
    rows = variant_indices(coefficients, outer, lossless_index("substrate", substrate, reference_nm)).tolist()
    return [Stack([Layer(n, reference_nm / (4 * n)) for n in row], ambient, substrate) for row in rows]


def kard_roots(coefficients: ArrayLike) -> "pd.DataFrame":
    """The roots z = cos²α of R/T: z, multiplicity, kind, and how many choices each gives. A pair takes one row."""

    def kind(x: complex) -> str:
        return "complex pair" if x.imag else "end" if abs(x) == 1 else "inside" if abs(x) < 1 else "outside"

    roots = roots_of(_checked(coefficients)[0])
    rows = [(complex(x + 1) / 2, count, kind(x), len(_choices(x, count))) for x, count in roots]
    return pd.DataFrame(rows, columns=["z", "multiplicity", "kind", "choices"])


def kard_coefficients(stack: Stack, reference_nm: float = 550) -> Floats:
    """A_0 … A_N of a lossless stack whose layers all have one optical thickness, with its indices at `reference_nm`."""
    check_layer_count(len(checks.instance("stack", stack, Stack).layers))
    if not stack.is_coherent:
        raise InputError(
            "Kard's polynomial knows no plate and no thick layer. Give the coating on an endless substrate."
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
