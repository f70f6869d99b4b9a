"""From the searches for a thick film to one `FilmFit`.

The best films are refined on all the points. The winner gets its `cautious_errors`, which are widened further for any
rival that fits as well, and for an index that the data do not show.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optics.fitting.baseline import baseline_kind
from optics.fitting.data import FitData, estimate_noise, root_mean_square
from optics.fitting.descent import FitPoint
from optics.fitting.film.conclusion import as_film_fit
from optics.fitting.film.result import FilmFit, TriedModel
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.thick.errors import CautiousErrors, cautious_errors
from optics.fitting.film.thick.misfit import ThickFilmData, normal_index
from optics.fitting.film.thick.periodogram import oscillating_part, without_trend
from optics.fitting.film.thick.phase import descend_along_valley
from optics.fitting.film.thick.resolution import (
    TYPICAL_THICK_INDEX,
    alias_note,
    has_aliases,
    sampled_path_nm,
    sampling_notes,
)
from optics.fitting.film.thick.search import ThickFilm, ThickSearch
from optics.fitting.misfit import Misfit
from optics.fitting.notes import fit_notes, join_with_and, parameter_name
from optics.fitting.selection import distinct, information_score
from optics.fitting.solver import check_material_data, fit_at
from optics.fitting.uncertainty import ABOUT_AS_GOOD, Covariance, covariance, reweighted_by_residuals, with_errors
from optics.merit.scan import ELLIPSOMETRIC_ANGLES
from optics.model.materials.coverage import Span
from optics.support.errors import Note, for_programs, in_nm
from optics.support.watch import Status, stoppable

_REAL_INDICES = (1.3, 4.0)  # Nearly every clear film lies between these.
_MOST_RIVALS = 4
_ORDERS_IN_BOUNDS = 6  # on each side of the result
_UNEXPLAINED_FRINGES = 0.5  # A fit is poor if it leaves more than this share of the fringes' height.
_SEEN_FRINGES = 25.0  # The fringes must be five times as high as the error of their height.
_INDEX_FROM_DAMPED_FRINGES = 0.008  # This relative error is left where the true shape of the damping is unknown.
_BELIEVABLE_HAZE = 0.3  # A baseline that is further from 1 is an arbitrary scale.


class _Solution(NamedTuple):
    """A film that has been fitted to all the points."""

    search: ThickSearch
    film: ThickFilm

    @property
    def thickness(self) -> float:
        return self.film.values["d"]


def _refined(search: ThickSearch, film: ThickFilm, shared: ThickFilmData, holds_thickness: bool = False) -> _Solution:
    matcher = search.matcher(film.form, shared)
    end = descend_along_valley(matcher, film.x, search.watch, 10, holds_thickness=holds_thickness)
    return _Solution(search, ThickFilm(film.form, matcher, end.x, end.chi_squared))


def _with_noise_of_residuals(film: ThickFilm) -> FitData:
    """Estimate the noise again from the residuals, because close fringes have passed for noise in the scans."""
    misfit, data = film.matcher.misfit, film.matcher.misfit.data
    differences = misfit.differences(film.x)
    # The constant keeps each scan's scale, by which the estimate of its noise is limited.
    flat = [
        replace(scan, values=differences[points] + np.quantile(scan.values, 0.9), unsigned=False)
        for scan, points in data.scans_and_slices
    ]
    renewed = FitData(flat, data.samples)
    ratios = renewed.sigma / data.sigma
    if ratios.max() < 1.5 * ratios.min():
        return reweighted_by_residuals(misfit, film.x).data
    return data.with_scaled_noise([ratios[points] for points in data.slices])


def _has_index_from_heights(film: ThickFilm) -> bool:
    """Whether all scans have the same phase, so that only the level and the contrast of the fringes tell n from d."""
    matcher, scans = film.matcher, film.matcher.misfit.data.scans
    has_two_angles = np.ptp(np.sin(np.radians([scan.angle_deg for scan in scans])) ** 2) > 0.05
    has_phases = has_two_angles or any(scan.quantity in ELLIPSOMETRIC_ANGLES for scan in scans)
    return bool(matcher.is_index_free and matcher.is_thickness.any() and not has_phases)


def _shows_only_path(film: ThickFilm) -> bool:
    """Whether n could only come from the heights, but their scale is arbitrary."""
    is_far_off = abs(film.values.get("baseline_scale", 1) - 1) > _BELIEVABLE_HAZE
    return _has_index_from_heights(film) and (is_far_off or baseline_kind(film.values) == "free")


def _with_usual_index(best: _Solution) -> _Solution:
    """Return the film with a likelier index if that fits about as well, because chance has chosen the present one.

    That is the index of a fit with a small baseline, if there is one, and otherwise that of a polymer.
    """
    search, film = best
    on_scale = min((each for each in search.films if not each.form.baseline.is_large), key=search.score, default=None)
    is_near = on_scale is not None and on_scale.statistics.verdict != "poor"
    index = on_scale.index if on_scale is not None and is_near else TYPICAL_THICK_INDEX
    start = film._replace(x=film.matcher.on_best_order(search.with_index(film, index)))
    usual, statistics = _refined(search, start, film.matcher.misfit.shared, holds_thickness=True), film.statistics
    allowed = ABOUT_AS_GOOD * statistics.variance * statistics.correlation_length
    return usual if usual.film.chi_squared < film.chi_squared + allowed else best


def _explains_fringes(film: ThickFilm) -> bool:
    """Whether the model explains most of the fringes. If they are weak, small residuals alone do not prove that."""
    misfit, position = film.matcher.misfit, film.matcher.fringes.scan
    scan, points = misfit.data.scans[position], misfit.data.slices[position]
    model, opposite = (
        oscillating_part(scan, misfit.model_values(x)[points]) for x in (film.x, film.matcher.shifted(film.x, 0.5))
    )
    sigma = misfit.data.sigma[points]
    left = without_trend(scan, oscillating_part(scan, scan.values) - model, sigma)
    fringes = without_trend(scan, (model - opposite) / 2, sigma)
    is_seen = fringes @ fringes > _SEEN_FRINGES * np.mean(left**2) and film.matcher.mismatch(film.x) < 0.3
    unexplained = np.mean(left**2) - estimate_noise(left) ** 2
    is_fixed = not film.matcher.is_thickness.any() and not film.matcher.is_index_free
    return bool(is_fixed or (is_seen and unexplained < _UNEXPLAINED_FRINGES**2 * np.mean(fringes**2)))


def _rivals(best: _Solution, others: Sequence[_Solution], error: float, unit_rise: float) -> Iterator[_Solution]:
    """Yield the films of another thickness that fit about as well."""
    search, film = best
    nearest = max(2 * error, 0.2 * search.fringes.nodes_nm.min() / film.index)
    close = (each for each in search.films if search.score(each) < search.score(search.chosen) + ABOUT_AS_GOOD)
    far = (each for each in sorted(close, key=search.score) if abs(each.values["d"] - best.thickness) > nearest)
    starts = distinct(far, lambda one, other: abs(one.values["d"] - other.values["d"]) > nearest, _MOST_RIVALS)
    found = [*others, *(_refined(search, each, film.matcher.misfit.shared) for each in starts)]
    for other in distinct(found, lambda one, other: abs(one.thickness - other.thickness) > nearest):
        # Each further parameter gains about 1 by fitting the noise.
        rise = (other.film.chi_squared - film.chi_squared) / unit_rise + 2 * (other.film.x.size - film.x.size)
        if abs(other.thickness - best.thickness) > nearest and rise < ABOUT_AS_GOOD:
            yield other


def _close_twin(search: ThickSearch) -> ThickFilm | None:
    """Return a film of another index whose χ² is so near that a small fault of the model could have decided."""
    chosen = search.chosen
    close = (
        each
        for each in search.films
        if each.chi_squared < 1.15 * chosen.chi_squared and each.form.baseline.is_large == chosen.form.baseline.is_large
    )
    twins = (each for each in close if abs(each.index / chosen.index - 1) > 0.04)
    return min(twins, key=search.score, default=None) if chosen.matcher.is_thickness.any() else None


def _range_of_thickness(film: ThickFilm) -> Span:
    """Return the thicknesses that have the film's optical path, for every index that is real and within the bounds."""
    parameters, sines = film.matcher.parameters, film.matcher.sines_squared.mean()
    bounds = dict(zip(parameters.names, zip(parameters.lows, parameters.highs, strict=True), strict=True))
    indices = np.array(_REAL_INDICES)
    if "a" in bounds:
        indices = np.clip(indices, *np.add(bounds["a"], film.index - film.values["a"]))
    paths = normal_index(np.append(indices, film.index), sines)
    thickest, thinnest = np.clip(film.values["d"] * paths[2] / paths[:2], *bounds["d"]).tolist()
    return thinnest, thickest


