"""The order of work on a server's one thread: sliders first, then new visitors, and then the views that can wait.

Without it, a slider waits for all the pages of a class that arrives together (tests/benchmarks/classroom.py).
"""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator

from tornado.ioloop import IOLoop

_ANSWER_SECONDS = 0.06  # Panel gathers a slider's moves for 50 ms before it acts on them.
_PATIENCE_SECONDS = 0.3  # The first in a queue waits no longer than this, however busy the sliders are.
_LOOP_PASSES = 40  # This is enough for the event loop to read a message, act on it and send the answer.


async def _let_others_run() -> None:
    for _ in range(_LOOP_PASSES):
        await asyncio.sleep(0)


class Scheduler:
    """Building a page takes the thread for tenths of a second. Take a turn before it, and `pause` between its steps."""

    def __init__(self) -> None:
        self.last_move = -math.inf  # of any visitor's slider, by `time.monotonic`
        self._sliders_answered = asyncio.Event()
        self._sliders_answered.set()
        self._answer_timer: object = None
        self._arrivals, self._late_views, self._following_views = asyncio.Lock(), asyncio.Lock(), asyncio.Lock()

    def slider_moved(self) -> None:
        """Keep the thread free until that move has been answered."""
        self.last_move, loop = time.monotonic(), IOLoop.current()
        if self._answer_timer is not None:
            loop.remove_timeout(self._answer_timer)
        self._sliders_answered.clear()
        self._answer_timer = loop.call_later(_ANSWER_SECONDS, self._sliders_answered.set)

    async def pause(self) -> None:
        """Wait until the messages that have arrived are read, and the sliders among them are answered."""
        await _let_others_run()
        if not self._sliders_answered.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._sliders_answered.wait(), _PATIENCE_SECONDS)
            await _let_others_run()

    @contextlib.asynccontextmanager
    async def arrival(self) -> AsyncIterator[None]:
        """A turn for a new visitor. Visitors come in one at a time."""
        async with self._arrivals:
            await self.pause()
            yield

    @contextlib.asynccontextmanager
    async def behind_arrivals(self) -> AsyncIterator[None]:
        """A turn for a view that can wait. Only one of these queues with the new visitors, so they hardly notice it."""
        async with self._late_views, self.arrival():
            yield

    @contextlib.asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """A turn for the views that follow a slider. They are quick, so they only let waiting messages go first."""
        async with self._following_views:
            await _let_others_run()
            yield


SCHEDULER = Scheduler()
