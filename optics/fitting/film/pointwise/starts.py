"""The minima of a pointwise fit: from the stand-in's, and from the orders beside them."""

import math
from collections.abc import Iterator

import numpy as np

from optics.fitting.film.pointwise.descent import FilmPoint, Landscape
from optics.fitting.film.pointwise.shapes import PointwiseFilm
from optics.fitting.search import distinct
from optics.support.watch import Watch

_MOST_HOPS = 12
_TOLERANCE = 0.3


def _beside(film: PointwiseFilm, span: tuple[float, float]) -> Iterator[PointwiseFilm]:
    """Films with the same fringes, one order up and down; and for a thin one, others along its valley."""
    half = film.wavelengths / 2
    step = float(np.mean(half / film.index.real))
    for sign in (1, -1):
        if span[0] <= (size := film.thickness + sign * step) <= span[1]:
            yield PointwiseFilm(size, film.wavelengths, (film.index * film.thickness + sign * half) / size)
    for factor in (0.6, 1.6) if film.thickness < step else ():
        if span[0] <= (size := film.thickness * factor) <= span[1]:
            yield PointwiseFilm(size, film.wavelengths, film.index * film.thickness / size)


def minima(landscape: Landscape, films: list[PointwiseFilm], watch: Watch) -> list[FilmPoint]:
    """Best first, and of distinct thicknesses."""
    found: list[FilmPoint] = []
    hopped: list[float] = []

    def near_best() -> float:
        return 2 * found[0].value + 30 if found else math.inf

    def add(film: PointwiseFilm) -> None:
        point = landscape.from_film(film, watch, _TOLERANCE, near_best())
        best_first = sorted([*found, point], key=lambda each: each.value)
        found[:] = distinct(best_first, lambda a, b: abs(a.thickness / b.thickness - 1) >= 0.005)

    for film in films:
        add(film)
    for _ in range(_MOST_HOPS):
        fresh = (p for p in found[:3] if all(abs(p.thickness / size - 1) > 0.02 for size in hopped))
        if (point := next(fresh, None)) is None or point.value > near_best() or watch.is_set():
            break
        hopped.append(point.thickness)
        for film in _beside(landscape.shapes.film(point.x), landscape.span):
            add(film)
    return [point for point in found if point.value <= near_best()]
