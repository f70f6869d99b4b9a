"""The fit page's state: the settings, the data and the result.

The state holds only lists, dicts, strings and numbers, so that it can go into a link and be restored by Undo. The
properties below build scans, materials and fits from it, and cache them.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import param

import optics
from dashboard.components.inputs.controls import options, slider
from dashboard.components.inputs.stored_names import PageWithMaterialNames
from dashboard.components.materials import materials_in, own_materials_in
from dashboard.components.work.jobs import Job
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.sizes import is_small
from dashboard.pages.fit.examples import EXAMPLE_FITS, EXAMPLES, simulated
from dashboard.pages.fit.fit_call import (
    ANY_THICKNESS_NM,
    DEFAULTS,
    MATERIAL_BOXES,
    boxes_in_use,
    read_box,
    settings_of_fit,
)
from dashboard.pages.fit.parameters.bounds import KNOWN
from dashboard.pages.fit.result_text import known_film
from dashboard.pages.fit.samples.names import UNNAMED, positions_by_sample
from optics.for_pages import FIT_FORMAT, SavableFit, fit_curves_cost, has_newer_data, scan_from_dict

OWN = "own"  # This value of `preset` means the user's own data.
_EXTRA_CHOICES = {"none": "none", "if the data support it": "auto", "fit it": "fit"}
_TASKS = {
    "One film: d, n and k": "film",
    "A coating: each material's error": "material",
    "A coating: each layer's error": "layer",
}
_BASELINES = {
    "auto: the simplest that fits": "auto",
    "none: the scans are exact": "none",
    "a scale": "scale",
    "a smooth factor, as from haze": "smooth",
    "any scale and offset": "free",
}
_REFERENCES = {"nothing, or air": "none", "the bare sample": "bare", "another surface": "other"}
_WAYS_TO_FIT = {"each by itself": "each", "with one material for all": "one material", "as one sample": "one sample"}


def model_label(name: str) -> str:
    """Return the name of a film model as the page writes it, such as "Tauc–Lorentz"."""
    return name.title().replace("-", "–")


_MODELS = {"auto: the simplest that fits": "auto", "a known material": KNOWN} | {
    model_label(name): name for name in optics.FILM_MODELS if name != "auto"
}


def materials_data(materials: Sequence[optics.Material]) -> dict[str, Any]:
    """Convert materials to the dict that `FitSettings.materials` holds. Of two with one name, the first stays."""
    named = {each.name: each for each in reversed(materials)}
    return optics.Design(optics.Stack([]), materials=list(named.values())).to_dict(brief=True) if named else {}


def _build_from_state(
    data: Sequence[Any], result: dict[str, Any]
) -> tuple[tuple[optics.Scan, ...], optics.SavedFit | None]:
    """Build the scans and the saved fit from the state. `data` may hold scans that are already built."""
    scans = [each if isinstance(each, optics.Scan) else scan_from_dict(each) for each in data]
    LIMITS.check_grid(sum(scan.values.size for scan in scans))
    if not result:
        return tuple(scans), None
    return tuple(scans), optics.SavedFit.from_dict(FIT_FORMAT.header() | result | {"scans": scans}, limits=LIMITS)


class FitSettings(PageWithMaterialNames):
    material_settings = MATERIAL_BOXES
    presets = {key: example.settings for key, example in EXAMPLES.items()} | {OWN: {}}

    preset = options(
        "Data", {f"{example.title} (simulated)": key for key, example in EXAMPLES.items()} | {"Your own": OWN}
    )
    task = options("Find", _TASKS)
    substrate = param.String(DEFAULTS["substrate"], label="Substrate")
    back = options("Its back", {"polished": "polished", "ground": "ground"})
    plate_mm = slider("Plate (mm)", DEFAULTS["plate_mm"], 0.01, 1000, 0.1)
    beneath = param.String("", label="Layers beneath, as SiO2: 100 (nm)")
    ambient = param.String(DEFAULTS["ambient"], label="Ambient")
    reference = options("Measured against", _REFERENCES)
    reference_surface = param.String("", label="That surface, as Si or SiO2: 100; Al")
    baseline = options("Baseline", _BASELINES)
    coating_baseline = options("Baseline", _BASELINES, DEFAULTS["coating_baseline"])
    model = options("Model", _MODELS)
    film_material = param.String("", label="The film's material, as SiO2")
    first_nm = slider("From (nm)", DEFAULTS["first_nm"], 0, 1e9, 10)
    last_nm = slider("To (nm)", DEFAULTS["last_nm"], 0, 1e9, 10)
    thinnest_nm = slider("Thinnest (nm)", DEFAULTS["thinnest_nm"], 0, ANY_THICKNESS_NM, 10)
    thickest_nm = slider("Thickest (nm)", DEFAULTS["thickest_nm"], 0, ANY_THICKNESS_NM, 100)
    roughness = options("Roughness", _EXTRA_CHOICES)
    gradient = options("Gradient", _EXTRA_CHOICES)
    interlayer = options("Interlayer", _EXTRA_CHOICES)
    bandwidth_nm = slider("Instrument's bandwidth (nm)", 0.0, 0, 1000, 0.5)
    bounds = param.Dict({}, label="Fixed or bounded parameters")  # See parameters/bounds.py.
    left_out = param.List([], item_type=int, label="Scans left out")
    fit_samples = options("Fit the samples", _WAYS_TO_FIT)
    gap = options("Tauc plot", {"for an indirect gap": "indirect", "for a direct gap": "direct"})
    film_name = param.String("Fitted film", label="The material's name")
    adding = param.Boolean(False, label="A new drop adds to the scans")
    data = param.List([], label="Your scans")
    # This is the name of the sample of each scan in `data`. If it is empty, they are all of one sample.
    samples = param.List([], item_type=str, label="Your samples")
    sample = param.Integer(0, bounds=(0, None), label="Sample")
    coating = param.Dict({}, label="The coating's design")
    # These are the user's materials that the sample names, and the films of earlier samples.
    materials = param.Dict({}, label="Your materials")
    result = param.Dict({}, label="The fit")  # This is a saved fit without its scans, which are in `data`.
    solution = param.Integer(0, bounds=(0, None), label="Solution")
    moved = param.Dict({}, label="Moved by hand")

    def __init__(self, /, **state: Any) -> None:
        # For each name, the cache holds the parts of the state that a value was built from, and the value.
        self._cache: dict[str, tuple[Any, Any]] = {}
        self.workbench_materials: Callable[[], Sequence[optics.Material]] = tuple
        super().__init__(**state)

    def _is_cached(self, name: str, sources: tuple[Any, ...]) -> bool:
        old = self._cache.get(name)
        return old is not None and all(a is b for a, b in zip(old[0], sources, strict=True))

    def _cached(self, name: str, sources: tuple[Any, ...], make: Any) -> Any:
        """Return the cached value, or call `make` if one of the `sources` has been replaced by another object."""
        if not self._is_cached(name, sources):
            self._cache[name] = sources, make()
        return self._cache[name][1]

    @property
    def unopened(self) -> bool:
        """Whether the scans or the fit still have to be built, and are so large that this needs a job."""
        waiting: list[Any] = [self.data] if self.preset == OWN and not self._is_cached("scans", (self.data,)) else []
        if self.fitted_preset == self.preset and not self._is_cached("saved", (self.result, self.data)):
            waiting.append(self.result)
        return self.dispatcher.visitor is not None and not is_small(waiting)

    def open_in(self, job: Job, then: Callable[[], object]) -> None:
        """Build the scans and the fit in a worker process, and call `then` when they are ready."""
        data, result, own = self.data, self.result, self.preset == OWN
        given = data if own and not self._is_cached("scans", (data,)) else self.scans
        call = partial(_build_from_state, given, result if self.fitted_preset == self.preset else {})

        def done(opened: tuple[tuple[optics.Scan, ...], optics.SavedFit | None]) -> str:
            scans, saved = opened
            if own:
                self._cache["scans"] = (data,), scans
            if saved:
                self._cache["saved"] = (result, data), saved
            then()
            return ""

        job.start(lambda context: context.run_in_worker(call), done, doing="Opening")

    @property
    def own_scans(self) -> tuple[optics.Scan, ...]:
        scans: tuple[optics.Scan, ...] = self._cached(
            "scans", (self.data,), lambda: _build_from_state(self.data, {})[0]
        )
        return scans

    @property
    def scans(self) -> tuple[optics.Scan, ...]:
        return self.own_scans if self.preset == OWN else simulated(self.preset)

    @property
    def design(self) -> optics.Design | None:
        given = self.coating
        return self._cached(
            "design", (given,), lambda: optics.Design.from_dict(given, limits=LIMITS) if given else None
        )

    @property
    def fitted_preset(self) -> Any:
        """The value of `preset` for which `result` was found, or None if there is no result."""
        settings = self.result.get("settings")
        return settings.get("preset", OWN) if isinstance(settings, dict) else None

    @property
    def saved(self) -> optics.SavedFit | None:
        """The fit on screen, with all its solutions. It is the user's fit, or else the example's."""
        if self.fitted_preset != self.preset:
            return EXAMPLE_FITS.get(self.preset)
        if self.unopened:
            return None
        return self._cached("saved", (self.result, self.data), lambda: _build_from_state(self.scans, self.result)[1])

    @property
    def sample_of_scan(self) -> list[str]:
        """The name of each scan's sample."""
        if self.preset != OWN:
            return [scan.name for scan in self.scans]
        if self.samples and len(self.samples) != len(self.data):
            raise optics.InputError(f"{len(self.samples)} samples are named for {len(self.data)} scans.")
        return list(self.samples) or [UNNAMED] * len(self.data)

    @property
    def samples_to_fit(self) -> dict[str, tuple[int, ...]]:
        """The positions of each sample's scans, or nothing if the next fit is of one sample."""
        positions = positions_by_sample(self.sample_of_scan, set(self.left_out))
        return positions if len(positions) > 1 and self.fit_samples != "one sample" else {}

    @property
    def listed_samples(self) -> Sequence[optics.SavedSample]:
        """The rows of the table of samples: those of the fit on screen, or else those of the next fit."""
        if saved := self.saved:
            return saved.samples
        return [] if self.unopened else [optics.SavedSample(*each) for each in self.samples_to_fit.items()]

    @property
    def chosen_sample(self) -> optics.SavedSample | None:
        """The sample that the plots show, if there are several."""
        listed = self.listed_samples
        return listed[min(self.sample, len(listed) - 1)] if listed else None

    @property
    def solutions(self) -> Sequence[SavableFit]:
        """The solutions of the sample on screen."""
        saved, sample = self.saved, self.chosen_sample
        if saved is None:
            return ()
        return sample.solutions if sample else saved.solutions

    @property
    def shown(self) -> SavableFit | None:
        """The solution that is selected."""
        solutions = self.solutions
        return solutions[min(self.solution, len(solutions) - 1)] if solutions else None

    def drawing_cost(self, solution: SavableFit) -> float:
        """Estimate how many seconds it takes to compute a solution's curves."""
        return float(self._cached("cost", (solution,), lambda: fit_curves_cost(solution)))

    @property
    def stored_materials(self) -> Sequence[optics.Material]:
        def make() -> Sequence[optics.Material]:
            return optics.Design.from_dict(self.materials, limits=LIMITS).materials if self.materials else ()

        return self._cached("materials", (self.materials,), make)

    def named_film(self, solution: SavableFit) -> optics.Material:
        film: Any = solution.stack.layers[0].material
        if known_film(solution) or isinstance(film, optics.Constant):  # The fit did not find it, so it keeps its name.
            return film
        return replace(film, name=self.film_name.strip()[:60] or "Fitted film")

    def film_to_build_on(self) -> list[optics.Material]:
        """Return the fitted film in a list, so that the next sample may lie on it. A poor fit gives an empty list.

        So does a known material, which can be typed already. If the database has a material of the same name, the film
        is renamed, so that it does not hide that material.
        """
        solution = self.shown
        if not isinstance(solution, optics.FilmFit) or solution.verdict == "poor" or known_film(solution):
            return []
        film: Any = self.named_film(solution)
        if isinstance(film, optics.Constant):
            return []
        try:
            optics.material(film.name)
        except optics.InputError:
            return [film]
        return [replace(film, name=f"fitted {film.name}")]

    def given_materials(self) -> list[optics.Material]:
        """Return the user's materials from a dropped design and from the workbench."""
        dropped = [*self.design.materials, *own_materials_in(self.design.stack)] if self.design else []
        return [*dropped, *self.workbench_materials()]

    def known_materials(self) -> list[optics.Material]:
        """Return all the user's materials that the sample may name. Of two with one name, the first counts."""
        return [*self.given_materials(), *self.stored_materials, *self.older_materials(), *self.film_to_build_on()]

    def named_materials(self, asked: dict[str, Any]) -> list[optics.Material]:
        """Return the user's materials that the sample names. A box that cannot be read is skipped."""
        known, used = self.known_materials(), list[optics.Material]()
        for name in boxes_in_use(asked):
            with contextlib.suppress(optics.InputError):
                used += materials_in(read_box(name, asked, known))
        return [each for each in dict.fromkeys(known) if each in used and each not in self.older_materials()]

    def asked(self) -> dict[str, Any]:
        """Return the settings that decide a fit."""
        return {name: getattr(self, name) for name in ("preset", *DEFAULTS)}

    @property
    def outdated(self) -> str:
        """What has changed since the fit on screen was made, as a sentence. It is empty while the fit is current."""
        saved = self.saved
        if saved is None:
            return ""
        made_for, best = settings_of_fit(saved.settings), saved.solutions[0]
        if any(made_for.get(key, now) != now for key, now in self.asked().items()):
            return "The settings have changed since this fit."
        if {each.name: each.positions for each in saved.samples if each.positions} != self.samples_to_fit:
            return "The scans are now sorted into other samples than in this fit."
        if not isinstance(best, optics.FilmFit) or not self.substrate:
            return ""
        used = [each for stack in (best.base, best.relative_to) if stack is not None for each in materials_in(stack)]
        if film := known_film(best):
            used += film.itself_and_parts()
        changed = [each for each in used if has_newer_data(each) and each not in self.known_materials()]
        if self.materials or self.given_materials():
            changed += [each for each in self.named_materials(self.asked()) if each not in used]
        return f"“{changed[0].name[:60]}” now has other data than this fit used." if changed else ""
