"""Opens files on the workbench. Each file adds to the design, or replaces a part of it, as one step of Undo."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from param.parameterized import batch_call_watchers

import optics
from dashboard.components import style
from dashboard.components.files.opener import FileOpener
from dashboard.components.files.preview import draw_preview, reading_notes
from dashboard.components.files.reading import (
    KIND_LABELS,
    FileReading,
    ReadOptions,
    detect_kind,
    materials_for_tables,
    read_file,
)
from dashboard.components.plots.chart import Chart
from dashboard.components.tables import Table
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.workers import DIED, WorkerDied
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.default_view import default_view
from dashboard.pages.workbench.files.uploads import Upload
from dashboard.pages.workbench.layer_rows import lost_settings_note
from optics.for_pages import ELLIPSOMETRIC_ANGLES, Stopped, join_notes

_OUTDATED_TARGET = "A target was made of an earlier reading of this file, and has not changed with it."
_HINT = "Designs, measured spectra, materials, layer tables and Zemax coating files can be opened, of up to 10 MB each."
# A design is read first, since it replaces everything. Materials come next, since a layer table may name them.
_READING_ORDER = {"design": 0, "material": 1}


def _run_for_file(context: JobContext, upload: Upload, function: Any, *arguments: Any) -> Any:
    """Call a function in a worker. If that fails, return a failed reading, so that the other files are still read."""
    try:
        if context.is_set():
            raise Stopped
        return context.run_in_worker(function, *arguments)
    except Stopped:
        return FileReading(error=f"{upload.name}: the reading was stopped.")
    except WorkerDied:
        return FileReading(error=f"{upload.name} was not read. {DIED}")
    except Exception as error:
        logging.getLogger(__name__).exception("A reader failed")
        return FileReading(error=f"{upload.name}: the reader failed ({type(error).__name__}).")


def _read_all(
    context: JobContext, files: dict[Upload, ReadOptions], design: optics.Design
) -> dict[Upload, FileReading]:
    """Read the files in the order in which they are to be used. Each can name the materials of those before it."""
    kinds = {
        upload: options.get("kind")
        or _run_for_file(context, upload, detect_kind, upload.name, upload.content, options.get("encoding"))
        for upload, options in files.items()
    }
    readings = {upload: failure for upload, failure in kinds.items() if isinstance(failure, FileReading)}
    materials, reference_nm = materials_for_tables(design), design.reference_nm
    to_read = [upload for upload in files if upload not in readings]
    for upload in sorted(to_read, key=lambda each: _READING_ORDER.get(kinds[each], 2)):
        kind = kinds[upload]
        needed = materials if kind == "layers" else []  # Sending materials to a worker takes time.
        readings[upload] = _run_for_file(
            context, upload, read_file, kind, upload.name, upload.content, files[upload], needed, reference_nm
        )
        result = readings[upload].result
        if isinstance(result, optics.Design):
            materials, reference_nm = materials_for_tables(result), result.reference_nm
        elif isinstance(result, optics.Material):
            materials = [*materials, result]
    return readings


class WorkbenchOpener(FileOpener[Upload]):
    """The files stay listed, so that each can be read again with other options, or taken out of the design."""

    def __init__(self, bench: Bench) -> None:
        most_bytes = LIMITS.file_bytes
        super().__init__(
            bench, Upload, most_bytes=most_bytes, most_in_all=5 * most_bytes, most_files=50, margin=(4, 10, 8, 10)
        )
        self.bench, self.job.lost_in_reload = bench, "reading"
        self._previewed: FileReading | None = None
        self.table = Table("Files", lambda row: bench.attempt(lambda: self.select(row)), 190)
        self.chart = bench.follow_axis(Chart("As read", "Wavelength (nm)", "T", 190, 340))
        self._read_again_button = bench.button("Read again", lambda: self.read_again(self.options))
        buttons = style.row(
            self._read_again_button, bench.button("Take out", self.take_out), gap=6, margin=(4, 0, 0, 0)
        )
        self._details = style.column(self.choices.view, self.notes, buttons)
        self._file_list = style.row(self.table, visible=False)
        self.body = [
            self._file_list,
            style.row(style.card(self.heading, self.job, self._details, basis=560), self.chart),
        ]
        self.job.say(_HINT)

    def select(self, row: int) -> None:
        if row < len(self.files):
            self.current = self.files[row]
            self.show()

    def take_out(self) -> None:
        """Forget the current file, and take what it brought out of the design."""
        if self.current:
            self.bench.change(self._design_without(self.current))
            self.files.remove(self.current)
            self.current = self.files[-1] if self.files else None
            if not self.job.running:
                self.job.say("" if self.files else _HINT)
            self.show()

    def _design_without(self, upload: Upload) -> optics.Design:
        other_readings = [other.in_use.reading for other in self.files if other is not upload and other.in_use]
        return upload.remove_from(self.bench.design, {scan for reading in other_readings for scan in reading.scans})

    def reading_job(self, files: dict[Upload, ReadOptions]) -> Callable[[JobContext], dict[Upload, FileReading]]:
        return partial(_read_all, files=files, design=self.bench.design)

    def use_readings(self, readings: dict[Upload, FileReading], latest_files: list[Upload]) -> str:
        with batch_call_watchers(self.bench):  # Each file is a step of Undo, but the page is drawn only once.
            for upload, reading in readings.items():
                with self.bench.dispatcher.caused_by(object()):
                    self._use_reading(upload, reading)
        if len(latest_files) < 2:
            return ""
        failed = [upload for upload in latest_files if upload.reading.error and upload in self.files]
        if failed:
            self.current = next((upload for upload in failed if upload.reading.question), failed[0])
        return f"{len(latest_files) - len(failed)} of {len(latest_files)} files are open."

    def _use_reading(self, upload: Upload, reading: FileReading) -> None:
        """Replace what the file has brought into the design so far by its new reading."""
        bench = self.bench
        upload.follow_design(bench.design)
        upload.record(reading)
        if reading.error:
            return
        try:
            before, view = self._design_without(upload), dict[str, Any]()
            after = upload.add_to(before)
            if reading.kind == "design":
                view = default_view(after)
                bench.param.update(after.units)
            elif after.name != before.name:
                view["automatic_name"] = after.name
            powers = [scan.quantity for scan in reading.scans if scan.quantity not in ELLIPSOMETRIC_ANGLES]
            if powers and powers[0] not in bench.quantities:  # The user expects to see what they have opened.
                view["quantity"] = powers[0]
            bench.change(after, view)
        except optics.InputError as error:
            upload.refuse(error)
        else:
            upload.record_use(before, bench.design)
            if reading.kind != "design":
                bench.remark.show(lost_settings_note(before, bench.design))

    def show(self) -> None:
        for upload in self.files:
            upload.follow_design(self.bench.design)
        self._file_list.visible, self._details.visible = len(self.files) > 1, self.current is not None
        rows = [(upload.name, KIND_LABELS.get(upload.reading.kind or "", ""), upload.state) for upload in self.files]
        frame = pd.DataFrame(rows, columns=["File", "Holds", "State"])
        selected_row = self.files.index(self.current) if self.current else None
        self.table.show(frame, {}, "Select one to see how it was read.", selected_row)
        self._show_details(self.current or Upload("No file yet", None))

    def _show_details(self, upload: Upload) -> None:
        design, reading, state = self.bench.design, upload.reading, upload.state
        file_format = f"Read as {reading.account.format}. " if reading.account else ""
        self.show_file(upload, f"{file_format}{state[0].upper()}{state[1:]}." if self.current else "")
        self.job.error.show("" if upload.is_waiting else reading.error)
        self.choices.view.visible = upload.content is not None
        self._read_again_button.visible = upload.content is not None and (not upload.in_use or bool(reading.error))
        outdated = _OUTDATED_TARGET if upload.has_outdated_target(design) else ""
        self.notes.show(join_notes([outdated, reading_notes(reading)], "\n"))
        # If the reader suggests no answers for the box "Columns", the question is asked above the table of columns.
        asks_in_table = reading.question == "columns" and not upload.offered_values.get("columns")
        question = "What does each column hold?" if asks_in_table else ""
        self.columns.show(reading.kind, upload.columns, upload.options, question)
        if reading is not self._previewed:
            self._previewed = reading
            draw_preview(self.chart, reading, design.reference_nm)
        style.mark(self.chart, "waiting" if upload.is_waiting else "")
