"""The mixing rules: the index of a fine mixture, from the indices of its parts and their fractions by volume.

With the permittivity ε = N² of the complex index N = n + ik, and the fractions fᵢ, the rules are:

    linear            ε = Σ fᵢεᵢ
    Maxwell Garnett   (ε − ε₁)/(ε + 2ε₁) = Σ fᵢ(εᵢ − ε₁)/(εᵢ + 2ε₁), where part 1 is the host
    Bruggeman         Σ fᵢ(εᵢ − ε)/(εᵢ + 2ε) = 0

Bruggeman's equation has several roots. The physical one is the root that absorbs when the parts absorb.

A graded film consists of a thousand mixtures, so the rules are compiled (see `support/packs.py`). `Curves` computes all
mixtures of a stack in one call of `mix`, and `Mixture` computes a single one with `mixed_index`. Each rule is analytic
in the indices, also for a slightly negative k, so that it can be differentiated where a part does not absorb.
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
_MAX_NEWTON_STEPS = 12


class _Parts(NamedTuple):
    """The parts of one mixture, at one pack of wavelengths."""

    curves: Floats  # flat: for each material, n at every wavelength and then k at every wavelength
    points: int  # the number of wavelengths
    rows: Integers  # for each part, its row in `curves`
    fractions: Floats
    first_point: int  # the wavelength at which this pack starts


@inlined
def _index(parts: _Parts, part: int) -> Pack:
    start, count = 2 * parts.points * parts.rows[part] + parts.first_point, parts.points - parts.first_point
    return join(load_some(parts.curves, start, count), load_some(parts.curves, start + parts.points, count))


@inlined
def _permittivity(parts: _Parts, part: int) -> Pack:
    index = _index(parts, part)
    return index * index


@inlined
def _root(permittivity: Pack) -> Pack:
    """Return the index for a permittivity. If every lane is real and positive, this takes a third of the time."""
    if all_zero(if_less(0.0, permittivity.real, permittivity.imag, 1.0)):
        return join(sqrt(permittivity.real), 0.0)
    return upper_root(permittivity)


@inlined
def _linear(parts: _Parts) -> Pack:
    total = join(0.0, 0.0)
    for part in range(len(parts.rows)):
        total = total + parts.fractions[part] * _permittivity(parts, part)
    return _root(total)


@inlined
def _maxwell_garnett(parts: _Parts) -> Pack:
    """This rule is a weighted mean of ε. A part's weight is its fraction times the field in a sphere of that part."""
    host, total, total_weight = _permittivity(parts, 0), join(0.0, 0.0), join(0.0, 0.0)
    for part in range(len(parts.rows)):
        eps = _permittivity(parts, part)
        weight = parts.fractions[part] / (eps + 2.0 * host)
        total, total_weight = total + weight * eps, total_weight + weight
    return _root(total / total_weight)


@inlined
def _bruggeman_of_two(parts: _Parts) -> Pack:
    """Solve Bruggeman's equation for two parts, where it is quadratic.

    The solution is ε = (b + root)/4 with root = √(b² + 8p²), where b = αε₁ + βε₂, p = N₁N₂, α = 3f₁ − 1, β = 3f₂ − 1.

    To choose the sign of the root, write b² + 8p² as u² + cp², with u = |α|ε₁ + |β|ε₂ and c ≥ 0. Parts without gain
    have Re(u/p) ≥ 0, and there the root that points the same way as u + √c·p is continuous. This needs no test of Im ε,
    which would fail for parts that do not absorb.

    Where b + root would lose digits by cancellation, it is computed from (root + b)(root − b) = 8p².
    """
    first, second = _index(parts, 0), _index(parts, 1)
    alpha, beta = 3 * parts.fractions[0] - 1, 2 - 3 * parts.fractions[0]
    if all_zero(norm(join(first.imag, second.imag))):  # Neither part absorbs. Real numbers take a third of the time.
        eps_1, eps_2 = first.real * first.real, second.real * second.real
        real_b = alpha * eps_1 + beta * eps_2
        real_root = sqrt(real_b * real_b + 8.0 * eps_1 * eps_2)
        mixed, cancels = 0.25 * (real_root + real_b), if_less(8.0 * (real_root + real_b), real_root, 1.0, 0.0)
        if not all_zero(cancels):
            mixed = if_less(0.0, cancels, 2.0 * eps_1 * eps_2 / (real_root - real_b), mixed)
        return join(sqrt(mixed), 0.0)
    p, c = first * second, max(8 + 4 * min(alpha * beta, 0.0), 0.0)
    b = alpha * (first * first) + beta * (second * second)
    u = abs(alpha) * (first * first) + abs(beta) * (second * second)
    root = upper_root(u * u + c * (p * p))
    root = root * if_less((root * conjugate(u + math.sqrt(c) * p)).real, 0.0, -1.0, 1.0)
    mixed, cancels = 0.25 * (root + b), if_less(64.0 * norm(root + b), norm(root), 1.0, 0.0)
    if not all_zero(cancels):
        stable = 2.0 * (p * p) / (root - b)
        mixed = join(if_less(0.0, cancels, stable.real, mixed.real), if_less(0.0, cancels, stable.imag, mixed.imag))
    return upper_root(mixed)


