"""Keeping the browser and the page in step."""

import itertools
import logging
from collections.abc import Callable
from typing import Any

from bokeh.core.serialization import Serialized
from bokeh.document import Document
from bokeh.models import CustomJS
from panel.io.document import hold
from panel.io.state import state

from dashboard.scheduler import SCHEDULER


def _held_back(document: Document) -> list[Any]:
    """The widgets whose changes have arrived, and wait for Panel's timers."""
    return [call.func.__self__ for call in state._change_callbacks.get(document, {}).values()]


def _catch_up(document: Document) -> None:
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


def keep_order(document: Document) -> None:
    """Act on what a browser sends to this document in the order in which it was sent.

    A server holds each widget's changes back for 50 ms, and a notebook acts on a batch's clicks before its changes
    (tests/dashboard/test_controls.py). Here only a slider's moves wait, so that a drag is drawn no more often than it
    can be, and only until anything else arrives.
    """
    latest: object = None

    def apply_in_order(patch: Any, *, setter: Any = None) -> None:
        nonlocal latest
        if not isinstance(patch, Serialized):  # Only a program gives plain JSON.
            Document.apply_json_patch(document, patch, setter=setter)
            return
        for subject, events in itertools.groupby(patch.content["events"], _subject):
            if subject != latest:
                _catch_up(document)
            latest = subject
            Document.apply_json_patch(document, Serialized({"events": list(events)}, patch.buffers), setter=setter)
            policy = document.callbacks.hold_value
            if document.session_context is None and policy:  # A notebook acts on changes only when its hold ends.
                document.unhold()
                document.hold(policy)
            if not all("value_throttled" in widget.param for widget in _held_back(document)):
                _catch_up(document)
            elif _held_back(document):
                SCHEDULER.slider_moved()

    vars(document).setdefault("apply_json_patch", apply_in_order)


class WidgetSync:
    """Keeps a widget the same in the browser and here, while both may set it. `changed` gets the user's values.

    A value that the page sets can cross one of the user's on the wire, which would leave each side with the other's
    (tests/dashboard/test_controls.py). So the browser acknowledges each of the page's values, and if the user's came
    in between, it is sent back. The widget's document is given `keep_order`.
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

        keep_order(document)
        model = self._make_model(document, root, parent, comm)
        model.js_on_change("tags", CustomJS(code="cb_obj.name = String(cb_obj.tags[0])"))
        model.on_change("name", acknowledged)
        return model
