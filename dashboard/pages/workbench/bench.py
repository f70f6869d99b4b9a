"""What the workbench's tools share: the design, its history, and the settings."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import panel_material_ui as pmui
import param

import optics
from dashboard.components import style
from dashboard.components.alternatives import AUTOMATIC, ending
from dashboard.components.inputs.controls import options, slider
from dashboard.components.page import Page
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import SCALES, SpectrumChart
from dashboard.components.target_check import TargetCheck
from dashboard.components.work.jobs import Job
from dashboard.components.work.limits import JOB_SECONDS, LIMITS

_REMEMBERED = 200
ANALYSES = {
    "Electric field": "field",
    "Absorption in each layer": "absorption",
    "Admittance diagram": "admittance",
    "Phase": "phase_deg",
    "Group delay": "group_delay_fs",
    "Group delay dispersion": "gdd_fs2",
    "Ellipsometry": "ellipsometry",
    "Cone of light": "cone",
    "Colour against angle": "color",
}


def check_size(design: optics.Design) -> optics.Design:
    LIMITS.check_layers(len(design.stack.layers) + len(design.stack.back_layers))
    targets = design.merit.targets if design.merit else ()
    LIMITS.check_grid(sum(t.value.size * len(t.angles_deg) for t in targets) + sum(s.values.size for s in design.scans))
    return design


def as_band(target: optics.Target) -> optics.Target:
    """Evenly spaced points stand for all that lies between them. A list of lines stays one."""
    return target.replace(continuous=True) if target.is_range else target


class Bench(Page):
    design = param.ClassSelector(class_=optics.Design, instantiate=False)

    angle_deg = slider("Angle (°)", 0.0, 0, 90, 1)
    first_nm = slider("From (nm)", 380.0, 0.1, 1e7, 10)
    last_nm = slider("To (nm)", 780.0, 0.1, 1e7, 10)
    quantity = options("Quantity", {"T": "T", "R": "R", "A": "A"}, "R")
    light = options("Light", {name: key for key, name in style.LIGHT_NAMES.items()} | {"all": "all"}, "unpolarized")
    scale = options("Scale", {"Zoomed": "zoom"} | SCALES)
    formula = param.String("(HL)^7 H", label="Formula, from the ambient")
    symbols = param.String("H = Ta2O5; L = SiO2", label="Its symbols")
    method = options("Refine by", AUTOMATIC | {name: name for name in optics.METHODS})
    seconds = slider("Time (s)", 5, 1, JOB_SECONDS)
    thinnest_nm = slider("Thinnest layer (nm)", 5.0, 0, 1e6, 1)
    thickest_nm = slider("Thickest layer (nm; 0: any)", 0.0, 0, 1e7, 10)
    needles = param.String("", label="Needle materials (empty: the design's)")
    most_layers = slider("Most layers", 12, 1, LIMITS.layers)
    most_optical_nm = slider("Most optical thickness (nm; 0: any)", 0.0, 0, 1e8, 100)
    error_nm = slider("Thickness error (nm)", 0.5, 0, 10, 0.1)
    error_percent = slider("Thickness error (%)", 1.0, 0, 10, 0.1)
    error_index = slider("Index error", 0.0, 0, 0.1, 0.002)
    error_index_percent = slider("Index error (%)", 0.0, 0, 5, 0.1)
    allowance = slider("A copy passes within (target's unit)", 0.01, 0, 100, 0.001)
    samples = slider("Copies", 2000, 100, 20000, 100)
    analysis = options("Analysis", ANALYSES)
    probe_nm = slider("At the wavelength (nm)", 550.0, 0.1, 1e7, 10)
    half_angle_deg = slider("Half-angle of the cone (°)", 15.0, 0, 60, 1)

    run: Job
    chart: SpectrumChart
    check: TargetCheck
    span: Span  # of the plot: From and To, or the last pair that could be drawn

    def __init__(self, **state: Any) -> None:
        self.span = own_span(state["design"])
        self._undo: list[optics.Design] = []
        self._redo: list[optics.Design] = []
        self.preview: optics.Stack | None = None  # a running job's best so far
        self.band: Callable[[], list[Curve]] = list  # the spread of imperfect copies, while it applies
        super().__init__(**state)

    def as_design(self) -> optics.Design:
        return self.design

    def state(self) -> dict[str, Any]:
        return super().state() | {"design": self.design.to_dict(brief=True)}

    def wavelengths(self, points: int = 801) -> np.ndarray:
        return np.linspace(*self.span, points)

    @property
    def one_light(self) -> str:
        return "unpolarized" if self.light == "all" else self.light

    def merit(self) -> optics.Merit:
        """What a synthesis is given: the design's merit, with its rows as bands."""
        if (merit := self.design.merit) is None:
            raise optics.InputError("There is no target yet. Add one under Targets.")
        return optics.Merit(map(as_band, merit.targets), merit.power, summed=merit.summed)

    def material(self, name: str) -> optics.Material:
        """One of the user's own, or else an index or a name in the database."""
        stack = self.design.stack
        known = [*self.design.materials, stack.ambient, stack.substrate, *(layer.material for layer in stack.layers)]
        return next((each for each in known if each.name == name.strip()), None) or optics.material(name)

    def remember(self, design: optics.Design) -> None:
        """Make `design` what Undo leads to."""
        self._undo = [*self._undo, design][-_REMEMBERED:]

    def change(self, design: optics.Design | None = None, view: dict[str, Any] | None = None, **parts: Any) -> None:
        """Go to another design, as one step that can be undone. One that cannot be drawn is refused."""
        new = check_size(replace(design or self.design, **parts))
        stack = new.stack
        if design or stack.substrate_thickness_nm == self.design.stack.substrate_thickness_nm:
            # A stored design may have a plate that is too thin. It must open and take edits; the plot says why not.
            stack = stack.replace(substrate_thickness_nm=None if stack.substrate_thickness_nm is None else 1e9)
        try:
            optics.spectrum(stack, self.wavelengths())
        except optics.InputError:  # the plot's range may be at fault, and must not block an edit
            optics.spectrum(stack, np.linspace(*own_span(new), 801))
        if new != self.design:
            self.remember(self.design)
            self._redo = []
            self._go(new, view or {})

    def set_layers(self, layers: Iterable[optics.Layer], locked: Iterable[int] = ()) -> None:
        self.change(stack=self.design.stack.replace(layers=layers), locked=list(locked))

    def open(self, design: optics.Design) -> None:
        """Change to a design from elsewhere, and look at what it is for."""
        self.change(design, view_for(design))

    def undo(self) -> None:
        if self._undo:
            self._redo.append(self.design)
            self._go(self._undo.pop(), {})

    def redo(self) -> None:
        if self._redo:
            self._undo.append(self.design)
            self._go(self._redo.pop(), {})

    def _go(self, design: optics.Design, view: dict[str, Any]) -> None:
        if self.preview is not None:
            self.remember(self._with(self.preview))
        self.run.drop("The change stopped the run. Undo leads to its best design." if self.preview else None)
        self.preview, self.band = None, list
        self.param.update(design=design, **view)

    def _with(self, stack: optics.Stack) -> optics.Design:
        return replace(self.design, stack=stack, merit=self.merit())

    def improve(
        self, call: Callable[..., optics.Result], after: Callable[[optics.Result], object] | None = None
    ) -> None:
        """Run a synthesis. Its progress is drawn, and its result is one step of the history."""

        def news(report: optics.Progress) -> None:
            self.preview = report.stack
            self.refresh({"preview"})

        def done(result: optics.Result) -> str:
            self.preview = None
            self.check.tell(result, self.merit())
            self.change(self._with(result.stack))
            self.refresh({"preview"})
            if after:
                after(result)
            return ending(result)

        self.run.start(lambda ticket: call(seconds=self.seconds, progress=ticket.report, cancel=ticket), done, news)

    def bounds_nm(self) -> tuple[float, float | None]:
        return self.thinnest_nm, self.thickest_nm or None


