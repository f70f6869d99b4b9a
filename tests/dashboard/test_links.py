import base64
import json
import zlib
from pathlib import Path

import pytest

import optics
from dashboard.components import links
from dashboard.pages import PAGES
from tests.mutations import damaged_data, damaged_text

# Each is a link that a release made, with the state that it must still give. Add to them; never change one.
KEPT = json.loads((Path(__file__).parent / "links-version-1.json").read_text(encoding="utf-8"))


def packed(text):
    return base64.urlsafe_b64encode(zlib.compress(text.encode())).decode()


@pytest.mark.parametrize("key", PAGES)
def test_a_link_of_version_1_restores_its_page(key):
    page, state = links.decode(KEPT[key]["code"])
    restored = PAGES[page](**state)
    assert restored.state().items() >= state.items()
    assert restored.as_design().stack.thicknesses_nm == pytest.approx(KEPT[key]["thicknesses_nm"], abs=0.01)
    assert links.decode(links.encode(key, restored.state())) == (key, restored.state())


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (KEPT["mirror"]["code"][:-9], "cut short"),
        (packed('{"version": 2}'), "version 2.*Upgrade"),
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


@pytest.mark.filterwarnings("ignore::optics.RangeWarning")
@pytest.mark.parametrize("key", PAGES)
def test_any_odd_state_gives_a_page_or_an_input_error(key, rng):
    states, refused = list(damaged_data(links.decode(KEPT[key]["code"])[1])), 0
    for at in rng.choice(len(states), 25, replace=False):
        try:
            assert PAGES[key](**states[at]).as_design()
        except optics.InputError:
            refused += 1
    assert refused
