import contextlib
import json
import os
import sys

from playwright.sync_api import expect

from tests.browser.tab import Tab
from tests.browser.test_teaching_pages import mirror
from tests.serving import ROOT, running

_OWN_APP = """
import pandas as pd, panel as pn
from bokeh.plotting import figure

plot, box = figure(height=200, name="Own"), pn.widgets.TextInput(placeholder="Not yet")
plot.line([1, 2], [3, 4])
button = pn.widgets.Button(label="My button", on_click=lambda _: setattr(box, "value", "pressed"))
table = pn.widgets.Tabulator(pd.DataFrame({"Mine": [1, 2]}))
pn.Column(button, box, table, plot, css_classes=["own-app"])
"""


def command(tab, name):
    tab.page.evaluate("async (name) => { await window.jupyterapp.commands.execute(name) }", name)


def run_all(tab):
    command(tab, "notebook:run-all-cells")
    tab.page.get_by_role("heading", name="Try it").scroll_into_view_if_needed()


def is_drawn(tab):
    """The first lesson has a plot of its own, and a page."""
    expect(tab.slider("Layers")).to_be_attached(timeout=120_000)
    expect(tab.page.locator(".bk-Figure:visible")).to_have_count(4)
    tab.draws("Spectrum", "s", mirror(11, 30, "s"))


@contextlib.contextmanager
def lesson(name, browser, tmp_path, inline=False, last_cell=""):
    """A tab of JupyterLab in which all the lesson's cells have been set running."""
    text = (ROOT / "notebooks" / name).read_text(encoding="utf-8")
    notebook = json.loads(text.replace("extension()", "extension(inline=True)") if inline else text)
    empty = {"cell_type": "code", "id": "last", "metadata": {}, "outputs": [], "execution_count": None}
    notebook["cells"].append(empty | {"source": last_cell})
    (tmp_path / name).write_text(json.dumps(notebook), "utf-8")
    own = {
        f"JUPYTER{kind}_DIR": str(tmp_path / kind) for kind in ("_CONFIG", "_RUNTIME", "LAB_SETTINGS", "LAB_WORKSPACES")
    }
    options = (
        "--no-browser --allow-root --ip=127.0.0.1 --port={port} --IdentityProvider.token=lesson --expose-app-in-browser"
    )
    quiet = [
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    with running(
        [sys.executable, "-m", "jupyterlab", *options.split(), *quiet], "/api", cwd=tmp_path, env=os.environ | own
    ) as lab:
        tab, asked = Tab(browser, 1500, 4500), []
        tab.page.on("request", lambda request: asked.append(request.url))
        tab.page.goto(lab.url.removesuffix("api") + f"lab/tree/{name}?token=lesson")
        expect(tab.page.get_by_text("| Idle")).to_be_visible(timeout=120_000)
        run_all(tab)
        yield tab
        assert any("/panel-preview/" in address for address in asked) != inline
        tab.page.context.close()
    assert not tab.troubles


def test_a_saved_lesson_is_small_and_draws_again_and_its_slider_moves_its_spectrum(browser, tmp_path):
    with lesson(name := "1-quarter-wave-mirrors.ipynb", browser, tmp_path) as tab:
        is_drawn(tab)
        command(tab, "docmanager:save")
        assert 100_000 < (tmp_path / name).stat().st_size < 2_000_000
        tab.page.reload()
        expect(tab.page.get_by_text("| Idle")).to_be_visible(timeout=120_000)
        is_drawn(tab)  # from the file alone
        saved = tab.page.locator(".bk-Figure").last.element_handle()
        run_all(tab)
        saved.wait_for_element_state("hidden")
        is_drawn(tab)
        tab.slide("Layers", "Home")
        tab.draws("Spectrum", "s", mirror(1, 30, "s"))
        tab.sees("A mirror needs two layers")  # what follows after a pause arrives too
        tab.click("Formulas")
        expect(tab.page.locator("mjx-container svg").first).to_be_visible()


def the_users_own_app_is_left_alone(tab):
    """Our tables measure their cells and our plots leave a swipe to the page. The user's do as Panel's always do."""
    own, touch_action = tab.page.locator(".own-app"), "(area) => getComputedStyle(area).touchAction"
    tab.click("My button")
    expect(tab.page.get_by_placeholder("Not yet")).to_have_value("pressed")
    expect(tab.cells("Mine")).to_have_count(2)
    assert tab.page.locator(".type-sample").count() > 0 and own.locator(".type-sample").count() == 0
    assert own.locator(".bk-events").evaluate(touch_action) == "pinch-zoom"
    assert "pan-y pinch-zoom" in tab.page.locator(".bk-events").evaluate_all(f"(all) => all.map({touch_action})")


def test_a_race_that_ends_before_its_cell_is_drawn_arrives_whole(browser, tmp_path):
    with lesson("4-graded-film-and-the-race.ipynb", browser, tmp_path, inline=True, last_cell=_OWN_APP) as tab:
        expect(tab.cells("Method")).to_have_count(14, timeout=180_000)
        tab.sees("All 14 runs are done")
        expect(tab.page.get_by_text("Traceback")).to_have_count(0)
        the_users_own_app_is_left_alone(tab)
