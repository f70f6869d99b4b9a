"""Choosing among the forms of a baseline, and allowing in the errors for a baseline that was not chosen.

`fit` and `fit_coating` try the forms in turn, in `solve_with_baseline`. `fit_film` chooses the form together with the
film's model. Both rank by `information_score`, and both end with `allow_for_calibration`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from optics.fitting.baseline import BaselineForm, BaselineOptions
from optics.fitting.data import FitData
from optics.fitting.descent import descend
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.result import Fit
from optics.fitting.selection import independent_points, information_score
from optics.fitting.solver import AnyFit, solve_checked
from optics.fitting.uncertainty import covariance, with_errors
from optics.support.checks import Floats
from optics.support.errors import Note, option
from optics.support.watch import Watch

_ODDS_OF_MISCALIBRATION = 5.0  # before the data are seen; few real instruments are exact
_NOTABLE_WIDENING = 2.0


def start_vector(parameters: Parameters, values: Mapping[str, float]) -> Floats:
    """Return the x with these values. A parameter that they do not name starts in the middle of its range."""
    middle = parameters.lows + parameters.widths / 2
    return np.array([values.get(name, default) for name, default in zip(parameters.names, middle, strict=True)])


def allow_for_calibration(fit: AnyFit, cautious: Parameters, watch: Watch) -> AnyFit:
    """Widen the errors for a small baseline that the data neither need nor rule out.

    `cautious` has the fit's parameters and further terms of the baseline. The two fits are averaged, each weighted by
    its probability. By Bayes' rule, the odds of the further terms rise with the χ² that they gain, and fall with the
    share of their range that the data rule out. So many fringes, which fix the baseline, leave the errors as they are.
    """
    misfit = Misfit(cautious, fit._misfit.data)
    if fit.verdict == "poor" or misfit.data.size <= len(cautious.names) or np.isnan(fit._covariance).any():
        return fit
    exact = {name: (low + high) / 2 for name, (low, high) in cautious.baseline_bounds.items()}
    start = start_vector(cautious, exact | fit.values)
    end = descend(misfit, start, watch, tolerance=1e-6, iterations=40)
    matrix, _, unit_rise = covariance(misfit, end.x)
    is_new = np.array([name not in fit.bounds for name in cautious.names])
    prior_errors = cautious.widths[is_new] / 6  # Small errors of calibration are likelier than those near the bounds.
    log_share = np.linalg.slogdet(matrix[is_new][:, is_new] / np.outer(prior_errors, prior_errors))[1] / 2
    gain = (misfit.chi_squared(start) - end.chi_squared) / unit_rise
    odds = _ODDS_OF_MISCALIBRATION * math.exp(min(gain / 2 + log_share, 50))
    probability, shift = odds / (1 + odds), (end.x - start)[~is_new]
    with_baseline = matrix[~is_new][:, ~is_new] + np.outer(shift, shift)
    mixed = (1 - probability) * fit._covariance + probability * with_baseline
    before = np.array([fit.errors[name] for name in fit.bounds])
    errors = np.maximum(before, np.sqrt(mixed.diagonal()))
    widened = replace(
        fit,
        errors=fit.errors | dict(zip(fit.bounds, errors.tolist(), strict=True)),
        _known_covariance=with_errors(mixed, errors),
    )
    if not errors[0] > _NOTABLE_WIDENING * before[0]:
        return widened
    return widened.with_notes(
        Note(
            "These data cannot rule out an error of the calibration, so the errors are widened "
            f"{errors[0] / before[0]:.2g} times. A wider range or a second kind of scan would help. If you know that "
            "this baseline is all there is, choose ",
            option("baseline", fit.baseline),
            ".",
        )
    )


def _best_form(fits: Mapping[BaselineForm, Fit], data: FitData) -> BaselineForm:
    # Each fit has weighted the scans in its own way, so all are rated again on the same data.
    chi_squared = {form: Misfit(fit._misfit.parameters, data).chi_squared(fit._vector()) for form, fit in fits.items()}
    closest = fits[min(fits, key=chi_squared.__getitem__)]
    independent = independent_points(data.size, closest.widening**2, closest.verdict == "poor")

    def score(form: BaselineForm) -> float:
        is_poor, unknowns = fits[form].verdict == "poor", len(fits[form].bounds)
        return information_score(chi_squared[form], data.size, independent, unknowns, is_poor) + form.penalty

    return min(fits, key=score)


def solve_with_baseline(
    parameters_with: Callable[[BaselineForm], Parameters], options: BaselineOptions, data: FitData,
    starts: Sequence[Mapping[str, float]], effort: float, seed: int, executor: Executor | None, watch: Watch,
    notes: Sequence[str],
) -> Fit:  # fmt: skip
    """Fit one model with each form of the baseline until one leaves only noise, and return the best of these fits."""
    fits: dict[BaselineForm, Fit] = {}
    for form in options.forms:
        best = fits[_best_form(fits, data)] if fits else None
        is_good = best is not None and best.verdict == "good"
        if fits and (watch.is_set() or (is_good and (form.is_large or form.degree > 1))):
            break
        with watch.required():
            parameters = parameters_with(form)
        if fits and len(parameters.names) >= data.size:
            continue
        is_searched = not fits or (not is_good and form in options.forms_to_search)
        known = [each.values for each in (best, *best.alternatives)] if best else []
        hints = [start_vector(parameters, values) for values in [*known, *(starts if is_searched else ())]]
        fits[form] = solve_checked(parameters, data, hints, effort if is_searched else 0, seed, executor, watch, notes)
    chosen = _best_form(fits, data) if len(fits) > 1 else options.forms[0]
    fit = replace(fits[chosen], evaluations=sum(each.evaluations for each in fits.values()))
    if cautious := options.cautious_form(chosen):
        with watch.optional():
            fit = allow_for_calibration(fit, parameters_with(cautious), watch)
    advice = [] if fit.stopped else options.advice(fit.verdict, data)
    return replace(fit, original_notes=(*fit.notes[:1], *advice, *fit.notes[1:]), seconds=watch.seconds)
