"""The fit page's state: what is asked, of which data, and what was found."""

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
from dashboard.pages.fit.asking import ALONE, USUAL, bare_stack
from dashboard.pages.fit.examples import EXAMPLES, WORKED, simulated
from optics.for_pages import FIT_FORMAT, SavableFit, has_newer_data, scan_from_dict

OWN = "own"
_AROUND = {"none": "none", "if the data support it": "auto", "fit it": "fit"}
_TASKS = {
    "One film: d, n and k": "film",
    "A coating: each material's error": "material",
    "A coating: each layer's error": "layer",
}
_MODELS = {"auto": "auto: the simplest that fits"}


def materials_data(materials: Sequence[optics.Material]) -> dict[str, Any]:
    """As `FitSettings.materials` holds them. Of two with one name, the first stays."""
    named = {each.name: each for each in reversed(materials)}
    return optics.Design(optics.Stack([]), materials=list(named.values())).to_dict(brief=True) if named else {}


def _opened(data: Sequence[Any], result: dict[str, Any]) -> tuple[tuple[optics.Scan, ...], optics.SavedFit | None]:
    """`data` holds scans, or their plain values."""
    scans = [each if isinstance(each, optics.Scan) else scan_from_dict(each) for each in data]
    LIMITS.check_grid(sum(scan.values.size for scan in scans))
    saved = (
        optics.SavedFit.from_dict(FIT_FORMAT.header() | result | {"scans": scans}, limits=LIMITS) if result else None
    )
    return tuple(scans), saved


