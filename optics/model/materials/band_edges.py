"""The Tauc–Lorentz and Cody–Lorentz terms of a dielectric function, in closed form.

`terms.py` uses these functions, and gives the formulas for the absorption ε₂. The real part follows from the
Kramers–Kronig integral

    ε₁(E) = (2/π) P∫ ξ·ε₂(ξ)/(ξ² − E²) dξ.

In both models, ξ·ε₂ is a rational function above a threshold. So the integral is a sum of logarithms, with one residue
for each pole. The published formulas write that sum out in real numbers. They fail for an overdamped oscillator, and
divide by zero where two poles meet.

Here the poles stay complex. Where two of them nearly meet, their residues are large and cancel, so their sum is
computed as the integral around a circle that contains both. On a circle, the trapezoid rule is exact to rounding.

All energies are in eV.
"""

import cmath
import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from optics.support.checks import Complexes, Floats

_CIRCLE = np.exp(2j * np.pi * (np.arange(48) + 0.5) / 48)  # points of the trapezoid rule on the unit circle
_CLOSE_POLES = 0.02  # Poles whose relative distance is smaller than this are integrated around together.
_FACTORIALS = np.array([float(math.factorial(order)) for order in range(24, -1, -1)])  # the asymptotic series of Ei
_ASYMPTOTIC_FROM = 50  # Beyond this argument, that series is exact to rounding.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _tauc_integral(u: complex, gap: float) -> complex:
    """Return F(u) = ∫ (ξ − gap)²/(ξ² − u) dξ from the gap upwards, without an infinite constant that cancels later."""
    z = cmath.sqrt(u)
    log_ratio = 2 * cmath.atanh(z / gap) if abs(z) < gap else cmath.log(gap + z) - cmath.log(gap - z)
    return (z - gap) ** 2 / (2 * z) * log_ratio + 2 * gap * cmath.log(gap + z)


class _Line(NamedTuple):
    """The straight line that has this `value` and this `slope` at `u`."""

    u: float
    value: float
    slope: float


def _line_through_poles(gap: float, centre: float, width: float) -> _Line:
    """Return the straight line that equals F(u) at the oscillator's two poles, u = middle ± offset."""
    middle = centre**2 - width**2 / 2
    offset = width * cmath.sqrt((width / 2 - centre) * (width / 2 + centre))
    if abs(offset) < -_CLOSE_POLES * middle:  # Near critical damping the poles meet, at a negative u.
        steps = (0.4 * middle * _CIRCLE[:24]).tolist()  # The other half of the circle gives the complex conjugate.
        terms = [_tauc_integral(middle + step, gap) * step / (step**2 - offset**2) / 24 for step in steps]
        return _Line(middle, sum(term * step for term, step in zip(terms, steps, strict=True)).real, sum(terms).real)
    if offset.imag:  # An underdamped oscillator has a conjugate pair of poles.
        value = _tauc_integral(middle + offset, gap)
        return _Line(middle, value.real, value.imag / offset.imag)
    # An overdamped oscillator has two real poles. Their product is centre⁴; middle + offset would lose digits.
    far = middle - offset.real
    near = centre**4 / far
    value = _tauc_integral(near, gap).real
    return _Line(near, value, (value - _tauc_integral(far, gap).real) / (near - far))


def tauc_lorentz_term(energy: Floats, gap: float, amplitude: float, centre: float, width: float) -> Complexes:
    """Return ε₁ + iε₂ of Jellison and Modine's term.

    By partial fractions, ε₁ is the distance of F(E²) from the line through the poles, times the Lorentzian.
    """
    line = _line_through_poles(gap, centre, width)
    square, above_gap = energy * energy, energy - gap
    tauc = above_gap * above_gap / energy
    # This is ln|(E + gap)/(E − gap)|, in a form that is accurate far below the gap. At the gap it is multiplied by 0.
    log_ratio = np.log1p(2 * np.minimum(energy, gap) / (np.abs(above_gap) + 1e-200))
    twice_integral = tauc * log_ratio + 4 * gap * np.log(energy + gap)
    lorentzian = amplitude * centre * width / (((energy - centre) * (energy + centre)) ** 2 + width**2 * square)
    eps = np.empty(energy.shape, np.complex128)
    eps.real = lorentzian * (twice_integral - 2 * line.value - 2 * line.slope * (square - line.u)) / np.pi
    eps.imag = lorentzian * tauc * (above_gap > 0)
    return eps


def _relative_distance(one: complex, other: complex) -> float:
    """Return the distance between two poles, divided by their mean height above the real axis."""
    return 2 * abs(one - other) / (one + other).imag


