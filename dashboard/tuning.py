"""Where Panel's defaults fail a shared server or an offline notebook. All reach into Panel or Bokeh."""

import contextlib
import functools
import logging
from typing import Any

from bokeh.models import ImportedStyleSheet
from panel.io.notebook import replace_inline_css
from panel.reactive import Syncable
from panel.util import edit_readonly
from tornado.websocket import WebSocketClosedError


def ignore_others_work(frame: Any) -> None:
    """A Page follows one flag for the whole server, so each slider's move would update every visitor's page twice."""
    with edit_readonly(frame):
        frame.busy = False


def send_at_once(document: Any) -> None:
    """An update is many small frames, which TCP would hold for 40 ms while it waits for an acknowledgement."""
    with contextlib.suppress(AttributeError, AssertionError):
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)


@functools.cache
def inline_all_styles() -> None:
    """Even when told to work inline, Panel links to its styles on the internet for plots and for parts that change."""
    linked = Syncable._process_param_change

    def inlined(self: Syncable, params: dict[str, Any]) -> dict[str, Any]:
        properties = linked(self, params)
        if sheets := properties.get("stylesheets"):
            properties["stylesheets"] = [
                replace_inline_css(s) if isinstance(s, ImportedStyleSheet) else s for s in sheets
            ]
        return properties

    Syncable._process_param_change = inlined  # type: ignore[method-assign]


def worth_logging(record: logging.LogRecord) -> bool:
    """A tab that closes while an update is on its way is no fault, although Panel lets it be logged as one."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
