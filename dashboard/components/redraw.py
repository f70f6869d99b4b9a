"""Skipping a slow drawing if its settings are the same as last time."""

from collections.abc import Callable
from typing import Any


class DrawIfChanged:
    """Wraps the function `draw`. A call is passed on only if its arguments differ from those that were drawn last."""

    def __init__(self, draw: Callable[..., object]) -> None:
        self._draw = draw
        self._drawn_settings: tuple[Any, ...] | None = None

    def __call__(self, *settings: Any) -> None:
        if settings != self._drawn_settings:
            self._drawn_settings = None  # If the drawing fails halfway, the screen matches no settings at all.
            self._draw(*settings)
            self._drawn_settings = settings
