"""The Compare page: its settings, its background jobs, and its layout.

A change of the problem or the rules starts a new race as a job (`racing.py`). When the race is done, the page shows the
selected run at the top (`stage.py`), and the convergence and statistics below. Each kind of problem brings its own
sliders (`presets.py`), so this module names none of them.
"""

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
from dashboard.components.race.method_marks import method_style
from dashboard.components.race.placeholder import LazyPlaceholder
from dashboard.components.race.table import ranking
from dashboard.components.race.view import COSTS, RaceView, method_descriptions
from dashboard.components.tables import Table
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.jobs import Job
from dashboard.pages.compare import racing, texts
from dashboard.pages.compare.presets import CONTRASTING, OPENING, PRESETS, opening_race
from dashboard.pages.compare.racing import ExtraTable, Preset, Race, RaceSetup
from dashboard.pages.compare.stage import Stage
from optics.for_pages import RaceProblem

_PRESET_CLASSES = list(dict.fromkeys(type(preset) for preset in PRESETS.values()))
_WIDGETS = {name: "buttons" if name in kind.as_buttons else "" for kind in _PRESET_CLASSES for name in kind.widgets}
_TITLES = {method_style(method).title: method for method in optics.METHODS}
# These settings only choose what is shown, and need no new race.
_VIEW_SETTINGS = {"cost", "watched", "watched_start", "basins"}


