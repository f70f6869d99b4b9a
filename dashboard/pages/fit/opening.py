"""The files of one drop: measurements, which may need questions answered, a saved fit, or a coating's design."""

import html
import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.files import understood
from dashboard.components.files.choices import Choices, with_choice
from dashboard.components.files.reading import Reading, Settings, read, recognised
from dashboard.components.inputs.browser import Arrival, DropZone
from dashboard.components.page import Page
from dashboard.components.work.lanes import SHORT
from dashboard.components.work.limits import LIMITS
from dashboard.components.work.ticket import Ticket
from optics.files.migrations import FIT
from optics.support.errors import Note, join_notes

_MOST_FILES = 20
# A saved fit holds all its scans in full digits, which is up to 75 bytes for each point that the page takes.
_FIT_LIMITS = replace(LIMITS, file_bytes=100 * LIMITS.grid_points)


@dataclass(eq=False)
class File:
    name: str
    content: bytes | None  # None if it never arrived
    settings: Settings = field(default_factory=dict)
    reading: Reading | None = None  # None while it waits
    offers: dict[str, tuple[Any, ...]] = field(default_factory=dict)  # they outlast the answer to their question
    scans: tuple[optics.Scan, ...] = ()  # of the last reading that worked


def _read(name: str, content: bytes, settings: Settings, check_fit: Callable[[Any], None]) -> Reading:
    if str(FIT.name).encode() in content[:200]:
        try:
            saved = optics.SavedFit.load(io.BytesIO(content), limits=_FIT_LIMITS).to_dict(brief=True)
            check_fit(saved)
            return Reading("fit", saved)
        except optics.InputError as error:
            return Reading("fit", error=Note(f"{name[:80]}: ", error))
    kind = "design" if recognised(name, content, settings.get("encoding")) == "design" else "spectra"
    return read(kind, name, content, settings, [], 550.0)


class Opening:
    """`take` gets the files that have just been read, and whether they are the first of their drop to bring scans.

    It returns whether they have brought measurements. `on_show` hears when the view of the files changes.
    `check_fit` refuses a saved fit that the page could not show. It runs in a worker, so it must not hold the page.
    """

    def __init__(
        self,
        page: Page,
        take: Callable[[list[File], bool], bool],
        on_show: Callable[[], object],
        check_fit: Callable[[Any], None],
    ) -> None:
        self._page, self._take, self.job = page, take, page.job(SHORT).restartable()
        self.job.lost_in_reload, self._on_show = "reading", on_show
        self._check_fit = check_fit
        self._brought_data = False  # whether the last drop has brought any
        self.files: list[File] = []
        self.current: File | None = None
        self.zone = DropZone(
            lambda files: page.attempt(lambda: self.open(files)),
            most_bytes=_FIT_LIMITS.file_bytes,  # The readers of other files keep their own, lower limit.
            most_in_all=_FIT_LIMITS.file_bytes,
            most_files=_MOST_FILES,
            sizing_mode="stretch_width",
            margin=(2, 10, 4, 10),
        )
        self.choices = Choices(lambda key, value: page.attempt(lambda: self.choose(key, value)), ("kind",))
        self.columns = understood.Columns(page, self.set_roles)
        self.head, self.errors, self.notes = style.markup(), style.Message(margin=(2, 0)), understood.remarks()
        self._next = page.button("Next file", self.next)
        self._forget = page.button("Go on with the data on screen", self.forget)
        buttons = style.row(self._next, self._forget, gap=6, margin=0)
        self.view = style.column(self.head, self.errors, self.choices.view, self.notes, buttons, self.columns.view)
        self.view.visible = False

    @property
    def troubled(self) -> list[File]:
        return [file for file in self.files if file.reading and file.reading.error]

    @property
    def failed(self) -> bool:
        """Whether the last drop left the earlier data on screen, although it may have been meant to replace them."""
        return bool(self.troubled) and not self._brought_data

    def check_opened(self) -> None:
        """A fit of the data on screen must not pass for one of the file that was just dropped."""
        if unread := [file.name[:80] for file in self.files if file.reading is None]:
            way_out = "Press Fit when it is open." if self.job.running else "Press “Run again”, or drop it again."
            raise optics.InputError(f"“{unread[0]}” has not been read yet. {way_out}")
        if self.failed:
            raise optics.InputError(
                f"“{self.troubled[0].name[:80]}” is not open, so nothing was fitted. Answer its question, drop another "
                "file, or press “Go on with the data on screen”."
            )

    def forget(self) -> None:
        self.job.drop()
        self.files, self.current = [], None
        self.show()

    def open(self, arrivals: list[Arrival]) -> None:
        self._brought_data = False
        self.files = [
            File(name, None, reading=Reading(error=f"{name[:80]}: {data}"))
            if isinstance(data, str)
            else File(name, data)
            for name, data in arrivals
        ]
        self.current = self.files[0] if self.files else None
        self._start()

    def next(self) -> None:
        if self.current:
            self.current = self.files[(self.files.index(self.current) + 1) % len(self.files)]
            self.show()

    def choose(self, key: str, value: Any) -> None:
        self._set(with_choice(self.current.settings if self.current else {}, key, value))

    def set_roles(self, roles: dict[int, understood.Role | None]) -> None:
        self._set(understood.with_roles(self.current.settings if self.current else {}, roles))

    def _set(self, settings: Settings) -> None:
        if self.current and self.current.content is not None:
            self.current.settings, self.current.reading = settings, None
            self._start()

    def _start(self) -> None:
        waiting = [file for file in self.files if file.reading is None]
        orders = [(f.name, f.content or b"", f.settings, self._check_fit) for f in waiting]

        def work(ticket: Ticket) -> list[Reading]:
            return [ticket.elsewhere(_read, *order) for order in orders]

        def done(readings: list[Reading]) -> str:
            for file, reading in zip(waiting, readings, strict=True):
                file.reading = reading
                file.offers |= dict(reading.offers)
            try:
                self._brought_data |= self._take(waiting, not any(file.scans for file in self.files))
            except optics.InputError as error:
                for file, reading in zip(waiting, readings, strict=True):
                    file.reading = replace(
                        reading, found=None, error=reading.error or Note(f"{file.name[:80]}: ", error)
                    )
            self.current = next(iter(self.troubled), self.current)
            self.show()
            return ""

        self.job.start(work, done)

    def show(self) -> None:
        file = self.current
        self.view.visible, self._forget.visible = file is not None, self.failed
        self._on_show()
        if file is None or (reading := file.reading) is None:
            return
        form = f"Read as {reading.account.format}." if reading.account and not reading.error else ""
        count = f" File {self.files.index(file) + 1} of {len(self.files)}." * (len(self.files) > 1)
        self.head.object = (
            f'<h2>{html.escape(file.name[:80])}</h2> <span class="key">{html.escape(form + count)}</span>'
        )
        self.errors.show(join_notes((each.reading.error for each in self.troubled if each.reading), "\n"))
        self.choices.show(reading, file.settings, file.offers)
        self.choices.view.visible, self._next.visible = reading.kind == "spectra", len(self.files) > 1
        self.notes.show(join_notes(understood.notes_of(reading), "\n"))
        # The table is tall, so it shows only where the columns are in doubt.
        doubt = reading.question == "columns" or "columns" in file.settings
        columns = reading.account.columns if reading.account and doubt else ()
        self.columns.show(reading.kind, columns, file.settings.get("columns", {}))
