"""The basic plot of the dashboard.

A page makes each `Chart` once, and calls `Chart.show` with a list of `Curve` objects whenever the data change. The
chart keeps its Bokeh figure, and only replaces the data in it. That is several times faster than making a new figure,
and it keeps the user's zoom.

A spectrum can have far more points than a screen has pixels. Such a curve is reduced to its *envelope* before it is
sent: the x axis is divided into narrow strips, and only the lowest and the highest point of each strip are kept. So no
peak or dip is lost, however narrow it is.
"""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.events import RangesUpdate, Reset
from bokeh.models import ColumnDataSource, CustomJSTickFormatter, HoverTool, NoOverlap, Range1d
from bokeh.plotting import figure

from dashboard.components import style
from dashboard.components.inputs.download import SaveButtons
from dashboard.components.inputs.units import WAVELENGTH, Axis
from dashboard.components.wording import for_page
from optics.for_pages import join_notes

Span = tuple[float, float]  # A span is the lower and the upper end of a range.
MOST_DRAWN = 4000  # A curve is drawn with at most this many points, which is four for each pixel of a wide plot.
_DASHES = {"solid": "", "dashed": "6 3", "dotted": "2 3"}
# This script labels ticks as 2e−5 and 0, where Bokeh would write 2.000e−5 and 0.000e+0. On a logarithmic axis, Bokeh
# would also round a tick at 0.35 to a power of ten.
_SHORT_TICKS = """
const size = log ? tick : Math.max(...ticks.map(Math.abs))
const value = Math.abs(tick) < 1e-12 * size ? 0 : +tick.toPrecision(12)
return (value && (size < 0.999e-3 || size >= 1e6) ? value.toExponential() : String(value)).replaceAll("-", "−")
"""


@dataclass(frozen=True)
class Curve:
    """One data series of a chart, with its look.

    `kind` is "line", "points", or "band" for the area between `y` and `top`. A NaN in the data leaves a gap. `label`
    names the curve in the legend, the hover text and the CSV file, but `legend` replaces it in the legend if it is
    given. `note` is shown below the plot, and says what the curve leaves out.
    """

    label: str
    x: Any
    y: Any
    color: str = style.START
    dash: str = "solid"
    width: float = 2
    kind: str = "line"
    alpha: float = 1.0
    top: Any = None
    marker: str = "circle"
    note: str = ""
    legend: str = ""

    def key(self) -> str:
        """Return the HTML of this curve's entry in the legend."""
        paint = f'stroke="{self.color}" stroke-width="2.5" stroke-dasharray="{_DASHES[self.dash]}"'
        diamond = f'<path d="M11 0l5 5l-5 5l-5-5z" fill="{self.color}"/>'
        shape = {
            "line": f'<path d="M0 5H22" {paint}/>',
            "points": f'<circle cx="11" cy="5" r="4" fill="{self.color}"/>' if self.marker == "circle" else diamond,
            "band": f'<rect width="22" height="10" fill="{self.color}" opacity=".35"/>',
        }[self.kind]
        words = html.escape(self.legend or self.label)
        return f'<span class="key"><svg width="22" height="10">{shape}</svg>{words}</span>'


def extent(arrays: Iterable[Any], log: bool = False, margin: float = 0.04) -> Span:
    """Return a range that holds all finite values, and is wider on each side by the fraction `margin`."""
    values = np.concatenate([np.empty(0), *(np.ravel(array) for array in arrays)])
    values = np.log10(values[(values > 0) & np.isfinite(values)]) if log else values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    # If all values are the same, the range still needs some width.
    is_flat = high - low <= 1e-9 * abs(high)
    padding = (0.1 * abs(high) or 0.5) if is_flat else margin * (high - low)
    return (10 ** (low - padding), 10 ** (high + padding)) if log else (low - padding, high + padding)


def joined_with_gaps(pieces: Iterable[Sequence[float] | np.ndarray]) -> np.ndarray:
    """Join several pieces into one array, with a NaN after each, so that they are drawn as one broken line."""
    return np.concatenate([np.empty(0), *(np.append(piece, math.nan) for piece in pieces)])


def error_bars(label: str, x: np.ndarray, y: np.ndarray, reach: np.ndarray, color: str) -> Curve:
    """Return an upright line through each point, which extends by `reach` to each side."""
    return Curve(label, joined_with_gaps(np.c_[x, x]), joined_with_gaps(np.c_[y - reach, y + reach]), color)