def _as_fit(solution: _Solution, linear: Covariance, errors: dict[str, float], name: str) -> FilmFit:
    """Build the fit with these errors. Its bounds of d are a few orders or errors wide."""
    search, film = solution
    half_width = max(_ORDERS_IN_BOUNDS * search.fringes.nodes_nm.max() / 2 / film.index, 4 * errors.get("d", 0))
    low, high = search.task.thicknesses["d"]
    bounds = (
        max(solution.thickness - half_width, min(solution.thickness / 4, high), low),
        min(solution.thickness + half_width, high),
    )
    parameters = search.parameters_of(film.form, bounds)
    vector = np.array([errors[key] for key in parameters.names])
    misfit, point = Misfit(parameters, film.matcher.misfit.data), FitPoint(film.chi_squared, film.x)
    fit = fit_at(misfit, point, linear.statistics, with_errors(linear.matrix, vector), vector)
    # A damping that was not asked for only serves the fit, so its bounds are no concern of the user's.
    fit = replace(
        fit,
        undetermined=tuple(key for key in fit.undetermined if key not in (*film.form.dampings, "d")),
        at_bounds=tuple(key for key in fit.at_bounds if key not in film.form.dampings),
    )
    return as_film_fit(fit, FilmSamples(film.form.model, search.task.bare, search.task.sample_keys), search.task, name)


