"""Choosing the wavelengths at which a Zemax file lists each material.

Zemax interpolates linearly between at most 120 rows. The rows are placed so that this changes the coating's R and T as
little as possible over its *range of use*:

1. The derivatives of R and T by each material's n and k are computed. They weight the error of the interpolation.
2. For an allowed error, each row is put as far from the one before as that error permits.
3. Bisection finds the smallest allowed error for which 120 rows are enough.

Outside the range of use, only the relative error of the index is limited. That limit is eased if the range of use needs
more rows.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from optics.engine.spectra import spectrum
from optics.model.database.joined import Joined
from optics.model.materials.base import Constant, Material
from optics.model.materials.composite import HeldEnds, with_ends_held
from optics.model.materials.coverage import Span
from optics.model.materials.dispersion import Dispersive
from optics.model.stack import Layer, Stack
from optics.support.checks import Complexes, Floats

MAX_ROWS = 120  # OpticStudio is reported to load 120 rows, and to refuse 451.
TOLERANCE = 1e-4  # By default, the rows may change R and T by this much.
_USUAL_NM = (380.0, 1100.0)
# Relative errors of the index to allow outside the range of use, in turn: near that range, and far from it.
_RELATIVE_LIMITS = ((1e-4, 4e-3), (1e-3, 4e-3), (1e-3, 4e-2), (4e-2, 4e-2), (np.inf, np.inf))
_NEAR = 1.5  # Wavelengths within this factor of the range of use count as near.
_STEP = 1e-7  # This change of n or k gives the derivatives as finite differences.
_MAX_WEIGHTED_MATERIALS = 24  # The derivatives cost two spectra for each material.


class _InterpolatedMaterial(Material):
    """A material as Zemax sees it: straight lines between rows."""

    def __init__(self, wavelengths_nm: Floats, index: ArrayLike) -> None:
        self.name, self.wavelengths_nm, self.values = "listed", wavelengths_nm, np.asarray(index, np.complex128)

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return np.asarray(np.interp(wavelengths_nm, self.wavelengths_nm, self.values), np.complex128)


def _corners(film: Material) -> Floats:
    """Return the wavelengths where the index may have a corner: the rows of its tables, its seams and its ends."""
    parts = [np.array(getattr(film, "range_nm", None) or [], float), *map(_corners, film.parts)]
    if isinstance(film, Joined):
        parts.append(_corners(film.core))
        for seam in film.seams:
            (first, last), rows = seam.piece.range_nm or film.core_nm, _corners(seam.piece)
            parts += [rows[(rows >= first) & (rows <= last)], np.array([seam.at_nm, seam.first_nm])]
    elif isinstance(film, Dispersive):
        parts += [table[0] for table in (film.n_table, film.k_table) if table is not None]
    corners = np.unique(np.concatenate(parts))
    return corners[film.has_data(corners)] if corners.size else corners


def _optical_thicknesses_nm(stack: Stack, wavelength_nm: float) -> Floats:
    return np.asarray(stack.with_ends_held().indices(wavelength_nm).real * stack.thicknesses_nm, float)


def range_of_use(stack: Stack, films: list[Material]) -> Span:
    """Return 380–1100 nm, widened or moved to the layers' quarter-wave wavelength, within the materials' data."""
    low, high = _USUAL_NM
    if stack.layers:
        design_nm = 4 * float(np.median(_optical_thicknesses_nm(stack, 1000.0)))
        design_nm = min(max(design_nm, 250.0), 25_000.0)
        low, high = 0.5 * design_nm if design_nm > 2500 else min(low, 0.8 * design_nm), max(high, 1.3 * design_nm)
    spans = [span for film in films if (span := getattr(film, "range_nm", None))]
    first, last = max((span[0] for span in spans), default=low), min((span[1] for span in spans), default=high)
    if max(low, first) < min(high, last):
        return max(low, first), min(high, last)
    return (first, last) if first < last else (low, high)


def _reflectance_and_transmittance(
    stack: Stack, replacements: Mapping[Material, Material], wavelengths_nm: Floats, mirror: bool
) -> Floats:
    layers = [
        Layer(replacements.get(each.material, each.material), each.thickness_nm, each.coherent) for each in stack.layers
    ]
    substrate = replacements.get(stack.substrate, stack.substrate) if mirror else stack.substrate
    # The media are not in the file. They only weigh its rows, so the nearest data serve.
    ambient = _InterpolatedMaterial(wavelengths_nm, with_ends_held(stack.ambient).index(wavelengths_nm).real + 0j)
    result = spectrum(Stack(layers, ambient, with_ends_held(substrate)), wavelengths_nm, polarization="s")
    return np.array([result.R, result.T])


def _running_maximum(values: Floats) -> Floats:
    """Return the largest value within 8 points, so that a derivative that happens to be 0 does not lose a row."""
    return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(values, 8, "edge"), 17).max(axis=1), float)


def _best_rows(
    wavelengths_nm: Floats, index: Complexes, n_weights: Floats, k_weights: Floats, relative_limits: Floats
) -> Floats:
    """Return the wavelengths that minimise the largest weighted error of n and k, within the `relative_limits`."""
    n, k, size = index.real.copy(), index.imag.copy(), np.abs(index) * relative_limits

    def scale(allowed: float) -> float:
        """Return the factor on the relative limits. It is below 1 if rows are plentiful, and above 1 if they are
        scarce.
        """
        return max(min(allowed / 1e-6, 1), allowed / 1e-2)

    def fits(start: int, end: int, allowed: float) -> bool:
        """Whether a straight line between two points follows the index closely enough."""
        part = slice(start + 1, end)
        share = (wavelengths_nm[part] - wavelengths_nm[start]) / (wavelengths_nm[end] - wavelengths_nm[start])
        n_error, k_error = (np.abs(each[start] + share * (each[end] - each[start]) - each[part]) for each in (n, k))
        if (np.hypot(n_error, k_error) / size[part]).max(initial=0) > scale(allowed):
            return False
        return bool((n_weights[part] * n_error + k_weights[part] * k_error).max(initial=0) <= allowed)

    def rows_for(allowed: float) -> list[int] | None:
        """Return the positions of the rows for this error, or None if they are too many. Steps double, then bisect."""
        rows, last, last_step = [0], wavelengths_nm.size - 1, 8
        while (start := rows[-1]) < last:
            if len(rows) == MAX_ROWS:
                return None
            good, bad = start + 1, min(start + 2 * last_step, last)
            while fits(start, bad, allowed) and good < last:
                good, bad = bad, min(2 * bad - start, last)
            while bad - good > 1 + (good - start) // 32:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if fits(start, middle, allowed) else (good, middle)
            rows.append(good)
            last_step = good - start
        return rows

    best, low, high = [0, wavelengths_nm.size - 1], -9.0, 3.0  # Bisect on the base-10 logarithm of the allowed error.
    for _ in range(8):
        middle = (low + high) / 2
        if rows := rows_for(10**middle):
            best, high = rows, middle
        else:
            low = middle
    return wavelengths_nm[best]


def _fixed_rows(film: Material, chosen_nm: Floats | None) -> Floats | None:
    """Return the rows of a material that needs no search: a constant, a short table, or the user's wavelengths."""
    if isinstance(film, Constant):
        return np.array([550.0])
    if chosen_nm is not None:
        return chosen_nm if chosen_nm.size <= MAX_ROWS else None
    data = film.data if isinstance(film, HeldEnds) else film
    if isinstance(data, Dispersive) and not isinstance(data, Joined) and data.n_table is not None:
        rows = _corners(film)
        return rows if rows.size <= MAX_ROWS else None
    return None


