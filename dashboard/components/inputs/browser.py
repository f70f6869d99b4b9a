"""Two components for things that only the browser has: its address bar and storage, and the files that a user drops."""

import base64
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

Arrival = tuple[str, bytes | str]  # This is a dropped file's name, with its bytes or else the reason why it has none.


class Browser(JSComponent):
    """An invisible component through which the server reads and writes the address bar and the tab's storage.

    The browser keeps the state of each page as a code (see `state/links.py`), so that a reload loses nothing.
    """

    page = param.String(doc="The key of the page on screen. The browser sets it too, on Back and Forward.")
    arrived = param.Dict(doc="Set by the browser: the address, its query, its code, and the kept states and histories.")
    shared = param.String(doc="A link to put in the address bar and, where that is allowed, on the clipboard.")
    outdated = param.Integer(doc="A counter. When it rises, the browser removes the link from its address bar.")
    kept = param.String(doc="The code of the workbench. It can be large, so it is sent apart from the others.")
    settings = param.Dict(default={}, doc="The codes of all other pages, by their keys.")
    full = param.Boolean(doc="Set by the browser if it has no space to keep these codes.")

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def update_history(self, update: dict[str, Any]) -> None:
        """Send changed steps of Undo. This is a message, because a parameter would skip all but the last update."""
        self._send_msg(update)


class DropZone(JSComponent):
    """A button that opens files. While it is shown, files can also be dropped anywhere on the page.

    `take` is called once for each drop, with an `Arrival` for each file. Panel's own widget is not used, because it
    refuses all files of a drop if one is too large.

    One large message would end the connection, so files travel in pieces. The browser sends "begin", then "file" and
    any number of "piece" messages for each file (or "failed"), and then "end".
    """

    most_bytes = param.Integer(doc="The largest size of one file, in bytes.")
    most_in_all = param.Integer(doc="The largest size of all files of one drop together, in bytes.")
    most_files = param.Integer(doc="The largest number of files in one drop.")

    _esm = Path(__file__).with_name("drop_zone.js").read_text(encoding="utf-8")
    _stylesheets = [  # noqa: RUF012
        """
        button { width: 100%; padding: 9px; border: 1.5px dashed #7584d6; border-radius: 8px; background: #7584d61a;
          color: inherit; font: inherit; font-size: calc(13px * var(--type, 1)); cursor: pointer; }
        button:hover, button:focus-visible, button.over { background: #7584d655; border-style: solid; }
        b, small { display: block; }
        """
    ]

    def __init__(self, take: Callable[[list[Arrival]], object], **options: Any) -> None:
        super().__init__(**options)
        self._take, self._files = take, list[tuple[str, bytearray | str]]()

    def _handle_msg(self, message: Any) -> None:
        step, files = message.get("step"), self._files
        if step == "begin":
            files.clear()
        elif step == "end":
            self._files = []
            self._take([(name, data if isinstance(data, str) else bytes(data)) for name, data in files])
        elif step == "file" and len(files) <= self.most_files:
            files.append((str(message.get("name"))[:200], bytearray()))
            if len(files) > self.most_files:
                self._refuse_last_file(f"Only {self.most_files} files are taken at once. Drop the rest again.")
            else:
                self._check_last_size(int(message.get("size", 0)))
        elif files and isinstance(files[-1][1], bytearray):
            if step == "piece":
                files[-1][1].extend(base64.b64decode(message.get("data", "")))
                self._check_last_size(0)
            elif step == "failed":
                self._refuse_last_file("The browser could not read it. If it is a folder, drop its files.")

    def _refuse_last_file(self, reason: str) -> None:
        self._files[-1] = (self._files[-1][0], reason)

    def _check_last_size(self, bytes_to_come: int) -> None:
        received = sum(len(data) for _, data in self._files if not isinstance(data, str))
        if len(self._files[-1][1]) + bytes_to_come > self.most_bytes:
            self._refuse_last_file(f"The file is larger than the limit of {self.most_bytes / 1e6:g} MB.")
        elif received + bytes_to_come > self.most_in_all:
            self._refuse_last_file(f"Only {self.most_in_all / 1e6:g} MB are taken at once. Drop it again.")
