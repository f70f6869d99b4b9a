"""A fit's parameters and its answer, in words."""

import html
import math
import re
from dataclasses import replace

import numpy as np

import optics
from dashboard.components.materials import own_materials_in
from dashboard.components.wording import for_page
from optics.for_pages import ELLIPSOMETRIC_ANGLES, SavableFit, nearest_index

_LABELS = {
    "d": "Thickness (nm)",
    "a": "Cauchy A",
    "b": "Cauchy B (µm²)",
    "c": "Cauchy C (µm⁴)",
    "log_k": "log₁₀ k at the short end",
    "eps_inf": "ε∞",
    "ep_ev": "Cody's Ep (eV)",
    "pole_ev2": "Pole's strength (eV²)",
}
_UNITS = {"nm": "nm", "ev": "eV", "um2": "µm²", "deg": "°"}
_VERDICTS = {
    "good": ("#009E73", "A good fit: the residuals are noise."),
    "approximate": ("#E69F00", "An approximate fit: the residuals are small, but not noise."),
    "poor": ("#D55E00", "The model does not fit. The table and the plots show only how near it came."),
}
_STOPPED = "The search was stopped before it found a fit. The table and the plots show only how far it had come."


def label(name: str, solution: SavableFit) -> str:
    if not isinstance(solution, optics.FilmFit) and name != "bandwidth_nm":
        return f"Thickness factor of {name}"
    stem, _, unit = name.rpartition("_")
    if stem in ("n", "k"):
        return f"{stem} at {unit} nm"
    words = f"{stem} ({_UNITS[unit]})" if unit in _UNITS else name
    return _LABELS.get(name) or re.sub(r"(?<=[a-z])(?=\d)", " ", words[0].upper() + words[1:])


def in_page_words(solution: SavableFit) -> SavableFit:
    """A saved fit holds its notes as plain text, so they get the page's words before it is saved."""

    def parameter(name: str) -> str:
        is_obscure = "_" in name and isinstance(solution, optics.FilmFit)
        return f"“{label(name, solution)}”" if is_obscure else name

    notes = (for_page(note, parameter=parameter) for note in solution.original_notes)
    return replace(solution, original_notes=tuple(notes))


def rounded(value: float, error: float) -> tuple[str, str]:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{value:.6g}", "unknown" if error else ""
    places = min(max(1 - math.floor(math.log10(error)), 0), 12)
    return f"{value:.{places}f}", f"{error:.{places}f}"


def with_error(value: float, error: float) -> str:
    return " ± ".join(filter(None, rounded(value, error)))


def residual_unit(solution: SavableFit) -> tuple[float, str]:
    """The factor and the unit with which its RMS is shown. Angles and shares together have no unit."""
    are_angles = {scan.quantity in ELLIPSOMETRIC_ANGLES for scan in solution.scans}
    if len(are_angles) > 1:
        return 1.0, ""
    return (1.0, "°") if are_angles.pop() else (100.0, " %")


def residual(solution: SavableFit, rms: float) -> str:
    factor, unit = residual_unit(solution)
    return f"{float(f'{factor * rms:.2g}'):g}{unit}"


def beneath(bare: optics.Stack, wavelength_nm: float) -> str:
    """What the film was taken to lie on, if that is more than a plain substrate."""
    own = own_materials_in(bare)

    def named(material: optics.Material) -> str:
        if material not in own:
            return material.name
        return f"{material.name[:60]} (your own, n = {nearest_index(material, wavelength_nm).real:.3f})"

    layers = "; ".join(f"{layer.thickness_nm:g} nm of {named(layer.material)}" for layer in bare.layers)
    if layers:
        return f" Layers beneath: {layers}. Substrate: {named(bare.substrate)}."
    return f" Substrate: {named(bare.substrate)}." if bare.substrate in own else ""


def headline(solution: SavableFit, others: int, has_changed: bool) -> str:
    """As HTML."""
    colour, verdict = _VERDICTS[solution.verdict]
    if solution.stopped and solution.verdict == "poor":
        colour, verdict = _VERDICTS["approximate"][0], _STOPPED
    if has_changed:
        colour, verdict = _VERDICTS["approximate"][0], "This is the result as it was saved. See the note below."
    if solution.verdict == "poor":
        answer = "No result"
    elif isinstance(solution, optics.FilmFit):
        waves, n, _, errors, _ = solution.plots.index
        at = np.abs(waves - 550).argmin()
        answer = f"d = {with_error(solution.values['d'], solution.errors['d'])} nm"
        answer += f" ({solution.remarks['d']})" if "d" in solution.remarks else ""
        answer += f", n = {with_error(n[at], errors[at])} at {waves[at]:.0f} nm"
    else:
        name = max((n for n in solution.bounds), key=lambda name: abs(solution.values[name] - 1))
        off = with_error(100 * solution.values[name] - 100, 100 * solution.errors[name])
        answer = f"Furthest off: the thickness of {name}, by {off} %"
    more = f" {others} other solution{'s fit' if others > 1 else ' fits'} about as well." if others else ""
    if isinstance(solution, optics.FilmFit) and not has_changed:
        waves = solution.plots.index[0]
        more += beneath(solution.base, waves[np.abs(waves - 550).argmin()])
    text = html.escape(f"{verdict} RMS {residual(solution, solution.rms)}.{more}")
    look = f"border-left:4px solid {colour};background:{colour}22;padding:3px 8px"
    return f'<div role="status" style="{look}"><b style="font-size:1.15em">{html.escape(answer)}.</b> {text}</div>'
