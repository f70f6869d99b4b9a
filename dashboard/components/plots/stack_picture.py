"""A picture of the stack: each layer is a bar, as wide as the layer is thick and as tall as its refractive index.

Light comes from the left. Curves against depth, such as the electric field, can be drawn over the bars.
"""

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
_BAR_COLUMNS = ("left", "right", "bottom", "top", "color", "layer", "index", "thickness")
_LIGHT_GREY, _DARK_GREY = "#8c8c8c33", "#8c8c8c88"


def profile(stack: optics.Stack, wavelength_nm: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the depths and indices of a staircase line through the layers. An index is NaN where it has no data."""
    edges = np.append(0, np.cumsum(stack.thicknesses_nm))
    films = {layer.material for layer in stack.layers}
    indices = {film: index_with_gaps(film, np.array([wavelength_nm]))[0].real for film in films}
    return np.repeat(edges, 2)[1:-1], np.repeat([indices[layer.material] for layer in stack.layers], 2)


def _interface_depths(layers: Sequence[optics.Layer]) -> tuple[np.ndarray, np.ndarray]:
    """Return the true depths of the interfaces, and the depths at which they are drawn.

    A plate that was drawn to scale would hide the films. So it gets a fifth of the films' width, or 100 nm if there
    are no films.
    """
    thicknesses = np.array([layer.thickness_nm for layer in layers])
    is_film = np.array([layer.coherent for layer in layers], dtype=bool)
    drawn_thicknesses = np.where(is_film, thicknesses, 0.2 * thicknesses[is_film].sum() or 100.0)
    return np.append(0, np.cumsum(thicknesses)), np.append(0, np.cumsum(drawn_thicknesses))


def _to_drawn_depths(x: np.ndarray, true_depths: np.ndarray, drawn_depths: np.ndarray) -> np.ndarray:
    """Convert true depths to drawn ones. Points before and behind the part stay within a margin of 5 %."""
    margin = 0.05 * drawn_depths[-1]
    return np.interp(x, true_depths, drawn_depths) + np.clip(x, -margin, 0) + np.clip(x - true_depths[-1], 0, margin)


def _bar_descriptions(stack: optics.Stack, flat: optics.Stack, layer_indices: np.ndarray) -> dict[str, list[str]]:
    """Return the colour, the name and the thickness of each bar. `flat` is the stack with its plate as a layer."""
    has_plate = flat is not stack
    shades = []
    if layer_indices.size:  # The lowest index gets the lightest shade, and the highest the darkest.
        steps = (_SHADES.size - 1) * (layer_indices - layer_indices.min()) / (np.ptp(layer_indices) or 1)
        shades = _SHADES[steps.astype(int)].tolist()
    colors = [shade if layer.coherent else _DARK_GREY for shade, layer in zip(shades, flat.layers, strict=True)]
    names = [f"{number}: {layer.material.name}" for number, layer in enumerate(stack.layers + stack.back_layers, 1)]
    if has_plate:
        names.insert(len(stack.layers), f"plate: {stack.substrate.name}")
    return {
        "color": [_LIGHT_GREY, *colors, _LIGHT_GREY if has_plate else _DARK_GREY],
        "layer": ["ambient", *names, "behind the plate" if has_plate else "substrate"],
        "thickness": ["–", *(f"{thickness:.2f}" for thickness in flat.thicknesses_nm), "–"],
    }


class StackPicture(Chart):
    def __init__(self, title: str = "The stack, to scale", height: int = 190, basis: int = 420) -> None:
        super().__init__(title, "Depth from the surface (nm)", "Index n", height, basis)
        self.stack, self._given_title = optics.Stack(), title
        self._source = ColumnDataSource({name: [] for name in _BAR_COLUMNS})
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
        """Draw the stack with its indices at this wavelength, and the curves over it.

        If a `y_label` is given, the y axis belongs to the curves, and the bars are a faint background. `frame` fixes
        the ranges of x and y.
        """
        self.stack, flat, x_label = stack, stack.flattened(), "Depth from the surface (nm)"
        media = [flat.ambient, *(layer.material for layer in flat.layers), flat.substrate]
        # A bar needs a height even where its material has no data, so it then gets the index of the nearest data.
        known = indices_at(media, wavelength_nm)
        lacking = {each: nearest_index(each, wavelength_nm) for each in dict.fromkeys(media) if each not in known}
        index_of = known | lacking
        indices = np.array([index_of[medium].real for medium in media])

        true_depths, depths = _interface_depths(flat.layers)
        if not stack.is_coherent:
            curves = [replace(curve, x=_to_drawn_depths(np.asarray(curve.x), true_depths, depths)) for curve in curves]
            x_label = "Depth (nm), with thick media drawn short"
        width = max([depths[-1], *(np.nanmax(curve.x, initial=0) for curve in curves)]) or 100.0
        edges = np.r_[-0.05 * width, depths, 1.08 * width]  # The outer two bars are the ambient and the substrate.
        top_index = 1.1 * max([indices.max(), *(np.nanmax(curve.y, initial=0) for curve in curves if not y_label)])
        low, high = extent(curve.y for curve in curves) if y_label else (0.0, top_index)
        if frame:
            (edges[0], edges[-1]), (low, high) = frame

        self._source.data = {
            "left": edges[:-1],
            "right": edges[1:],
            "bottom": np.full(indices.size, low),
            "top": low + (high - low) * indices / top_index,
            "index": np.where([medium in lacking for medium in media], np.nan, indices),
            **_bar_descriptions(stack, flat, indices[1:-1]),
        }
        self._bars.glyph.fill_alpha = 0.4 if y_label else 1.0
        if self._given_title.endswith("to scale"):
            self.title = self._given_title if stack.is_coherent else "The whole part"
        self.label(x_label, y_label or "Index n")
        self.show(curves, (edges[0], edges[-1]), (low, high))
        if lacking:
            names_text = ", ".join(each.name[:40] for each in list(lacking)[:4])
            self.note.show(f"No data at {wavelength_nm:g} nm: {names_text}. Each such bar shows the nearest data.")

    def exported(self) -> optics.Stack | pd.DataFrame:
        return self.stack if self.labels[1] == "Index n" else self.to_frame()
