"""The page of the race: its settings, its jobs, and which parts it shows."""

import copy
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import param

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import heading, number_rows, options, slider, stepped_slider
from dashboard.components.page import Page
from dashboard.components.race.method_marks import look
from dashboard.components.race.placeholder import LazyPlaceholder
from dashboard.components.race.table import ranking
from dashboard.components.race.view import COSTS, RaceView, descriptions
from dashboard.components.tables import Table
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.jobs import Job
from dashboard.pages.compare import racing, texts
from dashboard.pages.compare.presets import CONTRASTING, OPENING, PRESETS, opening_race
from dashboard.pages.compare.racing import Entry, ExtraTable, Preset, Race
from dashboard.pages.compare.stage import Stage
from optics.for_pages import RaceProblem

_KINDS = list(dict.fromkeys(type(preset) for preset in PRESETS.values()))
_WIDGETS = {name: "buttons" if name in kind.as_buttons else "" for kind in _KINDS for name in kind.widgets}
_TITLES = {look(method).title: method for method in optics.METHODS}
_VIEWS = {"cost", "watched", "watched_start", "basins"}  # these need no new race


class ComparePage(Page):
    key = "compare"
    question = "Which method finds the best design soonest?"
    intro = (
        "Press play to watch them run. Select a method to see what it is thinking, or click the map to start elsewhere."
    )
    formulas = texts.FORMULAS
    on_release, pause_seconds = True, 0.0
    main_controls = ("angle_deg", "second_index")
    presets = {key: preset.settings for key, preset in PRESETS.items()}

    preset = options("Problem", {preset.title: key for key, preset in PRESETS.items()})
    methods = param.ListSelector(list(optics.METHODS), objects=_TITLES, label="Methods")
    starts = options(
        "Starts", {"One start": "one", "Random starts": "random", "The paper's five (graded film)": "paper"}
    )
    count = slider("Random starts", 20, 2, 100)
    clicked = number_rows(None, 1)  # a start, with a number for each unknown
    epsilon = stepped_slider("Stopping rule ε", (10.0**-power for power in range(2, 15)), 1e-7)
    budget = stepped_slider("Budget (evaluations)", (100, 200, 500, 1000, 2000, 3000, 5000, 10000), 5000)
    differences = param.Boolean(label="Gradients by finite differences")
    scaling = options("Scaling", {"Natural: unknowns count alike": "natural", "None: nm, or Å and index": "none"})
    bounds = options("Bounds", {"Slide along them": "slide", "Quadratic penalty": "penalty", "Sine mapping": "sine"})
    cost = options("Cost", COSTS, "calls")
    basins = param.Boolean(label="Basins")
    watched = options("Selected method", {"The winner": ""} | _TITLES)
    watched_start = slider("Selected start (0: the best)", 0, 0, 100)

    steps = texts.STEPS

    def build(self) -> tuple[list[Any], list[Any]]:
        self.race, self.view = self.job(SHORT_JOBS).restartable(), RaceView()
        self.stage = stage = Stage(self.view.landscape, self, self.select)
        self.table, self.chart, self.player = stage.table, stage.chart, stage.player
        self.race.shown_in(self.table, self.chart, self.view.landscape)
        self._race: Race | None = None
        self.chosen = PRESETS[self.preset]
        self.problem: RaceProblem  # `refresh` keeps these two, which have the values of the sliders
        self._posed: Preset
        self.extra_table: Table | None = None
        self._basins: tuple[Race, int] | None = None
        self._built: list[Any] = []  # the charts and tables below the fold, so far
        self.view.landscape.on_click(lambda x, y: self.attempt(partial(self.start_from, x, y)))
        controls = [
            *self.controls("preset"),
            *(part for name, kind in _WIDGETS.items() for part in self.controls(name, kind=kind)),
            heading("Race"),
            *self.controls("methods", "starts", "count", "scaling", "bounds", "epsilon", "budget", "differences"),
            heading("Plot convergence against"),
            *self.controls("cost", kind="buttons"),
        ]
        self._all = self.button("", self.swap_field, "methods")
        basins, complaint = self.controls("basins", sizing_mode="fixed", width=90, margin=0, align="center")
        line = style.row(style.column(self.race, styles={"flex": "1 1 150px"}), basins, self._all, gap=6, margin=0)
        self._basins_line, self.score = style.column(visible=False), style.markup(visible=False, margin=(0, 0, 4, 0))
        self._right = style.column(
            line,
            complaint,
            self._basins_line,
            self.score,
            style.row(self.table, margin=(0, 0, 8, 0)),
            style.row(self.chart, margin=0),
            styles={"flex": "550 1 480px", "min-width": "0"},
        )
        self._many, self._extra = style.row(visible=False), style.column(visible=False)
        self._editors = {kind: style.row() for kind in _KINDS}
        self._below = style.column(LazyPlaceholder(lambda: self.dispatcher.run(self.show_rest), height=340))
        if self.dispatcher.is_synchronous:
            self.show_rest()
        return controls, [style.row(self.view.landscape, self._right), self._many, self._extra, self._below]

    @property
    def runs(self) -> pd.DataFrame | None:
        """The race that belongs to the settings, once it has landed."""
        return self._race.runs if self._race else None

    @cached_property
    def _extra_job(self) -> Job:
        """The places for all work but the race are made when they are first needed."""
        return self.job().restartable()

    @cached_property
    def _basins_job(self) -> Job:
        job = self.job().restartable()
        self._basins_line.append(job)
        return job

    def _add(self, chart: Any, *tables: Any) -> None:
        self._built += [chart, *tables]
        self.stage.light_also(chart)
        self.race.shown_in(self.table, self.chart, self.view.landscape, *self._built)

    def show_rest(self) -> None:
        """Build what lies below the fold."""
        if self.view.convergence not in self._built:
            self._add(self.view.convergence)
            style.never_refused(methods := style.card(style.markup(descriptions())))
            for kind, row in self._editors.items():
                row.extend(kind.editors(self))
            self._below[:] = [style.row(self.view.convergence), *self._editors.values(), style.row(methods)]
            self._show_plots()

    def _controlled(self) -> tuple[Any, ...]:
        """A click on the map counts too. The selected method matters to an answer only while its basins are drawn."""
        views = {"cost", "watched_start"} if self.basins else _VIEWS - {"basins"}
        return self.settings(*(name for name in self.state_names() if name not in views))

    def swap_field(self) -> None:
        """All methods, or back to one or two of each family."""
        self.methods = list(CONTRASTING if len(self.methods) == len(optics.METHODS) else optics.METHODS)

    def start_from(self, x: float, y: float) -> None:
        """Start the race from the design at this place of the landscape."""
        race = self.stage.race
        if race is None or race.problem.start.size != self.problem.start.size:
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

    def _entry(self) -> Entry:
        if not self.methods:
            raise optics.InputError("Choose at least one method.")
        starts: Any = self.count
        own_epsilons: racing.Epsilons = ()
        if self.starts == "paper":
            starts, own_epsilons = self._posed.published_starts()
        elif self.starts == "one":
            fits = self.clicked and len(self.clicked[0]) == self.problem.start.size
            starts = tuple(map(tuple, self.clicked)) if fits else None
        rules = {name: getattr(self, name) for name in ("epsilon", "budget", "differences", "scaling", "bounds")}
        return Entry(self._posed, tuple(dict.fromkeys(self.methods)), starts, own_epsilons, **rules)

    def refresh(self, changed: set[str]) -> None:
        if changed and changed <= _VIEWS:
            self._show_selected()
            return
        if "preset" in changed:
            self.chart.unzoom()
            if not changed & set(self.chosen.temporary):
                self.param.update({name: self.param[name].default for name in self.chosen.temporary})
        self.chosen = PRESETS[self.preset]
        shown = self.chosen.shown_widgets(self)
        self.controls.reveal(**{name: name in shown for name in _WIDGETS}, count=self.starts == "random")
        for kind, row in self._editors.items():
            row.visible = isinstance(self.chosen, kind)
        everyone = len(self.methods) == len(optics.METHODS)
        self._all.label = "Six contrasting" if everyone else f"All {len(optics.METHODS)} methods"
        for job in self._jobs:
            job.drop()
        self.score.visible = False
        self._race = self._basins = None  # so that nothing is drawn or handed on from the last race
        posed = self.chosen.posed(self, changed)
        self._posed, self.problem = posed, posed.problem()
        self._start_race(self._entry())

    def _start_race(self, entry: Entry) -> None:
        def so_far(runs: pd.DataFrame) -> None:
            self.table.show_runs(runs)
            self.race.mark_as_current(self.table)

        extra = entry.preset.extra_table(entry)
        self._extra.visible = extra is not None
        if entry == OPENING:
            self._land(opening_race())
        else:
            work = partial(racing.run_race, entry, self.problem)
            self.race.start(work, self._land, so_far if entry.size > len(CONTRASTING) else None)
        if extra:
            self._start_extra_table(extra)

    def _start_extra_table(self, extra: ExtraTable) -> None:
        if self.extra_table is None or self.extra_table.title != extra.title:
            self.extra_table = Table(extra.title, max_height=330)
            self._extra[:] = [self._extra_job.shown_in(self.extra_table), style.row(self.extra_table)]
        table = self.extra_table

        def done(frame: pd.DataFrame) -> str:
            table.show(frame, extra.digits, extra.caption)
            return ""

        self._extra_job.start(extra.compute, done)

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
            self.race.start(lambda context: racing.complete(race, row, context), lambda _: self._land(race))
            self.race.mark_as_current(self.table, *self._built)
            self._show_plots()
            return
        count, total = len(race.runs), race.entry.size
        done = "The run is done." if total == 1 else f"All {total} runs are done."
        self.race.show(done if count == total else f"Stopped after {count} of {total} runs.")
        self.stage.show(race, row)
        self._show_plots()
        self._show_basins(race, row)

    def _show_plots(self) -> None:
        if (race := self._race) is None:
            return
        if self.view.convergence in self._built:
            self.view.show_convergence(race.runs, self.selected, self.cost, race.problem.tolerance)
        if self._many.visible:
            self.view.show_statistics(race.runs, self.selected, self.cost, race.entry.preset.meaning)

    def _show_basins(self, race: Race, row: int) -> None:
        landscape, wanted = self.view.landscape, (race, row) if self.basins else None
        if wanted and wanted == self._basins:
            return
        if self._basins:
            self._basins_job.drop()
        self._basins, self._basins_line.visible, ground = wanted, self.basins, race.ground(row)
        landscape.show_basins()

        def done(basins: Any) -> str:
            assert ground is not None
            problem, run = race.problem, race.runs["run"].iloc[row]
            best = problem.figure(race.runs.attrs["optimum"])
            won = problem.figure(basins.values) <= best + problem.margin(best, run.history[0])
            landscape.show_basins(basins, race.runs["method"].iloc[row], ground.project(basins.minima), won)
            self._basins_line.visible = False
            return ""

        if wanted and race.problem.start.size < 2:
            self._basins_job.say("Basins need two unknowns or more.")
        elif wanted:
            self._basins_job.start(partial(racing.find_basins, race, row), done)

    def as_design(self) -> optics.Design:
        """The selected run's design, at the iteration that the player shows."""
        if self._race is None:
            posed = self.chosen.posed(self, set())  # Settings that are refused have no design.
            return posed.design(posed.problem().start)
        run = self._race.runs["run"].iloc[self.selected]
        return self._posed.design(self.stage.point(run) if self.stage.race is self._race else run.x)


def _add_sliders(sliders: type[param.Parameterized]) -> None:
    """A page's parameters are what its links store, so the sliders of every preset are among them."""
    for name in sliders.param:
        if name not in ComparePage.param:
            ComparePage.param.add_parameter(name, copy.copy(sliders.param[name]))


for _kind in _KINDS:
    _add_sliders(_kind.sliders)


def _score(runs: pd.DataFrame) -> str:
    """With several starts, the ranking's first rows do not tell which method is the most reliable."""
    counts = runs.groupby("method", sort=False)["reached"].sum().sort_values(ascending=False, kind="stable")
    named = [f"{look(method).title} <b>{count}</b>" for method, count in counts.items() if count]
    if not counts.all():
        named.append("the others <b>0</b>" if named else "none")
    return f"<p>Of {runs['start'].nunique()} starts, these reach the optimum: {', '.join(named)}.</p>"
