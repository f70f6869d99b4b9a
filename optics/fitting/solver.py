"""The steps that lead from a model and its data to a `Fit`. `fit`, `fit_coating` and `fit_film` all use them.

1. Points at which a material has no data are left out.
2. The global `Search` finds the minima of χ² on a thinned set of the points.
3. The best minima are refined on all the points. Scans without a σ are then weighted by their own residuals, and the
   minima are refined once more.
4. The lowest minimum gets its errors. Other minima that are about as low become its alternatives. At one wavelength
   a film repeats itself with each order, and of the orders that fit equally well the thinnest comes first.

The user may stop a fit at any time. Then the best point so far is returned, with unknown errors if need be.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from optics.fitting.data import FitData, SampleScans, root_mean_square
from optics.fitting.descent import FitPoint, best_first, descend
from optics.fitting.misfit import Misfit
from optics.fitting.notes import fit_notes
from optics.fitting.parameters import Parameters
from optics.fitting.reference import relative_data
from optics.fitting.result import Fit
from optics.fitting.search import Search
from optics.fitting.uncertainty import (
    ABOUT_AS_GOOD,
    TWO_ERRORS,
    UNDETERMINED_FRACTION,
    ResidualStatistics,
    covariance,
    misfit_statistics,
    profile_errors,
    reweighted_by_residuals,
    with_errors,
)
from optics.model.stack import Stack
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, join_notes, shown, warn_of
from optics.support.watch import RUN_SECONDS, Status, Watch, stoppable, until_stopped

AnyFit = TypeVar("AnyFit", bound=Fit)
NO_FINITE_SPECTRUM = "The model gives no finite spectrum anywhere within its bounds."
_MOST_ALTERNATIVES = 8
_FINE_TOLERANCE = 1e-7
_LEAST_UNIT_RISE = 1e-6  # Exact data leave only rounding, which must not decide between equal orders.
_SHORTEST_PERIOD = 1 / 12  # in wavelengths; this is half a wave at n = 6


def usable_data(
    parameters: Parameters, given: SampleScans, references: Sequence[Stack] | None
) -> tuple[FitData, list[str]]:
    """Return the points at which all the materials have data, and notes about those that were left out."""
    layouts, scans, notes = parameters.trial(parameters.valid_points[0]).layouts, [], []
    for scan, sample in zip(given.scans, given.samples, strict=True):
        limits = [layouts[sample].limits, *([references[sample].layout.limits] if references else [])]
        has_data = np.all([each.has_data(scan.wavelengths_nm) for each in limits], axis=0)
        refusals = [refusal for each in limits for refusal in each.refusals(scan.wavelengths_nm).values()]
        if not has_data.any():
            raise InputError(
                f"The scan {shown(scan.name)} does not overlap the materials' data. ", join_notes(refusals)
            )
        notes += [Note("Points were left out of the fit. ", refusal) for refusal in refusals]
        scans.append(scan.at(has_data) if refusals else scan)
    return relative_data(FitData(scans, given.samples), references), list(dict.fromkeys(notes))


def check_enough_points(points: int, unknowns: int) -> None:
    if points < unknowns:
        raise InputError(
            f"There are fewer points ({points}) than unknowns ({unknowns}), so the unknowns cannot all be found. "
            "Give more data, or fix some parameters."
        )


def fit_at(misfit: Misfit, point: FitPoint, statistics: ResidualStatistics, matrix: Floats, errors: Floats) -> Fit:
    """Build the `Fit` at one minimum, with this covariance matrix and these errors, but with no notes yet."""
    parameters, x = misfit.parameters, point.x
    names, stacks, keys = np.array(parameters.names), parameters.stacks(x), parameters.sample_keys
    margin = 1e-9 * parameters.widths
    bounds = zip(parameters.lows.tolist(), parameters.highs.tolist(), strict=True)
    return Fit(
        values=parameters.values(x),
        errors=dict.fromkeys(parameters.all_names, 0.0) | dict(zip(parameters.names, errors.tolist(), strict=True)),
        bounds=dict(zip(parameters.names, bounds, strict=True)),
        stack=stacks[0],
        stacks=stacks if keys is None or keys == list(range(len(stacks))) else dict(zip(keys, stacks, strict=True)),
        verdict=statistics.verdict,
        rms=root_mean_square(misfit.differences(x)),
        misfit=point.chi_squared / max(misfit.data.size - x.size, 1),
        widening=math.sqrt(statistics.correlation_length),
        undetermined=tuple(names[errors > UNDETERMINED_FRACTION * parameters.widths].tolist()),
        at_bounds=tuple(names[(x <= parameters.lows + margin) | (x >= parameters.highs - margin)].tolist()),
        scans=tuple(misfit.data.scans),
        build=parameters.build,
        relative_to=next(iter(misfit.data.reference_stacks), None),
        _misfit=misfit,
        _known_covariance=matrix,
    )


def _refine_minima(misfit: Misfit, search: Search, watch: Watch) -> list[FitPoint]:
    """Descend on all the points from each minimum that the thinned data could not tell from the best."""
    # The fewer points the search had, the more its χ² can mislead.
    highest = search.best_chi_squared * (1.6 + 40 / search.misfit.data.size)
    most, margin = 2 * _MOST_ALTERNATIVES, 0.0
    if misfit.data.has_one_wavelength:  # Many orders may fit exactly, and the lowest χ² is then mere chance.
        most, margin = len(search.minima), float(misfit.data.size)
    minima: list[FitPoint] = []
    for chi_squared, x, _ in search.minima[:most]:
        if minima and (watch.is_set() or chi_squared > highest + margin):
            break
        best = minima[0].chi_squared + margin if minima else math.inf
        refined = descend(misfit, x, watch, tolerance=_FINE_TOLERANCE, iterations=60 + 5 * x.size, best_known=best)
        minima = best_first([*minima, refined])
    return minima


def _thinnest_first(misfit: Misfit, minima: list[FitPoint], unit_rise: float) -> list[FitPoint]:
    """Take the minima at one wavelength, best first, and return those that fit about as well, by their thickness.

    The first of them is the thinnest order that is within two errors of the best.
    """

    def thickness(point: FitPoint) -> float:
        return float(np.concatenate(misfit.parameters.trial(point.x).thicknesses).sum())

    def within(unit_rises: float) -> list[FitPoint]:
        return [point for point in minima if point.chi_squared <= minima[0].chi_squared + unit_rises * unit_rise]

    end_of_order = min(map(thickness, within(TWO_ERRORS))) + _SHORTEST_PERIOD * misfit.data.range_nm[0]
    first = next(point for point in within(TWO_ERRORS) if thickness(point) < end_of_order)
    return [first, *sorted((point for point in within(ABOUT_AS_GOOD) if point is not first), key=thickness)]


def _is_another_solution(values: Mapping[str, float], fit: Fit) -> bool:
    """Whether any of the values is over two errors away from the fit's."""
    return any((value - fit[name]) ** 2 > 4 * fit.errors[name] ** 2 + 1e-12 for name, value in values.items())


