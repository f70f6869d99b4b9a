"""Undo and Redo on every page, also after a reload. The browser's part is in tests/browser/test_history.py."""

import json
import random

import numpy as np
import pytest

import dashboard
import optics
from dashboard.app import App
from dashboard.components.state import links
from dashboard.components.state.history import MOST_STEPS, History
from dashboard.components.state.restoring import restore
from dashboard.pages import PAGES
from tests.dashboard.shortcuts import shareable_state
from tests.dashboard.test_controls import Screen, any_value
from tests.dashboard.test_pages import complaints, quick


class Tab:
    """An app, and the storage of its browser."""

    def __init__(self):
        self.histories, self.updates = {}, []
        self._open({})

    def _open(self, kept):
        self.app, self._kept = App(), kept
        self.app.browser.update_history = self._update
        self.app._kept, self.app._histories = dict(kept), json.loads(json.dumps(self.histories))
        self.app.pages.clear()

    def _update(self, update):
        self.updates.append(update)
        steps = self.histories.get(update["page"], {}).get("steps", {}) | dict(update["steps"])
        steps = {number: code for number, code in steps.items() if update["first"] <= number < update["end"]}
        self.histories[update["page"]] = update["head"] | {"steps": steps}

    def reload(self, key):
        browser = self.app.browser
        self._open(self._kept | browser.settings | ({"workbench": browser.kept} if browser.kept else {}))
        return self.app.page(key)


def settings(page):
    return {name: value for name, value in page.state().items() if name not in ("tool", links.LAST_USABLE)}


@pytest.mark.parametrize("key", PAGES)
def test_a_page_played_at_random_is_undone_and_redone_across_a_reload(key, seed=1, turns=3):
    tab, dice = Tab(), random.Random(f"history {key} {seed}")
    page = tab.app._adopt(PAGES[key](layers=3, step=3) if key == "recurrent" else quick(key))
    screen, states = Screen(page), [settings(page)]
    slow = ("preset", "methods", "budget", "starts", "basins", "layers") if key == "compare" else ()
    while len(states) <= turns:
        name = dice.choice(
            [name for name, widget in page.controls.widgets.items() if widget.visible and name not in slow]
        )
        screen.move(name, any_value(page, name, dice))
        if settings(page) != states[-1]:
            states.append(settings(page))
    page.undo()
    page = tab.reload(key)
    assert not tab.app.notice.text and not tab.app.message.text
    for state in states[-2::-1]:
        assert settings(page) == state
        page.undo()
    assert settings(page) == states[0] and not page.history.can_undo
    for state in states[1:]:
        page.redo()
        assert settings(page) == state
    assert not page.history.can_redo


def test_the_history_agrees_with_a_list_of_whole_states():
    dice, states, at = random.Random(0), [dict.fromkeys("abc", 0)], 0
    history = History(states[0])
    for turn in range(1, 3000):
        if dice.random() < 0.5:
            states[at + 1 :] = [states[at] | dict.fromkeys(dice.sample("abc", dice.randint(1, 3)), turn)]
            states = states[-MOST_STEPS - 1 :]
            at = len(states) - 1
            history.record(states[at], object())
        elif ((back := dice.random() < 0.5) and at) or (not back and at < len(states) - 1):
            at += -1 if back else 1
            assert history.walk(back) == states[at]
        assert (history.position - history.first, history.end - history.first) == (at, len(states) - 1)
    assert history.first > 0


def test_a_drag_is_one_step_and_only_its_own_setting_travels():
    tab = Tab()
    page = tab.app.page("mirror")
    slider = Screen(page).model("layers").data
    for drag in ((12, 13, 14), (15, 16)):
        for layers in drag:
            slider.value = layers
        slider.value_throttled = drag[-1]
    slider.value, slider.value_throttled, slider.value = 17, 18, 18  # The last move comes after the release.
    sent = [links.decode(code)[1] for update in tab.updates for _, code in update["steps"]]
    assert sent == [{"layers": 11}, {"layers": 14}, {"layers": 16}]
    assert "step" not in json.dumps(shareable_state(page))


@pytest.mark.parametrize("key", ["cutoff", "kard"])
def test_try_it_is_one_step(key):
    page = PAGES[key](layers=5)
    before = page.state()
    page.apply(page.steps[-1])
    page.undo()
    assert page.state() == before and not page.history.can_undo


