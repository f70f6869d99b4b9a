"""What the workbench's tools share: the design and the settings."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
import panel_material_ui as pmui
import param

import optics
from dashboard.components import style
from dashboard.components.alternatives import AUTOMATIC, run_summary
from dashboard.components.inputs.composites import by_name, typed_material
from dashboard.components.inputs.controls import options, slider
from dashboard.components.inputs.stored_names import PageWithMaterialNames
from dashboard.components.inputs.units import AXES, Axis, DisplayUnits, TypedValue, typed_numbers, without_degrees
from dashboard.components.materials import materials_in
from dashboard.components.pins import MOST_PINS, pin_names, with_pin
from dashboard.components.plots.chart import Chart, Curve, Span
from dashboard.components.plots.spectrum_chart import POWERS, SCALES
from dashboard.components.state import sharing
from dashboard.components.target_check import TargetCheck, merit_text
from dashboard.components.work.limits import JOB_SECONDS, LIMITS, runs_at_once
from dashboard.components.yields import allowance_setting
from dashboard.pages.workbench import default_limits, growing
from dashboard.pages.workbench.curves import DesignChart
from dashboard.pages.workbench.default_view import MOST_ANGLES, default_span, default_view, followed
from dashboard.pages.workbench.layer_rows import film_rows, films, losses, targets_of, with_result
from optics.for_pages import spectrum_cost

AnyChart = TypeVar("AnyChart", bound=Chart)
FIRST_NAME = "Antireflection coating"
_FILTERS = ("band-pass", "notch", "long-pass", "short-pass")
_SIDES = {"the front": "front", "the back": "back", "both sides": "both"}
ANALYSES = {
    "Electric field": "field",
    "Against angle": "angle",
    "Angle × wavelength map": "map",
    "Absorption in each layer": "absorption",
    "Admittance diagram": "admittance",
    "Phase": "phase_deg",
    "Group delay": "group_delay_fs",
    "Group delay dispersion": "gdd_fs2",
    "Third-order dispersion": "tod_fs3",
    "Ellipsometry": "ellipsometry",
    "Cone of light": "cone",
    "Colour against angle": "color",
}


def asked_points(design: optics.Design) -> int:
    return sum(target.wavelengths_nm.size * len(target.angles_deg) for target in targets_of(design))


def check_size(design: optics.Design) -> optics.Design:
    LIMITS.check_layers(len(design.stack.layers) + len(design.stack.back_layers))
    LIMITS.check_grid(asked_points(design) + sum(scan.values.size for scan in design.scans))
    return design


def asked_nm(design: optics.Design) -> np.ndarray:
    """Every wavelength that a target looks at."""
    return np.concatenate([np.empty(0), *(target.wavelengths_nm for target in targets_of(design))])


def _named_apart(pins: list[optics.Design]) -> list[optics.Design]:
    details = [
        (style.counted(len(layers)), f"{sum(x.thickness_nm for x in layers if x.coherent):.1f} nm in all")
        for layers in (films(pin.stack) for pin in pins)
    ]
    names = pin_names([pin.name[:60] or "design" for pin in pins], details)
    return [replace(pin, name=name) for pin, name in zip(pins, names, strict=True)]


class Bench(PageWithMaterialNames):
    material_settings = ("formula", "symbols", "needles")

    design = param.ClassSelector(class_=optics.Design, instantiate=False)
    automatic_name = param.String("", doc="The last name that the design was given by a page, and not by the user.")

    angle_deg = slider("Angle (°)", 0.0, 0, 90, 1)
    first_nm = slider("From (nm)", 380.0, 0.1, 1e7, 10)
    last_nm = slider("To (nm)", 780.0, 0.1, 1e7, 10)
    quantity = options("Quantity", {"T": "T", "R": "R", "A": "A"}, "R")
    also = param.ListSelector([], objects={f"+{name}": name for name in POWERS}, label="Other quantities")
    more_angles = param.String("", label="More angles (°)")
    light = options(
        "Light", {"s": "s", "p": "p", "s, p": "both", "unpolarised": "unpolarized", "all": "all"}, "unpolarized"
    )
    axis = options("Axis", AXES)
    percent = param.Boolean(False, label="Targets in per cent")
    figures = options("Filter figures", {"none": "none", "automatic": "auto"} | {kind: kind for kind in _FILTERS})
    pins = param.List([], item_type=dict, bounds=(0, MOST_PINS), label="Pinned designs")
    scale = options("Scale", {"Zoomed": "zoom"} | SCALES)
    formula = param.String("(HL)^7 H", label="Formula, from the ambient")
    symbols = param.String("H = Ta2O5; L = SiO2", label="Its symbols")
    method = options("Refine by", AUTOMATIC | {name: name for name in optics.METHODS})
    seconds = slider("Time (s)", 5, 1, JOB_SECONDS)
    thinnest_nm = slider("Thinnest layer (nm)", 5.0, 0, 1e6, 1)
    thickest_nm = slider("Thickest layer (nm; 0: any)", 0.0, 0, 1e7, 10)
    needles = param.String("", label="Needle materials (empty: the design's)")
    needle_sides = options("Grow on", {"the front, and a coated back": "auto"} | _SIDES)
    most_layers = slider("Most layers", 12, 1, LIMITS.layers)
    most_optical_nm = slider("Most optical thickness (nm; 0: any)", 0.0, 0, 1e8, 100)
    automatic_limits = param.ListSelector([], objects=default_limits.NAMES, label="Limits that follow the design")
    error_nm = slider("Thickness error (nm)", 0.5, 0, 10, 0.1)
    error_percent = slider("Thickness error (%)", 1.0, 0, 10, 0.1)
    error_index = slider("Index error", 0.0, 0, 0.1, 0.002)
    error_index_percent = slider("Index error (%)", 0.0, 0, 5, 0.1)
    allowance = allowance_setting()
    samples = slider("Copies", 2000, 100, 20000, 100)
    analysis = options("Analysis", ANALYSES)
    probe_nm = slider("At the wavelength (nm)", 550.0, 0.1, 1e7, 10)
    half_angle_deg = slider("Half-angle of the cone (°)", 15.0, 0, 60, 1)
    ellipsometer_angles = param.String("", label="Angles (°; empty: the plot's, or 70)")
    back_reflection = param.Boolean(False, label="With the back's reflection")
    observer = options("Observer", {"2° (CIE 1931)": "2", "10° (CIE 1964)": "10"})
    sheet_rounding_nm = slider("Round thicknesses to (nm; 0: not)", 0.1, 0, 1000, 0.1)
    sheet_strategy = options("Layers are cut by", {s: s for s in ("level", "turning-point", "broadband", "quartz")})
    sheet_monitor_nm = slider("Monitor at (nm; 0: proposed)", 0.0, 0, 1e7, 10)

    def declare(self) -> None:
        """All that the tools share. The page lays it out."""
        self.span: Span = default_span(self.design)  # of the plot: From and To, or the last pair that could be drawn
        self.band: Callable[[], list[Curve]] = list  # the spread of imperfect copies, while it applies
        self.preview: optics.Stack | None = None  # a running job's best so far
        self._best: optics.Design | None = None  # that stack with the design's targets, locks and bounds
        self._limits: dict[str, float] = {}  # as the page last set them, which tells a typed one apart
        self._pinned: list[tuple[dict[str, Any], optics.Design]] = []
        self._spectral: list[Chart] = []
        self.controls.set_axis(self.terms.axis)
        self.chart = self.on_axis(DesignChart(self, 230, 480))
        self.check, self.run = TargetCheck(self), self.job()
        self.run.value_text, self.run.keep_best = self.merit_text, self._keep_best
        self.remark = style.Message("note", (0, 0, 6, 0))  # on the last change, until the next

    @property
    def terms(self) -> DisplayUnits:
        return DisplayUnits(Axis(self.axis), self.percent)

    @property
    def unit(self) -> str:
        """That of T, R and A on the plots. A zoomed plot has that of the targets."""
        return str(self.scale) if self.scale != "zoom" else "%" if self.percent else "fraction"

    def merit_text(self, value: float) -> str:
        return merit_text(value, self.design.merit, self.terms)

    def on_axis(self, chart: AnyChart) -> AnyChart:
        """From now on, this chart draws wavelengths in the page's unit."""
        self._spectral.append(chart)
        chart.set_axis(self.terms.axis)
        return chart

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys([self.quantity, *self.also]))

    @property
    def lights(self) -> list[str]:
        return {"all": list(style.POLARIZATION_COLORS), "both": ["s", "p"]}.get(self.light, [self.light])

    def angles_deg(self) -> list[float]:
        """The plot's angle, and then the others."""
        angles = list(dict.fromkeys([self.angle_deg, *typed_numbers(without_degrees(self.more_angles), "An angle")]))
        if len(angles) > MOST_ANGLES or not all(0 <= angle <= 90 for angle in angles):
            raise optics.InputError(f"Up to {MOST_ANGLES - 1} more angles can be drawn, each from 0 to 90°.")
        return angles

    def pinned(self) -> list[optics.Design]:
        """A pin of many materials takes long to read, so each is read only once."""

        def read(pin: dict[str, Any]) -> optics.Design:
            known = next((design for stored, design in self._pinned if stored is pin), None)
            return known or check_size(optics.Design.from_dict(pin, limits=LIMITS))

        self._pinned = [(pin, read(pin)) for pin in self.pins]
        return _named_apart([design for _, design in self._pinned])

    def pin(self) -> None:
        """Keep the design's curve on the plot."""
        design = optics.Design(self.shown_design.stack, name=self.design.name)
        stored = design.to_dict(brief=True)
        self._pinned.append((stored, design))
        self.pins = with_pin(self.pins, stored)

    def unpin(self) -> None:
        self.pins = []

    def follow_targets(self) -> None:
        """Give up the user's own view."""
        self.chart.unzoom()
        self.param.update(default_view(self.design))
        self.refresh({"zoom"})

    def as_design(self) -> optics.Design:
        """With the units in which it is shown now."""
        return replace(self.design, axis=self.axis, percent=self.percent)

    def snapshot(self) -> dict[str, Any]:
        """A running job's best so far counts as the design, so that neither Undo nor a reload can lose it."""
        return super().snapshot() | {"design": self.shown_design}

    @staticmethod
    def as_plain(settings: dict[str, Any]) -> dict[str, Any]:
        return settings | ({"design": settings["design"].to_dict(brief=True)} if "design" in settings else {})

    @staticmethod
    def from_plain(settings: dict[str, Any]) -> dict[str, Any]:
        if "design" not in settings:
            return settings
        return settings | {"design": check_size(optics.Design.from_dict(settings["design"], limits=LIMITS))}

    def link_contents(self) -> sharing.LinkContents:
        return sharing.with_design(self.state(), "design", self.shown_design, self.pinned())

    def wavelengths(self, points: int = 801) -> np.ndarray:
        return np.linspace(*self.span, points)

    @property
    def one_light(self) -> str:
        return self.lights[0] if len(self.lights) == 1 else "unpolarized"

    def merit(self) -> optics.Merit:
        """What a synthesis is given: the design's merit, with its rows as bands."""
        if (merit := self.design.merit) is None:
            raise optics.InputError("There is no target yet. Add one under Targets.")
        return merit.with_targets(target.as_band() for target in merit.targets)

    def material(self, name: str) -> optics.Material:
        """One of the user's own or of the design's, or else an index, a composite or a name in the database."""
        return self.material_reader()(name)

    def material_reader(self) -> Callable[[str], optics.Material]:
        """`material` for many names, as gathering those that are known takes long in a large design."""
        known = by_name(self.known_materials())
        return lambda name: typed_material(name, known)

    def known_materials(self) -> list[optics.Material]:
        return [*self.design.materials, *materials_in(self.design.stack), *self.older_materials()]

    def change(self, design: optics.Design | None = None, view: dict[str, Any] | None = None, **parts: Any) -> None:
        """Go to another design, as one step that can be undone. One that cannot be drawn is refused."""
        new = check_size(replace(design or self.design, **parts))
        # A stored design may have a plate that is too thin. It must open and take edits; the plot says why not.
        same_plate = new.stack.substrate_thickness_nm == self.design.stack.substrate_thickness_nm
        if new.stack is not self.design.stack:
            self._try_out(new, any_plate=design is not None or same_plate)
        if new != self.design:
            self._leave_design("The change stopped the run. Undo leads to its best design.")
            follows = followed(self.design, new, lambda name: getattr(self, name))
            self.param.update(design=new, **follows | (view or {}))

    def _try_out(self, design: optics.Design, any_plate: bool) -> None:
        """Refuse a design that has no spectrum. Of a large one, only new materials are tried."""
        stack = design.stack
        if not runs_at_once(spectrum_cost(stack, 801)):
            old = set(self.design.stack.layout.materials)
            stack = stack.replace(layers=[x for x in films(stack) if x.material not in old], back_layers=())
            if not runs_at_once(spectrum_cost(stack, 801)):
                return
        if not stack.has_data(self.wavelengths()).all():
            stack = stack.with_ends_held()  # where a material has no data, the plot leaves a gap
        if any_plate and stack.substrate_thickness_nm is not None:
            stack = stack.replace(substrate_thickness_nm=1e9)
        # A thick layer may be too thin, as a film is marked as thick either before or after it gets its thickness.
        if not all(layer.coherent for layer in films(stack)):
            stack = stack.with_layers([x if x.coherent else replace(x, thickness_nm=1e9) for x in films(stack)])
        try:
            if stack.has_data(self.span[0]):  # a stored formula that is cut short has none, even when held
                optics.spectrum(stack, self.wavelengths())
        except optics.InputError:  # the plot's range may be at fault, and must not block an edit
            optics.spectrum(stack.with_ends_held(), np.linspace(*default_span(design), 801))

    def renaming(self, design: optics.Design, name: str) -> dict[str, Any]:
        """The arguments of `change` that give other layers another name, unless the present one is the user's."""
        is_automatic = self.design.name in (FIRST_NAME, self.automatic_name)
        if name and is_automatic and design.stack != self.design.stack:
            return {"name": name, "view": {"automatic_name": name}}
        return {}

    def relay(self, design: optics.Design, name: str = "") -> None:
        """Change to a design in which layers were replaced, and say what went with them. See `renaming`."""
        gone = losses(self.design, design)
        self.change(design, **self.renaming(design, name))
        self.remark.show(gone)

    def open(self, design: optics.Design) -> None:
        """Change to a design from another page, and look at what it is for."""
        self.change(design, default_view(design) | design.units | {"automatic_name": design.name})

    def restore_settings(self, settings: dict[str, Any]) -> None:
        previewed = self.preview is not None
        if previewed or settings["design"] != self.design:
            self._leave_design("The run was stopped.")
        super().restore_settings(settings)
        if previewed:
            self.attempt(lambda: self.refresh({"preview"}), clear=False)

    def _leave_design(self, stopped: str) -> None:
        """End all that belongs to the present design. `stopped` is said if that is a run with a design to show."""
        self.run.drop(stopped if self.preview else None)
        self.preview, self.band = None, list
        self.remark.show()

    def _with(self, stack: optics.Stack, places: growing.Places | None) -> optics.Design:
        return with_result(replace(self.design, merit=self.merit()), stack, places)

    @property
    def shown_design(self) -> optics.Design:
        """The design, or a running job's best so far."""
        return self._best if self._best and self.preview is not None else self.design

    def improve(
        self,
        call: Callable[..., optics.Result],
        after: Callable[[optics.Result], object] | None = None,
        grows: bool = False,
        value_name: str = "Best",
    ) -> None:
        """Run a synthesis. Its progress is drawn, and its result is one step of the history."""
        self.preview = None

        def news(report: optics.Progress) -> None:
            self._best = self._with(report.stack, growing.reported(self.design, report.minimum) if grows else None)
            self.preview = self._best.stack
            self.refresh({"preview"})

        def done(result: optics.Result) -> str:
            self.preview = None
            places = growing.reported(self.design, result) if isinstance(result, optics.GrowthResult) else None
            design = self._with(result.stack, places)
            self.check.set_result(result, design.merit)
            self.change(design)
            self.refresh({"preview"})
            if after:
                after(result)
            return run_summary(result, value_name, self.merit_text)

        timed = partial(call, seconds=self.seconds)
        self.run.start(lambda context: context.run_with_progress(timed), done, news)

    def _keep_best(self) -> None:
        best, self.preview = self.shown_design, None
        self.change(best)
        self.refresh({"preview"})

    def follow_limits(self, changed: set[str]) -> None:
        """Keep the automatic limits in step with the design. One that was typed stops being automatic."""
        names, automatic = default_limits.NAMES.values(), list(self.automatic_limits)
        if changed and not changed & {"design", "automatic_limits", *names}:
            return
        if "automatic_limits" not in changed and not self.restoring:
            automatic = [x for x in automatic if x not in changed or getattr(self, x) == self._limits.get(x)]
        typed = {name: getattr(self, name) for name in names if name not in automatic}
        self._limits = default_limits.for_design(self.design, typed)
        self.param.update(automatic_limits=automatic, **self._limits)

    def unknowns(self) -> dict[str, Any]:
        """What a run may change, and how. A layer's own bound goes before the page's, also where they contradict."""
        design, thickest, rows = self.design, self.thickest_nm or math.inf, film_rows(self.design)
        if not (free := design.free):
            raise optics.InputError("No layer is free to change. Add or unlock one, or use Needle.")
        thinnest = [self.thinnest_nm] * len(rows)
        if "thinnest_nm" in self.automatic_limits:
            thinnest = [min(self.thinnest_nm, row.layer.thickness_nm) for row in rows]
        if self.thinnest_nm > thickest and not design.bounds_nm:
            raise optics.InputError("The thinnest layer is set above the thickest. Change one of the two.")
        lows = [row.low if row.low >= 0 else min(least, row.high) for row, least in zip(rows, thinnest, strict=True)]
        highs = [r.high if r.high < math.inf else math.inf if r.low > thickest else thickest for r in rows]
        return {"bounds_nm": optics.Bounds(lows, highs), "free": free, "linked": design.linked}


