"""The landscape of a race. The server paints the ground; the player draws on it, in the browser."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.plotting.contour import contour_data

from dashboard.components import style
from dashboard.components.plots.chart import Curve, joined_with_gaps
from dashboard.components.plots.heatmap import Heatmap
from dashboard.components.race.lines import RaceLines, empty_source
from dashboard.components.race.method_marks import look

# Haze that thickens uphill, so that the valleys have the page's own colour in both themes.
_HAZE = [f"#6f82ad{round(8 + 190 * (level / 63) ** 1.6):02x}" for level in range(64)]
_BASINS = ("#77AADD", "#44BB99", "#FFAABB", "#B39DDB", "#99DDFF", "#BBCC33", "#EE8866", "#A1887F")
_BEST_BASIN, _NO_BASIN = "#F2C230", "#9a9a9a"
_CONTOURS = 11
_STAR = f'<path d="M6 0l1.5 4.4h4.5l-3.6 2.8l1.4 4.4l-3.8-2.8l-3.8 2.8l1.4-4.4l-3.6-2.8h4.5z" fill="{style.TARGET}"/>'


@dataclass(frozen=True, eq=False)
class Ground:
    """What the race is drawn on. `values` is F, with a row for each of `second`; `project` places points on it."""

    first: Any
    second: Any
    values: Any
    labels: tuple[str, ...]
    project: Callable[[Any], Any] = np.asarray
    cut: Any = None
    caption: str = ""


def strokes(thought: Any, project: Callable[[Any], Any]) -> list[list[Any]]:
    """A thought's shapes as [kind, x, y], one for each line or cloud of points."""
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
        result += [[kind, *plain(piece)] for piece in pieces if np.isfinite(piece).all()]
    return result


def plain(places: Any) -> list[list[float]]:
    """The x and the y of some points, in as many digits as a zoom can use."""
    return [[float(f"{value:.7g}") for value in axis] for axis in np.transpose(places)]


def _outline(corners: Any) -> Any:
    """A closed line through all the corners, in their order around the middle."""
    offsets = corners - corners.mean(axis=0)
    order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))
    return corners[np.append(order, order[0])]


class RaceMap(Heatmap):
    def __init__(self, height: int, basis: int) -> None:
        super().__init__("Landscape", "", "", height, basis, _HAZE)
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
        paint = {"line_color": "color", "line_width": 1.8}
        figure.multi_line("xs", "ys", source=self._ink, line_dash="dash", name="thought", **paint)
        paint |= {"fill_color": "color", "fill_alpha": "fill", "size": "size", "angle": "angle"}
        figure.scatter("x", "y", source=self._dots, marker="marker", name="thought's points", **paint)
        self._higher, self._captions = False, ["", ""]

    @property
    def ids(self) -> dict[str, str]:
        """What the player draws with."""
        paths, marks = self.paths.ids
        return {"figure": self.figure.id, "paths": paths, "marks": marks, "ink": self._ink.id, "dots": self._dots.id}

    def show_ground(self, ground: Ground, higher: bool) -> None:
        heights = ground.values if higher else np.log10(ground.values + 1e-30)
        self.label(*ground.labels)
        self.paint(ground.first, ground.second, heights, "F" if higher else "log₁₀ F")
        if higher != self._higher:  # the goal is where the haze is thinnest
            self._higher, self._colours.palette = higher, _HAZE[::-1] if higher else _HAZE
        levels = np.linspace(self._colours.low, self._colours.high, _CONTOURS + 2)[1:-1]
        lines = contour_data(ground.first, ground.second, heights, levels, want_fill=False).line_data
        self._contours.data = {
            "x": joined_with_gaps(lines.xs).astype(np.float32),
            "y": joined_with_gaps(lines.ys).astype(np.float32),
        }
        self._captions[0] = ground.caption

    def show_places(self, start: Any, goal: Any, paths: list[dict[str, Any]]) -> None:
        """The start and the global optimum, which is None for a cut."""
        curves = [Curve("start", start[:1], start[1:], style.START, width=2.6, kind="points")]
        keys = curves[0].key()
        if goal is not None:
            name = "global maximum" if self._higher else "global minimum"
            curves.append(
                Curve(name, goal[:1], goal[1:], style.TARGET, width=7, kind="points", marker="star", alpha=0.45)
            )
            keys += f'<span class="key"><svg width="12" height="12">{_STAR}</svg>{name}</span>'
        else:
            keys += '<span class="key"><b>a cut</b>, see below</span>'
        self.overlay(curves, legend=False)
        # On the page the ranking is the legend, but a saved picture needs its own.
        keys += "".join(f'<span class="key" style="display:none">{look(p["method"]).badge}</span>' for p in paths)
        self._head.object += keys
        self.curves += [Curve(path["method"], path["x"], path["y"]) for path in paths]
        self._explain()

    def show_basins(self, basins: Any = None, method: str = "", places: Any = None, best: Any = ()) -> None:
        """Colour each start by where it ends. `places` are the ends in this plane, and `best` those that are global."""
        if basins is not None and not self._basin_layers:
            self._basin_layers = [
                self.figure.image_rgba(source=self._basins, level="image", name="basins"),
                self.figure.scatter(
                    "x", "y", source=self._minima, fill_color="color", line_color="#222", size=9, level="underlay"
                ),
            ]
        for layer in self._basin_layers:
            layer.visible = basins is not None
        self._captions[1] = ""
        if basins is not None:
            colours = [_BEST_BASIN if won else _BASINS[at % len(_BASINS)] for at, won in enumerate(best)]
            table = np.array([[*bytes.fromhex(colour[1:]), 175] for colour in (*colours, _NO_BASIN)], dtype=np.uint8)
            pixels = table[basins.labels] * basins.tried[..., None]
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
            self._captions[1] = _basins_caption(basins, method, best, "maximum" if self._higher else "minimum")
        self._explain()

    def _explain(self) -> None:
        self.note.show(" ".join(filter(None, self._captions)))


def _basins_caption(basins: Any, method: str, best: Any, goal: str) -> str:
    labels = basins.labels[basins.tried]
    share = np.append(best, False)[labels].sum() / max(labels.size, 1)
    grey = " Grey starts reach none." if (labels < 0).any() else ""
    repeats = " Other colours repeat." if len(best) > len(_BASINS) else ""
    return (
        f"A colour for each {goal} that {look(method).title} reaches. From {100 * share:.0f} % of "
        f"{labels.size} starts it is the global one, in gold.{grey}{repeats}"
    )
