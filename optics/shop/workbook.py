"""Writes a sheet as an xlsx workbook.

Each table gets a worksheet, and each figure gets one with its numbers and a chart.
"""

import io
import math
from collections.abc import Iterable
from typing import Any

from openpyxl import Workbook
from openpyxl.chart import Reference, ScatterChart, Series
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from optics.shop.contents import FAIL, Contents, Figure, SheetTable, printable

_BOLD, _TITLE, _FAILED = Font(bold=True), Font(bold=True, size=13), Font(bold=True, color="B3400A")
_WRAPPED, _RIGHT = Alignment(wrap_text=True, vertical="top"), Alignment("right", "top", wrap_text=True)
_TOP, _RULED = Alignment(vertical="top"), Border(bottom=Side("thin"))
_HEADING_ROW = 3
_EMU_PER_POINT = 12700  # Excel measures line widths in English Metric Units.
_MOST_SERIES = 255  # Excel allows no more in one chart.


def _write_cell(sheet: Any, row: int, column: int, value: Any, number_format: str = "", font: Any = None) -> Any:
    """Write text as text and a number as a number. Python's `number_format`, such as ".2f", is translated for Excel."""
    cell = sheet.cell(row, column)
    if isinstance(value, str):
        cell.value = printable(value)
        # Excel would read "=…" as a formula and "#N/A" as an error. The prefix keeps it text even after an edit.
        cell.data_type, cell.alignment = "s", _RIGHT if number_format else _WRAPPED
        cell.quotePrefix = cell.value.startswith(("=", "+", "-", "@"))
    elif value is not None and math.isfinite(value):
        cell.value = value
        if number_format:
            cell.alignment = _TOP
        if number_format.endswith("f"):
            cell.number_format = f"{0:{number_format}}"
        elif number_format.endswith("g") and value % 1:
            decimals = int(number_format.strip("#.g")) - 1 - math.floor(math.log10(abs(value)))
            cell.number_format = "0.000E+00" if decimals > 9 else "0.0" + "#" * (decimals - 1)
    if font:
        cell.font = font
    return cell


def _write_across_columns(sheet: Any, row: int, text: str, widths: list[float], font: Any = None) -> None:
    """Write a line of text over all columns.

    Excel does not find the height of a merged cell, so it is estimated here.
    """
    _write_cell(sheet, row, 1, text, font=font)
    sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
    size = (font.size if font else None) or 11
    sheet.row_dimensions[row].height = min(1.4 * size * (1 + int(len(text) * size / 11 / sum(widths))), 400)


def _worksheet(book: Any, name: str, widths: Iterable[float]) -> Any:
    sheet = book.create_sheet(name)
    for position, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(position)].width = width
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    return sheet


def _write_summary(book: Any, contents: Contents) -> None:
    sheet = _worksheet(book, "Summary", widths := [18.0, 110.0])
    _write_across_columns(sheet, 1, contents.title, widths, _TITLE)
    alerts, notes = [("Take care", alert) for alert in contents.alerts], [("Note", note) for note in contents.notes]
    for row, (name, text) in enumerate(contents.facts + alerts + notes, _HEADING_ROW):
        _write_cell(sheet, row, 1, name, font=_BOLD)
        _write_cell(sheet, row, 2, text, font=_FAILED if (name, text) in alerts else None)


def _write_table(book: Any, table: SheetTable) -> None:
    widths = [
        13.0 if number_format else min(max(len(name), *(len(row[position]) for row in table.rows)) + 3.0, 70.0)
        for position, (name, number_format) in enumerate(table.columns.items())
    ]
    sheet = _worksheet(book, table.tab, widths)
    _write_across_columns(sheet, 1, table.title, widths, _TITLE)
    _write_across_columns(sheet, 2, table.caption, widths)
    for column, (name, number_format) in enumerate(table.columns.items(), 1):
        _write_cell(sheet, _HEADING_ROW, column, name, number_format, _BOLD).border = _RULED
    for position, row in enumerate([*table.rows, table.total], _HEADING_ROW + 1):
        for column, (cell, number_format) in enumerate(zip(row, table.columns.values(), strict=False), 1):
            font = _FAILED if cell == FAIL else None
            if row is table.total:
                font = _BOLD
            for offset, value in enumerate(cell if isinstance(cell, tuple) else [cell]):
                _write_cell(sheet, position, column + offset, value, number_format, font)
    sheet.freeze_panes, sheet.print_title_rows = f"A{_HEADING_ROW + 1}", f"{_HEADING_ROW}:{_HEADING_ROW}"


def _write_figure(book: Any, name: str, figure: Figure) -> None:
    """The chart covers the first column. Each line gets two columns, because it has wavelengths of its own."""
    sheet, chart = _worksheet(book, name, [110.0] + [16.0] * 2 * len(figure.lines)), ScatterChart()
    _write_cell(sheet, 1, 1, figure.title, font=_TITLE)
    unit = figure.y_label[figure.y_label.rindex("(") :] if "(" in figure.y_label else ""  # Optical density has no unit.
    for position, line in enumerate(figure.lines, 1):
        for column, heading, values in (
            (2 * position, "Wavelength (nm)", line.x),
            (2 * position + 1, f"{line.label} {unit}".strip(), line.y),
        ):
            _write_cell(sheet, _HEADING_ROW, column, heading, "g", _BOLD).border = _RULED
            for row, value in enumerate(values.tolist(), _HEADING_ROW + 1):
                _write_cell(sheet, row, column, value)
        x, y = (
            Reference(sheet, c, _HEADING_ROW + 1, c, _HEADING_ROW + line.x.size)
            for c in (2 * position, 2 * position + 1)
        )
        series = Series(y, x, title=line.label)
        series.smooth, series.marker.symbol = False, "circle" if line.kind == "points" else "none"
        stroke = series.graphicalProperties.line
        if line.kind == "points":
            stroke.noFill, series.marker.graphicalProperties.solidFill = True, line.colour
        else:
            stroke.solidFill, stroke.width = line.colour, int((1.25 if line.kind == "curve" else 2.25) * _EMU_PER_POINT)
            stroke.prstDash = "solid" if line.kind == "curve" else "dash"
        if position <= _MOST_SERIES:
            chart.series.append(series)
    for axis, title, ends in (
        (chart.x_axis, "Wavelength (nm)", figure.range_nm),
        (chart.y_axis, figure.y_label, figure.y_limits),
    ):
        # Excel counts its ticks from the axis' start, so that is made a round number.
        step = 10.0 ** math.floor(math.log10((ends[1] - ends[0]) / 2))
        axis.scaling.min, axis.scaling.max = step * math.floor(ends[0] / step), step * math.ceil(ends[1] / step)
        axis.title, axis.delete, axis.crosses, axis.number_format = title, False, "min", "General"
        axis.title.overlay = False
    chart.x_axis.axPos, chart.legend.position, chart.width, chart.height = "b", "b", 20, 11
    sheet.add_chart(chart, f"A{_HEADING_ROW}")
    sheet.print_area = "A1:A28"


def workbook(contents: Contents) -> bytes:
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    book.properties.title, book.properties.creator = contents.title, "Quarterwave"
    _write_summary(book, contents)
    for table in contents.tables:
        _write_table(book, table)
    for position, figure in enumerate(contents.figures):
        _write_figure(book, f"Plot {position}" if position else "Spectrum", figure)
    book.save(file)
    return file.getvalue()
