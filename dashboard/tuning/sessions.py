"""A visitor's session on a shared server."""

import contextlib
import functools
import logging
from collections.abc import Callable
from typing import Any

from panel.io.application import Application
from panel.io.resources import LOCAL_DIST
from panel.io.state import set_curdoc, state
from panel.util import edit_readonly
from tornado.websocket import WebSocketClosedError

from dashboard.door import DOOR

_BUILT: dict[object, object] = {}


def ignore_others_work(frame: Any) -> None:
    """A Page follows one flag for the whole server, so each slider's move would update every visitor's page twice."""
    with edit_readonly(frame):
        frame.busy = False


def serve_own_styles(document: Any) -> None:
    """A session that expired while its page loaded is made again over the socket, and then links to the internet."""
    document._template_variables.setdefault(
        "dist_url", f"{state.rel_path}/{LOCAL_DIST}" if state.rel_path else LOCAL_DIST
    )


def send_at_once(document: Any) -> None:
    """An update is many small frames, which TCP would hold for 40 ms while it waits for an acknowledgement."""
    with contextlib.suppress(AttributeError, AssertionError):
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)


@functools.cache
def admit_in_turn() -> None:
    """Tornado would build all the sessions that arrive together before it reads anything else."""
    created = Application.on_session_created

    async def in_turn(self: Application, session_context: Any) -> None:
        async with DOOR.arrival():
            await created(self, session_context)
            await DOOR.lull()  # the script runs as soon as this returns

    Application.on_session_created = in_turn


def build_ahead(session_context: Any, build: Callable[[], object]) -> None:
    """Do a part of the script's work in the hook that precedes it, so that sliders are answered between the two."""
    with set_curdoc(document := session_context._document):
        _BUILT[document] = build()


def built_ahead() -> Any:
    """For the script: what that made, or None."""
    return _BUILT.pop(state.curdoc, None)


def worth_logging(record: logging.LogRecord) -> bool:
    """A tab that closes while an update is on its way is no fault, although Panel lets it be logged as one."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
