"""The editable table of target bands on the oblique and compare pages.

These pages pose Sveshnikov's problem (see `oblique_problem.py`). Their parameter `bands` is a list of rows, and each
row has the five numbers of `_COLUMNS`: a range of wavelengths, the wanted T for s and for p, and a weight.
"""

from collections.abc import Callable, Sequence

import optics
from dashboard.components import style
from dashboard.components.inputs.editor import Cell, Editor, by_row
from dashboard.components.inputs.units import Axis
from dashboard.components.page import Page
from optics.examples.sveshnikov import ObliqueExample

_FROM, _TO, _WEIGHT = "From (nm)", "To (nm)", "Weight"
_COLUMNS = (_FROM, _TO, "T wanted, s", "T wanted, p", _WEIGHT)


def _parse_cell(column: str, text: str) -> float:
    if column in (_FROM, _TO):
        return Axis().read_one(text, column).value
    if column == _WEIGHT:
        return optics.parse_number(text, column)
    return optics.to_fraction(*optics.parse_level(text, what=column))


def _new_band(bands: Sequence[Sequence[float]]) -> list[float]:
    """Return a pass band 100 nm wide, which begins 50 nm beyond the others, or at 400 nm if it is the first."""
    end_nm = max((band[1] for band in bands), default=350)
    return [end_nm + 50, end_nm + 150, 1, 1, 1]


class BandTable:
    """Edits `page.bands`. `example_with` returns the page's problem with other bands, so that they can be checked."""

    def __init__(self, page: Page, example_with: Callable[[list[list[float]]], ObliqueExample]) -> None:
        self._page, self._example_with, self._max_bands = page, example_with, page.param.bands.bounds[1]
        buttons = [page.button("Add a band", self.add, "bands"), page.button("Remove", self.remove, "bands")]
        self.editor = Editor(
            page, "bands", "Target bands", dict.fromkeys(_COLUMNS, ()), self._write_cells, buttons, self._max_bands
        )
        self.note = style.Message("note", (4, 0))
        self.editor.card.append(self.note)
        page.param.watch(lambda _: self._show(), "bands")
        self._show()

    def _show(self) -> None:
        self.editor.show(self._page.bands, "Click a cell to type or paste.")
        self.note.show()

    def _set_bands(self, bands: list[list[float]]) -> None:
        """Give the page these bands. Both merits are built first, which raises an `InputError` for unusable bands."""
        example = self._example_with(bands)
        example.functional()
        example.rms()
        self._page.bands = bands

    def add(self) -> None:
        bands = self._page.bands
        if len(bands) == self._max_bands:
            raise optics.InputError(f"There is room for {self._max_bands} bands. Remove one first.")
        self._set_bands([*bands, _new_band(bands)])
        self.editor.grid.selection = [len(bands)]

    def remove(self) -> None:
        selected = self.editor.selected("band")
        if len(selected) == len(self._page.bands):
            raise optics.InputError("At least one band is needed. Change this one, or add another first.")
        self._set_bands([band for row, band in enumerate(self._page.bands) if row not in selected])
        self.editor.grid.selection = []

    def _write_cells(self, cells: Sequence[Cell]) -> None:
        bands, has_moved = [list(band) for band in self._page.bands], False
        for row, row_cells in by_row(cells).items():
            while row >= len(bands):
                bands.append(_new_band(bands))
            band = bands[row]
            width_nm = band[1] - band[0]
            for cell in row_cells.values():
                with cell.named_in_errors():
                    band[_COLUMNS.index(cell.column)] = _parse_cell(cell.column, cell.text)
            # People type From first and To next. So a From beyond the old To moves the band, and is not refused.
            if _FROM in row_cells and _TO not in row_cells and band[0] >= band[1]:
                band[1], has_moved = band[0] + width_nm, True
        self._set_bands(bands)
        self.note.show("From lies beyond To, so the whole band has moved. Now set To." if has_moved else "")