@pytest.mark.parametrize(("key", "run"), [("cutoff", "optimise"), ("oblique", "synthesise"), ("graded", "optimise")])
def test_a_run_is_one_step(key, run):
    page = PAGES[key](**{"oblique": {"synthesis": "auto", "found": [[0, 10.0]]}, "graded": {"z": 1.0}}.get(key, {}))
    before = page.state()
    getattr(page, run)()
    after = page.state()
    page.undo()
    assert page.state() == before != after and not page.history.can_undo
    page.redo()
    assert page.state() == after


def test_a_link_and_a_design_from_another_page_are_one_step_each():
    tab = Tab()
    mirror = tab.app.page("mirror")
    mirror.layers = 3
    first = tab.app.page("workbench").state()
    tab.app.carry(mirror)
    tab.app.grow(tab.app.page("workbench"))
    tab.reload("kard")
    tab.app._follow_link(links.encode("mirror", {"layers": 21, "angle_deg": 5.0}))
    mirror, bench, deposit = tab.reload("mirror"), tab.app.page("workbench"), tab.app.page("deposit")
    assert mirror.layers == 21 and len(bench.design.stack.layers) == 3 and deposit.design
    for page in (mirror, bench, deposit):
        page.undo()
    assert (mirror.layers, mirror.angle_deg) == (3, 30) and bench.state() == first and not deposit.design


def test_a_reload_during_a_run_keeps_its_best_design_and_says_so():
    tab, seen = Tab(), []
    # The locked layer has a twin, so only the run can tell which is which.
    stack = optics.Stack([optics.Layer(n, 100) for n in (1.38, 2.3, 1.38, 2.3)], substrate=1.52)
    merit = optics.Merit(optics.Target("R", optics.grid(450, 650, 20), 0.0))
    bench = tab.app.page("workbench")
    bench.open(design := optics.Design(stack, merit, locked=[2]))

    def run(progress, **_):
        def reload(report):
            if not seen and report.stack != stack:
                progress(report)
                seen.extend([report.minimum, tab.reload("workbench"), tab.app.notice.text])

        return optics.needle(stack, merit, [1.38, 2.3], 8, locked=[2], starts=6, progress=reload)

    bench.improve(run, adds_layers=True)
    best, reloaded, notice = seen
    assert (reloaded.design.stack, reloaded.design.locked) == (best.stack, best.locked) and "best design" in notice
    reloaded.undo()
    assert reloaded.design == design


def test_a_fit_comes_back_after_a_changed_angle_a_drop_and_a_link():
    waves, tab = np.linspace(400, 800, 41), Tab()
    film = optics.Stack([optics.Layer(1.9, 120)], substrate=1.52)
    measured = np.random.default_rng(0).normal(optics.spectrum(film, waves).R, 1e-3)
    file = ("nm,R\n" + "".join(f"{nm},{R}\n" for nm, R in zip(waves, measured, strict=True))).encode()
    page = tab.app.page("fit")
    page.opening.open([("film.csv", file)])
    page.param.update(substrate="1.52", back="ground", model="cauchy", thinnest_nm=100.0, thickest_nm=140.0)
    page.fit()
    fitted, values = page.state(), page.shown.values
    for lose in (
        lambda page: page.table.edit(0, "Angle (°)", "30"),
        lambda page: page.opening.open([("other.csv", file.replace(b"400.0", b"399.0"))]),
        lambda page: tab.app._follow_link(links.encode("fit", {"preset": "own"})),
    ):
        lose(page)
        page = tab.reload("fit")
        assert page.state() != fitted
        page.undo()
        assert page.state() == fitted and page.shown.values == values and not page.outdated


@pytest.mark.parametrize(
    ("key", "refused"),
    [
        ("kard", {"lowest": 4.5, "highest": 2.0}),
        ("kard", {"first_nm": 2000.0, "layers": 3}),
        ("graded", {"z": 3.0}),
        ("compare", {"methods": []}),
        ("recurrent", {"first_nm": 1900.0}),
    ],
)
def test_a_state_that_a_page_refuses_opens_again_as_it_was(key, refused):
    page = quick(key)
    for name, value in refused.items():
        setattr(page, name, value)
    opened, note = restore(PAGES[key], links.decode(links.encode(key, page.state()))[1])
    assert not note and opened.state() == page.state() and complaints(opened) == complaints(page)
    assert not opened.history.can_undo


def test_steps_that_lead_to_another_state_are_not_used():
    tab = Tab()
    tab.app.page("mirror").layers = 3
    tab.histories["mirror"]["present"] = "another"
    assert not tab.reload("mirror").history.can_undo


def test_the_open_tool_is_no_step():
    bench = dashboard.WorkbenchPage()
    bench.change(name="Renamed")
    bench.tool = "targets"
    bench.undo()
    assert bench.design.name != "Renamed" and bench.tool == "targets"
