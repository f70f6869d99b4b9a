"""What else could explain the data: a simple film on a sample that is not quite as the user described it.

A wrong substrate, or a layer beneath that is not there, leaves traces that a baseline or a few oscillators can imitate.
The fit then looks good, and its thickness is wrong by many errors. So we also fit the simplest film
with each *doubt*: the substrate's n is free, or the ambient's, or the thickness of one layer beneath. If that fits as
well, the errors cover both answers, and a note says what to check.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from optics.fitting.baseline import NO_BASELINE, baseline_kind
from optics.fitting.baseline_choice import start_vector
from optics.fitting.data import scan_kind
from optics.fitting.descent import best_first, descend
from optics.fitting.film.candidates import Candidate, CandidatePool
from optics.fitting.film.models import IndexModel
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.task import FilmTask
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.search import Search
from optics.fitting.selection import distinct
from optics.fitting.uncertainty import ABOUT_AS_GOOD, ResidualStatistics, misfit_statistics
from optics.model.materials.base import Material
from optics.model.materials.composite import with_ends_held
from optics.model.materials.coverage import Span
from optics.model.materials.lookup import material
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Layer, Stack
from optics.support.checks import Complexes, Floats
from optics.support.errors import InputError

_MOST_LAYERS_DOUBTED = 3  # counted from the film
_SEARCH_EFFORT = 0.1
_COMMON_PLATES = ((1.42, 1.55), (1.73, 1.8))  # the n from calcium fluoride to window glass, and that of sapphire
_FAR_BETTER = 0.05  # a factor on χ²
_THINNEST_DOUBTED_NM = 5.0  # A thinner layer, such as a native oxide, is trusted while the film fits.
_SODIUM_LINE_NM, _WATER_N = 589.0, 1.333  # Water has this n at that wavelength.
_HIGHEST_GAS_N, _LOWEST_LIQUID_N = 1.01, 1.25


@dataclass(frozen=True)
class _OtherSubstrate(Material):
    """`base` with n higher by `shift` at mid-range, and by `tilt` more at the blue end than at the red."""

    base: Material
    range_of_data_nm: Span
    shift: float
    tilt: float
    name = "another substrate"

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        blue, red = np.array(self.range_of_data_nm) ** -2.0
        position = (wavelengths_nm**-2.0 - np.mean(self.range_of_data_nm) ** -2.0) / ((blue - red) or 1.0)
        index = with_ends_held(self.base).index(wavelengths_nm)
        return np.asarray(np.maximum(index.real + self.shift + self.tilt * position, 0.01) + 1j * index.imag)


@dataclass(frozen=True)
class _OtherAmbient(Material):
    """A clear medium of index `n` at the sodium line. Its n − 1 follows that of `water`, so it can be air or water."""

    water: Material
    n: float
    name = "another ambient"

    def evaluate(self, wavelengths_nm: Floats) -> Complexes:
        excess = with_ends_held(self.water).index(wavelengths_nm).real - 1
        return np.asarray(1 + excess * (self.n - 1) / (_WATER_N - 1), complex)


@dataclass(frozen=True)
class _SubstrateDoubt:
    range_nm: Span

    @property
    def bounds(self) -> dict[str, Span]:
        """These reach from silica to sapphire, and from no dispersion to that of a crown glass."""
        return {"substrate_shift": (-0.35, 0.35), "substrate_tilt": (-0.025, 0.025)}

    @property
    def starts(self) -> list[dict[str, float]]:
        return [{"substrate_shift": 0.0, "substrate_tilt": 0.0}]

    def changed(self, bare: Stack, values: dict[str, float]) -> Stack:
        other = _OtherSubstrate(bare.substrate, self.range_nm, values["substrate_shift"], values["substrate_tilt"])
        return bare.replace(substrate=other)

    def _index(self, stack: Stack) -> float:
        return float(with_ends_held(stack.substrate).index(np.mean(self.range_nm, keepdims=True))[0].real)

    def is_rare(self, bare: Stack, values: dict[str, float]) -> bool:
        """Whether a common clear plate would have to be one of an unusual glass."""
        given, other = (
            any(low < self._index(each) < high for low, high in _COMMON_PLATES)
            for each in (bare, self.changed(bare, values))
        )
        return given and not other

    def sentence(self, bare: Stack, values: dict[str, float], outcome: str) -> str:
        given, other = self._index(bare), self._index(self.changed(bare, values))
        change = f"n were {other:.3f} and not {given:.3f}" if abs(other - given) > 0.01 else "dispersion were another"
        return f"Check the substrate and its back. If its {change}, {outcome}."


@dataclass(frozen=True)
class _LayerDoubt:
    position: int
    given_nm: float
    is_missing: bool = False  # If this is set, the thickness is 0 and not free.

    @property
    def bounds(self) -> dict[str, Span]:
        return {"beneath_nm": (0.0, 0.0 if self.is_missing else 2 * self.given_nm + 20)}

    @property
    def starts(self) -> list[dict[str, float]]:
        return [{"beneath_nm": 0.0}, {"beneath_nm": self.given_nm}]

    def changed(self, bare: Stack, values: dict[str, float]) -> Stack:
        layers = list(bare.layers)
        layers[self.position] = Layer(layers[self.position].material, values["beneath_nm"])
        return bare.replace(layers=layers)

    def sentence(self, bare: Stack, values: dict[str, float], outcome: str) -> str:
        thickness, name = values["beneath_nm"], bare.layers[self.position].material.name
        change = "not there" if thickness < 0.1 * self.given_nm else f"{thickness:.4g} nm thick"
        return f"Check the layers beneath. If the {self.given_nm:.4g} nm of {name} were {change}, {outcome}."


@dataclass(frozen=True)
class _AmbientDoubt:
    """The sample may have been in a cell of liquid, or in air although a liquid was given."""

    @property
    def bounds(self) -> dict[str, Span]:
        return {"ambient_n": (1.0, 1.55)}

    @property
    def starts(self) -> list[dict[str, float]]:
        return [{"ambient_n": 1.0}, {"ambient_n": _WATER_N}]

    def changed(self, bare: Stack, values: dict[str, float]) -> Stack:
        return bare.replace(ambient=_OtherAmbient(material("water"), values["ambient_n"]))

    def _given_n(self, bare: Stack) -> float:
        return float(with_ends_held(bare.ambient).index([_SODIUM_LINE_NM])[0].real)

    def likeliest(self, bare: Stack) -> dict[str, Span]:
        """Return bounds that fix the ambient as water if a gas was given, and otherwise as air."""
        n = _WATER_N if self._given_n(bare) <= _HIGHEST_GAS_N else 1.0
        return {"ambient_n": (n, n)}

    def is_plausible(self, bare: Stack, values: dict[str, float]) -> bool:
        """Whether this is a gas or a liquid, and not the one that was given."""
        n, given = values["ambient_n"], self._given_n(bare)
        return not _HIGHEST_GAS_N < n < _LOWEST_LIQUID_N and abs(n - given) > 0.01

    def sentence(self, bare: Stack, values: dict[str, float], outcome: str) -> str:
        n = values["ambient_n"]
        example = ", such as air," if n <= _HIGHEST_GAS_N else ", such as water," if abs(n - _WATER_N) < 0.02 else ""
        return f"Check the ambient. In an ambient of n = {n:.2f}{example} {outcome}."


_Doubt: TypeAlias = _SubstrateDoubt | _LayerDoubt | _AmbientDoubt


@dataclass(frozen=True)
class _DoubtedSamples:
    """The model of a film's fit, with the parameters of one doubt added."""

    samples: FilmSamples
    doubt: _Doubt

    def __call__(self, **values: float) -> Any:
        return replace(self.samples, bare=[self.doubt.changed(bare, values) for bare in self.samples.bare])(**values)


