"""A Tauc plot: the gap from the straight part of an absorption edge."""

import math
from dataclasses import dataclass, field

import numpy as np

from optics.model.materials.terms import HC_EV_NM
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError

_POWERS = {"indirect": 0.5, "direct": 2.0}
_BAND_ALPHA = 1e4  # in 1/cm; below lies the tail, where Tauc's law does not hold
_STRAIGHT = 0.005  # the RMS distance from the line, as a share of its rise
_FEWEST = 6


@dataclass(frozen=True, eq=False)
class TaucPlot:
    """(αE)^`power` against rising E, with α in 1/cm. The line is `slope`·(E − `gap_ev`), fitted over `window_ev`."""

    energies_ev: Floats = field(repr=False)
    values: Floats = field(repr=False)
    power: float
    gap_ev: float
    gap_error_ev: float
    slope: float
    window_ev: tuple[float, float]

    @property
    def line(self) -> Floats:
        """At `energies_ev`. It is negative below the gap."""
        return self.slope * (self.energies_ev - self.gap_ev)


def _line(energies: Floats, values: Floats) -> tuple[float, float]:
    """Its slope, and where it meets the axis."""
    slope, height = np.polyfit(energies, values, 1)
    return float(slope), float(-height / slope) if slope > 0 else -math.inf


def _straightest(energies: Floats, values: Floats, noise: Floats, usable: np.ndarray) -> slice | None:
    """The straight stretch that rises most."""
    best, rise, stride = None, 0.0, max(energies.size // 60, 1)
    for first in np.flatnonzero(usable)[::stride].tolist():
        for last in range(first + _FEWEST, energies.size + 1, stride):
            if not usable[own := slice(first, last)].all():
                break
            if (gain := values[last - 1] - values[first]) > max(rise, 0.2 * values[last - 1]):
                slope, gap = _line(energies[own], values[own])
                allowed = (_STRAIGHT * gain) ** 2 + min(np.mean(noise[own] ** 2), (0.02 * gain) ** 2)
                if gap > 0 and np.mean((values[own] - slope * (energies[own] - gap)) ** 2) < allowed:
                    best, rise = own, gain
    return best


def tauc_plot(waves: Floats, k: Floats, k_error: Floats, seen: np.ndarray, kind: str) -> TaucPlot:
    """`seen` marks the wavelengths at which the measurements tell k, and not just the model."""
    power = _POWERS[checks.choice("kind of gap", kind, _POWERS)]
    order = waves.argsort()[::-1]
    waves, k, k_error, seen = waves[order], k[order], k_error[order], seen[order]
    energies, alpha = HC_EV_NM / waves, 4e7 * np.pi * k / waves
    values = (alpha * energies) ** power
    noise = values * power * k_error / np.maximum(k, 1e-30)
    usable = seen & (alpha >= _BAND_ALPHA) & (k > 3 * k_error) & (np.arange(k.size) >= alpha.argmin())
    if usable.sum() < _FEWEST:
        raise InputError(
            "The film does not absorb enough for a Tauc plot, or the data do not show how much: that needs an edge "
            "that is measured well above 10⁴ /cm. Measure to shorter wavelengths or, if it is opaque, a thinner film."
        )
    if (own := _straightest(energies, values, noise, usable)) is None or alpha.min() > 0.3 * alpha[own].max():
        raise InputError("The film's absorption shows no straight edge in this range, so a Tauc plot gives no gap.")
    x, y, error = energies[own], values[own], noise[own]
    slope, gap = _line(x, y)
    # The errors of k move together, so they shift or tilt the line. And the choice of the stretch counts as much.
    moved = max(abs(_line(x, y + error * way)[1] - gap) for way in (1.0, np.linspace(-1, 1, x.size)))
    halves = max(abs(_line(x[half], y[half])[1] - gap) for half in (slice(x.size // 2), slice(x.size // 2, None)))
    spread = min(math.hypot(moved, halves), gap)
    return TaucPlot(energies, values, power, gap, spread, slope, (float(x[0]), float(x[-1])))
