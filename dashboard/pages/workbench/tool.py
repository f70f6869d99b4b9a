"""The base of the workbench's tools, and small parts that several of them use.

A *tool* is one kind of work on the design, such as Layers or Optimise. One tool is open at a time. Its `controls`
stand at the side of the page, and its `body` stands under the spectrum.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import panel_material_ui as pmui

import optics
from dashboard.components import style
from dashboard.components.inputs.units import TypedValue
from dashboard.pages.workbench.bench import Bench

BOX_STYLE: dict[str, Any] = {"size": "small", "margin": (8, 10), "sizing_mode": "stretch_width"}
HALF_WIDTH: dict[str, Any] = {"sizing_mode": "fixed", "width": 134, "margin": 0}  # Two such boxes fit side by side.


def needs_update(changed: set[str], *settings: str) -> bool:
    """Say whether a view that depends on these settings must be drawn. An empty `changed` means the first drawing."""
    return not changed or not changed.isdisjoint(settings)


class _DesignBox(NamedTuple):
    box: pmui.TextInput
    label: str
    read: Callable[[], str]
    is_wavelength: bool


class Tool:
    """A tool is built when it is first opened. While it is open, the page calls `show` after each change."""

    title: ClassVar[str]
    shows_layer_table: ClassVar[bool] = False  # If so, the layer table stands beside the spectrum.
    controls: list[Any]
    body: list[Any]

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._design_boxes: list[_DesignBox] = []

    def design_box(
        self, label: str, read: Callable[[], str], write: Callable[[str], object], is_wavelength: bool = False
    ) -> list[Any]:
        """Make a text box for something that is part of the design, and so is no parameter of the page.

        `read` returns the text for the present design, and `write` changes the design for a typed text. If `write`
        returns a `TypedValue`, the box says how the text was understood. The result is the box and the place for its
        error messages.
        """
        box = pmui.TextInput(label=label, value=read(), **BOX_STYLE)

        def use_text(text: str) -> None:
            box.helper_text = ""
            typed = write(text)
            if isinstance(typed, TypedValue):
                box.param.update(value=read(), helper_text=typed.explanation)

        def on_change(event: Any) -> None:
            if event.new != read():  # Otherwise the page has set the box, and not the user.
                self.bench.attempt(lambda: use_text(event.new), [label])

        box.param.watch(on_change, "value")
        self._design_boxes.append(_DesignBox(box, label, read, is_wavelength))
        return [box, self.bench.controls.message(label)]

    def on_zoom(self) -> None:
        """The page calls this when the user has zoomed or moved the spectrum."""

    def show(self, changed: set[str]) -> None:
        """Follow the settings that have `changed`. That set is empty when the tool has just been opened."""
        if needs_update(changed, "design", "axis"):
            for box, label, read, is_wavelength in self._design_boxes:
                if box.value != read():
                    box.param.update(value=read(), helper_text="")
                box.label = self.bench.display_units.axis.label(label) if is_wavelength else label


class EditFeedback(style.Message):
    """A note under a table that says how the last edit was understood. It shows only with the design of that edit."""

    def __init__(self, bench: Bench) -> None:
        super().__init__("note", (4, 0))
        self._bench, self._feedback = bench, ""
        self._edited_design: optics.Design | None = None

    def report(self, feedback: str) -> None:
        """Show a note on the edit that has just made the present design."""
        self._edited_design, self._feedback = self._bench.design, feedback
        self.follow_design()

    def follow_design(self) -> None:
        self.show(self._feedback if self._edited_design is self._bench.design else "")
