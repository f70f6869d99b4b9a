"""The target editor."""

import math
from typing import Any

import numpy as np
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.editor import Editor, typed_number, typed_numbers
from dashboard.components.plots.spectrum_chart import is_lines
from dashboard.components.work.limits import LIMITS
from dashboard.pages.workbench.bench import Bench, Tool, as_band

_LIGHTS = {name: key for key, name in style.LIGHT_NAMES.items()}
_CHOICES = {"Quantity": ("T", "R", "A"), "Kind": ("equal", "at least", "at most")}
_COLUMNS = {
    **_CHOICES,
    **dict.fromkeys(("Value", "Ramp to"), ()),
    "Unit": ("fraction", "dB", "OD"),
    **dict.fromkeys(("From (nm)", "To (nm)", "Step (nm)", "Angles (°)"), ()),
    "Light": tuple(_LIGHTS),
    "Weight": (),
}
POWERS = {"RMS error": 2.0, "Mean error": 1.0, "Worst error": math.inf}


def merit_name(merit: optics.Merit) -> str:
    name = next(
        (name for name, power in POWERS.items() if power == merit.power), f"Mean error of power {merit.power:g}"
    )
    return f"Sum of errors to the power {merit.power:g}" if merit.summed else name


def _row(target: optics.Target) -> dict[str, Any]:
    waves = target.wavelengths_nm
    first, last = (float(target.value[at]) for at in (waves.argmin(), waves.argmax()))
    straight = np.allclose(target.value, np.interp(waves, [waves.min(), waves.max()], [first, last]), atol=1e-12)
    where: tuple[Any, ...] = ("; ".join(f"{wave:.10g}" for wave in waves), "", "")
    if not is_lines(target):
        where = (
            float(waves.min()),
            float(waves.max()),
            float(np.ptp(waves) / (waves.size - 1)) if np.ptp(waves) else 1.0,
        )
    cells = (
        target.quantity,
        target.kind,
        first if straight else "curve",
        last if straight and last != first else "",
        target.unit,
        *where,
        "; ".join(f"{angle:g}" for angle in target.angles_deg),
        style.LIGHT_NAMES[target.polarization],
        "curve" if np.ptp(target.weight) else float(target.weight[0]),
    )
    return dict(zip(_COLUMNS, cells, strict=True))


def _moved(target: optics.Target, column: str, text: str) -> tuple[np.ndarray, bool]:
    """The wavelengths after an edit of From, To or Step, and whether they are a band."""
    waves, lines = target.wavelengths_nm, is_lines(target)
    first, last, step = waves.min(), waves.max(), None if lines else _row(target)["Step (nm)"]
    if column == "From (nm)":
        typed = typed_numbers(text, column) or [typed_number(text, column)]
        if lines or len(typed) > 1:
            return np.unique(typed), False
        first = typed[0]
    elif column == "To (nm)":
        last = typed_number(text, column) if text.strip() else first
    else:
        step = typed_number(text, column) if text.strip() else None
    if first == last or (lines and not text.strip()):
        return waves if lines and not text.strip() else np.array([first]), False
    if step is not None:
        optics.grid(first, last, step, LIMITS)  # refuses more points than a visitor may ask for
    return optics.Target.band("T", first, last, 0.0, step).wavelengths_nm, True


def _rows(target: optics.Target, lines: bool) -> list[optics.Target]:
    """Four or more lines at even steps would be read as a band, so they go into rows of three."""
    if not (lines and target.is_range):
        return [as_band(target)]
    parts = [slice(at, at + 3) for at in range(0, target.value.size, 3)]
    return [
        target.replace(wavelengths_nm=target.wavelengths_nm[at], value=target.value[at], weight=target.weight[at])
        for at in parts
    ]


