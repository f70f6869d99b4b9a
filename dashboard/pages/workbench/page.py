"""The workbench as a page: its layout, its spectrum, and the switch between its tools.

After a change, `refresh` draws the spectrum at once. `follow` does the slower work once the controls have paused: the
check of the targets, the filter's figures, the merit and the open tool.
"""

from __future__ import annotations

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
from dashboard.pages.workbench.analysis.tool import AnalysisTool, analysed_wavelengths
from dashboard.pages.workbench.bench import FIRST_DESIGN_NAME, Bench, check_size
from dashboard.pages.workbench.default_view import default_span, default_view
from dashboard.pages.workbench.files.tool import FilesTool
from dashboard.pages.workbench.filter_figures import FilterFiguresTable
from dashboard.pages.workbench.hold_ends_offer import HoldEndsOffer
from dashboard.pages.workbench.layer_rows import all_layers, target_wavelengths, targets_of
from dashboard.pages.workbench.layers.tool import LayersTool
from dashboard.pages.workbench.materials import MaterialsTool
from dashboard.pages.workbench.new.tool import NewTool
from dashboard.pages.workbench.optimise import OptimiseTool
from dashboard.pages.workbench.run_limits import LIMIT_SETTINGS
from dashboard.pages.workbench.spectrum_plot import PlotContents
from dashboard.pages.workbench.targets.plots import TargetPlots
from dashboard.pages.workbench.targets.tool import TargetsTool, merit_name
from dashboard.pages.workbench.tolerances import TolerancesTool
from dashboard.pages.workbench.tool import HALF_WIDTH, Tool, needs_update
from optics.for_pages import counted, join_notes, merit_cost, spectrum_cost

_TOOLS: dict[str, type[Tool]] = {
    tool.title.lower(): tool
    for tool in (NewTool, LayersTool, TargetsTool, OptimiseTool, TolerancesTool, AnalysisTool, MaterialsTool, FilesTool)
}
_MOST_RANGE_NOTES = 6


@cache
def first_design() -> optics.Design:
    """Return the design on a new page: a four-layer antireflection coating, refined once for all visitors."""
    start = optics.Stack.from_formula("L 2H 0.3L 0.25H", {"H": "Ta2O5", "L": "MgF2"}, 520, substrate="N-BK7")
    merit = optics.Merit(optics.Target("R", optics.grid(420, 680, 4), 0.0, tolerance=0.007))
    stack = optics.refine(start, merit).stack
    return optics.Design(stack.with_thicknesses(stack.thicknesses_nm.round(1)), merit, name=FIRST_DESIGN_NAME)


def _size_text(stack: optics.Stack) -> str:
    thin_nm = [layer.thickness_nm for layer in all_layers(stack) if layer.coherent]
    thick_count = len(all_layers(stack)) - len(thin_nm)
    thick = f", and {thick_count} thick" if thick_count else ""
    return f"{counted(len(thin_nm))}, {sum(thin_nm):.1f} nm in all{thick}."


