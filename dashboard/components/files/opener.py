"""The base of every part of a page that opens files. The workbench and the fit page each have a subclass.

A file goes through these steps:

1. It is dropped on the page, and `FileOpener.open` keeps it as a `DroppedFile`.
2. A job reads it in a worker process, so that a large file holds up no other visitor.
3. The subclass uses the result, and shows how the file was understood.
4. If the user then changes an option, such as the wavelength unit, the file goes back to step 2.
"""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import optics
from dashboard.components import style
from dashboard.components.files.choices import ReadingChoices, with_choice
from dashboard.components.files.column_table import ColumnTable, with_roles
from dashboard.components.files.preview import notes_box
from dashboard.components.files.reading import FileReading, ReadOptions
from dashboard.components.inputs.browser import Arrival, DropZone
from dashboard.components.page import Page
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.job_queues import SHORT_JOBS


@dataclass(eq=False)
class DroppedFile:
    """A file, the options that the user has chosen for it, and its last reading.

    Attributes
    ----------
    content
        It is None if the file never arrived, for example because it is too large.
    is_waiting
        Whether the file has yet to be read with its present options.
    offered_values
        What all readings so far have offered. A box thus keeps its entries after its question is answered.
    columns
        The columns of the last reading that found any. They let the user take back a role that made a reading fail.
    """

    name: str
    content: bytes | None
    options: ReadOptions = field(default_factory=dict)
    reading: FileReading = field(default_factory=FileReading)
    is_waiting: bool = False
    offered_values: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    columns: tuple[optics.Column, ...] = ()

    def set_options(self, options: ReadOptions) -> None:
        """Take other options, and wait to be read with them."""
        if options.get("kind") != self.options.get("kind"):
            self.offered_values, self.columns = {}, ()
        self.options, self.is_waiting = options, self.content is not None

    def record(self, reading: FileReading) -> None:
        """Keep a new reading."""
        self.reading, self.is_waiting = reading, False
        self.offered_values |= reading.offered_values
        if reading.account:
            self.columns = reading.account.columns

    def refuse(self, cause: str | Exception) -> None:
        """Record that the page cannot use this file. If its reader has failed already, that error stays."""
        error = self.reading.error or optics.Note(f"{self.name[:80]}: ", cause)
        self.reading = replace(self.reading, result=None, error=error)


FileT = TypeVar("FileT", bound=DroppedFile)


class FileOpener(ABC, Generic[FileT]):
    """A drop zone, the files that were dropped on it, and the controls for the `current` file.

    A subclass says how its files are read and what becomes of them, and lays out these parts.

    Parameters
    ----------
    page
        The page that shows the parts and runs the job.
    file_class
        The subclass of `DroppedFile` in which each file is kept.
    without
        The reading options that get no box.
    **zone_options
        The arguments of the `DropZone`. Its limits for one drop also limit the files that are kept.
    """

    def __init__(self, page: Page, file_class: type[FileT], without: tuple[str, ...] = (), **zone_options: Any) -> None:
        self.job, self._file_class = page.job(SHORT_JOBS), file_class
        self.files: list[FileT] = []
        self.current: FileT | None = None
        self.zone = DropZone(
            lambda arrivals: page.attempt(lambda: self.open(arrivals)), sizing_mode="stretch_width", **zone_options
        )
        self.choices = ReadingChoices(lambda option, value: page.attempt(lambda: self.choose(option, value)), without)
        self.columns = ColumnTable(page, lambda roles: self.read_again(with_roles(self.options, roles)))
        self.heading, self.notes = style.markup(margin=(2, 0)), notes_box()

    @abstractmethod
    def reading_job(self, files: dict[FileT, ReadOptions]) -> Callable[[JobContext], dict[FileT, FileReading]]:
        """Return the work that reads these files. Its result is in the order in which the page should use them."""

    @abstractmethod
    def use_readings(self, readings: dict[FileT, FileReading], latest_files: list[FileT]) -> str:
        """Record and use the readings, and return a line of status. `latest_files` are those of the last action."""

    @abstractmethod
    def show(self) -> None:
        """Bring the view up to date."""

    @property
    def options(self) -> ReadOptions:
        """The options of the current file."""
        return self.current.options if self.current else {}

    def open(self, arrivals: list[Arrival]) -> None:
        """Read the files of one drop. A file that is dropped a second time keeps its options."""
        dropped: list[FileT] = []
        for name, content in arrivals:
            if isinstance(content, str):  # A text in place of the bytes says why the file did not arrive.
                file = self._file_class(name, None)
                file.refuse(content)
            else:
                same = (old for old in (*self.files, *dropped) if (old.name, old.content) == (name, content))
                file = next(same, None) or self._file_class(name, content)
                file.is_waiting = True
            dropped.append(file)
        older = [file for file in self.files if file not in dropped]
        self.files = [*older, *dict.fromkeys(dropped)]
        for file in older:
            if not file.is_waiting and self._holds_too_much():
                self.files.remove(file)
        self.current = dropped[0] if dropped else self.current
        self._read_waiting_files(dropped)

    def _holds_too_much(self) -> bool:
        size = sum(len(file.content or b"") for file in self.files)
        return len(self.files) > self.zone.most_files or size > self.zone.most_in_all

    def choose(self, option: str, value: Any) -> None:
        """Set one option of the current file, and read the file again."""
        self.read_again(with_choice(self.options, option, value))

    def read_again(self, options: ReadOptions) -> None:
        """Read the current file with these options."""
        if self.current:
            self.current.set_options(options)
            self._read_waiting_files([self.current])

    def _read_waiting_files(self, latest_files: list[FileT]) -> None:
        """Start a job for all waiting files. It replaces any running job, so it must read that one's files too."""

        def done(readings: dict[FileT, FileReading]) -> str:
            still_listed = {file: reading for file, reading in readings.items() if file in self.files}
            status = self.use_readings(still_listed, latest_files)
            self.show()
            return status

        if waiting := {file: file.options for file in self.files if file.is_waiting}:
            self.job.start(self.reading_job(waiting), done)
        self.show()

    def show_file(self, file: FileT, state: str) -> None:
        """Show a file's name with a few words on its state, and the boxes that apply to it."""
        self.heading.object = f'<h2>{html.escape(file.name[:80])}</h2> <span class="key">{html.escape(state)}</span>'
        self.choices.show(file.reading, file.options, file.offered_values)
