import contextlib
import os
import shutil
import sys

from playwright.sync_api import expect

from tests.browser.tab import Tab
from tests.browser.test_teaching_pages import mirror
from tests.serving import ROOT, running


@contextlib.contextmanager
def lesson(name, browser, tmp_path):
    """A tab of JupyterLab in which all the lesson's cells have been set running."""
    shutil.copy(ROOT / "notebooks" / name, tmp_path)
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
        tab = Tab(browser, 1500, 4500)
        tab.page.goto(lab.url.removesuffix("api") + f"lab/tree/{name}?token=lesson")
        expect(tab.page.get_by_text("| Idle")).to_be_visible(timeout=120_000)
        tab.page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
        tab.page.get_by_role("heading", name="Try it").scroll_into_view_if_needed()
        yield tab
        tab.page.context.close()
    assert not tab.troubles


def test_a_slider_in_a_lesson_moves_its_spectrum(browser, tmp_path):
    with lesson("1-quarter-wave-mirrors.ipynb", browser, tmp_path) as tab:
        expect(tab.slider("Layers")).to_be_attached(timeout=120_000)
        tab.draws("Spectrum", "s", mirror(11, 30, "s"))
        tab.slide("Layers", "Home")
        tab.draws("Spectrum", "s", mirror(1, 30, "s"))
        tab.sees("A mirror needs two layers")  # what follows after a pause arrives too
        tab.click("Formulas")
        expect(tab.page.locator("mjx-container svg").first).to_be_visible()


def test_a_race_that_ends_before_its_cell_is_drawn_arrives_whole(browser, tmp_path):
    with lesson("4-graded-film-and-the-race.ipynb", browser, tmp_path) as tab:
        expect(tab.cells("Method")).to_have_count(14, timeout=180_000)
        tab.sees("All 14 runs are done")
        expect(tab.page.get_by_text("Traceback")).to_have_count(0)
