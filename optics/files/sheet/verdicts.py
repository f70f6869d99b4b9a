"""Pass or fail for each target, and the yield, of the design as it is printed."""

import math
import time
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from optics.analysis.copies.verdicts import NO_LIMIT, Verdicts, has_limit
from optics.analysis.tolerances import Tolerance, random_errors
from optics.analysis.verify import allowed, judge, remarks
from optics.files.sheet.parts import AIM, FAIL, PASS, Table
from optics.files.sheet.printed import Printed, layer_name
from optics.merit.spanning import ColorTarget, MeanTarget
from optics.merit.target import named_in_unit
from optics.model.stack import Stack
from optics.support.errors import AccuracyWarning, NoResultError

SIGNS = {"equal": "=", "at least": "≥", "at most": "≤"}
_PHASES, _NAMES = ("phase", "GD", "GDD", "retardance"), {"psi": "Ψ", "delta": "Δ", "field": "peak |E|²"}
_WORDS = {"met": PASS, "missed": FAIL, "unknown": "not resolved", "aim": AIM}


class Judged(NamedTuple):
    targets: dict[int, Any]  # by their numbers, on the printed layers; without those whose layer is gone
    met: tuple[bool | None, ...]  # None for an aim, and for a target whose layer is gone
    table: Table
    alerts: list[str]
    notes: list[str]


def shown_unit(target: Any) -> tuple[float, str]:
    """The factor to the unit that is printed, and its name."""
    return (100.0, "%") if target.unit == "fraction" else (1.0, target.unit)


def light_of(target: Any, angles: Iterable[float]) -> str:
    angles = list(angles)
    where = ", ".join(f"{angle:g}°" for angle in angles)
    compares = getattr(target, "curve", target).definition.lights == "both"
    return where if compares or not any(angles) else f"{where}, {target.polarization}"


def quantity_of(target: Any, places: Mapping[int, str]) -> str:
    name = _NAMES.get(target.quantity, target.quantity)
    name += f" of {target.of}" if target.quantity in _PHASES else ""
    name += " with the back" * getattr(target, "whole", False)
    return name if target.layer is None else f"{name} in {places.get(target.layer, 'a removed layer')}"


def _asked(target: Any, places: Mapping[int, str]) -> str:
    name = quantity_of(target, places)
    if isinstance(target, ColorTarget):
        lab = ", ".join("any" if part is None else f"{part:g}" for part in target.lab)
        return f"colour of {name}, off L*a*b* {lab} ({target.illuminant}, {target.observer}°)"
    if isinstance(target, MeanTarget):
        own = target.weighting
        kind = f"{own:g} K " if isinstance(own, float) else f"{own} " if isinstance(own, str) else "weighted "
        return f"{kind * (own is not None)}mean of {name}"
    return named_in_unit(name, target.unit)[0] + (", a curve" if np.ptp(target.value) else "")


def _where(target: Any) -> str:
    waves = np.unique(target.wavelengths_nm)
    span = f"{waves[0]:.7g}–{waves[-1]:.7g}"
    if target.is_range:
        return span
    return ", ".join(f"{wave:.7g}" for wave in waves) if waves.size < 5 else f"{waves.size} points in {span}"


def _in_its_unit(allowance: float) -> str:
    return f"{allowance:g} in its unit ({100 * allowance:g} % of R, T or A)"


