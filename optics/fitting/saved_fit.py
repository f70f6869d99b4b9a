"""What a fit needs in order to be saved, and to be opened again with no search. `optics.files` writes the file.

A fit's model is a Python function, which a file cannot hold. So the model is saved as a *recipe*: a dict of plain
values from which it can be built again, given its base stack and some materials. Only the library's own models have a
recipe. A film's plots are saved too, so that a page can draw them with no calculation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from optics.analysis.cost import TYPICAL_INDEX, spectrum_cost
from optics.fitting.baseline import baseline_term, names_in_sample, split_bounds
from optics.fitting.coating import CoatingFit, ScaledDesign
from optics.fitting.data import FitData, root_mean_square
from optics.fitting.film.models import (
    MOST_OSCILLATORS,
    CauchyModel,
    ConstantIndex,
    IndexModel,
    KnownMaterials,
    OscillatorModel,
    SellmeierModel,
    UrbachTail,
)
from optics.fitting.film.pointwise.curves import PointwiseFilm
from optics.fitting.film.pointwise.result import PointwiseModel
from optics.fitting.film.result import NO_FILM_PLOTS, FilmFit, FilmPlots, usual_wavelength
from optics.fitting.film.samples import FilmSamples, thickness_names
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
from optics.support.checks import Floats
from optics.support.errors import InputError
from optics.support.lazy import lazy
from optics.support.watch import Cancel, until_stopped

SavableFit: TypeAlias = FilmFit | CoatingFit
SavableModel: TypeAlias = ScaledDesign | PointwiseModel | FilmSamples
_FEWEST_PLOTTED_POINTS, _MOST_PLOTTED_POINTS, _PLOTTED_POINTS_IN_ALL = 60, 300, 1500
_PROFILE_THINNING = 4  # Among many samples, a profile keeps one in so many points.
_MOST_ZONES = 1000
_PROFILE_SECONDS_AFTER_STOP = 0.05

# These costs are in seconds, as in `optics.analysis.cost`.
_LAYER_COST = 5e-6  # to build one layer of a trial stack
_POINT_COST = 100e-9  # for one measured point, or one row of a table
_MATERIAL_CALL_COST = 60e-6  # to ask a material for its index
_INDEX_COST = 15e-9  # for each wavelength of that call


class LazyMisfit(Misfit):
    """The misfit of a loaded fit. It does no work until it is used, so a file with many solutions opens quickly."""

    def __init__(
        self, build: Any, ranges: dict[str, Any], scans: Sequence[Scan], sample_of_scan: Sequence[int],
        references: Sequence[Stack],
    ) -> None:  # fmt: skip
        self._build, self._ranges, self._scans, self.evaluations = build, ranges, scans, 0
        self.sample_of_scan, self.references = sample_of_scan, references

    @lazy
    def parameters(self) -> Parameters:
        bounds, baseline = split_bounds(self._ranges)
        instrument = {name: bounds.pop(name, 0.0) for name in INSTRUMENT_LIMITS}
        return Parameters(self._build, bounds, instrument, getattr(self._build, "sample_keys", None), baseline)

    @lazy
    def data(self) -> FitData:
        return relative_data(FitData(self._scans, self.sample_of_scan), self.references or None)


def samples_and_references(fit: Fit) -> tuple[Sequence[int], Sequence[Stack]]:
    """Return the sample of each of the fit's scans, and the reference of each sample if the scans are relative."""
    misfit = fit._misfit
    if isinstance(misfit, LazyMisfit):
        return misfit.sample_of_scan, misfit.references
    return misfit.data.samples, misfit.data.reference_stacks


def stack_list(fit: Fit) -> list[Stack]:
    return list(fit.stacks.values() if isinstance(fit.stacks, dict) else fit.stacks)


def _index_model_data(model: IndexModel) -> tuple[str, dict[str, Any]]:
    """Return the recipe's "kind" and "form".

    Their keys are a stored format, and must not follow renames in the code.
    """
    if isinstance(model, CauchyModel):
        return "cauchy", {"span": list(model.range_nm), "terms": model.terms, "tail": int(model.tail)}
    if isinstance(model, ConstantIndex):
        return "constant", {"span": [model.wavelength_nm] * 2, "absorbs": model.absorbs}
    if isinstance(model, SellmeierModel):
        return "sellmeier", {"span": list(model.range_nm), "offset": model.has_offset, "infrared": model.has_ir_pole}
    if isinstance(model, OscillatorModel):
        form = {"span": list(model.range_nm), "kind": model.kind, "oscillators": model.oscillators}
        return "oscillators", form | {"drude": model.has_drude, "pole": model.has_uv_pole, "tail": model.has_tail}
    return "given", {}


def _index_model_from(kind: str, form: dict[str, Any]) -> IndexModel:
    first, last = checks.wavelengths(form["span"], "span").tolist()
    checks.choice("kind of fit", kind, ("cauchy", "constant", "sellmeier", "oscillators"))
    if kind == "constant":
        return ConstantIndex(first, checks.flag("absorbs", form["absorbs"]))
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
        built = build(**{name: fit[name] for name in names})
    except InputError:  # The fit's `change` will tell the user why.
        return fit.stack
    stack: Stack = next(iter(built.values())) if isinstance(built, dict) else built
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


