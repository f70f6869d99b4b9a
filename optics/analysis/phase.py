"""What the phases of r and t tell: group delay, its dispersion, and the ellipsometric angles."""

import copy
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import spectrum
from optics.model.database import finer_than
from optics.model.dispersion import Dispersive
from optics.model.joined import Joined
from optics.model.materials import Material
from optics.model.smoothing import derivatives
from optics.model.stack import Layer, Stack
from optics.support import checks
from optics.support.checks import Complexes, Floats
from optics.support.errors import AccuracyWarning

if TYPE_CHECKING:
    import pandas as pd

LIGHT_NM_PER_FS = 299.792458
_OFFSETS = (-2, -1, 0, 1, 2)
_FIRST, _SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
_DOUBT_SHARE, _DOUBT_FS2 = 0.1, 0.5  # twice the standard error must pass both to be worth a warning


def _dispersion(data: Dispersive, waves: Floats) -> Complexes:
    """As `derivatives`, for the n + ik of one data set. They are 0 where its end value is held."""
    result = np.zeros((3, waves.size), dtype=np.complex128)
    spans = data.range_nm or (0, np.inf), (0, 0) if data.k_table is None else data.k_table[0, [0, -1]]
    for part, table, (low, high) in zip((result.real, result.imag), (data.n_table, data.k_table), spans, strict=True):
        if not (inside := (waves >= low * (1 - 1e-6)) & (waves <= high * (1 + 1e-6))).any():
            continue
        if table is not None:
            part[:, inside] = derivatives(table, waves[inside])
        else:
            near = np.array([data.unheld_n(waves[inside] / (1 + k * 1e-3)) for k in _OFFSETS])
            part[:2, inside] = _FIRST @ (near - near[2]) / 1e-3, _SECOND @ (near - near[2]) / 1e-6
    return result


class _Smooth(Material):
    """A material close beside each of `centres`, without the kinks of a table, a seam or the ends of its range."""

    def __init__(self, material: Dispersive, centres: Floats) -> None:
        self.name, self._centres, self._index = material.name, centres, material.held(centres)
        found = _dispersion(material.core if isinstance(material, Joined) else material, centres)
        for seam in material.seams if isinstance(material, Joined) else ():
            # The blend at a seam is no physics, so each side has the dispersion of its own data.
            if (past := seam.side * (centres - seam.at_nm) > 1e-6 * seam.at_nm).any():
                found[:, past] = _dispersion(seam.piece, centres[past])
        if (finer := finer_than(material)) and finer.range_nm:
            covered = (centres >= finer.range_nm[0]) & (centres <= finer.range_nm[1])
            found.real[:, covered] = _dispersion(finer, centres[covered]).real
        found.imag[:, self._index.imag <= 0.01 * np.abs(found[0].imag) + 1e-4 * np.abs(found[1].imag)] = 0
        self._slope, self._curve, self.error = found

    def shifted(self, change: complex) -> "_Smooth":
        other = copy.copy(self)
        other._index = self._index + change
        return other

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        x = self._centres / wavelengths_nm - 1
        index = self._index + x * (self._slope + x * self._curve / 2)
        return np.maximum(index.real, self._index.real / 2) + 1j * np.maximum(index.imag, 0)


def _of(front: Stack, materials: dict[Material, Material]) -> Stack:
    layers = [Layer(materials[layer.material], layer.thickness_nm) for layer in front.layers]
    return Stack(layers, materials[front.ambient], materials[front.substrate])


def _doubts(
    front: Stack, smooth: dict[Material, Material], waves: Floats, gdd: Floats, amplitude: Callable[[Stack], Complexes]
) -> list[str]:
    """Which tables are too coarse for this GDD: the error of each curvature, times what its index does to the phase."""
    notes, omega, centre = [], 2 * np.pi * LIGHT_NM_PER_FS / waves, amplitude(_of(front, smooth))
    for material, local in smooth.items():
        if not isinstance(local, _Smooth) or not local.error.any():
            continue
        doubt, step = np.zeros(waves.size), min(1e-7, 1e-4 * waves.min() / (front.thicknesses_nm.sum() or 1))
        for unit, error in ((1, local.error.real), (1j, local.error.imag)):
            if error.any() and (unit == 1 or material != front.ambient):
                moved = amplitude(_of(front, smooth | {material: local.shifted(unit * step)}))
                doubt = np.hypot(doubt, 2 * error * np.angle(moved * centre.conj()) / step / omega**2)
        if (bad := doubt > np.maximum(_DOUBT_SHARE * np.abs(gdd), _DOUBT_FS2)).any():
            where = f"{waves[bad].min():g}" + f"–{waves[bad].max():g}" * bool(np.ptp(waves[bad]))
            notes.append(
                f"The table of {material.name} is too coarse for a second derivative at {where} nm: the GDD may be off "
                f"by {doubt[bad].max():.3g} fs² or more. Use a data set with a formula, or with more digits."
            )
    return notes


def _front(stack: Stack) -> Stack:
    return checks.instance("stack", stack, Stack).replace(substrate_thickness_nm=None, back_layers=(), exit_medium=None)


def phase(
    stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 0.0, polarization: str = "s", of: str = "r"
) -> "pd.DataFrame":
    """The phase of the front coating's "r" or "t", and its first two derivatives by angular frequency.

    Columns: wavelength_nm, phase_deg (within ±180), group_delay_fs and gdd_fs2. The materials' own dispersion
    counts; a table is smoothed to its precision, and an `AccuracyWarning` says where that is too coarse for the GDD,
    as does the frame's ``attrs["notes"]``. Where the amplitude is 0 they are NaN.
    """
    import pandas as pd

    checks.choice("polarization", polarization, ("s", "p"))
    checks.choice("of", of, ("r", "t"))
    front, waves, angle = _front(stack), checks.wavelengths(wavelengths_nm), checks.number("angle_deg", angle_deg)
    media = dict.fromkeys([front.ambient, front.substrate, *(layer.material for layer in front.layers)])
    smooth: dict[Material, Material] = {m: _Smooth(m, waves) if isinstance(m, Dispersive) else m for m in media}
    smoothed, omega = _of(front, smooth), 2 * np.pi * LIGHT_NM_PER_FS / waves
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
    frame = pd.DataFrame(
        {"wavelength_nm": waves, "phase_deg": degrees, "group_delay_fs": delays[best], "gdd_fs2": dispersions[best]}
    )
    frame.attrs["notes"] = _doubts(
        front, smooth, waves, dispersions[best], lambda other: getattr(spectrum(other, waves, angle, polarization), of)
    )
    for note in frame.attrs["notes"]:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return frame


def ellipsometry(stack: Stack, wavelengths_nm: ArrayLike, angle_deg: float = 70.0) -> "pd.DataFrame":
    """Ψ and Δ of the front coating, as instruments give them: bare glass has Δ = 180° below Brewster's angle.

    Instruments write n − ik, so tan Ψ·e^{−iΔ} = r_p/r_s here. Columns: wavelength_nm, psi_deg, delta_deg (0–360).
    """
    import pandas as pd

    both = spectrum(_front(stack), wavelengths_nm, checks.number("angle_deg", angle_deg))
    s, p = both.s.r, both.p.r
    psi, delta = np.degrees(np.arctan2(np.abs(p), np.abs(s))), np.angle(s * p.conj(), deg=True).round(11) % 360
    return pd.DataFrame({"wavelength_nm": both.wavelengths_nm, "psi_deg": psi, "delta_deg": delta})
