"""The map of F on which a race is drawn. The page calls it the landscape.

The server draws the parts that do not move: the shading, the contours, the start, the optimum and the basins. The
script `race_player.js` draws the paths and the explanation of each step, in the browser, into data sources that are
created here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.plotting.contour import contour_data

from dashboard.components import style
from dashboard.components.plots.chart import Curve, joined_with_gaps
from dashboard.components.plots.heatmap import Heatmap
from dashboard.components.race.lines import RaceLines, empty_source
from dashboard.components.race.method_marks import method_style

# The shading gets less transparent uphill, so that the valleys have the page's own colour in both themes.
_SHADING = [f"#6f82ad{round(8 + 190 * (level / 63) ** 1.6):02x}" for level in range(64)]
_BASIN_COLOURS = ("#77AADD", "#44BB99", "#FFAABB", "#B39DDB", "#99DDFF", "#BBCC33", "#EE8866", "#A1887F")
_BEST_BASIN, _NO_BASIN = "#F2C230", "#9a9a9a"
_CONTOUR_COUNT = 11
_STAR = f'<path d="M6 0l1.5 4.4h4.5l-3.6 2.8l1.4 4.4l-3.8-2.8l-3.8 2.8l1.4-4.4l-3.6-2.8h4.5z" fill="{style.TARGET}"/>'


@dataclass(frozen=True, eq=False)
class MapData:
    """The data of a map.

    `values` is F on the grid of `first` and `second`, as an array of (second, first), and `labels` name the two axes.
    `project` turns points x of the problem into coordinates on the map. With more than two unknowns, `cut` is the
    `optics.Cut` that the map shows.
    """

    first: Any
    second: Any
    values: Any
    labels: tuple[str, ...]
    project: Callable[[Any], Any] = np.asarray
    cut: Any = None
    caption: str = ""


def shapes_on_map(thought: Any, project: Callable[[Any], Any]) -> list[list[Any]]:
    """Project the shapes of a `Thought` onto the map, as a list [kind, xs, ys] for each line or set of points."""
    result = []
    for kind, points in thought.shapes.items():
        if not len(points):
            continue
        places = np.asarray(project(points), dtype=float)
        pieces = [places]
        if kind == "axes":
            pieces = list(places.reshape(-1, 2, 2))
        elif kind == "ellipse":
            pieces = [np.vstack([places, places[:1]])]
        elif kind == "simplex":
            pieces = [_outline(places)]
        result += [[kind, *coordinate_lists(piece)] for piece in pieces if np.isfinite(piece).all()]
    return result


def coordinate_lists(places: Any) -> list[list[float]]:
    """Return the x and the y of some points as two lists for the browser. Seven digits are enough for any zoom."""
    return [[float(f"{value:.7g}") for value in axis] for axis in np.transpose(places)]


def _outline(corners: Any) -> Any:
    """Return a closed line through all corners, in their order around the centre."""
    offsets = corners - corners.mean(axis=0)
    order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))
    return corners[np.append(order, order[0])]


class RaceMap(Heatmap):
    """The map of F, with the start, the global optimum, the paths and the basins."""

    def __init__(self, height: int, basis: int) -> None:
        super().__init__("Landscape", "", "", height, basis, _SHADING)
        figure = self.figure
        figure.update(min_border_left=46, min_border_right=4)
        self._map_hover.attachment = "below"
        self._basins, self._contours = empty_source(("image", "x", "y", "dw", "dh")), empty_source("xy")
        self._minima = empty_source(("x", "y", "color"))
        self._basin_layers: list[Any] = []
        figure.line("x", "y", source=self._contours, line_color="#7f8aa3", line_alpha=0.55, line_width=0.7)
        self._ink = empty_source(("xs", "ys", "color", "dash", "fill"))
        self._dots = empty_source(("x", "y", "color", "fill", "marker", "size", "angle"))
        self.paths = RaceLines(figure)
        figure.patches("xs", "ys", source=self._ink, fill_color="color", fill_alpha="fill", line_color=None)
        visuals = {"line_color": "color", "line_width": 1.8}
        figure.multi_line("xs", "ys", source=self._ink, line_dash="dash", name="thought", **visuals)
        visuals |= {"fill_color": "color", "fill_alpha": "fill", "size": "size", "angle": "angle"}
        figure.scatter("x", "y", source=self._dots, marker="marker", name="thought's points", **visuals)
        self._higher_is_better, self._map_caption, self._basins_caption = False, "", ""

    @property
    def ids(self) -> dict[str, str]:
        """The ids by which the player's script finds the figure and the data sources that it fills."""
        paths, marks = self.paths.ids
        return {"figure": self.figure.id, "paths": paths, "marks": marks, "ink": self._ink.id, "dots": self._dots.id}

    def show_map(self, data: MapData, higher_is_better: bool) -> None:
        """Draw the shading and the contours. An F that is minimised gets a logarithmic scale."""
        heights = data.values if higher_is_better else np.log10(data.values + 1e-30)
        self.label(*data.labels)
        self.paint(data.first, data.second, heights, "F" if higher_is_better else "log₁₀ F")
        if higher_is_better != self._higher_is_better:  # The best F always gets the lightest shading.
            self._higher_is_better, self._colours.palette = (
                higher_is_better,
                _SHADING[::-1] if higher_is_better else _SHADING,
            )
        levels = np.linspace(self._colours.low, self._colours.high, _CONTOUR_COUNT + 2)[1:-1]
        lines = contour_data(data.first, data.second, heights, levels, want_fill=False).line_data
        self._contours.data = {
            "x": joined_with_gaps(lines.xs).astype(np.float32),
            "y": joined_with_gaps(lines.ys).astype(np.float32),
        }
        self._map_caption = data.caption

    def show_start_and_optimum(self, start: Any, optimum: Any, paths: list[dict[str, Any]]) -> None:
        """Mark the start and the global optimum. On a cut, `optimum` is None, because it lies off the plane."""
        curves = [Curve("start", start[:1], start[1:], style.START, width=2.6, kind="points")]
        legend = curves[0].key()
        if optimum is not None:
            name = "global maximum" if self._higher_is_better else "global minimum"
            curves.append(
                Curve(name, optimum[:1], optimum[1:], style.TARGET, width=7, kind="points", marker="star", alpha=0.45)
            )
            legend += f'<span class="key"><svg width="12" height="12">{_STAR}</svg>{name}</span>'
        else:
            legend += '<span class="key"><b>a cut</b>, see below</span>'
        self.overlay(curves, legend=False)
        # On the page the ranking is the legend, but a saved picture needs its own.
        legend += "".join(
            f'<span class="key" style="display:none">{method_style(path["method"]).badge}</span>' for path in paths
        )
        self._head.object += legend
        self.curves += [Curve(path["method"], path["x"], path["y"]) for path in paths]
        self._show_captions()

    def show_basins(self, basins: Any = None, method: str = "", places: Any = None, is_global: Any = ()) -> None:
        """Colour each start by the minimum that `method` reaches from it. With no arguments, hide the colours.

        `basins` is an `optics.Basins`. For each of its minima, `places` has the position on the map, and `is_global`
        tells whether it is a global one.
        """
        if basins is not None and not self._basin_layers:
            self._basin_layers = [
                self.figure.image_rgba(source=self._basins, level="image", name="basins"),
                self.figure.scatter(
                    "x", "y", source=self._minima, fill_color="color", line_color="#222", size=9, level="underlay"
                ),
            ]
        for layer in self._basin_layers:
            layer.visible = basins is not None
        self._basins_caption = ""
        if basins is not None:
            colours = [
                _BEST_BASIN if is_best else _BASIN_COLOURS[index % len(_BASIN_COLOURS)]
                for index, is_best in enumerate(is_global)
            ]
            rgba = np.array([[*bytes.fromhex(colour[1:]), 175] for colour in (*colours, _NO_BASIN)], dtype=np.uint8)
            # The label −1 picks the last colour, which is grey. A start that was not tried stays transparent.
            pixels = rgba[basins.labels] * basins.tried[..., None]
            x, y = basins.first, basins.second
            dx, dy = x[1] - x[0], y[1] - y[0]
            self._basins.data = {
                "image": [np.ascontiguousarray(pixels).view(np.uint32)[..., 0]],
                "x": [x[0] - dx / 2],
                "y": [y[0] - dy / 2],
                "dw": [dx * x.size],
                "dh": [dy * y.size],
            }
            self._minima.data = {"x": places[:, 0], "y": places[:, 1], "color": colours}
            self._basins_caption = _basins_caption(
                basins, method, is_global, "maximum" if self._higher_is_better else "minimum"
            )
        self._show_captions()

    def _show_captions(self) -> None:
        self.note.show(" ".join(filter(None, [self._map_caption, self._basins_caption])))


def _basins_caption(basins: Any, method: str, is_global: Any, optimum: str) -> str:
    labels = basins.labels[basins.tried]
    share = np.append(is_global, False)[labels].sum() / max(labels.size, 1)
    grey = " From grey starts it reaches none." if (labels < 0).any() else ""
    repeats = " The other colours are used more than once." if len(is_global) > len(_BASIN_COLOURS) else ""
    return (
        f"Each colour is one {optimum} that {method_style(method).title} reaches. From {100 * share:.0f} % of "
        f"{labels.size} starts it reaches the global one, shown in gold.{grey}{repeats}"
    )
