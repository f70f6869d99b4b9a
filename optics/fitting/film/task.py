"""What `fit_film` was asked, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optics.fitting.data import Data, samples_of
from optics.fitting.film.models import MOST_OSCILLATORS, Given, Model, smallest
from optics.fitting.film.sample import FilmSamples, thickness_names
from optics.fitting.fit import covered
from optics.fitting.instrument import IDEAL, INSTRUMENT
from optics.fitting.parameters import Parameters, range_of
from optics.model.materials.base import Constant, Material
from optics.model.materials.coverage import Span
from optics.model.materials.lookup import material
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, shown, unknown

FILM_MODELS = ("auto", *smallest((400.0, 800.0)), "pointwise")
# What may lie around a film: its words, its usual bounds, its limits, and where a descent sets out.
AROUND = {
    "roughness_nm": ("a rough surface", (0.0, 30.0), (0.0, 1e4), 1.0),
    "gradient": ("a gradient", (-0.4, 0.4), (-1.5, 1.5), 0.0),
    "interlayer_nm": ("an interlayer", (0.0, 30.0), (0.0, 1e6), 1.0),
}


@dataclass(frozen=True)
class Task:
    keys: list[Any] | None
    data: Data
    bare: list[Stack]
    thicknesses: dict[str, Span]
    families: dict[str, Model]  # the smallest model of each that may be chosen
    oscillators: int | None
    bounds: dict[str, Span]  # the caller's own
    around: dict[str, Span]  # what is there for certain
    perhaps: dict[str, Span]  # what is kept if the data support it
    interlayer: Material | None
    settings: dict[str, Span]
    notes: list[str]

    def bounds_of(self, model: Model, extras: frozenset[str]) -> dict[str, Span]:
        own = {name: self.bounds.get(name, span) for name, span in model.bounds().items()}
        return self.thicknesses | own | {n: span for n, span in (self.around | self.perhaps).items() if n in extras}

    def lacks(self, model: Model) -> int:
        """How much of what the caller asked for a model has yet to grow."""
        own = model.bounds()
        missing = [n for n in self.bounds if n not in own or (n == "c" and own[n] == (0, 0) != self.bounds[n])]
        wanted = max((self.oscillators or 0) - model.oscillators, 0) if model.oscillators else 0
        return wanted + len(missing) * (len(self.families) == 1)


def _each(name: str, given: Any, keys: list[Any] | None, single: bool) -> list[Any]:
    """One for each sample, from one for all, a list or a dict."""
    count = len(keys or [0])
    if single:
        return [given] * count
    if isinstance(given, Mapping) and keys and set(given) == set(keys):
        return [given[key] for key in keys]
    if isinstance(given, list | tuple) and len(given) == count:
        return list(given)
    raise InputError(f"Give one {name}, or one for each of the {count} samples, not {shown(given)}.")


def _given(model: Any) -> Given | None:
    if isinstance(model, str) and model in FILM_MODELS:
        return None
    if isinstance(model, list | tuple):
        if len(model) != 2:
            raise InputError(f"A film can be fitted as a mixture of two materials, not of {len(model)}.")
        return Given(tuple(map(material, model)))
    try:
        return Given((material(model),))
    except InputError:
        if isinstance(model, str):
            raise unknown("model or material", model, FILM_MODELS) from None
        raise


def _names(model: Model) -> set[str]:
    """Of its parameters when it is fully grown."""
    while (larger := next(model.larger(), None)) is not None:
        model = larger
    return set(model.bounds())


def task_of(
    scans: Any, bare_stack: Any, model: Any, thickness_nm: Any, bounds: Any, oscillators: Any,
    around: Mapping[str, Any], interlayer: Any, settings: Mapping[str, Any],
) -> Task:  # fmt: skip
    keys, listed, samples = samples_of(scans)
    bare = _each("bare stack", bare_stack, keys, not isinstance(bare_stack, Mapping | list | tuple))
    bare = [checks.instance("bare_stack", each, Stack) for each in bare]
    nested = isinstance(thickness_nm, list | tuple) and any(isinstance(x, list | tuple) for x in thickness_nm)
    ranges = _each("range of thicknesses", thickness_nm, keys, not (nested or isinstance(thickness_nm, Mapping)))
    if not isinstance(bounds := {} if bounds is None else bounds, Mapping):
        raise InputError(f"bounds must map names to (low, high), as {{'a': (1.4, 1.6)}}, not {shown(bounds)}.")
    bounds, names = dict(bounds), thickness_names(len(bare))
    sizes = {n: range_of("the thickness", bounds.pop(n, r), 0, 1e7) for n, r in zip(names, ranges, strict=True)}
    certain, perhaps, between = {}, {}, None if interlayer is None else material(interlayer)
    for name, (_, usual, limits, _) in AROUND.items():
        option = bounds.pop(name, around[name])
        if option is None and name == "interlayer_nm" and between:
            option = True
        if isinstance(option, str):
            checks.choice("option", option, ("auto",))
            perhaps[name] = usual
        elif option is not None and option is not False:
            certain[name] = usual if option is True else range_of(name, option, *limits)
    certain = {name: span for name, span in certain.items() if any(span)}
    given = _given(model)
    if given and isinstance(given.materials[0], Uniaxial) and (certain or perhaps):
        raise InputError("A uniaxial film can be fitted only without roughness, a gradient or an interlayer.")
    # A stand-in for the film shows where the other materials have data.
    stand_in = FilmSamples(given or Given((Constant(1.5),)), bare, keys, between)
    trial = dict.fromkeys([*names, *stand_in.model.bounds(), *["interlayer_nm"] * bool(between)], (0.1, 0.9))
    listed, notes = covered(Parameters(stand_in, trial, IDEAL, keys), listed, samples)
    data = Data(listed, samples)
    families = smallest(data.span)
    families = {given.name: given} if given else families if model == "auto" else {model: families[model]}
    known = set().union(*map(_names, families.values()))
    own = {checks.choice("parameter", name, sorted(known)): range_of(name, span) for name, span in bounds.items()}
    if oscillators is not None:
        oscillators = checks.integer("oscillators", oscillators, 1, MOST_OSCILLATORS)
        if not (families := {name: first for name, first in families.items() if first.oscillators}):
            raise InputError("This model has no oscillators to count. Leave their number out.")
    instrument = {name: range_of(name, settings[name], *span) for name, span in INSTRUMENT.items()}
    return Task(keys, data, bare, sizes, families, oscillators, own, certain, perhaps, between, instrument, notes)
