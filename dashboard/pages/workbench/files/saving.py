"""Saving the design, its layers, a Zemax coating, or a sheet for the shop."""

from typing import Any

import numpy as np
import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.files.choices import UNSET
from dashboard.components.inputs.download import Download, csv_file, file_name
from dashboard.components.page_script import File
from dashboard.components.work.job_queues import SHORT_JOBS
from dashboard.components.work.sizes import is_small
from dashboard.pages.workbench.bench import Bench, asked_nm
from dashboard.pages.workbench.files.shop_sheet import SheetControls
from optics import Note
from optics.for_pages import range_with_data, zemax_export_notes

_TOLERANCES = (1e-4, 1e-3, 1e-2, 1e-1)


def _zemax_file(stack: optics.Stack, options: dict[str, Any]) -> tuple[str, str]:
    """The file and its notes, or no file and the reason."""
    try:
        text = optics.write_zemax(stack, **options)
    except optics.InputError as error:
        return "", str(error)
    return text, " ".join(zemax_export_notes(text))


class SaveControls:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.buttons = {
            ".json": Download("Save the design", self._design_file, "save", main=True),
            ".csv": Download("Layers as CSV", lambda: csv_file(bench.design.name, bench.design.stack), "save"),
            ".dat": Download("Zemax coating", self._ask_for_zemax, "save"),
        }
        self.surface = self._select(
            "Last layer in the Zemax file", {"not chosen": UNSET, "a film": False, "the mirror: your substrate": True}
        )
        sides = {
            "not chosen": UNSET,
            "both, as two coatings": "both",
            "the front alone": "front",
            "the back alone": "back",
        }
        self.side = self._select("Sides in the Zemax file", sides)
        self.tolerance = self._select("Zemax may change R and T by", {f"{each:g}": each for each in _TOLERANCES})
        self.job = bench.job(SHORT_JOBS)  # placing a material's rows takes many spectra
        self._large_design = bench.job(SHORT_JOBS).restartable()
        self.left_out, self.notes = style.Message("note"), style.Message("source")
        self.sheet = SheetControls(bench)
        self.controls = [
            style.buttons(*self.buttons.values()),
            bench.controls.message("save"),
            self._large_design.error,
            self.left_out,
            self.side,
            self.surface,
            self.tolerance,
            self.job.error,
            self.notes,
            *self.sheet.controls,
        ]
        self._ordered: Any = None  # what the Zemax file is made for
        self._text, self._message = "", ""  # the result of `_zemax_file`; both are empty until it is there
        self._wanted = False  # whether its button was pressed meanwhile

    def _select(self, label: str, options: dict[str, Any]) -> pmui.Select:
        box = pmui.Select(
            label=label, options=options, size="small", margin=(10, 10, 4, 10), sizing_mode="stretch_width"
        )
        box.param.watch(lambda _: self.bench.attempt(self.show), "value")
        return box

    def _order(self) -> tuple[optics.Stack, dict[str, Any]]:
        """The range of use is the plot's as far as it has data, with the targets."""
        design = self.bench.design
        used = np.r_[range_with_data(design.stack, self.bench.span), asked_nm(design)]
        chosen = {"mirror": self.surface.value, "side": self.side.value if design.stack.back_layers else UNSET}
        options = {
            "name": design.name,
            "range_nm": (float(used.min()), float(used.max())),
            "tolerance": self.tolerance.value,
        }
        return design.stack, options | {key: value for key, value in chosen.items() if value != UNSET}

    def _design_file(self) -> File | None:
        name, design = file_name(self.bench.design.name, ".json"), self.bench.as_design()
        if is_small(design.to_dict(brief=True)):
            return name, design.save()
        self.buttons[".json"].send_from(self._large_design, name, design.save)
        return None

    def _ask_for_zemax(self) -> None:
        self.show()
        if self._message:
            self._send_zemax()
        else:
            self._wanted = True
            self.notes.show("The Zemax file is being made. It will be saved in a moment.")

    def _send_zemax(self) -> None:
        if not self._text:
            self.left_out.show()
            raise optics.InputError("No Zemax file was saved. ", self._message)
        self.buttons[".dat"].send((file_name(self.bench.design.name, ".dat"), self._text))

    def _take_zemax(self, made: tuple[str, str]) -> str:
        self._text, self._message = made
        self._show_message()
        if self._wanted:
            self._wanted = False
            self.bench.saving(self._send_zemax, "save")
        return ""

    def _show_message(self) -> None:
        message = Note("Zemax: ", self._message) if self._message else ""
        self.notes.show(message if self._text else "")
        self.left_out.show("" if self._text else message)

    def show(self) -> None:
        """Make the Zemax file ahead, since its notes, or why there can be none, are worth knowing before a press."""
        self.side.visible = bool(self.bench.design.stack.back_layers)
        order = self._order()
        if order != self._ordered or not (self._message or self.job.running):
            self._ordered, self._text, self._message = order, "", ""
            self._wanted = self._wanted and self.job.running
            self.job.start(lambda context: context.run_in_worker(_zemax_file, *order), self._take_zemax)
        self._show_message()