@inlined
def _bruggeman_of_many(parts: _Parts) -> Pack:
    """Solve Bruggeman's equation by Newton's method, from the mean index. Give NaN where the root may be a wrong one.

    If all εᵢ lie on one side of a line through 0, then exactly one root lies on that side, and it is the physical one.
    The root is tested against two such lines: the real and the imaginary axis.
    """
    mean_index, lowest_real, lowest_imag = join(0.0, 0.0), spread(math.inf), spread(math.inf)
    for part in range(len(parts.rows)):
        eps, mean_index = _permittivity(parts, part), mean_index + parts.fractions[part] * _index(parts, part)
        lowest_real, lowest_imag = smaller(lowest_real, eps.real), smaller(lowest_imag, eps.imag)
    mixed, unconverged = mean_index * mean_index, spread(1.0)
    for _ in range(_MAX_NEWTON_STEPS):
        residual = derivative = join(0.0, 0.0)  # The derivative of the residual by ε is −3 times `derivative`.
        for part in range(len(parts.rows)):
            eps = _permittivity(parts, part)
            inverse = 1.0 / (eps + 2.0 * mixed)
            weight = parts.fractions[part] * inverse
            residual, derivative = residual + weight * (eps - mixed), derivative + weight * (eps * inverse)
        step = residual / (3.0 * derivative)
        mixed = mixed + step
        # The remaining relative error is about the square of the relative step.
        unconverged = if_less(norm(step), 1e-17 * norm(mixed), 0.0, 1.0)
        if all_zero(unconverged):
            break
    # Each of these factors is 1 where the root passes its test, and NaN elsewhere.
    clearly_absorbs = if_less(1e-3 * sqrt(norm(mixed)), mixed.imag, 1.0, math.nan)
    above_real_axis = if_less(lowest_imag, 0.0, math.nan, clearly_absorbs)
    is_physical = if_less(0.0, smaller(lowest_real, mixed.real), 1.0, above_real_axis)
    return upper_root(mixed) * if_less(unconverged, 0.5, is_physical, math.nan)


@inlined
def _copy_present_parts(
    rule: int, rows: Integers, fractions: Floats, present_rows: Integers, present_fractions: Floats
) -> int:
    """Copy the parts whose fraction is not 0, with fractions that sum to exactly 1. Return how many they are.

    The host of Maxwell Garnett's rule is copied even if its fraction is 0, since the rule still depends on it.
    """
    count, nonzero, total = 0, 0, 0.0
    for fraction in fractions:
        nonzero, total = nonzero + (fraction > 0), total + fraction
    for part in range(len(rows)):
        if fractions[part] or (part == 0 and rule == _MAXWELL_GARNETT and nonzero > 1):
            present_rows[count], present_fractions[count] = rows[part], fractions[part] / total
            count += 1
    return count


@routine
def _fill_row(
    curves: Floats, points: int, row: int, rule: int, rows: Integers, fractions: Floats, floor: float
) -> bool:
    """Write one mixture's n and k into its `row` of `curves`. Return whether every value is a valid index."""
    invalid = spread(0.0)
    for point in range(0, points, LANES):
        parts = _Parts(curves, points, rows, fractions, point)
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
        # Adding 0 turns −0 into +0, so that a later square root takes the right branch.
        n, k = larger(index.real, floor) + 0.0, larger(index.imag, floor) + 0.0
        squared = n * n + k * k
        invalid = if_less(SMALLEST_INDEX**2, squared, if_less(squared, LARGEST_INDEX**2, invalid, 1.0), 1.0)
        store_some(curves, 2 * points * row + point, points - point, n)
        store_some(curves, 2 * points * row + points + point, points - point, k)
    return all_zero(invalid)