def _alternatives(misfit: Misfit, best: Fit, minima: Sequence[FitPoint], unit_rise: float) -> Iterator[Fit]:
    """Yield a fit for each further minimum that is about as low as the first, and differs from all before it."""
    solutions = [best]
    for point in minima[1:]:
        if point.chi_squared > minima[0].chi_squared + ABOUT_AS_GOOD * unit_rise or len(solutions) > _MOST_ALTERNATIVES:
            return
        if all(_is_another_solution(misfit.parameters.values(point.x), fit) for fit in solutions):
            matrix, statistics, _ = covariance(misfit, point.x)
            solutions.append(fit_at(misfit, point, statistics, matrix, np.sqrt(matrix.diagonal())))
            yield solutions[-1]


def _complete_fit(search: Search, misfit: Misfit, watch: Watch) -> Fit:
    """Turn the search's minima into the fit of all the points, with its errors, alternatives and notes."""
    minima = _refine_minima(misfit, search, watch)
    reweighted = reweighted_by_residuals(misfit, minima[0].x)
    if reweighted is not misfit:
        misfit = reweighted
        minima = best_first(descend(misfit, each.x, watch, tolerance=_FINE_TOLERANCE, iterations=60) for each in minima)
    linear = covariance(misfit, minima[0].x)
    matrix, statistics, unit_rise = linear
    if misfit.data.has_one_wavelength and not statistics.is_poor:
        unit_rise = max(unit_rise, _LEAST_UNIT_RISE)
        minima = _thinnest_first(misfit, minima, unit_rise)
        linear = covariance(misfit, minima[0].x)
        matrix, statistics, _ = linear
    errors = np.sqrt(matrix.diagonal())
    if not statistics.is_poor:
        errors = profile_errors(misfit, minima[0].x, linear, watch)
        matrix = with_errors(matrix, errors)
    best = fit_at(misfit, minima[0], statistics, matrix, errors)
    best = replace(
        best,
        alternatives=() if statistics.is_poor else tuple(_alternatives(misfit, best, minima, unit_rise)),
        status=watch.reason() or (Status.CONVERGED if minima[0].converged else Status.ITERATION_LIMIT),
        evaluations=search.evaluations + misfit.evaluations,
    )
    return best.with_notes(*fit_notes(best))


