"""The processes of `--num-procs` end with their parent, which passes no signal on and cannot do so if it is killed."""

import functools
import os
import signal

from tornado.ioloop import IOLoop
from tornado.process import task_id

_GRACE_SECONDS = 2
# The pipe is made before the forks. Nothing is written to it, so it becomes readable only when its last writer ends.
_READER, _WRITER = os.pipe()


@functools.cache
def end_with_parent() -> None:
    """For each serving process, once its loop runs. A single process has no such parent."""
    if task_id() is None:
        return

    def shut_down(*_: object) -> None:
        IOLoop.current().remove_handler(_READER)
        signal.alarm(_GRACE_SECONDS)  # This ends the process, should Python still be waiting for some job by then.
        signal.raise_signal(signal.SIGTERM)

    os.close(_WRITER)
    IOLoop.current().add_handler(_READER, shut_down, IOLoop.READ)
