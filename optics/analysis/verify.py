"""`verify`: does a design meet its targets, also between their points?"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from optics.analysis.color import color
from optics.engine.spectra import unchecked_spectrum
from optics.merit.base_target import UNITS, BaseTarget
from optics.merit.between_points import TargetTrace, trace_target
from optics.merit.description import Description
from optics.merit.mean_and_color import ColorTarget, MeanTarget
from optics.merit.merit import Merit
from optics.merit.readings.delays import table_doubts
from optics.merit.readings.request import NO_DERIVATIVES
from optics.merit.target import Target, in_unit
from optics.model.stack import Stack
from optics.support import checks
from optics.support import lazy_pandas as pd
from optics.support.checks import Bools, Floats
from optics.support.errors import Note, in_nm, warn_of

_NOTICEABLE_ERROR = {"fraction": 0.01, "OD": 0.1, "dB": 1.0, "deg": 1.0, "fs": 1.0, "fs²": 5.0, "ΔE": 1.0}
_ROUNDING = 1e-12
_MEAN_POINTS = 2001


class CheckedTarget(NamedTuple):
    """A row of `verify`."""

    quantity: str
    first_nm: float
    last_nm: float
    kind: str
    unit: str
    wanted: float
    worst: float
    wavelength_nm: float
    angle_deg: float
    mean: float
    met: bool
    worst_on_points: float
    hidden: bool
    off_by: float = math.nan
    verdict: str = "unknown"


class Examination(NamedTuple):
    """How a stack stands against one target, before a limit is applied."""

    row: CheckedTarget  # still without `met`, `off_by` and `verdict`
    excess: float  # the largest error; where a limit holds everywhere, minus the least margin
    notes: list[str]  # what could not be resolved


def checked_allowance(name: str, allowance: float | None) -> float | None:
    return None if allowance is None else checks.number(name, allowance, 0)


def allowed_excess(target: BaseTarget, within: float | None) -> float | None:
    """By how much a target may be missed and still be met. It is None for an aim, which has no verdict."""
    if target.kind != "equal":
        return within or 0.0
    return within if target.tolerance is None else target.tolerance


def rounding(target: BaseTarget) -> float:
    """Return the size of a target's rounding error. R and T keep their relative precision however small they are."""
    keeps_digits = target.quantity in ("R", "T") and target.unit == "fraction"
    return _ROUNDING * max(float(np.abs(target.value).max()), 1e-18 if keeps_digits else 1.0)


def passes(target: BaseTarget, excess: Any, within: float | None) -> Any:
    """Decide whether one excess, or each of an array, meets the target. This is the only such rule. Aims fail it."""
    most = allowed_excess(target, within)
    return most is not None and excess <= most + rounding(target)


def _noticeable_error(target: BaseTarget) -> float:
    if target.kind == "equal" and target.tolerance:
        return target.tolerance
    return _NOTICEABLE_ERROR.get(target.unit, 0.01) if target.scale == 1 else target.scale


def _much_worse(error: float, on_points: float, target: Target) -> bool:
    """Tell whether an error is much worse than at the points: by a large margin, noticeably by half, or tenfold."""
    gap, noticeable = max(error, 0.0) - max(on_points, 0.0), _noticeable_error(target)
    if target.kind == "equal" and not np.ptp(target.value) and gap > max(10 * on_points, noticeable / 100):
        return True
    return gap > noticeable * float(np.clip(on_points / 2 / noticeable, 1, 5))


def _mean(target: Target, found: list[TargetTrace], masks: list[np.ndarray]) -> float:
    """Average over the range and the angles. In dB or OD the power is averaged, as in a catalogue."""
    factor, means = UNITS.get(target.unit), []
    for trace, counted in zip(found, masks, strict=True):
        values = 10 ** (trace.values / factor) if factor else trace.values
        steps = np.diff(trace.wavelengths) * (counted[1:] & counted[:-1])
        if target.is_range and steps.any():
            means.append(np.average((values[1:] + values[:-1]) / 2, weights=steps))
        else:
            means.append(values[counted].mean())
    return float(in_unit(np.mean(means), target.unit) if factor else np.mean(means))


