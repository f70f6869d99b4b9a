"""Rules for the permittivity ε = N² of a fine mixture, from its parts' indices and their fractions by volume.

A graded film has a thousand mixtures, so the rules are compiled, and one call serves them all. Each rule is analytic in
the indices, also a little way into negative k, so that it can be differentiated where a part is clear.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optics.model.materials.base import LARGEST_INDEX, SMALLEST_INDEX
from optics.support.checks import Bools, Complexes, Floats, Integers
from optics.support.elementary import upper_root
from optics.support.packs import (
    LANES,
    Pack,
    all_zero,
    conjugate,
    if_less,
    inlined,
    join,
    kernel,
    larger,
    load_some,
    norm,
    routine,
    smaller,
    spread,
    sqrt,
    store_some,
)

RULES = {"bruggeman": 0, "maxwell-garnett": 1, "linear": 2}
_BRUGGEMAN, _MAXWELL_GARNETT, _LINEAR = RULES.values()
_MOST_STEPS = 12


class _Parts(NamedTuple):
    """The parts of one mixture, at one pack of wavelengths."""

    curves: Floats  # flat: for each material, n at every wavelength, then k
    points: int
    rows: Integers
    shares: Floats
    at: int


@inlined
def _index(parts: _Parts, part: int) -> Pack:
    start, count = 2 * parts.points * parts.rows[part] + parts.at, parts.points - parts.at
    return join(load_some(parts.curves, start, count), load_some(parts.curves, start + parts.points, count))


@inlined
def _permittivity(parts: _Parts, part: int) -> Pack:
    index = _index(parts, part)
    return index * index


@inlined
def _root(permittivity: Pack) -> Pack:
    """As `index_of`. The root of a positive number takes a third of the time."""
    if all_zero(if_less(0.0, permittivity.real, permittivity.imag, 1.0)):
        return join(sqrt(permittivity.real), 0.0)
    return upper_root(permittivity)


@inlined
def _linear(parts: _Parts) -> Pack:
    total = join(0.0, 0.0)
    for part in range(len(parts.rows)):
        total = total + parts.shares[part] * _permittivity(parts, part)
    return _root(total)


@inlined
def _maxwell_garnett(parts: _Parts) -> Pack:
    """The mean of ε, weighted by the field in a sphere of each part within the first."""
    host, total, fields = _permittivity(parts, 0), join(0.0, 0.0), join(0.0, 0.0)
    for part in range(len(parts.rows)):
        own = _permittivity(parts, part)
        field = parts.shares[part] / (own + 2.0 * host)
        total, fields = total + field * own, fields + field
    return _root(total / fields)


@inlined
def _bruggeman_of_two(parts: _Parts) -> Pack:
    """ε = (b + √(b² + 8p²))/4, where b = αε₁ + βε₂ and p = N₁N₂.

    Under the root stands u² + cp², with u = |α|ε₁ + |β|ε₂ and c ≥ 0. Passive parts have Re(u/p) ≥ 0, where the root
    that follows u is continuous. That settles the branch with no test of Im ε, which clear parts would fail.
    And (root + b)(root − b) = 8p², so where the sum would cancel, it follows from the difference.
    """
    first, second = _index(parts, 0), _index(parts, 1)
    alpha, beta = 3 * parts.shares[0] - 1, 2 - 3 * parts.shares[0]
    if all_zero(norm(join(first.imag, second.imag))):  # Real numbers take a third of the time.
        one, two = first.real * first.real, second.real * second.real
        real_b = alpha * one + beta * two
        real_root = sqrt(real_b * real_b + 8.0 * one * two)
        mixed, cancels = 0.25 * (real_root + real_b), if_less(8.0 * (real_root + real_b), real_root, 1.0, 0.0)
        if not all_zero(cancels):
            mixed = if_less(0.0, cancels, 2.0 * one * two / (real_root - real_b), mixed)
        return join(sqrt(mixed), 0.0)
    p, c = first * second, max(8 + 4 * min(alpha * beta, 0.0), 0.0)
    b = alpha * (first * first) + beta * (second * second)
    u = abs(alpha) * (first * first) + abs(beta) * (second * second)
    root = upper_root(u * u + c * (p * p))
    root = root * if_less((root * conjugate(u + math.sqrt(c) * p)).real, 0.0, -1.0, 1.0)
    mixed, cancels = 0.25 * (root + b), if_less(64.0 * norm(root + b), norm(root), 1.0, 0.0)
    if not all_zero(cancels):
        other = 2.0 * (p * p) / (root - b)
        mixed = join(if_less(0.0, cancels, other.real, mixed.real), if_less(0.0, cancels, other.imag, mixed.imag))
    return upper_root(mixed)


@inlined
def _bruggeman_of_many(parts: _Parts) -> Pack:
    """The root of Σ fᵢ(εᵢ − ε)/(εᵢ + 2ε) = 0 by Newton's steps from the mean index, or NaN where it is in doubt.

    If all εᵢ lie on one side of a line through 0, just one root lies there, and it is the right one. The two lines
    that are tried are the axes.
    """
    mean, least_real, least_imag = join(0.0, 0.0), spread(math.inf), spread(math.inf)
    for part in range(len(parts.rows)):
        own, mean = _permittivity(parts, part), mean + parts.shares[part] * _index(parts, part)
        least_real, least_imag = smaller(least_real, own.real), smaller(least_imag, own.imag)
    mixed, unsettled = mean * mean, spread(1.0)
    for _ in range(_MOST_STEPS):
        value = slope = join(0.0, 0.0)
        for part in range(len(parts.rows)):
            own = _permittivity(parts, part)
            pole = 1.0 / (own + 2.0 * mixed)
            term = parts.shares[part] * pole
            value, slope = value + term * (own - mixed), slope + term * (own * pole)
        step = value / (3.0 * slope)
        mixed = mixed + step
        unsettled = if_less(norm(step), 1e-17 * norm(mixed), 0.0, 1.0)  # The error that is left is the step's square.
        if all_zero(unsettled):
            break
    absorbs = if_less(least_imag, 0.0, math.nan, if_less(1e-3 * sqrt(norm(mixed)), mixed.imag, 1.0, math.nan))
    sure = if_less(0.0, smaller(least_real, mixed.real), 1.0, absorbs)
    return upper_root(mixed) * if_less(unsettled, 0.5, sure, math.nan)


@inlined
def _take_present(rule: int, rows: Integers, fractions: Floats, kept_rows: Integers, shares: Floats) -> int:
    """Copy the parts that count, and return their number. A host counts even where none of it is left."""
    count, present, total = 0, 0, 0.0
    for fraction in fractions:
        present, total = present + (fraction > 0), total + fraction
    for part in range(len(rows)):
        if fractions[part] or (part == 0 and rule == _MAXWELL_GARNETT and present > 1):
            kept_rows[count], shares[count] = rows[part], fractions[part] / total
            count += 1
    return count


@routine
def _fill_row(curves: Floats, points: int, row: int, rule: int, rows: Integers, shares: Floats, floor: float) -> bool:
    """Returns whether every value is sure to be an index."""
    faults = spread(0.0)
    for at in range(0, points, LANES):
        parts = _Parts(curves, points, rows, shares, at)
        if len(rows) == 1:
            index = _index(parts, 0)
        elif rule == _LINEAR:
            index = _linear(parts)
        elif rule == _MAXWELL_GARNETT:
            index = _maxwell_garnett(parts)
        elif len(rows) == 2:
            index = _bruggeman_of_two(parts)
        else:
            index = _bruggeman_of_many(parts)
        # Adding 0 turns −0 into 0, for the branch of a later square root.
        n, k = larger(index.real, floor) + 0.0, larger(index.imag, floor) + 0.0
        size = n * n + k * k
        faults = if_less(SMALLEST_INDEX**2, size, if_less(size, LARGEST_INDEX**2, faults, 1.0), 1.0)
        store_some(curves, 2 * points * row + at, points - at, n)
        store_some(curves, 2 * points * row + points + at, points - at, k)
    return all_zero(faults)


@kernel
def mix(curves: Floats, points: int, recipes: Integers, rows: Integers, fractions: Floats, floor: float) -> Bools:
    """Fill in the curves of mixtures, in turn. Returns for each whether it may hold a value that is no index.

    A recipe is four numbers: the mixture's row of `curves`, its rule, and where its parts start and stop in `rows` and
    `fractions`. n and k are kept from falling below `floor`.
    """
    doubtful = np.empty(len(recipes), np.bool_)
    kept_rows, shares = np.empty(len(rows), np.int64), np.empty(len(rows))
    for number in range(len(recipes)):
        row, rule, start, stop = recipes[number, 0], recipes[number, 1], recipes[number, 2], recipes[number, 3]
        count = _take_present(rule, rows[start:stop], fractions[start:stop], kept_rows, shares)
        doubtful[number] = not _fill_row(curves, points, row, rule, kept_rows[:count], shares[:count], floor)
    return doubtful


def _bruggeman_by_eigenvalues(fractions: Floats, each: Complexes) -> Complexes:
    """The values of 2ε are the eigenvalues of vvᵀ − diag(εᵢ), with vᵢ² = 3fᵢεᵢ.

    If every part absorbs, just one lies above the real axis. So a trace of loss picks it, and Newton's steps on the
    polynomial take the trace out again.
    """
    shares, size = fractions[:, None], np.abs(each)
    lossy = each.real + 1j * (np.abs(each.imag) + 1e-9 * size + 1e-13 * size.max(axis=0))
    starts = []
    for some in np.array_split(lossy.T, 1 + lossy.size * len(lossy) // 10**6):
        v = np.sqrt(3 * shares.T * some)
        roots = np.linalg.eigvals(v[:, :, None] * v[:, None, :] - some[:, :, None] * np.eye(len(lossy)))
        starts.append(roots[np.arange(len(roots)), roots.imag.argmax(axis=1)] / 2)
    mixed = np.concatenate(starts)
    for _ in range(40):
        poles = 1 / (each + 2 * mixed)
        value = (shares * (each - mixed) * poles).sum(axis=0)
        step = value / (2 * value * poles.sum(axis=0) - 3 * (shares * each * poles**2).sum(axis=0))
        mixed -= np.nan_to_num(step, posinf=0, neginf=0)
        if not (np.abs(step) > 1e-13 * np.abs(mixed)).any():
            break
    lossless = ~each.imag.any(axis=0)
    mixed.imag[lossless] = np.where(np.abs(mixed.imag) > 1e-13 * np.abs(mixed), np.abs(mixed.imag), 0)[lossless]
    return mixed


def index_of(permittivity: Complexes) -> Complexes:
    """The root whose cut lies along −i, as far from passive materials as it can."""
    index = np.sqrt(permittivity)
    return np.where(index.imag < -index.real, -index, index)


def mixed_index(rule: str, fractions: Sequence[float], indices: Complexes) -> Complexes:
    """One mixture's index, from a row of indices for each part."""
    (count, points), shares = indices.shape, np.array(fractions)
    curves = np.empty((count + 1, 2, points))
    curves[:-1, 0], curves[:-1, 1] = indices.real, indices.imag
    recipe = np.array([[count, RULES[rule], 0, count]])
    doubtful = mix(curves.ravel(), points, recipe, np.arange(count), shares, -math.inf)[0]
    index = np.empty(points, np.complex128)
    index.real, index.imag = curves[-1]
    if doubtful and rule == "bruggeman" and np.count_nonzero(shares) > 2 and (missing := np.isnan(index)).any():
        present = shares > 0
        with np.errstate(all="ignore"):  # A lossless resonance is reported by `Material.index`.
            found = _bruggeman_by_eigenvalues(shares[present] / shares.sum(), indices[present][:, missing] ** 2)
            index[missing] = index_of(found)
    return index
