"""A filter's figures, for the table and for the plot."""

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Curve, joined


def figure_column(figures: optics.FilterFigures) -> dict[str, float]:
    """Her figures by name."""
    column = {"T max": figures.t_max, "T min": figures.t_min, "Contrast": figures.contrast}
    sides = ("Edge",) if len(figures.edges_nm) == 1 else ("Short edge", "Long edge")
    for side, edge, slope in zip(sides, figures.edges_nm, figures.steepness_per_nm, strict=True):
        column |= {f"{side} λα (nm)": edge, f"{side}: steepness (1/µm)": 1000 * slope}
    if figures.kind == "band-pass":
        column["Half-width (nm)"] = figures.half_width_nm
    column |= {"Mean T in the pass band": figures.mean_passed, "Mean T over the plot": figures.mean}
    return {name: float(f"{value:.5g}") for name, value in column.items()}


def figure_marks(figures: optics.FilterFigures, alpha: float, wavelengths: np.ndarray) -> list[Curve]:
    """The same figures on the plot."""
    edges, level = np.array(figures.edges_nm), alpha * figures.t_max
    rise = np.array([-0.8, 0.8]) * min(level, figures.t_max - level)
    tangents = [edge + rise / slope for edge, slope in zip(edges, figures.steepness_per_nm, strict=True)]
    passed = {"long-pass": [edges[0], wavelengths[-1]], "short-pass": [wavelengths[0], edges[0]]}.get(
        figures.kind, edges
    )
    extremes = [figures.t_max_nm, figures.t_min_nm], [figures.t_max, figures.t_min]
    return [
        Curve("T max, T min", *extremes, style.SERIES[5], kind="points"),
        Curve("edge λα", edges, [level] * edges.size, style.SERIES[6], width=3, kind="points", marker="diamond"),
        Curve("steepness", joined(tangents), joined([level + rise] * edges.size), style.SERIES[6], width=4, alpha=0.6),
        Curve("mean T in the pass band", passed, [figures.mean_passed] * 2, style.SERIES[5], "dotted"),
    ]
