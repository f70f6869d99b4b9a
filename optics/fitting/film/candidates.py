"""The models that have been fitted to one film so far, and their ranking. `choice` decides which to fit next.

A *candidate* is a model of the index together with its `Additions`. Those are a form of the baseline, and a set of
*extras*: roughness, a gradient or an interlayer. Candidates are ranked by their `information_score`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from optics.fitting.baseline import HAZE_BASELINE, BaselineForm, baseline_kind
from optics.fitting.data import root_mean_square, scan_kind
from optics.fitting.descent import FitPoint, best_first, descend
from optics.fitting.film.estimates import FilmEstimate, FilmEvaluator, LinearResiduals
from optics.fitting.film.models import CauchyModel, IndexModel
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.starts import model_starts
from optics.fitting.film.task import EXTRAS, Additions, FilmTask
from optics.fitting.misfit import Misfit
from optics.fitting.notes import join_with_and
from optics.fitting.parameters import Parameters
from optics.fitting.search import Search
from optics.fitting.selection import independent_points, information_score
from optics.fitting.uncertainty import ResidualStatistics, misfit_statistics
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Layer
from optics.support.checks import Floats
from optics.support.lazy import lazy
from optics.support.watch import Watch

CLOSE_SCORE = 8.0  # A model whose score is within this of the best fits about as well.
RARE_MODEL_PENALTY = {"sellmeier": 5.0, "gauss": 2.0}  # Chance must not displace the usual model of the same size.
_IMPOSSIBLE_PENALTY = 1e9  # Such a film leads only if there is no other.
# No polynomial describes real haze better than this, so a model earns little by following the data more closely.
_ACCURACY_OF_HAZE = 0.002
_MOST_ZONES = 61
_MOST_MINIMA = 24  # for each candidate
_FAR_WORSE = 3  # A χ² of this many times the best is not worth refining.


@dataclass(eq=False)
class Candidate:
    """One model with its additions, as it has been fitted so far."""

    samples: FilmSamples
    additions: Additions
    parameters: Parameters
    minima: list[FitPoint]  # on the thinned data, best first
    best: FitPoint  # on all the data, as are the next two
    statistics: ResidualStatistics
    rms: float
    is_impossible: bool  # whether no real film has this index
    has_grown: bool = False  # whether the next larger models have been started from it

    @property
    def model(self) -> IndexModel:
        return self.samples.model

    @property
    def values(self) -> dict[str, float]:
        return self.parameters.values(self.best.x)

    @property
    def unknowns(self) -> int:
        return self.best.x.size

    @property
    def leaves_only_noise(self) -> bool:
        return self.statistics.is_only_noise and not self.is_impossible

    @property
    def description(self) -> str:
        extras = [extra.description for name, extra in EXTRAS.items() if name in self.additions.extras]
        if self.parameters.baseline_bounds:
            extras.append(self.additions.baseline.description)
        return self.model.description + (f", plus {join_with_and(extras)}" if extras else "")


def _evaluator_for(task: FilmTask) -> FilmEvaluator:
    """Thin the data to some 400 points in all, or to more if the thickest film's fringes need them."""
    bounds, bare = np.array(list(task.thicknesses.values())), task.bare
    shortest, longest = task.data.range_nm
    most_fringes = 6 * bounds.max() * (1 / shortest - 1 / longest)  # for an index of 3
    points_per_scan = int(max(np.clip(400 // len(task.data.scans), 60, 160), min(1.5 * most_fringes, 600)))
    if task.interlayer and "interlayer_nm" in task.required_extras:
        low, high = task.required_extras["interlayer_nm"]
        interlayer = Layer(task.interlayer, max(low, min(high, 1.0)))
        bare = [stack.replace(layers=[interlayer, *stack.layers]) for stack in bare]
    return FilmEvaluator(task.data.thinned(points_per_scan), bare, bounds, sum(task.instrument["angle_offset_deg"]) / 2)


def _start_vector(parameters: Parameters, values: Mapping[str, float]) -> Floats:
    """Return the x with these values, and with default values for the parameters that they do not name."""
    defaults = dict(zip(parameters.names, parameters.lows + 0.3 * parameters.widths, strict=True))
    defaults |= {name: extra.start for name, extra in EXTRAS.items()} | {"angle_offset_deg": 0.0}
    x = [values.get(name, defaults[name]) for name in parameters.names]
    return np.asarray(np.clip(x, parameters.lows, parameters.highs))


class CandidatePool:
    """All candidates for one film. Each method that fits adds a candidate, or improves a known one."""

    def __init__(self, task: FilmTask, seed: int, executor: Executor | None, user_watch: Watch) -> None:
        self.task, self.seed, self.executor, self.evaluator = task, seed, executor, _evaluator_for(task)
        # The user hears of each model. The inner searches get a watch that stops with the user's, but reports nothing.
        self._user_watch, self.watch = user_watch, Watch(cancel=user_watch)
        self.looks_hazy = False  # This is set once a clear film with a large baseline has come near the data.
        self.rng, self.evaluations = np.random.default_rng(seed), 0
        self.candidates: dict[tuple[IndexModel, Additions], Candidate] = {}

    @lazy
    def _chi_squared_of_haze(self) -> float:
        data = self.task.data
        is_power = np.repeat([scan_kind(scan) == "power" for scan in data.scans], [x.values.size for x in data.scans])
        return float(np.sum((_ACCURACY_OF_HAZE / data.sigma[is_power]) ** 2))

    def _closest_statistics(self) -> ResidualStatistics:
        return min(self.candidates.values(), key=lambda each: each.best.chi_squared).statistics

    def _is_real_haze(self) -> bool:
        """Whether the film looks hazy, and no model fits it exactly."""
        return self.looks_hazy and not self._closest_statistics().is_only_noise

    def score_from_data(self, candidate: Candidate, cost_per_unknown: float | None = None) -> float:
        """Return the `information_score`, which takes every kind of model to be equally likely."""
        size, closest = self.task.data.size, self._closest_statistics()
        return information_score(
            candidate.best.chi_squared + (self._chi_squared_of_haze if self._is_real_haze() else 0.0),
            size,
            independent_points(size, closest.correlation_length, closest.is_poor),
            candidate.unknowns,
            candidate.statistics.is_poor,
            cost_per_unknown,
        )

    def score(self, candidate: Candidate, cost_per_unknown: float | None = None) -> float:
        """Return the `score_from_data`, plus penalties for what is rare or impossible. Lower is better."""
        baseline = candidate.additions.baseline
        penalty = baseline.penalty + (_IMPOSSIBLE_PENALTY if candidate.is_impossible else 0.0)
        if cost_per_unknown is None:
            penalty += RARE_MODEL_PENALTY.get(candidate.model.name, 0.0)
        if self._is_real_haze() and not baseline.is_large:
            # Haze is far more common than a film that absorbs alike at all wavelengths.
            penalty += 2 * HAZE_BASELINE.penalty
        return self.score_from_data(candidate, cost_per_unknown) + penalty

    def ranked(self) -> list[Candidate]:
        """Return the candidates that come closest to the form that the user asked for, best first."""
        task = self.task
        allowed = [
            each
            for each in self.candidates.values()
            if each.model.name in task.families and each.additions.extras >= set(task.required_extras)
        ]
        fewest_missing = min((task.missing_terms(each.model) for each in allowed), default=0)
        return sorted((each for each in allowed if task.missing_terms(each.model) == fewest_missing), key=self.score)

    def leader(self) -> Candidate | None:
        return next(iter(self.ranked()), None)

    @contextmanager
    def without_large_baselines(self) -> Iterator[None]:
        """Set aside the candidates with a large baseline for a while, unless the user has asked for one."""
        can_do_without = not self.task.first_additions.baseline.is_large
        large = {key: each for key, each in self.candidates.items() if can_do_without and key[1].baseline.is_large}
        self.candidates = {key: each for key, each in self.candidates.items() if key not in large}
        looked_hazy, self.looks_hazy = self.looks_hazy, False
        try:
            yield
        finally:
            self.candidates |= large
            self.looks_hazy = looked_hazy

    def within(self, shortest_nm: float, highest_degree: int) -> "CandidatePool":
        """Return an empty pool for a Cauchy film on the data from this wavelength on. Its baselines have no offset."""
        forms = tuple(x for x in self.task.baseline.forms if x.degree <= highest_degree and x.kind != "free")
        data = self.task.data.thinned(self.task.data.size, shortest_nm)
        task = replace(
            self.task,
            data=data,
            families={"cauchy": CauchyModel(data.range_nm)},
            bounds={},
            baseline=self.task.baseline._replace(forms=forms),
        )
        return CandidatePool(task, self.seed, self.executor, self.watch)

    def _lowest_chi_squared(self) -> float:
        """Return the lowest χ² of any candidate on the thinned data."""
        return min((each.minima[0].chi_squared for each in self.candidates.values()), default=math.inf)

    def estimates(self, candidate: Candidate, count: int = 1, within: float = 2.0) -> list[FilmEstimate]:
        """Return up to `count` of a candidate's films of different thicknesses, with χ² `within` times its best."""
        misfit, estimates = Misfit(candidate.parameters, self.evaluator.data), []
        for chi_squared, x, _ in candidate.minima[: 3 * count]:
            if chi_squared <= within * candidate.minima[0].chi_squared:
                values = candidate.parameters.values(x)
                index = with_ends_held(candidate.model.material(values)).index(self.evaluator.wavelengths)
                thicknesses = np.array([values[name] for name in self.task.thicknesses])
                estimates.append(FilmEstimate(index, thicknesses, chi_squared, values, misfit.residuals(x)))
        return self.evaluator.best_distinct(estimates, count)

    def fit_globally(self, model: IndexModel, additions: Additions, effort: float) -> None:
        """Fit a model by the general `Search`, which suits few parameters. An effort of 0 looks only nearby."""
        previous = self.candidates.get((model, additions))
        samples, parameters = (previous.samples, previous.parameters) if previous else self._set_up(model, additions)
        search = Search(parameters, self.task.data, self.watch, effort)
        search.run([previous.minima[0].x] if previous else [], self.seed, self.executor)
        if not effort:
            search.explore_nearby()
        ends = [point.x for point in search.minima[:16] if point.chi_squared < _FAR_WORSE * search.best_chi_squared]
        # The search has thinned the data in its own way, so its minima are rated again, and the best four are refined.
        misfit = Misfit(parameters, self.evaluator.data)
        minima = [
            descend(misfit, x, self.watch, iterations=5 if rank < 4 else 0)
            for rank, x in enumerate(ends or parameters.valid_points)
        ]
        self.evaluations += search.evaluations
        self._record(samples, additions, parameters, minima)

    def refit(self, candidate: Candidate, baseline: BaselineForm) -> None:
        """Fit a candidate's model with another baseline, by descending from its best minima."""
        if baseline != candidate.additions.baseline:
            starts = [each.values or {} for each in self.estimates(candidate, count=3, within=1.5)]
            self.fit_from(candidate.model, candidate.additions._replace(baseline=baseline), starts)

    def fit_from(self, model: IndexModel, additions: Additions, starts: Sequence[Mapping[str, float]]) -> None:
        """Fit a model by descending from each of these sets of values."""
        is_feasible = 0 < self.task.count_unknowns(model, additions) < self.task.data.size
        if not is_feasible or (self.watch.is_set() and self.ranked()):
            return
        index = with_ends_held(model.material(starts[0])).index(self.evaluator.wavelengths)
        near = FilmEstimate(index, np.array([starts[0][name] for name in self.task.thicknesses]))
        samples, parameters = self._set_up(model, additions, near)
        misfit, best_known = Misfit(parameters, self.evaluator.data), _FAR_WORSE * self._lowest_chi_squared()
        vectors = (_start_vector(parameters, values) for values in starts)
        minima = [descend(misfit, x, self.watch, iterations=40, best_known=best_known) for x in vectors]
        self.evaluations += misfit.evaluations
        self._record(samples, additions, parameters, minima)

    def fit_near(
        self, model: IndexModel, additions: Additions, estimates: Sequence[FilmEstimate], *, is_related: bool = True,
        starts_each: int = 1,
    ) -> None:  # fmt: skip
        """Fit a model by descending from starts near each estimate.

        If the estimates come from a related model, their gaps, centres and widths are taken over. Otherwise those are
        searched for anew.
        """
        is_feasible = 0 < self.task.count_unknowns(model, additions) <= self.task.data.size
        if not estimates or not is_feasible or (self.watch.is_set() and self.ranked()):
            return
        previous, bounds = self.candidates.get((model, additions)), self.task.bounds_of(model, additions.extras)
        samples, parameters = self._set_up(model, additions, estimates[0])
        misfit, minima = Misfit(parameters, self.evaluator.data), list[FitPoint]()
        # A descent gives up if it cannot beat this model's best, or if it stays far behind the other families.
        best_known = min(
            previous.minima[0].chi_squared if previous else math.inf,
            math.inf if self.task.has_one_family else _FAR_WORSE * self._lowest_chi_squared(),
        )
        for estimate in estimates:
            values = estimate.values or {}
            known = {name: value for name, value in values.items() if is_related or name not in model.bounds()}
            linear = self.linear_residuals(estimate, additions)
            for start in model_starts(model, bounds, linear, self.rng, starts_each, known):
                x = _start_vector(parameters, known | start.values)
                minima.append(descend(misfit, x, self.watch, iterations=40, best_known=best_known))
                best_known = min(best_known, minima[-1].chi_squared)
        self.evaluations += misfit.evaluations
        self._record(samples, additions, parameters, minima)

    def linear_residuals(self, estimate: FilmEstimate, additions: Additions) -> LinearResiduals:
        """Approximate the residuals near an estimate. They keep its baseline, unless the additions have none."""
        values = estimate.values or {}
        if additions.baseline.kind == "none" and baseline_kind(values) != "none":
            return LinearResiduals(self.evaluator, estimate._replace(residuals=None))
        return LinearResiduals(self.evaluator.with_baseline(values), estimate)

    def _set_up(
        self, model: IndexModel, additions: Additions, near: FilmEstimate | None = None
    ) -> tuple[FilmSamples, Parameters]:
        task, zones = self.task, 1
        if near and "gradient" in additions.extras:
            # Each zone must be well under a half wave thick, or the steps between zones would reflect in phase.
            waves_thick = near.thicknesses.max() * np.max(near.index.real / self.evaluator.wavelengths)
            zones = min(2 * math.ceil(2.5 * waves_thick) + 5, _MOST_ZONES)
        samples = FilmSamples(model, task.bare, task.sample_keys, task.interlayer, zones)
        return samples, self.parameters_of(samples, additions)

    def parameters_of(self, samples: FilmSamples, additions: Additions) -> Parameters:
        task = self.task
        bounds = task.bounds_of(samples.model, additions.extras)
        baseline = task.baseline.bounds(additions.baseline, task.data)
        return Parameters(samples, bounds, task.instrument, task.sample_keys, baseline)

    def _record(
        self, samples: FilmSamples, additions: Additions, parameters: Parameters, minima: list[FitPoint]
    ) -> None:
        """Store new minima of a candidate. If its best has improved, fit that to all the data, and report progress."""
        previous, data = self.candidates.get((samples.model, additions)), self.task.data
        minima = best_first(point for point in minima if point.chi_squared < math.inf)[:_MOST_MINIMA]
        to_beat = 0.999 * previous.minima[0].chi_squared if previous else math.inf
        has_improved = bool(minima) and minima[0].chi_squared <= to_beat
        if previous and previous.samples.zones == samples.zones:  # Minima with other zones cannot be compared.
            minima = best_first([*previous.minima, *minima])[:_MOST_MINIMA]
            if not has_improved:
                previous.minima = minima
        if not has_improved:
            return
        misfit, is_promising = Misfit(parameters, data), minima[0].chi_squared < _FAR_WORSE * self._lowest_chi_squared()
        best = descend(misfit, minima[0].x, self.watch, tolerance=1e-5, iterations=40 if is_promising else 0)
        residuals = misfit.residuals(best.x)
        if residuals is None:
            return
        statistics, rms = misfit_statistics(misfit, residuals), root_mean_square(residuals * data.sigma)
        is_impossible = samples.model.is_impossible(parameters.values(best.x), self.evaluator.wavelengths)
        self.candidates[samples.model, additions] = Candidate(
            samples, additions, parameters, minima, best, statistics, rms, is_impossible
        )
        self.evaluations += misfit.evaluations
        if leader := self.leader():
            # The number of models is not known in advance, so the progress always allows for eight more.
            count, x = len(self.candidates), leader.best.x
            rms_residual = math.sqrt(leader.best.chi_squared / data.size)
            self._user_watch.report(count, rms_residual, count + 8, x, lambda: leader.parameters.stack(x))
