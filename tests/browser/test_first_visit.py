"""The visitor who comes before the server has imported its pages, and the one whose session has expired."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

from bokeh.util.token import generate_jwt_token, generate_session_id

from tests.benchmarks.student import Student
from tests.browser.tab import Tab
from tests.serving import served


def test_the_first_visitor_gets_a_page_and_mathjax_only_for_its_formulas(browser):
    tab, asked = Tab(browser), []
    tab.page.on("request", lambda request: asked.append(request.url))
    with served("dashboard", "--prefix", "/lab", probe="/lab/static/js/bokeh.min.js") as server:
        tab.open(server.url.replace("/dashboard", "/lab/dashboard?page=lens"))
        tab.sees("There is no page 'lens'")
        tab.sees("Width at half the peak")
        assert not [url for url in asked if "mathjax" in url]
        assert len([url for url in asked if "bundle.js" in url]) == 1
        assert len([url for url in asked if ".woff" in url]) <= 5
        tab.click("Formulas")
        tab.page.locator("mjx-container svg").first.wait_for()
        tab.page.context.close()
        assert not tab.troubles and "Traceback" not in server.log(), server.log()


def test_a_session_that_expired_while_its_page_loaded_has_no_link_to_the_internet(server):
    async def models():
        student = await Student().connect(server.url, "mirror", generate_jwt_token(generate_session_id()))
        student.close()
        return json.dumps(student.models)

    with ThreadPoolExecutor(1) as thread:  # Playwright's event loop has this one.
        text = thread.submit(asyncio.run, models()).result()
    assert "loading.css" in text and "cdn.holoviz.org" not in text