class OtherExplanation(NamedTuple):
    """The best fit of a film on a changed sample. The doubt counts as one of its `unknowns`."""

    doubt: _Doubt
    model: IndexModel
    values: dict[str, float]
    chi_squared: float
    statistics: ResidualStatistics
    unknowns: int

    def errors_away(self, task: FilmTask) -> float:
        """Return within how many errors of the result this film must lie. An unlikely mistake may lie further out."""
        is_rare = isinstance(self.doubt, _SubstrateDoubt) and self.doubt.is_rare(task.bare[0], self.values)
        return 3.0 if is_rare else 2.0

    def note(self, task: FilmTask, best: Candidate) -> str:
        """Return the sentences that say what to check."""
        film = "this film" if self.model == best.model else "a simple film"
        quality = "better" if self.chi_squared < 0.7 * best.best.chi_squared else "as well"
        without = " with no baseline" if baseline_kind(best.values) != baseline_kind(self.values) else ""
        outcome = f"{film} would fit {quality}{without}, at a thickness of {self.values['d']:.5g} nm"
        return self.doubt.sentence(task.bare[0], self.values, outcome)


def _doubts(task: FilmTask) -> Iterator[_Doubt]:
    """Yield the doubts that apply to every sample alike."""
    # The substrate of a relative scan is usually that of its reference too, and then an error in it mostly cancels.
    is_solid = all(each.substrate != each.ambient and not isinstance(each.substrate, Uniaxial) for each in task.bare)
    if task.data.reference is None and is_solid:
        yield _SubstrateDoubt(task.data.range_nm)
    # Cells of liquid are common only on ellipsometers. In T and R, another ambient would merely imitate a baseline.
    if any(scan_kind(series.scan) == "angle" for series in task.data.series):
        yield _AmbientDoubt()
    layers = task.bare[0].layers
    if all(each.layers == layers for each in task.bare):
        for position, layer in enumerate(layers[:_MOST_LAYERS_DOUBTED]):
            if layer.coherent and layer.thickness_nm:
                yield _LayerDoubt(position, layer.thickness_nm)


