"""Pass or fail for each target, and the yield, of the design as it is printed."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from optics.analysis.copies.verdicts import NO_LIMIT, Verdicts, has_limit
from optics.analysis.tolerances import Tolerance, random_errors
from optics.analysis.verify import allowed_excess, check_target, hole_note, target_notes
from optics.merit.description import SIGNS, Description
from optics.model.stack import Stack
from optics.shop.parts import AIM, FAIL, PASS, SheetTable
from optics.shop.printed import Printed, layer_name
from optics.support.errors import AccuracyWarning, NoResultError
from optics.support.watch import Watch

_WORDS = {"met": PASS, "missed": FAIL, "unknown": "not resolved", "aim": AIM}


class Judged(NamedTuple):
    targets: dict[int, Any]  # by their numbers, on the printed layers; without those whose layer is gone
    met: tuple[bool | None, ...]  # None for an aim, and for a target whose layer is gone
    table: SheetTable
    alerts: list[str]
    notes: list[str]


def sheet_words(target: Any, places: Mapping[int, str]) -> Description:
    """The sheet prints per cent, has a column for the light, and calls a layer by its step in a run."""
    return Description(target, True, lambda at: places.get(at, "a removed layer"), polarization_in_subject=False)


def _asked(number: int, words: Description) -> tuple[Any, ...]:
    """The first cells of a target's row."""
    subject = words.subject + (", a curve" if np.ptp(words.target.value) else "")
    return number, subject, words.wavelengths(), words.conditions(), SIGNS[words.target.kind]


def _in_its_unit(allowance: float) -> str:
    return f"{allowance:g} in its unit ({100 * allowance:g} % of R, T or A)"


def judged(
    design: Stack, printed: Printed, targets: Iterable[Any], places: Mapping[int, str], within: float | None
) -> Judged:
    kept, met, rows, alerts, notes = {}, list[bool | None](), list[tuple[Any, ...]](), [], []
    for number, given in enumerate(targets, 1):
        target = given
        if given.layer is not None:
            if (at := printed.place(given.layer)) is None:
                alerts.append(
                    f"Target {number} is on {layer_name(design, given.layer)} of the design, which has no thickness "
                    "as printed. It is not judged, and the yield leaves it out."
                )
                words = sheet_words(given, {})
                rows.append((*_asked(number, words), None, None, None, words.unit, None, None, "not judged"))
                met.append(None)
                continue
            target = given.replace(layer=at)
            if len(printed.sources[at]) > 1:
                notes.append(
                    f"Target {number} was on {layer_name(design, given.layer)} of the design, which is merged with "
                    f"its like neighbours. It now holds for the whole of {places[at]}."
                )
        row, unresolved = check_target(printed.stack, target, within)
        words = sheet_words(target, places)
        holes = [hole_note(row, words)] if row.hidden else []
        notes += [f"Target {number}: {note}" for note in unresolved + holes]
        if printed.stack != design:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                before = check_target(design, given, within)[0]
            if before.met != row.met:
                cause = "Rounding" if target.layer is None else "Merging and rounding"
                alerts.append(
                    f"{cause} changed target {number} from {'pass to fail' if before.met else 'fail to pass'}: its "
                    f"worst value went from {words.amount(before.worst, 6)} to {words.amount(row.worst, 6)}."
                )
        most, factor = allowed_excess(target, within), words.factor
        margin = factor * most if most else None
        wave = None if math.isnan(row.wavelength_nm) else row.wavelength_nm
        worst = None if math.isnan(row.worst) else factor * row.worst
        figures = factor * row.wanted, margin, worst, words.unit, wave, row.angle_deg
        rows.append((*_asked(number, words), *figures, _WORDS[row.verdict]))
        kept[number] = target
        met.append(None if row.verdict == "aim" else row.met)
    columns = {"No.": "d", "Target": "", "Wavelengths (nm)": "", "Light": "", "Is": "", "Wanted": ".6g", "±": ".4g"}
    columns |= {"Worst": ".6g", "Unit": "", "At (nm)": ".6g", "At (°)": ".4g", "Verdict": ""}
    caption = "Of the layers as printed. A range is examined between its points too."
    if within is not None:
        caption += f" A target with no tolerance of its own is allowed to miss by {_in_its_unit(within)}."
    if any(allowed_excess(target, within) is None for target in kept.values()):
        caption += " An aim has no tolerance, so it neither passes nor fails."
    table = SheetTable("Targets", "Targets", caption, columns, rows)
    return Judged(kept, tuple(met), table, alerts, notes + target_notes(printed.stack, kept.values()))


def yields(
    stack: Stack,
    targets: list[Any],
    tolerance: Tolerance,
    within: float | None,
    allowance: float | None,
    samples: int,
    seed: int,
    seconds: float | None,
) -> tuple[float | None, SheetTable]:
    """The share of copies that pass as the verdicts do; and the table, which also has the share within an allowance."""
    kind = "standard deviations" if tolerance.distribution == "normal" else "half-widths of even distributions"
    caption = f"Errors are {kind}, and independent from layer to layer: they are not those of the monitor's plan."
    caption += "" if stack.is_coherent else " The plate and thick layers are taken as exact."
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
            passed = verdicts.met(each, Watch(seconds and seconds / len(rules))).all(axis=1)
        except NoResultError:
            caption += " A yield is missing, because the time ran out before the first copies were judged."
            break
        shares[each], count = float(passed.mean()), passed.size
        made = f"{count:,} copies" + (" (time ran out)" if count < samples else "")
        eased = (passed.sum() + 1) / (count + 2)  # so that none or all of a few copies is no certainty
        chance = 100 * math.sqrt(eased * (1 - eased) / count)
        rule = "every limit is met" + ("" if each is None else f", with an allowance of {_in_its_unit(each)}")
        rows.append((f"Yield of {made}, ± {chance:.2g} % by chance: {rule}", round(100 * shares[each], 2), "%"))
    table = SheetTable("Tolerances", "Tolerances and yield", caption, {"Figure": "", "Value": ".4g", "Unit": ""}, rows)
    return shares.get(within), table
