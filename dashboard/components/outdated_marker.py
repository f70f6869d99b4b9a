"""The one way to tell that a result is out of date."""

from collections.abc import Callable
from typing import Any

import optics
from dashboard.components import style


class OutdatedMarker:
    """The settings that a result was made for. Its parts are marked while the settings are others, and only then.

    `settings` returns all that the result depends on, as values that can be compared. A part is whatever
    `style.mark` takes, or a function that is given the state: "", "waiting" or "outdated".
    """

    def __init__(self, settings: Callable[[], object], *parts: Any) -> None:
        self._settings, self.parts = settings, parts
        self._made_for: list[object] | None = None  # None until there is a result
        self.waiting = False  # whether a new result is on its way

    def now(self) -> object:
        """The present settings. Those that are refused equal no others."""
        try:
            return self._settings()
        except optics.InputError:
            return object()

    @property
    def is_current(self) -> bool:
        """Whether there is a result, and it belongs to the present settings."""
        return self._made_for is not None and self.now() in self._made_for

    def record(self, *others: object) -> None:
        """The parts show a result for the present settings, and for any `others` that `now` returned earlier."""
        self._made_for = [self.now(), *others]
        self.update()

    def extend(self) -> None:
        """The same result holds for the present settings too."""
        self.record(*self._made_for or ())

    def expire(self) -> None:
        """The parts show a result that no settings make current again."""
        self._made_for = []
        self.update()

    def update(self) -> None:
        """Mark the parts as the present settings require. A page calls this after every change."""
        state = "waiting" if self.waiting else "" if self._made_for is None or self.is_current else "outdated"
        for part in self.parts:
            if callable(part):
                part(state)
            else:
                style.mark(part, state)
