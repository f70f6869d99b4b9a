"""Saving a page's history in the browser, so that Undo and Redo still work after a reload.

The browser stores each step under its number, as a code (see `links.py`). It also stores a *head*, which holds the
position in the history, a checksum of the present state, and what kind of run was going on. After each action the
server sends a `HistoryUpdate` with only the steps that have changed. `inputs/browser.js` stores them.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import optics
from dashboard.components.page import Page
from dashboard.components.state import links
from dashboard.components.state.history import MOST_STEPS, Settings
from dashboard.components.tabs import TABS
from dashboard.components.work.sizes import is_small

_BROWSER_CAPACITY = 5_000_000  # A browser stores about this many characters, for all pages together.
_CHECKSUM = slice(-12, None)  # Compressed text ends with its checksum, so the end of a code identifies its state.
# The keys are the results of `Page.unfinished_run`.
_STOPPED_RUN_NOTES = {
    "with result": "A run on the {} page was stopped. The page shows its best design so far, and Undo leads back.",
    "no result": "A run on the {} page was stopped before it had a result. Start it again.",
    "reading": "The {} page was still reading a file, which is therefore not open. Open it again.",
}


class HistoryUpdate:
    """The changes of a page's history that the browser does not have yet.

    It keeps no reference to the page, so it can be sent to a worker process to be encoded.
    """

    def __init__(self, page: Page) -> None:
        history = page.history
        # `as_plain` converts a step's settings to values that JSON can hold.
        self._key, self._as_plain, self._steps = page.key, page.as_plain, history.take_unsaved()
        # The history holds the steps from number `first` up to, but not including, number `end`.
        self._range = {"page": page.key, "first": history.first, "end": history.end}
        self._position, self._run = history.position, page.unfinished_run()

    def is_small(self) -> bool:
        """Whether the steps are small enough to be encoded at once, without making the server's other users wait."""
        return all(is_small(self._as_plain(settings)) for settings in self._steps.values())

    def message(self, present_code: str) -> dict[str, Any]:
        """Return the message for the browser. `present_code` is the code of the page's present state.

        The steps next to the present are encoded first. Those for which the browser has no space get an empty code.
        """
        codes, space_left = dict.fromkeys(self._steps, ""), _BROWSER_CAPACITY
        # The present lies between the steps `position - 1` and `position`.
        for number in sorted(codes, key=lambda number: abs(number + 0.5 - self._position)):
            codes[number] = links.encode_within(space_left, self._key, self._as_plain(self._steps[number]))
            space_left -= len(codes[number])
            if not codes[number]:
                break
        head = {"position": self._position, "present": present_code[_CHECKSUM], "run": self._run}
        return self._range | {"steps": [[number, code] for number, code in codes.items()], "head": head}

    def encode_with_state(self, state: Settings, max_length: int) -> tuple[str, dict[str, Any]]:
        """Return the code of the present state, and the message. The code is "" if it would be too long."""
        code = links.encode_within(max_length, self._key, state)
        return code, self.message(code)


def load_history(page: Page, present_code: str, saved: Any) -> str:
    """Give a page its `saved` history, after it has been opened from `present_code`.

    If the reload has ended a run, the result is a note that says so. Otherwise it is "".
    """
    if not isinstance(saved, dict) or saved.get("present") != present_code[_CHECKSUM]:
        return ""  # These steps belong to another state, which the browser could not keep.
    position, codes = saved.get("position"), saved.get("steps")
    if type(position) is not int or not isinstance(codes, dict):
        return ""

    def steps_until_gap(numbers: Iterable[int]) -> Iterator[Callable[[], Settings]]:
        for number in numbers:
            code = codes.get(str(number))
            if not isinstance(code, str):
                return
            yield partial(_decode_step, type(page), code)

    undo_numbers = range(position - 1, position - 1 - MOST_STEPS, -1)
    redo_numbers = range(position, position + MOST_STEPS)
    page.history.load(position, steps_until_gap(undo_numbers), steps_until_gap(redo_numbers))
    page.update_undo_buttons()
    return _STOPPED_RUN_NOTES.get(str(saved.get("run")), "").format(TABS[page.key])


def _decode_step(page_class: type[Page], code: str) -> Settings:
    """Return a step's settings. A damaged step changes nothing, so that the steps beyond it can still be reached."""
    with contextlib.suppress(optics.InputError):
        _, stored = links.decode(code)
        return page_class.from_plain({name: stored[name] for name in page_class.state_names() if name in stored})
    return {}
