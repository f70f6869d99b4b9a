"""The pointwise fit: a film's thickness, with n and k free at each wavelength.

Only the shape that n and k have below an absorption edge is assumed. The constraints are those of Birgin, Chambouleyron
and Martínez: n and k fall with the wavelength, n is convex, and k has one inflection. The steps are:

1. A smooth formula is fitted by the global search.
2. Its minima, and the orders beside them, start pointwise descents with few knots on thinned data.
3. The good ones are refined with many knots on all the data.
4. The best is judged, and compared with a formula that can break the constraints.
5. χ² is followed along the thickness, which gives the errors and any alternatives.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from optics.fitting.data import LEAST_NOISE, FitData, scan_kind
from optics.fitting.film.pointwise.curves import PointwiseFilm
from optics.fitting.film.pointwise.descent import FilmPoint, PointwiseMisfit
from optics.fitting.film.pointwise.errors import TOLERANCE, ThicknessValley
from optics.fitting.film.pointwise.result import PointwiseFit, result_at
from optics.fitting.film.pointwise.smooth_films import EDGE, RESONANT, SmoothFit, fit_smooth_film
from optics.fitting.film.pointwise.starts import find_minima
from optics.fitting.film.pointwise.verdict import (
    Judgement,
    judge_against_rival,
    judge_fit,
    may_break_constraints,
    width_note,
)
from optics.fitting.film.result import FilmFit, TriedModel
from optics.fitting.film.samples import with_film
from optics.fitting.film.task import check_task
from optics.fitting.instrument import IDEAL_INSTRUMENT
from optics.fitting.notes import fit_notes
from optics.fitting.reference import check_possible
from optics.fitting.uncertainty import ABOUT_AS_GOOD, TWO_ERRORS
from optics.model.materials.dispersion import tabulated
from optics.model.stack import Stack
from optics.support.errors import InputError
from optics.support.watch import Status, Watch

_COARSE_KNOTS = 8, 24  # of n and of k
_SEARCHED_POINTS = 160  # of each scan, at least
_FEWEST_WAVELENGTHS = 12
_THINNEST_NM = 0.1
_LEAST_USUAL_N = 1.25
_MOST_VALLEYS = 5
_STAGES = 10  # Progress is reported in tenths of the usual time.
_WHY = "n and k are free at each wavelength, but they fall with it, n is convex, and k has one inflection."


def _check_input(
    scans: Any, bare_stack: Any, thickness_nm: Any, relative_to: Any
) -> tuple[Stack, FitData, tuple[float, float], list[str]]:
    """Return the bare stack, the data, the bounds of the thickness, and notes on points that were left out."""
    task = check_task(
        scans,
        bare_stack,
        "cauchy",
        thickness_nm,
        bounds=None,
        oscillators=None,
        extras={},
        interlayer=None,
        instrument=IDEAL_INSTRUMENT,
        baseline="none",
        relative_to=relative_to,
    ).with_usual_range()
    check_possible(task.data, task.bare)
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
    return task.bare[0], task.data, (low or min(_THINNEST_NM, high / 2), high), task.notes


def _reweighted_data(misfit: PointwiseMisfit, point: FilmPoint) -> FitData:
    """Return the data, in which each scan that came without a σ takes it from its residuals at this point."""
    data, keys, residuals = misfit.data, misfit.data.noise_groups, misfit.residuals_and_derivatives(point.x)[0]
    remaining_share, factors = max(1 - misfit.curves.count_unknowns(point.x) / data.size, 0.25), []
    for key, scan, sigma in zip(keys, data.scans, data.scan_sigmas, strict=True):
        own = np.concatenate(
            [residuals[bounds_nm] for bounds_nm, other in zip(data.slices, keys, strict=True) if other == key]
        )
        size = math.sqrt(np.mean(own**2) / remaining_share) if own.size >= _FEWEST_WAVELENGTHS else 1.0
        factors.append(1.0 if key is None else max(size, LEAST_NOISE[scan_kind(scan)] / sigma[0]))
    return data.with_scaled_noise(factors)


def _distinct_valleys(
    misfit: PointwiseMisfit, points: list[FilmPoint], unit_rise: float, watch: Watch
) -> Iterator[ThicknessValley]:
    """Yield the valley around the first point, and around each other good point that lies in no valley so far."""
    found: list[ThicknessValley] = []
    for point in points:
        if found and (watch.is_set() or len(found) == _MOST_VALLEYS):
            return
        if point.chi_squared < points[0].chi_squared + ABOUT_AS_GOOD * unit_rise and not any(
            v.contains(point.thickness) for v in found
        ):
            found.append(ThicknessValley(misfit, point, unit_rise, watch, points[0].chi_squared))
            yield found[-1]


def _rank_points(
    points: list[FilmPoint], smooth: FilmPoint, edge: SmoothFit, data: FitData, unit_rise: float
) -> list[FilmPoint]:
    """Sort the points by χ², but put the smooth film's thickness first if it fits about as well.

    Where the constraints leave the thickness free, the lowest χ² only shows where the curves best follow the noise.
    """
    points = sorted(points, key=lambda point: point.chi_squared)
    is_noise = np.mean((edge.differences / data.sigma) ** 2) < 1.3 * unit_rise
    if smooth.chi_squared < points[0].chi_squared + (ABOUT_AS_GOOD if is_noise else TWO_ERRORS) * unit_rise:
        return [smooth, *points]
    return points


def _choose_point(valley: ThicknessValley, smooth: FilmPoint) -> FilmPoint:
    """Return the point nearest to the smooth film's thickness that the data cannot tell from the valley's best."""
    if valley.start is smooth:
        return smooth
    low, high = valley.thickness_range(1.0, valley.best)
    point = valley.best_at_thickness(float(np.clip(smooth.thickness, low, high)))
    return point if point.chi_squared < valley.best.chi_squared + 2 * valley.unit_rise else valley.best


def _with_judgement(fit: PointwiseFit, judgement: Judgement, notes: list[str]) -> PointwiseFit:
    fit = replace(fit, verdict=judgement.verdict, widening=math.sqrt(judgement.correlation_length), why=_WHY)
    general, reason = list(fit_notes(fit)), judgement.reason
    if fit.verdict == "poor" and fit.stopped:  # The reason would blame the model for an unfinished search.
        reason = ""
    elif fit.verdict == "poor":  # The general advice gives way to the reason.
        general = general[1:]
    tried = TriedModel("pointwise", "Pointwise", judgement.unknowns, fit["d"], fit.rms, 0.0)
    return replace(fit, tried=(tried,), original_notes=tuple(dict.fromkeys(filter(None, [reason, *general, *notes]))))


def fit_pointwise(
    scans: Any, bare_stack: Stack, thickness_nm: Any, relative_to: Any, seed: int, executor: Executor | None,
    watch: Watch, name: str,
) -> FilmFit:  # fmt: skip
    """Do the work of `fit_film` for the pointwise model."""
    with watch.required():
        bare, data, bounds_nm, notes = _check_input(scans, bare_stack, thickness_nm, relative_to)
    reported: list[PointwiseFilm] = []
    with watch:  # If the fit is stopped in the middle of a step, this block is left with no result.
        return _run_steps(bare, data, bounds_nm, seed, executor, watch, name, notes, reported)
    # The watch stays set, so this only rates the film that was last reported, and says that it was stopped.
    with watch.required():
        stopped = _run_steps(bare, data, bounds_nm, seed, None, Watch(cancel=watch), name, notes, reported)
    return replace(stopped.with_notes(*watch.notes), status=watch.reason() or stopped.status, seconds=watch.seconds)


def _run_steps(
    bare: Stack, data: FitData, bounds_nm: tuple[float, float], seed: int, executor: Executor | None,
    watch: Watch, name: str, notes: list[str], reported: list[PointwiseFilm],
) -> FilmFit:  # fmt: skip
    """Run the steps of the module's docstring. `reported` keeps the latest film, from which a second call resumes."""

    def report(stage: int, film: PointwiseFilm, chi_squared: float) -> None:
        def build() -> Stack:
            return with_film(
                bare, tabulated(film.wavelengths, film.index.real, film.index.imag, name=name), film.thickness
            )

        reported[:] = [film]
        watch.report(stage, math.sqrt(chi_squared / data.size), _STAGES, np.array([film.thickness]), build)

    silent_watch = Watch(cancel=watch)  # The rounds of the inner searches are not reported.

    # Steps 1 and 2 find the order of the fringes.
    edge = fit_smooth_film(EDGE, bare, data, bounds_nm, seed, executor, silent_watch)
    edge = edge._replace(films=reported[:] or edge.films)
    report(4, edge.films[0], float(np.sum((edge.differences / data.sigma) ** 2)))
    fringes = 2 * max(f.thickness * np.ptp(f.index.real / f.wavelengths) for f in edge.films)
    coarse = PointwiseMisfit(bare, data.thinned(max(_SEARCHED_POINTS, round(8 * fringes))), bounds_nm, _COARSE_KNOTS)
    films = [coarse.curves.film(point.x) for point in find_minima(coarse, edge.films, watch)]
    unweighted = PointwiseMisfit(bare, data, bounds_nm)
    best = unweighted.descend_from_film(films[0], watch, TOLERANCE)
    report(6, unweighted.curves.film(best.x), best.chi_squared)

    # Step 3 refines the minima, and step 4 judges the best.
    fine = PointwiseMisfit(bare, _reweighted_data(unweighted, best), bounds_nm)
    points = [fine.descend(best.x, best.inflection, watch, TOLERANCE)]
    for film in films[1 : 2 * _MOST_VALLEYS]:
        points.append(fine.descend_from_film(film, watch, TOLERANCE, 1.5 * points[0].chi_squared + 3 * ABOUT_AS_GOOD))
    best = min(points, key=lambda point: point.chi_squared)
    judgement, evaluations = judge_fit(fine, best), edge.evaluations
    if may_break_constraints(fine, best, judgement):
        rival = fit_smooth_film(RESONANT, bare, fine.data, bounds_nm, seed, executor, silent_watch)
        judgement = judge_against_rival(fine, best, judgement, edge, rival)
        evaluations += rival.evaluations
    # The indices n and n_substrate/n give the same T. Few films have the lower of the two.
    likely = next((film for film in edge.films[:2] if film.index.real.min() > _LEAST_USUAL_N), edge.films[0])
    smooth = fine.descend_from_film(likely, watch, TOLERANCE, fix_thickness=True)
    points = _rank_points(points, smooth, edge, fine.data, judgement.unit_rise)
    report(7, fine.curves.film(points[0].x), points[0].chi_squared)

    # Step 5 gives one solution for each valley. A poor fit gets no alternatives.
    fits: list[PointwiseFit] = []
    starts = points[:1] if judgement.verdict == "poor" else points
    for valley in _distinct_valleys(fine, starts, judgement.unit_rise, watch):
        point = _choose_point(valley, smooth)
        if all(abs(point.thickness - fit["d"]) > 2 * fit.errors["d"] for fit in fits):
            width_notes = [width_note(valley, point, point is smooth)] if judgement.verdict != "poor" else []
            fits.append(_with_judgement(result_at(bare, valley, point, name, watch), judgement, width_notes))
            if len(fits) == 1:
                notes = width_notes + notes
    report(_STAGES, fine.curves.film(points[0].x), points[0].chi_squared)
    found = replace(
        fits[0],
        alternatives=tuple(fits[1:]),
        status=watch.reason() or Status.CONVERGED,
        evaluations=evaluations + coarse.evaluations + unweighted.evaluations + fine.evaluations,
        seconds=watch.seconds,
    )
    return _with_judgement(found, judgement, notes + found.stack.range_notes(data.wavelengths))
