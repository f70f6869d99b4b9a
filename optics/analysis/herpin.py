"""Herpin's theorem: a symmetric period acts as one layer, of index E and phase γ; N periods as one of phase Nγ.

The period's matrix has equal diagonal elements, like a layer's, so cos γ = M₁₁ and E² = M₂₁/M₁₂.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from optics.analysis.front_coating import check_films
from optics.analysis.waves import admittances, matrix_elements, waves_in
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError


@dataclass(frozen=True, eq=False)
class EquivalentLayer:
    """The single layer that acts as a symmetric period, as `equivalent_layer` returns it.

    Attributes
    ----------
    wavelengths_nm : numpy.ndarray
        The wavelengths.
    index : numpy.ndarray
        The complex Herpin index E. At an angle it is an admittance, like n·cos θ for s light and n/cos θ for p. It is
        imaginary in a stop band of lossless layers. It is NaN where the period is an absentee, which any index fits.
    phase : numpy.ndarray
        The phase thickness γ in radians. Of the values 2π apart, it is the nearest to the sum of the layers' phases.
        Its imaginary part is the decay of the wave in each period.
    """

    wavelengths_nm: Floats
    index: Complexes
    phase: Complexes


def _same_layer(one: Layer, other: Layer) -> bool:
    return one.material == other.material and math.isclose(one.thickness_nm, other.thickness_nm, rel_tol=1e-9)


def equivalent_layer(
    period: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s"
) -> EquivalentLayer:
    """Find the single layer that acts as a symmetric period (Herpin's theorem).

    Parameters
    ----------
    period : Stack
        One period. Its layers must be the same from both ends, as in "0.5H L 0.5H".
    wavelengths_nm : array_like
        The wavelengths in vacuum.
    angle_deg : float, default 0
        The angle of incidence.
    polarization : {"s", "p"}, default "s"
        The polarisation of the light.

    Returns
    -------
    EquivalentLayer
        The equivalent index and phase at each wavelength.
    """
    layers = checks.instance("period", period, Stack).merged().layers
    if not layers or not all(map(_same_layer, layers, layers[::-1])):
        raise InputError("Only a symmetric period has an equivalent layer. Give one such as '0.5H L 0.5H'.")
    waves = waves_in(period, wavelengths_nm, angle_deg, polarization)
    total = 2 * np.pi * period.thicknesses_nm @ waves.q[1:-1] / waves.wavelengths
    if total.imag.max() > 300:
        raise InputError("No light crosses these layers, so they have no equivalent layer. Make them thinner.")
    cos, b, c, _ = matrix_elements(waves, period.thicknesses_nm, polarization)
    is_absentee = np.maximum(np.abs(b), np.abs(c)) < 1e-10
    index = np.sqrt(c / np.where(b == 0, 1e-300, b))
    # Of the two roots, take the wave that decays downwards. The larger factor is free of cancellation.
    index = np.where(np.abs(cos - b * index) > np.abs(cos + b * index) * (1 + 1e-12), -index, index)
    phase = 1j * np.log(cos + b * index)
    phase += 2 * np.pi * np.round((total.real - phase.real) / (2 * np.pi))
    return EquivalentLayer(waves.wavelengths, np.where(is_absentee, np.nan, index), phase)


@dataclass(frozen=True)
class PeriodicCore:
    """A coating divided into front layers, a repeated symmetric period, and back layers.

    Attributes
    ----------
    front, back : tuple of Layer
        The layers before and after the periods, from the ambient side.
    period : Stack
        One period, with the ambient and the substrate of the coating.
    repeats : int
        The number of periods.
    """

    front: tuple[Layer, ...]
    period: Stack
    repeats: int
    back: tuple[Layer, ...]

    def stack(self) -> Stack:
        """Join the three parts.

        Returns
        -------
        Stack
            The whole coating, in which neighbours of the same material are merged.
        """
        return self.period.replace(layers=[*self.front, *self.period.layers * self.repeats, *self.back]).merged()

    def bare(self) -> PeriodicCore:
        """Remove the front and back layers.

        Returns
        -------
        PeriodicCore
            The periods alone, between the same media.
        """
        return replace(self, front=(), back=())

    def media(self, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s") -> Complexes:
        """Compute the admittances to which the equivalent index must be matched.

        Parameters
        ----------
        wavelengths_nm : array_like
            The wavelengths in vacuum.
        angle_deg : float, default 0
            The angle of incidence.
        polarization : {"s", "p"}, default "s"
            The polarisation of the light.

        Returns
        -------
        numpy.ndarray
            A row for the ambient and one for the substrate, with a column for each wavelength.
        """
        return admittances(waves_in(self.period, wavelengths_nm, angle_deg, polarization), polarization)[[0, -1]]

    def matched(self, wavelength_nm: float, angle_deg: float = 0.0, polarization: str = "s") -> PeriodicCore:
        """Replace the front and back layers by ideal matching layers.

        Parameters
        ----------
        wavelength_nm : float
            The wavelength at which T becomes 1. It must lie in a pass band.
        angle_deg : float, default 0
            The angle of incidence.
        polarization : {"s", "p"}, default "s"
            The polarisation of the light.

        Returns
        -------
        PeriodicCore
            The periods between two quarter waves of admittance √(E·η), where η is that of the medium beside each.
        """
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
        """Compute the lowest and the highest T for any number of periods. The media must be lossless.

        If the two ends reflect the amplitudes a and b as seen from within E, the bounds are (1 − a²)(1 − b²)/(1 ± ab)².
        So the ripple vanishes where either end is matched, and T is 1 where both are.

        Parameters
        ----------
        wavelengths_nm : array_like
            The wavelengths in vacuum.
        angle_deg : float, default 0
            The angle of incidence.
        polarization : {"s", "p"}, default "s"
            The polarisation of the light.

        Returns
        -------
        numpy.ndarray
            The lower and the upper bound as two rows. They are NaN in a stop band.
        """
        layer = equivalent_layer(self.period, wavelengths_nm, angle_deg, polarization)
        passes = (np.abs(layer.phase.imag) < 1e-9) & (layer.index.real > 0)
        index, ends = np.where(passes, layer.index.real, 1.0), []
        for layers, medium in ((self.period.layers, 0), (self.front[::-1], 0), (self.back, -1)):
            end = self.period.replace(layers=layers)
            waves = waves_in(end, wavelengths_nm, angle_deg, polarization)
            if (k := max(waves.index.imag.max(), waves.across.imag.max())) > 0:
                raise InputError(f"The envelope holds for clear media, but k reaches {k:g}.")
            a, b, c, d = matrix_elements(waves, end.thicknesses_nm, polarization)
            beyond = admittances(waves, polarization)[medium]
            electric, magnetic = index * (a + b * beyond), c + d * beyond
            ends.append(np.abs((electric - magnetic) / (electric + magnetic)))
        front, back = ends[1:]
        with np.errstate(invalid="ignore", divide="ignore"):  # both ends may reflect everything
            bounds = (1 - front**2) * (1 - back**2) / (1 + np.array([[1], [-1]]) * front * back) ** 2
        return np.where(passes, bounds, np.nan)


def periodic_core(stack: Stack, like: PeriodicCore | None = None) -> PeriodicCore:
    """Find the longest run of periods A/2 B A/2 in a front coating.

    Of equally long runs, the one nearest to the surface is taken. A coating in which no period repeats is refused.

    Parameters
    ----------
    stack : Stack
        The coating. All its front layers must be coherent.
    like : PeriodicCore, optional
        Take A to be the outer material of this core, so that two designs are divided in the same way.

    Returns
    -------
    PeriodicCore
        The periods, and the layers on each side of them.
    """
    check_films(stack)
    layers, runs = stack.merged().layers, []
    for first in range(1, len(layers) - 3):
        middle, outer = layers[first : first + 2]
        if like is not None and outer.material != like.period.layers[0].material:
            continue
        half = Layer(outer.material, outer.thickness_nm / 2)

        def can_end_period(at: int, half: Layer = half) -> bool:
            end = layers[at] if at < len(layers) else None
            return end is not None and end.material == half.material and end.thickness_nm > half.thickness_nm - 1e-7

        inside = first > 2 and _same_layer(layers[first - 1], outer) and _same_layer(layers[first - 2], middle)
        if not can_end_period(first - 1) or (inside and can_end_period(first - 3)):
            continue
        last = first
        while (
            can_end_period(last + 3) and _same_layer(layers[last + 1], outer) and _same_layer(layers[last + 2], middle)
        ):
            last += 2
        if last > first:
            runs.append((first, last, half))
    if not runs:
        raise InputError("No symmetric period repeats in these layers, so they have no equivalent index.")
    first, last, half = max(runs, key=lambda run: run[1] - run[0])

    def rest(at: int) -> tuple[Layer, ...]:
        left = layers[at].thickness_nm - half.thickness_nm
        return (Layer(half.material, left),) if left > 1e-7 else ()

    period = Stack([half, layers[first], half], ambient=stack.ambient, substrate=stack.substrate)
    front, back = (*layers[: first - 1], *rest(first - 1)), (*rest(last + 1), *layers[last + 2 :])
    return PeriodicCore(front, period, (last - first) // 2 + 1, back)
