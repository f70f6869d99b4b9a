"""Greying a result while it does not belong to the settings on screen.

Some results take long, and are not computed again after every change. Such a result must never look as if it were
valid for the new settings. Every page uses an `OutdatedMarker` for this, either directly or through a `Job`.
"""

from collections.abc import Callable
from typing import Any

import optics
from dashboard.components import style


class OutdatedMarker:
    """Remembers the settings for which a result was made, and marks the result while the settings differ.

    `settings` is a function that returns everything on which the result depends, as values that can be compared.
    The `parts` show the result. A part is either something that `style.mark` accepts, or a function that is called
    with the mark. The mark is "waiting" while a new result is being computed, "outdated", or "" for a valid result.
    """

    def __init__(self, settings: Callable[[], object], *parts: Any) -> None:
        self._settings, self.parts = settings, parts
        self._valid_for: list[object] | None = None  # It is None until there is a result.
        self.waiting = False

    def now(self) -> object:
        """Return the present settings. If they cannot be used, return an object that equals nothing else."""
        try:
            return self._settings()
        except optics.InputError:
            return object()

    @property
    def is_current(self) -> bool:
        """Whether there is a result, and it belongs to the present settings."""
        return self._valid_for is not None and self.now() in self._valid_for

    def record(self, *others: object) -> None:
        """Declare that the result is valid for the present settings, and for any `others` that `now` returned."""
        self._valid_for = [self.now(), *others]
        self.update()

    def extend(self) -> None:
        """Declare that the same result is also valid for the present settings."""
        self.record(*self._valid_for or ())

    def expire(self) -> None:
        """Declare that the result is outdated, whatever the settings become."""
        self._valid_for = []
        self.update()

    def update(self) -> None:
        """Mark the parts as the present settings require. The page calls this after every change."""
        if self.waiting:
            mark = "waiting"
        elif self._valid_for is None or self.is_current:
            mark = ""
        else:
            mark = "outdated"
        for part in self.parts:
            if callable(part):
                part(mark)
            else:
                style.mark(part, mark)
