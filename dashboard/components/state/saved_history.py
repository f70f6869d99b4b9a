"""A page's history as the browser keeps it for one tab. Only the steps that have changed travel to the browser."""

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

_ROOM = 5_000_000  # characters; a browser keeps about as many for all pages together
_CHECKSUM = slice(-12, None)  # Compressed text ends with its checksum, which tells one state from another.
_STOPPED_RUNS = {
    "with result": "A run on the {} page was stopped. The page shows its best design so far, and Undo leads back.",
    "no result": "A run on the {} page was stopped before it had a result. Start it again.",
    "reading": "The {} page was still reading a file, which is therefore not open. Open it again.",
}


class Update:
    """What brings the browser's copy of a page up to date. It does not hold the page, so a worker can pack it."""

    def __init__(self, page: Page) -> None:
        history = page.history
        self._key, self._as_plain, self._steps = page.key, page.as_plain, history.take_unsaved()
        self._span = {"page": page.key, "first": history.first, "end": history.end}
        self._position, self._run = history.position, page.unfinished_run()

    def is_small(self) -> bool:
        return all(is_small(self._as_plain(settings)) for settings in self._steps.values())

    def message(self, present: str) -> dict[str, Any]:
        """`present` is the page's state, as the browser keeps it. Steps that it has no room for are left empty."""
        codes, room = dict.fromkeys(self._steps, ""), _ROOM
        for number in sorted(codes, key=lambda number: abs(number + 0.5 - self._position)):
            codes[number] = links.encode_within(room, self._key, self._as_plain(self._steps[number]))
            room -= len(codes[number])
            if not codes[number]:
                break
        head = {"position": self._position, "present": present[_CHECKSUM], "run": self._run}
        return self._span | {"steps": [[number, code] for number, code in codes.items()], "head": head}

    def packed(self, state: Settings, longest: int) -> tuple[str, dict[str, Any]]:
        """The code of the present state, which is empty if it would be longer, and the message."""
        code = links.encode_within(longest, self._key, state)
        return code, self.message(code)


def take_up(page: Page, present: str, saved: Any) -> str:
    """Give a page that was opened from `present` its history. Returns a note if a run was going on."""
    if not isinstance(saved, dict) or saved.get("present") != present[_CHECKSUM]:
        return ""  # These steps lead to another state, which the browser could not keep.
    position, codes = saved.get("position"), saved.get("steps")
    if type(position) is not int or not isinstance(codes, dict):
        return ""

    def unbroken(numbers: Iterable[int]) -> Iterator[Callable[[], Settings]]:
        for number in numbers:
            if not isinstance(code := codes.get(str(number)), str):
                return
            yield partial(_unpacked, type(page), code)

    before, after = range(position - 1, position - 1 - MOST_STEPS, -1), range(position, position + MOST_STEPS)
    page.history.load(position, unbroken(before), unbroken(after))
    page.show_history()
    return _STOPPED_RUNS.get(str(saved.get("run")), "").format(TABS[page.key])


def _unpacked(kind: type[Page], code: str) -> Settings:
    """A damaged step changes nothing, so that the steps beyond it can still be reached."""
    with contextlib.suppress(optics.InputError):
        stored = links.decode(code)[1]
        return kind.from_plain({name: stored[name] for name in kind.state_names() if name in stored})
    return {}
