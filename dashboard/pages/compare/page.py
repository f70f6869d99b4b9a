"""The page of the race: its settings, its jobs, and which parts it shows."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import param

import optics
from dashboard.components import style
from dashboard.components.band_table import BandTable
from dashboard.components.inputs.controls import heading, number_rows, options, slider, steps
from dashboard.components.oblique_problem import PROBLEMS, ObliqueProblem, settings
from dashboard.components.race.method_marks import look
from dashboard.components.race.player import Lookout
from dashboard.components.race.table import ranking
from dashboard.components.race.view import COSTS, RaceView, descriptions
from dashboard.components.tables import Table
from dashboard.components.work.jobs import Job
from dashboard.components.work.lanes import SHORT
from dashboard.components.work.ticket import Ticket
from dashboard.pages.compare import racing, texts
from dashboard.pages.compare.racing import CONTRASTING, OPENING, Course, Entry, Race
from dashboard.pages.compare.stage import Stage
from dashboard.pages.graded import graded_design
from optics.examples import mitsa

_PROBLEMS = {"valleys": racing.OPENING_EXAMPLE} | PROBLEMS
_GRADED = {"graded": "Graded film", "race": "Mitsa's race, in natural units", "paper": "Mitsa's race, in its own units"}
_TITLES = {look(method).title: method for method in optics.METHODS}
_USUAL = {
    "methods": list(optics.METHODS),
    "starts": "one",
    "clicked": [],
    "two_layers": False,
    "epsilon": 1e-7,
    "scaling": "natural",
    "bounds": "slide",
    "watched": "",
    "watched_start": 0,
}
_FILM = _USUAL | {"angle_deg": 0.0, "z": mitsa.RACE_Z}
_RACE = _FILM | {"methods": list(mitsa.METHODS), "starts": "paper"}
_PAPER = {"budget" if name == "max_evaluations" else name: value for name, value in mitsa.PAPER_RULES.items()}
_VIEWS = {"cost", "watched", "watched_start", "basins"}  # these need no new race


class ComparePage(ObliqueProblem):
    key = "compare"
    question = "Which method finds the best design soonest?"
    intro = (
        "Press play to watch them run. Select a method to see what it is thinking, or click the map to start elsewhere."
    )
    formulas = texts.FORMULAS
    on_release, pause_seconds = True, 0.0
    main_controls = ("angle_deg", "second_index")
    problems = _PROBLEMS
    presets = {key: settings(example) | _USUAL for key, example in _PROBLEMS.items()} | {
        "graded": _FILM,
        "race": _RACE,
        "paper": _RACE | _PAPER,
    }
    presets["valleys"] |= {"methods": list(CONTRASTING), "clicked": [list(racing.OPENING_START)]}

    preset = options("Problem", {e.title: key for key, e in _PROBLEMS.items()} | {t: key for key, t in _GRADED.items()})
    z = slider("Index drop z", mitsa.RACE_Z, -1.0, 3.1, 0.1)
    two_layers = param.Boolean(label="Vary two layers only")
    layer_x = slider("Layer along x", 1, 1, 40)
    layer_y = slider("Layer along y", 2, 1, 40)
    methods = param.ListSelector(list(optics.METHODS), objects=_TITLES, label="Methods")
    starts = options(
        "Starts", {"One start": "one", "Random starts": "random", "The paper's five (graded film)": "paper"}
    )
    count = slider("Random starts", 20, 2, 100)
    clicked = number_rows(None, 1)  # a start, with a number for each unknown
    epsilon = steps("Stopping rule ε", (10.0**-power for power in range(2, 15)), 1e-7)
    budget = steps("Budget (evaluations)", (100, 200, 500, 1000, 2000, 3000, 5000, 10000), 5000)
    differences = param.Boolean(label="Gradients by finite differences")
    scaling = options("Scaling", {"Natural: unknowns count alike": "natural", "None: nm, or Å and index": "none"})
    bounds = options("Bounds", {"Slide along them": "slide", "Quadratic penalty": "penalty", "Sine mapping": "sine"})
    cost = options("Cost", COSTS, "calls")
    basins = param.Boolean(label="Basins")
    watched = options("Selected method", {"The winner": ""} | _TITLES)
    watched_start = slider("Selected start (0: the best)", 0, 0, 100)

    steps = texts.STEPS

    def build(self) -> tuple[list[Any], list[Any]]:
        self.race, self.view = self.job(SHORT).restartable(), RaceView()
        self.stage = stage = Stage(self.view.landscape, self, self.select)
        self.table, self.chart, self.player = stage.table, stage.chart, stage.player
        self.race.fills(self.table, self.chart, self.view.landscape)
        self._race: Race | None = None
        self._preset = self.preset
        self._extra_jobs: dict[str, Job] = {}
        self._basins: tuple[Race, int] | None = None
        self._built: list[Any] = []  # the charts and tables below the fold, so far
        self.view.landscape.on_click(lambda x, y: self.attempt(partial(self.start_from, x, y)))
        controls = [
            *self.controls("preset"),
            *self.problem_controls(),
            *self.controls("z", "two_layers", "layer_x", "layer_y"),
            heading("Race"),
            *self.controls("methods", "starts", "count", "scaling", "bounds", "epsilon", "budget", "differences"),
            heading("Plot convergence against"),
            *self.controls("cost", kind="buttons"),
        ]
        self._all = self.button("", self.swap_field, "methods")
        basins, complaint = self.controls("basins", sizing_mode="fixed", width=90, margin=0, align="center")
        line = style.row(style.column(self.race, styles={"flex": "1 1 150px"}), basins, self._all, gap=6, margin=0)
        self._jobs_line, self.score = style.column(complaint), style.markup(visible=False, margin=(0, 0, 4, 0))
        self._right = style.column(
            line,
            self._jobs_line,
            self.score,
            style.row(self.table, margin=(0, 0, 8, 0)),
            style.row(self.chart, margin=0),
            styles={"flex": "550 1 480px", "min-width": "0"},
        )
        self._many, self._fourth = style.row(visible=False), style.column(visible=False)
        self.band_table: BandTable | None = None  # It lies below the fold.
        self._bands = style.row()
        self._below = style.column(Lookout(lambda _: self.dispatcher.run(self.show_rest), height=340))
        if self.dispatcher.immediate:
            self.show_rest()
        return controls, [style.row(self.view.landscape, self._right), self._many, self._fourth, self._below]

    @property
    def runs(self) -> pd.DataFrame | None:
        """The race that belongs to the settings, once it has landed."""
        return self._race.runs if self._race else None

    @cached_property
    def table_4(self) -> Table:
        table = Table("Table 4: the ε that each method needs", max_height=330)
        self._fourth[:] = [self._job("table 4").fills(table), style.row(table)]
        return table

    def _job(self, name: str) -> Job:
        """The places for all work but the race are made when first needed."""
        if name not in self._extra_jobs:
            self._extra_jobs[name] = self.job().restartable()
            if name == "basins":
                self._jobs_line.append(style.column(self._extra_jobs[name]))
        return self._extra_jobs[name]

    def _add(self, chart: Any, *tables: Any) -> None:
        self._built += [chart, *tables]
        self.stage.light_also(chart)
        self.race.fills(self.table, self.chart, self.view.landscape, *self._built)

    def show_rest(self) -> None:
        """Build what lies below the fold."""
        if self.view.convergence not in self._built:
            self._add(self.view.convergence)
            style.never_refused(methods := style.card(style.markup(descriptions())))
            self.band_table = BandTable(self)
            self._bands.append(self.band_table.editor)
            self._below[:] = [style.row(self.view.convergence), self._bands, style.row(methods)]
            self._show_plots()

    def _controlled(self) -> tuple[Any, ...]:
        """A click on the map counts too. The selected method matters to an answer only while its basins are drawn."""
        views = {"cost", "watched_start"} if self.basins else _VIEWS - {"basins"}
        return self.settings(*(name for name in self.state_names() if name not in views))

    def swap_field(self) -> None:
        """All methods, or back to one or two of each family."""
        self.methods = list(CONTRASTING if len(self.methods) == len(optics.METHODS) else optics.METHODS)

    def course(self) -> Course:
        if self.preset in _GRADED:
            return Course(z=self.z, angle_deg=self.angle_deg)
        if not self.two_layers:
            return Course(self.example())
        if self.layer_x >= self.layer_y or self.layer_y > self.layers:
            raise optics.InputError("Choose two layers that the stack has, with x nearer to the air than y.")
        return Course(self.example(), (self.layer_x - 1, self.layer_y - 1))

    def problem(self) -> optics.Problem:
        return self.course().problem()

    def start_from(self, x: float, y: float) -> None:
        """Start the race from the design at this place of the landscape."""
        race = self.stage.race
        if race is None or race.problem.start.size != self.problem().start.size:
            raise optics.InputError("This map is for other layers. Click again when the new one is drawn.")
        ground, problem = race.ground(self.stage.row), race.problem
        assert ground is not None
        if ground.cut is None:
            start = [x, y][: problem.start.size]  # seen from the side, y is F and no unknown
        else:
            start, cell = ground.cut.point(x, y), max(np.diff(ground.first)[0], np.diff(ground.second)[0])
            if np.max(np.maximum(problem.lows - start, start - problem.highs)) > cell:
                raise optics.InputError("That blank part of the map is out of bounds. Click a shaded part.")
        self.param.update(clicked=[np.clip(start, problem.lows, problem.highs).tolist()], starts="one")

    def _entry(self, problem: optics.Problem) -> Entry:
        if not self.methods:
            raise optics.InputError("Choose at least one method.")
        if self.starts == "paper" and self.preset not in _GRADED:
            raise optics.InputError("The paper's five starts belong to the graded film. Choose other starts.")
        own = tuple(map(tuple, self.clicked)) if self.clicked and len(self.clicked[0]) == problem.start.size else None
        starts: Any = {"one": own, "random": self.count, "paper": tuple(mitsa.race_starts(self.z))}[self.starts]
        rules = {name: getattr(self, name) for name in ("epsilon", "budget", "differences", "scaling", "bounds")}
        return Entry(self.course(), tuple(dict.fromkeys(self.methods)), starts, self.starts == "paper", **rules)

    def refresh(self, changed: set[str]) -> None:
        super().refresh(changed)
        if changed and changed <= _VIEWS:
            self._show_selected()
            return
        if "preset" in changed:
            self.chart.unzoom()
            if self._preset == "paper" and not changed & {"budget", "differences"}:  # no other preset sets these
                self.param.update(budget=OPENING.budget, differences=OPENING.differences)
        self._preset = self.preset
        graded, two = self.preset in _GRADED, self.two_layers and self.preset not in _GRADED
        layered = dict.fromkeys(
            ("first_index", "second_index", "layers", "beta", "functional", "two_layers"), not graded
        )
        self.controls.reveal(**layered, z=graded, layer_x=two, layer_y=two, count=self.starts == "random")
        self._bands.visible = not graded
        everyone = len(self.methods) == len(optics.METHODS)
        self._all.label = "Six contrasting" if everyone else f"All {len(optics.METHODS)} methods"
        for job in self._jobs:
            job.drop()
        self.score.visible = False
        self._race = self._basins = None  # so that nothing is drawn or handed on from the last race
        problem = self.problem()
        self._start_race(self._entry(problem), problem)

    def _start_race(self, entry: Entry, problem: optics.Problem) -> None:
        def work(ticket: Ticket) -> Race:
            return racing.run_race(entry, problem, ticket)

        def so_far(runs: pd.DataFrame) -> None:
            self.table.show_runs(runs)
            self.race.filled(self.table)

        self._fourth.visible = entry.paper
        if entry == OPENING:
            self._land(racing.opening_race())
        else:
            self.race.start(work, self._land, so_far if entry.size > len(CONTRASTING) else None)
        if entry.paper:
            show = partial(_show_table_4, self.table_4)
            self._job("table 4").start(partial(racing.required_epsilons, entry, problem), show)

    def _land(self, race: Race) -> str:
        if not any(race.runs["run"]):
            raise optics.InputError("The race ended before any run had.")
        self._race = race
        self._many.visible = race.runs["start"].nunique() > 1
        self.score.param.update(object=_score(race.runs), visible=self._many.visible)
        if self._many.visible and self.view.profiles not in self._built:
            self._add(self.view.profiles, self.view.summary)
            self._many[:] = [self.view.summary, self.view.profiles]
        self.table.show_runs(race.runs, self.selected)
        self._show_selected()
        return self.race.status

    @property
    def selected(self) -> int:
        """The row that the user chose, or else the winner."""
        assert self.runs is not None
        runs = self.runs
        rows = [row for row in ranking(runs) if runs["run"].iloc[row]]
        rows = [row for row in rows if runs["method"].iloc[row] == self.watched] or rows
        return next((row for row in rows if runs["start"].iloc[row] == self.watched_start), rows[0])

    def select(self, row: int) -> None:
        if self.runs is not None:
            self.param.update(watched=self.runs["method"].iloc[row], watched_start=int(self.runs["start"].iloc[row]))

    def _show_selected(self) -> None:
        if (race := self._race) is None:
            return
        row = self.selected
        self.table.mark(row)
        if not race.complete(row):
            self.race.start(lambda ticket: racing.complete(race, row, ticket), lambda _: self._land(race))
            self.race.filled(self.table, *self._built)
            self._show_plots()
            return
        count, total = len(race.runs), race.entry.size
        done = "The run is done." if total == 1 else f"All {total} runs are done."
        self.race.show(done if count == total else f"Stopped after {count} of {total} runs.")
        example = race.entry.course.example
        waves = example.view_nm(2) if example else race.problem.merit.wavelengths_nm
        self.stage.show(race, row, (float(waves.min()), float(waves.max())))
        self._show_plots()
        self._show_basins(race, row)

    def _show_plots(self) -> None:
        if (race := self._race) is None:
            return
        if self.view.convergence in self._built:
            self.view.show_convergence(race.runs, self.selected, self.cost, race.problem.tolerance)
        if self._many.visible:
            meaning = "F = √(mean T²)" if race.problem.higher_is_better else self.meaning
            self.view.show_statistics(race.runs, self.selected, self.cost, meaning)

    def _show_basins(self, race: Race, row: int) -> None:
        landscape, wanted = self.view.landscape, (race, row) if self.basins else None
        if wanted and wanted == self._basins:
            return
        self._basins = wanted
        landscape.show_basins()
        if not wanted and "basins" not in self._extra_jobs:
            return
        job, ground = self._job("basins"), race.ground(row)
        job.drop()
        line = self._jobs_line[-1]
        line.visible = self.basins

        def done(basins: Any) -> str:
            assert ground is not None
            best, sign = race.runs.attrs["optimum"], race.problem.figure(1.0)
            won = sign * (basins.values - best) <= race.problem.tolerance * abs(best) + 1e-14
            landscape.show_basins(basins, race.runs["method"].iloc[row], ground.project(basins.minima), won)
            line.visible = False
            return ""

        if wanted and race.problem.start.size < 2:
            job.say("Basins need two unknowns or more.")
        elif wanted:
            job.start(lambda ticket: racing.find_basins(race, row, ticket), done)

    def stack(self) -> optics.Stack:
        """The selected run's design, at the iteration that the player shows."""
        if self._race is None:
            problem = self.problem()
            return problem.stack(problem.start)
        run = self._race.runs["run"].iloc[self.selected]
        return self.stage.stack(run) if self.stage.race is self._race else self._race.problem.stack(run.x)

    def as_design(self) -> optics.Design:
        return graded_design(self.problem(), self.stack()) if self.preset in _GRADED else self.design_of(self.stack())


def _score(runs: pd.DataFrame) -> str:
    """With several starts, the ranking's first rows do not tell which method is the most reliable."""
    counts = runs.groupby("method", sort=False)["reached"].sum().sort_values(ascending=False, kind="stable")
    named = [f"{look(method).title} <b>{count}</b>" for method, count in counts.items() if count]
    if not counts.all():
        named.append("the others <b>0</b>" if named else "none")
    return f"<p>Of {runs['start'].nunique()} starts, these reach the optimum: {', '.join(named)}.</p>"


def _show_table_4(table: Table, found: pd.DataFrame) -> str:
    columns = {
        "Method": [look(method).title for method in found.index],
        "ε, computed": found["epsilon"],
        "ε, printed": found.index.map(mitsa.TABLE_4).astype(float),
        "Starts that reach the optimum with the computed ε": found["reached"],
    }
    caption = "The largest ε with which every run ends where it does with ε = 10⁻¹⁷. "
    caption += "The race above has one ε for all, so its counts may be lower. The printed column is for z = 2."
    table.show(pd.DataFrame(columns), {"ε, computed": -1, "ε, printed": -1}, caption)
    return ""
