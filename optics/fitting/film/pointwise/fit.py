"""A film's thickness with n and k free at each wavelength, but for the shape that they have below an absorption edge.

The constraints are those of Birgin, Chambouleyron and Martínez: n and k fall with the wavelength, n is convex, and k
has one inflection.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from optics.fitting.data import LEAST_NOISE, Data, family
from optics.fitting.film.pointwise.descent import FilmPoint, Landscape
from optics.fitting.film.pointwise.errors import TOLERANCE, TWO_ERRORS, Valley
from optics.fitting.film.pointwise.result import PointwiseFit, result_at
from optics.fitting.film.pointwise.shapes import PointwiseFilm
from optics.fitting.film.pointwise.stand_ins import EDGE, RESONANT, StandInFit, guess
from optics.fitting.film.pointwise.starts import minima
from optics.fitting.film.pointwise.verdict import Judgement, judged, rival_note, suspect, width_note
from optics.fitting.film.result import FilmFit, TriedModel
from optics.fitting.film.sample import coated
from optics.fitting.film.task import AROUND, task_of
from optics.fitting.instrument import IDEAL
from optics.fitting.remarks import remarks
from optics.fitting.uncertainty import AS_GOOD
from optics.model.materials.dispersion import tabulated
from optics.model.stack import Stack
from optics.support.errors import InputError
from optics.support.watch import Status, Watch

_COARSE_KNOTS = 8, 24  # of n and of k
_SEARCHED_POINTS = 160  # of each scan, at least
_FEWEST_WAVELENGTHS = 12
_THINNEST = 0.1  # nm
_LEAST_USUAL_N = 1.25
_MOST_VALLEYS = 5
_STAGES = 10
_WHY = "n and k are free at each wavelength, but they fall with it, n is convex, and k has one inflection."


def _checked(scans: Any, bare_stack: Any, thickness_nm: Any) -> tuple[Stack, Data, tuple[float, float], list[str]]:
    around, settings = dict.fromkeys(AROUND), IDEAL
    task = task_of(scans, bare_stack, "cauchy", thickness_nm, None, None, around, None, settings)
    if len(task.bare) > 1:
        raise InputError("The pointwise model fits one sample at a time. Give the scans of one, or use another model.")
    if (count := np.unique(task.data.wavelengths).size) < _FEWEST_WAVELENGTHS:
        raise InputError(
            f"There are only {count} wavelengths, too few for the constraints to hold a pointwise n and k. Give at "
            f"least {_FEWEST_WAVELENGTHS}, or choose a model with a formula."
        )
    low, high = task.thicknesses["d"]
    if not high:
        raise InputError("A film of no thickness has no n and k to fit. Give a thickness above 0.")
    return task.bare[0], task.data, (low or min(_THINNEST, high / 2), high), task.notes


def _weighted(landscape: Landscape, point: FilmPoint) -> Data:
    """Scans without errors of their own count by their residuals: each power alone, and all angles together."""
    data, keys, residuals = landscape.data, landscape.data.noise_groups, landscape.read(point.x)[0]
    kept, factors = max(1 - landscape.shapes.unknowns(point.x) / data.size, 0.25), []
    for key, scan, sigma in zip(keys, data.scans, data.sigmas, strict=True):
        own = np.concatenate([residuals[span] for span, other in zip(data.spans, keys, strict=True) if other == key])
        size = math.sqrt(np.mean(own**2) / kept) if own.size >= _FEWEST_WAVELENGTHS else 1.0
        factors.append(1.0 if key is None else max(size, LEAST_NOISE[family(scan)] / sigma[0]))
    return data.reweighted(factors)


def _valleys(landscape: Landscape, points: list[FilmPoint], unit: float, watch: Watch) -> Iterator[Valley]:
    """Around the first point, and around each other that is about as good and lies in none so far."""
    found: list[Valley] = []
    for point in points:
        if found and (watch.is_set() or len(found) == _MOST_VALLEYS):
            return
        if point.value < points[0].value + AS_GOOD * unit and not any(v.holds(point.thickness) for v in found):
            found.append(Valley(landscape, point, unit, watch, points[0].value))
            yield found[-1]


def _first(points: list[FilmPoint], smooth: FilmPoint, edge: StandInFit, data: Data, unit: float) -> list[FilmPoint]:
    """Best first. But where the constraints leave the thickness free, the lowest χ² is only where the curves can best
    follow the noise; so the stand-in's thickness leads if it fits as well."""
    points = sorted(points, key=lambda point: point.value)
    is_noise = np.mean((edge.gaps / data.sigma) ** 2) < 1.3 * unit
    if smooth.value < points[0].value + (AS_GOOD if is_noise else TWO_ERRORS) * unit:
        return [smooth, *points]
    return points


def _chosen(valley: Valley, smooth: FilmPoint) -> FilmPoint:
    """The stand-in's thickness, or the nearest to it that the data cannot tell from the best."""
    if valley.start is smooth:
        return smooth
    low, high = valley.within(1.0, valley.best)
    point = valley.at(float(np.clip(smooth.thickness, low, high)))
    return point if point.value < valley.best.value + 2 * valley.unit else valley.best


