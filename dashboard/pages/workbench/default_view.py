"""Chooses the settings of the plot that suit a design: those that show its targets.

A *view* is a dict of the workbench's settings for the plot: its range, quantities, angles, polarisations and scale.
The plot keeps to the default view while the design changes, except in the settings that the user has set.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import optics
from dashboard.components.plots.chart import Span
from dashboard.components.plots.spectrum_chart import POWERS
from dashboard.pages.workbench.layer_rows import target_wavelengths, targets_of

MOST_ANGLES = 5
PLOT_LIMITS_NM = (0.1, 1e7)
_VIEW_WITHOUT_TARGETS: dict[str, Any] = {
    "quantity": "R",
    "also": [],
    "angle_deg": 0.0,
    "more_angles": "",
    "light": "unpolarized",
    "scale": "zoom",
    "figures": "none",
}
# If the user sets one setting of a group, the whole group stops following the design.
_GROUPS = (
    ("first_nm", "last_nm"),
    ("quantity", "also"),
    ("angle_deg", "more_angles"),
    ("light",),
    ("scale",),
    ("figures",),
    ("probe_nm",),
)


def _within_plot_limits(wavelength_nm: float) -> float:
    return min(max(wavelength_nm, PLOT_LIMITS_NM[0]), PLOT_LIMITS_NM[1])


def _span_of_interest(design: optics.Design) -> Span:
    """Return the range of the targets with a margin or, with no targets, a range around the reference wavelength."""
    if design.merit:
        wavelengths = target_wavelengths(design)
        low, high = float(wavelengths.min()), float(wavelengths.max())
        # The margin is a tenth of the width. A narrow band gets 4 % of its wavelength, but at most its own width.
        margin = max(0.1 * (high - low), min(0.04 * low, high - low or math.inf))
        return max(low - margin, low / 2), high + margin
    # This range shows a quarter-wave mirror's band with a few fringes on each side.
    low, high = 0.6 * design.reference_nm, 1.7 * design.reference_nm
    if design.stack.spans_with_data(low, high):
        return low, high
    nearest = design.stack.nearest_with_data(design.reference_nm)
    return (nearest, 3 * nearest) if nearest > design.reference_nm else (nearest / 3, nearest)


def _rounded_span(design: optics.Design) -> Span:
    """Return the values for From and To. They have four digits, or more if a narrow range needs them."""
    low, high = _span_of_interest(design)
    digits = max(4, 3 + int(math.log10(high / (high - low)))) if high > low else 4
    first, last = (float(f"{_within_plot_limits(end):.{digits}g}") for end in (low, high))
    return first, last


def default_span(design: optics.Design) -> Span:
    """Return the default range of the plot in nm. It is never empty, so it can always be drawn."""
    first, last = _rounded_span(design)
    return first, last if last > first else 1.01 * first


def _wants_transmission(target: Any) -> bool:
    """Say whether a target asks for the light to pass, by a high T or a low R."""
    if not target.is_on_spectrum or target.quantity == "A":
        return False
    return bool((np.mean(target.fractions) > 0.5) == (target.quantity == "T"))


def _probe_nm(design: optics.Design) -> float:
    """Choose the wavelength at which the field inside the coating is shown.

    The field matters most for targets on a single layer, and then for those that let the light in. The result is the
    reference wavelength if one of these targets includes it, and otherwise the middle of the first of them.
    """
    targets, reference = targets_of(design), design.reference_nm
    if not targets:
        return design.stack.nearest_with_data(reference)
    on_a_layer = [target for target in targets if target.layer is not None]
    relevant = on_a_layer or list(filter(_wants_transmission, targets)) or targets
    for target in relevant:
        wavelengths = target.wavelengths_nm
        if reference in wavelengths or (target.is_range and wavelengths.min() <= reference <= wavelengths.max()):
            return reference
    wavelengths = np.unique(relevant[0].wavelengths_nm)
    if relevant[0].is_range:
        return round(float(wavelengths[0] + wavelengths[-1]) / 2, 6)
    return float(wavelengths[(wavelengths.size - 1) // 2])


def _pass_or_block(target: Any) -> np.ndarray:
    """For each wavelength of a target on T or R, return 1 if light should pass, −1 if it should be blocked, or 0."""
    shape = target.wavelengths_nm.shape
    if target.kind != "equal" and target.wavelengths_nm.size > 1:
        is_high = np.full(shape, 1 if target.kind_in("fraction") == "at least" else -1)
    else:
        # A value between 0.25 and 0.75 marks an edge or a beam splitter, which neither passes nor blocks.
        above_half = np.broadcast_to(target.fractions, shape) - 0.5
        is_high = np.where(np.abs(above_half) >= 0.25, np.sign(above_half), 0)
    return np.where(np.asarray(target.weight) > 0, is_high if target.quantity == "T" else -is_high, 0)


def filter_bands(targets: Sequence[Any]) -> tuple[list[Span], list[Span]]:
    """Return the pass bands and the blocked bands that the targets ask for. A single line is a band of no width."""
    pass_bands, blocked_bands = list[Span](), list[Span]()
    for target in targets:
        if not target.is_on_spectrum or target.quantity == "A":
            continue
        order = target.wavelengths_nm.argsort(kind="stable")  # This sort is fast on values that are in order already.
        wavelengths, signs = target.wavelengths_nm[order], _pass_or_block(target)[order]
        # Within a range, a new band starts wherever the sign changes.
        starts = np.append(0, np.flatnonzero(np.diff(signs)) + 1) if target.is_range else np.arange(wavelengths.size)
        ends = np.append(starts[1:], wavelengths.size) - 1
        for bands, belongs in ((pass_bands, signs[starts] > 0), (blocked_bands, signs[starts] < 0)):
            bands.extend(zip(wavelengths[starts[belongs]].tolist(), wavelengths[ends[belongs]].tolist(), strict=True))
    return pass_bands, blocked_bands


def lies_beyond(bands: list[Span], others: list[Span]) -> bool:
    """Say whether one of the bands begins after one of the others has ended."""
    return bool(bands and others) and max(low for low, _ in bands) > min(high for _, high in others)


def _filter_kind(targets: Sequence[Any]) -> str:
    """Choose the setting `figures`. A polariser passes and blocks at the same wavelengths, so it gets "none"."""
    pass_bands, blocked_bands = filter_bands(targets)
    passes_longer, passes_shorter = lies_beyond(pass_bands, blocked_bands), lies_beyond(blocked_bands, pass_bands)
    if passes_longer:
        return "auto" if passes_shorter else "long-pass"
    return "short-pass" if passes_shorter else "none"


def _plotted_quantity(target: Any) -> str:
    """Return the quantity to plot for a target. For a phase, it is the power of the same beam."""
    if target.quantity in POWERS:
        return str(target.quantity)
    return "T" if target.of == "t" else "R"


def _light_setting(targets: Sequence[Any]) -> str:
    # At normal incidence all polarisations are alike, so only oblique targets count.
    polarizations = {target.polarization for target in targets if any(target.angles_deg)} or {"unpolarized"}
    if len(polarizations) == 1:
        return str(polarizations.pop())
    return "all" if "unpolarized" in polarizations else "both"


def default_view(design: optics.Design) -> dict[str, Any]:
    """Return the settings that show a design's targets. With no targets, only the wavelengths are chosen."""
    first, last = _rounded_span(design)
    view: dict[str, Any] = {"first_nm": first, "last_nm": last, "probe_nm": _within_plot_limits(_probe_nm(design))}
    if not design.merit:
        return view
    on_spectrum = [target for target in design.merit.targets if target.is_on_spectrum]
    targets = on_spectrum or design.merit.targets[:1]
    main_quantity, *other_quantities = map(_plotted_quantity, targets)
    main_angle, *other_angles = dict.fromkeys(angle for target in targets for angle in target.angles_deg)
    return view | {
        "quantity": main_quantity,
        "also": [quantity for quantity in POWERS if quantity in other_quantities and quantity != main_quantity],
        "angle_deg": main_angle,
        "more_angles": "; ".join(f"{angle:.12g}" for angle in other_angles[: MOST_ANGLES - 1]),
        "light": _light_setting(targets),
        "scale": next((target.unit for target in on_spectrum if target.unit in ("dB", "OD")), "zoom"),
        "figures": _filter_kind(on_spectrum),
    }


def view_changes(before: optics.Design, after: optics.Design, setting: Callable[[str], Any]) -> dict[str, Any]:
    """Return the settings of the plot that should change when the design changes from `before` to `after`.

    `setting` gives the present value of a setting. One that differs from the old design's default was set by the user,
    and stays.
    """
    if before.merit is after.merit and before.reference_nm == after.reference_nm:
        return {}
    old, new = (_VIEW_WITHOUT_TARGETS | default_view(design) for design in (before, after))
    untouched = [group for group in _GROUPS if all(setting(name) == old[name] for name in group)]
    return {name: new[name] for group in untouched for name in group if new[name] != old[name]}
