"""The derivatives of a material's index by the frequency ω, for the group delay and its dispersion.

The derivatives are taken by the relative change δω/ω, so the m-th one is ωᵐ·dᵐN/dωᵐ, with N = n + ik. The index
itself has kinks that are not physical: at the points of a table, where two data sets are joined, and at the ends of a
range. So each kind of material is differentiated in its own way:

- a formula or an oscillator model by finite differences over five frequencies;
- a table by local fits (`table_derivatives.py`), which also give errors;
- joined data sets each on its own side of the joint;
- a mixture by applying its rule to the Taylor series of its parts.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics.model.database.data_sets import finer_data_set
from optics.model.database.joined import Joined
from optics.model.layout import Layout
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import covers
from optics.model.materials.dispersion import Dispersive
from optics.model.materials.oscillators import Oscillators
from optics.model.materials.table_derivatives import derivatives
from optics.support.checks import Complexes, Floats

_STEP = 1e-3  # in δω/ω
_OFFSETS = _STEP * np.arange(-2.0, 3.0)[:, None]
# These weights give the first, second and third derivative from the values at the five offsets.
_STENCILS = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / (12 * _STEP ** np.c_[1:4])
_INDEX_STEP = 1e-6  # for the derivative of a mixture's index by the index of a part
_MAX_CACHED_WAVELENGTHS = 20_000
ERROR_ROWS = slice(3, 5)  # in the result of `index_derivatives`


def _differentiate(values: NDArray[Any]) -> NDArray[Any]:
    """Return three derivatives from the values at `_OFFSETS`. Subtracting the middle one reduces rounding errors."""
    return np.asarray(_STENCILS @ (values - values[2]))


def _of_one_data_set(data: Dispersive, wavelengths: Floats) -> Complexes:
    """In the margin beyond an end, the derivatives are those at the end. Further out, they are 0."""
    result = np.zeros((5, wavelengths.size), dtype=np.complex128)
    n_span = data.range_nm or (0, np.inf)
    k_span = (0, 0) if data.k_table is None else data.k_table[0, [0, -1]]
    for part, table, (low, high) in ((result.real, data.n_table, n_span), (result.imag, data.k_table, k_span)):
        inside = covers(((low, high),), wavelengths)
        if not inside.any():
            continue
        clipped = wavelengths[inside].clip(low, high)
        if table is not None:
            part[:, inside] = derivatives(table, clipped)
        else:
            part[:3, inside] = _differentiate(np.array([data._unchecked_n(row) for row in clipped / (1 + _OFFSETS)]))
    return result


def _of_dispersive(material: Dispersive, wavelengths: Floats) -> Complexes:
    if isinstance(material, Joined):
        result = _of_one_data_set(material.core, wavelengths)
        for seam in material.seams:  # The blending at a seam is not physical, so it is left out.
            beyond = seam.is_beyond(wavelengths)
            result[:, beyond] = _of_one_data_set(seam.piece, wavelengths[beyond])
    else:
        result = _of_one_data_set(material, wavelengths)
    finer = finer_data_set(material)
    if finer and finer.range_nm:
        covered = (wavelengths >= finer.range_nm[0]) & (wavelengths <= finer.range_nm[1])
        result.real[:, covered] = _of_one_data_set(finer, wavelengths[covered]).real
    # Where k is about 0 but its derivatives are not, they come from a fit that reaches into an absorbing range.
    k = material.index_with_ends_held(wavelengths).imag
    result.imag[:, k <= 0.01 * np.abs(result[0].imag) + 1e-4 * np.abs(result[1].imag)] = 0
    return result


@lru_cache(maxsize=16)
def _of_dispersive_cached(material: Dispersive, entry: str, name: str, wavelengths: bytes) -> Complexes:
    """The slices of a graded film ask for the same two parts thousands of times in a row.

    `entry` and `name` are part of the cache's key. Equal materials may differ in them, and `finer_data_set` uses them.
    """
    return _of_dispersive(material, np.frombuffer(wavelengths))


def _of_oscillators(model: Oscillators, wavelengths: Floats) -> Complexes:
    """No single step suits both a narrow line and a flat range, so six steps are tried.

    Each wavelength takes the step whose second derivative agrees best with that of the next smaller step.
    """
    scales = 4.0 ** -np.arange(6)
    estimates = np.empty((scales.size, 3, wavelengths.size), np.complex128)
    for i, scale in enumerate(scales):
        values = np.array([model.index(row) for row in wavelengths / (1 + scale * _OFFSETS)])
        estimates[i] = _differentiate(values) / scale ** np.array([[1], [2], [3]])
    # Two tiny steps may agree by chance, so the expected rounding error is added to their difference.
    rounding = 1e-14 * np.abs(values[2]) / (_STEP * scales[1:, None]) ** 2
    best = (np.abs(np.diff(estimates[:, 1], axis=0)) + rounding).argmin(axis=0)
    return np.vstack([estimates[best, :, np.arange(wavelengths.size)].T, np.zeros((2, wavelengths.size))])


def _taylor_values(material: Material, wavelengths: Floats) -> Complexes:
    """Return the Taylor polynomial of a material's index at `_OFFSETS`. Unlike the index, it has no kinks."""
    first, second, third = index_derivatives(material, wavelengths)[:3]
    change = _OFFSETS * (first + _OFFSETS * (second + _OFFSETS * third / 3) / 2)
    return np.asarray(with_ends_held(material).index(wavelengths) + change)


