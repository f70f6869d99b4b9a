"""The buttons that save the design, its layer table, and a coating file for Zemax.

A Zemax file cannot hold every design exactly. The user should learn that before they press the button, so the file is
made in the background after each change, and its notes are shown.
"""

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
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.files.shop_sheet import SheetControls
from dashboard.pages.workbench.layer_rows import target_wavelengths
from dashboard.pages.workbench.tool import BOX_STYLE
from optics.for_pages import range_with_data, zemax_export_notes

_LAST_LAYERS = {"not chosen": UNSET, "a film": False, "the mirror: your substrate": True}
_SIDES = {"not chosen": UNSET, "both, as two coatings": "both", "the front alone": "front", "the back alone": "back"}
_TOLERANCES = {f"{tolerance:g}": tolerance for tolerance in (1e-4, 1e-3, 1e-2, 1e-1)}


def _make_zemax_file(arguments: dict[str, Any]) -> tuple[str, str]:
    """Return the file's text and its notes. If there can be no file, return an empty text and the reason."""
    try:
        text = optics.write_zemax(**arguments)
    except optics.InputError as error:
        return "", str(error)
    return text, " ".join(zemax_export_notes(text))


class SaveControls:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.buttons = {
            ".json": Download("Save the design", self._design_file, "save", main=True),
            ".csv": Download("Layers as CSV", lambda: csv_file(bench.design.name, bench.design.stack), "save"),
            ".dat": Download("Zemax coating", self._request_zemax_file, "save"),
        }
        self.last_layer = self._zemax_option("Last layer in the Zemax file", _LAST_LAYERS)
        self.side = self._zemax_option("Sides in the Zemax file", _SIDES)
        self.tolerance = self._zemax_option("Zemax may change R and T by", _TOLERANCES)
        self.zemax_job, self._design_job = bench.job(SHORT_JOBS), bench.job(SHORT_JOBS).restartable()
        self.zemax_refusal, self.zemax_notes = style.Message("note"), style.Message("source")
        self.sheet = SheetControls(bench)
        self.controls = [
            style.buttons(*self.buttons.values()),
            bench.controls.message("save"),
            self._design_job.error,
            self.zemax_refusal,
            self.side,
            self.last_layer,
            self.tolerance,
            self.zemax_job.error,
            self.zemax_notes,
            *self.sheet.controls,
        ]
        self._zemax_made_for: dict[str, Any] = {}
        self._zemax_text, self._zemax_message = "", ""  # Both are empty until the job has finished.
        self._save_when_ready = False

    def _design_file(self) -> File | None:
        """Return the design's file. A large one is written in a job, which sends it later."""
        name, design = file_name(self.bench.design.name, ".json"), self.bench.as_design()
        if is_small(design.to_dict(brief=True)):
            return name, design.save()
        self.buttons[".json"].send_from(self._design_job, name, design.save)
        return None

    def _zemax_option(self, label: str, options: dict[str, Any]) -> pmui.Select:
        box = pmui.Select(label=label, options=options, **BOX_STYLE | {"margin": (10, 10, 4, 10)})
        box.param.watch(lambda _: self.bench.attempt(self.show), "value")
        return box

    def _zemax_arguments(self) -> dict[str, Any]:
        """Return the arguments of `optics.write_zemax`. The file must serve for the plot's range and the targets."""
        design = self.bench.design
        used = np.r_[range_with_data(design.stack, self.bench.span), target_wavelengths(design)]
        arguments = {
            "stack": design.stack,
            "name": design.name,
            "range_nm": (float(used.min()), float(used.max())),
            "tolerance": self.tolerance.value,
        }
        chosen = {"mirror": self.last_layer.value, "side": self.side.value if design.stack.back_layers else UNSET}
        return arguments | {key: value for key, value in chosen.items() if value != UNSET}

    def show(self) -> None:
        """Start to make the Zemax file, unless it is ready or on its way for the present settings."""
        self.side.visible = bool(self.bench.design.stack.back_layers)
        arguments = self._zemax_arguments()
        if arguments != self._zemax_made_for or not (self._zemax_message or self.zemax_job.running):
            self._zemax_made_for, self._zemax_text, self._zemax_message = arguments, "", ""
            self._save_when_ready = self._save_when_ready and self.zemax_job.running
            self.zemax_job.start(lambda context: context.run_in_worker(_make_zemax_file, arguments), self._zemax_done)
        self._show_zemax_message()

    def _show_zemax_message(self) -> None:
        message = optics.Note("Zemax: ", self._zemax_message) if self._zemax_message else ""
        self.zemax_notes.show(message if self._zemax_text else "")
        self.zemax_refusal.show("" if self._zemax_text else message)

    def _zemax_done(self, result: tuple[str, str]) -> str:
        self._zemax_text, self._zemax_message = result
        self._show_zemax_message()
        if self._save_when_ready:
            self._save_when_ready = False
            self.bench.saving(self._send_zemax_file, "save")
        return ""

    def _request_zemax_file(self) -> None:
        self.show()
        if self._zemax_message:
            self._send_zemax_file()
        else:
            self._save_when_ready = True
            self.zemax_notes.show("The Zemax file is being made. It will be saved in a moment.")

    def _send_zemax_file(self) -> None:
        if not self._zemax_text:
            self.zemax_refusal.show()  # The error takes its place.
            raise optics.InputError("No Zemax file was saved. ", self._zemax_message)
        self.buttons[".dat"].send((file_name(self.bench.design.name, ".dat"), self._zemax_text))
