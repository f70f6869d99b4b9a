"""Opening files: each has its own state, and can be read again under other choices."""

import html
import logging
from dataclasses import replace
from typing import Any

import pandas as pd
from param.parameterized import batch_call_watchers

import optics
from dashboard.components import style
from dashboard.components.files import understood
from dashboard.components.files.choices import KINDS, Choices, with_choice
from dashboard.components.files.reading import Reading, Settings, known_materials, read, recognised
from dashboard.components.inputs.browser import Arrival, DropZone
from dashboard.components.plots.chart import Chart
from dashboard.components.tables import Table
from dashboard.components.work.lanes import SHORT
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.ticket import Ticket
from dashboard.components.work.workers import DIED, WorkerDied
from dashboard.pages.workbench.bench import Bench
from dashboard.pages.workbench.rows import losses
from dashboard.pages.workbench.uploads import Upload
from dashboard.pages.workbench.view import view_for
from optics.merit.scan import ANGLES
from optics.support.errors import Note, join_notes
from optics.support.watch import Stopped

MOST_FILES, MOST_BYTES = 50, 5 * LIMITS.file_bytes  # of one drop, and of those that are kept to be read again
_IDLE = "Designs, measured spectra, materials, layer tables and Zemax coating files can be opened, of up to 10 MB each."
_FIRST = {"design": 0, "material": 1}  # a design replaces everything, and a layer table may name a material


def _read_all(
    ticket: Ticket, files: list[tuple[Upload, Settings]], design: optics.Design
) -> list[tuple[Upload, Reading]]:
    def alone(upload: Upload, function: Any, *arguments: Any) -> Any:
        """Whatever happens to one file, the others are read."""
        try:
            if ticket.is_set():
                raise Stopped
            return ticket.elsewhere(function, *arguments)
        except Stopped:
            return Reading(error=f"{upload.name}: the reading was stopped.")
        except WorkerDied:
            return Reading(error=f"{upload.name} was not read. {DIED}")
        except Exception as error:
            logging.getLogger(__name__).exception("A reader failed")
            return Reading(error=f"{upload.name}: the reader failed ({type(error).__name__}).")

    kinds = {
        upload: settings.get("kind") or alone(upload, recognised, upload.name, upload.content, settings.get("encoding"))
        for upload, settings in files
    }
    readings, known, reference_nm = [], known_materials(design), design.reference_nm
    for upload, settings in sorted(files, key=lambda file: _FIRST.get(kinds[file[0]], 2)):
        if not isinstance(reading := kinds[upload], Reading):
            own = known if reading == "layers" else []
            reading = alone(upload, read, reading, upload.name, upload.content, settings, own, reference_nm)
        if isinstance(reading.found, optics.Design):
            known, reference_nm = known_materials(reading.found), reading.found.reference_nm
        elif isinstance(reading.found, optics.Material):
            known = [*known, reading.found]
        readings.append((upload, reading))
    return readings


