"""Colour maps of one value over two axes, such as R over wavelength and angle, with curves drawn on top."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from bokeh.events import Tap
from bokeh.models import ColorBar, ColumnDataSource, HoverTool, LinearColorMapper
from bokeh.palettes import Viridis256

import optics
from dashboard.components.plots.chart import Chart, Curve

MAP_ANGLES = np.linspace(0, 89, 90)
_CHECKED_ROWS = slice(None, None, 11)  # Missed fringes are looked for at every 11th angle.
_FRINGE_SIZE = 0.1  # A value between two cells that is this far from their mean shows a missed fringe.
_TOLERATED_FRACTION = 0.002  # The map counts as too coarse if more than this fraction of the checks find one.


def angle_map(
    stack: optics.Stack, wavelengths_nm: np.ndarray, polarization: str, quantity: str
) -> tuple[np.ndarray, bool]:
    """Return R, T or A with a row for each of `MAP_ANGLES`, and whether the grid is too coarse for the fringes.

    The values are NaN where a material has no data. If there are no data at all, this raises an `InputError`.
    """
    has_data = stack.has_data(wavelengths_nm)
    if not has_data.any():
        stack.check_data(wavelengths_nm)
    stack = stack if has_data.all() else stack.with_ends_held()
    values = getattr(optics.spectrum(stack, wavelengths_nm, MAP_ANGLES, polarization), quantity)
    values = np.where(has_data, values, np.nan)
    # If the grid is fine enough, the value halfway between two cells is close to their mean.
    midpoints_nm = (wavelengths_nm[1:] + wavelengths_nm[:-1]) / 2
    at_midpoints = getattr(optics.spectrum(stack, midpoints_nm, MAP_ANGLES[_CHECKED_ROWS], polarization), quantity)
    means = (values[_CHECKED_ROWS, 1:] + values[_CHECKED_ROWS, :-1]) / 2
    return values, bool((np.abs(at_midpoints - means) > _FRINGE_SIZE).mean() > _TOLERATED_FRACTION)


def _outer_edges(centres: Any) -> tuple[float, float]:
    """Return the range that is covered by evenly spaced cells with these centres."""
    half_cell = (centres[1] - centres[0]) / 2
    return centres[0] - half_cell, centres[-1] + half_cell


class Heatmap(Chart):
    """A chart with a colour map and its colour bar. Call `paint` for the map, and then `overlay` for the curves."""

    def __init__(
        self, title: str, x_label: str, y_label: str, height: int = 250, basis: int = 420, palette: Any = Viridis256
    ) -> None:
        super().__init__(title, x_label, y_label, height, basis)
        self._source = ColumnDataSource({name: [] for name in ("image", "x", "y", "dw", "dh")})
        self._colours = LinearColorMapper(palette=palette, low=0, high=1, nan_color="#00000000")
        image = self.figure.image(source=self._source, color_mapper=self._colours, level="image")
        self._bar = ColorBar(color_mapper=self._colours, width=10, padding=4, background_fill_alpha=0)
        self._bar.title_text_font_style = "normal"
        self._map_hover = HoverTool(renderers=[image], visible=False)
        self.figure.add_layout(self._bar, "right")
        self.figure.add_tools(self._map_hover)
        self.figure.grid.visible = False
        self._map: tuple[Any, Any, Any] = (np.array([0.0, 1.0]), np.array([0.0, 1.0]), np.zeros((2, 2)))

    def paint(self, x: Any, y: Any, values: Any, name: str) -> None:
        """Show `values`, which has a row for each y, under this name. x and y must be evenly spaced. NaN is blank."""
        self._map, self._bar.title = (x, y, values), name
        (left, right), (bottom, top) = _outer_edges(x), _outer_edges(y)
        self._source.data = {
            "image": [values.astype(np.float32)],
            "x": [left],
            "y": [bottom],
            "dw": [right - left],
            "dh": [top - bottom],
        }
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        self._colours.update(low=low, high=max(high, low + 1e-9))
        self._map_hover.tooltips = [(self.labels[0], "$x{0.[0000]}"), (self.labels[1], "$y{0.[00]}"), (name, "@image")]

    def overlay(self, curves: Iterable[Curve], legend: bool = True) -> None:
        """Draw curves on top of the map, and fit the axes to the map."""
        x, y, _ = self._map
        self.show(curves, _outer_edges(x), _outer_edges(y), legend)

    def on_click(self, action: Callable[[float, float], object]) -> None:
        self.figure.on_event(Tap, lambda event: action(event.x, event.y))

    def to_frame(self) -> pd.DataFrame:
        x, y, values = self._map
        columns = (*np.meshgrid(x, y), values)
        return pd.DataFrame({n: c.ravel() for n, c in zip((*self.labels, self._bar.title), columns, strict=True)})
