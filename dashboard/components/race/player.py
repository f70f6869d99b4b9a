"""Play, step and scrub. The browser has the paths and draws each frame itself; the server only hears of the step."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

BAR_STYLE = """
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


class Messenger(JSComponent):
    def __init__(self, heard: Callable[[Any], object], **params: Any) -> None:
        super().__init__(margin=0, sizing_mode="stretch_width", **params)
        self._heard = heard

    def _handle_msg(self, message: Any) -> None:
        self._heard(message)


class RaceBoard(Messenger):
    """Its name is public because Bokeh does not tell the browser of private models."""

    stage = param.Dict(default={}, doc="The ids of what is drawn with and lit up, and the table's class.")
    script = param.Dict(default={}, doc="The paths from one start.")
    watched = param.Dict(default={}, doc="The selected method, with its thoughts at the steps that are near.")
    cue = param.Dict(default={}, doc="A step that the server has chosen.")

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [BAR_STYLE]  # noqa: RUF012


class Player(pn.viewable.Viewer):
    value = param.Integer(0, doc="The iteration that is shown.")

    def __init__(self) -> None:
        super().__init__()
        self.end, self._told = 0, -1
        self.board = RaceBoard(self._hear)
        self.param.watch(lambda event: None if event.new == self._told else self._cue(), "value")

    def load(self, runs: list[dict[str, Any]], end: int) -> None:
        """New paths, shown to their ends. Nobody who watches `value` is called."""
        self.end, self.board.script = end, {"runs": runs, "end": end}
        with param.discard_events(self):
            self.value = end
        self._cue()

    def _cue(self) -> None:
        self._told, self.board.cue = -1, {"step": self.value, "count": self.board.cue.get("count", 0) + 1}

    def _hear(self, step: Any) -> None:
        if type(step) is int:
            self._told = min(max(step, 0), self.end)
            self.value = self._told

    def __panel__(self) -> JSComponent:
        return self.board


class Lookout(Messenger):
    """Room for what is not yet built. It reports when it is scrolled into sight."""

    _esm = """
    export function render({model, view}) {
      const seen = (all) => all.some((each) => each.isIntersecting) && model.send_msg("seen")
      const watcher = new IntersectionObserver(seen, {rootMargin: "0px 0px -30px 0px"})
      const begin = setTimeout(() => watcher.observe(view.el), 500)  // once the plots above have their heights
      model.on("remove", () => { clearTimeout(begin); watcher.disconnect() })
    }
    """