class Tool:
    """One kind of work. It is built when first opened, and `show` is called while it is open."""

    title: ClassVar[str]
    controls: list[Any]
    body: list[Any]
    with_layers: ClassVar[bool] = False  # whether the layer table stands beside the spectrum

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._fields: list[tuple[Any, str, Callable[[], str], bool]] = []

    def field(
        self, label: str, read: Callable[[], str], write: Callable[[str], object], spectral: bool = False
    ) -> list[Any]:
        """A box for a part of the design, with its message. If `write` gives a `Typed`, its reading is shown."""
        box = pmui.TextInput(label=label, value=read(), size="small", margin=(8, 10), sizing_mode="stretch_width")

        def take(text: str) -> None:
            box.helper_text = ""
            if isinstance(typed := write(text), TypedValue):
                box.param.update(value=read(), helper_text=typed.explanation)

        box.param.watch(
            lambda event: event.new == read() or self.bench.attempt(lambda: take(event.new), [label]), "value"
        )
        self._fields.append((box, label, read, spectral))
        return [box, self.bench.controls.message(label)]

    def zoomed(self) -> None:
        """The spectrum shows other wavelengths now."""

    def show(self, changed: set[str]) -> None:
        """`changed` is empty when the tool has just been opened."""
        if not changed or changed & {"design", "axis"}:
            for box, label, read, spectral in self._fields:
                if box.value != read():
                    box.param.update(value=read(), helper_text="")
                box.label = self.bench.terms.axis.label(label) if spectral else label
