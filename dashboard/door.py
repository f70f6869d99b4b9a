"""Whose turn it is on a server's one thread: sliders first, then arrivals, then what those can wait for."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator

_ANSWER_SECONDS = 0.06  # Panel gathers a slider's moves for 50 ms
_PATIENCE_SECONDS = 0.3  # of the first in a queue, however busy the sliders are
_NAP_SECONDS, _IDLE_SECONDS = 0.002, 0.001  # if the thread works for longer than this during a nap, it is busy
_LULL_SECONDS = 0.1
_LONGEST_BEHIND = 60.0


class Door:
    """Building takes the thread for tenths of a second. Await a turn just before, and a `lull` between its steps."""

    def __init__(self) -> None:
        self.last_touch, self._waiting = -math.inf, 0
        self._builders, self._followers = asyncio.Lock(), asyncio.Lock()

    async def lull(self, brief: bool = False) -> None:
        """Until the thread has nothing to do and, unless the work is `brief`, no slider awaits its answer."""
        await asyncio.sleep(_NAP_SECONDS)  # the step before may run only now, and is not to use up the patience
        latest, quiet = time.monotonic() + _PATIENCE_SECONDS, 0
        while quiet < 2 and time.monotonic() < latest:
            worked = time.thread_time()  # by the clock, other programs' work would pass for ours
            await asyncio.sleep(_NAP_SECONDS)
            answered = brief or time.monotonic() > self.last_touch + _ANSWER_SECONDS
            quiet = quiet + 1 if answered and time.thread_time() - worked < _IDLE_SECONDS else 0

    @contextlib.asynccontextmanager
    async def arrival(self) -> AsyncIterator[None]:
        """One at a time, with the sliders of those inside answered between them."""
        self._waiting += 1
        try:
            async with self._builders:
                await self.lull()
                yield
        finally:
            self._waiting -= 1

    @contextlib.asynccontextmanager
    async def behind_arrivals(self) -> AsyncIterator[None]:
        """The same, once nobody is arriving."""
        latest = time.monotonic() + _LONGEST_BEHIND
        while True:
            async with self._builders:
                await self.lull()
                if not self._waiting or time.monotonic() > latest:
                    yield
                    return
            while self._waiting and time.monotonic() < latest:
                await asyncio.sleep(_LULL_SECONDS)

    @contextlib.asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """For the views that follow a slider. One lull lets one visitor's go, or together they would end it."""
        async with self._followers:
            await self.lull(brief=True)
            yield


DOOR = Door()
