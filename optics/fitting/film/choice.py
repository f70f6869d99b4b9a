"""The strategy that chooses a film's model: from the simplest upwards, for as long as the data support more.

A *family*, such as "tauc-lorentz", begins with its smallest model and *grows* by one term at a time. `choose_model`
takes these steps, and skips the costly ones as soon as a model leaves only noise:

1. It fits a Cauchy film by the global search, with ever larger baselines if need be, and starts the other transparent
   models from that.
2. It sketches the film with no model (see `sketch`), and starts every family from the sketches.
3. It lets the leading models try the neighbouring orders of the fringes, and grow. A baseline grows like a model.
4. If no small model fits, it tries the absorbing models again, as hazy films.
5. It removes terms that are no longer needed, and looks for other solutions near the winner.

Data at one wavelength have no dispersion to sketch, so there the global search and `absorbers` do the work.

This module only decides what to fit next. The `CandidatePool` does the fitting and the ranking.
"""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import replace

from optics.fitting.baseline import FREE_BASELINE, HAZE_BASELINE, USUAL_BASELINE, baseline_coefficients
from optics.fitting.film.absorbers import absorber_starts
from optics.fitting.film.baselines import hazy_clear_film, search_with_baselines, try_other_baselines
from optics.fitting.film.candidates import Candidate, CandidatePool
from optics.fitting.film.doubts import OtherExplanation, simple_explanations
from optics.fitting.film.estimates import FilmEstimate
from optics.fitting.film.models import (
    CauchyModel,
    ConstantIndex,
    IndexModel,
    KnownMaterials,
    OscillatorModel,
    UrbachTail,
)
from optics.fitting.film.sketch import Sketcher
from optics.fitting.film.starts import ModelStart, model_starts
from optics.fitting.film.task import Additions
from optics.fitting.selection import distinct
from optics.model.materials.composite import with_ends_held
from optics.support.errors import InputError

_TRANSPARENT_FAMILIES = ("cauchy", "sellmeier", "cauchy-urbach")
# When any family may be chosen, only these are worth the time that `_build_up` takes.
_FAMILIES_TO_BUILD_UP = ("tauc-lorentz", "cody-lorentz", "lorentz", "gauss", "drude-lorentz")
_WEAK_ABSORBERS = ("drude", "tauc-lorentz", "lorentz")  # Besides an Urbach tail, these can look like a baseline.
_FULL_EFFORT, _LOW_EFFORT = 1.0, 0.1
_MOST_ORDER_SHIFTS = 6
_MOST_GROWTH_ROUNDS = 30


def choose_model(pool: CandidatePool, explanations: list[OtherExplanation]) -> None:
    """Fill the pool with candidates, whose leader is the chosen model, and the list with `simple_explanations`."""
    first = pool.task.first_model
    if pool.task.data.has_one_wavelength and first == pool.task.simplest_model:
        _fit_at_one_wavelength(pool)
        # With so little data nearly any other sample would fit too, so it is doubted only if no film fits.
        if all(each.statistics.is_poor or each.is_impossible for each in pool.ranked()):
            explanations += simple_explanations(pool)
        return
    if isinstance(first, KnownMaterials) or first.name in _TRANSPARENT_FAMILIES:
        fit_simple_models(pool)
        explanations += simple_explanations(pool)
        # If a mistake in the sample explains the data, many oscillators could only hide that mistake.
        if _is_simple_model_enough(pool) or any(each.statistics.is_only_noise for each in explanations):
            _try_weak_absorption(pool)
            _finish(pool)
            return
    # A large baseline can imitate absorption, so the absorbing models are first tried with no such rival.
    with pool.without_large_baselines():
        leader = pool.leader()
        _fit_from_sketches(pool, pool.task.first_additions, pool.estimates(leader, count=2) if leader else [])
        if not _is_done(pool):
            _give_baseline_to_rivals(pool)
        is_settled = _is_settled(pool)
    if not is_settled:
        _fit_hazy_absorbers(pool)
        _try_absorption_for_haze(pool)
    leader = pool.leader()
    if leader and pool.task.has_one_family and not _is_done(pool):
        pool.fit_globally(leader.model, leader.additions, _LOW_EFFORT)
        _grow_leaders(pool, 1)
    _finish(pool)


