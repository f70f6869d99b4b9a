"""Computes a filter's figures for the Cut-off page, and turns them into rows of a table and marks on the plot.

The *figures* are the numbers by which Bezhynaru judges a filter: the highest and lowest T, their ratio (the contrast),
the edge, and its steepness. The edge lies where T is the fraction `alpha` of its peak. `edge_nm` is something else: the
wavelength below which the substrate absorbs, or None for a clear substrate.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

import optics
from dashboard.components import style
from dashboard.components.plots.chart import Curve, Span, joined_with_gaps
from dashboard.components.plots.spectrum_chart import cached_spectrum, spectrum_curve
from optics.examples.bezhynaru import FilterExample
from optics.for_pages import computed_figures, curve_figures, resolved_transmittance

# One move of a slider asks for the same design several times.
cached_stack = lru_cache(maxsize=32)(FilterExample.stack)


def substrate_transmittance(wavelengths: np.ndarray, edge_nm: float | None) -> Any:
    """Return the fraction of the light that the substrate transmits at each wavelength."""
    return optics.absorption_edge(wavelengths, edge_nm) if edge_nm else 1.0


def filter_curve(name: str, coating: optics.Spectrum, quantity: str, colour: str, edge_nm: float | None) -> Curve:
    """Return the curve of a filter's R or T. The substrate absorbs light that has passed the coating, so R stays."""
    curve = spectrum_curve(name, coating, quantity, colour)
    return replace(curve, y=curve.y * substrate_transmittance(curve.x, edge_nm)) if quantity == "T" else curve


@lru_cache(maxsize=32)
def _coating_figures(
    stack: optics.Stack, example: FilterExample, span: Span, angle: float, polarization: str, alpha: float
) -> optics.FilterFigures:
    """Compute the figures of the coating alone. They are cached, because one move of a slider needs them twice."""
    coating = resolved_transmittance(cached_spectrum(stack, span, angle, polarization, example.view_nm().size))
    return curve_figures(coating, example.kind, alpha, example.centre_nm(angle))


def compute_figures(
    stack: optics.Stack, example: FilterExample, angle: float, polarization: str, alpha: float, edge_nm: float | None
) -> optics.FilterFigures:
    """Compute the figures of a stack of this example, with the substrate's absorption."""
    view, centre = example.view_nm(), example.centre_nm(angle)
    shift = centre / example.reference_nm

    def transmittance(wavelengths: np.ndarray) -> np.ndarray:
        return optics.spectrum(stack, wavelengths, angle, polarization).T * substrate_transmittance(
            wavelengths, edge_nm
        )

    def figures_within(span: Span) -> optics.FilterFigures:
        coating = resolved_transmittance(cached_spectrum(stack, span, angle, polarization, view.size))
        curve = coating._replace(values=coating.values * substrate_transmittance(coating.wavelengths, edge_nm))
        figures = computed_figures(curve, transmittance, example.kind, alpha, centre)
        if not edge_nm:
            return figures
        # Where the model substrate absorbs, T is 0 and the contrast would be infinite. So these three figures are those
        # of the coating alone.
        coating_figures = _coating_figures(stack, example, span, angle, polarization, alpha)
        return replace(
            figures, t_min=coating_figures.t_min, t_min_nm=coating_figures.t_min_nm, contrast=coating_figures.contrast
        )

    plotted = figures_within((view[0], view[-1]))
    if example.kind != "band-pass" or not angle:
        return plotted
    # The pass band of a tilted filter soon leaves the plot, and a side lobe must not be taken for it. So the range
    # follows the band.
    return replace(figures_within((shift * view[0], shift * view[-1])), mean=plotted.mean)


@lru_cache(maxsize=32)
def half_peak_edge(example: FilterExample, angle: float, polarization: str) -> float:
    """Return the wavelength at which the coating's T has fallen to half its peak.

    If there is no such edge on the expected side of the stop band, the result is a factor of 1.2 from the band's
    centre.
    """
    view, centre, edge = example.view_nm(), example.centre_nm(angle), math.nan
    if angle < 90:
        (edge,) = _coating_figures(
            cached_stack(example), example, (view[0], view[-1]), angle, polarization, 0.5
        ).edges_nm
    side = 1 if example.kind == "long-pass" else -1
    return edge if 1.01 < (edge / centre) ** side < 2 else centre * 1.2**side


def figure_column(figures: optics.FilterFigures) -> dict[str, float]:
    """Return the figures by their names in the table, rounded to five digits."""
    column = {"T max": figures.t_max, "T min": figures.t_min, "Contrast": figures.contrast}
    sides = ("Edge",) if len(figures.edges_nm) == 1 else ("Short edge", "Long edge")
    for side, edge, steepness in zip(sides, figures.edges_nm, figures.steepness_per_nm, strict=True):
        column |= {f"{side} λα (nm)": edge, f"{side}: steepness (1/µm)": 1000 * steepness}
    if figures.kind == "band-pass":
        column["Half-width (nm)"] = figures.half_width_nm
    column |= {"Mean T in the pass band": figures.mean_passed, "Mean T over the plot": figures.mean}
    return {name: float(f"{value:.5g}") for name, value in column.items()}


def figure_changes(before: optics.FilterFigures, after: optics.FilterFigures) -> str:
    """Say how an optimisation has changed the main figures, for the line under the plot."""

    def contrast(value: float) -> str:
        return f"{float(f'{value:.3g}'):,g}"

    changes = [
        ("contrast", before.contrast, after.contrast, contrast),
        ("mean T in the pass band", before.mean_passed, after.mean_passed, "{:.3f}".format),
        ("edge (half the peak)", before.edges_nm[0], after.edges_nm[0], "{:.0f} nm".format),
    ]
    phrases = [
        f"{name} {format_value(old)} → {format_value(new)}"
        for name, old, new, format_value in changes
        if math.isfinite(old + new)
    ]
    return f"This run: {'; '.join(phrases)}." if phrases else ""


def figure_marks(figures: optics.FilterFigures, alpha: float) -> list[Curve]:
    """Return the marks that show the figures on the plot. The steepness is drawn as a tangent at each edge."""
    edges, level = np.array(figures.edges_nm), alpha * figures.t_max
    rise = np.array([-0.8, 0.8]) * min(level, figures.t_max - level)
    tangents = [edge + rise / steepness for edge, steepness in zip(edges, figures.steepness_per_nm, strict=True)]
    pass_band = figures.passed_nm[0] if figures.passed_nm else (np.nan, np.nan)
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
        Curve("mean T in the pass band", pass_band, [figures.mean_passed] * 2, style.SERIES[5], "dotted"),
    ]
