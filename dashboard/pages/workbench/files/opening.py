"""Opening files on the workbench, where each adds to the design or replaces a part of it."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from param.parameterized import batch_call_watchers

import optics
from dashboard.components import style
from dashboard.components.files import understood
from dashboard.components.files.choices import KINDS
from dashboard.components.files.opener import FileOpener
from dashboard.components.files.reading import FileReading, Settings, known_materials, read, recognised
from dashboard.components.plots.chart import Chart
from dashboard.components.tables import Table
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.workers import DIED, WorkerDied
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.default_view import default_view
from dashboard.pages.workbench.files.uploads import Upload
from dashboard.pages.workbench.layer_rows import losses
from optics.for_pages import ELLIPSOMETRIC_ANGLES, Stopped, join_notes

_OUTDATED = "A target was made of an earlier reading of this file, and has not changed with it."
_IDLE = "Designs, measured spectra, materials, layer tables and Zemax coating files can be opened, of up to 10 MB each."
_FIRST = {"design": 0, "material": 1}  # a design replaces everything, and a layer table may name a material


def _read_all(
    context: JobContext, files: list[tuple[Upload, Settings]], design: optics.Design
) -> dict[Upload, FileReading]:
    def alone(upload: Upload, function: Any, *arguments: Any) -> Any:
        """Whatever happens to one file, the others are read."""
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

    kinds = {
        upload: settings.get("kind") or alone(upload, recognised, upload.name, upload.content, settings.get("encoding"))
        for upload, settings in files
    }
    readings, known, reference_nm = {}, known_materials(design), design.reference_nm
    for upload, settings in sorted(files, key=lambda file: _FIRST.get(kinds[file[0]], 2)):
        if not isinstance(reading := kinds[upload], FileReading):
            own = known if reading == "layers" else []
            reading = alone(upload, read, reading, upload.name, upload.content, settings, own, reference_nm)
        if isinstance(reading.found, optics.Design):
            known, reference_nm = known_materials(reading.found), reading.found.reference_nm
        elif isinstance(reading.found, optics.Material):
            known = [*known, reading.found]
        readings[upload] = reading
    return readings


class WorkbenchOpener(FileOpener[Upload]):
    """The files stay listed, so that each can be read again, or taken out of the design."""

    def __init__(self, bench: Bench) -> None:
        most_bytes = LIMITS.file_bytes
        super().__init__(
            bench, Upload, most_bytes=most_bytes, most_in_all=5 * most_bytes, most_files=50, margin=(4, 10, 8, 10)
        )
        self.bench, self.job.lost_in_reload = bench, "reading"
        self._drawn: FileReading | None = None
        self.table = Table("Files", lambda row: bench.attempt(lambda: self.select(row)), 190)
        self.chart = bench.on_axis(Chart("As read", "Wavelength (nm)", "T", 190, 340))
        self._again = bench.button("Read again", lambda: self.read_with(self.settings))
        actions = style.row(self._again, bench.button("Take out", self.take_out), gap=6, margin=(4, 0, 0, 0))
        self._details = style.column(self.choices.view, self.notes, actions)
        self._list = style.row(self.table, visible=False)
        self.body = [self._list, style.row(style.card(self.head, self.job, self._details, basis=560), self.chart)]
        self.job.say(_IDLE)

    def select(self, row: int) -> None:
        if row < len(self.files):
            self.current = self.files[row]
            self.show()

    def take_out(self) -> None:
        """Forget the file, and take what it brought out of the design."""
        if self.current:
            self.bench.change(self._without(self.current))
            self.files.remove(self.current)
            self.current = self.files[-1] if self.files else None
            if not self.job.running:
                self.job.say("" if self.files else _IDLE)
            self.show()

    def _without(self, upload: Upload) -> optics.Design:
        others = [each.in_force.reading for each in self.files if each is not upload and each.in_force]
        shared = {scan for reading in others if reading.kind == "spectra" for scan in reading.found}
        return upload.without(self.bench.design, shared)

    def reader(self, files: list[tuple[Upload, Settings]]) -> Callable[[JobContext], dict[Upload, FileReading]]:
        return partial(_read_all, files=files, design=self.bench.design)

    def take(self, readings: dict[Upload, FileReading], asked: list[Upload]) -> str:
        with batch_call_watchers(self.bench):  # Each file is a step of Undo, but the page is drawn once.
            for upload, reading in readings.items():
                with self.bench.dispatcher.caused_by(object()):
                    self._use(upload, reading)
        if len(asked) < 2:
            return ""
        troubled = [each for each in asked if each.reading.error and each in self.files]
        if troubled:
            self.current = next((each for each in troubled if each.reading.question), troubled[0])
        return f"{len(asked) - len(troubled)} of {len(asked)} files are open."

    def _use(self, upload: Upload, reading: FileReading) -> None:
        upload.follow(self.bench.design)
        upload.record(reading)
        if reading.error:
            return
        try:
            before, view = self._without(upload), dict[str, Any]()
            if reading.kind == "design":
                view = default_view(reading.found)
                self.bench.param.update(reading.found.units)
            elif reading.kind == "spectra":
                drawn = [scan.quantity for scan in reading.found if scan.quantity not in ELLIPSOMETRIC_ANGLES]
                view = {"quantity": drawn[0]} if drawn and drawn[0] not in self.bench.quantities else {}
            after = upload.into(before)
            if reading.kind != "design" and after.name != before.name:
                view["automatic_name"] = after.name
            self.bench.change(after, view)
        except optics.InputError as error:
            upload.refuse(error)
        else:
            upload.taken(before, self.bench.design)
            if reading.kind != "design":
                self.bench.remark.show(losses(before, self.bench.design))

    def show(self) -> None:
        design, upload = self.bench.design, self.current or Upload("No file yet", None)
        for each in self.files:
            each.follow(design)
        self._list.visible, self._details.visible = len(self.files) > 1, self.current is not None
        rows = [(each.name, KINDS.get(each.reading.kind or "", ""), each.state) for each in self.files]
        frame = pd.DataFrame(rows, columns=["File", "Holds", "State"])
        self.table.show(
            frame, {}, "Select one to see how it was read.", self.files.index(upload) if self.current else None
        )
        reading = upload.reading
        form = f"Read as {reading.account.format}. " if reading.account else ""
        self.show_file(upload, f"{form}{upload.state[0].upper()}{upload.state[1:]}." if self.current else "")
        self.job.error.show("" if upload.waiting else reading.error)
        self.choices.view.visible = upload.content is not None
        self._again.visible = upload.content is not None and (not upload.in_force or bool(reading.error))
        outdated = _OUTDATED if upload.outdated_targets(design) else ""
        self.notes.show(join_notes([outdated, *understood.notes_of(reading)], "\n"))
        is_asked = reading.question == "columns" and not upload.offers.get("columns")
        question = "What does each column hold?" if is_asked else ""
        self.columns.show(reading.kind, upload.columns, upload.settings.get("columns", {}), question)
        if reading is not self._drawn:
            self._drawn = reading
            understood.draw(self.chart, reading, design.reference_nm)
        style.mark(self.chart, "waiting" if upload.waiting else "")
