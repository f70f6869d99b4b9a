"""The curves of a sheet: the whole spectrum, and each quantity against its targets, at their angles and light."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from optics.analysis.data_gaps import spectrum_with_gaps
from optics.merit.between_points import trace_target, wanted_and_weight_at
from optics.merit.description import SIGNS, Description
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.model.stack import Stack
from optics.shop.parts import COLOURS, Figure, SheetCurve
from optics.shop.verdicts import sheet_words
from optics.support.checks import Floats
from optics.support.errors import InputError, kind_of, spans_in_nm

Span = tuple[float, float]
_POINTS, _BINS, _MOST_FIGURES = 401, 700, 16
_PAST_TARGET = {"OD": 4.0, "dB": 40.0}  # how far a logarithmic axis goes on into the dark


def _span_of(targets: list[Any]) -> Span:
    return min(target.span_nm[0] for target in targets), max(target.span_nm[1] for target in targets)


def span_around(targets: list[Any]) -> Span:
    low, high = _span_of(targets)
    margin = 0.08 * (high - low) or 0.1 * low
    return float(max(low - margin, 0.85 * low)), float(high + margin)


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The highest and the lowest point of each narrow bin, so that no peak or dip is lost."""
    if x.size <= 2 * _BINS:
        return x, y
    bins = ((x - x[0]) / np.ptp(x) * _BINS).astype(int)
    order, starts = np.lexsort((y, bins)), np.flatnonzero(np.diff(bins, prepend=-1))
    kept = np.unique([0, *order[starts], *order[starts - 1]])
    return x[kept], y[kept]


def overview(stack: Stack, span: Span, angle: float, light: str) -> tuple[Figure, list[str]]:
    found = spectrum_with_gaps(stack, span, angle, light, _POINTS)
    where = f"{angle:g}°, {light}" if angle else "0°"
    lines = [
        SheetCurve(f"{name}, {where}", *_thinned(found.wavelengths_nm, 100 * getattr(found, name)), colour)
        for name, colour in zip("TR", COLOURS, strict=False)
    ]
    # The shop needs the reason for a gap, but not the advice to the designer that comes with it.
    notes = [note for note in found.notes if kind_of(note) != "gap"]
    limits = stack.layout.limits
    for data in limits.refusals(limits.samples(*span)):
        known = f" Its index is known for {spans_in_nm(data.spans_nm)}." if data.spans_nm else ""
        notes.append(f"The spectrum has a gap where {data.name} has no data.{known}")
    return Figure(f"Spectrum at {where}", "T and R (%)", span, (0.0, 100.0), lines), notes


def _curve(stack: Stack, own: Any, angle: float, span: Span) -> tuple[Floats, Floats, tuple[str, ...]]:
    pieces = list[Any]()
    for piece in stack.spans_with_data(*span) or [span]:
        probe = own.as_probe(np.linspace(*piece, _POINTS), own.value[0], angle)
        probe.check(stack)
        pieces += trace_target(probe, stack.layout, stack.layout.coating, True)
    # NaN leaves a gap between two pieces.
    waves = np.concatenate([np.append(piece.wavelengths, piece.wavelengths[-1]) for piece in pieces])[:-1]
    values = np.concatenate([np.append(piece.values, np.nan) for piece in pieces])[:-1]
    if own.definition.wraps:  # within half a turn of what is wanted
        wanted = wanted_and_weight_at(own, waves)[0]
        values = wanted + own.differences(values, wanted)
    return *_thinned(waves, Description(own, percent=True).factor * values), tuple(
        note for piece in pieces for note in piece.notes
    )


