"""Running a change of a page on the one thread that may change it.

Jobs and timers run on other threads, and must not touch widgets. They pass a function to the page's `Dispatcher`,
which calls it in the right place:

- On a server, that is the next tick of the visitor's session.
- In a notebook, it is the event loop of the kernel.
- In a script, nobody watches the page, so the function is called at once.

The dispatcher also knows the *cause* of the changes that are being made. A cause is a plain object that stands for
one action of the user, such as a click or a whole drag. All changes with the same cause make one step of Undo.
"""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager
from typing import Any

import panel as pn

from dashboard import panel_fixes
from dashboard.scheduler import SCHEDULER

CAUSED_BY_PAGE = object()  # This is the cause of the changes that a page makes by itself, in answer to its settings.


class Dispatcher:
    """Runs the changes of one page.

    `get_view` returns the layout that a notebook shows, or None. `on_cause_end` is called with a cause whenever the
    work for that cause ends, or is interrupted by work for another cause.
    """

    def __init__(self, get_view: Callable[[], Any], on_cause_end: Callable[[object], None] = lambda _: None) -> None:
        document = pn.state.curdoc
        self._document = document if document is not None and document.session_context else None
        self._get_view, self._on_cause_end, self.closed = get_view, on_cause_end, False
        self.cause: object = None  # This is the cause of the changes that are being made now.
        self._tasks: set[asyncio.Task[None]] = set()  # The event loop does not keep its tasks alive, so this set does.
        self._pause_timer: threading.Timer | None = None
        self._lock = threading.Lock()
        # A widget can miss a change that arrives while the browser draws it for the first time. Such changes wait in
        # this list, which is None once the page has been drawn.
        self._waiting_for_drawing: list[Callable[[], object]] | None = None
        if self._document is not None and not pn.state.loaded:
            self._waiting_for_drawing = []
            pn.state.onload(self.on_drawn)
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None
        self._is_notebook = self._document is None and self._loop is not None and panel_fixes.in_notebook()

    def hold_until_drawn(self) -> None:
        """In a notebook, hold later changes back until `on_drawn` is called."""
        if self._is_notebook:
            self._waiting_for_drawing = []

    def on_drawn(self) -> None:
        """Make the changes that have waited for the browser to draw the page."""
        with self._lock:
            actions, self._waiting_for_drawing = self._waiting_for_drawing or [], None
        self.soon(lambda: [action() for action in actions])

    def _postpone_if_not_drawn(self, action: Callable[[], object]) -> bool:
        """Keep the action for later if the page has not been drawn yet. Return whether it was kept."""
        with self._lock:
            if self._waiting_for_drawing is not None:
                self._waiting_for_drawing.append(action)
            return self._waiting_for_drawing is not None

    @property
    def is_synchronous(self) -> bool:
        """Whether all work is done before a call returns. That is so in a script, where nobody watches the page."""
        return self._document is None and not self._is_notebook

    @property
    def visitor(self) -> object:
        """An object that is the same for all pages of one browser tab. It is None in a script or a notebook."""
        return self._document

    @property
    def is_tab_closed(self) -> bool:
        """Whether the visitor has left. Work can then stop, although the server keeps the session for half a minute."""
        session = getattr(getattr(self._document, "session_context", None), "session", None)
        was_drawn = self._waiting_for_drawing is None  # Until then, the browser may not have connected yet.
        return self.closed or (was_drawn and session is not None and not session.connection_count)

    @contextlib.contextmanager
    def caused_by(self, cause: object = None) -> Iterator[None]:
        """Give this cause to the changes and jobs within the block.

        If no cause is given, they keep the cause of the enclosing block, or get a new one if there is no such block.
        """
        outer_cause = self.cause
        cause = cause or outer_cause or object()
        if outer_cause is not None and cause != outer_cause:
            self._on_cause_end(outer_cause)
        self.cause = cause
        try:
            yield
        finally:
            self.cause = outer_cause
            if cause != outer_cause:
                self._on_cause_end(cause)

    def run(self, action: Callable[[], object]) -> None:
        """Change the page now, and send all changes to the browser as one message."""
        if self.closed:
            return
        if self._document is not None and pn.state.loaded:  # Before the page is drawn, Panel would drop held changes.
            with pn.io.hold(self._document):
                action()
            return
        action()
        if self._is_notebook and self._get_view() is not None:
            pn.io.push_notebook(self._get_view())

    def soon(self, action: Callable[[], object]) -> None:
        """Have `run` called with this action on the page's own thread. Any thread may call this."""
        if self.closed:
            return
        if self._document is not None:
            if not self._postpone_if_not_drawn(action):
                self._document.add_next_tick_callback(lambda: self.run(action))
        elif self._is_notebook and self._loop is not None:
            self._loop.call_soon_threadsafe(lambda: None if self._postpone_if_not_drawn(action) else self.run(action))
        else:
            self.run(action)

    def in_turn(self, turn: Callable[[], AbstractAsyncContextManager[None]], *steps: Callable[[], object]) -> None:
        """Run the steps when the `SCHEDULER` grants this `turn`, and let it answer sliders between them.

        Only a server has a scheduler. Elsewhere the steps run at once.
        """

        async def wait_and_run() -> None:
            async with turn():
                for number, step in enumerate(steps):
                    if number > 0:
                        await SCHEDULER.pause()
                    self.soon(step)

        def join_queue() -> None:
            task = asyncio.create_task(wait_and_run())
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

        if self._document is None or self._loop is None:
            for step in steps:
                step()
        elif not self._postpone_if_not_drawn(join_queue):
            self._loop.call_soon_threadsafe(join_queue)

    def after_pause(self, action: Callable[[], object], seconds: float) -> None:
        """Run the action after this many seconds, unless this method is called again before then."""
        if self._pause_timer:
            self._pause_timer.cancel()
        self._pause_timer = self.later(action, seconds)

    def later(self, action: Callable[[], object], seconds: float) -> threading.Timer | None:
        """Run the action after this many seconds, and return the timer if one is needed. A script does not wait."""
        if self.is_synchronous or not seconds:
            self.soon(action)
            return None
        timer = threading.Timer(seconds, self.soon, [action])
        timer.daemon = True
        timer.start()
        return timer