def _distinct(wavelengths_nm: Floats) -> Floats:
    """Sort the wavelengths, and drop those that the file's twelve digits would not tell apart."""
    wavelengths_nm = np.unique(wavelengths_nm)
    return wavelengths_nm[np.r_[True, np.diff(wavelengths_nm) > 1e-9 * wavelengths_nm[1:]]]


def _rows_for_graded_film(
    stack: Stack, rows: dict[Material, Floats], free_films: list[Material], grid: Floats, mirror: bool
) -> tuple[dict[Material, Floats], float]:
    """Do as `choose_rows` for many mixtures. Those of the same parts all take the rows that suit their mean index."""
    families: dict[object, list[Material]] = {}
    for film in free_films:
        families.setdefault(film.parts or film, []).append(film)
    for family in families.values():
        mean = np.mean([film.index(grid) for film in family[:: 1 + len(family) // 50]], axis=0)
        ones = np.ones(grid.size)
        rows |= dict.fromkeys(family, _best_rows(grid, mean, ones, ones, np.inf * ones))
    interpolated = {
        film: _InterpolatedMaterial(wavelengths_nm, film.index(wavelengths_nm)) for film, wavelengths_nm in rows.items()
    }
    pieces = np.array_split(grid, 1 + grid.size * len(rows) // 10**7)
    changes = (
        _reflectance_and_transmittance(stack, interpolated, some, mirror)
        - _reflectance_and_transmittance(stack, {}, some, mirror)
        for some in pieces
    )
    return rows, max(float(np.abs(change).max()) for change in changes)


def choose_rows(
    stack: Stack, films: list[Material], range_in_use: Span, chosen_nm: Floats | None, mirror: bool
) -> tuple[dict[Material, Floats], float]:
    """Return the wavelengths for each material, and the largest change of R or T that they give at normal incidence."""
    fixed = {film: _fixed_rows(film, chosen_nm) for film in films}
    rows = {film: wavelengths_nm for film, wavelengths_nm in fixed.items() if wavelengths_nm is not None}
    free_films = [film for film in films if film not in rows]
    if not free_films and (chosen_nm is None or all(isinstance(film, Constant) for film in films)):
        return rows, 0.0
    fringes = (
        2
        * _optical_thicknesses_nm(stack, range_in_use[0]).sum()
        / range_in_use[0]
        * np.log(range_in_use[1] / range_in_use[0])
        if stack.layers
        else 0
    )
    corners = np.concatenate([_corners(film) for film in {film.parts or film: film for film in films}.values()])
    inside = corners[(corners > range_in_use[0]) & (corners < range_in_use[1])]
    grid = _distinct(np.r_[np.geomspace(*range_in_use, int(np.clip(100 * fringes, 3000, 20_000))), inside])
    if len(free_films) > _MAX_WEIGHTED_MATERIALS and any(film.parts for film in free_films):
        return _rows_for_graded_film(stack, rows, free_films, grid, mirror)
    exact = _reflectance_and_transmittance(stack, {}, grid, mirror)
    derivatives = {}
    for film in free_films:
        changed_materials = (_InterpolatedMaterial(grid, film.index(grid) + step) for step in (_STEP, 1j * _STEP))
        changes = (
            np.abs(_reflectance_and_transmittance(stack, {film: each}, grid, mirror) - exact).max(axis=0)
            for each in changed_materials
        )
        derivatives[film] = [_running_maximum(each / _STEP) for each in changes]
    # The rest of a material's range gives up its rows if the range of use needs them.
    attempts = []
    for relative_limits in _RELATIVE_LIMITS:
        for film in free_films:
            first, last = range_in_use if chosen_nm is not None else getattr(film, "range_nm", None) or (350, 2500)
            wide = np.r_[np.geomspace(first, last, 3000), _corners(film) if chosen_nm is None else []]
            wavelengths_nm = _distinct(
                np.r_[grid, wide[((wide < range_in_use[0]) | (wide > range_in_use[1])) & film.has_data(wide)]]
            )
            index = film.index(wavelengths_nm)
            n_weights, k_weights = (
                np.interp(wavelengths_nm, grid, derivative, 0, 0) for derivative in derivatives[film]
            )
            # A plot or a tilted ray soon leaves the range of use, so its neighbourhood is followed closely too.
            near = (wavelengths_nm > range_in_use[0] / _NEAR) & (wavelengths_nm < range_in_use[1] * _NEAR)
            rows[film] = _best_rows(wavelengths_nm, index, n_weights, k_weights, np.where(near, *relative_limits))
        interpolated = {
            film: _InterpolatedMaterial(wavelengths_nm, film.index(wavelengths_nm))
            for film, wavelengths_nm in rows.items()
        }
        attempts.append(
            (dict(rows), float(np.abs(_reflectance_and_transmittance(stack, interpolated, grid, mirror) - exact).max()))
        )
        if attempts[-1][1] < 0.8 * TOLERANCE or not free_films:
            break
    # Where nothing reaches the tolerance, the rest of the range is not given up in vain.
    least = min(change for _, change in attempts)
    return next(each for each in attempts if each[1] <= (least if least < TOLERANCE else 2 * least))
