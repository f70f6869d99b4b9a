"""Settings that the page chooses automatically, until the user chooses a value.

For example, the mirror page marks one wavelength on its spectrum. At first that wavelength follows the centre of the
mirror. Once the user has picked another one, it stays where the user put it.
"""

from typing import Any

from dashboard.components.page import Page


class AutomaticSettings:
    """The automatic settings of one page. The page calls `follow` for each of them in its `refresh`.

    `chosen` has the names of those that the user has set. A value from a link or a teaching step counts as chosen.
    """

    def __init__(self, page: Page) -> None:
        self._page = page
        self._last_values: dict[str, Any] = {}
        self.chosen: set[str] = set()

    def follow(self, name: str, suitable: Any, changed: set[str], again: bool = False) -> None:
        """Give the setting its `suitable` value, unless the user has chosen another.

        `changed` has the names of the settings that have just changed. A new preset ends an earlier choice, and so
        does `again=True`.
        """
        value = getattr(self._page, name)
        if isinstance(suitable, float):
            low, high = self._page.param[name].bounds
            suitable = float(min(max(suitable, low), high))
        if name not in self._last_values:  # The page is being built.
            is_chosen = name in self._page.given and value != suitable
        elif self._page.restoring:  # Undo or Redo has set the value.
            is_chosen = value != suitable
        elif value != self._last_values[name]:
            # A slider that is dragged across the suitable value must not become automatic there.
            is_chosen = changed == {name} or value != suitable
        else:
            is_chosen = name in self.chosen and not again and "preset" not in changed
        if is_chosen:
            self.chosen.add(name)
        else:
            self.chosen.discard(name)
            setattr(self._page, name, suitable)
        self._last_values[name] = getattr(self._page, name)

    def restart(self, name: str, suitable: Any) -> None:
        """Make the setting automatic again, with this value. This is for a choice that can no longer be used."""
        self.chosen.discard(name)
        self._last_values[name] = suitable
        setattr(self._page, name, suitable)
