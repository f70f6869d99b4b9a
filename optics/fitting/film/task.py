"""The arguments of `fit_film`, checked and gathered into one `FilmTask` that the rest of the package reads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from optics.fitting.baseline import BaselineForm, BaselineOptions, check_baseline, names_in_sample, split_bounds
from optics.fitting.data import FitData, flatten_scans
from optics.fitting.film.models import (
    MOST_OSCILLATORS,
    CauchyModel,
    ConstantIndex,
    IndexModel,
    KnownMaterials,
    smallest_models,
)
from optics.fitting.film.samples import FilmSamples, thickness_names
from optics.fitting.instrument import IDEAL_INSTRUMENT
from optics.fitting.parameters import Parameters, check_instrument, check_range
from optics.fitting.reference import check_reference
from optics.fitting.solver import usable_data
from optics.model.materials.base import Constant, Material
from optics.model.materials.coverage import Span
from optics.model.materials.lookup import material
from optics.model.materials.uniaxial import Uniaxial
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError, shown, unknown

FILM_MODELS = ("auto", *smallest_models((400.0, 800.0)), "pointwise")
_MOST_OSCILLATORS_IF_AUTO = 5
THICKEST_THIN_NM = 5000.0  # Unless the user gives a range, a thicker film must show its fringes.
_THICKEST_NM = 1e7


class Extra(NamedTuple):
    """A departure from a smooth, uniform film that can be fitted."""

    description: str
    default_bounds: Span
    limits: Span  # on the bounds that a user may give
    start: float


EXTRAS = {
    "roughness_nm": Extra("a rough surface", (0.0, 30.0), (0.0, 1e4), 1.0),
    "gradient": Extra("a gradient", (-0.4, 0.4), (-1.5, 1.5), 0.0),
    "interlayer_nm": Extra("an interlayer", (0.0, 30.0), (0.0, 1e6), 1.0),
}


class Additions(NamedTuple):
    """What is fitted besides the thickness and the model of the index."""

    extras: frozenset[str]
    baseline: BaselineForm


@dataclass(frozen=True)
class FilmTask:
    sample_keys: list[Any] | None
    data: FitData
    bare: list[Stack]
    thicknesses: dict[str, Span]
    families: dict[str, IndexModel]  # the smallest model of each family that may be chosen
    oscillators: int | None  # how many the user asked for
    bounds: dict[str, Span]  # the user's bounds, which replace a model's defaults
    required_extras: dict[str, Span]
    optional_extras: dict[str, Span]  # These are kept only if the data support them.
    interlayer: Material | None
    instrument: dict[str, Span]
    baseline: BaselineOptions
    notes: list[str]
    is_range_open: bool = False  # whether the user gave no thickness, so that `thicknesses` are the widest there are

    def with_usual_range(self) -> "FilmTask":
        """Return the task with the range of a thin film, unless the user has given another."""
        if not self.is_range_open:
            return self
        return replace(self, thicknesses=dict.fromkeys(self.thicknesses, (0.0, THICKEST_THIN_NM)), is_range_open=False)

    def of_sample(self, sample: int) -> "FilmTask":
        """Return the task of one of the samples, as if there were no other."""
        given = self.baseline.given_bounds
        names = names_in_sample(given, self.data.samples, sample)
        return replace(
            self,
            sample_keys=None,
            data=self.data.of_sample(sample),
            bare=[self.bare[sample]],
            thicknesses={"d": list(self.thicknesses.values())[sample]},
            baseline=self.baseline._replace(given_bounds={new: given[old] for old, new in names.items()}),
        )

    @property
    def has_extras(self) -> bool:
        return bool(self.required_extras or self.optional_extras)

    @property
    def first_model(self) -> IndexModel:
        return next(iter(self.families.values()))

    @property
    def simplest_model(self) -> IndexModel:
        """The known material or the constant index if there is one, and otherwise Cauchy's formula."""
        first = self.first_model
        return first if isinstance(first, KnownMaterials | ConstantIndex) else CauchyModel(self.data.range_nm)

    @property
    def first_additions(self) -> Additions:
        """The least that the user has asked for."""
        return Additions(frozenset(self.required_extras), self.baseline.forms[0])

    @property
    def has_one_family(self) -> bool:
        return len(self.families) == 1

    @property
    def most_oscillators(self) -> int:
        return self.oscillators or (MOST_OSCILLATORS if self.has_one_family else _MOST_OSCILLATORS_IF_AUTO)

    def bounds_of(self, model: IndexModel, extras: frozenset[str]) -> dict[str, Span]:
        """Return the bounds of the thicknesses, of the model's parameters and of these extras."""
        of_model = {name: self.bounds.get(name, default) for name, default in model.bounds().items()}
        of_extras = {
            name: ends for name, ends in (self.required_extras | self.optional_extras).items() if name in extras
        }
        return self.thicknesses | of_model | of_extras

    def count_unknowns(self, model: IndexModel, additions: Additions) -> int:
        of_baseline = self.baseline.bounds(additions.baseline, self.data)
        bounds = self.bounds_of(model, additions.extras) | self.instrument | of_baseline
        return sum(low < high for low, high in bounds.values())

    def missing_terms(self, model: IndexModel) -> int:
        """Count the oscillators and parameters that the user asked for, but that this model is too small to have."""
        missing = max((self.oscillators or 0) - model.oscillators, 0) if model.oscillators else 0
        if self.has_one_family:
            defaults = model.bounds()
            for name, ends in self.bounds.items():
                # A Cauchy model of two terms lists c, but fixes it at 0.
                if name not in defaults or (name == "c" and defaults[name] == (0, 0) and ends != (0, 0)):
                    missing += 1
        return missing


