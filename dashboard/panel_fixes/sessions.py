"""Fixes that keep one visitor's session from slowing down the others, or from needing the internet."""

import contextlib
import logging
import time
from collections.abc import Callable
from typing import Any, ClassVar

from bokeh.application.handlers.lifecycle import LifecycleHandler
from panel.io.resources import LOCAL_DIST
from panel.io.state import set_curdoc, state
from panel.util import edit_readonly
from tornado.websocket import WebSocketClosedError

from dashboard.scheduler import SCHEDULER

_QUIET_SECONDS = 10  # Garbage is collected only if no slider has moved for this long.


class SessionHooks(LifecycleHandler):
    """Bokeh calls this as a session begins or ends. It builds the visitor's frame, and leaves it in `built`."""

    built: ClassVar[dict[object, Any]] = {}  # The key is the session's document.

    def __init__(self, build: Callable[[], object]) -> None:
        super().__init__()
        self._build = build

    async def on_session_created(self, session_context: Any) -> None:
        """Build the frame in a turn of the scheduler.

        Tornado would build the sessions of a whole class before it answers a slider (tests/benchmarks/classroom.py).
        """
        async with SCHEDULER.arrival():
            with set_curdoc(session_context._document):
                self.built[state.curdoc] = self._build()
            await SCHEDULER.pause()  # Panel runs `main.py` as soon as this returns.

    async def on_session_destroyed(self, session_context: Any) -> None:
        """Skip Panel's garbage collection while sliders move, as it stops everyone (tests/benchmarks/classroom.py)."""
        if time.monotonic() < SCHEDULER.last_move + _QUIET_SECONDS:
            with contextlib.suppress(KeyError):
                state.cancel_task("gc.collect")


def ignore_busy_flag(page: Any) -> None:
    """Disconnect a Material page from Panel's busy flag.

    There is one such flag for the whole server, so each move of a slider would send an update to every visitor
    (tests/benchmarks/classroom.py).
    """
    with edit_readonly(page):
        page.busy = False


def serve_own_styles(document: Any) -> None:
    """Make the document take its styles from this server.

    A session that expired while its page was loading would link to the internet (tests/browser/test_first_visit.py).
    """
    document.template_variables.setdefault(
        "dist_url", f"{state.rel_path}/{LOCAL_DIST}" if state.rel_path else LOCAL_DIST
    )


def send_at_once(document: Any) -> None:
    """Stop TCP from delaying small messages, which makes some key presses 40 ms late (tests/benchmarks/pages.py)."""
    with contextlib.suppress(AttributeError, AssertionError):
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)


def worth_logging(record: logging.LogRecord) -> bool:
    """Filter out the harmless error of a tab that closes during an update (tests/benchmarks/classroom.py)."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
