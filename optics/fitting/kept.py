"""A fit's answer as plain values, which can be stored, and whose model can be made again with no search."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optics.analysis.cost import spectrum_cost
from optics.fitting.data import Data
from optics.fitting.film.models import MOST_OSCILLATORS, Cauchy, Given, Model, Sellmeier, Sum
from optics.fitting.film.pointwise_result import Handles
from optics.fitting.film.pointwise_shapes import Film
from optics.fitting.film.result import FilmFit
from optics.fitting.film.sample import Samples
from optics.fitting.film.tauc import TaucPlot
from optics.fitting.instrument import node_counts
from optics.fitting.made import Scaled
from optics.fitting.misfit import Misfit
from optics.fitting.parameters import INSTRUMENT, Parameters
from optics.fitting.result import Fit
from optics.merit.scan import ANGLES, Scan
from optics.model.layout import FILM, forms
from optics.model.materials import Material
from optics.model.stack import Stack
from optics.support import checks
from optics.support.checks import Floats
from optics.support.errors import InputError, Note
from optics.support.lazy import lazy
from optics.support.watch import Cancel, until_stopped

_KEPT_POINTS, _MOST_ZONES = 300, 1000
_USUAL_INDEX = 2.5
_PROFILE_SECONDS = 0.05  # after a stop
_LAYER_COST, _POINT_COST = 5e-6, 100e-9  # to make one layer of a trial part, and for one point or row of a table
_CURVE_COST, _INDEX_COST = 60e-6, 15e-9  # to ask a material, and for each of its wavelengths


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """One answer of a fit. What it shares with `Fit` and `FilmFit` means the same.

    `index` has rows of nm, n, k and their two errors; `profile` of thicknesses and RMS residuals. Both are empty for
    a made coating. `tauc` holds, for each kind of gap, its plot or why there is none. `recipe`, `base` and `parts`
    say how the parameters make a part: `base` is the bare stack, or a made coating's design. `change` is empty, unless
    the saved values no longer give the saved residual; it then says so, and is also the first of the `notes`.
    The model is computed when one of those two, or `curves`, is first asked for.
    """

    values: dict[str, float]
    errors: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    remarks: dict[str, str]
    verdict: str
    stopped: bool
    rms: float
    saved_notes: tuple[str, ...]
    model: str
    why: str
    tried: tuple[tuple[str, int, float, float], ...] = field(repr=False)  # description, unknowns, thickness and RMS
    index: Floats = field(repr=False)
    profile: Floats = field(repr=False)
    tauc: dict[str, TaucPlot | str] = field(repr=False)
    stack: Stack = field(repr=False)
    scans: tuple[Scan, ...] = field(repr=False)
    recipe: dict[str, Any] = field(repr=False)
    base: Stack = field(repr=False)
    parts: tuple[Material, ...] = field(repr=False)

    @property
    def is_film(self) -> bool:
        return bool(self.recipe["kind"] != "coating")

    def _build(self) -> Callable[..., Any]:
        recipe = self.recipe
        if (kind := recipe["kind"]) == "table":
            film: Any = self.stack.layers[0].material
            waves = film.n_table[0]
            return Handles(
                self.base, Film(thickness=self.values["d"], wavelengths=waves, index=film.index(waves)), film.name
            )
        if kind == "coating":
            return Scaled(self.base, tuple(recipe["owners"]))
        zones, count, form = checks.whole("zones", recipe["zones"], 1, _MOST_ZONES), recipe["given"], recipe["form"]
        between = self.parts[-1] if recipe["interlayer"] else None
        model = Given(self.parts[:count]) if kind == "given" else _model_from(kind, form)
        return Samples(model, [self.base], None, between, zones)

    @lazy
    def _misfit(self) -> Misfit:
        ranges: dict[str, Any] = self.values | self.bounds
        settings = {name: ranges.pop(name, 0.0) for name in INSTRUMENT}
        return Misfit(Parameters(self._build(), ranges, settings, None), Data(list(self.scans), [0] * len(self.scans)))

    def values_with(self, changes: Mapping[str, float]) -> dict[str, float]:
        """Its values, with some changed within their bounds."""
        given = {checks.choice("parameter", name, self.bounds): value for name, value in changes.items()}
        return self.values | {name: checks.number(name, value, *self.bounds[name]) for name, value in given.items()}

    def _x(self, changes: Mapping[str, float] | None) -> Floats:
        values = self.values_with(changes or {})
        return np.array([values[name] for name in self._misfit.parameters.names])

    def curves(self, changes: Mapping[str, float] | None = None) -> list[Floats]:
        """The model's values for each of `scans`, perhaps with some parameters changed. Δ is on the data's turn."""
        data, x = self._misfit.data, self._x(changes)
        self._misfit.parameters.stacks(x)[0].check_data(data.wavelengths)
        model = data.values + data.gaps(self._misfit.model(x))
        return [model[span] for span in data.spans]

    def rms_of(self, curves: Sequence[Floats]) -> float:
        gaps = np.concatenate([curve - scan.values for curve, scan in zip(curves, self.scans, strict=True)])
        return float(np.sqrt(np.mean(gaps**2)))

    @lazy
    def recomputed(self) -> tuple[list[Floats] | None, str]:
        """Its curves, or None if they can no longer be computed, and its `change`."""
        curves = None
        try:
            rms = self.rms_of(curves := self.curves())
        except InputError as error:
            change = Note("The model of this saved fit can no longer be computed. ", error)
        else:
            if math.isclose(rms, self.rms, rel_tol=1e-3, abs_tol=1e-6):
                return curves, ""
            change = (
                f"When this fit was saved, its RMS residual was {self.rms:.4g}. The same values now give {rms:.4g}, so "
                "the calculation or the file has changed."
            )
        return curves, f"{change} The values and errors are those that were saved. Fit the data again to renew them."

    @property
    def change(self) -> str:
        return self.recomputed[1]

    @property
    def notes(self) -> tuple[str, ...]:
        return (self.change, *self.saved_notes) if self.change else self.saved_notes

    def outline(self) -> Stack:
        """Its part, with a gradient as one zone. Making it shows whether the recipe and the values belong together."""
        build, values = self._build(), {name: self.values[name] for name in self.values | self.bounds}
        if isinstance(build, Samples):
            build = replace(build, zones=1)
        try:
            stack: Stack = build(**{name: value for name, value in values.items() if name not in INSTRUMENT})
        except InputError:  # `change` will say why.
            return self.stack
        return stack

    @lazy
    def cost(self) -> float:
        """That of `curves`, in the terms of `optics.analysis.cost`."""
        stack = self.outline()
        path_nm = _USUAL_INDEX * float(stack.layout.thicknesses[forms(stack.layout.coating) == FILM].sum())
        bandwidth, unevenness = (min(abs(self.values.get(name, 0.0)), 1e6) for name in ("bandwidth_nm", "unevenness"))
        colours, stretches = node_counts(bandwidth, unevenness, path_nm, min(s.wavelengths_nm[0] for s in self.scans))
        if isinstance(build := self._build(), Samples) and "gradient" in self.values:
            stack = stack.replace(layers=stack.layers + stack.layers[:1] * (build.zones - 1))
        # Ψ and Δ take two sweeps, and behind a plate they are summed in NumPy.
        for_angles = 2 if stack.is_coherent else 20
        points = sum(scan.values.size * (for_angles if scan.quantity in ANGLES else 1) for scan in self.scans)
        spectra = spectrum_cost(stack, points * colours, copies=stretches, calls=len(self.scans) * stretches)
        # A fit asks each material by itself, and makes trial parts to learn what each parameter does.
        curves = len(stack.layout.dispersive) * (2 * len(self.scans) * _CURVE_COST + points * colours * _INDEX_COST)
        rows = build.film.wavelengths.size if isinstance(build, Handles) else 0
        trials = (3 + 2 * len(self.bounds)) * (stack.layout.thicknesses.size * _LAYER_COST + rows * _POINT_COST)
        return spectra + curves + trials + points * _POINT_COST

    def film_at(self, changes: Mapping[str, float]) -> Material:
        """The film's material, with some parameters changed."""
        parameters = self._misfit.parameters
        if isinstance(parameters.build, Samples):
            return parameters.build.model.material(parameters.values(self._x(changes)))
        return parameters.stacks(self._x(changes))[0].layers[0].material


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
        terms, tail = checks.whole("terms", form["terms"], 2, 3), checks.whole("tail", form["tail"], 0, 2)
        return Cauchy((first, last), terms=terms, tail=tail)
    if kind == "sellmeier":
        offset, infrared = (checks.flag(key, form[key]) for key in ("offset", "infrared"))
        return Sellmeier((first, last), offset=offset, infrared=infrared)
    oscillator = checks.choice("kind of oscillator", form["kind"], ("lorentz", "gauss", "tauc", "cody"))
    count = checks.whole("oscillators", form["oscillators"], 0, MOST_OSCILLATORS)
    drude, pole, has_tail = (checks.flag(key, form[key]) for key in ("drude", "pole", "tail"))
    return Sum((first, last), kind=oscillator, oscillators=count, drude=drude, pole=pole, tail=has_tail)


