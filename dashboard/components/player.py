"""Play, step and scrub. The browser draws each frame itself, and the server only hears of the step."""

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


def _script(name: str) -> str:
    """A component's script may import nothing, so the shared part is put in front of it."""
    return "\n".join(Path(__file__).with_name(part).read_text(encoding="utf-8") for part in ("player.js", name))


class Player(JSComponent):
    """A subclass gives the script that draws a frame. `on_move` is called whenever `value` changes."""

    stage = param.Dict(default={}, doc="The ids of the models that are drawn with.")
    script = param.Dict(default={}, doc="What is played, with its last step and a number that names it.")
    cue = param.Dict(default={}, doc="A step that the server has chosen.")

    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(self, on_move: Callable[[], object], **params: Any) -> None:
        super().__init__(margin=0, sizing_mode="stretch_width", **params)
        self._on_move, self._step, self._loads, self.end = on_move, 0, 0, 0

    def load(self, end: int, **script: Any) -> None:
        """Something new to play, shown at its last step. `on_move` is not called."""
        self._step, self.end, self._loads = end, end, self._loads + 1
        self.param.update(script=script | {"end": end, "number": self._loads}, cue=self._new_cue(end))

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
        """The count makes it a change, also when the last cue had the same step."""
        return {"step": step, "count": self.cue.get("count", 0) + 1}

    def _move_to(self, step: int) -> None:
        before, self._step = self._step, min(max(step, 0), self.end)
        if self._step != before:
            self._on_move()

    def _handle_msg(self, message: Any) -> None:
        match message:
            case [self._loads, int(step)]:  # A step of something that has been replaced is ignored.
                self._move_to(step)


class RacePlayer(Player):
    """It plays `runs`, the paths from one start. A step is an iteration."""

    watched = param.Dict(default={}, doc="The selected method, with its thoughts at the steps that are near.")

    _esm = _script("race_player.js")


class GrowthPlayer(Player):
    """It plays the `signal` of a deposition over a chart. A step is a reading, and layers end at the steps `cuts`."""

    _esm = _script("growth_player.js")
    _stylesheets = [_STYLE, "output { min-width: 7em; }"]  # noqa: RUF012

    def __init__(self, chart: "Chart", color: str, on_move: Callable[[], object]) -> None:
        signal, played, head = (ColumnDataSource({"x": [], "y": []}) for _ in range(3))
        chart.figure.line("x", "y", source=signal, visible=False)
        chart.figure.line("x", "y", source=played, color=color, line_width=2, name="so far")
        chart.figure.scatter("x", "y", source=head, color=color, size=10)
        super().__init__(on_move, stage={"all": signal.id, "played": played.id, "head": head.id})
        self.signal = signal
        chart.card.insert(2, self)