def index_derivatives(material: Material, wavelengths: Floats) -> Complexes:
    """Return five rows: three derivatives of n + ik by δω/ω, and the standard errors of the second and the third.

    The errors are 0 unless the material is itself a table.
    """
    if isinstance(material, Dispersive):
        if wavelengths.size > _MAX_CACHED_WAVELENGTHS:
            return _of_dispersive(material, wavelengths)
        return _of_dispersive_cached(material, material.entry, material.name, wavelengths.tobytes()).copy()
    if isinstance(material, Oscillators):
        return _of_oscillators(material, wavelengths)
    if hasattr(material, "blend"):  # It is a mixture, or a material with a shifted index.
        values = material.blend(np.array([_taylor_values(part, wavelengths) for part in material.parts]))
    elif len(material.parts) == 1:  # It only holds the ends of its part, or borrows k for it.
        return index_derivatives(material.parts[0], wavelengths)
    else:
        values = np.array([with_ends_held(material).index(row) for row in wavelengths / (1 + _OFFSETS)])
    return np.vstack([_differentiate(values), np.zeros((2, wavelengths.size))])


def data_set_sensitivities(material: Material, wavelengths: Floats) -> Iterator[tuple[Dispersive, Complexes]]:
    """Yield each data set in an isotropic material, with the derivative of the material's index by that set's index.

    These derivatives carry the errors of a table over to a mixture that contains it.
    """
    if isinstance(material, Dispersive):
        yield material, np.ones(wavelengths.size, dtype=np.complex128)
    elif hasattr(material, "blend"):
        indices = np.array([with_ends_held(part).index(wavelengths) for part in material.parts])
        # Variant i has the index of part i raised a little, and the last variant is unchanged.
        steps = _INDEX_STEP * np.eye(len(indices), len(indices) + 1)[:, :, None]
        *variants, unchanged = material.blend(indices[:, None] + steps)
        for part, variant in zip(material.parts, variants, strict=True):
            for data, sensitivity in data_set_sensitivities(part, wavelengths):
                yield data, sensitivity * (variant - unchanged) / _INDEX_STEP
    elif len(material.parts) == 1:
        yield from data_set_sensitivities(material.parts[0], wavelengths)


def _as_flat_curves(indices: Complexes) -> Floats:
    """Arrange complex rows as the kernels read them: for each row, its real parts and then its imaginary parts."""
    return np.stack([indices.real, indices.imag], axis=-2).ravel()


def as_taylor_curves(series: Complexes) -> Floats:
    """Like `taylor_curves`, from indices and their derivatives with the shape (order, curves, wavelengths)."""
    return _as_flat_curves(series[:3] / np.array([1, 1, 2])[:, None, None])


def taylor_curves(layout: Layout, wavelengths: Floats) -> Floats:
    """Return the flat curves of a layout, followed by their first and their second Taylor coefficients in δω/ω."""
    of_each = np.array([index_derivatives(material, wavelengths)[:2] for material in layout.dispersive])
    coefficients = of_each.reshape(-1, 2, wavelengths.size) / [[1], [2]]
    return np.append(layout.at(wavelengths).curves, _as_flat_curves(coefficients.swapaxes(0, 1)))
