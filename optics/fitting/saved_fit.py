"""What a fit needs in order to be saved, and to be opened again with no search. `optics.files` writes the file.

A fit's model is a Python function, which a file cannot hold. So the model is saved as a *recipe*: a dict of plain
values from which it can be built again, given its base stack and some materials. Only the library's own models have a
recipe. A film's plots are saved too, so that a page can draw them with no calculation.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from optics.analysis.cost import TYPICAL_INDEX, spectrum_cost
from optics.fitting.baseline import baseline_term, split_bounds
from optics.fitting.coating import CoatingFit, ScaledDesign
from optics.fitting.data import FitData
from optics.fitting.film.models import (
    MOST_OSCILLATORS,
    CauchyModel,
    IndexModel,
    KnownMaterials,
    OscillatorModel,
    SellmeierModel,
    UrbachTail,
)
from optics.fitting.film.pointwise.curves import PointwiseFilm
from optics.fitting.film.pointwise.result import PointwiseModel
from optics.fitting.film.result import NO_FILM_PLOTS, FilmFit, FilmPlots
from optics.fitting.film.samples import FilmSamples
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.instrument import INSTRUMENT_LIMITS, node_counts
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import Parameters
from optics.fitting.reference import relative_data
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
SavableModel: TypeAlias = ScaledDesign | PointwiseModel | FilmSamples
_MOST_PLOTTED_POINTS = 300
_MOST_ZONES = 1000
_PROFILE_SECONDS_AFTER_STOP = 0.05

# These costs are in seconds, as in `optics.analysis.cost`.
_LAYER_COST = 5e-6  # to build one layer of a trial stack
_POINT_COST = 100e-9  # for one measured point, or one row of a table
_MATERIAL_CALL_COST = 60e-6  # to ask a material for its index
_INDEX_COST = 15e-9  # for each wavelength of that call


class LazyMisfit(Misfit):
    """The misfit of a loaded fit. It does no work until it is used, so a file with many solutions opens quickly."""

    def __init__(self, build: Any, ranges: dict[str, Any], scans: Sequence[Scan], reference: Stack | None) -> None:
        self._build, self._ranges, self._scans, self.evaluations = build, ranges, scans, 0
        self._reference = reference

    @lazy
    def parameters(self) -> Parameters:
        bounds, baseline = split_bounds(self._ranges)
        instrument = {name: bounds.pop(name, 0.0) for name in INSTRUMENT_LIMITS}
        return Parameters(self._build, bounds, instrument, None, baseline)

    @lazy
    def data(self) -> FitData:
        data = FitData(self._scans, [0] * len(self._scans))
        return data if self._reference is None else relative_data(data, [self._reference])


def _index_model_data(model: IndexModel) -> tuple[str, dict[str, Any]]:
    """Return the recipe's "kind" and "form".

    Their keys are a stored format, and must not follow renames in the code.
    """
    if isinstance(model, CauchyModel):
        return "cauchy", {"span": list(model.range_nm), "terms": model.terms, "tail": int(model.tail)}
    if isinstance(model, SellmeierModel):
        return "sellmeier", {"span": list(model.range_nm), "offset": model.has_offset, "infrared": model.has_ir_pole}
    if isinstance(model, OscillatorModel):
        form = {"span": list(model.range_nm), "kind": model.kind, "oscillators": model.oscillators}
        return "oscillators", form | {"drude": model.has_drude, "pole": model.has_uv_pole, "tail": model.has_tail}
    return "given", {}


def _index_model_from(kind: str, form: dict[str, Any]) -> IndexModel:
    first, last = checks.wavelengths(form["span"], "span").tolist()
    checks.choice("kind of fit", kind, ("cauchy", "sellmeier", "oscillators"))
    if kind == "cauchy":
        terms, tail = checks.integer("terms", form["terms"], 2, 3), checks.integer("tail", form["tail"], 0, 2)
        return CauchyModel((first, last), terms, UrbachTail(tail))
    if kind == "sellmeier":
        return SellmeierModel((first, last), *(checks.flag(key, form[key]) for key in ("offset", "infrared")))
    return OscillatorModel(
        (first, last),
        checks.choice("kind of oscillator", form["kind"], ("lorentz", "gauss", "tauc", "cody")),
        checks.integer("oscillators", form["oscillators"], 0, MOST_OSCILLATORS),
        *(checks.flag(key, form[key]) for key in ("drude", "pole", "tail")),
    )


def recipe_of(build: SavableModel) -> tuple[dict[str, Any], tuple[Material, ...]]:
    """Return the recipe of a fit's model, and the materials that must be saved with it."""
    if isinstance(build, ScaledDesign):
        return {"kind": "coating", "owners": list(build.owners)}, ()
    if isinstance(build, PointwiseModel):
        return {"kind": "table"}, ()
    given = build.model.materials if isinstance(build.model, KnownMaterials) else ()
    kind, form = _index_model_data(build.model)
    recipe = {"kind": kind, "zones": build.zones, "given": len(given), "interlayer": bool(build.interlayer)}
    return recipe | {"form": form}, (*given, build.interlayer) if build.interlayer else given


