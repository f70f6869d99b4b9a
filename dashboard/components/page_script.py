"""The one script that serves a whole page in the browser: plain buttons, downloads, Undo keys and the Present switch.

Every Panel widget costs the server and the browser time at each visit. A plain HTML `<button>` in a text that is there
anyway costs nothing. So small buttons, such as "CSV" in the corner of each plot, are plain HTML. Each carries the
token of a `BrowserAction`. `page_script.js` sends the token of a clicked button to `PageScript`, which runs the action.
"""

import base64
import html
import secrets
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from dashboard import panel_fixes

File = tuple[str, str | bytes]  # A file is its name and its content.
_ACTIONS_BY_TOKEN = weakref.WeakValueDictionary[str, "BrowserAction"]()
_MAX_VALUE_CHARACTERS = 200


class BrowserAction:
    """A function that the browser can ask for by a random token, for as long as some object keeps this action.

    Only the visitor's own page has the token, so no other visitor can run the action. `act` is called with the
    button's value. An action that `saves` returns a file, and its errors appear at the control named `beside`.
    """

    def __init__(self, act: Callable[[str], File | None], saves: bool = False, beside: str = "") -> None:
        self.act, self.saves, self.beside, self.token = act, saves, beside, secrets.token_hex(12)
        # A job that finishes a file later calls this. It sends the file to the browser that asked last.
        self.send: Callable[[File], object] = lambda file: None
        _ACTIONS_BY_TOKEN[self.token] = self

    def button(self, label: str, value: str = "", attributes: str = "") -> str:
        """Return the HTML of a button that calls `act(value)`. If that returns a file, the browser downloads it."""
        data = f'data-action="{self.token}" value="{html.escape(value)}"'
        return f'<button type="button" {data} {attributes}>{html.escape(label)}</button>'


class PageScript(JSComponent):
    """The server's end of `page_script.js`. It serves every button in the layout of which it is a part.

    The page on screen sets `run_download` and `history_actions` (see `Page.connect_script`).
    """

    has_present_switch = param.Boolean(doc="Whether it shows the switch for large type. A notebook has none.")

    _esm = panel_fixes.VIEWS_SCRIPT + Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(
        self, run_download: Callable[[Callable[[], object], str], object] = lambda work, beside: work(), **options: Any
    ) -> None:
        super().__init__(**options)
        self.run_download = run_download
        self.history_actions: dict[str, Callable[[], object]] = {}

    def _handle_msg(self, message: Any) -> None:
        if undo_or_redo := self.history_actions.get(str(message.get("history"))):
            undo_or_redo()
            return
        action = _ACTIONS_BY_TOKEN.get(str(message.get("action")))
        if action is None:
            return

        def run_action() -> None:
            if file := action.act(str(message.get("value", ""))[:_MAX_VALUE_CHARACTERS]):
                self._send_file(file)

        if action.saves:
            action.send = self._send_file
            self.run_download(run_action, action.beside)
        else:
            run_action()

    def _send_file(self, file: File) -> None:
        name, content = file
        if isinstance(content, str):  # A user's text can hold half of a surrogate pair, which UTF-8 cannot encode.
            self._send_msg({"name": name, "text": content.encode(errors="backslashreplace").decode()})
        else:
            self._send_msg({"name": name, "base64": base64.b64encode(content).decode()})