def _is_done(pool: CandidatePool) -> bool:
    """Whether the best model leaves only noise, or the user has stopped the fit."""
    leader = pool.leader()
    return pool.watch.is_set() or bool(leader and leader.leaves_only_noise)


def _is_settled(pool: CandidatePool) -> bool:
    """Whether a small model leaves only noise. A model of several absorbing terms may only be imitating a baseline."""
    leader = pool.leader()
    return _is_done(pool) and (pool.watch.is_set() or not leader or leader.model.absorbing_terms <= 1)


def _fit_hazy_absorbers(pool: CandidatePool) -> None:
    """Give a large baseline to the best models of one absorbing term, and sketch the film again if it looks hazy."""
    if HAZE_BASELINE not in pool.task.baseline.forms:
        return
    small = [each for each in pool.ranked() if each.model.absorbing_terms == 1 and not each.additions.baseline.is_large]
    for candidate in _best_of_each_family(small)[:4]:
        pool.refit(candidate, HAZE_BASELINE)
        found = pool.candidates.get((candidate.model, candidate.additions._replace(baseline=HAZE_BASELINE)))
        if found and not found.statistics.is_poor and found.best.chi_squared < 0.8 * candidate.best.chi_squared:
            _try_neighbouring_orders(pool, found)
            try_other_baselines(pool, pool.candidates[found.model, found.additions])
    leader = pool.leader()
    if leader and not _is_settled(pool):  # One of its terms may only stand in for the haze.
        for smaller, values in leader.model.smaller(leader.values):
            additions = leader.additions._replace(baseline=HAZE_BASELINE)
            pool.fit_from(smaller, additions, [values])
            if (smaller, additions) in pool.candidates and smaller.absorbing_terms == 1:
                _try_neighbouring_orders(pool, pool.candidates[smaller, additions])
    if not _is_settled(pool) and (hazy := hazy_clear_film(pool)):
        _fit_from_sketches(pool, pool.task.first_additions._replace(baseline=HAZE_BASELINE), [hazy])


def _try_other_baselines_of(pool: CandidatePool, model: IndexModel, additions: Additions) -> None:
    if found := pool.candidates.get((model, additions)):
        try_other_baselines(pool, found)


def _try_absorption_for_haze(pool: CandidatePool) -> None:
    """Give a leader with a large baseline its nearest rival: the same film with broad absorption instead."""
    leader, task = pool.leader(), pool.task
    model = task.families.get("lorentz")
    if (
        leader
        and isinstance(model, OscillatorModel)
        and leader.additions.baseline.is_large
        and not task.first_additions.baseline.is_large
    ):
        estimates = pool.estimates(leader)
        for count in (1, 2):
            pool.fit_near(replace(model, oscillators=count), task.first_additions, estimates, is_related=False)


def _fit_at_one_wavelength(pool: CandidatePool) -> None:
    """Search for a clear film, and then for an absorbing one. If neither fits, let the scale of the scans be free."""
    task, required = pool.task, pool.task.first_additions
    models = task.first_model, *task.first_model.larger()
    free = [FREE_BASELINE] if FREE_BASELINE in task.baseline.forms[1:] else []
    for baseline, model in itertools.product([required.baseline, *free], models):
        additions = required._replace(baseline=baseline)
        is_first_pass = baseline == required.baseline
        if not 0 < task.count_unknowns(model, additions) <= task.data.size or (not is_first_pass and _is_done(pool)):
            continue
        # A few angles cannot show that a clear film leaves more than noise, so an absorbing one is always tried.
        if isinstance(model, ConstantIndex) and model.absorbs and not pool.watch.is_set():
            bounds = task.bounds_of(model, additions.extras)
            pool.fit_from(model, additions, absorber_starts(pool.evaluator, bounds, baseline.is_large))
            _try_other_baselines_of(pool, model, additions)
        if not _is_done(pool):
            pool.fit_globally(model, additions, _FULL_EFFORT if is_first_pass and model == models[-1] else _LOW_EFFORT)
            _try_other_baselines_of(pool, model, additions)
    _grow_leaders(pool, 1)


