"""The controls in a page's sidebar.

A page declares each setting as a parameter, with `slider`, `options`, `stepped_slider` or `number_rows`. In `build`, it
then calls its `Controls` with the names of the settings, and gets a suitable widget for each. Every widget has a
message below it, in which an error about that setting appears.

The parameter always holds the value that is in force. A widget only shows it, and proposes new values. If typed text
cannot be used, the box goes back to the parameter's value, and the message says why.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import panel as pn
import panel_material_ui as pmui
import param

import optics
from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.inputs.units import Axis, TypedValue, has_no_unit, typed_length, typed_margin, without_degrees
from dashboard.components.page_script import BrowserAction

_BOX_KINDS = ("box", "wavelength", "margin")
_TICK_STYLE = {
    "& .MuiFormGroup-root": {"flexWrap": "wrap"},
    "& .MuiFormControlLabel-root": {"margin": 0, "width": 54},
    "& .MuiCheckbox-root": {"padding": "2px"},
}
_BUTTON_STYLE = {
    "flexWrap": "wrap",
    "& .MuiToggleButton-root": {"textTransform": "none", "padding": "3px 8px", "flex": "1 1 auto", "width": "auto"},
}


def slider(label: str, default: float, low: float, high: float, step: float = 1) -> Any:
    """Declare a setting with a range of numbers. It is an integer if all the numbers given here are integers."""
    kind = param.Integer if all(isinstance(value, int) for value in (default, low, high, step)) else param.Number
    return kind(default=default, bounds=(low, high), step=step, label=label)


def options(label: str, choices: dict[str, Any], default: Any = None) -> Any:
    """Declare a setting with a few choices. `choices` gives the value for each label, and the first is the default."""
    return param.Selector(
        objects=choices, default=next(iter(choices.values())) if default is None else default, label=label
    )


def stepped_slider(label: str, values: Iterable[float], default: float) -> Any:
    """Declare a setting whose slider moves through these values, which need not be evenly spaced."""
    return options(label, {f"{value:g}": value for value in values}, default)


class _NumberRows(param.List):
    __slots__ = ["columns"]

    def __init__(self, columns: int | None, most: int) -> None:
        self.columns = columns
        super().__init__([], bounds=(0, most))

    def _validate(self, value: Any) -> None:
        super()._validate(value)
        for row in value:
            are_numbers = isinstance(row, list) and all(type(x) in (int, float) and abs(x) < math.inf for x in row)
            if not are_numbers or (self.columns and len(row) != self.columns):
                raise ValueError(f"Each row of {self.name} must hold {self.columns or 'only'} numbers.")


def number_rows(columns: int | None, most: int) -> Any:
    """Declare a setting that holds a table of up to `most` rows of finite numbers, as a list of lists.

    If `columns` is None, the rows may have any length.
    """
    return _NumberRows(columns, most)


def _choose_widget(parameter: Any, kind: str) -> tuple[Any, dict[str, Any]]:
    """Return the class of the widget for this parameter, and the options with which it is made."""
    if isinstance(parameter, param.Boolean):
        return pmui.Switch, {"size": "small", "margin": (6, 16)}
    # Numbers are typed into a text box too. Panel's number boxes silently drop a decimal comma, and a second Enter.
    if isinstance(parameter, param.String) or (isinstance(parameter, param.Number) and kind in _BOX_KINDS):
        return pmui.TextInput, {"size": "small", "margin": (8, 10)}
    if isinstance(parameter, param.Number):
        limits = {"start": parameter.bounds[0], "end": parameter.bounds[1], "step": parameter.step}
        is_integer = isinstance(parameter, param.Integer)
        look = {"size": "small", "margin": (0, 16), "format": "0" if is_integer else "0[.][000]"}
        return pmui.IntSlider if is_integer else pmui.FloatSlider, limits | look
    choices = {"options": dict(parameter.get_range())}
    takes_several = isinstance(parameter, param.ListSelector)
    if kind == "buttons":
        group = pmui.CheckButtonGroup if takes_several else pmui.RadioButtonGroup
        return group, choices | {"size": "small", "margin": (4, 10), "sx": _BUTTON_STYLE}
    if takes_several and kind == "ticks":
        return pmui.CheckBoxGroup, choices | {"inline": True, "margin": (4, 16), "sx": _TICK_STYLE}
    if takes_several:
        return pmui.MultiChoice, choices | {"visual_size": "small", "chip": False, "margin": (8, 10)}
    if not isinstance(parameter.default, str):
        return pmui.DiscreteSlider, choices | {"size": "small", "margin": (0, 16)}
    return pmui.Select, choices | {"size": "small", "margin": (8, 10)}


def _read_number(name: str, label: str, text: str) -> TypedValue:
    """Read a number for the parameter `name`. The end of that name tells which units may be typed."""
    if name.endswith("_nm"):
        return typed_length(text, label)
    return TypedValue(optics.parse_number(without_degrees(text) if name.endswith("_deg") else text, label))


def _checked_against_bounds(parameter: Any, value: float, text: str, label: str, axis: Axis) -> float:
    """Return the value if the parameter can take it. Otherwise raise an error with the bounds in the axis's unit."""
    (low, high), is_integer = parameter.bounds, isinstance(parameter, param.Integer)
    if not low <= value <= high or (is_integer and value % 1):
        kind, ends = "a whole number" if is_integer else "a number", axis.ends((low, high))
        raise optics.InputError(f"{label} must be {kind} from {ends[0]:g} to {ends[1]:g}, not {text.strip()[:40]}.")
    return int(value) if is_integer else value


