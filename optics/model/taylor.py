"""How an index changes with frequency, without the kinks of a table, a seam or the ends of a range."""

import numpy as np

from optics.model.database import finer_than
from optics.model.dispersion import Dispersive
from optics.model.joined import Joined
from optics.model.layout import Layout
from optics.model.materials import Material
from optics.model.smoothing import derivatives
from optics.model.validity import quiet
from optics.support.checks import Complexes, Floats

_STEP = 1e-3
_OFFSETS = _STEP * np.arange(-2.0, 3.0)[:, None]
_STENCILS = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / [[12 * _STEP], [12 * _STEP**2]]


def _of_data_set(data: Dispersive, waves: Floats) -> Complexes:
    """They are 0 where its end value is held."""
    result = np.zeros((3, waves.size), dtype=np.complex128)
    spans = data.range_nm or (0, np.inf), (0, 0) if data.k_table is None else data.k_table[0, [0, -1]]
    for part, table, (low, high) in zip((result.real, result.imag), (data.n_table, data.k_table), spans, strict=True):
        if not (inside := (waves >= low * (1 - 1e-6)) & (waves <= high * (1 + 1e-6))).any():
            continue
        if table is not None:
            part[:, inside] = derivatives(table, waves[inside])
        else:
            near = np.array([data.unheld_n(row) for row in waves[inside] / (1 + _OFFSETS)])
            part[:2, inside] = _STENCILS @ (near - near[2])
    return result


def _of_data(material: Dispersive, waves: Floats) -> Complexes:
    found = _of_data_set(material.core if isinstance(material, Joined) else material, waves)
    for seam in material.seams if isinstance(material, Joined) else ():
        # The blend at a seam is no physics, so each side has the dispersion of its own data.
        if (past := seam.side * (waves - seam.at_nm) > 1e-6 * seam.at_nm).any():
            found[:, past] = _of_data_set(seam.piece, waves[past])
    if (finer := finer_than(material)) and finer.range_nm:
        covered = (waves >= finer.range_nm[0]) & (waves <= finer.range_nm[1])
        found.real[:, covered] = _of_data_set(finer, waves[covered]).real
    found.imag[:, material.held(waves).imag <= 0.01 * np.abs(found[0].imag) + 1e-4 * np.abs(found[1].imag)] = 0
    return found


def dispersion_of(material: Material, waves: Floats) -> Complexes:
    """Three rows: the first and second derivative of n + ik by δω/ω, and the standard error of the second."""
    if isinstance(material, Dispersive):
        return _of_data(material, waves)
    error = np.zeros(waves.size)
    if blend := getattr(material, "blend", None):
        found = [(quiet(part).index(waves), *dispersion_of(part, waves)) for part in material.parts]
        near = blend(np.array([n + _OFFSETS * (slope + _OFFSETS * bend / 2) for n, slope, bend, _ in found]))
        error = np.mean([part[3] for part in found], axis=0)
    elif len(material.parts) == 1:  # the same data, as a plate has them
        return dispersion_of(material.parts[0], waves)
    else:
        near = np.array([quiet(material).index(row) for row in waves / (1 + _OFFSETS)])
    return np.vstack([_STENCILS @ (near - near[2]), error])


def taylor_curves(layout: Layout, waves: Floats) -> Floats:
    """A coating's curves, followed by their first and their second Taylor coefficients in δω/ω."""
    found = np.array([dispersion_of(material, waves)[:2] for material in layout.dispersive]).reshape(-1, 2, waves.size)
    planes = np.stack([found.real, found.imag], axis=2).swapaxes(0, 1).reshape(2, -1) / [[1], [2]]
    return np.append(layout.at(waves).curves, planes)
