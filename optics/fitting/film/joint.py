"""The search for one material on several samples.

Each sample has its own order of the fringes, so a search over all the thicknesses at once is soon lost. Instead one
sample, the *guide*, is fitted alone. With its material held, the thickness of every other sample is a search in one
unknown. All the parameters then descend together from there. If more than noise is left, the sample that fits worst
becomes the next guide.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from optics.fitting.baseline import NO_BASELINE, USUAL_BASELINE
from optics.fitting.baseline_choice import start_vector
from optics.fitting.data import FitData, full_scale, root_mean_square, scan_kind
from optics.fitting.film.candidates import CLOSE_SCORE, Candidate, CandidatePool
from optics.fitting.film.choice import choose_model, improve_leader
from optics.fitting.film.doubts import OtherExplanation, simple_explanations
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.task import Additions, FilmTask
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.search import Search

_MOST_GUIDES = 3
_FEW_SAMPLES = 3  # For so few, the general search is quick enough to be the last resort.
_SEARCH_EFFORT = 0.1
_CLOSE_CHI_SQUARED = 1.5  # A thickness whose χ² is within this factor of the best may be the right one.


def _structure(data: FitData) -> float:
    """Return how far the curves rise and fall in all. A sample with many fringes tells most about its material."""
    total = 0.0
    for series in data.series:
        # The means of some neighbours have less noise than single points.
        means = [part.mean() for part in np.array_split(series.values, min(series.values.size, 60))]
        total += np.abs(np.diff(means)).sum() / (180 if scan_kind(series.scan) == "angle" else full_scale(series))
    return total


def _thicknesses_with(
    pool: CandidatePool, alone: FilmTask, film: FilmSamples, additions: Additions, values: Mapping[str, float]
) -> list[float]:
    """Return the thicknesses that suit one sample, best first, while all else but its baseline keeps these values."""
    low, high = alone.thicknesses["d"]
    if low == high or pool.watch.is_set():
        return [(low + high) / 2]
    bounds = {name: values[name] for name in alone.bounds_of(film.model, additions.extras)} | alone.thicknesses
    instrument = {name: values.get(name, 0.0) for name in alone.instrument}
    build = replace(film, bare=alone.bare, sample_keys=None)
    parameters = Parameters(build, bounds, instrument, None, alone.baseline.bounds(additions.baseline, alone.data))
    search = Search(parameters, alone.data, pool.watch, _SEARCH_EFFORT)
    search.run([start_vector(parameters, {"d": values["d"]})], pool.seed, None)
    pool.evaluations += search.evaluations
    good = [point for point in search.minima if point.chi_squared <= _CLOSE_CHI_SQUARED * search.best_chi_squared]
    return [float(point.x[0]) for point in good[:2]] or [(low + high) / 2]


def _fit_all_from(pool: CandidatePool, alone: list[FilmTask], found: Candidate, values: Mapping[str, float]) -> None:
    """Find each sample's thickness for the material that has these values, and descend from there."""
    task, additions = pool.task, found.additions
    if additions.baseline in (NO_BASELINE, task.baseline.forms[0]) and USUAL_BASELINE in task.baseline.forms[1:]:
        additions = additions._replace(baseline=USUAL_BASELINE)  # The guide may be the only exact scan.
    options = [_thicknesses_with(pool, each, found.samples, additions, values) for each in alone]
    shared = {
        name: values[name]
        for name in (*task.bounds_of(found.model, additions.extras), *task.instrument)
        if name in values
    }
    best = shared | {name: thicknesses[0] for name, thicknesses in zip(task.thicknesses, options, strict=True)}
    others = [best | {name: each[1]} for name, each in zip(task.thicknesses, options, strict=True) if len(each) > 1]
    pool.fit_from(found.model, additions, [best, *others[:_FEW_SAMPLES]])


def _follow_guide(pool: CandidatePool, alone: list[FilmTask], guide: int, is_last: bool) -> None:
    """Fit the guide alone, and then all the samples from each film that suits it."""
    single = CandidatePool(alone[guide], pool.seed, pool.executor, pool.watch)
    choose_model(single, [])
    pool.evaluations += single.evaluations
    ranked = single.ranked()
    if ranked and ranked[0].statistics.is_poor and not is_last and not pool.watch.is_set():
        return  # This sample may be damaged, and would only mislead the others.
    films = [(ranked[0], each) for each in single.estimates(ranked[0], 3, _CLOSE_CHI_SQUARED)] if ranked else []
    for rival in ranked[1:]:
        if len(films) > _FEW_SAMPLES or single.score(rival) > single.score(ranked[0]) + CLOSE_SCORE:
            break
        estimate = single.estimates(rival)[0]
        if all(single.evaluator.differ_in_thickness(estimate, other) for _, other in films):
            films.append((rival, estimate))
    for candidate, estimate in films:
        _fit_all_from(pool, alone, candidate, estimate.values or {})


def _misfit_by_sample(pool: CandidatePool, candidate: Candidate) -> list[float]:
    data = pool.task.data
    residuals = data.residuals(Misfit(candidate.parameters, data).model_values(candidate.best.x))
    sample_of_point = np.repeat(data.samples, [scan.values.size for scan in data.scans])
    return [root_mean_square(residuals[sample_of_point == sample]) for sample in range(len(pool.task.bare))]


def choose_joint_model(pool: CandidatePool, explanations: list[OtherExplanation]) -> None:
    """Do what `choose_model` does, for a task with several samples."""
    task = pool.task
    alone = [task.of_sample(sample) for sample in range(len(task.bare))]
    # A laser ellipsometer's two numbers cannot guide, because they are fewer than the unknowns.
    guides = [
        sample
        for sample, each in enumerate(alone)
        if 0 < each.count_unknowns(each.first_model, each.first_additions) < each.data.size / 2
    ]
    priority = [_structure(each.data) for each in alone]
    for guides_left in reversed(range(min(_MOST_GUIDES, len(guides)))):
        guide = max(guides, key=priority.__getitem__)
        guides.remove(guide)
        before = pool.leader()
        _follow_guide(pool, alone, guide, is_last=not guides_left and before is None)
        leader = pool.leader()
        if leader is None:
            continue
        if leader is not before and not leader.statistics.is_only_noise:
            # The material is now better known, which may move some samples to another order.
            _fit_all_from(pool, alone, leader, leader.values)
        improve_leader(pool)
        leader = pool.ranked()[0]
        priority = _misfit_by_sample(pool, leader)
        is_even = max(priority) < _CLOSE_CHI_SQUARED * np.median(priority)
        if pool.watch.is_set() or leader.statistics.is_only_noise or (is_even and not leader.statistics.is_poor):
            break
    leader = pool.leader()
    if leader is None or (len(alone) <= _FEW_SAMPLES and not leader.statistics.is_only_noise):
        choose_model(pool, explanations)
    else:
        explanations += simple_explanations(pool)
