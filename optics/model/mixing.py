"""Rules for the permittivity ε = N² of a fine mixture, on plain arrays.

Each takes the fractions by volume, and the parts' indices with a row for each part. Each is analytic in the indices,
also a little way into negative k, so that it can be differentiated where a part is clear.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from optics.support.checks import Complexes


def _linear(fractions: Sequence[float], indices: Complexes) -> Complexes:
    return np.asarray(np.array(fractions) @ indices**2)


def _maxwell_garnett(fractions: Sequence[float], indices: Complexes) -> Complexes:
    """The mean of ε, weighted by the field in a sphere of each part within the first."""
    each = indices**2
    fields = np.array(fractions)[:, None] / (each + 2 * each[0])
    return np.asarray((fields * each).sum(axis=0) / fields.sum(axis=0))


def _bruggeman_of_two(share: float, first: Complexes, second: Complexes) -> Complexes:
    """With z = N₁/N₂, ε = N₁N₂(b + √(b² + 8))/4, where b = αz + β/z.

    Under the root stands u² + c, with u = |α|z + |β|/z and c ≥ 0. Passive parts have Re z ≥ 0 and so Re u ≥ 0, where
    the root that follows u is continuous. That settles the branch with no test of Im ε, which clear parts would fail.
    """
    alpha, beta = 3 * share - 1, 2 - 3 * share
    z, inverse = first / second, second / first
    b, u, c = alpha * z + beta * inverse, abs(alpha) * z + abs(beta) * inverse, max(8 + 4 * min(alpha * beta, 0), 0)
    root = np.sqrt(u * u + c)
    root[(root * (u.conj() + math.sqrt(c))).real < 0] *= -1
    # (root + b)(root − b) = 8, so the one that cancels follows from the other.
    adds = (root * b.conj()).real >= 0
    larger = np.where(adds, root + b, root - b)
    return np.asarray(first * second * np.where(adds, larger / 4, 2 / larger))


def _bruggeman_of_many(fractions: Sequence[float], each: Complexes) -> Complexes:
    """The values of 2ε are the eigenvalues of vvᵀ − diag(εᵢ), with vᵢ² = 3fᵢεᵢ.

    If every part absorbs, just one lies above the real axis. So a trace of loss picks it, and Newton's steps on the
    polynomial take the trace out again.
    """
    shares, size = np.array(fractions)[:, None], np.abs(each)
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


def _bruggeman(fractions: Sequence[float], indices: Complexes) -> Complexes:
    """The root of Σ fᵢ(εᵢ − ε)/(εᵢ + 2ε) = 0 that absorbs, or would if the parts did."""
    if len(fractions) == 2:
        return _bruggeman_of_two(fractions[0], indices[0], indices[1])
    return _bruggeman_of_many(fractions, indices**2)


RULES: dict[str, Callable[[Sequence[float], Complexes], Complexes]] = {
    "bruggeman": _bruggeman,
    "maxwell-garnett": _maxwell_garnett,
    "linear": _linear,
}


def index_of(permittivity: Complexes) -> Complexes:
    """The root whose cut lies along −i, as far from passive materials as it can."""
    index = np.sqrt(permittivity)
    return np.where(index.imag < -index.real, -index, index)


def mixed_index(rule: str, fractions: Sequence[float], indices: Complexes) -> Complexes:
    """The mixture's index, from a row of indices for each part."""
    present = [at for at, share in enumerate(fractions) if share]
    if len(present) == 1:
        return np.array(indices[present[0]])
    if rule == "maxwell-garnett" and not fractions[0]:
        present.insert(0, 0)  # the host counts even where none of it is left
    total = sum(fractions)
    with np.errstate(all="ignore"):  # a lossless resonance is reported by `Material.index`
        return index_of(RULES[rule]([fractions[at] / total for at in present], indices[present]))
