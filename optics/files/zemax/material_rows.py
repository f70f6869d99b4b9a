"""Where to list a material so that straight lines between few rows keep a coating's spectrum."""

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

MOST_ROWS = 120  # OpticStudio is reported to load so many, and to refuse 451
TOLERANCE = 1e-4  # in R and T
_USUAL_NM = (380.0, 1100.0)
# Relative errors of the index to allow outside the range of use, in turn: near that range, and far from it.
_ELSEWHERE = ((1e-4, 4e-3), (1e-3, 4e-3), (1e-3, 4e-2), (4e-2, 4e-2), (np.inf, np.inf))
_NEAR = 1.5  # as a ratio of wavelengths
_STEP = 1e-7
_MOST_WEIGHED = 24  # materials whose rows are placed one by one, at two spectra each


class _Listed(Material):
    """A material as Zemax sees it: straight lines between rows."""

    def __init__(self, waves: Floats, index: ArrayLike) -> None:
        self.name, self.waves, self.values = "listed", waves, np.asarray(index, np.complex128)

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        return np.asarray(np.interp(wavelengths_nm, self.waves, self.values), np.complex128)


def _corners(film: Material) -> Floats:
    """The wavelengths where the index may turn sharply: the rows of its tables, its seams and its ends."""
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


def _optical_nm(stack: Stack, wavelength_nm: float) -> Floats:
    return np.asarray(stack.with_ends_held().indices(wavelength_nm).real * stack.thicknesses_nm, float)


def range_of_use(stack: Stack, films: list[Material]) -> Span:
    """The visible and near infrared, widened or moved to the layers' quarter waves, within the materials' data."""
    low, high = _USUAL_NM
    if stack.layers:
        tuned = 4 * float(np.median(_optical_nm(stack, 1000.0)))
        tuned = min(max(tuned, 250.0), 25_000.0)
        low, high = 0.5 * tuned if tuned > 2500 else min(low, 0.8 * tuned), max(high, 1.3 * tuned)
    spans = [span for film in films if (span := getattr(film, "range_nm", None))]
    first, last = max((span[0] for span in spans), default=low), min((span[1] for span in spans), default=high)
    if max(low, first) < min(high, last):
        return max(low, first), min(high, last)
    return (first, last) if first < last else (low, high)


def _response(stack: Stack, swapped: Mapping[Material, Material], waves: Floats, mirror: bool) -> Floats:
    layers = [Layer(swapped.get(x.material, x.material), x.thickness_nm, x.coherent) for x in stack.layers]
    substrate = swapped.get(stack.substrate, stack.substrate) if mirror else stack.substrate
    # The media are not in the file. They only weigh its rows, so the nearest data serve.
    ambient = _Listed(waves, with_ends_held(stack.ambient).index(waves).real + 0j)
    result = spectrum(Stack(layers, ambient, with_ends_held(substrate)), waves, polarization="s")
    return np.array([result.R, result.T])


def _widened(values: Floats) -> Floats:
    """The largest value nearby, so that no row is saved on a chance zero."""
    return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(values, 8, "edge"), 17).max(axis=1), float)


def _knots(waves: Floats, index: Complexes, by_n: Floats, by_k: Floats, elsewhere: Floats) -> Floats:
    """The rows that make the largest weighted error of n and k least, with no relative error past `elsewhere`."""
    n, k, size = index.real.copy(), index.imag.copy(), np.abs(index) * elsewhere

    def scale(allowed: float) -> float:
        """Rows to spare serve the whole range too. Past any useful error, the bound gives way."""
        return max(min(allowed / 1e-6, 1), allowed / 1e-2)

    def fits(start: int, end: int, allowed: float) -> bool:
        part = slice(start + 1, end)
        share = (waves[part] - waves[start]) / (waves[end] - waves[start])
        off_n, off_k = (np.abs(x[start] + share * (x[end] - x[start]) - x[part]) for x in (n, k))
        if (np.hypot(off_n, off_k) / size[part]).max(initial=0) > scale(allowed):
            return False
        return bool((by_n[part] * off_n + by_k[part] * off_k).max(initial=0) <= allowed)

    def rows_for(allowed: float) -> list[int] | None:
        rows, last, reach = [0], waves.size - 1, 8
        while (start := rows[-1]) < last:
            if len(rows) == MOST_ROWS:
                return None
            good, bad = start + 1, min(start + 2 * reach, last)
            while fits(start, bad, allowed) and good < last:
                good, bad = bad, min(2 * bad - start, last)
            while bad - good > 1 + (good - start) // 32:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if fits(start, middle, allowed) else (good, middle)
            rows.append(good)
            reach = good - start
        return rows

    best, low, high = [0, waves.size - 1], -9.0, 3.0  # powers of ten
    for _ in range(8):
        if rows := rows_for(10 ** (middle := (low + high) / 2)):
            best, high = rows, middle
        else:
            low = middle
    return waves[best]


