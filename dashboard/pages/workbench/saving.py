"""Saving the design, its layers, a Zemax coating, or a sheet for the shop."""

import re
from typing import Any

import numpy as np
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.download import download
from dashboard.components.work.jobs import SHORT
from dashboard.pages.workbench.bench import Bench, asked_nm
from dashboard.pages.workbench.sheet import Sheet
from optics.files.remarks import Doubt
from optics.files.zemax_export import zemax_with_notes

_NO_BACK = "The CSV holds the front layers alone. For the back, press “Light from behind” and save again."
_NO_ZEMAX = "A Zemax coating cannot hold a thick layer: there it is a glass between two surfaces."


class Saving:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.buttons = {
            ".json": download("Save the design", "design.json", lambda: bench.design.save(), variant="contained"),
            ".csv": download("Layers as CSV", "design.csv", lambda: optics.to_csv(bench.design.stack), "utf-8-sig"),
            ".dat": download("Zemax coating", "design.dat", self.zemax),
        }
        self.surface = pmui.Select(
            label="Last layer in the Zemax file",
            options={"a film": False, "the mirror: your substrate": True},
            size="small",
            margin=(10, 10, 4, 10),
            sizing_mode="stretch_width",
        )
        self.surface.param.watch(lambda _: bench.attempt(self.show), "value")
        self.job = bench.job(SHORT)  # placing a material's rows takes many spectra
        self.doubts, self.notes = style.Message("note"), style.Message("source")
        self.left_out = style.Message("note")
        self.sheet = Sheet(bench)
        self.controls = [
            style.buttons(*self.buttons.values()),
            self.left_out,
            self.surface,
            self.job.error,
            self.doubts,
            self.notes,
            *self.sheet.controls,
        ]
        self._made: tuple[Any, str] = (None, "")

    def _order(self) -> tuple[tuple[optics.Stack, str], dict[str, Any]]:
        """The range of use is the plot's, with the targets."""
        design = self.bench.design
        used = np.r_[self.bench.span, asked_nm(design)]
        options = {"range_nm": (float(used.min()), float(used.max())), "mirror": self.surface.value or None}
        return (design.stack, design.name), options

    def zemax(self) -> str:
        arguments, options = order = self._order()
        return self._made[1] if self._made[0] == order else zemax_with_notes(*arguments, **options)[0]

    def _tell(self, notes: list[str]) -> None:
        for message, doubt in ((self.doubts, True), (self.notes, False)):
            own = " ".join(note for note in notes if isinstance(note, Doubt) == doubt)
            message.show(own and f"Zemax: {own}")

    def show(self) -> None:
        stem = re.sub(r"[^\w-]+", "-", self.bench.design.name).strip("-")[:60] or "design"
        for suffix, button in (self.buttons | self.sheet.buttons).items():
            button.filename = stem + suffix
        stack = self.bench.design.stack
        self.buttons[".dat"].disabled = thick = not all(layer.coherent for layer in stack.layers)
        self.left_out.show(" ".join([_NO_BACK] * bool(stack.back_layers) + [_NO_ZEMAX] * thick))
        arguments, options = order = self._order()

        def done(made: tuple[str, list[str]]) -> str:
            self._made = (order, made[0])
            self._tell(made[1])
            return ""

        if thick:
            self._made = (None, "")
            self._tell([])
            self.job.drop()
        elif order != self._made[0]:
            self._made = (None, "")
            self._tell([])
            self.job.start(lambda ticket: ticket.elsewhere(zemax_with_notes, *arguments, **options), done)
