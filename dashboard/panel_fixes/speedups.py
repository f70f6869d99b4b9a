"""Work that Panel and Bokeh would repeat for every visitor, done once.

Only a server calls this. It changes their classes, but every document is made as it would be without that, which
tests/dashboard/test_panel_fixes.py checks.
Each figure is a share of a visit's CPU time (tests/benchmarks/classroom.py).
"""

import functools
import threading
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
from panel.util import classproperty
from panel_material_ui.base import MaterialComponent
from param.parameterized import Parameters

_PLAIN = {type(None), bool, int, float, str}
_CONTAINERS = PropertyValueList, PropertyValueDict, PropertyValueSet


def _remember_defaults() -> None:
    """Bokeh copies and validates a property's default each time that it is read, which adds 55 %."""
    get, is_unstable = PropertyDescriptor._get, PropertyDescriptor.has_unstable_default
    plain, empty = dict[tuple[type, str], Any](), dict[tuple[type, str], Any]()
    unstable = dict[tuple[type, str], bool]()

    def known_unstable(self: Any, model: Any) -> bool:
        key = type(model), self.name
        if key not in unstable:
            unstable[key] = is_unstable(self, model)
        return unstable[key]

    def quick_get(self: Any, model: Any) -> Any:
        own, name = model.__dict__, self.name
        if name in own.get("_property_values", ()):
            return own["_property_values"][name]
        if name in (own.get("__themed_values__") or ()) or "_unstable_default_values" not in own:
            return get(self, model)
        key, made = (type(model), name), own["_unstable_default_values"]
        if name in made:
            return made[name]
        if key in plain:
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

    PropertyDescriptor._get, PropertyDescriptor.has_unstable_default = quick_get, known_unstable
    overridden: Any = functools.cache(HasProps._overridden_defaults.__func__)
    HasProps._overridden_defaults = classmethod(overridden)


def _remember_what_to_fill() -> None:
    """Bokeh asks each new model which of its defaults must be copied, which adds 4 %."""
    to_fill: dict[type, list[tuple[str, Any]]] = {}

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

    HasProps.__init__ = quick_init


def _read_without_copying() -> None:
    """Panel reads every parameter to make a widget's model, and Param copies each one first, which adds 6 %."""
    copying, reading = Parameters.__getitem__, threading.local()

    def look(self: Any, name: str) -> Any:
        widget: Any = getattr(reading, "widget", reading)  # The default cannot be None, which is a class's owner.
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


def _skip_plain_values() -> None:
    """For each new part, Bokeh searches every value of the document for models, even empty ones, which adds 8 %."""
    usual = references.visit_value_and_its_immediate_references

    def visit(value: Any, visitor: Callable[[Any], None]) -> None:
        if type(value) in _PLAIN or (type(value) in _CONTAINERS and not value):
            return
        visitor(value) if isinstance(value, Model) else usual(value, visitor)

    references.visit_value_and_its_immediate_references = visit


def _remember_files() -> None:
    """Every widget looks on the disk for its script some ten times, which adds 12 %."""
    for owner in (ReactiveESM, MaterialComponent):
        for name in {"_module_path", "_bundle_path", "_bundle_css", "_esm_path"} & vars(owner).keys():
            usual = vars(owner)[name]
            if isinstance(usual, classmethod):
                cached: Any = functools.cache(usual.__func__)
                setattr(owner, name, classmethod(cached))
            else:
                setattr(owner, name, classproperty(functools.cache(usual.f)))


@functools.cache
def speed_up_models() -> None:
    _remember_defaults()
    _remember_what_to_fill()
    _read_without_copying()
    _skip_plain_values()
    if not config.autoreload:
        _remember_files()
    settings.perform_document_validation = False  # It would add 3 %.
    settings.perform_error_diagnostics = False  # Bokeh would inspect the signature of every callback, which adds 12 %.