def _edited(target: optics.Target, column: str, text: str) -> optics.Target:
    """Only what the cell stands for changes, so that a measured curve survives a new weight or range."""
    if column in _CHOICES:
        return target.replace(**{column.lower(): text})
    if column == "Light":
        return target.replace(polarization=_LIGHTS.get(text, text))
    if column == "Unit":
        fractions = target.fractions if text == "fraction" else np.maximum(target.fractions, 1e-6)
        flipped = (
            {"at least": "at most", "at most": "at least"}
            if "OD" in {text, target.unit} and text != target.unit
            else {}
        )
        return target.replace(
            unit=text, value=optics.in_unit(fractions, text) + 0.0, kind=flipped.get(target.kind, target.kind)
        )
    if column == "Angles (°)":
        return target.replace(angle_deg=typed_numbers(text, "An angle"))
    if column == "Weight":
        return target.replace(weight=typed_number(text, column))
    row = _row(target)
    waves, order, band = target.wavelengths_nm, target.wavelengths_nm.argsort(), target.continuous
    if column.endswith("(nm)"):
        waves, band = _moved(target, column, text)
    else:
        row[column] = "" if column == "Ramp to" and not text.strip() else typed_number(text, column)
    value, weight = (
        np.interp(waves, target.wavelengths_nm[order], old[order]) for old in (target.value, target.weight)
    )
    if row["Value"] != "curve":
        value = np.interp(
            waves, [waves.min(), waves.max()], [row["Value"], row["Value" if row["Ramp to"] == "" else "Ramp to"]]
        )
    elif column == "Ramp to":
        raise optics.InputError("This target is a curve. Give it a value first, to make it a ramp.")
    return target.replace(wavelengths_nm=waves, value=value, weight=weight, continuous=band)


def set_targets(bench: Bench, targets: list[optics.Target]) -> None:
    old = bench.design.merit
    bench.change(
        merit=optics.Merit(targets, old.power if old else 2, summed=bool(old and old.summed)) if targets else None
    )


class Targets(Tool):
    title = "Targets"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        actions = [bench.button("Add a target", self.add, "targets"), bench.button("Remove", self.remove, "targets")]
        self.editor = Editor("Targets", _COLUMNS, self.edit, actions, bench.controls.message("targets"))
        self.power = pmui.Select(
            label="Judge by", options=list(POWERS), size="small", sizing_mode="stretch_width", margin=(8, 10)
        )
        self.power.param.watch(lambda event: bench.attempt(lambda: self.judge_by(event.new), ["power"]), "value")
        self.controls, self.body = [self.power, bench.controls.message("power")], [style.row(self.editor)]

    @property
    def targets(self) -> list[optics.Target]:
        return list(self.bench.design.merit.targets) if self.bench.design.merit else []

    def judge_by(self, name: str) -> None:
        if name != merit_name(merit := self.bench.merit()) and name in POWERS:
            self.bench.change(merit=optics.Merit(merit.targets, POWERS[name]))

    def add(self) -> None:
        bench = self.bench
        light = {"angle_deg": bench.angle_deg, "polarization": bench.one_light}
        new = optics.Target.band(bench.quantity, *bench.span, float(bench.quantity == "T"), None, **light)
        set_targets(bench, [*self.targets, new])

    def remove(self) -> None:
        gone = self.editor.selection or [len(self.targets) - 1]
        set_targets(self.bench, [target for at, target in enumerate(self.targets) if at not in gone])

    def edit(self, row: int, column: str, text: str) -> None:
        def apply() -> None:
            targets = self.targets
            new = _edited(targets[row], column, text)
            targets[row : row + 1] = _rows(new, column == "From (nm)" and not new.continuous)
            set_targets(self.bench, targets)

        self.bench.attempt(apply, ["targets"])
        self.show({"design"})

    def show(self, changed: set[str]) -> None:
        caption = "Click a cell to change it. Semicolons part several angles, or single lines under From."
        self.editor.show([list(_row(target).values()) for target in self.targets], caption)
        if merit := self.bench.design.merit:
            self.power.param.update(options=list(dict.fromkeys([*POWERS, merit_name(merit)])), value=merit_name(merit))
