"""Work outlasts a lost server and a reload."""

import pytest
from playwright.sync_api import expect

import optics
from dashboard.components.state import links
from dashboard.pages import WorkbenchPage
from tests.browser.tab import Tab

THICKNESS = "Thickness (nm)"
_SOCKETS = """window.sockets = []; window.frames_in = []
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given)
    sockets.push(this)
    this.addEventListener("message", ({data}) => typeof data === "string" && frames_in.push(data))
  }
}"""


@pytest.fixture
def tab(browser):
    """One that may lose its server, which a browser logs as errors."""
    opened = Tab(browser)
    opened.page.add_init_script(_SOCKETS)
    yield opened
    opened.page.context.close()


def kept(tab):
    return tab.page.evaluate("sessionStorage.getItem('quarterwave')")


def edit(tab, text):
    before = kept(tab)
    tab.type_in(THICKNESS, 0, text)
    tab.until(lambda: kept(tab) != before)


def test_every_page_comes_back_from_a_restart_with_its_edits(tab, server):
    tab.open(f"{server.url}?page=mirror").slide("Layers", "Home")
    tab.until(lambda: tab.page.evaluate("sessionStorage.getItem('quarterwave settings')"))
    edit(tab.go_to("workbench"), "123.5")
    tab.page.get_by_label("Formula, from the ambient").fill("(HL)^3 2H")
    dialog = tab.page.get_by_role("alertdialog")
    server.stop()
    try:
        expect(dialog).to_contain_text("connection to the server is lost")
    finally:
        server.start()
    expect(dialog).to_have_count(0)
    tab.settled().sees("The server is back")
    tab.sees("Formula, from the ambient: (HL)^3 2H")
    expect(tab.cells(THICKNESS).first).to_have_text("123.5")
    expect(tab.go_to("mirror").slider("Layers")).to_have_value("1")
    tab.click("Undo")
    expect(tab.slider("Layers")).to_have_value("11")


def test_a_silent_connection_is_noticed_and_a_dropped_one_mended(tab, server):
    edit(tab.open(f"{server.url}?page=workbench"), "77.5")
    tab.page.evaluate("() => { sockets[0].send = () => {} }")
    tab.type_in(THICKNESS, 1, "66.5")
    tab.sees("The server is not answering")
    tab.page.evaluate("sockets[0].close()")
    tab.sees("The server is back")
    tab.sees(f"perhaps not received: {THICKNESS}: 66.5")
    expect(tab.cells(THICKNESS).first).to_have_text("77.5")


def test_a_link_opens_its_design_first_whatever_its_settings(tab, server):
    bench = WorkbenchPage()
    bench.change(name="Sent by a friend")
    state = bench.state() | {"angle_deg": 400, "quantity": "T"}
    tab.open(f"{server.url}?page=workbench#s={links.encode('workbench', state)}").sees("from 400 to 0")
    for _ in range(2):
        tab.until(lambda: tab.curve("Spectrum", "Sent by a friend") is not None)
        assert not tab.page.evaluate("frames_in.some((frame) => frame.includes('Antireflection coating'))")
        assert links.decode(kept(tab))[1]["quantity"] == "T"
        tab.page.reload()
        tab.settled()


def test_share_says_what_the_link_holds_and_a_reload_keeps_the_rest(tab, server):
    name, scan = "<img src=x onerror=alert(1)>", optics.Scan("mine", "R", [500, 600], [0.1, 0.2])
    code = links.encode("workbench", WorkbenchPage(optics.Design(optics.Stack([]), name=name, scans=[scan])).state())
    tab.open(f"{server.url}?page=workbench#s={code}").click("Share")
    tab.sees(f"The link holds the design “{name}” (0 layers)")
    tab.until(lambda: "#s=" in tab.page.url and code not in tab.page.url)
    assert not links.decode(tab.page.url.partition("#s=")[2])[1]["design"]["scans"]
    tab.page.reload()
    tab.settled().until(lambda: "#s=" not in tab.page.url)
    assert optics.Design.from_dict(links.decode(kept(tab))[1]["design"]).scans == (scan,)


def test_what_cannot_be_opened_is_not_overwritten_by_the_default(tab, server):
    code = links.encode("workbench", {"design": {"version": 999}})
    tab.open(f"{server.url}?page=workbench").page.evaluate("code => sessionStorage.setItem('quarterwave', code)", code)
    tab.page.reload()
    tab.sees("What was kept in this tab cannot be opened")
    expect(tab.page.get_by_label("A link to what was kept")).to_have_value(f"{server.url}?page=workbench#s={code}")
    tab.click("Files")
    tab.sees("Save the design")
    tab.click("Share")
    tab.until(lambda: "#s=" in tab.page.url)
    assert kept(tab) == code
