"""A plot that lives as long as its page. New data reuses its Bokeh models, which is fast and keeps the zoom."""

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

Span = tuple[float, float]
MOST_DRAWN = 4000  # points of one curve: four for each pixel of a wide plot
_DASHES = {"solid": "", "dashed": "6 3", "dotted": "2 3"}
# 2e−5 and 0, where Bokeh writes 2.000e−5 and 0.000e+0. On a logarithmic axis it would round 0.35 to a power of ten.
_SHORT_TICKS = """
const size = log ? tick : Math.max(...ticks.map(Math.abs))
const value = Math.abs(tick) < 1e-12 * size ? 0 : +tick.toPrecision(12)
return (value && (size < 0.999e-3 || size >= 1e6) ? value.toExponential() : String(value)).replaceAll("-", "−")
"""


@dataclass(frozen=True)
class Curve:
    """A "line", "points", or a "band" from `y` up to `top`. NaN leaves a gap. `note` says what the curve leaves out."""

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
    legend: str = ""  # in place of the label

    def key(self) -> str:
        """Its entry in the legend."""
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
    """A range that holds all finite values."""
    values = np.concatenate([np.empty(0), *(np.ravel(array) for array in arrays)])
    values = np.log10(values[(values > 0) & np.isfinite(values)]) if log else values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 0.5
    return (10 ** (low - room), 10 ** (high + room)) if log else (low - room, high + room)


def joined_with_gaps(pieces: Iterable[Sequence[float] | np.ndarray]) -> np.ndarray:
    """Pieces of one curve, with gaps between them."""
    return np.concatenate([np.empty(0), *(np.append(piece, math.nan) for piece in pieces)])


def extremes(x: np.ndarray, y: np.ndarray, most: int = MOST_DRAWN) -> np.ndarray:
    """At most `most` positions in a curve of rising x: its ends, and the lowest and highest point of each strip."""
    if x.size <= most:
        return np.arange(x.size)
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], most // 2 - 1, endpoint=False)))
    strip = np.repeat(np.arange(starts.size), np.diff(np.append(starts, x.size)))
    kept = [np.array([0, x.size - 1])]
    for pick in (np.fmin, np.fmax):
        found = np.flatnonzero(y == pick.reduceat(y, starts)[strip])
        kept.append(found[np.unique(strip[found], return_index=True)[1]])
    return np.unique(np.concatenate(kept))


def envelope(curve: Curve, span: Span | None = None) -> Curve:
    """A long line of rising x, cut to `span` and to what a screen can show. Peaks, dips and gaps all stay."""
    if curve.kind != "line" or np.size(curve.x) <= MOST_DRAWN:
        return curve
    x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
    if not (np.diff(x) >= 0).all():
        return curve
    low, high = (np.searchsorted(x, span[0]), np.searchsorted(x, span[1], "right")) if span else (0, x.size)
    inside = low + extremes(x[low:high], y[low:high], MOST_DRAWN - 2)
    edges = low + np.flatnonzero(np.diff(np.isnan(y[low:high])))  # the last point before each gap, and in it
    kept = np.unique(np.r_[max(low - 1, 0), inside, edges, edges + 1, min(high, x.size - 1)])  # on to the frame
    return replace(curve, x=x[kept], y=y[kept])


class _Plot(pn.pane.Bokeh):
    """Through this pane, a chart can be found in a layout."""

    priority = False  # Panel must not choose it for other figures

    def __init__(self, chart: "Chart", **options: Any) -> None:
        super().__init__(chart.figure, **options)
        self.chart = chart


def reset_zooms(layout: pn.Column) -> None:
    """Undo the zooms and pans of all the charts in a layout."""
    for plot in layout.select(_Plot):
        plot.chart.reset()