class _BoxReading(NamedTuple):
    values: dict[str, float]  # These are the settings that the text sets. A typed range sets two.
    explanation: str


class _Control:
    """Connects one widget with one parameter of the page, in both directions."""

    def __init__(self, page: param.Parameterized, name: str, widget: Any, on_release: bool = False) -> None:
        self._page, self._name, self.widget = page, name, widget
        self._value_from_user: list[Any] = []  # It holds the user's value while the page is acting on it.
        self._sync = panel_fixes.WidgetSync(widget, self._on_user_value, on_release)
        page.param.watch(self._on_parameter_change, name)

    def show_value(self) -> None:
        """Show the parameter's value in the widget."""
        self._sync.write(getattr(self._page, self._name))

    def _on_user_value(self, value: Any) -> None:
        self._set_parameters({self._name: value})

    def _set_parameters(self, values: dict[str, Any]) -> None:
        self._value_from_user.append(values[self._name])
        try:
            self._page.param.update(values)
        finally:
            self._value_from_user.clear()

    def _on_parameter_change(self, event: Any) -> None:
        # The user's own value is not sent back, because that could pull back a slider that has moved on meanwhile.
        if self._value_from_user != [event.new]:
            self._value_from_user.clear()
            self.show_value()


class _NumberBox(_Control):
    """A control in which a number is typed, with or without a unit. The up and down arrow keys step it."""

    def __init__(self, controls: "Controls", page: param.Parameterized, name: str, widget: Any, kind: str) -> None:
        self._controls, self._kind, self._parameter = controls, kind, page.param[name]
        self.in_percent = False
        self._stepped_texts: set[str] = set()  # The box has held these texts during the present run of arrow keys.
        self._arrow_keys = BrowserAction(self._on_arrow_key)
        widget.css_classes = [f"stepped-{self._arrow_keys.token}"]
        widget.value = self._text(getattr(page, name))
        if kind == "wavelength":
            widget.label = controls.axis.label(self._parameter.label)
        super().__init__(page, name, widget)

    def _text(self, value: float) -> str:
        if self._kind == "wavelength" and self._controls.axis.unit != "nm":
            return self._controls.axis.number(value)
        return f"{100 * value:.10g} %" if self.in_percent else f"{value:.12g}"

    def show_value(self) -> None:
        self.widget.helper_text = ""
        if self._kind == "wavelength":
            self.widget.label = self._controls.axis.label(self._parameter.label)
        self._sync.write(self._text(getattr(self._page, self._name)))

    def _on_user_value(self, value: str) -> None:
        try:
            reading = self._read(value)
        except optics.InputError as error:
            self._controls.complain([self._name], str(error))
            self.show_value()
            return
        self._set_parameters(reading.values)
        # Text with a unit is replaced by the number in the box's own unit. A margin that is typed in per cent stays.
        stays_as_typed = has_no_unit(value) or self._kind == "margin"
        if len(reading.values) > 1 or self.in_percent or not stays_as_typed:
            self.show_value()
        self.widget.helper_text = reading.explanation

    def _on_arrow_key(self, message: str) -> None:
        """Step the value. The message is "+" or "-", followed by the text that the box held."""
        sign, text = 1 if message.startswith("+") else -1, message[1:]
        # Keys can come faster than the box is updated. So a text from this run of keys is old, and was not typed.
        is_old_text = text in self._stepped_texts
        try:
            value = getattr(self._page, self._name) if is_old_text else self._read(text).values[self._name]
        except optics.InputError as error:
            self._controls.complain([self._name], str(error))
            return
        if not is_old_text or text == self._text(value):
            self._stepped_texts.clear()
        self._stepped_texts.update((text, self._text(value)))
        if self._kind == "wavelength":
            value = self._controls.axis.stepped(value, sign)
        else:
            value += (self._parameter.step or 1) * sign
        low, high = self._parameter.bounds
        setattr(self._page, self._name, min(max(round(value, 9), low), high))

    def _read(self, text: str) -> _BoxReading:
        name, label, axis = self._name, self._parameter.label, Axis()
        if self._kind == "wavelength":
            axis = self._controls.axis
            label = axis.label(label)
            wavelengths, explanation = axis.read(text, label)
            pair = next((pair for pair in self._controls.ranges if name in pair), None)
            if pair and wavelengths.is_range:
                ends = {
                    end: _checked_against_bounds(self._page.param[end], value, text, label, axis)
                    for end, value in zip(pair, sorted(wavelengths.nm), strict=True)
                }
                return _BoxReading(ends, explanation)
            typed = axis.read_one(text, label)
        elif self.in_percent:
            typed = TypedValue(typed_margin(f"{text}%" if has_no_unit(text) else text, label).value)
        else:
            typed = typed_margin(text, label) if self._kind == "margin" else _read_number(name, label, text)
        value = _checked_against_bounds(self._parameter, typed.value, text, label, axis)
        return _BoxReading({name: value}, typed.explanation)