def _residue_rule(poles: list[complex]) -> tuple[Complexes, Complexes]:
    """Return points z and weights w such that Σ w·f(z) is the sum of the residues of f(z)/Π(z − pole).

    The three poles lie above the real axis, and f must be analytic there.
    """
    first, second = min(combinations(range(3), 2), key=lambda pair: _relative_distance(poles[pair[0]], poles[pair[1]]))
    separate, points, weights = [0, 1, 2], [], []
    if _relative_distance(poles[first], poles[second]) < _CLOSE_POLES:
        middle, third = (poles[first] + poles[second]) / 2, 3 - first - second
        # The circle is small if it can leave the third pole far outside. Otherwise it is large, and contains all three.
        separate = [third] if abs(poles[third] - middle) > 0.2 * middle.imag else []
        steps = (0.06 if separate else 0.45) * middle.imag * _CIRCLE
        points = (middle + steps).tolist()
        weights = (steps / np.prod([middle - pole + steps for pole in poles], axis=0) / steps.size).tolist()
    for i in separate:
        points.append(poles[i])
        weights.append(1 / ((poles[i] - poles[i - 1]) * (poles[i] - poles[i - 2])))
    return np.array(points), np.array(weights)


def _scaled_ei(x: Floats) -> Floats:
    """Return e⁻ˣ·Ei(x), with the exponential integral Ei. For a large argument, the two factors would overflow."""
    from scipy.special import expi

    result, is_large = np.empty(x.shape), np.abs(x) > _ASYMPTOTIC_FROM
    small = x[~is_large]
    result[~is_large] = np.exp(-small) * expi(small)
    if is_large.any():
        inverse = 1 / x[is_large]
        result[is_large] = inverse * np.polyval(_FACTORIALS, inverse)
    return result


def _urbach_real_part(energy: Floats, et: float, eu: float) -> Floats:
    """Return the ε₁ that belongs to the tail ε₂ = exp((E − Et)/Eu)/E, which lies between 0 and Et."""
    below, beyond = _scaled_ei(np.array([et - energy, et + energy]) / eu)
    result = (below - beyond) / energy
    is_low = energy < 0.01 * min(et, _ASYMPTOTIC_FROM * eu)
    if is_low.any():  # There the difference would lose digits, so the derivative is integrated by Gauss's rule.
        x = (et + _NODES[:, None] * energy[is_low]) / eu
        result[is_low] = _WEIGHTS @ (_scaled_ei(x) - 1 / x) / eu
    if et < _ASYMPTOTIC_FROM * eu:  # Otherwise the lower end of the integral, at 0, contributes nothing.
        plus, minus = _scaled_ei(np.array([energy, -energy]) / eu)
        result += math.exp(-et / eu) * (plus - minus) / energy
    return np.asarray(result / np.pi)


def cody_lorentz_term(
    energy: Floats, gap: float, amplitude: float, centre: float, width: float, ep: float, et: float, eu: float
) -> Complexes:
    """Return ε₁ + iε₂ of the term of Ferlauto and others: the band above Et, plus the Urbach tail below it."""
    strength = amplitude * centre * width

    def band(x: Floats) -> Floats:
        """Return ξ·ε₂ of the band at ξ = x."""
        lorentz = strength * x * x / (((x - centre) * (x + centre)) ** 2 + (width * x) ** 2)
        return lorentz * (x - gap) ** 2 / ((x - gap) ** 2 + ep**2)

    # At Et, the band and the tail each have an infinite logarithm. The two cancel, so the next float is used instead.
    energy = np.where(energy == et, np.nextafter(et, np.inf), energy)
    # The band has three poles above the real axis, and their conjugates below it.
    pole = 0.5j * width + cmath.sqrt((centre - width / 2) * (centre + width / 2))
    poles = [complex(gap, ep), pole, -(centre**2) / pole]
    z, weights = _residue_rule(poles)
    weights *= strength * (z * (z - gap)) ** 2 * np.log(et - z)
    for upper_pole in poles:
        weights /= z - upper_pole.conjugate()
    from_band_poles = (weights[:, None] / ((z[:, None] - energy) * (z[:, None] + energy))).real.sum(axis=0)
    # The integrand has two more poles, on the real axis at ±E.
    at_energy = band(energy)
    from_real_poles = (band(-energy) * np.log(et + energy) - at_energy * np.log(np.abs(et - energy))) / energy
    eps = np.empty(energy.shape, np.complex128)
    eps.real, eps.imag = (from_real_poles - 4 * from_band_poles) / np.pi, at_energy / energy * (energy > et)
    if et > gap:
        height, in_tail = float(band(np.array(et))), energy < et
        eps.real += height * _urbach_real_part(energy, et, eu)
        eps.imag[in_tail] = height * np.exp((energy[in_tail] - et) / eu) / energy[in_tail]
    return eps
