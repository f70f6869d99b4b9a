"""The rough minima of a pointwise fit, found from the smooth films and from the orders of the fringes beside them."""

import math
from collections.abc import Iterator

import numpy as np

from optics.fitting.film.pointwise.curves import PointwiseFilm
from optics.fitting.film.pointwise.descent import FilmPoint, PointwiseMisfit
from optics.fitting.selection import distinct
from optics.support.watch import Watch

_MOST_ORDER_SHIFTS = 12
_TOLERANCE = 0.3


def _neighbouring_films(film: PointwiseFilm, bounds_nm: tuple[float, float]) -> Iterator[PointwiseFilm]:
    """Yield the films with the same fringes one order up and down.

    For a thin film, also yield two with the same path.
    """
    half_waves = film.wavelengths / 2
    step = float(np.mean(half_waves / film.index.real))
    path = film.index * film.thickness
    neighbours = [(film.thickness + sign * step, path + sign * half_waves) for sign in (1, -1)]
    if film.thickness < step:
        neighbours += [(film.thickness * factor, path) for factor in (0.6, 1.6)]
    for thickness, new_path in neighbours:
        if bounds_nm[0] <= thickness <= bounds_nm[1]:
            yield PointwiseFilm(thickness, film.wavelengths, new_path / thickness)


def find_minima(misfit: PointwiseMisfit, films: list[PointwiseFilm], watch: Watch) -> list[FilmPoint]:
    """Descend from each film, and from the neighbours of the best minima. Return the good ones, best first."""
    found: list[FilmPoint] = []
    shifted_from: list[float] = []

    def highest_of_interest() -> float:
        return 2 * found[0].chi_squared + 30 if found else math.inf

    def add(film: PointwiseFilm) -> None:
        point = misfit.descend_from_film(film, watch, _TOLERANCE, highest_of_interest())
        best_first = sorted([*found, point], key=lambda each: each.chi_squared)
        found[:] = distinct(best_first, lambda a, b: abs(a.thickness / b.thickness - 1) >= 0.005)

    for film in films:
        add(film)
    for _ in range(_MOST_ORDER_SHIFTS):
        untried = (p for p in found[:3] if all(abs(p.thickness / size - 1) > 0.02 for size in shifted_from))
        point = next(untried, None)
        if point is None or point.chi_squared > highest_of_interest() or watch.is_set():
            break
        shifted_from.append(point.thickness)
        for film in _neighbouring_films(misfit.curves.film(point.x), misfit.bounds_nm):
            add(film)
    return [point for point in found if point.chi_squared <= highest_of_interest()]
