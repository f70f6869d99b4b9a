"""Players that animate a race of minimisers or the growth of a coating, with buttons to play, pause and step.

The server sends all data of an animation once. The browser then draws each frame by itself, and only tells the server
which step it shows. `player.js` has the buttons and the clock, and each kind of player adds a script that draws a
frame.
"""

from collections.abc import Callable
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import param
from bokeh.models import ColumnDataSource
from panel.custom import JSComponent

if TYPE_CHECKING:
    from dashboard.components.plots.chart import Chart

_STYLE = """
:host { font-size: calc(13.5px * var(--type, 1)); line-height: 1.35; }
.bar { display: flex; flex-wrap: wrap; align-items: center; gap: 4px; }
button { font: inherit; color: inherit; background: none; border: 1px solid #8886; border-radius: 8px; cursor: pointer;
  padding: 0; width: 2.2em; height: 2.1em; flex: none; display: grid; place-items: center; }
button:hover { background: #8883; }
button.play { background: #34479e; border-color: #34479e; color: #fff; width: 3em; }
button svg { width: 1.1em; height: 1.1em; fill: currentColor; }
input { flex: 1 1 100px; min-width: 0; accent-color: #5b6fd0; }
output { font-variant-numeric: tabular-nums; white-space: nowrap; min-width: 9.5em; text-align: right;
  margin-left: auto; }
p { margin: 4px 0 0; min-height: 4.05em; }
small { opacity: .8; font-size: .9em; }
"""


def _player_script(file_name: str) -> str:
    """Return `player.js` followed by this file. They are joined, because a component's script cannot import."""
    return "\n".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("player.js", file_name))


class Player(JSComponent):
    """The base class of the players. `value` is the step on screen, and `on_move` is called whenever it changes."""

    stage = param.Dict(default={}, doc="The ids of the Bokeh models into which the browser draws a frame.")
    script = param.Dict(default={}, doc="The data of the animation, with its last step `end` and a serial `number`.")
    cue = param.Dict(default={}, doc="The step to which the server tells the browser to jump.")

    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(self, on_move: Callable[[], object], **params: Any) -> None:
        super().__init__(margin=0, sizing_mode="stretch_width", **params)
        self._on_move, self._step, self._animation_number, self.end = on_move, 0, 0, 0

    def load(self, end: int, **script: Any) -> None:
        """Load a new animation, and show its last step, `end`. This does not call `on_move`."""
        self._step, self.end, self._animation_number = end, end, self._animation_number + 1
        self.param.update(script=script | {"end": end, "number": self._animation_number}, cue=self._new_cue(end))

    @property
    def value(self) -> int:
        """The step that is shown."""
        return self._step

    @value.setter
    def value(self, step: int) -> None:
        if not isinstance(step, Integral):
            raise ValueError(f"The step must be a whole number, not {step!r}.")
        self.cue = self._new_cue(int(step))
        self._move_to(step)

    def _new_cue(self, step: int) -> dict[str, int]:
        # Only a changed value is sent to the browser. The count makes the cue differ, even if its step is the same.
        return {"step": step, "count": self.cue.get("count", 0) + 1}

    def _move_to(self, step: int) -> None:
        before, self._step = self._step, min(max(step, 0), self.end)
        if self._step != before:
            self._on_move()

    def _handle_msg(self, message: Any) -> None:
        match message:
            case [self._animation_number, int(step)]:  # A late message about an earlier animation does not match.
                self._move_to(step)


class RacePlayer(Player):
    """Plays the paths that several minimisers take from one start. A step is one iteration."""

    watched = param.Dict(default={}, doc="The selected method, with what it does at the steps near the present one.")

    _esm = _player_script("race_player.js")


class GrowthPlayer(Player):
    """Plays the monitor's signal during a deposition, on top of a chart. A step is one reading of the monitor.

    The page fills `signal` with all readings, and gives `load` the steps `cuts` at which the layers end.
    """

    _esm = _player_script("growth_player.js")
    _stylesheets = [_STYLE, "output { min-width: 7em; }"]  # noqa: RUF012

    def __init__(self, chart: "Chart", color: str, on_move: Callable[[], object]) -> None:
        signal, played, latest = (ColumnDataSource({"x": [], "y": []}) for _ in range(3))
        chart.figure.line(
            "x", "y", source=signal, visible=False
        )  # A source reaches the browser only as part of a plot.
        chart.figure.line("x", "y", source=played, color=color, line_width=2, name="so far")
        chart.figure.scatter("x", "y", source=latest, color=color, size=10)
        super().__init__(on_move, stage={"all": signal.id, "played": played.id, "head": latest.id})
        self.signal = signal
        chart.card.insert(2, self)  # The player goes below the title and the plot.
