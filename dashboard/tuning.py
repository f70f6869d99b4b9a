"""Where Panel's defaults fail a shared server or an offline notebook. All reach into Panel or Bokeh."""

import contextlib
import functools
import itertools
import logging
import time
import weakref
from collections.abc import Callable
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.serialization import Serialized
from bokeh.document import Document
from bokeh.models import CustomJS, ImportedStyleSheet, UIElement
from bokeh.settings import settings
from panel.custom import JSComponent
from panel.io.application import Application
from panel.io.document import hold
from panel.io.notebook import replace_inline_css
from panel.io.resources import CDN_DIST, LOCAL_DIST, patch_stylesheet
from panel.io.state import state
from panel.models.esm import ReactiveESM
from panel.reactive import Syncable
from panel.util import edit_readonly
from panel.viewable import Renderable
from panel.widgets import Tabulator
from tornado.websocket import WebSocketClosedError

from dashboard.door import DOOR


def ignore_others_work(frame: Any) -> None:
    """A Page follows one flag for the whole server, so each slider's move would update every visitor's page twice."""
    with edit_readonly(frame):
        frame.busy = False


def serve_own_styles(document: Any) -> None:
    """A session that expired while its page loaded is made again over the socket, and then links to the internet."""
    document._template_variables.setdefault(
        "dist_url", f"{state.rel_path}/{LOCAL_DIST}" if state.rel_path else LOCAL_DIST
    )


def send_at_once(document: Any) -> None:
    """An update is many small frames, which TCP would hold for 40 ms while it waits for an acknowledgement."""
    with contextlib.suppress(AttributeError, AssertionError):
        for connection in document.session_context.session._subscribed_connections:
            connection._socket.set_nodelay(True)


@functools.cache
def spare_work() -> None:
    """Bokeh copies and validates a property's default at every look, which is a third of the cost of a visit."""
    get, is_unstable = PropertyDescriptor._get, PropertyDescriptor.has_unstable_default
    plain, unstable = dict[tuple[type, str], Any](), dict[tuple[type, str], bool]()

    def known_unstable(self: Any, model: Any) -> bool:
        if (key := (type(model), self.name)) not in unstable:
            unstable[key] = is_unstable(self, model)
        return unstable[key]

    def quick_get(self: Any, model: Any) -> Any:
        own, name = model.__dict__, self.name
        if name in own.get("_property_values", ()):
            return own["_property_values"][name]
        if name in (own.get("__themed_values__") or ()) or "_unstable_default_values" not in own:
            return get(self, model)
        if name in (made := own["_unstable_default_values"]):
            return made[name]
        if (key := (type(model), name)) not in plain:
            value, default = get(self, model), type(model)._overridden_defaults().get(name, self.property._default)
            if not callable(default) and (value is None or type(value) in (bool, int, float, str)):
                plain[key] = value
            return value
        if known_unstable(self, model):
            made[name] = plain[key]
        return plain[key]

    PropertyDescriptor._get, PropertyDescriptor.has_unstable_default = quick_get, known_unstable
    overridden: Any = functools.cache(HasProps._overridden_defaults.__func__)
    HasProps._overridden_defaults = classmethod(overridden)
    # No page shows Panel's busy flag, and keeping it is an eighth of the cost of a slider's move.
    type(state)._add_busy_event = type(state)._remove_busy_event = lambda *_: None
    settings.perform_document_validation = False
    settings.perform_error_diagnostics = False  # it inspects the signature of each of thousands of callbacks


@functools.cache
def admit_in_turn() -> None:
    """Tornado would build all the sessions that arrive together before it reads anything else."""
    created = Application.on_session_created

    async def in_turn(self: Application, session_context: Any) -> None:
        await DOOR.wait()
        await created(self, session_context)

    Application.on_session_created = in_turn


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
            elif _held_back(self):
                DOOR.last_touch = time.monotonic()

    Document.apply_json_patch = apply_in_order


