"""A table that works like a spreadsheet. It turns typing and pasting into cells, and its owner says what they mean."""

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

_MOST_REFUSALS = 3
# A message above the cells would move them away under the pointer. It stands below them, but never off the screen.
_IN_VIEW = {"position": "sticky", "bottom": "0", "z-index": "2", "background": PAPER, "pointer-events": "none"}


class Cell(NamedTuple):
    row: int  # A paste may go on beyond the last row.
    column: str
    text: str
    place: str = ""  # where it stands in a paste

    @contextlib.contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except optics.InputError as error:
            if not self.place:
                raise
            raise optics.InputError(f"{self.place}: ", error) from None


def by_row(cells: Sequence[Cell]) -> dict[int, dict[str, Cell]]:
    rows: dict[int, dict[str, Cell]] = {}
    for cell in cells:
        rows.setdefault(cell.row, {})[cell.column] = cell
    return rows


def pasted_lines(text: str) -> list[list[str]]:
    """A spreadsheet puts tabs between its cells."""
    return [[unescape_formula(cell.strip()) for cell in line.split("\t")] for line in text.strip("\r\n").splitlines()]


def cell_text(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _choices_meant(text: str, choices: Sequence[str]) -> list[str]:
    """The first letters of a choice are enough, in either case."""
    word = text.strip().casefold()
    whole = [choice for choice in choices if choice.casefold() == word]
    return whole or [choice for choice in choices if word and choice.casefold().startswith(word)]


class Editor(TableCard):
    """`write` gets the cells of one edit or paste. It takes all as one change and shows the table, or raises.

    `name` is that of the table's message among the page's controls. A paste may make the table `most_rows` long.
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
        self._refusals: dict[tuple[int | None, str], str] = {}
        self._refusals_shown = ""
        self.on_paste: Callable[[int, str, str], object] = self.paste_cells
        self.open_lists: set[str] = set()  # the columns in which the owner also takes words that are not listed
        self.grid, self.message = Grid(columns, self._receive), page.controls.message(name)
        self.message.__panel__().param.update(styles=_IN_VIEW, margin=(2, 0))
        self.body = style.column(style.row(*actions, gap=6, margin=(2, 0, 6, 0)), self.grid, self.message)
        super().__init__(title, self.body, 520)

    def show(
        self, rows: Sequence[Sequence[object]], caption: str = "", titles: Mapping[str, str] | None = None
    ) -> None:
        """`titles` are shown in place of some headings."""
        self._titles = {column: (titles or {}).get(column, column) for column in self._columns}
        self.frame = pd.DataFrame(list(rows), columns=list(self._titles.values()))
        self.grid.show([[cell_text(value) for value in row] for row in rows], self._titles)
        self.caption(caption)

    def selected(self, noun: str) -> list[int]:
        """The rows that a button acts on."""
        if not self.grid.selection:
            raise optics.InputError(f"No {noun} is selected. Click a cell in its row first.")
        return self.grid.selection

    def edit(self, row: int, column: str, text: str) -> None:
        """As a click on a cell, and typing into it."""
        self.grid.selection = [row]
        self._page.act(lambda: self._type(row, column, text), self._name)

    def paste(self, row: int, column: str, text: str) -> None:
        """As a click on a cell, and a paste."""
        self._page.act(lambda: self._paste(row, column, text), self._name)

    def _receive(self, kind: str, key: int | None, column: str, text: str) -> None:
        def take() -> None:
            check_typed(text)
            row = self.grid.row_of(key)
            if kind == "empty":
                self._empty(text.split("\t"))
            elif row is not None and column in self._columns:
                (self._paste if kind == "paste" else self._type)(row, column, text)
            elif key is not None:
                raise optics.InputError(f"{text[:40]!r} was not entered, because its row has left the table.")
            elif len(self.frame):
                raise optics.InputError("Nothing was pasted. First click the cell at which the paste is to begin.")
            else:
                self._paste(0, next(name for name, choices in self._columns.items() if choices is not None), text)

        # Someone who types quickly is some cells further when a refusal arrives, so typing elsewhere leaves it there.
        if self.message.text != self._refusals_shown:
            self._refusals.clear()
        self._page.act(take, self._name)
        if kind == "type":
            self._refusals.pop((key, column), None)
            if self.message.text:
                self._refusals[key, column] = self.message.text
            self.message.show("\n".join(list(self._refusals.values())[-_MOST_REFUSALS:]))
            self._refusals_shown = self.message.text

    def _type(self, row: int, column: str, text: str) -> None:
        try:
            self._write([self._checked(Cell(row, column, text))])
        except optics.InputError as error:
            what = f"{text[:40]!r} was not entered" if text.strip() else "The cell was not emptied"
            raise optics.InputError(f"{what} under “{self._titles[column]}”. ", error) from None

    def _empty(self, columns: Sequence[str]) -> None:
        """Fixed cells and lists have no empty value, so they stay as they are."""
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
        """Write a block of cells over those on screen, from this one down and to the right."""
        shown = [name for name in self._columns if name == column or name not in self.grid.hidden_columns]
        columns, lines = shown[shown.index(column) :], pasted_lines(text)
        titles = [self._titles[name] for name in columns]
        headings = 1 if lines and lines[0] == titles[: len(lines[0])] else 0
        room = max(self._most_rows, len(self.frame)) - row
        if len(lines) - headings > room:
            raise optics.InputError(f"There are {len(lines) - headings} lines, and from here there is room for {room}.")
        cells = []
        for number, line in enumerate(lines[headings:], 1 + headings):
            if any(line[len(columns) :]):
                raise optics.InputError(
                    f"Line {number} has {len(line)} cells, and from “{titles[0]}” there is room for {len(columns)}."
                )
            for name, title, word in zip(columns, titles, line, strict=False):
                cell = Cell(row + number - 1 - headings, name, word, f"Line {number}, under “{title}”")
                if not self._says_nothing(cell):
                    with cell.named_in_errors():
                        cells.append(self._checked(cell))
        if not any(cell.text for cell in cells):
            raise optics.InputError("The pasted text holds no value for a cell that can be changed.")
        self._write(cells)

    def _says_nothing(self, cell: Cell) -> bool:
        """Whole rows of this table can be pasted onto any row, with their fixed cells and their empty lists."""
        choices = self._columns[cell.column]
        if choices is None and cell.text:
            at = list(self._columns).index(cell.column)
            return any(row[at] == cell.text for row in self.grid.content["rows"])
        return not cell.text and choices != ()

    def _checked(self, cell: Cell) -> Cell:
        choices = self._columns[cell.column]
        if choices is None:
            raise optics.InputError("This column cannot be changed.")
        meant = _choices_meant(cell.text, choices)
        if len(meant) == 1:
            return cell._replace(text=meant[0])
        if choices and cell.column not in self.open_lists:
            raise optics.InputError(f"Choose one of: {'; '.join(meant or choices)}.")
        return cell
