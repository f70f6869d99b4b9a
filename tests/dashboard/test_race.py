"""The race page without a browser. What it shows is checked against `tmm`, the library and its own words."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tmm

import dashboard
import optics
from dashboard.components.race.method_marks import method_style
from dashboard.components.race.table import format_f, ranking
from dashboard.components.work import jobs
from dashboard.pages.compare import opening_race, presets
from optics.examples import mitsa
from tests.dashboard.test_pages import complaints, curve


def ranked(page):
    return page.table.frame.set_index("Method")


def test_the_page_opens_on_a_shared_race_and_starts_no_job(monkeypatch):
    monkeypatch.setattr(jobs.Job, "start", lambda *_: pytest.fail("a job was started"))
    page = dashboard.ComparePage()
    assert page.runs is opening_race().runs and page.race.status == "All 6 runs are done."
    assert not page.view.landscape.card.css_classes and page.table.grid.selection == [0]
    table = ranked(page)
    assert table["F"].round(7).is_monotonic_increasing and set(table["Ends at"]) == {"global minimum", "local minimum"}
    ground = page.view.landscape.to_frame()
    lowest, star = ground.loc[ground["log₁₀ F"].idxmin()], curve(page.view.landscape, "global minimum")
    assert [*star.x, *star.y] == pytest.approx(lowest[:2].tolist(), abs=5)
    assert curve(page.view.convergence, "global minimum").y[0] <= 10 ** lowest["log₁₀ F"]


@pytest.mark.parametrize(("higher_is_better", "expected"), [(False, [3, 2, 1, 0]), (True, [3, 0, 2, 1])])
def test_the_ranking_goes_by_success_then_by_f_then_by_cost(higher_is_better, expected):
    columns = {"F": [0.9, 0.5, 0.5, 0.7], "evaluations": [5, 30, 20, 99], "reached": [False, False, False, True]}
    runs = pd.DataFrame(columns).assign(gradient_evaluations=0)
    runs.attrs["higher_is_better"] = higher_is_better
    assert ranking(runs) == expected


def test_sentences_write_f_as_the_table_does():
    """Bokeh's table writes an exponent with no leading zero."""
    runs = opening_race().runs
    assert [format_f(runs, value) for value in (1.68932, 9.187e-6, 2.5e-12)] == ["1.6893e+0", "9.1870e-6", "2.5000e-12"]
    page = dashboard.ComparePage()
    assert f"F = {format_f(runs, runs['F'][page.selected])}," in page.player.watched["ending"]


def test_every_method_has_a_look_of_its_own():
    looks = [method_style(method) for method in optics.METHODS]
    assert len({(each.color, each.marker) for each in looks}) == len(looks)
    families = {(each.color, optics.METHOD_INFO[each.method].family) for each in looks}
    assert len(families) == len(dict(families)) == len({family for _, family in families})


def test_each_slider_moves_all_three_views():
    page = dashboard.ComparePage(methods=["goldfarb"])

    def views():
        spectrum = curve(page.chart, "goldfarb, s")
        return np.nanmean(page.view.landscape._map[2]), page.table.frame["F"][0], np.interp(500, spectrum.x, spectrum.y)

    for change in ({"angle_deg": 45}, {"first_index": 1.5}, {"second_index": 2.2}, {"beta": 0.9}, {"layers": 3}):
        before = views()
        page.param.update(change)
        assert not np.isclose(before, views(), rtol=1e-5, atol=0).any(), change
    assert "A cut through 3 unknowns" in page.view.landscape.note.text
    page.layers = 1
    assert "from the side" in page.view.landscape.note.text and not complaints(page)


def test_a_step_shows_its_simplex_and_its_spectrum():
    page = dashboard.ComparePage()
    page.table.grid.selection = [list(ranked(page).index).index("Nelder–Mead")]
    page.player._handle_msg([page.player.script["number"], 4])
    x = page.runs["run"][page.selected].path[4]
    sentence, strokes = page.player.watched["thoughts"]["4"]
    corners = np.transpose(next(stroke[1:] for stroke in strokes if stroke[0] == "simplex"))
    assert page.watched == "nelder-mead" and sentence and len(corners) == 4
    assert np.abs(corners - x).sum(axis=1).min() < 1e-3
    drawn = curve(page.chart, "nelder-mead, p")
    expected = tmm.coh_tmm("p", [1, 1.38, 2, 1.52], [np.inf, *x, np.inf], np.radians(30), drawn.x[300])["T"]
    assert drawn.y[300] == pytest.approx(expected) and page.as_design().stack.thicknesses_nm == pytest.approx(x)
    for odd in ("3", None, 10**9):
        page.player._handle_msg([page.player.script["number"], odd])
    assert page.player.value == page.player.end