class Opening:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.job = bench, bench.job(SHORT)
        self.job.lost_in_reload = "reading"
        self.uploads: list[Upload] = []
        self.current: Upload | None = None
        self._drawn: Reading | None = None
        self.zone = DropZone(
            lambda files: bench.attempt(lambda: self.open(files)),
            most_bytes=LIMITS.file_bytes,
            most_in_all=MOST_BYTES,
            most_files=MOST_FILES,
            sizing_mode="stretch_width",
            margin=(4, 10, 8, 10),
        )
        self.table = Table("Files", lambda row: bench.attempt(lambda: self.select(row)), 190)
        self.choices = Choices(lambda key, value: bench.attempt(lambda: self.choose(key, value)))
        self.columns = understood.Columns(bench, self.set_roles)
        self.chart = bench.on_axis(Chart("As read", "Wavelength (nm)", "T", 190, 340))
        self.head, self.notes = style.markup(margin=(2, 0)), understood.remarks()
        self._again, take_out = bench.button("Read again", self.again), bench.button("Take out", self.take_out)
        actions = style.row(self._again, take_out, gap=6, margin=(4, 0, 0, 0))
        self._details = style.column(self.choices.view, self.notes, actions)
        self._list = style.row(self.table, visible=False)
        card = style.card(self.head, self.job, self._details, basis=560)
        self.body = [self._list, style.row(card, self.chart)]
        self.job.say(_IDLE)

    def open(self, files: list[Arrival]) -> None:
        new = []
        for name, content in files:
            if isinstance(content, str):
                new.append(Upload(name, None, reading=Reading(error=f"{name[:80]}: {content}")))
            else:  # the same file again keeps its choices, and replaces what it brought
                same = (each for each in (*self.uploads, *new) if (each.name, each.content) == (name, content))
                new.append(next(same, None) or Upload(name, content))
                new[-1].waiting = True
        self.uploads = list(dict.fromkeys([*(each for each in self.uploads if each not in new), *new]))
        for old in [each for each in self.uploads if each not in new and not each.waiting]:
            if len(self.uploads) > MOST_FILES or sum(len(each.content or b"") for each in self.uploads) > MOST_BYTES:
                self.uploads.remove(old)
        self.current = new[0] if new else self.current
        self._read(new)

    def select(self, row: int) -> None:
        if row < len(self.uploads):
            self.current = self.uploads[row]
            self.show()

    def _set(self, settings: Settings) -> None:
        if self.current:
            self.current.choose(settings)
            self._read([self.current])

    def choose(self, key: str, value: Any) -> None:
        self._set(with_choice(self.current.settings if self.current else {}, key, value))

    def set_roles(self, roles: dict[int, understood.Role | None]) -> None:
        self._set(understood.with_roles(self.current.settings if self.current else {}, roles))

    def again(self) -> None:
        self._set(self.current.settings if self.current else {})

    def take_out(self) -> None:
        """Forget the file, and take what it brought out of the design."""
        if upload := self.current:
            self.bench.change(self._without(upload))
            self.uploads.remove(upload)
            self.current, upload.waiting = self.uploads[-1] if self.uploads else None, False
            if not self.job.running:
                self.job.say("" if self.uploads else _IDLE)
            self.show()

    def _without(self, upload: Upload) -> optics.Design:
        others = [each.in_force.reading for each in self.uploads if each is not upload and each.in_force]
        shared = {scan for reading in others if reading.kind == "spectra" for scan in reading.found}
        return upload.without(self.bench.design, shared)

    def _read(self, asked: list[Upload]) -> None:
        """Read all that wait, as a new job replaces the one that was reading some of them."""
        files, design = [(each, each.settings) for each in self.uploads if each.waiting], self.bench.design
        if files:
            self.job.start(lambda ticket: _read_all(ticket, files, design), lambda found: self._land(found, asked))
        self.show()

    def _land(self, readings: list[tuple[Upload, Reading]], asked: list[Upload]) -> str:
        with batch_call_watchers(self.bench):  # a step of Undo for each file, but one drawing
            for upload, reading in (pair for pair in readings if pair[0] in self.uploads):
                with self.bench.dispatcher.acting(object()):
                    self._use(upload, reading)
        troubled = [each for each in asked if each.reading.error and each in self.uploads]
        if troubled and len(asked) > 1:
            self.current = next((each for each in troubled if each.reading.question), troubled[0])
        self.show()
        if len(asked) > 1:
            return f"{len(asked) - len(troubled)} of {len(asked)} files are open."
        return ""

    def _use(self, upload: Upload, reading: Reading) -> None:
        upload.follow(self.bench.design)
        upload.note(reading)
        if reading.error:
            return
        try:
            before, view = self._without(upload), dict[str, Any]()
            if reading.kind == "design":
                view = view_for(reading.found)
                self.bench.param.update(reading.found.units)
            elif reading.kind == "spectra":
                drawn = [scan.quantity for scan in reading.found if scan.quantity not in ANGLES]
                view = {"quantity": drawn[0]} if drawn and drawn[0] not in self.bench.quantities else {}
            after = upload.into(before)
            if reading.kind != "design" and after.name != before.name:
                view["automatic_name"] = after.name
            self.bench.change(after, view)
        except optics.InputError as error:
            upload.note(replace(reading, found=None, error=Note(f"{upload.name[:80]}: ", error)))
        else:
            upload.taken(before, self.bench.design)
            if reading.kind != "design":
                self.bench.remark.show(losses(before, self.bench.design))

    def show(self) -> None:
        upload, design = self.current, self.bench.design
        for each in self.uploads:
            each.follow(design)
        self._list.visible, self._details.visible = len(self.uploads) > 1, upload is not None
        rows = [(each.name, KINDS.get(each.reading.kind or "", ""), each.state) for each in self.uploads]
        frame = pd.DataFrame(rows, columns=["File", "Holds", "State"])
        self.table.show(frame, {}, "Select one to see how it was read.", self.uploads.index(upload) if upload else None)
        upload = upload or Upload("No file yet", None)
        reading, settings = upload.reading, upload.settings
        form = f"Read as {reading.account.format}. " if reading.account else ""
        state = f"{form}{upload.state[0].upper()}{upload.state[1:]}." if self.current else ""
        self.head.object = f'<h2>{html.escape(upload.name[:80])}</h2> <span class="key">{html.escape(state)}</span>'
        self.job.error.show("" if upload.waiting else reading.error)
        self.choices.show(reading, settings, upload.offers)
        self.choices.view.visible = upload.content is not None
        self._again.visible = upload.content is not None and (not upload.in_force or bool(reading.error))
        stale = ["A target was made of an earlier reading of this file, and has not changed with it."]
        outdated = stale if upload.outdated_targets(design) else []
        self.notes.show(join_notes([*outdated, *understood.notes_of(reading)], "\n"))
        asks = "What does each column hold?" * (reading.question == "columns" and not upload.offers.get("columns"))
        self.columns.show(reading.kind, upload.columns, settings.get("columns", {}), asks)
        if reading is not self._drawn:
            self._drawn = reading
            understood.draw(self.chart, reading, design.reference_nm)
        style.mark(self.chart, "waiting" * upload.waiting)
