"""Choosing the model, the order, the damping and the baseline of a thick film.

The measured phase gives the optical path n·d, so the first step is a scan of n alone. From the best film of that scan,
one change after another is tried, and kept if it lowers the `information_score`. The search begins with both kinds of
damping and with a baseline, and at the end it removes those that the data do not need.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optics.fitting.baseline import (
    HAZE_BASELINE,
    LAMP_BASELINES,
    USUAL_BASELINE,
    Baseline,
    BaselineForm,
    check_baseline,
)
from optics.fitting.data import FitData
from optics.fitting.film.candidates import RARE_MODEL_PENALTY
from optics.fitting.film.models import CauchyModel, IndexModel, SellmeierModel, UrbachTail
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.task import FilmTask
from optics.fitting.film.thick.misfit import DAMPINGS, ThickFilmData, ThickFilmMisfit, film_index, normal_index
from optics.fitting.film.thick.periodogram import Fringes, oscillating_part, without_trend
from optics.fitting.film.thick.phase import PhaseMatcher, descend_along_valley
from optics.fitting.instrument import FWHM_PER_SIGMA, INSTRUMENT_LIMITS
from optics.fitting.parameters import Parameters
from optics.fitting.selection import independent_points, information_score, lowest_dips
from optics.fitting.uncertainty import ResidualStatistics
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import Span
from optics.model.materials.terms import HC_EV_NM
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Watch

_SCANNED_INDICES = (1.3, 1.38, 1.45, 1.5, 1.57, 1.65, 1.8, 2.0, 2.3, 2.7, 3.2, 3.6, 4.1)
_FEWEST_POINTS = 400  # of each scan, in the thinned data
_POWER_NEEDED = 3000.0  # Thinning must leave the fringes this far above the noise.
_LEAST_SPREAD, _FIRST_SPREAD, _WIDEST_SPREAD = 0.03, 0.15, 3.0  # of the phase by each damping, in radians
_MOST_ROUNDS, _MOST_ORDER_SHIFTS = 3, 12
_FORBIDDEN_PENALTY = 1e6
_ABSORPTION_PENALTY = 15.0  # Weak absorption can stand in for a baseline, and it then changes n and d.
_MODEL_ACCURACY = 1.5e-3  # as a share of the fringes' height; a form earns little by following them more closely
_GOOD_MATCH = 0.01  # See `PhaseMatcher.mismatch`.


class ThickForm(NamedTuple):
    """What is fitted. `dampings` names those that the user has not given, but that are fitted all the same."""

    model: IndexModel
    dampings: tuple[str, ...]
    baseline: BaselineForm


class ThickFilm(NamedTuple):
    """One minimum of χ²."""

    form: ThickForm
    matcher: PhaseMatcher
    x: Floats
    chi_squared: float

    @property
    def values(self) -> dict[str, float]:
        return self.matcher.parameters.values(self.x)

    @property
    def index(self) -> float:  # type: ignore[override]
        """The mean n within the fringes."""
        return float(film_index(self.form.model, self.values, self.matcher.nodes).real.mean())

    @property
    def path_nm(self) -> float:
        return self.index * self.values["d"]

    @property
    def statistics(self) -> ResidualStatistics:
        return self.matcher.misfit.statistics(self.x)

    @property
    def description(self) -> str:
        has_baseline = self.matcher.parameters.baseline_bounds
        return self.form.model.description + (f", plus {self.form.baseline.description}" if has_baseline else "")


def _thinned(data: FitData, fringes: Fringes) -> FitData:
    size = data.scans[fringes.scan].values.size
    return data.thinned(int(max(_FEWEST_POINTS, size * min(_POWER_NEEDED / fringes.power, 1.0) / 4)))


class ThickSearch:
    """The search for the film that has certain fringes. Call `start`, and then `finish`.

    Attributes
    ----------
    films, chosen
        Every minimum that was found on the thinned data, and the best of them.
    dampings
        The names of the dampings that the user has not given.
    """

    chosen: ThickFilm
    _first_films: list[ThickFilm]

    def __init__(self, task: FilmTask, fringes: Fringes, watch: Watch) -> None:
        self.task, self.fringes, self.watch = task, fringes, watch
        self.thinned = ThickFilmData(_thinned(task.data, fringes), task.bare[0])
        self.dampings = tuple(name for name in DAMPINGS if not any(task.instrument[name]))
        # Many fringes can be told from any baseline, so even those are allowed that a thin film may not have.
        self._baselines = list(check_baseline(task.baseline.asked, task.data, task.baseline.given_bounds).forms)
        if self._baselines[-1].kind == "free":
            self._baselines += [form for form in LAMP_BASELINES if form.degree < fringes.number / 1.5]
        self.films: list[ThickFilm] = []
        self._matchers: dict[ThickForm, PhaseMatcher] = {}
        self._independent = float(self.thinned.data.size)
        data = self.thinned.data
        scan, points = data.scans[fringes.scan], data.slices[fringes.scan]
        heights = without_trend(scan, oscillating_part(scan, scan.values), data.sigma[points]) / data.sigma[points]
        self._unavoidable = _MODEL_ACCURACY**2 * float(heights @ heights)
        low, high = task.thicknesses["d"]
        # The group index, and so d, lies within these limits for any real material.
        self.thickness_range = max(low, fringes.path_nm / 7), min(high, 1.5 * fringes.path_nm)
        # Each damping is measured by how far it spreads the phase at the red end, where it does least.
        phase, longest = 4 * np.pi * fringes.path_nm / fringes.nodes_nm.max(), fringes.nodes_nm.max()
        self._unit_dampings = {"bandwidth_nm": FWHM_PER_SIGMA * longest / phase, "unevenness": 1 / phase}

    @property
    def evaluations(self) -> int:
        return sum(each.misfit.evaluations for each in self._matchers.values())

    def parameters_of(self, form: ThickForm, thickness_range: Span) -> Parameters:
        task, instrument = self.task, dict(self.task.instrument)
        for name in form.dampings:
            instrument[name] = 0.0, min(_WIDEST_SPREAD * self._unit_dampings[name], INSTRUMENT_LIMITS[name][1])
        bounds = task.bounds_of(form.model, frozenset()) | {"d": thickness_range}
        samples = FilmSamples(form.model, task.bare, task.sample_keys)
        return Parameters(samples, bounds, instrument, task.sample_keys, task.baseline.bounds(form.baseline, task.data))

    def matcher(self, form: ThickForm, shared: ThickFilmData | None = None) -> PhaseMatcher:
        """Return the matcher of a form, on the thinned data unless other data are given."""
        if shared:
            return PhaseMatcher(ThickFilmMisfit(self.matcher(form).parameters, form.model, shared), self.fringes)
        if form not in self._matchers:
            misfit = ThickFilmMisfit(self.parameters_of(form, self.thickness_range), form.model, self.thinned)
            self._matchers[form] = PhaseMatcher(misfit, self.fringes)
        return self._matchers[form]

    def vector(self, parameters: Parameters, values: Mapping[str, float]) -> Floats:
        """Return the x with these values, and with those of a clear and ordinary film for the others."""
        shortest_nm = self.task.data.range_nm[0]
        defaults = dict(zip(parameters.names, parameters.lows + 0.1 * parameters.widths, strict=True))
        defaults |= {"b": 0.0, "c": 0.0, "b1": 1.2, "b2": 0.0, "eps_inf": 1.0, "bend": 0.0, "fraction": 0.5}
        defaults |= {name: _FIRST_SPREAD * unit for name, unit in self._unit_dampings.items()}
        # An absorption tail starts where it takes about a tenth of the light at the blue end.
        defaults["log_k"] = math.log10(0.01 * shortest_nm / self.fringes.path_nm)
        defaults["urbach_ev"] = 0.1 * HC_EV_NM / shortest_nm
        x = [values.get(name, defaults[name]) for name in parameters.names]
        return np.asarray(np.clip(x, parameters.lows, parameters.highs))

    def is_allowed(self, form: ThickForm) -> bool:
        """Whether the user has asked for such a model. Any other serves only as a start."""
        return form.model.name in self.task.families and not self.task.missing_terms(form.model)

    def _score(self, chi_squared: float, form: ThickForm, unknowns: int) -> float:
        penalty = form.baseline.penalty + RARE_MODEL_PENALTY.get(form.model.name, 0.0)
        penalty += _ABSORPTION_PENALTY if form.model.name == "cauchy-urbach" else 0.0
        penalty += 0.0 if self.is_allowed(form) else _FORBIDDEN_PENALTY
        return penalty + information_score(
            chi_squared + self._unavoidable, self.thinned.data.size, self._independent, unknowns, False
        )

    def score(self, film: ThickFilm) -> float:
        return self._score(film.chi_squared, film.form, film.x.size)

    def _is_real(self, film: ThickFilm) -> bool:
        """Whether a fitted index is above 1 over all the scans, and as far beyond them as the bandwidth reaches."""
        values, (shortest, longest) = film.values, self.task.data.range_nm
        reach = 2 * values.get("bandwidth_nm", 0.0)
        wavelengths = np.geomspace(max(0.98 * shortest - reach, shortest / 2), 1.02 * longest + reach, 20)
        try:
            return not film.matcher.is_index_free or film_index(film.form.model, values, wavelengths).real.min() > 1
        except InputError:
            return False

    def _descend(self, form: ThickForm, x: Floats, best_known: float = math.inf, iterations: int = 12) -> ThickFilm:
        matcher = self.matcher(form)
        end = descend_along_valley(matcher, x, self.watch, iterations, best_known + self._unavoidable)
        film = ThickFilm(form, matcher, end.x, end.chi_squared)
        if self.films and not self._is_real(film):
            film = film._replace(chi_squared=math.inf)
        self.films.append(film)
        if film.chi_squared <= min(each.chi_squared for each in self.films) < math.inf:
            size = self.thinned.data.size
            self._independent = independent_points(size, film.statistics.correlation_length, is_poor=True)
            stack, count = matcher.parameters.stack, len(self.films)
            self.watch.report(count, math.sqrt(film.chi_squared / size), count + 8, end.x, lambda: stack(end.x))
        return film

    def _better(self, *films: ThickFilm) -> ThickFilm:
        return min(films, key=self.score)

    def refit(self, film: ThickFilm, form: ThickForm, iterations: int = 12) -> ThickFilm:
        """Fit the film in another form. Another model of the index starts on the order that suits it best."""
        if form == film.form or not 0 < len(self.matcher(form).parameters.names) < self.thinned.data.size:
            return film
        matcher = self.matcher(form)
        # A damping of 0 has no derivative, so it could never grow again.
        dampings = {
            name: max(film.values.get(name, 0), _LEAST_SPREAD * self._unit_dampings[name]) for name in form.dampings
        }
        x = self.vector(matcher.parameters, film.values | dampings)
        if form.model != film.form.model:
            x = matcher.match(x, film.matcher.phases(film.x))
            other = matcher.on_best_order(x)
            x = other if matcher.mismatch(other) < 0.7 * matcher.mismatch(x) else x
        return self._descend(form, x, film.chi_squared, iterations)

    def _films_with_measured_phase(self, form: ThickForm) -> list[Floats]:
        """Return a film for each index of the scan, or the one film of a known material."""
        matcher, starts = self.matcher(form), list[Floats]()
        parameters, nodes, sines = matcher.parameters, matcher.nodes, matcher.sines_squared
        is_mixture = "fraction" in parameters.names
        scanned = [{"fraction": share} for share in np.linspace(0, 1, 7).tolist()] if is_mixture else [{}]
        for values in [{"a": index} for index in _SCANNED_INDICES] if "a" in parameters.names else scanned:
            index = film_index(form.model, parameters.values(self.vector(parameters, values)), nodes)
            per_nm = 4 * np.pi * normal_index(index, sines) / nodes
            thickness = np.polyfit(per_nm, self.fringes.phases, 1, w=matcher.weights)[0]
            x = matcher.on_best_order(self.vector(parameters, values | {"d": thickness}))
            if not starts or not np.allclose(x, starts[-1], 1e-3):  # The user's bounds may leave only a few indices.
                starts.append(x)
        return starts

    def _first_model(self, form: ThickForm) -> ThickForm:
        """Return the form with the smallest model that can follow the measured phase."""
        best, least = form, math.inf
        for model in dict.fromkeys([form.model, *self._other_dispersions(form.model, has_grown=True)]):
            if least < _GOOD_MATCH or "a" not in self.matcher(form).parameters.names:
                break
            if isinstance(model, CauchyModel):
                matcher = self.matcher(form._replace(model=model))
                start = self.vector(matcher.parameters, {"a": 1.5, "d": self.fringes.path_nm / 1.5})
                mismatch = matcher.mismatch(matcher.on_best_order(start))
                if mismatch < least / 2:
                    best, least = form._replace(model=model), mismatch
        return best

    def start(self) -> None:
        """Fit the first films: one with a small baseline and one with a large one, as far as they are allowed."""
        task, forms = self.task, self._baselines
        small = [form for form in forms if not form.is_large and form.degree <= USUAL_BASELINE.degree]
        baselines = list(dict.fromkeys([*(small or forms[:1])[-1:], forms[-1]]))
        first = self._first_model(ThickForm(task.simplest_model, self.dampings, baselines[0]))
        starts = self._films_with_measured_phase(first)
        misfit, found = self.matcher(first).misfit, []
        models = np.array([misfit.model_before_baseline(x) for x in starts])
        for baseline in baselines:
            form, chi_squared = first._replace(baseline=baseline), self._with_best_baseline(models, baseline)
            parameters, films = self.matcher(form).parameters, list[ThickFilm]()
            # Two indices can give about the same contrast, so the second dip of the scan gets a descent too.
            for row in lowest_dips(chi_squared, 1 if baseline.is_large else 2).tolist() or [0]:
                if not films or chi_squared[row] < 10 * chi_squared.min():
                    x = self.vector(parameters, misfit.parameters.values(starts[row]))
                    films.append(self._descend(form, x, iterations=5))
            found.append(self._better(*films))
        self._first_films = found
        self.chosen = self._better(*found)

    def _with_best_baseline(self, models: Floats, form: BaselineForm) -> Floats:
        """Return the χ² of each row of models, with the best baseline of this form."""
        data, bounds = self.thinned.data, self.task.baseline.bounds(form, self.task.data)
        if bounds:
            baseline = Baseline(list(bounds), data)
            models = baseline.apply(baseline.best_coefficients(models, *np.array(list(bounds.values())).T), models)
        return np.asarray(np.nan_to_num(np.sum(data.residuals(models) ** 2, axis=1), nan=np.inf))

    def _other_dispersions(self, model: IndexModel, has_grown: bool) -> Iterator[IndexModel]:
        """Yield the models to try next. Sellmeier's formula gains only where two terms of Cauchy's are too few."""
        families = self.task.families
        if "cauchy" in families or model.name in families:
            yield from model.larger()
        if isinstance(model, CauchyModel) and not model.tail:
            if "sellmeier" in families and (has_grown or "cauchy" not in families):
                yield from (families["sellmeier"], SellmeierModel(model.range_nm, has_ir_pole=True))
            if "cauchy-urbach" in families:
                yield replace(model, tail=UrbachTail.STRAIGHT)

    def _with_best_model(self, film: ThickFilm) -> ThickFilm:
        tried = {film.form.model}
        while not self.watch.is_set():
            model = film.form.model
            has_grown = isinstance(model, CauchyModel) and (model.terms > 2 or film.matcher.mismatch(film.x) > 0.1)
            others = [each for each in self._other_dispersions(model, has_grown) if each not in tried]
            tried.update(others)
            best = film
            for other in others:
                with contextlib.suppress(InputError):  # The model may have no valid index with this phase.
                    best = self._better(best, self.refit(film, film.form._replace(model=other)))
            if best is film:
                break
            film = best
        return film

    def neighbour(self, film: ThickFilm, orders: int) -> ThickFilm:
        """Fit the film that is so many orders thicker. One that starts far worse gets no descent."""
        misfit = film.matcher.misfit
        x = misfit.with_best_baseline(film.matcher.shifted(film.x, orders))
        iterations = 5 if misfit.chi_squared(x) < 4 * film.chi_squared else 0
        return self._descend(film.form, x, film.chi_squared, iterations)

    def _on_best_order(self, film: ThickFilm) -> ThickFilm:
        for direction in (1, -1):
            first = film
            for _ in range(_MOST_ORDER_SHIFTS):
                other = film
                with contextlib.suppress(InputError):  # The model may have no valid index on that order.
                    other = self.neighbour(film, direction)
                if self.score(other) > self.score(film) - 1 or self.watch.is_set():
                    break
                film = other
            if film is not first:
                break
        return film

    def _with_better_baseline(self, film: ThickFilm) -> ThickFilm:
        """Rate each baseline of the same size with the film as it is, and fit the best."""
        form, model = film.form, film.matcher.misfit.model_before_baseline(film.x)[None]
        options = self.task.baseline

        def score(baseline: BaselineForm) -> float:
            unknowns = len(options.bounds(baseline, self.task.data))
            return self._score(self._with_best_baseline(model, baseline)[0], form._replace(baseline=baseline), unknowns)

        alike = [each for each in self._baselines if each.is_large == form.baseline.is_large]
        for baseline in dict.fromkeys([min(alike, key=score), *([HAZE_BASELINE] if HAZE_BASELINE in alike else [])]):
            film = self._better(film, self.refit(film, form._replace(baseline=baseline)))
        return film

    def improve(self, film: ThickFilm) -> ThickFilm:
        """Try other models and orders, for as long as one of them is better."""
        film = self._better(film, self._descend(film.form, film.x))
        for _ in range(_MOST_ROUNDS):
            grown = self._with_best_model(film)
            film = self._on_best_order(grown)
            if film is grown:
                break
        return film

    def simplify(self, film: ThickFilm) -> ThickFilm:
        """Remove the absorption, the terms of the baseline and the dampings that the data do not need."""
        model = film.form.model
        if isinstance(model, CauchyModel) and model.tail:
            film = self._better(film, self.refit(film, film.form._replace(model=replace(model, tail=UrbachTail.NONE))))
        film = self._with_better_baseline(film)
        if not film.form.baseline.is_large:
            film = self._better(film, self.refit(film, film.form._replace(baseline=self.task.baseline.forms[0])))
        by_size = sorted(film.form.dampings, key=lambda name: film.values[name] / self._unit_dampings[name])
        for name in by_size:
            rest = tuple(each for each in film.form.dampings if each != name)
            if len(film.matcher.parameters.names) > 1:
                film = self._better(film, self.refit(film, film.form._replace(dampings=rest)))
        return film

    def with_index(self, film: ThickFilm, index: float) -> Floats:
        """Return the film with the same fringes that has about this n."""
        matcher = film.matcher
        old, new = (normal_index(np.array([n]), matcher.sines_squared.mean())[0] for n in (film.index, index))
        values = film.values | {"d": film.values["d"] * old / new}
        return matcher.match(self.vector(matcher.parameters, values), matcher.phases(film.x))

    def _with_best_twin(self, film: ThickFilm) -> ThickFilm:
        """Try the other indices that give fringes of the same contrast.

        One swaps the reflections at the film's two sides. The other lies as far on the other side of the substrate's n.
        """
        matcher, bare = film.matcher, self.task.bare[0]
        if not matcher.is_index_free or not matcher.is_thickness.any() or film.form.baseline.kind == "free":
            return film
        ambient, below = (
            with_ends_held(each).index(matcher.nodes).real.mean() for each in (bare.ambient, bare.substrate)
        )
        best = film
        for index in (ambient * below / film.index, below**2 / film.index):
            if 1.2 < index < 4.5 and not self.watch.is_set():
                twin = self._descend(
                    film.form, matcher.on_best_order(self.with_index(film, index)), 3 * film.chi_squared, 8
                )
                best = self._better(best, self.improve(twin)) if twin.chi_squared < 10 * film.chi_squared else best
        return best

    def finish(self) -> None:
        """Improve the films of `start`, and make the best the `chosen` one."""
        # A large baseline may only stand in for absorption or for another index, unless it is far from 1.
        is_near_one = self.chosen.form.baseline.is_large and 0.1 < self.chosen.values["baseline_scale"] < 1.5
        films = self._first_films if is_near_one else [self.chosen]
        self.chosen = self.simplify(self._better(*(self._with_best_twin(self.improve(film)) for film in films)))
