"""A filter's figures, for the table and for the plot."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Curve, Span, joined_with_gaps
from dashboard.components.plots.spectrum_chart import cached_spectrum
from optics.examples.bezhynaru import FilterExample
from optics.for_pages import computed_figures, curve_figures, resolved_transmittance

# One move of a slider asks for the same design several times.
stack_of = lru_cache(maxsize=32)(FilterExample.stack)


def through_substrate(waves: np.ndarray, edge_nm: float | None) -> Any:
    """The share of the light that the substrate passes. It absorbs below `edge_nm`, if that is given."""
    return optics.absorption_edge(waves, edge_nm) if edge_nm else 1.0


def behind_substrate(curve: Curve, edge_nm: float | None) -> Curve:
    return replace(curve, y=curve.y * through_substrate(curve.x, edge_nm))


@lru_cache(maxsize=32)
def _coating_figures(
    stack: optics.Stack, example: FilterExample, span: Span, angle: float, light: str, alpha: float
) -> optics.FilterFigures:
    """Without the substrate's absorption. The table and the cut-off both ask for them at each move of a slider."""
    coating = resolved_transmittance(cached_spectrum(stack, span, angle, light, example.view_nm().size))
    return curve_figures(coating, example.kind, alpha, example.centre_nm(angle))


def figures_of(
    stack: optics.Stack, example: FilterExample, angle: float, light: str, alpha: float, edge_nm: float | None
) -> optics.FilterFigures:
    """Of one of the example's designs, behind a substrate that absorbs below `edge_nm`, if that is given."""
    view, centre = example.view_nm(), example.centre_nm(angle)
    shift = centre / example.reference_nm

    def transmittance(waves: np.ndarray) -> np.ndarray:
        return optics.spectrum(stack, waves, angle, light).T * through_substrate(waves, edge_nm)

    def over(span: Span) -> optics.FilterFigures:
        coating = resolved_transmittance(cached_spectrum(stack, span, angle, light, view.size))
        curve = coating._replace(values=coating.values * through_substrate(coating.wavelengths, edge_nm))
        found = computed_figures(curve, transmittance, example.kind, alpha, centre)
        if not edge_nm:
            return found
        # Behind the model's edge T is 0, which would make every contrast infinite.
        own = _coating_figures(stack, example, span, angle, light, alpha)
        return replace(found, t_min=own.t_min, t_min_nm=own.t_min_nm, contrast=own.contrast)

    plotted = over((view[0], view[-1]))
    if example.kind != "band-pass" or not angle:
        return plotted
    # A tilted band-pass soon leaves the plot, and a side lobe must not pass for it.
    return replace(over((shift * view[0], shift * view[-1])), mean=plotted.mean)


@lru_cache(maxsize=32)
def edge_of(example: FilterExample, angle: float, light: str) -> float:
    """Where the coating's T has fallen to half its peak. With no such edge, a wavelength beside the centre."""
    view, centre, edge = example.view_nm(), example.centre_nm(angle), math.nan
    if angle < 90:
        (edge,) = _coating_figures(stack_of(example), example, (view[0], view[-1]), angle, light, 0.5).edges_nm
    side = 1 if example.kind == "long-pass" else -1
    return edge if 1.01 < (edge / centre) ** side < 2 else centre * 1.2**side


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


def figure_changes(before: optics.FilterFigures, after: optics.FilterFigures) -> str:
    """What a run has done to the main figures, for the line under the plot."""

    def contrast(value: float) -> str:
        return f"{float(f'{value:.3g}'):,g}"

    changes = [
        ("contrast", before.contrast, after.contrast, contrast),
        ("mean T in the pass band", before.mean_passed, after.mean_passed, "{:.3f}".format),
        ("edge (half the peak)", before.edges_nm[0], after.edges_nm[0], "{:.0f} nm".format),
    ]
    said = [f"{name} {text(old)} → {text(new)}" for name, old, new, text in changes if math.isfinite(old + new)]
    return f"This run: {'; '.join(said)}." if said else ""


def figure_marks(figures: optics.FilterFigures, alpha: float) -> list[Curve]:
    """The same figures on the plot."""
    edges, level = np.array(figures.edges_nm), alpha * figures.t_max
    rise = np.array([-0.8, 0.8]) * min(level, figures.t_max - level)
    tangents = [edge + rise / slope for edge, slope in zip(edges, figures.steepness_per_nm, strict=True)]
    passed = figures.passed_nm[0] if figures.passed_nm else (np.nan, np.nan)
    extremes = [figures.t_max_nm, figures.t_min_nm], [figures.t_max, figures.t_min]
    return [
        Curve("T max, T min", *extremes, style.SERIES[5], kind="points"),
        Curve("edge λα", edges, [level] * edges.size, style.SERIES[6], width=3, kind="points", marker="diamond"),
        Curve(
            "steepness",
            joined_with_gaps(tangents),
            joined_with_gaps([level + rise] * edges.size),
            style.SERIES[6],
            width=4,
            alpha=0.6,
        ),
        Curve("mean T in the pass band", passed, [figures.mean_passed] * 2, style.SERIES[5], "dotted"),
    ]
