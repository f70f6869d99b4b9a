"""The stack to scale: a bar for each layer, as wide as it is thick and as tall as its index."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource, HoverTool
from bokeh.palettes import interp_palette

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Chart, Curve, Span, extent
from optics.for_pages import index_with_gaps, indices_at, nearest_index

_SHADES = np.array(interp_palette([style.LOW, style.HIGH], 32))
_COLUMNS = ("left", "right", "bottom", "top", "color", "layer", "index", "thickness")


def profile(stack: optics.Stack, wavelength_nm: float) -> tuple[np.ndarray, np.ndarray]:
    """Depths and indices of a staircase through the layers. An index is NaN where its material has no data."""
    edges = np.append(0, np.cumsum(stack.thicknesses_nm))
    films = {layer.material for layer in stack.layers}
    indices = {film: index_with_gaps(film, np.array([wavelength_nm]))[0].real for film in films}
    return np.repeat(edges, 2)[1:-1], np.repeat([indices[layer.material] for layer in stack.layers], 2)


def _shortened(layers: Sequence[optics.Layer]) -> tuple[np.ndarray, np.ndarray]:
    """The depths of the interfaces, and where they are drawn. To scale, a thick layer would leave no room for films."""
    sizes, thin = np.array([x.thickness_nm for x in layers]), np.array([x.coherent for x in layers], dtype=bool)
    drawn = np.where(thin, sizes, 0.2 * sizes[thin].sum() or 100.0)
    return np.append(0, np.cumsum(sizes)), np.append(0, np.cumsum(drawn))


def _drawn_at(x: np.ndarray, true: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    room = 0.05 * drawn[-1]
    return np.interp(x, true, drawn) + np.clip(x, -room, 0) + np.clip(x - true[-1], 0, room)


class StackPicture(Chart):
    """Light comes from the left."""

    def __init__(self, title: str = "The stack, to scale", height: int = 190, basis: int = 420) -> None:
        super().__init__(title, "Depth from the surface (nm)", "Index n", height, basis)
        self.stack, self._title = optics.Stack(), title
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
        self.stack, whole, x_label = stack, stack.flattened(), "Depth from the surface (nm)"
        # A bar needs a height also where its material has no data, so it gets that of the nearest data.
        media = [whole.ambient, *(layer.material for layer in whole.layers), whole.substrate]
        known = indices_at(media, wavelength_nm)
        lacking = {each: nearest_index(each, wavelength_nm) for each in dict.fromkeys(media) if each not in known}
        heights = known | lacking
        indices = np.array([heights[each].real for each in media])
        films = indices[1:-1]
        true, depths = _shortened(whole.layers)
        if not stack.is_coherent:
            curves = [replace(curve, x=_drawn_at(np.asarray(curve.x), true, depths)) for curve in curves]
            x_label = "Depth (nm), with thick media drawn short"
        total = max([depths[-1], *(np.nanmax(curve.x, initial=0) for curve in curves)]) or 100.0
        edges = np.r_[-0.05 * total, depths, 1.08 * total]
        highest = 1.1 * max([indices.max(), *(np.nanmax(c.y, initial=0) for c in curves if not y_label)])
        low, high = extent(c.y for c in curves) if y_label else (0.0, highest)
        if frame:
            (edges[0], edges[-1]), (low, high) = frame
        shades = (31 * (films - films.min()) / (np.ptp(films) or 1)).astype(int) if films.size else []
        names = [f"{at}: {layer.material.name}" for at, layer in enumerate(stack.layers + stack.back_layers, 1)]
        if whole is not stack:
            names.insert(len(stack.layers), f"plate: {stack.substrate.name}")
        colors = [c if x.coherent else "#8c8c8c88" for c, x in zip(_SHADES[shades].tolist(), whole.layers, strict=True)]
        columns = (
            edges[:-1],
            edges[1:],
            np.full(indices.size, low),
            low + (high - low) * indices / highest,
            ["#8c8c8c33", *colors, "#8c8c8c88" if whole is stack else "#8c8c8c33"],
            ["ambient", *names, "substrate" if whole is stack else "behind the plate"],
            np.where([each in lacking for each in media], np.nan, indices),
            ["–", *(f"{d:.2f}" for d in whole.thicknesses_nm), "–"],
        )
        self._source.data = dict(zip(_COLUMNS, columns, strict=True))
        self._bars.glyph.fill_alpha = 0.4 if y_label else 1.0
        if self._title.endswith("to scale"):
            self.title = self._title if stack.is_coherent else "The whole part"
        self.label(x_label, y_label or "Index n")
        self.show(curves, (edges[0], edges[-1]), (low, high))
        if lacking:
            names_text = ", ".join(each.name[:40] for each in list(lacking)[:4])
            self.note.show(f"No data at {wavelength_nm:g} nm: {names_text}. Each such bar shows the nearest data.")

    def exported(self) -> optics.Stack | pd.DataFrame:
        return self.stack if self.labels[1] == "Index n" else self.to_frame()
