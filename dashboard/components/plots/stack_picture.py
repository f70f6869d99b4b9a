"""The stack to scale: a bar for each layer, as wide as it is thick and as tall as its index."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.palettes import interp_palette

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, Span, extent

_SHADES = np.array(interp_palette([style.LOW, style.HIGH], 32))
_COLUMNS = ("left", "right", "bottom", "top", "color", "layer", "index", "thickness")


def profile(stack: optics.Stack, wavelength_nm: float) -> tuple[np.ndarray, np.ndarray]:
    """Depths and indices of a staircase through the layers."""
    edges = np.append(0, np.cumsum(stack.thicknesses_nm))
    return np.repeat(edges, 2)[1:-1], np.repeat(stack.indices(wavelength_nm).real, 2)


class StackPicture(Chart):
    """Light comes from the left."""

    def __init__(self, title: str = "The stack, to scale", height: int = 190, basis: int = 420) -> None:
        super().__init__(title, "Depth from the surface (nm)", "Index n", height, basis)
        self.stack = optics.Stack()
        self._source = ColumnDataSource({name: [] for name in _COLUMNS})
        self._bars = self.figure.quad(source=self._source, fill_color="color", line_width=0, level="image")
        tips = [("Layer", "@layer"), ("Index", "@index{0.000}"), ("Thickness (nm)", "@thickness")]
        self.figure.add_tools(HoverTool(renderers=[self._bars], tooltips=tips, visible=False))
        self.figure.grid.visible = False

    def draw(
        self,
        stack: optics.Stack,
        wavelength_nm: float,
        curves: Sequence[Curve] = (),
        y_label: str = "",
        frame: tuple[Span, Span] | None = None,
    ) -> None:
        """With a `y_label` the axis belongs to the curves, and the layers are a faint backdrop. `frame` is x and y."""
        self.stack, films = stack, stack.indices(wavelength_nm).real
        indices = np.r_[stack.ambient.index(wavelength_nm).real, films, stack.substrate.index(wavelength_nm).real]
        depths = np.append(0, np.cumsum(stack.thicknesses_nm))
        total = max([depths[-1], *(np.nanmax(curve.x, initial=0) for curve in curves)]) or 100.0
        edges = np.r_[-0.05 * total, depths, 1.08 * total]
        highest = 1.1 * max([indices.max(), *(np.nanmax(c.y, initial=0) for c in curves if not y_label)])
        low, high = extent(c.y for c in curves) if y_label else (0.0, highest)
        if frame:
            (edges[0], edges[-1]), (low, high) = frame
        shades = (31 * (films - films.min()) / (np.ptp(films) or 1)).astype(int) if films.size else []
        names = [f"{at}: {layer.material.name}" for at, layer in enumerate(stack.layers, 1)]
        columns = (
            edges[:-1],
            edges[1:],
            np.full(indices.size, low),
            low + (high - low) * indices / highest,
            ["#8c8c8c33", *_SHADES[shades].tolist(), "#8c8c8c88"],
            ["ambient", *names, "substrate"],
            indices,
            ["–", *(f"{d:.2f}" for d in stack.thicknesses_nm), "–"],
        )
        self._source.data = dict(zip(_COLUMNS, columns, strict=True))
        self._bars.glyph.fill_alpha = 0.4 if y_label else 1.0
        self.label("Depth from the surface (nm)", y_label or "Index n")
        self.show(curves, (edges[0], edges[-1]), (low, high))

    def to_frame(self) -> pd.DataFrame:
        return self.stack.to_frame() if self.labels[1] == "Index n" else super().to_frame()