def _fit_with_doubt(pool: CandidatePool, film: Candidate, best: Candidate, doubt: _Doubt) -> OtherExplanation | None:
    """Fit a candidate's film with one doubt. A baseline would hide the doubt, so only one with given bounds is kept."""
    task = pool.task
    form = task.first_additions.baseline if task.baseline.given_bounds else NO_BASELINE
    bounds = task.bounds_of(film.model, film.additions.extras) | doubt.bounds
    build, baseline = _DoubtedSamples(film.samples, doubt), task.baseline.bounds(form, task.data)
    parameters = Parameters(build, bounds, task.instrument, task.sample_keys, baseline)
    if len(parameters.names) >= task.data.size:
        return None
    thicknesses = {name: best.values[name] for name in task.thicknesses}
    starts = [film.values | other | start for other in ({}, thicknesses) for start in doubt.starts]
    # Another layer or ambient can move the film to another order, but a wrong substrate cannot.
    needs_search = not isinstance(doubt, _SubstrateDoubt) and film.model == task.simplest_model
    if needs_search and isinstance(doubt, _AmbientDoubt):
        # A film of low contrast shows only in nearly the right ambient, so it is first sought in the likeliest one.
        fixed = Parameters(build, bounds | doubt.likeliest(task.bare[0]), task.instrument, task.sample_keys, baseline)
        first = Search(fixed, task.data, pool.watch, _SEARCH_EFFORT)
        first.run([], pool.seed, pool.executor)
        starts += [fixed.values(point.x) for point in first.minima[:2]]
    search = Search(parameters, task.data, pool.watch, _SEARCH_EFFORT if needs_search else 0.0)
    search.run([start_vector(parameters, values) for values in starts], pool.seed, pool.executor)
    misfit, best_known = Misfit(parameters, task.data), best.best.chi_squared
    ends = [descend(misfit, x, pool.watch, tolerance=1e-5, best_known=best_known) for _, x, _ in search.minima[:2]]
    pool.evaluations += search.evaluations + misfit.evaluations
    if not ends:
        return None
    chi_squared, x, _ = best_first(ends)[0]
    if isinstance(doubt, _AmbientDoubt) and not doubt.is_plausible(task.bare[0], parameters.values(x)):
        return None
    statistics = misfit_statistics(misfit, task.data.residuals(misfit.model_values(x)))
    unknowns = x.size - sum(name in doubt.bounds for name in parameters.names) + 1
    return OtherExplanation(doubt, film.model, parameters.values(x), chi_squared, statistics, unknowns)


def _explanations(
    pool: CandidatePool, film: Candidate, best: Candidate, doubts: Iterable[_Doubt]
) -> Iterator[OtherExplanation]:
    for doubt in doubts:
        with contextlib.suppress(InputError):  # The changed sample may not be valid.
            if found := _fit_with_doubt(pool, film, best, doubt):
                yield found


def _best_simple_film(pool: CandidatePool) -> Candidate | None:
    return next((each for each in pool.ranked() if each.model == pool.task.simplest_model), None)


def simple_explanations(pool: CandidatePool) -> list[OtherExplanation]:
    """Fit the simplest film with each doubt."""
    simple, task = _best_simple_film(pool), pool.task
    if simple is None:
        return []
    doubts = list(_doubts(task))
    if simple.additions.baseline == NO_BASELINE and simple.leaves_only_noise:
        # Nothing speaks against the sample, but a missing layer of about the film's index would leave no trace.
        layers = (each for each in doubts if isinstance(each, _LayerDoubt) and each.given_nm >= _THINNEST_DOUBTED_NM)
        doubts = [replace(each, is_missing=True) for each in layers]
    return list(_explanations(pool, simple, simple, doubts))


def far_better_ambient(pool: CandidatePool, simple: Sequence[OtherExplanation]) -> str:
    """Return a note if another ambient brings the simple film far closer to the data than any other doubt, or else "".

    That is worth saying even if it leaves more than noise, because a cell's windows add errors of their own.
    """
    film, closest = _best_simple_film(pool), min(simple, key=lambda each: each.chi_squared, default=None)
    if film is None or closest is None or not isinstance(closest.doubt, _AmbientDoubt):
        return ""
    if closest.chi_squared > _FAR_BETTER * film.best.chi_squared:
        return ""
    outcome = f"a simple film would come far closer to the data, at a thickness of {closest.values['d']:.3g} nm"
    return closest.doubt.sentence(pool.task.bare[0], closest.values, outcome)


def as_good_as(pool: CandidatePool, best: Candidate, simple: Sequence[OtherExplanation]) -> Iterator[OtherExplanation]:
    """Yield the explanations that fit about as well as the best candidate: a `simple` one, or its own film."""
    found, task = list(simple), pool.task
    if best.model != task.simplest_model and best.additions.baseline != NO_BASELINE:
        found += _explanations(pool, best, best, _doubts(task))
    unit_rise = max(best.statistics.variance, 1e-6) * best.statistics.correlation_length
    # Each parameter that the winner has in addition gains it about 1 by fitting the noise.
    good = (
        each
        for each in found
        if not each.statistics.is_poor
        and each.chi_squared - best.best.chi_squared
        < (ABOUT_AS_GOOD + 2 * max(best.unknowns - each.unknowns, 0)) * unit_rise
    )
    yield from distinct(good, lambda one, other: one.doubt != other.doubt)
