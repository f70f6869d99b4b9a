"""The Tauc–Lorentz and Cody–Lorentz absorption ε₂, and ε₁ = (2/π) P∫ ξ ε₂(ξ)/(ξ² − E²) dξ in closed form.

Both have a rational ξ·ε₂ above a threshold, so the integral is a sum of logarithms over its poles. The printed forms
spell that sum out in real numbers: they fail for an overdamped oscillator, and divide by zero where two poles meet.
Here the poles stay complex, and the residues of those that nearly meet are replaced by the integral round a circle
that holds them, for which the trapezoid rule is exact to rounding. Energies are in eV.
"""

import cmath
import math
from itertools import combinations

import numpy as np

from optics.support.checks import Complexes, Floats

_CIRCLE = np.exp(2j * np.pi * (np.arange(48) + 0.5) / 48)
_ASYMPTOTIC = np.array([float(math.factorial(order)) for order in range(24, -1, -1)])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _tauc_primitive(square: complex, gap: float) -> complex:
    """F(u) = ∫ (ξ − gap)²/(ξ² − u) dξ from the gap upwards, less an infinite constant."""
    z = cmath.sqrt(square)
    spread = 2 * cmath.atanh(z / gap) if abs(z) < gap else cmath.log(gap + z) - cmath.log(gap - z)
    return (z - gap) ** 2 / (2 * z) * spread + 2 * gap * cmath.log(gap + z)


def _tauc_line(gap: float, centre: float, width: float) -> tuple[float, float, float]:
    """The straight line through F at the oscillator's two poles in u = ξ²: a point on it, and its slope."""
    middle = centre**2 - width**2 / 2
    half = width * cmath.sqrt((width / 2 - centre) * (width / 2 + centre))
    if abs(half) < -0.02 * middle:
        steps = (0.4 * middle * _CIRCLE[:24]).tolist()  # the other half of the circle is its mirror image
        shares = [_tauc_primitive(middle + step, gap) * step / (step**2 - half**2) / 24 for step in steps]
        return middle, sum(share * step for share, step in zip(shares, steps, strict=True)).real, sum(shares).real
    if half.imag:
        value = _tauc_primitive(middle + half, gap)
        return middle, value.real, value.imag / half.imag
    far = middle - half.real
    near = centre**4 / far  # middle + half would cancel
    value = _tauc_primitive(near, gap).real
    return near, value, (value - _tauc_primitive(far, gap).real) / (near - far)


def tauc_lorentz_term(energy: Floats, gap: float, amplitude: float, centre: float, width: float) -> Complexes:
    """Jellison and Modine's term. Its ε₁ is the second divided difference of F over the two poles and E²."""
    at, value, slope = _tauc_line(gap, centre, width)
    square, above = energy * energy, energy - gap
    tauc = above * above / energy
    # ln|(E + gap)/(E − gap)|, without cancellation far below the gap. At the gap its factor is 0.
    spread = np.log1p(2 * np.minimum(energy, gap) / (np.abs(above) + 1e-200))
    primitive = tauc * spread + 4 * gap * np.log(energy + gap)  # twice F
    scale = amplitude * centre * width / (((energy - centre) * (energy + centre)) ** 2 + width**2 * square)
    result = np.empty(energy.shape, np.complex128)
    result.real = scale * (primitive - 2 * value - 2 * slope * (square - at)) / np.pi
    result.imag = scale * tauc * (above > 0)
    return result


def _residues(poles: list[complex]) -> tuple[Complexes, Complexes]:
    """Points z and weights w: Σ w·f(z) is the sum of the residues of f/Π(z − pole), for f analytic above the axis."""
    first, second = min(combinations(range(3), 2), key=lambda pair: _apart(poles[pair[0]], poles[pair[1]]))
    lone, points, weights = [0, 1, 2], [], []
    if _apart(poles[first], poles[second]) < 0.02:
        middle, third = (poles[first] + poles[second]) / 2, 3 - first - second
        lone = [third] if abs(poles[third] - middle) > 0.2 * middle.imag else []
        steps = (0.06 if lone else 0.45) * middle.imag * _CIRCLE
        points = (middle + steps).tolist()
        weights = (steps / np.prod([middle - pole + steps for pole in poles], axis=0) / steps.size).tolist()
    for at in lone:
        points.append(poles[at])
        weights.append(1 / ((poles[at] - poles[at - 1]) * (poles[at] - poles[at - 2])))
    return np.array(points), np.array(weights)


def _apart(one: complex, other: complex) -> float:
    return 2 * abs(one - other) / (one + other).imag


def _scaled_ei(x: Floats) -> Floats:
    """e⁻ˣ·Ei(x), whose factors would overflow."""
    from scipy.special import expi

    result, far = np.empty(x.shape), np.abs(x) > 50
    near = x[~far]
    result[~far] = np.exp(-near) * expi(near)
    if far.any():
        inverse = 1 / x[far]
        result[far] = inverse * np.polyval(_ASYMPTOTIC, inverse)
    return result


def _urbach(energy: Floats, start: float, decay: float) -> Floats:
    """The ε₁ of ε₂ = exp((E − start)/decay)/E below `start`."""
    below, beyond = _scaled_ei(np.array([start - energy, start + energy]) / decay)
    result = (below - beyond) / energy
    if (low := energy < 0.01 * min(start, 50 * decay)).any():  # the difference cancels, so its slope is integrated
        x = (start + _NODES[:, None] * energy[low]) / decay
        result[low] = _WEIGHTS @ (_scaled_ei(x) - 1 / x) / decay
    if start < 50 * decay:
        plus, minus = _scaled_ei(np.array([energy, -energy]) / decay)
        result += math.exp(-start / decay) * (plus - minus) / energy
    return np.asarray(result / np.pi)


def cody_lorentz_term(
    energy: Floats, gap: float, amplitude: float, centre: float, width: float, turn: float, start: float, decay: float
) -> Complexes:
    """The term of Ferlauto and others, whose Ep, Et and Eu are `turn`, `start` and `decay`."""
    strength = amplitude * centre * width

    def band(x: Floats) -> Floats:  # ξ·ε₂
        lorentz = strength * x * x / (((x - centre) * (x + centre)) ** 2 + (width * x) ** 2)
        return lorentz * (x - gap) ** 2 / ((x - gap) ** 2 + turn**2)

    # The band and the tail each have a logarithm at `start`, and the two cancel.
    energy = np.where(energy == start, np.nextafter(start, np.inf), energy)
    half = cmath.sqrt((centre - width / 2) * (centre + width / 2))
    pole = 0.5j * width + half
    poles = [complex(gap, turn), pole, -(centre**2) / pole]
    z, weights = _residues(poles)
    weights *= strength * (z * (z - gap)) ** 2 * np.log(start - z)
    for each in poles:
        weights /= z - each.conjugate()
    here = band(energy)
    on_axis = (band(-energy) * np.log(start + energy) - here * np.log(np.abs(start - energy))) / energy
    off_axis = (weights[:, None] / ((z[:, None] - energy) * (z[:, None] + energy))).real.sum(axis=0)
    result = np.empty(energy.shape, np.complex128)
    result.real, result.imag = (on_axis - 4 * off_axis) / np.pi, here / energy * (energy > start)
    if start > gap:
        height, tail = float(band(np.array(start))), energy < start
        result.real += height * _urbach(energy, start, decay)
        result.imag[tail] = height * np.exp((energy[tail] - start) / decay) / energy[tail]
    return result
