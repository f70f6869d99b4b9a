"""The contest of models for one film, from the simplest up, for as long as the data support more."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from optics.fitting.descent import Found, descend
from optics.fitting.film.models import MOST_OSCILLATORS, Cauchy, Given, Model
from optics.fitting.film.probe import Anchor, FilmProbe, Tangent
from optics.fitting.film.sample import FilmSamples
from optics.fitting.film.sketch import Sketch
from optics.fitting.film.starts import ModelStart, starts
from optics.fitting.film.task import AROUND, Task
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.remarks import listed
from optics.fitting.search import Search
from optics.fitting.uncertainty import Residue, residue
from optics.model.materials.composite import with_ends_held
from optics.model.stack import Layer
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.watch import Watch

CLEAR = ("cauchy", "sellmeier", "cauchy-urbach")
_FEWEST_FREE = 10  # independent points, however systematic the residuals; more while no model fits at all
_RARITY = {"sellmeier": 5.0, "gauss": 2.0}  # so that chance does not displace the usual model of the same size
_POOR = 15.0  # a model that does not fit is no answer, however simple
_BUILT = ("tauc-lorentz", "cody-lorentz", "lorentz", "gauss", "drude-lorentz")  # where any model may be chosen
_MOST_CHOSEN = 5  # oscillators, there
_MOST_ZONES = 61
_EXACT = 1e-6  # χ² for each point, below which no fit is better than another


@dataclass(eq=False)
class Candidate:
    """One model with what lies around it, and its minima on the thinned data, best first."""

    samples: FilmSamples
    extras: frozenset[str]
    parameters: Parameters
    minima: list[Found]
    best: Found  # on all the data
    left: Residue
    rms: float
    grown: bool = False

    @property
    def model(self) -> Model:
        return self.samples.model

    @property
    def values(self) -> dict[str, float]:
        return self.parameters.values(self.best.x)

    @property
    def unknowns(self) -> int:
        return self.best.x.size

    @property
    def description(self) -> str:
        around = [words for name, (words, *_) in AROUND.items() if name in self.extras]
        return self.model.description + (f", plus {listed(around)}" if around else "")


class Contest:
    """`watch` stops the work, and `teller` hears of each model."""

    def __init__(self, task: Task, seed: int, executor: Executor | None, watch: Watch, teller: Watch) -> None:
        self.task, self.seed, self.executor, self.watch, self._teller = task, seed, executor, watch, teller
        self.rng, self.evaluations = np.random.default_rng(seed), 0
        self._most = task.oscillators or (MOST_OSCILLATORS if len(task.families) == 1 else _MOST_CHOSEN)
        self.candidates: dict[tuple[Model, frozenset[str]], Candidate] = {}
        data, limits, bare = task.data, np.array(list(task.thicknesses.values())), task.bare
        fringes = 6 * limits.max() * (1 / task.data.span[0] - 1 / task.data.span[1])
        points = int(max(np.clip(400 // len(data.scans), 60, 160), min(1.5 * fringes, 600)))
        if task.interlayer and (span := task.around.get("interlayer_nm")):
            under = Layer(task.interlayer, max(span[0], min(span[1], 1.0)))
            bare = [each.replace(layers=[under, *each.layers]) for each in bare]
        self.probe = FilmProbe(data.thinned(points), bare, limits, sum(task.settings["angle_offset_deg"]) / 2)

    def independent(self) -> float:
        """How many points count, judged by what the closest fit leaves."""
        closest, size = min(self.candidates.values(), key=lambda each: each.best.value), self.task.data.size
        return max(size / closest.left.length, min(_FEWEST_FREE * (6 if closest.left.poor else 1), size))

    def score(self, candidate: Candidate, price: float | None = None) -> float:
        """Schwarz's criterion on the independent points, with a margin; or with another `price` for each unknown."""
        count, size = self.independent(), self.task.data.size
        handicap = _POOR * candidate.left.poor + (_RARITY.get(candidate.model.name, 0.0) if price is None else 0.0)
        price = math.log(count) + 2 if price is None else price
        # With few points to spare, a small residual says little.
        price *= size / max(size - candidate.unknowns - 1, 0.5)
        return count * math.log(candidate.best.value / size + _EXACT) + price * candidate.unknowns + handicap

    def ranked(self) -> list[Candidate]:
        """Those that answer the task, best first."""
        task = self.task
        fit = [
            each
            for each in self.candidates.values()
            if each.model.name in task.families and each.extras >= set(task.around)
        ]
        least = min((task.lacks(each.model) for each in fit), default=0)
        return sorted((each for each in fit if task.lacks(each.model) == least), key=self.score)

    def _is_done(self) -> bool:
        """Whether the best model leaves nothing but noise."""
        best = self.ranked()[:1]
        return self.watch.is_set() or any(
            each.left.length == 1 and not each.left.poor and each.left.variance < 10 for each in best
        )

    def _parameters(self, model: Model, extras: frozenset[str], near: Anchor | None) -> tuple[FilmSamples, Parameters]:
        task, zones = self.task, 1
        if near and "gradient" in extras:  # each well under a half wave, at which the steps would reflect in phase
            waves = near.sizes.max() * np.max(near.index.real / self.probe.waves)
            zones = min(2 * math.ceil(2.5 * waves) + 5, _MOST_ZONES)
        samples = FilmSamples(model, task.bare, task.keys, task.interlayer, zones)
        return samples, Parameters(samples, task.bounds_of(model, extras), task.settings, task.keys)

    def anchors(self, candidate: Candidate, count: int = 1, within: float = 2.0) -> list[Anchor]:
        """Its best minima at different thicknesses."""
        misfit, found = Misfit(candidate.parameters, self.probe.data), []
        for value, x, _ in candidate.minima[: 3 * count]:
            if value <= within * candidate.minima[0].value:
                values = candidate.parameters.values(x)
                index = with_ends_held(candidate.model.material(values)).index(self.probe.waves)
                sizes = np.array([values[name] for name in self.task.thicknesses])
                found.append(Anchor(index, sizes, value, values, misfit.residuals(x)))
        return self.probe.distinct(found, count)

    def _enter(self, samples: FilmSamples, extras: frozenset[str], parameters: Parameters, minima: list[Found]) -> None:
        key, data = (samples.model, extras), self.task.data
        if (before := self.candidates.get(key)) and before.samples.zones == samples.zones:
            minima = [*before.minima, *minima]
        minima = sorted((found for found in minima if found.value < math.inf), key=lambda found: found.value)[:24]
        if not minima or (before and minima[0].value > 0.999 * before.minima[0].value):
            if before and before.samples.zones == samples.zones:
                before.minima = minima
            return
        misfit, x = Misfit(parameters, data), minima[0].x
        lead = min((each.minima[0].value for each in self.candidates.values()), default=math.inf)
        best = descend(misfit, x, self.watch, 1e-5, 40 * (minima[0].value < 3 * lead))
        if (residuals := misfit.residuals(best.x)) is None:
            return
        rms, left = math.sqrt(np.mean((residuals * data.sigma) ** 2)), residue(data, residuals, x.size)
        self.candidates[key] = Candidate(samples, extras, parameters, minima, best, left, rms)
        self.evaluations += misfit.evaluations
        for top in self.ranked()[:1]:
            count, value = len(self.candidates), math.sqrt(top.best.value / data.size)
            self._teller.report(count, value, count + 8, top.best.x, lambda: top.parameters.stack(top.best.x))  # noqa: B023

    def _x(self, parameters: Parameters, values: Mapping[str, float]) -> Floats:
        usual = {name: start for name, (*_, start) in AROUND.items()} | {"angle_offset_deg": 0.0}
        middles = parameters.lows + 0.3 * parameters.widths
        x = [values.get(name, usual.get(name, middle)) for name, middle in zip(parameters.names, middles, strict=True)]
        return np.asarray(np.clip(x, parameters.lows, parameters.highs))

    def search(self, model: Model, extras: frozenset[str], effort: float) -> None:
        """The general search, which suits models of few parameters. Without effort, just around what is known."""
        before = self.candidates.get((model, extras))
        samples, parameters = (before.samples, before.parameters) if before else self._parameters(model, extras, None)
        search = Search(parameters, self.task.data, self.watch, effort)
        search.run([found.x for found in before.minima[:1]] if before else [], self.seed, self.executor)
        if not effort:
            search.spread()
        misfit = Misfit(parameters, self.probe.data)
        ends = [found.x for found in search.minima[:16] if found.value < 3 * search.best]
        ends = ends or [x for x, _ in parameters.probes]
        minima = [descend(misfit, x, self.watch, 1e-3, 5 * (at < 4)) for at, x in enumerate(ends)]
        self.evaluations += search.evaluations + search.misfit.evaluations
        self._enter(samples, extras, parameters, minima)

    def attempt(self, model: Model, extras: frozenset[str], anchors: Sequence[Anchor], akin: bool, count: int) -> None:
        """Descend from `count` starts near each anchor. Anchors that are `akin` to the model lend it their shape."""
        bounds = self.task.bounds_of(model, extras)
        free = sum(low < high for low, high in (bounds | self.task.settings).values())
        if not anchors or not 0 < free <= self.task.data.size or (self.watch.is_set() and self.ranked()):
            return
        before = self.candidates.get((model, extras))
        samples, parameters = self._parameters(model, extras, anchors[0])
        misfit, minima = Misfit(parameters, self.probe.data), list[Found]()
        lead = min((each.minima[0].value for each in self.candidates.values()), default=math.inf)
        for anchor in anchors:
            known = anchor.values or {}
            kept = {name: value for name, value in known.items() if akin or name not in model.bounds()}
            for _, start in starts(model, bounds, Tangent(self.probe, anchor), self.rng, count, kept):
                own = [found.value for found in [*minima, *(before.minima if before else [])]]
                rival = min([*own, 3 * lead if len(self.task.families) > 1 else math.inf])
                minima.append(descend(misfit, self._x(parameters, kept | start), self.watch, 1e-3, 40, rival))
        self.evaluations += misfit.evaluations
        self._enter(samples, extras, parameters, minima)

    def _hop(self, candidate: Candidate) -> None:
        """Through the neighbouring orders, while that gains."""
        key = candidate.model, candidate.extras
        for _ in range(6):
            here = self.anchors(self.candidates[key])[0]
            hops = [hop for orders in (1, -1) if (hop := self.probe.hopped(here, orders))]
            self.attempt(*key, hops, True, 1)
            if not self.probe.apart(here, self.anchors(self.candidates[key])[0]):
                return

    def _grow(self, candidate: Candidate) -> None:
        """Each model that is one step larger, and this one with one more thing around it."""
        task, model, extras, candidate.grown = self.task, candidate.model, candidate.extras, True
        anchors = self.anchors(candidate, 2, 1.5)
        for name in (name for name in task.perhaps if name not in extras):
            self.attempt(model, extras | {name}, anchors, True, 1)
        for larger in model.larger():
            repeats = task.bounds_of(larger, extras) == task.bounds_of(model, extras)
            if not repeats and larger.oscillators <= self._most:
                self.attempt(larger, extras, anchors, True, 2)

    def _leaders(self, count: int) -> list[Candidate]:
        """The best of each of the best families. Once one fits, it alone."""
        leaders: dict[str, Candidate] = {}
        for each in self.ranked():
            leaders.setdefault(each.model.name, each)
        return list(leaders.values())[: 1 if self._is_done() else count]

    def _climb(self, breadth: int) -> None:
        """Grow the leaders until none gains."""
        for _ in range(30):
            first = self._leaders(breadth)
            if self.watch.is_set() or not (fresh := [each for each in first if not each.grown]):
                return
            for each in fresh:
                self._grow(each)

    def _build_up(self, model: Model, extras: frozenset[str], sketch: Anchor, firmness: float) -> None:
        """Add terms against the sketch for as long as each gains much, and descend from each step.

        A model that is far too small for a film ends at some false thickness, from which it cannot be grown.
        """
        task, tangent = self.task, Tangent(self.probe, sketch)

        def best(model: Model, known: Mapping[str, float]) -> tuple[ModelStart, Model]:
            return starts(model, task.bounds_of(model, extras), tangent, self.rng, 2, known, firmness)[0], model

        last = best(model, {})[0]
        while not self._is_done():
            self.attempt(model, extras, [sketch._replace(values=last.values)], True, 1)
            options = [x for x in model.larger() if x.oscillators <= self._most]
            if not options or self._is_done():
                return
            start, model = min((best(larger, last.values) for larger in options), key=lambda pair: pair[0].cost)
            if start.cost > 0.75 * last.cost:
                return
            last = start

    def _from_sketch(self, names: Sequence[str], extras: frozenset[str]) -> None:
        hints = [anchor for each in self.ranked()[:1] for anchor in self.anchors(each, 2)]
        sketches = Sketch(self.probe, self.watch).run(hints, self.rng, self.executor)
        good = [each for each in sketches if each.value < 5 * sketches[0].value] or hints
        alone = len(names) == 1
        for name in names:
            self.attempt(self.task.families[name], extras, good[: 6 if alone else 3], False, 1 + alone)
            if not alone and self._is_done():
                good = self.anchors(self.ranked()[0], 2, 1.3)
        # The sketch obeys Kramers and Kronig, so for a film that does not it may be some orders off.
        for model in (self.task.families.get("cauchy-urbach"), Cauchy(self.task.data.span, tail=2)):
            ranked = self.ranked()
            own = [each for each in ranked if each.model == model][:1]
            if own and not self._is_done() and own[0].best.value < 30 * ranked[0].best.value:
                self._hop(own[0])
                self._grow(self.candidates[own[0].model, own[0].extras])
        for firmness in (1.0, 0.01)[: 1 + alone] if good else ():
            for model in (self.task.families[name] for name in names):
                if model.oscillators and (alone or model.name in _BUILT) and not self._is_done():
                    self._build_up(model, extras, good[0], firmness)
        for each in self._leaders(3):
            self._hop(each)
        self._climb(3)
        if good and not self._is_done():
            # A model too small for the film may have led all the larger ones astray, so they set out anew.
            for each in self.ranked()[:3]:
                self.attempt(each.model, each.extras, good[:2], False, 2)
            self._hop(self.ranked()[0])
            self._climb(2)

    def run(self) -> None:
        task, extras = self.task, frozenset(self.task.around)
        first, alone = next(iter(task.families.values())), len(task.families) == 1
        even = extras - {"gradient"}  # a gradient leaves the fringes in place, and its zones follow the thickness
        if isinstance(first, Given) or first.name in CLEAR:
            plain = first if isinstance(first, Given) else Cauchy(task.data.span)
            if any(low < high for low, high in task.bounds_of(plain, even).values()):
                self.search(plain, even, 1.0 if plain == first and alone else 0.1)
                anchors = self.anchors(self.candidates[plain, even], 3, 1.5) if self.candidates else []
            else:
                values = {name: low for name, (low, _) in task.bounds_of(plain, even).items()}
                index = with_ends_held(plain.material(values)).index(self.probe.waves)
                anchors = [Anchor(index, self.probe.lows, values=values)]
            for model in (model for name, model in task.families.items() if name in CLEAR or model is plain):
                if (model, extras) not in self.candidates:
                    self.attempt(model, extras, anchors, model == plain, 1)
            if alone or any(not each.left.poor for each in self.candidates.values()) or task.perhaps:
                self._climb(2)
            close = first.name == "cauchy" and alone and any(not each.left.poor for each in self.ranked()[:1])
            if isinstance(first, Given) or close or self._is_done():
                return self._finish()
        self._from_sketch(list(task.families), extras)
        if alone and not self._is_done():
            for each in self.ranked()[:1]:
                self.search(each.model, each.extras, 0.1)
            self._climb(1)
        return self._finish()

    def _prune(self) -> None:
        """A term that was added early may have lost its use."""
        seen = None
        while (best := next(iter(self.ranked()), None)) and best is not seen:
            seen, anchor = best, self.anchors(best)[0]
            for model, values in best.model.smaller(best.values):
                if self.task.lacks(model) <= self.task.lacks(best.model):
                    self.attempt(model, best.extras, [anchor._replace(values=values)], True, 1)

    def _finish(self) -> None:
        """Look for other answers around the winner, unless the general search has."""
        self._prune()
        for best in self.ranked()[:1]:
            if best is not next(iter(self.candidates.values())) and not best.left.poor and not self.watch.is_set():
                with contextlib.suppress(InputError):  # a hop may lead to where the model has no value
                    self.search(best.model, best.extras, 0.0)