def _recipe(fit: Fit) -> dict[str, Any]:
    build = fit._misfit.parameters.build
    if isinstance(build, Scaled):
        return {"recipe": {"kind": "coating", "owners": list(build.owners)}, "base": build.design, "parts": ()}
    if not isinstance(build, Samples):
        return {"recipe": {"kind": "table"}, "base": fit.stack.replace(layers=fit.stack.layers[1:]), "parts": ()}
    given = build.model.materials if isinstance(build.model, Given) else ()
    kind, form = _model_data(build.model)
    recipe = {"kind": kind, "zones": build.zones, "given": len(given), "interlayer": bool(build.interlayer)}
    parts = (*given, *filter(None, [build.interlayer]))
    return {"recipe": recipe | {"form": form}, "base": build.bare[0], "parts": parts}


def _some(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _KEPT_POINTS).round().astype(int))


def _tauc(fit: FilmFit, kind: str) -> TaucPlot | str:
    try:
        plot = fit.tauc_plot(kind)
    except InputError as error:
        return str(error)
    kept = _some(plot.values.size)
    return replace(plot, energies_ev=plot.energies_ev[kept], values=plot.values[kept])


def solution_of(fit: Fit, cancel: Cancel) -> Solution:
    if not (isinstance(fit, FilmFit) or isinstance(fit._misfit.parameters.build, Scaled)) or len(fit.stacks) > 1:
        raise InputError("Only the fit of one film on one sample, or of a made coating, can be saved.")
    own: dict[str, Any] = {"model": "", "why": "", "tried": (), "tauc": {}}
    own |= {"index": np.empty((5, 0)), "profile": np.empty((2, 0))}
    if isinstance(fit, FilmFit):
        waves = np.unique(np.concatenate([scan.wavelengths_nm for scan in fit.scans]))
        own |= {
            "model": fit.model,
            "why": fit.why,
            "tried": tuple((x.description, int(x.unknowns), float(x.thickness_nm), float(x.rms)) for x in fit.tried),
            "tauc": {kind: _tauc(fit, kind) for kind in ("indirect", "direct")},
            "index": fit.index(waves[_some(waves.size)]).to_numpy().T,
        }
        if "d" in fit.bounds:
            # It can take as long as the search, and a fit is worth keeping without it.
            with until_stopped(cancel, _PROFILE_SECONDS):
                own["profile"] = fit.profile("d").dropna().to_numpy().T
    return Solution(
        values=dict(fit.values),
        errors=dict(fit.errors),
        bounds=fit.bounds,
        remarks={name: remark for name, _, _, remark in fit._rows() if remark},
        verdict=fit.verdict,
        stopped=fit.stopped,
        rms=fit.rms,
        saved_notes=fit.notes,
        stack=fit.stack,
        scans=fit.scans,
        **own | _recipe(fit),
    )
