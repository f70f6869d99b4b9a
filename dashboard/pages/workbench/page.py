"""The workbench's spectrum, and the switch between its tools."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import Controls, heading, options
from dashboard.components.wording import for_page
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.now_or_in_job import NowOrInJob
from dashboard.pages.workbench import default_limits
from dashboard.pages.workbench.analysis import Analysis, analysed_nm
from dashboard.pages.workbench.bench import FIRST_NAME, Bench, Tool, asked_nm, check_size
from dashboard.pages.workbench.curves import Picture
from dashboard.pages.workbench.default_view import default_span, default_view
from dashboard.pages.workbench.figures import Figures
from dashboard.pages.workbench.files.tool import Files
from dashboard.pages.workbench.gallery import New
from dashboard.pages.workbench.holding import Holding
from dashboard.pages.workbench.layer_rows import films, targets_of
from dashboard.pages.workbench.layers.tool import Layers
from dashboard.pages.workbench.materials import Materials
from dashboard.pages.workbench.optimise import Optimise
from dashboard.pages.workbench.targets.target_plots import TargetPlots
from dashboard.pages.workbench.targets.tool import Targets, merit_name
from dashboard.pages.workbench.tolerances import Tolerances
from optics.for_pages import join_notes, merit_cost, spectrum_cost

_TOOLS: dict[str, type[Tool]] = {
    t.title.lower(): t for t in (New, Layers, Targets, Optimise, Tolerances, Analysis, Materials, Files)
}


@cache
def first_design() -> optics.Design:
    """A four-layer antireflection coating, refined once for all visitors."""
    start = optics.Stack.from_formula("L 2H 0.3L 0.25H", {"H": "Ta2O5", "L": "MgF2"}, 520, substrate="N-BK7")
    merit = optics.Merit(optics.Target("R", optics.grid(420, 680, 4), 0.0, tolerance=0.007))
    stack = optics.refine(start, merit).stack
    return optics.Design(stack.with_thicknesses(stack.thicknesses_nm.round(1)), merit, name=FIRST_NAME)


class WorkbenchPage(Bench):
    key = "workbench"
    question = "What does your own coating do?"
    intro = "Type layers, set targets and optimise. The design outlasts a reload; to keep it, save it under Files."
    formulas = r"""