def _mark(number: int, target: Any, curve: SheetCurve) -> SheetCurve:
    (x, wanted, weights), mean = target.curve.sorted_points(), isinstance(target, MeanTarget)
    y = Description(target, percent=True).factor * (np.full(x.size, target.value) if mean else wanted)
    if target.curve.definition.wraps:
        y -= 360 * np.round(np.nanmedian(y - np.interp(x, curve.x, curve.y)) / 360)
    if weights.any():
        y = np.where(weights > 0, y, np.nan)
    if not np.ptp(y) and target.is_range:
        x, y = x[[0, -1]], y[[0, -1]]
    label = f"target {number} ({'mean ' if mean else ''}{SIGNS[target.kind]})"
    return SheetCurve(label, *_thinned(x, y), curve.colour, "range" if target.is_range else "points")


def _limits(lines: list[SheetCurve], unit: str, asked: Span) -> Span:
    """A delay runs wild outside its band, and a logarithm in the dark; neither may flatten what is asked for."""
    wanted = np.concatenate([np.empty(0), *(line.y for line in lines if line.kind != "curve")])
    wanted = wanted[np.isfinite(wanted)]
    x, y = (np.concatenate([getattr(line, name) for line in lines if line.kind == "curve"]) for name in "xy")
    inside = (x >= asked[0]) & (x <= asked[1])
    y = y[inside] if unit != "%" and inside.sum() > 20 else y
    if reach := _PAST_TARGET.get(unit):
        y = y.clip(-np.abs(wanted).max() - reach, np.abs(wanted).max() + reach)
    y = np.append(y[np.isfinite(y)], wanted)
    pad = 0.06 * np.ptp(y) if np.ptp(y) > 1e-9 else 1.0
    low, high = float(y.min() - pad), float(y.max() + pad)
    return (max(low, 0.0), min(high, 100.0)) if unit == "%" else (low, high)


def _figure(
    stack: Stack, name: str, lights: list[tuple[tuple[float, str], dict[int, Any]]], margins: bool
) -> tuple[Figure, list[str]]:
    targets = [target for _, own in lights for target in own.values()]
    asked = _span_of(targets)
    span = span_around(targets) if margins else (0.9999 * asked[0], asked[1])
    lines, notes = [], list[str]()
    for ((angle, light), own), colour in zip(lights, COLOURS, strict=False):
        x, y, unresolved = _curve(stack, next(iter(own.values())).curve, angle, span)
        lines.append(curve := SheetCurve(f"{name}, {light}", x, y, colour))
        lines += [_mark(number, t, curve) for number, t in own.items() if not isinstance(t, ColorTarget)]
        notes += unresolved
    numbers = sorted({number for _, own in lights for number in own})
    title = f"{name} for target{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"
    words = Description(targets[0].curve, percent=True)
    return Figure(title[0].upper() + title[1:], words.axis_label, span, _limits(lines, words.unit, asked), lines), notes


def against_targets(
    stack: Stack, targets: Mapping[int, Any], places: Mapping[int, str]
) -> tuple[list[Figure], list[str]]:
    """A figure for each quantity and unit, with a curve for each angle and light."""
    groups: dict[tuple[str, str], dict[tuple[float, str], dict[int, Any]]] = defaultdict(lambda: defaultdict(dict))
    for number, target in targets.items():
        words = sheet_words(target.curve, places)
        for angle in target.angles_deg:
            groups[words.subject, words.unit][angle, words.conditions(angle)][number] = target
    most = len(COLOURS)
    wanted = [
        (name, list(own.items())[at : at + most])
        for (name, _), own in groups.items()
        for at in range(0, len(own), most)
    ]
    figures, notes = [], []
    for name, lights in wanted[:_MOST_FIGURES]:
        try:
            figure, unresolved = _figure(stack, name, lights, True)
        except InputError:  # the part may be of no use just outside its targets
            figure, unresolved = _figure(stack, name, lights, False)
        figures.append(figure)
        notes += unresolved
    if len(wanted) > _MOST_FIGURES:
        notes.append(f"Only {_MOST_FIGURES} of the {len(wanted)} plots of targets are drawn. Every target is judged.")
    return figures, notes
