"""Drawing a part of a page only when its own settings have changed."""

from collections.abc import Callable
from typing import Any


class DrawIfChanged:
    """A call passes its arguments on to `draw`, unless they are those that were drawn last."""

    def __init__(self, draw: Callable[..., object]) -> None:
        self._draw = draw
        self._drawn: tuple[Any, ...] | None = None

    def __call__(self, *settings: Any) -> None:
        if settings != self._drawn:
            self._drawn = None  # If the drawing fails halfway, no settings are on screen.
            self._draw(*settings)
            self._drawn = settings
