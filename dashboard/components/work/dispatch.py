"""Getting from any thread back to where a page may be changed."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager
from typing import Any

import panel as pn

from dashboard import panel_fixes
from dashboard.scheduler import SCHEDULER

CAUSED_BY_PAGE = object()  # the cause of what a page does by itself, to follow its settings


class Dispatcher:
    """On a server that is the session's next tick, in a notebook the kernel's loop, and in a script at once.

    `acted` is given a cause whenever work for it ends, or gives way to work for another.
    """

    def __init__(self, view: Callable[[], Any], acted: Callable[[object], None] = lambda _: None) -> None:
        document = pn.state.curdoc
        self._document = document if document is not None and document.session_context else None
        self._view, self._acted, self.closed = view, acted, False
        self.cause: object = None  # of the changes that are being made now
        self._turns: set[asyncio.Task[None]] = set()  # the loop keeps no task alive
        self._timer: threading.Timer | None = None
        # A widget can miss a change that arrives while the browser first draws it, so such changes wait.
        self._lock = threading.Lock()
        self._early: list[Callable[[], object]] | None = None
        if self._document is not None and not pn.state.loaded:
            self._early = []
            pn.state.onload(self.drawn)
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None
        self._notebook = self._document is None and self._loop is not None and panel_fixes.in_notebook()

    def await_drawing(self) -> None:
        """In a notebook, keep later changes back until `drawn` is called."""
        if self._notebook:
            self._early = []

    def drawn(self) -> None:
        with self._lock:
            early, self._early = self._early or [], None
        self.soon(lambda: [action() for action in early])

    def _kept_back(self, action: Callable[[], object]) -> bool:
        with self._lock:
            if self._early is not None:
                self._early.append(action)
            return self._early is not None

    @property
    def is_synchronous(self) -> bool:
        """Whether nobody watches, so that work is done before a call returns."""
        return self._document is None and not self._notebook

    @property
    def visitor(self) -> object:
        """The same for all the pages of one tab."""
        return self._document

    @property
    def is_tab_closed(self) -> bool:
        """Whether the tab has been closed. The server takes half a minute to end its session; work should not."""
        session = getattr(getattr(self._document, "session_context", None), "session", None)
        return self.closed or (self._early is None and session is not None and not session.connection_count)

    @contextlib.contextmanager
    def caused_by(self, cause: object = None) -> Iterator[None]:
        """Changes and jobs within this block have that cause. With none, they join the present one or get their own."""
        outer = self.cause
        cause = cause or outer or object()
        if outer is not None and cause != outer:
            self._acted(outer)
        self.cause = cause
        try:
            yield
        finally:
            self.cause = outer
            if cause != outer:
                self._acted(cause)

    def run(self, action: Callable[[], object]) -> None:
        """Change the page now, and send all changes as one message."""
        if self.closed:
            return
        if self._document is not None:
            # Until the browser has drawn the page, Panel drops most of what is held.
            with pn.io.hold(self._document) if pn.state.loaded else contextlib.nullcontext():
                action()
            return
        action()
        if self._notebook and (view := self._view()) is not None:
            pn.io.push_notebook(view)

    def soon(self, action: Callable[[], object]) -> None:
        """The same from any thread."""
        if self.closed:
            return
        if self._document is not None:
            if not self._kept_back(action):
                self._document.add_next_tick_callback(lambda: self.run(action))
        elif self._notebook and self._loop is not None:
            self._loop.call_soon_threadsafe(lambda: None if self._kept_back(action) else self.run(action))
        else:
            self.run(action)

    def in_turn(self, turn: Callable[[], AbstractAsyncContextManager[None]], *steps: Callable[[], object]) -> None:
        """On a server, in one of the turns of `SCHEDULER`, with sliders answered between the steps. Elsewhere, now."""

        async def queue() -> None:
            async with turn():
                for at, step in enumerate(steps):
                    if at:
                        await SCHEDULER.pause()
                    self.soon(step)

        def join() -> None:
            self._turns.add(task := asyncio.create_task(queue()))
            task.add_done_callback(self._turns.discard)

        if self._document is None or self._loop is None:
            for step in steps:
                step()
        elif not self._kept_back(join):
            self._loop.call_soon_threadsafe(join)

    def after_pause(self, action: Callable[[], object], seconds: float) -> None:
        """Once nothing else has been asked for during `seconds`."""
        if self._timer:
            self._timer.cancel()
        self._timer = self.later(action, seconds)

    def later(self, action: Callable[[], object], seconds: float) -> threading.Timer | None:
        if self.is_synchronous or not seconds:
            self.soon(action)
            return None
        timer = threading.Timer(seconds, self.soon, [action])
        timer.daemon = True
        timer.start()
        return timer
