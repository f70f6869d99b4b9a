"""The table "Check against the targets", which says whether the design on screen meets each of its targets.

A merit looks only at the wavelengths that its targets list, so it can miss a narrow dip between them. This table shows
the judgement of `optics.verify`, which also looks between those wavelengths. A target with a limit is met or missed.
An *aim* is an "equal" target without a tolerance: it neither passes nor fails, and the table shows how far off it is.

The module also gives the teaching pages their limits, and writes targets and merits in a page's units.
"""

import math
from typing import Any, NamedTuple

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
_MAX_SHOWN_NOTES, _MAX_SHOWN_ERRORS = 6, 3


def tolerance_setting(quantity: str, default: float) -> Any:
    """Return the parameter "Allowed error", for a page whose targets are all of the kind "equal"."""
    return slider(f"Allowed error of {quantity} (0: no limit)", default, 0, 1, 0.005)


def with_tolerance(merit: optics.Merit, tolerance: float) -> optics.Merit:
    """Return the merit with this tolerance on every target. A tolerance of 0 turns the targets into aims."""
    return merit.with_targets(target.replace(tolerance=tolerance or None) for target in merit.targets)


def level_bands(target: optics.Target, tolerance: float) -> optics.Merit:
    """Split a target that steps up to a band and down again into one band for each level, with this tolerance.

    No spectrum can jump, so the wavelengths near each step are left out. On each side of a step, the gap is a fifth
    of the width of the highest band, in wave number.
    """
    wave_numbers = 1 / target.wavelengths_nm
    level_starts = np.flatnonzero(np.diff(target.value)) + 1
    gap = np.ptp(wave_numbers[target.value == target.value.max()]) / 5
    edges = (wave_numbers[level_starts - 1] + wave_numbers[level_starts]) / 2
    is_checked = np.all(np.abs(wave_numbers[:, None] - edges) > gap, axis=1)
    levels = [points[is_checked[points]] for points in np.split(np.arange(wave_numbers.size), level_starts)]
    bands = optics.Merit(
        target.replace(
            wavelengths_nm=target.wavelengths_nm[points], value=target.value[points], weight=1.0, continuous=True
        )
        for points in levels
        if points.size
    )
    return with_tolerance(bands, tolerance)


def edge_remark(target: optics.Target) -> str:
    """Return a sentence that says what `level_bands` leaves out of this target, or "" if it has no step."""
    return "The band's edges are left out." if np.ptp(target.value) else ""


def with_level_limits(target: optics.Target, tolerance: float) -> optics.Merit:
    """Return a merit that has the value of this target, and passes or fails as its `level_bands` do.

    The bands get the weight 0, so they are checked but add nothing to the merit.
    """
    if not tolerance or not np.ptp(target.value):
        return with_tolerance(optics.Merit(target), tolerance)
    return optics.Merit([target, *(band.replace(weight=0.0) for band in level_bands(target, tolerance).targets)])


def merit_in_percent(merit: optics.Merit | None, units: DisplayUnits) -> bool:
    """Whether the page shows this merit in per cent, which it does if it shows the targets so.

    A sum of powers of errors, or an error that is divided by a scale, is a plain number and never a percentage.
    """
    targets = merit.targets if merit and not merit.summed else ()
    are_unscaled_ratios = all(target.is_power_ratio and target.scale == 1 for target in targets)
    return units.percent and are_unscaled_ratios and any(target.unit == "fraction" for target in targets)


def merit_text(value: float, merit: optics.Merit | None, units: DisplayUnits, digits: int = 5) -> str:
    """Write a value of this merit in the page's units."""
    return f"{100 * value:.{digits}g} %" if merit_in_percent(merit, units) else f"{value:.{digits}g}"


def target_names(merit: optics.Merit, units: DisplayUnits) -> list[str]:
    """Describe each target in the page's units. Conditions such as the angle are named only if the targets differ."""
    descriptions = [Description(target, units.percent) for target in merit.targets]
    conditions_differ = len({description.conditions() for description in descriptions}) > 1
    return [
        f"{description.demand}, {description.wavelengths(units.axis.of, 6)} {units.axis.symbol}"
        + (f", {description.conditions()}" if conditions_differ else "")
        for description in descriptions
    ]


def _value_text(value: float, factor: float) -> str:
    """Write `factor * value` with 4 digits, or with 7 just below 1, so that a good mirror does not look perfect."""
    if math.isnan(value):
        return "–"
    shown = factor * value + 0.0  # Adding zero turns −0 into 0.
    digits = 7 if 0.999 * factor < shown < factor else 4
    return f"{shown:.{digits}g}"


class _CheckOutcome(NamedTuple):
    rows: dict[int, CheckedTarget]  # The key is the target's position in the merit.
    notes: list[str]
    errors: list[str]  # These say why some targets have no row.


