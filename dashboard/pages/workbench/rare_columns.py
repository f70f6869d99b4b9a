"""A table's columns that few designs need."""

from collections.abc import Callable, Collection, Sequence

from dashboard.components.inputs.editor import Editor
from dashboard.components.page import Page


class RareColumns:
    """They are hidden until a button asks for them, and never while they hold something."""

    def __init__(self, page: Page, editor: Editor, columns: Sequence[str], redraw: Callable[[], object]) -> None:
        self._grid, self._columns, self._redraw, self._asked = editor.grid, list(columns), redraw, False
        self.button = page.button("More", self.toggle)
        editor.body[0].append(self.button)

    def toggle(self) -> None:
        self._asked = not self._asked
        self._redraw()

    def show(self, used: Collection[str]) -> bool:
        """Whether any of them is now on screen."""
        hidden = [] if self._asked else [column for column in self._columns if column not in used]
        self.button.param.update(label="Less" if self._asked else "More", visible=len(used) < len(self._columns))
        self._grid.hidden_columns = hidden
        return hidden != self._columns
