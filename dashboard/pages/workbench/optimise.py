"""Refine, search and needle."""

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
from dashboard.pages.workbench import growing
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.layer_rows import films, with_result


def _problem_of(design: optics.Design) -> tuple[Any, ...]:
    """All of a design that a run takes as given: everything but its name, its extras and its free thicknesses."""
    free = set(design.free)
    layers = [layer.material if at in free else layer for at, layer in enumerate(films(design.stack))]
    media = design.stack.replace(layers=(), back_layers=())
    return design.merit, media, layers, len(design.stack.layers), design.bounds_nm, design.linked


class Optimise(Tool):
    title, with_layers = "Optimise", True

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.alternatives = Alternatives(bench, self._problem, self.use)
        self.picture, self.history = StackPicture(), Chart("The last run", "Iteration", "Merit", 190, log="y")
        self.history.card.visible = False
        self._descent: tuple[np.ndarray, np.ndarray] | None = None  # the last run's iterations, and its best merits
        self.alternatives.marker.parts += (self.history,)
        self._posed = bench.design, _problem_of(bench.design)
        self._places: dict[optics.Stack, growing.Places] = {}  # in each design that Needle last offered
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

    def _problem(self) -> tuple[Any, ...]:
        if self._posed[0] is not self.bench.design:  # This is asked at every move of a slider.
            self._posed = self.bench.design, _problem_of(self.bench.design)
        return self._posed[1]

    def use(self, stack: optics.Stack) -> None:
        design, places = self.bench.design, None
        if stack in self._places:
            now = next((at for each, at in self._places.items() if films(each) == films(design.stack)), None)
            places = growing.deduced(design, stack) if now is None else {now[k]: self._places[stack][k] for k in now}
        self.bench.relay(with_result(design, stack, places))

    def refine(self) -> None:
        bench, unknowns = self.bench, self.bench.unknowns()
        call = partial(optics.refine, bench.design.stack, bench.merit(), method_argument(bench.method), **unknowns)
        bench.improve(call, partial(self._done, bench.design))

    def search(self) -> None:
        bench, unknowns = self.bench, self.bench.unknowns()
        bench.improve(
            partial(optics.search, bench.design.stack, bench.merit(), **unknowns), partial(self._done, bench.design)
        )

    def needle(self) -> None:
        bench, design = self.bench, self.bench.design
        stack, held = design.stack, growing.held(design)
        typed = [bench.material(name) for part in split_items(bench.needles, ";") for name in split_items(part, ", ")]
        # A layer that is held, such as a metal, lends its material only if the others have too few.
        own = {layer.material for at, layer in enumerate(films(stack)) if layer.coherent and at not in held}
        own = own if len(own) > 1 else {layer.material for layer in films(stack) if layer.coherent}
        if len(materials := {*(typed or own)}) < 2:
            raise optics.InputError("Needles need two materials or more. Name them below, as Ta2O5; SiO2.")
        # Left to the library, the least thickness also lets a design with a still thinner layer stay.
        thinnest = None if "thinnest_nm" in bench.automatic_limits else bench.thinnest_nm
        limits = (bench.most_layers, thinnest, bench.most_optical_nm or math.inf)
        sides = None if bench.needle_sides == "auto" or stack.substrate_thickness_nm is None else bench.needle_sides
        needles = sorted(materials, key=lambda m: m.name)

        def done(result: Any) -> None:
            self._done(design, result)
            self._places = {found.stack: growing.reported(design, found) for found in result.designs.values()}
            said = []
            if ruled := set(held).intersection(design.free):
                left = style.counted(len(ruled))
                said.append(f"Needle left {left} with a bound or a link unchanged. Refine can change those too.")
            if any(x.coherent and x.thickness_nm > (bench.thickest_nm or math.inf) for x in films(result.stack)):
                said.append("Thickest layer holds for Refine and Search only. Refine brings all layers under it.")
            bench.remark.show(" ".join(said))

        call = partial(optics.needle, stack, bench.merit(), needles, *limits, locked=held, sides=sides)
        bench.improve(call, done, grows=True)

    def _done(self, start: optics.Design, result: optics.Result) -> None:
        self._places = {}
        self.alternatives.take(result, _problem_of(start))
        drops = np.flatnonzero(np.r_[True, np.diff(result.history) < 0])
        steps = np.append(np.repeat(drops, 2)[1:], result.history.size - 1)
        self._descent = steps, np.repeat(result.history[drops], 2)
        self.history.card.visible = drops.size > 1
        self._draw_alternatives()

    def _draw_alternatives(self) -> None:
        in_percent = merit_in_percent(self.bench.design.merit, self.bench.terms)
        name, factor = ("Merit (%)", 100) if in_percent else ("Merit", 1)
        self.alternatives.draw(name, factor)
        if self._descent is not None:
            self.history.label("Iteration", name)
            self.history.show([Curve("", self._descent[0], factor * self._descent[1], style.SERIES[0])])

    def show(self, changed: set[str]) -> None:
        if (not changed or "percent" in changed) and self.alternatives.marker.is_current:
            self._draw_alternatives()
        if not changed or "design" in changed:
            self.bench.controls.reveal(needle_sides=self.bench.design.stack.substrate_thickness_nm is not None)
            self.picture.draw(self.bench.design.stack, self.bench.design.reference_nm)
