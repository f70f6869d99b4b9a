"""The last step of `fit_film`: from the ranked candidates to one `FilmFit`.

The winner is refined and gets its errors as in any fit. Those errors hold only if its model is right, so they are then
widened to allow for the *rivals*, which are the other candidates, for a baseline that the data cannot rule out, and
for the `doubts` about the sample. The result also says in words why its model won.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from optics.fitting.baseline import SMALL_FORMS
from optics.fitting.baseline_choice import allow_for_calibration, start_vector
from optics.fitting.film.candidates import CLOSE_SCORE, Candidate, CandidatePool
from optics.fitting.film.doubts import OtherExplanation, as_good_as, far_better_ambient
from optics.fitting.film.models import KnownMaterials
from optics.fitting.film.result import FilmFit, TriedModel
from optics.fitting.film.samples import FilmSamples, limited_to_range
from optics.fitting.film.task import EXTRAS, FilmTask
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.reference import check_factor
from optics.fitting.result import Fit
from optics.fitting.selection import distinct
from optics.fitting.solver import solve_checked
from optics.fitting.uncertainty import with_errors
from optics.model.materials.base import Material
from optics.model.materials.mixture import Mixture
from optics.support.watch import stoppable

_AKAIKE_COST = 2.0  # Models are chosen by Schwarz's criterion, but weighted by Akaike's, with this cost per unknown.
_MOST_RIVALS = 2
_ONE_ROUND = 0.1  # the effort of the shortest search
_UNKNOWNS_FOR_FLAT_ABSORPTION = 4
_NOTABLE_ABSORPTION = 0.002
_IMPOSSIBLE_FILM = (
    "The closest film is clear but has n below 1, which no real film has. Do not trust these values. Check the "
    "ambient, which may have been a liquid, and the substrate and the angle."
)


def as_film_fit(fit: Fit, samples: FilmSamples, task: FilmTask, name: str) -> FilmFit:
    """Turn a plain fit into a `FilmFit`, in whose stacks the film is one uniform layer of a material with this name."""
    model, values = samples.model, fit.values
    film = formula = model.material(values)
    if not isinstance(model, KnownMaterials):
        source = f"Fitted to measurements as {model.description}. {getattr(formula, 'source', '')}".strip()
        film = limited_to_range(formula, task.data.range_nm, name, source)
    elif len(model.materials) > 1 and isinstance(formula, Mixture):
        film = replace(formula, name=name)
    plain_stacks = samples.stacks(
        {key: v for key, v in values.items() if key not in ("roughness_nm", "gradient")}, film
    )
    stacks: Any = plain_stacks if isinstance(fit.stacks, list) else dict(zip(fit.stacks, plain_stacks, strict=True))
    others = tuple(as_film_fit(other, samples, task, name) for other in fit.alternatives)
    return FilmFit.from_fit(fit, model=model.name, stack=plain_stacks[0], stacks=stacks, alternatives=others)


def _fit_candidate(pool: CandidatePool, candidate: Candidate, name: str) -> FilmFit:
    """Refine a candidate's good minima on all the data, and find their errors."""
    task, parameters = pool.task, candidate.parameters
    good = [found.x for found in candidate.minima[1:] if found.chi_squared < 2 * candidate.minima[0].chi_squared]
    starts = distinct([candidate.best.x, *good], lambda a, b: (np.abs(a - b) > 2e-3 * parameters.widths).any())
    # At one wavelength, a round of the search brings back all the orders that fit equally well.
    effort = _ONE_ROUND if task.data.has_one_wavelength else 0.0
    fit = solve_checked(parameters, task.data, starts, effort, pool.seed, None, pool.watch)
    with stoppable(None):  # This only builds the stacks, which is quick.
        return as_film_fit(fit, candidate.samples, task, name)


