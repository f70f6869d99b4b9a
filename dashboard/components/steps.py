"""The "predict, then try" steps of a teaching page, which stand in a strip above its plot.

Each step asks the class a question. The button "Try it" then sets the controls, and shows the answer.
"""

import html
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dashboard.components import style
from dashboard.components.outdated_marker import OutdatedMarker
from dashboard.components.page_script import BrowserAction

_STYLE = """
.steps { border-left: 3px solid #5b6abf; background: #5b6abf1f; border-radius: 0 8px 8px 0; padding: 3px 8px; }
.steps p { margin: 0; }
.steps button { border: 1px solid #8888; border-radius: 1em; padding: 0 .55em; margin-right: 3px; }
.steps button[aria-pressed=true], .steps button[value=try] { background: #34479e; border-color: #5b6abf; color: #fff; }
.steps button[value=try] { margin-left: 4px; }
.left { opacity: .7; }
"""


class Step(NamedTuple):
    """One question, the settings that try it out, and its answer. Each text is a sentence or two, without HTML.

    All other settings go back to the page's defaults, so the answer is right whatever the user has changed before.
    """

    question: str
    settings: dict[str, Any]
    answer: str


class Steps:
    """The strip that shows one step at a time. `at` is the index of that step.

    `apply` sets the page's controls for a step, and returns whether it could. Only then is the answer sent to the
    browser. The `marker` notices when the user moves a control afterwards.
    """

    def __init__(self, steps: Sequence[Step], apply: Callable[[Step], bool], marker: OutdatedMarker) -> None:
        self._steps, self._apply, self._action = steps, apply, BrowserAction(self._on_button)
        self._marker, marker.parts = marker, (self._mark_answer,)
        self.at, self._shows_answer, self._is_outdated = 0, False, False
        self.pane = style.markup(self._html(), _STYLE, margin=(2, 0, 6, 0))

    def ask(self, index: int) -> None:
        """Show the question of this step, without its answer."""
        self.at, self._shows_answer = index, False
        self.pane.object = self._html()

    def try_it(self) -> None:
        self._shows_answer = self._apply(self._steps[self.at])
        self._marker.record()
        self.pane.object = self._html()

    def _mark_answer(self, mark: str) -> None:
        """While a control differs from the step's settings, the answer does not describe the screen, and says so."""
        if self._is_outdated != bool(mark):
            self._is_outdated = bool(mark)
            self.pane.object = self._html()

    def _on_button(self, value: str) -> None:
        if value == "try":
            self.try_it()
        elif value in map(str, range(len(self._steps))):
            self.ask(int(value))

    def _html(self) -> str:
        step, button = self._steps[self.at], self._action.button
        number_buttons = "".join(
            button(str(i + 1), str(i), f'aria-label="Step {i + 1}" aria-pressed="{str(i == self.at).lower()}"')
            for i in range(len(self._steps))
        )
        text = f"<p>{number_buttons} <b>Predict:</b> {html.escape(step.question)} {button('Try it', 'try')}</p>"
        if self._shows_answer:
            css_class, heading = ("left", "Before you moved a control") if self._is_outdated else ("", "Answer")
            text += f'<p role="status" class="{css_class}"><b>{heading}:</b> {html.escape(step.answer)}</p>'
        return f'<div class="steps">{text}</div>'