The merit is $$\left(\sum w\,|e|^p / \sum w\right)^{1/p}$$ over the errors $$e$$ at all points of all targets: the RMS
error for $$p = 2$$, the mean for 1, and the worst as $$p \to \infty$$. An "at least" or "at most" target has no error
on its good side, and each error is divided by its target's scale. A tolerance only says what passes.
A quarter wave is $$\lambda/4n$$ thick.
An index is $$n + ik$$, where $$k \ge 0$$ absorbs.
"""
    main_controls = ("angle_deg",)
    outside_history = ("tool",)

    tool = options("Tool", {tool.title: key for key, tool in _TOOLS.items()}, "layers")

    def __init__(self, design: Any = None, **state: Any) -> None:
        """`design` is an `optics.Design`, or the plain values of one."""
        if not isinstance(design, optics.Design):
            design = first_design() if design is None else optics.Design.from_dict(design, limits=LIMITS)
        view = default_view(design)
        # Whoever names a quantity or an angle, as older links do, asks for that one alone.
        for main, others in (("quantity", "also"), ("angle_deg", "more_angles")):
            if main in state:
                view.pop(others, None)
        view |= design.units
        view["automatic_limits"] = [name for name in default_limits.NAMES.values() if name not in state]
        super().__init__(design=check_size(design), **view | state)

    def build(self) -> tuple[list[Any], list[Any]]:
        self.tools: dict[str, Tool] = {}
        self.chart.note.stay_in_layout()
        self.holding = Holding(self)
        self.chart.card.append(self.holding.view)
        self.chart.on_zoom(lambda: self.dispatcher.run(self._zoomed))
        self.notes, self.rating = style.Message("note", (0, 0, 6, 0)), self.job(SHORT_JOBS).restartable()
        self._ranges = NowOrInJob(self, self.chart.card)
        self.plots, self.filter = TargetPlots(self), Figures(self)
        self.units = Controls(self)  # apart from the controls that it rewrites
        # On a phone the tool's controls come before the plot's, or choosing a tool would show nothing new.
        self._side, self._body = style.column(css_classes=["main-control"]), style.column()
        self._unpin = self.button("Clear pins", self.unpin)
        switch = style.column(*self.controls("tool", kind="buttons", margin=0), styles={"flex": "1 1 520px"})
        lines = (style.column(job, styles={"flex": "1 1 380px"}) for job in (self.rating, self.run))
        self._verdicts = style.column(self.check, self.filter, styles={"flex": "440 1 440px", "gap": "6px"})
        for part in (self.check, self.filter):  # a basis would now be a height
            part.card.styles = part.card.styles | {"flex": "1 1 auto"}
        results = style.column(style.row(self.chart, self._verdicts, gap=6, margin=0), styles={"flex": "1 1 480px"})
        self._top = style.row(results, margin=(0, 0, 6, 0))
        body = [
            style.row(switch, margin=0),
            style.row(*lines, gap=0, margin=0),
            self._top,
            *(self.check.notes, self.notes, self.remark, self.plots.view, self._body),
        ]
        return [*self._view_controls(), self._side], body

    def _view_controls(self) -> list[Any]:
        def pair(*parts: Any, margin: tuple[int, int] = (4, 10)) -> list[Any]:
            """Two controls side by side, with their messages under both."""
            return [style.row(*parts[::2], gap=6, margin=margin), *parts[1::2]]

        half: dict[str, Any] = {"sizing_mode": "fixed", "width": 134, "margin": 0}
        self.controls.ranges.append(("first_nm", "last_nm"))
        pins = self.button("Pin", self.pin), self._unpin, self.button("Follow targets", self.follow_targets)
        return [
            *self.controls("angle_deg"),
            *pair(*self.controls("quantity", "also", kind="buttons", **half)),
            *self.controls("light", "scale", kind="buttons"),
            *self.units("axis", kind="buttons")[:1],
            *pair(*self.controls("first_nm", "last_nm", kind="wavelength", **half), margin=(7, 10)),
            *pair(*self.controls("more_angles", "figures", **half), margin=(7, 10)),
            style.buttons(*pins),
        ]

    def refresh(self, changed: set[str]) -> None:
        self.follow_limits(changed)
        if changed & {"angle_deg", "quantity", "light", "first_nm", "last_nm", "tool"}:
            self.band = list
        if changed & {"first_nm", "last_nm"}:
            self.chart.unzoom()
        if not changed or changed & {"axis", "percent"}:
            self.check.units = self.terms
            self.controls.set_axis(self.terms.axis)
            for chart in self._spectral:
                chart.set_axis(self.terms.axis)
        self._plot("last_nm" if "last_nm" in changed else "first_nm")
        if "preview" in changed:
            self._check()
        self._unpin.disabled = not self.pins
        if not changed or "tool" in changed:
            self._open_tool()

    def _open_tools(self) -> list[Tool]:
        names = dict.fromkeys([self.tool, *["layers"] * _TOOLS[self.tool].with_layers])
        return [self.tools.get(name) or self.tools.setdefault(name, _TOOLS[name](self)) for name in names]

    def _open_tool(self) -> None:
        tool, *_ = tools = self._open_tools()
        try:
            for each in tools:
                each.show(set())  # first, as a table that is still being drawn cannot take new columns
        finally:
            self._side[:], self._body[:] = [heading(tool.title), *tool.controls], tool.body
            table = [each.table for each in tools if isinstance(each, Layers)]
            if self._top.objects[1:] != table:
                self._top.objects = [self._top[0], *table]

    def _picture(self) -> Picture:
        try:
            angles = self.angles_deg()
        except optics.InputError as error:
            angles = [self.angle_deg]
            self.controls.messages["more_angles"].show(str(error))
        return Picture(self.design, self.quantities, angles, self.lights, self.pinned(), self.preview)

    def _plot(self, beside: str) -> None:
        """Draw the design over the first range that can be used. A fault of the view is told, and stops nothing."""
        faults, axis, picture, asked = [], self.terms.axis, self._picture(), (self.first_nm, self.last_nm)
        if axis.is_reciprocal:  # wavenumbers are written in either order
            asked = min(asked), max(asked)
        for span in (asked, self.span, default_span(self.design)):
            try:
                if span[0] >= span[1]:
                    ends = f"{axis.number(span[0])} to {axis.text(span[1])}"
                    raise optics.InputError(f"The plot would run from {ends}. Make it end later.")
                self.chart.present(picture, self.band(), span, self.unit, self.scale in ("zoom", "%"))
            except optics.InputError as error:
                faults.append(str(error))
                self.chart.unzoom("x" * (span[0] < span[1]))
            else:
                self.span = span
                break
        else:
            self.chart.empty(self.span, self.quantity, self.unit)
        if faults:
            self.controls.messages[beside].show(faults[0])
            instead = f"This is {axis.span(*self.span, 6)}, as From and To cannot be used."
            self.chart.note.show(f"{instead} {self.chart.note.text}" if self.chart.curves else faults[-1])

    def _check(self) -> None:
        running, design = self.preview is not None, self.shown_design
        self.check.check(design.stack, design.merit, "Of a recent best." * running, running)
        self.plots.show(design.stack, targets_of(design), running)

    def _zoomed(self) -> None:
        self._note_ranges()  # a pan can leave a material's data
        self.tools[self.tool].zoomed()

    def _note_ranges(self) -> None:
        plotted = (np.linspace(*span, 200) for span in (self.span, self.chart.in_view(self.span)))
        stack, used = self.design.stack, np.concatenate([*plotted, asked_nm(self.design)])
        needed = np.append(used, analysed_nm(self) if self.tool == "analysis" else [])

        def look() -> tuple[list[optics.Dispersive], list[str]]:
            known = used[stack.has_data(used)]  # the plot and the check tell of the others
            return list(stack.layout.limits.refusals(needed)), stack.range_notes(known) if known.size else []

        def tell(found: tuple[list[optics.Dispersive], list[str]]) -> None:
            lacking, notes = found
            self.holding.offer(lacking)
            self.notes.show(for_page(join_notes(notes[:6], "\n"), self.terms.axis))

        self._ranges.run(look, tell, self.notes, cost=spectrum_cost(stack, used.size))

    def follow(self, changed: set[str]) -> None:
        stack, merit = self.design.stack, self.design.merit
        self._check()
        self.filter.measure(replace(self._picture(), preview=None), self.span, self.figures, self.terms.axis)
        self._verdicts.visible = self.check.card.visible or self.filter.card.visible
        self._note_ranges()
        if not changed or changed & {"design", "percent"}:
            thin = [layer.thickness_nm for layer in films(stack) if layer.coherent]
            size = f"{style.counted(len(thin))}, {sum(thin):.1f} nm in all"
            size += f", and {thick} thick." if (thick := len(films(stack)) - len(thin)) else "."
            asked = asked_nm(self.design)

            def rate() -> float | None:
                # Where a target lies beyond the data, the check says so.
                return merit.value(stack) if merit and stack.has_data(asked).all() else None

            def tell(value: float | None) -> str:
                return f"{size} {merit_name(merit)}: {self.merit_text(value)}." if merit and value is not None else size

            self.rating.start(
                lambda context: context.run_brief(rate, cost=merit_cost(stack, merit) if merit else 0), tell
            )
        if changed - {"tool"}:
            for tool in self._open_tools():
                tool.show(changed)
