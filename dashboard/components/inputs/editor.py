"""A table that the user can edit like a spreadsheet.

The work is divided among three parts. The `Grid` shows the cells in the browser, and reports what the user types or
pastes. The `Editor` turns each report into a list of `Cell` objects, and checks them against the kinds of the columns.
The editor's *owner*, such as the workbench's tool for layers, decides what the cells mean, and changes the design.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

import optics
from dashboard.components import style
from dashboard.components.inputs.grid import PAPER, Columns, Grid
from dashboard.components.page import Page
from dashboard.components.tables import TableCard
from dashboard.components.work.limits import check_typed
from optics.for_pages import unescape_formula

_MAX_SHOWN_ERRORS = 3
# A message above the cells would move them away from under the mouse. So it stands below them, but always on screen.
_STICKY_BOTTOM = {"position": "sticky", "bottom": "0", "z-index": "2", "background": PAPER, "pointer-events": "none"}


class Cell(NamedTuple):
    """The text that the user has entered for one cell."""

    row: int  # A paste may go on beyond the last row of the table.
    column: str
    text: str
    place: str = ""  # For a pasted cell, this says where it stood, such as "Line 3, under “Material”".

    @contextlib.contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put this cell's `place` in front of any `InputError` that is raised within the block."""
        try:
            yield
        except optics.InputError as error:
            if not self.place:
                raise
            raise optics.InputError(f"{self.place}: ", error) from None


def by_row(cells: Sequence[Cell]) -> dict[int, dict[str, Cell]]:
    """Group the cells by their row, and then by their column."""
    rows: dict[int, dict[str, Cell]] = {}
    for cell in cells:
        rows.setdefault(cell.row, {})[cell.column] = cell
    return rows


def pasted_lines(text: str) -> list[list[str]]:
    """Split pasted text into lines of cells. A spreadsheet puts tabs between the cells that it copies."""
    return [[unescape_formula(cell.strip()) for cell in line.split("\t")] for line in text.strip("\r\n").splitlines()]


