"""Refine, search and needle."""

from functools import partial

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.alternatives import Alternatives, named
from dashboard.components.inputs.controls import heading
from dashboard.components.plots.chart import Chart, Curve
from dashboard.components.plots.stack_picture import StackPicture
from dashboard.pages.workbench.bench import Bench, Tool


class Optimise(Tool):
    title = "Optimise"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.alternatives = Alternatives(lambda stack: bench.attempt(lambda: self.use(stack)))
        self.picture, self.history = StackPicture(), Chart("The last run", "Iteration", "Merit", 190, log="y")
        self.history.card.visible = False
        runs = {"Refine": self.refine, "Search": self.search, "Needle": self.needle}
        self.controls = [
            style.buttons(*(bench.button(label, run, "run", main=True) for label, run in runs.items())),
            bench.controls.message("run"),
            *bench.controls("seconds", "method"),
            *bench.controls("thinnest_nm", "thickest_nm", kind="box"),
            heading("Needle"),
            *bench.controls("needles"),
            *bench.controls("most_layers", "most_optical_nm", kind="box"),
        ]
        self.body = [style.row(self.picture, self.history), self.alternatives.view]

    def use(self, stack: optics.Stack) -> None:
        locked = self.bench.design.locked if len(stack.layers) == len(self.bench.design.stack.layers) else ()
        self.bench.set_layers(stack.layers, locked)

    def _problem(self) -> tuple[optics.Stack, optics.Merit]:
        if not self.bench.design.free:
            raise optics.InputError("No layer is free to change. Add or unlock one, or use Needle.")
        return self.bench.design.stack, self.bench.merit()

    def refine(self) -> None:
        bench = self.bench
        bench.improve(
            partial(optics.refine, *self._problem(), named(bench.method), bench.bounds_nm(), bench.design.free),
            self._done,
        )

    def search(self) -> None:
        bench = self.bench
        bench.improve(partial(optics.search, *self._problem(), bench.bounds_nm(), bench.design.free), self._done)

    def needle(self) -> None:
        bench, stack = self.bench, self.bench.design.stack
        if bench.design.locked:
            raise optics.InputError("Needle synthesis may split or remove any layer. Unlock them all first.")
        typed = [bench.material(name) for name in bench.needles.replace(", ", ";").split(";") if name.strip()]
        if len(materials := {*(typed or (layer.material for layer in stack.layers))}) < 2:
            raise optics.InputError("Needles need two materials or more. Name them below, as Ta2O5; SiO2.")
        limits = (bench.most_layers, bench.thinnest_nm, bench.most_optical_nm or None)
        bench.improve(
            partial(optics.needle, stack, bench.merit(), sorted(materials, key=lambda m: m.name), *limits), self._done
        )

    def _done(self, result: optics.Result) -> None:
        self.alternatives.show(result, "Merit")
        drops = np.flatnonzero(np.r_[True, np.diff(result.history) < 0])
        steps = np.append(np.repeat(drops, 2)[1:], result.history.size - 1)
        self.history.show([Curve("", steps, np.repeat(result.history[drops], 2), style.SERIES[0])])
        self.history.card.visible = drops.size > 1

    def show(self, changed: set[str]) -> None:
        if not changed or "design" in changed:
            self.picture.draw(self.bench.design.stack, self.bench.design.reference_nm)