def _for_each_sample(name: str, given: Any, sample_keys: list[Any] | None, is_one_for_all: bool) -> list[Any]:
    """Return a value for each sample, from one value for all, a list or a dict."""
    count = len(sample_keys or [0])
    if is_one_for_all:
        return [given] * count
    if isinstance(given, Mapping) and sample_keys and set(given) == set(sample_keys):
        return [given[key] for key in sample_keys]
    if isinstance(given, list | tuple) and len(given) == count:
        return list(given)
    raise InputError(f"Give one {name}, or one for each of the {count} samples, not {shown(given)}.")


def _known_materials(model: Any) -> KnownMaterials | None:
    """Return the model for one material or a pair of them, or None if `model` names a family."""
    if isinstance(model, str) and model in FILM_MODELS:
        return None
    if isinstance(model, list | tuple):
        if len(model) != 2:
            raise InputError(f"A film can be fitted as a mixture of two materials, not of {len(model)}.")
        return KnownMaterials(tuple(map(material, model)))
    try:
        return KnownMaterials((material(model),))
    except InputError:
        if isinstance(model, str):
            raise unknown("model or material", model, FILM_MODELS) from None
        raise


def _all_parameter_names(model: IndexModel) -> set[str]:
    """Return the names of the model's parameters when it is fully grown."""
    while larger := next(model.larger(), None):
        model = larger
    return set(model.bounds())


def _check_extras(options: Mapping[str, Any], has_interlayer: bool) -> tuple[dict[str, Span], dict[str, Span]]:
    """Return the bounds of the extras that are required, and of those that are optional."""
    required, optional = {}, {}
    for name, extra in EXTRAS.items():
        option = options[name]
        if option is True or (option is None and name == "interlayer_nm" and has_interlayer):
            required[name] = extra.default_bounds
        elif isinstance(option, str):
            checks.choice("option", option, ("auto",))
            optional[name] = extra.default_bounds
        elif option is not None and option is not False:
            required[name] = check_range(name, option, *extra.limits)
    return {name: ends for name, ends in required.items() if any(ends)}, optional