def fit_simple_models(pool: CandidatePool) -> None:
    """Find the thickness with the known material or a Cauchy film, and start the transparent families from there."""
    task, simplest, required = pool.task, pool.task.simplest_model, pool.task.first_additions
    # A gradient leaves the fringes in place, and its number of zones depends on the thickness. So it is added later.
    first = required._replace(extras=required.extras - {"gradient"})
    bounds = task.bounds_of(simplest, first.extras)
    if any(low < high for low, high in bounds.values()):
        is_the_only_model = simplest == task.first_model and task.has_one_family
        effort = _FULL_EFFORT if is_the_only_model else _LOW_EFFORT
        best = search_with_baselines(pool, first, effort)
        found = [each for each in dict.fromkeys([pool.candidates.get((simplest, first)), best]) if each]
        starts = [(each.additions.baseline, pool.estimates(each, count=3, within=1.5)) for each in found]
    else:  # The user has fixed the whole film, so there is nothing to search for.
        values = {name: low for name, (low, _) in bounds.items()}
        index = with_ends_held(simplest.material(values)).index(pool.evaluator.wavelengths)
        starts = [(required.baseline, [FilmEstimate(index, pool.evaluator.lows, values=values)])]
    for model in task.families.values():
        for baseline, estimates in starts:
            additions = required._replace(baseline=baseline)
            if (model.name in _TRANSPARENT_FAMILIES or model == simplest) and (model, additions) not in pool.candidates:
                pool.fit_near(model, additions, estimates, is_related=model == simplest)
    some_model_fits = any(not each.statistics.is_poor for each in pool.candidates.values())
    if some_model_fits or task.has_one_family or task.optional_extras:
        _grow_leaders(pool, len(_TRANSPARENT_FAMILIES))


def _is_simple_model_enough(pool: CandidatePool) -> bool:
    """Whether a sketch could add nothing. If only Cauchy's model was asked for, it just needs to be near the data."""
    first, leader = pool.task.first_model, pool.leader()
    if first.name == "cauchy" and pool.task.has_one_family and leader and not leader.statistics.is_poor:
        return True
    # A baseline of a high degree can follow an absorption edge, so such a fit proves nothing.
    is_modest = not leader or leader.additions.baseline.degree <= HAZE_BASELINE.degree or pool.watch.is_set()
    return isinstance(first, KnownMaterials) or (_is_done(pool) and is_modest)


def _try_weak_absorption(pool: CandidatePool) -> None:
    """Unless the leader fits with no more baseline than the user asked for, see whether weak absorption does."""
    leader, task = pool.leader(), pool.task
    if leader and (leader.additions.baseline != task.first_additions.baseline or not _is_done(pool)):
        estimates = pool.estimates(leader)
        for model in task.families.values():
            if model.name in _WEAK_ABSORBERS:
                pool.fit_near(model, task.first_additions, estimates, is_related=False)
        _grow_leaders(pool, 1)


