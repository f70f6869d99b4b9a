import contextlib
import os
from unittest import mock

import pytest

from tests.browser.tab import Tab
from tests.serving import BROWSER, chromium, reserved_port, served

# A page makes many objects that stay, so with a larger heap the garbage collector has far less to do.
_LARGE_HEAP = "--js-flags=--min-semi-space-size=64 --max-semi-space-size=64 --initial-old-space-size=512"


class Server:
    """The one that the tests share. It keeps its address when it is stopped and started again."""

    def __init__(self, port):
        self._port, self._running = port, contextlib.ExitStack()

    def start(self):
        started = self._running.enter_context(served(port=self._port))
        self.url, self.log = started.url, started.log

    def stop(self):
        self._running.close()


@pytest.fixture(scope="package")
def browser():
    if BROWSER is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium or Chrome is on PATH.")
    # At their usual low priority, a server's workers would get no time beside the other tests.
    with mock.patch.dict(os.environ, QUARTERWAVE_NICE="0"), chromium(_LARGE_HEAP) as started:
        yield started


@pytest.fixture(scope="package")
def server(browser):
    """One that has made all its pages ready, so that no test depends on being late."""
    with reserved_port() as port:
        shared = Server(port)
        shared.start()
        try:
            Tab(browser).open(f"{shared.url}?page=kard").page.context.close()
            yield shared
        finally:
            shared.stop()


@pytest.fixture
def visit(browser, server):
    """Opens tabs. Afterwards none may have erred or asked anything of another host, nor the server have erred."""
    tabs, before = [], len(server.log())

    def open_tab(address, **options):
        tabs.append(Tab(browser, **options))
        return tabs[-1].open(address if address.startswith("http") else f"{server.url}?page={address}")

    yield open_tab
    for tab in tabs:
        tab.page.context.close()
    assert not [trouble for tab in tabs for trouble in tab.troubles]
    assert "Traceback" not in server.log()[before:], server.log()[before:]
