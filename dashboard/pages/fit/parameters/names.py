"""The names by which a user knows the parameters of a fit, such as "Oscillator 2: amplitude" for `amplitude2`."""

import re
from collections.abc import Sequence

import optics
from dashboard.components.files.choices import display_name
from optics.for_pages import INSTRUMENT_LIMITS, SavableFit, baseline_term

# A coating's factor is named after the user's material. This prefix tells it from any other parameter.
FACTOR = "factor:"
_LABELS = {
    "d": "Thickness (nm)",
    "n": "Index n",
    "k": "Extinction k",
    "a": "Cauchy A",
    "b": "Cauchy B (µm²)",
    "c": "Cauchy C (µm⁴)",
    "log_k": "log₁₀ k at the short end",
    "urbach_ev": "Urbach energy (eV)",
    "bend": "Urbach tail's bend (1/eV)",
    "tail_ev": "Urbach tail's start above the gap (eV)",
    "b1": "Sellmeier B1",
    "c1_um2": "Sellmeier C1 (µm²)",
    "b2": "Sellmeier B2",
    "c2_um2": "Sellmeier C2 (µm²)",
    "eps_inf": "ε∞",
    "gap_ev": "Band gap (eV)",
    "plasma_ev": "Drude plasma energy (eV)",
    "damping_ev": "Drude damping (eV)",
    "ep_ev": "Cody's Ep (eV)",
    "pole_ev2": "UV pole's strength (eV²)",
    "pole_ev": "UV pole's energy (eV)",
    "fraction": "Fraction of the second material",
    "roughness_nm": "Roughness (nm)",
    "gradient": "Gradient (Δn/n)",
    "interlayer_nm": "Interlayer (nm)",
    "bandwidth_nm": "Bandwidth (nm)",
    "angle_offset_deg": "Angle offset (°)",
    "unevenness": "Unevenness (Δd/d)",
}
_BASELINE_TERMS = {"cubic": "cubic term", "quartic": "quartic term"}
_FEW_SCANS = 8  # Among more scans, the quantity and the light are not enough to find one.
_OF_OSCILLATOR = re.compile(r"(amplitude|centre|width)(\d)(_ev)?")
_POINTWISE = re.compile(r"([nk])_([\d.]+)")


def light_label(scan: optics.Scan) -> str:
    """Say what a scan holds, as in "R 45°, p". A scan of one point is part of a sweep, so it gives its wavelength."""
    light = "" if scan.polarization == "unpolarized" else f", {scan.polarization}"
    if scan.values.size == 1:
        return f"{display_name(scan.quantity)} {scan.wavelengths_nm[0]:g} nm{light}"
    return display_name(scan.quantity) + (f" {scan.angle_deg:g}°{light}" if scan.angle_deg else "")


def _baseline_label(series: int, word: str, scans: Sequence[optics.Scan]) -> str:
    term = _BASELINE_TERMS.get(word) or word.replace("_", "'s ").replace("order", "term of order ")
    if series >= len(scans):
        return f"Baseline of scan {series + 1}: {term}"
    if len(scans) == 1:
        return f"Baseline: {term}"
    scan, own = scans[series], light_label(scans[series])
    needs_name = scan.values.size > 1 and (len(scans) > _FEW_SCANS or [*map(light_label, scans)].count(own) > 1)
    return f"Baseline of {own}{f' ({scan.name[:30]})' if needs_name else ''}: {term}"


def label_of_key(key: str, scans: Sequence[optics.Scan]) -> str:
    """Return the page's name for a parameter. A term of the baseline is named after its scan among these."""
    if key.startswith(FACTOR):
        return f"Thickness factor of {key.removeprefix(FACTOR)}"
    if term := baseline_term(key):
        return _baseline_label(term.series, term.word, scans)
    if oscillator := _OF_OSCILLATOR.fullmatch(key):
        return f"Oscillator {oscillator[2]}: {oscillator[1]}" + (" (eV)" if oscillator[3] else "")
    if pointwise := _POINTWISE.fullmatch(key):
        return f"{pointwise[1]} at {pointwise[2]} nm"
    return _LABELS.get(key, key)


def is_factor(name: str, solution: SavableFit) -> bool:
    """Whether a parameter of this solution is a factor on some thicknesses of a coating."""
    return isinstance(solution, optics.CoatingFit) and name not in INSTRUMENT_LIMITS and not baseline_term(name)


def label(name: str, solution: SavableFit) -> str:
    """Return the page's name for a parameter of this solution."""
    return label_of_key(FACTOR + name if is_factor(name, solution) else name, solution.scans)
