"""Work that Panel and Bokeh repeat for every visitor, done once."""

import functools
import threading
import time
from collections.abc import Callable
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Intrinsic, Undefined
from bokeh.core.property.wrappers import PropertyValueDict, PropertyValueList, PropertyValueSet
from bokeh.model import Model
from bokeh.model import util as references
from bokeh.settings import settings
from panel.config import config
from panel.custom import ReactiveESM
from panel.io import document as documents
from panel.io.state import state
from panel.util import classproperty
from panel_material_ui.base import FONT_CSS, MaterialComponent
from param.parameterized import Parameters

from dashboard.door import DOOR

_QUIET_SECONDS = 10
_PLAIN = {type(None), bool, int, float, str}
_CONTAINERS = PropertyValueList, PropertyValueDict, PropertyValueSet


def _remember_defaults() -> None:
    """Bokeh copies and validates a property's default at every look, and asks each new model which ones it must."""
    get, is_unstable = PropertyDescriptor._get, PropertyDescriptor.has_unstable_default
    plain, empty = dict[tuple[type, str], Any](), dict[tuple[type, str], Any]()
    unstable, to_fill = dict[tuple[type, str], bool](), dict[type, list[tuple[str, Any]]]()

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
        if (key := (type(model), name)) in plain:
            if known_unstable(self, model):
                made[name] = plain[key]
            return plain[key]
        if key in empty:
            made[name] = value = empty[key]()
            value._register_owner(model, self)
            return value
        value, default = get(self, model), type(model)._overridden_defaults().get(name, self.property._default)
        if not callable(default) and type(value) in _PLAIN:
            plain[key] = value
        elif not callable(default) and type(value) in _CONTAINERS and not value and name in made:
            empty[key] = type(value)
        return value

    def quick_init(self: Any, **given: Any) -> None:
        super(HasProps, self).__init__()
        self.__dict__.update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
        for name, value in given.items():
            if value is not Undefined and value is not Intrinsic:
                setattr(self, name, value)
        if type(self) not in to_fill:
            every = [(name, self.lookup(name)) for name in self.properties(_with_props=True)]
            to_fill[type(self)] = [(name, each) for name, each in every if each.has_unstable_default(self)]
        for name, descriptor in to_fill[type(self)]:
            if name not in given:
                descriptor._get(self)
        self._initialized = True

    PropertyDescriptor._get, PropertyDescriptor.has_unstable_default = quick_get, known_unstable
    overridden: Any = functools.cache(HasProps._overridden_defaults.__func__)
    HasProps._overridden_defaults, HasProps.__init__ = classmethod(overridden), quick_init


def _skip_plain_values() -> None:
    """Each new part makes Bokeh search every value of the document for models, and most are None or empty."""
    usual = references.visit_value_and_its_immediate_references

    def visit(value: Any, visitor: Callable[[Any], None]) -> None:
        if (kind := type(value)) in _PLAIN or (kind in _CONTAINERS and not value):
            return
        visitor(value) if isinstance(value, Model) else usual(value, visitor)

    references.visit_value_and_its_immediate_references = visit


def _remember_files() -> None:
    """Every widget looks on the disk for its script, some ten times."""
    for owner in (ReactiveESM, MaterialComponent):
        for name in {"_module_path", "_bundle_path", "_bundle_css", "_esm_path"} & vars(owner).keys():
            usual = vars(owner)[name]
            if isinstance(usual, classmethod):
                cached: Any = functools.cache(usual.__func__)
                setattr(owner, name, classmethod(cached))
            else:
                setattr(owner, name, classproperty(functools.cache(usual.f)))


def _read_without_copying() -> None:
    """Param copies a parameter for the widget that looks at it, and Panel looks at all to make the widget's model."""
    copying, reading = Parameters.__getitem__, threading.local()

    def look(self: Any, name: str) -> Any:
        widget: Any = getattr(reading, "widget", reading)  # the second stands for none, as a class's owner is None
        if self.self is not widget:
            return copying(self, name)
        return widget._param__private.params.get(name) or self._cls_parameters[name]

    def only_reads(method: Callable[..., Any]) -> Callable[..., Any]:
        def read(self: Any, *arguments: Any) -> Any:
            outer, reading.widget = getattr(reading, "widget", reading), self
            try:
                return method(self, *arguments)
            finally:
                reading.widget = outer

        return read

    Parameters.__getitem__ = look
    ReactiveESM._get_properties = only_reads(ReactiveESM._get_properties)
    ReactiveESM._get_children = only_reads(ReactiveESM._get_children)


def _collect_when_quiet() -> None:
    """After each closed tab Panel collects garbage, which stops a class for a second. Python will, in its own time."""
    collect = documents._garbage_collect

    def unless_in_use() -> None:
        if time.monotonic() > DOOR.last_touch + _QUIET_SECONDS:
            collect()

    documents._garbage_collect = unless_in_use


@functools.cache
def spare_work() -> None:
    """For a server's process. The documents are the same as without."""
    # This sheet declares the fonts again, without their ranges. A browser then loads a dozen, and lays out after each.
    FONT_CSS.clear()
    _remember_defaults()
    _skip_plain_values()
    _read_without_copying()
    _collect_when_quiet()
    if not config.autoreload:
        _remember_files()
    # No page shows Panel's busy flag, and keeping it is an eighth of the cost of a slider's move.
    type(state)._add_busy_event = type(state)._remove_busy_event = lambda *_: None
    settings.perform_document_validation = False
    settings.perform_error_diagnostics = False  # it inspects the signature of each of thousands of callbacks
