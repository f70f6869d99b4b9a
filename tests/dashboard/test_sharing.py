"""A link for others holds what is in use and nothing more, and the visitor keeps the rest."""

import json
from dataclasses import replace

import numpy as np
import pytest

import dashboard
import optics
from dashboard.app import App
from dashboard.components.state import links
from optics.files.saved.design_scans import scan_to_dict
from tests.dashboard.shortcuts import shareable_state

WAVES = np.linspace(400, 800, 41)
USED, PART, SECRET = (
    optics.cauchy(n, 0.01, name=name) for n, name in ((2.1, "mine"), (1.9, "part"), (1.777, "secret"))
)
STACK = optics.Stack([optics.Layer(USED, 60), optics.Layer(optics.mixture({PART: 0.5, 1.0: 0.5}), 30)], substrate=1.52)
SCAN = optics.Scan("secret scan", "R", WAVES, np.full(WAVES.size, 0.123))
DESIGN = optics.Design(STACK, optics.Merit(optics.Target("R", WAVES, 0)), materials=[USED, PART, SECRET], scans=[SCAN])


def film_scan():
    stack = optics.Stack([optics.Layer(1.9, 120)], substrate=1.52)
    return optics.Scan("film", "R", WAVES, np.random.default_rng(0).normal(optics.spectrum(stack, WAVES).R, 1e-3))


@pytest.mark.parametrize("kind", [dashboard.WorkbenchPage, dashboard.DepositPage])
def test_a_link_holds_only_what_the_design_uses(kind):
    page = kind(DESIGN, **({"runs": 25} if kind is dashboard.DepositPage else {}))
    state = shareable_state(page)
    assert "secret" not in json.dumps(state)
    assert optics.Design.from_dict(state["design"]) == replace(DESIGN, materials=[USED, PART], scans=())
    assert "(2 layers); 1 target; 2 own materials (mine, part)" in page.link_contents().description()
    assert "leaves out 1 unused material" in page.link_contents().description()


def test_a_link_to_a_fit_holds_only_the_scans_and_materials_in_use():
    settings = {"substrate": "1.52", "back": "ground", "model": "cauchy", "thinnest_nm": 100.0, "thickest_nm": 140.0}
    data, coating = [scan_to_dict(SCAN), scan_to_dict(film_scan())], DESIGN.to_dict(brief=True)
    page = dashboard.FitPage(preset="own", data=data, left_out=[0], coating=coating, **settings)
    page.fit()
    state = shareable_state(page)
    assert "secret" not in json.dumps(state) and "mine" not in json.dumps(state)
    opened = dashboard.FitPage(**state)
    assert opened.shown.values == page.shown.values and opened.shown.scans == page.shown.scans and not opened.outdated
    assert "1 measured scan (film); the fit" in page.link_contents().description()
    page.preset = "ellipsometry"  # an example is on screen, and the visitor's own work is out of sight
    assert (shareable_state(page)["data"], shareable_state(page)["result"]) == ([], {})


def test_a_reload_with_the_shared_link_in_the_address_bar_keeps_everything():
    first = App()
    (bench := first.page("workbench")).open(DESIGN)
    first.share(bench)
    assert "1 measured scan" in first.link.helper_text
    code = first.link.value.partition("#s=")[2]
    assert "secret" not in json.dumps(links.decode(code))
    for kept, expected in (({"workbench": first.browser.kept}, DESIGN.scans), ({}, ())):
        again = App()
        again._kept = kept
        again._follow_link(code)
        assert again.page("workbench").design.scans == expected
