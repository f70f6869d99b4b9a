"""The table of target bands, for the pages that pose Sveshnikov's problem."""

from collections.abc import Callable, Sequence

import optics
from dashboard.components import style
from dashboard.components.inputs.editor import Cell, Editor, by_row
from dashboard.components.inputs.units import Axis
from dashboard.components.page import Page
from optics.examples.sveshnikov import ObliqueExample

_FROM, _TO, _WEIGHT = "From (nm)", "To (nm)", "Weight"
_COLUMNS = (_FROM, _TO, "T wanted, s", "T wanted, p", _WEIGHT)


def _value(column: str, text: str) -> float:
    if column in (_FROM, _TO):
        return Axis().read_one(text, column).value
    if column == _WEIGHT:
        return optics.parse_number(text, column)
    return optics.to_fraction(*optics.parse_level(text, what=column))


def _next_band(bands: Sequence[Sequence[float]]) -> list[float]:
    end = max((band[1] for band in bands), default=350)
    return [end + 50, end + 150, 1, 1, 1]


class BandTable:
    def __init__(self, page: Page, example_with: Callable[[list[list[float]]], ObliqueExample]) -> None:
        self._page, self._example_with, self._most = page, example_with, page.param.bands.bounds[1]
        actions = [page.button("Add a band", self.add, "bands"), page.button("Remove", self.remove, "bands")]
        self.editor = Editor(
            page, "bands", "Target bands", dict.fromkeys(_COLUMNS, ()), self._write, actions, self._most
        )
        self.note = style.Message("note", (4, 0))
        self.editor.card.append(self.note)
        page.param.watch(lambda _: self._show(), "bands")
        self._show()

    def _show(self) -> None:
        self.editor.show(self._page.bands, "Click a cell to type or paste.")
        self.note.show()

    def _set(self, bands: list[list[float]]) -> None:
        """The page takes only bands of which a merit can be made."""
        example = self._example_with(bands)
        example.functional()
        example.rms()
        self._page.bands = bands

    def add(self) -> None:
        bands = self._page.bands
        if len(bands) == self._most:
            raise optics.InputError(f"There is room for {self._most} bands. Remove one first.")
        self._set([*bands, _next_band(bands)])
        self.editor.grid.selection = [len(bands)]

    def remove(self) -> None:
        gone = self.editor.selected("band")
        if len(gone) == len(self._page.bands):
            raise optics.InputError("At least one band is needed. Change this one, or add another first.")
        self._set([band for at, band in enumerate(self._page.bands) if at not in gone])
        self.editor.grid.selection = []

    def _write(self, cells: Sequence[Cell]) -> None:
        bands, moved = [list(band) for band in self._page.bands], False
        for row, typed in by_row(cells).items():
            while row >= len(bands):
                bands.append(_next_band(bands))
            band, width = bands[row], bands[row][1] - bands[row][0]
            for cell in typed.values():
                with cell.named_in_errors():
                    band[_COLUMNS.index(cell.column)] = _value(cell.column, cell.text)
            if _TO not in typed and _FROM in typed and band[0] >= band[1]:  # From is typed first, and To comes next.
                band[1], moved = band[0] + width, True
        self._set(bands)
        self.note.show("From lies beyond To, so the whole band has moved. Now set To." if moved else "")
