"""Buttons that download a file.

The file is made only when the button is pressed, so it always matches the screen. `page_script.py` passes the press to
the server, and the file to the browser.
"""

import re
from collections.abc import Callable
from typing import Any

import panel as pn

import optics
from dashboard.components import style
from dashboard.components.page_script import BrowserAction, File
from dashboard.components.work.jobs import Job


def file_name(title: str, suffix: str, otherwise: str = "design") -> str:
    """Make a safe file name from a user's title. If nothing of the title is left, `otherwise` is used."""
    return (re.sub(r"[^\w-]+", "-", title).strip("-")[:60] or otherwise) + suffix


def csv_file(title: str, table: Any) -> File:
    return file_name(title, ".csv"), "\ufeff" + optics.to_csv(table)  # Excel needs this mark to read UTF-8.


class Download(pn.viewable.Viewer):
    """A download button among the controls. It is never disabled: a press gives either a file or an explanation.

    `make` returns the file. It may raise an `InputError`, which appears at the control named `beside`. If the file
    takes long to make, `make` starts a job and returns None, and the job calls `send` when it has the file.
    """

    def __init__(self, label: str, make: Callable[[], File | None], beside: str, main: bool = False) -> None:
        super().__init__()
        self.action = BrowserAction(lambda _: make(), saves=True, beside=beside)
        self._button = style.button(label, lambda: None, main, css_classes=[f"download-{self.action.token}"])

    def send(self, file: File) -> None:
        self.action.send(file)

    def send_from(self, job: Job, name: str, make_text: Callable[[], str]) -> None:
        """Make a large file in a worker process, and send it when it is ready. The page must show the job's `error`."""
        job.start(lambda context: context.run_in_worker(make_text), lambda text: self.send((name, text)))

    def __panel__(self) -> Any:
        return self._button


class SaveButtons:
    """The small buttons in the corner of a card, as `html`. A table has CSV, and with `pictures` also PNG and SVG.

    `table` returns what the CSV file holds. The browser makes the pictures by itself.
    """

    def __init__(self, title: str, table: Callable[[], Any], pictures: bool = False) -> None:
        self.csv = BrowserAction(lambda _: csv_file(title.lower(), table()), saves=True)
        name = file_name(title.lower(), "")
        buttons = [
            f'<button type="button" data-picture="{name}.{kind.lower()}" title="Save the plot">{kind}</button>'
            for kind in (("PNG", "SVG") if pictures else ())
        ]
        buttons.append(self.csv.button("CSV", attributes='title="Save the numbers"'))
        self.html = f'<span class="save">{"".join(buttons)}</span>'
