"""How a page opens dropped files. Each is read in a worker, and again after each of the user's choices."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from dashboard.components import style
from dashboard.components.files import understood
from dashboard.components.files.choices import Choices, with_choice
from dashboard.components.files.reading import FileReading, Settings
from dashboard.components.inputs.browser import Arrival, DropZone
from dashboard.components.page import Page
from dashboard.components.work.job_context import JobContext
from dashboard.components.work.job_queues import SHORT_JOBS
from optics import Column, Note


@dataclass(eq=False)
class DroppedFile:
    """A file, the user's choices for it, and its last reading."""

    name: str
    content: bytes | None  # None if it never arrived
    settings: Settings = field(default_factory=dict)
    reading: FileReading = field(default_factory=FileReading)
    waiting: bool = False  # to be read
    offers: dict[str, tuple[Any, ...]] = field(default_factory=dict)  # They outlast the answer to their question.
    columns: tuple[Column, ...] = ()  # the last that were understood, so that a wrong role can be taken back

    def choose(self, settings: Settings) -> None:
        if settings.get("kind") != self.settings.get("kind"):
            self.offers, self.columns = {}, ()
        self.settings, self.waiting = settings, self.content is not None

    def record(self, reading: FileReading) -> None:
        self.reading, self.waiting = reading, False
        self.offers |= dict(reading.offers)
        if reading.account:
            self.columns = reading.account.columns

    def refuse(self, cause: str | Exception) -> None:
        """The page cannot use this file. An error of its reader stays, as it came first."""
        self.reading = replace(self.reading, found=None, error=self.reading.error or Note(f"{self.name[:80]}: ", cause))


F = TypeVar("F", bound=DroppedFile)


class FileOpener(ABC, Generic[F]):
    """The drop zone, the files, and the controls that ask about the `current` one.

    A page's subclass says how its files are read, what becomes of them, and how these parts are laid out.
    `zone_options` are those of a `DropZone`. Its limits for one drop also limit the files that are kept.
    """

    def __init__(self, page: Page, file_class: type[F], without: tuple[str, ...] = (), **zone_options: Any) -> None:
        self.job, self._file_class = page.job(SHORT_JOBS), file_class
        self.files: list[F] = []
        self.current: F | None = None
        self.zone = DropZone(
            lambda arrivals: page.attempt(lambda: self.open(arrivals)), sizing_mode="stretch_width", **zone_options
        )
        self.choices = Choices(lambda key, value: page.attempt(lambda: self.choose(key, value)), without)
        self.columns = understood.Columns(
            page, lambda roles: self.read_with(understood.with_roles(self.settings, roles))
        )
        self.head, self.notes = style.markup(margin=(2, 0)), understood.remarks()

    @abstractmethod
    def reader(self, files: list[tuple[F, Settings]]) -> Callable[[JobContext], dict[F, FileReading]]:
        """The job that reads these files. Its result lists them in the order in which the page should take them."""

    @abstractmethod
    def take(self, readings: dict[F, FileReading], asked: list[F]) -> str:
        """Record and use the readings, and return the status. `asked` are the files of the user's last action."""

    @abstractmethod
    def show(self) -> None:
        """Bring the view up to date."""

    @property
    def settings(self) -> Settings:
        return self.current.settings if self.current else {}

    def open(self, arrivals: list[Arrival]) -> None:
        """Read the files of one drop. The same file again keeps its choices, and replaces what it brought."""
        new: list[F] = []
        for name, content in arrivals:
            if isinstance(content, str):
                new.append(self._file_class(name, None))
                new[-1].refuse(content)
            else:
                same = (file for file in (*self.files, *new) if (file.name, file.content) == (name, content))
                new.append(next(same, None) or self._file_class(name, content))
                new[-1].waiting = True
        self.files = list(dict.fromkeys([*(file for file in self.files if file not in new), *new]))
        for old in [file for file in self.files if file not in new and not file.waiting]:
            size = sum(len(file.content or b"") for file in self.files)
            if len(self.files) > self.zone.most_files or size > self.zone.most_in_all:
                self.files.remove(old)
        self.current = new[0] if new else self.current
        self._read_waiting(new)

    def choose(self, key: str, value: Any) -> None:
        self.read_with(with_choice(self.settings, key, value))

    def read_with(self, settings: Settings) -> None:
        """Read the current file again."""
        if self.current:
            self.current.choose(settings)
            self._read_waiting([self.current])

    def _read_waiting(self, asked: list[F]) -> None:
        """Read all the files that wait, as a new job replaces the one that was reading some of them."""

        def done(readings: dict[F, FileReading]) -> str:
            status = self.take({file: reading for file, reading in readings.items() if file in self.files}, asked)
            self.show()
            return status

        if waiting := [(file, file.settings) for file in self.files if file.waiting]:
            self.job.start(self.reader(waiting), done)
        self.show()

    def show_file(self, file: F, state: str) -> None:
        """Show the file's name with a few words on its state, and the choices that apply to it."""
        self.head.object = f'<h2>{html.escape(file.name[:80])}</h2> <span class="key">{html.escape(state)}</span>'
        self.choices.show(file.reading, file.settings, file.offers)
