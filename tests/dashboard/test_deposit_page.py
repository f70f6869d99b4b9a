"""The deposit page, its way in from the workbench, and the groups of the bar."""

import numpy as np
import pytest

import dashboard
import optics
from dashboard.app import App
from dashboard.components.state import links
from dashboard.components.tabs import GROUPS
from dashboard.pages import PAGES
from tests.dashboard.shortcuts import set_layers
from tests.dashboard.test_pages import complaints, curve
from tests.dashboard.test_room import answers


def figures(page):
    return {name: pair for name, *pair in page.facts.frame.to_numpy()}


def test_it_opens_on_a_shared_example_with_no_run(monkeypatch):
    first = dashboard.DepositPage()
    monkeypatch.setattr(optics, "deposit", lambda *_, **__: pytest.fail("it was grown again"))
    assert dashboard.DepositPage().study is first.study and not first.chart.card.css_classes
    waves = np.linspace(1547, 1553, 3001)
    peaks = [waves[optics.spectrum(stack, waves).T.argmax()] for stack in first.study.shuffled.runs.stacks]
    ours, theirs = (float(text.removesuffix(" nm")) for text in figures(first)["Peak's shift, RMS"])
    assert theirs == pytest.approx(np.sqrt(np.mean((np.array(peaks) - 1550) ** 2)), abs=0.01) and ours < theirs / 50


def test_the_answers_are_what_the_page_shows():
    said = answers(page := dashboard.DepositPage())
    text, (error, shift, _, passed) = next(said), figures(page).values()
    assert error[0] in page.steps[0].question and passed[0] == "100 %"
    assert f"By {shift[0]}" in text and f"by {shift[1]}, and {passed[1]}" in text
    text, (error, shift, _, passed) = next(said), figures(page).values()
    assert f"Only {passed[0]}" in text and f"{error[0]} and the peak by {shift[0]}" in text
    text, (_, shift, *_) = next(said), figures(page).values()
    assert f"moves by {shift[0]}" in text and f"({shift[1]})" in text


def test_the_spectrum_so_far_passes_through_the_signal():
    page = dashboard.DepositPage(run=21)
    player, signal = page.player, page.study.signals[20]
    for row in (0, 77, player.script["cuts"][9]):
        player._handle_msg([player.script["number"], row])
        drawn = page.so_far.curves[0]
        assert np.interp(1550, drawn.x, drawn.y) == pytest.approx(signal.true[row], abs=1e-4)
    for stale in ([player.script["number"] - 1, 5], "text", [player.script["number"], None]):
        player._handle_msg(stale)
    assert page.so_far.curves[0] is drawn
    assert curve(page.errors, "run 21").y == pytest.approx(page.study.grown.runs.step_errors_nm[20])


@pytest.mark.usefixtures("as_on_a_server")
def test_old_runs_are_greyed_but_another_run_leaves_the_figures(monkeypatch):
    page, seen = dashboard.DepositPage(), []
    monkeypatch.setattr(page.work, "_run", lambda *_: None)  # the job never lands
    for change in ({"run": 17}, {"delay_s": 9.5}):
        page.param.update(change)
        seen.append([part.card.css_classes for part in (page.chart, page.facts)])
    assert seen == [[["waiting"], []], [["waiting"], ["waiting"]]]


def test_the_workbench_brings_its_design_and_a_link_keeps_it(monkeypatch):
    monkeypatch.setattr("panel.state.on_session_destroyed", lambda _: None, raising=False)
    bench = (app := App()).page("workbench")
    app.grow(bench)
    page = app.pages["deposit"]
    assert app.browser.page == "deposit" and not complaints(page) and page.as_design() == bench.design
    plan = optics.monitoring_plan(bench.design.stack, "level")
    assert page.plan.frame["Monitor (nm)"].tolist() == plan.monitor_nm.tolist()
    assert page.notes.text == "\n".join(plan.attrs["notes"]) and "Peak's shift, RMS" not in figures(page)
    runs = optics.deposit(bench.design.stack, "level", runs=100, merit=bench.design.merit)
    assert figures(page)["Yield"][0] == f"{100 * runs.passed.mean():.0f} %"
    assert dashboard.DepositPage(**links.decode(app.browser.settings["deposit"])[1]).as_design() == bench.design
    set_layers(bench, [])
    with pytest.raises(optics.InputError, match="nothing to deposit"):
        app.grow(bench)
    assert app.pages["deposit"] is page


@pytest.mark.usefixtures("as_on_a_server")
def test_a_visitors_band_pass_is_known_for_one_and_its_name_stays_text():
    stack = optics.Stack.from_formula("(HL)^3 2H (LH)^3", {"H": 4.0, "L": 2.2}, 10_000)
    page = dashboard.DepositPage(optics.Design(stack, name="<i>", reference_nm=10_000))
    assert page.strategy == "turning-point" and page.study.band.centre_nm == pytest.approx(10_000, abs=0.01)
    assert "Yield" not in figures(page) and "<i>" not in page._name.object


def test_a_design_is_shown_in_its_own_units():
    stack = optics.Stack.from_formula("HL 2H LH", {"H": 4.0, "L": 2.2}, 10_000)
    page = dashboard.DepositPage(optics.Design(stack, reference_nm=10_000, axis="um", percent=True), runs=25)
    bare = 100 * 4 * 1.52 / 2.52**2  # At the centre the filter is absent, and T is that of the glass.
    for chart in (page.grown, page.so_far):
        assert chart.figure.xaxis[0].axis_label == "Wavelength (µm)" and chart.labels[1].endswith("(%)")
    for drawn in (curve(page.grown, "design"), page.so_far.curves[0]):
        assert np.interp(10_000, drawn.x, drawn.y) == pytest.approx(bare, abs=0.1)
    for level in (curve(page.chart, "cuts").y[-1], page.plan.frame["Cut at"].iloc[-1]):
        assert level == pytest.approx(bare, abs=0.1)


def test_a_design_that_fails_by_itself_and_a_signal_too_faint_are_told():
    stack = optics.Stack([optics.Layer(1.45, 100), optics.Layer(1.2 + 7j, 100)])
    page = dashboard.DepositPage(
        optics.Design(stack, optics.Merit(optics.Target("R", 550, 1.0, tolerance=0.01))), runs=25
    )
    assert "design itself misses" in page.notes.text and "dark noise" in page.notes.text


def test_every_page_is_in_one_group():
    assert sorted(key for keys in GROUPS.values() for key in keys) == sorted(PAGES)
