"""The workbench's sheet for the shop belongs to the design and the settings on the page."""

import io

import openpyxl

import dashboard
import optics
from tests.dashboard.downloads import saved


def test_the_sheet_is_made_saved_and_outdated():
    stack = optics.Stack([optics.Layer(1.38, 104), optics.Layer(2.3, 0.3)])
    design = optics.Design(stack, optics.Merit(optics.Target("R", 560, 0.004, tolerance=0.01)), name="../=a <b>\x00")
    bench = dashboard.WorkbenchPage(design, tool="files", sheet_rounding_nm=1, sheet_monitor_nm=600, error_nm=7)
    sheet = bench.tools["files"].saving.sheet
    page, book = sheet.buttons.values()
    name, content = saved(bench, page)  # The press makes the sheet.
    assert name == "a-b.html" and "removed 1 layer" in sheet.changes.text and "1 of 1" in sheet.job.status
    assert "&lt;b&gt;" in content.decode()

    def cells():
        name, content = saved(bench, book)
        sheets = openpyxl.load_workbook(io.BytesIO(content))
        return name, sheets["Run 1"]["C4"].value, sheets["Run 1"]["G4"].value, sheets["Tolerances"]["B4"].value

    assert cells() == ("a-b.xlsx", 104, 600, 7)
    bench.error_nm = 2
    assert "For earlier settings" in sheet.job._line.object and "2 nm" in sheet.errors_note.text
    assert sheet.changes.__panel__().css_classes == ["outdated"]
    bench.error_nm = 7
    assert "earlier" not in sheet.job._line.object
    bench.error_nm = 3
    assert cells() == ("a-b.xlsx", 104, 600, 3)
