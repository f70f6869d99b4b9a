"""How well a design really meets its targets, between their points too, and what its synthesis had to say."""

import math
from typing import Any

import numpy as np
import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.inputs.controls import slider
from dashboard.components.inputs.units import DisplayUnits
from dashboard.components.page import Page
from dashboard.components.tables import FactsTable, YesOrNo
from dashboard.components.work.job_queues import SHORT_JOBS
from optics.for_pages import CheckedTarget, Description, check_target, join_notes, merit_cost, target_notes

_COLUMNS = ("Target", "Worst", "At", "Mean", "Met")
_ANSWERS = {"met": "yes", "missed": "no", "unknown": "not known"}


def tolerance_setting(quantity: str, default: float) -> Any:
    """The limit of a page whose targets are all "equal" ones."""
    return slider(f"Allowed error of {quantity} (0: no limit)", default, 0, 1, 0.005)


def with_tolerance(merit: optics.Merit, tolerance: float) -> optics.Merit:
    """With a tolerance of 0 the targets are aims."""
    return merit.with_targets(target.replace(tolerance=tolerance or None) for target in merit.targets)


def level_bands(target: optics.Target, tolerance: float) -> optics.Merit:
    """A target that steps up to a band and down again, as a band with this limit for each level.

    No spectrum can jump, so each side of a step has room for the edge: a fifth of the band's width, in wave number.
    """
    numbers, steps = 1 / target.wavelengths_nm, np.flatnonzero(np.diff(target.value)) + 1
    room = np.ptp(numbers[target.value == target.value.max()]) / 5
    edges = (numbers[steps - 1] + numbers[steps]) / 2
    checked = np.all(np.abs(numbers[:, None] - edges) > room, axis=1)
    runs = [run[checked[run]] for run in np.split(np.arange(numbers.size), steps)]
    bands = optics.Merit(
        target.replace(wavelengths_nm=target.wavelengths_nm[run], value=target.value[run], weight=1.0, continuous=True)
        for run in runs
        if run.size
    )
    return with_tolerance(bands, tolerance)


def edge_remark(target: optics.Target) -> str:
    """What `level_bands` does not check."""
    return "The band's edges are left out." if np.ptp(target.value) else ""


def with_level_limits(target: optics.Target, tolerance: float) -> optics.Merit:
    """The target's own merit, with the verdict of `level_bands`. A limit of weight 0 is checked, and adds no error."""
    if not tolerance or not np.ptp(target.value):
        return with_tolerance(optics.Merit(target), tolerance)
    return optics.Merit([target, *(band.replace(weight=0.0) for band in level_bands(target, tolerance).targets)])


def merit_in_percent(merit: optics.Merit | None, terms: DisplayUnits) -> bool:
    """A merit is in per cent if its targets are. A sum of powers, or an error over a scale, is a plain number."""
    targets = merit.targets if merit and not merit.summed else ()
    plain = all(target.is_power_ratio and target.scale == 1 for target in targets)
    return terms.percent and plain and any(target.unit == "fraction" for target in targets)


def merit_text(value: float, merit: optics.Merit | None, terms: DisplayUnits, digits: int = 5) -> str:
    return f"{100 * value:.{digits}g} %" if merit_in_percent(merit, terms) else f"{value:.{digits}g}"


def target_names(merit: optics.Merit, terms: DisplayUnits) -> list[str]:
    """Each target in the page's units. The angles are named only where they tell the targets apart."""
    described = [Description(target, terms.percent) for target in merit.targets]
    differ = len({words.conditions() for words in described}) > 1
    return [
        f"{words.demand}, {words.wavelengths(terms.axis.of, 6)} {terms.axis.symbol}"
        + (f", {words.conditions()}" if differ else "")
        for words in described
    ]


def _figure(value: float, whole: float = 1) -> str:
    """With digits enough that a good mirror does not read as a perfect one."""
    if math.isnan(value):
        return "–"
    return f"{value + 0.0:.{7 if 0.999 * whole < value < whole else 4}g}"


# The rows of `optics.verify` by the targets' positions, its notes, and why some targets have no row.
_Checked = tuple[dict[int, CheckedTarget], list[str], list[str]]


def _verified(stack: optics.Stack, merit: optics.Merit) -> _Checked:
    """Each target is judged by itself, so that one that is refused leaves the others known."""
    rows, notes, refusals = {}, list[str](), []
    for at, target in enumerate(merit.targets):
        try:
            rows[at], unresolved = check_target(stack, target)
            notes += unresolved + target_notes(stack, [target])
        except optics.InputError as refusal:
            refusals.append(str(refusal))
    return rows, list(dict.fromkeys(notes)), list(dict.fromkeys(refusals))