def _plotted_points(count: int, most: int) -> np.ndarray:
    """Return the positions of the points that a saved plot keeps, out of `count`."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _tauc_plot_or_reason(fit: FilmFit, kind: str, most_points: int) -> TaucPlot | str:
    try:
        plot = fit.tauc_plot(kind)
    except InputError as error:
        return str(error)
    kept = _plotted_points(plot.values.size, most_points)
    return replace(plot, energies_ev=plot.energies_ev[kept], values=plot.values[kept])


def _thickness_profile(fit: FilmFit, cancel: Cancel, samples: int) -> Floats:
    """The profile can take as long as the search, and a fit is worth saving without it."""
    profile = NO_FILM_PLOTS.profile
    if "d" in fit.bounds and len(fit.stacks) == 1:
        with until_stopped(cancel, _PROFILE_SECONDS_AFTER_STOP):
            profile = fit.profile("d").dropna().to_numpy().T
    if samples * _MOST_PLOTTED_POINTS <= _PLOTTED_POINTS_IN_ALL:
        return profile
    is_kept = np.arange(profile.shape[1]) % _PROFILE_THINNING == 0
    is_kept[1:-1] |= np.diff(np.sign(np.diff(profile[1]))) != 0  # Every dip and every peak stays.
    return profile[:, is_kept]


def ready_to_save(fit: Fit, cancel: Cancel, samples: int = 1) -> SavableFit:
    """Refuse a fit that cannot be saved. Return any other, with its `plots` filled in if it is that of a film.

    The more `samples` are saved together, the fewer points each plot keeps, so that they still fit into a link.
    """
    if not isinstance(fit, SavableFit) or (isinstance(fit, CoatingFit) and len(fit.stacks) > 1):
        raise InputError("Only the fit of a film, or of one made coating, can be saved.")
    if isinstance(fit, CoatingFit) or fit.plots.index.size:
        return fit
    most = int(np.clip(_PLOTTED_POINTS_IN_ALL // samples, _FEWEST_PLOTTED_POINTS, _MOST_PLOTTED_POINTS))
    wavelengths = np.unique(np.concatenate([scan.wavelengths_nm for scan in fit.scans]))
    tauc = {kind: _tauc_plot_or_reason(fit, kind, most) for kind in ("indirect", "direct")}
    plotted = wavelengths[_plotted_points(wavelengths.size, most)]
    if samples > 1:  # A table of the samples gives n at this wavelength, so the plots must have it too.
        plotted = np.union1d(plotted, [usual_wavelength(fit)])
    return replace(
        fit, plots=FilmPlots(fit.index(plotted).to_numpy().T, _thickness_profile(fit, cancel, samples), tauc)
    )


def _fit_of_sample(joint: FilmFit, sample: int, curves: Sequence[Scan], cancel: Cancel) -> FilmFit:
    sample_of_scan, references = samples_and_references(joint)
    thicknesses = thickness_names(len(joint.stacks))
    names = {thicknesses[sample]: "d"}
    names |= {name: name for name in joint.values if name not in thicknesses and not baseline_term(name)}
    names |= names_in_sample(joint.values, sample_of_scan, sample)

    def renamed(by_name: Mapping[str, Any]) -> dict[str, Any]:
        return {new: by_name[old] for old, new in names.items() if old in by_name}

    own = [position for position, each in enumerate(sample_of_scan) if each == sample]
    scans, stack = tuple(joint.scans[at] for at in own), stack_list(joint)[sample]
    build, reference = replace(joint.build, bare=[joint.build.bare[sample]], sample_keys=None), references[sample:][:1]
    fit = replace(
        joint,
        values=renamed(joint.values),
        errors=renamed(joint.errors),
        bounds=renamed(joint.bounds),
        stack=stack,
        stacks=[stack],
        rms=root_mean_square(np.concatenate([curves[at].values - joint.scans[at].values for at in own])),
        undetermined=tuple(names[name] for name in joint.undetermined if name in names),
        at_bounds=tuple(names[name] for name in joint.at_bounds if name in names),
        alternatives=(),
        scans=scans,
        relative_to=reference[0] if reference else None,
        build=build,
        tried=(),
        _misfit=LazyMisfit(build, renamed(joint.values) | renamed(joint.bounds), scans, [0] * len(own), reference),
        _known_covariance=None,
        _index_errors=joint.plots.index[[0, 3, 4]],
    )
    if sample and fit.original_notes:
        fit = fit.with_notes(
            "These notes are on the fit of all the samples. A thickness in them is that of the first, unless it has a "
            f"number. This sample's is {thicknesses[sample]}."
        )
    return replace(fit, plots=fit.plots._replace(profile=_thickness_profile(fit, cancel, len(thicknesses))))


def solutions_by_sample(solutions: Sequence[FilmFit], cancel: Cancel) -> list[tuple[FilmFit, ...]]:
    """Split the solutions for one material on several samples, which are ready to save, into those of each sample.

    Each reads like the fit of that sample alone, but has the values and the errors that all the samples gave. An
    alternative is kept only for the samples to which it gives another thickness.
    """
    best, curves, by_sample = solutions[0], [solution.curves() for solution in solutions], []
    for sample, name in enumerate(thickness_names(len(best.stacks))):
        by_sample.append(
            tuple(
                _fit_of_sample(solution, sample, its_curves, cancel)
                for solution, its_curves in zip(solutions, curves, strict=True)
                if solution is best or abs(solution[name] - best[name]) > 2 * best.errors[name]
            )
        )
    return by_sample