@kernel
def mix(curves: Floats, points: int, recipes: Integers, rows: Integers, fractions: Floats, floor: float) -> Bools:
    """Write the n and k of mixtures into `curves`, in the order of `recipes`. Return for each whether it failed.

    A *recipe* is four integers: the mixture's row in `curves`, its rule, and the start and the stop of its parts in
    `rows` and `fractions`. `points` is the number of wavelengths. Any n or k below `floor` is raised to it. A mixture
    has failed if one of its values is NaN, or is too small or too large for an index.
    """
    failed = np.empty(len(recipes), np.bool_)
    present_rows, present_fractions = np.empty(len(rows), np.int64), np.empty(len(rows))
    for i in range(len(recipes)):
        row, rule, start, stop = recipes[i, 0], recipes[i, 1], recipes[i, 2], recipes[i, 3]
        count = _copy_present_parts(rule, rows[start:stop], fractions[start:stop], present_rows, present_fractions)
        failed[i] = not _fill_row(curves, points, row, rule, present_rows[:count], present_fractions[:count], floor)
    return failed


def _bruggeman_by_eigenvalues(fractions: Floats, eps: Complexes) -> Complexes:
    """Find the physical root of Bruggeman's equation in a slow but sure way. `eps` is (parts, wavelengths).

    The roots, multiplied by 2, are the eigenvalues of vvᵀ − diag(εᵢ), with vᵢ² = 3fᵢεᵢ. If every part absorbs, exactly
    one root lies above the real axis. So a tiny loss is added to each part to select the root. Newton's method, applied
    to the equation with its denominators multiplied out, then removes the effect of that loss.
    """
    fractions, magnitude = fractions[:, None], np.abs(eps)
    lossy = eps.real + 1j * (np.abs(eps.imag) + 1e-9 * magnitude + 1e-13 * magnitude.max(axis=0))
    starts = []
    # The wavelengths are taken in batches, each with about a million matrix elements.
    for batch in np.array_split(lossy.T, 1 + lossy.size * len(lossy) // 10**6):
        v = np.sqrt(3 * fractions.T * batch)
        roots = np.linalg.eigvals(v[:, :, None] * v[:, None, :] - batch[:, :, None] * np.eye(len(lossy)))
        starts.append(roots[np.arange(len(roots)), roots.imag.argmax(axis=1)] / 2)
    mixed = np.concatenate(starts)
    for _ in range(40):
        inverse = 1 / (eps + 2 * mixed)
        residual = (fractions * (eps - mixed) * inverse).sum(axis=0)
        step = residual / (2 * residual * inverse.sum(axis=0) - 3 * (fractions * eps * inverse**2).sum(axis=0))
        mixed -= np.nan_to_num(step, posinf=0, neginf=0)
        if not (np.abs(step) > 1e-13 * np.abs(mixed)).any():
            break
    # Without loss, the roots are real or come in conjugate pairs. Take the upper one, and drop what is only rounding.
    lossless = ~eps.imag.any(axis=0)
    mixed.imag[lossless] = np.where(np.abs(mixed.imag) > 1e-13 * np.abs(mixed), np.abs(mixed.imag), 0)[lossless]
    return mixed


def index_of(permittivity: Complexes) -> Complexes:
    """Return √ε, with the branch cut along the negative imaginary axis, far from every material without gain."""
    index = np.sqrt(permittivity)
    return np.where(index.imag < -index.real, -index, index)


def mixed_index(rule: str, fractions: Sequence[float], indices: Complexes) -> Complexes:
    """Return the index of one mixture. `indices` are those of its parts, with the shape (parts, wavelengths)."""
    count, points = indices.shape
    volumes = np.array(fractions)
    curves = np.empty((count + 1, 2, points))  # The last row is for the mixture.
    curves[:-1, 0], curves[:-1, 1] = indices.real, indices.imag
    recipe = np.array([[count, RULES[rule], 0, count]])
    failed = mix(curves.ravel(), points, recipe, np.arange(count), volumes, -math.inf)[0]
    index = np.empty(points, np.complex128)
    index.real, index.imag = curves[-1]
    if failed and rule == "bruggeman" and np.count_nonzero(volumes) > 2 and np.isnan(index).any():
        present, missing = volumes > 0, np.isnan(index)
        with np.errstate(all="ignore"):  # A resonance without loss is reported later, by `Material.index`.
            eps = _bruggeman_by_eigenvalues(volumes[present] / volumes.sum(), indices[present][:, missing] ** 2)
            index[missing] = index_of(eps)
    return index