def _unfinished_fit(search: Search, watch: Watch) -> Fit:
    """Return the search's best minimum as it stands, on the thinned data and with unknown errors."""
    misfit, point = search.misfit, search.minima[0]
    count = point.x.size
    statistics = misfit_statistics(misfit, misfit.data.residuals(misfit.model_values(point.x)))
    note = (
        f"The fit was stopped early. These are the best values so far, on {misfit.data.size:,} points. There was no "
        "time to find their errors, and a better fit may exist."
    )
    return replace(
        fit_at(misfit, point, statistics, np.full((count, count), math.nan), np.full(count, math.inf)),
        undetermined=(),
        original_notes=(note, *watch.notes),
        status=watch.reason() or Status.CANCELLED,
        evaluations=search.evaluations,
    )


def check_material_data(fit: Fit, data: FitData) -> Iterator[str]:
    """Refuse a fitted stack whose materials lack data that it needs, and yield the notes on their ranges.

    This can only be done at the end, because whether an unknown k matters depends on the thicknesses.
    """
    for sample, stack in enumerate(fit.stacks.values() if isinstance(fit.stacks, dict) else fit.stacks):
        wavelengths = np.concatenate([group.wavelengths for group in data.groups if group.sample == sample])
        stack.check_data(wavelengths)
        yield from stack.range_notes(wavelengths)


def solve_checked(
    parameters: Parameters, data: FitData, hints: Sequence[Floats], effort: float, seed: int, executor: Executor | None,
    watch: Watch, notes: Sequence[str] = (),
) -> Fit:  # fmt: skip
    """Fit input that has been checked. `hints` are vectors x to start from, and `notes` are added to the result."""
    with watch.required():
        search = Search(parameters, data, watch, effort)
    with watch:
        search.run(hints, seed, executor)
    if not search.minima:  # It was stopped at once, or no spectrum could be computed.
        with watch.optional():
            for x in [*hints[:1], *parameters.valid_points]:
                search.add(FitPoint(search.misfit.chi_squared(x), x))
    if not search.minima:
        with watch.required():  # If the model raises an error, that explains more than the message below.
            Misfit(parameters, data).model_values(parameters.valid_points[0])
        raise InputError(NO_FINITE_SPECTRUM)

    # Once the user has stopped the fit, each of these blocks is abandoned if it takes too long.
    fit = None
    with watch.optional():
        fit = _complete_fit(search, Misfit(parameters, data), watch)
    if fit is None:
        with until_stopped(watch, RUN_SECONDS):
            fit = _unfinished_fit(search, watch)
    if fit is None:
        raise watch.refusal()

    solution, had_wrong_derivatives = np.array([fit[name] for name in parameters.names]), False
    with watch.optional():
        had_wrong_derivatives = parameters.drop_wrong_guesses(solution)
    if had_wrong_derivatives:
        return solve_checked(parameters, data, [solution, *hints], effort, seed, executor, watch, notes)
    with stoppable(None):  # These checks are quick, and no result may go without them.
        return replace(fit.with_notes(*notes, *check_material_data(fit, data)), seconds=watch.seconds)


def warn_if_poor(fit: AnyFit) -> AnyFit:
    """Return the fit as the user gets it. Errors hold only if the model is right, so a poor fit gets infinite ones."""
    if fit.verdict != "poor":
        return fit
    if fit.status not in (Status.CANCELLED, Status.WORKER_DIED):
        warn_of([Note(fit.notes[0], kind="poor fit")], stacklevel=3)
    return replace(fit, errors=fit.errors | dict.fromkeys(fit.bounds, math.inf))
