"""What the phases of r and t tell: group delay, its dispersion, and the ellipsometric angles."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from optics.engine.spectra import spectrum
from optics.model.dispersion import Dispersive
from optics.model.materials import Material
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats

if TYPE_CHECKING:
    import pandas as pd

LIGHT_NM_PER_FS = 299.792458
_OFFSETS = (-2, -1, 0, 1, 2)
_FIRST, _SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12


class _Smooth(Material):
    """A material close beside each of `centres`, without the kinks of a table or of the ends of its range."""

    def __init__(self, material: Dispersive, centres: Floats) -> None:
        self.name, self._held = material.name, material.index(centres)
        low, high = material.range_nm or (0, np.inf)
        self._inside = (centres >= low * (1 - 1e-6)) & (centres <= high * (1 + 1e-6))
        n, k = (None if t is None or t.shape[1] < 2 else CubicSpline(*t) for t in (material.n_table, material.k_table))
        self._n, self._k = n or material._n, k
        self._k_inside = k is not None and (centres >= k.x[0]) & (centres <= k.x[-1])

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        n = np.where(self._inside, np.maximum(self._n(wavelengths_nm), self._held.real / 2), self._held.real)
        k = np.where(self._k_inside, np.maximum(self._k(wavelengths_nm), 0) if self._k else 0, self._held.imag)
        return n + 1j * k


def _front(stack: Stack) -> Stack:
    return checks.instance("stack", stack, Stack).replace(substrate_thickness_nm=None, back_layers=(), exit_medium=None)


def phase(
    stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s", of: str = "r"
) -> "pd.DataFrame":
    """The phase of the front coating's "r" or "t", and its first two derivatives by angular frequency.

    Columns: wavelength_nm, phase_deg (within ±180), group_delay_fs and gdd_fs2. The materials' own dispersion
    counts; a table's is taken from a cubic spline through it. Where the amplitude is 0 they are NaN.
    """
    import pandas as pd

    checks.choice("polarization", polarization, ("s", "p"))
    checks.choice("of", of, ("r", "t"))
    front, waves, angle = _front(stack), checks.wavelengths(wavelengths_nm), checks.number("angle_deg", angle_deg)
    smooth = {m: _Smooth(m, waves) if isinstance(m, Dispersive) else m for m in front._layout.materials}
    layers = [Layer(smooth[layer.material], layer.thickness_nm) for layer in front.layers]
    smoothed, omega = Stack(layers, smooth[front.ambient], smooth[front.substrate]), 2 * np.pi * LIGHT_NM_PER_FS / waves
    # No one step suits both a thin film and a sharp resonance. Each wavelength takes the one that agrees best
    # with the next smaller.
    steps = min(2e-3, 0.01 * waves.min() / (front.thicknesses_nm.sum() or 1)) / 4.0 ** np.arange(8)
    delays, dispersions = np.empty((2, steps.size, waves.size))
    with np.errstate(all="ignore"):
        for at, step in enumerate(steps):
            near = np.array(
                [getattr(spectrum(smoothed, waves / (1 + k * step), angle, polarization), of) for k in _OFFSETS]
            )
            ratios = near / near[2] - 1
            slope, curve = (np.einsum("k,kw", weights, ratios) for weights in (_FIRST, _SECOND))
            delays[at], dispersions[at] = slope.imag / (step * omega), (curve - slope**2).imag / (step * omega) ** 2
        doubt = np.abs(np.diff(dispersions, axis=0)) + 1e-15 / np.outer(steps[:-1], omega) ** 2
    best = np.nan_to_num(doubt, nan=np.inf).argmin(axis=0), np.arange(waves.size)
    degrees = np.angle(getattr(spectrum(front, waves, angle, polarization), of), deg=True)
    return pd.DataFrame(
        {"wavelength_nm": waves, "phase_deg": degrees, "group_delay_fs": delays[best], "gdd_fs2": dispersions[best]}
    )


def ellipsometry(stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 70.0) -> "pd.DataFrame":
    """Ψ and Δ of the front coating, as instruments give them: bare glass has Δ = 180° below Brewster's angle.

    Instruments write n − ik, so tan Ψ·e^{−iΔ} = r_p/r_s here. Columns: wavelength_nm, psi_deg, delta_deg (0–360).
    """
    import pandas as pd

    both = spectrum(_front(stack), wavelengths_nm, checks.number("angle_deg", angle_deg))
    s, p = both.s.r, both.p.r
    psi, delta = np.degrees(np.arctan2(np.abs(p), np.abs(s))), np.angle(s * p.conj(), deg=True).round(11) % 360
    return pd.DataFrame({"wavelength_nm": both.wavelengths_nm, "psi_deg": psi, "delta_deg": delta})
