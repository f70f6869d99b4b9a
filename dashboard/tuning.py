"""Where Panel's defaults fail a shared server or an offline notebook. All reach into Panel or Bokeh."""

import contextlib
import functools
import itertools
import logging
import weakref
from typing import Any

from bokeh.core.serialization import Serialized
from bokeh.document import Document
from bokeh.models import ImportedStyleSheet, UIElement
from panel.io.notebook import replace_inline_css
from panel.io.resources import CDN_DIST, patch_stylesheet
from panel.io.state import state
from panel.reactive import Syncable
from panel.util import edit_readonly
from panel.viewable import Renderable
from tornado.websocket import WebSocketClosedError

from dashboard.components.cell import drop_repeated_scripts


def ignore_others_work(frame: Any) -> None:
    """A Page follows one flag for the whole server, so each slider's move would update every visitor's page twice."""
    with edit_readonly(frame):
        frame.busy = False


def send_at_once(document: Any) -> None:
    """An update is many small frames, which TCP would hold for 40 ms while it waits for an acknowledgement."""
    with contextlib.suppress(AttributeError, AssertionError):
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)


def _held_back(document: Document) -> list[Any]:
    """The widgets whose changes have arrived, and wait for Panel's timers."""
    return [call.func.__self__ for call in state._change_callbacks.get(document, {}).values()]


def catch_up(document: Document) -> None:
    """Act on those changes now. Their timers then find nothing to do."""
    widgets = _held_back(document)
    state._change_callbacks.pop(document, None)
    for widget in widgets:
        try:
            widget._change_event(document)
        except Exception:  # one widget's fault must not cost the next action
            logging.getLogger(__name__).exception("A change failed")


def _subject(event: dict[str, Any]) -> object:
    """The model that an event changes. A click or an edit is like no other event."""
    return event["model"]["id"] if event["kind"] == "ModelChanged" else object()


@functools.cache
def keep_order() -> None:
    """Act on what a browser sends in the order in which it was sent.

    A server holds each widget's changes back for 50 ms, and a notebook acts on a batch's clicks before its changes.
    Here only a slider's moves wait, so that a drag is drawn no more often than it can be, and only until anything
    else arrives.
    """
    apply = Document.apply_json_patch
    latest = weakref.WeakKeyDictionary[Document, object]()

    def apply_in_order(self: Document, patch_json: Any, *, setter: Any = None) -> None:
        if not isinstance(patch_json, Serialized):
            apply(self, patch_json, setter=setter)
            return
        for subject, events in itertools.groupby(patch_json.content["events"], _subject):
            if subject != latest.get(self):
                catch_up(self)
            latest[self] = subject
            apply(self, Serialized({"events": list(events)}, patch_json.buffers), setter=setter)
            if self.session_context is None and (policy := self.callbacks.hold_value):
                self.unhold()
                self.hold(policy)
            if not all("value_throttled" in widget.param for widget in _held_back(self)):
                catch_up(self)

    Document.apply_json_patch = apply_in_order  # type: ignore[method-assign]


def in_notebook() -> bool:
    return state._comm_manager.__name__ != "CommManager"


def _inlined(sheets: list[Any]) -> list[Any]:
    """As plain text, which Panel can compare, and so does not send again."""
    for sheet in sheets:
        if isinstance(sheet, ImportedStyleSheet):
            patch_stylesheet(sheet, CDN_DIST)  # the one form of address that Panel can inline
    return [getattr(replace_inline_css(s), "css", s) if isinstance(s, ImportedStyleSheet) else s for s in sheets]


@functools.cache
def prepare_for_cells() -> None:
    """Even when told to work inline, Panel links to its styles on the internet for plots and for parts that change."""
    translate, prepare = Syncable._process_param_change, Renderable._preprocess

    def translate_inline(self: Syncable, params: dict[str, Any]) -> dict[str, Any]:
        properties = translate(self, params)
        if sheets := properties.get("stylesheets"):
            properties["stylesheets"] = _inlined(sheets)
        return properties

    def prepare_inline(self: Renderable, root: Any, *arguments: Any, **options: Any) -> None:
        prepare(self, root, *arguments, **options)
        drop_repeated_scripts(root)
        for model in root.select({"type": UIElement}):
            model.stylesheets = _inlined(model.stylesheets)

    Syncable._process_param_change = translate_inline
    Renderable._preprocess = prepare_inline


def worth_logging(record: logging.LogRecord) -> bool:
    """A tab that closes while an update is on its way is no fault, although Panel lets it be logged as one."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))
