"""From a contest of models to one result, which says why, and whose errors allow for the models that lost narrowly."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optics.fitting.film.choice import Candidate, Contest
from optics.fitting.film.models import Given
from optics.fitting.film.result import FilmFit, TriedModel
from optics.fitting.film.sample import limited
from optics.fitting.film.task import AROUND, Task
from optics.fitting.fit import solve_from
from optics.fitting.misfit import Misfit
from optics.fitting.result import Fit
from optics.fitting.search import distinct
from optics.fitting.uncertainty import with_errors
from optics.model.materials.base import Material
from optics.model.materials.mixture import Mixture
from optics.support.watch import stoppable

_AKAIKE = 2.0  # the price of an unknown where a model is weighed, and not chosen
_AS_GOOD = 8.0  # a score
_MOST_RIVALS = 2


def _film_fit(fit: Fit, candidate: Candidate, task: Task, name: str) -> FilmFit:
    model, samples, values = candidate.model, candidate.samples, fit.values
    film = formula = model.material(values)
    if not isinstance(model, Given):
        source = f"Fitted to measurements as {model.description}. {getattr(formula, 'source', '')}".strip()
        film = limited(formula, task.data.span, name, source)
    elif len(model.materials) > 1 and isinstance(formula, Mixture):
        film = replace(formula, name=name)
    even = samples.stacks({key: v for key, v in values.items() if key not in ("roughness_nm", "gradient")}, film)
    stacks: Any = even if isinstance(fit.stacks, list) else dict(zip(fit.stacks, even, strict=True))
    others = tuple(_film_fit(other, candidate, task, name) for other in fit.alternatives)
    return FilmFit.from_fit(fit, model=model.name, stack=even[0], stacks=stacks, alternatives=others)


def _solved(contest: Contest, candidate: Candidate, name: str) -> FilmFit:
    task, parameters = contest.task, candidate.parameters
    good = [found.x for found in candidate.minima[1:] if found.value < 2 * candidate.minima[0].value]
    starts = distinct([candidate.best.x, *good], lambda a, b: (np.abs(a - b) > 2e-3 * parameters.widths).any())
    fit = solve_from(parameters, task.data, starts, 0.0, contest.seed, None, contest.watch)
    with stoppable(None):  # it only builds the stacks
        return _film_fit(fit, candidate, task, name)


def _why(contest: Contest, ranked: list[Candidate], fit: FilmFit) -> str:
    best, others = ranked[0], ranked[1:]
    if fit.verdict == "poor" and fit.stopped:
        return f"The closest model so far is {best.description}."
    if fit.verdict == "poor":
        return f"No model that was tried fits. The closest for its size is {best.description}."
    asked = "the one that was asked for" if len(contest.task.families) == 1 else "the only one that could be tried"
    words = [f"The model is {best.description}, {'the simplest that the data support' if others else asked}."]
    words += ["It leaves only noise."] if fit.verdict == "good" else []
    if simpler := [each for each in others if each.unknowns < best.unknowns]:
        ratio = math.sqrt(simpler[0].best.value / max(best.best.value, 1e-300))
        size = f"{ratio:.3g} times as large" if ratio < 1000 else "over 1000 times as large"
        words.append(f"The best simpler one, {simpler[0].description}, leaves residuals {size}.")
    if larger := [each for each in others if each.unknowns > best.unknowns]:
        gain = 1 - math.sqrt(larger[0].best.value / max(best.best.value, 1e-300))
        gained = f"lowers the residuals by {100 * gain:.2g} %, too little" if gain > 5e-4 else "gains nothing"
        chance = " to tell from chance" if fit.verdict == "good" else " where they are not noise"
        words.append(f"The best larger one, {larger[0].description}, {gained}{chance if gain > 5e-4 else ''}.")
    if alike := [x for x in others if x.unknowns == best.unknowns and contest.score(x) < contest.score(best) + 2]:
        words.append(f"The data cannot tell it from {alike[0].description}.")
    return " ".join(words)


def _widened(fit: FilmFit, errors: dict[str, float]) -> FilmFit:
    return replace(
        fit, errors=errors, _found_covariance=with_errors(fit._covariance, [errors[key] for key in fit.bounds])
    )


def _with_rivals(contest: Contest, ranked: list[Candidate], fit: FilmFit, name: str) -> FilmFit:
    """A rival on the same order of the fringes widens the errors by its Akaike weight. Any other is an alternative."""
    task, best = contest.task, ranked[0]
    scores = np.array([contest.score(each, _AKAIKE) for each in ranked])
    weights = np.exp((scores.min() - scores) / 2)
    shared = [key for key in fit.bounds if key in (*task.thicknesses, *AROUND, *task.settings, "gap_ev", "fraction")]
    spread, materials = dict.fromkeys(shared, 0.0), list[tuple[float, Material]]()
    fringe = np.min(contest.probe.waves / 2 / np.maximum(np.abs(contest.anchors(best)[0].index), 1))
    others, notes = list[FilmFit](), list[str]()
    for rival, weight in zip(ranked[1:], (weights / weights.sum())[1:].tolist(), strict=True):
        values = rival.values
        gaps = {key: abs(values.get(key, fit[key]) - fit[key]) for key in (*shared, *task.thicknesses)}
        if all(gaps[key] < max(0.4 * fringe, 3 * fit.errors[key]) for key in task.thicknesses):
            spread = {key: total + weight * gaps[key] ** 2 for key, total in spread.items()}
            materials += [(weight, rival.model.material(values))] if weight > 1e-3 else []
        elif len(others) < _MOST_RIVALS and (weight > 0.1 or contest.score(rival) < contest.score(best) + _AS_GOOD):
            listed = (*fit.alternatives, *others)
            if all(any(abs(values[k] - x[k]) > 2 * x.errors[k] for k in task.thicknesses) for x in listed):
                others.append(_solved(contest, rival, name))
                notes.append(f"Another model fits about as well at d = {others[-1]['d']:.5g}: {rival.description}.")
    errors = fit.errors | {key: math.sqrt(fit.errors[key] ** 2 + more) for key, more in spread.items()}
    if errors["d"] > 1.3 * fit.errors["d"]:
        notes.append(
            "Other models fit about as well with another thickness, so its error is widened "
            f"{errors['d'] / fit.errors['d']:.2g} times."
        )
    return replace(
        _widened(fit, errors).with_notes(*notes),
        alternatives=(*fit.alternatives, *others),
        _rivals=tuple(materials),
    )


def _unseen(contest: Contest, best: Candidate, fit: FilmFit) -> FilmFit:
    """Where the bare stack explains a sample as well, a film of any thickness would, with its neighbour's index."""
    task, misfit, notes, errors = contest.task, Misfit(best.parameters, contest.task.data), [], dict(fit.errors)
    unit = max(best.left.variance, 1e-12) * best.left.length
    for key in (key for key in task.thicknesses if key in fit.bounds and not isinstance(best.model, Given)):
        without = np.where(np.array(best.parameters.names) == key, 0.0, best.best.x)
        if misfit.value(without) - best.best.value < (_AS_GOOD + 3 * best.unknowns) * unit and not best.left.poor:
            errors[key] = max(errors[key], float(np.ptp(fit.bounds[key])) / math.sqrt(12), fit[key] / 2)
            notes.append(
                f"The data show no film: the bare stack fits about as well, so {key} is not determined. There may be "
                "none, or one that is very thin, or one with the index of what it lies on."
            )
    blind = [key for key in errors if errors[key] != fit.errors[key]]
    return replace(
        _widened(fit, errors),
        original_notes=(*notes, *fit.notes),
        undetermined=tuple(dict.fromkeys([*blind, *fit.undetermined])),
    )


