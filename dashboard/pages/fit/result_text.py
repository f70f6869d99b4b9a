"""Writes a fit's parameters, their errors and its verdict in the words of the page."""

import html
import math
import re
from dataclasses import replace
from functools import partial

import numpy as np

import optics
from dashboard.components.materials import own_materials_in
from dashboard.components.wording import for_page
from dashboard.pages.fit.parameters.bounds import KNOWN
from dashboard.pages.fit.parameters.names import is_factor, label
from optics.for_pages import ELLIPSOMETRIC_ANGLES, SavableFit, counted, nearest_index

_WORD = re.compile(r"\w+(?:[.-]\w+)*")  # A dot or a hyphen between letters does not end a word.
_VERDICTS = {
    "good": ("#009E73", "A good fit: the residuals are noise."),
    "approximate": ("#E69F00", "An approximate fit: the residuals are small, but not noise."),
    "poor": ("#D55E00", "The model does not fit. The table and the plots show only how near it came."),
}
_BASELINES = {"scale": "a scale", "smooth": "a smooth factor", "free": "any scale and offset"}
_STOPPED = "The search was stopped before it found a fit. The table and the plots show only how far it had come."


def _is_python_name(word: str, solution: SavableFit) -> bool:
    """Tell a parameter such as `gap_ev` or `b1` from a plain word such as "a", and from a user's material."""
    return word in solution.values and not word.isalpha() and not is_factor(word, solution)


def known_film(solution: SavableFit | None) -> optics.Material | None:
    """Return the film's material if it was given to the fit, and None if the fit has found it."""
    return solution.material if isinstance(solution, optics.FilmFit) and solution.model == KNOWN else None


def first_values(solution: SavableFit) -> str:
    """List the first three parameters, which tell one solution from another."""
    return ", ".join(
        f"{name if name == 'd' or is_factor(name, solution) else label(name, solution)} = {value:.5g}"
        for name, value in list(solution.values.items())[:3]
    )


def _name_in_note(name: str, solution: SavableFit) -> str:
    return f"“{label(name, solution)}”"


def in_page_words(solution: SavableFit) -> SavableFit:
    """Reword a solution's notes for the page. This is done before saving, because saved notes are plain text."""
    parameter = partial(_name_in_note, solution=solution)
    notes = (for_page(note, parameter=parameter) for note in solution.original_notes)
    return replace(solution, original_notes=tuple(notes))


def with_notes_for_page(scan: optics.Scan) -> optics.Scan:
    """Reword the reader's notes on a scan. This too is done before saving."""
    notes = tuple(map(for_page, scan.notes))
    return scan if notes == scan.notes else replace(scan, notes=notes)


def labelled_notes(solution: SavableFit) -> list[str]:
    """Return the notes with the page's names for the parameters, also if a program has saved the fit.

    Such a file holds the library's sentences as plain text. Only a whole word that is one of this fit's parameters is
    replaced, so that a user's own name, such as "gap_ev.csv", stays as it is.
    """

    def relabel(word: re.Match[str]) -> str:
        return _name_in_note(word[0], solution) if _is_python_name(word[0], solution) else word[0]

    return [_WORD.sub(relabel, note) for note in solution.original_notes]


def rounded(value: float, error: float) -> tuple[str, str]:
    """Write the error with two digits, and the value with the same number of decimals."""
    if not 0 < error < math.inf:
        return f"{value:.6g}", "unknown" if error else ""
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 12)
    return f"{value:.{decimals}f}", f"{error:.{decimals}f}"


def with_error(value: float, error: float) -> str:
    return " ± ".join(filter(None, rounded(value, error)))


def residual_unit(solution: SavableFit) -> tuple[float, str]:
    """Return the factor and the unit for showing residuals. A mixture of angles with R or T has no unit."""
    are_angles = {scan.quantity in ELLIPSOMETRIC_ANGLES for scan in solution.scans}
    if len(are_angles) > 1:
        return 1.0, ""
    return (1.0, "°") if are_angles.pop() else (100.0, " %")


def residual(solution: SavableFit, rms: float) -> str:
    """Write an RMS residual with two digits and its unit."""
    factor, unit = residual_unit(solution)
    return f"{float(f'{factor * rms:.2g}'):g}{unit}"


