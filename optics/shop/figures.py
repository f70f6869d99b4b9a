"""The figures of a sheet: the whole spectrum, and each quantity with its targets at their angles and polarisations."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from optics.analysis.data_gaps import spectrum_with_gaps
from optics.merit.between_points import trace_target, wanted_and_weight_at
from optics.merit.description import SIGNS, Description
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.model.stack import Stack
from optics.shop.contents import COLOURS, Figure, SheetCurve
from optics.shop.verdicts import describe_for_sheet
from optics.support.checks import Floats
from optics.support.errors import InputError, kind_of, spans_in_nm

Span = tuple[float, float]
_POINTS, _PLOT_BINS, _MOST_FIGURES = 401, 700, 16
_PAST_TARGET = {"OD": 4.0, "dB": 40.0}  # A logarithmic axis ends this far beyond the targets.


def _range_of_targets(targets: list[Any]) -> Span:
    return min(target.span_nm[0] for target in targets), max(target.span_nm[1] for target in targets)


def range_around_targets(targets: list[Any]) -> Span:
    low, high = _range_of_targets(targets)
    margin = 0.08 * (high - low) or 0.1 * low
    return float(max(low - margin, 0.85 * low)), float(high + margin)


def _thin_out(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Keep only the highest and the lowest point in each narrow bin, so that no peak or dip is lost."""
    if x.size <= 2 * _PLOT_BINS:
        return x, y
    bins = ((x - x[0]) / np.ptp(x) * _PLOT_BINS).astype(int)
    order, starts = np.lexsort((y, bins)), np.flatnonzero(np.diff(bins, prepend=-1))
    kept = np.unique([0, *order[starts], *order[starts - 1]])
    return x[kept], y[kept]


def spectrum_figure(stack: Stack, range_nm: Span, angle: float, polarization: str) -> tuple[Figure, list[str]]:
    """Return the figure of T and R, and the notes that belong to it."""
    spectrum = spectrum_with_gaps(stack, range_nm, angle, polarization, _POINTS)
    where = f"{angle:g}°, {polarization}" if angle else "0°"
    lines = [
        SheetCurve(f"{name}, {where}", *_thin_out(spectrum.wavelengths_nm, 100 * getattr(spectrum, name)), colour)
        for name, colour in zip("TR", COLOURS, strict=False)
    ]
    # The shop needs the reason for a gap, but not the advice to the designer that comes with it.
    notes = [note for note in spectrum.notes if kind_of(note) != "gap"]
    limits = stack.layout.limits
    for data in limits.refusals(limits.samples(*range_nm)):
        known = f" Its index is known for {spans_in_nm(data.spans_nm)}." if data.spans_nm else ""
        notes.append(f"The spectrum has a gap where {data.name} has no data.{known}")
    return Figure(f"Spectrum at {where}", "T and R (%)", range_nm, (0.0, 100.0), lines), notes


def _computed_curve(stack: Stack, target: Any, angle: float, range_nm: Span) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Return the wavelengths and values of a target's quantity, and notes on anything that was not resolved."""
    pieces = list[Any]()
    for piece in stack.spans_with_data(*range_nm) or [range_nm]:
        probe = target.as_probe(np.linspace(*piece, _POINTS), target.value[0], angle)
        probe.check(stack)
        pieces += trace_target(probe, stack.layout, stack.layout.coating, True)
    # NaN leaves a gap between two pieces.
    wavelengths = np.concatenate([np.append(piece.wavelengths, piece.wavelengths[-1]) for piece in pieces])[:-1]
    values = np.concatenate([np.append(piece.values, np.nan) for piece in pieces])[:-1]
    if target.definition.wraps:  # A phase is drawn within 180° of its target.
        wanted = wanted_and_weight_at(target, wavelengths)[0]
        values = wanted + target.differences(values, wanted)
    x, y = _thin_out(wavelengths, Description(target, percent=True).factor * values)
    return x, y, tuple(note for piece in pieces for note in piece.notes)


