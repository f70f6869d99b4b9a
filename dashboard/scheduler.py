"""The order in which a server's one serving thread does its work.

Building a page takes that thread for tenths of a second. When a whole class arrives together, a visitor who moves a
slider would have to wait for all their pages (tests/benchmarks/classroom.py shows this). So slow work first waits for a
*turn*, with `async with`. Sliders need no turn and go first. New visitors come next, and then the views that can wait.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator

from tornado.ioloop import IOLoop

_SLIDER_ANSWER_SECONDS = 0.06  # Panel gathers a slider's moves for 50 ms before it acts on them.
_MAX_WAIT_SECONDS = 0.3  # The first in a queue waits no longer than this, however busy the sliders are.
_LOOP_PASSES = 40  # This is enough for the event loop to read a message, act on it and send the answer.


async def _let_event_loop_run() -> None:
    for _ in range(_LOOP_PASSES):
        await asyncio.sleep(0)


class Scheduler:
    """Grants the turns. Work that has several slow steps calls `pause` between them."""

    def __init__(self) -> None:
        self.last_move = -math.inf  # This is when any visitor last moved a slider, by `time.monotonic`.
        self._sliders_answered = asyncio.Event()
        self._sliders_answered.set()
        self._answer_timer: object = None
        self._arrivals, self._late_views, self._following_views = asyncio.Lock(), asyncio.Lock(), asyncio.Lock()

    def slider_moved(self) -> None:
        """Record a slider's move. Slow work then waits until that move has been answered."""
        self.last_move, loop = time.monotonic(), IOLoop.current()
        if self._answer_timer is not None:
            loop.remove_timeout(self._answer_timer)
        self._sliders_answered.clear()
        self._answer_timer = loop.call_later(_SLIDER_ANSWER_SECONDS, self._sliders_answered.set)

    async def pause(self) -> None:
        """Wait until the messages that have arrived are read, and the sliders among them are answered."""
        await _let_event_loop_run()
        if not self._sliders_answered.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._sliders_answered.wait(), _MAX_WAIT_SECONDS)
            await _let_event_loop_run()

    @contextlib.asynccontextmanager
    async def arrival(self) -> AsyncIterator[None]:
        """Wait for a turn to build a new visitor's page. Visitors are let in one at a time."""
        async with self._arrivals:
            await self.pause()
            yield

    @contextlib.asynccontextmanager
    async def behind_arrivals(self) -> AsyncIterator[None]:
        """Wait for a turn to build a view that is not urgent. Only one such view queues among the new visitors."""
        async with self._late_views, self.arrival():
            yield

    @contextlib.asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """Wait for a turn to run a page's `follow`. That is quick, so only messages that have arrived go first."""
        async with self._following_views:
            await _let_event_loop_run()
            yield


SCHEDULER = Scheduler()
