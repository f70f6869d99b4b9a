"""Settings that are written out in an address open their page, as each such link in the manual does."""

import re
from pathlib import Path
from urllib.parse import parse_qsl

import pytest

from dashboard.app import App
from dashboard.components.state import links
from dashboard.components.state.address import code_of_query
from dashboard.pages import PAGES

MANUAL = "".join(path.read_text(encoding="utf-8") for path in (Path(__file__).parents[2] / "docs").rglob("*.md"))
LINKS = sorted(set(re.findall(r"`(\?page=[a-z]+(?:&[^`\s]+)?)`", MANUAL)))


def opened(query, **arrived):
    app = App()
    assert app._build_first_page({"query": query, **arrived})
    return app


@pytest.mark.parametrize("link", LINKS)
def test_each_link_in_the_manual_opens_with_its_settings(link):
    texts = dict(parse_qsl(link[1:]))
    page_class = PAGES[texts.pop("page")]
    if texts:
        key, settings = links.decode(code_of_query(link, PAGES))
        state = page_class.state_when_opened(settings)
        assert key == page_class.key
        for name, text in texts.items():
            assert str(state[name]).lower() == text.lower() or state[name] == float(text)


def test_an_address_replaces_kept_work_and_undo_brings_it_back():
    kept = {"graded": links.encode("graded", {"zones": 3})}
    app = opened("?page=graded&z=0&inner=2&theme=dark", kept=kept)
    page = app.pages["graded"]
    assert (app.browser.page, page.z, page.inner, page.zones) == ("graded", 0, 2, 10)
    page.undo()
    assert (page.z, page.zones) == (1.4, 3)
    assert app.browser.outdated  # A reload must not open the address again.
    assert opened("?page=graded&utm_source=mail", kept=kept).page("graded").zones == 3


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("?page=mirror&preset=27", "no setting 'preset'"),
        ("?page=mirror&pins=1", "cannot hold the setting 'pins'"),
        ("?page=mirror&layers=many", "from 'many' to"),
        ("?page=mirror&angle_deg=nan", "from 'nan' to"),
        ("?page=kard&preset=none", "from 'none' to 'splitter'"),
    ],
)
def test_a_wrong_setting_in_an_address_is_named(query, words):
    app = opened(query)
    assert words in app.message.text + app.notice.text


def test_mitsas_figure_3_has_the_printed_values_of_f():
    figures = opened("?page=graded&figure_3=true").pages["graded"]._figures
    drawn = [figures[name] for name in ("printed, z = -1", "best uniform film", "printed, z = 1.3")]
    assert drawn == pytest.approx([0.8766947, 0.8930628, 0.9520594], abs=1e-6)