def _target_mark(number: int, target: Any, curve: SheetCurve) -> SheetCurve:
    """Return the line or the points that show a target, in the colour of its curve."""
    (x, wanted, weights), is_mean = target.curve.sorted_points(), isinstance(target, MeanTarget)
    y = Description(target, percent=True).factor * (np.full(x.size, target.value) if is_mean else wanted)
    if target.curve.definition.wraps:  # A phase is moved by whole turns to lie beside its curve.
        y -= 360 * np.round(np.nanmedian(y - np.interp(x, curve.x, curve.y)) / 360)
    if weights.any():
        y = np.where(weights > 0, y, np.nan)
    if not np.ptp(y) and target.is_range:
        x, y = x[[0, -1]], y[[0, -1]]
    label = f"target {number} ({'mean ' if is_mean else ''}{SIGNS[target.kind]})"
    return SheetCurve(label, *_thin_out(x, y), curve.colour, "range" if target.is_range else "points")


def _y_limits(lines: list[SheetCurve], unit: str, target_range: Span) -> Span:
    """Choose the vertical axis. Huge delays outside the band, or very high densities, must not flatten the targets."""
    wanted = np.concatenate([np.empty(0), *(line.y for line in lines if line.kind != "curve")])
    wanted = wanted[np.isfinite(wanted)]
    x, y = (np.concatenate([getattr(line, name) for line in lines if line.kind == "curve"]) for name in "xy")
    inside = (x >= target_range[0]) & (x <= target_range[1])
    y = y[inside] if unit != "%" and inside.sum() > 20 else y
    if extra_range := _PAST_TARGET.get(unit):
        y = y.clip(-np.abs(wanted).max() - extra_range, np.abs(wanted).max() + extra_range)
    y = np.append(y[np.isfinite(y)], wanted)
    pad = 0.06 * np.ptp(y) if np.ptp(y) > 1e-9 else 1.0
    low, high = float(y.min() - pad), float(y.max() + pad)
    return (max(low, 0.0), min(high, 100.0)) if unit == "%" else (low, high)


def _target_figure(
    stack: Stack, name: str, by_condition: list[tuple[tuple[float, str], dict[int, Any]]], with_margins: bool
) -> tuple[Figure, list[str]]:
    """Draw one quantity. `by_condition` pairs each angle and its label with the targets there, by their numbers."""
    targets = [target for _, numbered in by_condition for target in numbered.values()]
    target_range = _range_of_targets(targets)
    range_nm = range_around_targets(targets) if with_margins else (0.9999 * target_range[0], target_range[1])
    lines, notes = [], list[str]()
    for ((angle, condition), numbered), colour in zip(by_condition, COLOURS, strict=False):
        x, y, unresolved = _computed_curve(stack, next(iter(numbered.values())).curve, angle, range_nm)
        curve = SheetCurve(f"{name}, {condition}", x, y, colour)
        lines.append(curve)
        lines += [_target_mark(number, t, curve) for number, t in numbered.items() if not isinstance(t, ColorTarget)]
        notes += unresolved
    numbers = sorted({number for _, numbered in by_condition for number in numbered})
    title = f"{name} for target{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"
    description = Description(targets[0].curve, percent=True)
    y_limits = _y_limits(lines, description.unit, target_range)
    return Figure(title[0].upper() + title[1:], description.axis_label, range_nm, y_limits, lines), notes


def target_figures(
    stack: Stack, targets: Mapping[int, Any], layer_labels: Mapping[int, str]
) -> tuple[list[Figure], list[str]]:
    """Return a figure for each quantity and unit, with a curve for each angle and polarisation, and any notes."""
    groups: dict[tuple[str, str], dict[tuple[float, str], dict[int, Any]]] = defaultdict(lambda: defaultdict(dict))
    for number, target in targets.items():
        description = describe_for_sheet(target.curve, layer_labels)
        for angle in target.angles_deg:
            groups[description.subject, description.unit][angle, description.conditions(angle)][number] = target
    most = len(COLOURS)  # With more curves than colours, a quantity gets several figures.
    wanted = [
        (name, list(numbered.items())[first : first + most])
        for (name, _), numbered in groups.items()
        for first in range(0, len(numbered), most)
    ]
    figures, notes = [], []
    for name, by_condition in wanted[:_MOST_FIGURES]:
        try:
            figure, unresolved = _target_figure(stack, name, by_condition, True)
        except InputError:  # The stack may have no valid spectrum just outside its targets.
            figure, unresolved = _target_figure(stack, name, by_condition, False)
        figures.append(figure)
        notes += unresolved
    if len(wanted) > _MOST_FIGURES:
        notes.append(f"Only {_MOST_FIGURES} of the {len(wanted)} plots of targets are drawn. Every target is judged.")
    return figures, notes