def extremes(x: np.ndarray, y: np.ndarray, most: int = MOST_DRAWN) -> np.ndarray:
    """Return the indices of at most `most` points: both ends, and the lowest and highest point of each strip.

    `x` must be sorted in increasing order.
    """
    if x.size <= most:
        return np.arange(x.size)
    strip_starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], most // 2 - 1, endpoint=False)))
    strip_of_point = np.repeat(np.arange(strip_starts.size), np.diff(np.append(strip_starts, x.size)))
    kept = [np.array([0, x.size - 1])]
    for lowest_or_highest in (np.fmin, np.fmax):
        candidates = np.flatnonzero(y == lowest_or_highest.reduceat(y, strip_starts)[strip_of_point])
        _, first_in_strip = np.unique(strip_of_point[candidates], return_index=True)
        kept.append(candidates[first_in_strip])
    return np.unique(np.concatenate(kept))


def envelope(curve: Curve, span: Span | None = None) -> Curve:
    """Reduce a long line to the points within `span` that a screen can show. Its peaks, dips and gaps all stay.

    Short lines, lines whose x does not increase, and other kinds of curve are returned unchanged.
    """
    if curve.kind != "line" or np.size(curve.x) <= MOST_DRAWN:
        return curve
    x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
    if not (np.diff(x) >= 0).all():
        return curve
    start, stop = (np.searchsorted(x, span[0]), np.searchsorted(x, span[1], "right")) if span else (0, x.size)
    inside = start + extremes(x[start:stop], y[start:stop], MOST_DRAWN - 2)
    gap_edges = start + np.flatnonzero(np.diff(np.isnan(y[start:stop])))
    # One more point on each side lets the line run right up to the frame of the plot.
    kept = np.unique(np.r_[max(start - 1, 0), inside, gap_edges, gap_edges + 1, min(stop, x.size - 1)])
    return replace(curve, x=x[kept], y=y[kept])


class _ChartPane(pn.pane.Bokeh):
    """The pane that shows a chart's figure. It refers back to the chart, so that `reset_zooms` can find that."""

    priority = False  # This keeps Panel from choosing this class for other Bokeh figures.

    def __init__(self, chart: "Chart", **options: Any) -> None:
        super().__init__(chart.figure, **options)
        self.chart = chart


def reset_zooms(layout: pn.Column) -> None:
    """Undo the zooms and pans of all the charts in a layout."""
    for plot in layout.select(_ChartPane):
        plot.chart.reset()


