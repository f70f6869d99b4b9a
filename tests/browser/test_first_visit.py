"""The visitor who comes before the server has imported its pages."""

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
        tab.click("Formulas")
        tab.page.locator("mjx-container svg").first.wait_for()
        tab.page.context.close()
        assert not tab.troubles and "Traceback" not in server.log(), server.log()