def judged(
    design: Stack, printed: Printed, targets: Iterable[Any], places: Mapping[int, str], within: float | None
) -> Judged:
    kept, met, rows, alerts, notes = {}, list[bool | None](), list[tuple[Any, ...]](), [], []
    for number, given in enumerate(targets, 1):
        target, (factor, unit) = given, shown_unit(given)
        where = _where(given), light_of(given, given.angles_deg), SIGNS[given.kind]
        if given.layer is not None:
            if (at := printed.place(given.layer)) is None:
                alerts.append(
                    f"Target {number} is on {layer_name(design, given.layer)} of the design, which has no thickness "
                    "as printed. It is not judged, and the yield leaves it out."
                )
                rows.append((number, _asked(given, {}), *where, None, None, None, unit, None, None, "not judged"))
                met.append(None)
                continue
            target = given.replace(layer=at)
            if len(printed.sources[at]) > 1:
                notes.append(
                    f"Target {number} was on {layer_name(design, given.layer)} of the design, which is merged with "
                    f"its like neighbours. It now holds for the whole of {places[at]}."
                )
        row, unresolved = judge(printed.stack, target, within)
        notes += [f"Target {number}: {note}" for note in unresolved + [row.hole()] * row.hidden]
        if printed.stack != design:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                before = judge(design, given, within)[0]
            if before.met != row.met:
                cause = "Rounding" if target.layer is None else "Merging and rounding"
                alerts.append(
                    f"{cause} changed target {number} from {'pass to fail' if before.met else 'fail to pass'}: its "
                    f"worst value went from {factor * before.worst:.6g} to {factor * row.worst:.6g} {unit}."
                )
        most = allowed(target, within)
        margin = factor * most if most else None
        wave = None if math.isnan(row.wavelength_nm) else row.wavelength_nm
        worst = None if math.isnan(row.worst) else factor * row.worst
        figures = factor * row.wanted, margin, worst, unit, wave, row.angle_deg
        rows.append((number, _asked(target, places), *where, *figures, _WORDS[row.verdict]))
        kept[number] = target
        met.append(None if row.verdict == "aim" else row.met)
    columns = {"No.": "d", "Target": "", "Wavelengths (nm)": "", "Light": "", "Is": "", "Wanted": ".6g", "±": ".4g"}
    columns |= {"Worst": ".6g", "Unit": "", "At (nm)": ".6g", "At (°)": ".4g", "Verdict": ""}
    caption = "Of the layers as printed. A range is examined between its points too."
    if within is not None:
        caption += f" A target with no tolerance of its own is allowed to miss by {_in_its_unit(within)}."
    if any(allowed(target, within) is None for target in kept.values()):
        caption += " An aim has no tolerance, so it neither passes nor fails."
    table = Table("Targets", "Targets", caption, columns, rows)
    return Judged(kept, tuple(met), table, alerts, notes + remarks(printed.stack, kept.values()))


class _Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    def is_set(self) -> bool:
        return time.monotonic() > self._end


def yields(
    stack: Stack,
    targets: list[Any],
    tolerance: Tolerance,
    within: float | None,
    allowance: float | None,
    samples: int,
    seed: int,
    seconds: float,
) -> tuple[float | None, Table]:
    """The share of copies that pass as the verdicts do; and the table, which also has the share within an allowance."""
    kind = "standard deviations" if tolerance.distribution == "normal" else "half-widths of even distributions"
    caption = f"Errors are {kind}, and independent from layer to layer: they are not those of the monitor's plan."
    caption += " The plate and thick layers are taken as exact." * (not stack.is_coherent)
    rows: list[tuple[Any, ...]] = [
        ("Error of each thickness", tolerance.thickness_nm, "nm"),
        ("Relative error of each thickness", 100 * tolerance.thickness_relative, "%"),
        ("Error of each index", tolerance.index, ""),
        ("Relative error of each index", 100 * tolerance.index_relative, "%"),
    ]
    rules, shares = [each for each in dict.fromkeys([within, allowance or within]) if has_limit(targets, each)], {}
    if not targets or not any(layer.coherent for layer in stack.layers + stack.back_layers):
        caption, rules = caption + " There is no yield without a layer and a target.", []
    elif not has_limit(targets, within):
        caption += f" {NO_LIMIT}"
    verdicts = Verdicts(stack, targets, samples, random_errors(stack, tolerance, seed))
    for each in rules:
        try:
            passed = verdicts.met(each, _Deadline(seconds / len(rules))).all(axis=1)
        except NoResultError:
            caption += " A yield is missing, because the time ran out before the first copies were judged."
            break
        shares[each], count = float(passed.mean()), passed.size
        made = f"{count:,} copies" + (" (time ran out)" if count < samples else "")
        eased = (passed.sum() + 1) / (count + 2)  # so that none or all of a few copies is no certainty
        chance = 100 * math.sqrt(eased * (1 - eased) / count)
        rule = "every limit is met" + ("" if each is None else f", with an allowance of {_in_its_unit(each)}")
        rows.append((f"Yield of {made}, ± {chance:.2g} % by chance: {rule}", round(100 * shares[each], 2), "%"))
    table = Table("Tolerances", "Tolerances and yield", caption, {"Figure": "", "Value": ".4g", "Unit": ""}, rows)
    return shares.get(within), table
