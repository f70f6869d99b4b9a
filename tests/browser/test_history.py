"""Undo and Redo as a visitor meets them: after a lost server, and with a browser that is full."""

import json

from playwright.sync_api import expect

from dashboard.components.state import links
from tests.browser.tab import Tab
from tests.browser.test_coming_back import _SOCKETS, THICKNESS, edit, kept

_FILL_UP = """(room) => {
  const used = Object.entries(sessionStorage).flat().join("").length, QUOTA = 5 * 2 ** 20
  sessionStorage.setItem("filler", "x".repeat(QUOTA - used - room))
}"""


def head(tab, key):
    return json.loads(tab.page.evaluate(f"sessionStorage.getItem('quarterwave history {key}')") or "{}")


def test_a_run_that_loses_its_server_keeps_its_best_design(browser, server):
    tab = Tab(browser)
    tab.page.add_init_script(_SOCKETS)
    code = links.encode("workbench", {"tool": "optimise", "seconds": 120})
    tab.open(f"{server.url}?page=workbench#s={code}").click("Needle")
    tab.until(lambda: kept(tab) and len(links.decode(kept(tab))[1]["design"]["stack"]["layers"]) > 4, 120)
    tab.page.evaluate("sockets[0].close()")
    tab.sees("The page shows its best design so far")
    expect(tab.settled().cells(THICKNESS).nth(4)).to_be_visible()
    tab.click("Undo")
    expect(tab.cells(THICKNESS)).to_have_count(4)
    expect(tab.button("Undo")).to_be_disabled()
    tab.page.context.close()


def test_a_full_browser_gives_up_the_oldest_steps_and_keeps_the_present(visit):
    tab = visit("workbench")
    for position, text in enumerate(("11", "12", "13", "14", "15"), 1):
        edit(tab, text)
        tab.until(lambda position=position: head(tab, "workbench").get("position") == position)
        if text == "13":
            tab.page.evaluate(_FILL_UP, 100)
    tab.page.reload()
    expect(tab.settled().cells(THICKNESS).first).to_have_text("15")
    for text in ("14", "13", "12"):
        tab.click("Undo")
        expect(tab.cells(THICKNESS).first).to_have_text(text)
    expect(tab.button("Undo")).to_be_disabled()
