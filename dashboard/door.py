"""Whose turn it is on a server's one thread: sliders first, then arrivals, then what those can wait for."""

import asyncio
import math
import time

_ANSWER_SECONDS = 0.06  # Panel gathers a slider's moves for 50 ms
_PATIENCE_SECONDS = 0.15  # of a visitor at the door, however busy the sliders are
_FOLLOWING_SECONDS = 3.0  # the same, of the views that follow a slider
_NAP_SECONDS = 0.003  # one that lasts much longer shows that the thread had other work
_LULL_SECONDS = 0.1
_LONGEST_BEHIND = 60.0


class Door:
    """Building a page takes the thread for a good part of a second. Await a turn just before."""

    def __init__(self) -> None:
        self.last_touch, self._queue, self._waiting = -math.inf, asyncio.Lock(), 0

    async def lull(self, patience: float = _FOLLOWING_SECONDS) -> None:
        """Until the thread has nothing to do and no slider awaits its answer, or for `patience` seconds."""
        latest, quiet = time.monotonic() + patience, 0
        while quiet < 2 and (began := time.monotonic()) < latest:
            await asyncio.sleep(_NAP_SECONDS)
            now = time.monotonic()
            idle = now - began < 2.5 * _NAP_SECONDS and now > self.last_touch + _ANSWER_SECONDS
            quiet = quiet + 1 if idle else 0

    async def _turn(self) -> None:
        async with self._queue:
            await self.lull(_PATIENCE_SECONDS)

    async def wait(self) -> None:
        """One at a time, with the sliders of those inside answered between them."""
        self._waiting += 1
        try:
            await self._turn()
        finally:
            self._waiting -= 1

    async def wait_behind(self) -> None:
        """The same, once nobody is arriving."""
        latest = time.monotonic() + _LONGEST_BEHIND
        while self._waiting and time.monotonic() < latest:
            await asyncio.sleep(_LULL_SECONDS)
        await self._turn()


DOOR = Door()
