"""Play, step and scrub through a run. The browser draws the signal, and tells the server how far it has come."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import param
from bokeh.models import ColumnDataSource

from dashboard.components.race.player import BAR_STYLE, Messenger

if TYPE_CHECKING:
    from dashboard.components.plots.chart import Chart


class GrowthBoard(Messenger):
    """Its name is public because Bokeh does not tell the browser of private models."""

    stage = param.Dict(default={}, doc="The ids of the sources: all readings, those so far, and the latest.")
    script = param.Dict(default={}, doc="The reading at which each layer is cut, and a number that names the run.")

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [BAR_STYLE, "output { min-width: 7em; }"]  # noqa: RUF012


class GrowthPlayer:
    """It draws over a chart. `on_move` hears the row of the signal that has been reached."""

    def __init__(self, chart: "Chart", color: str, on_move: Callable[[int], object]) -> None:
        self._all, played, head = (ColumnDataSource({"x": [], "y": []}) for _ in range(3))
        chart.figure.line("x", "y", source=self._all, visible=False)
        chart.figure.line("x", "y", source=played, color=color, line_width=2, name="so far")
        chart.figure.scatter("x", "y", source=head, color=color, size=10)
        self._on_move, self._takes = on_move, 0
        self.board = GrowthBoard(self._hear, stage={"all": self._all.id, "played": played.id, "head": head.id})
        chart.card.insert(2, self.board)

    def load(self, grown_nm: np.ndarray, readings: np.ndarray, cuts: list[int]) -> None:
        """Another run, shown to its end."""
        self._takes += 1
        self._all.data = {"x": grown_nm, "y": readings}
        self.board.script = {"cuts": cuts, "take": self._takes}

    def _hear(self, message: Any) -> None:
        match message:
            case [self._takes, int(row)] if self._takes:  # and not of a run that has been replaced
                self._on_move(min(max(row, 0), self.board.script["cuts"][-1]))