class ComparePage(Page):
    """A page on which minimisation methods race on one coating problem. See *The race* in the manual.

    All arguments are keywords. A preset sets many of the others, and the defaults below are those of "valleys". The
    attribute `runs` is the table of `optics.compare`, and `player.value` is the step that is shown.

    Parameters
    ----------
    preset : str
        The problem: "valleys" (the default), "splitter", "antireflection", "short-pass", "polarizer", "two-layer",
        "graded", or Mitsa's race in natural units ("race") or in its own ("paper").
    angle_deg : float
        The angle of incidence. The default is 30.
    layers, first_index, second_index, bands, functional, beta
        The stack and its targets, as in `ObliquePage`. The defaults are 2 layers of 1.38 and 2.0, with T = 1 in 450–650
        nm.
    two_layers, layer_x, layer_y
        If `two_layers` is True, only these two layers vary. They count from 1 at the air. The defaults are False, 1 and
        2.
    z : float
        The drop of the index across the graded film. The default is 2.
    methods : list of str
        Names from `optics.METHODS`. The default is six of them.
    starts, count, clicked
        "one" (the default) starts from `clicked`, a list with one vector, or from the problem's own start if that is
        empty. "random" uses `count` random starts (20 by default). "paper" uses Mitsa's five.
    epsilon, budget, differences, scaling, bounds
        The rules, as in `optics.compare`, where `budget` is `max_evaluations`. The defaults are 1e-7, 5000, False,
        "natural" and "slide".
    cost : str
        What convergence is plotted against: "iterations", "calls" (the default) or "seconds".
    watched, watched_start
        The method and the number of the start of the selected run. The defaults, "" and 0, select the best.
    basins : bool
        Whether the map is coloured by the basins of the selected method. The default is False.
    """

    key = "compare"
    question = "Which method finds the best design soonest?"
    intro = (
        "Press play to watch the methods run. Select one to see how it chooses its steps, or click the map to restart."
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
    clicked = number_rows(None, 1)  # This holds the start that the user clicked, as one row.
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
        self.problem: RaceProblem  # `refresh` sets this and the next attribute from the sliders.
        self._current_preset: Preset
        self.extra_table: Table | None = None
        self._basins: tuple[Race, int] | None = None
        self._built: list[Any] = []  # These are the charts and tables that have been built below the first screen.
        self.view.landscape.on_click(lambda x, y: self.attempt(partial(self.start_from, x, y)))
        controls = [
            *self.controls("preset"),
            *(part for name, kind in _WIDGETS.items() for part in self.controls(name, kind=kind)),
            heading("Race"),
            *self.controls("methods", "starts", "count", "scaling", "bounds", "epsilon", "budget", "differences"),
            heading("Plot convergence against"),
            *self.controls("cost", kind="buttons"),
        ]
        self._all_methods_button = self.button("", self.toggle_all_methods, "methods")
        basins, basins_message = self.controls("basins", sizing_mode="fixed", width=90, margin=0, align="center")
        line = style.row(
            style.column(self.race, styles={"flex": "1 1 150px"}), basins, self._all_methods_button, gap=6, margin=0
        )
        self._basins_line, self.score = style.column(visible=False), style.markup(visible=False, margin=(0, 0, 4, 0))
        self._right = style.column(
            line,
            basins_message,
            self._basins_line,
            self.score,
            style.row(self.table, margin=(0, 0, 8, 0)),
            style.row(self.chart, margin=0),
            styles={"flex": "550 1 480px", "min-width": "0"},
        )
        self._statistics_row, self._extra = style.row(visible=False), style.column(visible=False)
        self._editors = {kind: style.row() for kind in _PRESET_CLASSES}
        self._below = style.column(LazyPlaceholder(lambda: self.dispatcher.run(self.build_lower_part), height=340))
        if self.dispatcher.is_synchronous:
            self.build_lower_part()
        return controls, [style.row(self.view.landscape, self._right), self._statistics_row, self._extra, self._below]

    @property
    def runs(self) -> pd.DataFrame | None:
        """The table of `optics.compare` for the present settings, or None while the race is running."""
        return self._race.runs if self._race else None

    @cached_property
    def _extra_job(self) -> Job:
        """The job for a preset's extra table. Like the next one, it is created only when it is first needed."""
        return self.job().restartable()

    @cached_property
    def _basins_job(self) -> Job:
        job = self.job().restartable()
        self._basins_line.append(job)
        return job

    def _add_chart(self, chart: Any, *tables: Any) -> None:
        """Register a new chart and its tables, so that they follow the pointer and are greyed during a race."""
        self._built += [chart, *tables]
        self.stage.add_highlighted_chart(chart)
        self.race.shown_in(self.table, self.chart, self.view.landscape, *self._built)

    def build_lower_part(self) -> None:
        """Build the parts below the first screen, unless they are built already."""
        if self.view.convergence not in self._built:
            self._add_chart(self.view.convergence)
            methods = style.card(style.markup(method_descriptions()))
            style.never_refused(methods)
            for kind, row in self._editors.items():
                row.extend(kind.editors(self))
            self._below[:] = [style.row(self.view.convergence), *self._editors.values(), style.row(methods)]
            self._show_plots()

    def _controlled(self) -> tuple[Any, ...]:
        """Return the settings that a lesson's answer depends on.

        A click on the map is among them. The selected method is among them only while its basins are drawn.
        """
        views = {"cost", "watched_start"} if self.basins else _VIEW_SETTINGS - {"basins"}
        return self.settings(*(name for name in self.state_names() if name not in views))

    def toggle_all_methods(self) -> None:
        """Switch between all methods and the six contrasting ones."""
        self.methods = list(CONTRASTING if len(self.methods) == len(optics.METHODS) else optics.METHODS)

    def start_from(self, x: float, y: float) -> None:
        """Start the race from the design at this place of the landscape."""
        race = self.stage.race
        if race is None or race.problem.start.size != self.problem.start.size:
            raise optics.InputError("This map is for other layers. Click again when the new one is drawn.")
        map_data, problem = race.map_for(self.stage.row), race.problem
        assert map_data is not None
        if map_data.cut is None:
            start = [x, y][: problem.start.size]  # With one unknown, y is the height F and not an unknown.
        else:
            start, cell = map_data.cut.point(x, y), max(np.diff(map_data.first)[0], np.diff(map_data.second)[0])
            if np.max(np.maximum(problem.lows - start, start - problem.highs)) > cell:
                raise optics.InputError("That blank part of the map is out of bounds. Click a shaded part.")
        self.param.update(clicked=[np.clip(start, problem.lows, problem.highs).tolist()], starts="one")

    def _setup(self) -> RaceSetup:
        """Collect the setup of the race from the settings."""
        if not self.methods:
            raise optics.InputError("Choose at least one method.")
        starts: Any = self.count
        own_epsilons: racing.Epsilons = ()
        if self.starts == "paper":
            starts, own_epsilons = self._current_preset.published_starts()
        elif self.starts == "one":
            click_fits = self.clicked and len(self.clicked[0]) == self.problem.start.size
            starts = tuple(map(tuple, self.clicked)) if click_fits else None
        rules = {name: getattr(self, name) for name in ("epsilon", "budget", "differences", "scaling", "bounds")}
        return RaceSetup(self._current_preset, tuple(dict.fromkeys(self.methods)), starts, own_epsilons, **rules)

    def refresh(self, changed: set[str]) -> None:
        if changed and changed <= _VIEW_SETTINGS:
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
        has_all_methods = len(self.methods) == len(optics.METHODS)
        self._all_methods_button.label = "Six contrasting" if has_all_methods else f"All {len(optics.METHODS)} methods"
        for job in self._jobs:
            job.drop()
        self.score.visible = False
        self._race = self._basins = None  # Nothing may be drawn or exported from the last race any more.
        preset = self.chosen.with_sliders(self, changed)
        self._current_preset, self.problem = preset, preset.problem()
        self._start_race(self._setup())

    def _start_race(self, setup: RaceSetup) -> None:
        def show_so_far(runs: pd.DataFrame) -> None:
            self.table.show_runs(runs)
            self.race.mark_as_current(self.table)

        extra = setup.preset.extra_table(setup)
        self._extra.visible = extra is not None
        if setup == OPENING:
            self._show_race(opening_race())
        else:
            work = partial(racing.run_race, setup, self.problem)
            self.race.start(work, self._show_race, show_so_far if setup.run_count > len(CONTRASTING) else None)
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

    def _show_race(self, race: Race) -> str:
        """Show a race that has finished, and return the text for its status line."""
        if not any(race.runs["run"]):
            raise optics.InputError("The race ended before any run had finished.")
        self._race = race
        self._statistics_row.visible = race.runs["start"].nunique() > 1
        self.score.param.update(object=_success_counts(race.runs), visible=self._statistics_row.visible)
        if self._statistics_row.visible and self.view.profiles not in self._built:
            self._add_chart(self.view.profiles, self.view.summary)
            self._statistics_row[:] = [self.view.summary, self.view.profiles]
        self.table.show_runs(race.runs, self.selected)
        self._show_selected()
        return self.race.status

    @property
    def selected(self) -> int:
        """The row of `runs` that the user has selected, or else that of the best run."""
        assert self.runs is not None
        runs = self.runs
        rows = [row for row in ranking(runs) if runs["run"].iloc[row]]
        rows = [row for row in rows if runs["method"].iloc[row] == self.watched] or rows
        return next((row for row in rows if runs["start"].iloc[row] == self.watched_start), rows[0])

    def select(self, row: int) -> None:
        if self.runs is not None:
            self.param.update(watched=self.runs["method"].iloc[row], watched_start=int(self.runs["start"].iloc[row]))

    def _show_selected(self) -> None:
        """Show the selected run. If its map or its thoughts are missing, compute them in a job first."""
        race = self._race
        if race is None:
            return
        row = self.selected
        self.table.mark(row)
        if not race.is_ready(row):
            self.race.start(lambda context: racing.prepare_run(race, row, context), lambda _: self._show_race(race))
            self.race.mark_as_current(self.table, *self._built)
            self._show_plots()
            return
        count, total = len(race.runs), race.setup.run_count
        done = "The run is done." if total == 1 else f"All {total} runs are done."
        self.race.show(done if count == total else f"Stopped after {count} of {total} runs.")
        self.stage.show(race, row)
        self._show_plots()
        self._show_basins(race, row)

    def _show_plots(self) -> None:
        race = self._race
        if race is None:
            return
        if self.view.convergence in self._built:
            self.view.show_convergence(race.runs, self.selected, self.cost, race.problem.tolerance)
        if self._statistics_row.visible:
            self.view.show_statistics(race.runs, self.selected, self.cost, race.setup.preset.meaning)

    def _show_basins(self, race: Race, row: int) -> None:
        """Compute and draw the basins of this row's method, or hide them if they are switched off."""
        landscape, wanted = self.view.landscape, (race, row) if self.basins else None
        if wanted and wanted == self._basins:
            return
        if self._basins:
            self._basins_job.drop()
        self._basins, self._basins_line.visible, map_data = wanted, self.basins, race.map_for(row)
        landscape.show_basins()

        def done(basins: Any) -> str:
            assert map_data is not None
            problem, run = race.problem, race.runs["run"].iloc[row]
            best = problem.figure(race.runs.attrs["optimum"])
            is_global = problem.figure(basins.values) <= best + problem.margin(best, run.history[0])
            landscape.show_basins(basins, race.runs["method"].iloc[row], map_data.project(basins.minima), is_global)
            self._basins_line.visible = False
            return ""

        if wanted and race.problem.start.size < 2:
            self._basins_job.say("Basins need two unknowns or more.")
        elif wanted:
            self._basins_job.start(partial(racing.find_basins, race, row), done)

    def as_design(self) -> optics.Design:
        """Return the selected run's design, at the iteration that the player shows.

        Returns
        -------
        optics.Design
            The stack with its targets. While no race has finished, it is the problem's own start.
        """
        if self._race is None:
            preset = self.chosen.with_sliders(self, set())  # This raises an error if the settings are not valid.
            return preset.design(preset.problem().start)
        run = self._race.runs["run"].iloc[self.selected]
        return self._current_preset.design(self.stage.point(run) if self.stage.race is self._race else run.x)


def _add_sliders(sliders: type[param.Parameterized]) -> None:
    """Make the sliders of a kind of preset parameters of the page, because a link stores only the page's parameters."""
    for name in sliders.param:
        if name not in ComparePage.param:
            ComparePage.param.add_parameter(name, copy.copy(sliders.param[name]))


for _kind in _PRESET_CLASSES:
    _add_sliders(_kind.sliders)


def _success_counts(runs: pd.DataFrame) -> str:
    """Say from how many starts each method reaches the optimum. The first rows of the ranking do not show that."""
    counts = runs.groupby("method", sort=False)["reached"].sum().sort_values(ascending=False, kind="stable")
    scores = [f"{method_style(method).title} <b>{count}</b>" for method, count in counts.items() if count]
    if not counts.all():
        scores.append("the others <b>0</b>" if scores else "none")
    return f"<p>Of {runs['start'].nunique()} starts, these reach the optimum: {', '.join(scores)}.</p>"