def _own_errors(film: ThickFilm) -> tuple[Covariance, dict[str, float]]:
    linear = covariance(film.matcher.misfit, film.x)
    is_poor = film.statistics.is_poor or not _explains_fringes(film)
    linear = linear._replace(statistics=linear.statistics._replace(is_poor=is_poor))
    return linear, dict(zip(film.matcher.parameters.names, np.sqrt(linear.matrix.diagonal()).tolist(), strict=True))


def _only_path_note(film: ThickFilm, cautious: CautiousErrors) -> Note:
    matcher = film.matcher
    middle = matcher.nodes.size // 2
    wavelength = float(matcher.nodes[middle])
    path, error = float(matcher.phases(film.x)[middle]) * wavelength / (4 * np.pi), cautious.path_error_nm
    decimals = int(np.clip(1 - np.floor(np.log10(max(error, 1e-3))), 0, 3))  # The error gets two digits.
    symbol = "n·d·cos θ, with the angle θ in the film," if matcher.sines_squared.any() else "n·d"
    return Note(
        f"The scale of the data is free, so they give only the optical thickness: {symbol} is "
        f"{path:.{decimals}f} ± {error:.{decimals}f} nm at ",
        in_nm(wavelength, digits=4),
        f". The thickness shown is that for n = {film.index:.3g}, and its error covers every likely n. Give the film's "
        "material, or fix its index, to get its thickness.",
        for_programs(" Pass the material as the model."),
        kind="only optical thickness", optical_thickness_nm=path, error_nm=error, wavelength_nm=wavelength,
    )  # fmt: skip


def _notes(best: _Solution, cautious: CautiousErrors) -> Iterator[str]:
    film = best.film
    if film.form.dampings:
        names = [parameter_name(name) for name in film.form.dampings]
        yield Note(
            "The fringes are weaker than those of an even film in a perfect instrument, so the fit includes ",
            join_with_and(names),
            ".",
            kind="damped fringes",
        )
    if cautious.is_order_broken:
        yield Note(
            "The spacing of the fringes and their places do not quite agree, so the film's index is not exactly that "
            "of the model. The error of the thickness allows for another order. An error of 1 % in n adds 1 % to it.",
            kind="uncertain order",
        )
    elif cautious.is_order_open and not _shows_only_path(film):
        yield Note(
            "The data do not tell the order of the fringes for sure, so the errors cover the neighbouring orders.",
            kind="uncertain order",
        )
    yield from sampling_notes(film.matcher.misfit.data.scans[film.matcher.fringes.scan], film.matcher.fringes)


def _tried(best: _Solution) -> tuple[TriedModel, ...]:
    """List the best film of each model and baseline, as they were rated on the thinned data."""
    search, rows = best.search, []
    ranked = [search.chosen, *(each for each in sorted(search.films, key=search.score) if search.is_allowed(each.form))]
    for film in distinct(ranked, lambda one, other: one.description != other.description):
        rms = root_mean_square(film.matcher.misfit.differences(film.x))
        score = max(search.score(film) - search.score(search.chosen), 0.0)
        rows.append(TriedModel(film.form.model.name, film.description, film.x.size, film.values["d"], rms, score))
    return (rows[0]._replace(thickness_nm=best.thickness), *rows[1:])


