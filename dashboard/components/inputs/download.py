"""Buttons that save a file. Each press makes the file anew, and the page's `Room` hands it to the browser."""

import re
from collections.abc import Callable
from typing import Any

import panel as pn

import optics
from dashboard.components import style
from dashboard.components.page_script import BrowserAction, File
from dashboard.components.work.jobs import Job


def file_name(title: str, suffix: str, otherwise: str = "design") -> str:
    """A user's title, without what a file's name must not hold."""
    return (re.sub(r"[^\w-]+", "-", title).strip("-")[:60] or otherwise) + suffix


def csv_file(title: str, table: Any) -> File:
    return file_name(title, ".csv"), "\ufeff" + optics.to_csv(table)  # Excel needs the mark to read UTF-8.


class Download(pn.viewable.Viewer):
    """A button among the controls. It is never disabled, so a press always ends in a file or in words.

    `make` returns the file, or raises an `InputError`, which appears at the control named `beside`. If the file takes
    long, `make` starts a job and returns None, and the job calls `send`.
    """

    def __init__(self, label: str, make: Callable[[], File | None], beside: str, main: bool = False) -> None:
        super().__init__()
        self.action = BrowserAction(lambda _: make(), saves=True, beside=beside)
        self._button = style.button(label, lambda: None, main, css_classes=[f"download-{self.action.token}"])

    def send(self, file: File) -> None:
        self.action.send(file)

    def send_from(self, job: Job, name: str, make_text: Callable[[], str]) -> None:
        """Have a large file made in another process. The page must show the job's `error`."""

        def done(text: str) -> str:
            self.send((name, text))
            return ""

        job.start(lambda context: context.run_in_worker(make_text), done)

    def __panel__(self) -> Any:
        return self._button


class SaveButtons:
    """The small buttons in the corner of every plot and table, as `html` for the head of its card."""

    def __init__(self, title: str, table: Callable[[], Any], pictures: bool = False) -> None:
        self.csv = BrowserAction(lambda _: csv_file(title.lower(), table()), saves=True)
        name = file_name(title.lower(), "")
        buttons = [
            f'<button type="button" data-picture="{name}.{kind.lower()}" title="Save the plot">{kind}</button>'
            for kind in (("PNG", "SVG") if pictures else ())
        ]
        buttons.append(self.csv.button("CSV", attributes='title="Save the numbers"'))
        self.html = f'<span class="save">{"".join(buttons)}</span>'
