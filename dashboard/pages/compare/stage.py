"""The top of the page: the landscape with its player, the ranking, and the transmittance."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dashboard.components import style
from dashboard.components.page import Page
from dashboard.components.player import RacePlayer
from dashboard.components.race.map import Ground, RaceMap, plain, strokes
from dashboard.components.race.method_marks import look
from dashboard.components.race.table import CLASS, RaceTable, verdicts
from dashboard.components.race.view import RaceSpectra, rivals
from dashboard.pages.compare.racing import Race

_NEAR = 60  # steps; the browser has the thoughts of this block of them, and of the two beside it


class Stage:
    """It shows one row of a race, among its rivals from the same start."""

    def __init__(self, landscape: RaceMap, page: Page, on_select: Callable[[int], object]) -> None:
        self.landscape, self.player = landscape, RacePlayer(lambda: page.dispatcher.run(self._show_step))
        self.table, self.chart = RaceTable(on_select, 205), RaceSpectra(page, 225)
        self.race: Race | None = None
        self.row = 0
        self._start: int | None = None
        self._ground: Ground | None = None
        self._thoughts_sent: tuple[int, int] | None = None
        landscape.card.insert(len(landscape.card) - 1, self.player)
        self.player.stage = landscape.ids | {"table": CLASS, "lit": self.chart.lines.ids}

    def light_also(self, chart: Any) -> None:
        stage = self.player.stage
        self.player.stage = stage | {"lit": [*stage["lit"], *chart.lines.ids]}

    def show(self, race: Race, row: int) -> None:
        """A run that is `complete`. Among the same rivals, the player stays where it is."""
        ground, start = race.ground(row), race.runs["start"].iloc[row]
        assert ground is not None
        if ground is not self._ground:
            self.landscape.show_ground(ground, race.problem.higher_is_better)
        if race is not self.race or start != self._start:
            self._load(race, row, ground)
        self.race, self.row, self._start, self._ground = race, row, start, ground
        self._thoughts_sent = None
        self._show_step()

    def point(self, run: Any) -> Any:
        """Where a run stands at the player's step."""
        return run.path[min(self.player.value, run.iterations)]

    def _load(self, race: Race, row: int, ground: Ground) -> None:
        rows, paths = rivals(race.runs, row), []
        for each in rows:
            own, (x, y) = look(each.method), plain(ground.project(each.run.path))
            paths.append({name: getattr(own, name) for name in ("method", "title", "color", "marker", "dash")})
            paths[-1] |= {"x": x, "y": y}
        start, goal = ground.project(np.array([rows[0].run.path[0], race.goal]))
        self.landscape.show_places(start, goal if ground.cut is None else None, paths)
        self.player.load(max(each.run.iterations for each in rows), runs=paths)

    def _show_step(self) -> None:
        if self.race is None:
            return
        race, step = self.race, self.player.value
        method, run = race.runs.iloc[self.row][["method", "run"]]
        points = {each.method: self.point(each.run) for each in rivals(race.runs, self.row)}
        merit, span = race.entry.preset.spectrum(race.problem)
        self.chart.show_points(race.problem, merit, span, run.path[0], points, method, step >= self.player.end)
        # From the end, the next step is the first.
        block = step // _NEAR if step < min(self.player.end, run.iterations + 1) else 0
        if self._thoughts_sent != (self.row, block):
            self._thoughts_sent = (self.row, block)
            self.player.watched = self._watched(race, range(max(block - 1, 0) * _NEAR, (block + 2) * _NEAR))

    def _watched(self, race: Race, steps: range) -> dict[str, Any]:
        assert self._ground is not None
        row, thoughts, project = race.runs.iloc[self.row], race.thoughts[self.row], self._ground.project
        verdict, count = verdicts(race.runs).iloc[self.row], int(row["iterations"])
        where = {"global": f"It reached the {verdict}", "local": f"It is caught in a {verdict}"}.get(
            verdict.split()[0], "It stopped on a slope"
        )
        ending = (
            f"{where}, F = {row['F']:.{7 if race.problem.higher_is_better else 5}g}, after "
            f"{style.counted(count, 'iteration')} ({row['status']})."
        )
        near = {str(at): [thoughts[at].sentence, strokes(thoughts[at], project)] for at in steps if at < len(thoughts)}
        method = row["method"]
        return {"method": method, "badge": look(method).badge, "iterations": count, "ending": ending, "thoughts": near}