class Tether:
    """Keeps a widget the same in the browser and here, while both may set it. `changed` gets the user's values.

    A value that the page sets can cross one of the user's on the wire, which would leave each side with the other's.
    So the browser acknowledges each of the page's values, and if the user's came in between, it is sent back.
    """

    def __init__(self, widget: Any, changed: Callable[[Any], object], released: bool = False) -> None:
        self._widget, self._changed = widget, changed
        self._written, self._count, self._writing = widget.value, 0, False
        self._translate, self._make_model = widget._process_param_change, widget._get_model
        widget._process_param_change, widget._get_model = self._properties, self._model
        widget.param.watch(self._heard, "value_throttled" if released else "value", onlychanged=not released)

    def write(self, value: Any) -> None:
        """Show a value of the page's."""
        if value != self._widget.value:
            self._writing = True
            try:
                self._widget.value = value
            finally:
                self._writing = False
            self._ask()

    def _heard(self, event: Any) -> None:
        if not self._writing:
            self._changed(event.new)

    def _ask(self) -> None:
        self._written, self._count = self._widget.value, self._count + 1
        self._widget.tags = [self._count]

    def _properties(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """A slider reports a release only if it differs from the last, so that must move with the page's values."""
        properties: dict[str, Any] = self._translate(parameters)
        if "value_throttled" in self._widget.param:
            properties.pop("value_throttled", None)
            if "value" in properties and (self._writing or not self._widget._in_process__events):
                properties["value_throttled"] = properties["value"]
        return properties

    def _model(self, document: Document, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        def acknowledged(attr: str, old: str, new: str) -> None:
            if new != str(self._count) or self._widget.value == self._written:
                return
            with hold(document, comm=comm):
                if "value_throttled" in self._widget.param:
                    model.data.value_throttled = model.data.value
                for name in {"value", "value_input", "value_throttled"} & model.data.properties():
                    model.data.trigger(name, None, getattr(model.data, name))
                self._ask()
                self._changed(self._widget.value)

        model = self._make_model(document, root, parent, comm)
        model.js_on_change("tags", CustomJS(code="cb_obj.name = String(cb_obj.tags[0])"))
        model.on_change("name", acknowledged)
        return model


def in_notebook() -> bool:
    return state._comm_manager.__name__ != "CommManager"


_SHOW_LATE_ROWS = """
const view = [...Bokeh.index.all_views()].find((each) => each.model.source === cb_obj && each.tabulator)
const busy = () => view.el.isConnected && (view._building || view._initializing || !view.tabulator.initialized)
const retry = () => busy() ? setTimeout(retry, 50) : view.setData().then(() => view.postUpdate())
if (view && busy()) retry()
"""


class Grid(Tabulator):
    """Panel's own never shows rows that arrive while it rebuilds its columns."""

    def _get_model(self, *arguments: Any, **options: Any) -> Any:
        model = super()._get_model(*arguments, **options)
        model.source.js_on_change("data", CustomJS(code=_SHOW_LATE_ROWS))
        return model

    def _update_style(self, recompute: bool = True) -> None:
        """No cell has a style, and sending none makes a table that is not yet drawn raise an error."""


CELL_TAG = "quarterwave-cell"


class Drawn(JSComponent):
    """Says when the cell has been drawn. Updates that are sent sooner get lost."""

    _esm = """
    export function render({model, view}) {
      // Panel sends the kernel's own changes back to it, where they would undo newer ones.
      const link = model.document.roots().find((root) => root._document_changed)
      if (link) {
        const send = link._document_changed.bind(link)
        link._document_changed = (event) => event.sync === false || send(event)
      }
      const tell = () => view.root.has_finished() ? model.send_msg("drawn") : setTimeout(tell, 100)
      setTimeout(tell)
    }
    """

    def __init__(self, on_drawn: Callable[[], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._on_drawn = on_drawn

    def _handle_msg(self, _: Any) -> None:
        self._on_drawn()


def drop_repeated_scripts(root: Any) -> None:
    """Each widget would carry the same 1.5 MB of script, although the browser reads only the first one's."""
    for row in root.select({"tags": [CELL_TAG]}):
        first = row.children[0]
        for model in row.select({"type": ReactiveESM}):
            if model is not first and model.bundle == first.bundle != "url":
                model.esm = ""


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
