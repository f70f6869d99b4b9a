"""The part of the workbench that its tools work on: the design, and the ways to change it.

A design is never edited in place. A tool makes a new one and gives it to `Bench.change`, which checks it and makes it
one step of Undo. An optimisation goes through `Bench.improve`, which draws the best design so far while it runs.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.alternatives import run_summary
from dashboard.components.inputs.composites import by_name, typed_material
from dashboard.components.materials import materials_in
from dashboard.components.pins import pin_names, with_pin
from dashboard.components.plots.chart import Chart, Curve, Span
from dashboard.components.state import sharing
from dashboard.components.target_check import TargetCheck, merit_text
from dashboard.components.work.limits import LIMITS, runs_at_once
from dashboard.pages.workbench.default_view import default_span, default_view, view_changes
from dashboard.pages.workbench.layer_rows import (
    all_layers,
    film_rows,
    lost_settings_note,
    target_point_count,
    with_run_result,
)
from dashboard.pages.workbench.needle_positions import NewPositions, reported_positions
from dashboard.pages.workbench.run_limits import LIMIT_SETTINGS, automatic_limits
from dashboard.pages.workbench.settings import WorkbenchSettings
from dashboard.pages.workbench.spectrum_plot import DesignChart
from optics.for_pages import counted, spectrum_cost

ChartT = TypeVar("ChartT", bound=Chart)
FIRST_DESIGN_NAME = "Antireflection coating"
_TRIAL_POINTS = 801  # A new design is tried at this many wavelengths.
_SURELY_THICK_NM = 1e9  # The library takes this as thick enough for any plate or thick layer.


def check_size(design: optics.Design) -> optics.Design:
    """Return the design, or raise `InputError` if it has more layers or points than a page allows."""
    LIMITS.check_layers(len(all_layers(design.stack)))
    LIMITS.check_grid(target_point_count(design) + sum(scan.values.size for scan in design.scans))
    return design


def _with_distinct_names(pins: list[optics.Design]) -> list[optics.Design]:
    """Name the pinned designs for the legend. Those that share a name are told apart by their layers."""
    details = []
    for pin in pins:
        layers = all_layers(pin.stack)
        total_nm = sum(layer.thickness_nm for layer in layers if layer.coherent)
        details.append((counted(len(layers)), f"{total_nm:.1f} nm in all"))
    names = pin_names([pin.name[:60] or "design" for pin in pins], details)
    return [replace(pin, name=name) for pin, name in zip(pins, names, strict=True)]


class Bench(WorkbenchSettings):
    """The workbench without its layout.

    Attributes
    ----------
    span
        The wavelengths in nm at the ends of the plot: From and To, or else the last pair that could be drawn.
    tolerance_band
        The band of imperfect copies that the Tolerances tool has put on the plot. It is empty while there is none.
    best_so_far
        The best design of a running optimisation, or None.
    chart, check
        The spectrum, and the table that says which targets are met.
    run
        The job of an optimisation.
    remark
        A note on the last change of the design. The next change removes it.
    """

    def declare(self) -> None:
        self.span: Span = default_span(self.design)
        self.tolerance_band: list[Curve] = []
        self.best_so_far: optics.Design | None = None
        self._last_automatic_limits: dict[str, float] = {}
        self._parsed_pins: list[tuple[dict[str, Any], optics.Design]] = []
        self._wavelength_charts: list[Chart] = []
        self.controls.set_axis(self.display_units.axis)
        self.chart = self.follow_axis(DesignChart(self, 230, 480))
        self.check, self.run = TargetCheck(self), self.job()
        self.run.value_text, self.run.keep_best = self.merit_text, self._keep_best_so_far
        self.remark = style.Message("note", (0, 0, 6, 0))

    # What the page shows.

    @property
    def shown_design(self) -> optics.Design:
        """The design on the plot, which is the best one so far while an optimisation runs."""
        return self.best_so_far or self.design

    def merit_text(self, value: float) -> str:
        """Write a value of the design's merit in the page's units."""
        return merit_text(value, self.design.merit, self.display_units)

    def follow_axis(self, chart: ChartT) -> ChartT:
        """Make a chart show its wavelengths in the page's unit from now on, and return it."""
        self._wavelength_charts.append(chart)
        chart.set_axis(self.display_units.axis)
        return chart

    def follow_targets(self) -> None:
        """Give up the user's own settings of the plot for those that suit the targets."""
        self.chart.unzoom()
        self.param.update(default_view(self.design))
        self.refresh({"zoom"})

    def pinned_designs(self) -> list[optics.Design]:
        """Return the designs of `pins`. Each is parsed only once, since that is slow for one with many materials."""

        def parse(pin: dict[str, Any]) -> optics.Design:
            known = next((design for stored, design in self._parsed_pins if stored is pin), None)
            return known or check_size(optics.Design.from_dict(pin, limits=LIMITS))

        self._parsed_pins = [(pin, parse(pin)) for pin in self.pins]
        return _with_distinct_names([design for _, design in self._parsed_pins])

    def pin(self) -> None:
        """Keep the design's curve on the plot, to compare it with later designs."""
        design = optics.Design(self.shown_design.stack, name=self.design.name)
        stored = design.to_dict(brief=True)
        self._parsed_pins.append((stored, design))
        self.pins = with_pin(self.pins, stored)

    def unpin(self) -> None:
        self.pins = []

    # The page's state, for Undo, reloads and links.

    def as_design(self) -> optics.Design:
        """Return the design on the workbench.

        Returns
        -------
        optics.Design
            The design with its targets, materials and scans, and with the units in which the page now shows it.
        """
        return replace(self.design, axis=self.axis, percent=self.percent)

    def snapshot(self) -> dict[str, Any]:
        """A run's best design so far counts as the design, so that neither Undo nor a reload can lose it."""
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
        return sharing.with_design(self.state(), "design", self.shown_design, self.pinned_designs())

    def restore_settings(self, settings: dict[str, Any]) -> None:
        was_running = self.best_so_far is not None
        if was_running or settings["design"] != self.design:
            self._leave_design("The run was stopped.")
        super().restore_settings(settings)
        if was_running:
            self.attempt(self.redraw, clear=False)

    def redraw(self) -> None:
        """Draw the plot and the check again, after a change of `best_so_far` or `tolerance_band`."""
        self.refresh({"preview"})

    # Materials by their names.

    def known_materials(self) -> list[optics.Material]:
        """Return the materials that a typed name may stand for. They go before those of the database."""
        return [*self.design.materials, *materials_in(self.design.stack), *self.older_materials()]

    def material(self, name: str) -> optics.Material:
        """Return the material for a typed name: a known material, an index, a mixture or a name in the database."""
        return self.material_reader()(name)

    def material_reader(self) -> Callable[[str], optics.Material]:
        """Return a function like `material` that is faster for many names, as it gathers the known ones only once."""
        return partial(typed_material, known=by_name(self.known_materials()))

    # Changes of the design.

    def change(self, design: optics.Design | None = None, view: dict[str, Any] | None = None, **parts: Any) -> None:
        """Go to another design, as one step of Undo.

        Parameters
        ----------
        design
            The new design. By default it is the present one.
        view
            Other parameters of the page, to be set in the same step.
        **parts
            Fields of the design that are to be replaced, such as `stack` or `merit`.

        Raises
        ------
        InputError
            If the new design is too large, or has no spectrum. The page then stays as it was.
        """
        new = check_size(replace(design or self.design, **parts))
        if new.stack is not self.design.stack:
            # A stored design may have a plate that is too thin. It must still open and take edits, so the plate is
            # checked only when an edit sets its thickness.
            sets_plate = design is None and new.stack.substrate_thickness_nm != self.design.stack.substrate_thickness_nm
            self._check_spectrum(new, check_plate=sets_plate)
        if new != self.design:
            self._leave_design("The change stopped the run. Undo leads to its best design.")
            self.param.update(design=new, **view_changes(self.design, new, partial(getattr, self)) | (view or {}))

    def _check_spectrum(self, design: optics.Design, check_plate: bool) -> None:
        """Raise `InputError` if the design's spectrum cannot be computed, for a reason that an edit must not bring."""
        stack, wavelengths = design.stack, np.linspace(*self.span, _TRIAL_POINTS)
        if not runs_at_once(spectrum_cost(stack, _TRIAL_POINTS)):
            # A large design would hold up the server, so only the layers of new materials are tried.
            old_materials = set(self.design.stack.layout.materials)
            new_layers = [layer for layer in all_layers(stack) if layer.material not in old_materials]
            stack = stack.replace(layers=new_layers, back_layers=())
            if not runs_at_once(spectrum_cost(stack, _TRIAL_POINTS)):
                return
        if not stack.has_data(wavelengths).all():
            stack = stack.with_ends_held()  # Missing data are no fault here, since the plot leaves a gap for them.
        if not check_plate and stack.substrate_thickness_nm is not None:
            stack = stack.replace(substrate_thickness_nm=_SURELY_THICK_NM)
        if not all(layer.coherent for layer in all_layers(stack)):
            # A user may mark a layer as thick before they type its thickness, so it may be too thin for now.
            stack = stack.with_layers(
                [
                    layer if layer.coherent else replace(layer, thickness_nm=_SURELY_THICK_NM)
                    for layer in all_layers(stack)
                ]
            )
        try:
            # A stored material whose formula was cut short has no data at all, even with its ends held.
            if stack.has_data(self.span[0]):
                optics.spectrum(stack, wavelengths)
        except optics.InputError:
            # The plot's range may be at fault, and that must not block an edit.
            optics.spectrum(stack.with_ends_held(), np.linspace(*default_span(design), _TRIAL_POINTS))

    def renaming(self, design: optics.Design, name: str) -> dict[str, Any]:
        """Return the arguments of `change` that give `design` this name, since it has other layers.

        There are none if `name` is empty, or if the user has chosen the present name.
        """
        has_automatic_name = self.design.name in (FIRST_DESIGN_NAME, self.automatic_name)
        if name and has_automatic_name and design.stack != self.design.stack:
            return {"name": name, "view": {"automatic_name": name}}
        return {}

    def replace_layers(self, design: optics.Design, name: str = "") -> None:
        """Change to a design with other layers, and say which locks, bounds and links were lost with the old ones."""
        note = lost_settings_note(self.design, design)
        self.change(design, **self.renaming(design, name))
        self.remark.show(note)

    def open(self, design: optics.Design) -> None:
        """Change to a design from another page, and set the plot to show its targets."""
        self.change(design, default_view(design) | design.units | {"automatic_name": design.name})

    def _leave_design(self, status: str) -> None:
        """End all that belongs to the present design. `status` is shown if this stops a run that has a result."""
        self.run.drop(status if self.best_so_far else None)
        self.best_so_far, self.tolerance_band = None, []
        self.remark.show()

    # Optimisation.

    def merit(self) -> optics.Merit:
        """Return the merit for an optimisation: that of the design, with evenly spaced targets made into bands."""
        merit = self.design.merit
        if merit is None:
            raise optics.InputError("There is no target yet. Add one under Targets.")
        return merit.with_targets(target.as_band() for target in merit.targets)

    def unknowns(self) -> dict[str, Any]:
        """Return the arguments `bounds_nm`, `free` and `linked`, which say what an optimisation may change.

        A layer's own Min and Max go before the page's thinnest and thickest layer, also where the two contradict.
        """
        design, thickest_nm, free = self.design, self.thickest_nm or math.inf, self.design.free
        if not free:
            raise optics.InputError("No layer is free to change. Add or unlock one, or use Needle.")
        if self.thinnest_nm > thickest_nm and not design.bounds_nm:
            raise optics.InputError("The thinnest layer is set above the thickest. Change one of the two.")
        lows, highs = [], []
        for row in film_rows(design):
            thinnest_nm = self.thinnest_nm
            if "thinnest_nm" in self.automatic_limits:  # A limit that the user did not set must allow their design.
                thinnest_nm = min(thinnest_nm, row.layer.thickness_nm)
            lows.append(row.min_nm if row.min_nm >= 0 else min(thinnest_nm, row.max_nm))
            highs.append(row.max_nm if row.max_nm < math.inf or row.min_nm > thickest_nm else thickest_nm)
        return {"bounds_nm": optics.Bounds(lows, highs), "free": free, "linked": design.linked}

    def update_automatic_limits(self, changed: set[str]) -> None:
        """Set the automatic limits of a run to suit the design. One that the user types is no longer automatic."""
        names, automatic = LIMIT_SETTINGS.values(), list(self.automatic_limits)
        if changed and not changed & {"design", "automatic_limits", *names}:
            return
        if "automatic_limits" not in changed and not self.restoring:
            last = self._last_automatic_limits
            automatic = [name for name in automatic if name not in changed or getattr(self, name) == last.get(name)]
        typed = {name: getattr(self, name) for name in names if name not in automatic}
        self._last_automatic_limits = automatic_limits(self.design, typed)
        self.param.update(automatic_limits=automatic, **self._last_automatic_limits)

    def improve(
        self,
        optimise: Callable[..., optics.Result],
        after: Callable[[optics.Result], object] | None = None,
        adds_layers: bool = False,
        value_name: str = "Best",
    ) -> None:
        """Run an optimisation as a job. Its progress is drawn, and its result is one step of Undo.

        Parameters
        ----------
        optimise
            The library's call, with all its arguments but `seconds`, `progress` and `cancel`.
        after
            It is called with the result, once that has become the design.
        adds_layers
            Whether the run adds and removes layers, as Needle does.
        value_name
            What the line of status calls the final merit.
        """
        self.best_so_far = None

        def design_with(stack: optics.Stack, positions: NewPositions | None) -> optics.Design:
            return with_run_result(replace(self.design, merit=self.merit()), stack, positions)

        def on_progress(report: optics.Progress) -> None:
            positions = reported_positions(self.design, report.minimum) if adds_layers else None
            self.best_so_far = design_with(report.stack, positions)
            self.redraw()

        def done(result: optics.Result) -> str:
            self.best_so_far = None
            positions = reported_positions(self.design, result) if isinstance(result, optics.GrowthResult) else None
            design = design_with(result.stack, positions)
            self.check.set_result(result, design.merit)
            self.change(design)
            self.redraw()
            if after:
                after(result)
            return run_summary(result, value_name, self.merit_text)

        timed = partial(optimise, seconds=self.seconds)
        self.run.start(lambda context: context.run_with_progress(timed), done, on_progress)

    def end_run(self) -> None:
        """End a running optimisation at once. Its best design so far becomes the design."""
        if self.run.running:
            self._keep_best_so_far()
            self.run.drop("The run was stopped.")

    def _keep_best_so_far(self) -> None:
        """Make the best design so far the design, after a run has ended without a result."""
        best, self.best_so_far = self.shown_design, None
        self.change(best)
        self.redraw()