def concluded(contest: Contest, name: str) -> FilmFit:
    task, ranked = contest.task, contest.ranked()
    best, notes = ranked[0], list(task.notes)
    fit = _solved(contest, best, name)
    weighed = None
    with contest.watch.optional():
        weighed = _unseen(contest, best, _with_rivals(contest, ranked, fit, name))
    if weighed is None and math.isfinite(fit.errors["d"]):
        notes.append("There was no time left to weigh the other models, so the errors are unknown.")
    fit = weighed or replace(fit, errors=fit.errors | dict.fromkeys(fit.bounds, math.inf))
    if fit.verdict != "good" and not fit.stopped and not task.perhaps and not task.around:
        notes.append("The film was taken as smooth and even in depth. Try roughness, a gradient or an interlayer.")
    if left_out := [AROUND[key][0] for key in ("roughness_nm", "gradient") if key in best.extras]:
        notes.append(
            f"The fit has {' and '.join(left_out)}, which the plain stack leaves out: there the film is one even layer "
            "of the mean thickness and index. The detailed stack has every layer."
        )
    tried = tuple(
        TriedModel(
            x.model.name, x.description, x.unknowns, x.values["d"], x.rms, contest.score(x) - contest.score(best)
        )
        for x in ranked
    )
    return replace(fit.with_notes(*notes), why=_why(contest, ranked, fit), tried=tried)