def _fit_from_sketches(pool: CandidatePool, additions: Additions, hints: list[FilmEstimate]) -> None:
    """Sketch the film, start every family from the sketches, and improve the leaders.

    If the additions have a large baseline, the sketches keep that of the first hint.
    """
    task, values = pool.task, hints[0].values or {} if additions.baseline.is_large and hints else {}
    baseline = baseline_coefficients(values)
    sketches = Sketcher(pool.evaluator.with_baseline(baseline), pool.watch).run(hints, pool.rng, pool.executor)
    good = [x._replace(values=baseline) for x in sketches if x.chi_squared < 5 * sketches[0].chi_squared] or hints
    # A single family can afford more starts.
    estimate_count, starts_each = (6, 2) if task.has_one_family else (3, 1)
    was_done = _is_done(pool)
    for model in task.families.values():
        pool.fit_near(model, additions, good[:estimate_count], is_related=False, starts_each=starts_each)
        if not task.has_one_family and _is_done(pool) and not was_done:  # A model that fits is the better guide.
            good = pool.estimates(pool.ranked()[0], count=2, within=1.3)
    _improve_urbach_models(pool)
    # The small models get their baselines now, before further oscillators can imitate one.
    for candidate in _best_of_each_family(pool.ranked())[:4] if not _is_settled(pool) else ():
        try_other_baselines(pool, candidate)
    if good:
        _build_up_families(pool, additions, good[0])
    for candidate in _family_leaders(pool, 3):
        _try_neighbouring_orders(pool, candidate)
    _grow_leaders(pool, 3)
    if good and not _is_done(pool):
        # A model that was too small for the film may have misled all that grew from it, so the best start afresh.
        for candidate in pool.ranked()[:3]:
            pool.fit_near(candidate.model, candidate.additions, good[:2], is_related=False, starts_each=2)
        _try_neighbouring_orders(pool, pool.ranked()[0])
        _grow_leaders(pool, 2)


def _improve_urbach_models(pool: CandidatePool) -> None:
    """A sketch obeys the Kramers–Kronig relations and these models do not, so their best order may be another one."""
    for tail in (UrbachTail.STRAIGHT, UrbachTail.BENT):
        model, ranked = CauchyModel(pool.task.data.range_nm, tail=tail), pool.ranked()
        candidate = next((each for each in ranked if each.model == model), None)
        if candidate and not _is_done(pool) and candidate.best.chi_squared < 30 * ranked[0].best.chi_squared:
            _try_neighbouring_orders(pool, candidate)
            _grow(pool, pool.candidates[model, candidate.additions])


def _build_up_families(pool: CandidatePool, additions: Additions, sketch: FilmEstimate) -> None:
    """Build up each family of oscillators close to the sketch. A single family is also built up more freely."""
    task = pool.task
    for closeness in (1.0, 0.01) if task.has_one_family else (1.0,):
        for model in task.families.values():
            if (
                model.oscillators
                and (task.has_one_family or model.name in _FAMILIES_TO_BUILD_UP)
                and not _is_done(pool)
            ):
                _build_up(pool, model, additions, sketch, closeness)


def _build_up(
    pool: CandidatePool, model: IndexModel, additions: Additions, sketch: FilmEstimate, closeness: float
) -> None:
    """Add one term after another to match the sketch, while each gains much. Each model on the way is fitted.

    Plain growth is not enough, because a model that is far too small ends at a false thickness and stays there.
    """
    linear = pool.linear_residuals(sketch, additions)

    def best_start(model: IndexModel, known: Mapping[str, float]) -> ModelStart:
        bounds = pool.task.bounds_of(model, additions.extras)
        return model_starts(model, bounds, linear, pool.rng, 2, known, closeness)[0]

    start = best_start(model, {})
    while not _is_done(pool):
        pool.fit_near(model, additions, [sketch._replace(values={**(sketch.values or {}), **start.values})])
        options = [larger for larger in model.larger() if larger.oscillators <= pool.task.most_oscillators]
        if not options or _is_done(pool):
            return
        starts = {larger: best_start(larger, start.values) for larger in options}
        model = min(starts, key=lambda larger: starts[larger].chi_squared)
        if starts[model].chi_squared > 0.75 * start.chi_squared:
            return
        start = starts[model]


def _try_neighbouring_orders(pool: CandidatePool, candidate: Candidate) -> None:
    """Fit the candidate one order thicker and one thinner, and go on for as long as that gives a new best thickness."""
    key = candidate.model, candidate.additions
    for _ in range(_MOST_ORDER_SHIFTS):
        before = pool.estimates(pool.candidates[key])[0]
        pool.fit_near(*key, pool.evaluator.shift_orders(before, (1, -1)))
        if not pool.evaluator.differ_in_thickness(before, pool.estimates(pool.candidates[key])[0]):
            return