def _finished(fit: PointwiseFit, judgement: Judgement, notes: list[str]) -> PointwiseFit:
    fit = replace(fit, verdict=judgement.verdict, widening=math.sqrt(judgement.length), why=_WHY)
    general, reason = list(remarks(fit)), judgement.reason
    if fit.verdict == "poor" and fit.stopped:  # The reason would blame the model for an unfinished search.
        reason = ""
    elif fit.verdict == "poor":  # The general advice gives way to the reason.
        general = general[1:]
    tried = TriedModel("pointwise", "Pointwise", judgement.unknowns, fit["d"], fit.rms, 0.0)
    return replace(fit, tried=(tried,), original_notes=tuple(dict.fromkeys(filter(None, [reason, *general, *notes]))))


def fit_pointwise(
    scans: Any, bare_stack: Stack, thickness_nm: Any, seed: int, executor: Executor | None, watch: Watch,
    name: str = "Fitted film",
) -> FilmFit:  # fmt: skip
    """`fit_film` with the pointwise model, without its warning."""
    with watch.required():
        bare, data, span, notes = _checked(scans, bare_stack, thickness_nm)
    reported: list[PointwiseFilm] = []
    with watch:
        return _fitted(bare, data, span, seed, executor, watch, name, notes, reported)
    # The watch stays set, so this only rates the film that was last reported, and says that it was stopped.
    with watch.required():
        stopped = _fitted(bare, data, span, seed, None, Watch(cancel=watch), name, notes, reported)
    return replace(stopped.with_notes(*watch.notes), status=watch.reason() or stopped.status, seconds=watch.seconds)


def _fitted(
    bare: Stack, data: Data, span: tuple[float, float], seed: int, executor: Executor | None, watch: Watch, name: str,
    notes: list[str], reported: list[PointwiseFilm],
) -> FilmFit:  # fmt: skip
    def report(stage: int, film: PointwiseFilm, value: float) -> None:
        def build() -> Stack:
            return coated(
                bare, tabulated(film.wavelengths, film.index.real, film.index.imag, name=name), film.thickness
            )

        reported[:] = [film]
        watch.report(stage, math.sqrt(value / data.size), _STAGES, np.array([film.thickness]), build)

    inner = Watch(cancel=watch)  # whose own rounds are not reported
    edge = guess(EDGE, bare, data, span, seed, executor, inner)
    edge = edge._replace(films=reported[:] or edge.films)
    report(4, edge.films[0], float(np.sum((edge.gaps / data.sigma) ** 2)))
    fringes = 2 * max(f.thickness * np.ptp(f.index.real / f.wavelengths) for f in edge.films)
    coarse = Landscape(bare, data.thinned(max(_SEARCHED_POINTS, round(8 * fringes))), span, _COARSE_KNOTS)
    films = [coarse.shapes.film(point.x) for point in minima(coarse, edge.films, watch)]
    plain = Landscape(bare, data, span)
    best = plain.from_film(films[0], watch, TOLERANCE)
    report(6, plain.shapes.film(best.x), best.value)

    fine = Landscape(bare, _weighted(plain, best), span)
    points = [fine.descend(best.x, best.turn, watch, TOLERANCE)]
    for film in films[1 : 2 * _MOST_VALLEYS]:
        points.append(fine.from_film(film, watch, TOLERANCE, 1.5 * points[0].value + 3 * AS_GOOD))
    best = min(points, key=lambda point: point.value)
    judgement, evaluations = judged(fine, best), edge.evaluations
    if suspect(fine, best, judgement):
        rival = guess(RESONANT, bare, fine.data, span, seed, executor, inner)
        judgement, evaluations = rival_note(fine, best, judgement, edge, rival), evaluations + rival.evaluations
    # On a plate, n and its substrate's over n give the same T. Few films have the lower of the two.
    likely = next((film for film in edge.films[:2] if film.index.real.min() > _LEAST_USUAL_N), edge.films[0])
    smooth = fine.from_film(likely, watch, TOLERANCE, held=True)
    points = _first(points, smooth, edge, fine.data, judgement.unit)
    report(7, fine.shapes.film(points[0].x), points[0].value)

    fits: list[PointwiseFit] = []
    for valley in _valleys(fine, points[: 1 if judgement.verdict == "poor" else None], judgement.unit, watch):
        point = _chosen(valley, smooth)
        if all(abs(point.thickness - fit["d"]) > 2 * fit.errors["d"] for fit in fits):
            own = [width_note(valley, point, point is smooth)] if judgement.verdict != "poor" else []
            fits.append(_finished(result_at(bare, valley, point, name, watch), judgement, own))
            notes = notes if fits[1:] else own + notes
    report(_STAGES, fine.shapes.film(points[0].x), points[0].value)
    found = replace(
        fits[0],
        alternatives=tuple(fits[1:]),
        status=watch.reason() or Status.CONVERGED,
        evaluations=evaluations + coarse.evaluations + plain.evaluations + fine.evaluations,
        seconds=watch.seconds,
    )
    return _finished(found, judgement, notes + found.stack.range_notes(data.wavelengths))