def view_for(design: optics.Design) -> dict[str, Any]:
    """The settings that show a design's targets, or else its reference wavelength."""
    low, high, view = 0.6 * design.reference_nm, 1.7 * design.reference_nm, dict[str, Any]()
    if design.merit:
        waves, first = design.merit.wavelengths_nm, design.merit.targets[0]
        margin = max(0.1 * np.ptp(waves), 0.04 * waves.min())
        low, high = max(waves.min() - margin, waves.min() / 2), waves.max() + margin
        lights = {target.polarization for target in design.merit.targets}
        view = {
            "quantity": first.quantity,
            "angle_deg": first.angles_deg[0],
            "light": lights.pop() if len(lights) == 1 else "all",
        }
    spans = {"first_nm": low, "last_nm": high, "probe_nm": (low + high) / 2}
    return view | {name: float(f"{min(max(value, 0.1), 1e7):.4g}") for name, value in spans.items()}


def own_span(design: optics.Design) -> Span:
    view = view_for(design)
    return view["first_nm"], max(view["last_nm"], 1.01 * view["first_nm"])


class Tool:
    """One kind of work. It is built when first opened, and `show` is called while it is open."""

    title: ClassVar[str]
    controls: list[Any]
    body: list[Any]

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._fields: list[tuple[Any, Callable[[], str]]] = []

    def field(self, label: str, read: Callable[[], str], write: Callable[[str], object]) -> list[Any]:
        """A box for a part of the design, with its message."""
        box = pmui.TextInput(label=label, value=read(), size="small", margin=(8, 10), sizing_mode="stretch_width")
        box.param.watch(
            lambda event: event.new == read() or self.bench.attempt(lambda: write(event.new), [label]), "value"
        )
        self._fields.append((box, read))
        return [box, self.bench.controls.message(label)]

    def zoomed(self) -> None:
        """The spectrum shows other wavelengths now."""

    def show(self, changed: set[str]) -> None:
        """`changed` is empty when the tool has just been opened."""
        if not changed or "design" in changed:
            for box, read in self._fields:
                box.value = read()
