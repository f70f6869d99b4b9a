"""What a fit needs in order to be saved, and to be opened again with no search.

Its function from parameters to a part is saved as a *recipe* of plain values, with its base stack and some materials.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from optics.analysis.cost import spectrum_cost
from optics.fitting.coating import CoatingFit, ScaledDesign
from optics.fitting.data import Data
from optics.fitting.film.models import MOST_OSCILLATORS, Cauchy, Given, Model, Sellmeier, Sum
from optics.fitting.film.pointwise.result import PointwiseModel
from optics.fitting.film.pointwise.shapes import PointwiseFilm
from optics.fitting.film.result import NO_FILM_PLOTS, FilmFit, FilmPlots
from optics.fitting.film.sample import FilmSamples
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.instrument import INSTRUMENT, node_counts
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.result import Fit
from optics.merit.scan import ELLIPSOMETRIC_ANGLES, Scan
from optics.model.layout import FILM, forms
from optics.model.materials.base import Material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.errors import InputError
from optics.support.lazy import lazy
from optics.support.watch import Cancel, until_stopped

SavableFit: TypeAlias = FilmFit | CoatingFit
_KEPT_POINTS, _MOST_ZONES = 300, 1000
_USUAL_INDEX = 2.5
_PROFILE_SECONDS = 0.05  # after a stop
_LAYER_COST, _POINT_COST = 5e-6, 100e-9  # to make one layer of a trial part, and for one point or row of a table
_CURVE_COST, _INDEX_COST = 60e-6, 15e-9  # to ask a material, and for each of its wavelengths


class LazyMisfit(Misfit):
    """That of a loaded fit. It does no work until it is used, so that a file with many solutions opens quickly."""

    def __init__(self, build: Any, ranges: dict[str, Any], scans: Sequence[Scan]) -> None:
        self._build, self._ranges, self._scans, self.evaluations = build, ranges, scans, 0

    @lazy
    def parameters(self) -> Parameters:
        ranges = dict(self._ranges)
        settings = {name: ranges.pop(name, 0.0) for name in INSTRUMENT}
        return Parameters(self._build, ranges, settings, None)

    @lazy
    def data(self) -> Data:
        return Data(self._scans, [0] * len(self._scans))


def _model_data(model: Model) -> tuple[str, dict[str, Any]]:
    """The recipe's kind and form. These are the keys of a stored format, and do not follow the names in the classes."""
    if isinstance(model, Cauchy):
        return "cauchy", {"span": list(model.span), "terms": model.terms, "tail": model.tail}
    if isinstance(model, Sellmeier):
        return "sellmeier", {"span": list(model.span), "offset": model.offset, "infrared": model.infrared}
    if isinstance(model, Sum):
        form = {"span": list(model.span), "kind": model.kind, "oscillators": model.oscillators}
        return "oscillators", form | {"drude": model.drude, "pole": model.pole, "tail": model.tail}
    return "given", {}


def _model_from(kind: str, form: dict[str, Any]) -> Model:
    first, last = checks.wavelengths(form["span"], "span").tolist()
    if checks.choice("kind of fit", kind, ("cauchy", "sellmeier", "oscillators")) == "cauchy":
        terms, tail = checks.integer("terms", form["terms"], 2, 3), checks.integer("tail", form["tail"], 0, 2)
        return Cauchy((first, last), terms=terms, tail=tail)
    if kind == "sellmeier":
        offset, infrared = (checks.flag(key, form[key]) for key in ("offset", "infrared"))
        return Sellmeier((first, last), offset=offset, infrared=infrared)
    oscillator = checks.choice("kind of oscillator", form["kind"], ("lorentz", "gauss", "tauc", "cody"))
    count = checks.integer("oscillators", form["oscillators"], 0, MOST_OSCILLATORS)
    drude, pole, has_tail = (checks.flag(key, form[key]) for key in ("drude", "pole", "tail"))
    return Sum((first, last), kind=oscillator, oscillators=count, drude=drude, pole=pole, tail=has_tail)


def recipe_of(build: ScaledDesign | PointwiseModel | FilmSamples) -> tuple[dict[str, Any], tuple[Material, ...]]:
    """The recipe of a fit's function, and the materials that go with it."""
    if isinstance(build, ScaledDesign):
        return {"kind": "coating", "owners": list(build.owners)}, ()
    if isinstance(build, PointwiseModel):
        return {"kind": "table"}, ()
    given = build.model.materials if isinstance(build.model, Given) else ()
    kind, form = _model_data(build.model)
    recipe = {"kind": kind, "zones": build.zones, "given": len(given), "interlayer": bool(build.interlayer)}
    return recipe | {"form": form}, (*given, *filter(None, [build.interlayer]))