class TargetCheck(FactsTable):
    """The card holds `optics.verify` of the design on screen. `notes` is for the page to place beside its run."""

    def __init__(self, page: Page, basis: int = 440) -> None:
        super().__init__("Check against the targets", basis)
        self.job, self.notes = page.job(SHORT_JOBS), style.Message("note", (0, 0, 6, 0))
        self.job.lost_in_reload = ""
        self.doubts, self.table = style.Message("note", (6, 0, 0, 0)), pd.DataFrame()
        self._body.styles = {"max-height": "230px", "overflow-y": "auto"}
        self.card.extend([self.doubts, self.job.error])
        self.units = DisplayUnits()
        self._asked: tuple[optics.Stack, optics.Merit | None, str, DisplayUnits] | None = None
        self._result: optics.Result | None = None
        self._result_merit: optics.Merit | None = None

    def set_result(self, result: optics.Result, merit: optics.Merit | None) -> None:
        """Show a result's notes for as long as its design is checked against this merit."""
        self._result, self._result_merit = result, merit

    def check(self, stack: optics.Stack, merit: optics.Merit | None, remark: str = "", passing: bool = False) -> None:
        """A `passing` design, such as a run's best so far, is skipped while the last one is being checked."""
        result = self._result if merit == self._result_merit else None
        own = result is not None and np.array_equal(result.stack.thicknesses_nm, stack.thicknesses_nm)
        self.notes.show(join_notes(result.notes, "\n") if result is not None and own else "")
        self.card.visible = merit is not None
        if (passing and self.job.running) or (stack, merit, remark, self.units) == self._asked:
            return
        self._asked = (stack, merit, remark, self.units)
        if merit is None:
            self.job.drop()
            return
        if not passing:  # the last design's figures must not pass for this one's, also if the check fails
            self.show(_COLUMNS, [(name, "…", "", "", "") for name in target_names(merit, self.units)])
            self.doubts.show()

        def done(checked: _Checked) -> str:
            found, doubts, refusals = checked
            self._fill(merit, found, remark)
            self.doubts.show(join_notes(doubts[:6], "\n"))
            self.job.error.show(join_notes(refusals[:3], "\n"))
            return ""

        self.job.start(lambda context: context.run_brief(_verified, stack, merit, cost=merit_cost(stack, merit)), done)

    def _fill(self, merit: optics.Merit, found: dict[int, CheckedTarget], remark: str) -> None:
        self.table, rows = pd.DataFrame(found.values(), list(found)), list[tuple[str, ...]]()
        for number, (target, name) in enumerate(zip(merit.targets, target_names(merit, self.units), strict=True)):
            if (row := found.get(number)) is None:
                rows.append((name, "–", "", "", YesOrNo(_ANSWERS["unknown"])))
                continue
            axis, factor = self.units.axis, Description(target, self.units.percent).factor
            unit = "" if factor == 1 else "\xa0%"
            at = f"{row.wavelength_nm:.2f} nm" if axis.unit == "nm" else axis.text(row.wavelength_nm, digits=6)
            place = [
                "" if math.isnan(row.wavelength_nm) else at,
                f"{row.angle_deg:g}°" if any(target.angles_deg) else "",
            ]
            worst, mean = (_figure(factor * value, factor) for value in (row.worst, row.mean))
            limits = [row.wanted + side * (target.tolerance or 0) for side in (-1, 0, 1)]
            # A narrow miss must not read as the limit itself.
            if row.verdict == "missed" and worst in [_figure(factor * limit, factor) for limit in limits]:
                worst = f"{factor * row.worst:.9g}"
            if row.verdict == "aim":
                answer = "aim, not known" if math.isnan(row.off_by) else f"aim, off by {factor * row.off_by:.3g}{unit}"
            else:
                answer = YesOrNo(_ANSWERS[row.verdict])
            rows.append((name, worst + unit, ", ".join(filter(None, place)), mean + unit, answer))
        verdicts = [row.verdict for row in found.values()]
        count = len(rows) - verdicts.count("aim")
        said = [f"{verdicts.count('met')} of {count} met." if count > 1 else "", remark]
        said.append("An aim has no tolerance, so it neither passes nor fails." if count < len(rows) else "")
        self.show(_COLUMNS, rows, " ".join(part for part in said if part))
