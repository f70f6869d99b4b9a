"""Work that Panel and Bokeh repeat for every visitor, done once."""

import functools
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.settings import settings
from panel.io.state import state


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
