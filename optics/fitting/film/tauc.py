"""The Tauc plot, which gives a band gap from the straight part of an absorption edge.

Above the gap, Tauc's law says that (αE)^power is proportional to E − gap. The power is ½ for an indirect gap and 2 for
a direct one, and α = 4πk/λ is the absorption coefficient.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from optics.model.materials.terms import HC_EV_NM
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError

_POWERS = {"indirect": 0.5, "direct": 2.0}
_LEAST_ALPHA = 1e4  # In 1/cm. Below it lies the Urbach tail, where Tauc's law does not hold.
_STRAIGHTNESS = 0.005  # This RMS distance from the line is allowed, as a fraction of the line's rise.
_FEWEST_POINTS = 6


@dataclass(frozen=True, eq=False)
class TaucPlot:
    """A Tauc plot with its straight line, as `FilmFit.tauc_plot` returns it.

    Attributes
    ----------
    energies_ev : ndarray
        The photon energies E, in rising order.
    values : ndarray
        ``(α·E)**power`` at those energies, with α in 1/cm and E in eV.
    power : float
        It is 0.5 for an indirect gap, and 2 for a direct one.
    gap_ev : float
        The energy at which the line meets the axis.
    gap_error_ev : float
        Its error, from the errors of k and from how much the two halves of the straight stretch disagree.
    slope : float
        The slope of the line, per eV.
    window_ev : (float, float)
        The ends of the straight stretch to which the line was fitted.
    """

    energies_ev: Floats = field(repr=False)
    values: Floats = field(repr=False)
    power: float
    gap_ev: float
    gap_error_ev: float
    slope: float
    window_ev: tuple[float, float]

    @property
    def line(self) -> Floats:
        """The straight line at `energies_ev`. It is negative below the gap."""
        return self.slope * (self.energies_ev - self.gap_ev)


def _fit_line(energies: Floats, values: Floats) -> tuple[float, float]:
    """Return the slope of the best line, and the energy at which it meets the axis."""
    slope, height = np.polyfit(energies, values, 1)
    return float(slope), float(-height / slope) if slope > 0 else -math.inf


def _best_straight_stretch(energies: Floats, values: Floats, noise: Floats, usable: np.ndarray) -> slice | None:
    """Return the stretch of usable points that rises most while it stays straight within the noise, if there is one."""
    best, best_rise, stride = None, 0.0, max(energies.size // 60, 1)
    for first in np.flatnonzero(usable)[::stride].tolist():
        for last in range(first + _FEWEST_POINTS, energies.size + 1, stride):
            stretch = slice(first, last)
            if not usable[stretch].all():
                break
            rise = values[last - 1] - values[first]
            if rise > max(best_rise, 0.2 * values[last - 1]):
                slope, gap = _fit_line(energies[stretch], values[stretch])
                allowed = (_STRAIGHTNESS * rise) ** 2 + min(np.mean(noise[stretch] ** 2), (0.02 * rise) ** 2)
                if gap > 0 and np.mean((values[stretch] - slope * (energies[stretch] - gap)) ** 2) < allowed:
                    best, best_rise = stretch, rise
    return best


def tauc_plot(wavelengths: Floats, k: Floats, k_error: Floats, is_measured: np.ndarray, kind: str) -> TaucPlot:
    """Make the plot.

    `is_measured` marks the wavelengths at which k comes from the data, and not only from the model.
    """
    power = _POWERS[checks.choice("kind of gap", kind, _POWERS)]
    order = wavelengths.argsort()[::-1]
    wavelengths, k, k_error, is_measured = wavelengths[order], k[order], k_error[order], is_measured[order]
    energies, alpha = HC_EV_NM / wavelengths, 4e7 * np.pi * k / wavelengths
    values = (alpha * energies) ** power
    noise = values * power * k_error / np.maximum(k, 1e-30)
    usable = is_measured & (alpha >= _LEAST_ALPHA) & (k > 3 * k_error) & (np.arange(k.size) >= alpha.argmin())
    if usable.sum() < _FEWEST_POINTS:
        raise InputError(
            "The film does not absorb enough for a Tauc plot, or the data do not show how much: that needs an edge "
            "that is measured well above 10⁴ /cm. Measure to shorter wavelengths or, if it is opaque, a thinner film."
        )
    stretch = _best_straight_stretch(energies, values, noise, usable)
    if stretch is None or alpha.min() > 0.3 * alpha[stretch].max():
        raise InputError("The film's absorption shows no straight edge in this range, so a Tauc plot gives no gap.")
    x, y, error = energies[stretch], values[stretch], noise[stretch]
    slope, gap = _fit_line(x, y)
    # The errors of k are correlated, so they shift or tilt the whole line. The choice of the stretch adds an error too.
    error_from_k = max(abs(_fit_line(x, y + error * pattern)[1] - gap) for pattern in (1.0, np.linspace(-1, 1, x.size)))
    error_from_stretch = max(
        abs(_fit_line(x[half], y[half])[1] - gap) for half in (slice(x.size // 2), slice(x.size // 2, None))
    )
    gap_error = min(math.hypot(error_from_k, error_from_stretch), gap)
    return TaucPlot(energies, values, power, gap, gap_error, slope, (float(x[0]), float(x[-1])))
