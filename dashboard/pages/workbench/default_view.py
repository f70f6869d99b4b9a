"""The settings that show what a design is for. The plot takes them for as long as the user has not set others."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import optics
from dashboard.components.plots.chart import Span
from dashboard.components.plots.spectrum_chart import POWERS

MOST_ANGLES = 5
_PLAIN: dict[str, Any] = {
    "quantity": "R",
    "also": [],
    "angle_deg": 0.0,
    "more_angles": "",
    "light": "unpolarized",
    "scale": "zoom",
    "figures": "none",
}
# Each group is followed, or left, as one.
_GROUPS = (
    ("first_nm", "last_nm"),
    ("quantity", "also"),
    ("angle_deg", "more_angles"),
    *((name,) for name in ("light", "scale", "figures", "probe_nm")),
)


def _span(design: optics.Design) -> Span:
    low, high = 0.6 * design.reference_nm, 1.7 * design.reference_nm
    if not design.merit and not design.stack.spans_with_data(low, high):
        nearest = design.stack.nearest_with_data(design.reference_nm)
        low, high = (nearest, 3 * nearest) if nearest > design.reference_nm else (nearest / 3, nearest)
    if design.merit:
        waves = np.concatenate([target.wavelengths_nm for target in design.merit.targets])
        low, high = float(waves.min()), float(waves.max())
        margin = max(0.1 * (high - low), min(0.04 * low, high - low or math.inf))
        low, high = max(low - margin, low / 2), high + margin
    digits = max(4, 3 + int(math.log10(high / (high - low)))) if high > low else 4
    first, last = (float(f"{min(max(end, 0.1), 1e7):.{digits}g}") for end in (low, high))
    return first, last


def _passes(target: Any) -> bool:
    """Whether it wants the light to go through."""
    wanted = np.mean(target.fractions)
    return bool((wanted > 0.5) == (target.quantity == "T"))


def _probe_nm(design: optics.Design) -> float:
    """The reference wavelength if the targets that matter hold it, or else the middle of the first of them."""
    targets, reference = list[Any](design.merit.targets if design.merit else ()), design.reference_nm
    inner = [target for target in targets if target.layer is not None]
    targets = inner or [t for t in targets if t.is_on_spectrum and t.quantity != "A" and _passes(t)] or targets
    for target in targets:
        waves = target.wavelengths_nm
        if reference in waves or (target.is_range and waves.min() <= reference <= waves.max()):
            return reference
    if not targets:
        return design.stack.nearest_with_data(reference)
    waves = np.unique(targets[0].wavelengths_nm)
    return round(float(waves[0] + waves[-1]) / 2, 6) if targets[0].is_range else float(waves[(waves.size - 1) // 2])


def filter_bands(targets: list[Any]) -> tuple[list[Span], list[Span]]:
    """The bands over which targets want light to pass, and those over which they want it stopped."""
    passed, stopped = list[Span](), list[Span]()
    for target in (target for target in targets if target.is_on_spectrum and target.quantity != "A"):
        order = target.wavelengths_nm.argsort(kind="stable")  # This kind is quick where they are in order already.
        waves = target.wavelengths_nm[order]
        wanted, weights = (np.broadcast_to(values, waves.shape)[order] for values in (target.fractions, target.weight))
        # A value near a half marks an edge or a beam splitter, unless it is a limit over a band.
        sides = np.sign(wanted - 0.5) * (np.abs(wanted - 0.5) >= 0.25)
        if target.kind != "equal" and waves.size > 1:
            sides = np.full(waves.size, 1 if target.kind_in("fraction") == "at least" else -1)
        sides = sides * (1 if target.quantity == "T" else -1) * (weights > 0)
        starts = np.append(0, np.flatnonzero(np.diff(sides)) + 1) if target.is_range else np.arange(waves.size)
        ends = np.append(starts[1:], waves.size) - 1
        for bands, own in ((passed, sides[starts] > 0), (stopped, sides[starts] < 0)):
            bands.extend(zip(waves[starts[own]].tolist(), waves[ends[own]].tolist(), strict=True))
    return passed, stopped


def lies_beyond(bands: list[Span], others: list[Span]) -> bool:
    """Whether one of the bands begins after one of the others has ended."""
    return bool(bands and others) and max(low for low, _ in bands) > min(high for _, high in others)


def _filter_kind(targets: list[Any]) -> str:
    """By where light is passed and where it is stopped. A polariser does both at the same wavelengths, and is none."""
    passed, stopped = filter_bands(targets)
    longer, shorter = lies_beyond(passed, stopped), lies_beyond(stopped, passed)
    return "auto" if longer and shorter else "long-pass" if longer else "short-pass" if shorter else "none"


def default_view(design: optics.Design) -> dict[str, Any]:
    """The settings that show a design's targets, or else its reference wavelength."""
    first, last = _span(design)
    view: dict[str, Any] = {"first_nm": first, "last_nm": last, "probe_nm": min(max(_probe_nm(design), 0.1), 1e7)}
    if not design.merit:
        return view
    drawn = [target for target in design.merit.targets if target.is_on_spectrum]
    targets = drawn or list(design.merit.targets[:1])
    quantities = [t.quantity if t.quantity in POWERS else "T" if t.of == "t" else "R" for t in targets]
    angles = list(dict.fromkeys(angle for target in targets for angle in target.angles_deg))[:MOST_ANGLES]
    lights = {t.polarization for t in targets if any(t.angles_deg)} or {"unpolarized"}
    return view | {
        "quantity": quantities[0],
        "also": [each for each in POWERS if each in quantities and each != quantities[0]],
        "angle_deg": angles[0],
        "more_angles": "; ".join(f"{angle:.12g}" for angle in angles[1:]),
        "light": lights.pop() if len(lights) == 1 else "all" if "unpolarized" in lights else "both",
        "scale": next((target.unit for target in drawn if target.unit in ("dB", "OD")), "zoom"),
        "figures": _filter_kind(drawn),
    }


def default_span(design: optics.Design) -> Span:
    first, last = _span(design)
    return first, last if last > first else 1.01 * first


def followed(before: optics.Design, after: optics.Design, setting: Callable[[str], Any]) -> dict[str, Any]:
    """The new design's view, in those settings that still are the old one's. Any other was set by the user."""
    if before.merit is after.merit and before.reference_nm == after.reference_nm:
        return {}
    old, new = (_PLAIN | default_view(design) for design in (before, after))
    groups = [group for group in _GROUPS if all(setting(name) == old[name] for name in group)]
    return {name: new[name] for group in groups for name in group if new[name] != old[name]}
