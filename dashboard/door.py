"""Whose turn it is on a server's one thread: sliders first, then arrivals, then what those can wait for."""

import asyncio
import math
import time

_ANSWER_SECONDS = 0.08  # Panel gathers a slider's moves for 50 ms
_PATIENCE_SECONDS = 0.25  # of a visitor at the door, however busy the sliders are
_READING_SECONDS = 0.005  # for what has come in during the last turn to be read
_LULL_SECONDS = 0.1
_LONGEST_BEHIND = 60.0


class Door:
    """Building a page takes the thread for a good part of a second. Await a turn just before."""

    def __init__(self) -> None:
        self.last_touch, self._queue, self._waiting = -math.inf, asyncio.Lock(), 0

    async def _turn(self) -> None:
        async with self._queue:
            began = time.monotonic()
            await asyncio.sleep(_READING_SECONDS)
            while (now := time.monotonic()) < min(self.last_touch + _ANSWER_SECONDS, began + _PATIENCE_SECONDS):
                await asyncio.sleep(self.last_touch + _ANSWER_SECONDS - now)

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
