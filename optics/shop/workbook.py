"""A sheet as an xlsx workbook: a worksheet for each table, and one for each figure with its numbers and a chart."""

import io
import math
from collections.abc import Iterable
from typing import Any

from openpyxl import Workbook
from openpyxl.chart import Reference, ScatterChart, Series
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from optics.shop.parts import FAIL, Contents, Figure, SheetTable, plain

_BOLD, _TITLE, _FAILED = Font(bold=True), Font(bold=True, size=13), Font(bold=True, color="B3400A")
_WRAPPED, _RIGHT = Alignment(wrap_text=True, vertical="top"), Alignment("right", "top", wrap_text=True)
_TOP, _RULED = Alignment(vertical="top"), Border(bottom=Side("thin"))
_HEADINGS = 3  # their row
_EMU = 12700  # in a point
_MOST_SERIES = 255  # in a chart of Excel's


def _put(sheet: Any, row: int, column: int, value: Any, form: str = "", font: Any = None) -> Any:
    cell = sheet.cell(row, column)
    if isinstance(value, str):
        cell.value = plain(value)
        # Else "=…" would be a formula and "#N/A" an error. The prefix keeps it text when the cell is edited.
        cell.data_type, cell.alignment = "s", _RIGHT if form else _WRAPPED
        cell.quotePrefix = cell.value.startswith(("=", "+", "-", "@"))
    elif value is not None and math.isfinite(value):
        cell.value = value
        if form:
            cell.alignment = _TOP
        if form.endswith("f"):
            cell.number_format = f"{0:{form}}"
        elif form.endswith("g") and value % 1:
            decimals = int(form.strip("#.g")) - 1 - math.floor(math.log10(abs(value)))
            cell.number_format = "0.000E+00" if decimals > 9 else "0.0" + "#" * (decimals - 1)
    if font:
        cell.font = font
    return cell


def _across(sheet: Any, row: int, text: str, widths: list[float], font: Any = None) -> None:
    """A line over all columns. A merged cell does not find its own height."""
    _put(sheet, row, 1, text, font=font)
    sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
    size = (font.size if font else None) or 11
    sheet.row_dimensions[row].height = min(1.4 * size * (1 + int(len(text) * size / 11 / sum(widths))), 400)


def _worksheet(book: Any, name: str, widths: Iterable[float]) -> Any:
    sheet = book.create_sheet(name)
    for at, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(at)].width = width
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    return sheet


def _summary(book: Any, contents: Contents) -> None:
    sheet = _worksheet(book, "Summary", widths := [18.0, 110.0])
    _across(sheet, 1, contents.title, widths, _TITLE)
    alerts, notes = [("Take care", alert) for alert in contents.alerts], [("Note", note) for note in contents.notes]
    for row, (name, text) in enumerate(contents.facts + alerts + notes, _HEADINGS):
        _put(sheet, row, 1, name, font=_BOLD)
        _put(sheet, row, 2, text, font=_FAILED if (name, text) in alerts else None)


def _table(book: Any, table: SheetTable) -> None:
    widths = [
        13.0 if form else min(max(len(name), *(len(row[at]) for row in table.rows)) + 3.0, 70.0)
        for at, (name, form) in enumerate(table.columns.items())
    ]
    sheet = _worksheet(book, table.tab, widths)
    _across(sheet, 1, table.title, widths, _TITLE)
    _across(sheet, 2, table.caption, widths)
    for column, (name, form) in enumerate(table.columns.items(), 1):
        _put(sheet, _HEADINGS, column, name, form, _BOLD).border = _RULED
    for at, row in enumerate([*table.rows, table.total], _HEADINGS + 1):
        for column, (cell, form) in enumerate(zip(row, table.columns.values(), strict=False), 1):
            font = _BOLD if row is table.total else _FAILED if cell == FAIL else None
            for further, value in enumerate(cell if isinstance(cell, tuple) else [cell]):
                _put(sheet, at, column + further, value, form, font)
    sheet.freeze_panes, sheet.print_title_rows = f"A{_HEADINGS + 1}", f"{_HEADINGS}:{_HEADINGS}"


def _figure(book: Any, name: str, figure: Figure) -> None:
    """The chart stands over the first column. Each line has its own wavelengths, as each is resolved on its own."""
    sheet, chart = _worksheet(book, name, [110.0] + [16.0] * 2 * len(figure.lines)), ScatterChart()
    _put(sheet, 1, 1, figure.title, font=_TITLE)
    unit = figure.axis[figure.axis.rindex("(") :] if "(" in figure.axis else ""  # OD has none
    for at, line in enumerate(figure.lines, 1):
        for column, heading, values in (
            (2 * at, "Wavelength (nm)", line.x),
            (2 * at + 1, f"{line.label} {unit}".strip(), line.y),
        ):
            _put(sheet, _HEADINGS, column, heading, "g", _BOLD).border = _RULED
            for row, value in enumerate(values.tolist(), _HEADINGS + 1):
                _put(sheet, row, column, value)
        x, y = (Reference(sheet, c, _HEADINGS + 1, c, _HEADINGS + line.x.size) for c in (2 * at, 2 * at + 1))
        series = Series(y, x, title=line.label)
        series.smooth, series.marker.symbol = False, "circle" if line.kind == "points" else "none"
        stroke = series.graphicalProperties.line
        if line.kind == "points":
            stroke.noFill, series.marker.graphicalProperties.solidFill = True, line.colour
        else:
            stroke.solidFill, stroke.width = line.colour, int((1.25 if line.kind == "curve" else 2.25) * _EMU)
            stroke.prstDash = "solid" if line.kind == "curve" else "dash"
        if at <= _MOST_SERIES:
            chart.series.append(series)
    for axis, title, ends in (
        (chart.x_axis, "Wavelength (nm)", figure.span),
        (chart.y_axis, figure.axis, figure.limits),
    ):
        # Excel counts its ticks from the axis' start, so that is made a round number.
        step = 10.0 ** math.floor(math.log10((ends[1] - ends[0]) / 2))
        axis.scaling.min, axis.scaling.max = step * math.floor(ends[0] / step), step * math.ceil(ends[1] / step)
        axis.title, axis.delete, axis.crosses, axis.number_format = title, False, "min", "General"
        axis.title.overlay = False
    chart.x_axis.axPos, chart.legend.position, chart.width, chart.height = "b", "b", 20, 11
    sheet.add_chart(chart, f"A{_HEADINGS}")
    sheet.print_area = "A1:A28"


def workbook(contents: Contents) -> bytes:
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    book.properties.title, book.properties.creator = contents.title, "Quarterwave"
    _summary(book, contents)
    for table in contents.tables:
        _table(book, table)
    for at, figure in enumerate(contents.figures):
        _figure(book, f"Plot {at}" if at else "Spectrum", figure)
    book.save(file)
    return file.getvalue()
