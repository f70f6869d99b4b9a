"""Draws one line for each method of a race, all in a single Bokeh renderer.

Each line carries the name of its method. So the script `race_player.js` can highlight one method in every plot when the
pointer is over it, without asking the server.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS, HoverTool

from dashboard.components.plots.chart import Curve
from dashboard.components.race.method_marks import method_style

_LINE_COLUMNS = ("xs", "ys", "method", "title", "color", "dash", "alpha", "width", "rest_alpha", "rest_width")
_MARKER_COLUMNS = ("x", "y", "method", "color", "marker", "size", "alpha", "rest_alpha")
_ON_HOVER_JS = """
const method = source.data.method[cb_data.index.indices[0]] ?? null
dispatchEvent(new CustomEvent("quarterwave-hover", {detail: {source: source.id, method}}))
"""


def empty_source(columns: Iterable[str]) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


class RaceLines:
    """The lines of the methods in one figure, with a marker at the end of each if `marks` is true.

    The browser changes the columns `alpha` and `width` to highlight a method. It restores them from `rest_alpha` and
    `rest_width` when the pointer leaves.
    """

    def __init__(self, figure: Any, marks: bool = True) -> None:
        self.lines, self.marks = empty_source(_LINE_COLUMNS), empty_source(_MARKER_COLUMNS) if marks else None
        visuals = {"line_color": "color", "line_alpha": "alpha", "line_width": "width", "line_dash": "dash"}
        renderer = figure.multi_line("xs", "ys", source=self.lines, line_join="round", name="methods", **visuals)
        if self.marks is not None:
            visuals = {"fill_color": "color", "line_color": "#ffffff", "alpha": "alpha", "size": "size"}
            figure.scatter("x", "y", source=self.marks, marker="marker", name="marks", **visuals)
        on_hover = CustomJS(args={"source": self.lines}, code=_ON_HOVER_JS)
        tooltip_options = {"tooltips": "@title", "line_policy": "interp", "attachment": "above", "limit": 1}
        figure.add_tools(HoverTool(renderers=[renderer], callback=on_hover, visible=False, **tooltip_options))

    @property
    def ids(self) -> list[str]:
        """The ids by which the browser finds the data sources."""
        return [source.id for source in (self.lines, self.marks) if source is not None]

    def show(self, curves: list[Curve]) -> None:
        """Draw these curves. The label of each must be the name of a method."""
        styles, alphas, widths = (
            [method_style(curve.label) for curve in curves],
            [curve.alpha for curve in curves],
            [curve.width for curve in curves],
        )
        shared_columns = {
            "method": [each.method for each in styles],
            "color": [each.color for each in styles],
            "alpha": alphas,
            "rest_alpha": list(alphas),
        }
        self.lines.data = shared_columns | {
            "xs": [np.asarray(curve.x, dtype=np.float32) for curve in curves],
            "ys": [np.asarray(curve.y, dtype=np.float32) for curve in curves],
            "title": [each.title for each in styles],
            "dash": [curve.dash for curve in curves],
            "width": widths,
            "rest_width": list(widths),
        }
        if self.marks is not None:
            self.marks.data = shared_columns | {
                "x": [float(curve.x[-1]) for curve in curves],
                "y": [float(curve.y[-1]) for curve in curves],
                "marker": [each.marker for each in styles],
                "size": [12] * len(curves),
            }
