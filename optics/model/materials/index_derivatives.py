"""How an index changes with frequency, without the kinks of a table, a seam or the ends of a range."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from optics.model.database.data_sets import finer_than
from optics.model.database.joined import Joined
from optics.model.layout import Layout
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import covers
from optics.model.materials.dispersion import Dispersive
from optics.model.materials.oscillators import Oscillators
from optics.model.materials.table_derivatives import derivatives
from optics.support.checks import Complexes, Floats

_STEP = 1e-3
_OFFSETS = _STEP * np.arange(-2.0, 3.0)[:, None]
_STENCILS = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / (12 * _STEP ** np.c_[1:4])
_MOST_KEPT = 20_000  # wavelengths
ERROR_ROWS = slice(3, 5)  # among the rows of `index_derivatives`


def _of_data_set(data: Dispersive, waves: Floats) -> Complexes:
    """In the margin past an end they are those at the end. Further out the end value is held, and they are 0."""
    result = np.zeros((5, waves.size), dtype=np.complex128)
    spans = data.range_nm or (0, np.inf), (0, 0) if data.k_table is None else data.k_table[0, [0, -1]]
    for part, table, (low, high) in zip((result.real, result.imag), (data.n_table, data.k_table), spans, strict=True):
        if not (inside := covers(((low, high),), waves)).any():
            continue
        within = waves[inside].clip(low, high)
        if table is not None:
            part[:, inside] = derivatives(table, within)
        else:
            near = np.array([data.unheld_n(row) for row in within / (1 + _OFFSETS)])
            part[:3, inside] = _STENCILS @ (near - near[2])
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
    found.imag[
        :, material.index_with_ends_held(waves).imag <= 0.01 * np.abs(found[0].imag) + 1e-4 * np.abs(found[1].imag)
    ] = 0
    return found


@lru_cache(maxsize=16)
def _kept(material: Dispersive, entry: str, name: str, wavelengths: bytes) -> Complexes:
    """The slices of a graded film ask for the same two parts thousands of times in a row.

    Equal materials may differ in entry and name, by which one may borrow a finer data set.
    """
    return _of_data(material, np.frombuffer(wavelengths))


def _of_model(model: Oscillators, waves: Floats) -> Complexes:
    """No one step suits a narrow line and a flat wing. Each wavelength takes the one that agrees best with the next."""
    shares = 4.0 ** -np.arange(6)
    found = np.empty((shares.size, 3, waves.size), np.complex128)
    for at, share in enumerate(shares):
        near = np.array([model.index(row) for row in waves / (1 + share * _OFFSETS)])
        found[at] = _STENCILS @ (near - (middle := near[len(near) // 2])) / share ** np.array([[1], [2], [3]])
    rounding = 1e-14 * np.abs(middle) / (_STEP * shares[1:, None]) ** 2  # two steps may also agree by chance
    best = (np.abs(np.diff(found[:, 1], axis=0)) + rounding).argmin(axis=0)
    return np.vstack([found[best, :, np.arange(waves.size)].T, np.zeros((2, waves.size))])


def index_derivatives(material: Material, waves: Floats) -> Complexes:
    """Five rows: three derivatives of n + ik by δω/ω, and for a data set the standard errors of the last two."""
    if isinstance(material, Dispersive):
        if waves.size > _MOST_KEPT:
            return _of_data(material, waves)
        return _kept(material, material.entry, material.name, waves.tobytes()).copy()
    if isinstance(material, Oscillators):
        return _of_model(material, waves)
    if blend := getattr(material, "blend", None):
        found = [(with_ends_held(part).index(waves), *index_derivatives(part, waves)[:3]) for part in material.parts]
        near = blend(np.array([n + _OFFSETS * (a + _OFFSETS * (b + _OFFSETS * c / 3) / 2) for n, a, b, c in found]))
    elif len(material.parts) == 1:  # the same data, as a plate has them
        return index_derivatives(material.parts[0], waves)
    else:
        near = np.array([with_ends_held(material).index(row) for row in waves / (1 + _OFFSETS)])
    return np.vstack([_STENCILS @ (near - near[2]), np.zeros((2, waves.size))])


def data_set_sensitivities(material: Material, waves: Floats) -> Iterator[tuple[Dispersive, Complexes]]:
    """Each data set in an isotropic material, and the derivative of the material's index by that set's."""
    if isinstance(material, Dispersive):
        yield material, np.ones(waves.size, dtype=np.complex128)
    elif blend := getattr(material, "blend", None):
        indices = np.array([with_ends_held(part).index(waves) for part in material.parts])
        mixed = blend(indices[:, None] + 1e-6 * np.eye(len(indices), len(indices) + 1)[:, :, None])
        for part, moved in zip(material.parts, mixed, strict=False):
            yield from (
                (data, share * (moved - mixed[-1]) / 1e-6) for data, share in data_set_sensitivities(part, waves)
            )
    elif len(material.parts) == 1:
        yield from data_set_sensitivities(material.parts[0], waves)


def _planes(indices: Complexes) -> Floats:
    return np.stack([indices.real, indices.imag], axis=-2).ravel()


def as_taylor_curves(series: Complexes) -> Floats:
    """As `taylor_curves`, from the indices and their derivatives as (order, curves, wavelengths)."""
    return _planes(series[:3] / np.array([1, 1, 2])[:, None, None])


def taylor_curves(layout: Layout, waves: Floats) -> Floats:
    """A coating's curves, followed by their first and their second Taylor coefficients in δω/ω."""
    found = np.array([index_derivatives(material, waves)[:2] for material in layout.dispersive]).reshape(
        -1, 2, waves.size
    )
    return np.append(layout.at(waves).curves, _planes((found / [[1], [2]]).swapaxes(0, 1)))
