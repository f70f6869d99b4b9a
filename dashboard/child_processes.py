"""Ending the server processes of `--num-procs` when their parent process ends.

Tornado's parent process passes no signal on to its children, and could not do so if it were killed. So each child
watches a pipe that only the parent holds open for writing. Nothing is ever written to it, so it becomes readable only
when the parent has ended.
"""

import functools
import os
import signal

from tornado.ioloop import IOLoop
from tornado.process import task_id

_GRACE_SECONDS = 2
# This module is imported before the server forks, so every child inherits the pipe.
_READER, _WRITER = os.pipe()


@functools.cache
def end_with_parent() -> None:
    """Call this in each serving process, once its event loop runs. A server with one process ignores it."""
    if task_id() is None:
        return

    def shut_down(*_: object) -> None:
        IOLoop.current().remove_handler(_READER)
        signal.alarm(_GRACE_SECONDS)  # The alarm ends the process if Python is still waiting for a job by then.
        signal.raise_signal(signal.SIGTERM)

    os.close(_WRITER)
    IOLoop.current().add_handler(_READER, shut_down, IOLoop.READ)
