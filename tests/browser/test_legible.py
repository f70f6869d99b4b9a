"""No number or heading is cut off on a laptop, a projector or a phone, and a finger can scroll, zoom and pick."""

import time

import numpy as np
from playwright.sync_api import expect

from dashboard.pages import PAGES

# Each word is compared with the boxes that hold it. A box that scrolls hides nothing for good, but in a table its
# edge must not run through a word, and no number may be broken over two lines.
_CUT_OFF = r"""() => {
  const found = new Set(), range = document.createRange()
  const above = (node) => node.assignedSlot ?? node.parentElement ?? node.getRootNode().host
  const check = (text) => {
    const owner = above(text), cell = owner.closest("td, th, .tabulator-cell, .tabulator-col")
    if (!owner.checkVisibility({visibilityProperty: true, opacityProperty: true})) return
    for (const word of text.data.matchAll(/\S+/g)) {
      range.setStart(text, word.index)
      range.setEnd(text, word.index + word[0].length)
      const {left, right, top, bottom, width} = range.getBoundingClientRect()
      if (!width) continue
      const lines = new Set([...range.getClientRects()].map((line) => Math.round(line.top)))
      const staysWhole = cell && !/[-–\/]/.test(word[0]) || /^[−\d.,%]+$/.test(word[0])
      if (lines.size > 1 && staysWhole) found.add(`broken: ${word[0]}`)
      for (let box = owner; box; box = above(box)) {
        const style = getComputedStyle(box), edges = box.getBoundingClientRect()
        if (style.display === "contents" || box !== cell && style.overflowX === "visible") continue
        const outside = left < edges.left - 1 || right > edges.right + 1
        if (box.matches(".tabulator-header-contents, .MuiTabs-scroller") || /auto|scroll/.test(style.overflowX)) {
          const isPage = box.matches(".main-content, .main, .sidebar")
          if (outside && (isPage || cell && left < edges.right - 1)) found.add(`at the edge: ${text.data.trim()}`)
          break
        }
        const middle = (top + bottom) / 2
        if (outside || cell && (middle < edges.top || middle > edges.bottom)) found.add(`cut: ${text.data.trim()}`)
      }
    }
  }
  const search = (root) => {
    const walker = document.createTreeWalker(root)
    for (let node; node = walker.nextNode();) {
      if (node.shadowRoot) search(node.shadowRoot)
      if (node.nodeType === Node.TEXT_NODE && !above(node).matches("style, script, legend span")) check(node)
      const isBox = node.matches?.("input[type=text]:not([aria-hidden=true])") && node.checkVisibility()
      if (isBox && /^[−\d.,e-]+$/.test(node.value) && node.scrollWidth > node.clientWidth + 1) found.add(node.value)
    }
  }
  search(document.body)
  return [...found]
}"""
_NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
_RANGES = """(plot) => {
  const {x_range, y_range} = [...Bokeh.index.all_views()].find((view) => view.el === plot).model
  return [x_range.start, x_range.end, y_range.start, y_range.end]
}"""
_PICKED = """(plot) => [...Bokeh.index.all_views()].find((view) => view.el === plot)
  .model.center.find((part) => part.type === "Span").location"""
_LOG_TICKS = """(ticks) => [...Bokeh.documents[0].all_models]
  .find((model) => model.name === "Convergence")?.left[0].formatter.doFormat(ticks, {loc: 0})"""
PHONE, PROJECTOR, LAPTOP = ({"width": x, "height": y} for x, y in ((390, 700), (1280, 720), (1366, 768)))


def assert_legible(tab, where):
    def cut_off():
        tab.page.evaluate(_NEXT_FRAME)
        return tab.page.evaluate(_CUT_OFF)

    try:
        tab.until(lambda: not cut_off())
    except AssertionError:
        raise AssertionError(f"{where}: {cut_off()}") from None


def assert_legible_everywhere(tab, name):
    """It begins in the presenting mode, and ends on a phone."""
    assert_legible(tab, f"{name} in Present")
    tab.page.get_by_role("switch", name="Present").click()
    for size in (PROJECTOR, LAPTOP, PHONE):
        tab.page.set_viewport_size(size)
        assert_legible(tab, f"{name} at {size['width']}")


