"""Read-only tables, each in a card with a title, a caption and a CSV button.

`FactsTable` is plain HTML, which is fast enough to follow a slider. `Table` is a Tabulator widget for many rows, which
the user can sort and select. Editable tables are in `inputs/editor.py`.
"""

import html
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import panel as pn
from bokeh.models import NumberFormatter, ScientificFormatter

from dashboard.components import style
from dashboard.components.inputs.download import SaveButtons
from dashboard.components.wording import for_page

# panel_fixes/columns.js sizes the columns in the browser. It sets --shrink, and the classes of .tabulator below.
_TABULATOR_STYLE = """
.tabulator { --size: min(13px * var(--type, 1), 16px); --gap: 9px; font-size: var(--size) !important; }
.tabulator.tight { --gap: 4px; }
.tabulator * { font-size: calc(var(--size) * var(--shrink, 1)) !important; font-variant-numeric: tabular-nums; }
.tabulator .type-sample { position: absolute; top: 0; visibility: hidden; font-size: var(--size) !important; }
.tabulator .type-sample::before { content: "Sample"; }
.tabulator.measuring .tabulator-col { width: min-content !important; min-width: 0 !important; }
.tabulator.measuring .tabulator-cell:not(.tabulator-editing) { width: max-content !important; min-width: 0 !important; }
.tabulator.more::after {
  content: ""; position: absolute; inset: 0 0 0 auto; width: 14px; pointer-events: none;
  background: linear-gradient(to right, #8880, #8888);
}
.tabulator .tabulator-header .tabulator-col .tabulator-col-content { padding: 4px var(--gap) !important; }
.tabulator .tabulator-col-title { white-space: normal !important; overflow: visible !important; }
.tabulator .tabulator-sortable .tabulator-col-title { padding-right: 12px !important; }
.tabulator.tight .tabulator-col-title { font-weight: 500; letter-spacing: -.02em; }
.tabulator.tight .tabulator-col[aria-sort=none] .tabulator-col-title { padding-right: 0 !important; }
.tabulator.tight .tabulator-col[aria-sort=none] .tabulator-col-sorter { display: none !important; }
.tabulator .tabulator-col-sorter { right: -2px !important; }
.tabulator-row .tabulator-cell { padding: 3px var(--gap) !important; height: 26px !important; }
.tabulator-row .tabulator-cell, .tabulator-cell > div { overflow: hidden; text-overflow: ellipsis !important; }
.tabulator-row.tabulator-row-even:not(.tabulator-selected) { color: inherit !important; }
.tabulator .tabulator-row.tabulator-selected { background: #34479e !important; color: #fff !important; }
.tabulator-col:not([tabulator-field]) .tabulator-col-sorter { display: none !important; }
.tabulator-row { min-height: 0 !important; height: 26px !important; }
.wrapping .tabulator-row, .wrapping .tabulator-row .tabulator-cell { height: auto !important; }
.wrapping .tabulator-row .tabulator-cell { min-height: 26px; white-space: normal; overflow-wrap: anywhere; }
"""


class Swatch(str):
    """A colour, written as #rrggbb. A `FactsTable` shows it as a patch of that colour."""


class YesOrNo(str):
    """An answer that a `FactsTable` shows on a coloured background: green for "yes", and red for anything else."""


def _cell_html(value: object) -> str:
    if isinstance(value, YesOrNo):
        colour = "#009E7344" if value == "yes" else "#D55E0066"
        return f'<b style="background:{colour};padding:1px 7px;border-radius:9px">{html.escape(value)}</b>'
    if isinstance(value, Swatch):
        return f'<div style="background:{html.escape(value)};height:18px;min-width:70px;border:1px solid #8886"></div>'
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value + 0.0:.6g}"  # Adding zero turns −0 into 0.
    return html.escape(str(value))