class FitSettings(PageWithMaterialNames):
    material_settings = ("substrate", "beneath")
    presets = {key: example.settings for key, example in EXAMPLES.items()} | {OWN: {}}

    preset = options("Data", {f"{x.title} (simulated)": key for key, x in EXAMPLES.items()} | {"Your own": OWN})
    task = options("Find", _TASKS)
    substrate = param.String(USUAL["substrate"], label="Substrate")
    back = options("Its back", {"polished": "polished", "ground": "ground"})
    plate_mm = slider("Plate (mm)", USUAL["plate_mm"], 0.01, 1000, 0.1)
    beneath = param.String("", label="Layers beneath, as SiO2: 100 (nm)")
    model = options("Model", {_MODELS.get(name, name.title().replace("-", "–")): name for name in optics.FILM_MODELS})
    first_nm = slider("From (nm)", USUAL["first_nm"], 0, 1e9, 10)
    last_nm = slider("To (nm)", USUAL["last_nm"], 0, 1e9, 10)
    thinnest_nm = slider("Thinnest (nm)", USUAL["thinnest_nm"], 0, 1e5, 10)
    thickest_nm = slider("Thickest (nm)", USUAL["thickest_nm"], 0, 1e5, 100)
    roughness = options("Roughness", _AROUND)
    gradient = options("Gradient", _AROUND)
    interlayer = options("Interlayer", _AROUND)
    bandwidth_nm = slider("Instrument's bandwidth (nm)", 0.0, 0, 1000, 0.5)
    left_out = param.List([], item_type=int, label="Scans left out")
    gap = options("Tauc plot", {"for an indirect gap": "indirect", "for a direct gap": "direct"})
    film_name = param.String("Fitted film", label="The material's name")
    adding = param.Boolean(False, label="A new drop adds to the scans")
    data = param.List([], label="Your scans")
    coating = param.Dict({}, label="The coating's design")
    materials = param.Dict({}, label="Your materials")  # those that the sample names, and the last sample's film
    result = param.Dict({}, label="The fit")  # a saved fit, less its scans
    solution = param.Integer(0, bounds=(0, None), label="Solution")
    moved = param.Dict({}, label="Moved by hand")

    def __init__(self, /, **state: Any) -> None:
        self._made: dict[str, tuple[Any, Any]] = {}
        self.workbench_materials: Callable[[], Sequence[optics.Material]] = tuple
        super().__init__(**state)

    def _has(self, name: str, sources: tuple[Any, ...]) -> bool:
        old = self._made.get(name)
        return old is not None and all(a is b for a, b in zip(old[0], sources, strict=True))

    def _kept(self, name: str, sources: tuple[Any, ...], make: Any) -> Any:
        """What plain values stand for, made once for as long as they stay."""
        if not self._has(name, sources):
            self._made[name] = sources, make()
        return self._made[name][1]

    @property
    def unopened(self) -> bool:
        """Whether the scans or the fit are too large to make from their plain values without a job."""
        waiting: list[Any] = [self.data] if self.preset == OWN and not self._has("scans", (self.data,)) else []
        if self.fitted_preset == self.preset and not self._has("saved", (self.result, self.data)):
            waiting.append(self.result)
        return self.dispatcher.visitor is not None and not is_small(waiting)

    def open_in(self, job: Job, then: Callable[[], object]) -> None:
        """Make the scans and the fit in another process."""
        data, result, own = self.data, self.result, self.preset == OWN
        given = data if own and not self._has("scans", (data,)) else self.scans
        call = partial(_opened, given, result if self.fitted_preset == self.preset else {})

        def done(opened: tuple[tuple[optics.Scan, ...], optics.SavedFit | None]) -> str:
            scans, saved = opened
            if own:
                self._made["scans"] = (data,), scans
            if saved:
                self._made["saved"] = (result, data), saved
            then()
            return ""

        job.start(lambda context: context.run_in_worker(call), done, doing="Opening")

    @property
    def own_scans(self) -> tuple[optics.Scan, ...]:
        scans: tuple[optics.Scan, ...] = self._kept("scans", (self.data,), lambda: _opened(self.data, {})[0])
        return scans

    @property
    def scans(self) -> tuple[optics.Scan, ...]:
        return self.own_scans if self.preset == OWN else simulated(self.preset)

    @property
    def design(self) -> optics.Design | None:
        given = self.coating
        return self._kept("design", (given,), lambda: optics.Design.from_dict(given, limits=LIMITS) if given else None)

    @property
    def fitted_preset(self) -> Any:
        """The data to which `result` belongs."""
        settings = self.result.get("settings")
        return settings.get("preset", OWN) if isinstance(settings, dict) else None

    @property
    def saved(self) -> optics.SavedFit | None:
        """The fit on screen: the visitor's, or else the example's."""
        if self.fitted_preset != self.preset:
            return WORKED.get(self.preset)
        if self.unopened:
            return None
        return self._kept("saved", (self.result, self.data), lambda: _opened(self.scans, self.result)[1])

    @property
    def shown(self) -> SavableFit | None:
        saved = self.saved
        return saved.solutions[min(self.solution, len(saved.solutions) - 1)] if saved else None

    @property
    def kept_materials(self) -> Sequence[optics.Material]:
        def make() -> Sequence[optics.Material]:
            return optics.Design.from_dict(self.materials, limits=LIMITS).materials if self.materials else ()

        return self._kept("materials", (self.materials,), make)

    def named_film(self, one: SavableFit) -> optics.Material:
        film: Any = one.stack.layers[0].material
        return replace(film, name=self.film_name.strip()[:60] or "Fitted film")

    def film_to_build_on(self) -> list[optics.Material]:
        """The fitted film, if it can be trusted. Unasked, it must not take the place of a database's material."""
        if (one := self.shown) is None or not isinstance(one, optics.FilmFit) or one.verdict == "poor":
            return []
        film: Any = self.named_film(one)
        try:
            optics.material(film.name)
        except optics.InputError:
            return [film]
        return [replace(film, name=f"fitted {film.name}")]

    def given_materials(self) -> list[optics.Material]:
        """The user's own, from a dropped design and from the workbench."""
        dropped = [*self.design.materials, *own_materials_in(self.design.stack)] if self.design else []
        return [*dropped, *self.workbench_materials()]

    def known_materials(self) -> list[optics.Material]:
        """What a name in the sample may stand for. Of two with one name, the first counts."""
        return [*self.given_materials(), *self.kept_materials, *self.older_materials(), *self.film_to_build_on()]

    def named_materials(self, asked: dict[str, Any]) -> list[optics.Material]:
        """The user's own that this sample has, as far as it can be read."""
        known, used = self.known_materials(), list[optics.Material]()
        for part in ALONE.values():
            with contextlib.suppress(optics.InputError):
                used += materials_in(bare_stack(asked | part, known))
        return [each for each in dict.fromkeys(known) if each in used and each not in self.older_materials()]

    def asked(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("preset", *USUAL)}

    @property
    def outdated(self) -> str:
        """What has changed since the fit on screen was made, as a sentence. It is empty while the fit is current."""
        if (saved := self.saved) is None:
            return ""
        if any(saved.settings.get(key, now) != now for key, now in self.asked().items()):
            return "The settings have changed since this fit."
        if not isinstance(saved.solutions[0], optics.FilmFit) or not self.substrate:
            return ""
        used = materials_in(saved.solutions[0].base)
        changed = [each for each in used if has_newer_data(each) and each not in self.known_materials()]
        if self.materials or self.given_materials():
            changed += [each for each in self.named_materials(self.asked()) if each not in used]
        return f"“{changed[0].name[:60]}” now has other data than this fit used." if changed else ""
