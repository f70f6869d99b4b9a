"""One visitor's tab, driven as a visitor would.

To wait for something to appear, use `wait_for`. Each time that `expect` finds no element it describes the whole page,
which is slow.
"""

import contextlib
import os
import re
import time

import numpy as np
from playwright.sync_api import expect

from dashboard.components.tabs import TABS
from dashboard.pages import PAGES

expect.set_options(timeout=30_000)
_CURVE = """([title, name]) => {
  const figures = Bokeh.documents.flatMap((page) => page.roots()).flatMap((root) => [...root.references()])
  const slot = figures.find((m) => m.name === title && m.renderers)?.renderers.find((r) => r.name === name && r.visible)
  return slot ? ["x", "y"].map((axis) => Array.from(slot.data_source.data[axis])) : null
}"""

_PAINTED = """() => document.fonts.status === "loaded" && [...Bokeh.index.all_views()].every(
  (view) => view.model.type !== "Figure" || !view.el.offsetWidth || view.has_finished())"""


@contextlib.contextmanager
def on_page(key):
    """In a test that visits many pages, a failure says on which it was."""
    try:
        yield
    except Exception as error:
        error.add_note(f"This was on the page {key!r}.")
        raise


class Tab:
    def __init__(self, browser, width=1366, height=768, **context):
        self.page = browser.new_context(viewport={"width": width, "height": height}, **context).new_page()
        self.troubles = []
        self.page.on("pageerror", lambda error: self.troubles.append(str(error)))
        self.page.on("console", lambda line: line.type == "error" and self.troubles.append(line.text))
        self.page.on("request", self._note)
        if rate := os.environ.get("QUARTERWAVE_THROTTLE"):  # 4 makes Chromium's CPU four times slower
            self._devtools = self.page.context.new_cdp_session(self.page)
            self._devtools.send("Emulation.setCPUThrottlingRate", {"rate": float(rate)})

    def _note(self, request):
        if request.url.startswith("http") and "//127.0.0.1:" not in request.url:
            self.troubles.append(f"asked for {request.url}")

    def open(self, url):
        self.page.goto(url)
        return self.settled()

    def settled(self):
        self.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle", polling=100, timeout=120_000)
        self.page.get_by_role("button", name="Share").wait_for(timeout=120_000)
        self.page.wait_for_function(_PAINTED, polling=50)
        return self

    def go_to(self, key):
        self.page.get_by_role("tab", name=TABS[key], exact=True).click()
        self.page.get_by_role("heading", name=PAGES[key].question).wait_for(timeout=120_000)
        return self.settled()

    def until(self, condition, seconds=30):
        deadline, pause_ms = time.monotonic() + seconds, 50
        while not condition():
            assert time.monotonic() < deadline, "the page never got there"
            self.page.wait_for_timeout(pause_ms)
            pause_ms = min(1.5 * pause_ms, 300)  # Asking often would slow a busy page further.

    def slider(self, label):
        exact = re.compile(re.escape(label))  # plain text would match in any case: "Layers" in "Index of layers"
        return self.page.locator(".MuiFormControl-root:visible", has_text=exact).get_by_role("slider").first

    def slide(self, label, *keys):
        for key in keys:
            self.slider(label).press(key)

    def button(self, label):
        return self.page.get_by_role("button", name=label, exact=True)

    def click(self, label):
        self.button(label).first.click()

    def download(self, button):
        with self.page.expect_download() as saved:
            self.click(button) if isinstance(button, str) else button.click()
        return saved.value

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).first.click()
        self.page.locator("li", has_text=option).first.click()

    def sees(self, text):
        self.page.get_by_text(text).first.wait_for()

    def curve(self, title, name):
        data = self.page.evaluate(_CURVE, [title, name])
        return None if data is None else np.array(data, dtype=float)

    def draws(self, title, name, expected):
        """Wait until a plotted curve is `expected(x)`."""

        def drawn():
            if (xy := self.curve(title, name)) is None or np.size(wanted := expected(xy[0])) not in (1, xy[1].size):
                return False
            return np.allclose(xy[1], wanted, atol=1e-9)

        self.until(drawn)

    def plot_box(self, at):
        """Where a plot is, once it has been painted and has stopped moving."""
        plot = self.settled().page.locator(".bk-Figure:visible").nth(at)
        plot.scroll_into_view_if_needed()
        return plot.bounding_box()

    def cells(self, column):
        return self.page.locator(f':is([data-column="{column}"], .tabulator-cell[tabulator-field="{column}"]):visible')

    def type_in(self, column, row, text):
        self.cells(column).nth(row).click()
        self.page.locator("td input:focus").fill(text)
        self.page.keyboard.press("Enter")
