"""One script for a whole page: its plain buttons, all downloads, the keys of Undo and Redo, and the presenting mode.

A widget costs the server and the browser at every visit, and a `<button>` in a pane that is there anyway does not.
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

File = tuple[str, str | bytes]  # its name and its content
Guard = Callable[[Callable[[], object], str], object]  # `Page.saving` of the page on show
_OFFERED = weakref.WeakValueDictionary[str, "BrowserAction"]()


class BrowserAction:
    """What the browser may ask for while its owner keeps this. Only the visitor's own page holds the token.

    One that `saves` makes a file, and its refusal appears at the control named `beside`.
    """

    def __init__(self, act: Callable[[str], File | None], saves: bool = False, beside: str = "") -> None:
        self.act, self.saves, self.beside, self.token = act, saves, beside, secrets.token_hex(12)
        self.send: Callable[[File], object] = lambda file: None  # hands a file to the browser that asked last
        _OFFERED[self.token] = self

    def button(self, label: str, value: str = "", attributes: str = "") -> str:
        """HTML of a button that calls `act(value)`. A file that comes back is downloaded."""
        data = f'data-action="{self.token}" value="{html.escape(value)}"'
        return f'<button type="button" {data} {attributes}>{html.escape(label)}</button>'


class PageScript(JSComponent):
    """Serves everything under the same root. With `switch`, it shows the switch of the presenting mode."""

    switch = param.Boolean()

    _esm = panel_fixes.VIEWS_SCRIPT + Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self, saving: Guard = lambda work, beside: work(), **options: Any) -> None:
        super().__init__(**options)
        self.saving = saving
        self.history: dict[str, Callable[[], object]] = {}  # "undo" and "redo" of the page on show

    def _handle_msg(self, message: Any) -> None:
        if walk := self.history.get(str(message.get("history"))):
            walk()
            return
        action = _OFFERED.get(str(message.get("action")))
        if action is None:
            return

        def work() -> None:
            if file := action.act(str(message.get("value", ""))[:200]):
                self._send_file(file)

        if action.saves:
            action.send = self._send_file
            self.saving(work, action.beside)
        else:
            work()

    def _send_file(self, file: File) -> None:
        name, content = file
        if isinstance(content, str):  # A name may hold half of a character, which UTF-8 cannot.
            self._send_msg({"name": name, "text": content.encode(errors="backslashreplace").decode()})
        else:
            self._send_msg({"name": name, "base64": base64.b64encode(content).decode()})
