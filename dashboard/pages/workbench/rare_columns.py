"""Hides the columns of a table that few designs need, behind a button "More". The layer and target tables use it."""

from collections.abc import Callable, Collection, Sequence

from dashboard.components.inputs.editor import Editor
from dashboard.components.page import Page


class RareColumns:
    """Adds the button to an editor. A press calls `redraw`, which must call `show`."""

    def __init__(self, page: Page, editor: Editor, columns: Sequence[str], redraw: Callable[[], object]) -> None:
        self._grid, self._columns, self._redraw = editor.grid, list(columns), redraw
        self._is_expanded = False
        self.button = page.button("More", self.toggle)
        editor.body[0].append(self.button)

    def toggle(self) -> None:
        self._is_expanded = not self._is_expanded
        self._redraw()

    def show(self, in_use: Collection[str]) -> bool:
        """Hide the rare columns but for those `in_use`, unless the user asked for more. Say whether any is shown."""
        hidden = [] if self._is_expanded else [column for column in self._columns if column not in in_use]
        self.button.param.update(
            label="Less" if self._is_expanded else "More", visible=len(in_use) < len(self._columns)
        )
        self._grid.hidden_columns = hidden
        return hidden != self._columns
