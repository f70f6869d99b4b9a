"""Where Panel's defaults cost a shared server dearly. Each reaches into Panel or Bokeh, so all are kept here."""

import contextlib
import logging
from typing import Any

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


def worth_logging(record: logging.LogRecord) -> bool:
    """A tab that closes while an update is on its way is no fault, although Panel lets it be logged as one."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
