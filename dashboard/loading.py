"""Starting a server. It sends the frame at once, and imports the library while the first browser draws that frame."""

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

# Importing slows the serving thread down, so it waits until a first visitor has got the scripts, or nobody has come.
_SENDING_SECONDS, _NOBODY_SECONDS = 0.1, 1.0
SERVING = Future[None]()  # It is done once this process answers requests.


@functools.cache
def begin(application: Any) -> None:
    """Call this in each serving process, with Bokeh's application for the dashboard."""
    logging.getLogger("asyncio").addFilter(panel_fixes.worth_logging)
    panel_fixes.speed_up_models()
    panel_fixes.mend_addresses(application)
    application.add(panel_fixes.SessionHooks(open_frame))
    sys.setswitchinterval(0.001)  # so that Python code in another thread holds a slider up for 1 ms at most
    gc.set_threshold(20_000)  # a visit makes some hundred thousand objects, nearly all of which stay
    gc.disable()  # until the imports are done, as they make a great many objects and no garbage
    IOLoop.current().call_later(_NOBODY_SECONDS, _library)
    SERVING.set_result(None)


@functools.cache
def _library() -> Future[object]:
    """Start to import the library in another thread. The pages follow."""
    thread = ThreadPoolExecutor(1)
    imported: Future[object] = thread.submit(lambda: [importlib.import_module(name) for name in ("optics", "pandas")])
    thread.shutdown(wait=False)
    IOLoop.current().add_future(imported, _import_pages)
    return imported


def _import_pages(_: object) -> None:
    """On the serving thread, as the pages add classes to those that Panel looks through for each visitor."""
    from dashboard import app, warmup  # noqa: F401

    gc.freeze()
    gc.enable()
    warmup.begin()


def open_frame() -> Frame:
    """A new visitor's frame. It gets its pages now or, on a server that has just started, as soon as they are there."""
    frame, document = Frame(), pn.state.curdoc
    panel_fixes.keep_order(document)
    pn.state.onload(lambda: panel_fixes.send_at_once(document))

    def give_pages() -> None:
        _library().result()  # Two threads that import the same modules could each get them half made.
        from dashboard.app import App

        App(frame)

    def after_import() -> None:
        _library().add_done_callback(lambda _: document.add_next_tick_callback(give_pages))

    if frame.scripted or "dashboard.app" in sys.modules:
        give_pages()
    else:
        IOLoop.current().call_later(_SENDING_SECONDS, after_import)
    return frame
