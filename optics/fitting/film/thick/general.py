"""The entry to this package, which also serves the fits that its quick misfit cannot compute.

Those are fits of several samples, and fits with roughness, a gradient, an interlayer, oscillators, a uniaxial film or
a fitted angle. Each thick sample is first fitted alone as a plain film. The general fit then starts from these films,
within a narrow range of thicknesses.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from optics.fitting.baseline import baseline_term, check_baseline
from optics.fitting.film.candidates import CandidatePool
from optics.fitting.film.conclusion import conclude, with_new_errors
from optics.fitting.film.estimates import FilmEstimate
from optics.fitting.film.models import KnownMaterials, smallest_models
from optics.fitting.film.result import FilmFit
from optics.fitting.film.task import THICKEST_THIN_NM, FilmTask
from optics.fitting.film.thick.misfit import DAMPINGS
from optics.fitting.film.thick.periodogram import FEWEST_POINTS
from optics.fitting.film.thick.route import FilmRoute
from optics.fitting.solver import NO_FINITE_SPECTRUM
from optics.model.materials.composite import with_ends_held
from optics.model.materials.uniaxial import Uniaxial
from optics.support.errors import InputError
from optics.support.watch import Watch

_PLAIN_FAMILIES = ("cauchy", "sellmeier", "cauchy-urbach")
_KEPT_NOTES = ("only optical thickness", "other thicknesses", "uncertain order", "undersampled fringes")


def _is_plain_task(task: FilmTask) -> bool:
    model, (low, high) = task.first_model, task.instrument["angle_offset_deg"]
    if isinstance(model, KnownMaterials):
        has_plain_model = not isinstance(model.materials[0], Uniaxial)
    else:
        has_plain_model = model.name in _PLAIN_FAMILIES
    return has_plain_model and len(task.bare) == 1 and low == high and not task.has_extras


def _plain_task(task: FilmTask, sample: int) -> FilmTask:
    """Return the task of one sample alone, with a plain film."""
    data, first, alone = task.data, task.first_model, task.of_sample(sample)
    families = task.families
    if isinstance(first, KnownMaterials) and isinstance(first.materials[0], Uniaxial):
        families = {"known": KnownMaterials((first.materials[0].ordinary,))}
    elif not isinstance(first, KnownMaterials) and first.name not in _PLAIN_FAMILIES:
        families = {name: model for name, model in smallest_models(data.range_nm).items() if name in _PLAIN_FAMILIES}
    angle = sum(task.instrument["angle_offset_deg"]) / 2
    return replace(
        alone,
        families=families,
        oscillators=None,
        bounds=task.bounds if families is task.families else {},
        required_extras={},
        optional_extras={},
        instrument=task.instrument | {"angle_offset_deg": (angle, angle)},
        baseline=check_baseline(task.baseline.asked if len(task.bare) == 1 else "auto", alone.data, {}),
    )


def _words(names: Iterable[str]) -> set[str]:
    """Return the kinds of baseline term, such as "slope", that are among these parameters."""
    return {term.word for term in map(baseline_term, names) if term}


def _fit_from_plain_films(task: FilmTask, plain: Sequence[FilmFit], name: str, seed: int, watch: Watch) -> FilmFit:
    """Fit the user's model, starting from the plain film of each sample."""
    lead = min(plain, key=lambda fit: fit.errors["d"] / max(fit["d"], 1.0))
    middle = np.mean(task.data.range_nm, keepdims=True)
    indices = [with_ends_held(fit.material).index(middle)[0].real for fit in plain]
    thicknesses = [fit["d"] * index / indices[plain.index(lead)] for fit, index in zip(plain, indices, strict=True)]
    ranges = {
        key: (max(low, 0.8 * d), min(high, 1.2 * d + 100))
        for (key, (low, high)), d in zip(task.thicknesses.items(), thicknesses, strict=True)
    }
    dampings = {key: fit.bounds[key] for fit in plain for key in DAMPINGS if key in fit.bounds}
    pool = CandidatePool(replace(task, thicknesses=ranges, instrument=task.instrument | dampings), seed, None, watch)
    values = {key: v for fit in (*plain, lead) for key, v in fit.values.items() if not baseline_term(key)}
    index = with_ends_held(lead.material).index(pool.evaluator.wavelengths)
    estimate = FilmEstimate(index, np.array(thicknesses), values=values)
    terms = _words(key for fit in plain for key in fit.values)
    is_large = any(abs(fit.values.get("baseline_scale", 1) - 1) > 0.05 for fit in plain)
    fitting = (
        form for form in task.baseline.forms if form.is_large >= is_large and terms <= _words(form.bounds(task.data))
    )
    additions = task.first_additions._replace(baseline=next(fitting, task.baseline.forms[-1]))
    with watch:
        for model in [task.families[lead.model]] if lead.model in task.families else task.families.values():
            pool.fit_near(model, additions, [estimate])
            for larger in model.larger():
                pool.fit_near(larger, additions, [estimate])
        for extra in task.optional_extras if pool.ranked() else ():
            best = pool.ranked()[0]
            pool.fit_near(
                best.model, best.additions._replace(extras=best.additions.extras | {extra}), pool.estimates(best)
            )
    if not pool.ranked():
        raise watch.refusal() if watch.is_set() else InputError(NO_FINITE_SPECTRUM)
    fit = conclude(pool, [], name)
    # The general errors know nothing of the other orders, or of an index that the data do not show.
    errors = {key: max(fit.errors[key], each.errors["d"]) for key, each in zip(ranges, plain, strict=True)}
    notes = (note for each in plain for note in each.notes if getattr(note, "kind", "") in _KEPT_NOTES)
    return with_new_errors(fit, fit.errors | errors).with_notes(*notes)


def fit_thick_or_thin(
    task: FilmTask, fit_thin: Callable[[FilmTask], FilmFit], name: str, seed: int, watch: Watch
) -> FilmFit:
    """Fit a film of any thickness. `fit_thin` is the general search, which is slow and unsure for many fringes."""
    may_be_thick = max(high for _, high in task.thicknesses.values()) > THICKEST_THIN_NM
    has_spectrum = max(scan.values.size for scan in task.data.scans) >= FEWEST_POINTS and not task.data.has_sweep
    if not has_spectrum or not (may_be_thick or task.baseline.asked == "free"):
        return fit_thin(task.with_usual_range())
    if _is_plain_task(task):
        return FilmRoute(task, fit_thin, name, watch).fit()
    routes = [FilmRoute(_plain_task(task, sample), fit_thin, name, watch) for sample in range(len(task.bare))]
    with watch.required():
        has_thick = may_be_thick and any(route.shows_thick_film() for route in routes)
    if has_thick:
        plain = [route.fit() for route in routes]
        if any(fit["d"] > THICKEST_THIN_NM for fit in plain) and all(fit.verdict != "poor" for fit in plain):
            return _fit_from_plain_films(task, plain, name, seed, watch)
    ranges = {key: route.thin_range() for key, route in zip(task.thicknesses, routes, strict=True)}
    return fit_thin(replace(task, thicknesses=ranges))