def _fixed_rows(film: Material, given: Floats | None) -> Floats | None:
    """The rows of a material that leaves no choice."""
    if isinstance(film, Constant):
        return np.array([550.0])
    if given is not None:
        return given if given.size <= MOST_ROWS else None
    data = film.data if isinstance(film, HeldEnds) else film
    if isinstance(data, Dispersive) and not isinstance(data, Joined) and data.n_table is not None:
        return rows if (rows := _corners(film)).size <= MOST_ROWS else None
    return None


def _distinct(waves: Floats) -> Floats:
    """Without those that the file's twelve digits would not tell apart."""
    waves = np.unique(waves)
    return waves[np.r_[True, np.diff(waves) > 1e-9 * waves[1:]]]


def _shared(
    stack: Stack, rows: dict[Material, Floats], free: list[Material], grid: Floats, mirror: bool
) -> tuple[dict[Material, Floats], float]:
    """As `placed`, for a graded film: mixtures of the same parts all take the rows that suit their mean."""
    families: dict[object, list[Material]] = {}
    for film in free:
        families.setdefault(film.parts or film, []).append(film)
    for family in families.values():
        mean = np.mean([film.index(grid) for film in family[:: 1 + len(family) // 50]], axis=0)
        ones = np.ones(grid.size)
        rows |= dict.fromkeys(family, _knots(grid, mean, ones, ones, np.inf * ones))
    listed = {film: _Listed(waves, film.index(waves)) for film, waves in rows.items()}
    pieces = np.array_split(grid, 1 + grid.size * len(rows) // 10**7)
    changes = (_response(stack, listed, some, mirror) - _response(stack, {}, some, mirror) for some in pieces)
    return rows, max(float(np.abs(change).max()) for change in changes)


def placed(
    stack: Stack, films: list[Material], use: Span, given: Floats | None, mirror: bool
) -> tuple[dict[Material, Floats], float]:
    """Each material's wavelengths, and the most by which they change R or T at normal incidence over `use`."""
    fixed = {film: _fixed_rows(film, given) for film in films}
    rows = {film: waves for film, waves in fixed.items() if waves is not None}
    free = [film for film in films if film not in rows]
    if not free and (given is None or all(isinstance(film, Constant) for film in films)):
        return rows, 0.0
    fringes = 2 * _optical_nm(stack, use[0]).sum() / use[0] * np.log(use[1] / use[0]) if stack.layers else 0
    corners = np.concatenate([_corners(film) for film in {film.parts or film: film for film in films}.values()])
    inside = corners[(corners > use[0]) & (corners < use[1])]
    grid = _distinct(np.r_[np.geomspace(*use, int(np.clip(100 * fringes, 3000, 20_000))), inside])
    if len(free) > _MOST_WEIGHED and any(film.parts for film in free):
        return _shared(stack, rows, free, grid, mirror)
    exact = _response(stack, {}, grid, mirror)
    slopes = {}
    for film in free:
        nudged = (_Listed(grid, film.index(grid) + step) for step in (_STEP, 1j * _STEP))
        moved = (np.abs(_response(stack, {film: each}, grid, mirror) - exact).max(axis=0) for each in nudged)
        slopes[film] = [_widened(each / _STEP) for each in moved]
    # The rest of a material's range gives up its rows if the range of use needs them.
    tries = []
    for elsewhere in _ELSEWHERE:
        for film in free:
            first, last = use if given is not None else getattr(film, "range_nm", None) or (350, 2500)
            wide = np.r_[np.geomspace(first, last, 3000), _corners(film) if given is None else []]
            waves = _distinct(np.r_[grid, wide[((wide < use[0]) | (wide > use[1])) & film.has_data(wide)]])
            index = film.index(waves)
            by_n, by_k = (np.interp(waves, grid, slope, 0, 0) for slope in slopes[film])
            # A plot or a tilted ray soon leaves the range of use, so its neighbourhood is followed closely too.
            near = (waves > use[0] / _NEAR) & (waves < use[1] * _NEAR)
            rows[film] = _knots(waves, index, by_n, by_k, np.where(near, *elsewhere))
        listed = {film: _Listed(waves, film.index(waves)) for film, waves in rows.items()}
        tries.append((dict(rows), float(np.abs(_response(stack, listed, grid, mirror) - exact).max())))
        if tries[-1][1] < 0.8 * TOLERANCE or not free:
            break
    # Where nothing reaches the tolerance, the rest of the range is not given up in vain.
    least = min(change for _, change in tries)
    return next(each for each in tries if each[1] <= (least if least < TOLERANCE else 2 * least))
