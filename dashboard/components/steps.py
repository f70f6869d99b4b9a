"""A page's "predict, then try" steps, in one strip above its plot."""

import html
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dashboard.components import style
from dashboard.components.outdated_marker import OutdatedMarker
from dashboard.components.page_script import BrowserAction

_STRIP = """
.steps { border-left: 3px solid #5b6abf; background: #5b6abf1f; border-radius: 0 8px 8px 0; padding: 3px 8px; }
.steps p { margin: 0; }
.steps button { border: 1px solid #8888; border-radius: 1em; padding: 0 .55em; margin-right: 3px; }
.steps button[aria-pressed=true], .steps button[value=try] { background: #34479e; border-color: #5b6abf; color: #fff; }
.steps button[value=try] { margin-left: 4px; }
.left { opacity: .7; }
"""


class Step(NamedTuple):
    """Predict, then try. The texts are plain, and a sentence or two each.

    `settings` are laid over the page's defaults, so the answer holds whatever was moved before.
    """

    question: str
    settings: dict[str, Any]
    answer: str


class Steps:
    """The answer is not in the page until `apply` has set the controls, which it reports by returning True."""

    def __init__(self, steps: Sequence[Step], apply: Callable[[Step], bool], stamp: OutdatedMarker) -> None:
        self._steps, self._apply, self._action = steps, apply, BrowserAction(self._pressed)
        self._stamp, stamp.parts = stamp, (self._mark,)
        self.at, self.answered, self._left = 0, False, False
        self.pane = style.markup(self._strip(), _STRIP, margin=(2, 0, 6, 0))

    def ask(self, at: int) -> None:
        self.at, self.answered = at, False
        self.pane.object = self._strip()

    def try_it(self) -> None:
        self.answered = self._apply(self._steps[self.at])
        self._stamp.record()
        self.pane.object = self._strip()

    def _mark(self, state: str) -> None:
        """While a control stands elsewhere, the answer does not describe the screen."""
        if self._left != bool(state):
            self._left = bool(state)
            self.pane.object = self._strip()

    def _pressed(self, value: str) -> None:
        if value == "try":
            self.try_it()
        elif value in map(str, range(len(self._steps))):
            self.ask(int(value))

    def _strip(self) -> str:
        step, button = self._steps[self.at], self._action.button
        numbers = "".join(
            button(str(at + 1), str(at), f'aria-label="Step {at + 1}" aria-pressed="{str(at == self.at).lower()}"')
            for at in range(len(self._steps))
        )
        text = f"<p>{numbers} <b>Predict:</b> {html.escape(step.question)} {button('Try it', 'try')}</p>"
        if self.answered:
            kind, lead = ("left", "Before you moved a control") if self._left else ("", "Answer")
            text += f'<p role="status" class="{kind}"><b>{lead}:</b> {html.escape(step.answer)}</p>'
        return f'<div class="steps">{text}</div>'
