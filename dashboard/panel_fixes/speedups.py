"""Caches for work that Panel and Bokeh would repeat for every visitor.

Only a server switches them on. They replace methods of Panel's and Bokeh's classes, but every document comes out just
as it would without them, which tests/dashboard/test_panel_fixes.py checks. Each percentage below is the CPU time that
a visit would take in addition without that cache (tests/benchmarks/classroom.py).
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

_IMMUTABLE_TYPES = {type(None), bool, int, float, str}
_CONTAINERS = PropertyValueList, PropertyValueDict, PropertyValueSet


def _cache_defaults() -> None:
    """Remember the default of each property, by class. Bokeh copies and validates it at each read, which adds 55 %.

    Bokeh calls a default *unstable* if each model needs its own copy, as with a list. Only two simple cases are cached:
    immutable values, and empty containers, of which each model gets a new one.
    """
    usual_get, is_unstable = PropertyDescriptor._get, PropertyDescriptor.has_unstable_default
    immutable_defaults, container_types = dict[tuple[type, str], Any](), dict[tuple[type, str], Any]()
    unstable = dict[tuple[type, str], bool]()

    def cached_is_unstable(self: Any, model: Any) -> bool:
        key = type(model), self.name
        if key not in unstable:
            unstable[key] = is_unstable(self, model)
        return unstable[key]

    def cached_get(self: Any, model: Any) -> Any:
        attributes, name = model.__dict__, self.name
        if name in attributes.get("_property_values", ()):
            return attributes["_property_values"][name]
        if name in (attributes.get("__themed_values__") or ()) or "_unstable_default_values" not in attributes:
            return usual_get(self, model)
        key, model_defaults = (type(model), name), attributes["_unstable_default_values"]
        if name in model_defaults:
            return model_defaults[name]
        if key in immutable_defaults:
            if cached_is_unstable(self, model):
                model_defaults[name] = immutable_defaults[key]
            return immutable_defaults[key]
        if key in container_types:
            model_defaults[name] = value = container_types[key]()
            value._register_owner(model, self)
            return value
        value, default = usual_get(self, model), type(model)._overridden_defaults().get(name, self.property._default)
        if not callable(default) and type(value) in _IMMUTABLE_TYPES:
            immutable_defaults[key] = value
        elif not callable(default) and type(value) in _CONTAINERS and not value and name in model_defaults:
            container_types[key] = type(value)
        return value

    PropertyDescriptor._get, PropertyDescriptor.has_unstable_default = cached_get, cached_is_unstable
    overridden: Any = functools.cache(HasProps._overridden_defaults.__func__)
    HasProps._overridden_defaults = classmethod(overridden)


def _cache_unstable_properties() -> None:
    """Remember which defaults a new model of each class must copy. Bokeh asks each model anew, which adds 4 %."""
    unstable_properties: dict[type, list[tuple[str, Any]]] = {}

    def cached_init(self: Any, **given: Any) -> None:
        super(HasProps, self).__init__()
        self.__dict__.update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
        for name, value in given.items():
            if value is not Undefined and value is not Intrinsic:
                setattr(self, name, value)
        if type(self) not in unstable_properties:
            descriptors = [(name, self.lookup(name)) for name in self.properties(_with_props=True)]
            unstable_properties[type(self)] = [
                (name, each) for name, each in descriptors if each.has_unstable_default(self)
            ]
        for name, descriptor in unstable_properties[type(self)]:
            if name not in given:
                descriptor._get(self)
        self._initialized = True

    HasProps.__init__ = cached_init


def _read_without_copying() -> None:
    """Skip the copy that Param makes of each parameter while Panel only reads it to build a model. It adds 6 %."""
    usual_getitem, reading = Parameters.__getitem__, threading.local()

    def get_parameter(self: Any, name: str) -> Any:
        widget: Any = getattr(reading, "widget", reading)  # The default cannot be None, which is a class's owner.
        if self.self is not widget:
            return usual_getitem(self, name)
        return widget._param__private.params.get(name) or self._cls_parameters[name]

    def without_copying(method: Callable[..., Any]) -> Callable[..., Any]:
        def read(self: Any, *arguments: Any) -> Any:
            outer, reading.widget = getattr(reading, "widget", reading), self
            try:
                return method(self, *arguments)
            finally:
                reading.widget = outer

        return read

    Parameters.__getitem__ = get_parameter
    ReactiveESM._get_properties = without_copying(ReactiveESM._get_properties)
    ReactiveESM._get_children = without_copying(ReactiveESM._get_children)


def _skip_plain_values() -> None:
    """Skip numbers, texts and empty containers when Bokeh searches a document for models. They add 8 %."""
    usual = references.visit_value_and_its_immediate_references

    def visit(value: Any, visitor: Callable[[Any], None]) -> None:
        if type(value) in _IMMUTABLE_TYPES or (type(value) in _CONTAINERS and not value):
            return
        if isinstance(value, Model):
            visitor(value)
        else:
            usual(value, visitor)

    references.visit_value_and_its_immediate_references = visit


def _cache_file_lookups() -> None:
    """Remember where each widget's script is. Every widget looks for it on the disk some ten times, which adds 12 %."""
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
    """Switch all these caches on, once for the process."""
    _cache_defaults()
    _cache_unstable_properties()
    _read_without_copying()
    _skip_plain_values()
    if not config.autoreload:
        _cache_file_lookups()
    settings.perform_document_validation = False  # It would add 3 %.
    # Bokeh would inspect the signature of every callback, which adds 12 %.
    settings.perform_error_diagnostics = False
