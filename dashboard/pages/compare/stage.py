"""The top of the Compare page: the map with its player, the ranking, and the transmittance."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dashboard.components.page import Page
from dashboard.components.player import RacePlayer
from dashboard.components.race.map import MapData, RaceMap, coordinate_lists, shapes_on_map
from dashboard.components.race.method_marks import method_style
from dashboard.components.race.table import TABLE_CSS_CLASS, RaceTable, format_f, verdicts
from dashboard.components.race.view import RaceSpectra, runs_from_same_start
from dashboard.pages.compare.racing import Race
from optics.for_pages import counted

# The explanations are sent to the browser in blocks of so many steps. It has the block of the present step, and the one
# on each side.
_BLOCK_SIZE = 60


class Stage:
    """Shows one run of a race at the player's step, together with the other runs from the same start.

    `row` is that run's row in `race.runs`. `on_select` is called with a row when the user clicks it in the ranking.
    """

    def __init__(self, landscape: RaceMap, page: Page, on_select: Callable[[int], object]) -> None:
        self.landscape, self.player = landscape, RacePlayer(lambda: page.dispatcher.run(self._show_step))
        self.table, self.chart = RaceTable(on_select, 205), RaceSpectra(page, 225)
        self.race: Race | None = None
        self.row = 0
        self._start: int | None = None
        self._map_data: MapData | None = None
        self._thoughts_sent: tuple[int, int] | None = None
        landscape.card.insert(len(landscape.card) - 1, self.player)
        self.player.stage = landscape.ids | {"table": TABLE_CSS_CLASS, "lit": self.chart.lines.ids}

    def add_highlighted_chart(self, chart: Any) -> None:
        """Let the pointer highlight a method in this chart too."""
        stage = self.player.stage
        self.player.stage = stage | {"lit": [*stage["lit"], *chart.lines.ids]}

    def show(self, race: Race, row: int) -> None:
        """Show a run for which `race.is_ready` is true. If the start has not changed, the player keeps its step."""
        map_data, start = race.map_for(row), race.runs["start"].iloc[row]
        assert map_data is not None
        if map_data is not self._map_data:
            self.landscape.show_map(map_data, race.problem.higher_is_better)
        if race is not self.race or start != self._start:
            self._load(race, row, map_data)
        self.race, self.row, self._start, self._map_data = race, row, start, map_data
        self._thoughts_sent = None
        self._show_step()

    def point(self, run: Any) -> Any:
        """Return the run's point x at the player's step. A run that has ended stays at its last point."""
        return run.path[min(self.player.value, run.iterations)]

    def _load(self, race: Race, row: int, map_data: MapData) -> None:
        """Send the paths of all runs from this row's start to the player."""
        rows, paths = runs_from_same_start(race.runs, row), []
        for each in rows:
            its_style, (x, y) = method_style(each.method), coordinate_lists(map_data.project(each.run.path))
            paths.append({name: getattr(its_style, name) for name in ("method", "title", "color", "marker", "dash")})
            paths[-1] |= {"x": x, "y": y}
        start, optimum = map_data.project(np.array([rows[0].run.path[0], race.optimum_x]))
        self.landscape.show_start_and_optimum(start, optimum if map_data.cut is None else None, paths)
        self.player.load(max(each.run.iterations for each in rows), runs=paths)

    def _show_step(self) -> None:
        if self.race is None:
            return
        race, step = self.race, self.player.value
        method, run = race.runs.iloc[self.row][["method", "run"]]
        points = {each.method: self.point(each.run) for each in runs_from_same_start(race.runs, self.row)}
        merit, span = race.setup.preset.spectrum(race.problem)
        self.chart.show_points(race.problem, merit, span, run.path[0], points, method, step >= self.player.end)
        # At the end, Play begins again with the first step, so the first block is needed.
        block = step // _BLOCK_SIZE if step < min(self.player.end, run.iterations + 1) else 0
        if self._thoughts_sent != (self.row, block):
            self._thoughts_sent = (self.row, block)
            self.player.watched = self._selected_run_data(
                race, range(max(block - 1, 0) * _BLOCK_SIZE, (block + 2) * _BLOCK_SIZE)
            )

    def _selected_run_data(self, race: Race, steps: range) -> dict[str, Any]:
        """Return what the player's script needs of the selected run: how it ended, and the thoughts of these steps."""
        assert self._map_data is not None
        row, thoughts = race.runs.iloc[self.row], race.thoughts[self.row]
        verdict, iterations = verdicts(race.runs).iloc[self.row], int(row["iterations"])
        outcomes = {"global": f"It reached the {verdict}", "local": f"It ended in a {verdict}"}
        outcome = outcomes.get(verdict.split()[0], "It stopped on a slope")
        cost = counted(iterations, "iteration")
        return {
            "method": row["method"],
            "badge": method_style(row["method"]).badge,
            "iterations": iterations,
            "ending": f"{outcome}, F = {format_f(race.runs, row['F'])}, after {cost} ({row['status']}).",
            "thoughts": {
                str(step): [thoughts[step].sentence, shapes_on_map(thoughts[step], self._map_data.project)]
                for step in steps
                if step < len(thoughts)
            },
        }