def build_from(
    recipe: dict[str, Any], materials: Sequence[Material], base: Stack, fitted: Stack
) -> ScaledDesign | PointwiseModel | FilmSamples:
    """The reverse of `recipe_of`. A pointwise film's curves are those in the `fitted` stack."""
    kind = recipe["kind"]
    if kind == "coating":
        return ScaledDesign(base, tuple(recipe["owners"]))
    if kind == "table":
        film: Any = fitted.layers[0].material
        waves = film.n_table[0]
        return PointwiseModel(base, PointwiseFilm(fitted.layers[0].thickness_nm, waves, film.index(waves)), film.name)
    zones, given = checks.integer("zones", recipe["zones"], 1, _MOST_ZONES), tuple(materials[: recipe["given"]])
    model = Given(given) if kind == "given" else _model_from(kind, recipe["form"])
    return FilmSamples(model, [base], None, materials[-1] if recipe["interlayer"] else None, zones)


def simplified_stack(fit: Fit) -> Stack:
    """Its part, with a gradient as one zone. Making it shows whether the recipe and the values belong together."""
    build = replace(fit.build, zones=1) if isinstance(fit.build, FilmSamples) else fit.build
    try:
        stack: Stack = build(**{name: fit[name] for name in (*fit.values, *fit.bounds) if name not in INSTRUMENT})
    except InputError:  # Its `change` will say why.
        return fit.stack
    return stack


def fit_curves_cost(fit: Fit) -> float:
    """The cost of its `curves`, in the terms of `optics.analysis.cost`."""
    stack = simplified_stack(fit)
    path_nm = _USUAL_INDEX * float(stack.layout.thicknesses[forms(stack.layout.coating) == FILM].sum())
    bandwidth, unevenness = (min(abs(fit.values.get(name, 0.0)), 1e6) for name in ("bandwidth_nm", "unevenness"))
    colours, stretches = node_counts(bandwidth, unevenness, path_nm, min(s.wavelengths_nm[0] for s in fit.scans))
    if isinstance(fit.build, FilmSamples) and "gradient" in fit.values:
        stack = stack.replace(layers=stack.layers + stack.layers[:1] * (fit.build.zones - 1))
    # Ψ and Δ take two sweeps, and behind a plate they are summed in NumPy.
    for_angles = 2 if stack.is_coherent else 20
    points = sum(scan.values.size * (for_angles if scan.quantity in ELLIPSOMETRIC_ANGLES else 1) for scan in fit.scans)
    spectra = spectrum_cost(stack, points * colours, copies=stretches, calls=len(fit.scans) * stretches)
    # A fit asks each material by itself, and makes trial parts to learn what each parameter does.
    curves = len(stack.layout.dispersive) * (2 * len(fit.scans) * _CURVE_COST + points * colours * _INDEX_COST)
    rows = fit.build.film.wavelengths.size if isinstance(fit.build, PointwiseModel) else 0
    trials = (3 + 2 * len(fit.bounds)) * (stack.layout.thicknesses.size * _LAYER_COST + rows * _POINT_COST)
    return spectra + curves + trials + points * _POINT_COST


def _some(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _KEPT_POINTS).round().astype(int))


def _tauc(fit: FilmFit, kind: str) -> TaucPlot | str:
    try:
        plot = fit.tauc_plot(kind)
    except InputError as error:
        return str(error)
    kept = _some(plot.values.size)
    return replace(plot, energies_ev=plot.energies_ev[kept], values=plot.values[kept])


def ready_to_save(fit: Fit, cancel: Cancel) -> SavableFit:
    """The same fit, with the `plots` of its film."""
    if not isinstance(fit, SavableFit) or len(fit.stacks) > 1:
        raise InputError("Only the fit of one film on one sample, or of a made coating, can be saved.")
    if isinstance(fit, CoatingFit) or fit.plots.index.size:
        return fit
    waves, profile = np.unique(np.concatenate([scan.wavelengths_nm for scan in fit.scans])), NO_FILM_PLOTS.profile
    tauc = {kind: _tauc(fit, kind) for kind in ("indirect", "direct")}
    index = fit.index(waves[_some(waves.size)]).to_numpy().T
    if "d" in fit.bounds:
        # It can take as long as the search, and a fit is worth keeping without it.
        with until_stopped(cancel, _PROFILE_SECONDS):
            profile = fit.profile("d").dropna().to_numpy().T
    return replace(fit, plots=FilmPlots(index, profile, tauc))
