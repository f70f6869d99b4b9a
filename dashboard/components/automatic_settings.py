"""Settings that follow the user's design, until the user sets them."""

from typing import Any

from dashboard.components.page import Page


class AutomaticSettings:
    """A page asks for each such setting in `refresh`. A value that came from a link or a step is left as it is."""

    def __init__(self, page: Page) -> None:
        self._page = page
        self._last: dict[str, Any] = {}
        self.chosen: set[str] = set()  # the settings that no longer follow

    def follow(self, name: str, suitable: Any, changed: set[str], again: bool = False) -> None:
        """Give the setting this value, unless one was chosen. A new preset, or `again`, ends an earlier choice."""
        value = getattr(self._page, name)
        if isinstance(suitable, float):
            low, high = self._page.param[name].bounds
            suitable = float(min(max(suitable, low), high))
        if name not in self._last:
            is_chosen = name in self._page.given and value != suitable
        elif self._page.restoring:
            is_chosen = value != suitable
        elif value != self._last[name]:
            # A slider that is dragged across the suitable value must not begin to follow there.
            is_chosen = changed == {name} or value != suitable
        else:
            is_chosen = name in self.chosen and not again and "preset" not in changed
        if is_chosen:
            self.chosen.add(name)
        else:
            self.chosen.discard(name)
            setattr(self._page, name, suitable)
        self._last[name] = getattr(self._page, name)

    def restart(self, name: str, suitable: Any) -> None:
        """Follow again from this value, as the chosen one can no longer be used."""
        self.chosen.discard(name)
        self._last[name] = suitable
        setattr(self._page, name, suitable)