def _number_formatter(digits: int) -> Any:
    if digits < 0:
        return ScientificFormatter(
            precision=-digits - 1, power_limit_low=0, power_limit_high=0, text_align="right", nan_format="–"
        )
    return NumberFormatter(format="0." + "0" * digits if digits else "0", text_align="right", nan_format="–")


class TableCard(pn.viewable.Viewer):
    """The card around any table. `frame` holds the table's values, and `exported` returns what the CSV button saves."""

    def __init__(self, title: str, body: Any, basis: int) -> None:
        super().__init__()
        self.title, self.frame, self._head = title, pd.DataFrame(), style.markup(margin=(2, 0))
        self.exported: Callable[[], Any] = lambda: self.frame
        self.saving = SaveButtons(title, lambda: self.exported())
        self.caption("")
        self.card = style.card(self._head, body, basis=basis)

    def caption(self, text: str) -> None:
        words = f'<h2>{html.escape(self.title)}</h2> <span class="key">{html.escape(for_page(text))}</span>'
        self._head.object = self.saving.html + words

    def __panel__(self) -> pn.Column:
        return self.card


class FactsTable(TableCard):
    """A small table that is quick to draw, so that it can follow the sliders. Past `max_height` it scrolls."""

    def __init__(self, title: str, basis: int = 380, max_height: str = "none") -> None:
        self._body = style.markup(styles={"overflow": "auto", "max-height": max_height})
        super().__init__(title, self._body, basis)

    def show(self, columns: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> None:
        rows = list(rows)
        self.frame = pd.DataFrame(rows, columns=list(columns))
        head = "".join(f"<th>{_cell_html(name)}</th>" for name in columns)
        body = "".join("<tr>" + "".join(f"<td>{_cell_html(cell)}</td>" for cell in row) + "</tr>" for row in rows)
        self._body.object = f"<table><tr>{head}</tr>{body}</table>"
        self.caption(caption)


class Table(TableCard):
    """A table whose rows can be sorted. If `on_select` is given, it is called with the row that the user selects.

    Its cells are safe for text from users. Its column titles are read as HTML, and are not.
    """

    def __init__(
        self, title: str, on_select: Callable[[int], object] | None = None, max_height: int = 300, basis: int = 520
    ) -> None:
        self.grid = pn.widgets.Tabulator(
            pd.DataFrame(),
            disabled=True,
            selectable=1 if on_select else False,
            show_index=False,
            pagination=None,
            layout="fit_columns",
            max_height=max_height,
            row_height=26,
            sizing_mode="stretch_width",
            margin=0,
            stylesheets=[_TABULATOR_STYLE],
        )
        super().__init__(title, self.grid, basis)
        self._is_selecting = False  # This is true while the page, and not the user, changes the selection.
        self._digits: Mapping[str, int] = {}

        def report_selection(event: Any) -> None:
            if on_select and event.new and not self._is_selecting:
                on_select(event.new[0])

        self.grid.param.watch(report_selection, "selection")

    def show(
        self, frame: pd.DataFrame, digits: Mapping[str, int], caption: str = "", selected: int | None = None
    ) -> None:
        """Show these rows. `digits` gives a column's number of decimals or, if it is negative, significant digits."""
        self.frame = frame.reset_index(drop=True)
        changes: dict[str, Any] = {"value": self.frame}
        if list(frame) != list(self.grid.value):
            changes["header_align"] = {name: "right" for name in frame if pd.api.types.is_numeric_dtype(frame[name])}
        if digits != self._digits:
            self._digits = digits
            changes["formatters"] = {name: _number_formatter(count) for name, count in digits.items()}
        self.select(selected, **changes)
        self.caption(caption)

    def select(self, row: int | None, **changes: Any) -> None:
        """Make these `changes` to the widget, and then select this row or none. This does not call `on_select`."""
        self._is_selecting = True
        try:
            self.grid.param.update(changes)
            self.grid.selection = [] if row is None else [row]
        finally:
            self._is_selecting = False
