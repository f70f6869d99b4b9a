"""An empty area that stands for plots which are not built yet. Building them later lets a page open sooner."""

from collections.abc import Callable
from typing import Any

from panel.custom import JSComponent


class LazyPlaceholder(JSComponent):
    """Takes up `height` pixels, and calls `on_sight` when the user scrolls it into view."""

    _esm = """
    export function render({model, view}) {
      const seen = (all) => all.some((each) => each.isIntersecting) && model.send_msg("seen")
      const watcher = new IntersectionObserver(seen, {rootMargin: "0px 0px -30px 0px"})
      const begin = setTimeout(() => watcher.observe(view.el), 500)  // The plots above first need their heights.
      model.on("remove", () => { clearTimeout(begin); watcher.disconnect() })
    }
    """

    def __init__(self, on_sight: Callable[[], object], height: int) -> None:
        super().__init__(margin=0, sizing_mode="stretch_width", height=height)
        self._on_sight = on_sight

    def _handle_msg(self, message: Any) -> None:
        self._on_sight()