class WorkbenchPage(Bench):
    """The page on which you build, optimise, analyse and save a coating of your own.

    All settings are keyword arguments, and attributes that you can set later. `state()` lists them all, and the main
    ones are given here. The settings of the plot that you do not give are chosen to show the design's targets.
    See *The workbench* in the manual.

    Parameters
    ----------
    design : optics.Design or dict, optional
        The design to open, or the plain values from its `to_dict()`. The default is an antireflection coating.
    tool : str, default "layers"
        The open tool: "new", "layers", "targets", "optimise", "tolerances", "analysis", "materials" or "files".
    first_nm, last_nm : float
        The wavelengths at the ends of the plot, in nm.
    angle_deg : float
        The angle of incidence, from 0 to 90 degrees.
    quantity : {"R", "T", "A"}
        The plotted quantity. The list `also` adds others.
    light : {"unpolarized", "s", "p", "both", "all"}
        The plotted polarisations. "both" is s and p, and "all" adds unpolarised light to them.
    axis : {"nm", "um", "cm-1", "eV"}
        The unit in which the page shows wavelengths. The settings themselves are always in nm.
    percent : bool
        Whether targets are shown in per cent. By default this and `axis` are as the design was saved.
    seconds : int, default 5
        The time limit of an optimisation, in seconds.
    thinnest_nm, most_layers, most_optical_nm : float
        The thinnest layer in nm, and Needle's limits on the number of layers and on their optical thickness in nm.
        By default they are chosen to suit the design.
    error_nm, error_percent : float, default 0.5 and 1.0
        The standard deviation of each layer's thickness under Tolerances, in nm and in per cent.
    analysis : str, default "field"
        What the Analysis tool shows: "field", "angle", "map", "absorption", "admittance", "phase_deg",
        "group_delay_fs", "gdd_fs2", "tod_fs3", "ellipsometry", "cone" or "color".

    Raises
    ------
    InputError
        If a setting is unknown or out of its range, or if the design is too large for a page.

    Examples
    --------
    Open a quarter wave of n = 1.38 on glass. In a notebook, `page` in a cell of its own shows the page.

    >>> stack = optics.Stack([optics.Layer(1.38, 550 / 4 / 1.38)], substrate=1.52)
    >>> page = dashboard.WorkbenchPage(optics.Design(stack), first_nm=400, last_nm=700)

    `as_design()` returns the design with all the edits that you have made on the page.

    >>> print(f"{optics.spectrum(page.as_design().stack, [550]).R[0]:.4f}")
    0.0126
    """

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

    def __init__(self, design: optics.Design | dict[str, Any] | None = None, **state: Any) -> None:
        if not isinstance(design, optics.Design):
            design = first_design() if design is None else optics.Design.from_dict(design, limits=LIMITS)
        defaults = default_view(design) | design.units
        # A caller or a link that names one quantity or one angle asks for that one alone.
        for main, others in (("quantity", "also"), ("angle_deg", "more_angles")):
            if main in state:
                defaults.pop(others, None)
        defaults["automatic_limits"] = [name for name in LIMIT_SETTINGS.values() if name not in state]
        super().__init__(design=check_size(design), **defaults | state)

    # The layout.

    def build(self) -> tuple[list[Any], list[Any]]:
        self.tools: dict[str, Tool] = {}  # It holds those that have been opened so far.
        self.hold_ends_offer = HoldEndsOffer(self)
        self.chart.note.stay_in_layout()
        self.chart.card.append(self.hold_ends_offer.view)
        self.chart.on_zoom(lambda: self.dispatcher.run(self._on_zoom))
        self.range_notes = style.Message("note", (0, 0, 6, 0))
        self._range_check = NowOrInJob(self, self.chart.card)
        self.merit_job = self.job(SHORT_JOBS).restartable()
        self.target_plots, self.filter_figures = TargetPlots(self), FilterFiguresTable(self)
        # The switch of the axis relabels the page's other controls, so it is not one of them.
        self.axis_controls = Controls(self)
        self._unpin_button = self.button("Clear pins", self.unpin)
        # On a phone the tool's controls come before those of the plot, or choosing a tool would show nothing new.
        self._tool_controls, self._tool_body = style.column(css_classes=["main-control"]), style.column()

        tool_switch = style.column(*self.controls("tool", kind="buttons", margin=0), styles={"flex": "1 1 520px"})
        status_lines = (style.column(job, styles={"flex": "1 1 380px"}) for job in (self.merit_job, self.run))
        self._tables = style.column(self.check, self.filter_figures, styles={"flex": "440 1 440px", "gap": "6px"})
        for table in (self.check, self.filter_figures):
            # The cards stand in a column here, where their usual flex basis would become their height.
            table.card.styles = table.card.styles | {"flex": "1 1 auto"}
        results = style.column(style.row(self.chart, self._tables, gap=6, margin=0), styles={"flex": "1 1 480px"})
        self._top_row = style.row(results, margin=(0, 0, 6, 0))  # Some tools add the layer table to this row.
        body = [
            style.row(tool_switch, margin=0),
            style.row(*status_lines, gap=0, margin=0),
            self._top_row,
            self.check.notes,
            self.range_notes,
            self.remark,
            self.target_plots.view,
            self._tool_body,
        ]
        return [*self._plot_controls(), self._tool_controls], body

    def _plot_controls(self) -> list[Any]:
        def side_by_side(*names: str, margin: tuple[int, int] = (7, 10), **look: Any) -> list[Any]:
            left, left_message, right, right_message = self.controls(*names, **look, **HALF_WIDTH)
            return [style.row(left, right, gap=6, margin=margin), left_message, right_message]

        self.controls.ranges.append(("first_nm", "last_nm"))
        return [
            *self.controls("angle_deg"),
            *side_by_side("quantity", "also", kind="buttons", margin=(4, 10)),
            *self.controls("light", "scale", kind="buttons"),
            self.axis_controls("axis", kind="buttons")[0],
            *side_by_side("first_nm", "last_nm", kind="wavelength"),
            *side_by_side("more_angles", "figures"),
            style.buttons(
                self.button("Pin", self.pin), self._unpin_button, self.button("Follow targets", self.follow_targets)
            ),
        ]

    def _visible_tools(self) -> list[Tool]:
        """Return the open tool and then, if its table is shown too, the Layers tool. Each is built on first use."""
        names = dict.fromkeys([self.tool, "layers"] if _TOOLS[self.tool].shows_layer_table else [self.tool])
        for name in names:
            if name not in self.tools:
                self.tools[name] = _TOOLS[name](self)
        return [self.tools[name] for name in names]

    def _open_tool(self) -> None:
        tools = self._visible_tools()
        try:
            # A table that the browser is still drawing cannot take new columns, so each is filled before it is shown.
            for tool in tools:
                tool.show(set())
        finally:
            self._tool_controls[:] = [heading(tools[0].title), *tools[0].controls]
            self._tool_body[:] = tools[0].body
            layer_table = [tool.editor.card for tool in tools if isinstance(tool, LayersTool)]
            if self._top_row.objects[1:] != layer_table:
                self._top_row.objects = [self._top_row[0], *layer_table]

    # What follows a change at once.

    def refresh(self, changed: set[str]) -> None:
        self.update_automatic_limits(changed)
        if changed & {"angle_deg", "quantity", "light", "first_nm", "last_nm", "tool"}:
            self.tolerance_band = []
        if changed & {"first_nm", "last_nm"}:
            self.chart.unzoom()
        if needs_update(changed, "axis", "percent"):
            self.check.units = self.display_units
            self.controls.set_axis(self.display_units.axis)
            for chart in self._wavelength_charts:
                chart.set_axis(self.display_units.axis)
        self._draw_spectrum("last_nm" if "last_nm" in changed else "first_nm")
        if "preview" in changed:
            self._check_targets()
        self._unpin_button.disabled = not self.pins
        if needs_update(changed, "tool"):
            self._open_tool()

    def _plot_contents(self) -> PlotContents:
        try:
            angles = self.angles_deg()
        except optics.InputError as error:
            angles = [self.angle_deg]
            self.controls.messages["more_angles"].show(str(error))
        best_stack = self.best_so_far.stack if self.best_so_far else None
        return PlotContents(self.design, self.quantities, angles, self.polarizations, self.pinned_designs(), best_stack)

    def _draw_spectrum(self, error_control: str) -> None:
        """Draw the design from From to To, or else over the last range or its default range.

        A range that cannot be drawn must not stop the user's work. So its error is shown beside `error_control`, and
        is not raised.
        """
        axis, contents, errors = self.display_units.axis, self._plot_contents(), []
        typed_span = self.first_nm, self.last_nm
        if axis.is_reciprocal:  # People write wavenumbers and energies in either order.
            typed_span = min(typed_span), max(typed_span)
        for span in (typed_span, self.span, default_span(self.design)):
            if span[0] >= span[1]:
                errors.append(
                    f"The plot would run from {axis.number(span[0])} to {axis.text(span[1])}. Make it end later."
                )
                continue
            try:
                self.chart.draw_design(
                    contents, self.tolerance_band, span, self.plot_scale, self.scale in ("zoom", "%")
                )
            except optics.InputError as error:
                errors.append(str(error))
                self.chart.unzoom("x")
            else:
                self.span = span
                break
        else:
            self.chart.draw_nothing(self.span, self.quantity, self.plot_scale)
        if errors:
            self.controls.messages[error_control].show(errors[0])
            instead = f"The plot shows {axis.span(*self.span, 6)}, because From and To cannot be used."
            self.chart.note.show(f"{instead} {self.chart.note.text}" if self.chart.curves else errors[-1])

    def _on_zoom(self) -> None:
        self._check_data_ranges()  # The user may have moved the plot beyond a material's data.
        self.tools[self.tool].on_zoom()

    # What follows after a pause.

    def follow(self, changed: set[str]) -> None:
        self._check_targets()
        contents = replace(self._plot_contents(), best_so_far=None)
        self.filter_figures.measure(contents, self.span, self.figures, self.display_units.axis)
        self._tables.visible = self.check.card.visible or self.filter_figures.card.visible
        self._check_data_ranges()
        if needs_update(changed, "design", "percent"):
            self._show_merit()
        if changed - {"tool"}:  # A tool that has just been opened is up to date.
            for tool in self._visible_tools():
                tool.show(changed)

    def _check_targets(self) -> None:
        design, is_running = self.shown_design, self.best_so_far is not None
        caption = "This is a recent best design of the run." if is_running else ""
        self.check.check(design.stack, design.merit, caption, is_running)
        self.target_plots.show(design.stack, targets_of(design), is_running)

    def _check_data_ranges(self) -> None:
        """Show the notes on the materials' data at the wavelengths in use, and offer a way out where there are none."""
        stack = self.design.stack
        plotted = (np.linspace(*span, 200) for span in (self.span, self.chart.in_view(self.span)))
        used = np.concatenate([*plotted, target_wavelengths(self.design)])
        needed = np.append(used, analysed_wavelengths(self) if self.tool == "analysis" else [])

        def work() -> tuple[list[optics.Dispersive], list[str]]:
            with_data = used[stack.has_data(used)]  # The plot and the check tell of the other wavelengths.
            return list(stack.layout.limits.refusals(needed)), stack.range_notes(with_data) if with_data.size else []

        def done(result: tuple[list[optics.Dispersive], list[str]]) -> None:
            materials_without_data, notes = result
            self.hold_ends_offer.show(materials_without_data)
            self.range_notes.show(for_page(join_notes(notes[:_MOST_RANGE_NOTES], "\n"), self.display_units.axis))

        self._range_check.run(work, done, self.range_notes, cost=spectrum_cost(stack, used.size))

    def _show_merit(self) -> None:
        """Show the design's size and its merit in the line of status."""
        stack, merit, wavelengths = self.design.stack, self.design.merit, target_wavelengths(self.design)

        def work() -> float | None:
            # If a target lies beyond the data of a material, the check says so.
            return merit.value(stack) if merit and stack.has_data(wavelengths).all() else None

        def done(value: float | None) -> str:
            if merit is None or value is None:
                return _size_text(stack)
            return f"{_size_text(stack)} {merit_name(merit)}: {self.merit_text(value)}."

        cost = merit_cost(stack, merit) if merit else 0
        self.merit_job.start(lambda context: context.run_brief(work, cost=cost), done)