def swipe(tab, plot, right, down):
    """Move a finger from the middle of a plot."""
    plot.evaluate("(plot) => plot.scrollIntoView({block: 'center'})")
    # On a busy machine, a finger that has just come down would count as a long press.
    tab.page.evaluate("Bokeh.require('core/ui_gestures').UIGestures.press_threshold = 60000")
    tab.page.evaluate(_NEXT_FRAME)
    box, finger = plot.bounding_box(), tab.page.context.new_cdp_session(tab.page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for step in range(6):
        place = {"x": x + right * step / 5, "y": y + down * step / 5}
        finger.send("Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": [place]})
        tab.page.evaluate(_NEXT_FRAME)
    # The finger rests for a second by the event's clock, so the page does not roll on.
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": [], "timestamp": time.time() + 1})
    return box


def test_every_page_is_legible_and_scrolls_under_a_finger(visit):
    tab = visit("mirror")
    for key in PAGES:
        tab.page.set_viewport_size(PROJECTOR)
        tab.page.get_by_role("switch", name="Present").click()
        tab.go_to(key)
        if key == "compare":
            tab.cells("Method").last.click()
            tab.sees("Hooke–Jeeves, s solid")
            tab.click("All 14 methods")
            tab.page.get_by_text("All 14 runs are done").wait_for(timeout=180_000)
            selected = tab.page.locator(".tabulator-selected:visible [tabulator-field=Evaluations]")
            expect(selected).to_be_in_viewport(ratio=0.5)
            assert selected.evaluate("(cell) => parseFloat(getComputedStyle(cell).fontSize)") >= 14
            tab.page.locator(".bk-Figure:visible").last.evaluate("(plot) => plot.scrollIntoView()")
            expect(tab.page.get_by_role("heading", name="How each method works")).to_be_visible()
            tab.until(lambda: tab.page.evaluate(_LOG_TICKS, [1e-5, 0.3, 0.35, 1]) == ["1e−5", "0.3", "0.35", "1"])
        expect(tab.page.locator(".waiting:visible")).to_have_count(0, timeout=180_000)
        assert_legible_everywhere(tab.settled(), key)

        plot = tab.page.locator(".bk-Figure:visible").first
        ranges, before = plot.evaluate(_RANGES), swipe(tab, plot, 8, -80)
        tab.until(lambda plot=plot, top=before["y"]: plot.bounding_box()["y"] < top - 30)
        assert plot.evaluate(_RANGES) == ranges, key

    tab.click("Targets")  # its columns do not all fit
    expect(tab.cells("Quantity").first).to_be_visible()
    assert_legible(tab, "the targets on a phone")
    tab.click("Materials")  # its long texts wrap
    tab.sees("the usual materials")
    assert_legible(tab.settled(), "the materials on a phone")


def test_a_finger_zooms_and_picks_and_a_step_undoes_the_zoom(visit):
    tab = visit("mirror", **PHONE)
    plot = tab.page.locator(".bk-Figure:visible").first
    whole = plot.evaluate(_RANGES)
    swipe(tab, plot, 80, 18)
    tab.until(lambda: np.ptp(tab.curve("Spectrum", "s")[0]) < (whole[1] - whole[0]) / 2)
    zoomed = plot.evaluate(_RANGES)
    assert np.allclose(zoomed[2:], whole[2:])
    expect(plot.locator(".bk-tool-icon-reset")).to_be_visible()

    box, finger = plot.bounding_box(), tab.page.context.new_cdp_session(tab.page)
    place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    finger.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [place]})
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    tab.until(lambda: zoomed[0] < plot.evaluate(_PICKED) < zoomed[1])

    tab.click("Try it")
    tab.until(lambda: np.allclose(plot.evaluate(_RANGES), whole))
    tab.until(lambda: np.allclose(tab.curve("Spectrum", "s")[0, [0, -1]], whole[:2]))