def _check_each_target(stack: optics.Stack, merit: optics.Merit) -> _CheckOutcome:
    """Judge the targets one by one, so that a target that cannot be computed does not hide the others."""
    rows, notes, errors = {}, list[str](), []
    for position, target in enumerate(merit.targets):
        try:
            rows[position], resolution_notes = check_target(stack, target)
            notes += resolution_notes + target_notes(stack, [target])
        except optics.InputError as error:
            errors.append(str(error))
    return _CheckOutcome(rows, list(dict.fromkeys(notes)), list(dict.fromkeys(errors)))


def _cells(target: Any, row: CheckedTarget | None, units: DisplayUnits) -> tuple[str, ...]:
    """Return one target's texts for the columns Worst, At, Mean and Met. `row` is None if it could not be judged."""
    if row is None:
        return "–", "", "", YesOrNo(_ANSWERS["unknown"])
    axis, factor = units.axis, Description(target, units.percent).factor
    unit = "" if factor == 1 else "\xa0%"

    wavelength = f"{row.wavelength_nm:.2f} nm" if axis.unit == "nm" else axis.text(row.wavelength_nm, digits=6)
    place = [] if math.isnan(row.wavelength_nm) else [wavelength]
    if any(target.angles_deg):
        place.append(f"{row.angle_deg:g}°")

    worst = _value_text(row.worst, factor)
    limits = [row.wanted + side * (target.tolerance or 0) for side in (-1, 0, 1)]
    if row.verdict == "missed" and worst in [_value_text(limit, factor) for limit in limits]:
        worst = f"{factor * row.worst:.9g}"  # A narrow miss must not be rounded to the limit itself.

    if row.verdict == "aim":
        answer = "aim, not known" if math.isnan(row.off_by) else f"aim, off by {factor * row.off_by:.3g}{unit}"
    else:
        answer = YesOrNo(_ANSWERS[row.verdict])
    return worst + unit, ", ".join(place), _value_text(row.mean, factor) + unit, answer


class TargetCheck(FactsTable):
    """The card with the table. It checks a design in a background job.

    `table` holds the rows of `optics.verify` as numbers, and `doubts` shows the notes of the check. `notes` shows the
    notes of the run that found the design. It is not in the card, so the page can place it beside that run's status.
    """

    def __init__(self, page: Page, basis: int = 440) -> None:
        super().__init__("Check against the targets", basis)
        self.job, self.notes = page.job(SHORT_JOBS), style.Message("note", (0, 0, 6, 0))
        self.job.lost_in_reload = ""
        self.doubts, self.table = style.Message("note", (6, 0, 0, 0)), pd.DataFrame()
        self._body.styles = {"max-height": "230px", "overflow-y": "auto"}
        self.card.extend([self.doubts, self.job.error])
        self.units = DisplayUnits()
        self._last_request: object = None
        self._result: optics.Result | None = None
        self._result_merit: optics.Merit | None = None

    def set_result(self, result: optics.Result, merit: optics.Merit | None) -> None:
        """Remember a run's result. Its notes are shown whenever its design is checked against this merit."""
        self._result, self._result_merit = result, merit

    def check(self, stack: optics.Stack, merit: optics.Merit | None, remark: str = "", passing: bool = False) -> None:
        """Check the stack against the merit's targets, and add `remark` to the caption. Without a merit, hide the card.

        `passing` marks a design that will soon be replaced, such as a run's best design so far. It is skipped if an
        earlier check is still running.
        """
        result = self._result if merit == self._result_merit else None
        if result is not None and np.array_equal(result.stack.thicknesses_nm, stack.thicknesses_nm):
            self.notes.show(join_notes(result.notes, "\n"))
        else:
            self.notes.show()
        self.card.visible = merit is not None
        request = (stack, merit, remark, self.units)
        if (passing and self.job.running) or request == self._last_request:
            return
        self._last_request = request
        if merit is None:
            self.job.drop()
            return
        if not passing:  # The last design's numbers must not be taken for this one's, even if the check fails.
            self.show(_COLUMNS, [(name, "…", "", "", "") for name in target_names(merit, self.units)])
            self.doubts.show()
        self.job.start(
            lambda context: context.run_brief(_check_each_target, stack, merit, cost=merit_cost(stack, merit)),
            lambda outcome: self._show_outcome(merit, outcome, remark),
        )

    def _show_outcome(self, merit: optics.Merit, outcome: _CheckOutcome, remark: str) -> None:
        self.table = pd.DataFrame(outcome.rows.values(), list(outcome.rows))
        names = target_names(merit, self.units)
        rows = [
            (names[position], *_cells(target, outcome.rows.get(position), self.units))
            for position, target in enumerate(merit.targets)
        ]
        verdicts = [row.verdict for row in outcome.rows.values()]
        limit_count = len(rows) - verdicts.count("aim")
        sentences = [
            f"{verdicts.count('met')} of {limit_count} met." if limit_count > 1 else "",
            remark,
            "An aim has no tolerance, so it neither passes nor fails." if "aim" in verdicts else "",
        ]
        self.show(_COLUMNS, rows, " ".join(filter(None, sentences)))
        self.doubts.show(join_notes(outcome.notes[:_MAX_SHOWN_NOTES], "\n"))
        self.job.error.show(join_notes(outcome.errors[:_MAX_SHOWN_ERRORS], "\n"))
