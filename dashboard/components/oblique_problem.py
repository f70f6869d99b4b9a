"""The settings of Sveshnikov's design problem, which the oblique and compare pages share.

The problem is to find the thicknesses of alternating layers that give a wanted transmittance at an angle of incidence.
The merit is one of two functionals. F₁ measures the error for unpolarised light. F₂ measures the errors for s and p
separately, and weights them with β and 1 − β. The functions here convert between a page's settings and the library's
`ObliqueExample`.
"""

from dataclasses import astuple, replace
from typing import Any

import param

import optics
from dashboard.components.inputs.controls import number_rows, options, slider, stepped_slider
from dashboard.components.page import Page
from dashboard.components.work.limits import LIMITS
from optics.examples.sveshnikov import Band, ObliqueExample

SLIDERS = ("angle_deg", "first_index", "second_index", "layers")
# The trade between s and p happens within a thousandth of either end, so β has finer steps there.
_SMALL_BETAS = (0.0, 0.001, 0.003, 0.01, 0.03)
BETAS = (*_SMALL_BETAS, *(step / 10 for step in range(1, 10)), *(round(1 - beta, 3) for beta in reversed(_SMALL_BETAS)))


def settings(example: ObliqueExample) -> dict[str, Any]:
    """Return the values of `ObliqueSettings` that pose this example."""
    return {name: getattr(example, name) for name in SLIDERS} | {
        "functional": "F1" if example.beta is None else "F2",
        "beta": 0.5 if example.beta is None else example.beta,
        "bands": [list(astuple(band)) for band in example.bands],
    }


class ObliqueSettings(param.Parameterized):
    """The parameters that a page inherits to pose the problem. `band_table.py` describes the rows of `bands`."""

    angle_deg = slider("Angle (°)", 45.0, 0, 85, 1)
    first_index = slider("Index of layers 1, 3, …", 2.3, 1.2, 4.0, 0.01)
    second_index = slider("Index of layers 2, 4, …", 1.45, 1.2, 4.0, 0.01)
    layers = slider("Layers", 6, 1, 40)
    functional = options("Functional", {"F₁: unpolarised": "F1", "F₂: s and p, by β": "F2"})
    beta = stepped_slider("β (1: s only, 0: p only)", BETAS, 0.5)
    bands = number_rows(5, 20)


def follow_beta(page: Page, changed: set[str]) -> None:
    """Switch to F₂ when the user moves β, because β has no effect on F₁."""
    if "beta" in changed and "preset" not in changed:
        page.functional = "F2"


def example_of(base: ObliqueExample, page: Page, bands: list[list[float]]) -> ObliqueExample:
    """Return the example `base` with the page's settings and these bands. Too many wavelengths are refused."""
    wavelength_count = sum(optics.grid(first, last, base.step_nm, LIMITS).size for first, last, *_ in bands)
    LIMITS.check_grid(2 * wavelength_count)  # Each wavelength is computed for s and for p.
    beta = page.beta if page.functional == "F2" else None
    slider_values = {name: getattr(page, name) for name in SLIDERS}
    return replace(base, **slider_values, beta=beta, bands=tuple(Band(*band) for band in bands))


def design_of(example: ObliqueExample, stack: optics.Stack) -> optics.Design:
    """Return the stack with the example's targets, as a design that the workbench can open."""
    return optics.Design(stack, example.rms(), name=example.title, reference_nm=example.reference_nm)


def meaning_of(example: ObliqueExample) -> str:
    """Return the formula of the example's functional, for a caption. T̂ is the wanted T, and k the wave number."""
    return "F₁ = ∫(T − T̂)² dk" if example.beta is None else "F₂ = β∫(Ts − T̂s)² dk + (1 − β)∫(Tp − T̂p)² dk"
