"""The steps, and the buttons that are plain HTML. An answer's figures are checked against what its page draws."""

import gc
import io
import re

import numpy as np
import pandas as pd
import pytest

import dashboard
from dashboard.components.page_script import BrowserAction, PageScript
from dashboard.components.steps import Step
from dashboard.pages import PAGES
from tests.dashboard.test_pages import complaints, curve


def press(token, value=""):
    """What the browser is sent in return."""
    room, sent = PageScript(), []
    room._send_msg = sent.append
    room._handle_msg({"action": token, "value": value})
    return sent


def click(pane, label):
    return press(*re.search(rf'data-action="(\w+)" value="(\w*)"[^>]*>{label}<', pane.object).groups())


def answers(page):
    for step in page.steps:
        assert page.apply(step) and not complaints(page)
        yield step.answer


def at(page, label, wavelength):
    drawn = curve(page.chart, label)
    return np.interp(wavelength, drawn.x, drawn.y)


@pytest.mark.parametrize("key", [key for key, page in PAGES.items() if page.steps])
def test_every_step_sets_the_controls_whatever_came_before(key):
    page = PAGES[key]()
    assert len(page.steps) == 3 and page.main_controls and set(page.main_controls) <= set(page.controls.widgets)
    for step in reversed(page.steps):
        assert page.apply(step) and not complaints(page)
        wanted = page.state_when_opened(step.settings) | step.settings
        assert all(getattr(page, name) == wanted[name] for name in (*page.controls.widgets, *step.settings))


def test_the_answer_waits_for_the_trial_and_says_when_it_is_left_behind():
    page = dashboard.KardPage(layers=2, substrate=3.0)
    strip = page.lesson.pane
    click(strip, "2")
    assert "single layer" in strip.object and "2.000" not in strip.object and page.layers == 2
    click(strip, "Try it")
    assert "Answer:</b> 2.000" in strip.object and (page.layers, page.substrate) == (1, 4.0)
    page.layers = 2
    assert "Before you moved a control:</b> 2.000" in strip.object
    assert not page.apply(Step("", {"layers": 99}, "")) and page.message.text and page.layers == 2


def test_the_graded_answers():
    said = answers(page := dashboard.GradedPage())
    page.sweep.start = lambda *_: None  # Table 1 for 50 zones is slow, and no answer speaks of it
    assert "4000 nm" in next(said) and at(page, "this film", [2000, 4000]) == pytest.approx([0.64, 1])
    text = next(said)
    assert f"falls to {curve(page.chart, 'this film').y.min():.2f}" in text and at(page, "this film", 2100) < 0.64
    text, (ours, uniform, _) = next(said), page.facts.frame["F"].astype(float)
    assert f"F = {ours:.3f}" in text and f"film's {uniform:.3f}" in text
    assert f"F = {float(dashboard.GradedPage().facts.frame['F'][0]):.3f}" in page.steps[2].question


def test_the_recurrent_answers():
    said = answers(page := dashboard.RecurrentPage())
    for count, step in zip((7, 15), page.steps, strict=False):
        text = next(said)
        assert f"{at(page, f'{count} layers', 1550):.3f}" in text
        assert f"{at(page, 'bound', 1550):.3f}" in step.question
    assert np.isclose(page.result.stack.thicknesses_nm[:6], 20, atol=0.05).sum() == 4
    free = page._merit.value(page.result.stack)
    text = next(said)
    assert f"higher, {at(page, '15 layers', 1550):.3f}" in text
    assert f"{page._merit.value(page.result.stack):.3f} against {free:.3f}" in text
    page.step = 1
    assert curve(page.chart, "1 layer") and "With 1 layer." in page.check._head.object


def test_kards_answers():
    said = answers(page := dashboard.KardPage())

    def indices():
        return np.array([row.split() for row in page.table.frame.iloc[:, 0]], dtype=float)

    text = next(said)
    assert f"now {indices()[1, 0]} and not {indices()[0, 0]}" in text and len(indices()) == 8
    points = curve(page.chart, "the selected stack")
    assert page.table.grid.selection == [1] and points.y == pytest.approx(page.fit.reflectance(points.x))
    assert next(said).startswith("2.000") and indices().tolist() == [[2]] and at(page, "fitted polynomial", 1000) < 1e-5
    assert next(said).startswith("There are 8")
    assert ((indices() > 8) | (indices() < 1)).any(axis=1).tolist() == [True] * 8


def test_the_oblique_answers():
    said, band = answers(page := dashboard.ObliquePage()), np.linspace(400, 700, 301)
    assert (
        "compromise" in next(said) and at(page, "ours, s", band).mean() < 0.57 < 0.63 < at(page, "ours, p", band).mean()
    )
    assert "within 0.02" in next(said) and at(page, "ours, s", band) == pytest.approx(at(page, "ours, p", band))
    assert at(page, "ours, s", band) == pytest.approx(0.6, abs=0.02)
    band = np.linspace(380, 400, 41)
    assert "They transmit p" in next(said)
    assert at(page, "ours, p", band).min() > 0.99 and at(page, "ours, s", band).max() < 0.01


def test_csv_buttons_save_what_is_shown_now():
    page = dashboard.GradedPage()
    page.z = 0.5
    (file,) = click(page.chart._head, "CSV")
    table = pd.read_csv(io.BytesIO(file["text"].encode())).query("Curve == 'this film'")
    assert file["name"] == "spectrum.csv" and file["text"].startswith("\ufeff")
    assert table["Transmittance T"].to_numpy() == pytest.approx(curve(page.chart, "this film").y)
    assert "best uniform film" in click(page.facts._head, "CSV")[0]["text"]


def test_an_action_ends_with_its_owner():
    action = BrowserAction(lambda value: ("name", value))
    assert press(token := action.token, "text") == [{"name": "name", "text": "text"}]
    del action
    gc.collect()
    assert not press(token)


def test_arrow_keys_step_a_number_box():
    page = dashboard.WorkbenchPage(last_nm=800.0)
    token = page.controls.widgets["last_nm"].css_classes[0].removeprefix("stepped-")
    keys = [
        ("+800", 810),
        ("+800", 820),
        ("+810", 830),
        ("-830", 820),
        ("+800", 810),
        ("-900,5", 890.5),
        ("+red", 890.5),
    ]
    for asked, value in keys:  # the box lags behind the second and third
        press(token, asked)
        assert page.last_nm == value
    assert "must be a number" in page.controls.messages["last_nm"].text