def _explain_choice(pool: CandidatePool, ranked: list[Candidate], fit: FilmFit) -> str:
    """Return the result's `why`, which compares the winner with the best simpler, larger and equally large model."""
    best, others = ranked[0], ranked[1:]
    if fit.verdict == "poor" and fit.stopped:
        return f"The closest model so far is {best.description}."
    if fit.verdict == "poor":
        return f"No model that was tried fits. The closest for its size is {best.description}."
    if others:
        reason = "the simplest that the data support"
    else:
        reason = "the one that was asked for" if pool.task.has_one_family else "the only one that could be tried"
    sentences = [f"The model is {best.description}, {reason}."]
    if fit.verdict == "good":
        sentences.append("It leaves only noise.")
    if simpler := [each for each in others if each.unknowns < best.unknowns]:
        ratio = math.sqrt(simpler[0].best.chi_squared / max(best.best.chi_squared, 1e-300))
        size = f"{ratio:.3g} times as large" if ratio < 1000 else "over 1000 times as large"
        sentences.append(f"The best simpler one, {simpler[0].description}, leaves residuals {size}.")
    if larger := [each for each in others if each.unknowns > best.unknowns]:
        gain = 1 - math.sqrt(larger[0].best.chi_squared / max(best.best.chi_squared, 1e-300))
        unless = "to tell from chance" if fit.verdict == "good" else "where they are not noise"
        outcome = f"lowers the residuals by {100 * gain:.2g} %, too little {unless}" if gain > 5e-4 else "gains nothing"
        sentences.append(f"The best larger one, {larger[0].description}, {outcome}.")
    if alike := [x for x in others if x.unknowns == best.unknowns and pool.score(x) < pool.score(best) + 2]:
        sentences.append(f"The data cannot tell it from {alike[0].description}.")
    return " ".join(sentences)


def with_new_errors(fit: FilmFit, errors: dict[str, float]) -> FilmFit:
    return replace(
        fit, errors=errors, _known_covariance=with_errors(fit._covariance, [errors[key] for key in fit.bounds])
    )


def _shared_names(task: FilmTask) -> tuple[str, ...]:
    """Return the parameters that mean the same in every model."""
    return (*task.thicknesses, *EXTRAS, *task.instrument, "gap_ev", "fraction")


def _allow_for_rivals(pool: CandidatePool, ranked: list[Candidate], fit: FilmFit, name: str) -> FilmFit:
    """Widen the errors by each rival on the same order of the fringes, in proportion to its Akaike weight.

    A good rival on another order becomes an alternative solution instead.
    """
    task, best = pool.task, ranked[0]
    scores = np.array([pool.score(each, _AKAIKE_COST) for each in ranked])
    weights = np.exp((scores.min() - scores) / 2)
    shared = [key for key in fit.bounds if key in _shared_names(task)]
    added_variance, materials = dict.fromkeys(shared, 0.0), list[tuple[float, Material]]()
    fringe = pool.evaluator.fringe_nm(pool.estimates(best)[0])
    others, notes = list[FilmFit](), list[str]()
    for rival, weight in zip(ranked[1:], (weights / weights.sum())[1:].tolist(), strict=True):
        values = rival.values
        distances = {key: abs(values.get(key, fit[key]) - fit[key]) for key in (*shared, *task.thicknesses)}
        if all(distances[key] < max(0.4 * fringe, 3 * fit.errors[key]) for key in task.thicknesses):
            added_variance = {key: total + weight * distances[key] ** 2 for key, total in added_variance.items()}
            if weight > 1e-3:
                materials.append((weight, rival.model.material(values)))
        elif len(others) < _MOST_RIVALS and (weight > 0.1 or pool.score(rival) < pool.score(best) + CLOSE_SCORE):
            solutions = (*fit.alternatives, *others)
            if all(any(abs(values[k] - x[k]) > 2 * x.errors[k] for k in task.thicknesses) for x in solutions):
                others.append(_fit_candidate(pool, rival, name))
                notes.append(f"Another model fits about as well at d = {others[-1]['d']:.5g}: {rival.description}.")
    errors = fit.errors | {key: math.sqrt(fit.errors[key] ** 2 + more) for key, more in added_variance.items()}
    if errors["d"] > 1.3 * fit.errors["d"]:
        notes.append(
            "Other models fit about as well with another thickness, so its error is widened "
            f"{errors['d'] / fit.errors['d']:.2g} times."
        )
    return replace(
        with_new_errors(fit, errors).with_notes(*notes),
        alternatives=(*fit.alternatives, *others),
        _rivals=tuple(materials),
    )


