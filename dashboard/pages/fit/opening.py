"""Reads the files that are dropped on the fit page.

A file holds measurements, a saved fit, or a coating's design. If its measurements are ambiguous, the user is asked.
"""

import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import optics
from dashboard.components import style
from dashboard.components.files.opener import DroppedFile, FileOpener
from dashboard.components.files.preview import reading_notes
from dashboard.components.files.reading import FileReading, ReadOptions, detect_kind, read_file
from dashboard.components.inputs.browser import Arrival
from dashboard.components.page import Page
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.limits import LIMITS
from optics import Note
from optics.for_pages import FIT_FORMAT, join_notes, natural_order

# A saved fit holds all its scans in full digits, which is up to 75 bytes for each point that the page takes.
_FIT_LIMITS = replace(LIMITS, file_bytes=100 * LIMITS.grid_points)
_MOST_FILES = 200


@dataclass(eq=False)
class FitFile(DroppedFile):
    scans: tuple[optics.Scan, ...] = ()  # These come from the last time that the file was read without error.
    samples: tuple[str, ...] = ()  # These are the names that the page has given to the samples of those scans.


def _read(name: str, content: bytes, options: ReadOptions, check_fit: Callable[[Any], None]) -> FileReading:
    """Read a file as a saved fit, as a design, or else as spectra. This runs in a worker process."""
    if str(FIT_FORMAT.name).encode() in content[:200]:
        try:
            saved = optics.SavedFit.load(io.BytesIO(content), limits=_FIT_LIMITS).to_dict(brief=True)
            check_fit(saved)
            return FileReading("fit", saved)
        except optics.InputError as error:
            return FileReading("fit", error=Note(f"{name[:80]}: ", error))
    kind = "design" if detect_kind(name, content, options.get("encoding")) == "design" else "spectra"
    return read_file(kind, name, content, options)


class FitOpener(FileOpener[FitFile]):
    """The drop zone, and the card that asks about the files of the last drop.

    `use` gets the files that have just been read, and whether they are the first of their drop to bring scans. It
    returns whether they have brought measurements. `on_show` is called when the card changes. `check_fit` raises an
    error for a saved fit that the page could not show. It runs in a worker, so it must not refer to the page.
    """

    def __init__(
        self,
        page: Page,
        use: Callable[[list[FitFile], bool], bool],
        on_show: Callable[[], object],
        check_fit: Callable[[Any], None],
    ) -> None:
        most_bytes = _FIT_LIMITS.file_bytes  # The readers of other files keep their own, lower limit.
        super().__init__(
            page,
            FitFile,
            ("kind",),
            most_bytes=most_bytes,
            most_in_all=most_bytes,
            most_files=_MOST_FILES,
            margin=(2, 10, 4, 10),
        )
        self.job.restartable().lost_in_reload = "reading"
        self._use, self._on_show, self._check_fit = use, on_show, check_fit
        self._brought_data = False  # This says whether the last drop has brought any measurements.
        self.errors = style.Message(margin=(2, 0))
        self._next = page.button("Next file", self.next)
        self._forget = page.button("Go on with the data on screen", self.forget)
        self._answer_all = page.button("Give the other files the same answer", self.answer_all)
        self._last_answers: ReadOptions = {}
        buttons = style.row(self._next, self._answer_all, self._forget, gap=6, margin=0)
        parts = self.heading, self.errors, self.choices.view, self.notes, buttons, self.columns.view
        self.view = style.column(*parts, visible=False)

    @property
    def files_with_errors(self) -> list[FitFile]:
        """The files that could not be read, or that need an answer from the user."""
        return [file for file in self.files if file.reading.error and not file.is_waiting]

    @property
    def failed(self) -> bool:
        """Whether the last drop left the earlier data on screen, although it may have been meant to replace them."""
        return bool(self.files_with_errors) and not self._brought_data

    def check_opened(self) -> None:
        """Refuse to fit while a dropped file is not open, because the user would take the fit for that file's."""
        unread = [file.name[:80] for file in self.files if file.is_waiting]
        if unread:
            way_out = "Press Fit when it is open." if self.job.running else "Press “Run again”, or drop it again."
            raise optics.InputError(f"“{unread[0]}” has not been read yet. {way_out}")
        if self.failed:
            name = self.files_with_errors[0].name[:80]
            raise optics.InputError(
                f"“{name}” is not open, so nothing was fitted. Answer its question, drop another "
                "file, or press “Go on with the data on screen”."
            )

    def forget(self) -> None:
        """Forget the last drop's files. The data on screen stay."""
        self.job.drop()
        self.files, self.current = [], None
        self.show()

    def open(self, arrivals: list[Arrival]) -> None:
        self.files, self.current, self._brought_data, self._last_answers = [], None, False, {}
        # A browser hands over the files in any order, but "run 2" should stand before "run 10".
        super().open(sorted(arrivals, key=lambda arrival: natural_order(arrival[0])))

    def read_again(self, options: ReadOptions) -> None:
        self._last_answers = options
        super().read_again(options)

    @property
    def _files_with_answered_question(self) -> list[FitFile]:
        asking = (file for file in self.files_with_errors if file.reading.question not in file.options)
        return [file for file in asking if file.reading.question in self._last_answers]

    def answer_all(self) -> None:
        """Give the last answers to all the files that ask the same question."""
        files = self._files_with_answered_question
        for file in files:
            file.set_options({**self._last_answers, **file.options})
        self._read_waiting_files(files)

    def next(self) -> None:
        if self.current:
            self.current = self.files[(self.files.index(self.current) + 1) % len(self.files)]
            self.show()

    def reading_job(self, files: dict[FitFile, ReadOptions]) -> Callable[[JobContext], dict[FitFile, FileReading]]:
        return lambda context: {
            file: context.run_in_worker(_read, file.name, file.content, options, self._check_fit)
            for file, options in files.items()
        }

    def use_readings(self, readings: dict[FitFile, FileReading], latest_files: list[FitFile]) -> str:
        """Pass the files that were read to the page. If it refuses them, each file shows the reason."""
        for file, reading in readings.items():
            file.record(reading)
        are_first = not any(file.scans for file in self.files)
        try:
            self._brought_data |= self._use(list(readings), are_first)
        except optics.InputError as error:
            for file in readings:
                file.refuse(error)
        self.current = next(iter(self.files_with_errors), self.current)
        return ""

    def show(self) -> None:
        file = self.current
        self.view.visible, self._forget.visible = file is not None, self.failed
        self._answer_all.visible = bool(self._files_with_answered_question)
        self._on_show()
        if file is None:
            return
        reading = file.reading
        file_format = f"Read as {reading.account.format}." if reading.account and not reading.error else ""
        count = f" File {self.files.index(file) + 1} of {len(self.files)}." if len(self.files) > 1 else ""
        self.show_file(file, file_format + count)
        self.errors.show(join_notes((each.reading.error for each in self.files_with_errors), "\n"))
        self.choices.view.visible, self._next.visible = reading.kind == "spectra", len(self.files) > 1
        self.notes.show(reading_notes(reading))
        # The table is tall, so it shows only where the columns are in doubt.
        in_doubt = reading.question == "columns" or "columns" in file.options
        self.columns.show(reading.kind, file.columns if in_doubt else (), file.options)