def _grow(pool: CandidatePool, candidate: Candidate) -> None:
    """Start from a candidate to fit it with each further extra, with other baselines, and with one more term."""
    task, model, additions, extras = pool.task, candidate.model, candidate.additions, candidate.additions.extras
    candidate.has_grown = True
    estimates = pool.estimates(candidate, count=2, within=1.5)
    for name in task.optional_extras:
        if name not in extras:
            pool.fit_near(model, additions._replace(extras=extras | {name}), estimates)
    if candidate is pool.leader():
        try_other_baselines(pool, candidate)
    for larger in model.larger():
        # The user's bounds can make the larger model the same as this one.
        if (
            task.bounds_of(larger, extras) != task.bounds_of(model, extras)
            and larger.oscillators <= task.most_oscillators
        ):
            pool.fit_near(larger, additions, estimates, starts_each=2)


def _best_of_each_family(candidates: list[Candidate]) -> list[Candidate]:
    return distinct(candidates, lambda one, other: one.model.name != other.model.name)


def _family_leaders(pool: CandidatePool, count: int) -> list[Candidate]:
    """Return the best candidate of each of the `count` best families, or only the best once it leaves only noise."""
    return _best_of_each_family(pool.ranked())[: 1 if _is_done(pool) else count]


def _grow_leaders(pool: CandidatePool, family_count: int) -> None:
    """Grow the leaders of the best families, until no larger model takes the lead."""
    for _ in range(_MOST_GROWTH_ROUNDS):
        new_leaders = [each for each in _family_leaders(pool, family_count) if not each.has_grown]
        if not new_leaders or pool.watch.is_set():
            return
        for candidate in new_leaders:
            _grow(pool, candidate)


def improve_leader(pool: CandidatePool) -> None:
    """Give a leader that was found in another way the terms that the data support, and try its neighbouring orders."""
    _try_neighbouring_orders(pool, pool.ranked()[0])
    _grow_leaders(pool, 1)
    _remove_needless_terms(pool)


def _remove_needless_terms(pool: CandidatePool) -> None:
    """A term that was added early may have lost its use, so the leader is fitted without each term in turn."""
    previous, leader = None, pool.leader()
    while leader and leader is not previous:
        estimate = pool.estimates(leader)[0]
        for smaller, values in leader.model.smaller(leader.values):
            if pool.task.missing_terms(smaller) <= pool.task.missing_terms(leader.model):
                pool.fit_near(smaller, leader.additions, [estimate._replace(values=values)])
        if previous:
            try_other_baselines(pool, leader)
        previous, leader = leader, pool.leader()


def _give_baseline_to_rivals(pool: CandidatePool) -> None:
    """If the leader needs a baseline and more than the simplest film, start the weak absorbers afresh with one.

    They get the leader's baseline and the usual one. A model that was begun with none may be in a false minimum.
    """
    leader, task = pool.leader(), pool.task
    if not leader or leader.additions.baseline == task.first_additions.baseline or leader.model == task.simplest_model:
        return
    usual = next((each for each in pool.ranked() if each.additions.baseline == USUAL_BASELINE), leader)
    for guide in dict.fromkeys([leader, usual] if leader.additions.baseline.degree > 1 else [leader]):
        estimates = pool.estimates(guide)
        for model in task.families.values():
            if model.name in (*_WEAK_ABSORBERS, "cauchy-urbach"):
                pool.fit_near(model, guide.additions, estimates, is_related=False)
    if (new_leader := pool.leader()) and new_leader is not leader:
        try_other_baselines(pool, new_leader)


def _finish(pool: CandidatePool) -> None:
    """Remove needless terms from the winner, and look for other solutions near it."""
    _give_baseline_to_rivals(pool)
    _remove_needless_terms(pool)
    leader = pool.leader()
    # The first candidate came from the global search, which has already looked around it.
    if leader and leader is not next(iter(pool.candidates.values())):
        if leader.statistics.is_poor or pool.watch.is_set():
            return
        with contextlib.suppress(InputError):  # The model may have no valid index at a neighbouring order.
            pool.fit_globally(leader.model, leader.additions, effort=0.0)