def build_from(recipe: dict[str, Any], materials: Sequence[Material], base: Stack, fitted: Stack) -> SavableModel:
    """Build the model that `recipe_of` described. A pointwise film takes its n and k from the `fitted` stack."""
    kind = recipe["kind"]
    if kind == "coating":
        return ScaledDesign(base, tuple(recipe["owners"]))
    if kind == "table":
        table: Any = fitted.layers[0].material
        wavelengths = table.n_table[0]
        film = PointwiseFilm(fitted.layers[0].thickness_nm, wavelengths, table.index(wavelengths))
        return PointwiseModel(base, film, table.name)
    zones, given = checks.integer("zones", recipe["zones"], 1, _MOST_ZONES), tuple(materials[: recipe["given"]])
    model = KnownMaterials(given) if kind == "given" else _index_model_from(kind, recipe["form"])
    return FilmSamples(model, [base], None, materials[-1] if recipe["interlayer"] else None, zones)


def simplified_stack(fit: Fit) -> Stack:
    """Build the fit's stack cheaply, with any gradient as one zone.

    This also checks a loaded fit, because it fails if the recipe and the values do not belong together.
    """
    build = replace(fit.build, zones=1) if isinstance(fit.build, FilmSamples) else fit.build
    try:
        names = [name for name in (*fit.values, *fit.bounds) if not (name in INSTRUMENT_LIMITS or baseline_term(name))]
        stack: Stack = build(**{name: fit[name] for name in names})
    except InputError:  # The fit's `change` will tell the user why.
        return fit.stack
    return stack


def fit_curves_cost(fit: Fit) -> float:
    """Estimate how many seconds `fit.curves()` takes, so that a page can decide whether to run it as a job."""
    stack = simplified_stack(fit)
    optical_nm = TYPICAL_INDEX * float(stack.layout.thicknesses[forms(stack.layout.coating) == FILM].sum())
    bandwidth, unevenness = (min(abs(fit.values.get(name, 0.0)), 1e6) for name in ("bandwidth_nm", "unevenness"))
    shortest_nm = min(scan.wavelengths_nm[0] for scan in fit.scans)
    bandwidth_nodes, thickness_nodes = node_counts(bandwidth, unevenness, optical_nm, shortest_nm)
    if isinstance(fit.build, FilmSamples) and "gradient" in fit.values:
        stack = stack.replace(layers=stack.layers + stack.layers[:1] * (fit.build.zones - 1))
    # Ψ and Δ need both polarisations. With a plate they are summed in NumPy, which is ten times slower.
    ellipsometry_factor = 2 if stack.is_coherent else 20
    points = sum(
        scan.values.size * (ellipsometry_factor if scan.quantity in ELLIPSOMETRIC_ANGLES else 1) for scan in fit.scans
    )
    wavelengths = points * bandwidth_nodes
    spectra = spectrum_cost(stack, wavelengths, copies=thickness_nodes, calls=len(fit.scans) * thickness_nodes)
    # A fit asks each material by itself, and builds trial stacks to learn what each parameter does.
    indices = len(stack.layout.dispersive) * (2 * len(fit.scans) * _MATERIAL_CALL_COST + wavelengths * _INDEX_COST)
    table_rows = fit.build.film.wavelengths.size if isinstance(fit.build, PointwiseModel) else 0
    trials = (3 + 2 * len(fit.bounds)) * (stack.layout.thicknesses.size * _LAYER_COST + table_rows * _POINT_COST)
    return spectra + indices + trials + points * _POINT_COST


def _plotted_points(count: int) -> np.ndarray:
    """Return the positions of the points that a saved plot keeps, out of `count`."""
    return np.unique(np.linspace(0, count - 1, _MOST_PLOTTED_POINTS).round().astype(int))


def _tauc_plot_or_reason(fit: FilmFit, kind: str) -> TaucPlot | str:
    try:
        plot = fit.tauc_plot(kind)
    except InputError as error:
        return str(error)
    kept = _plotted_points(plot.values.size)
    return replace(plot, energies_ev=plot.energies_ev[kept], values=plot.values[kept])


def ready_to_save(fit: Fit, cancel: Cancel) -> SavableFit:
    """Refuse a fit that cannot be saved. Return any other, with its `plots` filled in if it is that of a film."""
    if not isinstance(fit, SavableFit) or len(fit.stacks) > 1:
        raise InputError("Only the fit of one film on one sample, or of a made coating, can be saved.")
    if isinstance(fit, CoatingFit) or fit.plots.index.size:
        return fit
    wavelengths = np.unique(np.concatenate([scan.wavelengths_nm for scan in fit.scans]))
    tauc = {kind: _tauc_plot_or_reason(fit, kind) for kind in ("indirect", "direct")}
    index = fit.index(wavelengths[_plotted_points(wavelengths.size)]).to_numpy().T
    profile = NO_FILM_PLOTS.profile
    if "d" in fit.bounds:
        # The profile can take as long as the search, and a fit is worth saving without it.
        with until_stopped(cancel, _PROFILE_SECONDS_AFTER_STOP):
            profile = fit.profile("d").dropna().to_numpy().T
    return replace(fit, plots=FilmPlots(index, profile, tauc))