def beneath(bare: optics.Stack, wavelength_nm: float) -> str:
    """Describe what lies beneath the film. The text is empty for a bare substrate that is not the user's own."""
    own = own_materials_in(bare)

    def named(material: optics.Material) -> str:
        if material not in own:
            return material.name
        return f"{material.name[:60]} (your own, n = {nearest_index(material, wavelength_nm).real:.3f})"

    layers = "; ".join(f"{layer.thickness_nm:g} nm of {named(layer.material)}" for layer in bare.layers)
    if layers:
        return f" Layers beneath: {layers}. Substrate: {named(bare.substrate)}."
    return f" Substrate: {named(bare.substrate)}." if bare.substrate in own else ""


def measurement(solution: SavableFit) -> str:
    """Name the baseline and the reference. The text is empty for exact scans that were divided by nothing."""
    baseline = f" Baseline: {_BASELINES[solution.baseline]}." if solution.baseline in _BASELINES else ""
    reference = solution.relative_to
    if reference is None:
        return baseline
    is_bare = reference in (solution.base, solution.base.replace(layers=(), back_layers=()))
    names = [*(layer.material.name[:60] for layer in reference.layers[:3]), reference.substrate.name[:60]]
    return f"{baseline} Measured against {'the bare sample' if is_bare else ' on '.join(names)}."


def sample(bare: optics.Stack) -> str:
    """Say where the film is, as in "on 2 layers on Si, under water"."""
    air = optics.material("air")
    ambient, substrate = ("air" if each == air else each.name[:60] for each in (bare.ambient, bare.substrate))
    if bare.substrate == bare.ambient and not bare.layers:
        return f"free-standing in {ambient}"
    layers = f"{counted(len(bare.layers))} on " if bare.layers else ""
    return f"on {layers}{substrate}" + ("" if bare.ambient == air else f", under {ambient}")


def _answer(solution: SavableFit) -> str:
    """Give a film's thickness and index, or a coating's largest error."""
    if solution.verdict == "poor":
        return "No result"
    if isinstance(solution, optics.FilmFit):
        wavelengths, n, _, n_error, _ = solution.plots.index
        at = np.abs(wavelengths - 550).argmin()
        thickness = with_error(solution.values["d"], solution.errors["d"])
        remark = f" ({solution.remarks['d']})" if "d" in solution.remarks else ""
        if film := known_film(solution):
            return f"d = {thickness} nm{remark} of {film.name[:60]}, with n = {n[at]:.4f} at {wavelengths[at]:.0f} nm"
        return f"d = {thickness} nm{remark}, n = {with_error(n[at], n_error[at])} at {wavelengths[at]:.0f} nm"
    factors = [name for name in solution.bounds if is_factor(name, solution)]
    if not factors:
        return "All thicknesses are fixed"
    worst = max(factors, key=lambda name: abs(solution.values[name] - 1))
    percent = with_error(100 * solution.values[worst] - 100, 100 * solution.errors[worst])
    return f"Furthest off: the thickness of {worst}, by {percent} %"


def headline(solution: SavableFit, others: int, has_changed: bool) -> str:
    """Return the answer and the verdict, as HTML.

    `others` counts the other solutions. `has_changed` says that a saved fit's model now gives other curves.
    """
    colour, verdict = _VERDICTS[solution.verdict]
    if solution.stopped and solution.verdict == "poor":
        colour, verdict = _VERDICTS["approximate"][0], _STOPPED
    if has_changed:
        colour, verdict = _VERDICTS["approximate"][0], "This is the result as it was saved. See the note below."
    more = f" {others} other solution{'s fit' if others > 1 else ' fits'} about as well." if others else ""
    if isinstance(solution, optics.FilmFit) and not has_changed:
        wavelengths = solution.plots.index[0]
        more += beneath(solution.base, wavelengths[np.abs(wavelengths - 550).argmin()])
    text = html.escape(f"{verdict} RMS {residual(solution, solution.rms)}.{measurement(solution)}{more}")
    answer = html.escape(_answer(solution))
    css = f"border-left:4px solid {colour};background:{colour}22;padding:3px 8px"
    return f'<div role="status" style="{css}"><b style="font-size:1.15em">{answer}.</b> {text}</div>'