def _allow_for_no_film(pool: CandidatePool, best: Candidate, parameters: Parameters, fit: FilmFit) -> FilmFit:
    """Mark a thickness as undetermined if the bare stack explains the data about as well.

    A film of any thickness would then do, if it had the index of its neighbour. `parameters` are the candidate's, with
    any further baseline that the data cannot rule out.
    """
    task, misfit, notes, errors = pool.task, Misfit(parameters, pool.task.data), [], dict(fit.errors)
    unit_rise = max(best.statistics.variance, 1e-12) * best.statistics.correlation_length
    can_vanish = not isinstance(best.model, KnownMaterials) and not best.statistics.is_poor
    for key in (key for key in task.thicknesses if can_vanish and key in fit.bounds):
        without = misfit.with_best_baseline(start_vector(parameters, best.values | {key: 0.0}))
        if misfit.chi_squared(without) - best.best.chi_squared < (CLOSE_SCORE + 3 * best.unknowns) * unit_rise:
            # This is the standard deviation of a value that may be anywhere within its bounds.
            errors[key] = max(errors[key], float(np.ptp(fit.bounds[key])) / math.sqrt(12), fit[key] / 2)
            notes.append(
                f"The data show no film: the bare stack fits about as well, so {key} is not determined. There may be "
                "none, or one that is very thin, or one with the index of what it lies on."
            )
    undetermined = [key for key in errors if errors[key] != fit.errors[key]]
    return replace(
        with_new_errors(fit, errors),
        original_notes=(*notes, *fit.notes),
        undetermined=tuple(dict.fromkeys([*undetermined, *fit.undetermined])),
    )


def _allow_for_other_sample(task: FilmTask, best: Candidate, fit: FilmFit, other: OtherExplanation) -> FilmFit:
    """Widen the errors, so that a film that fits on a changed sample lies within two or three of them."""
    note, is_same_model = other.note(task, best), other.model == best.model
    if fit.verdict == "poor":
        return fit.with_notes(note)
    shared = [key for key in fit.bounds if key in other.values and (is_same_model or key in _shared_names(task))]
    if is_same_model and abs(other.values["d"] - fit["d"]) <= 2 * fit.errors["d"]:
        return fit
    errors = {key: fit.errors[key] + abs(other.values[key] - fit[key]) / other.errors_away(task) for key in shared}
    is_simpler = other.unknowns + 1 < best.unknowns or best.additions.baseline.is_large
    return replace(
        with_new_errors(fit, fit.errors | errors),
        verdict="approximate" if is_simpler else fit.verdict,
        original_notes=(f"{note} The errors cover both answers.", *fit.notes),
        _rivals=fit._rivals if is_same_model else (*fit._rivals, (0.25, other.model.material(other.values))),
    )


def _allow_for_haze_or_absorption(pool: CandidatePool, ranked: list[Candidate], fit: FilmFit) -> FilmFit:
    """Say so if a rival fits as well with absorption in place of the winner's baseline, or the other way round."""
    best = ranked[0]

    def absorbed(candidate: Candidate) -> float:
        """Return the mean share of the light that the film absorbs in one pass."""
        estimate = pool.estimates(candidate)[0]
        depth = 4 * np.pi * estimate.index.imag * estimate.thicknesses.max() / pool.evaluator.wavelengths
        return float(np.mean(1 - np.exp(-depth)))

    def is_rival(other: Candidate) -> bool:
        is_close = pool.score_from_data(other, _AKAIKE_COST) < pool.score_from_data(best, _AKAIKE_COST) + CLOSE_SCORE
        if best.additions.baseline.is_large and not other.additions.baseline.is_large:
            # A few oscillators only approximate an absorption as flat as haze, so a near miss counts too.
            # But many oscillators can follow any curve, at any thickness.
            is_small = other.unknowns <= best.unknowns + _UNKNOWNS_FOR_FLAT_ABSORPTION
            is_close = is_small and (is_close or other.best.chi_squared < 2 * best.best.chi_squared)
        if other.additions.baseline == best.additions.baseline or other.is_impossible or not is_close:
            return False
        less, more = sorted((absorbed(best), absorbed(other)))
        return more - less > max(_NOTABLE_ABSORPTION, 0.2 * more)

    rivals = list(filter(is_rival, ranked[1:]))
    if fit.verdict == "poor" or not rivals:
        return fit
    rival = max(rivals, key=lambda each: abs(each.values["d"] - fit["d"]))
    errors = {key: max(fit.errors[key], abs(rival.values[key] - fit[key]) / 2) for key in pool.task.thicknesses}
    note = (
        "These data cannot tell absorption in the film from haze or an error of the baseline. Another fit is nearly "
        f"as good ({rival.description}), and in it the film absorbs {100 * absorbed(rival):.2g} % of the light and not "
        f"{100 * absorbed(best):.2g} %. The errors cover both. Ellipsometry, or T and R from an integrating sphere, "
        "would tell them apart."
    )
    materials = (*fit._rivals, (0.25, rival.model.material(rival.values)))
    return replace(with_new_errors(fit, fit.errors | errors).with_notes(note), _rivals=materials)


