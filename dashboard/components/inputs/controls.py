"""A widget for each of a page's parameters, with room beside it for a message."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

import optics
from dashboard import panel_fixes
from dashboard.components import style
from dashboard.components.inputs.units import Axis, TypedValue, has_no_unit, typed_length, typed_margin, without_degrees
from dashboard.components.page_script import BrowserAction

_BOXES = ("box", "wavelength", "margin")
_TICKS = {
    "& .MuiFormGroup-root": {"flexWrap": "wrap"},
    "& .MuiFormControlLabel-root": {"margin": 0, "width": 54},
    "& .MuiCheckbox-root": {"padding": "2px"},
}
_BUTTONS = {
    "flexWrap": "wrap",
    "& .MuiToggleButton-root": {"textTransform": "none", "padding": "3px 8px", "flex": "1 1 auto", "width": "auto"},
}


def slider(label: str, default: float, low: float, high: float, step: float = 1) -> Any:
    """A parameter that a slider sets; a whole number if all its numbers are."""
    kind = param.Integer if all(isinstance(value, int) for value in (default, low, high, step)) else param.Number
    return kind(default=default, bounds=(low, high), step=step, label=label)


def options(label: str, choices: dict[str, Any], default: Any = None) -> Any:
    """A parameter that takes one of the values in `choices`, by their labels."""
    return param.Selector(
        objects=choices, default=next(iter(choices.values())) if default is None else default, label=label
    )


def stepped_slider(label: str, values: Iterable[float], default: float) -> Any:
    """A parameter that a slider moves through uneven values."""
    return options(label, {f"{value:g}": value for value in values}, default)


class _Rows(param.List):
    __slots__ = ["columns"]

    def __init__(self, columns: int | None, most: int) -> None:
        self.columns = columns
        super().__init__([], bounds=(0, most))

    def _validate(self, value: Any) -> None:
        super()._validate(value)
        for row in value:
            numbers = isinstance(row, list) and all(type(cell) in (int, float) for cell in row)
            if not numbers or len(row) != (self.columns or len(row)) or not all(abs(cell) < math.inf for cell in row):
                raise ValueError(f"Each row of {self.name} must hold {self.columns or 'only'} numbers.")


def number_rows(columns: int | None, most: int) -> Any:
    """A parameter that holds a short table of numbers, such as target bands, as a list of lists.

    With `columns` None, the rows may be of any length.
    """
    return _Rows(columns, most)


def _widget(parameter: Any, kind: str) -> Any:
    if isinstance(parameter, param.Boolean):
        return pmui.Switch, {"size": "small", "margin": (6, 16)}
    if isinstance(parameter, param.String):
        return pmui.TextInput, {"size": "small", "margin": (8, 10)}
    if isinstance(parameter, param.Number):
        limits = {"start": parameter.bounds[0], "end": parameter.bounds[1], "step": parameter.step}
        whole = isinstance(parameter, param.Integer)
        if kind in _BOXES:  # the boxes made for numbers drop a second Enter, and a decimal comma, without a word
            return pmui.TextInput, {"size": "small", "margin": (8, 10)}
        look = {"size": "small", "margin": (0, 16), "format": "0" if whole else "0[.][000]"}
        return pmui.IntSlider if whole else pmui.FloatSlider, limits | look
    choices = {"options": dict(parameter.get_range()), "size": "small"}
    if isinstance(parameter, param.ListSelector):
        if kind == "buttons":
            return pmui.CheckButtonGroup, choices | {"margin": (4, 10)}
        if kind == "ticks":
            return pmui.CheckBoxGroup, {"options": choices["options"], "inline": True, "margin": (4, 16), "sx": _TICKS}
        return pmui.MultiChoice, {
            "options": choices["options"],
            "visual_size": "small",
            "chip": False,
            "margin": (8, 10),
        }
    if kind == "buttons":
        return pmui.RadioButtonGroup, choices | {"margin": (4, 10)}
    if not isinstance(parameter.default, str):
        return pmui.DiscreteSlider, choices | {"margin": (0, 16)}
    return pmui.Select, choices | {"margin": (8, 10)}


def _number(name: str, label: str, text: str) -> TypedValue:
    """A parameter's name carries its unit."""
    if name.endswith("_nm"):
        return typed_length(text, label)
    return TypedValue(optics.parse_number(without_degrees(text) if name.endswith("_deg") else text, label))