class Controls:
    """Makes and keeps the controls of one page. With `on_release`, sliders act only when they are released.

    Attributes
    ----------
    widgets, messages
        The widget and the error message of each setting, by its name.
    axis
        The unit of the boxes for wavelengths. Change it with `set_axis`.
    ranges
        Pairs of such boxes, like From and To. A range such as "8-12 µm" in either box sets both.
    drag
        While a user's move of a slider is being acted on, an object that is the same for all moves of that drag.
        Otherwise None. It is the cause that makes a whole drag one step of Undo.
    """

    def __init__(self, owner: param.Parameterized, on_release: bool = False) -> None:
        self._owner, self._on_release = owner, on_release
        self.widgets: dict[str, Any] = {}
        self.messages: dict[str, style.Message] = {}
        self.axis = Axis()
        self.ranges: list[tuple[str, str]] = []
        self.drag: object = None
        self._boxes_with_units: dict[str, _NumberBox] = {}

    def __call__(self, *names: str, kind: str = "", live: bool = False, **look: Any) -> list[Any]:
        """Return the widgets for these settings, each followed by its message. `look` is passed to the widgets.

        By default, a number gets a slider, and a choice gets a list. `kind` asks for something else:

        - "buttons" or "ticks" shows all choices at once.
        - "box" is a box into which a number is typed.
        - "wavelength" is such a box in the unit of `axis`, and "margin" is one that also takes per cent.

        A `live` slider acts during the drag, even on a page whose other sliders act only when they are released.
        """
        return [part for name in names for part in self._make(name, kind, live, look)]

    def _make(self, name: str, kind: str, live: bool, look: dict[str, Any]) -> list[Any]:
        parameter = self._owner.param[name]
        widget_class, settings = _choose_widget(parameter, kind)
        is_slider = "Slider" in widget_class.__name__
        if is_slider:  # A handle that glides would use up the browser's frames in which the plot should be drawn.
            settings["sx"] = {"& .MuiSlider-thumb, & .MuiSlider-track": {"transition": "none"}}
        settings |= {"label": "" if kind == "buttons" else parameter.label, "sizing_mode": "stretch_width"} | look
        # The widget and the parameter both watch a control, and so keep it alive.
        if kind in _BOX_KINDS and isinstance(parameter, param.Number):
            widget = widget_class(**settings)
            box = _NumberBox(self, self._owner, name, widget, kind)
            if kind != "box":
                self._boxes_with_units[name] = box
        else:
            widget = widget_class(value=getattr(self._owner, name), **settings)
            if is_slider:
                self.watch_drags(widget)
            _Control(self._owner, name, widget, on_release=is_slider and self._on_release and not live)
        self.widgets[name] = widget
        return [widget, self.message(name)]

    def watch_drags(self, slider: Any) -> None:
        """Set `drag` while the moves of this slider are acted on. Call this before anything else watches it."""
        present_drag, last_drag, released_at = object(), object(), None

        def on_move(event: Any) -> None:
            nonlocal released_at
            # The last move of a quick drag can arrive after its release, and still belongs to that drag.
            self.drag = last_drag if event.new == released_at else present_drag
            released_at = None

        def on_release(event: Any) -> None:
            nonlocal present_drag, last_drag, released_at
            present_drag, last_drag, released_at = object(), present_drag, event.new

        slider.param.watch(on_move, "value")
        # Watchers with a higher precedence are called after those that act on the move.
        slider.param.watch(lambda _: setattr(self, "drag", None), "value", precedence=1)
        slider.param.watch(on_release, "value_throttled", onlychanged=False, precedence=1)

    def set_axis(self, axis: Axis) -> None:
        """Show the boxes for wavelengths in another unit."""
        if axis != self.axis:
            self.axis = axis
            for box in self._boxes_with_units.values():
                box.show_value()

    def set_percent(self, name: str, in_percent: bool) -> None:
        """Choose whether the box of this margin shows per cent. It then also reads a plain number as per cent."""
        box = self._boxes_with_units.get(name)
        if box and box.in_percent != in_percent:
            box.in_percent = in_percent
            box.show_value()

    def message(self, name: str) -> style.Message:
        """Return the message in which errors about this setting appear."""
        if name not in self.messages:
            self.messages[name] = style.Message()
        return self.messages[name]

    def complain(self, names: Iterable[str], text: str) -> bool:
        """Show an error beside the first of these controls, and clear all other errors. Return False if none exists."""
        first = next((name for name in names if name in self.messages), None)
        for name, message in self.messages.items():
            message.show(text if name == first else "")
        return first is not None

    def reveal(self, **visible: bool) -> None:
        """Show or hide controls by their names. A page hides those that have no effect at present."""
        for name, is_visible in visible.items():
            self.widgets[name].visible = is_visible


def heading(text: str) -> pn.pane.HTML:
    return style.markup(f"<h3>{text}</h3>", margin=(0, 10, 2, 10))
