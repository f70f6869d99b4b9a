"""Telling the visitor when the server does not answer, and reloading the page when the server is back.

A connection can die without being closed. So the browser counts the visitor's actions, and the server confirms each
count. If a confirmation is late, a notice appears. If the connection closes, the page takes no more edits, because
they could not arrive. A restarted server has forgotten its sessions, so the page comes back by a reload, from the
state that the browser has kept (see `inputs/browser.py`). Most of this happens in `connection_monitor.js`.
"""

from pathlib import Path

import param
from panel.custom import JSComponent


class ConnectionMonitor(JSComponent):
    """An invisible component that watches the connection of one browser tab."""

    sent = param.Integer(doc="The number of actions that the visitor has made. The browser sets it.")
    received = param.Integer(doc="The number of actions that the server has confirmed.")
    at_risk = param.Boolean(doc="Whether a reload would lose work. The page then does not reload by itself.")

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    @param.depends("sent", watch=True)
    def _confirm(self) -> None:
        self.received = self.sent
