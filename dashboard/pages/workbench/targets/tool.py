"""The target editor."""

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
from dashboard.pages.workbench.bench import Bench, Tool, asked_nm
from dashboard.pages.workbench.default_view import default_span
from dashboard.pages.workbench.layer_rows import targets_of
from dashboard.pages.workbench.rare_columns import RareColumns
from dashboard.pages.workbench.targets import target_cells, target_units
from optics.for_pages import range_with_data

_MOST_PASTED = 100  # rows; each takes some milliseconds of the server's time
_CAPTION = "Click a cell. Type 8-12 um or 532; 1064 under From, and <0.5% or OD 4 under Value."
_MORE = (
    " A tolerance is the limit of an “equal” row. In the merit, an error is divided by its scale."
    " A weighting makes a mean: flat, photopic, solar, 300 K, or an opened spectrum's name. A colour is L*; a*; b*, "
    "where “any” leaves one free. Layer is for A and the field."
)
POWERS = {"RMS error": 2.0, "Mean error": 1.0, "Worst error": math.inf}


def merit_name(merit: optics.Merit) -> str:
    name = next(
        (name for name, power in POWERS.items() if power == merit.power), f"Mean error of power {merit.power:g}"
    )
    return f"Sum of errors to the power {merit.power:g}" if merit.summed else name


def _imbalance(targets: list[Any]) -> str:
    """Errors in unlike units are added as plain numbers, unless they have scales."""
    bare = [str(number) for number, target in enumerate(targets, 1) if target.scale == 1 and target.is_power_ratio]
    if not bare or all(target.is_power_ratio for target in targets):
        return ""
    if len({target.unit for target in targets}) < 2:
        return ""
    return (
        "These targets have different units, so each error is divided by its scale. Where there is none "
        f"(row {', '.join(bare[:9])}), an error of 1 % counts as only 0.01. Give each row a scale, under More."
    )


def _opposes(target: Any, new: optics.Target) -> bool:
    """Whether it asks for much reflection or loss somewhere in the range of `new`, which wants all light to pass."""
    waves, others = target.wavelengths_nm, new.wavelengths_nm
    if not target.is_on_spectrum or waves.max() < others.min() or others.max() < waves.min():
        return False
    if new.quantity == "A" and target.quantity != "A":  # a part that absorbs nothing may still reflect
        return False
    wanted = np.asarray(target.fractions)
    return bool(np.max(1 - wanted if target.quantity == "T" else wanted) > 0.25)


def set_targets(bench: Bench, targets: list[Any]) -> None:
    old = bench.design.merit
    bench.change(
        merit=optics.Merit(targets, old.power if old else 2, summed=bool(old and old.summed)) if targets else None
    )


class Targets(Tool):
    title = "Targets"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        actions = [bench.button("Add a target", self.add, "targets"), bench.button("Remove", self.remove, "targets")]
        self.editor = Editor(bench, "targets", "Targets", target_cells.COLUMNS, self._write, actions, _MOST_PASTED)
        self.editor.open_lists = {"Unit"}  # A pasted row of a phase or a colour brings its own unit.
        self.edit = self.editor.edit
        self.rare, self.advice = (
            RareColumns(bench, self.editor, target_cells.RARE, self._show),
            style.Message("note", (4, 0)),
        )
        self._read: tuple[optics.Design | None, str] = None, ""  # how the edit that made this design was read
        self.reading = style.Message("note", (4, 0))
        self.editor.card.extend([self.reading, self.advice])
        self.power = pmui.Select(
            label="Judge by", options=list(POWERS), size="small", sizing_mode="stretch_width", margin=(8, 10)
        )
        self.power.param.watch(lambda event: bench.attempt(lambda: self.judge_by(event.new), ["power"]), "value")
        self.controls, self.body = [self.power, bench.controls.message("power")], [style.row(self.editor)]

    @property
    def targets(self) -> list[Any]:
        return list(targets_of(self.bench.design))

    def judge_by(self, name: str) -> None:
        if name != merit_name(merit := self.bench.merit()) and name in POWERS:
            self.bench.change(merit=optics.Merit(merit.targets, POWERS[name]))

    def _new_target(self) -> optics.Target:
        bench = self.bench
        light = {"angle_deg": bench.angle_deg, "polarization": bench.one_light}
        # The plot has a margin about the targets that it follows, which must not grow with each new one.
        waves = asked_nm(bench.design)
        following = waves.size and np.ptp(waves) and bench.span == default_span(bench.design)
        first, last = (waves.min(), waves.max()) if following else range_with_data(bench.design.stack, bench.span)
        # With the scale of the rows in its unit, it counts as they do at the same weight.
        scale = min((target.scale for target in self.targets if target.unit == "fraction"), default=1.0)
        return optics.Target.band(bench.quantity, first, last, float(bench.quantity == "T"), scale=scale, **light)

    def add(self) -> None:
        bench, new = self.bench, self._new_target()
        opposed = [at for at, target in enumerate(self.targets) if _opposes(target, new)]
        if opposed:
            new = self.targets[opposed[-1]]
        set_targets(bench, [*self.targets, new])
        if opposed:
            self._read = bench.design, f"The new row starts as a copy of row {opposed[-1] + 1}. Change it as you need."
        self._show()
        self.editor.grid.selection = [len(self.targets) - 1]

    def remove(self) -> None:
        gone = self.editor.selected("target")
        set_targets(self.bench, [target for at, target in enumerate(self.targets) if at not in gone])
        self._show()
        self.editor.grid.selection = []

    def _write(self, cells: Sequence[Cell]) -> None:
        bench, terms, says = self.bench, self.bench.terms, ""
        rows = [[target] for target in self.targets]  # An edit may split a row into several.
        for at, given in by_row(cells).items():
            while at >= len(rows):
                rows.append([self._new_target()])
            edit = target_units.written(rows[at][0], given, bench.design, terms)
            rows[at], terms, says = edit.targets, replace(terms, percent=edit.percent), edit.says
        with batch_call_watchers(bench):
            set_targets(bench, [target for row in rows for target in row])
            bench.percent = terms.percent
        self._read = bench.design, says if len(cells) == 1 else ""
        self._show()

    def show(self, changed: set[str]) -> None:
        if not changed or changed & {"design", "axis", "percent"}:
            self._show()

    def _show(self) -> None:
        rows = [target_units.cells(target, self.bench.design.scans, self.bench.terms) for target in self.targets]
        more = self.rare.show({column for row in rows for column in target_cells.RARE if row[column] != ""})
        self.editor.show(
            [list(row.values()) for row in rows],
            _CAPTION + (_MORE if more else ""),
            target_units.titles(self.bench.terms.axis),
        )
        self.reading.show(self._read[1] if self._read[0] is self.bench.design else "")
        self.advice.show(_imbalance(self.targets))
        if merit := self.bench.design.merit:
            self.power.param.update(options=list(dict.fromkeys([*POWERS, merit_name(merit)])), value=merit_name(merit))