def cell_text(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _matching_choices(text: str, choices: Sequence[str]) -> list[str]:
    """Return the choice that equals the text, or else all choices that begin with it. Capitals do not matter."""
    word = text.strip().casefold()
    exact = [choice for choice in choices if choice.casefold() == word]
    return exact or [choice for choice in choices if word and choice.casefold().startswith(word)]


class Editor(TableCard):
    """An editable table in a card.

    `write` is called with the cells of one edit or paste. It must either apply all of them as one change and call
    `show`, or raise an `InputError`. Errors appear below the table, in the page's message called `name`. `actions` are
    buttons above the table. A paste may make the table up to `most_rows` long.

    The owner may replace `on_paste` to read pasted text in its own way. It may add a column to `open_lists`, which then
    also accepts words that are not among its choices.
    """

    def __init__(
        self,
        page: Page,
        name: str,
        title: str,
        columns: Columns,
        write: Callable[[Sequence[Cell]], object],
        actions: Sequence[Any] = (),
        most_rows: int = 0,
    ) -> None:
        self._page, self._name, self._columns, self._write, self._most_rows = page, name, columns, write, most_rows
        self._titles = {column: column for column in columns}
        self._typing_errors: dict[tuple[int | None, str], str] = {}
        self._shown_errors = ""
        self.on_paste: Callable[[int, str, str], object] = self.paste_cells
        self.open_lists: set[str] = set()
        self.grid, self.message = Grid(columns, self._on_browser_edit), page.controls.message(name)
        self.message.__panel__().param.update(styles=_STICKY_BOTTOM, margin=(2, 0))
        self.body = style.column(style.row(*actions, gap=6, margin=(2, 0, 6, 0)), self.grid, self.message)
        super().__init__(title, self.body, 520)

    def show(
        self, rows: Sequence[Sequence[object]], caption: str = "", titles: Mapping[str, str] | None = None
    ) -> None:
        """Show these rows. `titles` replaces the headings of some columns, for example to add a unit."""
        self._titles = {column: (titles or {}).get(column, column) for column in self._columns}
        self.frame = pd.DataFrame(list(rows), columns=list(self._titles.values()))
        self.grid.show([[cell_text(value) for value in row] for row in rows], self._titles)
        self.caption(caption)

    def selected(self, noun: str) -> list[int]:
        """Return the selected rows, for a button to act on. If there are none, the error calls a row a `noun`."""
        if not self.grid.selection:
            raise optics.InputError(f"No {noun} is selected. Click a cell in its row first.")
        return self.grid.selection

    def edit(self, row: int, column: str, text: str) -> None:
        """Do what a click on this cell and typing the text would do."""
        self.grid.selection = [row]
        self._page.act(lambda: self._type_into_cell(row, column, text), self._name)

    def paste(self, row: int, column: str, text: str) -> None:
        """Do what a click on this cell and pasting the text would do."""
        self._page.act(lambda: self._paste(row, column, text), self._name)

    def _on_browser_edit(self, kind: str, key: int | None, column: str, text: str) -> None:
        # A quick typist is several cells further when an error arrives. So the errors of typed cells are collected,
        # and stay until each cell is typed again, or until some other action replaces the message.
        if self.message.text != self._shown_errors:
            self._typing_errors.clear()
        self._page.act(lambda: self._apply_edit(kind, key, column, text), self._name)
        if kind == "type":
            self._typing_errors.pop((key, column), None)
            if self.message.text:
                self._typing_errors[key, column] = self.message.text
            self.message.show("\n".join(list(self._typing_errors.values())[-_MAX_SHOWN_ERRORS:]))
            self._shown_errors = self.message.text

    def _apply_edit(self, kind: str, key: int | None, column: str, text: str) -> None:
        """Apply what the `Grid` reports. `key` identifies the row, and is None if no cell has been clicked."""
        check_typed(text)
        row = self.grid.row_of(key)
        if kind == "empty":
            self._empty_block(text.split("\t"))
        elif row is not None and column in self._columns:
            enter = self._paste if kind == "paste" else self._type_into_cell
            enter(row, column, text)
        elif key is not None:
            raise optics.InputError(f"{text[:40]!r} was not entered, because its row has left the table.")
        elif len(self.frame):
            raise optics.InputError("Nothing was pasted. First click the cell at which the paste is to begin.")
        else:  # An empty table has no cell to click, so the paste begins at its first editable column.
            self._paste(0, next(name for name, choices in self._columns.items() if choices is not None), text)

    def _type_into_cell(self, row: int, column: str, text: str) -> None:
        try:
            self._write([self._with_choice_completed(Cell(row, column, text))])
        except optics.InputError as error:
            what = f"{text[:40]!r} was not entered" if text.strip() else "The cell was not emptied"
            raise optics.InputError(f"{what} under “{self._titles[column]}”. ", error) from None

    def _empty_block(self, columns: Sequence[str]) -> None:
        """Empty these columns of the selected rows. Read-only cells and lists cannot be empty, so they are skipped."""
        typed = [name for name in columns if self._columns.get(name) == () and name not in self.grid.hidden_columns]
        if not typed:
            raise optics.InputError("Nothing was emptied, because none of these cells takes typed text.")
        cells = [
            Cell(row, name, "", f"Nothing was emptied. Row {row + 1}, under “{self._titles[name]}”")
            for row in self.selected("cell")
            for name in typed
        ]
        self._write(cells)

    def _paste(self, row: int, column: str, text: str) -> None:
        try:
            self.on_paste(row, column, text)
        except optics.InputError as error:
            raise optics.InputError("Nothing was pasted. ", error) from None
        self.grid.selection = [row]

    def paste_cells(self, row: int, column: str, text: str) -> None:
        """Write a block of pasted cells over the visible columns, from this cell down and to the right.

        A first line that repeats the table's headings is skipped.
        """
        shown = [name for name in self._columns if name == column or name not in self.grid.hidden_columns]
        columns, lines = shown[shown.index(column) :], pasted_lines(text)
        titles = [self._titles[name] for name in columns]
        heading_count = 1 if lines and lines[0] == titles[: len(lines[0])] else 0
        room = max(self._most_rows, len(self.frame)) - row
        if len(lines) - heading_count > room:
            raise optics.InputError(
                f"There are {len(lines) - heading_count} lines, and from here there is room for {room}."
            )
        cells = []
        for number, line in enumerate(lines[heading_count:], 1 + heading_count):
            if any(line[len(columns) :]):
                raise optics.InputError(
                    f"Line {number} has {len(line)} cells, and from “{titles[0]}” there is room for {len(columns)}."
                )
            for name, title, word in zip(columns, titles, line, strict=False):
                cell = Cell(row + number - 1 - heading_count, name, word, f"Line {number}, under “{title}”")
                if not self._is_skipped(cell):
                    with cell.named_in_errors():
                        cells.append(self._with_choice_completed(cell))
        if not any(cell.text for cell in cells):
            raise optics.InputError("The pasted text holds no value for a cell that can be changed.")
        self._write(cells)

    def _is_skipped(self, cell: Cell) -> bool:
        """Whether a pasted cell is ignored, so that whole rows of this table can be copied onto other rows.

        Such rows bring the texts of read-only columns along, and empty texts for the lists that do not apply to them.
        """
        choices = self._columns[cell.column]
        if choices is None and cell.text:
            position = list(self._columns).index(cell.column)
            return any(row[position] == cell.text for row in self.grid.content["rows"])
        return not cell.text and choices != ()

    def _with_choice_completed(self, cell: Cell) -> Cell:
        """Complete the first letters of a choice. Text that this column cannot take raises an `InputError`."""
        choices = self._columns[cell.column]
        if choices is None:
            raise optics.InputError("This column cannot be changed.")
        matches = _matching_choices(cell.text, choices)
        if len(matches) == 1:
            return cell._replace(text=matches[0])
        if choices and cell.column not in self.open_lists:
            raise optics.InputError(f"Choose one of: {'; '.join(matches or choices)}.")
        return cell
