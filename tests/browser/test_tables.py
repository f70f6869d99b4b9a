"""Every editable table, used as a spreadsheet is. A slow server is made by holding back what the browser sends."""

import pandas as pd
import pytest
from playwright.sync_api import expect

THICKNESS = "Thickness (nm)"
_HOLD = """() => {
  const send = WebSocket.prototype.send, held = []
  WebSocket.prototype.send = function (data) { held.push([this, data]) }
  window.release = () => {
    WebSocket.prototype.send = send
    for (const [socket, data] of held) socket.send(data)
  }
}"""
_SCANS = b"nm,%T,%T,%T\n500,90,80,70\n600,91,81,71\n700,92,82,72\n"


def paste(tab, text):
    tab.page.context.grant_permissions(["clipboard-write"])
    tab.page.evaluate("text => navigator.clipboard.writeText(text)", text)
    tab.page.keyboard.press("ControlOrMeta+v")


def shows(tab, column, texts):
    """Wait until the server has answered with these first cells."""
    for row, text in enumerate(texts):
        answered = tab.cells(column).nth(row).locator("xpath=self::*[not(contains(@class, 'waiting'))]")
        answered.wait_for()
        expect(answered).to_have_text(text)


def is_at(tab, column, row):
    tab.cells(column).nth(row).locator("input:focus").wait_for()
    expect(tab.cells(column).nth(row).locator("..")).to_have_attribute("aria-selected", "true")


def drop(tab, name, content):
    with tab.page.expect_file_chooser() as chooser:
        tab.page.get_by_text("Open a file").first.click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": content})


def works_like_a_spreadsheet(tab, column):
    """In a column of numbers that has at least three rows."""
    cells, keys = tab.cells(column), tab.page.keyboard
    tab.page.evaluate(_HOLD)
    for row, text in enumerate(("11", "22", "3")):
        cells.nth(row).click()
        keys.type(text)
    expect(cells.first).to_have_text("11")
    tab.page.evaluate("release()")
    shows(tab, column, ["11", "22"])  # These answers arrive while the third cell is being typed.
    keys.type("3")
    keys.press("ArrowUp")
    is_at(tab, column, 1)
    keys.type("99")
    keys.press("Escape")
    keys.press("Shift+Enter")
    keys.type("1,550\n")
    is_at(tab, column, 1)
    expect(tab.page.get_by_text("1550 or 1.550")).to_be_in_viewport()
    shows(tab, column, ["11", "22", "33"])
    paste(tab, "5\nfive\n")
    tab.sees("Nothing was pasted. Line 2")
    shows(tab, column, ["11", "22", "33"])
    paste(tab, "5\r\n6,5\r\n")
    shows(tab, column, ["11", "5", "6.5"])
    tab.click("Undo")
    shows(tab, column, ["11", "22", "33"])
    tab.click("Redo")
    shows(tab, column, ["11", "5", "6.5"])


def removes_the_clicked_row(tab, column):
    tab.cells(column).first.click()
    tab.click("Remove")
    shows(tab, column, ["5", "6.5"])
    tab.click("Remove")
    tab.sees("Click a cell in its row first")
    shows(tab, column, ["5", "6.5"])


def test_the_workbenchs_tables(visit):
    tab = visit("workbench")
    keys = tab.page.keyboard
    tab.page.get_by_text("Click a cell to type or paste").click()
    paste(tab, "SiO2\t90\n")
    tab.sees("First click the cell")
    works_like_a_spreadsheet(tab, THICKNESS)
    removes_the_clicked_row(tab, THICKNESS)
    tab.cells("Material").nth(2).click()
    paste(tab, "SiO2\t90,5\n2.3\t40\n")
    shows(tab, THICKNESS, ["5", "6.5", "90.5", "40"])
    tab.click("Up")
    tab.click("Lock")
    shows(tab, "Locked", ["no", "yes", "no", "no"])
    tab.cells("Material").first.click()
    for key in ("2", "Tab", "7", "0", "Tab", "Tab", "y", "Enter"):
        keys.press(key)
    is_at(tab, "Material", 1)
    keys.press("ArrowRight")
    keys.press("F2")
    keys.press("ArrowLeft")
    keys.type("2\n")
    shows(tab, THICKNESS, ["70", "90.25"])
    shows(tab, "Locked", ["yes", "yes"])

    tab.click("Targets")
    for _ in range(2):
        tab.click("Add a target")
    expect(tab.cells("Weight")).to_have_count(3)
    works_like_a_spreadsheet(tab, "Weight")
    removes_the_clicked_row(tab, "Weight")
    tab.cells("Quantity").first.click()
    tab.page.get_by_role("option", name="colour of R").click()
    tab.type_in("Value", 0, "55.25; 30.25; -20.25")
    shows(tab, "Value", ["55.25; 30.25; -20.25"])
    assert tab.cells("Value").first.evaluate("cell => cell.firstChild.offsetWidth <= cell.clientWidth")

    tab.click("Files")
    drop(tab, "three.csv", _SCANS)
    tab.cells("Read as").nth(1).click()
    paste(tab, "R, per cent\nleft out\n")
    expect(tab.cells("Quantity")).to_have_text(["R", "T"])
    tab.click("Undo")
    expect(tab.cells("Quantity")).to_have_text(["T", "T", "T"])


@pytest.mark.parametrize("page", ["oblique", "compare"])
def test_the_bands(visit, page):
    tab = visit(page)
    add = tab.page.get_by_role("button", name="Add a band")
    tab.page.mouse.move(900, 120)
    tab.until(lambda: tab.page.mouse.wheel(0, 600) or add.count())  # Compare builds it when it is scrolled to.
    for _ in range(2):
        add.click()
    expect(tab.cells("Weight")).to_have_count(3)
    works_like_a_spreadsheet(tab, "Weight")
    removes_the_clicked_row(tab, "Weight")


def test_the_scans_of_a_fit(visit):
    tab = visit("fit")
    drop(tab, "three.csv", _SCANS)
    expect(tab.cells("Angle (°)")).to_have_count(3)
    works_like_a_spreadsheet(tab, "Angle (°)")
    tab.choose("Data", "A week's runs")
    tab.sees("have a result")
    tab.cells("d (nm)").nth(2).click()
    tab.sees("Sample 3 of")
    head = tab.page.get_by_role("heading", name="Samples", exact=True).locator("..")
    saved = tab.download(head.get_by_role("button", name="CSV"))
    thickness = pd.read_csv(saved.path())["thickness_nm"][2]
    assert float(tab.cells("d (nm)").nth(2).inner_text()) == pytest.approx(thickness, abs=0.05)
    tab.sees(f"d = {int(thickness)}.")


def test_a_parameter_of_a_fit_is_fixed(visit):
    tab = visit("fit")
    tab.click("Fix or bound")
    tab.type_in("Fixed at", 1, "2,05")
    tab.sees("Cauchy A = 2.05")
    expect(tab.cells("It is").nth(1)).to_have_text("fixed")
    tab.click("Undo")
    expect(tab.cells("It is").nth(1)).to_have_text("automatic")
