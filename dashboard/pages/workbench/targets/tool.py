"""The Targets tool: the table of targets with its buttons, and the choice of how their errors add up to the merit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import panel_material_ui as pmui
from param.parameterized import batch_call_watchers

import optics
from dashboard.components import style
from dashboard.components.inputs.editor import Cell, Editor, by_row
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.default_view import default_span
from dashboard.pages.workbench.layer_rows import target_wavelengths, targets_of
from dashboard.pages.workbench.rare_columns import RareColumns
from dashboard.pages.workbench.targets.cells import COLUMNS, RARE_COLUMNS, column_titles, target_row
from dashboard.pages.workbench.targets.edits import edit_row
from dashboard.pages.workbench.tool import BOX_STYLE, EditFeedback, Tool, needs_update
from optics.for_pages import range_with_data

_MOST_PASTED_ROWS = 100  # Each row takes some milliseconds of the server's time.
_CAPTION = "Click a cell. Type 8-12 um or 532; 1064 under From, and <0.5% or OD 4 under Value."
_LONG_CAPTION = (
    f"{_CAPTION} A tolerance is the limit of an “equal” row. In the merit, an error is divided by its scale."
    " A weighting makes a mean: flat, photopic, solar, 300 K, or an opened spectrum's name. A colour is L*; a*; b*, "
    "where “any” leaves one free. Layer is for A and the field."
)
_MERIT_POWERS = {"RMS error": 2.0, "Mean error": 1.0, "Worst error": math.inf}


def merit_name(merit: optics.Merit) -> str:
    if merit.summed:
        return f"Sum of errors to the power {merit.power:g}"
    names = {power: name for name, power in _MERIT_POWERS.items()}
    return names.get(merit.power, f"Mean error of power {merit.power:g}")


def set_targets(bench: Bench, targets: list[Any]) -> None:
    """Give the design these targets. Its merit goes on adding their errors in the same way."""
    old = bench.design.merit
    make_merit = old.with_targets if old else optics.Merit
    bench.change(merit=make_merit(targets) if targets else None)


def _scale_advice(targets: list[Any]) -> str:
    """Warn if errors in different units are added as plain numbers, so that those of T, R or A hardly count."""
    unscaled = [str(number) for number, target in enumerate(targets, 1) if target.scale == 1 and target.is_power_ratio]
    if not unscaled or all(target.is_power_ratio for target in targets) or len({target.unit for target in targets}) < 2:
        return ""
    return (
        "These targets have different units, so each error is divided by its scale. Where there is none "
        f"(row {', '.join(unscaled[:9])}), an error of 1 % counts as only 0.01. Give each row a scale, under More."
    )


def _contradicts(target: Any, new: optics.Target) -> bool:
    """Say whether a target asks for much reflection or loss within the range of `new`, which asks for none."""
    wavelengths, new_wavelengths = target.wavelengths_nm, new.wavelengths_nm
    if (
        not target.is_on_spectrum
        or wavelengths.max() < new_wavelengths.min()
        or new_wavelengths.max() < wavelengths.min()
    ):
        return False
    if new.quantity == "A" and target.quantity != "A":  # A coating that absorbs nothing may still reflect.
        return False
    wanted = np.asarray(target.fractions)
    return bool(np.max(1 - wanted if target.quantity == "T" else wanted) > 0.25)


class TargetsTool(Tool):
    title = "Targets"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        buttons = [bench.button("Add a target", self.add, "targets"), bench.button("Remove", self.remove, "targets")]
        self.editor = Editor(bench, "targets", "Targets", COLUMNS, self._write, buttons, _MOST_PASTED_ROWS)
        self.editor.open_lists = {"Unit"}  # A pasted row of a phase or a colour brings its own unit.
        self.edit = self.editor.edit
        self.rare_columns = RareColumns(bench, self.editor, RARE_COLUMNS, self._redraw)
        self.feedback, self.advice = EditFeedback(bench), style.Message("note", (4, 0))
        self.editor.card.extend([self.feedback, self.advice])
        self.power = pmui.Select(label="Judge by", options=list(_MERIT_POWERS), **BOX_STYLE)
        self.power.param.watch(lambda event: bench.attempt(lambda: self.judge_by(event.new), ["power"]), "value")
        self.controls, self.body = [self.power, bench.controls.message("power")], [style.row(self.editor)]

    @property
    def targets(self) -> list[Any]:
        return list(targets_of(self.bench.design))

    def judge_by(self, name: str) -> None:
        merit = self.bench.merit()
        if name != merit_name(merit) and name in _MERIT_POWERS:
            self.bench.change(merit=optics.Merit(merit.targets, _MERIT_POWERS[name]))

    def _new_target(self) -> optics.Target:
        """Make a target for what the plot shows: T = 1, R = 0 or A = 0 over its range."""
        bench, wavelengths = self.bench, target_wavelengths(self.bench.design)
        if wavelengths.size and np.ptp(wavelengths) and bench.span == default_span(bench.design):
            # The plot has a margin around the targets. Taking its range would widen the range with each new target.
            first, last = wavelengths.min(), wavelengths.max()
        else:
            first, last = range_with_data(bench.design.stack, bench.span)
        # With the scale of the other rows in its unit, the new row counts as much as they do.
        scale = min((target.scale for target in self.targets if target.unit == "fraction"), default=1.0)
        value = 1.0 if bench.quantity == "T" else 0.0
        return optics.Target.band(
            bench.quantity, first, last, value, scale=scale, angle_deg=bench.angle_deg, polarization=bench.polarization
        )

    def add(self) -> None:
        """Add a row. If the usual new target would contradict another, the row starts as a copy of that one."""
        targets, new = self.targets, self._new_target()
        contradicted = [row for row, target in enumerate(targets) if _contradicts(target, new)]
        set_targets(self.bench, [*targets, targets[contradicted[-1]] if contradicted else new])
        if contradicted:
            self.feedback.report(f"The new row starts as a copy of row {contradicted[-1] + 1}. Change it as you need.")
        self._redraw()
        self.editor.grid.selection = [len(self.targets) - 1]

    def remove(self) -> None:
        selected = self.editor.selected("target")
        set_targets(self.bench, [target for row, target in enumerate(self.targets) if row not in selected])
        self._redraw()
        self.editor.grid.selection = []

    def _write(self, cells: Sequence[Cell]) -> None:
        bench, units, feedback = self.bench, self.bench.display_units, ""
        rows = [[target] for target in self.targets]  # An edit may split a target into several.
        for number, row_cells in by_row(cells).items():
            while number >= len(rows):
                rows.append([self._new_target()])
            rows[number], percent, feedback = edit_row(rows[number][0], row_cells, bench.design, units)
            units = replace(units, percent=percent)
        with batch_call_watchers(bench):
            set_targets(bench, [target for row in rows for target in row])
            bench.percent = units.percent
        self.feedback.report(feedback if len(cells) == 1 else "")
        self._redraw()

    def show(self, changed: set[str]) -> None:
        if needs_update(changed, "design", "axis", "percent"):
            self._redraw()

    def _redraw(self) -> None:
        design, units = self.bench.design, self.bench.display_units
        rows = [target_row(target, design.scans, units) for target in self.targets]
        shows_rare = self.rare_columns.show({column for row in rows for column in RARE_COLUMNS if row[column] != ""})
        caption = _LONG_CAPTION if shows_rare else _CAPTION
        self.editor.show([list(row.values()) for row in rows], caption, column_titles(units.axis))
        self.feedback.follow_design()
        self.advice.show(_scale_advice(self.targets))
        if design.merit:
            name = merit_name(design.merit)
            self.power.param.update(options=list(dict.fromkeys([*_MERIT_POWERS, name])), value=name)
