"""`fit`: the parameters of any model of a part, from measurements, with no starting guess."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from optics.fitting.data import Data, samples_of
from optics.fitting.descent import Found, descend
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters, Setting
from optics.fitting.remarks import remarks
from optics.fitting.result import Fit
from optics.fitting.search import Search
from optics.fitting.uncertainty import (
    AS_GOOD,
    UNDETERMINED,
    Residue,
    balanced,
    covariance,
    profiled,
    residue,
    with_errors,
)
from optics.merit.scan import Scan
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, Note, join_notes, shown, warn_of
from optics.support.watch import RUN_SECONDS, Cancel, Reporter, Status, Watch, stoppable, until_stopped

F = TypeVar("F", bound=Fit)
_APART = 16.0  # in errors squared, the distance from which another minimum is another answer
_MOST_ALTERNATIVES = 8


def covered(parameters: Parameters, scans: list[Scan], samples: list[int]) -> tuple[list[Scan], list[str]]:
    """The points at which all the materials have data, and what to say of the rest."""
    kept, notes = [], []
    for scan, sample in zip(scans, samples, strict=True):
        limits, waves = parameters.probes[0][1].layouts[sample].limits, scan.wavelengths_nm
        inside, refusals = limits.has_data(waves), list(limits.refusals(waves).values())
        if not inside.any():
            raise InputError(
                f"The scan {shown(scan.name)} does not overlap the materials' data. ", join_notes(refusals)
            )
        notes += [Note("Points were left out of the fit. ", refusal) for refusal in refusals]
        kept.append(scan.at(inside) if refusals else scan)
    return kept, list(dict.fromkeys(notes))


def _hints(parameters: Parameters, start: Any) -> list[Floats]:
    middle = dict(zip(parameters.names, (parameters.lows + parameters.widths / 2).tolist(), strict=True))
    hints = []
    for given in [] if start is None else start if isinstance(start, list | tuple) else [start]:
        if not isinstance(given, Mapping):
            raise InputError(f"start must map names to values, as {{'d': 100}}, not {shown(given)}.")
        own = middle | {checks.choice("parameter", name, parameters.order): value for name, value in given.items()}
        hints.append(np.array([checks.number(name, own[name]) for name in parameters.names]))
    return hints


def _judged(misfit: Misfit, found: Found, watch: Watch, careful: bool) -> tuple[Fit, float]:
    """The result at one minimum, and the rise of χ² at one error."""
    matrix, left, unit = covariance(misfit, found.x)
    errors = np.sqrt(matrix.diagonal())
    if careful and not left.poor:
        errors = profiled(misfit, found.x, matrix, unit, watch)
        matrix = with_errors(matrix, errors)
    return _as_fit(misfit, found, misfit.data.gaps(misfit.model(found.x)), left, matrix, errors), unit


def _as_fit(misfit: Misfit, found: Found, gaps: Floats, left: Residue, matrix: Floats, errors: Floats) -> Fit:
    parameters, data, x = misfit.parameters, misfit.data, found.x
    names, stacks, margin = np.array(parameters.names), parameters.stacks(x), 1e-9 * parameters.widths
    keys, ends = parameters.samples, zip(parameters.lows.tolist(), parameters.highs.tolist(), strict=True)
    return Fit(
        values=parameters.values(x),
        errors=dict.fromkeys(parameters.order, 0.0) | dict(zip(parameters.names, errors.tolist(), strict=True)),
        bounds=dict(zip(parameters.names, ends, strict=True)),
        stack=stacks[0],
        stacks=stacks if keys in (None, list(range(len(stacks)))) else dict(zip(keys or (), stacks, strict=True)),
        verdict="poor" if left.poor else "good" if left.length == 1 else "approximate",
        rms=math.sqrt(np.mean(gaps**2)),
        misfit=found.value / max(data.size - x.size, 1),
        widening=math.sqrt(left.length),
        undetermined=tuple(names[errors > UNDETERMINED * parameters.widths].tolist()),
        at_bounds=tuple(names[(x <= parameters.lows + margin) | (x >= parameters.highs - margin)].tolist()),
        scans=tuple(data.scans),
        build=parameters.build,
        _misfit=misfit,
        _found_covariance=matrix,
    )


def _polished(misfit: Misfit, search: Search, watch: Watch) -> list[Found]:
    """On all the points: the minima that the thinned data could not tell from the best."""
    size, minima = search.misfit.data.size, list[Found]()
    for found in search.minima[: 2 * _MOST_ALTERNATIVES]:
        if minima and (watch.is_set() or found.value > search.best * (1.6 + 40 / size)):
            break
        rival = minima[0].value if minima else math.inf
        minima.append(descend(misfit, found.x, watch, 1e-7, 60 + 5 * found.x.size, rival))
        minima.sort(key=lambda each: each.value)
    return minima


def _alternatives(misfit: Misfit, best: Fit, unit: float, minima: Sequence[Found], watch: Watch) -> Iterable[Fit]:
    listed = [best]
    for found in minima[1:]:
        if found.value > minima[0].value + AS_GOOD * unit or len(listed) > _MOST_ALTERNATIVES:
            return
        values = misfit.parameters.values(found.x)
        if all(
            any((values[n] - f.values[n]) ** 2 > _APART / 4 * f.errors[n] ** 2 + 1e-12 for n in values) for f in listed
        ):
            listed.append(_judged(misfit, found, watch, False)[0])
            yield listed[-1]


def _concluded(search: Search, misfit: Misfit, watch: Watch) -> Fit:
    """From the search's minima to the fit of all the points, with its errors and its alternatives."""
    minima = _polished(misfit, search, watch)
    weighted = balanced(misfit, minima[0].x)
    if weighted is not misfit:
        again = (descend(weighted, found.x, watch, 1e-7, 60) for found in minima)
        misfit, minima = weighted, sorted(again, key=lambda found: found.value)
    best, unit = _judged(misfit, minima[0], watch, True)
    best = replace(
        best,
        alternatives=tuple(_alternatives(misfit, best, unit, minima, watch)) if best.verdict != "poor" else (),
        status=watch.reason() or (Status.CONVERGED if minima[0].settled else Status.ITERATION_LIMIT),
        evaluations=search.evaluations + search.misfit.evaluations + misfit.evaluations,
    )
    return best.with_notes(*remarks(best))