def test_among_many_starts_the_selected_run_gets_its_own_cut_and_thoughts():
    page = dashboard.ComparePage(layers=3, starts="random", count=8, methods=["sqp", "rosenbrock"], budget=200)
    for row in (2, 13):
        page.select(row)
        run, watched = page.runs["run"][row], page.player.watched
        assert page.selected == row and len(watched["thoughts"]) == run.iterations + 1
        start = curve(page.view.landscape, "start")
        assert [*start.x, *start.y] == pytest.approx(page.stage.race.map_for(row).project(run.path[0]))
    assert page.race.status == "All 16 runs are done." and not page.view.landscape.card.css_classes


def test_the_splitters_best_run_is_not_called_the_optimum():
    page = dashboard.ComparePage(preset="splitter", methods=["sqp", "differential-evolution"], budget=500)
    assert ranked(page)["Ends at"].to_dict() == {"SQP": "local minimum", "Differential evolution": "stopped short"}
    assert curve(page.view.convergence, "global minimum").y[0] == pytest.approx(9.187e-6, rel=0.01)


def test_the_first_two_answers():
    page = dashboard.ComparePage(**(step := dashboard.ComparePage.steps[0]).settings)
    share = int(page.view.landscape.note.text.split("From ")[1].split()[0])
    assert "about a tenth" in step.answer and 7 <= share <= 13
    page.basins = False
    assert not page.view.landscape.note.text
    assert ranked(page).index[0] == "Differential evolution"
    table = ranked(dashboard.ComparePage(**(step := page.steps[1]).settings))
    assert set(table["Ends at"]) == {"global minimum"} and "over 20 times" in step.answer
    assert (table.index[0], table.index[-1]) == ("Levenberg–Marquardt", "Differential evolution")
    assert table["Evaluations"].is_monotonic_increasing and table["Evaluations"].max() > 20 * table["Evaluations"].min()


def test_a_click_on_the_map_marks_the_answer_but_looking_around_does_not():
    page = dashboard.ComparePage()
    page.lesson.ask(1)
    page.lesson.try_it()
    page.param.update(watched="goldfarb", cost="seconds")
    assert "Answer:" in page.lesson.pane.object
    page.start_from(*presets.OPENING_START)
    assert "local minimum" in set(ranked(page)["Ends at"]) and "Before you moved" in page.lesson.pane.object


def test_the_papers_race_in_its_own_units(monkeypatch):
    whole = presets.table_4  # all nine rows take many seconds
    monkeypatch.setattr(presets, "table_4", lambda e, *more: whole(replace(e, methods=("rosenbrock",)), *more))
    page = dashboard.ComparePage(**(step := dashboard.ComparePage.steps[2]).settings)
    assert page.stage.race.setup.rules() == mitsa.PAPER_RULES and len(page.runs) == 45
    assert page.extra_table.frame["ε, printed"].tolist() == [1e-8] and page.extra_table.frame["ε, computed"][0] < 0.1
    success = page.view.summary.frame.set_index("Method")["Success (%)"]
    assert success["Hooke–Jeeves"] == 100 and success.drop(["Hooke–Jeeves", "Rosenbrock"]).max() <= 40
    assert "all five" in step.answer and "more than two" in step.answer
    assert "optimum: Hooke–Jeeves <b>5</b>, " in page.score.object and page.score.visible
    assert ranked(page).index[page.table.grid.selection[0]] == "Hooke–Jeeves"
    page.param.update(scaling="natural", bounds="slide")
    assert ranked(page).index[0] not in ("Hooke–Jeeves", "Rosenbrock")
    page.preset = "valleys"
    assert page.runs is opening_race().runs