def _bounded(parameter: Any, value: float, text: str, label: str, axis: Axis) -> float:
    (low, high), whole = parameter.bounds, isinstance(parameter, param.Integer)
    if not low <= value <= high or (whole and value % 1):
        kind, ends = "a whole number" if whole else "a number", axis.ends((low, high))
        raise optics.InputError(f"{label} must be {kind} from {ends[0]:g} to {ends[1]:g}, not {text.strip()[:40]}.")
    return int(value) if whole else value


class Controls:
    """With `on_release`, a slider changes its parameter only when it is let go."""

    def __init__(self, owner: param.Parameterized, on_release: bool = False) -> None:
        self._owner, self._on_release = owner, on_release
        self.widgets: dict[str, Any] = {}
        self.messages: dict[str, style.Message] = {}
        self._arrows: list[BrowserAction] = []
        self.drag: object = None  # while a user's move of a slider is acted on; the same for all moves of one drag
        self.axis = Axis()  # of the boxes for wavelengths
        self._in_percent: set[str] = set()  # the margins that are shown and typed in per cent
        self._rewrites: dict[str, Callable[[], object]] = {}
        self.ranges: list[tuple[str, str]] = []  # pairs of such boxes, of which either takes "8-12 µm" for both

    def __call__(self, *names: str, kind: str = "", live: bool = False, **look: Any) -> list[Any]:
        """The widgets for these parameters. `kind` is "buttons", "ticks" or "box", or empty for the usual one.

        A "wavelength" is a box in the unit of the `axis`, and a "margin" one that also takes per cent.
        """
        return [part for name in names for part in self._make(name, kind, live, look)]

    def _make(self, name: str, kind: str, live: bool, look: dict[str, Any]) -> list[Any]:
        parameter = self._owner.param[name]
        widget_type, settings = _widget(parameter, kind)
        if kind == "buttons":
            settings["sx"] = _BUTTONS
        if "Slider" in widget_type.__name__:  # a thumb that glides takes the frames in which the plot should be drawn
            settings["sx"] = {"& .MuiSlider-thumb, & .MuiSlider-track": {"transition": "none"}}
        settings |= {"label": "" if kind == "buttons" else parameter.label, "sizing_mode": "stretch_width"}
        boxed = kind in _BOXES and isinstance(parameter, param.Number)

        def shown(value: Any) -> Any:
            if kind == "wavelength" and self.axis.unit != "nm":
                return self.axis.number(value)
            if name in self._in_percent:
                return f"{100 * value:.10g} %"
            return f"{value:.12g}" if boxed else value

        self.widgets[name] = widget = widget_type(value=shown(getattr(self._owner, name)), **settings | look)
        from_user: list[Any] = []

        def take(value: Any) -> None:
            values, says = {name: value}, ""
            if boxed:
                try:
                    values, says = self._read(name, kind, value)
                except optics.InputError as error:  # the box goes back to the value that is in force
                    self.complain([name], str(error))
                    rewrite()
                    return
            from_user.append(values[name])
            try:
                self._owner.param.update(values)
            finally:
                from_user.clear()
            if boxed:
                stays_as_typed = has_no_unit(value) or kind == "margin"  # Per cent stays per cent.
                if len(values) > 1 or name in self._in_percent or not stays_as_typed:
                    rewrite()
                widget.helper_text = says

        def rewrite() -> None:
            widget.helper_text = ""
            if kind == "wavelength":
                widget.label = self.axis.label(parameter.label)
            tether.write(shown(getattr(self._owner, name)))

        def nudge(asked: str) -> None:
            """An arrow key's sign, and then what the box holds."""
            try:  # keys come faster than the box is written, so only a text that the page never showed is new
                value = (
                    getattr(self._owner, name) if asked[1:] in passed else self._read(name, kind, asked[1:])[0][name]
                )
            except optics.InputError as error:
                self.complain([name], str(error))
                return
            if asked[1:] not in passed or asked[1:] == shown(value):
                passed.clear()
            passed.update((asked[1:], shown(value)))
            sign = 1 if asked.startswith("+") else -1
            value = self.axis.stepped(value, sign) if kind == "wavelength" else value + (parameter.step or 1) * sign
            setattr(self._owner, name, min(max(round(value, 9), parameter.bounds[0]), parameter.bounds[1]))

        if boxed:
            passed: set[str] = set()
            self._arrows.append(BrowserAction(nudge))
            widget.css_classes = [f"stepped-{self._arrows[-1].token}"]

        def give(event: Any) -> None:
            if from_user != [event.new]:  # an echo could pull back a widget that has moved on
                from_user.clear()
                rewrite() if boxed else tether.write(event.new)

        if "Slider" in widget_type.__name__:
            self.watch_drags(widget)
        tether = panel_fixes.WidgetSync(
            widget, take, self._on_release and not live and "Slider" in widget_type.__name__
        )
        self._owner.param.watch(give, name)
        if kind in ("wavelength", "margin"):
            self._rewrites[name] = rewrite
        if kind == "wavelength":
            widget.label = self.axis.label(parameter.label)
        return [widget, self.message(name)]

    def watch_drags(self, slider: Any) -> None:
        """Call this before anything else watches the slider."""
        drag, last_drag, released_at = object(), object(), None

        def move(event: Any) -> None:
            nonlocal released_at
            # The last move of a quick drag can arrive after its release.
            self.drag, released_at = last_drag if event.new == released_at else drag, None

        def release(event: Any) -> None:
            nonlocal drag, last_drag, released_at
            drag, last_drag, released_at = object(), drag, event.new

        slider.param.watch(move, "value")
        # Watchers with a higher precedence are called after those that act on the move.
        slider.param.watch(lambda _: setattr(self, "drag", None), "value", precedence=1)
        slider.param.watch(release, "value_throttled", onlychanged=False, precedence=1)

    def _read(self, name: str, kind: str, text: str) -> tuple[dict[str, float], str]:
        """What the text in a box sets, and how it was read."""
        parameters, pair = self._owner.param, next((pair for pair in self.ranges if name in pair), None)
        label, axis = parameters[name].label, self.axis if kind == "wavelength" else Axis()
        if kind == "wavelength":
            waves, says = axis.read(text, label := axis.label(label))
            if pair and waves.is_range:
                ends = zip(pair, sorted(waves.nm), strict=True)
                return {end: _bounded(parameters[end], value, text, label, axis) for end, value in ends}, says
            typed = axis.read_one(text, label)
        elif name in self._in_percent:
            typed = TypedValue(typed_margin(f"{text}%" if has_no_unit(text) else text, label).value)
        else:
            typed = typed_margin(text, label) if kind == "margin" else _number(name, label, text)
        return {name: _bounded(parameters[name], typed.value, text, label, axis)}, typed.explanation

    def set_axis(self, axis: Axis) -> None:
        if axis != self.axis:
            self.axis = axis
            for rewrite in self._rewrites.values():
                rewrite()

    def set_percent(self, name: str, in_percent: bool) -> None:
        """Whether the box of this margin shows per cent, and reads a bare number so."""
        if in_percent != (name in self._in_percent):
            self._in_percent ^= {name}
            self._rewrites[name]()

    def message(self, name: str) -> style.Message:
        """The place for complaints about one parameter."""
        return self.messages.setdefault(name, style.Message())

    def complain(self, names: Iterable[str], text: str) -> bool:
        """Show `text` beside the first of these controls, and clear all others. False if none of them is there."""
        first = next((name for name in names if name in self.messages), None)
        for name, message in self.messages.items():
            message.show(text if name == first else "")
        return first is not None

    def reveal(self, **visible: bool) -> None:
        """Show only the controls that have an effect."""
        for name, shown in visible.items():
            self.widgets[name].visible = shown


def heading(text: str) -> pn.pane.HTML:
    return style.markup(f"<h3>{text}</h3>", margin=(0, 10, 2, 10))