def _unfinished(search: Search, watch: Watch) -> Fit:
    """The search's best minimum as it stands, on the points that the search used. Its errors are unknown."""
    misfit, found = search.misfit, search.minima[0]
    gaps, size = misfit.data.gaps(misfit.model(found.x)), found.x.size
    left = residue(misfit.data, gaps / misfit.data.sigma, size)
    fit = _as_fit(misfit, found, gaps, left, np.full((size, size), math.nan), np.full(size, math.inf))
    note = (
        f"The fit was stopped early. These are the best values so far, on {gaps.size:,} points. There was no time to "
        "find their errors, and a better fit may exist."
    )
    return replace(
        fit,
        undetermined=(),
        original_notes=(note, *watch.notes),
        status=watch.reason() or Status.CANCELLED,
        evaluations=search.evaluations + misfit.evaluations,
    )


def check_enough(points: int, unknowns: int) -> None:
    if points < unknowns:
        raise InputError(
            f"There are fewer points ({points}) than unknowns ({unknowns}), so they cannot be told apart. "
            "Give more data, or fix some parameters."
        )


def solve(
    model: Callable[..., Any], scans: Any, bounds: Mapping[str, Setting], settings: Mapping[str, Setting], start: Any,
    effort: float, seed: int, executor: Executor | None, watch: Watch,
) -> Fit:  # fmt: skip
    """`fit` without its warning. With no `effort`, only the starts are followed."""
    keys, listed, samples = samples_of(scans)
    with watch.required():
        parameters = Parameters(model, bounds, settings, keys)
        listed, notes = covered(parameters, listed, samples)
    data, hints = Data(listed, samples), _hints(parameters, start)
    check_enough(data.size, len(parameters.names))
    if not effort and not hints:
        raise InputError("With no effort there is no search. Give a start.")
    return solve_from(parameters, data, hints, effort, seed, executor, watch, notes)


