"""A stop signal that still works after it has been sent to another process."""

import functools
import math
import os
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_SECONDS_BETWEEN_LOOKS = 0.02


@functools.cache
def _folder(process: int) -> tempfile.TemporaryDirectory[str]:
    """It lasts as long as the process. A fork has its own."""
    return tempfile.TemporaryDirectory(prefix="quarterwave-", ignore_cleanup_errors=True)


class Relay:
    """It is set once `source` says so, or after `close`.

    A copy in another process knows the deadline as a time of day, so waiting in a queue gains a task no time. On the
    same machine it also watches a file, which `close` deletes. That needs nothing from the executor.
    """

    def __init__(self, source: Callable[[], bool] | None, deadline: float = math.inf, path: Path | None = None) -> None:
        self._source, self._deadline, self._path = source, deadline, path
        self._closed, self._next_look = False, 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Relay, (None, -math.inf if self.is_set() else self._deadline, self._path)

    def reach_other_processes(self) -> None:
        with suppress(OSError):  # with no folder to write in, they know the deadline alone
            path = Path(_folder(os.getpid()).name, uuid.uuid4().hex)
            path.touch()
            self._path = path

    def close(self) -> None:
        self._closed = True
        if self._path is not None:
            with suppress(OSError):
                self._path.unlink()

    def is_set(self) -> bool:
        if self._source is not None:
            return self._closed or self._source()
        now = time.time()
        if not self._closed and now >= self._next_look:
            self._next_look = now + _SECONDS_BETWEEN_LOOKS
            # Another machine has neither the file nor its folder.
            deleted = self._path is not None and not self._path.exists() and self._path.parent.exists()
            self._closed = deleted or now >= self._deadline
        return self._closed
