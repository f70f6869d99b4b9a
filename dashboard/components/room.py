"""One script for a whole page: its plain buttons, the saving of plots, and the presenting mode.

A widget costs the server and the browser at every visit, and a `<button>` in a pane that is there anyway does not.
"""

import html
import secrets
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from dashboard import tuning

File = tuple[str, str]  # its name and its text
_OFFERED = weakref.WeakValueDictionary[str, "Action"]()


class Action:
    """What the browser may ask for while its owner keeps this. Only the visitor's own page holds the token."""

    def __init__(self, act: Callable[[str], File | None]) -> None:
        self.act, self.token = act, secrets.token_hex(12)
        _OFFERED[self.token] = self

    def button(self, label: str, value: str = "", attributes: str = "") -> str:
        """HTML of a button that calls `act(value)`. A file that comes back is downloaded."""
        data = f'data-action="{self.token}" value="{html.escape(value)}"'
        return f'<button type="button" {data} {attributes}>{html.escape(label)}</button>'


class Room(JSComponent):
    """Serves everything under the same root. With `switch`, it shows the switch of the presenting mode."""

    switch = param.Boolean()

    _esm = tuning.VIEWS_SCRIPT + Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def _handle_msg(self, message: Any) -> None:
        action = _OFFERED.get(str(message.get("action")))
        if action and (file := action.act(str(message.get("value", ""))[:200])):
            self._send_msg({"name": file[0], "text": file[1]})