def solve_from(
    parameters: Parameters, data: Data, hints: Sequence[Floats], effort: float, seed: int, executor: Executor | None,
    watch: Watch, notes: Sequence[str] = (),
) -> Fit:  # fmt: skip
    """The search and its result, for input that has been checked. `notes` are those on the data."""
    with watch.required():
        search = Search(parameters, data, watch, effort)
    with watch:
        search.run(hints, checks.integer("seed", seed), executor)
    if not search.minima:  # it was stopped at once, or nothing can be read
        with watch.optional():
            for x in [*hints[:1], *(x for x, _ in parameters.probes)]:
                search.add(Found(search.misfit.value(x), x))
    if not search.minima:
        with watch.required():
            Misfit(parameters, data).model(parameters.probes[0][0])
        raise InputError("The model gives no finite reading anywhere within its bounds.")
    best = None
    with watch.optional():
        best = _concluded(search, Misfit(parameters, data), watch)
    if best is None:
        with until_stopped(watch, RUN_SECONDS):
            best = _unfinished(search, watch)
    if best is None:
        raise watch.refusal()
    solution, is_misled = np.array([best.values[name] for name in parameters.names]), False
    with watch.optional():
        is_misled = parameters.drop_wrong_guesses(solution)
    if is_misled:  # The search and the errors have rested on wrong derivatives.
        return solve_from(parameters, data, [solution, *hints], effort, seed, executor, watch, notes)
    for sample, stack in enumerate(best.stacks.values() if isinstance(best.stacks, dict) else best.stacks):
        own = np.concatenate([x.wavelengths_nm for x, at in zip(data.scans, data.samples, strict=True) if at == sample])
        with stoppable(None):  # These checks are quick, and no result may go without them.
            stack.check_data(own)  # Whether an unknown k matters depends on the thicknesses.
            notes = [*notes, *stack.range_notes(own)]
    return replace(best.with_notes(*notes), seconds=watch.seconds)


def finished(result: F) -> F:
    """A fit as the user gets it. Errors hold only if the model is right, so those of a poor fit are unknown."""
    if result.verdict != "poor":
        return result
    if result.status not in (Status.CANCELLED, Status.WORKER_DIED):
        warn_of([Note(result.notes[0], kind="poor fit")], stacklevel=3)
    return replace(result, errors=result.errors | dict.fromkeys(result.bounds, math.inf))


def fit(
    model: Callable[..., Any],
    scans: Any,
    bounds: Mapping[str, Setting],
    seed: int = 0,
    *,
    start: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    bandwidth_nm: Setting = 0.0,
    angle_offset_deg: Setting = 0.0,
    unevenness: Setting = 0.0,
    effort: float = 1.0,
    seconds: float | None = None,
    executor: Executor | None = None,
    progress: Reporter = None,
    cancel: Cancel | None = None,
) -> Fit:
    """The parameters with which a model best explains some scans, searched for over all of their bounds.

    Parameters
    ----------
    model
        A function of the parameters, by name, that returns a `Stack`. A plate's back counts in Ψ and Δ too, so leave
        the plate out where the back is ground.
    scans
        `Scan`s of any quantities and angles. For several samples, a list or a dict of such lists; the model then
        returns a list or a dict of stacks.
    bounds
        For each parameter (low, high), or one number to fix it.
    start
        Values to try besides the search's own, or a list of such.
    bandwidth_nm, angle_offset_deg, unevenness
        The instrument: the full width at half maximum of its light; what to add to each oblique angle; and the
        standard deviation over its spot of the fitted thicknesses, as a share of them. Bounds make any a parameter.
    effort
        How long to go on, against the usual, while the residuals are not noise. With 0, only `start` is followed.
    seed, seconds, executor, progress, cancel
        As for `search`, but by default it runs in the calling thread. A seed gives the same fit on any executor.

    If the model does not fit, the errors are infinite and there is an `AccuracyWarning`. All else that there is to say
    is in the result's `notes`.
    """
    settings = {"bandwidth_nm": bandwidth_nm, "angle_offset_deg": angle_offset_deg, "unevenness": unevenness}
    watch, effort = Watch(seconds, progress, cancel), checks.number("effort", effort, 0, 1000)
    return finished(solve(model, scans, bounds, settings, start, effort, seed, executor, watch))
