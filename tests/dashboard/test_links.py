import base64
import json
import zlib
from pathlib import Path

import pytest

import optics
from dashboard.components.state import links
from dashboard.components.state.link_format import SETTINGS
from dashboard.components.state.restoring import restore
from dashboard.pages import PAGES
from tests.mutations import damaged_data, damaged_text

# Each is a link that a release made, with the state that it must still give. Add to them; never change one.
KEPT = json.loads((Path(__file__).parent / "links-version-1.json").read_text(encoding="utf-8"))


def _meaning(state):
    """A design is written again in the newest version, so it is compared as a design."""
    return state | ({"design": optics.Design.from_dict(state["design"])} if state.get("design") else {})


def packed(text):
    return base64.urlsafe_b64encode(zlib.compress(text.encode())).decode()


@pytest.mark.parametrize("key", PAGES)
def test_a_link_of_version_1_restores_its_page(key):
    page, state = links.decode(KEPT[key]["code"])
    restored = PAGES[page](**state)
    assert _meaning(restored.state()).items() >= _meaning(state).items()
    # The recurrent page hands on only the layers added so far, and the link's figures are of the finished mirror.
    stack = restored.result.stack if key == "recurrent" else restored.as_design().stack
    assert stack.thicknesses_nm == pytest.approx(KEPT[key]["thicknesses_nm"], abs=0.01)
    assert links.decode(links.encode(key, restored.state())) == (key, restored.state())


def test_the_format_of_links_has_a_key_for_every_setting():
    assert {key: set(page.state_names()) for key, page in PAGES.items()} == {k: set(v) for k, v in SETTINGS.items()}


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (KEPT["mirror"]["code"][:-9], "cut short"),
        (packed('{"version": 7}'), "version 7.*Upgrade"),
        (packed(" " * 20_000_000), "limit"),
        (packed("[" * 1000), "nesting"),
    ],
    ids=range(4),
)
def test_a_bad_link_is_refused_by_name(code, words):
    with pytest.raises(optics.InputError, match=words):
        links.decode(code)


def test_any_damaged_link_gives_its_state_or_an_input_error(rng):
    code = KEPT["mirror"]["code"]
    for _ in range(500):
        try:
            assert links.decode(damaged_text(code, rng)) == links.decode(code)
        except optics.InputError as error:
            assert "link" in str(error)


@pytest.mark.parametrize("key", PAGES)
def test_any_odd_state_gives_a_page_or_an_input_error(key, rng):
    states, refused = list(damaged_data(links.decode(KEPT[key]["code"])[1])), 0
    for at in rng.choice(len(states), 25, replace=False):
        try:
            assert PAGES[key](**states[at]).as_design()
        except optics.InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    "spoilt",
    [{"tool": "gone"}, {"angle_deg": None, "samples": "many"}, {"self": 1}, {"first_nm": -1, "scale": [], "new": 2}],
    ids=str,
)
def test_an_unusable_setting_costs_neither_the_design_nor_the_other_settings(spoilt):
    state = links.decode(KEPT["workbench"]["code"])[1] | {"first_nm": 900.0, "last_nm": 1200.0, "seconds": 9}
    page, note = restore(PAGES["workbench"], state | spoilt)
    assert _meaning(page.state()).items() >= _meaning({key: state[key] for key in state if key not in spoilt}).items()
    assert all((page.param[name].label if name in state else name) in note for name in spoilt)


def test_a_plot_that_ends_before_it_begins_costs_no_design():
    state = links.decode(KEPT["workbench"]["code"])[1] | {"first_nm": 8000.0}
    assert restore(PAGES["workbench"], state)[0].design == _meaning(state)["design"]


def test_settings_that_clash_are_reset_and_sound_ones_need_no_note():
    state = links.decode(KEPT["mirror"]["code"])[1]
    assert restore(PAGES["mirror"], state)[1] == ""
    page, note = restore(PAGES["compare"], {"methods": ["bfgs", "none"], "starts": "paper", "budget": 100})
    assert (page.starts, page.budget) == ("one", 100) and "Starts from 'paper' to 'one'" in note and "Methods" in note


@pytest.mark.parametrize("design", [None, 3, {"version": 999}], ids=str)
def test_a_damaged_design_is_never_replaced_by_the_default(design):
    with pytest.raises(optics.InputError):
        restore(PAGES["workbench"], {"design": design, "seconds": 9})
