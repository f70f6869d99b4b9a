"""The workbench's spectrum, and the switch between its tools."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import panel as pn

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading, options
from dashboard.components.plots.chart import Curve, Span
from dashboard.components.plots.spectrum_chart import SpectrumChart, light_curves, resolved, target_curves
from dashboard.components.target_check import TargetCheck
from dashboard.components.work.jobs import SHORT
from dashboard.components.work.limits import LIMITS
from dashboard.pages.workbench.analysis import Analysis
from dashboard.pages.workbench.bench import Bench, Tool, asked_nm, check_size, own_span, view_for
from dashboard.pages.workbench.files import Files
from dashboard.pages.workbench.layers import Layers
from dashboard.pages.workbench.materials import Materials
from dashboard.pages.workbench.optimise import Optimise
from dashboard.pages.workbench.rows import films, targets_of
from dashboard.pages.workbench.target_plots import TargetPlots
from dashboard.pages.workbench.targets import Targets, merit_name
from dashboard.pages.workbench.tolerances import Tolerances

_TOOLS: dict[str, type[Tool]] = {
    t.title.lower(): t for t in (Layers, Targets, Optimise, Tolerances, Analysis, Materials, Files)
}
_MOST_SCANS_DRAWN = 14


@cache
def first_design() -> optics.Design:
    """A four-layer antireflection coating, refined once for all visitors."""
    start = optics.Stack.from_formula("L 2H 0.3L 0.25H", {"H": "Ta2O5", "L": "MgF2"}, 520, substrate="N-BK7")
    merit = optics.Merit(optics.Target("R", optics.grid(420, 680, 4), 0.0))
    stack = optics.refine(start, merit).stack
    return optics.Design(stack.with_thicknesses(stack.thicknesses_nm.round(1)), merit, name="Antireflection coating")


class WorkbenchPage(Bench):
    key, tab = "workbench", "Workbench"
    question = "What does your own coating do?"
    intro = (
        "Type layers of real materials, set targets, optimise, and see whether the design survives being made. Every "
        "change can be undone. The design outlasts a reload of this tab; to keep it longer, save it under Files."
    )
    formulas = r"""
