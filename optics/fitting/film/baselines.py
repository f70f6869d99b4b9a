"""The steps of `choice` that find a film's baseline.

A small baseline moves a fit only a little, so a descent from the fit without one finds it. A large one, as of a hazy
film, can move the fit to another order of the fringes. So it is searched for, with the simplest film.
"""

import numpy as np

from optics.fitting.baseline import HAZE_BASELINE, baseline_coefficients
from optics.fitting.film.candidates import Candidate, CandidatePool
from optics.fitting.film.estimates import FilmEstimate
from optics.fitting.film.task import Additions

_SEARCH_EFFORT = 0.1
_PROMISING_SCORE = 10.0  # A form within this of the best may have a neighbour that is better still.
_CLEAR_SHARES = (0.6, 0.35)  # of the range of photon energies, from its red end
_FEWEST_CLEAR_POINTS = 40
_FEWEST_FRINGES = 1.5  # With fewer, a large baseline can follow the spectrum of any film, and so shows no haze.


def try_other_baselines(pool: CandidatePool, candidate: Candidate) -> None:
    """Fit the candidate's model with the neighbouring baselines, and go on from each that is promising."""
    options = pool.task.baseline
    tried, waiting, lowest = {candidate.additions.baseline}, [candidate], candidate
    while waiting:
        current = min(waiting, key=pool.score)
        waiting.remove(current)
        lowest = min(lowest, current, key=pool.score)
        if pool.score(current) > pool.score(lowest) + _PROMISING_SCORE:
            return
        for form in options.neighbours(current.additions.baseline):
            if form not in tried:
                tried.add(form)
                pool.refit(current, form)
                if found := pool.candidates.get((current.model, current.additions._replace(baseline=form))):
                    waiting.append(found)


def search_with_baselines(pool: CandidatePool, first: Additions, effort: float) -> Candidate | None:
    """Search for the simplest film with ever larger baselines, until one leaves only noise. Return the best."""
    task, simplest = pool.task, pool.task.simplest_model

    def best_so_far() -> Candidate | None:
        return min(pool.candidates.values(), key=pool.score, default=None)

    pool.fit_globally(simplest, first, effort)
    for baseline in task.baseline.forms_to_search:
        best, additions = best_so_far(), first._replace(baseline=baseline)
        if best is None or pool.watch.is_set() or best.leaves_only_noise:
            break
        if task.count_unknowns(simplest, additions) < task.data.size:
            pool.fit_globally(simplest, additions, _SEARCH_EFFORT)
            if found := pool.candidates.get((simplest, additions)):
                try_other_baselines(pool, found)
    best = best_so_far()
    if best and best.additions.baseline.is_large and not best.statistics.is_poor:
        film = pool.estimates(best)[0]
        orders = 2 * film.thicknesses.max() * film.index.real / pool.evaluator.wavelengths
        pool.looks_hazy = bool(np.ptp(orders) >= _FEWEST_FRINGES)
    return best


def hazy_clear_film(pool: CandidatePool) -> FilmEstimate | None:
    """Return the film with its large baseline, if a clear film needs one to fit the red part of the spectrum.

    An absorption edge keeps a clear film from fitting the whole spectrum, and would be taken for part of the baseline.
    The estimate's `values` are the coefficients of that baseline.
    """
    task = pool.task
    if HAZE_BASELINE not in task.baseline.forms:
        return None
    shortest, longest = task.data.range_nm
    for share in _CLEAR_SHARES:
        first_nm = 1 / (share / shortest + (1 - share) / longest)
        if (task.data.wavelengths >= first_nm).sum() < _FEWEST_CLEAR_POINTS or pool.watch.is_set():
            return None
        red = pool.within(first_nm, highest_degree=HAZE_BASELINE.degree)
        best = search_with_baselines(red, Additions(frozenset(), red.task.baseline.forms[0]), _SEARCH_EFFORT)
        pool.evaluations += red.evaluations
        if best and not best.statistics.is_poor:
            if not red.looks_hazy:
                return None
            pool.looks_hazy, values = True, best.values
            index = best.model.material(values).evaluate(pool.evaluator.wavelengths.clip(first_nm))
            coefficients = baseline_coefficients(values)
            return FilmEstimate(index, red.estimates(best)[0].thicknesses, values=coefficients)
    return None
