"""Herpin's theorem: a symmetric period acts as one layer, of index E and phase γ; N periods as one of phase Nγ.

The period's matrix has equal diagonal elements, like a layer's, so cos γ = M₁₁ and E² = M₂₁/M₁₂.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import check_films
from optics.analysis.waves import Waves, waves_in
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError
from optics.support.watch import stop_if_asked


@dataclass(frozen=True, eq=False)
class EquivalentLayer:
    """At an angle `index` is an admittance, like n·cos θ for s light and n/cos θ for p.

    In a stop band of clear layers it is imaginary, and `phase` has the imaginary part by which the wave dies in each
    period. Where the period is as if absent, any index would do, and it is NaN.
    """

    wavelengths_nm: Floats
    index: Complexes
    phase: Complexes  # in radians: of the values 2π apart, the nearest to the sum of the layers' phases


def _admittances(waves: Waves, polarization: str) -> Complexes:
    return waves.eta if polarization == "s" else 1 / waves.eta


def _matrix(waves: Waves, thicknesses: Floats, polarization: str) -> tuple[Complexes, ...]:
    """M₁₁, M₁₂, M₂₁ and M₂₂ of the layers."""
    a = d = np.ones(waves.wavelengths.size, dtype=np.complex128)
    b = c = 0 * a
    phases = [waves.phase(at, thickness) for at, thickness in enumerate(thicknesses, 1)]
    if np.max(sum(phase.imag for phase in phases)) > 300:
        raise InputError("No light crosses these layers, so they have no equivalent layer. Make them thinner.")
    for phase, eta in zip(phases, _admittances(waves, polarization)[1:], strict=False):
        stop_if_asked()
        cos, sin = np.cos(phase), -1j * np.sin(phase)
        a, b, c, d = a * cos + b * sin * eta, a * sin / eta + b * cos, c * cos + d * sin * eta, c * sin / eta + d * cos
    return a, b, c, d


def _alike(one: Layer, other: Layer) -> bool:
    return one.material == other.material and math.isclose(one.thickness_nm, other.thickness_nm, rel_tol=1e-9)


def equivalent_layer(
    period: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s"
) -> EquivalentLayer:
    """The one layer that acts as `period`, whose layers must read the same from both ends."""
    layers = checks.instance("period", period, Stack).merged().layers
    if not layers or not all(map(_alike, layers, layers[::-1])):
        raise InputError("Only a symmetric period has an equivalent layer. Give one such as '0.5H L 0.5H'.")
    waves = waves_in(period, wavelengths_nm, angle_deg, polarization)
    cos, b, c, _ = _matrix(waves, period.thicknesses_nm, polarization)
    absent = np.maximum(np.abs(b), np.abs(c)) < 1e-10
    index = np.sqrt(c / np.where(b == 0, 1e-300, b))
    # Of the two roots, take the wave that dies on its way down. The larger factor is the one free of cancellation.
    index = np.where(np.abs(cos - b * index) > np.abs(cos + b * index) * (1 + 1e-12), -index, index)
    phase = 1j * np.log(cos + b * index)
    total = (2 * np.pi * period.thicknesses_nm @ waves.q[1:-1] / waves.wavelengths).real
    phase += 2 * np.pi * np.round((total - phase.real) / (2 * np.pi))
    return EquivalentLayer(waves.wavelengths, np.where(absent, np.nan, index), phase)


@dataclass(frozen=True)
class PeriodicCore:
    """A coating read as `front`, then `period` so many times, then `back`. `period` carries the two media."""

    front: tuple[Layer, ...]
    period: Stack
    repeats: int
    back: tuple[Layer, ...]

    def stack(self) -> Stack:
        """The whole coating."""
        return self.period.replace(layers=[*self.front, *self.period.layers * self.repeats, *self.back]).merged()

    def bare(self) -> "PeriodicCore":
        """The periods alone, between the same media."""
        return replace(self, front=(), back=())

    def media(self, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s") -> Complexes:
        """The admittances that E must be matched to: a row for the ambient, and one for the substrate."""
        return _admittances(waves_in(self.period, wavelengths_nm, angle_deg, polarization), polarization)[[0, -1]]

    def matched(self, wavelength_nm: float, angle_deg: float = 0.0, polarization: str = "s") -> "PeriodicCore":
        """The periods between two ideal quarter waves, of admittance √(E·η), which match them at this wavelength."""
        wavelength = checks.wavelength("wavelength_nm", wavelength_nm)
        index = equivalent_layer(self.period, wavelength, angle_deg, polarization).index[0]
        along = float(self.period.ambient.index(wavelength).real) * math.sin(math.radians(angle_deg))
        ends = []
        for product in index * self.media(wavelength, angle_deg, polarization)[:, 0]:
            if not abs(product.imag) < 1e-3 * product.real:
                raise InputError(f"At {wavelength:g} nm E or a medium is not real, so no clear layer matches them.")
            square = float(product.real)
            if polarization == "p" and square < 4 * along**2:
                raise InputError(f"At {angle_deg:g}° no index has the admittance that would match p light.")
            q = math.sqrt(square)
            q = q if polarization == "s" else (q + math.sqrt(square - 4 * along**2)) / 2
            ends.append(Layer(math.hypot(q, along), wavelength / 4 / q))
        return replace(self, front=(ends[0],), back=(ends[1],))

    def envelope(self, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s") -> Floats:
        """The least and the most T for any number of periods, as two rows; NaN in a stop band. For clear media.

        If the two ends reflect a and b as seen from within E, these are (1 − a²)(1 − b²)/(1 ± ab)². So the ripple
        is gone where either end is matched, and T is 1 where both are.
        """
        layer = equivalent_layer(self.period, wavelengths_nm, angle_deg, polarization)
        passes = (np.abs(layer.phase.imag) < 1e-9) & (layer.index.real > 0)
        index, ends = np.where(passes, layer.index.real, 1.0), []
        for layers, medium in ((self.period.layers, 0), (self.front[::-1], 0), (self.back, -1)):
            end = self.period.replace(layers=layers)
            waves = waves_in(end, wavelengths_nm, angle_deg, polarization)
            if (k := max(waves.index.imag.max(), waves.across.imag.max())) > 0:
                raise InputError(f"The envelope holds for clear media, but k reaches {k:g}.")
            a, b, c, d = _matrix(waves, end.thicknesses_nm, polarization)
            beyond = _admittances(waves, polarization)[medium]
            electric, magnetic = index * (a + b * beyond), c + d * beyond
            ends.append(np.abs((electric - magnetic) / (electric + magnetic)))
        front, back = ends[1:]
        with np.errstate(invalid="ignore", divide="ignore"):  # both ends may reflect everything
            bounds = (1 - front**2) * (1 - back**2) / (1 + np.array([[1], [-1]]) * front * back) ** 2
        return np.where(passes, bounds, np.nan)


def periodic_core(stack: Stack, like: PeriodicCore | None = None) -> PeriodicCore:
    """The longest run of periods A/2 B A/2 in a front coating; of equal runs, the nearest to the surface.

    With `like`, A is that core's outer material, so that two designs are read the same way.
    """
    check_films(stack)
    layers, runs = stack.merged().layers, []
    for first in range(1, len(layers) - 3):
        middle, outer = layers[first : first + 2]
        if like is not None and outer.material != like.period.layers[0].material:
            continue
        half = Layer(outer.material, outer.thickness_nm / 2)

        def ends(at: int, half: Layer = half) -> bool:
            end = layers[at] if at < len(layers) else None
            return end is not None and end.material == half.material and end.thickness_nm > half.thickness_nm - 1e-7

        inside = first > 2 and _alike(layers[first - 1], outer) and _alike(layers[first - 2], middle)
        if not ends(first - 1) or (inside and ends(first - 3)):
            continue
        last = first
        while ends(last + 3) and _alike(layers[last + 1], outer) and _alike(layers[last + 2], middle):
            last += 2
        runs.append((last - first, -first, half))
    if not runs or not (best := max(runs, key=lambda run: run[:2]))[0]:
        raise InputError("No symmetric period repeats in these layers, so they have no equivalent index.")
    first, last, half = -best[1], best[0] - best[1], best[2]

    def rest(at: int) -> tuple[Layer, ...]:
        left = layers[at].thickness_nm - half.thickness_nm
        return (Layer(half.material, left),) if left > 1e-7 else ()

    period = Stack([half, layers[first], half], ambient=stack.ambient, substrate=stack.substrate)
    front, back = (*layers[: first - 1], *rest(first - 1)), (*rest(last + 1), *layers[last + 2 :])
    return PeriodicCore(front, period, (last - first) // 2 + 1, back)
