"""The Optimise tool, with its three buttons.

Refine goes downhill from the present thicknesses, Search tries many starts, and Needle also adds and removes layers.
The last two find several designs. The best becomes the design, and the user can pick any other from a table.
"""

import math
from functools import partial
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.alternatives import Alternatives, method_argument
from dashboard.components.inputs.composites import split_items
from dashboard.components.inputs.controls import heading
from dashboard.components.plots.chart import Chart, Curve
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.components.target_check import merit_in_percent
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.layer_rows import all_layers, with_run_result
from dashboard.pages.workbench.needle_positions import (
    NewPositions,
    deduced_positions,
    fixed_positions,
    reported_positions,
)
from dashboard.pages.workbench.tool import Tool, needs_update
from optics.for_pages import counted


def _problem_of(design: optics.Design) -> tuple[Any, ...]:
    """Return all that a run takes as given. The designs that it finds can be used for as long as this stays equal."""
    free = set(design.free)
    layers = [layer.material if position in free else layer for position, layer in enumerate(all_layers(design.stack))]
    media = design.stack.replace(layers=(), back_layers=())
    return design.merit, media, layers, len(design.stack.layers), design.bounds_nm, design.linked


class OptimiseTool(Tool):
    title, shows_layer_table = "Optimise", True

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.alternatives = Alternatives(bench, self._present_problem, self.use_alternative)
        self.picture = StackPicture()
        self.history = Chart("The last run", "Iteration", "Merit", 190, log="y")
        self.history.card.visible = False
        # The marker shows that results are out of date once the problem changes. It covers this chart too.
        self.alternatives.marker.parts += (self.history,)
        self._staircase: tuple[np.ndarray, np.ndarray] | None = None  # It is the last run's best merit by iteration.
        self._problem_design, self._problem = bench.design, _problem_of(bench.design)
        # For each design of the last needle run, this says where the layers of its start have gone.
        self._needle_positions: dict[optics.Stack, NewPositions] = {}
        runs = {"Refine": self.refine, "Search": self.search, "Needle": self.needle}
        self.controls = [
            style.buttons(*(bench.button(label, run, "run", main=True) for label, run in runs.items())),
            bench.controls.message("run"),
            *bench.controls("seconds", "method"),
            *bench.controls("thinnest_nm", "thickest_nm", kind="box"),
            heading("Needle"),
            *bench.controls("needles", "needle_sides"),
            *bench.controls("most_layers", "most_optical_nm", kind="box"),
            heading("Limits that follow the design"),
            *bench.controls("automatic_limits", kind="buttons"),
        ]
        self.body = [style.row(self.picture, self.history), self.alternatives.view]

    def show(self, changed: set[str]) -> None:
        design = self.bench.design
        if needs_update(changed, "percent") and self.alternatives.marker.is_current:
            self._draw_results()
        if needs_update(changed, "design"):
            self.bench.controls.reveal(needle_sides=design.stack.substrate_thickness_nm is not None)
            self.picture.draw(design.stack, design.reference_nm)

    def _present_problem(self) -> tuple[Any, ...]:
        # The page asks for this at every move of a slider, so it is worked out only once for each design.
        if self._problem_design is not self.bench.design:
            self._problem_design, self._problem = self.bench.design, _problem_of(self.bench.design)
        return self._problem

    def refine(self) -> None:
        self._optimise_thicknesses(optics.refine, method=method_argument(self.bench.method))

    def search(self) -> None:
        self._optimise_thicknesses(optics.search)

    def _optimise_thicknesses(self, optimise: Any, **options: Any) -> None:
        bench, unknowns = self.bench, self.bench.unknowns()
        call = partial(optimise, bench.design.stack, bench.merit(), **options, **unknowns)
        bench.improve(call, partial(self._show_result, bench.design))

    def needle(self) -> None:
        bench, design = self.bench, self.bench.design
        materials, has_plate = self._needle_materials(), design.stack.substrate_thickness_nm is not None
        call = partial(
            optics.needle,
            design.stack,
            bench.merit(),
            materials,
            max_layers=bench.most_layers,
            # The library's own choice also allows a start that has a still thinner layer.
            min_thickness_nm=None if "thinnest_nm" in bench.automatic_limits else bench.thinnest_nm,
            max_optical_thickness_nm=bench.most_optical_nm or math.inf,
            locked=fixed_positions(design),
            sides=bench.needle_sides if has_plate and bench.needle_sides != "auto" else None,
        )
        bench.improve(call, partial(self._show_needle_result, design), adds_layers=True)

    def _needle_materials(self) -> list[optics.Material]:
        """Return the materials that the user has typed for new layers, or else those of the design's thin layers."""
        bench = self.bench
        # `bench.needles` is the typed text. Its names are separated by semicolons, or by a comma and a space.
        typed = {bench.material(name) for part in split_items(bench.needles, ";") for name in split_items(part, ", ")}
        # A layer is fixed if it is locked, or has a bound or a link.
        layers, fixed = all_layers(bench.design.stack), fixed_positions(bench.design)
        in_design = {
            layer.material for position, layer in enumerate(layers) if layer.coherent and position not in fixed
        }
        if len(in_design) < 2:  # The material of a fixed layer, such as a metal, is used only if there are no others.
            in_design = {layer.material for layer in layers if layer.coherent}
        materials = typed or in_design
        if len(materials) < 2:
            raise optics.InputError("Needles need two materials or more. Name them below, as Ta2O5; SiO2.")
        return sorted(materials, key=lambda material: material.name)

    def _show_needle_result(self, start: optics.Design, result: Any) -> None:
        self._show_result(start, result)
        self._needle_positions = {found.stack: reported_positions(start, found) for found in result.designs.values()}
        remarks, thickest_nm = [], self.bench.thickest_nm or math.inf
        if skipped := set(fixed_positions(start)).intersection(start.free):
            layers = counted(len(skipped))
            remarks.append(f"Needle left {layers} with a bound or a link unchanged. Refine can change those too.")
        if any(layer.coherent and layer.thickness_nm > thickest_nm for layer in all_layers(result.stack)):
            remarks.append("Needle does not keep to “Thickest layer”. Press Refine to bring all layers under it.")
        self.bench.remark.show(" ".join(remarks))

    def _show_result(self, start: optics.Design, result: optics.Result) -> None:
        self._needle_positions = {}
        self.alternatives.take(result, _problem_of(start))
        # The history may be long, so only the corners of its staircase are drawn: the iterations at which it falls.
        falls = np.flatnonzero(np.r_[True, np.diff(result.history) < 0])
        iterations = np.append(np.repeat(falls, 2)[1:], result.history.size - 1)
        self._staircase = iterations, np.repeat(result.history[falls], 2)
        self.history.card.visible = falls.size > 1
        self._draw_results()

    def _draw_results(self) -> None:
        in_percent = merit_in_percent(self.bench.design.merit, self.bench.display_units)
        label, factor = ("Merit (%)", 100) if in_percent else ("Merit", 1)
        self.alternatives.draw(label, factor)
        if self._staircase is not None:
            iterations, merits = self._staircase
            self.history.label("Iteration", label)
            note = "The merit then fell to 0, which this logarithmic axis cannot show." if merits[-1] == 0 else ""
            self.history.show([Curve("", iterations, factor * merits, style.SERIES[0], note=note)])

    def use_alternative(self, stack: optics.Stack) -> None:
        """Change to another design that the last run has found."""
        self.bench.replace_layers(with_run_result(self.bench.design, stack, self._positions_in(stack)))

    def _positions_in(self, stack: optics.Stack) -> NewPositions | None:
        """Map each layer's present position to that in a design of the last needle run. None means it is unknown."""
        if stack not in self._needle_positions:
            return None
        design, in_stack = self.bench.design, self._needle_positions[stack]
        for other, in_present in self._needle_positions.items():
            # If the present design is from the same run, both are known by the positions at the run's start.
            if all_layers(other) == all_layers(design.stack):
                return {in_present[at_start]: in_stack[at_start] for at_start in in_present}
        return deduced_positions(design, stack)
