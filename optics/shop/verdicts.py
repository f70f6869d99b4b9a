"""The sheet's table of targets, with pass or fail for each, and of the yield. Both are for the printed design.

An *aim* is a target with no tolerance, which neither passes nor fails. Any other target is a *limit*.
"""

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
from optics.shop.contents import AIM, FAIL, PASS, SheetTable
from optics.shop.printed import PrintedDesign, layer_name
from optics.support.errors import AccuracyWarning, NoResultError
from optics.support.watch import Watch

_VERDICT_WORDS = {"met": PASS, "missed": FAIL, "unknown": "not resolved", "aim": AIM}


class JudgedTargets(NamedTuple):
    targets: dict[int, Any]  # by number, and on the printed layers; those whose layer is gone are left out
    met: tuple[bool | None, ...]  # None for an aim, and for a target whose layer is gone
    table: SheetTable
    alerts: list[str]
    notes: list[str]


def describe_for_sheet(target: Any, layer_labels: Mapping[int, str]) -> Description:
    """Word a target as the sheet does: in per cent, with the polarisation apart, and with a layer named by its step."""
    return Description(
        target, True, lambda position: layer_labels.get(position, "a removed layer"), polarization_in_subject=False
    )


def _first_cells(number: int, description: Description) -> tuple[Any, ...]:
    """Return the cells of a target's row that say what it asks for."""
    subject = description.subject + (", a curve" if np.ptp(description.target.value) else "")
    return number, subject, description.wavelengths(), description.conditions(), SIGNS[description.target.kind]


def _result_cells(description: Description, checked: Any, within: float | None) -> tuple[Any, ...]:
    """Return the cells of a target's row that say how the printed design does."""
    allowed, factor = allowed_excess(description.target, within), description.factor
    margin = factor * allowed if allowed else None
    wavelength_nm = None if math.isnan(checked.wavelength_nm) else checked.wavelength_nm
    worst = None if math.isnan(checked.worst) else factor * checked.worst
    verdict = _VERDICT_WORDS[checked.verdict]
    return factor * checked.wanted, margin, worst, description.unit, wavelength_nm, checked.angle_deg, verdict


def _changed_verdict_alert(number: int, description: Description, before: Any, after: Any) -> str:
    cause = "Rounding" if description.target.layer is None else "Merging and rounding"
    return (
        f"{cause} changed target {number} from {'pass to fail' if before.met else 'fail to pass'}: its worst value "
        f"went from {description.amount(before.worst, 6)} to {description.amount(after.worst, 6)}."
    )


def _in_its_unit(allowance: float) -> str:
    return f"{allowance:g} in its unit ({100 * allowance:g} % of R, T or A)"


def judge_targets(
    design: Stack, printed: PrintedDesign, targets: Iterable[Any], layer_labels: Mapping[int, str], within: float | None
) -> JudgedTargets:
    """Check each target on the printed design. An alert names each verdict that rounding has changed."""
    kept, met, rows, alerts, notes = {}, list[bool | None](), list[tuple[Any, ...]](), [], []
    for number, given in enumerate(targets, 1):
        target = given
        if given.layer is not None:
            position = printed.printed_position(given.layer)
            if position is None:
                alerts.append(
                    f"Target {number} is on {layer_name(design, given.layer)} of the design, which has no thickness "
                    "as printed. It is not judged, and the yield leaves it out."
                )
                description = describe_for_sheet(given, {})
                rows.append(
                    (*_first_cells(number, description), None, None, None, description.unit, None, None, "not judged")
                )
                met.append(None)
                continue
            target = given.replace(layer=position)
            if len(printed.sources[position]) > 1:
                notes.append(
                    f"Target {number} was on {layer_name(design, given.layer)} of the design, which is merged with "
                    f"its neighbours of the same material. It now holds for the whole of {layer_labels[position]}."
                )
        row, unresolved = check_target(printed.stack, target, within)
        description = describe_for_sheet(target, layer_labels)
        holes = [hole_note(row, description)] if row.hidden else []
        notes += [f"Target {number}: {note}" for note in unresolved + holes]
        if printed.stack != design:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                before = check_target(design, given, within)[0]
            if before.met != row.met:
                alerts.append(_changed_verdict_alert(number, description, before, row))
        rows.append((*_first_cells(number, description), *_result_cells(description, row, within)))
        kept[number] = target
        met.append(None if row.verdict == "aim" else row.met)
    columns = {"No.": "d", "Target": "", "Wavelengths (nm)": "", "Light": "", "Is": "", "Wanted": ".6g", "±": ".4g"}
    columns |= {"Worst": ".6g", "Unit": "", "At (nm)": ".6g", "At (°)": ".4g", "Verdict": ""}
    caption = "These verdicts are for the layers as printed. A range is examined between its points too."
    if within is not None:
        caption += f" A target with no tolerance of its own is allowed to miss by {_in_its_unit(within)}."
    if any(allowed_excess(target, within) is None for target in kept.values()):
        caption += " An aim has no tolerance, so it neither passes nor fails."
    table = SheetTable("Targets", "Targets", caption, columns, rows)
    return JudgedTargets(kept, tuple(met), table, alerts, notes + target_notes(printed.stack, kept.values()))


def yield_table(
    stack: Stack,
    targets: list[Any],
    tolerance: Tolerance,
    within: float | None,
    allowance: float | None,
    samples: int,
    seed: int,
    seconds: float | None,
) -> tuple[float | None, SheetTable]:
    """Return the share of copies that meet every limit, and the table. That has a second yield for an `allowance`."""
    kind = "standard deviations" if tolerance.distribution == "normal" else "half-widths of even distributions"
    caption = f"Errors are {kind}, and independent from layer to layer: they are not those of the monitor's plan."
    caption += "" if stack.is_coherent else " The plate and thick layers are taken as exact."
    rows: list[tuple[Any, ...]] = [
        ("Error of each thickness", tolerance.thickness_nm, "nm"),
        ("Relative error of each thickness", 100 * tolerance.thickness_relative, "%"),
        ("Error of each index", tolerance.index, ""),
        ("Relative error of each index", 100 * tolerance.index_relative, "%"),
    ]
    allowances, shares = [each for each in dict.fromkeys([within, allowance or within]) if has_limit(targets, each)], {}
    if not targets or not any(layer.coherent for layer in stack.layers + stack.back_layers):
        caption, allowances = caption + " There is no yield without a layer and a target.", []
    elif not has_limit(targets, within):
        caption += f" {NO_LIMIT}"
    verdicts = Verdicts(stack, targets, samples, random_errors(stack, tolerance, seed))
    for each in allowances:
        try:
            passed = verdicts.met(each, Watch(seconds and seconds / len(allowances))).all(axis=1)
        except NoResultError:
            caption += " A yield is missing, because the time ran out before the first copies were judged."
            break
        shares[each], count = float(passed.mean()), passed.size
        made = f"{count:,} copies" + (" (time ran out)" if count < samples else "")
        smoothed_share = (passed.sum() + 1) / (count + 2)  # So a yield of 0 or 100 % gets an error too.
        sampling_error = 100 * math.sqrt(smoothed_share * (1 - smoothed_share) / count)
        rule = "every limit is met" + ("" if each is None else f", with an allowance of {_in_its_unit(each)}")
        rows.append((f"Yield of {made}, ± {sampling_error:.2g} % by chance: {rule}", round(100 * shares[each], 2), "%"))
    table = SheetTable("Tolerances", "Tolerances and yield", caption, {"Figure": "", "Value": ".4g", "Unit": ""}, rows)
    return shares.get(within), table
