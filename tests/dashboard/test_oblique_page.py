"""The oblique page's design rests on its settings, and a better one is never given up for a worse one."""

import pytest

import dashboard
import optics
from dashboard.components.state.restoring import restore
from dashboard.pages.oblique.findings import RecentFindings
from optics.examples.sveshnikov import EXAMPLES
from optics.files.saved import migrations
from tests.dashboard.test_pages import complaints


def value(page):
    return page.merit().value(page.stack())


def row(page, name):
    return page.facts.frame.set_index("Design").loc[name].tolist()


def test_the_same_settings_give_the_same_design_by_any_way():
    direct, roundabout = dashboard.ObliquePage(), dashboard.ObliquePage(angle_deg=20.0, layers=3, beta=0.9)
    direct.functional = "F2"
    for name, setting in (("beta", 0.6), ("layers", 6), ("angle_deg", 45.0), ("beta", 0.5)):
        setattr(roundabout, name, setting)
    assert direct.found == roundabout.found and value(direct) == pytest.approx(0.05935, rel=1e-3)


def test_it_says_that_it_is_still_looking_and_a_link_then_looks_again(monkeypatch):
    page = dashboard.ObliquePage()
    before = page.stack()
    monkeypatch.setattr(page.run, "start", lambda *_, **__: None)
    page.angle_deg = 50
    assert "Still looking" in page.run.status and page.facts.card.css_classes and page.stack() == before
    assert dashboard.ObliquePage(**page.state()).found == dashboard.ObliquePage(angle_deg=50.0).found


def test_a_chosen_design_comes_back_with_its_settings_also_past_equal_indices():
    page = dashboard.ObliquePage(synthesis="needle")
    page.alternatives.table.grid.selection = [3]
    chosen = page.stack()
    assert value(page) == pytest.approx(page.alternatives.designs[3].value)
    page.first_index = 1.45
    assert "act as one" in page.one_material.text and row(page, "Ours")[0] <= 1 and not complaints(page)
    page.first_index = 2.2
    assert len({layer.material for layer in page.stack().layers}) == 2 and not page.one_material.text
    page.first_index = 2.3
    assert page.stack() == chosen


@pytest.mark.parametrize("settings", [{"synthesis": "auto"}, {"synthesis": "regularize", "delta": 0.01}])
def test_synthesise_keeps_the_better_design_and_offers_the_other(settings):
    page = dashboard.ObliquePage(**settings)
    best = value(page)
    page.synthesise()
    assert value(page) == best and "stays" in page.run.status and "The run's design" in page.offer.text
    page.take_offer()
    assert value(page) > 10 * best and "stays" not in page.run.status and f"{best:.4g}" in page.offer.text
    page.take_offer()
    assert value(page) == best


def test_a_better_design_replaces_a_worse_one_which_is_offered():
    page = dashboard.ObliquePage(found=(poor := [[0, 10.0], [1, 20.0]]), synthesis="auto")
    before = value(page)
    page.synthesise()
    assert value(page) < 0.2 * before and "before the run has 2 layers" in page.offer.text
    page.take_offer()
    assert page.found == poor


def test_a_run_in_vain_is_no_step_of_undo_also_if_the_page_was_still_looking(monkeypatch):
    page = dashboard.ObliquePage(synthesis="auto")
    monkeypatch.setattr(page, "_start_automatic_search", lambda: None)
    page.angle_deg = 50
    page.act(page.synthesise)
    assert "stays" in page.run.status and page.found == dashboard.ObliquePage(angle_deg=50.0).found
    page.undo()
    assert page.angle_deg == 45


def test_picking_another_design_marks_a_steps_answer():
    page = dashboard.ObliquePage()
    page.lesson.ask(1)
    page.lesson.try_it()
    page.alternatives.table.grid.selection = [9]
    assert "Before you moved" in page.lesson.pane.object
    page.undo()
    assert "Answer:" in page.lesson.pane.object


def test_the_printed_row_is_the_papers_design():
    page = dashboard.ObliquePage(layers=2)
    printed = row(page, "Printed")
    page.param.update(first_index=3.0, second_index=1.3, layers=3)
    assert row(page, "Printed") == printed and printed[0] == 6 and float(printed[2]) == pytest.approx(0.0242, abs=1e-4)


def test_vanished_layers_are_not_counted():
    page = dashboard.ObliquePage(found=[[0, 50.0], [1, 0.004], [0, 30.0], [1, 90.0], [0, 0.0], [1, 0.0]])
    assert row(page, "Ours")[0] == 2
    page.thickest_nm = 20
    counts = page.alternatives.table.frame["Layers"]
    assert counts[0] == row(page, "Ours")[0] == len(page.as_design().stack.layers) < 6
    padded = page.example().padded(page.stack())
    assert padded.thicknesses_nm.max() <= 20 and page.merit().value(padded) == pytest.approx(value(page))


def test_the_bounds_follow_the_bands_but_not_in_an_old_link():
    # Ten times the wavelengths is the same problem, with ten times the thicknesses.
    visible, bands = dashboard.ObliquePage(layers=2), [[4000, 7000, 0.6, 0.6, 1]]
    page = dashboard.ObliquePage(layers=2, bands=bands)
    assert "0–3000 nm" in page.bounds.text
    assert page.stack().thicknesses_nm == pytest.approx(10 * visible.stack().thicknesses_nm, rel=1e-2)
    for preset, paper in EXAMPLES.items():
        state = {"preset": preset, "layers": 1, "bands": [[4000, 4010, 1, 1, 1]], "found": [[0, 300.0]]}
        link = migrations.LINK_FORMAT.upgraded({"version": 1, "page": "oblique", "state": state})
        old = restore(dashboard.ObliquePage, link["state"])[0].example()
        assert (old.bounds_nm, old.reference_nm) == ((0, 300), paper.reference_nm)


def test_the_users_last_design_is_offered_where_it_beats_the_search(monkeypatch):
    page = dashboard.ObliquePage()
    page.use(page.stack())
    monkeypatch.setattr(
        type(page.example()), "search", lambda own, merit, *_: optics.search(own.start(), merit, starts=1)
    )
    page.angle_deg = 46
    searched = value(page)
    page.take_offer()
    assert value(page) < 0.1 * searched


def test_a_long_drag_does_not_make_the_page_forget_a_design():
    memory = RecentFindings()
    memory.recall("solved").rows = [[0, 100.0]]
    for passed_through in range(1000):
        memory.recall(passed_through)
    assert memory.recall("solved").rows == [[0, 100.0]]
