"""The lines of many methods in one renderer, which the browser can light up without asking the server."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJS, HoverTool

from dashboard.components.plots.chart import Curve
from dashboard.components.race.method_marks import look

_LINES = ("xs", "ys", "method", "title", "color", "dash", "alpha", "width", "rest_alpha", "rest_width")
_MARKS = ("x", "y", "method", "color", "marker", "size", "alpha", "rest_alpha")
_HOVERED = """
const method = source.data.method[cb_data.index.indices[0]] ?? null
dispatchEvent(new CustomEvent("quarterwave-hover", {detail: {source: source.id, method}}))
"""


def empty_source(columns: Iterable[str]) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


class RaceLines:
    """A line goes back to its `rest_alpha` and `rest_width` when no method is under the pointer."""

    def __init__(self, figure: Any, marks: bool = True) -> None:
        self.lines, self.marks = empty_source(_LINES), empty_source(_MARKS) if marks else None
        paint = {"line_color": "color", "line_alpha": "alpha", "line_width": "width", "line_dash": "dash"}
        drawn = figure.multi_line("xs", "ys", source=self.lines, line_join="round", name="methods", **paint)
        if self.marks is not None:
            paint = {"fill_color": "color", "line_color": "#ffffff", "alpha": "alpha", "size": "size"}
            figure.scatter("x", "y", source=self.marks, marker="marker", name="marks", **paint)
        hovered = CustomJS(args={"source": self.lines}, code=_HOVERED)
        tips = {"tooltips": "@title", "line_policy": "interp", "attachment": "above", "limit": 1}
        figure.add_tools(HoverTool(renderers=[drawn], callback=hovered, visible=False, **tips))

    @property
    def ids(self) -> list[str]:
        return [source.id for source in (self.lines, self.marks) if source is not None]

    def show(self, curves: list[Curve]) -> None:
        """Each curve's label is a method. Its mark stands at its end."""
        looks, alphas, widths = [look(c.label) for c in curves], [c.alpha for c in curves], [c.width for c in curves]
        both = {
            "method": [each.method for each in looks],
            "color": [each.color for each in looks],
            "alpha": alphas,
            "rest_alpha": list(alphas),
        }
        self.lines.data = both | {
            "xs": [np.asarray(curve.x, dtype=np.float32) for curve in curves],
            "ys": [np.asarray(curve.y, dtype=np.float32) for curve in curves],
            "title": [each.title for each in looks],
            "dash": [curve.dash for curve in curves],
            "width": widths,
            "rest_width": list(widths),
        }
        if self.marks is not None:
            self.marks.data = both | {
                "x": [float(curve.x[-1]) for curve in curves],
                "y": [float(curve.y[-1]) for curve in curves],
                "marker": [each.marker for each in looks],
                "size": [12] * len(curves),
            }
