"""The race of minimisers."""

import time
from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui
import param

import optics
from dashboard.components import style
from dashboard.components.chart import Curve, Span
from dashboard.components.controls import heading, number_rows, options, slider, steps
from dashboard.components.jobs import SHORT, Ticket
from dashboard.components.oblique_problem import PROBLEMS, ObliqueProblem, settings
from dashboard.components.race_view import COSTS, RaceView, descriptions
from dashboard.components.spectrum_chart import SpectrumChart, light_curves, lights_of, resolved, target_curves
from dashboard.components.tables import MethodTable, Table
from dashboard.pages.graded import graded_design
from optics.examples import mitsa

_GRADED = {"graded": "Graded film", "race": "Mitsa's race: 9 methods × 5 starts"}
_USUAL = {"methods": list(optics.METHODS), "starts": "one", "clicked": [], "two_layers": False, "epsilon": 1e-7}
_FILM = _USUAL | {"angle_deg": 0.0, "z": mitsa.RACE_Z}


class ComparePage(ObliqueProblem):
    key, tab = "compare", "Compare"
    question = "Which method finds the best design soonest?"
    intro = (
        "Every method gets the same start, bounds and budget, and the race reruns whenever you release a slider. "
        "Select a row to see its design. With two unknowns, click the landscape to start from there."
    )
    formulas = r"""
Sveshnikov's functionals are integrals over the wave number $$k = 2\pi/\lambda$$, in rad/µm; lower is better:
$$F_1 = \int (T - \hat T)^2\,dk$$ and
$$F_2 = \beta \int (T_s - \hat T_s)^2\,dk + (1 - \beta) \int (T_p - \hat T_p)^2\,dk$$.
Mitsa's $$F = \sqrt{\overline{T^2}}$$ is to be as high as it can.

A method stops when $$|F_{k+1} - F_k| < \varepsilon\,|F_{k+1}|$$, or Hooke–Jeeves when its step is under ε. A run has
reached the optimum if it ends within 0.1 % of the best F in the table or, for the graded film, within 10⁻⁶ of the
global maximum. A performance profile shows the share of starts that a method solved within τ times the cost of the
cheapest method.
"""
    on_release, pause_seconds = True, 0.0
    presets = {key: settings(example) | _USUAL for key, example in PROBLEMS.items()} | {
        "graded": _FILM,
        "race": _FILM | {"methods": list(mitsa.METHODS), "starts": "paper"},
    }

    preset = options("Problem", {e.title: key for key, e in PROBLEMS.items()} | {t: key for key, t in _GRADED.items()})
    z = slider("Index drop z", mitsa.RACE_Z, -1.0, 3.1, 0.1)
    two_layers = param.Boolean(label="Vary two layers only")
    layer_x = slider("Layer along x", 1, 1, 40)
    layer_y = slider("Layer along y", 2, 1, 40)
    methods = param.ListSelector(list(optics.METHODS), objects=list(optics.METHODS), label="Methods")
    starts = options(
        "Starts", {"One start": "one", "Random starts": "random", "The paper's five (graded film)": "paper"}
    )
    count = slider("Random starts", 20, 2, 100)
    clicked = number_rows(2, 1)
    epsilon = steps("Stopping rule ε", (10.0**-power for power in range(2, 15)), 1e-7)
    budget = steps("Budget (evaluations)", (100, 200, 500, 1000, 2000, 5000, 10000), 5000)
    differences = param.Boolean(label="Gradients by finite differences")
    cost = options("Cost", COSTS, "calls")

    def build(self) -> tuple[list[Any], list[Any]]:
        self.race, self.view = self.job(SHORT), RaceView()
        self.chart = SpectrumChart("Transmittance", 240, 300, self.dispatcher)
        self.table = MethodTable("Runs", self.select, 430)
        self.table_4, self.table_4_job = Table("Table 4: the ε that each method needs", max_height=330), self.job(SHORT)
        view = self.view
        self.race.fills(self.table, self.chart, view.landscape, view.convergence, view.summary, view.profiles)
        self.table_4_job.fills(self.table_4)
        self.runs: pd.DataFrame | None = None
        self._selected: tuple[str, int] | None = None
        self.player = pmui.Player(start=0, end=1, interval=250, loop_policy="once", variant="minimal", margin=(0, 10))
        self.player.param.update(sizing_mode="stretch_width", label="Iteration of the selected run", size="small")
        self.player.param.watch(lambda _: self.dispatcher.run(self._show_step), "value")
        self.view.landscape.on_click(self.start_from)
        controls = [
            *self.controls("preset"),
            *self.problem_controls(),
            *self.controls("z", "two_layers", "layer_x", "layer_y"),
            heading("Race"),
            *self.controls("starts", "count", "methods", "epsilon", "budget", "differences"),
            heading("Plot convergence against"),
            *self.controls("cost", kind="buttons"),
        ]
        self._fourth = style.column(self.table_4_job, style.row(self.table_4))
        body = [
            style.row(self.view.landscape, self.view.convergence, self.chart, margin=(0, 0, 4, 0)),
            self.view.key,
            style.row(
                style.column(self.player, styles={"flex": "1 1 360px"}),
                style.column(self.race, styles={"flex": "1 1 360px"}),
                margin=0,
            ),
            style.row(self.table),
            self.view.statistics,
            self._fourth,
            style.row(style.card(style.markup(descriptions()))),
        ]
        return controls, body

    def problem(self) -> optics.Problem:
        if self.preset in _GRADED:
            return optics.GradedProblem(self.z, angle_deg=self.angle_deg)
        example, free = self.example(), None
        if self.two_layers:
            free = [self.layer_x - 1, self.layer_y - 1]
            if free[0] >= free[1] or free[1] >= self.layers:
                raise optics.InputError(f"Choose two of the {self.layers} layers, with x nearer to the air than y.")
        return optics.Problem(example.start(), example.functional(), example.bounds_nm, free)

    def start_from(self, x: float, y: float) -> None:
        point = np.clip([x, y], self._problem.lows, self._problem.highs).tolist()
        self.param.update(clicked=[point], starts="one")

    def _starts(self, problem: optics.Problem) -> Any:
        if self.starts == "paper" and self.preset not in _GRADED:
            raise optics.InputError("The paper's five starts belong to the graded film. Choose other starts.")
        own = self.clicked if self.clicked and problem.start.size == 2 else None
        return {"one": own, "random": self.count, "paper": mitsa.race_starts(self.z)}[self.starts]

    def refresh(self, changed: set[str]) -> None:
        super().refresh(changed)
        if changed == {"cost"}:
            self._show_runs()
            return
        if "preset" in changed:
            self.chart.unzoom()
        graded, two = self.preset in _GRADED, self.two_layers and self.preset not in _GRADED
        layered = dict.fromkeys(
            ("first_index", "second_index", "layers", "beta", "functional", "two_layers"), not graded
        )
        self.controls.reveal(**layered, z=graded, layer_x=two, layer_y=two, count=self.starts == "random")
        self.race.drop()
        self.table_4_job.drop()
        self.runs = None  # so that nothing is drawn or handed on from the last race
        if not self.methods:
            raise optics.InputError("Choose at least one method.")
        problem = self.problem()
        self._start_race(problem, self._starts(problem))

    def _start_race(self, problem: optics.Problem, starts: Any) -> None:
        paper, methods = self.starts == "paper", list(self.methods)
        epsilon = dict.fromkeys(methods, self.epsilon) | (
            {"hooke-jeeves": mitsa.EPSILONS["hooke-jeeves"]} if paper else {}
        )
        rules = {"max_evaluations": self.budget, "differences": self.differences}
        graded = isinstance(problem, optics.GradedProblem)
        scene: dict[str, Any] = {
            "problem": problem,
            "began": time.monotonic(),
            "meaning": "F = √(mean T²)" if graded else self.meaning,
            "wavelengths": problem.merit.wavelengths_nm if graded else self.example().view_nm(401),
        }

        def work(ticket: Ticket) -> pd.DataFrame:
            scene["landscape"] = ticket.elsewhere(problem.landscape, 71) if problem.start.size == 2 else None
            best = -ticket.elsewhere(problem.optimum).value if isinstance(problem, optics.GradedProblem) else None
            run: dict[str, Any] = {"executor": optics.process_pool(), "on_table": ticket.report, "cancel": ticket}
            return optics.compare(problem, methods, starts, epsilon=epsilon, optimum=best, **rules, **run)

        def done(runs: pd.DataFrame) -> str:
            if runs.empty:
                raise optics.InputError("The race was stopped before any run had ended.")
            self._land(scene, runs, final=True)
            total = len(methods) * (starts if isinstance(starts, int) else len(starts or [0]))
            return (
                f"All {total} runs are done." if len(runs) == total else f"Stopped after {len(runs)} of {total} runs."
            )

        self._selected = None
        self.race.start(work, done, lambda runs: self._land(scene, runs))
        self._fourth.visible = paper
        if paper:
            self.table_4_job.start(
                lambda t: t.elsewhere(optics.required_epsilon, problem, methods, starts, **rules), self._show_table_4
            )

    def _land(self, scene: dict[str, Any], runs: pd.DataFrame, final: bool = False) -> None:
        if runs.empty:
            return
        if scene["problem"] is not getattr(self, "_problem", None):
            self._problem, self._scene = scene["problem"], scene
            self.view.show_landscape(self._problem, scene["landscape"])
        self.runs = runs
        self.table.show_runs(runs, scene["meaning"], self.selected if final or self._selected else None)
        self.race.filled(self.table)
        if final or time.monotonic() > scene["began"] + 1.5:  # a short race is over before its plots could be read
            self._show_runs(final)

    @property
    def selected(self) -> int:
        """The row that the user chose, or else the best."""
        assert self.runs is not None
        if self._selected in (keys := list(zip(self.runs["method"], self.runs["start"], strict=True))):
            return keys.index(self._selected)
        return int(self._problem.figure(self.runs["F"]).fillna(np.inf).argmin())

    def select(self, row: int) -> None:
        if self.runs is None:
            return
        self._selected = (self.runs["method"][row], self.runs["start"][row])
        self.dispatcher.run(lambda: self._show_runs(False))

    def _show_runs(self, statistics: bool = True) -> None:
        if self.runs is None:
            return
        self.view.show_runs(self.runs, self.selected, self.cost)
        if statistics:
            self.view.show_statistics(self.runs, self.cost, self._scene["meaning"])
        last = max(int(self.runs["iterations"].iloc[self.selected]), 1)
        self.player.param.update(end=last, value=last, step=max(last // 60, 1))
        self._show_step()
        self.race.filled(self.chart, self.view.landscape, self.view.convergence)

    def stack(self) -> optics.Stack:
        """The selected run's design, at the iteration that the player shows."""
        if self.runs is None or not (run := self.runs["run"].iloc[self.selected]):
            problem = self.problem()
            return problem.stack(problem.start)
        return self._problem.stack(run.path[min(self.player.value, run.iterations)])

    def as_design(self) -> optics.Design:
        return graded_design(self.problem(), self.stack()) if self.preset in _GRADED else self.design_of(self.stack())

    def _show_step(self) -> None:
        if self.runs is None or not (run := self.runs["run"].iloc[self.selected]):
            return
        merit, graded = self._problem.merit, self._problem.higher_is_better
        self.view.show_paths(
            self.runs, self.selected, self.player.value if self.player.value < self.player.end else 10**9
        )
        start, now, angle = self._problem.stack(run.path[0]), self.stack(), merit.targets[0].angle_deg
        targets = target_curves([t.replace(value=1.0) for t in merit.targets] if graded else merit.targets)
        lights, name, waves = lights_of(merit), self.runs["method"].iloc[self.selected], self._scene["wavelengths"]

        def curves(span: Span) -> list[Curve]:
            before = light_curves(resolved(start, span, angle), "T", lights, "start", color=style.START, width=1.3)
            return [*targets, *before, *light_curves(resolved(now, span, angle), "T", lights, name)]

        self.chart.trace(curves, (float(waves.min()), float(waves.max())), zoom=True)

    def _show_table_4(self, table: pd.DataFrame) -> str:
        columns = {
            "Method": table.index,
            "ε, computed": table["epsilon"],
            "ε, printed": table.index.map(mitsa.TABLE_4).astype(float),
            "Starts that reach the optimum": table["reached"],
        }
        caption = "The largest ε with which every start converges fully. The printed column is for z = 2."
        self.table_4.show(pd.DataFrame(columns), {"ε, computed": -1, "ε, printed": -1}, caption)
        return ""
