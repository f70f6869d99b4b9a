"""Downloads, and runs that are started again, in Chromium."""

import openpyxl
import pandas as pd
from playwright.sync_api import expect

import optics
from dashboard.components.state import links


def test_every_file_of_the_workbench_is_saved_each_time_with_what_was_just_typed(visit):
    stack = optics.Stack([optics.Layer(1.38, 100)])
    state = {"design": optics.Design(stack).to_dict(brief=True), "tool": "files", "axis": "um"}
    tab = visit(f"workbench#s={links.encode('workbench', state)}")
    suffixes = {"Save the design": "json", "Layers as CSV": "csv", "Zemax coating": "dat", "Page to print": "html"}
    files = {}
    for number, (label, suffix) in enumerate((suffixes | {"Workbook": "xlsx"}).items()):
        tab.page.get_by_label("Name of the design").fill(f"mine {number}")
        for _ in range(2):
            files[suffix] = tab.download(label)
            assert files[suffix].suggested_filename == f"mine-{number}.{suffix}"
    design = optics.Design.load(files["json"].path())
    assert (design.stack, design.name, design.axis) == (stack, "mine 0", "um")
    with files["xlsx"].path().open("rb") as book:
        assert openpyxl.load_workbook(book)["Run 1"]["C4"].value == 100

    tab.page.get_by_label("To (µm)").fill("1.5")
    table = pd.read_csv(tab.download("CSV").path())
    assert table.iloc[:, 0].max() == 1.5

    tab.click("Layers")
    tab.type_in("Material", 0, "uniaxial(1.66, 1.49)")
    tab.click("Files")
    tab.click("Zemax coating")
    tab.sees("No Zemax file was saved")


def test_a_run_that_was_stopped_starts_again_with_what_was_typed(visit):
    slow = {"pairs": 9, "cavities": 3, "runs": 200, "strategy": "broadband", "monitor_nm": 1500.0}
    tab = visit(f"deposit#s={links.encode('deposit', slow)}")
    tab.click("Stop")
    tab.page.get_by_role("button", name="Run again").click(timeout=120_000)
    expect(tab.page.get_by_role("button", name="Stop")).to_be_visible()
    expect(tab.page.get_by_label("Monitor at")).to_have_value("1500")