The merit is $$\left(\sum w\,|e|^p / \sum w\right)^{1/p}$$ over the errors $$e$$ at all points of all targets: the RMS
error for $$p = 2$$, the mean for 1, and the worst as $$p \to \infty$$. An "at least" or "at most" target has no error
on its good side, and one with a tolerance counts error / tolerance. A quarter wave is $$\lambda/4n$$ thick.
An index is $$n + ik$$, where $$k \ge 0$$ absorbs.
"""
    main_controls = ("angle_deg",)

    tool = options("Tool", {tool.title: key for key, tool in _TOOLS.items()})

    def __init__(self, design: Any = None, **state: Any) -> None:
        """`design` is an `optics.Design`, or the plain values of one."""
        if not isinstance(design, optics.Design):
            design = first_design() if design is None else optics.Design.from_dict(design, limits=LIMITS)
        self.tools: dict[str, Tool] = {}
        super().__init__(design=check_size(design), **view_for(design) | state)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.chart = SpectrumChart(height=230, basis=540, dispatcher=self.dispatcher)
        self.chart.on_zoom(lambda: self.dispatcher.run(self._zoomed))
        self.check, self.notes = TargetCheck(self), style.Message("note", (0, 0, 6, 0))
        self.plots = TargetPlots(self)
        self.run, self.rating = self.job(), self.job(SHORT)
        self._side, self._body = style.column(), style.column()
        self._back, self._forth = self.button("Undo", self.undo), self.button("Redo", self.redo)
        half: dict[str, Any] = {"sizing_mode": "fixed", "width": 134, "height": 42, "margin": (8, 0, 0, 0)}
        first, first_says, last, last_says = self.controls("first_nm", "last_nm", kind="box", **half)
        controls = [
            *self.controls("angle_deg"),
            *self.controls("quantity", "light", "scale", kind="buttons"),
            *(style.buttons(first, last), first_says, last_says),
            self._side,
        ]
        switch = style.column(*self.controls("tool", kind="buttons", margin=0), styles={"flex": "1 1 520px"})
        lines = (style.column(job, styles={"flex": "1 1 380px"}) for job in (self.rating, self.run))
        top = [
            style.row(self.chart, self.check, margin=0),
            self.plots.view,
            style.row(*lines, gap=0, margin=0),
            self.check.notes,
            self.notes,
            self.remark,
        ]
        history = pn.Row(self._back, self._forth, margin=0, align="center", styles={"gap": "6px"})
        return controls, [*top, style.row(switch, history, gap=6), self._body]

    def refresh(self, changed: set[str]) -> None:
        if changed & {"angle_deg", "quantity", "light", "first_nm", "last_nm", "tool"}:
            self.band = list
        if changed & {"first_nm", "last_nm"}:
            self.chart.unzoom()
        self._plot("last_nm" if "last_nm" in changed else "first_nm")
        if "preview" in changed:
            self._check()
        self._back.disabled, self._forth.disabled = not self._undo, not self._redo
        if not changed or "tool" in changed:
            tool = self.tools.get(self.tool) or self.tools.setdefault(self.tool, _TOOLS[self.tool](self))
            try:
                tool.show(set())  # first, as a table that is still being drawn cannot take new columns
            finally:
                self._side[:], self._body[:] = [heading(tool.title), *tool.controls], tool.body

    def _plot(self, beside: str) -> None:
        """Draw the design over the first range that can be used. A fault of the view is told, and stops nothing."""
        faults, scale = [], "fraction" if self.scale == "zoom" else self.scale
        for span in ((self.first_nm, self.last_nm), self.span, own_span(self.design)):
            try:
                if span[0] >= span[1]:
                    raise optics.InputError(
                        f"The plot would run from {span[0]:g} to {span[1]:g} nm. Make it end later."
                    )
                self.chart.trace(self._curves(), span, self.quantity, scale, self.scale == "zoom")
            except optics.InputError as error:
                faults.append(str(error))
                self.chart.unzoom("x" * (span[0] < span[1]))
            else:
                self.span = span
                break
        else:
            self.chart.trace(lambda _: [], self.span, self.quantity, scale)
        if faults:
            self.controls.messages[beside].show(faults[0])
            instead = f"This is {self.span[0]:g}–{self.span[1]:g} nm, as From and To cannot be used."
            self.chart.note.show(f"{instead} {self.chart.note.text}" if self.chart.curves else faults[-1])

    def _curves(self) -> Callable[[Span], list[Curve]]:
        design, quantity, angle, light = self.design, self.quantity, self.angle_deg, self.one_light
        stack, lights = self.preview or design.stack, list(style.LIGHTS) if self.light == "all" else [self.light]
        fixed = [*self.band(), *target_curves(design.merit.targets if design.merit else (), quantity)]
        for at, scan in enumerate([scan for scan in design.scans if scan.quantity == quantity][-_MOST_SCANS_DRAWN:]):
            look = (style.SERIES[at % 7], "dashed" if at < 7 else "dotted", 1.5)
            fixed.append(Curve(scan.name[:40], scan.wavelengths_nm, scan.values, *look))
        name = "best so far" if self.preview else design.name[:60]
        return lambda span: [*fixed, *light_curves(resolved(stack, span, angle, light), quantity, lights, name)]

    def _check(self) -> None:
        running, design = self.preview is not None, self.shown
        if design is None:
            self.check.check(self.design.stack, self.design.merit, "Of the design before the run.")
            return
        self.check.check(design.stack, design.merit, "Of a recent best." * running, running)
        self.plots.show(design.stack, targets_of(design), running)

    def _zoomed(self) -> None:
        self._note_ranges()  # a pan can leave a material's data
        self.tools[self.tool].zoomed()

    def _note_ranges(self) -> None:
        plotted = (np.linspace(*span, 200) for span in (self.span, self.chart.in_view(self.span)))
        used = np.concatenate([*plotted, asked_nm(self.design)])
        self.notes.show("\n".join(self.design.stack.range_notes(used)[:6]))

    def follow(self, changed: set[str]) -> None:
        stack, merit = self.design.stack, self.design.merit
        self._check()
        self._note_ranges()
        if not changed or "design" in changed:
            thin = [layer.thickness_nm for layer in films(stack) if layer.coherent]
            size = f"{style.counted(len(thin))}, {sum(thin):.1f} nm in all"
            size += f", and {thick} thick." if (thick := len(films(stack)) - len(thin)) else "."
            self.rating.start(
                lambda _: f"{size} {merit_name(merit)}: {merit.value(stack):.5g}." if merit else size, str
            )
        if changed - {"tool"}:
            self.tools[self.tool].show(changed)
