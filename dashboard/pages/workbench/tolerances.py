"""Sensitivity, Monte Carlo and robust refinement."""

from functools import partial
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.chart import Chart, Curve
from dashboard.components.jobs import SHORT, Ticket
from dashboard.components.tables import Facts
from dashboard.pages.workbench.bench import Bench, Tool
from dashboard.pages.workbench.targets import merit_name

_ERRORS = ("error_nm", "error_percent", "error_index", "error_index_percent")
_MOST_WORK = 2e10  # layers² × points for the sensitivities, which cannot be stopped midway: some seconds


class Tolerances(Tool):
    title = "Tolerances"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.job, self.facts = bench.job(SHORT), Facts("Imperfect copies")
        self.chart = Chart("Each layer's sensitivity", "Layer, from the ambient", "Rise of the merit", 220)
        self.controls = [
            *bench.controls(*_ERRORS, "samples"),
            *bench.controls("allowance", kind="box"),
            style.buttons(bench.button("Refine for these errors", self.refine, "robust", main=True)),
            bench.controls.message("robust"),
        ]
        self.body = [style.row(self.facts, self.chart, margin=0), self.job]

    def tolerance(self) -> optics.Tolerance:
        nm, percent, index, index_percent = (getattr(self.bench, name) for name in _ERRORS)
        return optics.Tolerance(nm, percent / 100, index, index_percent / 100)

    def refine(self) -> None:
        bench, design = self.bench, self.bench.design
        problem = (design.stack, bench.merit(), self.tolerance())
        bench.improve(
            partial(optics.refine_robust, *problem, bounds_nm=bench.bounds_nm(), free=design.free, samples=100)
        )

    def show(self, changed: set[str]) -> None:
        bench, stack = self.bench, self.bench.design.stack
        bench.band = list
        if bench.design.merit is None or not stack.layers:
            self.job.drop("Tolerances need a layer and a target. Add them under Layers and Targets.")
            return
        merit, tolerance, samples = bench.merit(), self.tolerance(), bench.samples
        view = (bench.wavelengths(241), bench.quantity, bench.angle_deg, bench.one_light)
        small = len(stack.layers) ** 2 * merit.weights.size * 4 < _MOST_WORK

        def work(ticket: Ticket) -> tuple[Any, ...]:
            copies = optics.monte_carlo(stack, merit, tolerance, samples, cancel=ticket)
            return copies, copies.band(*view), optics.sensitivity(stack, merit, tolerance) if small else None

        def done(found: tuple[Any, ...]) -> str:
            copies, (low, high), table = found
            bench.band = lambda: [Curve("90 % of copies", view[0], low, style.LIGHTS[view[3]], kind="band", top=high)]
            bench.refresh({"preview"})
            rows = [
                (f"{merit_name(merit)} as designed", f"{copies.nominal:.4g}"),
                ("Its mean over the copies", f"{copies.mean:.4g}"),
                (
                    f"Yield: no target missed by over {bench.allowance:g}",
                    f"{100 * copies.yield_within(bench.allowance):.1f} %",
                ),
            ]
            self.facts.show(["Figure", "Value"], rows, "Errors are standard deviations.")
            kinds = {} if table is None else {"thickness": "circle", "index": "diamond"}
            self.chart.show(
                Curve(
                    f"{kind} error", table.index, table[f"{kind}_rise"], style.SERIES[at], kind="points", marker=marker
                )
                for at, (kind, marker) in enumerate(kinds.items())
            )
            return f"{copies.values.size:,} copies were made." + " The design is too large for sensitivities." * (
                not small
            )

        self.job.start(work, done)
