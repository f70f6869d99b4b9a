"""The history through which Undo and Redo move.

The history holds the present settings of a page, and two lists of steps. A step holds only the settings that it
changes: a step of Undo has their earlier values, and a step of Redo has their later values. So a small change makes a
small step, however large the design or the measured data are.

Each change has a *cause*, such as one click, one drag or one run (see `work/dispatch.py`). Changes that follow each
other with the same cause are merged into one step.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from dashboard.components.work.dispatch import CAUSED_BY_PAGE

Settings = dict[str, Any]
MOST_STEPS = 200


def differences(old: Settings, new: Settings) -> Settings:
    """Return the old values of those settings that differ between `old` and `new`."""
    return {name: value for name, value in old.items() if value is not new[name] and value != new[name]}


class _Step:
    """One step of Undo or Redo. `is_saved` says whether the browser has a copy of it.

    A step that comes from the browser is given as a function, so that it is unpacked only if it is needed.
    """

    def __init__(self, settings: Settings | Callable[[], Settings], cause: object = None) -> None:
        self._settings, self.cause, self.is_saved = settings, cause, callable(settings)

    @property
    def settings(self) -> Settings:
        if callable(self._settings):
            self._settings = self._settings()
        return self._settings

    def include(self, old_values: Settings) -> None:
        """Let this step also restore these settings. Values that it already holds stay as they are."""
        if old_values.keys() - self.settings.keys():
            self._settings, self.is_saved = old_values | self.settings, False


class History:
    """The history of one page. A change of the `ignored` settings makes no step.

    The steps have numbers, under which the browser stores them. They run from `first` to `end - 1`. The steps below
    `position` belong to Undo, and the others to Redo.
    """

    def __init__(self, present: Settings, ignored: Collection[str] = ()) -> None:
        self.present, self._ignored = present, ignored
        self.first = 0
        # In both lists, the last step is the one next to the present.
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []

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
        """Whether this cause has made a change that can be undone."""
        return any(step.cause == cause for step in self._undo)

    def record(self, settings: Settings, cause: object) -> None:
        """Make these settings the present, and remember how to go back.

        A change that the page has made by itself is no new step. It joins the step that led to it.
        """
        changed = differences(self.present, settings)
        old_values = {name: value for name, value in changed.items() if name not in self._ignored}
        self.present = settings
        if not old_values:
            return
        continues_last_step = self.can_undo and not self.can_redo and self._undo[-1].cause == cause
        if cause is not CAUSED_BY_PAGE and not continues_last_step:
            self._undo, self._redo = [*self._undo, _Step(old_values, cause)], []
            if len(self._undo) > MOST_STEPS:
                self._undo, self.first = self._undo[1:], self.first + 1
            return
        for neighbour in (*self._undo[-1:], *self._redo[-1:]):
            neighbour.include(old_values)
        if self.can_undo and not self.can_redo and not differences(self._undo[-1].settings, settings):
            self._undo.pop()  # The step has ended where it began, as a drag there and back does.

    def walk(self, back: bool) -> Settings:
        """Take one step back (Undo) or forward (Redo), and return the settings that are then the present."""
        source, destination = (self._undo, self._redo) if back else (self._redo, self._undo)
        settings = source.pop().settings
        destination.append(_Step({name: self.present[name] for name in settings}))
        self.present = self.present | settings
        return self.present

    def take_unsaved(self) -> dict[int, Settings]:
        """Return the steps that are new or have changed since the last call, by number. They then count as saved."""
        numbered = enumerate([*self._undo, *reversed(self._redo)], self.first)
        unsaved = {number: step for number, step in numbered if not step.is_saved}
        for step in unsaved.values():
            step.is_saved = True
        return {number: step.settings for number, step in unsaved.items()}

    def load(
        self, position: int, undo: Iterable[Callable[[], Settings]], redo: Iterable[Callable[[], Settings]]
    ) -> None:
        """Take over the steps that the browser has saved. Both lists begin with the step next to the present."""
        self._undo, self._redo = ([_Step(unpack) for unpack in steps][::-1] for steps in (undo, redo))
        self.first = position - len(self._undo)