def _allow_for_all_doubts(
    pool: CandidatePool, explanations: list[OtherExplanation], fit: FilmFit, name: str
) -> FilmFit:
    ranked = pool.ranked()
    best = ranked[0]
    parameters = best.parameters
    if cautious := pool.task.baseline.cautious_form(best.additions.baseline):
        parameters = pool.parameters_of(best.samples, best.additions._replace(baseline=cautious))
        fit = allow_for_calibration(fit, parameters, pool.watch)
        # That has allowed for the same film with any small baseline, so those rivals must not count again.
        alike = {(best.model, best.additions._replace(baseline=form)) for form in SMALL_FORMS}
        ranked = [best, *(each for each in ranked if (each.model, each.additions) not in alike)]
    fit = _allow_for_haze_or_absorption(pool, ranked, _allow_for_rivals(pool, ranked, fit, name))
    as_good = list(as_good_as(pool, best, explanations))
    for other in as_good:
        fit = _allow_for_other_sample(pool.task, best, fit, other)
    if not as_good and (note := far_better_ambient(pool, explanations)):
        # The first note of a poor fit must stay the one that says so.
        notes = (*fit.notes[:1], note, *fit.notes[1:]) if fit.verdict == "poor" else (note, *fit.notes)
        fit = replace(fit, original_notes=notes, verdict="poor" if fit.verdict == "poor" else "approximate")
    return _allow_for_no_film(pool, best, parameters, fit)


def conclude(pool: CandidatePool, explanations: list[OtherExplanation], name: str) -> FilmFit:
    """Return the result for the pool's best candidate. `name` is that of the fitted material."""
    task, ranked = pool.task, pool.ranked()
    best, notes = ranked[0], list(task.notes)
    fit = _fit_candidate(pool, best, name)
    if best.is_impossible:
        fit = replace(fit, verdict="poor", alternatives=(), original_notes=(_IMPOSSIBLE_FILM, *fit.notes))
    if task.baseline.asked == "auto" and not task.baseline.given_bounds and fit.verdict != "poor":
        check_factor(task.data, task.bare, fit)
    with_rivals = None
    with pool.watch.optional():
        with_rivals = _allow_for_all_doubts(pool, explanations, fit, name)
    if with_rivals is None and math.isfinite(fit.errors["d"]):
        notes.append("There was no time left to weigh the other models, so the errors are unknown.")
    fit = with_rivals or replace(fit, errors=fit.errors | dict.fromkeys(fit.bounds, math.inf))
    notes += [] if fit.stopped else task.baseline.advice(fit.verdict, task.data)
    if fit.verdict != "good" and not fit.stopped and not task.optional_extras and not task.required_extras:
        notes.append("The film was taken as smooth and even in depth. Try roughness, a gradient or an interlayer.")
    if left_out := [EXTRAS[key].description for key in ("roughness_nm", "gradient") if key in best.additions.extras]:
        notes.append(
            f"The fit has {' and '.join(left_out)}, which the plain stack leaves out: there the film is one even layer "
            "of the mean thickness and index. The detailed stack has every layer."
        )
    tried = tuple(
        TriedModel(x.model.name, x.description, x.unknowns, x.values["d"], x.rms, pool.score(x) - pool.score(best))
        for x in ranked
    )
    return replace(fit.with_notes(*notes), why=_explain_choice(pool, ranked, fit), tried=tried)
