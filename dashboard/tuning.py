"""Where Panel's defaults fail a shared server or an offline notebook. All reach into Panel or Bokeh."""

import contextlib
import functools
import logging
from typing import Any

from bokeh.models import ImportedStyleSheet, UIElement
from panel.io.notebook import replace_inline_css
from panel.io.resources import CDN_DIST, patch_stylesheet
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
