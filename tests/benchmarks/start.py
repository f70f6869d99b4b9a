"""From `panel serve` to the first curve in Chromium, with nothing compiled."""

import os
import tempfile
import time
from unittest import mock

import numpy as np

from tests.browser.tab import Tab
from tests.serving import chromium, served

_DRAWN = """() => window.Bokeh?.index && [...Bokeh.index.all_views()].some((view) =>
  view.model.name === "Spectrum" && view.model.renderers?.[0].data_source.get_length() && view.has_finished())"""


def seconds_to_curve(browser, app):
    tab = Tab(browser)
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        began = time.perf_counter()
        with served(app, probe="/static/js/bokeh.min.js") as server:
            tab.page.goto(server.url, wait_until="commit")
            tab.page.wait_for_function(_DRAWN, timeout=180_000, polling=100)
            seconds = time.perf_counter() - began
            tab.page.context.close()
    return seconds


def main():
    with chromium() as browser:
        apps = ("tests/benchmarks/bare_page.py", "dashboard")
        bare, ours = np.median([[seconds_to_curve(browser, app) for app in apps] for _ in range(3)], axis=0)
    print(f"The first curve: {ours / bare:.2f}× the bare page's {bare:.1f} s")


if __name__ == "__main__":
    main()