def _ranked_solutions(searches: Sequence[ThickSearch], data: FitData) -> list[_Solution]:
    shared = ThickFilmData(data, searches[0].task.bare[0])
    solutions = [_refined(search, search.chosen, shared) for search in searches]

    def score(solution: _Solution) -> float:
        film, fringes = solution.film, solution.search.fringes
        # Few instruments have a bandwidth far below their step, so an alias must fit clearly better.
        is_undersampled = fringes.path_nm > sampled_path_nm(data.scans[fringes.scan])
        return (
            information_score(film.chi_squared, data.size, data.size, film.x.size, False)
            + film.form.baseline.penalty
            + (ABOUT_AS_GOOD if is_undersampled else 0.0)
        )

    return sorted(solutions, key=score)


def conclude_thick(searches: Sequence[ThickSearch], name: str) -> FilmFit:
    """Return the result of these finished searches, each of which began from another peak of the periodogram."""
    task = searches[0].task
    best, *others = _ranked_solutions(searches, task.data)
    data = _with_noise_of_residuals(best.film)
    if data is not task.data:
        best, *others = _ranked_solutions(searches, data)
    shows_only_path = _shows_only_path(best.film)
    best = _with_usual_index(best) if shows_only_path else best
    search, film = best
    linear, errors = _own_errors(film)
    cautious = cautious_errors(search, film, linear.unit_rise)
    errors = {key: max(error, cautious.errors.get(key, 0.0)) for key, error in errors.items()}
    notes: list[str] = []
    if shows_only_path:
        ends = np.array(_range_of_thickness(film))
        errors["d"] = float(np.abs(ends - best.thickness).max()) / 2
        share = float(np.abs(best.thickness / ends - 1).max()) / 2
        for key in errors.keys() & film.form.model.amplitudes():
            errors[key] = max(
                errors[key] if key not in ("a", "b1") else 0.0,
                share * abs(film.values[key]) * (1 if key in "abc" else 4),
            )
        notes.append(_only_path_note(film, cautious))
    elif film.form.dampings and _has_index_from_heights(film):
        for key in errors.keys() & {"d", "a"}:
            errors[key] = math.hypot(errors[key], _INDEX_FROM_DAMPED_FRINGES * film.values[key])
    # An undamped model that leaves only noise has no such fault, so for it χ² alone decides among the rivals.
    is_exact = linear.statistics.is_only_noise and not film.form.dampings
    if not shows_only_path and not is_exact and (twin := _close_twin(search)):
        errors = {
            key: max(error, abs(twin.values.get(key, film.values[key]) - film.values[key]) / 2)
            for key, error in errors.items()
        }
        text = f"A film of {twin.values['d']:.5g} nm with n = {twin.index:.3g} fits too. The errors cover it."
        notes.append(Note(text, kind="other thicknesses", thicknesses_nm=[twin.values["d"]]))
    fringes, low_and_high = search.fringes, task.thicknesses["d"]
    scan = data.scans[fringes.scan]
    is_certain = not film.matcher.is_index_free and linear.statistics.is_only_noise
    if "d" in errors and has_aliases(scan) and fringes.path_nm > sampled_path_nm(scan) and not is_certain:
        errors["d"] = max(errors["d"], min(best.thickness, float(np.ptp(low_and_high))) / 2)
        notes.append(alias_note(task))
    rivals = [] if linear.statistics.is_poor else list(_rivals(best, others, errors.get("d", 0.0), linear.unit_rise))
    for rival in rivals:
        distances = {key: abs(rival.film.values.get(key, film.values[key]) - film.values[key]) for key in errors}
        errors = {key: max(error, distances[key] / 2) for key, error in errors.items()}
    fit = _as_fit(best, linear, errors, name)
    alternatives = tuple(_as_fit(rival, *_own_errors(rival.film), name) for rival in rivals)
    if rivals:
        thicknesses = join_with_and([f"{rival.thickness:.6g}" for rival in rivals])
        text = f"Other thicknesses fit about as well: {thicknesses} nm. The errors cover them."
        notes.append(Note(text, kind="other thicknesses", thicknesses_nm=[rival.thickness for rival in rivals]))
    with stoppable(None):  # No result may go without the check of its materials.
        fit = replace(fit, status=search.watch.reason() or Status.CONVERGED)
        notes = list(fit_notes(fit)) if fit.verdict == "poor" else [*notes, *fit_notes(fit), *_notes(best, cautious)]
        fit = fit.with_notes(*notes, *task.notes, *check_material_data(fit, data))
    is_loose = "d" in errors and errors["d"] > 0.1 * best.thickness
    return replace(
        fit,
        alternatives=alternatives,
        undetermined=("d", *fit.undetermined) if is_loose else fit.undetermined,
        why=f"The scan shows about {search.fringes.number:.0f} fringes, and the thickness follows from their spacing. "
        f"The model is {film.description}.",
        tried=_tried(best),
        evaluations=sum(each.evaluations for each in searches),
    )
