"""A stop signal that still works after it has been sent to another process.

A `threading.Event` cannot be pickled, and an executor has no way to reach a task that is already running. So
`workers.py` sends a `Relay` along with each task. The copy that arrives in the worker has two ways to learn that it
should stop:

1. It knows the deadline as a time of day, so a task gains no time by waiting in a queue.
2. On the same machine, it watches a temporary file, which the original deletes when the tasks should stop.
"""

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

_SECONDS_BETWEEN_CHECKS = 0.02


@functools.cache
def _folder(process_id: int) -> tempfile.TemporaryDirectory[str]:
    """Return a temporary folder that lasts as long as this process. The argument gives a forked process its own."""
    return tempfile.TemporaryDirectory(prefix="quarterwave-", ignore_cleanup_errors=True)


class Relay:
    """The original is set when `source()` is true, or after `close`. A pickled copy has no `source`.

    `deadline` is counted as by `time.time`, and `path` is the file that a copy watches.
    """

    def __init__(self, source: Callable[[], bool] | None, deadline: float = math.inf, path: Path | None = None) -> None:
        self._source, self._deadline, self._path = source, deadline, path
        self._closed, self._next_check = False, 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Relay, (None, -math.inf if self.is_set() else self._deadline, self._path)

    def reach_other_processes(self) -> None:
        """Create the file that copies watch. Call this before the relay is sent to another process."""
        with suppress(OSError):  # If no folder can be written, the copies know only the deadline.
            path = Path(_folder(os.getpid()).name, uuid.uuid4().hex)
            path.touch()
            self._path = path

    def close(self) -> None:
        """Set the signal, here and in the copies on this machine."""
        self._closed = True
        if self._path is not None:
            with suppress(OSError):
                self._path.unlink()

    def is_set(self) -> bool:
        if self._source is not None:
            return self._closed or self._source()
        now = time.time()
        if not self._closed and now >= self._next_check:
            self._next_check = now + _SECONDS_BETWEEN_CHECKS
            # On another machine the folder is missing too, and then the missing file means nothing.
            deleted = self._path is not None and not self._path.exists() and self._path.parent.exists()
            self._closed = deleted or now >= self._deadline
        return self._closed