class Chart(pn.viewable.Viewer):
    """A framed plot with a title, a legend, hover, and buttons that save it.

    Curves and ranges against wavelength are given and kept in nm, whatever the `axis` on which they are drawn.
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
            outline_line_color=None,  # Bokeh strokes the last curve again with the outline, which leaves a ghost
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
        self.figure.axis.major_label_policy = NoOverlap()  # large type, a phone and a short log axis crowd the ticks
        self.figure.yaxis.formatter = CustomJSTickFormatter(code=_SHORT_TICKS, args={"log": "y" in log})
        if "x" in log:
            self.figure.xaxis.formatter = CustomJSTickFormatter(code=_SHORT_TICKS, args={"log": True})
        self._hover = HoverTool(renderers=[], line_policy="nearest", visible=False, limit=4)
        self.figure.add_tools(self._hover)
        self._slots: dict[str, list[Any]] = {"band": [], "line": [self._new_slot("line")], "points": []}
        self._ranges: dict[str, Span] = {}
        self._zoom: dict[str, Span] = {}
        self._on_zoom: list[Callable[[], object]] = []
        self.note = style.Message("note", (4, 0, 0, 0))
        self.saving = SaveButtons(title, self.exported, pictures=True)
        self._head = style.markup(f"{self.saving.html}<h2>{html.escape(title)}</h2>", margin=(2, 0))
        self.label(x_label, y_label)
        plot = _Plot(
            self,
            sizing_mode=None if square else "stretch_width",
            align="center" if square else "start",
            margin=0,
        )
        self.card = style.card(self._head, plot, self.note, basis=basis)

    def label(self, x_label: str, y_label: str) -> None:
        if (x_label, y_label) != self.labels:
            self.labels = (x_label, y_label)
            self.unzoom("y")
            self._write_labels()

    @property
    def _x_axis(self) -> Axis:
        return self.axis if self.labels[0] == WAVELENGTH else Axis()

    def _write_labels(self) -> None:
        x_label, y_label = self._x_axis.label(self.labels[0]), self.labels[1]
        if self.figure.xaxis[0].axis_label != x_label:
            self._ranges.pop("x", None)
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = x_label, y_label
        self._hover.tooltips = [("Curve", "$name"), (x_label, "@x{%.7g}"), (y_label, "@y{%.6g}")]
        self._hover.formatters = {"@x": "printf", "@y": "printf"}

    def set_axis(self, axis: Axis) -> None:
        """Draw the same curves over another unit of wavelength."""
        if axis == self.axis:
            return
        self.axis, span = axis, self._ranges.get("x")
        if self.labels[0] == WAVELENGTH:
            self._write_labels()
            self._draw_curves()
            if zoom := self._zoom.get("x"):
                low, high = axis.ends((max(zoom[0], min(1.0, zoom[1] / 2)), zoom[1]))
                self.figure.x_range.update(start=low, end=high)
            if span:
                self.fit("x", span)

    def _zoomed(self, event: Any) -> None:
        x, axis = (event.x0, event.x1), self._x_axis
        if axis.unit != "nm" and None not in x:
            # A pan can pass zero, which in cm⁻¹ or eV is no wavelength at all.
            low, high = sorted(axis.nm([max(x[0], x[1] / 1e3) if axis.is_reciprocal else x[0], x[1]]).tolist())
            x = (low, high) if x[1] > 0 else (None, None)
        self.zoom_to(x, (event.y0, event.y1))

    def on_zoom(self, action: Callable[[], object]) -> None:
        """Call `action` after each zoom, pan or reset. From now on a zoom also outlasts a change of the ranges."""
        if not self._on_zoom:
            self.figure.on_event(RangesUpdate, self._zoomed)
            self.figure.on_event(Reset, lambda _: self.zoom_to(None))
        self._on_zoom.append(action)

    def zoom_to(self, x: Span | None, y: Span | None = None) -> None:
        """Take note of what the browser now shows. None is the whole range."""
        before, self._zoom = self._zoom, {}
        for axis, span in (("x", x), ("y", y)):
            if span is None or None in span or not np.isfinite(span).all() or span[0] >= span[1]:
                continue
            if not np.allclose(span, self._ranges.get(axis, span), rtol=0, atol=1e-9 * (span[1] - span[0])):
                self._zoom[axis] = span
        for action in self._on_zoom if self._zoom != before else ():
            action()

    def unzoom(self, axes: str = "xy") -> None:
        """Let the next drawing show its whole range."""
        for axis in axes:
            if self._zoom.pop(axis, None):
                self._ranges.pop(axis, None)

    def reset(self) -> None:
        """Show the whole range at once, as the toolbar's Reset does."""
        for shown in (self.figure.x_range, self.figure.y_range):
            if shown.reset_start is not None:
                shown.update(start=shown.reset_start, end=shown.reset_end)
        self.zoom_to(None)

    def in_view(self, whole: Span) -> Span:
        """The wavelengths on screen, if the plot spans `whole`. A zoom that a new range has left behind ends."""
        low, high = self._zoom.get("x", whole)
        if whole != self._ranges.get("x") and (high <= whole[0] or low >= whole[1]):
            self.unzoom()
            return whole
        low = max(low, min(whole[0], 1.0))  # a pan can go below zero
        return low, max(high, low * (1 + 1e-9))

    def show(self, curves: Iterable[Curve], x: Span | None = None, y: Span | None = None, legend: bool = True) -> None:
        """Draw these curves and no others. A range that is not given fits them."""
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
        for kind, slots in self._slots.items():
            own = [curve for curve in self.curves if curve.kind == kind]
            while len(slots) < len(own):
                slots.append(self._new_slot(kind))
            for slot, curve in zip(slots, own, strict=False):
                self._fill(slot, curve)
            for slot in slots[len(own) :]:
                if slot.name is not None:  # it is emptied and not hidden, as that would lay the plot out again
                    slot.name, slot.data_source.data = None, {name: [] for name in slot.data_source.data}

    def fit(self, axis: str, span: Span) -> None:
        """Only a new range is sent, so that a zoom outlasts changes of the data."""
        if self._ranges.get(axis) != span:
            self._ranges[axis] = low, high = span
            if axis == "x" and self._x_axis.unit != "nm":
                low, high = self.axis.ends((low if low > 0 else high / 1e3, high))
            shown = {} if axis in self._zoom else {"start": low, "end": high}
            getattr(self.figure, f"{axis}_range").update(**shown, reset_start=low, reset_end=high)

    def _new_slot(self, kind: str) -> Any:
        source = ColumnDataSource({"x": [], "y": []})
        if kind == "band":
            return self.figure.patch("x", "y", source=source, line_width=0, level="underlay")
        slot = (self.figure.line if kind == "line" else self.figure.scatter)("x", "y", source=source)
        self._hover.renderers = [*self._hover.renderers, slot]
        return slot

    def _fill(self, slot: Any, curve: Curve) -> None:
        x, y = self._x_axis.of(curve.x), np.asarray(curve.y, dtype=float)
        if curve.kind == "band":
            x, y = np.append(x, x[::-1]), np.append(y, np.asarray(curve.top)[::-1])
            slot.glyph.update(fill_color=curve.color, fill_alpha=0.25 * curve.alpha)
        elif curve.kind == "line":
            slot.glyph.update(
                line_color=curve.color, line_dash=curve.dash, line_width=curve.width, line_alpha=curve.alpha
            )
        else:
            paint = {"fill_color": curve.color, "line_color": curve.color, "fill_alpha": curve.alpha}
            slot.glyph.update(size=4 * curve.width, marker=curve.marker, **paint)
        slot.name = curve.label
        old = slot.data_source.data
        if not np.array_equal(old["x"], x, equal_nan=True):
            slot.data_source.data = {"x": x, "y": y}
        elif not np.array_equal(old["y"], y, equal_nan=True):
            old.update(y=y)

    def exported(self) -> Any:
        """What its CSV button saves."""
        return self.to_frame()

    def to_frame(self) -> pd.DataFrame:
        """What is drawn, a row for each point."""
        parts = [(c.label, self._x_axis.of(c.x), c.y) for c in self.curves]
        parts += [(f"{c.label}, top", self._x_axis.of(c.x), c.top) for c in self.curves if c.top is not None]
        columns = ["Curve", self._x_axis.label(self.labels[0]), self.labels[1]]
        frames = [pd.DataFrame(dict(zip(columns, part, strict=True))).dropna() for part in parts]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)

    def __panel__(self) -> pn.Column:
        return self.card
