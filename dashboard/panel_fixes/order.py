"""Keeping the browser and the server in step while messages travel between them.

Two things can go wrong, and tests/dashboard/test_controls.py shows both:

- Panel may act on a browser's messages in another order than the user's. A click on Run can then overtake the number
  that was typed just before it. `keep_order` prevents that.
- The user and the page may set the same widget at the same moment. The two messages then cross, and each side ends
  with the other's value. `WidgetSync` prevents that.
"""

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


def _waiting_widgets(document: Document) -> list[Any]:
    """Return the widgets whose changes have arrived, but still wait for Panel's timer of 50 ms."""
    return [call.func.__self__ for call in state._change_callbacks.get(document, {}).values()]


def _process_waiting_changes(document: Document) -> None:
    """Act on the waiting changes now. Their timers then find nothing left to do."""
    widgets = _waiting_widgets(document)
    state._change_callbacks.pop(document, None)
    for widget in widgets:
        try:
            widget._change_event(document)
        except Exception:  # A failure of one widget must not lose the user's next action.
            logging.getLogger(__name__).exception("A change failed")


def _changed_model(event: dict[str, Any]) -> object:
    """Return the id of the model that an event changes. A click or other message gets an id that equals no other."""
    return event["model"]["id"] if event["kind"] == "ModelChanged" else object()


def keep_order(document: Document) -> None:
    """Make this document act on the browser's messages in the order in which they were sent.

    By itself, a server delays each widget's changes for 50 ms, and a notebook acts on the clicks of a batch before its
    changes. Here only the moves of a slider wait, so that a drag is not drawn more often than is possible. Even they
    wait only until any other message arrives.
    """
    last_model_id: object = None

    def apply_in_order(patch: Any, *, setter: Any = None) -> None:
        nonlocal last_model_id
        if not isinstance(patch, Serialized):  # Only a program gives plain JSON.
            Document.apply_json_patch(document, patch, setter=setter)
            return
        for model_id, events in itertools.groupby(patch.content["events"], _changed_model):
            if model_id != last_model_id:
                _process_waiting_changes(document)
            last_model_id = model_id
            Document.apply_json_patch(document, Serialized({"events": list(events)}, patch.buffers), setter=setter)
            policy = document.callbacks.hold_value
            if document.session_context is None and policy:  # A notebook acts on changes only when its hold ends.
                document.unhold()
                document.hold(policy)
            only_sliders_wait = all("value_throttled" in widget.param for widget in _waiting_widgets(document))
            if not only_sliders_wait:
                _process_waiting_changes(document)
            elif _waiting_widgets(document):
                SCHEDULER.slider_moved()

    vars(document).setdefault("apply_json_patch", apply_in_order)


class WidgetSync:
    """Keeps a widget's value the same in the browser and on the server, although both may set it.

    The page sets the value with `write`. `changed` is called only with the user's values; with `released`, only when
    a slider is released.

    Each `write` also sends a serial number in the widget's `tags`, which the browser acknowledges by copying it to the
    model's `name`. If the value on the server has changed by then, a value from the user has crossed ours. The user's
    value wins, and is sent back to the browser.
    """

    def __init__(self, widget: Any, changed: Callable[[Any], object], released: bool = False) -> None:
        self._widget, self._on_user_value = widget, changed
        self._last_written, self._write_count, self._is_writing = widget.value, 0, False
        self._translate, self._make_model = widget._process_param_change, widget._get_model
        widget._process_param_change, widget._get_model = self._properties_for_browser, self._model_with_acknowledgement
        widget.param.watch(self._on_widget_change, "value_throttled" if released else "value", onlychanged=not released)

    def write(self, value: Any) -> None:
        """Show this value in the widget, without calling `changed`."""
        if value != self._widget.value:
            self._is_writing = True
            try:
                self._widget.value = value
            finally:
                self._is_writing = False
            self._request_acknowledgement()

    def _on_widget_change(self, event: Any) -> None:
        if not self._is_writing:
            self._on_user_value(event.new)

    def _request_acknowledgement(self) -> None:
        self._last_written, self._write_count = self._widget.value, self._write_count + 1
        self._widget.tags = [self._write_count]

    def _properties_for_browser(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Translate parameters as the widget does, but let a slider's `value_throttled` move with the page's values.

        A slider reports a release only if that differs from `value_throttled`. An old value could hide one.
        """
        properties: dict[str, Any] = self._translate(parameters)
        if "value_throttled" in self._widget.param:
            properties.pop("value_throttled", None)
            if "value" in properties and (self._is_writing or not self._widget._in_process__events):
                properties["value_throttled"] = properties["value"]
        return properties

    def _model_with_acknowledgement(
        self, document: Document, root: Any = None, parent: Any = None, comm: Any = None
    ) -> Any:
        def on_acknowledgement(attr: str, old: str, new: str) -> None:
            if new != str(self._write_count) or self._widget.value == self._last_written:
                return
            with hold(document, comm=comm):
                if "value_throttled" in self._widget.param:
                    model.data.value_throttled = model.data.value
                for name in {"value", "value_input", "value_throttled"} & model.data.properties():
                    model.data.trigger(name, None, getattr(model.data, name))
                self._request_acknowledgement()
                self._on_user_value(self._widget.value)

        keep_order(document)
        model = self._make_model(document, root, parent, comm)
        model.js_on_change("tags", CustomJS(code="cb_obj.name = String(cb_obj.tags[0])"))
        model.on_change("name", on_acknowledgement)
        return model
