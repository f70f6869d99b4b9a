"""A visitor's session on a shared server."""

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

_QUIET_SECONDS = 10


class SessionHooks(LifecycleHandler):
    """Add this to the dashboard's application. `build` makes a visitor's frame, which `main.py` finds in `built`."""

    built: ClassVar[dict[object, Any]] = {}  # by their documents

    def __init__(self, build: Callable[[], object]) -> None:
        super().__init__()
        self._build = build

    async def on_session_created(self, session_context: Any) -> None:
        """Tornado would build a whole class's sessions before it answers a slider (tests/benchmarks/classroom.py)."""
        async with SCHEDULER.arrival():
            with set_curdoc(session_context._document):
                self.built[state.curdoc] = self._build()
            await SCHEDULER.pause()  # Panel runs `main.py` as soon as this returns.

    async def on_session_destroyed(self, session_context: Any) -> None:
        """Panel collects garbage after each closed tab, which stops a whole class (tests/benchmarks/classroom.py)."""
        if time.monotonic() < SCHEDULER.last_move + _QUIET_SECONDS:
            with contextlib.suppress(KeyError):
                state.cancel_task("gc.collect")


def ignore_busy_flag(page: Any) -> None:
    """A Material page follows one flag for the whole server, so each slider's move would update every visitor's page.

    tests/benchmarks/classroom.py shows that.
    """
    with edit_readonly(page):
        page.busy = False


def serve_own_styles(document: Any) -> None:
    """A session that expired while its page loaded would link to the internet (tests/browser/test_first_visit.py)."""
    document.template_variables.setdefault(
        "dist_url", f"{state.rel_path}/{LOCAL_DIST}" if state.rel_path else LOCAL_DIST
    )


def send_at_once(document: Any) -> None:
    """TCP holds an update's small frames back, so some key presses are 40 ms late (tests/benchmarks/pages.py)."""
    with contextlib.suppress(AttributeError, AssertionError):
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)


def worth_logging(record: logging.LogRecord) -> bool:
    """A tab that closes during an update would be logged as a fault (tests/benchmarks/classroom.py)."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
