"""The steps that Undo and Redo walk through.

A step holds only the settings that it changed, with their values on the side that is further from the present.
So a small change is a small step, however large the design or the data are.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from dashboard.components.work.dispatch import CAUSED_BY_PAGE

Settings = dict[str, Any]
MOST_STEPS = 200


def differences(old: Settings, new: Settings) -> Settings:
    """The old values of the settings that differ."""
    return {name: value for name, value in old.items() if value is not new[name] and value != new[name]}


class _Step:
    """One that the browser has kept is a function, which reads it when it is first needed."""

    def __init__(self, settings: Settings | Callable[[], Settings], cause: object = None) -> None:
        self._settings, self.cause, self.saved = settings, cause, callable(settings)

    @property
    def settings(self) -> Settings:
        if callable(self._settings):
            self._settings = self._settings()
        return self._settings

    def include(self, old: Settings) -> None:
        if old.keys() - self.settings.keys():
            self._settings, self.saved = old | self.settings, False


class History:
    """All changes that have one cause, such as a drag or a run, make one step. `ignored` settings make none.

    Steps are numbered from `first`, and `position` is the number of the one that Redo would take.
    """

    def __init__(self, present: Settings, ignored: Collection[str] = ()) -> None:
        self.present, self._ignored = present, ignored
        self.first = 0
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []  # in both lists, the last step is the nearest

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    @property
    def position(self) -> int:
        return self.first + len(self._undo)

    @property
    def end(self) -> int:
        return self.position + len(self._redo)

    def has_step_of(self, cause: object) -> bool:
        return any(step.cause == cause for step in self._undo)

    def record(self, now: Settings, cause: object) -> None:
        """Make `now` the present. What a page changes by itself belongs to the step that led to it."""
        old = {name: value for name, value in differences(self.present, now).items() if name not in self._ignored}
        self.present = now
        if not old:
            return
        if cause is not CAUSED_BY_PAGE and (self._redo or not self._undo or self._undo[-1].cause != cause):
            self._undo, self._redo = [*self._undo, _Step(old, cause)], []
            if len(self._undo) > MOST_STEPS:
                self._undo, self.first = self._undo[1:], self.first + 1
            return
        for step in (*self._undo[-1:], *self._redo[-1:]):
            step.include(old)
        if self._undo and not self._redo and not differences(self._undo[-1].settings, now):
            self._undo.pop()  # The step has ended where it began.

    def walk(self, back: bool) -> Settings:
        """Take one step, and return the new present."""
        source, target = (self._undo, self._redo) if back else (self._redo, self._undo)
        settings = source.pop().settings
        target.append(_Step({name: self.present[name] for name in settings}))
        self.present = self.present | settings
        return self.present

    def take_unsaved(self) -> dict[int, Settings]:
        """The steps that are new or have changed since the last call, by their numbers."""
        steps = enumerate([*self._undo, *reversed(self._redo)], self.first)
        unsaved = {number: step for number, step in steps if not step.saved}
        for step in unsaved.values():
            step.saved = True
        return {number: step.settings for number, step in unsaved.items()}

    def load(
        self, position: int, undo: Iterable[Callable[[], Settings]], redo: Iterable[Callable[[], Settings]]
    ) -> None:
        """Take up saved steps. In both lists, the first is the nearest."""
        self._undo, self._redo = ([_Step(read) for read in steps][::-1] for steps in (undo, redo))
        self.first = position - len(self._undo)
