"""Starting a server so that its first visitor sees something at once.

Importing the library, numba and pandas takes seconds. So a server starts in three stages:

1. It answers with the empty `Frame`, which needs only Panel.
2. While the browser draws the frame, another thread imports the library. The pages are imported after that.
3. `warmup.py` compiles the kernels. The mirror page already works meanwhile.
"""

import functools
import gc
import importlib
import logging
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import panel as pn
from tornado.ioloop import IOLoop

from dashboard import panel_fixes
from dashboard.frame import Frame

# Importing slows the serving thread down. So it begins only this many seconds after the first visitor has come, which
# is enough to send the scripts, or after the server has started, if nobody comes.
_DELAY_AFTER_FIRST_VISITOR, _DELAY_WITHOUT_VISITOR = 0.1, 1.0
SERVING = Future[None]()  # This future is done once the process answers requests.


@functools.cache
def begin(application: Any) -> None:
    """Prepare a serving process. `application` is Bokeh's application for the dashboard."""
    logging.getLogger("asyncio").addFilter(panel_fixes.worth_logging)
    panel_fixes.speed_up_models()
    panel_fixes.redirect_to_canonical_addresses(application)
    application.add(panel_fixes.SessionHooks(open_frame))
    sys.setswitchinterval(0.001)  # Python code in another thread then delays a slider by 1 ms at most.
    gc.set_threshold(20_000)  # A visit makes some hundred thousand objects, and nearly none of them is garbage.
    gc.disable()  # Imports make no garbage either. `_import_pages` switches the collector on again.
    IOLoop.current().call_later(_DELAY_WITHOUT_VISITOR, _import_library)
    SERVING.set_result(None)


@functools.cache
def _import_library() -> Future[object]:
    """Start importing the library on another thread, once. The pages are imported when that is done."""
    thread = ThreadPoolExecutor(1)
    imported: Future[object] = thread.submit(lambda: [importlib.import_module(name) for name in ("optics", "pandas")])
    thread.shutdown(wait=False)
    IOLoop.current().add_future(imported, _import_pages)
    return imported


def _import_pages(_: object) -> None:
    """This must run on the serving thread, because the pages add classes to lists that Panel reads for each visitor."""
    from dashboard import app, warmup  # noqa: F401

    gc.freeze()
    gc.enable()
    warmup.begin()


def open_frame() -> Frame:
    """Return a frame for a new visitor. It gets its `App` now, or as soon as a new server has imported the pages."""
    frame, document = Frame(), pn.state.curdoc
    panel_fixes.keep_order(document)
    pn.state.onload(lambda: panel_fixes.send_at_once(document))

    def give_pages() -> None:
        _import_library().result()  # Two threads that import the same module can see it half finished.
        from dashboard.app import App

        App(frame)

    def after_import() -> None:
        _import_library().add_done_callback(lambda _: document.add_next_tick_callback(give_pages))

    if frame.is_script or "dashboard.app" in sys.modules:
        give_pages()
    else:
        IOLoop.current().call_later(_DELAY_AFTER_FIRST_VISITOR, after_import)
    return frame