def _no_value_at(stack: Stack, target: Target, waves: Floats, angle_deg: float) -> tuple[list[str], Bools]:
    """Say why and where the quantity has no value: a phase without light, or a GDD from too coarse a table."""
    notes, unknown = list[str](), np.zeros(waves.size, dtype=bool)
    if target.definition.polarizations == "any":
        return notes, unknown
    if target.quantity == "GDD":
        notes, unknown = table_doubts(stack.layout, target.request(angle_deg)._replace(wavelengths=waves))
    if target.of == "r":
        light = "p" if target.definition.polarizations == "both" and target.quantity != "psi" else target.polarization
        dark = unchecked_spectrum(stack, waves, np.array([angle_deg]), light).R[0] < 1e-24
        if dark.any():
            cause = Note("Nothing is reflected at ", in_nm(waves[dark][0]))
            notes.append(Note(cause, f", so {target.quantity} has no value there.", kind="no value"))
        unknown = unknown | dark
    return notes, unknown


def without_value(stack: Stack, target: Target) -> list[str]:
    """Why the quantity has no value at some of the target's own wavelengths."""
    waves = target.wavelengths_nm[(target.weight > 0) | (not target.weight.any())]
    return [note for angle in target.angles_deg for note in _no_value_at(stack, target, waves, angle)[0]]


def _examine_integral(stack: Stack, target: MeanTarget | ColorTarget) -> Examination:
    """Compute a mean or a colour again, on wavelengths as fine as the stack needs."""
    layout, angles, wanted = stack.layout, target.angles_deg, target.value
    bare, coating = target.replace(scale=1.0), layout.coating._replace(curves=target.curves(layout))
    if isinstance(target, ColorTarget):
        table = color(stack, angles, target.quantity, target.polarization, target.illuminant, observer=target.observer)
        fine = np.array([np.linalg.norm(target.differences(lab)) for lab in table[[*"Lab"]].to_numpy()])
        name, notes = f"colour of {target.quantity}", list[str]()
    else:
        curve = (
            target.curve.as_probe(np.geomspace(*target.span_nm, _MEAN_POINTS), 0.0, angles)
            if target.is_range
            else target.curve
        )
        found = list(trace_target(curve, layout, layout.coating, target.is_range))
        fine = np.array([target.shares(trace.wavelengths).shares @ trace.values for trace in found])
        name, notes = f"mean of {target.quantity}", [note for trace in found for note in trace.notes]
        bare = bare.replace(kind="equal")
    excess = target.excess(fine - wanted)
    at = excess.argmax()
    seen = wanted + float(bare.errors(coating, angles[at], NO_DERIVATIVES).values[0])
    hidden = bool(abs(fine[at] - seen) > _noticeable_error(target) / 2)
    figures = float(fine[at]), math.nan, angles[at], float(fine.mean())
    row = CheckedTarget(name, *target.span_nm, target.kind, target.unit, wanted, *figures, False, seen, hidden)
    return Examination(row, float(excess[at]), notes)


def examine(stack: Stack, target: BaseTarget) -> Examination:
    """Find where the stack is furthest from one target, between the target's points too."""
    target.check(stack)
    if isinstance(target, MeanTarget | ColorTarget):
        return _examine_integral(stack, target)
    assert isinstance(target, Target)
    found = list(trace_target(target, stack.layout, stack.layout.coating, target.is_range))
    if target.definition.wraps:  # 359° is shown as −1° beside a target of 0
        found = [
            trace._replace(values=trace.wanted + target.differences(trace.values, trace.wanted)) for trace in found
        ]
    masks = [(trace.weights > 0) | (not target.weight.any()) for trace in found]
    notes, has_mean = [note for trace in found for note in trace.notes], True
    for trace, counted, angle in zip(found, masks, target.angles_deg, strict=True):
        why, unknown = _no_value_at(stack, target, trace.wavelengths[counted], angle)
        notes += why
        has_mean = has_mean and not why
        counted[np.flatnonzero(counted)[unknown]] = False  # a number that means nothing cannot miss a limit
    excess = np.where(np.concatenate(masks), np.concatenate([trace.excess for trace in found]), -np.inf)
    waves, values, wanted, own = (
        np.concatenate([getattr(trace, name) for trace in found]) for name in ("wavelengths", "values", "wanted", "own")
    )
    angles = np.repeat(target.angles_deg, [trace.wavelengths.size for trace in found])
    worst, seen = excess.argmax(), np.where(own, excess, -np.inf).argmax()
    values = np.where(np.concatenate(masks), values, np.nan)
    row = CheckedTarget(
        target.quantity,
        *target.span_nm,
        target.kind,
        target.unit,
        float(wanted[worst]),
        float(values[worst]),
        float(waves[worst]),
        float(angles[worst]),
        _mean(target, found, masks) if has_mean else math.nan,
        False,
        float(values[seen]),
        bool(excess[seen] > -np.inf) and _much_worse(float(excess[worst]), float(excess[seen]), target),
    )
    return Examination(row, float(excess[worst]), notes)