class Chart(pn.viewable.Viewer):
    """A plot in a card, with a title, a legend, hover texts, and buttons that save it.

    `height` is in pixels, and `basis` is the width that the card asks for (see `style.card`). `log` names the
    logarithmic axes: "x", "y" or "xy". A `square` plot has a fixed size.

    If the x label is `WAVELENGTH`, the chart can show another unit, such as eV (see `set_axis`). Curves and ranges are
    still given and stored in nm.
    """

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        height: int = 250,
        basis: int = 420,
        log: str = "",
        square: bool = False,
    ) -> None:
        super().__init__()
        self.title, self._log, self.labels = title, log, ("", "")
        self.curves: list[Curve] = []
        self.axis = Axis()
        self.figure = figure(
            name=title,
            height=height,
            sizing_mode="stretch_width",
            x_range=Range1d(1, 10),
            y_range=Range1d(1, 10),
            x_axis_type="log" if "x" in log else "linear",
            y_axis_type="log" if "y" in log else "linear",
            x_axis_label=x_label,
            y_axis_label=y_label,
            tools="auto_box_zoom,pan,reset",
            active_drag="auto_box_zoom",
            toolbar_location="right",
            toolbar_inner=True,
            background_fill_alpha=0,
            border_fill_alpha=0,
            outline_line_color=None,  # With an outline, Bokeh draws a faint second copy of the last curve.
            min_border_left=58,
            min_border_right=14,
        )
        if square:
            self.figure.update(
                sizing_mode="fixed", width=height + 20, frame_width=height - 60, frame_height=height - 60
            )
        self.figure.toolbar.update(logo=None, autohide=True, styles={"background": "#8882"})
        self.figure.axis.axis_label_text_font_style = "normal"
        self.figure.axis.axis_label_standoff = 4
        self.figure.axis.major_label_policy = NoOverlap()  # Large type or a small screen would crowd the ticks.
        self.figure.yaxis.formatter = CustomJSTickFormatter(code=_SHORT_TICKS, args={"log": "y" in log})
        if "x" in log:
            self.figure.xaxis.formatter = CustomJSTickFormatter(code=_SHORT_TICKS, args={"log": True})
        self._hover = HoverTool(renderers=[], line_policy="nearest", visible=False, limit=4)
        self.figure.add_tools(self._hover)
        # Bokeh draws each curve with a renderer. They are kept by kind, and are used again for later curves.
        self._renderers: dict[str, list[Any]] = {"band": [], "line": [self._new_renderer("line")], "points": []}
        self._ranges: dict[str, Span] = {}  # This has the whole range of the axes "x" and "y".
        self._zoom: dict[str, Span] = {}  # This has the range on screen, for each axis that is zoomed.
        self._zoom_actions: list[Callable[[], object]] = []
        self.note = style.Message("note", (4, 0, 0, 0))
        self.saving = SaveButtons(title, self.exported, pictures=True)
        self._head = style.markup(f"{self.saving.html}<h2>{html.escape(title)}</h2>", margin=(2, 0))
        self.label(x_label, y_label)
        plot = _ChartPane(
            self,
            sizing_mode=None if square else "stretch_width",
            align="center" if square else "start",
            margin=0,
        )
        self.card = style.card(self._head, plot, self.note, basis=basis)

    def label(self, x_label: str, y_label: str) -> None:
        """Set the labels of the axes. New labels mean another quantity, so they end a zoom of the y axis."""
        if (x_label, y_label) != self.labels:
            self.labels = (x_label, y_label)
            self.unzoom("y")
            self._update_axis_labels()

    @property
    def _x_axis(self) -> Axis:
        return self.axis if self.labels[0] == WAVELENGTH else Axis()

    def _update_axis_labels(self) -> None:
        x_label, y_label = self._x_axis.label(self.labels[0]), self.labels[1]
        if self.figure.xaxis[0].axis_label != x_label:
            self._ranges.pop("x", None)
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = x_label, y_label
        self._hover.tooltips = [("Curve", "$name"), (x_label, "@x{%.7g}"), (y_label, "@y{%.6g}")]
        self._hover.formatters = {"@x": "printf", "@y": "printf"}

    def set_axis(self, axis: Axis) -> None:
        """Show the same curves and the same zoom in another unit of wavelength."""
        if axis == self.axis:
            return
        self.axis, span = axis, self._ranges.get("x")
        if self.labels[0] == WAVELENGTH:
            self._update_axis_labels()
            self._draw_curves()
            if zoom := self._zoom.get("x"):
                shortest_nm = max(zoom[0], min(1.0, zoom[1] / 2))  # A pan can go below zero, which has no energy.
                low, high = axis.ends((shortest_nm, zoom[1]))
                self.figure.x_range.update(start=low, end=high)
            if span:
                self.fit("x", span)

    def _zoomed(self, event: Any) -> None:
        """Convert the range that the browser reports to nm, and record it."""
        x, axis = (event.x0, event.x1), self._x_axis
        if axis.unit != "nm" and None not in x:
            # A pan can pass zero, which in cm⁻¹ or eV is no wavelength at all.
            low, high = sorted(axis.nm([max(x[0], x[1] / 1e3) if axis.is_reciprocal else x[0], x[1]]).tolist())
            x = (low, high) if x[1] > 0 else (None, None)
        self.zoom_to(x, (event.y0, event.y1))

    def on_zoom(self, action: Callable[[], object]) -> None:
        """Call `action` after each zoom, pan or reset. From now on, a zoom also stays when the whole range changes."""
        if not self._zoom_actions:
            self.figure.on_event(RangesUpdate, self._zoomed)
            self.figure.on_event(Reset, lambda _: self.zoom_to(None))
        self._zoom_actions.append(action)

    def zoom_to(self, x: Span | None, y: Span | None = None) -> None:
        """Record the ranges that the browser now shows. None means the whole range."""
        before, self._zoom = self._zoom, {}
        for axis, span in (("x", x), ("y", y)):
            if span is None or None in span or not np.isfinite(span).all() or span[0] >= span[1]:
                continue
            if not np.allclose(span, self._ranges.get(axis, span), rtol=0, atol=1e-9 * (span[1] - span[0])):
                self._zoom[axis] = span
        if self._zoom != before:
            for action in self._zoom_actions:
                action()

    def unzoom(self, axes: str = "xy") -> None:
        """Forget the zoom of these axes, so that the next drawing shows their whole range."""
        for axis in axes:
            if self._zoom.pop(axis, None):
                self._ranges.pop(axis, None)

    def reset(self) -> None:
        """Show the whole range at once, as the toolbar's Reset does."""
        for axis_range in (self.figure.x_range, self.figure.y_range):
            if axis_range.reset_start is not None:
                axis_range.update(start=axis_range.reset_start, end=axis_range.reset_end)
        self.zoom_to(None)

    def in_view(self, whole: Span) -> Span:
        """Return the wavelengths on screen, given the `whole` range. A zoom that lies outside a new range is ended."""
        low, high = self._zoom.get("x", whole)
        if whole != self._ranges.get("x") and (high <= whole[0] or low >= whole[1]):
            self.unzoom()
            return whole
        low = max(low, min(whole[0], 1.0))  # A pan can go below zero, where there is no spectrum.
        return low, max(high, low * (1 + 1e-9))

    def show(self, curves: Iterable[Curve], x: Span | None = None, y: Span | None = None, legend: bool = True) -> None:
        """Draw these curves in place of the old ones. If the range `x` or `y` is not given, it is fitted to them."""
        self.curves = [envelope(curve, self._zoom.get("x", x)) for curve in curves]
        notes = dict.fromkeys(curve.note for curve in self.curves)
        self.note.show(for_page(join_notes(notes, "\n"), self.axis))
        self._draw_curves()
        lines_only = all(curve.kind != "points" for curve in self.curves)
        self.fit("x", x or extent((c.x for c in self.curves), "x" in self._log, 0 if lines_only else 0.03))
        self.fit("y", y or extent((v for c in self.curves for v in (c.y, c.top) if v is not None), "y" in self._log))
        keys = {curve.legend or curve.label: curve.key() for curve in self.curves if legend and curve.label}
        self._head.object = f"{self.saving.html}<h2>{html.escape(self.title)}</h2> {''.join(keys.values())}"

    def _draw_curves(self) -> None:
        for kind, renderers in self._renderers.items():
            curves = [curve for curve in self.curves if curve.kind == kind]
            while len(renderers) < len(curves):
                renderers.append(self._new_renderer(kind))
            for renderer, curve in zip(renderers, curves, strict=False):
                self._draw_curve(renderer, curve)
            # Spare renderers are emptied and not hidden, because hiding one would lay the plot out again.
            for renderer in renderers[len(curves) :]:
                if renderer.name is not None:
                    renderer.name, renderer.data_source.data = None, {"x": [], "y": []}

    def fit(self, axis: str, span: Span) -> None:
        """Set the whole range of the axis "x" or "y". An unchanged range is not sent again, so that a zoom stays."""
        if self._ranges.get(axis) != span:
            self._ranges[axis] = low, high = span
            if axis == "x" and self._x_axis.unit != "nm":
                low, high = self.axis.ends((low if low > 0 else high / 1e3, high))
            shown = {} if axis in self._zoom else {"start": low, "end": high}
            getattr(self.figure, f"{axis}_range").update(**shown, reset_start=low, reset_end=high)

    def _new_renderer(self, kind: str) -> Any:
        source = ColumnDataSource({"x": [], "y": []})
        if kind == "band":
            return self.figure.patch("x", "y", source=source, line_width=0, level="underlay")
        add_renderer = self.figure.line if kind == "line" else self.figure.scatter
        renderer = add_renderer("x", "y", source=source)
        self._hover.renderers = [*self._hover.renderers, renderer]
        return renderer

    def _draw_curve(self, renderer: Any, curve: Curve) -> None:
        x, y = self._x_axis.of(curve.x), np.asarray(curve.y, dtype=float)
        if curve.kind == "band":
            x, y = np.append(x, x[::-1]), np.append(y, np.asarray(curve.top)[::-1])
            renderer.glyph.update(fill_color=curve.color, fill_alpha=0.25 * curve.alpha)
        elif curve.kind == "line":
            renderer.glyph.update(
                line_color=curve.color, line_dash=curve.dash, line_width=curve.width, line_alpha=curve.alpha
            )
        else:
            paint = {"fill_color": curve.color, "line_color": curve.color, "fill_alpha": curve.alpha}
            renderer.glyph.update(size=4 * curve.width, marker=curve.marker, **paint)
        renderer.name = curve.label
        old = renderer.data_source.data  # Only the columns that have changed are sent to the browser.
        if not np.array_equal(old["x"], x, equal_nan=True):
            renderer.data_source.data = {"x": x, "y": y}
        elif not np.array_equal(old["y"], y, equal_nan=True):
            old.update(y=y)

    def exported(self) -> Any:
        """Return what the CSV button saves."""
        return self.to_frame()

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each point that is drawn."""
        parts = [(c.label, self._x_axis.of(c.x), c.y) for c in self.curves]
        parts += [(f"{c.label}, top", self._x_axis.of(c.x), c.top) for c in self.curves if c.top is not None]
        columns = ["Curve", self._x_axis.label(self.labels[0]), self.labels[1]]
        frames = [pd.DataFrame(dict(zip(columns, part, strict=True))).dropna() for part in parts]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)

    def __panel__(self) -> pn.Column:
        return self.card