def check_task(
    scans: Any, bare_stack: Any, model: Any, thickness_nm: Any, bounds: Any, oscillators: Any,
    extras: Mapping[str, Any], interlayer: Any, instrument: Mapping[str, Any], baseline: Any, relative_to: Any,
) -> FilmTask:  # fmt: skip
    """Check the arguments of `fit_film`. The user's `bounds` may also name thicknesses, extras and the baseline."""
    given = flatten_scans(scans)
    sample_keys = given.keys
    bare = _for_each_sample("bare stack", bare_stack, sample_keys, not isinstance(bare_stack, Mapping | list | tuple))
    bare = [checks.instance("bare_stack", each, Stack) for each in bare]
    is_range_open = thickness_nm is None
    if is_range_open:
        thickness_nm = (0, _THICKEST_NM)
    is_nested = isinstance(thickness_nm, list | tuple) and any(isinstance(x, list | tuple) for x in thickness_nm)
    ranges = _for_each_sample(
        "range of thicknesses", thickness_nm, sample_keys, not (is_nested or isinstance(thickness_nm, Mapping))
    )
    if not isinstance(bounds, Mapping | None):
        raise InputError(f"bounds must map names to (low, high), as {{'a': (1.4, 1.6)}}, not {shown(bounds)}.")
    (bounds, of_baseline), names = split_bounds(bounds or {}), thickness_names(len(bare))
    if is_range_open and any(name in bounds for name in names):
        is_range_open, ranges = False, [(0, THICKEST_THIN_NM)] * len(bare)
    thicknesses = {
        name: check_range("the thickness", bounds.pop(name, ends), 0, _THICKEST_NM)
        for name, ends in zip(names, ranges, strict=True)
    }
    interlayer = None if interlayer is None else material(interlayer)
    required, optional = _check_extras({name: bounds.pop(name, extras.get(name)) for name in EXTRAS}, bool(interlayer))
    known = _known_materials(model)
    if known and isinstance(known.materials[0], Uniaxial) and (required or optional):
        raise InputError("A uniaxial film can be fitted only without roughness, a gradient or an interlayer.")

    # A placeholder for the film shows at which wavelengths the other materials have data.
    placeholder = FilmSamples(known or KnownMaterials((Constant(1.5),)), bare, sample_keys, interlayer)
    its_names = [*names, *placeholder.model.bounds(), *(["interlayer_nm"] if interlayer else [])]
    its_parameters = Parameters(placeholder, dict.fromkeys(its_names, (0.1, 0.9)), IDEAL_INSTRUMENT, sample_keys)
    data, notes = usable_data(its_parameters, given, check_reference(relative_to, bare))

    families = smallest_models(data.range_nm)
    if known:
        families = {known.name: known}
    elif model != "auto":
        families = {model: families[model]}
    elif data.has_one_wavelength and oscillators is None:
        families = {ConstantIndex.name: ConstantIndex(data.range_nm[0])}
    allowed = sorted(set().union(*map(_all_parameter_names, families.values())))
    bounds = {checks.choice("parameter", name, allowed): check_range(name, ends) for name, ends in bounds.items()}
    if oscillators is not None:
        oscillators = checks.integer("oscillators", oscillators, 1, MOST_OSCILLATORS)
        families = {name: first for name, first in families.items() if first.oscillators}
        if not families:
            raise InputError("This model has no oscillators to count. Leave their number out.")
    instrument, options = check_instrument(instrument), check_baseline(baseline, data, of_baseline)
    if baseline == "auto" and not known and not of_baseline:
        # With an unknown index, an offset that varies could turn almost any wrong film into a good fit.
        options = options._replace(
            forms=tuple(each for each in options.forms if each.kind != "free" or not each.degree)
        )
    return FilmTask(
        sample_keys,
        data,
        bare,
        thicknesses,
        families,
        oscillators,
        bounds,
        required,
        optional,
        interlayer,
        instrument,
        options,
        notes,
        is_range_open,
    )
