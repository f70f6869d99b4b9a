"""The keys that a spreadsheet's user expects: copying a block, Undo and Redo."""

from playwright.sync_api import expect

from tests.browser.test_tables import THICKNESS, shows


def test_a_block_is_copied_and_its_paste_is_undone_by_key(visit):
    tab = visit("workbench")
    keys, cells = tab.page.keyboard, tab.cells(THICKNESS)
    tab.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    expect(cells).to_have_count(4)
    before = cells.all_text_contents()
    tab.cells("Material").first.click()
    for key in ("Shift+ArrowDown", "Shift+ArrowRight", "ControlOrMeta+c"):
        keys.press(key)
    assert tab.page.evaluate("navigator.clipboard.readText()") == f"MgF2\t{before[0]}\nTa2O5\t{before[1]}"

    tab.cells("Material").nth(2).hover()
    tab.page.mouse.down()
    cells.nth(3).hover()
    tab.page.mouse.up()
    keys.press("ControlOrMeta+v")  # It begins at the block's first cell, although the drag ended at its last.
    shows(tab, THICKNESS, before[:2] * 2)
    keys.press("ControlOrMeta+z")
    shows(tab, THICKNESS, before)
    tab.page.get_by_text("What does your own coating do?").click()
    keys.press("ControlOrMeta+y")
    shows(tab, THICKNESS, before[:2] * 2)

    cells.first.click()
    keys.type("9")
    for key in ("ControlOrMeta+z", "Escape", "7", "Enter"):  # While a cell is being typed, the page takes no step back.
        keys.press(key)
    shows(tab, THICKNESS, ["7", before[1], *before[:2]])
    for key in ("Shift+ArrowDown", "Delete"):
        keys.press(key)
    tab.sees("Nothing was emptied. Row 2")