def check_target(stack: Stack, target: BaseTarget, within: float | None = None) -> tuple[CheckedTarget, list[str]]:
    """Return one target's row of `verify`, and notes on what could not be resolved."""
    row, excess, notes = examine(stack, target)
    if allowed_excess(target, within) is None:
        verdict = "aim"
    elif not passes(target, excess, within):
        verdict = "missed"
    else:
        verdict = "unknown" if notes else "met"
    off_by = math.nan if math.isnan(row.worst) else max(excess, 0.0)
    return row._replace(met=verdict == "met", off_by=off_by, verdict=verdict), notes


def hole_note(row: CheckedTarget, words: Description) -> str:
    """Describe a row that is `hidden`."""
    where = f"{words.subject} over {words.wavelengths()} nm"
    worst, on_points = words.amount(row.worst), words.amount(row.worst_on_points)
    if math.isnan(row.wavelength_nm):
        return f"The {where} is {worst}, while the target's own wavelengths give {on_points}. Give it finer steps."
    return (
        f"{where} is much worse between the target's points: {worst} at {row.wavelength_nm:.7g} nm and "
        f"{row.angle_deg:g}°, while the worst point has {on_points}."
    )


def find_hole_notes(stack: Stack, merit: Merit) -> list[str]:
    """Describe the holes between the targets' points, which the merit's value does not show."""
    notes: list[str] = []
    for target in merit.targets:
        if target.is_range and np.any(target.weight):
            row, unresolved = check_target(stack, target)
            if row.hidden:
                is_grid = isinstance(target, Target) and not target.continuous
                advice = " Make the target a band, so that synthesis sees all of it." if is_grid else ""
                notes.append(Note(hole_note(row, Description(target)), advice, kind="hole"))
            notes += unresolved
    return list(dict.fromkeys(notes))


def target_notes(stack: Stack, targets: Iterable[BaseTarget]) -> list[str]:
    """What the targets themselves leave out, and where they have no value."""
    notes = []
    for target in targets:
        if isinstance(target, MeanTarget) and target.note:
            notes.append(target.note)
        if isinstance(target, Target) and not target.is_range:  # For a range, `find_hole_notes` says it.
            notes += without_value(stack, target)
    return list(dict.fromkeys(notes))


def verify(stack: Stack, merit: Merit | BaseTarget, within: float | None = None) -> "pd.DataFrame":
    """Check whether a design meets its targets, between their points too.

    A band, and four or more evenly spaced wavelengths, are examined as finely as this stack's resonances need. Other
    wavelengths, and all angles, are taken as listed.

    Parameters
    ----------
    stack : Stack
        The design.
    merit : Merit or target
        The targets, or a single one.
    within : float, optional
        An allowance, in each target's own unit, by which a target may be missed and still be met. An "equal" target
        with a tolerance keeps that instead. With no allowance, "at least" and "at most" hold exactly.

    Returns
    -------
    pandas.DataFrame
        A row for each target, in the target's unit, with these columns.

        - `quantity`, `first_nm`, `last_nm`, `kind`, `unit` and `wanted` describe the target.
        - `verdict` is "met" or "missed" for a limit. It is "unknown", with a warning, if the spectrum could not be
          resolved or the quantity has no value. It is "aim" for an "equal" target with no tolerance and no allowance.
        - `met` is True only for "met".
        - `worst` is the value furthest from `wanted`, or nearest to a limit that holds everywhere. `wavelength_nm`
          and `angle_deg` are its place. A mean or a colour has no wavelength.
        - `off_by` is its distance from the wanted value, and 0 on the good side of "at least" and "at most".
        - `mean` is over the range and the angles. In OD or dB it is that of the mean power.
        - `hidden` is True if `worst` is much worse than `worst_on_points`, the worst at the target's own points.

    Examples
    --------
    >>> mirror = optics.Stack.from_formula("(HL)^7 H", {"H": 2.3, "L": 1.38}, 550)
    >>> print(optics.verify(mirror, optics.Target.band("R", 520, 580, 0.99, kind="at least")).verdict[0])
    met
    """
    checks.instance("stack", stack, Stack)
    targets = [merit] if isinstance(merit, BaseTarget) else checks.instance("merit", merit, Merit).targets
    judged = [check_target(stack, target, checked_allowance("within", within)) for target in targets]
    frame = pd.DataFrame([row for row, _ in judged])
    doubts = [note for _, notes in judged for note in notes]
    warn_of(doubts)
    frame.attrs["notes"] = tuple(dict.fromkeys([*doubts, *target_notes(stack, targets)]))
    return frame
